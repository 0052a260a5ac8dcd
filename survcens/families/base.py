"""What every family provides, and the capabilities that some add.

A family is written in `x`, the log of time, and in a *point*: one coordinate for each parameter,
on a scale without bounds. The first coordinate, eta, is the log scale or the log rate.

`Family` itself holds the mathematics. What else is known of a family is in four optional objects:
`SolverHints`, `Relatives`, `Regularity` and `FailureModes`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..arguments import quoted
from ..errors import DataError
from ..numerics import Array, Real
from ..numerics.calculus import Condition, plain
from ..numerics.differences import STEP, differenced
from ..numerics.jet import Jet, Operand, as_jet, constants, select, softplus
from ..numerics.log_time import log_rate_of_time, time_of
from ..sample import Sample
from . import released
from .parameter import IDENTITY, LOG, Parameter
from .parameter import Form as Form
from .parameter import Point as Point
from .parameter import Shape as Shape
from .parameter import Values as Values
from .quantiles import differentiate_quantile, solve_quantile
from .regularity import ROUGH_STEPS, SMOOTH_STEP, Regularity, cum_hazard_nodes
from .standard import log_cdf_from_log_cum_hazard

# The rule for a moment is refined until it agrees with itself to this, if memory allows.
_MOMENT_TOLERANCE = 1e-4
_MOST_REFINED_TERMS = 10**6

# Gives rough values of a family's coordinates on a sample: from a fit if asked, else by moments.
Guess = Callable[["Family", Sample, bool], Values]

# The log density outside a family's support. It is finite so that a count of 0 can cancel it.
IMPOSSIBLE = -1e30
# One Newton step may move the distribution by this many of its own widths,
_LONGEST_LOCATION_STEP = 8.0
# and any other coordinate by 2, which is a factor of about 7 in a positive shape.
SHAPE_STEP_WEIGHT = 0.5


@dataclass(frozen=True)
class LimitingFamily:
    """The distribution that a family tends to as a parameter goes up (+1) or down (-1).

    Fitting the families in `approach`, in turn, gives the likelihood that it reaches there.
    """

    parameter: str
    direction: int
    name: str
    approach: tuple[Family, ...] = ()
    remedy: str = "Fit that family, or another with fewer parameters."


Limit = LimitingFamily  # its released name, which users' families and pickles use


@dataclass(frozen=True)
class Relatives:
    """The other families that a family contains or tends to."""

    # The families that it becomes with a shape fixed inside its range.
    special_cases: tuple[str, ...] = ()
    # Where the likelihood stays finite as a parameter goes to an end of its range.
    limiting: tuple[LimitingFamily, ...] = ()
    # False for a user's family, of which the lists above may leave out anything.
    known: bool = True

    @property
    def may_have_limits(self) -> bool:
        """Whether the supremum of a likelihood may lie at a limiting family."""
        return bool(self.limiting) or not self.known


class UpperBound(NamedTuple):
    """The most that a coordinate can be in each replicate, and whether the MLE may equal it."""

    value: Array
    attainable: bool


class SolverHints:
    """`attempts` is the number of starting points from which the likelihood is maximised."""

    def __init__(self, family: Family, *, attempts: int = 1) -> None:
        self.family = family
        self.attempts = attempts

    @property
    def multimodal(self) -> bool:
        """Whether the likelihood may have several local maxima, so that one start is too few."""
        return self.attempts > 1

    def step_weights(self, values: Values) -> list[Real]:
        """For each coordinate, the reciprocal of the longest step that should be taken in it."""
        location = self.family.steepness(values[1:]) / _LONGEST_LOCATION_STEP
        return [location, *[SHAPE_STEP_WEIGHT] * len(self.family.shapes)]

    def shape_weights(self, places: Sequence[int], shapes: Array) -> Array:
        """The same for a search in these coordinates alone, with the rate solved for."""
        return np.full(shapes.shape, SHAPE_STEP_WEIGHT)

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values] | None:
        """Starting points, for a family that needs more of a sample than its moments."""
        return None

    def starts_given(self, known: Values, sample: Sample, guess: Guess) -> list[Values]:
        """More starting points, from each row's value of the coordinates that the data give."""
        return []

    def start_scores(self, logliks: Array) -> Array:
        """A score for each starting point, (starts, replicates). The highest are tried."""
        return logliks

    def upper_bounds(self, sample: Sample, known: Sequence[Real | None]) -> dict[int, UpperBound]:
        """The coordinates that the data bound from above, as the first failure does a threshold.

        `known` has the value of each coordinate that is fixed, and None for the others.
        """
        return {}

    def along_ridge(self, start: Array, step: Array, end: Array) -> Array:
        """The `end` of a step in all the coordinates, moved to follow a ridge that curves."""
        return end

    def reach_of_mle(self, units: float) -> dict[int, float]:
        """The coordinates that a complete sample's MLE keeps small, with a bound on their size."""
        return {}

    def spurious(self, values: Values, sample: Sample) -> Condition:
        """Where the likelihood is on its way to infinity, which no local maximum has to beat."""
        return False

    def relabelled(self, values: Values) -> Values | None:
        """The same distribution under its standard labels, if it has several labellings."""
        return None

    def disorder(self, point: Point) -> Jet:
        """A sum of squares that is 0 under the standard labels, and grows away from them."""
        return Jet(0.0)

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        """A reason and a remedy, for one sample on which the solver diverged to `values`."""
        return None


