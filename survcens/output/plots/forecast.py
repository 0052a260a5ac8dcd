"""The failures to expect in each coming period."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ...analysis.core.fitted import Fitted
from ...analysis.forecasts import tables as forecasts
from ...analysis.forecasts.request import forecast_request
from ...numerics.chunks import Seed
from ..units import unit_of_forecasts
from .canvas import axes, finish
from .populations import time_label


def plot_forecast(
    fitted: Fitted,
    ax: Axes | None,
    *,
    within: float | None = None,
    periods: int | None = None,
    in_service: str | ArrayLike | None = None,
    warranty: float | None = None,
    shipments: ArrayLike | None = None,
    replace: bool | None = None,
    cost: float | None = None,
    alpha: float = 0.05,
    rng: Seed = None,
) -> Axes:
    if within is None:
        within = float(f"{fitted.problem.data.rows.by_age.time.max() / 12:.1g}")
    single = periods is None and not hasattr(within, "__len__")
    request = forecast_request(
        fitted,
        within=within,
        periods=12 if single else periods,
        in_service=in_service,
        warranty=warranty,
        shipments=shipments,
        replace=replace,
        cost=cost,
    )
    table = forecasts.failures(
        fitted, forecasts.parameter_draws(fitted, rng), request, alpha, None, rng
    )
    label = f"Period of {within:g}" if table.index.name == "period" else "Further time"
    unit = unit_of_forecasts(fitted.problem) or time_label(fitted)
    return draw_forecast(table, axes(ax), f"{label} ({unit})", alpha)


def draw_forecast(table: pd.DataFrame, ax: Axes, xlabel: str, alpha: float) -> Axes:
    ax.plot(table.index, table["estimate"], "o-", ms=4, label="expected")
    ax.vlines(
        table.index,
        table["lower"],
        table["upper"],
        lw=6,
        alpha=0.25,
        label=f"{100 * (1 - alpha):g}% prediction interval",
    )
    ax.set_ylim(0, None)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    counted = "Cost of the failures" if "cost" in table.attrs else "Failures"
    return finish(ax, xlabel, counted, "Forecast for the units in service", "upper left")
