"""The failures to expect in each coming period."""

from __future__ import annotations

from typing import Unpack

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...analysis.core.fitted import Fitted
from ...analysis.forecasts.request import ForecastOptions, forecast_request
from ...analysis.forecasts.tables import failures, parameter_draws
from ...numerics.chunks import Seed
from ..units import unit_of_forecasts
from .canvas import finish
from .populations import time_label


def plot_forecast(
    fitted: Fitted,
    ax: Axes,
    *,
    alpha: float = 0.05,
    rng: Seed = None,
    **forecast: Unpack[ForecastOptions],
) -> Axes:
    if (within := forecast.get("within")) is None:
        oldest = fitted.problem.data.rows.by_age.time.max()
        within = forecast["within"] = float(f"{oldest / 12:.1g}")
    if forecast.get("periods") is None and not hasattr(within, "__len__"):
        forecast["periods"] = 12
    request = forecast_request(fitted, **forecast)
    table = failures(fitted, parameter_draws(fitted, rng), request, alpha, None, rng)
    label = f"Period of {within:g}" if table.index.name == "period" else "Further time"
    unit = unit_of_forecasts(fitted.problem) or time_label(fitted)
    return draw_forecast(table, ax, f"{label} ({unit})", alpha)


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
