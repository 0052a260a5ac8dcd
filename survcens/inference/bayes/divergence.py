"""Signs that an integral over a posterior is infinite: its mass, or an expected loss."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...likelihood.solver import Objective, maximise
from ...numerics import Array, quiet
from ...numerics.stacked import cholesky, diagonal
from .density import Density
from .joint_prior import JointPrior
from .posterior import Posterior, loss_exponent, weighted_mean, weighted_quantiles

# Draws have diverged if this proportion of the mass is so many of the solver's steps from the rest.
_FAR_MASS = 0.005
_FAR_STEPS = 15
# Or if this proportion of the draws, the outermost, have over ten times their part of the mass.
_OUTERMOST = 0.01
# A marginal density is followed to these numbers of steps from the mode.
_DISTANCES = (1, 2, 4, 6, 9, 12, 15, 18)
# It has levelled off if its log falls by less than this between the last two.
_LEVEL = 0.02
# So far below the mode, a plateau cannot be told from rounding error.
_DEEPEST = 30
# A density that falls as a steady power of the distance has an infinite mass if that is up to 1.
# The margin allows for where the distance is measured from. A normal tail's power is not steady.
_SLOW_POWER = 1.25
_STEADY = 1.5
# An expected loss is followed to these numbers of standard deviations: first those that draws
# reach, and then those that they do not.
_WITHIN_REACH = (0, 2, 4)
_OUT_OF_REACH = (8, 16, 32, 64)
_DRAWS_FOR_A_LINE = 500


@quiet
def draws_diverge(posterior: Posterior, prior: JointPrior) -> Array:
    """The samples whose draws suggest an infinite mass.

    An adaptive sampler follows such a mass outwards. Either its draws end up absurdly far apart,
    or it is still following, and its outermost draws have much of the weight.
    """
    theta = posterior.theta
    weights = posterior.weights
    if prior.shows_propriety or not posterior.has_draws:
        return np.zeros(weights.shape[1], bool)
    quartiles = np.array([weighted_quantiles(each, weights, [0.25, 0.5, 0.75]) for each in theta])
    offsets = np.abs(theta - quartiles[:, 1:2])
    steps = prior.layout.step_weights(theta.reshape(len(theta), -1)).reshape(theta.shape)
    far = (offsets * steps > _FAR_STEPS).any(axis=0)
    distance = (offsets / (quartiles[:, 2:] - quartiles[:, :1])).max(axis=0)
    outermost = distance >= np.quantile(distance, 1 - _OUTERMOST, axis=0)
    return ((weights * far).sum(axis=0) > _FAR_MASS) | (
        (weights * outermost).sum(axis=0) > 10 * _OUTERMOST
    )


class _Conditional(Objective):
    """The posterior density, with one coordinate of each problem `held` at its value."""

    def __init__(self, density: Density, held: Array) -> None:
        self.density = density
        self.held = held
        self.working_limits = np.full(density.working_limits.shape, np.inf)

    def take(self, problems: Array) -> _Conditional:
        return _Conditional(self.density.take(problems), self.held[:, problems])

    def weights(self, theta: Array) -> Array:
        return self.density.weights(theta)

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = self.density.evaluate(theta)
        identity = np.eye(len(theta))[:, :, None]
        hessian = np.where(self.held | self.held[:, None], -identity, hessian)
        return value, np.where(self.held, 0.0, gradient), hessian


@quiet
def density_levels_off(density: Density, start: Array) -> bool:
    """Whether a marginal density of one sample, by Laplace's method, stops falling far out.

    That finds a plateau which lies too low for the draws to reach.
    """
    mode, covariance = density.mode(start)
    size = len(mode)
    directions = np.hstack([np.eye(size), -np.eye(size)])
    step = np.maximum(1 / density.weights(mode), np.sqrt(diagonal(covariance)))
    conditional = _Conditional(density.take(np.zeros(2 * size, int)), directions != 0)
    point = mode + np.zeros(directions.shape)
    marginals = []
    for distance in (0, *_DISTANCES):
        point = np.where(conditional.held, mode + distance * step * directions, point)
        point = maximise(conditional, point, tolerance=1e-4, evaluations=60).theta
        value, _, hessian = conditional.evaluate(point)
        marginals.append(value - np.log(diagonal(cholesky(-hessian))).sum(axis=0))
    falls = -np.diff(marginals[1:], axis=0)
    *_, earlier_power, _, power = falls / np.diff(np.log(_DISTANCES))[:, None]
    slow = (power < _SLOW_POWER) & (power < _STEADY * earlier_power)
    return bool((((falls[-1] < _LEVEL) | slow) & (marginals[-1] > marginals[0] - _DEEPEST)).any())


@quiet
def loss_diverges(
    density: Density, posterior: Posterior, quantity: Callable[[Array], Array], loss: str, c: float
) -> Array:
    """The samples whose expected LINEX or entropy loss lies mostly where no draw reaches.

    Its integrand is followed out along the line on which the draws' loss rises. An exponential
    outgrows any power, so under LINEX loss with c < 0 that is the fate of most scales and lives.
    """
    stride = max(len(posterior.weights) // _DRAWS_FOR_A_LINE, 1)
    theta, weights = posterior.theta[:, ::stride], posterior.weights[::stride]
    weights = weights / weights.sum(axis=0)
    exponent = loss_exponent(quantity(theta), loss, c)
    # Signs cannot overflow, and show the same direction.
    side = np.sign(exponent - weighted_mean(exponent, weights))
    centre = weighted_mean(theta, weights)[:, None]
    step = weighted_mean((theta - centre) * side, weights)[:, None] * np.sqrt(np.pi / 2)
    points = centre + step * np.array([*_WITHIN_REACH, *_OUT_OF_REACH])[:, None]
    own = points[: density.prior.layout.size]
    points[len(own) :] = centre[len(own) :]  # a scheme's parameter, which is bounded
    integrand = density.likelihood.values(own) + density.prior.log_density(own)
    integrand = integrand + loss_exponent(quantity(points), loss, c)
    near, far = np.split(np.where(integrand < np.inf, integrand, -np.inf), [len(_WITHIN_REACH)])
    return far.max(axis=0) > near.max(axis=0)
