"""Exact conditional confidence intervals for a location-scale family.

Given the configuration of the sample, the pivots have the distribution that the posterior under
the prior d(mu) d(sigma) / sigma gives them (Lawless). So a limit is a posterior quantile, and is
found in three steps:

1. lay a grid over the log shape;
2. at each node find the mass of the node, and the distribution of the location given that shape;
3. the probability that a target is below a value is a weighted sum over the nodes, since at each
   node the value fixes a location. Solve for the value.

See docs/methods/exact.md.

References
----------
Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

Viveros, R. and Balakrishnan, N. (1994). Interval estimation of parameters of life from progressive
censoring data. Technometrics 36, 84-91.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .... import remedies
from ....errors import MethodError, SchemeError, SurvcensError, warn
from ....families.location_scale import LocationScale
from ....likelihood.factory import concentrated_of, concentrates
from ....likelihood.fit import MLE, BatchFit
from ....numerics import Array, quiet
from ....numerics.chunks import spans
from ....numerics.roots import elementwise_root, increasing_root
from ....parameters.layout import Layout
from ....parameters.predictor import Predictor
from ...quantities.targets import Target, entry_target, parameter_targets
from ...simulation.simulators import DeclaredTests
from ..pivot import clock_obstacle, two_balanced_groups
from ..restriction import LOG_REACH, restricted_maximum

# The usual and the greatest size of the grid of log shapes, and the size of that of locations.
_SHAPE_NODES = 160
_MOST_SHAPE_NODES = 6000
_LOCATION_NODES = 101
# The grids leave out a probability of about exp(-16), and reach farther if that is not far below
# alpha. Beyond the smallest alpha, rounding in their sums is as large as the tail.
_DEPTH = 16.0
_MARGIN = 7.5
_SMALLEST_ALPHA = 1e-10


def exact_obstacle(fit: BatchFit, experiment: DeclaredTests | None) -> SurvcensError | None:
    """Why there are no exact limits, if there are none."""
    instead = f"Use {remedies.BEST}, which calibrates the likelihood ratio."
    if not isinstance(fit.family, LocationScale):
        return MethodError(
            f"Exact limits need a log-location-scale family, and {fit.family.name} is not one. "
            "They also exist for one free scale, and for the two-parameter exponential if every "
            f"failure is timed and the test acts only at failures. {instead}"
        )
    if obstacle := clock_obstacle(experiment, "Exact limits"):
        return obstacle
    if not fit.layout.common_shapes:
        return MethodError(
            f"Exact limits need a common shape, a free scale and no offset. {instead}"
        )
    if fit.sample.design is not None and not two_balanced_groups(fit, experiment):
        return MethodError(f"Exact limits are for one population, with the formula ~ 1. {instead}")
    if fit.layout.free_shapes and (fit.sample.failed.sum(axis=0) < 2).any():
        return SchemeError(f"Exact limits need two failures or more. Use {remedies.PROFILE}.")
    return None


def is_shape(layout: Layout, target: Target) -> bool:
    return target.block is not None and any(
        target.block.place == b.place for b in layout.free_shapes
    )


def has_exact_limits(fit: BatchFit, target: Target) -> bool:
    """Of two groups, only the common shape has a pivot: the failures in each group are discrete."""
    return target.pivotal and (fit.sample.design is None or is_shape(fit.layout, target))


class Tabulated:
    """Densities at nodes 0, 1, ... down the first axis, integrated to fourth order."""

    def __init__(self, log_density: Array) -> None:
        maximum = log_density.max(axis=0)
        density = np.exp(log_density - np.where(np.isfinite(maximum), maximum, 0))
        total = density.sum(axis=0)
        self.log_total = maximum + np.log(total)
        self.density = density / np.maximum(total, 1e-300)
        slope = np.gradient(self.density, axis=0)
        self.cumulative = np.cumsum(self.density, axis=0) - self.density / 2 - slope / 12

    def cdf(self, position: Array, *index: Array) -> Array:
        """Cubic Hermite interpolation at `position`, in the tables that `index` picks."""
        last = len(self.density) - 1
        position = np.clip(np.nan_to_num(position), 0, last)
        node = np.minimum(position.astype(np.intp), last - 1)
        u = position - node
        left = (node, *index)
        right = (node + 1, *index)
        rise = self.cumulative[right] - self.cumulative[left]
        bend = (1 - u) * (self.density[left] - rise) - u * (self.density[right] - rise)
        return self.cumulative[left] + u * rise + u * (1 - u) * bend


class _ShapeGrid:
    """Even nodes in the log shape, (nodes, fits). A known shape needs none.

    The grids reach `stretch` times as deep into the tails of the log density as usual.
    """

    def __init__(self, fit: BatchFit, nodes: int, stretch: float) -> None:
        self.stretch = stretch
        self.failures = np.broadcast_to(fit.sample.failed.sum(axis=0), fit.size)
        self.free = bool(fit.layout.free_shapes)
        self.nodes = nodes
        # The working shapes, (0 or 1, nodes, fits).
        self.shapes = np.empty((0, 1, fit.size))
        if self.free:
            entry = fit.layout.shape_entry
            # The density falls like shape^(failures - 1) on the left, and faster on the right.
            error = np.maximum(np.sqrt(fit.covariance[entry, entry]), 0.7 * self.failures**-0.5)
            error = error * np.sqrt(stretch)
            self.first = fit.theta[entry] - 6 * error - stretch * _DEPTH / (self.failures - 1)
            last = fit.theta[entry] + np.log1p(7 * error + 16 * error**2)
            self.spacing = (last - self.first) / (nodes - 1)
            self.shapes = (self.first + self.spacing * np.arange(nodes)[:, None])[None]
        # The same as one batch, with the fit that each entry belongs to.
        self.owner = np.tile(np.arange(fit.size), nodes)
        self.flat = self.shapes.reshape(len(self.shapes), len(self.owner))


class _GammaLocations:
    """In a proportional family, the rate times the exposure is gamma given the shape."""

    def __init__(self, fit: BatchFit, grid: _ShapeGrid) -> None:
        self.grid = grid
        self.profile = concentrated_of(fit.layout, fit.sample)
        value, log_exposure = np.empty((2, len(grid.owner)))
        for part in spans(len(grid.owner), fit.sample.rows):
            piece = self.profile.take(grid.owner[part])
            value[part] = piece.value(grid.flat[:, part])
            log_exposure[part] = piece.log_exposure(grid.flat[:, part])[0]
        self.log_exposure = log_exposure.reshape(-1, fit.size)
        # The prior is flat in eta, which is the log rate over the shape.
        self.log_mass = value.reshape(-1, fit.size) - grid.shapes.sum(axis=0)

    def below(self, eta: Array, owner: Array) -> Array:
        log_rate = self.profile.rate_factor(self.grid.shapes[..., owner]) * eta
        cum_hazard = np.exp(log_rate + self.log_exposure[:, owner])
        return special.gammaincc(self.grid.failures[owner], cum_hazard)


class _TabulatedLocations:
    """In any other family, the location's density is tabulated around its mode at each shape."""

    def __init__(self, fit: BatchFit, grid: _ShapeGrid) -> None:
        family: Any = fit.family
        self.grid = grid
        self.mode, curvature = self._modes(fit, grid)
        shapes = fit.layout.values(np.array([self.mode, *grid.shapes]), None)[1:]
        spread = family.standard.width / family.steepness(shapes)
        depth = grid.stretch / grid.failures
        reach = (7 * np.sqrt(depth) + 18 * depth) * spread
        # Nodes are even in asinh of the distance from the mode: dense there, sparse in the tails.
        self.width = np.fmin(2 * curvature**-0.5, reach / 4)
        self.stride = np.arcsinh(reach / self.width) / (_LOCATION_NODES // 2)
        u = (np.arange(_LOCATION_NODES) - _LOCATION_NODES // 2)[:, None, None] * self.stride
        theta = np.array(np.broadcast_arrays(self.mode + self.width * np.sinh(u), *grid.shapes))
        loglik = fit.likelihood.values(theta.reshape(len(theta), -1, fit.size)).reshape(u.shape)
        self.table = Tabulated(loglik + np.log(self.width * self.stride * np.cosh(u)))
        self.log_mass = np.nan_to_num(self.table.log_total, nan=-np.inf, neginf=-np.inf)

    @staticmethod
    def _modes(fit: BatchFit, grid: _ShapeGrid) -> tuple[Array, Array]:
        modes, curvature = np.empty((2, len(grid.owner)))
        for part in spans(len(grid.owner), fit.sample.rows):
            likelihood = fit.likelihood.take(grid.owner[part])
            theta = fit.theta[:, grid.owner[part]]
            if grid.free:
                theta = restricted_maximum(
                    likelihood, entry_target(fit.layout.shape_entry), grid.flat[0, part], theta
                ).theta
            modes[part] = theta[0]
            curvature[part] = -likelihood.evaluate(theta)[2][0, 0]
        return modes.reshape(-1, fit.size), curvature.reshape(-1, fit.size)

    def below(self, eta: Array, owner: Array) -> Array:
        u = np.arcsinh((eta - self.mode[:, owner]) / self.width[:, owner])
        position = u / self.stride[:, owner] + _LOCATION_NODES // 2
        return self.table.cdf(position, np.arange(self.grid.nodes)[:, None], owner)


class _Conditional:
    """The joint distribution of the location and the log shape."""

    def __init__(self, fit: BatchFit, nodes: int, stretch: float) -> None:
        self.fit = fit
        self.grid = _ShapeGrid(fit, nodes, stretch)
        kind = _GammaLocations if concentrates(fit.layout, fit.sample) else _TabulatedLocations
        self.locations = kind(fit, self.grid)
        self.weights = special.softmax(self.locations.log_mass, axis=0)

    @cached_property
    def marginal(self) -> Tabulated:
        return Tabulated(self.locations.log_mass)

    def _shape_below(self, target: Target, value: Array, owner: Array) -> Array:
        assert target.block is not None
        position = (
            value / target.block.parameter.sign - self.grid.first[owner]
        ) / self.grid.spacing[owner]
        return self.marginal.cdf(position, owner)

    def _location_below(self, target: Target, value: Array, owner: Array) -> Array:
        """The probability that the location is below the one that gives the target this value."""
        shapes = self.grid.shapes[..., owner]
        theta = np.array([np.broadcast_to(self.fit.theta[0, owner], shapes.shape[1:]), *shapes])
        first, *others = target.inputs
        if target.inverse is not None:
            eta = target.inverse(value, target.at, [each.at(theta) for each in others])
        else:  # without a shape to estimate, so that there is a single node
            sign = np.sign(target.gradient(theta[:, 0])[0])

            def excess(eta: Array, index: Array) -> Array:
                return (target.take(index).value(eta[None]) - value[index]) * sign[index]

            eta = elementwise_root(excess, theta[0, 0], [np.arange(len(owner))]) * first.weights[0]
        return (self.weights[:, owner] * self.locations.below(eta / first.weights[0], owner)).sum(
            axis=0
        )

    def limits(self, target: Target, alpha: float) -> Array:
        fit = self.fit
        of_shape = is_shape(self.fit.layout, target)
        size = max(fit.size, target.size)
        problems = np.tile(np.arange(size), 2)
        target = target.take(problems)
        owner = problems % fit.size
        theta = fit.theta[:, owner]
        probabilities = np.repeat([alpha / 2, 1 - alpha / 2], size)
        rising = target.gradient(theta)[1 if of_shape else 0] > 0
        probability_below = self._shape_below if of_shape else self._location_below

        def excess(value: Array, index: Array) -> Array:
            below = probability_below(target.take(index), value, owner[index])
            return np.where(rising[index], below, 1 - below) - probabilities[index]

        step = 2 * target.standard_error(theta, fit.covariance[..., owner])
        reach = LOG_REACH if target.logged else 1e9 * step
        return increasing_root(excess, target.value(theta), step, reach, 1e-8 * alpha).reshape(
            2, -1
        )


def _nodes_needed(fit: BatchFit, targets: Sequence[Target], stretch: float) -> int:
    """A target that hangs on the shape is nearly a step function of it, and needs a fine grid."""
    if not fit.layout.free_shapes:
        return 1
    covariance = fit.covariance
    sharpness = 0.0
    variance_given_shape = covariance[0, 0] - covariance[0, 1] ** 2 / covariance[1, 1]
    for target in targets:
        if not is_shape(fit.layout, target):
            given_shape = np.abs(target.gradient(fit.theta)[0]) * np.sqrt(variance_given_shape)
            total = target.standard_error(fit.theta, covariance)
            sharpness = np.nanmax(total / given_shape, initial=sharpness)
    # At the cap, a step is still located to a hundredth of a standard error.
    return int(min(max(50 * sharpness, _SHAPE_NODES) * stretch**3, _MOST_SHAPE_NODES))


def pooled_layout(layout: Layout) -> Layout:
    """The layout of two groups taken as one."""
    first, *others = layout.predictors
    return Layout(layout.family, [Predictor(first.name), *others])


@quiet
def exact_limits(fit: BatchFit, targets: Sequence[Target], alpha: float) -> Array:
    """Limits (2, problems) for each target, on its link."""
    if fit.sample.design is not None:
        fit = MLE.fit(pooled_layout(fit.layout), fit.sample.pooled())[0]
        targets = parameter_targets(fit.layout)[-1:] * len(targets)
    if alpha < _SMALLEST_ALPHA:
        warn(f"Below alpha={_SMALLEST_ALPHA:g}, rounding makes exact limits rough, or infinite.")
    stretch = max((_MARGIN - np.log(max(alpha, _SMALLEST_ALPHA))) / _DEPTH, 1)
    nodes = _nodes_needed(fit, targets, stretch)
    pieces = []
    for part in spans(fit.size, nodes * _LOCATION_NODES, 2**21):
        conditional = _Conditional(fit.take(part), nodes, stretch)
        pieces.append([conditional.limits(target, alpha) for target in targets])
    return np.concatenate(pieces, axis=-1)
