"""Plots of plans: their precision against what was chosen, and the risks of an acceptance test."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...numerics import Array, Real
from .canvas import axes, closed_on_error, finish, literal

_AXIS = {
    "own": "Your criterion",
    "D": "Determinant of the covariance",
    "A": "Sum of the variances",
    "quantile": "Variance of the log quantile",
    "volume": "Expected volume of the region",
    "cost": "Expected cost",
    "precision": "Precision factor of the interval",
}
# Plans that are worse than the chosen one by more than this factor would flatten the picture.
_WORST_SHOWN = 4


@closed_on_error()
def plot_plan(
    table: pd.DataFrame, criterion: str, duration: float, value: float, title: str, ax: Axes | None
) -> Axes:
    """`table` has the plans that were tried. Without durations, the chosen one is its first."""
    ax = axes(ax)
    timed = "duration" in table
    across = "duration" if timed else table.columns[0]
    chosen = duration if timed else table[across].iloc[0]
    table = table[np.isfinite(table[["value", across]].to_numpy()).all(axis=1)]
    if not timed and value > 0:
        table = table[table["value"] <= _WORST_SHOWN * value]
    for feasible, colour, label in ((True, "0.6", "plans tried"), (False, "0.85", "ruled out")):
        part = table[table["feasible"] == feasible]
        if len(part):
            ax.plot(
                part[across], part["value"], ".", color=colour, ms=4, label=label, rasterized=True
            )
    if timed:
        front = table[table["efficient"]].sort_values("duration")
        ax.plot(
            front["duration"], front["value"], ".-", ms=4, lw=1, label="best for their duration"
        )
    ax.plot(chosen, value, "*", color="C3", ms=13, label="chosen")
    if table["value"].max() > 100 * table["value"].min() > 0:
        ax.set_yscale("log")
    return finish(
        ax,
        "Expected duration" if timed else str(across),
        f"{_AXIS[criterion]} (lower is better)",
        title if len(title) < 62 else title[:58] + "...",
    )


@closed_on_error()
def plot_lowest_stress(
    curves: Mapping[str, tuple[Array, Array]],
    chosen: tuple[float, float],
    labels: tuple[str, str, str],
    ax: Axes | None,
) -> Axes:
    """Each curve is the lowest stress and the standard error. `labels` are x, y and the title."""
    ax = axes(ax)
    top = _WORST_SHOWN / 2 * chosen[1]
    for number, (label, (stress, error)) in enumerate(curves.items()):
        ax.plot(stress, error, "--" if number else "-", lw=1.2 if number else 2, label=label)
    ax.plot(*chosen, "*", color="C3", ms=13, label="chosen", zorder=3)
    stresses, errors = np.hstack([np.array(each) for each in curves.values()])
    shown = stresses[errors <= top]
    margin = 0.03 * np.ptp(stresses)
    ax.set_xlim(shown.min(initial=chosen[0]) - margin, shown.max(initial=chosen[0]) + margin)
    ax.set_ylim(0.9 * min(errors.min(), chosen[1]), top)
    return finish(ax, *labels)


@closed_on_error()
def plot_operating_characteristic(
    pass_probability: Callable[[Array], Real],
    truth: Array,
    marked: Mapping[str, float],
    labels: tuple[str, str, str],
    ax: Axes | None,
) -> Axes:
    """The probability of passing over the true values `truth`, and at the `marked` ones.

    `labels` are those of the curve and of the true values, and the title.
    """
    ax = axes(ax)
    curve, across, title = labels
    ax.plot(truth, pass_probability(truth), label=literal(curve))
    for (name, value), colour in zip(marked.items(), ("C3", "C2"), strict=False):
        probability = float(pass_probability(np.array(value)))
        ax.plot(value, probability, "o", color=colour, label=f"{name}: {probability:.3g}")
    ax.set(xlim=(truth[0], truth[-1]), ylim=(0, 1.02))
    return finish(ax, across, "Probability of passing", title, "upper left")
