"""What the claims of a warranty on usage show without a family for the life.

See docs/methods/usage.md.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ... import remedies
from ...errors import warn
from ...numerics import Array, quiet
from ..core.observations import Observations
from ..field.missing_records import FleetAges, age_at_which_failures_stop

# The rates are contradicted by a departure that is this improbable in one of four one-sided tests,
# and too large to be harmless. One mistyped usage counts for no more than the largest score.
_SIGNIFICANCE = 0.001
_LARGEST_SCORE = 3.0
_HARMLESS_SHIFT = 0.1
_HARMLESS_DISTANCE = 0.04
# So many claims, spread over the rows, show any departure that is not harmless.
_MOST_CLAIMS = 10_000
# So many ages are looked at to find the precision of the dates.
_FIRST_AGES = 5000
# The units that reach a usage are counted at so many usages and ages, and interpolated.
_USAGES = 400
_AGES = 2000
# So many rows show a limit that was not stated. Units are followed past it at so many usages.
_MOST_ROWS = 20_000
_ONWARD_USAGES = 50


@quiet
def warn_of_other_rates(rows: Observations, age_at_claim: Array) -> None:
    """Warn if the claims' own rates are not those that the stated distribution leads to.

    Units in heavy use have more than their share of claims. But given a claim's usage, all that is
    known of its rate is that it reached that usage within the watch. Its place among such rates is
    therefore uniform, whatever the life.
    """
    assert rows.usage is not None and rows.age is not None
    claims = np.flatnonzero(rows.failed)
    if not claims.size:
        return
    claims = claims[:: 1 + len(claims) // _MOST_CLAIMS]
    used, age, count = rows.time[claims], age_at_claim[claims], rows.count[claims]
    gaps = np.diff(np.unique(age_at_claim[:_FIRST_AGES].round(9)))
    precision = min(gaps.min(initial=np.inf), age.min())
    faster = rows.usage.rates.sf

    def share_faster(at: Array, watched: Array) -> Array:
        return np.nan_to_num(faster(used / at) / faster(used / watched)).clip(0, 1)

    # Dates are rounded, so each side of the test takes the ages that favour the rates.
    watched = rows.age[claims]
    sides = (
        share_faster(age + precision, watched),
        1 - share_faster(age - precision, watched + precision),
    )
    if any(_lie_too_low(places, count) for places in sides):
        warn(
            f"The claims' own rates of usage, with a median of {np.median(used / age):.3g}, "
            f"contradict {rows.usage.rates!r}, even though heavy use brings more claims. Check "
            f"that {remedies.USAGE_RATE} is for these units, and for one unit of their age. If it "
            "is, life may depend on the rate, and this model does not hold."
        )


def _lie_too_low(places: Array, count: Array) -> bool:
    """Against the uniform distribution: by their mean normal score, or by Smirnov's distance."""
    total = count.sum()
    shift = -count @ special.ndtri(places).clip(-_LARGEST_SCORE, _LARGEST_SCORE) / total
    order = np.argsort(places)
    distance = (np.cumsum(count[order]) / total - places[order]).max()
    by_mean = shift > _HARMLESS_SHIFT and special.ndtr(-shift * np.sqrt(total)) < _SIGNIFICANCE
    by_distance = distance > _HARMLESS_DISTANCE and np.exp(-2 * total * distance**2) < _SIGNIFICANCE
    return bool(by_mean or by_distance)


@quiet
def warn_of_an_unstated_limit(rows: Observations) -> None:
    """Warn if the claims stop at one usage, although many units must have gone on past it."""
    assert rows.usage is not None
    if rows.usage.limit < np.inf:
        return
    rows = rows.take(np.arange(0, len(rows), 1 + len(rows) // _MOST_ROWS))
    spread = with_usage_spread(rows)
    if not spread.failed.any():
        return
    # The last row has the units that go on past the last claim.
    onward = spread.time[-1] * np.linspace(1, 2, _ONWARD_USAGES)
    reaching = _units_reaching(rows, onward)
    if (surviving := spread.count[-1] / reaching[0]) < 0.5:  # then they may all have failed
        return
    used = np.r_[spread.time[:-1], onward]
    units = np.r_[spread.count[:-1], -np.diff(reaching, append=0) * surviving]
    failed = np.r_[spread.failed[:-1], 0 * onward] > 0
    if (last := age_at_which_failures_stop(FleetAges(used, failed, units, 0 * used))) is not None:
        warn(
            f"Claims all but stop after a usage of {last:g}, and the units beyond it count as "
            f"working. If the warranty ends near there, give {remedies.USAGE_LIMIT}."
        )


@quiet
def with_usage_spread(rows: Observations) -> Observations:
    """Ordinary rows, whose product-limit estimate is the nonparametric one of a life in usage.

    That estimate rises at each claim by one over the number of units that are expected to reach its
    usage while they are watched. The survivors here are fractions of units, and serve only plots.
    """
    if rows.usage is None or rows.age is None:
        return rows
    claims = np.flatnonzero(rows.failed)
    if not claims.size:
        return replace(rows, age=None, usage=None)
    claims = claims[np.argsort(rows.time[claims])]
    used, count = rows.time[claims], rows.count[claims]
    reaching = _units_reaching(rows, used)
    surviving = np.maximum(1 - np.cumsum(count / reaching), 0)
    # Some leave before the first claim, and the others after each claim.
    leaving = -np.diff(np.r_[rows.count.sum(), reaching, 0]) * np.r_[1, surviving]
    times = np.r_[used, used[0] / 2, used]
    event = (np.arange(len(times)) < len(claims)).astype(float)
    cause = None if rows.cause is None else np.r_[rows.cause[claims], [""] * len(leaving)]
    counts = np.r_[count, np.maximum(leaving, 0)]
    return Observations(times, event, counts, range(len(times)), cause=cause)


def _units_reaching(rows: Observations, usages: Array) -> Array:
    assert rows.usage is not None and rows.age is not None
    place = np.ceil(rows.age / rows.age.max() * _AGES).astype(np.intp)
    units = np.bincount(place, rows.count)
    ages = (np.bincount(place, rows.count * rows.age) / units)[units > 0]
    grid = np.geomspace(usages.min(), usages.max(), _USAGES)
    reaching = rows.usage.rates.sf(grid[:, None] / ages) @ units[units > 0]
    return np.maximum(np.interp(usages, grid, reaching), 1e-300)
