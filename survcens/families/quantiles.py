"""Quantiles and their derivatives, for a family whose cumulative hazard has no closed inverse."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..numerics import Array, Real
from ..numerics.jet import Jet, Operand
from ..numerics.roots import newton_root, tabled
from .parameter import Point, Values

# For more quantiles of one distribution than this, starting from a table halves Newton's steps.
_MANY_QUANTILES = 5_000
# The table covers these logs of the cumulative hazard: probabilities from 2e-9 to 1 - 2e-24.
_TABLE_RANGE = (-20, 4)
# A table that is trusted to two corrections has this many cells, over this narrower range.
_FINE_CELLS = 4096
_FINE_RANGE = (-13.0, 2.8)


class HasCumulativeHazard(Protocol):
    def log_cumulative_hazard(self, x: Real, point: Point, /) -> Jet: ...

    def log_cum_hazard_and_slope(self, x: Array, values: Values, /) -> tuple[Array, Array]: ...

    def log_quantile(self, cum_hazard: Real, values: Values, /) -> Array: ...


def are_many_of_one(cum_hazard: Real, values: Values) -> bool:
    """Whether these are enough quantiles of one distribution to be worth a table."""
    return np.size(cum_hazard) > _MANY_QUANTILES and all(np.size(each) == 1 for each in values)


def tabled_quantiles(log_cum_hazard: Callable[[Array], Array], wanted: Array, near: float) -> Array:
    """The log times at which a plain formula reaches `wanted`; NaN where a table cannot tell."""
    first, last = _FINE_RANGE
    x = near + np.linspace(-60, 60, 961)
    found = log_cum_hazard(x)
    x = np.linspace(
        x[max(int(np.argmax(found > first)) - 1, 0)],
        x[np.argmax(found > last) or -1],
        4 * _FINE_CELLS,
    )
    found = log_cum_hazard(x)
    finite = np.isfinite(found)
    if not finite.any():
        return np.full(wanted.shape, np.nan)
    step = (last - first) / _FINE_CELLS
    table = np.interp(first + step * np.arange(_FINE_CELLS + 1), found[finite], x[finite])
    cell = np.clip((wanted - first) / step, 0, _FINE_CELLS - 1).astype(np.intp)
    slope = (np.diff(table) / step).take(cell, mode="clip")
    x = table.take(cell, mode="clip") + (wanted - first - cell * step) * slope
    for _ in range(2):
        gap = wanted - log_cum_hazard(x)
        x += gap * slope
        if (reached := np.abs(gap) < 1e-8).all():
            return x
    return np.where(reached, x, np.nan)


def solve_quantile(
    family: HasCumulativeHazard, cum_hazard: Real, values: Values, start: Real, *bracket: Real
) -> Array:
    """The log time at which this cumulative hazard is reached, by Newton's method from `start`."""

    def excess(x: Array, log_cum_hazard: Array, *at: Array) -> tuple[Array, Array]:
        reached, slope = family.log_cum_hazard_and_slope(x, at)
        return reached - log_cum_hazard, slope

    log_cum_hazard = np.log(cum_hazard)
    if are_many_of_one(cum_hazard, values):
        flat = [np.ravel(each) for each in values]
        start = tabled(
            lambda at: family.log_quantile(np.exp(at), flat), *_TABLE_RANGE, log_cum_hazard, start
        )
        start = np.clip(start, bracket[0], bracket[1]) if bracket else start
    return newton_root(excess, start, [log_cum_hazard, *values], *bracket)


def differentiate_quantile(
    family: HasCumulativeHazard, x: Array, cum_hazard: Operand, point: Point
) -> Jet:
    """The log quantile `x` with its derivatives, by the implicit function theorem."""
    slope = family.log_cum_hazard_and_slope(x, [coordinate.value for coordinate in point])[1]
    # Each step of Newton's method, run on jets, makes one more order of derivatives exact.
    root: Any = x
    for _ in range(2):
        moved = root - (family.log_cumulative_hazard(root, point) - np.log(cum_hazard)) / slope
        root = Jet(x, moved.first, moved.second)
    return root
