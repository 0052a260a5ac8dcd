"""Whether a maximum likelihood estimate exists, and if not, why."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NoReturn

import numpy as np

from .. import remedies
from ..errors import NoEstimateError
from ..families.base import LimitingFamily, Values
from ..families.flaws import flaw_in, outer_rows, span_of
from ..families.limiting import limits_approached
from ..families.parameter import LOG
from ..numerics import Array, quiet
from ..numerics.stacked import weighted_sum
from ..parameters.layout import Layout
from ..sample import Sample
from .compression import rows_by_condition
from .factory import likelihood_of
from .loglik import Likelihood
from .solver import SAME_MAXIMUM, Maximum, maximise
from .starts import moment_starts

_BOUNDARY = "the supremum of the likelihood is on the boundary"
# In the solver's units of a step: a maximum with a larger standard error than the first is left
# by the second, and the solver must come back to within the third.
_FLAT = 1.0
_DEPARTURE = 0.5
_RETURN = 0.05
_EVALUATIONS_TO_RETURN = 20


def without_mle(layout: Layout, sample: Sample) -> Array:
    """The replicates that plainly have no estimate: the solver would only find that out slowly."""
    groups = sample.groups if layout.common_shapes else None
    empty = ~np.isfinite(sample.log_time.sum(axis=0))  # a test that waits for ever
    for rows in groups or [slice(None)]:
        empty = empty | ~sample.failures[rows].any(axis=0)
    empty = np.broadcast_to(empty, sample.size)
    return empty | _all_fail_last(sample) if _can_shrink(layout) else empty


def _can_shrink(layout: Layout) -> bool:
    """Whether the distribution is free to close in on any one time."""
    shapes = [block.predictor.size for block in layout.shapes]
    return layout.common_shapes and bool(shapes) and all(shapes) and not layout.family.causes


def _all_fail_last(sample: Sample) -> Array:
    """Whether, in every group, all failures are at one time that no unit outlives."""
    if sample.groups is None or sample.interval_censored is not None:
        return np.zeros(sample.size, bool)
    each = (
        _mean_is_top(sample.log_time[rows], sample.failed[rows], sample.units[rows])
        for rows in sample.groups
    )
    return reduce(np.logical_and, each)


def _mean_is_top(x: Array, failed: Array, units: Array) -> Array:
    mean = weighted_sum(failed, x) / failed.sum(axis=0)
    return ~((x > mean + 1e-13 * (1 + np.abs(mean))) & (units > 0)).any(axis=0)


@quiet
def refuse_without_estimate(
    layout: Layout, sample: Sample, name_rows: Callable[[Array], str]
) -> None:
    """Raise for one sample whose rows alone rule out an estimate."""
    failures = sample.failures.sum()
    if not failures:
        _refuse(
            "there are no failures, so any longer life fits better",
            f"With a known shape, as in {remedies.KNOWN_SHAPE}, {remedies.BOUND_WITHOUT_FAILURES}.",
        )
    columns = layout.first.predictor.columns
    if len(columns) == 1 and (unbounded := _separated_rows(sample, columns[0])) is not None:
        kind = "no failure" if not sample.failures[unbounded].all() else "no unit known to survive"
        _refuse(
            f"there is {kind} {name_rows(unbounded)}, so the life there has no bound",
            "Merge that level with another, model the stress as a number, or leave it out. For a "
            f"one-sided bound, {remedies.PROFILE_BOUND}.",
        )
    _refuse_unseen_modes(layout, sample, name_rows)
    if _can_shrink(layout) and _all_fail_last(sample)[0]:
        if failures == 1:
            reason = "the only failure is at the largest time"
        elif sample.design is None:
            reason = "all failures are at one time (equal times), and no unit outlived it"
        else:
            reason = "it is an exact fit: each group's failures are at its largest time"
        _refuse(
            f"{reason}, so the likelihood grows without limit as the spread shrinks",
            f"More failures are needed; or a known shape, as in {remedies.KNOWN_SHAPE}; or a "
            "family without one, such as Exponential.",
        )


def has_unbounded_life(layout: Layout, sample: Sample) -> bool:
    """Whether the life of some units has no bound, as that of a group without a failure has not."""
    columns = layout.first.predictor.columns
    return len(columns) == 1 and _separated_rows(sample, columns[0]) is not None


def _refuse_unseen_modes(layout: Layout, sample: Sample, name_rows: Callable[[Array], str]) -> None:
    """Raise if a mode with a scale of its own has no failure, known or masked, at some level."""
    if sample.causes is None:
        return
    modes = range(len(layout.family.causes))
    scales = [layout.owners[layout.family.failure_modes.alone(mode)[1][0]] for mode in modes]
    for mode, scale in enumerate(scales):
        columns = scale.predictor.columns
        shared = sum(other is scale for other in scales) > 1
        if shared or len(columns) != 1 or not sample.causes[mode].any():
            continue
        others = sample.causes.sum(axis=0) - sample.causes[mode]
        own = np.where(sample.failures > others, sample.failures - others, 0.0)
        seen = replace(
            sample,
            failed=own,
            right_censored=sample.right_censored + others,
            interval_censored=None,
        )
        if (unbounded := _separated_rows(seen, columns[0])) is not None:
            _refuse(
                f"the mode {layout.family.causes[mode]!r} has no failure {name_rows(unbounded)}, "
                "so its life there has no bound",
                "Merge that level with another, or give that mode one scale for all levels, as in "
                f'formulas={{"{scale.predictor.name}": "~ 1"}}.',
            )


def _separated_rows(sample: Sample, columns: slice) -> Array | None:
    """Censored rows whose life can grow without bound while every other row stays as it is."""
    assert sample.design is not None
    design = sample.design[:, columns]
    early = np.zeros(sample.rows, bool)
    if sample.interval_censored is not None and sample.log_width is not None:
        early = (sample.interval_censored > 0)[:, 0] & np.isinf(sample.log_width[:, 0])
    late = sample.right_censored[:, 0] > 0
    informative = ((sample.failures[:, 0] > 0) & ~early) | (early & late)
    held = design[np.flatnonzero(informative)[:2000]]
    sizes, directions = np.linalg.eigh(held.T @ held)
    if sizes[0] < 1e-6 * sizes[-1]:  # the first rows nearly always settle it
        held = design[informative]
        sizes, directions = np.linalg.eigh(held.T @ held)
    free = directions[:, sizes < 1e-13 * max(sizes[-1], 1)]
    if not free.size:
        return None
    from scipy.optimize import linprog

    moves = (design @ free) * (late.astype(float) - early)[:, None]
    distinct = np.unique(np.round(moves, 9), axis=0)
    best = linprog(-distinct.sum(axis=0), -distinct, np.zeros(len(distinct)), bounds=(-1, 1))
    gains = moves @ best.x if best.success else np.zeros(sample.rows)
    return gains > 1e-6 if gains.max() > 1e-6 else None


@quiet
def is_on_a_plateau(
    likelihood: Likelihood, maximum: Maximum, covariance: Array, tolerance: float = SAME_MAXIMUM
) -> Array:
    """Whether each of the solver's maxima is only one of many points that fit as well.

    Once a distribution fits inside a few intervals, narrowing it further changes the likelihood
    by less than rounding. The solver may then stop anywhere along a curved ridge.
    """
    plateau = np.zeros(len(maximum.value), bool)
    if likelihood.sample.interval_censored is None or not len(maximum.theta):
        return plateau
    weights = likelihood.weights(maximum.theta)
    variances, axes = np.linalg.eigh(np.nan_to_num(covariance * weights * weights[:, None]).T)
    flat = np.flatnonzero(variances[:, -1] >= _FLAT**2)
    if not flat.size:
        return plateau
    both_ways = np.tile(flat, 2)
    own, start = likelihood.take(both_ways), maximum.take(both_ways)
    weights = weights[:, both_ways]
    departure = np.repeat([-_DEPARTURE, _DEPARTURE], flat.size)
    starts = start.theta + axes[both_ways, :, -1].T / weights * departure
    if own.bounds is not None:
        starts = own.bounds.clip(starts)
    again = maximise(own, starts, evaluations=_EVALUATIONS_TO_RETURN)
    elsewhere = np.abs((again.theta - start.theta) * weights).max(axis=0) > _RETURN
    plateau[both_ways[elsewhere & (np.abs(again.value - start.value) < tolerance)]] = True
    return plateau


@quiet
def may_narrow(layout: Layout, sample: Sample) -> Array:
    """The replicates with intervals that a distribution could fit as it closes in on one time."""
    if sample.log_width is None or sample.interval_censored is None:
        return np.zeros(sample.size, bool)
    # A few terms can hardly thread the intervals of very many conditions.
    if (conditions := rows_by_condition(sample.design, np.arange(sample.rows))) is None:
        return np.zeros(sample.size, bool)
    width = np.where(sample.units > sample.interval_censored, 0, sample.log_width)
    alive = np.where(sample.units > 0, sample.log_time - width, -np.inf)
    failed = np.where(sample.failures > 0, sample.log_time, np.inf)
    meet = [alive[rows].max(axis=0) <= failed[rows].min(axis=0) + 1e-9 for rows in conditions]
    return np.broadcast_to((np.all if layout.common_shapes else np.any)(meet, axis=0), sample.size)


@quiet
def refuse_failed_maximisation(
    layout: Layout, sample: Sample, maximum: Maximum, better_limit: int
) -> NoReturn:
    """Raise for one sample on which the solver found no maximum, saying where it went.

    `better_limit` is the number of a limiting family that is known to fit as well, or -1.
    """
    family = layout.family
    values = layout.values(maximum.theta, sample.design)
    if not sample.failures[~sample.truncated[:, 0]].any():
        _refuse(
            f"{_BOUNDARY}: every failure is right-truncated, and their ages do not show what "
            "proportion of all units fails by the limits, so a parameter has no bound",
            "Add the units that have not failed, as survivors without right_truncation; or give a "
            "parameter with fixed=; or use bayes() with a proper prior.",
        )
    if better_limit < 0 and (own := family.solver.why_no_estimate(values, sample)):
        _refuse(*own)
    if family.may_be_flawed:
        _refuse_flawed(layout, sample, maximum)
    limiting = family.relatives.limiting
    if (
        limit := limiting[better_limit]
        if better_limit >= 0
        else _limit_reached(layout, sample, values)
    ):
        link = next(each.link for each in family.parameters if each.name == limit.parameter)
        end = _spelled(link.high if limit.direction > 0 else link.low)
        _refuse(
            f"{_BOUNDARY}: as {limit.parameter} goes to {end}, the {family.name} fit runs to its "
            f"limiting family, the {limit.name}",
            limit.remedy,
        )
    if not family.relatives.known and layout.common_shapes and sample.interval_censored is None:
        _refuse_run_off(layout, sample, maximum)
    if not layout.common_shapes or not family.shapes:
        _refuse_loose_parameter(layout, sample, maximum)
    if sample.interval_censored is not None:
        _refuse(
            f"{_BOUNDARY}: the intervals do not hold the spread or the location in from both "
            "sides, as when they all overlap",
            "More distinct inspection times, or some exact failure times, are needed.",
        )
    if sample.groups is None and any(np.max(value) > 14 for value in values[1:]):
        _refuse(
            "it is an exact fit: the terms reproduce every failure time, so the likelihood grows "
            "without limit as the spread shrinks",
            "Use fewer terms, or more failures.",
        )
    if family.has_scale and np.max(family.steepness(values[1:])) > 5e7:
        raise NoEstimateError(
            "No estimate was found: the fitted lifetimes agree to 8 digits, which cannot be told "
            "from an exact fit. Check for a row with a huge count, or give intervals for rounded "
            "times."
        )
    # Without a limiting family, plain right-censored data have a maximum, if out of reach.
    beyond_reach = (
        not family.relatives.may_have_limits
        and sample.only_right_censored
        and sample.groups is not None
    )
    if maximum.settled[0] and not (beyond_reach and not layout.fixed):
        _refuse(
            f"{_BOUNDARY}: it keeps rising, or stays flat, as a {family.name} parameter runs off",
            "The data cannot fix this many parameters; try a simpler family or formula.",
        )
    raise NoEstimateError(
        f"No estimate was found: the {family.name} likelihood has no maximum that floating-point "
        "numbers can reach on these data. Try another family, such as LogNormal for a narrow "
        "spread."
    )


def _limit_reached(layout: Layout, sample: Sample, values: Values) -> LimitingFamily | None:
    """The limiting family that the solver went farthest towards, if it went far."""
    approached = limits_approached(layout.family, values, sample)
    free = (each for each in approached if layout.block_of(each.parameter).predictor.size)
    return next(free, None)


def _refuse_flawed(layout: Layout, sample: Sample, maximum: Maximum) -> None:
    values = layout.values(maximum.theta, outer_rows(sample.design))
    if flaw := flaw_in(layout.family, values, span_of(sample)):
        reported = zip(layout.names, layout.report(maximum.theta)[:, 0], strict=True)
        at = ", ".join(f"{name}={value:.3g}" for name, value in reported)
        _refuse(
            f"the likelihood is highest at {at}, where the {layout.family.name} is not a "
            f"distribution: {flaw}",
            "Give custom_model the range of each parameter, as bounds=.",
        )


def _refuse_run_off(layout: Layout, sample: Sample, maximum: Maximum) -> None:
    """Say to which ends of their ranges the parameters of a user's family went."""
    if (direction := _loose_direction(layout, sample, maximum)) is None:
        return
    # The way from the family's first guess shows in which sense the solver followed the ridge.
    start = layout.nearest(moment_starts(layout.family, sample.pooled())[0], sample.design, 1)
    direction = direction * np.sign(direction @ (maximum.theta - start))
    running = np.flatnonzero(np.abs(direction) > np.abs(direction).max() / 3)
    links = layout.links
    ends = {i: links[i].high if direction[i] > 0 else links[i].low for i in running}
    moves = " and ".join(f"{layout.names[i]} goes to {_spelled(end)}" for i, end in ends.items())
    attainable = any(np.isfinite(end) and links[i] is not LOG for i, end in ends.items())
    _refuse(
        f"{_BOUNDARY}: it keeps rising, or stays flat, as {moves}",
        "To fit the family at that bound, give the value with fixed=."
        if attainable
        else "The data cannot fix this many parameters; try a simpler family or formula.",
    )


