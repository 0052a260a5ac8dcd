"""Adaptive importance sampling of a posterior distribution.

Each draw's weight is the posterior density over the proposal density. The proposal is our own: a
Student t that is refitted to weighted pilot draws over several rounds. See docs/methods/bayes.md.

References
----------
Kazemi, M. and Azizpour, M. Estimation for inverse Weibull distribution under Type-I hybrid
censoring.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...numerics import Array, Real, quiet
from ...numerics.chunks import Progress, spans
from ...numerics.stacked import cholesky, diagonal, eliminate
from .density import Density
from .posterior import Posterior

_FREEDOM = 5
_MOST_ROUNDS = 40


def _student(
    dimension: int, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Standard multivariate t draws, and their log density up to a constant."""
    draws = rng.standard_normal((dimension, *shape))
    draws *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, shape))
    return draws, -(_FREEDOM + dimension) / 2 * np.log1p((draws**2).sum(axis=0) / _FREEDOM)


def _moments(left: Array, right: Array, weights: Array) -> Array:
    return np.einsum("idb,jdb->ijb", left * weights, right)


def _features(offset: Array, root: Array) -> Array:
    """What the coefficients are regressed on: 1, each shape's log, and the shape itself."""
    spread = diagonal(root)[:, None]
    bend = np.minimum(spread, 2.0)  # an entry with a unit, such as a threshold, may be of any size
    scaled = offset / spread * bend
    curved = (np.expm1(np.minimum(scaled, 6 * bend)) - scaled) / (bend * np.expm1(bend))
    return np.concatenate([np.ones((1, *offset.shape[1:])), offset / spread, curved])


@dataclass(frozen=True)
class _Funnel:
    """With few failures the posterior is a funnel: the scale is loose where the shape is low.

    Multiplying the `located` entries, about the `mode`, by the family's steepness straightens it.
    """

    density: Density
    mode: Array
    located: Array

    def steepness(self, others: Array) -> Array:
        """(located, draws, samples), at draws of the other entries."""
        free = np.empty((len(self.mode), *others.shape[1:]))
        free[self.located], free[~self.located] = self.mode[self.located, None], others
        weights = self.density.likelihood.weights(free.reshape(len(free), -1))
        return weights.reshape(free.shape)[self.located]


@dataclass(frozen=True)
class _Proposal:
    """Student t for the shapes; given them, Student t for the straightened, located entries."""

    funnel: _Funnel
    shape_mean: Array
    shape_root: Array
    slopes: Array
    residual_root: Array

    def draw(self, draws: int, widen: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        mode, located = self.funnel.mode, self.funnel.located
        size = (draws, mode.shape[1])
        unit, log_shapes = _student(len(self.shape_mean), size, rng)
        offset = widen * np.einsum("ijb,jdb->idb", self.shape_root, unit)
        free = np.empty((len(mode), *size))
        free[~located] = self.shape_mean[:, None] + offset
        unit, log_located = _student(len(self.residual_root), size, rng)
        straight = np.einsum("fib,fdb->idb", self.slopes, _features(offset, self.shape_root))
        straight += widen * np.einsum("ijb,jdb->idb", self.residual_root, unit)
        steepness = self.funnel.steepness(free[~located])
        free[located] = mode[located, None] + straight / steepness
        return free, log_shapes + log_located + np.log(steepness).sum(axis=0)


def _fitted_proposal(funnel: _Funnel, free: Array, weights: Array) -> _Proposal:
    free = np.where(weights > 0, free, funnel.mode[:, None])
    shapes = free[~funnel.located]
    mean = (shapes * weights).sum(axis=1)
    offset = shapes - mean[:, None]
    root = cholesky(_moments(offset, offset, weights))
    features = _features(offset, root)
    straight = (free - funnel.mode[:, None])[funnel.located] * funnel.steepness(shapes)
    gram = _moments(features, features, weights) + 1e-9 * np.eye(len(features))[:, :, None]
    slopes = eliminate(gram, _moments(features, straight, weights))[0]
    residual = straight - np.einsum("fib,fdb->idb", slopes, features)
    return _Proposal(funnel, mean, root, slopes, cholesky(_moments(residual, residual, weights)))


def effective_size(weights: Array) -> Array:
    return 1 / (weights**2).sum(axis=0)


def _tempered(log_weights: Array, least: Real) -> tuple[Array, Array]:
    """Weights raised to a power that leaves `least` effective draws, and if no power was needed."""
    weights = special.softmax(log_weights, axis=0)
    least = np.minimum(least, np.isfinite(log_weights).sum(axis=0) / 2)  # no power revives a zero
    enough = untouched = effective_size(weights) >= least
    for halvings in range(1, 40):
        if enough.all():
            break
        weights = np.where(enough, weights, special.softmax(log_weights / 2**halvings, axis=0))
        enough = effective_size(weights) >= least
    return weights, untouched


@quiet
def importance(density: Density, start: Array, draws: int, rng: np.random.Generator) -> Posterior:
    mode, covariance = density.mode(start)
    p, size = mode.shape
    # A prior's bounds change the coordinates, and those are then left as they are.
    funnel = _Funnel(density, mode, density.likelihood.layout.is_main & (not density.bounded))
    pilot = max(250 * p, min(draws // 5, 2000))

    def weigh(free: Array, log_proposal: Array) -> Array:
        log_weights = density(free) - log_proposal
        return np.where(
            (log_weights < np.inf) & density.in_order(density.theta(free)), log_weights, -np.inf
        )

    # The first proposal is the normal approximation at the mode, no wider than a step.
    too_wide = np.maximum(np.sqrt(diagonal(covariance)) * density.weights(mode), 1)
    root = cholesky(covariance) / too_wide[:, None]
    free = mode[:, None] + np.einsum("ijb,jdb->idb", root, rng.standard_normal((p, pilot, size)))
    weights = np.full((pilot, size), 1 / pilot)
    widen, calm = np.ones(size), np.zeros(size, int)
    with Progress(None, "sampling", None if size == 1 else False, "draw") as bar:
        for _ in range(_MOST_ROUNDS):
            drawn, log_proposal = _fitted_proposal(funnel, free, weights).draw(pilot, widen, rng)
            log_weights = weigh(drawn, log_proposal)
            usable = np.isfinite(log_weights).sum(axis=0) > 4 * p
            tempered, settled = _tempered(
                np.where(usable, log_weights, 0.0), min(pilot / 10, 50 * p)
            )
            free, weights = np.where(usable, drawn, free), np.where(usable, tempered, weights)
            if not usable.all():
                # The density rules out nearly every draw. Look nearer to the mode if it allows
                # that, and otherwise farther afield.
                nearer = ~usable & np.isfinite(weigh(mode[:, None], np.zeros(1))[0])
                free = np.where(nearer, mode[:, None] + (free - mode[:, None]) / 2, free)
                widen = np.where(nearer, 1.0, widen * 1.6)
            widen = np.where(usable, 1.0, widen)
            calm = np.where(usable & settled, calm + 1, 0)
            bar.advance(pilot)
            if np.mean(calm >= 2) > 0.98:
                break
        free, log_proposal = _fitted_proposal(funnel, free, weights).draw(draws, np.ones(size), rng)
        log_weights = np.empty(log_proposal.shape)
        for part in spans(draws, density.likelihood.sample.rows * size, 2**22):
            log_weights[part] = weigh(free[:, part], log_proposal[part])
            bar.advance(len(part))
    return Posterior(density.theta(free), special.softmax(log_weights, axis=0), "importance")
