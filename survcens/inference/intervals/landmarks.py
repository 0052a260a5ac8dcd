"""Likely points far from the MLE, which a profile that is followed out from it could miss.

They are the other local maxima, and points on the way to each limiting family that the data allow.
Between the MLE and such a point the likelihood may dip, so that the profile passes its critical
value and later falls back.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...families.base import LimitingFamily
from ...likelihood.fit import BatchFit
from ...likelihood.limiting import best_limit
from ...likelihood.maximum import local_maxima, maximum_likelihood, promising_starts
from ...likelihood.solver import Maximum, maximise
from ...numerics import Array, quiet
from ..quantities.targets import entries_target
from .restriction import Restricted

# These points are only compared with a critical value, so their fits need few digits.
TOLERANCE = 1e-3
_EVALUATIONS = 45
# A parameter is moved by these amounts in turn towards its limit, on its link.
_MOVES = (1.5, 3.0, 6.0, 12.0)


class Way(NamedTuple):
    """An entry that leads to a limiting family, and the direction in which it does."""

    entry: int
    direction: float
    limit: LimitingFamily


@quiet
def starts_of(fit: BatchFit) -> Array:
    """The starts of a search for the MLE, (p, starts, fits)."""
    if fit.explored.starts is None:
        fit.explored.starts = np.stack(promising_starts(fit.likelihood), axis=1)
    return fit.explored.starts


def around_the_estimate(fit: BatchFit) -> Array:
    """Each parameter two standard errors up and down, with the others following it."""
    moves = 2 * fit.covariance / np.sqrt(np.einsum("iib->ib", fit.covariance))
    return fit.theta[:, None] + np.concatenate([moves, -moves], axis=1)


def landmarks_of(fit: BatchFit, critical: float) -> tuple[Array, Array]:
    """The points that can matter to a signed root of this size, and their log-likelihoods."""
    known = fit.explored
    if known.theta is None or known.loglik is None:
        maxima = local_maxima(fit.likelihood, list(starts_of(fit).swapaxes(0, 1)), TOLERANCE)
        known.theta = np.stack([each.theta for each in maxima], axis=1)
        known.loglik = np.stack([each.value for each in maxima])
    if critical > known.screened:
        known.screened = np.inf if _a_limit_is_likely(fit, critical) else critical
        if known.screened == np.inf and (ways := ways_to_limits(fit)):
            for maximum in walk(fit, ways, _MOVES, TOLERANCE, _EVALUATIONS):
                theta = maximum.theta.reshape(len(fit.theta), -1, fit.size)
                known.theta = np.concatenate([known.theta, theta], axis=1)
                known.loglik = np.concatenate([known.loglik, maximum.value.reshape(-1, fit.size)])
    return known.theta, known.loglik


def _a_limit_is_likely(fit: BatchFit, critical: float) -> bool:
    floor = fit.loglik - critical**2 / 2
    return bool(
        (best_limit(fit.layout, fit.sample, floor, maximum_likelihood, TOLERANCE) >= 0).any()
    )


def ways_to_limits(fit: BatchFit) -> list[Way]:
    return [
        Way(block.place.start, limit.direction * block.parameter.sign, limit)
        for limit in fit.family.relatives.limiting
        for block in fit.layout.free
        if block.predictor.name == limit.parameter and block.predictor.constant
    ]


def walk(
    fit: BatchFit, ways: Sequence[Way], moves: Sequence[float], tolerance: float, evaluations: int
) -> Iterator[Maximum]:
    """The constrained MLEs, for each way and then each fit, at each distance along the ways."""
    owner = np.tile(np.arange(fit.size), len(ways))
    target = entries_target(np.repeat([way.entry for way in ways], fit.size), fit.layout.size)
    directions = np.repeat([way.direction for way in ways], fit.size)
    likelihood = fit.likelihood.take(owner)
    theta = fit.theta[:, owner]
    estimate = target.value(theta)
    for move in moves:
        restricted = Restricted(likelihood, target, estimate + directions * move)
        maximum = maximise(restricted, restricted.project(theta), None, tolerance, evaluations)
        theta = maximum.theta
        yield maximum
