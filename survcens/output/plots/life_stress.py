"""Life against stress, out to the level of use, and the S-N plot."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike
from scipy import interpolate

from ... import remedies
from ...analysis.checks.levels import names_of
from ...analysis.core.decisions import AllowableStress, conditions_tested
from ...analysis.core.fitted import Fitted, conditions_at
from ...analysis.core.prediction import Grid
from ...arguments import is_number, positive_number, quoted
from ...conversion import as_plain
from ...data.core.aliases import Exog
from ...data.core.stress_profile import profiles_in
from ...errors import DataError, MethodError
from ...numerics import Array, quiet
from ...numerics.log_time import time_of
from ..findings.questions import Life
from .canvas import drawn_on, finish, literal, plain_log_ticks, thinned
from .populations import CurveOptions, time_label

# The lines have so many points. A band that is slow to find is interpolated between a few of them.
_LEVELS = 41
_ANCHORS = slice(None, None, 10)


def _stress_and_use(
    fitted: Fitted, stress: str | None, use: Exog
) -> tuple[pd.Series, dict[Any, Any]]:
    """The values at which the stress was tested, and the conditions of use."""
    design = fitted.problem.with_rows().design
    tested = conditions_tested(fitted.problem)
    numeric = [
        name
        for name, values in tested.items()
        if values.dtype.kind in "fiu" and values.nunique() > 1
    ]
    if not numeric or design.main.groups is not None or design.main.coding is None:
        raise MethodError(
            'A life-stress plot needs a formula in a numeric stress, such as "~ arrhenius(temp)". '
            'Use kind="probability".'
        )
    if stress is not None and stress not in numeric:
        raise DataError(f"stress={stress!r} is not known. Use one of {quoted(numeric)}.")
    stress = numeric[0] if stress is None else stress
    if profiles_in(use):  # a duty cycle has no one level to mark
        use = None
    if isinstance(use, pd.DataFrame) and len(use) == 1:
        use = use.iloc[0]
    use = as_plain(use.to_dict() if isinstance(use, pd.Series) else use)
    if use is not None and not is_number(use) and not isinstance(use, Mapping):
        raise DataError(f"use must be one level of {stress!r}, or a dict of the conditions.")
    given = {} if use is None else {stress: use} if is_number(use) else dict(use)
    if lacking := [name for name in tested if name != stress and name not in given]:
        raise DataError(
            f"The life also depends on {quoted(lacking)}. Give it with {remedies.CONDITIONS}."
        )
    if stress in given and not (is_number(given[stress]) and np.isfinite(given[stress])):
        raise DataError(f"The level of use must be one finite number, not {given[stress]!r}.")
    return tested[stress].rename(stress), given


def _plot(
    life_across: bool,
    fitted: Fitted,
    ax: Axes,
    options: CurveOptions,
    *,
    use: Exog = None,
    stress: str | None = None,
    life: float | None = None,
    quantile: float = 0.1,
) -> Axes:
    """With `life`, it marks the stress at which the `quantile` has that value."""
    tested, given = _stress_and_use(fitted, stress, options.exog if use is None else use)
    name = str(tested.name)
    others = {key: value for key, value in given.items() if key != name}
    ends = [tested.min(), tested.max(), *([given[name]] if name in given else [])]
    if life is not None:
        life = positive_number(life, "life")
        allowed = AllowableStress(fitted, name, life, quantile, others or None)
        ends += allowed.values(fitted.fit.theta).tolist()
    chart = _Chart(ax, life_across)
    levels = np.linspace(min(ends), max(ends), _LEVELS)
    table = pd.DataFrame({**given, name: levels})
    conditions = conditions_at(fitted.problem, table)
    colour = drawn_on(ax).next_colour() if options.color is None else options.color
    prefix = "" if options.label is None else f"{literal(options.label)}: "
    for fraction, style in {0.5: "-", quantile: "--", 0.9: "-."}.items():
        values = Grid(fitted.layout, conditions, "quantile", fraction).values(fitted.fit.theta)
        label = prefix + Life(fraction).name
        width = 1.6 if fraction == 0.5 else 1
        ax.plot(*chart.xy(levels, values), style, color=colour, lw=width, label=label)
        banded = fraction == 0.5 and options.bands == "all" and np.isfinite(values).all()
        if banded and (band := _band(fitted, table, values, options)) is not None:
            options.shade(ax, band.set_axis(levels), colour, 0.15, across=life_across)
    if name in fitted.problem.design.covariates:
        _draw_units(chart, fitted, tested, others)
    if name in given:
        draw_level = ax.axhline if life_across else ax.axvline
        draw_level(given[name], color="C3", lw=1, label=f"use: {given[name]:g}")
        if options.bands == "exog":
            _mark_interval(chart, fitted, given, given[name], colour, options)
    if life is not None:
        label = f"allowable: {ends[-1]:.4g}"
        ax.plot(*chart.xy([ends[-1]], [life]), "D", color="C3", label=label)
    if others:
        name += f" (all at {names_of(pd.DataFrame([others]))[0]})"
    return chart.finished(fitted, name)


plot_life_stress = partial(_plot, False)
plot_s_n = partial(_plot, True)


@dataclass(frozen=True)
class _Chart:
    """Axes of stress and life. An S-N plot has life across, and stress up."""

    ax: Axes
    life_across: bool

    def xy(self, stresses: ArrayLike, lives: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
        return (lives, stresses) if self.life_across else (stresses, lives)

    def finished(self, fitted: Fitted, stress: str) -> Axes:
        ax, family, life = self.ax, fitted.layout.family.name, time_label(fitted)
        if self.life_across:
            ax.set_xscale("log")
            plain_log_ticks(ax.xaxis, *ax.get_xlim())
            return finish(ax, life, stress, f"{family} S-N curves")
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis, *ax.get_ylim())
        return finish(ax, stress, life, f"{family} life against stress")


def _band(
    fitted: Fitted, conditions: pd.DataFrame, medians: Array, options: CurveOptions
) -> pd.DataFrame | None:
    at = slice(None) if options.is_quick else _ANCHORS
    grid = Grid(fitted.layout, conditions_at(fitted.problem, conditions.iloc[at]), "quantile", 0.5)
    found = options.limits(fitted, grid)
    if found is None or options.is_quick:
        return found
    # The square of a limit's distance from the estimate, in logs, is nearly quadratic in stress.
    places = np.arange(len(medians))
    band = pd.DataFrame(np.nan, places, ["lower", "upper"])
    for side, sign in (("lower", -1), ("upper", 1)):
        ratios = (found[side] / found["estimate"]).to_numpy()
        if (known := (ratios > 0) & (ratios < np.inf)).sum() > 1:
            square = interpolate.PchipInterpolator(
                places[at][known], np.log(ratios[known]) ** 2, extrapolate=False
            )
            band[side] = medians * np.exp(sign * np.sqrt(square(places)))
    band.attrs = found.attrs
    return band


def _mark_interval(
    chart: _Chart,
    fitted: Fitted,
    use: Mapping[Hashable, object],
    level: float,
    colour: ColorType,
    options: CurveOptions,
) -> None:
    """The confidence interval of the median at the level of use alone."""
    grid = Grid(fitted.layout, conditions_at(fitted.problem, pd.DataFrame([use])), "quantile", 0.5)
    if not np.isfinite(grid.values(fitted.fit.theta)).all():
        return
    if (found := options.limits(fitted, grid)) is not None:
        ends = found[["lower", "upper"]].to_numpy()[0]
        if ((ends > 0) & (ends < np.inf)).all():
            label = f"{options.name_of(found, 'interval')} of the median"
            chart.ax.plot(
                *chart.xy([level, level], ends),
                color=colour,
                lw=7,
                alpha=0.35,
                solid_capstyle="butt",
                label=label,
            )


def _draw_units(
    chart: _Chart, fitted: Fitted, stresses: pd.Series, others: Mapping[str, ArrayLike]
) -> None:
    rows = fitted.problem.data.rows
    for units, marker, label in (
        (rows.failed, "o", "failures"),
        (
            rows.right_censored * (rows.usage is None),
            ">" if chart.life_across else "^",
            "suspensions",
        ),
    ):
        own = np.flatnonzero((units > 0) & (rows.time > 0))
        own = own[thinned(len(own))]
        if not own.size:
            continue
        levels = stresses.to_numpy(float)[own]
        times = rows.time[own]
        if others:
            times = _equivalent_times(
                fitted, own, pd.DataFrame({**others, str(stresses.name): levels})
            )
        points = chart.xy(levels, times)
        chart.ax.plot(*points, marker, color="0.2", mfc="none", ms=4, mew=0.7, label=label)


@quiet
def _equivalent_times(fitted: Fitted, places: Array, conditions: pd.DataFrame) -> Array:
    """The ages at which, under other conditions, as many have failed as by these rows' times."""
    problem, layout, theta = fitted.problem, fitted.layout, fitted.fit.theta
    assert problem.working is not None
    x = np.log(problem.data.rows.time[places, None])
    cum_hazard = layout.family.cum_hazard_at(x, layout.values(theta, problem.working[places]))
    moved = layout.values(theta, conditions_at(problem, conditions).rows)
    return time_of(layout.family.log_quantile(cum_hazard, moved))[:, 0]
