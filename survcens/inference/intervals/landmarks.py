"""Likely points far from the MLE, which a profile that is followed out from it could miss.

They are the other local maxima, and points on the way to each limiting family that the data allow.
Between the MLE and such a point the likelihood may dip, so that the profile passes its critical
value and later falls back.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...likelihood.fit import BatchFit
from ...likelihood.limiting import best_limit
from ...likelihood.maximum import local_maxima, maximum_likelihood, promising_starts
from ...likelihood.solver import maximise
from ...numerics import Array
from ..quantities.targets import entries_target
from .restriction import Restricted

# These points are only compared with a critical value, so their fits need few digits.
TOLERANCE = 1e-3
_EVALUATIONS = 45
# A parameter is moved by these amounts in turn towards its limit, on its link.
_MOVES = (1.5, 3.0, 6.0, 12.0)


class Landmarks(NamedTuple):
    """The `starts` of a search for the MLE, and points `theta` with their log-likelihoods.

    The first two have the shape (p, points, fits).
    """

    starts: Array
    theta: Array
    loglik: Array


def starts_of(fit: BatchFit) -> Array:
    if "starts" not in fit.kept:
        fit.kept["starts"] = np.stack(promising_starts(fit.likelihood), axis=1)
    return fit.kept["starts"]


def around_the_estimate(fit: BatchFit) -> Array:
    """Each parameter two standard errors up and down, with the others following it."""
    moves = 2 * fit.covariance / np.sqrt(np.einsum("iib->ib", fit.covariance))
    return fit.theta[:, None] + np.concatenate([moves, -moves], axis=1)


def landmarks_of(fit: BatchFit, critical: float) -> Landmarks:
    """Those that can matter to a signed root of this size. The fit keeps them."""
    if "points" not in fit.kept:
        maxima = local_maxima(fit.likelihood, list(starts_of(fit).swapaxes(0, 1)), TOLERANCE)
        fit.kept["points"] = np.stack([each.theta for each in maxima], axis=1)
        fit.kept["logliks"] = np.stack([each.value for each in maxima])
        fit.kept["screened"] = np.zeros(1)
    if critical > fit.kept["screened"]:
        fit.kept["screened"] = np.full(1, critical)
        if _a_limit_is_likely(fit, critical):
            fit.kept["screened"] = np.full(1, np.inf)
            theta, loglik = _towards_the_limits(fit)
            fit.kept["points"] = np.concatenate([fit.kept["points"], theta], axis=1)
            fit.kept["logliks"] = np.concatenate([fit.kept["logliks"], loglik])
    return Landmarks(fit.kept["starts"], fit.kept["points"], fit.kept["logliks"])


def _a_limit_is_likely(fit: BatchFit, critical: float) -> bool:
    floor = fit.loglik - critical**2 / 2
    return bool(
        (best_limit(fit.layout, fit.sample, floor, maximum_likelihood, TOLERANCE) >= 0).any()
    )


def ways_to_limits(fit: BatchFit) -> list[tuple[int, float]]:
    """Each entry that leads to a limiting family, and the direction in which it does."""
    return [
        (block.place.start, limit.direction * block.parameter.sign)
        for limit in fit.family.relatives.limiting
        for block in fit.layout.free
        if block.predictor.name == limit.parameter and block.predictor.constant
    ]


def _towards_the_limits(fit: BatchFit) -> tuple[Array, Array]:
    """The constrained MLEs as each parameter that has a limiting family moves towards it."""
    ways = ways_to_limits(fit)
    if not ways:
        return fit.theta[:, None], fit.loglik[None]
    entries, directions = (np.repeat(each, fit.size) for each in zip(*ways, strict=True))
    owner = np.tile(np.arange(fit.size), len(ways))
    target = entries_target(entries, fit.layout.size)
    likelihood = fit.likelihood.take(owner)
    theta = fit.theta[:, owner]
    estimate = target.value(theta)
    points, logliks = [], []
    for move in _MOVES:
        restricted = Restricted(likelihood, target, estimate + directions * move)
        maximum = maximise(restricted, restricted.project(theta), None, TOLERANCE, _EVALUATIONS)
        theta = maximum.theta
        points.append(theta.reshape(len(theta), -1, fit.size))
        logliks.append(maximum.value.reshape(-1, fit.size))
    return np.concatenate(points, axis=1), np.concatenate(logliks)
