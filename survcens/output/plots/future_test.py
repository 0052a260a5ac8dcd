"""When the failures of a future test are expected."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...analysis.core.fitted import Fitted
from ...analysis.forecasts.future_test import future_test
from ...analysis.forecasts.tables import parameter_draws
from ...data.core.aliases import Exog
from ...errors import DataError
from ...inference.forecasts.forecast import Forecast
from ...numerics.chunks import Seed
from ...schemes.base import Scheme
from .canvas import finish
from .populations import time_label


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
