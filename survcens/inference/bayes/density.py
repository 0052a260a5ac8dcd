"""The posterior density, in coordinates that have no bounds, and its mode."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ...likelihood.labels import in_standard_labels
from ...likelihood.loglik import Likelihood
from ...likelihood.solver import Objective, maximise
from ...numerics import Array, quiet
from ...numerics.differences import differenced
from ...numerics.jet import softplus, variables
from ...numerics.stacked import inverse
from .joint_prior import JointPrior

# Differences are taken over this fraction of the solver's longest step.
_STEP = 2e-4
# A start that the prior rules out is moved to the best of so many points, which are scattered by
# each of these numbers of the solver's steps in turn.
_SCATTERED = 2000
_SCATTERS = (0.1, 0.3, 1, 2, 4, 8, 16)


def differentiated(
    function: Callable[[Array], Array], point: Array, step_weights: Array
) -> tuple[Array, Array, Array]:
    """The value, gradient and Hessian of a function of (p, points, samples), by differences."""
    jet = differenced(
        lambda at: function(np.array(np.broadcast_arrays(*at))),
        variables(list(point)),
        lambda: list(_STEP / step_weights),
    )
    axes = range(len(point))
    hessian = [[jet.second[min(i, j), max(i, j)] for j in axes] for i in axes]
    return jet.value, np.array([jet.first[i] for i in axes]), np.array(hessian)


class Density(Objective):
    """The log posterior density of a batch of samples, at *free* coordinates.

    Those are the working parameters, unless a prior has bounds. Then they are the links, with each
    bounded one stretched over the whole line, so that no draw is wasted outside.
    """

    def __init__(self, likelihood: Likelihood, prior: JointPrior) -> None:
        self.likelihood = likelihood
        self.prior = prior
        self.supports = prior.supports
        self.bounded = bool(np.isfinite(self.supports).any())
        self.working_limits = np.maximum(likelihood.working_limits, 40.0)

    def take(self, problems: Array) -> Density:
        return Density(self.likelihood.take(problems), self.prior)

    def _links(self, free: Array) -> tuple[Array, Array]:
        """The links, and the log of their Jacobian."""
        linked, log_jacobian = free.copy(), np.zeros(free.shape[1:])
        for i, (low, high) in enumerate(self.supports):
            if np.isfinite(high - low):
                linked[i] = low + (high - low) * special.expit(free[i])
                log_jacobian -= softplus(free[i]) + softplus(-free[i])
            elif np.isfinite(low) or np.isfinite(high):
                linked[i] = low + np.exp(free[i]) if np.isfinite(low) else high - np.exp(free[i])
                log_jacobian += free[i]
        return linked, log_jacobian

    @quiet
    def theta(self, free: Array) -> Array:
        return self.prior.from_link(self._links(free)[0]) if self.bounded else free

    @quiet
    def free(self, theta: Array) -> Array:
        """The free coordinates of a point; of one inside the prior's bounds, if it is not."""
        if not self.bounded:
            return theta
        free = self.prior.link(theta)
        for i, (low, high) in enumerate(self.supports):
            if np.isfinite(high - low):
                free[i] = special.logit(np.clip((free[i] - low) / (high - low), 0.05, 0.95))
            elif np.isfinite(low) or np.isfinite(high):
                inside = free[i] - low if np.isfinite(low) else high - free[i]
                free[i] = np.log(np.where(inside > 0, inside, 0.1 * np.abs(inside) + 1e-3))
        return free

    @quiet
    def __call__(self, free: Array) -> Array:
        """At many points for each sample, (p, points, samples); never NaN."""
        theta = self.theta(free)
        if self.bounded:
            linked, log_jacobian = self._links(free)
            log_prior = self.prior.log_density_on_links(linked) + log_jacobian
        else:
            log_prior = self.prior.log_density(theta)
        total = self.likelihood.values(theta) + log_prior
        return np.where(total < np.inf, total, -np.inf)

    @quiet
    def in_order(self, theta: Array) -> Array:
        """Whether each draw, (p, draws, samples), has its components in their standard order."""
        layout, flat = self.likelihood.layout, theta.reshape(len(theta), -1)
        ordered = in_standard_labels(layout, flat, layout.typical)
        if ordered is flat:
            return np.ones(theta.shape[1:], bool)
        return ~(np.abs(ordered - flat) > 1e-6 * (1 + np.abs(flat))).any(axis=0).reshape(
            theta.shape[1:]
        )

    def weights(self, free: Array) -> Array:
        weights = self.likelihood.weights(theta := self.theta(free))
        if not self.bounded:
            return weights
        carried = np.abs(self.prior.layout.working_jacobian(theta) * weights).max(axis=1)
        return np.where(np.isfinite(self.supports).any(axis=1, keepdims=True), 0.5, carried)

    def evaluate(self, free: Array) -> tuple[Array, Array, Array]:
        # A prior is known only by its values, so its derivatives are differences.
        if self.bounded:
            return differentiated(self, free, self.weights(free))
        own = differentiated(self.prior.log_density, free, self.weights(free))
        value, gradient, hessian = (
            a + b for a, b in zip(self.likelihood.evaluate(free), own, strict=True)
        )
        return value, gradient, hessian

    def _allowed_near(self, start: Array) -> Array:
        """The start, or a point that the prior allows. A function does not declare its bounds."""
        start = start.copy()
        lost = np.flatnonzero(self(start[:, None])[0] == -np.inf)
        if not lost.size:
            return start
        offsets = np.random.default_rng(0).standard_normal((len(start), _SCATTERED))
        for sample in lost[:, None]:
            own, centre = self.take(sample), start[:, sample]
            for scatter in _SCATTERS:
                points = centre + scatter * offsets / own.weights(centre)
                values = own(points[..., None])[:, 0]
                if values.max() > -np.inf:
                    start[:, sample[0]] = points[:, values.argmax()]
                    break
        return start

    @quiet
    def mode(self, start: Array) -> tuple[Array, Array]:
        """The mode that is reached from the working parameters `start`, and a covariance there.

        Where the density has no smooth maximum, these are the start and the size of a short step.
        """
        start = self.free(start)
        if not self.prior.shows_propriety:
            start = self._allowed_near(start)
        if self.likelihood.bounds is None:
            _, gradient, hessian = self.evaluate(start)
            covariance = inverse(-hessian)
            step = np.einsum("ijb,jb->ib", covariance, gradient)
            near = (step * gradient).sum(axis=0) < 0.5
            if (near & (np.abs(step) * self.weights(start) < 0.5)).all():
                return start + step, covariance  # one step comes close enough to sample from
        maximum = maximise(self, start, tolerance=1e-4, evaluations=100)
        smooth = maximum.found | (self.likelihood.bounds is None) & np.isfinite(maximum.value)
        mode = np.where(smooth, maximum.theta, start)
        covariance = inverse(-self.evaluate(mode)[2])
        rough = np.eye(len(mode))[:, :, None] * (0.05 / self.weights(mode)) ** 2
        return mode, np.where(np.isfinite(covariance).all(axis=(0, 1)), covariance, rough)
