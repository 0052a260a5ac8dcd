"""Cells of log time for a rule of quadrature, cut wherever a stress changes.

See docs/methods/planning.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..structures.cycles import Changes

MOST_CELLS = 40_000
# A rough cell is divided into so many.
_PARTS = 8
# In a run of at least so many whole cycles, those at these fractions of it stand for all.
_LONG_RUN = 10
_FRACTIONS = (1 + np.polynomial.legendre.leggauss(5)[0]) / 2
# After so many cycles, a log time no longer says where in its cycle it falls.
_MOST_CYCLES = 1e11


class Cells(NamedTuple):
    """Ranges of log time, in any order. Each stands for so many `copies` of itself."""

    low: Array
    high: Array
    copies: Array

    @classmethod
    def between(cls, edges: Array) -> Cells:
        return cls(edges[:-1], edges[1:], np.ones(len(edges) - 1))

    def take(self, chosen: Array) -> Cells:
        return Cells(*(each[chosen] for each in self))

    def joined(self, other: Cells) -> Cells:
        return Cells(*map(np.concatenate, zip(self, other, strict=True)))

    def divided(self) -> Cells:
        edges = np.linspace(self.low, self.high, _PARTS + 1, axis=1)
        return Cells(edges[:, :-1].ravel(), edges[:, 1:].ravel(), np.repeat(self.copies, _PARTS))


def cut_at_changes(cells: Cells, changes: Sequence[Changes]) -> Cells:
    """Cells in which no stress changes, as far as `MOST_CELLS` allows."""
    for each in changes:
        if each.period == np.inf:
            cells = _cut(cells, each)
    repeating = [each for each in changes if each.period < np.inf]
    if len({each.period for each in repeating}) == 1:
        cells = _with_few_cycles(cells, repeating[0].period)
    for each in repeating:
        cells = _cut(cells, each)
    return cells


def _with_few_cycles(cells: Cells, period: float) -> Cells:
    """A cycle's integral is smooth in the cycle's number, so a few give the sum over many."""
    first = np.ceil(np.exp(cells.low) / period)
    last = np.floor(np.exp(cells.high) / period)
    long = (last - first >= _LONG_RUN) & (last < _MOST_CYCLES)
    runs, first, last = cells.take(long), first[long], last[long]
    cycles = (last - first)[:, None]
    chosen = np.floor(cycles * _FRACTIONS)
    # The weights are exact for a quartic. These are its powers' means over the centred cycles.
    square = (1 - cycles**-2) / 12
    means = np.hstack(
        [cycles**0, 0 * cycles, square, 0 * cycles, square * (3 - 7 / cycles**2) / 20]
    )
    powers = ((chosen + 0.5) / cycles - 0.5)[:, None] ** np.arange(len(_FRACTIONS))[:, None]
    copies = cycles * np.linalg.solve(powers, means[..., None])[..., 0]
    starts = period * (first[:, None] + chosen).ravel()
    return (
        cells.take(~long)
        .joined(runs._replace(high=np.maximum(np.log(first * period), runs.low)))
        .joined(Cells(np.log(starts), np.log(starts + period), copies.ravel()))
        .joined(runs._replace(low=np.minimum(np.log(last * period), runs.high)))
    )


def _cut(cells: Cells, changes: Changes) -> Cells:
    """The cells with the fewest changes are cut first."""
    first = changes.count_by(np.exp(cells.low) * (1 + 1e-13))
    inside = np.maximum(changes.count_by(np.exp(cells.high) * (1 - 1e-13)) - first, 0)
    order = np.argsort(inside)
    inside[order[~(np.cumsum(inside[order]) <= MOST_CELLS)]] = 0
    parts = inside.astype(np.intp) + 1
    cell = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(cell)) - np.repeat(np.cumsum(parts) - parts, parts)
    low = cells.low[cell]
    later = part > 0
    low[later] = np.log(changes.time_of((first[cell] + part - 1)[later]))
    high = np.where(part == inside[cell], cells.high[cell], np.roll(low, -1))
    return Cells(low, np.maximum(high, low), cells.copies[cell])
