"""Choosing the lowest level of an accelerated test, and the whole units at each level."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ...numerics import Array, quiet
from ...schemes.conventional import TypeI
from ..experiments.criteria import log_quantile_variance
from ..experiments.experiment import Experiment
from .stress_region import StressRegion

KINDS = ("compromise", "optimum", "4:2:1")
# The lowest level stays this far inside the region, so that no two points of a plan coincide.
_NEAREST = 0.01
# The lowest levels and allocations on a grid, and the gap between levels that is fine enough.
_LEVELS_ON_GRID = 33
_ALLOCATIONS_ON_GRID = 49
_RESOLUTION = 6e-4

_Number = TypeVar("_Number", int, float)


class Choice(NamedTuple):
    """The position of the lowest level, and the units at that level."""

    lowest: float
    units: int


@dataclass(frozen=True)
class Allocation:
    """The plans of one kind. Each level must expect `min_failures`."""

    region: StressRegion
    kind: str
    time_limit: float
    fraction: float
    middle_share: float
    min_failures: float

    @property
    def _points_in_level(self) -> int:
        """At every level but the highest, which is one point."""
        return len(self.region.stresses)

    @property
    def fewest_units(self) -> int:
        """One at each point of the plan; for 4:2:1, enough to make that ratio."""
        if self.kind == "4:2:1":
            return 7
        return 1 + self._points_in_level * (1 if self.kind == "optimum" else 2)

    @property
    def lowest_range(self) -> tuple[float, float]:
        # One stress may be tested at its level of use. Two would then not be told apart.
        return 0.0 if self._points_in_level == 1 else _NEAREST, 1 - _NEAREST

    def _middle_units(self, n: int) -> int:
        if self.kind == "optimum":
            return 0
        wanted = round(n * (2 / 7 if self.kind == "4:2:1" else self.middle_share))
        return min(max(wanted, self._points_in_level), n - self._points_in_level - 1)

    def units_range(self, n: int) -> tuple[int, int]:
        """The fewest and the most units at the lowest level."""
        if self.kind == "4:2:1":
            return round(4 * n / 7), round(4 * n / 7)
        return self._points_in_level, n - self._middle_units(n) - 1

    def _points(self, n: int, lowest: Array, units: Array) -> tuple[Array, Array]:
        """The positions (points, lowest, stresses), and the units (points, lowest, allocations)."""
        middle = self._middle_units(n)
        levels = [(lowest, units)]
        if middle:
            levels.append(((1 + lowest) / 2, np.full(len(units), middle)))
        positions = []
        counts = []
        for level, total in levels:
            points, proportions = self.region.split(level)
            positions += list(points)
            first = np.round(proportions[0, :, None] * total)
            if len(points) == 1:
                counts.append(first)
            else:
                first = np.clip(first, 1, total - 1)
                counts += [first, total - first]
        positions.append(np.ones(positions[0].shape))
        counts.append(n - np.sum(counts, axis=0))
        return np.array(positions), np.array(counts)

    @quiet
    def variances(self, n: int, lowest: Array, units: Array) -> Array:
        """Of the log quantile in use, (lowest, allocations); inf where failures are too few."""
        positions, counts = self._points(n, lowest, units)
        shape = positions.shape[:2]
        probability, each = self.region.of_one_unit(
            positions.reshape(-1, positions.shape[2]), self.time_limit
        )
        information = np.einsum("ijkl,kla->ijla", each.reshape(*each.shape[:2], *shape), counts)
        flat = information.reshape(*each.shape[:2], -1)
        variances = log_quantile_variance(self.region.in_use, flat, self.fraction)
        enough = (counts * probability.reshape(*shape, 1) >= self.min_failures).all(axis=0)
        return np.where(enough, variances.reshape(enough.shape), np.inf)

    def best(self, n: int) -> Choice | None:
        """The best plan on a grid that closes in on it; None if no plan has a variance."""
        lowest_range = self.lowest_range
        units_range = self.units_range(n)
        best = None
        least = np.inf
        while True:
            lowest = np.linspace(*lowest_range, _LEVELS_ON_GRID)
            units = grid_of_units(units_range)
            variances = self.variances(n, lowest, units)
            i, j = np.unravel_index(np.argmin(variances), variances.shape)
            if variances[i, j] < least:
                least = variances[i, j]
                best = Choice(float(lowest[i]), int(units[j]))
            is_fine = lowest[1] - lowest[0] < _RESOLUTION and (np.diff(units) <= 1).all()
            if is_fine or variances[i, j] == np.inf:
                return best
            # The best level moves with the allocation, so each keeps some room on both sides.
            lowest_range = _around(lowest.tolist(), int(i), 2)
            units_range = _around(units.tolist(), int(j), 4)

    def experiment(self, n: int, choice: Choice) -> Experiment:
        positions, counts = self._points(n, np.array([choice.lowest]), np.array([choice.units]))
        stresses = self.region.stresses_at(positions[:, 0])
        return Experiment(
            (
                self.region.use | {name: float(values[i]) for name, values in stresses.items()},
                TypeI(int(count), self.time_limit),
            )
            for i, count in enumerate(counts.ravel())
        )


def grid_of_units(ends: tuple[int, int]) -> Array:
    return np.unique(np.linspace(*ends, _ALLOCATIONS_ON_GRID).round().astype(np.int64))


def _around(grid: list[_Number], place: int, steps: int) -> tuple[_Number, _Number]:
    return grid[max(place - steps, 0)], grid[min(place + steps, len(grid) - 1)]
