"""The plots of a fit by name, and those that set it against the diagonal."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import fields, replace
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from ...analysis.checks.diagnostics import cox_snell
from ...analysis.core.fitted import Fitted
from ...analysis.forecasts.request import ForecastOptions
from ...arguments import one_of, quoted
from ...data.core.observations import Observations
from ...errors import DataError
from ...numerics import Array
from .canvas import axes, closed_on_error, drawn_on, finish, literal, thinned
from .contour import plot_contour
from .curves import plot_hazard, plot_incidence, plot_survival
from .data import plot_data
from .forecast import plot_forecast, plot_future_test
from .influence import plot_dfbeta
from .life_stress import plot_life_stress, plot_s_n
from .likelihood import plot_exact_region, plot_profile
from .lots import plot_lots
from .populations import CurveOptions, populations, time_label
from .positions import positions, weights_as_counts
from .probability import plot_probability
from .replacement import plot_replacement
from .stress import plot_stress


def _diagonal(ax: Axes, end: float) -> None:
    again = bool(drawn_on(ax).curves)
    end = max(end, ax.get_xlim()[1]) if again else end
    ax.plot([0, end], [0, end], color="0.5", lw=1, label=None if again else "perfect fit")
    ax.set(xlim=(0, end), ylim=(0, end))


def _residual_positions(fitted: Fitted) -> tuple[Array, Array]:
    residuals = cox_snell(fitted)["residual"].to_numpy()
    rows = weights_as_counts(fitted.problem.data.rows)
    cum_hazard, failed = positions(replace(rows, time=residuals, entry=None))
    return cum_hazard[thinned(len(cum_hazard))], failed[thinned(len(cum_hazard))]


def _failures(ax: Axes, x: Array, y: Array, label: str | None, color: ColorType | None) -> None:
    colour = drawn_on(ax).next_colour()
    ax.plot(
        x,
        y,
        "o",
        ms=4,
        color=colour if color is None else color,
        label=literal(label or "failures"),
    )


def _pp(
    fitted: Fitted, ax: Axes, *, label: str | None = None, color: ColorType | None = None
) -> Axes:
    _diagonal(ax, 1)
    if fitted.problem.data.rows.lower is None:
        cum_hazard, observed = _residual_positions(fitted)
        _failures(ax, observed, -np.expm1(-cum_hazard), label, color)
    else:
        for curve in populations(fitted, ax, CurveOptions(label=label, color=color)):
            if curve.rows and curve.rows.failed.any():
                times, observed = positions(curve.rows)
                ax.plot(
                    observed,
                    curve.values("cdf", times),
                    "o",
                    ms=4,
                    color=curve.colour,
                    label=curve.label,
                )
    return finish(
        ax,
        "Observed fraction failed",
        "Fitted fraction failed",
        f"{fitted.layout.family.name} P-P plot",
    )


def _residuals(
    fitted: Fitted, ax: Axes, *, label: str | None = None, color: ColorType | None = None
) -> Axes:
    residual, failed = _residual_positions(fitted)
    cum_hazard = -np.log1p(-failed)
    _diagonal(ax, 1.08 * max(residual.max(), cum_hazard.max()))
    _failures(ax, residual, cum_hazard, label, color)
    return finish(
        ax,
        "Cox-Snell residual",
        "Its cumulative hazard in the data",
        f"{fitted.layout.family.name} residuals",
    )


def _timeline(fitted: Fitted, ax: Axes) -> Axes:
    data = fitted.problem.data
    data.rows.require_known_times("A timeline", "Use the probability plot.")
    groups: dict[Hashable, Observations] = {None: data.rows}
    if data.groups is not None:
        groups = {group: data.rows.take(data.groups == group) for group in sorted(set(data.groups))}
    return plot_data(groups, "timeline", time_label(fitted), ax)


KINDS: dict[str, Callable[..., Axes]] = {
    "probability": plot_probability,
    "survival": plot_survival,
    "hazard": plot_hazard,
    "incidence": plot_incidence,
    "life-stress": plot_life_stress,
    "s-n": plot_s_n,
    "replacement": plot_replacement,
    "stress": plot_stress,
    "forecast": plot_forecast,
    "future-test": plot_future_test,
    "pp": _pp,
    "residuals": _residuals,
    "profile": plot_profile,
    "contour": plot_contour,
    "dfbeta": plot_dfbeta,
    "random-effects": plot_lots,
    "timeline": _timeline,
    "region": plot_exact_region,
}


@closed_on_error()
def plot_results(
    fitted: Fitted,
    kind: str,
    ax: Axes | None,
    options: Mapping[str, Any],
    kept: dict[str | None, pd.DataFrame] | None = None,
) -> Axes:
    """A plot takes its own keywords, and those of curves or of a forecast if it asks for them.

    `kept` lets the plots of one report share their bands.
    """
    draw = KINDS[one_of(kind, "kind", KINDS)]
    parameters = signature(draw).parameters
    own = [*ForecastOptions.__annotations__] if "forecast" in parameters else []
    own += [name for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY]
    of_curves = [each.name for each in fields(CurveOptions) if each.name != "kept"]
    known = [*of_curves, *own] if "options" in parameters else own
    if unknown := sorted(set(options) - set(known)):
        raise DataError(
            f"kind={kind!r} does not take {quoted(unknown)}. It takes "
            f"{quoted(known) or 'no options'}."
        )
    given = {name: options[name] for name in own if name in options}
    if "options" in parameters:
        shared = {name: options[name] for name in of_curves if name in options}
        given["options"] = CurveOptions(**shared, kept={} if kept is None else kept)
    return draw(fitted, axes(ax), **given)
