"""The maximum likelihood estimates of a batch of samples.

`maximum_likelihood` takes the first of three routes that applies:

1. In a proportional hazards family the rates have a closed form given the shapes, so only the
   shapes are searched for (`_with_rates_solved`).
2. Competing risks that share nothing are fitted one mode at a time (`_mode_by_mode`).
3. Anything else is maximised in all its parameters, from one or several starting points.

A local maximum counts as the MLE only if none of the family's limiting families fits as well.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..families.base import Family, Values
from ..families.flaws import outer_rows, span_of
from ..numerics import Array, quiet
from ..numerics.stacked import columns
from ..parameters.layout import Layout, constant_layout
from ..sample import Sample
from .concentrated import Concentrated
from .existence import without_mle
from .factory import concentrated_of, concentrates, likelihood_of
from .labels import in_standard_labels
from .limiting import best_limit
from .loglik import Likelihood
from .lots import LotLikelihood, lot_numbers, within_lots
from .solver import FINE, MOST_EVALUATIONS, ROUGH, SAME_MAXIMUM, Maximum, maximise
from .starts import moment_starts, starting_points
from .terms import split_by_mode

# The tolerance of a fit that only serves to start another.
_PILOT_TOLERANCE = 1e-3
# A sample of more rows than this starts from a pilot fit to about a third as many.
_MANY_ROWS = 50_000
# Up to this many rows in all, every starting point goes through the solver in one batch.
_MOST_BATCHED_ROWS = 2**17
# A very rough fit, as of a test simulated for a calibration, is retried from this many starts.
_MOST_ROUGH_RETRIES = 6
# Such a fit is on its way to a limiting family after this many evaluations: from a point near its
# maximum, and in a retry. It would be followed there at great cost.
_ON_THE_WAY = 80
_RETRY_ON_THE_WAY = 20
# With a lot of fewer units, a maximum at a deviation of 0 may hide a higher one far from it.
_SMALL_LOT = 10
# A start beyond a bound is moved inside it by this fraction of the solver's longest step.
_INSIDE_BOUND = 0.1


@quiet
def maximum_likelihood(
    layout: Layout,
    sample: Sample,
    start: Array | None = None,
    *,
    screened: bool = False,
    tolerance: float = FINE,
) -> Maximum:
    """Fit each sample. `start` is known to be near the maximum.

    `screened` says that the samples that plainly have no MLE have been taken out already.
    """
    if not layout.size:
        return _with_nothing_free(layout, sample)
    skipped = np.zeros(sample.size, bool) if screened else without_mle(layout, sample)
    if start is not None:
        start = np.broadcast_to(start, (len(start), sample.size))
    if concentrates(layout, sample):
        maximum = _with_rates_solved(layout, sample, start, skipped, tolerance)
    elif (by_mode := _mode_by_mode(layout, sample, start, tolerance)) is not None:
        maximum = by_mode
    else:
        maximum = _in_all_parameters(layout, sample, start, skipped, tolerance)
    if layout.family.may_be_flawed and maximum.found.any():
        maximum = _unless_flawed(layout, sample, maximum)
    return _unless_a_limit_is_better(layout, sample, maximum, tolerance)


def guess(family: Family, sample: Sample, fitted: bool) -> Values:
    """Rough coordinates of a family on a pooled sample: those of a fit, or else of its moments."""
    sample = replace(sample.pooled(), usage=None)  # a survivor's typical usage will do
    rough = (family.solver.starts_on(sample, guess) or moment_starts(family, sample))[0]
    # A coordinate that the data give, such as a unit's stress profile, is lost in the pooling.
    if not fitted or any(each.from_data for each in family.parameters):
        return rough
    layout = constant_layout(family)
    pilot = maximum_likelihood(layout, sample, tolerance=_PILOT_TOLERANCE)
    found = layout.values(pilot.theta, None)
    return [np.where(pilot.found, fit, other) for fit, other in zip(found, rough, strict=True)]


def _with_nothing_free(layout: Layout, sample: Sample) -> Maximum:
    theta = np.empty((0, sample.size))
    value = likelihood_of(layout, sample).value(theta)
    return Maximum(theta, value, np.isfinite(value), np.isfinite(value))


def _unless_flawed(layout: Layout, sample: Sample, maximum: Maximum) -> Maximum:
    """A maximum is no estimate if a user's formula is not a distribution there."""
    at = np.flatnonzero(maximum.found)
    values = layout.values(maximum.theta[:, at], outer_rows(sample.design))
    found = maximum.found.copy()
    flaws = layout.family.first_flaw(columns(span_of(sample), at), values)
    found[at] = np.isnan(np.atleast_2d(flaws)).all(axis=0)
    return maximum._replace(found=found)


