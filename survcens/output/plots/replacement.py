"""The cost of replacing at each age."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ... import remedies
from ...analysis.core.decisions import ReplacementAge
from ...analysis.core.fitted import Fitted
from ...errors import DataError
from ..units import in_brackets
from .canvas import finish
from .populations import POINTS, CurveOptions, populations

# The cost is endless near age 0, so the plot stops at this many times the cost at its right edge.
_HEIGHT = 1.6


def plot_replacement(
    fitted: Fitted,
    ax: Axes,
    options: CurveOptions,
    *,
    planned: float | None = None,
    unplanned: float | None = None,
) -> Axes:
    if planned is None or unplanned is None:
        raise DataError(
            f"This plot needs the costs. Give {remedies.PLANNED} and {remedies.UNPLANNED}."
        )
    every = populations(fitted, ax, options)
    top = 0.0
    for number, curve in enumerate([each for each in every if each.in_use] or every):
        policy = ReplacementAge(fitted, planned, unplanned, curve.exog)
        best = policy.values(fitted.fit.theta)
        reach = np.r_[1.5 * best, curve.values("quantile", 0.95)]
        last = reach[np.isfinite(reach)].max(initial=0) or curve.last_time
        ages = np.linspace(0, last, POINTS)[1:]
        costs = policy.costs(ages)
        top = max(top, _HEIGHT * costs[-1])
        named = number == 0
        ax.plot(ages, costs, color=curve.colour, label=curve.label or "replacing at this age")
        if (mean := curve.values("mean", None)[0]) < np.inf:
            label = "running to failure" if named else None
            ax.axhline(policy.unplanned / mean, color=curve.colour, lw=1, ls="--", label=label)
        if best[0] == np.inf:
            continue
        least = policy.costs(best)
        ax.plot(best, least, "o", color=curve.colour, label="least cost" if named else None)
        limits = None if options.bands == "none" else options.limits(fitted, policy)
        if limits is not None:
            label = f"{options.name_of(limits, 'interval')} of the age" * named
            ends = np.minimum(limits[["lower", "upper"]].to_numpy()[0], last)
            ax.hlines(least, *ends, color=curve.colour, lw=7, alpha=0.3, label=label)
    ax.set(xlim=(0, None), ylim=(0, top))
    return finish(
        ax,
        f"Age of replacement{in_brackets(fitted.problem.facts)}",
        "Cost for each unit of time",
        f"Planned replacement at {policy.planned:,.12g}, and failure at {policy.unplanned:,.12g}",
    )
