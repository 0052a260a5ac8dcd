"""Fitted curves against time: survival, hazard and the incidence of each mode."""

from __future__ import annotations

from dataclasses import replace
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ...analysis.core.fitted import Fitted
from ...data.nonparametric.kaplan_meier import aalen_johansen, has_risk_sets, kaplan_meier
from ...inference.quantities.predictions import Feature
from ...numerics import Array
from .canvas import drawn_on, finish, literal, plain_log_ticks, thinned
from .data import draw_kaplan_meier
from .populations import (
    POINTS,
    CurveOptions,
    Population,
    draw_modes,
    populations,
    time_label,
)
from .positions import positions

# The time axis is logarithmic if one curve would otherwise take up less than this part of it.
_SQUEEZED = 1 / 6
# On that axis, each curve runs between these fractions failed.
_FRACTIONS = (0.002, 0.99)


def _times(ax: Axes, curves: list[Population], *, first_fit: bool) -> list[Array]:
    """The times at which to draw each curve. It sets the time axis to suit them all."""
    if (span := curves[0].signed_span) is not None:
        ax.set_xlim(span[0], span[1])
        return [np.linspace(span[0], span[1], POINTS)] * len(curves)
    lasts = np.array([curve.last_time for curve in curves])
    spans = np.array([curve.values("quantile", _FRACTIONS) for curve in curves])
    right = 1.03 * max(lasts.max(), 0 if first_fit else ax.get_xlim()[1] / 1.03)
    squeezed = len(curves) > 1 and np.minimum(lasts, spans[:, 1]).min() < _SQUEEZED * right
    if not (squeezed and first_fit and (spans[:, 0] > 0).all()) and ax.get_xscale() != "log":
        ax.set_xlim(0, right)
        return [
            1.03 * last * np.linspace(0, 1, POINTS) ** 2 for last in lasts
        ]  # closest where steep
    left = min(spans[:, 0][spans[:, 0] > 0].min(initial=np.inf), lasts.min() / 10)
    left = max(left, 1e-3 * np.minimum(lasts, spans[:, 1]).min())  # a falling hazard starts early
    left = left if first_fit else min(left, ax.get_xlim()[0])
    ax.set(xscale="log", xlim=(left, right))
    plain_log_ticks(ax.xaxis, left, right)
    ends = np.clip(spans[:, 1], 10 * left, right)
    return [
        np.geomspace(np.clip(span[0] / 3, left, end / 10), end, POINTS)
        for span, end in zip(spans, ends, strict=True)
    ]


def _heighten(ax: Axes, top: float, *, first_fit: bool) -> None:
    ax.set_ylim(0, top if first_fit else max(top, ax.get_ylim()[1]))


def plot_survival(fitted: Fitted, ax: Axes, options: CurveOptions) -> Axes:
    first_fit = not drawn_on(ax).curves
    curves = populations(fitted, ax, options)
    lowest = 1.0 if first_fit else ax.get_ylim()[0]
    for curve, times in zip(curves, _times(ax, curves, first_fit=first_fit), strict=True):
        estimate = curve.values("survival", times)
        ax.plot(times, estimate, color=curve.colour, label=curve.label or "fit")
        overlapping = (len(curves) > 1 and options.bands == "all") or not first_fit
        band = curve.draw_band(ax, "survival", times, overlapping=overlapping)
        colour = curve.colour if curve.label else "0.2"
        observed = np.ones(1)
        in_usage = fitted.problem.data.rows.usage is not None
        if curve.rows and has_risk_sets(curve.rows) and not in_usage:
            draw_kaplan_meier(ax, curve.rows, colour, None if curve.label else "Kaplan-Meier")
            observed = kaplan_meier(curve.rows)["survival"].to_numpy()[-1:]
        elif curve.rows and curve.rows.failed.any():
            ends, failed = positions(curve.rows)
            observed = 1 - failed[-1:]
            name = None if curve.label else "data" if in_usage else "Turnbull"
            shown = thinned(len(ends))
            ax.plot(ends[shown], 1 - failed[shown], "o", color=colour, ms=4, label=name)
        if len(curves) == 1:
            draw_modes(ax, curve, "survival", times)
        drawn = [estimate.min(), *observed]
        if band is not None:
            drawn.append(np.interp(times[-1], band.index, band["lower"]))
        lowest = min(lowest, 1 - 1.2 * (1 - min(drawn)))
    _heighten(ax, 1.02, first_fit=first_fit)
    if 0.5 < lowest < 1:  # few have failed, so show the top of the scale
        ax.set_ylim(lowest, 1 + (1 - lowest) / 50)
    return finish(
        ax,
        time_label(fitted),
        "Survival",
        f"{fitted.layout.family.name} fit and the data" if first_fit else "Fits and the data",
    )


