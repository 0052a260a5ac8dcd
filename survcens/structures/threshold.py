"""A lifetime that starts at an unknown age.

See docs/methods/structures.md.

References
----------
Cheng, R. C. H. and Amin, N. A. K. (1983). Estimating parameters in continuous univariate
distributions with a shifted origin. Journal of the Royal Statistical Society B 45, 394-403.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import remedies
from ..families.base import (
    IMPOSSIBLE,
    Family,
    Guess,
    Point,
    SolverHints,
    UpperBound,
    Values,
)
from ..families.parameter import IDENTITY, Parameter
from ..families.regularity import Regularity
from ..numerics import Array, Real
from ..numerics.calculus import Condition, plain
from ..numerics.jet import Jet, Operand, constants, select
from ..numerics.log_time import log_time_of, time_of
from ..sample import Sample
from .base import StructureHints, Wrapper, quadrature_knots

# Starting thresholds lie this far below the first failure, as fractions of the range of the times.
_GAPS = np.geomspace(2e-4, 30, 14)
# A threshold within this fraction of the first failure has met it.
_CONTACT = 1e-6


def _first_and_range(sample: Sample) -> tuple[Array, Array]:
    first = time_of(sample.first_failure)
    last = time_of(np.where(sample.failures > 0, sample.log_time, -np.inf).max(axis=0))
    return first, np.where(last > first, last - first, np.abs(first))


class Threshold(Wrapper):
    title = "threshold"
    added = Parameter("threshold", IDENTITY, needs_prior=True)

    def __init__(self, inner: Family) -> None:
        super().__init__(inner)
        self.has_scale = False
        self.support = (-np.inf, np.inf)

    def _regularity(self) -> Regularity:
        return replace(super()._regularity(), fixed_support=False)

    @property
    def solver(self) -> SolverHints:
        return _Hints(self, attempts=2)

    @property
    def definition(self) -> str:
        return f"{self.inner.definition}, with t the time since the threshold"

    def _shifted(
        self, function: Callable[[Any, Point], Jet], x: Real, point: Point, before: float
    ) -> Jet:
        *inner, threshold = point
        time = time_of(x)
        shift = threshold - time if isinstance(time, Jet) else threshold
        age = plain(time) - threshold.value
        everywhere = np.all(begun := age > 0)
        if not everywhere:
            age = np.where(begun, age, 1.0)
        log_age = shift.chain(np.log(age), lambda: (slope := -1 / age, -slope * slope))
        found = function(log_age, inner)
        return found if everywhere else select(begun, found, Jet(before))

    def log_pdf_from(
        self, inner_log_pdf: Callable[[Real, Point], Jet], x: Real, point: Point
    ) -> Jet:
        return self._shifted(inner_log_pdf, x, point, IMPOSSIBLE)

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return self._shifted(self.inner.log_hazard, x, point, IMPOSSIBLE)

    def log_sf(self, x: Real, point: Point) -> Jet:
        return self._shifted(self.inner.log_sf, x, point, 0.0)

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self._shifted(self.inner.log_cdf, x, point, IMPOSSIBLE)

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        *inner, threshold = values
        return log_time_of(threshold + time_of(self.inner.log_quantile(cum_hazard, inner)))

    def log_quantile_jet(self, cum_hazard: Operand, point: Point) -> Jet:
        *inner, threshold = point
        return log_time_of(threshold + time_of(self.inner.log_quantile_jet(cum_hazard, inner)))

    def mean_jet(self, log_age: Array, point: Point) -> Jet:
        if np.any(log_age > -np.inf):
            return super().mean_jet(log_age, point)
        *inner, threshold = point
        mean = self.inner.mean_jet(log_age, inner)
        return threshold + (mean if self.inner.support[0] < 0 else mean.exp())

    def least_life(self, point: Point) -> Jet:
        return point[-1]

    def tail_index(self, values: Values) -> Real:
        return self.inner.tail_index(values[:-1])

    def cure_fraction(self, values: Values) -> Real:
        return self.inner.cure_fraction(values[:-1])

    def knots(self, cum_hazards: Array, values: Values) -> Array:
        *inner, threshold = values
        return log_time_of(threshold + time_of(quadrature_knots(self.inner, cum_hazards, inner)))


class _Hints(StructureHints):
    family: Threshold

    def step_weights(self, values: Values) -> list[Real]:
        inner = values[:-1]
        # A step may be as long as the age by which a fifth of the failures have come.
        cum_hazard = -np.log1p(-0.2 * (1 - self.family.inner.cure_fraction(inner)))
        return [
            *self.family.inner.solver.step_weights(inner),
            np.exp(-self.family.inner.log_quantile(cum_hazard, inner)),
        ]

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values]:
        """The profile likelihood's own points, on a grid of thresholds."""
        together = sample.rows * sample.size < 5000
        batches = [_GAPS] if together else np.split(_GAPS, len(_GAPS))
        return [point for gaps in batches for point in self._fits_at(gaps, sample, guess)]

    def _fits_at(self, gaps: Array, sample: Sample, guess: Guess) -> list[Values]:
        size = sample.size
        sample = sample.take(np.tile(np.arange(size), len(gaps)))
        first, width = _first_and_range(sample)
        distance = np.repeat(gaps, size) * width
        threshold = first - distance
        age = time_of(sample.log_time) - threshold
        later = replace(
            sample, log_time=np.log(np.maximum(age, distance)), log_entry=None, log_truncation=None
        )
        if sample.log_width is not None:
            lower = np.maximum(time_of(sample.log_time - sample.log_width) - threshold, 0)
            later = replace(later, log_width=later.log_time - np.log(lower))
        point = [*guess(self.family.inner, later.reweighted(1.0, age > 0), True), threshold]
        return list(np.reshape(np.broadcast_arrays(*point), (len(point), -1, size)).swapaxes(0, 1))

    def start_scores(self, logliks: Array) -> Array:
        """Starts on the rise towards the first failure come last, as it may have no top."""
        rising = np.diff(logliks, axis=0, append=-np.inf) < 0
        return logliks - 1e6 * np.logical_and.accumulate(rising, axis=0)

    def _starts_abruptly(self, known: Sequence[Real | None]) -> bool:
        """Whether the density just past the threshold is neither 0 nor infinite, at any point."""
        trials = [np.array([0.3, -0.4]) if value is None else value for value in known[:-1]]
        near, nearer = (
            self.family.inner.log_pdf(x, constants(trials)).value for x in (-200.0, -300.0)
        )
        return bool(np.all(np.abs(near - nearer) < 1e-6))

    def upper_bounds(self, sample: Sample, known: Sequence[Real | None]) -> dict[int, UpperBound]:
        first, width = _first_and_range(sample)
        if self._starts_abruptly(known):  # the likelihood rises all the way to the first failure
            return {len(known) - 1: UpperBound(first - 1e-12 * (width + np.abs(first)), True)}
        return {len(known) - 1: UpperBound(first - _CONTACT * width, False)}

    def spurious(self, values: Values, sample: Sample) -> Condition:
        """Where the density at the first failure is on its way to infinity."""
        *inner, threshold = values
        age = np.where(sample.failed > 0, time_of(sample.log_time) - threshold, np.inf)
        width = _first_and_range(sample)[1]
        close, closer = (np.log(fraction * width) for fraction in (1e-7, 1e-8))
        rise = np.subtract(
            *(self.family.inner.log_pdf(x, constants(inner)).value for x in (closer, close))
        )
        touching = (age < 2 * _CONTACT * width) & ~(np.abs(rise) < 1e-4)
        return touching.any(axis=0)

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        first, width = _first_and_range(sample)
        gap = np.min((first - values[-1]) / width)
        if gap < 1e-3:
            return (
                "the likelihood is unbounded as the threshold nears the first failure, and has no "
                "local maximum before it",
                f"Use {remedies.SPACINGS}, or fit {self.family.inner.name} without a threshold.",
            )
        if gap > 20:
            return (
                "the threshold runs to minus infinity, as the lifetimes lean too little to the "
                "right",
                f"Fit {self.family.inner.name} without a threshold, or Normal.",
            )
        return None