def _unless_a_limit_is_better(
    layout: Layout, sample: Sample, maximum: Maximum, tolerance: float
) -> Maximum:
    if not (layout.family.relatives.limiting and maximum.found.any()):
        return maximum
    at = np.flatnonzero(maximum.found)
    found = maximum.found.copy()
    limit = best_limit(layout, sample.take(at), maximum.value[at], maximum_likelihood, tolerance)
    found[at] = limit < 0
    return maximum._replace(found=found)


# Route 1: the shapes alone.


def _with_rates_solved(
    layout: Layout, sample: Sample, start: Array | None, skipped: Array, tolerance: float
) -> Maximum:
    profile = concentrated_of(layout, sample)
    if profile.places:
        near = None if start is None else start[profile.places]
        shapes = _best_shapes(profile, sample, near, skipped, tolerance)
    else:
        none = np.empty((0, sample.size))
        shapes = Maximum(none, profile.value(none), ~skipped, ~skipped)
    log_rates = np.log(profile.failures) - profile.log_exposure(shapes.theta)
    theta = profile.with_rates(shapes.theta, log_rates)
    return Maximum(theta, shapes.value + profile.offset, shapes.found, shapes.settled)


def _best_shapes(
    profile: Concentrated, sample: Sample, near: Array | None, skipped: Array, tolerance: float
) -> Maximum:
    """From `near`; and where that fails on a likelihood with several maxima, from the moments."""
    hints = profile.family.solver
    maxima = []
    if near is not None:
        maxima.append(maximise(profile, near, skipped, tolerance))
        skipped = skipped | maxima[0].found
        if not hints.multimodal or skipped.all():
            return maxima[0]
    free = [block.predictor.size > 0 for block in profile.layout.shapes]
    starts = [
        np.array([np.broadcast_to(each, sample.size) for each in shapes])[free]
        for _, *shapes in moment_starts(profile.family, sample)
    ]
    if len(starts) > hints.attempts > 1:
        scores = np.nan_to_num([profile.value(each) for each in starts], nan=-np.inf)
        starts = _best_first(np.stack(starts, axis=1), scores)
    for start in starts[: hints.attempts]:
        maxima.append(maximise(profile, start, skipped, tolerance))
    return _highest(maxima)


# Route 2: each failure mode alone.


def _mode_by_mode(
    layout: Layout, sample: Sample, start: Array | None, tolerance: float
) -> Maximum | None:
    """None unless the modes share no parameter, and every failure's mode and time are known."""
    modes = layout.family.failure_modes
    if not (modes.factorises and layout.independent_rows and sample.usage is None):
        return None
    parts = [layout.part(*modes.alone(mode)) for mode in range(len(layout.family.causes))]
    samples, of_all_modes = split_by_mode(sample)
    shares_a_parameter = sum(len(places) for _, places in parts) != layout.size
    if of_all_modes is not None or shares_a_parameter:
        return None
    theta = np.empty((layout.size, sample.size))
    maxima = []
    for (part, places), own in zip(parts, samples, strict=True):
        if all(predictor.constant for predictor in part.predictors):
            own = own.pooled()
        near = None if start is None else start[places]
        maxima.append(maximum_likelihood(part, own, near, tolerance=tolerance))
        theta[places] = maxima[-1].theta
    _, values, found, settled = zip(*maxima, strict=True)
    return Maximum(theta, np.sum(values, axis=0), np.all(found, axis=0), np.all(settled, axis=0))


