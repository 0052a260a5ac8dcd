"""What all plots share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

_MOST_MARKS = 2000


@dataclass
class Drawn:
    """What fits have put on one pair of axes, so that the next can stand beside them."""

    curves: int = 0
    paper: Any = None
    box: Any = None

    def next_colour(self) -> str:
        self.curves += 1
        return f"C{self.curves - 1}"


def drawn_on(ax: Axes) -> Drawn:
    # It is kept on the title, which is made anew when the axes are cleared.
    return vars(ax.title).setdefault("survcens_drawn", Drawn())


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # a report draws without it, and so without a window

    return plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]


def thinned(size: int) -> Any:
    """An index of no more points than a picture can show, with all of those at the two ends."""
    if size <= _MOST_MARKS:
        return slice(None)
    half = np.geomspace(1, size / 2, _MOST_MARKS // 2).astype(np.intp)
    return np.union1d(half - 1, size - half)


def literal(text: object) -> str:
    """Text that matplotlib shows as it is: a dollar sign would start mathematics."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped  # a legend hides "_name"


def finish(ax: Axes, xlabel: str, ylabel: str, title: str, legend: Any = "best") -> Axes:
    ax.set(
        xlabel=literal(xlabel),
        ylabel=literal(ylabel),
        title=literal(title if len(title) < 66 else f"{title[:40]}...{title[-22:]}"),
    )
    ax.grid(alpha=0.25)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(loc=legend, fontsize="small")
    return ax


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Label a log axis with ordinary numbers, enough of them for its range."""
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high < 2000 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