class FailureModes:
    """The competing risks of a family. These defaults are those of a family that has none."""

    # Whether the data must give the cause of each failure.
    required = False
    # Whether each mode has its own factor in the likelihood, which is that of `alone`.
    factorises = False

    def __init__(self, family: Family) -> None:
        self.family = family

    def named(self, causes: Sequence[str]) -> Family:
        """The family for data with these failure modes."""
        return self.family

    def log_pdf(self, mode: int, x: Real, point: Point) -> Jet:
        """The log sub-density: that of a failure by one mode, with all modes acting."""
        raise NotImplementedError

    def log_incidence_over(self, mode: int, edges: Array, point: Point) -> Jet:
        """The log probability of a failure by one mode between the first and the last of `edges`.

        They are close log times, down the first axis. The hazards may jump anywhere between them.
        """
        raise NotImplementedError

    def alone(self, mode: int) -> tuple[Family, list[int]]:
        """The lifetime if only this mode could act, and the coordinates that it takes."""
        raise NotImplementedError


class Family(ABC):
    """A lifetime distribution whose parameters are yet to be given."""

    name: str
    forms: Mapping[str, Form]  # the first is the default
    shapes: tuple[Shape, ...] = ()
    # Whether eta is the log of a time scale.
    has_scale = True
    # Where it is not: which coordinate is the log of a time scale (+1) or of its reciprocal (-1).
    scale_at: tuple[int, int] | None = None
    # Whether some values of its parameters may give no distribution, as in a user's formula.
    may_be_flawed = False
    # The tails, early (-1) and late (+1), in which its formula rounds small probabilities away.
    rounded_tails: tuple[int, ...] = ()
    # Whether a changing stress sets its hazard, and not the pace at which it uses up life.
    stress_sets_hazard = False
    # The lifetimes that it allows.
    support = (0.0, np.inf)
    # The name of the form that it is reported in; None for the default.
    form_name: str | None = None
    # The names of its failure modes, if it tells them apart.
    causes: tuple[str, ...] = ()
    # False if units share something that is not observed, so that their lifetimes are alike.
    independent_units = True

    relatives = Relatives()
    regularity = Regularity()

    @property
    def solver(self) -> SolverHints:
        return SolverHints(self)

    @property
    def failure_modes(self) -> FailureModes:
        return FailureModes(self)

    def __init_subclass__(cls) -> None:
        released.translate(cls, LimitingFamily, Relatives, SolverHints)

    # What a family writes.

    @abstractmethod
    def log_pdf(self, x: Real, point: Point) -> Jet:
        """The log density, on the scale of time."""

    @abstractmethod
    def log_sf(self, x: Real, point: Point) -> Jet: ...

    @abstractmethod
    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        """Starting points, from the centre, spread and largest value of the times' `position`."""

    def position(self, x: Real) -> Real:
        """From log time, the transform of time that has a centre and a spread."""
        return x

    # Its parameters.

    def form(self, name: str | None) -> Form:
        if name is None:
            return next(iter(self.forms.values()))
        if not isinstance(name, str) or name not in self.forms:
            raise DataError(f"{self.name} has no form {name!r}. Use {quoted(self.forms)}.")
        return self.forms[name]

    def in_form(self, name: str | None) -> Family:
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
        link = form.link or (LOG if form.positive else IDENTITY)
        first = Parameter(form.parameter, link, form.sign, form.power, partner, main=True)
        return (first, *(shape.parameter for shape in self.shapes))

    @property
    def definition(self) -> str:
        return self.form(self.form_name).definition

    # What follows from those. A family overrides any that it can do better.

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self.log_sf(x, point).log_complement()

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return self.log_pdf(x, point) - self.log_sf(x, point)

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        log_sf = self.log_sf(x, point)
        early = log_sf.value > -1e-17
        result = (-log_sf).log()
        return select(early, self.log_cdf(x, point), result) if np.any(early) else result

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        """The log of the time at which the cumulative hazard reaches `cum_hazard`."""
        return solve_quantile(self, cum_hazard, values, values[0] * self.has_scale)

    def log_cum_hazard_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        """The log of the cumulative hazard, and its slope against `x`."""
        point = constants(values)
        log_cum_hazard = self.log_cumulative_hazard(x, point).value
        return log_cum_hazard, np.exp(
            self.log_hazard(x, point).value + log_rate_of_time(x) - log_cum_hazard
        )

    def log_quantile_jet(self, cum_hazard: Operand, point: Point) -> Jet:
        """`log_quantile` with its derivatives. `cum_hazard` may be a jet too."""
        values = [coordinate.value for coordinate in point]
        x = self.log_quantile(plain(cum_hazard), values)
        if not any(each.first for each in (as_jet(cum_hazard), *point)):
            return Jet(x)
        try:
            return differentiate_quantile(self, x, cum_hazard, point)
        except (TypeError, AttributeError):  # a family whose formulas take only arrays for x
            return differenced(
                lambda at: self.log_quantile(at[0], at[1:]), [as_jet(cum_hazard), *point]
            )

    def locate(self, x: Real, cum_hazard: Real, shapes: Values) -> Array | None:
        """The eta that gives this cumulative hazard at `x`, if a formula gives it."""
        return x - self.log_quantile(cum_hazard, [0.0, *shapes]) if self.has_scale else None

    def tail_index(self, values: Values) -> Real:
        """The power at which survival decays; moments of this order and above are infinite."""
        return np.inf

    def first_flaw(self, span: Array, values: Values) -> Real:
        """A time at which its distribution function falls or leaves [0, 1]; NaN if none.

        It is sought in and far around the `span`: a first and a last log time, (2, replicates).
        """
        return np.nan

    def least_life(self, point: Point) -> Jet:
        """The time before which no unit can fail."""
        return Jet(self.support[0])

    def cure_fraction(self, values: Values) -> Real:
        """The probability of never failing."""
        return 0.0

    def moment(self, order: float, values: Values, cum_hazard: Real = 0.0) -> Real:
        """The mean of T^order among the units that outlive the cumulative hazard `cum_hazard`."""
        index = self.tail_index(values)
        axes = (-1,) + (1,) * max(map(np.ndim, [cum_hazard, *values]))
        for step in (SMOOTH_STEP, *ROUGH_STEPS) if self.regularity.smooth else ROUGH_STEPS[:1]:
            log_extra, log_weight = cum_hazard_nodes(bool(np.isfinite(index).any()), step)
            x = self.log_quantile(cum_hazard + np.exp(log_extra).reshape(axes), values)
            if self.support[0] < 0:
                terms = time_of(x) ** order * np.exp(log_weight).reshape(axes)
            else:
                terms = np.exp(order * x + log_weight.reshape(axes))
            terms = np.where(np.isfinite(x), terms, 0)
            total = terms.sum(axis=0)
            # A user's family may be less smooth than it is taken to be. Every other node then
            # gives another sum.
            if self.relatives.known or terms.size > _MOST_REFINED_TERMS:
                break
            gap = np.abs(2 * terms[::2].sum(axis=0) - total)
            if not np.any((gap > _MOMENT_TOLERANCE * np.abs(terms).sum(axis=0)) & (index > order)):
                break
        return np.where(index > order, total, np.inf)

    def log_moment(self, order: float, values: Values) -> Real:
        return np.log(self.moment(order, values))

    def cum_hazard_at(self, log_age: Array, values: Values) -> Array:
        """The cumulative hazard at an age. A log age of minus infinity stands for a new unit."""
        return np.where(log_age > -np.inf, -self.log_sf(log_age, constants(values)).value, 0.0)

    def mean_jet(self, log_age: Array, point: Point) -> Jet:
        """The mean age at failure of the units that outlive an age, with its derivatives.

        It is given as its log, unless the family allows a negative lifetime.
        """
        aged = np.any(log_age > -np.inf)
        signed = self.support[0] < 0

        def mean(values: Values) -> Real:
            if not (aged or signed):
                return self.log_moment(1, values)
            found = self.moment(1, values, self.cum_hazard_at(log_age, values) if aged else 0.0)
            return found if signed else np.log(found)

        def steps() -> list[Real]:
            weights = self.solver.step_weights([each.value for each in point])
            return [
                STEP / (2 * each if signed else 8 * np.maximum(each, 0.125)) for each in weights
            ]

        return differenced(mean, point, steps, like=log_age)

    def steepness(self, shapes: Values) -> Real:
        """The reciprocal of the change in eta that moves the distribution by its own width."""
        return 1.0


