"""A grid in log time on which the course of a test is integrated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import warn
from ..families.base import Family, Point
from ..numerics import Array, Real, quiet
from ..numerics.jet import Jet, constants
from ..parameters.freezing import Frozen
from ..parameters.law import Law
from ..parameters.layout import Layout
from ..structures.base import innermost, quadrature_knots
from ..structures.cycles import changes_of_stress
from .cells import MOST_CELLS, Cells, cut_at_changes

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
# Past this cumulative hazard no unit is left to teach anything.
_LAST_INFORMATIVE_HAZARD = 60.0
# The integrated hazard must give back the cumulative hazard. A grid is refined while it misses by
# more than the first proportion, and is of no use if it still misses by more than the second.
_AIM = 1e-6
_TOLERANCE = 1e-3
_MOST_REFINEMENTS = 7


def tail_indices(law: Law) -> Array:
    """The power at which each group's survival decays."""
    return np.array([np.ravel(law.family.tail_index(law.values(i)))[0] for i in range(law.lines)])


def never_ends(law: Law, fewest_at_risk: Array | None) -> bool:
    """Whether the wait for a failure among so few units in each group has no finite mean."""
    if fewest_at_risk is None:
        return False
    decay = np.where(fewest_at_risk > 0, tail_indices(law), 0) * fewest_at_risk
    return bool(decay.sum(axis=1).min() <= 1 + 1e-12)


