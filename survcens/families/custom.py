"""Families that users define: by a cumulative hazard, or by a SciPy distribution."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from ..numerics import Array, Real, quiet
from ..numerics.calculus import Sloped, plain
from ..numerics.differences import STEP, differenced, slope
from ..numerics.jet import Jet, Operand, as_jet, constants, variables
from ..numerics.log_time import log_rate_of_time, log_time_of
from ..numerics.roots import elementwise_root
from .base import Family, Form, Point, Relatives, Shape, SolverHints, Values
from .location_scale import LocationScale
from .standard import Standard
from .support import POSITIVE, Support, log_time_at, time_within


class CustomFamily(Family):
    """A family known through its values, and differentiated numerically where it must be."""

    has_scale = False
    relatives = Relatives(known=False)

    def __init__(
        self,
        name: str,
        parameters: Sequence[str],
        real: Collection[str],
        start: Mapping[str, float] | None,
        definition: str,
        support: Support = POSITIVE,
    ) -> None:
        self.name = name
        self.support = support
        self.names = list(parameters)
        self.positive = [parameter not in real for parameter in parameters]
        self.forms = {parameters[0]: Form(parameters[0], definition, positive=self.positive[0])}
        self.shapes = tuple(
            Shape(parameter, positive=positive, working_limit=60.0 if positive else np.inf)
            for parameter, positive in zip(parameters[1:], self.positive[1:], strict=True)
        )
        self.start = start

    def keywords(self, values: Values | Point) -> dict[str, Operand]:
        return {
            name: np.exp(value) if positive else value
            for name, positive, value in zip(self.names, self.positive, values, strict=True)
        }

    def given_start(self) -> list[float] | None:
        if self.start is None:
            return None
        return [
            np.log(self.start[name]) if positive else float(self.start[name])
            for name, positive in zip(self.names, self.positive, strict=True)
        ]

    def log_cum_hazard(self, x: Real, values: Values) -> Array:
        """The log cumulative hazard."""
        raise NotImplementedError

    def log_density(self, x: Array, values: Values) -> Array:
        raise NotImplementedError

    def _jet(self, function: Callable[[Any, Values], Array], x: Real, point: Point) -> Jet:
        def steps() -> list[Array]:
            # Shrink each step where the hazard is sensitive to that coordinate.
            values = [plain(x), *(coordinate.value for coordinate in point)]
            here = self.log_cum_hazard(values[0], values[1:])
            result = []
            for i, (value, positive) in enumerate(zip(values, [True, *self.positive], strict=True)):
                unit = 1.0 if positive else 1e-3 + np.abs(value)
                moved = [*values[:i], value + 1e-6 * unit, *values[i + 1 :]]
                sensitivity = np.abs(self.log_cum_hazard(moved[0], moved[1:]) - here) / (
                    1e-6 * unit
                )
                result.append(STEP / np.fmax(sensitivity, 1 / np.maximum(unit, 1)))
            return result

        return differenced(lambda at: function(at[0], at[1:]), [as_jet(x), *point], steps)

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self._jet(self.log_density, x, point)

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        return self._jet(self.log_cum_hazard, x, point)

    def log_sf(self, x: Real, point: Point) -> Jet:
        return -self.log_cumulative_hazard(x, point).exp()

    @quiet
    def tail_index(self, values: Values) -> Real:
        if self.support[1] < np.inf:
            return np.inf
        # A power tail has a cumulative hazard that grows linearly in log time.
        x = self.log_quantile(30.0, values)
        first, second = (-self.log_sf(x + gap, constants(values)).value for gap in (5.0, 10.0))
        steady = second - first < 1.01 * (first - 30)
        return np.where(steady, np.round((second - first) / 5, 9), np.inf)

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        # A user's formula may overflow or be flat, so only its values are trusted.
        def excess(position: Array, log_cum_hazard: Array, *at: Array) -> Array:
            return self.log_cum_hazard(log_time_at(self.support, position), at) - log_cum_hazard

        found = elementwise_root(excess, 0.0, [np.log(cum_hazard), *values])
        return log_time_at(self.support, found)

    @property
    def solver(self) -> SolverHints:
        return _Hints(self, attempts=3)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        # Nothing says which parameter is a scale, a rate or a shape, so try each as all three.
        zero = np.zeros_like(centre)
        # On the real line, a scale measures the spread of the times and not their size.
        size = centre + np.log(spread) if self.support[0] < 0 else centre
        options = [
            [zero, size, -size, -np.log(spread)]
            if positive
            else [zero, centre, np.exp(centre), np.exp(-top)]
            for positive in self.positive
        ]
        given = self.given_start()
        grid: list[Values] = (
            list(product(*options)) if len(options) <= 4 else [[zero] * len(options)]
        )
        return grid if given is None else [[value + zero for value in given], *grid]


class HazardFamily(CustomFamily):
    """A family given by `cumulative_hazard(t, **parameters)`."""

    def __init__(self, cumulative_hazard: Callable[..., Any], *args: Any) -> None:
        super().__init__(*args)
        self.cumulative_hazard = cumulative_hazard
        self.takes_jets = self._takes_jets()

    @quiet
    def _takes_jets(self) -> bool:
        """Whether the formula uses only functions that can carry exact derivatives."""
        values = self.given_start() or [0.0 if positive else 1.0 for positive in self.positive]
        x = log_time_at(self.support, np.array([-1.0, 0.5]))
        try:
            cum_hazard = self._with_slope(
                x, variables([np.full(2, value) for value in values])
            ).value
        except Exception:  # whatever a user's code raises on jets, arrays are still to be tried
            return False
        return bool(
            np.allclose(np.log(plain(cum_hazard)), self.log_cum_hazard(x, values), equal_nan=True)
        )

    def _with_slope(self, x: Real, point: Point) -> Sloped:
        return Sloped.of(
            self.cumulative_hazard(
                Sloped(time_within(self.support, x), 1.0), **self.keywords(point)
            )
        )

    def log_pdf(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_pdf(x, point)
        cum_hazard = self._with_slope(x, point)
        return as_jet(np.log(cum_hazard.slope) - cum_hazard.value)

    def log_sf(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_sf(x, point)
        return -as_jet(self.cumulative_hazard(time_within(self.support, x), **self.keywords(point)))

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        if not self.takes_jets:
            return super().log_cumulative_hazard(x, point)
        return (-self.log_sf(x, point)).log()

    def log_cum_hazard(self, x: Real, values: Values) -> Array:
        return np.log(self.cumulative_hazard(time_within(self.support, x), **self.keywords(values)))

    def log_density(self, x: Array, values: Values) -> Array:
        cum_hazard = self.log_cum_hazard(x, values)
        rough = (self.log_cum_hazard(x + 1e-5, values) - cum_hazard) / 1e-5
        exact = slope(lambda at: self.log_cum_hazard(at, values), x, STEP / (2 + np.abs(rough)))
        return cum_hazard + np.log(exact) - log_rate_of_time(x) - np.exp(cum_hazard)


class SciPyFamily(CustomFamily):
    """A family given by a continuous SciPy distribution."""

    def __init__(self, distribution: Any, *args: Any) -> None:
        super().__init__(*args)
        self.distribution = distribution

    @property
    def has_scale(self) -> bool:  # type: ignore[override]
        return self.support == POSITIVE

    @quiet
    def log_cum_hazard(self, x: Real, values: Values) -> Array:
        from scipy import stats  # slow to import, and loaded already by whoever has such a family

        scipy, time, named = self.distribution, time_within(self.support, x), self.keywords(values)
        if getattr(type(scipy), "_logsf", None) is not stats.rv_continuous._logsf:
            return np.log(-scipy.logsf(time, **named))
        # SciPy's default logsf chooses its tail by the median, which it solves for at every point.
        failed = scipy.cdf(time, **named)
        early = failed < 0.5
        surviving = scipy.sf(np.where(early, np.nan, time), **named)
        return np.log(-np.where(early, np.log1p(-failed), np.log(surviving)))

    def log_density(self, x: Array, values: Values) -> Array:
        return self.distribution.logpdf(time_within(self.support, x), **self.keywords(values))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        return log_time_of(_scipy_quantile(self.distribution(**self.keywords(values)), cum_hazard))


def _scipy_quantile(frozen: Any, cum_hazard: Real) -> Array:
    """From the nearer tail. SciPy spends no search on a probability that is NaN."""
    early = cum_hazard < 1
    failed = np.where(early, -np.expm1(-cum_hazard), np.nan)
    surviving = np.where(early, np.nan, np.exp(-cum_hazard))
    return np.where(early, frozen.ppf(failed), frozen.isf(surviving))


class SciPyStandard(Standard):
    """A frozen SciPy distribution as the standard distribution of log lifetime."""

    @quiet
    def __init__(self, frozen: Any) -> None:
        self.frozen = frozen
        self.centre = float(frozen.median())
        self.width = float(frozen.isf(0.25) - frozen.ppf(0.25)) / 1.5
        near, middle, far = -frozen.logsf(self.centre + self.width * np.array([20.0, 25.0, 30.0]))
        if far - middle < 1.01 * (middle - near):
            self.tail_rate = round((far - middle) / (5 * self.width), 6)

    def _jet(self, function: Callable[[Array], Array], z: Jet) -> Jet:
        return differenced(lambda at: function(at[0]), [z], lambda: [STEP * self.width])

    def log_pdf(self, z: Jet) -> Jet:
        return self._jet(self.frozen.logpdf, z)

    def log_sf(self, z: Jet) -> Jet:
        return self._jet(self.frozen.logsf, z)

    def log_cdf(self, z: Jet) -> Jet:
        return self._jet(self.frozen.logcdf, z)

    def quantile(self, cum_hazard: Real) -> Array:
        return _scipy_quantile(self.frozen, cum_hazard)


class CustomLocationScale(LocationScale):
    """A family in which shape * log(t / scale) follows a frozen SciPy distribution."""

    def __init__(self, name: str, frozen: Any) -> None:
        self.name = name
        self.standard = SciPyStandard(frozen)
        self.forms = {"scale": Form("scale", f"shape log(T/scale) ~ {frozen.dist.name}")}


class _Hints(SolverHints):
    family: CustomFamily

    def step_weights(self, values: Values) -> list[Real]:
        real = [
            value
            for value, positive in zip(values, self.family.positive, strict=True)
            if not positive
        ]
        size = 1 + reduce(np.maximum, map(np.abs, real), np.zeros(()))
        weights = zip(super().step_weights(values), self.family.positive, strict=True)
        return [weight if positive else weight / size for weight, positive in weights]
