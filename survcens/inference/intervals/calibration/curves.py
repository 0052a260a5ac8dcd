"""Calibrated limits along curves, such as a survival band.

The critical value changes slowly along a curve, so it is found at a few anchors and interpolated.
Where it changes much between two anchors, another is put between them.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ....numerics import Array, quiet
from ...quantities.targets import Target
from ..path import both_sides
from ..profile import limits_along
from .replicates import SharedReplicates
from .search import Calibration, limit_errors, search

# A curve of more points than this is calibrated at `_ANCHORS` of them.
_LONGEST_UNINTERPOLATED = 8
_ANCHORS = 4
# With more curves than this, as when each row has its own covariates, all are taken as one.
_MOST_CURVES = 50
# An infinite critical value is interpolated as this, which no profile reaches either.
_UNREACHED = 50.0
# Two neighbours whose critical values differ by more than this are split, up to so many times. What
# remains of such a gap adds this fraction of itself to the error between them.
_WIDEST_GAP = 0.3
_MOST_SPLITS = 3
_ERROR_IN_A_GAP = 0.25


@quiet
def calibrated_limits(
    shared: SharedReplicates, target: Target, alpha: float, nrep: int | None, side: str | None
) -> Calibration:
    fit = shared.fit
    if fit.size > 1 or target.size <= _LONGEST_UNINTERPOLATED or not len(target.at):
        return search(shared, target, alpha, nrep, side)
    estimate = target.value(fit.theta)
    curves = [points[np.argsort(estimate[points])] for points in _curves(target)]
    critical, critical_errors = np.zeros((2, 2, target.size))
    anchored = np.zeros(target.size, bool)
    new = np.concatenate([_anchors(points, estimate) for points in curves])
    searches = []
    for _ in range(1 + _MOST_SPLITS):
        searches.append(search(shared, target.take(new), alpha, nrep, side))
        critical[:, new] = np.clip(searches[-1].critical, -_UNREACHED, _UNREACHED)
        critical_errors[:, new] = searches[-1].critical_errors
        anchored[new] = True
        gaps = [gap for points in curves for gap in _wide_gaps(points, anchored, critical)]
        if not gaps:
            break
        new = np.array([between[len(between) // 2] for between, _ in gaps])
    for points in curves:
        own, others = points[anchored[points]], points[~anchored[points]]
        for row in (*critical, *critical_errors):
            row[others] = np.interp(estimate[others], estimate[own], row[own])
    for between, size in gaps:
        critical_errors[:, between] += _ERROR_IN_A_GAP * np.minimum(size, 1)[:, None]
    found = Calibration(*map(np.hstack, zip(*searches, strict=True)))
    path = both_sides(fit, target)
    limits = limits_along(path, critical.ravel())
    errors = limit_errors(path, limits, critical.ravel(), critical_errors.ravel())
    return found._replace(
        limits=limits.reshape(2, -1),
        errors=errors.reshape(2, -1),
        critical=critical,
        critical_errors=np.where(errors.reshape(2, -1) > 0, critical_errors, 0.0),
    )


def _wide_gaps(points: Array, anchored: Array, critical: Array) -> Iterator[tuple[Array, Array]]:
    """The points between two anchors that differ much, and that difference on each side."""
    for first, last in pairwise(np.flatnonzero(anchored[points])):
        size = np.abs(critical[:, points[last]] - critical[:, points[first]])
        if last > first + 1 and size.max() > _WIDEST_GAP:
            yield points[first + 1 : last], size


def _curves(target: Target) -> list[Array]:
    """The problems that differ only in their first argument, such as the time."""
    parts = [target.at[1:]]
    for each in target.inputs:
        parts += [each.weights, each.offset[None]]
    key = np.vstack([np.broadcast_to(part, (len(part), target.size)) for part in parts])
    curve = np.unique(key, axis=1, return_inverse=True)[1].ravel()
    if curve.max() >= _MOST_CURVES:
        return [np.arange(target.size)]
    return [np.flatnonzero(curve == each) for each in range(curve.max() + 1)]


def _anchors(points: Array, estimate: Array) -> Array:
    """Points spread evenly along a curve, which is in the order of its estimates."""
    if len(points) <= _LONGEST_UNINTERPOLATED:
        return points
    # Near its ends a curve is steep on its link, so half of the spacing goes by rank.
    by_rank = np.arange(len(points)) / len(points)
    by_value = estimate[points] / max(np.ptp(estimate[points]), np.finfo(float).tiny)
    along = by_rank + by_value
    places = np.searchsorted(along, np.linspace(along[0], along[-1], _ANCHORS))
    return points[np.unique(np.minimum(places, len(points) - 1))]