# Route 3: all the parameters at once.


def _in_all_parameters(
    layout: Layout, sample: Sample, start: Array | None, skipped: Array, tolerance: float
) -> Maximum:
    likelihood = likelihood_of(layout, sample)
    if start is None and sample.rows > _MANY_ROWS and sample.size == 1 and layout.independent_rows:
        start = _pilot_estimate(layout, sample)
    if start is None and isinstance(likelihood, LotLikelihood):
        maximum = _from_fit_without_lots(likelihood, skipped, tolerance)
        if maximum is not None:
            return maximum
    if start is None:
        return _highest(local_maxima(likelihood, promising_starts(likelihood), tolerance, skipped))
    if tolerance >= ROUGH and layout.size == len(layout.family.parameters) and sample.complete:
        # A replicate that has passed every possible MLE need not be followed to its limit.
        likelihood.working_limits = layout.working_limits.copy()
        for entry, reach in layout.family.solver.reach_of_mle(sample.units.sum(0).max()).items():
            likelihood.working_limits[entry] = min(reach, layout.working_limits[entry, 0])
    rough = tolerance > ROUGH
    first = later = MOST_EVALUATIONS
    if rough and layout.family.relatives.limiting:
        first, later = _ON_THE_WAY, _RETRY_ON_THE_WAY
    maximum = _from_one_start(likelihood, start, skipped, tolerance, first)
    # Other starts are tried only where this one led to no maximum, and may have missed one.
    may_have_missed = ~maximum.settled | layout.family.solver.multimodal
    again = np.flatnonzero(~maximum.found & ~skipped & may_have_missed)
    if again.size:
        own = likelihood.take(again)
        starts = promising_starts(own, _MOST_ROUGH_RETRIES if rough else None)
        retried = _highest(local_maxima(own, starts, tolerance, skipped[again], later))
        for whole, part in zip(maximum, _highest([maximum.take(again), retried]), strict=True):
            whole[..., again] = part
    return maximum


def _pilot_estimate(layout: Layout, sample: Sample) -> Array | None:
    # An odd stride does not skip one of two kinds of row that alternate.
    stride = sample.rows // (_MANY_ROWS // 3) | 1
    part = sample.part(slice(None, None, stride))
    pilot = maximum_likelihood(layout, part, tolerance=_PILOT_TOLERANCE)
    return pilot.theta if pilot.found[0] else None


def _from_one_start(
    likelihood: Likelihood, start: Array, skipped: Array, tolerance: float, evaluations: int
) -> Maximum:
    """Maximise from one start for each sample. A rise towards infinity counts as no maximum."""
    layout = likelihood.layout
    sample = likelihood.sample
    if (bounds := likelihood.bounds) is not None:
        # A threshold that suits the data may lie beyond the first failure of a replicate.
        inside = bounds.high - ~bounds.closed * _INSIDE_BOUND / likelihood.weights(start)
        start = np.where(start >= bounds.high, inside, start)
    maximum = maximise(likelihood, start, skipped, tolerance, evaluations)
    if (spurious := is_spurious(likelihood, maximum.theta)).any():
        value = np.where(spurious, -np.inf, maximum.value)
        maximum = maximum._replace(value=value, found=maximum.found & ~spurious)
    return maximum._replace(theta=in_standard_labels(layout, maximum.theta, sample.design))


def is_spurious(likelihood: Likelihood, theta: Array) -> Array:
    """Which points are on a spike of the likelihood, on its way to infinity."""
    layout, sample = likelihood.layout, likelihood.sample
    spurious = layout.family.solver.spurious(layout.values(theta, sample.design), sample)
    return np.broadcast_to(spurious, theta.shape[1:])


