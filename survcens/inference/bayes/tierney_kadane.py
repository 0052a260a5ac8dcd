"""Tierney and Kadane's approximation to posterior means, by Laplace's method.

The mean of a positive g is the ratio of the integrals of g x prior x likelihood and of prior x
likelihood. Each is approximated by a normal integral about its own maximum, in the quantities that
the prior is on. See docs/methods/bayes.md.

References
----------
Tierney, L. and Kadane, J. B. (1986). Accurate approximations for posterior moments and marginal
densities. Journal of the American Statistical Association 81, 82-86.

Tierney, L., Kass, R. E. and Kadane, J. B. (1989). Fully exponential Laplace approximations to
expectations and variances of nonpositive functions. Journal of the American Statistical
Association 84, 710-716.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...likelihood.loglik import Likelihood
from ...likelihood.solver import Objective, maximise
from ...numerics import Array, quiet
from ...numerics.stacked import cholesky, diagonal, inverse, sandwich
from ...parameters.layout import Layout
from ..quantities.targets import Target, parameter_targets
from .density import Density, differentiated
from .joint_prior import JointPrior, clear_of_bounds
from .posterior import Posterior

# The moment generating function is differenced over this many reciprocal standard deviations.
_STEP = 0.02
# At a smooth maximum, Newton's next step would raise the log integrand by less than this.
_STATIONARY = 1e-6
# A quantity that is flat at the mode must stay so for this many standard deviations.
_AROUND = 4.0

# The log of a positive g, from working parameters (p, points, samples) and the samples' numbers.
LogFactor = Callable[[Array, Array], Array]


class _Integrand(Objective):
    """The log of g x prior x likelihood. The prior is the density of its own quantities."""

    def __init__(
        self, likelihood: Likelihood, prior: JointPrior, log_factor: LogFactor, samples: Array
    ) -> None:
        self.likelihood = likelihood
        self.prior = prior
        self.log_factor = log_factor
        self.samples = samples
        self.working_limits = likelihood.working_limits
        self.bounds = likelihood.bounds

    def take(self, problems: Array) -> _Integrand:
        likelihood = self.likelihood.take(problems)
        return _Integrand(likelihood, self.prior, self.log_factor, self.samples[problems])

    def weights(self, theta: Array) -> Array:
        return self.likelihood.weights(theta)

    def _beside_likelihood(self, theta: Array) -> Array:
        linked = self.prior.link(theta)
        log_prior = self.prior.log_density_on_links(linked) - self.prior.log_slopes(linked)
        return log_prior + self.log_factor(theta, self.samples)

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = self.likelihood.evaluate(theta)
        more = differentiated(self._beside_likelihood, theta, self.weights(theta))
        return value + more[0], gradient + more[1], hessian + more[2]


class _Integral(NamedTuple):
    """The log of an integral, NaN without a smooth maximum; that maximum and its covariance."""

    log_value: Array
    theta: Array
    covariance: Array


@quiet
def _laplace(
    likelihood: Likelihood, prior: JointPrior, log_factor: LogFactor, start: Array
) -> _Integral:
    integrand = _Integrand(likelihood, prior, log_factor, np.arange(start.shape[1]))
    theta = maximise(integrand, start).theta
    value, gradient, hessian = integrand.evaluate(theta)
    covariance = inverse(-hessian)
    # At a maximum, the Hessian in the prior's quantities follows from this one by the Jacobian.
    log_volume = np.log(diagonal(cholesky(covariance))).sum(axis=0)
    log_volume += prior.log_link_jacobian(theta) + prior.log_slopes(prior.link(theta))
    rise = np.einsum("ib,ijb,jb->b", gradient, covariance, gradient)
    return _Integral(np.where(rise < _STATIONARY, value + log_volume, np.nan), theta, covariance)


@dataclass(frozen=True)
class Laplace:
    """Posterior expectations for a batch of samples. They are NaN where the method is void."""

    likelihood: Likelihood
    prior: JointPrior
    whole: _Integral

    @classmethod
    @quiet
    def about_the_mode(cls, likelihood: Likelihood, prior: JointPrior, start: Array) -> Laplace:
        if not np.isfinite(prior.log_density(start[:, None])).all():
            density = Density(likelihood, prior)
            start = density.theta(density.mode(start)[0])
        whole = _laplace(likelihood, prior, lambda theta, _: np.zeros(1), start)
        layout = prior.layout
        on_links = sandwich(layout.link_jacobian(whole.theta), whole.covariance)
        clear = clear_of_bounds(prior, layout.link(whole.theta), on_links)
        log_value = np.where(clear, whole.log_value, np.nan)
        return cls(likelihood, prior, whole._replace(log_value=log_value))

    def _log_mean(self, log_factor: LogFactor) -> Array:
        part = _laplace(self.likelihood, self.prior, log_factor, self.whole.theta)
        return part.log_value - self.whole.log_value

    @quiet
    def spread(self, target: Target) -> Array:
        """The standard deviation in the normal approximation at the mode."""
        mode = self.whole.theta
        slope = np.abs(target.link.slope(target.value(mode)))
        return slope * target.standard_error(mode, self.whole.covariance)

    @quiet
    def estimate(self, target: Target, loss: str = "squared", c: float = 1.0) -> Array:
        """The Bayes estimate under "squared", "linex" or "entropy" loss."""

        def value(theta: Array) -> Array:
            return target.link.undo(target.value(theta))

        estimate = self._estimate(target, value, loss, c)
        return np.where(self._is_step(target, value), np.nan, estimate)

    def _is_step(self, target: Target, value: Callable[[Array], Array]) -> Array:
        """Whether a quantity is flat at the mode but not around it, as an indicator is."""
        mode, covariance = self.whole.theta, self.whole.covariance
        if not (flat := self.spread(target) == 0).any():
            return flat
        moves = _AROUND * covariance / np.sqrt(diagonal(covariance))
        around = value(mode[:, None] + np.concatenate([moves, -moves], axis=1))
        return flat & ~np.isclose(around, value(mode)).all(axis=0)

    def _estimate(
        self, target: Target, value: Callable[[Array], Array], loss: str, c: float
    ) -> Array:
        if loss == "linex":
            return -self._log_mean(lambda theta, _: -c * value(theta)) / c
        if loss == "entropy" or target.link.low >= 0:
            power = -c if loss == "entropy" else 1.0
            return np.exp(self._log_mean(lambda theta, _: power * np.log(value(theta))) / power)
        # A quantity of either sign has no log. Its mean is the slope of log E exp(s g) at s = 0.
        centre = value(self.whole.theta)
        spread = self.spread(target)
        step = _STEP / np.where(spread > 0, spread, 1.0)
        above = self._log_mean(lambda theta, own: step[own] * (value(theta) - centre[own]))
        below = self._log_mean(lambda theta, own: -step[own] * (value(theta) - centre[own]))
        return centre + (above - below) / (2 * step)

    def means(self, layout: Layout) -> Posterior:
        """The posterior means of the parameters that `layout` reports, as one point."""
        means = np.array([self.estimate(target) for target in parameter_targets(layout)])
        weights = np.where(np.isfinite(means).all(axis=0), 1.0, np.nan)
        return Posterior(layout.working(means)[:, None], weights[None], "tierney-kadane")
