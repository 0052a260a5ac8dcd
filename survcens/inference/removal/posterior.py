"""The posterior of `p`: a beta distribution under a beta prior, and otherwise found on a grid."""

import numpy as np
from scipy import special

from ...numerics import Array, quiet
from ..bayes.posterior import search_columns, weighted_mean
from ..bayes.priors import Beta, Prior
from .likelihood import removal_loglik

_NODES = 4000
# A grid closes in on the nodes whose log density is within this of the highest, until they are at
# least so many.
_NEGLIGIBLE = 40.0
_FEWEST_NODES = 200
_MOST_ZOOMS = 6
_QUADRATURE_NODES = 11


def _removal_grid(trials: Array, prior: Prior) -> tuple[Array, Array]:
    """Even angles, (nodes, samples), and their masses; p is the square of the angle's sine.

    So the nodes are dense near 0 and 1, where a prior may be infinite.
    """
    first, spacing = np.zeros(1), np.full(1, np.pi / (2 * _NODES))
    for _ in range(_MOST_ZOOMS):
        angle = first + (np.arange(_NODES)[:, None] + 0.5) * spacing
        p = np.sin(angle) ** 2
        log_mass = removal_loglik(trials, p) + prior.logpdf(p) + np.log(np.sin(2 * angle))
        log_mass -= log_mass.max(axis=0)
        held = log_mass > -_NEGLIGIBLE
        low = np.maximum(held.argmax(axis=0) - 1, 0)
        high = _NODES - np.maximum(held[::-1].argmax(axis=0) - 1, 0)
        if (high - low >= _FEWEST_NODES).all():
            break
        first, spacing = first + low * spacing, spacing * (high - low) / _NODES
    mass = np.exp(log_mass)
    return np.broadcast_to(angle, mass.shape), mass / mass.sum(axis=0)


@quiet
def removal_draws(trials: Array, prior: Prior, draws: int, rng: np.random.Generator) -> Array:
    """Independent draws of p, (draws, samples)."""
    size = (draws, trials.shape[1])
    if isinstance(prior, Beta):
        return rng.beta(trials[0] + prior.a, trials[1] + prior.b, size)
    angle, mass = _removal_grid(trials, prior)
    node = search_columns(np.cumsum(mass, axis=0), rng.random(size))
    return np.sin(angle[0] + (node + rng.random(size) - 0.5) * (angle[1] - angle[0])) ** 2


@quiet
def removal_nodes(trials: Array, prior: Prior) -> tuple[Array, Array]:
    """Gauss-Hermite nodes for means over the posterior of p, (nodes, samples), and weights."""
    scores, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_NODES)
    levels, weights = special.ndtr(scores)[:, None], weights[:, None] / weights.sum()
    if isinstance(prior, Beta):
        return special.betaincinv(trials[0] + prior.a, trials[1] + prior.b, levels), weights
    angle, mass = _removal_grid(trials, prior)
    node = search_columns(np.cumsum(mass, axis=0), levels)
    return np.sin(np.take_along_axis(angle, node, axis=0)) ** 2, weights


@quiet
def removal_mean(trials: Array, prior: Prior) -> Array:
    if isinstance(prior, Beta):
        return (trials[0] + prior.a) / (trials.sum(axis=0) + prior.a + prior.b)
    angle, mass = _removal_grid(trials, prior)
    return weighted_mean(np.sin(angle) ** 2, mass)
