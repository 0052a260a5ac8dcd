"""A family's parameters, and the links that free them of their bounds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, SupportsIndex

import numpy as np
from scipy import special

from ..numerics import Real, quiet
from ..numerics.jet import Jet

# A family's coordinates, with their derivatives and without.
Point = Sequence[Jet]
Values = Sequence[Real]

# The log of nearly the largest floating-point number: the limit of a parameter of any size.
LOG_FLOAT_LIMIT = 700.0
# A shape beyond this means that the data lie on the model to within rounding.
LOG_SHAPE_LIMIT = float(np.log(1e8))
# The link of a bounded parameter that is at its bound: exp(-750) is 0 in floating point.
AT_BOUND = 750.0


def _same(value: Real) -> Real:
    return value


def _one(value: Real) -> Real:
    return np.ones(np.shape(value))


def _zero(value: Real) -> Real:
    return np.zeros(np.shape(value))


def _logistic_density(value: Real) -> Real:
    return special.expit(value) * special.expit(-value)


def _logistic_bend(value: Real) -> Real:
    return -np.tanh(value / 2)


@dataclass(frozen=True, eq=False)
class Link:
    """A scale on which a quantity that runs from `low` to `high` is handled.

    `undo` leads from that scale to the quantity, and `apply` back. `slope` is the derivative of
    `undo`, and `bend` that of the log of `slope`.
    """

    name: str
    undo: Callable[[Any], Any]
    apply: Callable[[Any], Any] = _same
    slope: Callable[[Any], Any] = _one
    bend: Callable[[Any], Any] = _zero
    low: float = -np.inf
    high: float = np.inf
    rising: bool = True

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        # The links below stay the same objects in a worker, so that `is` can compare them.
        name = self.name.upper()
        return name if globals().get(name) is self else super().__reduce_ex__(protocol)


IDENTITY = Link("identity", _same)
LOG = Link("log", np.exp, np.log, np.exp, _one, 0.0)
LOGIT = Link("logit", special.expit, special.logit, _logistic_density, _logistic_bend, 0.0, 1.0)
# A probability whose estimate may be 0 or 1, where a logit would be infinite.
PROBABILITY = Link("probability", _same, low=0.0, high=1.0)
# A standard deviation whose estimate may be 0, where a log would be infinite.
DEVIATION = Link("deviation", _same, low=0.0)


def between(low: float, high: float) -> Link:
    """The link of a parameter with these bounds, of which either may be infinite."""
    if high == np.inf and low in (-np.inf, 0):
        return LOG if low == 0 else IDENTITY
    return _Range(low, high).link


@dataclass(frozen=True)
class _Range:
    """The logit of a value's place between two bounds, or the log of its distance from one."""

    low: float
    high: float

    @property
    def link(self) -> Link:
        name = f"{'logit' if self.is_finite else 'log'} within ({self.low:g}, {self.high:g})"
        return Link(name, self.undo, self.apply, self.slope, self.bend, self.low, self.high)

    @property
    def is_finite(self) -> bool:
        return self.high - self.low < np.inf

    def undo(self, linked: Real) -> Real:
        if self.is_finite:
            return self.low + (self.high - self.low) * special.expit(linked)
        return self.low + np.exp(linked) if self.high == np.inf else self.high - np.exp(-linked)

    @quiet
    def apply(self, value: Real) -> Real:
        above = np.log(value - self.low) if self.low > -np.inf else 0.0
        below = np.log(self.high - value) if self.high < np.inf else 0.0
        # A value may be given at a bound, which is then reached by rounding.
        linked = np.clip(above - below, -AT_BOUND, AT_BOUND)
        return np.where(np.isinf(value), value, linked)[()]

    def slope(self, linked: Real) -> Real:
        if self.is_finite:
            return (self.high - self.low) * _logistic_density(linked)
        return np.exp(linked * self.bend(linked))

    def bend(self, linked: Real) -> Real:
        if self.is_finite:
            return _logistic_bend(linked)
        return _one(linked) if self.high == np.inf else -_one(linked)


@dataclass(frozen=True)
class Parameter:
    """One coordinate of a family, and how it is reported.

    The parameter's link is `sign * exp(power * partner) * coordinate`, where `partner` is the
    coordinate of the parameter with that name. Coordinates that have the same name are one
    parameter: either shared outright, or with a value for each `step` of a changing stress.
    """

    name: str
    link: Link = LOG
    sign: float = 1.0
    power: float = 0.0
    partner: str | None = None
    # Beyond this absolute value, the coordinate has diverged.
    working_limit: float = np.inf
    # Whether a formula's right side acts on it.
    main: bool = False
    step: int | None = None
    # Whether a prior that is flat in it leaves the posterior improper, whatever the data.
    needs_prior: bool = False
    # Whether it is a time or its reciprocal, and so is large or small only beside the data's times.
    has_time_unit: bool = False
    # Whether the data give its value in each row, so that it is neither estimated nor reported.
    from_data: bool = False
    # Whether it is a term of the formula, under whose name it goes, times its coefficient.
    is_term: bool = False

    def renamed(self, name_of: Callable[[str], str]) -> Parameter:
        return replace(
            self, name=name_of(self.name), partner=self.partner and name_of(self.partner)
        )


@dataclass(frozen=True)
class Form:
    """A way to report a family's first parameter, whose coordinate is called eta.

    Its log (itself, if not `positive`) is `sign * exp(power * shapes[0]) * eta`.
    """

    parameter: str
    definition: str
    sign: float = 1.0
    power: float = 0.0
    positive: bool = True
    # The link of a parameter with other bounds.
    link: Link | None = None

    def factor(self, shapes: Values) -> Real:
        return self.sign * np.exp(self.power * shapes[0]) if self.power else self.sign


@dataclass(frozen=True)
class Shape:
    """Any further parameter of a family. Its log (or itself) is `sign` times its coordinate."""

    name: str
    sign: float = 1.0
    positive: bool = True
    working_limit: float = LOG_SHAPE_LIMIT
    has_time_unit: bool = False
    # The link of a parameter with other bounds.
    link: Link | None = None

    @property
    def parameter(self) -> Parameter:
        return Parameter(
            self.name,
            self.link or (LOG if self.positive else IDENTITY),
            self.sign,
            working_limit=LOG_FLOAT_LIMIT if self.has_time_unit else self.working_limit,
            has_time_unit=self.has_time_unit,
        )
