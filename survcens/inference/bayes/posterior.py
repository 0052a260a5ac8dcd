"""Weighted posterior draws: Bayes estimates under a loss, and credible intervals.

See docs/methods/bayes.md.

References
----------
Chen, M.-H. and Shao, Q.-M. (1999). Monte Carlo estimation of Bayesian credible and HPD intervals.
Journal of Computational and Graphical Statistics 8, 69-92.

Zellner, A. (1986). Bayesian estimation and prediction using asymmetric loss functions. Journal of
the American Statistical Association 81, 446-451.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...conversion import as_number
from ...errors import DataError
from ...numerics import Array, quiet

# The methods that make no draws, with their names in the literature.
APPROXIMATIONS = {
    "lindley": "Lindley's approximation",
    "tierney-kadane": "The Tierney-Kadane approximation",
}


@dataclass(frozen=True)
class Posterior:
    """`theta` is (p, draws, samples); `weights` is (draws, samples), and sums to 1 over draws.

    With `chains`, the draws are that many Markov chains, one after another.
    """

    theta: Array
    weights: Array
    method: str
    chains: int = 0

    @property
    def has_draws(self) -> bool:
        """False for an approximation, whose weighted points give means alone."""
        return self.method not in APPROXIMATIONS


@quiet
def weighted_mean(values: Array, weights: Array) -> Array:
    """The mean over the draws, which are the last axis but one."""
    return np.where(weights != 0, weights * values, 0).sum(axis=-2)


@quiet
def spread(values: Array, weights: Array) -> Array:
    """The standard deviation of each row of one sample's draws, whose squares may overflow."""
    if not (held := weights > 0).all():
        values, weights = values[:, held], weights[held]
    size = np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    scaled = values / size
    centred = scaled - (scaled @ weights)[:, None]
    return np.where(np.isinf(size[:, 0]), np.inf, size[:, 0] * np.sqrt(centred**2 @ weights))


def few_draws_drive(concentration: Array, draws: int) -> Array:
    """Whether an estimate is unstable, by the concentration that `under_loss` gives."""
    return ~(concentration < 0.02 + 10 / draws)


def loss_constant(c: float | None) -> float:
    if not 0 < abs(as_number(c)) < np.inf:
        raise DataError(f"c must be a finite number other than 0, not {c!r}.")
    return as_number(c)


def loss_exponent(values: Array, loss: str, c: float) -> Array:
    """The log of what is averaged for an estimate under "linex" or "entropy" loss."""
    return -c * (values if loss == "linex" else np.log(values))


@quiet
def under_loss(values: Array, weights: Array, loss: str, c: float) -> tuple[Array, Array]:
    """Estimates under "linex" or "entropy" loss, and how concentrated on a few draws each is.

    The draws are the last axis but one.
    """
    exponent = np.where(weights != 0, loss_exponent(values, loss, c), -np.inf)
    log_mean, sign = special.logsumexp(exponent, b=weights, axis=-2, return_sign=True)
    proportions = np.exp(exponent - log_mean[..., None, :]) * weights
    estimate = np.where(sign > 0, -log_mean / c, np.nan)
    return estimate if loss == "linex" else np.exp(estimate), (proportions**2).sum(axis=-2)


def search_columns(cumulative: Array, levels: Array) -> Array:
    """For each column, the first rows at which its cumulative weights reach the levels."""
    rows, size = cumulative.shape
    offset = 4.0 * np.arange(size)  # lets one search serve all columns
    found = np.searchsorted((np.nan_to_num(cumulative) + offset).T.ravel(), (levels + offset).T).T
    return np.clip(found - rows * np.arange(size), 0, rows - 1)


def weighted_quantiles(values: Array, weights: Array, levels: ArrayLike) -> Array:
    """The quantiles of each column. `weights` has a column for each, or one that all share."""
    order = np.argsort(values.T)  # each column's draws lie in a row, where passes are quickest
    shared = weights.shape[1] == 1
    in_order = weights[:, 0][order] if shared else np.take_along_axis(weights.T, order, axis=1)
    ranks = search_columns(np.cumsum(in_order, axis=1).T, np.reshape(levels, (-1, 1)))
    return np.take_along_axis(values, np.take_along_axis(order.T, ranks, axis=0), axis=0)


@quiet
def credible_limits(values: Array, weights: Array, alpha: float, method: str) -> Array:
    """Equal-tailed limits, or the shortest interval of the weighted draws (Chen and Shao)."""
    if method == "equal":
        return weighted_quantiles(values, weights, [alpha / 2, 1 - alpha / 2])
    below = np.linspace(1e-12, alpha - 1e-12, min(int(alpha * len(values)) + 2, 2000))
    ends = weighted_quantiles(values, weights, np.append(below, below + 1 - alpha))
    ends = ends.reshape(2, len(below), -1)
    shortest = np.argmin(np.nan_to_num(ends[1] - ends[0], nan=np.inf), axis=0)
    return ends[:, shortest, np.arange(values.shape[1])]
