"""Confidence limits by the name of a method, for one fit or for a study's batch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from ...likelihood.fit import BatchFit
from ...likelihood.lots import lot_numbers
from ...numerics import Array, quiet
from ...numerics.chunks import Progress
from ..quantities.targets import Target, parameter_targets
from ..simulation.choice import simulator_for
from ..simulation.simulators import DeclaredTests, Replicates
from .calibration.coverage import rejections
from .calibration.curves import calibrated_limits
from .calibration.replicates import SharedReplicates
from .calibration.search import Calibration
from .exact.choice import has_other_exact_limits, no_pivot, other_exact_limits
from .exact.conditional import exact_limits, exact_obstacle, has_exact_limits, is_shape
from .methods import KINDS
from .pivot import Pivot, rate_ratio_limits, require_pivot, two_balanced_groups
from .profile import profile_limits
from .wald import normal_quantiles, require_slope, wald_limits

# With this many failures for each parameter, calibration changes less than its own noise.
_AMPLE_FAILURES = 250
# Failures do not make up for fewer lots than this.
_AMPLE_LOTS = 100
# Those failures may still say little of one quantity, such as the life in a small group. Its
# profile limits are then more than this times z squared standard errors from Wald's, as they are
# for an exponential mean with under 40 failures.
_NEARLY_QUADRATIC = 0.026


@dataclass(frozen=True)
class IntervalRequest:
    """Which intervals are wanted. Each tail has `alpha` / 2. The rest matters to calibration.

    With a `side`, the other limit need not be found, and its value means nothing.
    Without `nrep`, tests are simulated until each limit is precise. `kept` is where a result keeps
    the tests that it has simulated with this seed, by the number of parameters that they refit.
    """

    method: str
    alpha: float
    experiment: DeclaredTests | None = None
    nrep: int | None = None
    seed: int = 0
    progress: bool | None = False
    kept: dict[int, SharedReplicates] = field(default_factory=dict)
    side: str | None = None


class Simulated(NamedTuple):
    """What simulation one quantity took: its limits' errors on its own scale, and for each fit the
    most `replicates` that a limit used and the most that `failed` to have an estimate.
    """

    errors: Array
    replicates: int
    failed: Array
    description: str
    calibration: Calibration | None = None


@dataclass
class Intervals:
    """`values` has limits (2, problems) for each quantity, and `used` names their methods."""

    values: list[Array]
    used: list[str]
    names: list[str] = field(default_factory=list)
    # By the number of the quantity, for those that took simulation.
    simulated: dict[int, Simulated] = field(default_factory=dict)
    # By method, where `DESCRIPTIONS` would not say enough.
    descriptions: dict[str, str] = field(default_factory=dict)
    # Whether an exact interval for a scale leaves out its own estimate.
    beside_estimate: bool = False

    @property
    def errors(self) -> Array:
        """The Monte Carlo errors of all the limits, (2, problems); 0 without simulation."""
        errors = [np.zeros(np.shape(each)) for each in self.values]
        for number, each in self.simulated.items():
            errors[number] = each.errors
        return np.hstack([np.empty((2, 0)), *errors])


def joined(parts: Sequence[Intervals]) -> Intervals:
    """The intervals of several sets of quantities, one after another."""
    whole = Intervals([], [])
    for part in parts:
        whole.simulated |= {len(whole.values) + i: each for i, each in part.simulated.items()}
        whole.values += part.values
        whole.used += part.used
        whole.names += part.names
        whole.descriptions |= part.descriptions
        whole.beside_estimate |= part.beside_estimate
    return whole


def _by_profile(fit: BatchFit, target: Target, request: IntervalRequest) -> Array:
    critical = normal_quantiles(request.alpha) * target.sides(request.side)
    return profile_limits(fit.compact, target, critical)


def _without_calibration(fit: BatchFit, target: Target, request: IntervalRequest) -> Array | None:
    """The profile limits, if the data are so ample that calibration would not move them."""
    if fit.sample.failures.sum(axis=0).min() < _AMPLE_FAILURES * fit.layout.size:
        return None
    if not fit.layout.independent_rows and len(set(lot_numbers(fit.sample.design))) < _AMPLE_LOTS:
        return None
    limits = _by_profile(fit, target, request)
    critical = normal_quantiles(request.alpha) * target.sides(request.side)
    error = target.standard_error(fit.theta, fit.covariance)
    from_wald = np.abs(limits - target.value(fit.theta) - critical * error)
    allowed = _NEARLY_QUADRATIC * np.maximum(critical**2, 1) * error
    return limits if (from_wald <= allowed).all() else None


def _shared_replicates(fit: BatchFit, request: IntervalRequest) -> SharedReplicates:
    if fit.layout.size not in request.kept:
        simulator = simulator_for(request.experiment, fit.sample)
        request.kept[fit.layout.size] = SharedReplicates(fit.compact, simulator, request.seed)
    return request.kept[fit.layout.size]


def _reported_errors(target: Target, limits: Array, errors: Array) -> Array:
    """The errors of limits on the target's own scale, from those on its link."""
    above, below = (target.reported(limits + side * errors) for side in (1, -1))
    return np.where(above == below, 0.0, np.abs(above - below) / 2)


def _calibrated(fit: BatchFit, target: Target, request: IntervalRequest) -> tuple[Array, Simulated]:
    shared = _shared_replicates(fit, request)
    found = calibrated_limits(shared, target, request.alpha, request.nrep, request.side)
    return found.limits, Simulated(
        _reported_errors(target, found.limits, found.errors),
        int(found.replicates.max()),
        found.failed.reshape(-1, fit.size).max(axis=0),
        shared.simulator.description,
        found,
    )