def local_maxima(
    likelihood: Likelihood,
    starts: list[Array],
    tolerance: float,
    skipped: Array | None = None,
    evaluations: int = MOST_EVALUATIONS,
) -> list[Maximum]:
    """Where the solver ends from each start."""
    sample = likelihood.sample
    skipped = np.zeros(sample.size, bool) if skipped is None else skipped
    if len(starts) == 1 or sample.rows * sample.size * len(starts) > _MOST_BATCHED_ROWS:
        return [
            _from_one_start(likelihood, each, skipped, tolerance, evaluations) for each in starts
        ]
    # The batch holds a copy of every sample for each start.
    copies = np.tile(np.arange(sample.size), len(starts))
    batch = _from_one_start(
        likelihood.take(copies), np.hstack(starts), skipped[copies], tolerance, evaluations
    )
    by_field = [np.split(field, len(starts), axis=-1) for field in batch]
    return [Maximum(*fields) for fields in zip(*by_field, strict=True)]


def promising_starts(likelihood: Likelihood, most: int | None = None) -> list[Array]:
    """As many as the family asks for, or `most`, ranked for each sample by its own likelihood."""
    hints = likelihood.layout.family.solver
    candidates = starting_points(likelihood.layout, likelihood.sample, guess)
    attempts = min(hints.attempts, most or hints.attempts)
    if len(candidates) <= attempts:
        return candidates
    stacked = np.stack(candidates, axis=1)
    return _best_first(stacked, hints.start_scores(likelihood.values(stacked)))[:attempts]


def _best_first(starts: Array, scores: Array) -> list[Array]:
    """Starts of the shape (p, starts, samples), in each sample's own order."""
    order = np.argsort(-scores, axis=0, kind="stable")
    return [starts[:, rank, np.arange(scores.shape[1])] for rank in order]


def _from_fit_without_lots(
    likelihood: LotLikelihood, skipped: Array, tolerance: float
) -> Maximum | None:
    """Start with lots that differ. A second maximum may lie where they do not, or differ more.

    None if other starts should be tried.
    """
    layout, sample = likelihood.layout, likelihood.sample
    assert sample.design is not None
    without = replace(sample, design=sample.design[:, :-1] if sample.design.shape[1] > 1 else None)
    pilot = maximum_likelihood(within_lots(layout), without, tolerance=_PILOT_TOLERANCE)
    if not pilot.found.all():
        return None

    def from_start(start: Array) -> Maximum:
        return local_maxima(likelihood, [start], tolerance, skipped)[0]

    if likelihood.even is None:
        maximum = from_start(pilot.theta)
        return maximum if maximum.found.all() else None
    alike = np.vstack([pilot.theta, np.zeros(sample.size)])
    width = 1 / likelihood.weights(alike)[-1]
    start = likelihood.with_better_deviation(np.vstack([pilot.theta, width / 2]))
    maxima = [first := from_start(start)]
    better = first.value > pilot.value - _PILOT_TOLERANCE
    if (better & likelihood.is_out_of_reach(first)).all():  # so it would be from any start
        return first
    if not (first.found & better).all():
        maxima.append(from_start(alike))
    units = np.bincount(lot_numbers(sample.design), sample.units[:, 0])
    if (first.theta[-1] == 0).any() and units.min() < _SMALL_LOT:
        maxima.append(from_start(np.vstack([pilot.theta, 2 * width])))
    maximum = _highest(maxima)
    return maximum if maximum.found.all() else None


def _highest(maxima: list[Maximum]) -> Maximum:
    """A run to the boundary that ends higher disproves a maximum. In a tie, the maximum stands."""
    best, *others = maxima
    for other in others:
        margin = np.where(other.found & ~best.found, -SAME_MAXIMUM, SAME_MAXIMUM)
        best = best.where(other.value > best.value + margin, other)
    return best
