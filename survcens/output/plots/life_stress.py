"""Life against stress, out to the level of use."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from scipy import interpolate

from ...analysis.checks.levels import names_of
from ...analysis.core.fitted import Fitted, conditions_at
from ...analysis.core.prediction import Grid
from ...arguments import is_number, quoted
from ...conversion import as_plain
from ...data.core.aliases import Exog
from ...data.core.stress_profile import profiles_in
from ...errors import DataError, MethodError
from ...numerics import Array
from .canvas import axes, drawn_on, finish, literal, plain_log_ticks, thinned
from .populations import CurveOptions, draw_band, time_label

# The lines have so many points. A band that is slow to find is interpolated between a few of them.
_LEVELS = 41
_ANCHORS = slice(None, None, 10)
_LIVES = {"median": (0.5, "-"), "B10": (0.1, "--"), "B90": (0.9, "-.")}


def _stresses_tested(fitted: Fitted) -> pd.DataFrame:
    """The stresses that the units met in the later half of their times.

    The profiles' own range will not do: it may reach a stress of 0, where life has no bound.
    """
    design = fitted.problem.design
    time = fitted.problem.data.rows.time
    assert design.profiles is not None and design.row_profiles is not None
    met = [
        design.profiles.pieces.at(design.row_profiles[time > 0], fraction * time[time > 0])
        for fraction in (0.5, 0.75, 1.0)
    ]
    return pd.concat(met)


def _stress_and_use(
    fitted: Fitted, stress: str | None, use: Exog
) -> tuple[pd.Series, dict[Any, Any]]:
    """The values at which the stress was tested, and the conditions of use."""
    design = fitted.problem.with_rows().design
    tested = {name: design.table[name] for name in design.table.columns}
    if design.steps is not None:
        stresses = design.steps if design.profiles is None else _stresses_tested(fitted)
        tested = dict(design.covariates)
        tested |= {name: stresses[name] for name in design.main.covariates if name in stresses}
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
            f"The life also depends on {quoted(lacking)}. Give it among the conditions in use=."
        )
    if stress in given and not (is_number(given[stress]) and np.isfinite(given[stress])):
        raise DataError(f"The level of use must be one finite number, not {given[stress]!r}.")
    return tested[stress].rename(stress), given


def plot_life_stress(
    fitted: Fitted,
    ax: Axes | None,
    curve_options: CurveOptions,
    *,
    use: Exog = None,
    stress: str | None = None,
) -> Axes:
    tested, given = _stress_and_use(fitted, stress, curve_options.exog if use is None else use)
    ax = axes(ax)
    name = tested.name
    ends = [tested.min(), tested.max(), *([given[name]] if name in given else [])]
    levels = np.linspace(min(ends), max(ends), _LEVELS)
    table = pd.DataFrame({**given, name: levels})
    conditions = conditions_at(fitted.problem, table)
    colour = drawn_on(ax).next_colour() if curve_options.color is None else curve_options.color
    prefix = "" if curve_options.label is None else f"{literal(curve_options.label)}: "
    for life, (fraction, style) in _LIVES.items():
        grid = Grid(fitted.layout, conditions, "quantile", fraction)
        values = grid.values(fitted.fit.theta)
        ax.plot(
            levels,
            values,
            style,
            color=colour,
            lw=1.6 if life == "median" else 1,
            label=prefix + life,
        )
        if life == "median" and curve_options.bands == "all" and np.isfinite(values).all():
            band = _band(fitted, table, values, curve_options)
            band = None if band is None else band.set_axis(levels)
            draw_band(ax, band, colour, curve_options, overlapping=False)
    if name in fitted.problem.design.covariates:
        _draw_units(ax, fitted, tested.to_numpy(float))
    if name in given:
        ax.axvline(given[name], color="C3", lw=1, label=f"use: {given[name]:g}")
        if curve_options.bands == "exog":
            _mark_interval(ax, fitted, given, given[name], colour, curve_options)
    ax.set_yscale("log")
    plain_log_ticks(ax.yaxis, *ax.get_ylim())
    across = str(name)
    if others := {key: value for key, value in given.items() if key != name}:
        across += f" (the lines are for {names_of(pd.DataFrame([others]))[0]})"
    return finish(
        ax, across, time_label(fitted), f"{fitted.layout.family.name} life against stress"
    )


def _band(
    fitted: Fitted, conditions: pd.DataFrame, medians: Array, curve_options: CurveOptions
) -> pd.DataFrame | None:
    at = slice(None) if curve_options.is_quick else _ANCHORS
    grid = Grid(fitted.layout, conditions_at(fitted.problem, conditions.iloc[at]), "quantile", 0.5)
    found = curve_options.limits(fitted, grid)
    if found is None or curve_options.is_quick:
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
    ax: Axes,
    fitted: Fitted,
    use: Mapping[Hashable, object],
    level: float,
    colour: ColorType,
    curve_options: CurveOptions,
) -> None:
    """The confidence interval of the median at the level of use alone."""
    grid = Grid(fitted.layout, conditions_at(fitted.problem, pd.DataFrame([use])), "quantile", 0.5)
    if not np.isfinite(grid.values(fitted.fit.theta)).all():
        return
    if (found := curve_options.limits(fitted, grid)) is not None:
        ends = found[["lower", "upper"]].to_numpy()[0]
        if ((ends > 0) & (ends < np.inf)).all():
            label = f"{curve_options.name_of(found, 'interval')} of the median"
            ax.plot(
                [level, level],
                ends,
                color=colour,
                lw=7,
                alpha=0.35,
                solid_capstyle="butt",
                label=label,
            )


def _draw_units(ax: Axes, fitted: Fitted, stresses: Array) -> None:
    rows = fitted.problem.data.rows
    for units, marker, label in (
        (rows.failed, "o", "failures"),
        (rows.right_censored, "^", "suspensions"),
    ):
        own = np.flatnonzero((units > 0) & (rows.time > 0))
        own = own[thinned(len(own))]
        if own.size:
            ax.plot(
                stresses[own],
                rows.time[own],
                marker,
                color="0.2",
                mfc="none",
                ms=4,
                mew=0.7,
                label=label,
            )
