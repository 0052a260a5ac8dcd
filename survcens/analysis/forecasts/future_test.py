"""The table of a future test's failures."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import counted, open_side, tail_pair
from ...data.core.aliases import Exog
from ...errors import DataError, warn
from ...formulas.design import in_lots
from ...inference.bayes.diagnostics import unstable_means
from ...inference.forecasts.forecast import Forecast
from ...inference.forecasts.future_test import future_failure_times
from ...numerics import Array, quiet
from ...numerics.chunks import Seed, generator
from ...schemes.base import Scheme
from ..core.fitted import ConditionRows, Fitted, conditions_at
from .tables import in_their_lots

# A limit needs so many simulated samples beyond it.
_FEWEST_BEYOND = 5


@quiet
def future_test(
    fitted: Fitted,
    draws: Callable[[Seed], Forecast],
    scheme: Scheme,
    alpha: float,
    exog: Exog,
    side: str | None,
    rng: Seed,
) -> pd.DataFrame:
    """`draws` gives the parameters to average over."""
    source = generator(rng)
    forecast = draws(source)
    tails = tail_pair(alpha, side)
    if not isinstance(scheme, Scheme):
        raise DataError(f"scheme must be a scheme, such as sc.TypeII(10, 1), not {scheme!r}.")
    conditions = conditions_at(fitted.problem, exog, seen_lots=True)
    forecast = replace(forecast, layout=conditions.layout or forecast.layout)
    about: dict[Hashable, object] = {}
    if (lots := fitted.problem.design.lots) is not None:
        forecast = in_their_lots(fitted, forecast, new_lots=1)
        named = np.full(conditions.size, -1) if conditions.lots is None else conditions.lots
        numbers = np.where(named < 0, len(lots.labels), named) + 1
        conditions = replace(conditions, rows=in_lots(conditions.rows, numbers))
        if (named < 0).any():
            about["assumptions"] = [f"The units share a new {lots.name}, unless theirs was tested."]
    times = future_failure_times(forecast, scheme, _design(conditions, scheme), source)
    times = times[scheme.unseen_failures :]
    if times.shape[1] * tails / 2 < _FEWEST_BEYOND:
        warn(
            f"Fewer than {_FEWEST_BEYOND} of the {times.shape[1]:,} simulated samples lie beyond a "
            f"limit at alpha={alpha:g}, so the limits are rough and may be too close. Use a larger "
            "alpha."
        )
    probabilities = [0.5, tails / 2, 1 - tails / 2]
    median, *limits = np.quantile(times, probabilities, axis=1, method="inverted_cdf")
    lower, upper = open_side(np.array(limits), side, *fitted.layout.family.support)
    table = pd.DataFrame(
        {
            "median": median,
            "lower": lower,
            "upper": upper,
            "mean": _means(times),
            "probability": np.isfinite(times).mean(axis=1),
        },
        pd.RangeIndex(len(times), name="failure") + 1 + scheme.unseen_failures,
    )
    table.attrs = {"nrep": times.shape[1], **about}
    return table


def _design(conditions: ConditionRows, scheme: Scheme) -> Array | None:
    groups = len(scheme.line_sizes)
    if conditions.rows is None:
        return None
    if conditions.size not in (1, groups):
        raise DataError(
            f"{scheme!r} tests {counted(groups, 'group')}, but there are {conditions.size} sets of "
            f"conditions. Give those of the future test with {remedies.CONDITIONS}: one set for "
            "all its units, or one for each group."
        )
    return np.broadcast_to(conditions.rows, (groups, conditions.rows.shape[1]))


def _means(times: Array) -> Array:
    """Infinite for a failure that may not come, and NaN where a few tests drive the mean."""
    means = times.mean(axis=1)
    finite = np.flatnonzero(np.isfinite(means) & (np.ptp(times, axis=1) > 0))
    weights = np.full(times.shape[1], 1 / times.shape[1])
    means[finite[unstable_means(times[finite], weights)]] = np.nan
    return means
