"""A family at a batch of parameter values: what a scheme needs to run tests."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..families.base import Family, Proportional
from ..numerics import Array, Real, Selection
from ..numerics.jet import constants
from ..numerics.log_time import log_time_of, time_of
from ..numerics.roots import elementwise_root


@dataclass(frozen=True)
class Law:
    """The lifetimes of some groups, whose number is `lines`, in each of a batch of replicates.

    Each coordinate is (groups, replicates), where an axis of length 1 serves all.
    `removal_probability` stands in for a scheme's own `p` in a simulation.
    """

    family: Family
    coordinates: Sequence[Array]
    lines: int = 1
    removal_probability: Array | None = None

    def values(self, line: Selection | int = 0) -> list[Array]:
        return [each[0] if len(each) == 1 else each[line] for each in self.coordinates]

    def line(self, index: int) -> Law:
        return replace(self, coordinates=[each[None] for each in self.values(index)], lines=1)

    @property
    def proportional(self) -> bool:
        """Whether the groups have proportional hazards."""
        _, *shapes = self.coordinates
        return isinstance(self.family, Proportional) and all(len(each) == 1 for each in shapes)

    def cumulative_hazard(self, x: Real, line: Selection | int = 0) -> Array:
        return -self.family.log_sf(x, constants(self.values(line))).value

    def total_hazard(self, x: Real) -> Array:
        """The cumulative hazard of the first failure among one unit from each group."""
        return np.sum([self.cumulative_hazard(x, line) for line in range(self.lines)], axis=0)

    def log_time(self, total_hazard: Real) -> Array:
        """The inverse of `total_hazard`."""
        family = self.family
        if self.lines == 1:
            return family.log_quantile(total_hazard, self.values())
        if self.proportional:
            etas = [self.values(line)[0] for line in range(self.lines)]
            shapes = self.values()[1:]
            factor = family.forms["rate"].factor(shapes)
            pooled = np.logaddexp.reduce([factor * eta for eta in etas], axis=0) / factor
            return family.log_quantile(total_hazard, [pooled, *shapes])
        return self._solved(total_hazard)

    def _solved(self, total_hazard: Real) -> Array:
        """The time lies between the first at which a group has its part of the total, or all."""
        groups = [self.line(line) for line in range(self.lines)]
        early = time_of(
            np.min([each.log_time(total_hazard / self.lines) for each in groups], axis=0)
        )
        width = len(self.coordinates)
        # Distance from `early` is measured by a width of the distribution, on the log scale.
        unit = np.abs(early) if self.family.support[0] == 0 else np.abs(early) + self._spread()

        def time_at(u: Array, start: Array, size: Array) -> Array:
            return start + size * np.expm1(u)

        def excess(u: Array, cum_hazard: Array, start: Array, size: Array, *at: Array) -> Array:
            x = log_time_of(time_at(u, start, size))
            parts = [
                self.family.log_sf(x, constants(at[i : i + width])).value
                for i in range(0, len(at), width)
            ]
            return -np.sum(parts, axis=0) / cum_hazard - 1

        known = [value for each in groups for value in each.values()]
        u = elementwise_root(excess, 0.0, [total_hazard, early, unit, *known])
        return np.where(np.isinf(early), np.inf, log_time_of(time_at(u, early, unit)))

    def _spread(self) -> Array:
        first, second = (time_of(self.line(0).log_time(cum_hazard)) for cum_hazard in (0.01, 0.02))
        return np.nan_to_num(second - first, posinf=1.0)

    def share_of_first_line(self, x: Real) -> Array:
        """The probability that a failure at `x` in two groups of equal size is in the first."""
        if self.proportional:
            x = self.family.log_quantile(1.0, self.values())  # the same at every time
        first, second = (self.family.log_hazard(x, constants(self.values(i))).value for i in (0, 1))
        return special.expit(first - second)