def plot_hazard(fitted: Fitted, ax: Axes, options: CurveOptions) -> Axes:
    first_fit = not drawn_on(ax).curves
    curves = populations(fitted, ax, options)
    top = 0.0
    right = 0.0 if first_fit else ax.get_xlim()[1]
    for curve, times in zip(curves, _times(ax, curves, first_fit=first_fit), strict=True):
        early, late = curve.values("quantile", [0.01, 0.999])
        times = times[1:] * min(1, late / times[-1])
        hazard = curve.values("hazard", times)
        ax.plot(times, hazard, color=curve.colour, label=curve.label or "fit")
        # A Wald interval for a hazard means nothing where the fit allows almost no failure.
        banded = times[(times >= min(early, fitted.problem.data.rows.time.min())) & (hazard > 0)]
        if banded.size:
            curve.draw_band(ax, "hazard", banded, overlapping=len(curves) > 1 or not first_fit)
        if len(curves) == 1:
            draw_modes(ax, curve, "hazard", times)
        right = max(right, 1.03 * times[-1])
        top = max(top, 1.8 * hazard.max())
    ax.set_xlim(right=right)
    if ax.get_xscale() == "log":  # the hazards are then as far apart as the lives
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis, *ax.get_ylim())
    else:
        _heighten(ax, top, first_fit=first_fit)
    return finish(
        ax,
        time_label(fitted),
        "Hazard",
        f"{fitted.layout.family.name} hazard" if first_fit else "Hazards",
    )


def plot_incidence(fitted: Fitted, ax: Axes, options: CurveOptions) -> Axes:
    modes = fitted.layout.family.causes
    Feature.named(fitted.layout, "incidence", next(iter(modes), None))
    first_fit = not drawn_on(ax).curves
    curves = populations(fitted, ax, options)
    all_times = _times(ax, curves, first_fit=first_fit)
    styles = cycle(["-", "--", "-.", ":"] if first_fit else ["--", "-.", ":", "-"])
    for curve, times, style in zip(curves, all_times, styles, strict=False):
        observed = (
            aalen_johansen(curve.rows, modes) if curve.rows and has_risk_sets(curve.rows) else None
        )
        for mode in modes:
            colour: ColorType = drawn_on(ax).colour_of(mode)
            if options.color is not None and mode == modes[0]:
                colour = curve.colour
            label = literal(mode) if curve.label is None else f"{curve.label}: {literal(mode)}"
            ax.plot(times, curve.values("incidence", times, mode), style, color=colour, label=label)
            replace(curve, colour=colour).draw_band(ax, "incidence", times, mode, overlapping=True)
            if observed is not None:
                steps = observed[mode].iloc[thinned(len(observed))]
                ax.step(np.r_[0, steps.index], np.r_[0, steps], where="post", color=colour, lw=0.8)
    if observed is not None:
        ax.step([], [], color="0.3", lw=0.8, label="Aalen-Johansen")
    ax.set_ylim(0, None)
    return finish(
        ax, time_label(fitted), "Fraction failed by the mode", "Cumulative incidence", "upper left"
    )
