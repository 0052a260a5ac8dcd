"""The likelihood on the surface where a target has a given value."""

from __future__ import annotations

import numpy as np

from ...families.base import Point
from ...likelihood.labels import in_standard_labels
from ...likelihood.loglik import Likelihood
from ...likelihood.solver import FINE, Maximum, Objective, maximise
from ...numerics import Array, Real, quiet
from ...numerics.jet import Jet
from ...numerics.stacked import columns, sandwich
from ..quantities.targets import Target, coordinate_inputs

# A log farther than this from its estimate is 0 or infinity in floating point.
LOG_REACH = 650.0
# A constrained maximum is given so many evaluations, and a projection so many corrections.
EVALUATIONS = 120
_MOST_CORRECTIONS = 60
# Two medians that are out of order by 3% then cost about 1 in the log-likelihood.
_DISORDER_PENALTY = 1e3


class Restricted(Objective):
    """Each step goes along the surface to first order, and is then projected back onto it."""

    def __init__(self, likelihood: Likelihood, target: Target, value: Array) -> None:
        self.likelihood = likelihood
        self.target, self.value = target.as_equation(value)
        self.bounds = likelihood.bounds
        self.even = likelihood.even
        self.most_unknown = likelihood.most_unknown
        self.invertible = target.invertible
        # A profile may follow a shape far towards a limiting family.
        self.working_limits = np.maximum(likelihood.working_limits, LOG_REACH)

    def take(self, problems: Array) -> Restricted:
        parts = self.likelihood.take(problems), self.target.take(problems)
        part = type(self)(*parts, columns(self.value, problems))
        part.working_limits = self.working_limits
        return part

    def weights(self, theta: Array) -> Array:
        return self.likelihood.weights(theta)

    def advance(self, theta: Array, step: Array) -> Array:
        end = super().advance(theta, step)
        return self.project(self.likelihood.along_ridge(theta, step, end))

    def _normal(self, theta: Array, slope: Array) -> Array:
        """The direction in which a point is moved onto the surface."""
        if self.invertible:
            first = self.target.inputs[0]
            direction = np.zeros(slope.shape)
            direction[first.place] = first.weights
            return direction
        direction = slope / self.weights(theta) ** 2
        if self.bounds is None:
            return direction
        free = np.where(self.bounds.closed & (theta >= self.bounds.high), 0.0, direction)
        return np.where(free.any(axis=0), free, direction)

    def project(self, theta: Array) -> Array:
        """A point near `theta` at which the target has its value; NaN if none is found."""
        if not self.invertible:
            return self._corrected(theta)
        assert self.target.inverse is not None
        first, *others = self.target.inputs
        wanted = self.target.inverse(
            self.value, self.target.at, [each.at(theta) for each in others]
        )
        gap = (wanted - first.at(theta)) / (first.weights**2).sum(axis=0)
        moved = theta + np.zeros(gap.shape)
        moved[first.place] += first.weights * gap
        return moved

    def _corrected(self, theta: Array) -> Array:
        """Newton's method along the normal, halving any correction that does not help."""
        size = max(theta.shape[1], self.target.size, self.value.size)
        result = np.full((len(theta), size), np.nan)
        index = np.arange(size)
        own = self
        theta = theta + np.zeros(size)
        last = theta
        step = 0 * theta
        last_gap = np.full(size, np.inf)
        for _ in range(_MOST_CORRECTIONS):
            jet = own.target.jet(theta)
            gap = own.value - jet.value
            slope = own.target.gradient(theta, jet)
            normal = own._normal(theta, slope)
            onward = normal * gap / (normal * slope).sum(axis=0)
            length = np.abs(onward * own.weights(theta)).max(axis=0)
            better = np.abs(gap) < last_gap
            done = better & (length < 1e-7)
            result[:, index[done]] = (theta + onward)[:, done]
            step = np.where(better, onward / np.maximum(length, 1), step / 2)
            last = np.where(better, theta, last)
            last_gap = np.where(better, np.abs(gap), last_gap)
            going = np.flatnonzero(~done & np.isfinite(last_gap + step.sum(axis=0)))
            if not going.size:
                break
            if going.size < index.size:
                own = own.take(going)
                index = index[going]
                last = last[:, going]
                step = step[:, going]
                last_gap = last_gap[going]
            theta = last + step if own.bounds is None else own.bounds.clip(last + step)
        return result

    def _unrestricted(self, theta: Array) -> tuple[Array, Array, Array]:
        return self.likelihood.evaluate(theta)

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = self._unrestricted(theta)
        if self.even is not None and not self.target.known_to_be_smooth:
            # A user's function need not be even in a deviation, as ours are.
            value = np.where(theta[self.even] < 0, -np.inf, value)
        slope, bend = self.target.derivatives(theta)
        normal = self._normal(theta, slope)
        across = (normal * slope).sum(axis=0)
        multiplier = (normal * gradient).sum(axis=0) / across
        along = np.eye(len(theta))[:, :, None] - (slope / across)[:, None] * normal
        # Projection undoes any step along the normal, so its curvature there is arbitrary.
        weights = self.weights(theta)
        firm = normal * weights**2 / np.sqrt(((normal * weights) ** 2).sum(axis=0))
        reduced = sandwich(along, hessian - multiplier * bend) - firm[:, None] * firm
        return value, gradient - multiplier * slope, reduced


class InOrder(Restricted):
    """The same, with a penalty that keeps a mixture's components under their standard labels."""

    def _unrestricted(self, theta: Array) -> tuple[Array, Array, Array]:
        layout = self.likelihood.layout

        def penalty(_: Array, inputs: Point) -> Jet:
            return layout.family.solver.disorder(layout.tied(list(inputs))) * _DISORDER_PENALTY

        rows = None if layout.typical is None else layout.typical.T
        cost = Target(penalty, coordinate_inputs(layout, rows), np.zeros((0, 1)))
        value, gradient, hessian = self.likelihood.evaluate(theta)
        slope, bend = cost.derivatives(theta)
        return value - cost.value(theta), gradient - slope, hessian - bend


@quiet
def restricted_maximum(
    likelihood: Likelihood, target: Target, value: Array, start: Array, tolerance: float = FINE
) -> Maximum:
    restricted = Restricted(likelihood, target, value)
    return maximise(restricted, restricted.project(start), tolerance=tolerance)


def with_labels_kept(
    restricted: Restricted, maximum: Maximum, starts: list[Array], tolerance: float = FINE
) -> Maximum:
    """Where a maximum has exchanged a mixture's components, the best one that keeps their order.

    Exchanging them would give one component the confidence limits of another.
    """
    if not restricted.target.depends_on_labels:
        return maximum
    layout = restricted.likelihood.layout
    ordered = in_standard_labels(layout, maximum.theta, layout.typical)
    exchanged = (ordered != maximum.theta).any(axis=0) & np.isfinite(maximum.value)
    if not exchanged.any():
        return maximum
    held = InOrder(restricted.likelihood, restricted.target, restricted.value)
    best, *others = (
        maximise(held, held.project(start), ~exchanged, tolerance, EVALUATIONS) for start in starts
    )
    for other in others:
        best = best.where(other.value > best.value, other)
    return maximum.where(exchanged, best)


def signed_root(loglik: Array, restricted: Array, offset: Real) -> Array:
    """The likelihood-ratio root, with the sign of `offset`, the value less the estimate."""
    return np.sign(offset) * np.sqrt(np.maximum(2 * (loglik - restricted), 0))
