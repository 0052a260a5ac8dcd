"""Nevada charts whose cells hold each lot's returns so far, and not those of one period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import gammaln, xlogy

from ... import remedies
from ...errors import DataError, warn
from ...numerics import Array
from .chart import Chart

# Running totals must be the likelier reading by this much in log-likelihood: 1,000 to 1.
_EVIDENCE = 7.0
# Counts that scatter less than this part of a Poisson's variance were computed, and show nothing.
_LEAST_SCATTER = 0.4


def by_period(chart: Chart, cumulative: bool | None) -> Chart:
    """The chart with the returns of each period alone. With None, warn if it seems cumulative."""
    if cumulative is not None and not isinstance(cumulative, bool | np.bool_):
        raise DataError(f"cumulative must be True or False, not {cumulative!r}.")
    so_far = np.maximum.accumulate(chart.returns, axis=1)
    falls = chart.filled & (chart.returns < so_far)
    new = np.diff(so_far, axis=1, prepend=0)
    if cumulative:
        if falls.any():
            lot, period = np.argwhere(falls)[0]
            raise DataError(
                f"The running total of row {chart.lots[lot]} falls in {chart.periods[period]}. "
                f"Correct the cell, or leave out {remedies.CUMULATIVE}."
            )
        return replace(chart, returns=new)
    if cumulative is None and not falls.any() and _are_likelier(new, chart):
        warn(
            "No lot's returns ever fall from one period to the next, and each cell counts as new "
            f"returns. If the cells are running totals, give {remedies.CUMULATIVE}; if not, give "
            f"{remedies.NOT_CUMULATIVE}."
        )
    return chart


def _are_likelier(new: Array, chart: Chart) -> bool:
    """Whether the rises, more than the cells, are like Poisson counts with a rate for each age."""
    cells = chart.filled & (chart.lag >= 0) & (chart.shipped[:, None] > 0)
    if not chart.returns[cells].any():
        return False
    age = chart.lag[cells]
    units = np.broadcast_to(chart.shipped[:, None], cells.shape)[cells]

    def means(counts: Array) -> Array:
        return units * np.bincount(age, counts)[age] / np.bincount(age, units)[age]

    def loglike(counts: Array) -> float:
        mean = means(counts)
        return float((xlogy(counts, mean) - mean - gammaln(counts + 1)).sum())

    rises = new[cells]
    mean = means(rises)
    some = mean > 0
    pearson = ((rises - mean)[some] ** 2 / mean[some]).sum()
    scattered = pearson > _LEAST_SCATTER * (some.sum() - len(set(age[some])))
    return bool(scattered and loglike(rises) - loglike(chart.returns[cells]) > _EVIDENCE)
