"""The intervals of many parts, with the worst at the top."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...errors import DataError
from ..text.parts import ranked, subject_of
from .canvas import axes, finish, legend_below, literal, plain_log_ticks

# More names than this could not be read.
_MOST_PARTS = 30
_LONGEST_NAME = 28
# The axis is logarithmic if the limits span a wider ratio.
_WIDE = 20


def plot_ranked(table: pd.DataFrame, ax: Axes | None) -> Axes:
    if not {"estimate", "lower", "upper"} <= set(table.columns) or "which" not in table.attrs:
        raise DataError('The plot "ranked" draws the table that fit_each returns. Give that.')
    known = ranked(table).dropna(subset=["estimate", "lower", "upper"], how="all")
    if known.empty:
        raise DataError("No part has an estimate or a bound to draw. See the column note.")
    shown = known.head(_MOST_PARTS)
    estimate, lower, upper = shown[["estimate", "lower", "upper"]].to_numpy(float).T
    side = table.attrs["side"]
    # The end that was not asked for, or that the data do not bound, runs to the edge of the plot.
    open_below = (side == "upper") | (lower == 0) | np.isinf(lower)
    open_above = (side == "lower") | np.isinf(upper)
    marked = np.concatenate([estimate, lower[~open_below], upper[~open_above]])
    marked = marked[np.isfinite(marked)]

    ax = axes(ax)
    places = np.arange(len(shown))
    ax.plot(estimate, places, "o", ms=4, color="C0", label="estimate", zorder=3)
    ax.plot(marked, np.zeros(len(marked)), alpha=0)  # sets the range
    if marked.size and 0 < _WIDE * marked.min() < marked.max():
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis, marked.min(), marked.max())
    left, right = ax.set_xlim(ax.get_xlim())
    ends = np.where(open_below, left, lower), np.where(open_above, right, upper)
    what = f"{side} bound" if side in ("lower", "upper") else "interval"
    level = f"{100 * (1 - table.attrs['alpha']):g}% confidence {what}"
    ax.hlines(places, *ends, color="C0", lw=1.5, alpha=0.6, label=level)
    for end, is_open, marker in zip(ends, (open_below, open_above), "<>", strict=True):
        ax.plot(end[is_open], places[is_open], marker, ms=5, color="C0")
        ax.plot(end[~is_open], places[~is_open], "|", ms=5, color="C0")
    names = [str(name) for name in shown.index]
    short = [n if len(n) <= _LONGEST_NAME else f"{n[:14]}...{n[-11:]}" for n in names]
    ax.set_yticks(places, map(literal, short), fontsize="small" if len(shown) < 20 else "x-small")
    ax.set_ylim(len(shown) - 0.4, -0.6)
    title = (
        f"The worst {len(shown)} of {len(table):,}" if len(known) > len(shown) else "Worst first"
    )
    if missing := len(table) - len(known):
        title += f"; {missing:,} without an estimate"
    finish(ax, subject_of(table), str(table.index.name or ""), title)
    legend_below(ax)
    return ax
