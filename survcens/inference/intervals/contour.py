"""The likelihood-ratio confidence region for two parameters, with any others maximised out.

The region is cut into slices, in each of which the second parameter has one value. A slice's ends
are found from its highest point, so that a curved region is traced as well as an ellipse.
See docs/methods/profile.md.

References
----------
Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
"""

from __future__ import annotations

from copy import copy

import numpy as np
from scipy import special

from ...likelihood.fit import BatchFit
from ...likelihood.solver import ROUGH, Objective, maximise
from ...numerics import Array, quiet
from ...numerics.roots import increasing_root
from ...numerics.stacked import sandwich
from ..quantities.targets import parameter_targets
from .profile import profile_limits
from .restriction import signed_root

_SLICES = 61
# A region that has not closed within the first number of standard errors is open. It is then drawn
# out to the second.
_FARTHEST = 400.0
_SHOWN_IF_OPEN = 8.0
# The slices' highest points are followed out from the MLE in this many stages.
_STAGES = 6
# The solver's longest step, in standard errors, and the precision of the signed root.
_LONGEST_STEP = 3.0
_TOLERANCE = 1e-5


class _Held(Objective):
    """The log-likelihood with some parameters `held` at their values in `start`, on their links.

    The variables are the moves of the other parameters, in units that make them independent
    and of variance 1 near the MLE.
    """

    def __init__(self, fit: BatchFit, held: list[int], start: Array) -> None:
        self.fit = fit
        self.start = start
        free = np.setdiff1d(np.arange(fit.layout.size), held)
        carry = fit.layout.working_jacobian(fit.theta)[free, :, 0]
        information = carry @ np.linalg.inv(fit.covariance[..., 0]) @ carry.T
        self.directions = np.zeros((fit.layout.size, len(free)))
        self.directions[free] = np.linalg.inv(np.linalg.cholesky(information)).T
        self.working_limits = np.full((len(free), 1), np.inf)

    def take(self, problems: Array) -> _Held:
        part = copy(self)
        part.start = self.start[:, problems]
        return part

    def weights(self, theta: Array) -> Array:
        return np.full(theta.shape, 1 / _LONGEST_STEP)

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        layout = self.fit.layout
        working = layout.from_link(self.start + self.directions @ theta)
        value, gradient, hessian = self.fit.likelihood.evaluate(working)
        carry = np.einsum("ik,ijb->kjb", self.directions, layout.working_jacobian(working))
        curvature = np.einsum("kib,ijb,ljb->klb", carry, hessian, carry)
        return value, np.einsum("kjb,jb->kb", carry, gradient), curvature


def _highest(fit: BatchFit, held: list[int], guesses: list[Array]) -> tuple[Array, Array]:
    """The maximum over all but the `held` parameters, and its place, from the best guess."""
    values = np.array([fit.likelihood.value(fit.layout.from_link(each)) for each in guesses])
    values[~(values < np.inf)] = -np.inf
    start = np.choose(values.argmax(axis=0), guesses)
    if len(held) == fit.layout.size:
        return values.max(axis=0), start
    objective = _Held(fit, held, start)
    zero = np.zeros((objective.directions.shape[1], start.shape[1]))
    maximum = maximise(objective, zero, tolerance=ROUGH)
    rose = maximum.value > values.max(axis=0)
    place = start + objective.directions @ np.where(rose, maximum.theta, 0)
    return np.where(rose, maximum.value, values.max(axis=0)), place


def _moved(points: Array, entry: int, values: Array, heading: Array) -> list[Array]:
    """Guesses with one entry set to `values`: with the others following it, and staying."""
    staying = points.copy()
    staying[entry] = values
    return [points + heading[:, None] * (values - points[entry]), staying]


@quiet
def likelihood_contour(fit: BatchFit, first: int, second: int, alpha: float) -> Array:
    """Points round the region, (2, points), on the links. They are NaN where it is open."""
    radius = np.sqrt(special.chdtri(2, alpha))
    layout = fit.layout
    estimate = layout.link(fit.theta)
    covariance = sandwich(layout.link_jacobian(fit.theta), fit.covariance)[..., 0]
    errors = np.sqrt(np.diag(covariance))
    outwards = np.array([-1.0, 1.0])

    target = parameter_targets(layout)[second]
    ends = profile_limits(fit, target, radius * outwards[:, None])[:, 0]
    closed = np.abs(ends - estimate[second]) < _FARTHEST * errors[second]
    low, high = np.where(
        closed, ends, estimate[second] + _SHOWN_IF_OPEN * errors[second] * outwards
    )
    # The slices are closest together at the two ends, where the boundary turns fastest.
    values = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, _SLICES))) / 2

    tops = np.repeat(estimate, _SLICES, axis=1)
    heading = covariance[second] / covariance[second, second]
    for stage in np.arange(1, _STAGES + 1) / _STAGES:
        nearer = estimate[second] + stage * (values - estimate[second])
        heights, tops = _highest(fit, [second], _moved(tops, second, nearer, heading))

    given_second = covariance - np.outer(heading, covariance[second])
    error = np.sqrt(given_second[first, first])
    heading = given_second[first] / error**2
    heading[second] = 0.0
    # Out along one side of the region, and back along the other.
    order = np.r_[np.arange(_SLICES), np.arange(_SLICES)[::-1]]
    root_to_edge = np.sqrt(np.maximum(radius**2 - 2 * (fit.loglik - heights), 0))
    wanted = np.repeat(outwards, _SLICES) * root_to_edge[order]
    last = tops[:, order]

    def excess(value: Array, index: Array) -> Array:
        top = tops[:, order[index]]
        guesses = _moved(last[:, index], first, value, heading) + _moved(top, first, value, heading)
        height, place = _highest(fit, [first, second], guesses)
        last[:, index] = np.where(np.isfinite(height), place, last[:, index])
        return signed_root(heights[order[index]], height, value - top[first]) - wanted[index]

    step = np.full(len(order), error)
    reach = np.full(len(order), _FARTHEST * errors[first])
    sides = increasing_root(excess, tops[first, order], step, reach, _TOLERANCE)
    points = np.array([np.where(np.isfinite(sides + heights[order]), sides, np.nan), values[order]])
    gap = np.full((2, 1), np.nan)
    there, back = np.split(points, 2, axis=1)
    return np.hstack([there, *[gap] * (not closed[1]), back, there[:, :1] if closed[0] else gap])
