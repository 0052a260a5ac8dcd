"""Steps of stress that all units share: the case of cumulative exposure that has a closed form.

A unit that enters a step has the same probability of having failed as at the end of the last:
it goes on from the age that would have given that probability under the new stress.

See docs/methods/structures.md.

References
----------
Nelson, W. B. (1980). Accelerated life testing: step-stress models and data analysis. IEEE
Transactions on Reliability 29, 103-108.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ..arguments import quoted
from ..families.base import (
    Family,
    Guess,
    Point,
    SolverHints,
    Values,
)
from ..families.regularity import Regularity
from ..numerics import Array, Real
from ..numerics.calculus import plain
from ..numerics.jet import Jet, Operand, constants
from ..numerics.log_time import log_time_of, time_of
from ..sample import Sample
from .base import Nesting, Structure, nesting
from .exposure import Exposure, ExposureHints


def under_steps(family: Family, starts: Sequence[float]) -> Family:
    """The family under a changing stress. In a structure, each part has an exposure of its own."""
    if isinstance(family, Structure):
        return family.rebuilt([under_steps(part, starts) for part in family.parts])
    return StepStress(family, starts)


class StepStress(Exposure):
    """Its coordinates are the inner family's eta in each step, and then its shapes."""

    title = "step_stress"

    def __init__(self, inner: Family, starts: Sequence[float]) -> None:
        super().__init__(inner, len(starts))
        self.step_starts = np.asarray(starts, dtype=float)

    def rebuilt(self, parts: Sequence[Family]) -> StepStress:
        return StepStress(parts[0], list(self.step_starts))

    def _regularity(self) -> Regularity:
        return replace(
            super()._regularity(), breaks=tuple(np.log(self.step_starts[1:])), smooth=False
        )

    @property
    def solver(self) -> SolverHints:
        return _Hints(self)

    def step_at(self, x: Real) -> Array:
        # A failure at the start of a step belongs to the step before, to within rounding.
        return np.searchsorted(np.array(self.regularity.breaks) + 1e-13, plain(x))

    def _entry_ages(self, point: Point) -> list[Operand]:
        """For each step, the age under its stress at which a unit enters it."""
        ages: list[Operand] = [0.0]
        for step, length in enumerate(np.diff(self.step_starts)):
            if self.inner.has_scale:
                ages.append((ages[-1] + length) * np.exp(point[step + 1] - point[step]))
                continue
            x = log_time_of(ages[-1] + length)
            cum_hazard = -self.inner.log_sf(x, self.in_step(step, point))
            ages.append(
                time_of(self.inner.log_quantile_jet(cum_hazard, self.in_step(step + 1, point)))
            )
        return ages

    def _equivalent(self, x: Real, point: Point) -> tuple[Any, list[Jet]]:
        step = self.step_at(x)

        def current(by_step: Sequence[Any]) -> Any:
            chosen = by_step[0]
            for number in range(1, self.steps):
                chosen = np.where(step >= number, by_step[number], chosen)
            return chosen

        age = current(self._entry_ages(point)) + (time_of(x) - self.step_starts[step])
        return log_time_of(age), [current(point[: self.steps]), *point[self.steps :]]

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self.inner.log_pdf(*self._equivalent(x, point))

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return self.inner.log_hazard(*self._equivalent(x, point))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        ages = [plain(age) for age in self._entry_ages(constants(values))]
        time: Any = None
        for step, (start, entry) in enumerate(zip(self.step_starts, ages, strict=True)):
            own = (
                time_of(self.inner.log_quantile(cum_hazard, self.in_step(step, values)))
                - entry
                + start
            )
            time = own if time is None else np.where(time > start, own, time)
        return log_time_of(time)

    def knots(self, cum_hazards: Array, values: Values) -> Array:
        quantiles = self.log_quantile(cum_hazards, values)
        breaks = [np.full(quantiles.shape[1:], each) for each in self.regularity.breaks]
        return np.stack([*quantiles, *breaks])

    def nests(self, other: Family) -> Nesting:
        if other.regularity.breaks == self.regularity.breaks:
            return super().nests(other)
        return Nesting.APART if other.regularity.breaks else nesting(self.inner, other)


class _Hints(ExposureHints):
    family: StepStress

    def _failures_by_step(self, sample: Sample) -> list[Array]:
        step = self.family.step_at(sample.log_time)
        return [
            (sample.failures * (step == number)).sum(axis=0) for number in range(self.family.steps)
        ]

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values]:
        first, *shapes = guess(self.family.inner, sample, True)
        points: list[Values] = [[*[first] * self.family.steps, *shapes]]
        if not self.family.inner.has_scale:
            return points
        # Exponential lifetimes give each step a scale, and those give each unit an exposure.
        time = time_of(sample.log_time)
        lengths = np.diff(self.family.step_starts, append=np.inf)
        spent = [
            np.clip(time - s, 0, n) for s, n in zip(self.family.step_starts, lengths, strict=True)
        ]
        scales = [
            ((sample.units * each).sum(axis=0) + 1e-3 * time.max(axis=0)) / (failures + 0.5)
            for each, failures in zip(spent, self._failures_by_step(sample), strict=True)
        ]
        exposure = reduce(np.add, [each / scale for each, scale in zip(spent, scales, strict=True)])
        exposed = replace(sample, log_time=np.log(exposure), log_entry=None, log_truncation=None)
        first, *shapes = guess(self.family.inner, exposed, True)
        return [[*(first + np.log(scale) for scale in scales), *shapes], *points]

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        counts = self._failures_by_step(sample)
        empty = [step for step, failures in enumerate(counts) if not failures.any()]
        if not empty:
            return None
        starts = quoted([f"{self.family.step_starts[step]:g}" for step in empty])
        return (
            f"there is no failure in step {', '.join(str(step + 1) for step in empty)} (start "
            f"{starts}), so the life under that stress has no bound",
            "Tie the steps together with a life-stress formula, merge that step with another, or "
            f"fit {self.family.inner.name} without steps.",
        )
