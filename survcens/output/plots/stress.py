"""The stress profiles of a test, with the units that failed or were censored along them."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ...analysis.core.fitted import Fitted
from ...arguments import quoted
from ...data.core.stress_profile import Profiles, StressProfile
from ...errors import DataError, MethodError
from .canvas import finish, literal, thinned
from .populations import MOST_CURVES, time_label

# More cycles than this would merge into a block, so their range is drawn instead.
_MOST_CYCLES = 60
# Of many profiles, this many are drawn.
_MOST_PROFILES = 300


def plot_stress(fitted: Fitted, ax: Axes, *, stress: str | None = None) -> Axes:
    design = fitted.problem.with_rows().design
    profiles = design.history
    if profiles is None:
        raise MethodError(
            'The stress of this model does not change with time. Use kind="probability".'
        )
    stress = _chosen(profiles, design.main.covariates, stress)
    rows = fitted.problem.data.rows
    number = np.zeros(len(rows), np.intp) if design.row_profiles is None else design.row_profiles
    used = np.unique(number)
    named = list(profiles.named.items())
    few = len(used) <= MOST_CURVES
    shown = used[:: 1 + len(used) // _MOST_PROFILES]
    for place, own in enumerate(shown):
        name, profile = named[own]
        end = rows.time[number == own].max()
        label = literal(name or "profile") if few else "profiles" if not place else None
        _draw_profile(ax, profile, stress, end, f"C{place}" if few else "0.7", label)
    failures = "failures" if rows.lower is None else "failures, when found"
    for units, marker, label in (
        (rows.failed, "x", failures),
        (rows.right_censored, "^", "censored"),
    ):
        at = np.flatnonzero((units > 0) & np.isin(number, shown))
        at = at[thinned(len(at))]
        if at.size:
            levels = profiles.pieces.at(number[at], rows.time[at])[stress]
            ax.plot(rows.time[at], levels, marker, color="0.1", mfc="none", ms=5, label=label)
    ax.set_xlim(left=0)
    title = "Stress and failures"
    if len(shown) < len(used):
        title += f" ({len(shown):,} of {len(used):,} profiles)"
    finish(ax, time_label(fitted), stress, title, legend=None)
    # Profiles fill the axes, so the legend stands beside them.
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small")
    return ax


def _chosen(profiles: Profiles, in_formula: list[str], stress: str | None) -> str:
    """By default, the first numeric stress of the formula."""
    numeric = [name for name, each in profiles.pieces.first.items() if each.dtype.kind == "f"]
    if not numeric:
        raise MethodError('The profiles have no numeric stress to draw. Use kind="timeline".')
    if stress is None:
        return next((name for name in in_formula if name in numeric), numeric[0])
    if stress not in numeric:
        raise DataError(f"stress={stress!r} is not known. Use one of {quoted(numeric)}.")
    return stress


def _draw_profile(
    ax: Axes, profile: StressProfile, stress: str, end: float, colour: ColorType, label: str | None
) -> None:
    table = profile.table
    time = table["time"].to_numpy()
    level = table[stress].to_numpy()
    if profile.repeat:
        cycles = int(end // time[-1]) + 1
        if cycles > _MOST_CYCLES:
            label = label and f"{label} (range of its cycles)"
            ax.fill_between(
                [0, end], level.min(), level.max(), color=colour, alpha=0.2, label=label
            )
            return
        time = (np.arange(cycles)[:, None] * time[-1] + time).ravel()
        level = np.tile(level, cycles)
    before = time < end
    last = profile.at(end)[stress].iloc[0]
    ax.plot([*time[before], end], [*level[before], last], color=colour, lw=1.2, label=label)
