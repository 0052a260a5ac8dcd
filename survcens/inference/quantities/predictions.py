"""Features of the lifetime distribution, as targets: quantiles, survival, hazard and mean life."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ... import remedies
from ...arguments import quoted
from ...errors import DataError, MethodError
from ...families.base import Family, Point, Values
from ...families.location_scale import LocationScale
from ...families.parameter import IDENTITY, LOG, LOGIT, Link
from ...likelihood.intervals import log_incidence
from ...numerics import Array, Real, quiet
from ...numerics.jet import Jet, Operand, constants, select
from ...numerics.log_time import log_time_of, time_of
from ...parameters.distribution import at_times, moment_of, time_at_cum_hazard
from ...parameters.layout import Layout
from ...structures.cycles import cycles_until, log_quantile_on_trend, trend_of
from .targets import Target, coordinate_inputs, entry_target

PREDICTIONS = ("survival", "cdf", "hazard", "quantile", "mean", "incidence", "failure_rate")
PROBABILITIES = ("survival", "cdf", "incidence")
_WITH_PIVOTS = ("survival", "cdf", "quantile", "failure_rate")
_INCIDENCE_NODES = 120
# An age of -1 stands for none: a family that allows negative lifetimes is not cut off at 0.
NEW = -1.0

_Function = Callable[[Array, Point], Jet]
# A feature on the scale of its link; that link; and the eta that gives a value, if a formula does.
_Linked = tuple[_Function, Link, Callable[[Array, Array, Values], Array | None] | None]


@dataclass(frozen=True)
class Feature:
    """What to predict: `which`, for the system or for one `mode`, perhaps `aged`.

    Its arguments `at` are (2, problems): times or fractions failed, then the ages survived.
    """

    layout: Layout
    which: str
    mode: int | None = None
    aged: bool = False

    @classmethod
    def named(cls, layout: Layout, which: str, cause: str | None, aged: bool = False) -> Feature:
        causes = layout.family.causes
        if not causes and (cause is not None or which == "incidence"):
            raise MethodError(
                f"{layout.family.name} has no failure modes, so {remedies.CAUSE} and the incidence "
                "do not apply. Use sc.competing, with Surv(time, event, cause=mode)."
            )
        if cause is None and which == "incidence":
            raise DataError(
                f"The incidence is that of one mode. Give {remedies.CAUSE} as one of "
                f"{quoted(causes)}."
            )
        label = str(int(cause)) if isinstance(cause, float) and cause.is_integer() else str(cause)
        if cause is not None and label not in causes:
            raise DataError(f"cause={cause!r} is not known. Use one of {quoted(causes)}.")
        return cls(layout, which, None if cause is None else causes.index(label), aged)

    @property
    def family(self) -> Family:
        family = self.layout.family
        return family.failure_modes.alone(self.mode)[0] if self._alone else family  # type: ignore[arg-type]

    @property
    def _alone(self) -> bool:
        return self.mode is not None and self.which != "incidence"

    def own(self, coordinates: Any) -> Any:
        if not self._alone:
            return coordinates
        return [coordinates[i] for i in self.layout.family.failure_modes.alone(self.mode)[1]]  # type: ignore[arg-type]

    @property
    def signed(self) -> bool:
        """Whether it is a time that may be negative."""
        return self.which in ("quantile", "mean") and self.family.support[0] < 0

    @property
    def range(self) -> tuple[float, float]:
        if self.which in ("quantile", "mean"):
            return self.family.support
        return 0.0, 1.0 if self.which in PROBABILITIES else np.inf

    # Its values, out to the ends of its range.

    @quiet
    def values(self, coordinates: Values, at: Array) -> Array:
        family, values, (argument, age) = self.family, self.own(coordinates), at
        cured = np.log(family.cure_fraction(values))

        def log_sf(time: Array) -> Array:
            return at_times(family, family.log_sf, time, values, 0.0, cured)

        level = np.where(age < 0, 0.0, -log_sf(age)) if self.aged else np.zeros(1)
        if self.which == "mean":
            return (
                self._mean(values, level)
                if self.aged
                else moment_of(family, 1, values) + 0 * argument
            )
        if self.which == "quantile":
            time = time_at_cum_hazard(family, level - np.log1p(-argument), values)
            return (
                np.where(argument == 0, self._first_after(age, values), time) if self.aged else time
            )
        if self.which == "hazard":
            hazard = np.exp(at_times(family, family.log_hazard, argument, values, None, None))
            return np.where((argument < age) & self.aged, 0.0, hazard)
        if self.which == "failure_rate":
            start = np.maximum(age, 0)
            return np.maximum(log_sf(start) - log_sf(argument), 0) / (argument - start)
        if self.which == "incidence":
            inside = np.array([np.clip(argument, 1e-300, 1e300), age])
            probability = np.exp(self._log_incidence(inside, constants(values)).value)
            return np.where(argument > np.maximum(age, 0), probability, 0.0)
        log_surviving = np.minimum(log_sf(argument) + level, 0)
        return np.exp(log_surviving) if self.which == "survival" else 0.0 - np.expm1(log_surviving)

    def _first_after(self, age: Array, values: Values) -> Array:
        return np.maximum(age, self.family.least_life(constants(values)).value)

    def start_is_known(self, rows: Array | None) -> bool:
        """Whether the time before which no unit can fail is free of the estimated parameters."""
        point = self.layout.point(np.zeros((self.layout.size, 1)), rows)
        return not self.family.least_life(self.own(point)).first

    def _mean(self, values: Values, level: Real) -> Any:
        return self.family.moment(1, values, level)

    # The same as a target.

    def target(self, rows: Array | None, at: Array) -> Target:
        """`rows` is (columns, problems) of the working design."""
        layout, family = self.layout, self.family
        function, link, inverse = self._linked()
        plain = not (self.aged or self._alone or layout.ties)
        # Under a changing stress, no quantity is a location plus a multiple of the spread.
        plain &= all(each.step is None for each in family.parameters)
        shapes = layout.free_shapes
        if self.which == "failure_rate":  # it follows the survival, unless some fail before age 0
            plain &= family.support[0] == 0
        # Beyond a threshold, the mean is a quantile wherever there are pivots at all.
        scale_only = not (shapes or self.signed)
        shifted_mean = self.which == "mean" and not family.regularity.fixed_support
        pole = None
        if self.which == "mean" and isinstance(family, LocationScale) and layout.common_shapes:
            rate = family.tail_rate
            if shapes and rate < np.inf:
                pole = entry_target(layout.shape_entry), -np.log(rate)
        # A family gives its inverse by a formula at every point, or at none.
        probe = [np.zeros(1)] * (len(family.parameters) - 1)
        with np.errstate(all="ignore"):
            invertible = (
                plain
                and inverse
                and inverse(np.full(1, -1.0), np.ones((2, 1)) / 2, probe) is not None
            )
        return Target(
            partial(self._on_inputs, function),
            coordinate_inputs(layout, rows),
            at,
            link,
            inverse if invertible else None,
            pivotal=plain and (self.which in _WITH_PIVOTS or scale_only or shifted_mean),
            pole=pole,
            equation=None if invertible else self._quantile_equation(),
            cycles=self._cycles
            if self.which == "quantile" and trend_of(family) is not family
            else None,
        )

    def _linked(self) -> _Linked:
        return {
            "survival": self._as_survival,
            "cdf": self._as_survival,
            "hazard": self._as_hazard,
            "failure_rate": self._as_failure_rate,
            "quantile": self._as_quantile,
            "mean": self._as_mean,
            "incidence": self._as_incidence,
        }[self.which]()

    def _cycles(self, at: Array, inputs: Point) -> Array:
        point = self.own(self.layout.tied(list(inputs)))
        return cycles_until(self.family, self._as_quantile()[0](at, point).value, point)

    def _quantile_equation(self) -> Callable[[Array, Point], Jet] | None:
        """That the cumulative hazard by a given time is the quantile's.

        It needs no search, and is smooth where the quantile is not: that becomes infinite at a cure
        fraction, and ripples with each cycle of stress.
        """
        family = self.family
        if self.which != "quantile" or self.signed or not family.regularity.fixed_support:
            return None

        def excess(at: Array, point: Point) -> Jet:
            wanted = self.cum_hazard_of_quantile(at, point)
            return family.log_cumulative_hazard(at[-1], point) - np.log(wanted)

        return partial(self._on_inputs, excess)

    def _level_at(self, age: Array, point: Point) -> Operand:
        """The cumulative hazard that a unit has outlived."""
        if not self.aged:
            return 0.0
        lived = age > self.family.support[0] if self.family.support[0] == 0 else age >= 0
        return np.where(lived, -self.family.log_sf(np.log(np.maximum(age, 1e-300)), point), 0.0)

    def cum_hazard_of_quantile(self, at: Array, point: Point) -> Operand:
        return self._level_at(at[1], point) - np.log1p(-at[0])

    def log_value(self, at: Array, point: Point) -> Jet:
        """The log of any feature but a quantile, at its `own` coordinates."""
        if self.which == "incidence":
            return self._log_incidence(at, point)
        if self.which == "cdf" and not self.aged:
            return self.family.log_cdf(log_time_of(at[0]), point)
        if self.which in PROBABILITIES:
            surviving = self.family.log_sf(log_time_of(at[0]), point) + self._level_at(at[1], point)
            return surviving if self.which == "survival" else surviving.log_complement()
        function, link, _ = self._linked()
        return function(at, point) if link is LOG else function(at, point).log()

    def _as_quantile(self) -> _Linked:
        family = self.family
        trend = trend_of(family)

        def function(at: Array, point: Point) -> Jet:
            cum_hazard = self.cum_hazard_of_quantile(at, point)
            x = log_quantile_on_trend(family, trend, cum_hazard, point)
            if family.regularity.fixed_support:
                return time_of(x) if self.signed else x
            return select(at[0] == 0, family.least_life(point), time_of(x))

        def inverse(value: Array, at: Array, shapes: Values) -> Array | None:
            return family.locate(
                log_time_of(value) if self.signed else value, -np.log1p(-at[0]), shapes
            )

        return function, IDENTITY if self.signed else LOG, inverse

    def _as_mean(self) -> _Linked:
        family = self.family

        def function(at: Array, point: Point) -> Jet:
            age = at[1] if self.aged else np.full(at[1].shape, NEW)
            lived = age > 0 if family.support[0] == 0 else age >= 0
            log_age = np.where(lived, np.log(np.maximum(age, 1e-300)), -np.inf)
            return family.mean_jet(log_age, point)

        def inverse(value: Array, _: Array, shapes: Values) -> Array | None:
            scaled = family.has_scale and family.locate(0.0, 1.0, shapes) is not None
            return value - family.log_moment(1, [0.0, *shapes]) if scaled else None

        return function, IDENTITY if self.signed else LOG, inverse

    def _as_hazard(self) -> _Linked:
        return lambda at, point: self.family.log_hazard(log_time_of(at[0]), point), LOG, None

    def _as_failure_rate(self) -> _Linked:
        family = self.family

        def function(at: Array, point: Point) -> Jet:
            start = np.maximum(at[1], 0)
            if not self.aged and family.support[0] == 0:
                return family.log_cumulative_hazard(log_time_of(at[0]), point) - np.log(at[0])
            before = replace(self, aged=True)._level_at(start, point)
            return (-family.log_sf(log_time_of(at[0]), point) - before).log() - np.log(
                at[0] - start
            )

        def inverse(value: Array, at: Array, shapes: Values) -> Array | None:
            return family.locate(log_time_of(at[0]), np.exp(value) * at[0], shapes)

        return function, LOG, inverse

    def _as_survival(self) -> _Linked:
        family, rising = self.family, self.which == "cdf"
        if isinstance(family, LocationScale) and not self.aged:
            # Wald limits suit the standardised time, which is linear in eta far into both tails.
            log_probability = family.standard.log_cdf if rising else family.standard.log_sf
            link = Link(
                "standard",
                lambda z: np.exp(log_probability(Jet(z)).value),
                low=0,
                high=1,
                rising=rising,
            )
            return (
                lambda at, point: family.standardised(log_time_of(at[0]), point),
                link,
                lambda z, at, shapes: (
                    family.position(log_time_of(at[0])) - z / family.steepness(shapes)
                ),
            )

        def function(at: Array, point: Point) -> Jet:
            if not self.aged:
                return family.log_cumulative_hazard(log_time_of(at[0]), point)
            return (-family.log_sf(log_time_of(at[0]), point) - self._level_at(at[1], point)).log()

        def probability(log_cum_hazard: Array) -> Array:
            return -np.expm1(-np.exp(log_cum_hazard)) if rising else np.exp(-np.exp(log_cum_hazard))

        link = Link("log level", probability, low=0, high=1, rising=rising)
        return (
            function,
            link,
            lambda value, at, shapes: family.locate(log_time_of(at[0]), np.exp(value), shapes),
        )

    def _log_incidence(self, at: Array, point: Point) -> Jet:
        assert self.mode is not None
        x = np.log(at[0])
        width = x - np.log(np.maximum(at[1], 0))
        probability = log_incidence(self.family, self.mode, x, width, point, _INCIDENCE_NODES)
        return probability + self._level_at(at[1], point)

    def _as_incidence(self) -> _Linked:
        def function(at: Array, point: Point) -> Jet:
            log_probability = self._log_incidence(np.minimum(at, 1e300), point)
            return log_probability - log_probability.log_complement()

        return function, LOGIT, None

    def _on_inputs(self, function: _Function, at: Array, inputs: Point) -> Jet:
        return function(at, self.own(self.layout.tied(list(inputs))))


def quantile_target(layout: Layout, rows: Array | None, fraction: float) -> Target:
    return Feature(layout, "quantile").target(rows, np.array([[fraction], [NEW]]))
