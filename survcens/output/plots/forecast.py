"""The failures to expect: in each coming period, and in a future test."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...analysis.core.fitted import Fitted
from ...analysis.forecasts.future_test import future_test
from ...analysis.forecasts.request import ForecastOptions, forecast_request
from ...analysis.forecasts.tables import failures, parameter_draws
from ...data.core.aliases import Exog
from ...errors import DataError
from ...inference.forecasts.forecast import Forecast
from ...numerics.chunks import Seed
from ...schemes.base import Scheme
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


def plot_future_test(
    fitted: Fitted,
    ax: Axes,
    draws: Callable[[Seed], Forecast] | None = None,
    *,
    scheme: Scheme | None = None,
    exog: Exog = None,
    alpha: float = 0.05,
    rng: Seed = None,
) -> Axes:
    """Without `draws` of the parameters, such as those of a posterior, it makes the fit's own."""
    if scheme is None:
        raise DataError("This plot needs the future test. Give it, as in scheme=sc.TypeII(10, 5).")
    draws = draws or partial(parameter_draws, fitted)
    table = future_test(fitted, draws, scheme, alpha, exog, None, rng)
    table = table[np.isfinite(table["lower"])]
    times = table[["median", "lower", "upper"]].to_numpy()
    end = 1.05 * times[np.isfinite(times)].max(initial=max(scheme.fixed_times, default=0))
    ax.plot(table["median"], table.index, "o", ms=4, label="median")
    label = f"{100 * (1 - alpha):g}% prediction interval"
    ax.hlines(
        table.index, table["lower"], table["upper"].clip(upper=end), lw=6, alpha=0.25, label=label
    )
    if (open_ended := table.index[np.isinf(table["upper"])]).size:
        ends = np.full(open_ended.size, end)
        ax.plot(ends, open_ended, ">", color="0.4", label="the test may end first")
    if len(table):  # leave room for the legend above the last failure
        first, last = table.index[[0, -1]]
        ax.set_ylim(first - 0.5, last + 0.5 + 0.2 * (last - first))
        ticks = MaxNLocator(integer=True).tick_values(first - 1, last + 1)
        ax.set_yticks([tick for tick in ticks if first <= tick <= last])
    return finish(
        ax, time_label(fitted), "Failure number", "Failures of a future test", "upper left"
    )