class Proportional(Family):
    """Capability: S = exp(-rate G(t; shapes)), so that the rate has a closed form."""

    # Whether G is t^shape, whose concentrated likelihood has derivatives in closed form.
    is_power_law = False
    # Whether G(t2) / G(t1) rises (+1) or falls (-1) with a positive shape for all t1 < t2; else 0.
    shape_effect = 1

    @abstractmethod
    def baseline(self, x: Real, shapes: Point) -> tuple[Jet, Jet]:
        """log G, and the log of its slope against log time."""

    def plain_baseline(self, x: Real, top: Real, shapes: Point) -> tuple[Jet, list[Jet]] | None:
        """G itself and the terms of log(dG/dx), if that is quicker and is safe up to `top`."""
        return None


class RateFamily(Proportional):
    """A proportional family without a scale, whose eta is the log rate."""

    has_scale = False

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        log_rate, *shapes = point
        return log_rate + self.baseline(x, shapes)[0]

    def log_hazard(self, x: Real, point: Point) -> Jet:
        log_rate, *shapes = point
        log_baseline, log_slope = self.baseline(x, shapes)
        return log_rate + log_baseline + log_slope - x

    def log_pdf(self, x: Real, point: Point) -> Jet:
        log_rate, *shapes = point
        log_baseline, log_slope = self.baseline(x, shapes)
        log_cum_hazard = log_rate + log_baseline
        return log_cum_hazard + log_slope - x - np.exp(log_cum_hazard)

    def log_sf(self, x: Real, point: Point) -> Jet:
        return -self.log_cumulative_hazard(x, point).exp()

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return log_cdf_from_log_cum_hazard(self.log_cumulative_hazard(x, point))

    def locate(self, x: Real, cum_hazard: Real, shapes: Values) -> Array:
        return np.log(cum_hazard) - self.baseline(x, constants(shapes))[0].value


def log_softplus(x: Operand) -> Any:
    """log(log(1 + exp(x))), for arrays or jets."""
    inner = x.softplus() if isinstance(x, Jet) else softplus(x)
    early = plain(x) < -40
    return np.where(early, x, np.log(inner)) if np.any(early) else np.log(inner)


def log_expm1(x: Real) -> Array:
    """log(exp(x) - 1)."""
    return x + np.log(-special.expm1(-x))