class TimeGrid:
    """Gauss-Legendre panels that are even in each group's log cumulative hazard.

    They break at the `clock` times, and stop at the last of them if the test is `bounded` by it.
    That serves for a duration. The hazard can jump, so `densities` needs `follow_hazard` first.
    """

    @quiet
    def __init__(
        self, law: Law, units: int, clock: Sequence[float] = (), bounded: bool = False
    ) -> None:
        self.law, fixed = law, np.log(np.array(clock, dtype=float))
        busy = -np.log(units) - 3  # hardly any unit fails before this
        earliest = np.log(law.total_hazard(fixed)).min(initial=busy)
        top = 16.0 if np.isfinite(tail_indices(law)).any() else 6.5
        fine = min(0.25, 2 / np.sqrt(units))
        hazards = np.concatenate(
            [
                np.arange(max(earliest - 36, -700), busy, 0.75),
                np.arange(busy, 3, fine),
                np.arange(3, top, 0.25),
            ]
        )
        own = [
            quadrature_knots(law.family, np.exp(hazards)[:, None], law.values(i)).ravel()
            for i in range(law.lines)
        ]
        edges = np.unique(np.concatenate([*own, fixed]))
        if law.family.support[0] < 0:  # the test starts at time 0, with what came before it
            first = edges[edges > -700].min(initial=0.0)
            edges = np.append(first - np.arange(25.0, 0, -1), edges[edges > -700])
        edges = edges[np.isfinite(edges) & (edges <= (fixed.max() if bounded else np.inf))]
        edges = np.append(edges[0], edges)  # never empty, if the test ends before any failure
        self.start = edges[0]
        self._units = units
        self._place(Cells.between(edges))

    def _place(self, cells: Cells) -> None:
        self._cells = cells
        x, log_weight = _nodes_in(cells)
        self.x = x.ravel()
        self.log_weight = (log_weight + np.log(cells.copies)[:, None]).ravel()
        self.hazard = self._cum_hazard(self.x)

    def _cum_hazard(self, x: Array) -> Array:
        return np.clip(np.nan_to_num(self.law.total_hazard(x), nan=np.inf), 1e-305, 1e300)

    def _bearing(self, cum_hazard: Array) -> Array:
        """The proportion of a test's failures that a unit of hazard stands for, at most."""
        first_failure = min(1 / self._units, self.hazard.max())
        anyone_left = np.minimum(self._units * np.exp(-cum_hazard / self.law.lines), 1)
        return anyone_left / np.maximum(cum_hazard, first_failure)

    def _misses(self, cells: Cells) -> Array:
        """By how much the hazard that is integrated over each cell misses the cumulative hazard."""
        law = self.law
        x, log_weight = _nodes_in(cells)
        integrated = np.zeros(len(x))
        for line in range(law.lines):
            log_hazard = law.family.log_hazard(x.ravel(), constants(law.values(line))).value
            integrated += _finite(np.exp(log_hazard + log_weight.ravel())).reshape(x.shape).sum(1)
        before, after = np.split(self._cum_hazard(np.append(cells.low, cells.high)), 2)
        return cells.copies * np.abs(integrated - (after - before)) * self._bearing(after)

    @quiet
    def follow_hazard(self) -> bool:
        """Refine the panels until they integrate the hazard, and say whether they do."""
        law, cells = self.law, self._cells
        family = law.family
        is_built_in = innermost(family, law.values())[0].relatives.known
        if family.support[0] < 0 or (is_built_in and not family.regularity.unlisted_breaks):
            return True  # the panels already end at every jump
        misses = self._misses(cells)
        if misses.sum() <= _AIM:
            return True
        changes = [c for i in range(law.lines) for c in changes_of_stress(family, law.values(i))]
        if changes:
            live = self._cum_hazard(cells.low) < _LAST_INFORMATIVE_HAZARD
            cells = cut_at_changes(cells.take(live), changes).joined(cells.take(~live))
            misses = self._misses(cells)
        for _ in range(_MOST_REFINEMENTS):
            rough = misses > _AIM / len(misses)
            finer = cells.take(rough).divided()
            if misses.sum() <= _AIM or len(finer.low) > MOST_CELLS // 4:
                break
            cells = cells.take(~rough).joined(finer)
            misses = np.append(misses[~rough], self._misses(finer))
        self._place(cells)
        return bool(misses.sum() <= _TOLERANCE)

    @quiet
    def duration(self, log_running: Array) -> Array:
        """The integral of the probability that the test still runs, given along the last axis."""
        return np.exp(log_running + self.log_weight).sum(axis=-1)

    @quiet
    def densities(self, frozen: Frozen) -> tuple[Array, Array]:
        """What one unit at risk in each group adds at each node: failures, and information.

        The information, (p, p, nodes), is in the working parameters.
        """
        layout, theta, design = frozen
        family, live = layout.family, self.hazard < _LAST_INFORMATIVE_HAZARD
        x = self.x[live]
        failures, information = (
            np.zeros(len(self.x)),
            np.zeros((layout.size, layout.size, len(self.x))),
        )
        for group in range(self.law.lines):
            row = None if design is None else design[group : group + 1]
            for jet in log_hazards(family, x, layout.point(theta, row)):
                mass = _finite(np.exp(np.ravel(jet.value) + self.log_weight[live]))
                self._warn_of_lost_slopes(jet, mass, self.hazard[live])
                slope = slopes_of(layout, row, jet, mass[None])[:, 0]
                failures[live] += mass
                information[:, :, live] += slope * mass * slope[:, None]
        return failures, information

    def _warn_of_lost_slopes(self, jet: Jet, mass: Array, cum_hazard: Array) -> None:
        """A user's formula may round to 0 or 1 in a tail. That is harmless where few units fail."""
        lost = np.ravel(~np.isfinite(sum(jet.first.values(), 0 * jet.value)))
        if lost.any() and (mass * self._bearing(cum_hazard))[lost].sum() > _TOLERANCE:
            warn(
                f"The hazard of {self.law.family.name} has no finite derivative at some times when "
                "units fail, so the expected information leaves those out. Check it with study."
            )


def _nodes_in(cells: Cells) -> tuple[Array, Array]:
    """Log times, (cells, nodes), and the logs of their weights in time, not in its log."""
    half = (cells.high - cells.low)[:, None] / 2
    x = cells.low[:, None] + half * (1 + _NODES)
    return x, np.log(half * _WEIGHTS) + x


def _finite(values: Real) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def log_hazards(family: Family, x: Array, point: Point) -> list[Jet]:
    """The log hazard of each failure mode, or the one of a family that has no modes."""
    of_modes = [
        family.failure_modes.log_pdf(mode, x, point) - family.log_sf(x, point)
        for mode in range(len(family.causes))
    ]
    return of_modes or [family.log_hazard(x, point)]


def slopes_of(layout: Layout, design: Array | None, jet: Jet, mass: Array) -> Array:
    """A jet's gradient in the working parameters, (p, rows, nodes); 0 where there is no `mass`."""
    slopes = np.zeros((layout.size, *mass.shape))
    for i, part in jet.first.items():
        place, columns = layout.slots[i]
        factor = 1.0 if design is None or columns is None else design[:, columns].T[..., None]
        slopes[place] = factor * np.where(mass > 0, _finite(part), 0)
    return slopes
