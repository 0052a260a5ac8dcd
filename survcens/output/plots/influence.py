"""How far each row pulls each estimate."""

from __future__ import annotations

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from ...analysis.checks.diagnostics import standardised_dfbeta
from ...analysis.core.fitted import Fitted
from ...arguments import one_of
from .canvas import finish, literal
from .populations import time_label

# The rows and parameters with the most influence are drawn, and the first few rows are named.
_MOST_ROWS = 2000
_MOST_PARAMETERS = 6
_NAMED_ROWS = 2


def plot_dfbeta(fitted: Fitted, ax: Axes, *, param: str | None = None) -> Axes:
    fitted.parameter_named(None)  # which refuses a fit with nothing estimated
    table = standardised_dfbeta(fitted)
    if param is not None:
        table = table[[one_of(param, "param", list(table.columns))]]
    rank = table.abs().max().rank(ascending=False, method="first")
    table = table.loc[:, rank <= _MOST_PARAMETERS]
    rows = fitted.problem.data.rows
    pulls = table.to_numpy()
    order = np.argsort(-np.abs(pulls).max(axis=1), kind="stable")[:_MOST_ROWS]
    failed = order[rows.event[order] > 0]
    censored = order[rows.event[order] == 0]
    ax.axhline(0, color="0.5", lw=1)
    for (i, name), marker in zip(enumerate(table.columns), cycle("os^vDp"), strict=False):
        colour = f"C{i}"
        ax.plot(rows.time[failed], pulls[failed, i], marker, c=colour, ms=4, label=literal(name))
        ax.plot(rows.time[censored], pulls[censored, i], marker, c=colour, ms=4, mfc="none")
    if censored.size:
        kind = "right-censored" if rows.usage is None else "no claim, at the median rate"
        ax.plot([], [], "o", color="0.3", mfc="none", ms=4, label=f"open: {kind}")
    for place, row in enumerate(order[:_NAMED_ROWS]):
        side = -1 if place % 2 else 1  # so that the names of neighbours do not collide
        ax.annotate(
            literal(f"row {table.index[row]}"),
            (rows.time[row], pulls[row, np.abs(pulls[row]).argmax()]),
            (5 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize="x-small",
        )
    ax.margins(x=0.1)
    return finish(
        ax, time_label(fitted), "Pull on the estimate, in standard errors", "Influence of each row"
    )
