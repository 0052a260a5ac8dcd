"""Bootstrap confidence intervals: percentile, bootstrap-t and BCa.

See docs/methods/bootstrap.md.

References
----------
Efron, B. (1987). Better bootstrap confidence intervals. Journal of the American Statistical
Association 82, 171-185.

Efron, B. and Tibshirani, R. J. (1993). An Introduction to the Bootstrap. Chapman & Hall.
"""

from functools import cached_property

import numpy as np
from scipy import special

from ...errors import warn
from ...likelihood.fit import BatchFit
from ...numerics import Array, quiet
from ...numerics.stacked import columns
from ..quantities.targets import Target
from ..simulation.simulators import Replicates, quantiles
from .wald import UNDEFINED, normal_quantiles


class Bootstrap:
    """The replicates' estimates. What only some intervals need is found by simulating again."""

    def __init__(self, replicates: Replicates, theta: Array) -> None:
        self.replicates = replicates
        self.fit = replicates.fit
        # This is (p, nrep, fits), so that a target's own columns broadcast against the fits.
        self.theta = theta
        self.valid = ~np.isnan(theta[0])

    @classmethod
    def run(cls, replicates: Replicates) -> "Bootstrap":
        theta = replicates.collect(lambda refit, _: refit.theta, len(replicates.fit.theta))
        return cls(replicates, theta.swapaxes(1, 2))

    @cached_property
    def covariances(self) -> Array:
        p = len(self.theta)
        flat = self.replicates.collect(lambda refit, _: refit.covariance.reshape(p * p, -1), p * p)
        return flat.reshape(p, p, *flat.shape[1:])

    @cached_property
    def scores(self) -> Array:
        """Each replicate's score at the estimate that it was drawn from."""

        def score(refit: BatchFit, owner: Array) -> Array:
            return refit.likelihood.evaluate(columns(self.fit.theta, owner))[1]

        return self.replicates.collect(score, len(self.theta))

    @quiet
    def limits(self, target: Target, alpha: float, method: str) -> Array:
        """Limits (2, fits) for a target that has a single column."""
        estimate = target.value(self.fit.theta)
        draws = _valid_values(target, self.theta).T
        if not target.known_to_be_smooth and np.isnan(draws[self.valid.T]).any():
            warn(UNDEFINED)
        if method == "percentile":
            linked = _percentile(draws, alpha)
        elif method == "t":
            p = len(self.theta)
            flat = self.theta.swapaxes(1, 2).reshape(p, -1), self.covariances.reshape(p, p, -1)
            errors = target.standard_error(*flat).reshape(draws.shape)
            error = target.standard_error(self.fit.theta, self.fit.covariance)
            linked = _studentised(estimate, error, draws, errors, alpha)
        else:
            gradient = target.gradient(self.fit.theta)
            direction = np.einsum("ijb,jb->ib", self.fit.covariance, gradient)
            linked = _bca(estimate, draws, np.einsum("ib,ibr->br", direction, self.scores), alpha)
        return np.clip(target.reported(linked), target.link.low, target.link.high)


def _valid_values(target: Target, theta: Array) -> Array:
    return np.where(np.isnan(theta[0]), np.nan, target.value(theta))


def _percentile(draws: Array, alpha: float) -> Array:
    return quantiles(draws, np.array([[alpha / 2], [1 - alpha / 2]]))


def _studentised(estimate: Array, error: Array, draws: Array, errors: Array, alpha: float) -> Array:
    return estimate - error * _percentile((draws - estimate[:, None]) / errors, alpha)[::-1]


def _bca(estimate: Array, draws: Array, scores: Array, alpha: float) -> Array:
    """Efron's (1987) limits, accelerated by the skewness of the least favourable score."""
    valid = ~np.isnan(draws)
    count = valid.sum(axis=1)
    below = (draws < estimate[:, None]).sum(axis=1) + (draws == estimate[:, None]).sum(axis=1) / 2
    bias = special.ndtri(np.clip(below, 0.5, count - 0.5) / count)
    centred = np.where(valid, scores - (np.nansum(scores, axis=1) / count)[:, None], 0)
    skewness = np.sqrt(count) * (centred**3).sum(axis=1) / (centred**2).sum(axis=1) ** 1.5
    shifted = bias + normal_quantiles(alpha)
    stretch = np.maximum(1 - np.nan_to_num(skewness) / 6 * shifted, 1e-9)
    return quantiles(draws, special.ndtr(bias + shifted / stretch))
