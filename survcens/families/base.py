"""What every family provides, and the capabilities that some add.

A family is written in `x`, the log of time, and in a *point*: one coordinate for each parameter,
on a scale without bounds. The first coordinate, eta, is the log scale or the log rate. A *level*
is a value of the cumulative hazard.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from ..arguments import quoted
from ..errors import DataError
from ..numerics import Array
from ..numerics.calculus import plain
from ..numerics.differences import differenced
from ..numerics.jet import Jet, as_jet, constants, select, softplus
from ..numerics.log_time import log_rate_of_time, time_of
from ..numerics.roots import newton_root, tabled
from ..sample import Sample
from .parameter import IDENTITY, LOG, Form, Parameter, Shape
from .standard import log_cdf_from_log_level

Point = Sequence[Jet]
Values = Sequence[Any]
# Gives rough values of a family's coordinates on a sample: from a fit if asked, else by moments.
Guess = Callable[["Family", Sample, bool], Values]

# The log density outside a family's support. It is finite so that a count of 0 can cancel it.
IMPOSSIBLE = -1e30


@dataclass(frozen=True)
class Limit:
    """The distribution that a family tends to as a parameter runs up (+1) or down (-1).

    Fitting the families in `approach`, in turn, gives the likelihood that it reaches there.
    """

    parameter: str
    direction: int
    name: str
    approach: tuple[Family, ...] = ()
    remedy: str = "Fit that family, or another with fewer parameters."


class Nesting(Enum):
    """Whether a family holds another: with parameters inside their range, on its edge, or not."""

    INSIDE = auto()
    ON_EDGE = auto()
    APART = auto()
    UNKNOWN = auto()


class Family(ABC):
    """A lifetime distribution whose parameters are yet to be given."""

    name: str
    forms: Mapping[str, Form]  # the first is the default
    shapes: tuple[Shape, ...] = ()
    # Whether eta is the log of a time scale.
    has_scale = True
    # The lifetimes that it allows.
    support = (0.0, np.inf)
    # Where the likelihood stays finite as a parameter runs off. None when that is not known.
    limiting: tuple[Limit, ...] | None = ()
    # The families that it becomes with a shape fixed inside its range. None when that is not known.
    special_cases: tuple[str, ...] | None = ()
    # How many starting points the solver tries; more than one where there can be several maxima.
    attempts = 1
    # The log times at which the hazard jumps.
    breaks: tuple[float, ...] = ()
    # The names of its failure modes, if it tells them apart.
    causes: tuple[str, ...] = ()
    # Whether it needs the cause of each failure, and whether each mode then has its own factor in
    # the likelihood, as `alone` gives it.
    needs_causes = False
    factorises = False
    # Whether its quantile function is smooth enough for a coarse rule of quadrature.
    smooth = True
    # Whether its support is free of the parameters, as the usual large-sample theory needs.
    regular = True
    # The name of the form that it is reported in; None for the default.
    form_name: str | None = None

    def __init_subclass__(cls) -> None:
        if "limits" in vars(cls):  # the short spelling: {(parameter, direction): name}
            short = vars(cls)["limits"]
            found = (Limit(name, way, limit) for (name, way), limit in (short or {}).items())
            cls.limiting = None if short is None else tuple(found)

    # What a family writes.

    @abstractmethod
    def log_pdf(self, x: Any, point: Point) -> Jet:
        """The log density, on the scale of time."""

    @abstractmethod
    def log_sf(self, x: Any, point: Point) -> Jet: ...

    @abstractmethod
    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        """Starting points, from the centre, spread and largest value of the log times."""

    # Its parameters.

    def form(self, name: str | None) -> Form:
        if name is None:
            return next(iter(self.forms.values()))
        if not isinstance(name, str) or name not in self.forms:
            raise DataError(f"{self.name} has no form {name!r}. Use {quoted(self.forms)}.")
        return self.forms[name]

    def in_form(self, name: str | None) -> Self:
        """The same family, reported in another of its forms."""
        if self.form(name) is self.form(self.form_name):
            return self
        twin = copy(self)
        twin.form_name = name
        vars(twin).pop("parameters", None)
        return twin

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        form = self.form(self.form_name)
        partner = self.shapes[0].name if form.power else None
        link = LOG if form.positive else IDENTITY
        first = Parameter(form.parameter, link, form.sign, form.power, partner, main=True)
        others = [
            Parameter(
                s.name, LOG if s.positive else IDENTITY, s.sign, working_limit=s.working_limit
            )
            for s in self.shapes
        ]
        return (first, *others)

    @property
    def definition(self) -> str:
        return self.form(self.form_name).definition

    # What follows from those. A family overrides any that it can do better.

    def log_cdf(self, x: Any, point: Point) -> Jet:
        return self.log_sf(x, point).log_complement()

    def log_hazard(self, x: Any, point: Point) -> Jet:
        return self.log_pdf(x, point) - self.log_sf(x, point)

    def log_cumulative_hazard(self, x: Any, point: Point) -> Jet:
        log_sf = self.log_sf(x, point)
        early = log_sf.value > -1e-17
        result = (-log_sf).log()
        return select(early, self.log_cdf(x, point), result) if np.any(early) else result

    def log_quantile(self, level: Any, values: Values) -> Array:
        """The log of the time at which the cumulative hazard reaches `level`."""
        return self.solve_quantile(level, values, values[0] * self.has_scale)

    def solve_quantile(self, level: Any, values: Values, start: Any, *bracket: Any) -> Array:
        def excess(x: Array, log_level: Array, *at: Array) -> tuple[Array, Array]:
            reached, slope = self.log_level_and_slope(x, at)
            return reached - log_level, slope

        log_level = np.log(level)
        if np.size(level) > 10_000 and all(np.size(each) == 1 for each in values):
            # Many levels of one distribution: a table halves the steps.
            flat = [np.ravel(each) for each in values]
            start = tabled(lambda at: self.log_quantile(np.exp(at), flat), -20, 4, log_level, start)
            start = np.clip(start, *bracket) if bracket else start
        return newton_root(excess, start, [log_level, *values], *bracket)

    def log_level_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        """The log of the cumulative hazard, and its slope against `x`."""
        point = constants(values)
        log_level = self.log_cumulative_hazard(x, point).value
        return log_level, np.exp(self.log_hazard(x, point).value + log_rate_of_time(x) - log_level)

    def log_quantile_jet(self, level: Any, point: Point) -> Jet:
        """`log_quantile` with its derivatives. The level may be a jet too."""
        values = [coordinate.value for coordinate in point]
        x = self.log_quantile(plain(level), values)
        if not any(each.first for each in (as_jet(level), *point)):
            return Jet(x)
        try:
            return self._implicit_quantile(x, level, point)
        except (TypeError, AttributeError):  # a family whose formulas take only arrays for x
            return differenced(lambda at: self.log_quantile(at[0], at[1:]), [as_jet(level), *point])

    def _implicit_quantile(self, x: Array, level: Any, point: Point) -> Jet:
        slope = self.log_level_and_slope(x, [coordinate.value for coordinate in point])[1]
        # Each step of Newton's method, run on jets, makes one more order of derivatives exact.
        root: Any = x
        for _ in range(2):
            moved = root - (self.log_cumulative_hazard(root, point) - np.log(level)) / slope
            root = Jet(x, moved.first, moved.second)
        return root

    def locate(self, x: Any, level: Any, shapes: Values) -> Array | None:
        """The eta that gives this cumulative hazard at `x`, if a formula gives it."""
        return x - self.log_quantile(level, [0.0, *shapes]) if self.has_scale else None

    def tail_index(self, values: Values) -> Any:
        """The power at which survival decays; moments of this order and above are infinite."""
        return np.inf

    def immortal_share(self, values: Values) -> Any:
        """The mass at infinity."""
        return 0.0

    def moment(self, order: float, values: Values, level: Any = 0.0) -> Array:
        """The mean of T^order among the units that outlive the cumulative hazard `level`."""
        index = self.tail_index(values)
        log_extra, log_weight = level_nodes(bool(np.isfinite(index).any()), self.smooth)
        axes = (-1,) + (1,) * max(map(np.ndim, [level, *values]))
        x = self.log_quantile(level + np.exp(log_extra).reshape(axes), values)
        if self.support[0] < 0:
            terms = time_of(x) ** order * np.exp(log_weight).reshape(axes)
        else:
            terms = np.exp(order * x + log_weight.reshape(axes))
        return np.where(index > order, np.where(np.isfinite(x), terms, 0).sum(axis=0), np.inf)

    def log_moment(self, order: float, values: Values) -> Array:
        return np.log(self.moment(order, values))

    def landmarks(self, levels: Array, values: Values) -> Array:
        """Log times between which the distribution is smooth, for rules of quadrature."""
        return np.ravel(self.log_quantile(levels, values))

    # What guides the solver.

    def steepness(self, shapes: Any) -> Any:
        """The reciprocal of the change in eta that moves the distribution by its own width."""
        return 1.0

    def step_weights(self, values: Values) -> list[Any]:
        """For each coordinate, the reciprocal of the longest step that should be taken in it."""
        return [self.steepness(values[1:]) / 8, *[0.5] * len(self.shapes)]

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values] | None:
        """Starting points, for a family that needs more of a sample than its moments."""
        return None

    def promise(self, logliks: Array) -> Array:
        """A score for each start, (starts, replicates). The solver tries the highest."""
        return logliks

    def ceilings(self, sample: Sample, known: Values) -> dict[int, tuple[Array, bool]]:
        """The coordinates that the data bound from above, and whether an estimate may lie there.

        `known` has the value of each coordinate that is fixed, and None for the others.
        """
        return {}

    def spurious(self, values: Values, sample: Sample) -> Any:
        """Where a rise of the likelihood is an artefact, which no estimate has to beat."""
        return False

    def relabelled(self, values: Values) -> Values | None:
        """The same distribution under its standard labels, if it has several labellings."""
        return None

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        """A reason and a remedy, for one sample on which the solver ran off to `values`."""
        return None

    # How it stands to other families.

    def nests(self, other: Family) -> Nesting:
        if other.name in (self.name, *(self.special_cases or ())):
            return Nesting.INSIDE
        unknown = self.special_cases is None or other.special_cases is None
        return Nesting.UNKNOWN if unknown else Nesting.APART

    def around(self, other: Family) -> Family:
        """The same structure of another family; for a plain family, that other."""
        return other

    def core(self, values: Values) -> tuple[Family, Values]:
        """The first plain family inside it, with its coordinates."""
        return self, values

    # Structures with failure modes.

    def with_causes(self, causes: Sequence[str]) -> Family:
        """The family for data with these failure modes."""
        return self

    def log_pdf_of(self, mode: int, x: Any, point: Point) -> Jet:
        """The log density of a failure by one mode, with all modes acting."""
        raise NotImplementedError

    def alone(self, mode: int) -> tuple[Family, list[int]]:
        """The lifetime if only this mode could act, and the coordinates that it takes."""
        raise NotImplementedError


class Proportional(Family):
    """Capability: S = exp(-rate G(t; shapes)), so that the rate has a closed form."""

    @abstractmethod
    def baseline(self, x: Any, shapes: Point) -> tuple[Jet, Jet]:
        """log G, and the log of its slope against log time."""

    def plain_baseline(self, x: Any, top: Any, shapes: Point) -> tuple[Jet, list[Jet]] | None:
        """G itself and the terms of log(dG/dx), if that is quicker and is safe up to `top`."""
        return None


class RateFamily(Proportional):
    """A proportional family without a scale, whose eta is the log rate."""

    has_scale = False

    def log_cumulative_hazard(self, x: Any, point: Point) -> Jet:
        log_rate, *shapes = point
        return log_rate + self.baseline(x, shapes)[0]

    def log_hazard(self, x: Any, point: Point) -> Jet:
        log_rate, *shapes = point
        log_baseline, log_slope = self.baseline(x, shapes)
        return log_rate + log_baseline + log_slope - x

    def log_pdf(self, x: Any, point: Point) -> Jet:
        log_rate, *shapes = point
        log_baseline, log_slope = self.baseline(x, shapes)
        log_level = log_rate + log_baseline
        return log_level + log_slope - x - np.exp(log_level)

    def log_sf(self, x: Any, point: Point) -> Jet:
        return -self.log_cumulative_hazard(x, point).exp()

    def log_cdf(self, x: Any, point: Point) -> Jet:
        return log_cdf_from_log_level(self.log_cumulative_hazard(x, point))

    def locate(self, x: Any, level: Any, shapes: Values) -> Array:
        return np.log(level) - self.baseline(x, constants(shapes))[0].value


def log_softplus(x: Any) -> Any:
    """log(log(1 + exp(x))), for arrays or jets."""
    inner = x.softplus() if isinstance(x, Jet) else softplus(x)
    early = plain(x) < -40
    return np.where(early, x, np.log(inner)) if np.any(early) else np.log(inner)


def log_expm1(x: Any) -> Array:
    """log(exp(x) - 1)."""
    return x + np.log(-special.expm1(-x))


@cache
def level_nodes(heavy: bool, smooth: bool) -> tuple[Array, Array]:
    """The trapezoid rule in log H against the standard exponential density of H."""
    step = 0.1 if smooth else 0.01
    log_level = np.arange(-38 if smooth else -20, 16 if heavy else 6.5, step)
    return log_level, np.log(step) + log_level - np.exp(log_level)
