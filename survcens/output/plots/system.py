"""A system's reliability beside that of its parts, and each part's share of its failures."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ...analysis.system import Diagram, FittedSystem
from ...choices import IntervalMethod
from ...numerics.chunks import Seed
from .canvas import finish, literal

_POINTS = 60
# The curves run until this fraction of the systems that can fail have done so.
_LAST_FRACTION = 0.95
# Of more parts than this, those with the largest shares are drawn.
_MOST_CURVES, _MOST_BARS = 8, 25


def plot_survival(
    system: FittedSystem,
    ax: Axes,
    until: float | None,
    alpha: float,
    method: IntervalMethod,
    rng: Seed,
) -> Axes:
    shares = system.contributions(until)["share"].to_numpy()
    if until is None:
        ever = system.grid("cdf", np.inf).values(system.theta)
        until = system.grid("quantile", _LAST_FRACTION * ever).values(system.theta)[0]
    times = np.linspace(0, 1, _POINTS) ** 1.5 * until
    curve = system.prediction(system.grid("survival", times)).summary_frame(alpha, method, rng=rng)
    ax.plot(times, curve["estimate"], color="0.1", lw=2.2, label="system", zorder=3)
    if system.estimated:
        label = f"{100 * (1 - alpha):g}% pointwise band"
        ax.fill_between(times, curve["lower"], curve["upper"], color="0.85", lw=0, label=label)
    units = list(system.units.values())
    for number in np.sort(np.argsort(-shares)[:_MOST_CURVES]):
        alone = FittedSystem(Diagram([units[number]], 1))
        survival = alone.grid("survival", times).values(alone.theta)
        ax.plot(times, survival, lw=1.2, ls="--", label=literal(units[number].name))
    lowest = curve["lower"].min()
    ax.set(xlim=(0, until), ylim=(max(lowest - 0.05 * (1 - lowest), 0), 1 + 0.02 * (1 - lowest)))
    return finish(ax, "Time", "Reliability", "The system, and one unit of each part")


def plot_contributions(system: FittedSystem, ax: Axes, at: float | None) -> Axes:
    table = system.contributions(at).sort_values("share").tail(_MOST_BARS)
    names = [literal(name) + f" ({n} units)" * (n > 1) for name, n in table["units"].items()]
    bars = ax.barh(np.arange(len(table)), table["share"], 0.6, tick_label=names)
    ax.bar_label(bars, [f"{share:.1%}" for share in table["share"]], padding=3)
    ax.margins(x=0.15)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    label = "Share of the system's failures" + ("" if at is None else f" by the age of {at:g}")
    return finish(ax, label, "", "The part whose failure stops the system", None)