def _by_other_pivots(
    fit: BatchFit, targets: Sequence[Target], request: IntervalRequest
) -> Intervals:
    assert request.experiment is not None
    shared = partial(_shared_replicates, fit, request)
    found = other_exact_limits(
        fit, targets, request.alpha, request.experiment, request.nrep, shared, request.side
    )
    result = Intervals([], ["exact"] * len(targets), descriptions={"exact": found.description})
    result.beside_estimate = bool(found.beside_estimate.any())
    for number, (target, limits) in enumerate(zip(targets, found.limits, strict=True)):
        result.values.append(target.reported(limits))
        if found.replicates:
            errors = _reported_errors(target, limits, found.errors[number])
            how = request.experiment.description
            result.simulated[number] = Simulated(errors, found.replicates, found.failed, how)
    return result


def _takes_other_pivots(fit: BatchFit, request: IntervalRequest) -> bool:
    """Whether "exact" was asked for by name, where only a pivot beyond the conditional serves."""
    if request.method != "exact":
        return False
    conditional = not exact_obstacle(fit, request.experiment)
    # Of two groups the conditional interval covers only a common shape.
    conditional &= fit.sample.design is None or bool(fit.layout.free_shapes)
    return not conditional and has_other_exact_limits(fit, request.experiment)


def methods_for(fit: BatchFit, targets: Sequence[Target], request: IntervalRequest) -> list[str]:
    """The method that each target gets. One that is asked for by name must apply to all."""
    method = request.method
    if _takes_other_pivots(fit, request):
        return ["exact"] * len(targets)
    exact = [False] * len(targets)
    if method in ("exact", "best"):
        obstacle = exact_obstacle(fit, request.experiment)
        exact = [not obstacle and has_exact_limits(fit, target) for target in targets]
        if method == "exact" and (obstacle or not all(exact)):
            raise obstacle or no_pivot()
    otherwise = "calibrated" if method == "best" else method
    return ["exact" if has_pivot else otherwise for has_pivot in exact]


@quiet
def target_limits(fit: BatchFit, targets: Sequence[Target], request: IntervalRequest) -> Intervals:
    for target in targets:
        if not target.known_to_be_smooth:
            require_slope(target, fit.theta[:, :1], fit.wald_covariance[..., :1])
    if targets and _takes_other_pivots(fit, request):
        return _by_other_pivots(fit, targets, request)
    alpha = request.alpha
    used = methods_for(fit, targets, request)
    result = Intervals([], list(used))
    with_pivots = [
        target for target, method in zip(targets, used, strict=True) if method == "exact"
    ]
    exact = iter(exact_limits(fit, with_pivots, alpha) if with_pivots else ())
    slow = not KINDS[request.method].is_wald
    with Progress(len(targets), "limits", slow and request.progress, "quantity") as bar:
        for target, method in zip(targets, used, strict=True):
            if not slow:
                limits = wald_limits(
                    target, fit.theta, fit.wald_covariance, alpha, method == "wald"
                )
            elif method == "exact":
                limits = target.reported(next(exact))
            elif method == "profile":
                limits = target.reported(_by_profile(fit, target, request))
            elif (linked := _without_calibration(fit, target, request)) is not None:
                result.used[len(result.values)] = "profile"
                limits = target.reported(linked)
            else:
                linked, result.simulated[len(result.values)] = _calibrated(fit, target, request)
                limits = target.reported(linked)
            result.values.append(limits)
            bar.advance(1)
    return result


@quiet
def calibrated_misses(
    fit: BatchFit, target: Target, truth: Array, request: IntervalRequest
) -> tuple[Array, Array]:
    """Whether "best" limits would miss the truth (on the link), (2, fits), without finding them."""
    assert request.experiment is not None and request.nrep is not None
    replicates = Replicates(fit.compact, request.experiment, request.nrep, request.seed)
    missed, failed = rejections(replicates, target, truth, request.alpha)
    return missed if target.link.rising else missed[::-1], failed


@quiet
def parameter_limits(fit: BatchFit, request: IntervalRequest) -> Intervals:
    """Limits for the reported parameters, or for those that the method covers."""
    layout = fit.layout
    alpha = request.alpha
    targets = dict(zip(layout.names, parameter_targets(layout), strict=True))
    shapes = {name: target for name, target in targets.items() if is_shape(layout, target)}
    groups = layout.first.predictor.size
    if request.method == "pivot":
        require_pivot(fit, request.experiment)
        start = fit.theta[layout.shape_entry]
        limits = Pivot(fit.family, fit.sample, groups).shape_limits(alpha, start)
        return Intervals([np.exp(limits)], ["pivot"], list(shapes))
    two_groups = request.method == "exact" and two_balanced_groups(fit, request.experiment)
    if two_groups and shapes:
        targets = shapes
    result = target_limits(fit, list(targets.values()), request)
    result.names = list(targets)
    if not two_groups:
        return result
    name = rate_ratio_name(fit, request.experiment)
    ratio = Intervals([rate_ratio_limits(fit, alpha)], ["clopper-pearson"], [name])
    # Without a shape the ratio stays the first row, where programs have long found it.
    return joined([result, ratio] if shapes else [ratio, result])


def group_labels(fit: BatchFit, experiment: DeclaredTests | None) -> list[str]:
    """The names of two groups, in the order of their working coefficients."""
    assert experiment is not None
    arm = experiment.arms[0]
    assert arm.design is not None
    return list(
        fit.layout.first.predictor.groups or [arm.labels[i] for i in arm.design.argmax(axis=0)]
    )


def rate_ratio_name(fit: BatchFit, experiment: DeclaredTests | None) -> str:
    return "/".join(f"rate[{group}]" for group in group_labels(fit, experiment))
