"""The parametric bootstrap for data without a scheme: staggered ages, late entry, inspections.

This is the conditional bootstrap for censored data. Each unit keeps its window of observation
(`windows.py`) and gets a new lifetime from the fit. A failure inside the window is then recorded as
the real ones were (`inspections.py`).

There are two ways to draw the lifetimes. A small fleet gets one for each unit. In a large fleet
with few failures, the units are pooled into a few windows and only the failures are drawn.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from ...arguments import MAX_SIMULATED_ROWS
from ...errors import MethodError
from ...likelihood.compression import rows_by_condition
from ...likelihood.fit import BatchFit
from ...numerics import Array, quiet
from ...numerics.stacked import running_sum
from ...parameters.law import Law
from ...sample import Sample, stack_rows
from ...schemes.sequential import spacings
from ..lots import in_new_lots
from .inspections import Inspections
from .simulators import Simulator, with_simulated_causes
from .windows import CensoringDistribution, Windows, log_entries

# The units that share their covariates are pooled into about so many windows: the first number
# that keeps their expected failures to within this proportion.
_WINDOWS = (16, 64, 256, 1024)
_TOLERANCE = 0.03
# Pooling saves time only with at least so many units: in all, for each failure, and for each
# distinct row of covariates.
_FEWEST_UNITS = 60
_FEWEST_UNITS_PER_FAILURE = 3
_FEWEST_UNITS_PER_CONDITION = 20
# Rows allowed for the failures of a replicate beyond twice those observed, when sizing a chunk.
_SPARE_ROWS = 12
# Multiples of the golden ratio, modulo 1, cover (0, 1) evenly however many of them are taken.
_GOLDEN_RATIO = 0.618034
# A unit's cumulative hazard over its window is kept in this range: positive, as it is a divisor,
# and no higher than where the unit fails all but surely, as the cost grows with it.
_HAZARD_RANGE = (1e-300, 12.0)


@dataclass(frozen=True)
class _PooledUnits:
    """The windows of the units that share one row of the design."""

    windows: Windows
    design: Array | None

    def design_for(self, rows: int) -> Array | None:
        return None if self.design is None else np.tile(self.design, (rows, 1))

    def pooled(self, fit: BatchFit) -> _PooledUnits:
        law = fit.law(self.design, np.zeros(1, np.intp))

        def failures(windows: Windows) -> float:
            gathered = law.cumulative_hazard(windows.log_end[:, None])[:, 0]
            if (late := windows.log_entry > -np.inf).any():
                gathered[late] -= law.cumulative_hazard(windows.log_entry[late, None])[:, 0]
            return float(windows.count @ -np.expm1(-gathered))

        exact = failures(self.windows)
        for number in _WINDOWS:
            pooled = self.windows.pooled(number)
            if not abs(failures(pooled) - exact) > _TOLERANCE * max(exact, 1):
                break
        return replace(self, windows=pooled)


class FleetSimulator(Simulator):
    """Lifetimes from the fit, under the windows and inspections that one sample's rows show."""

    description = "parametric, with the observed pattern of censoring, as no scheme is declared"

    @quiet
    def __init__(self, sample: Sample) -> None:
        if sample.failures.sum() > MAX_SIMULATED_ROWS:
            _refuse("failures")
        self._sample = sample
        self._inspections = None if sample.interval_censored is None else Inspections(sample)
        self._censoring = CensoringDistribution(sample)
        self._failed_rows = _row_of_each_unit(sample.failures)
        self._to_pool = self._by_condition() if self._pooling_pays() else None
        self._pooled: list[_PooledUnits] = []
        if self._to_pool is None and sample.units.sum() > MAX_SIMULATED_ROWS:
            _refuse("units with differing covariates")

    def rows(self, fit: BatchFit) -> int:
        if self._to_pool is None:
            return int(self._sample.units.sum())
        windows = sum(len(pool.windows.count) + _SPARE_ROWS for pool in self._pools(fit))
        return windows + 2 * len(self._failed_rows)

    @quiet
    def draw(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        pools = self._pools(fit)
        rows_may_merge = fit.layout.independent_rows and not fit.family.causes
        fit, owner = in_new_lots(fit, owner, rng)
        if self._to_pool is None:
            sample = self._draw_each_unit(fit, owner, rng)
        else:
            parts = []
            for pool, stream in zip(pools, rng.spawn(len(pools)), strict=True):
                parts += self._draw_failures(pool, fit.law(pool.design, owner), len(owner), stream)
            sample = stack_rows(parts)
        if self._inspections is not None and rows_may_merge:
            return self._inspections.tallied(sample)
        return with_simulated_causes(fit, owner, sample, rng)

    def _ends_for_failures(self, probability: Array) -> Array:
        """The log age at which the window of each failed unit ends, at these quantiles."""
        if self._inspections is not None and self._inspections.once:
            inspected_at = self._sample.log_time[self._failed_rows]
            return np.broadcast_to(inspected_at, probability.shape)
        return self._censoring.quantile_after(self._failed_rows, probability)

    def _as_recorded(self, exact: Sample, log_end: Array, rng: np.random.Generator) -> Sample:
        if self._inspections is None:
            return exact
        return self._inspections.record(exact, log_end, rng)

    # A lifetime for each unit.

    def _draw_each_unit(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        sample = self._sample
        size = len(owner)
        survivors = _row_of_each_unit(sample.right_censored)
        units = sample.part(np.append(self._failed_rows, survivors))
        life = _lifetimes(fit.law(units.design, owner), units, size, rng)
        log_end = np.vstack(
            [
                self._ends_for_failures(rng.random((len(self._failed_rows), size))),
                np.broadcast_to(sample.log_time[survivors], (len(survivors), size)),
            ]
        )
        # A unit that cannot fail is watched for as long as any was.
        log_end = np.where(np.isinf(log_end) & np.isinf(life), sample.last_time, log_end)
        if units.log_truncation is not None:
            log_end = np.where(units.truncated, units.log_truncation, log_end)
        failed = ((life <= log_end) | units.truncated).astype(float)
        exact = Sample(
            np.minimum(life, log_end),
            failed,
            1 - failed,
            units.design,
            log_entry=units.log_entry,
            log_truncation=units.log_truncation,
        )
        return self._as_recorded(exact, log_end, rng)

    # Only the failures, among pooled units.

    def _pooling_pays(self) -> bool:
        fewest = max(_FEWEST_UNITS, _FEWEST_UNITS_PER_FAILURE * len(self._failed_rows))
        return self._sample.log_truncation is None and bool(self._sample.units.sum() >= fewest)

    @quiet
    def _pools(self, fit: BatchFit) -> list[_PooledUnits]:
        """They are checked once, since every fit that is simulated is one of the same sample."""
        if not self._pooled:
            self._pooled = [each.pooled(fit) for each in self._to_pool or ()]
        return self._pooled

    def _by_condition(self) -> list[_PooledUnits] | None:
        """The units' windows for each row of the design; None if there are many such."""
        sample = self._sample
        survivors = np.flatnonzero(sample.right_censored)
        rows = np.append(self._failed_rows, survivors)
        design = None if sample.design is None else sample.design[rows]
        conditions = rows_by_condition(design, np.arange(len(rows)))
        if conditions is None or sample.units.sum() < _FEWEST_UNITS_PER_CONDITION * len(conditions):
            return None
        # All replicates share these windows, so evenly spread quantiles stand for random ones.
        rank = np.argsort(np.argsort(sample.log_time[self._failed_rows, 0], kind="stable"))
        of_failures = self._ends_for_failures((rank[:, None] * _GOLDEN_RATIO + 0.5) % 1)
        windows = Windows(
            np.append(np.ones(len(rank)), sample.right_censored[survivors]),
            log_entries(sample)[rows],
            np.minimum(np.append(of_failures, sample.log_time[survivors]), sample.last_time),
        )
        return [
            _PooledUnits(windows.take(own), None if design is None else design[own[:1]])
            for own in conditions
        ]

    def _draw_failures(
        self, pool: _PooledUnits, law: Law, size: int, rng: np.random.Generator
    ) -> list[Sample]:
        """The rows of the failures and of the survivors, at a cost that follows the failures."""
        log_entry = pool.windows.log_entry[:, None]
        log_end = pool.windows.log_end[:, None]
        count = pool.windows.count[:, None]
        late = log_entry > -np.inf
        for_units, for_ages, for_records = rng.spawn(3)

        # The cumulative hazard at each window's entry, and from there to its end.
        at_entry = np.where(late, law.cumulative_hazard(log_entry), 0.0) + np.zeros(size)
        in_window = np.clip(law.cumulative_hazard(log_end) - at_entry, *_HAZARD_RANGE)
        window, failed = _failing_units(count, in_window, for_units)

        # Given that a unit fails in its window, its cumulative hazard is truncated exponential.
        uniform = np.exp(spacings(len(window), size, for_ages))
        reached = _exponential_below(np.take_along_axis(in_window, window, axis=0), uniform)
        reached += np.take_along_axis(at_entry, window, axis=0)
        own_end = log_end[window, 0]
        failures = Sample(
            np.where(failed, np.fmin(law.log_time(reached), own_end), own_end),
            failed.astype(float),
            np.zeros((len(window), 1)),
            pool.design_for(len(window)),
            log_entry=log_entry[window, 0] if late.any() else None,
        )

        cell = window * size + np.arange(size)  # numbers each pair of a window and a replicate
        lost = np.bincount(cell[failed], minlength=in_window.size).reshape(in_window.shape)
        survivors = Sample(
            log_end,
            np.zeros(count.shape),
            count - lost,
            pool.design_for(len(count)),
            log_entry=log_entry if late.any() else None,
        )
        return [self._as_recorded(failures, own_end, for_records), survivors]


def _row_of_each_unit(counts: Array) -> Array:
    return np.repeat(np.arange(len(counts)), counts[:, 0].astype(np.int64))


def _lifetimes(law: Law, units: Sample, size: int, rng: np.random.Generator) -> Array:
    """Log lifetimes, (units, replicates), given each unit's entry and right truncation."""
    everyone = slice(None)
    at_entry = np.zeros(1)
    if units.log_entry is not None:
        late = units.log_entry > -np.inf
        at_entry = np.where(late, law.cumulative_hazard(units.log_entry, everyone), 0)
    # The cumulative hazard that a unit gathers from its entry to its failure is exponential.
    gathered = rng.standard_exponential((units.rows, size))
    if units.log_truncation is not None:
        limit = np.where(units.truncated, units.log_truncation, units.log_time)
        most = law.cumulative_hazard(limit, everyone) - at_entry
        gathered = np.where(units.truncated, _exponential_below(most, np.exp(-gathered)), gathered)
    return law.family.log_quantile(at_entry + gathered, law.values(everyone))


def _exponential_below(most: Array, uniform: Array) -> Array:
    """Standard exponential draws, given that they are below `most`."""
    return -np.log1p(uniform * np.expm1(-most))


def _failing_units(count: Array, hazard: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw which units fail, among `count` in each window with this cumulative hazard each.

    Lay the units' cumulative hazards end to end on a line. A unit fails if a Poisson process of
    rate 1 has a point on its stretch, so only those points need be drawn. Returns the window of
    each point and whether it is a failure, both as (points, replicates).
    """
    size = hazard.shape[1]
    window_ends = np.cumsum(count * hazard, axis=0)
    length = window_ends[-1]
    longest = np.nan_to_num(length).max()
    # Six standard deviations above the mean, and a few more for a small mean, reach the end.
    enough = min(longest + 6 * np.sqrt(longest) + 8, MAX_SIMULATED_ROWS / size)
    points = -running_sum(spacings(int(enough), size, rng))
    points = points[: max(np.count_nonzero((points < length).any(axis=1)), 1)]

    window = np.zeros(points.shape, np.intp)
    for end in window_ends[:-1]:
        window += points >= end
    to_window_end = np.take_along_axis(window_ends, window, axis=0) - points
    unit = np.floor(to_window_end / np.take_along_axis(hazard, window, axis=0))
    # A unit fails only once, so a second point on its stretch does not count.
    same_window = np.diff(window, axis=0, prepend=-1) == 0
    same_unit = np.diff(unit, axis=0, prepend=-1) == 0
    return window, (points < length) & ~(same_window & same_unit)


def _refuse(what: str) -> NoReturn:
    raise MethodError(
        f"Without a scheme, at most {MAX_SIMULATED_ROWS:,} {what} can be simulated. Use profile "
        "limits."
    )
