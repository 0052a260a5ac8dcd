"""A few survivors that stand for many in a forecast. See docs/methods/forecasts.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics import Array, quiet

# The number of pools that is tried first. Each further trial has so many times more.
FEWEST_POOLS = 100
_REFINEMENT = 4
# The most that pooling may change the mean number of failures, and its variance, in proportion.
_MEAN_TOLERANCE = 1e-3
_VARIANCE_TOLERANCE = 0.02
# A variance below this leaves a count all but certain.
_NO_VARIANCE = 0.01


class Pools(NamedTuple):
    """Groups of `units`, each with `factor` times the risk of one of the `rows`."""

    rows: Array
    units: Array
    factor: Array


@quiet
def risk_pools(count: Array, log_age: Array, risk: Array) -> Pools | None:
    """The fewest pools that give the failures the right mean and variance; None if few will not.

    `risk` is each row's probability of failing, (rows, trials), under some trial values of the
    parameters. The check must pass under all of them.
    """
    mean = count @ risk
    variance = count @ (risk * (1 - risk))
    allowed = _MEAN_TOLERANCE * np.maximum(mean, np.median(mean))
    allowed_in_variance = _VARIANCE_TOLERANCE * (
        np.maximum(variance, np.median(variance)) + _NO_VARIANCE
    )
    # Each trial has the same say, however many failures it expects.
    share = risk @ np.where(mean > 1e-200, 1 / mean, 0)
    size = FEWEST_POOLS
    while 2 * size < len(count):
        pools = pools_of_size(count, log_age, share, size)
        pooled = np.minimum(pools.factor[:, None] * risk[pools.rows], 1)
        in_mean = np.abs(pools.units @ pooled - mean)
        in_variance = np.abs(pools.units @ (pooled * (1 - pooled)) - variance)
        if (in_mean <= allowed).all() and (in_variance <= allowed_in_variance).all():
            return pools
        size *= _REFINEMENT
    return None


def pools_of_size(count: Array, log_age: Array, share: Array, size: int) -> Pools:
    """Classes of like risk, each divided by age. Under a duty cycle, like ages differ in risk."""
    by_share = np.argsort(share)
    # Rows of low risk are many and matter little, so the square root gives them wider pools.
    weight = count * np.sqrt(share) + 1e-300
    classes = _equal_parts(weight[by_share], int(np.sqrt(size)))
    order = np.concatenate(
        [rows[np.argsort(log_age[rows])] for rows in np.split(by_share, _starts(classes)[1:])]
    )
    starts = np.union1d(_starts(classes), _starts(_equal_parts(weight[order], size)))
    units = np.add.reduceat(count[order], starts)
    mean_share = np.add.reduceat((count * share)[order], starts) / units
    # A pool is represented by the member that has half of its failures on either side.
    running = np.append(0, np.cumsum((count * share)[order]))
    ends = np.append(starts[1:], len(order))
    middle = np.searchsorted(running, (running[starts] + running[ends]) / 2) - 1
    rows = order[np.clip(middle, starts, ends - 1)]
    return Pools(rows, units, np.where(share[rows] > 0, mean_share / share[rows], 1))


def _equal_parts(weight: Array, parts: int) -> Array:
    running = np.cumsum(weight)
    return ((running - weight / 2) / running[-1] * parts).astype(np.intp)


def _starts(labels: Array) -> Array:
    return np.flatnonzero(np.diff(labels, prepend=-1))
