"""The probability plot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ...analysis.core.fitted import Fitted, conditions_at
from ...arguments import counted, one_of
from ...data.core.observations import Observations
from ...numerics import Array, quiet
from ...numerics.log_time import log_time_of, time_of
from ...parameters.law import Law
from ...structures.base import innermost
from ..text.summary import number
from . import positions as plotting
from .canvas import drawn_on, finish, literal, plain_log_ticks, thinned
from .populations import (
    POINTS,
    CurveOptions,
    Population,
    draw_modes,
    populations,
    time_label,
)

_PERCENTS = np.array(
    [
        *(m * 10.0**e for e in range(-8, 1) for m in (1, 2, 5)),
        10,
        20,
        30,
        50,
        70,
        90,
        95,
        99,
        99.9,
        99.99,
    ]
)
_MOST_TIES = 12
_MOST_ESTIMATES = 6
Scale = Callable[[Array], Array]


def _paper(population: Population) -> tuple[Scale, Scale, bool]:
    """The scale of probability on which the plain family is straight, and if time is logged."""
    fitted = population.fitted
    conditions = conditions_at(fitted.problem, population.exog, seen_lots=True)
    layout = conditions.layout or fitted.layout
    family, values = innermost(layout.family, layout.values(fitted.fit.theta, conditions.rows))
    law = Law(family, [np.reshape(each, (1, 1)) for each in values])
    logged = family.support[0] == 0

    # Not closures, which would keep the figure from being pickled.
    return partial(_height, law, logged), partial(_probability, law, logged), logged


@quiet
def _height(law: Law, logged: bool, p: Array) -> Array:
    x = law.log_time(-np.log1p(-np.clip(np.nan_to_num(np.ravel(p)), 1e-12, 1 - 1e-12)))
    return (x if logged else time_of(x)).reshape(np.shape(p))


@quiet
def _probability(law: Law, logged: bool, x: Array) -> Array:
    own = np.ravel(x) if logged else log_time_of(np.ravel(x))
    return -np.expm1(-law.cumulative_hazard(own)).reshape(np.shape(x))


def _points(rows: Observations | None, kind: str) -> tuple[Array, Array]:
    if rows is None or not rows.failed.any():
        return np.empty(0), np.empty(0)
    times, failed = plotting.positions(rows, median=kind == "median")
    inside = (failed > 1e-10) & (failed < 1 - 1e-6)
    return times[inside], failed[inside]


def _heights(points: list[tuple[Array, Array]]) -> tuple[float, float]:
    """The range of probabilities. Where few have failed, it stops well short of the median."""
    shown = np.concatenate([failed for _, failed in points])
    if not shown.size:
        return 0.05, 0.75
    top = min(5 * shown.max(), 0.75) if shown.max() < 0.5 else 1 - (1 - shown.max()) / 2
    return min(shown.min(), 0.1) / 2, top


def _extent(population: Population, times: Array, heights: tuple[float, float]) -> Array:
    if (span := population.signed_span) is not None:
        return span
    ends = np.append(population.values("quantile", heights), times)
    if population.rows is not None:
        last = population.rows.time.max()
        # Where the fit levels off, the curve ends soon after the data do.
        ends = np.append(np.where(np.isinf(ends), 2 * last, np.minimum(ends, 100 * last)), last)
    ends = ends[np.isfinite(ends) & (ends > 0)]
    return np.array([ends.min() / 1.08, ends.max() * 1.08]) if ends.size else np.array([np.nan] * 2)


def plot_probability(
    fitted: Fitted,
    ax: Axes,
    options: CurveOptions,
    *,
    positions: str = "mean",
    estimates: bool = True,
) -> Axes:
    kind = one_of(positions, "positions", ("mean", "median"))
    earlier = drawn_on(ax)
    first_fit = not earlier.curves
    curves = populations(fitted, ax, options)
    points = [_points(curve.rows, kind) for curve in curves]
    heights = _heights(points)
    extents = np.array(
        [_extent(curve, own[0], heights) for curve, own in zip(curves, points, strict=True)]
    )
    span = np.nanmin(extents), np.nanmax(extents)
    if not first_fit:
        span = min(span[0], ax.get_xlim()[0]), max(span[1], ax.get_xlim()[1])
        heights = min(heights[0], ax.get_ylim()[0]), max(heights[1], ax.get_ylim()[1])
    overlapping = (len(curves) > 1 and options.bands == "all") or not first_fit
    for curve, own, extent, marker in zip(curves, points, extents, cycle("os^vD<>p"), strict=False):
        start, end = extent if len(curves) > 1 and np.isfinite(extent).all() else span
        signed = curve.signed_span is not None
        start = 1e-6 * end if start <= 0 and not signed else start
        times = np.linspace(start, end, POINTS) if signed else np.geomspace(start, end, POINTS)
        banded = times
        if not (options.is_quick or signed):  # it may serve the survival plot, which is longer
            # Beside other curves, the band of use goes on until its upper edge is near the bottom.
            early = curve.values("quantile", heights[0] / 30)[0] if curve.in_use else start
            first = np.clip(early, min(span[0], start), start) if span[0] > 0 else start
            banded = np.geomspace(first, max(end, 1.03 * curve.last_time), POINTS)
        label = curve.label or ("system" if fitted.layout.family.causes else "fit")
        ax.plot(times, curve.values("cdf", times), color=curve.colour, label=label)
        curve.draw_band(ax, "cdf", banded, overlapping=overlapping)
        # Open markers let the points of two groups show at one place.
        style: Any = {"mfc": "none", "ms": 6} if curve.label else {"ms": 4, "label": "data"}
        if own[0].size:
            ax.plot(
                *(each[thinned(len(each))] for each in own), marker, color=curve.colour, **style
            )
            _mark_ties(ax, *own, curve.colour)
        if curve.rows is not None and fitted.problem.data.rows.usage is None:
            _mark_suspensions(ax, curve.rows, curve.colour)
        if len(curves) == 1 and curve.rows is not None:
            for mode, colour in draw_modes(ax, curve, "cdf", times).items():
                alone = replace(curve.rows, event=curve.rows.event * (curve.rows.cause == mode))
                if curve.rows.lower is None:
                    ax.plot(
                        *(each[thinned(len(each))] for each in _points(alone, kind)),
                        "+",
                        color=colour,
                        ms=5,
                    )
    if first_fit or earlier.paper is None:
        earlier.paper = _paper(curves[0])
    _rule(ax, earlier.paper, span, heights)
    if estimates:
        _state(ax, fitted, options.label)
    title = f"{fitted.layout.family.name} probability plot" if first_fit else "Probability plot"
    return finish(ax, time_label(fitted), "Percent failed", title, "upper left")


def _mark_ties(ax: Axes, times: Array, failed: Array, colour: ColorType) -> None:
    distinct, first, counts = np.unique(times, return_index=True, return_counts=True)
    tied = np.flatnonzero(counts > 1)
    for i in tied if len(tied) <= _MOST_TIES else ():
        top = failed[first[i] + counts[i] - 1]
        ax.annotate(
            f"\N{MULTIPLICATION SIGN}{counts[i]}",
            (distinct[i], top),
            (-4, 2),
            textcoords="offset points",
            ha="right",
            color=colour,
            fontsize="x-small",
        )


def _mark_suspensions(ax: Axes, rows: Observations, colour: ColorType) -> None:
    times = np.unique(rows.time[rows.right_censored > 0])
    if times.size:
        label = None if "suspensions" in ax.get_legend_handles_labels()[1] else "suspensions"
        times = times[thinned(len(times))]
        ax.plot(
            times,
            np.full(len(times), 0.015),
            ">",
            color=colour,
            ms=4,
            mfc="none",
            mew=0.7,
            transform=ax.get_xaxis_transform(),
            label=label,
        )


def _rule(
    ax: Axes,
    paper: tuple[Scale, Scale, bool],
    span: tuple[float, float],
    heights: tuple[float, float],
) -> None:
    forward, backward, logged = paper
    ax.set(xscale="log" if logged else "linear", xlim=span, ylim=heights)
    ax.set_yscale("function", functions=(forward, backward))
    gap = float(np.ptp(forward(np.array(heights)))) / 18
    possible = _PERCENTS[(100 * heights[0] <= _PERCENTS) & (100 * heights[1] >= _PERCENTS)]
    ticks: list[float] = []
    # Powers of ten and the median get their places first.
    for percent in sorted(possible, key=lambda each: not (each == 50 or f"{each:e}"[0] == "1")):
        if all(np.ptp(forward(np.array([other, percent]) / 100)) > gap for other in ticks):
            ticks.append(percent)
    ax.set_yticks(
        np.sort(ticks) / 100,
        [np.format_float_positional(tick, 10, trim="-") for tick in sorted(ticks)],
    )
    if logged:
        plain_log_ticks(ax.xaxis, *span)


def _state(ax: Axes, fitted: Fitted, label: str | None) -> None:
    """The estimates and the counts, in a box that later fits add to."""
    facts = fitted.problem.facts
    earlier = drawn_on(ax)
    lines = [f"{name} = {number(value)}" for name, value in fitted.params.items()]
    lines = lines[:_MOST_ESTIMATES] + ["..."] * (len(lines) > _MOST_ESTIMATES)
    lines += [f"{name} = {value:g} (fixed)" for name, value in fitted.joint.layout.fixed.items()]
    heading = (
        f"{fitted.layout.family.name if label is None else label}, {fitted.fit.estimator.title}"
    )
    counts = (
        f"{counted(facts.failures, 'failure')}, {counted(facts.units - facts.failures, 'survivor')}"
    )
    text = literal(
        "\n".join(
            line if len(line) <= 44 else f"{line[:20]}...{line[-21:]}"
            for line in [heading, *lines, counts]
        )
    )
    if earlier.box is not None:
        earlier.box.set_text(f"{earlier.box.get_text()}\n\n{text}")
        return
    frame = {"fc": "white", "ec": "0.8", "alpha": 0.85, "boxstyle": "round,pad=0.4"}
    earlier.box = ax.text(
        0.98,
        0.06,
        text,
        transform=ax.transAxes,
        ha="right",
        va="bottom",
        ma="left",
        fontsize="x-small",
        bbox=frame,
    )