def _spelled(end: float) -> str:
    return f"{end:g}".replace("inf", "infinity")


def _loose_direction(layout: Layout, sample: Sample, maximum: Maximum) -> Array | None:
    """The entries that diverged, or else the direction in which the likelihood is flattest."""
    likelihood = likelihood_of(layout, sample)
    theta = maximum.theta
    weights = likelihood.weights(theta)[:, 0]
    curvature = -likelihood.evaluate(theta)[2][..., 0] / weights / weights[:, None]
    direction = (np.sign(theta) * (np.abs(theta) > layout.working_limits))[:, 0]
    if direction.any():
        return direction
    return np.linalg.eigh(curvature)[1][:, 0] if np.isfinite(curvature).all() else None


def _refuse_loose_parameter(layout: Layout, sample: Sample, maximum: Maximum) -> None:
    """Name the parameter that diverged, or along which the likelihood is flattest."""
    if (direction := _loose_direction(layout, sample, maximum)) is None:
        return
    block = max(layout.free, key=lambda block: np.abs(direction[block.place]).max())
    moves = np.abs(block.predictor.to_terms @ direction[block.place])
    name = layout.names_in(block)[len(moves) - 1 - int(np.argmax(moves[::-1].round(6)))]
    _refuse(
        f"{_BOUNDARY}: the data do not bound {name!r}, as when too few of the failures bear on it",
        "Let it be shared with other levels or modes, give its value with fixed=, or use a "
        "simpler model.",
    )


def _refuse(reason: str, remedy: str) -> NoReturn:
    raise NoEstimateError(f"No estimate exists: {reason}. {remedy}")
