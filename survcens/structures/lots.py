"""Lifetimes whose linear predictor has a normal effect of the unit's lot.

See docs/methods/lots.md.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..errors import MethodError
from ..families.base import Family, Guess, LimitingFamily, Point, Values
from ..families.parameter import DEVIATION, Parameter
from ..families.quantiles import solve_quantile
from ..numerics import Array, Real, quiet
from ..numerics.chunks import spans
from ..numerics.jet import Jet, Operand, as_jet, constants, log_sum_of_nodes, select
from ..numerics.log_time import log_rate_of_time, log_time_of
from ..numerics.quadrature import checked_rules, peaks_of
from ..sample import Sample
from .base import StructureHints, WrappedModes, Wrapper

# A log density or log probability of the family within a lot, at log times and a point.
OfOneLot = Callable[[Real, Point], Jet]

# The relative error of a probability or a density.
_AIM = 1e-7
_TYPICAL_NODES = 11
# With a deviation of more times the scatter within a lot, the finest rule may be too coarse.
_MOST_WIDTHS = 30


class OverLots(Wrapper):
    """The lifetime of a unit from a new lot: the mean of `inner` over that lot's effect.

    `lot` names the column of lots. The last coordinate is the deviation of the effects.
    """

    title = "lots"

    def __init__(self, inner: Family, lot: str) -> None:
        super().__init__(inner)
        self.lot = lot
        self.name = f"{inner.name} with lots"
        self.form_name = inner.form_name
        mains = [each for each in inner.parameters if each.main]
        # A log scale and a lognormal's mu are alike, since both are log times.
        kinds = {(each.name.endswith("rate"), each.power, each.partner) for each in mains}
        if len(kinds) > 1 or not (inner.support[0] >= 0 or len({each.link for each in mains}) == 1):
            raise MethodError(
                f"The parts of {inner.name} have their linear predictors on different scales, so "
                'they cannot share the effect of a lot. Use form="scale", or like parts.'
            )
        # The effect is on the linear predictor, and so is tied to a shape just as that is.
        tie = mains[0]
        self.added = Parameter(
            f"sd({lot})", DEVIATION, 1.0, tie.power, tie.partner, needs_prior=True
        )

    def rebuilt(self, parts: Sequence[Family]) -> OverLots:
        return type(self)(parts[0], self.lot)

    def _limiting(self) -> tuple[LimitingFamily, ...]:
        return tuple(
            replace(limit, approach=tuple(self.rebuilt([each]) for each in limit.approach))
            for limit in self.inner.relatives.limiting
        )

    @property
    def solver(self) -> _Hints:
        return _Hints(self)

    @property
    def failure_modes(self) -> WrappedModes:
        return _Modes(self)

    @property
    def definition(self) -> str:
        return f"{self.inner.definition} within each {self.lot}, whose effect is normal"

    def in_lot(self, point: Point, z: Jet | Array) -> list[Jet]:
        """The coordinates of `inner` in a lot whose effect is `z` deviations."""
        *inner, deviation = point
        effect = deviation * z
        return [
            own + (effect if each.sign == 1 else effect * (1 / each.sign)) if each.main else own
            for own, each in zip(inner, self.inner.parameters, strict=True)
        ]

    @quiet
    def log_pdf_from(self, inner_log_pdf: OfOneLot, x: Real, point: Point) -> Jet:
        """The log of the mean, over lots, of any density or probability."""
        arguments = [as_jet(x), *point]
        shape = np.broadcast_shapes(*(np.shape(each.value) for each in arguments))
        size = int(np.prod(shape))
        flat = [each.map(lambda part: np.broadcast_to(part, shape).ravel()) for each in arguments]
        value = np.empty(size)
        first: dict[int, Array] = {}
        second: dict[tuple[int, int], Array] = {}
        for chunk in spans(size, _TYPICAL_NODES):
            for places, found in self._means(inner_log_pdf, [_part(each, chunk) for each in flat]):
                value[chunk[places]] = found.value
                for i, part in found.first.items():
                    first.setdefault(i, np.zeros(size))[chunk[places]] = part
                for pair, part in found.second.items():
                    second.setdefault(pair, np.zeros(size))[chunk[places]] = part
        return Jet(value, dict(first), dict(second)).map(lambda part: part.reshape(shape))

    def _at_nodes(self, function: OfOneLot, arguments: list[Jet], z: Jet | Array) -> Jet:
        x, *point = arguments
        # A quantile is differentiated with its time as a jet, which the formulas take as well.
        return function(x if x.first else x.value, self.in_lot(point, z))  # type: ignore[arg-type]

    def _means(self, function: OfOneLot, arguments: list[Jet]) -> list[tuple[Array, Jet]]:
        """For flat arguments, the time and then the point: some places, and the result there."""

        def log_factor(z: Jet, places: Array) -> Jet:
            own = [Jet(each.value[places]) for each in arguments]
            return self._at_nodes(function, own, Jet(z.value[0], z.first))

        found = []
        for rule in checked_rules(
            log_factor, peaks_of(log_factor, 1, len(arguments[0].value)), _AIM
        ):
            mean = Jet(rule.log_integral[0])
            if any(each.first for each in arguments):
                own = [_part(each, rule.problems) for each in arguments]
                terms = self._at_nodes(function, own, rule.nodes[0]) + rule.log_weights[0]
                jet = log_sum_of_nodes(terms)
                mean = Jet(mean.value, jet.first, jet.second)
            found.append((rule.problems, mean))
        return found

    def _from_the_smaller(self, own: OfOneLot, other: OfOneLot, x: Real, point: Point) -> Jet:
        """A probability near 1 has its digits in its complement."""
        found = self.log_pdf_from(own, x, point)
        if np.any(large := found.value > -0.1):
            return select(large, self.log_pdf_from(other, x, point).log_complement(), found)
        return found

    def log_sf(self, x: Real, point: Point) -> Jet:
        return self._from_the_smaller(self.inner.log_sf, self.inner.log_cdf, x, point)

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self._from_the_smaller(self.inner.log_cdf, self.inner.log_sf, x, point)

    def log_cumulative_hazard(self, x: Real, point: Point) -> Jet:
        log_cdf = self.log_pdf_from(self.inner.log_cdf, x, point)
        found = select(log_cdf.value < -39, log_cdf, (-log_cdf.log_complement()).log())
        if np.any(late := log_cdf.value > -0.1):
            return select(late, (-self.log_pdf_from(self.inner.log_sf, x, point)).log(), found)
        return found

    def log_hazard(self, x: Real, point: Point) -> Jet:
        found = super().log_hazard(x, point)
        # Without an effect, survival can fall too low for that ratio to keep any digits.
        if np.any(alike := point[-1].value == 0):
            return select(alike, self.inner.log_hazard(x, point[:-1]), found)
        return found

    def log_cum_hazard_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        point = [Jet(each) for each in values]
        log_cum_hazard = self.log_cumulative_hazard(x, point).value
        log_hazard = self.log_pdf(x, point).value + np.exp(log_cum_hazard)
        return log_cum_hazard, np.exp(log_hazard + log_rate_of_time(x) - log_cum_hazard)

    def _farthest(self, cum_hazard: Real) -> Array:
        """A z beyond which lots are far rarer than either tail at this cumulative hazard."""
        return 8 + np.sqrt(2 * np.maximum(cum_hazard, -np.log(cum_hazard)))

    @quiet
    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        # It lies between the quantiles of two lots that are far apart.
        point = [Jet(each) for each in values]
        far = self._farthest(cum_hazard)
        middle, *ends = (
            self.inner.log_quantile(cum_hazard, [each.value for each in self.in_lot(point, z)])
            for z in (0 * far, -far, far)
        )
        reached = np.isfinite(middle)
        bracket = np.fmin(*ends) - 1e-9, np.fmax(*ends) + 1e-9
        return np.where(reached, solve_quantile(self, cum_hazard, values, middle, *bracket), middle)

    def log_quantile_jet(self, cum_hazard: Operand, point: Point) -> Jet:
        found = super().log_quantile_jet(cum_hazard, point)
        if self.regularity.fixed_support:
            return found
        # Within rounding of a threshold, a quantile moves as that does.
        first = as_jet(log_time_of(self.least_life(point)))
        return select(found.value < first.value + 1e-8, first, found)

    @quiet
    def log_moment(self, order: float, values: Values) -> Real:
        low, middle, high = (
            self.inner.log_moment(order, [each.value for each in self.in_lot(constants(values), z)])
            for z in np.array([-3.0, 0.0, 3.0])
        )
        if not np.allclose(low + high, 2 * middle, rtol=0, atol=1e-9):
            return super().log_moment(order, values)
        # The effect multiplies every life by one factor, so the moment needs no integral.
        return middle + self._log_mean_factor(np.nan_to_num((high - low) / 6))

    def _log_mean_factor(self, slope: Array) -> Array:
        """The log of the mean of exp(slope z)."""
        return slope**2 / 2

    def tail_index(self, values: Values) -> Real:
        return self.inner.tail_index(values[:-1])

    def cure_fraction(self, values: Values) -> Real:
        return self.inner.cure_fraction(values[:-1])

    def least_life(self, point: Point) -> Jet:
        return self.inner.least_life(point[:-1])

    def knots(self, cum_hazards: Array, values: Values) -> Array:
        return self.log_quantile(cum_hazards, values)

    @property
    def _has_moments_by_area(self) -> bool:
        return False


class Lots(OverLots):
    """The same, for units that share lots. The last column of a design numbers them from 1."""

    independent_units = False


class InSeenLot(OverLots):
    """A unit from one lot that was tested, whose z has these `nodes` with these `weights`."""

    def __init__(self, inner: Family, lot: str, nodes: Array, weights: Array) -> None:
        super().__init__(inner, lot)
        self.nodes = nodes
        self.weights = weights

    def rebuilt(self, parts: Sequence[Family]) -> InSeenLot:
        return InSeenLot(parts[0], self.lot, self.nodes, self.weights)

    def _limiting(self) -> tuple[LimitingFamily, ...]:
        return ()

    def _means(self, function: OfOneLot, arguments: list[Jet]) -> list[tuple[Array, Jet]]:
        terms = self._at_nodes(function, arguments, self.nodes[:, None])
        mean = log_sum_of_nodes(terms + np.log(self.weights[:, None]))
        return [(np.arange(len(mean.value)), mean)]

    def _log_mean_factor(self, slope: Array) -> Array:
        terms = np.multiply.outer(slope, self.nodes) + np.log(self.weights)
        return special.logsumexp(terms, axis=-1)

    def _farthest(self, cum_hazard: Real) -> Array:
        return np.abs(self.nodes[self.weights > 1e-30]).max() + 0 * cum_hazard


def _part(jet: Jet, places: Array) -> Jet:
    return jet.map(lambda part: part[places])


class _Modes(WrappedModes):
    family: OverLots

    def log_incidence_over(self, mode: int, edges: Array, point: Point) -> Jet:
        raise MethodError(
            "The incidence of a mode is not available for lots under a changing stress. Predict at "
            "a constant stress."
        )


class _Hints(StructureHints):
    family: OverLots

    def _width(self, values: Values) -> Real:
        """About how far the linear predictor must move, to move the lifetimes by their spread."""
        inner = self.family.inner
        weights = inner.solver.step_weights(values[: len(inner.parameters)])
        first = next(i for i, each in enumerate(inner.parameters) if each.main)
        return abs(inner.parameters[first].sign) / (8 * weights[first])

    def step_weights(self, values: Values) -> list[Real]:
        *inner, _ = super().step_weights(values)
        # Lots that lie far apart make the likelihood broad, however narrow each of them is.
        width = self._width(values)
        broader = 1 + np.abs(values[-1]) / width
        parameters = self.family.inner.parameters
        weights = [w / broader if p.main else w for w, p in zip(inner, parameters, strict=True)]
        return [*weights, 1 / (width * broader)]

    def far_apart(self, values: Values) -> Array:
        return np.asarray(values[-1] >= _MOST_WIDTHS * self._width(values))

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        if not np.any(self.far_apart(values)):
            return super().why_no_estimate(values, sample)
        return (
            f"none was found before the lots came to differ by over {_MOST_WIDTHS} times the "
            "scatter within them, where the integral over a lot without a failure is out of reach",
            f"Lots so far apart are separate populations. Fit ~ 0 + C({self.family.lot}) to those "
            "that have failures.",
        )

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values]:
        inner = guess(self.family.inner, sample, True)
        return [[*inner, self._width(inner) / 2]]


def with_lots(family: Family, lot: str | None) -> Family:
    """A model's family, with the effect of a lot if its formula has one."""
    return family if lot is None or isinstance(family, Lots) else Lots(family, lot)
