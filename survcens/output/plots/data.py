"""Plots of a test itself: its timeline, and its nonparametric estimate of survival."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from ...arguments import one_of, probability
from ...data.core.observations import Observations
from ...data.nonparametric.kaplan_meier import has_risk_sets, kaplan_meier, with_limits
from ...data.nonparametric.tables import Groups, turnbull_table
from .canvas import axes, closed_on_error, finish, literal, thinned

_MOST_LABELS = 15
# More marks of censoring than this would run together, and hide the curve.
_MOST_TICKS = 60


@closed_on_error()
def plot_data(
    groups: Groups, kind: str, time: str, ax: Axes | None, alpha: float | None = None
) -> Axes:
    one_of(kind, "kind", ("timeline", "survival"))
    ax = axes(ax)
    for index, (label, rows) in enumerate(groups.items()):
        name = None if label is None else literal(label)
        if kind == "timeline":
            _timeline(ax, rows, index, name)
        elif has_risk_sets(rows):
            draw_kaplan_meier(ax, rows, f"C{index}", name)
            if alpha is not None:
                _draw_limits(ax, rows, f"C{index}", alpha, named=index == len(groups) - 1)
        else:
            _draw_turnbull(ax, rows, f"C{index}", name)
    signed = any(rows.is_signed for rows in groups.values())
    ax.set(xlim=(None if signed else 0, None), ylim=(0, None))
    if kind == "survival":
        name = "Kaplan-Meier" if all(map(has_risk_sets, groups.values())) else "Turnbull"
        return finish(ax, time, "Survival", f"{name} estimate")
    ax.plot([], [], "x", color="0.3", label="failure")
    ax.plot([], [], "o", color="0.3", mfc="white", label="right-censored")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, time, "Units on test", "Timeline of the test", "upper right")


def _timeline(ax: Axes, rows: Observations, index: int, label: str | None) -> None:
    table = kaplan_meier(rows)
    colour = f"C{index}"
    time = table.index.to_numpy()
    before = table["at_risk"].to_numpy()
    failed = table["failures"].to_numpy()
    censored = table["withdrawn"].to_numpy()
    # The groups of a balanced test coincide, so later ones are dashed.
    ax.step(
        np.r_[min(time[0], 0), time, time[-1]],
        np.r_[before[0], before, 0],
        "--" if index else "-",
        where="pre",
        color=colour,
        label=label,
    )
    ax.plot(
        time[failed > 0],
        (before - failed / 2)[failed > 0],
        "x",
        color=colour,
        zorder=3,
        clip_on=False,
    )
    leaving = censored > 0
    heights = (before - failed - censored / 2)[leaving]
    ax.plot(time[leaving], heights, "o", color=colour, mfc="white", ms=5, clip_on=False)
    if leaving.sum() <= _MOST_LABELS:
        side = -1 if index % 2 else 1
        for at, height, number in zip(time[leaving], heights, censored[leaving], strict=True):
            ax.annotate(
                f"{number:,}",
                (at, height),
                (6 * side, 0),
                textcoords="offset points",
                color=colour,
                ha="left" if side > 0 else "right",
                va="center",
                fontsize="small",
            )


def draw_kaplan_meier(ax: Axes, rows: Observations, colour: ColorType, label: str | None) -> None:
    table = kaplan_meier(rows)
    table = table.iloc[thinned(len(table))]
    ax.step(
        np.r_[min(table.index[0], 0), table.index],
        np.r_[1, table["survival"]],
        where="post",
        color=colour,
        lw=1,
        label=label,
    )
    marks = table[table["withdrawn"] > 0]
    if len(marks) <= _MOST_TICKS:
        ax.plot(marks.index, marks["survival"], "|", color=colour, ms=8)


def _draw_limits(
    ax: Axes, rows: Observations, colour: ColorType, alpha: float, *, named: bool
) -> None:
    table = with_limits(kaplan_meier(rows), probability(alpha, "alpha"))
    table = table.iloc[thinned(len(table))]
    ax.fill_between(
        table.index,
        table["lower"],
        table["upper"],
        step="post",
        color=colour,
        alpha=0.15,
        lw=0,
        label=f"{100 * (1 - alpha):g}% pointwise confidence band" if named else None,
    )


def _draw_turnbull(ax: Axes, rows: Observations, colour: ColorType, label: str | None) -> None:
    """The curve slopes over each interval in which the data do not say where it steps."""
    table = turnbull_table(rows)
    times = np.column_stack([table["after"], table.index]).ravel()
    survival = np.repeat(np.append(1, table["survival"]), 2)
    ax.plot(np.r_[0, times, rows.time.max()], survival, color=colour, lw=1, label=label)
