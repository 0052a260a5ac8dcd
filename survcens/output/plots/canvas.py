"""What all plots share."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    ScalarFormatter,
)
from matplotlib.transforms import ScaledTranslation

from ...numerics import Selection

_MOST_MARKS = 2000
# A legend of more entries than this seldom finds room among the data, and stands under the axes.
_MOST_ENTRIES_INSIDE = 3
# In points: the room under the axes for their labels, and about the width of a legend's letter and
# of its key.
_UNDER_LABELS = 34
_LETTER_WIDTH = 4.9
_KEY_WIDTH = 38
# Numbers with a power of ten in this range are written out on an axis.
_WRITTEN_OUT = (-5, 7)


@dataclass
class Drawn:
    """What fits have put on one pair of axes, so that the next can stand beside them."""

    curves: int = 0
    paper: Any = None
    box: Any = None
    modes: dict[str, str] = field(default_factory=dict)

    def next_colour(self) -> str:
        self.curves += 1
        return f"C{self.curves - 1}"

    def colour_of(self, mode: str) -> str:
        """Modes take their colours after the populations, and so have the same in every plot."""
        if mode not in self.modes:
            self.modes[mode] = self.next_colour()
        return self.modes[mode]


def drawn_on(ax: Axes) -> Drawn:
    # It is kept on the title, which is made anew when the axes are cleared.
    return vars(ax.title).setdefault("survcens_drawn", Drawn())


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # a report draws without it, and so without a window

    return plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]


@contextmanager
def closed_on_error() -> Iterator[None]:
    """Close the figure that a plot opened if it then fails, or a notebook would show it empty."""

    def figures() -> set[int]:
        pyplot = sys.modules.get("matplotlib.pyplot")
        return set() if pyplot is None else set(pyplot.get_fignums())

    before = figures()
    try:
        yield
    except BaseException:
        for number in figures() - before:
            sys.modules["matplotlib.pyplot"].close(number)
        raise


def thinned(size: int) -> Selection:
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
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_powerlimits(_WRITTEN_OUT)
            formatter.set_useMathText(True)
            formatter.set_useOffset(False)
    if legend and (entries := len(ax.get_legend_handles_labels()[0])):
        ax.legend(loc=legend, fontsize="small")
        # Only a constrained layout makes room for a legend outside the axes.
        if entries > _MOST_ENTRIES_INSIDE and ax.figure.get_constrained_layout():
            legend_below(ax)
    return ax


def legend_below(ax: Axes) -> int:
    """Move any legend to where it covers nothing, in as many columns as fit. Return its rows."""
    if (legend := ax.get_legend()) is None:
        return 0
    # The lines come first, then the marks, and then the bands.
    entries = zip(legend.legend_handles, legend.get_texts(), strict=True)
    ordered = sorted(entries, key=lambda entry: _rank_in_legend(entry[0]))
    labels = [text.get_text() for _, text in ordered]
    width = 72 * ax.bbox.width / ax.figure.dpi
    # Columns are filled in turn, and each is as wide as its longest label.
    columns = len(labels)
    while columns > 1 and width < sum(
        _KEY_WIDTH + _LETTER_WIDTH * part.max()
        for part in np.array_split(np.array([len(each) for each in labels]), columns)
    ):
        columns -= 1
    lowered = ax.transAxes + ScaledTranslation(0, -_UNDER_LABELS / 72, ax.figure.dpi_scale_trans)
    ax.legend(
        [handle for handle, _ in ordered if handle is not None],
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=lowered,
        ncols=columns,
        columnspacing=1.2,
        fontsize="small",
        frameon=False,
    )
    return -(-len(labels) // columns)


def _rank_in_legend(handle: Artist | None) -> int:
    return int(handle.get_linestyle() == "None") if isinstance(handle, Line2D) else 2


def tick_label(value: float, _position: int | None = None) -> str:
    if value == 0 or _WRITTEN_OUT[0] <= np.log10(abs(value)) < _WRITTEN_OUT[1]:
        return np.format_float_positional(value, 6, fractional=False, trim="-")
    mantissa, power = f"{value:e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}\times"
    return f"${factor}10^{{{int(power)}}}$"


def plain_log_ticks(axis: Axis, low: float, high: float) -> None:
    """Label a log axis with ordinary numbers, enough of them for its range."""
    if high < 8 * low:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif high < (2000 if high < 1e5 else 150) * low:  # long labels need more room
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(tick_label))
    axis.set_minor_formatter(NullFormatter())
