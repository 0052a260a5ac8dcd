"""The ways to spread removals over failures, and the duration and precision of many at once."""

from __future__ import annotations

import itertools

import numpy as np

from ...numerics import Array, quiet
from ...numerics.chunks import spans
from ...parameters.freezing import Frozen
from ...schemes import chain
from ...schemes.quadrature import TimeGrid, never_ends
from ..search import Point


def all_plans(spare: int, failures: int) -> Array:
    """Every plan, (failures, plans), from the places of the bars between `spare` stars."""
    if failures == 1:
        return np.array([[spare]])
    places = spare + failures - 1
    chosen = itertools.combinations(range(places), failures - 1)
    bars = np.fromiter(itertools.chain.from_iterable(chosen), np.int64)
    return np.diff(bars.reshape(-1, failures - 1).T, axis=0, prepend=-1, append=places) - 1


def one_step_plans(spare: int, failures: int, number: int) -> set[Point]:
    """Up to `number` plans, evenly spread, that remove every spare unit at one failure."""
    stages = np.linspace(0, failures - 1, min(failures, number)).round().astype(int)
    return {tuple(spare * (i == stage) for i in range(failures)) for stage in stages.tolist()}


def neighbouring_plans(plan: Point) -> set[Point]:
    """The plans that move one unit, half or all of the units from one failure to another."""
    found = set()
    stages = len(plan)
    strides = [1, 2, 3, *(2**power for power in range(2, stages.bit_length()))]
    used = np.flatnonzero(plan).tolist()
    for source in used:
        near = {source + side * stride for stride in strides for side in (-1, 1)}
        for target in (near | {0, stages - 1, *used}) - {source}:
            for moved in {1, (plan[source] + 1) // 2, plan[source]} if 0 <= target < stages else ():
                found.add(_with_move(plan, source, target, moved))
    return found


def single_moves(plan: Point) -> set[Point]:
    """The plans that move one unit to any other failure."""
    pairs = itertools.product(np.flatnonzero(plan).tolist(), range(len(plan)))
    return {_with_move(plan, source, target, 1) for source, target in pairs}


def _with_move(plan: Point, source: int, target: int, units: int) -> Point:
    other = list(plan)
    other[source] -= units
    other[target] += units
    return tuple(other)


class PlanMeans:
    """Plans for `n` units in each group share their integrals, one for each number of deaths."""

    @quiet
    def __init__(self, frozen: Frozen, n: int) -> None:
        self.n = n
        law = frozen.law
        grid = TimeGrid(law, n * law.lines)
        self.cautions = []
        if not grid.follow_hazard():
            self.cautions.append(
                "The hazard changes too often to be integrated, so these plans are ranked only "
                "roughly. Check the leading ones with study."
            )
        if law.family.support[0] < 0 and n * law.total_hazard(np.full(1, grid.start)).max() > 0.05:
            self.cautions.append(
                "These planning values let units fail before time 0, and the ranking leaves out "
                "what those failures would teach. Use optimal_design, which counts them."
            )
        self.head = np.exp(grid.start)
        of_one_unit = grid.densities(frozen)[1]
        waits = np.zeros(n)
        self.informations = np.zeros((*of_one_unit.shape[:2], n))
        for part in spans(len(grid.x), n, 2**22):
            log_probability = chain.log_death_probabilities(n, grid.hazard[part])
            waits += np.exp(log_probability + grid.log_weight[part]).sum(axis=1)
            self.informations += of_one_unit[..., part] @ np.exp(log_probability).T
        # An infinite wait would give NaN when it is multiplied by a probability of 0.
        self.waits = np.minimum(waits, np.finfo(float).max / 1e8)
        one_each = np.ones((1, law.lines))
        self.endless = np.array([never_ends(law, (left + 1) * one_each) for left in range(n)])

    def __call__(self, plans: Array) -> tuple[Array, Array]:
        """For removals (failures, plans): durations, and information (p, p, plans)."""
        running, at_risk = np.empty((2, self.n, plans.shape[1]))
        for part in spans(plans.shape[1], len(plans)):
            before = chain.at_risk_before_failures(self.n, plans[:, part])
            for deaths, state in enumerate(chain.failures_after_deaths(self.n, before)):
                running[deaths, part] = state.sum(axis=0)
                at_risk[deaths, part] = np.einsum("ij,ij->j", state, before)
        duration = np.where(self.endless[plans[-1]], np.inf, self.head + self.waits @ running)
        return duration, self.informations @ at_risk
