"""The effect of each lot, in order of size."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ...analysis.core.fitted import Fitted
from ...analysis.intervals.lots import random_effects
from .canvas import finish, literal

# With more lots than this, only some are named.
_MOST_NAMED = 25


def plot_lots(fitted: Fitted, ax: Axes) -> Axes:
    table = random_effects(fitted).sort_values("estimate", kind="stable")
    rank = np.arange(len(table))
    ax.axvline(0, color="0.5", lw=1)
    ax.hlines(rank, table["lower"], table["upper"], color="C0", lw=1, label="95% of its effect")
    size = 4 if len(table) <= _MOST_NAMED else 2
    ax.plot(table["estimate"], rank, "o", color="C0", ms=size, label="mean, given the lot's units")
    named = np.unique(np.linspace(0, len(table) - 1, _MOST_NAMED).astype(int))
    ax.set_yticks(named, [literal(label) for label in table.index[named]])
    block = next(each for each in fitted.layout.blocks if each.parameter.main)
    link = block.parameter.link.name
    predictor = block.predictor.name.rpartition(".")[2]
    across = f"Effect on {predictor if link == 'identity' else f'{link} {predictor}'}"
    return finish(ax, across, str(table.index.name), "Random effects")
