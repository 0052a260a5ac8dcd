"""Exact intervals for one free scale, by pivoting the distribution function of its MLE.

The MLE is stochastically increasing in the scale. So the lower limit is the scale at which an MLE
as large as the observed one has the probability alpha / 2, and the upper limit is that at which one
as small has. The probabilities are given that the MLE exists. Where no scale gives so small a
probability, the limit is infinite.

The distribution is known for an exponential lifetime, or a transform of one, in a test without
removals (`hybrid_exponential.py`). Otherwise it is simulated.

References
----------
Balakrishnan, N., Cramer, E. and Iliopoulos, G. (2014). On the method of pivoting the CDF for exact
confidence intervals with illustration for exponential mean under life-test with time constraints.
arXiv:1402.2094.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .... import remedies
from ....errors import MethodError
from ....families.base import Proportional
from ....likelihood.factory import concentrated_of, concentrates
from ....likelihood.fit import BatchFit
from ....numerics import Array, quiet
from ....numerics.jet import constants
from ....numerics.roots import increasing_root
from ....schemes.stopping import StoppingRule
from ...quantities.targets import Target
from ...simulation.simulators import DeclaredTests
from ..calibration.replicates import Chunk, SharedReplicates
from ..wald import normal_quantiles
from .hybrid_exponential import probability_above

# A rate this many logs below its estimate gives no second failure, to within rounding, so the
# distribution of the MLE has stopped changing and a limit is infinite.
_LOG_RATE_REACH = 14.0
# The tests simulated for each limit, unless the user says otherwise.
REPLICATES = 10_000
_MOST_ROUNDS = 8
# Tests are reweighted to at most this many standard errors from where they were simulated,
_REWEIGHTING_REACH = 1.0
# and are simulated again unless the limit is within this many.
_CLOSE = 0.4
# With fewer replicates than this that have an MLE, a limit is taken to be infinite.
_FEWEST_ESTIMATES = 10
# Estimates within this many standard errors are equal, as happens when failures are only counted.
_TIE = 1e-3
# A quantity is checked for being monotone at this many points between the limits.
_CHECKS = 9
# An infinite limit of the scale is followed this many standard errors, for a derived quantity.
_FAR = 100.0


class EntryLimits(NamedTuple):
    """Limits (2, fits) on one entry of the working vector, and what their simulation took."""

    limits: Array
    errors: Array
    failed: Array


def has_free_scales_only(fit: BatchFit, experiment: DeclaredTests | None) -> bool:
    """Whether the model has one free scale, or one for each group, and a test to simulate."""
    layout = fit.layout
    if experiment is None or len(layout.free) != 1 or not layout.first.parameter.main:
        return False
    by_group = len(fit.sample.groups or ()) == layout.size
    return layout.free[0] is layout.first and (layout.size == 1 or by_group)


def rule_with_known_distribution(fit: BatchFit, experiment: DeclaredTests) -> StoppingRule | None:
    """The test's stopping rule, if the distribution of the MLE need not be simulated."""
    one_sample = len(experiment.arms) == 1 and fit.sample.design is None
    if not (one_sample and concentrates(fit.layout, fit.sample)):
        return None
    rule = experiment.arms[0].scheme.rule_without_removals
    return rule if rule is not None and len(rule.clock) == 1 else None


@quiet
def computed_limits(fit: BatchFit, rule: StoppingRule, alpha: float) -> EntryLimits:
    """With S = exp(-rate G(t)) and G known, G(T) is exponential."""
    assert isinstance(fit.family, Proportional)
    profile = concentrated_of(fit.layout, fit.sample)
    no_shapes = np.empty((0, fit.size))
    shapes = constants([shape.value for shape in profile.shapes(no_shapes)])
    log_unit = fit.family.baseline(np.log(rule.clock[0]), shapes)[0].value
    factor = profile.rate_factor(no_shapes)
    estimate = np.tile(factor * fit.theta[0] + log_unit, 2)  # the log rate, in units of the limit
    failures = np.tile(np.broadcast_to(profile.failures[0], fit.size), 2)
    wanted = np.repeat([1 - alpha / 2, alpha / 2], fit.size)
    units = round(float(fit.sample.units[:, 0].sum()))

    def excess(log_rate: Array, index: Array) -> Array:
        above = probability_above(rule, units, np.exp(log_rate), np.exp(-estimate[index]))
        return wanted[index] - above

    step = 1 / np.sqrt(failures)
    start = estimate + np.repeat(normal_quantiles(alpha), fit.size) * step
    log_rates = increasing_root(excess, start, step / 2, _LOG_RATE_REACH, 1e-9 * alpha)
    limits = np.sort((log_rates.reshape(2, -1) - log_unit) / factor, axis=0)
    return EntryLimits(limits, np.zeros(limits.shape), np.zeros(fit.size, int))


@quiet
def simulated_limits(
    shared: SharedReplicates, entry: int, alpha: float, nrep: int, wanted: Array
) -> EntryLimits:
    """Any other group's scale is held at its MLE. A limit that is not `wanted` is the estimate."""
    fit = shared.fit
    unsought = fit.theta[entry], np.zeros(fit.size), np.zeros(fit.size, int)
    sides = [
        _simulated_limit(shared, entry, side, alpha / 2, nrep) if sought else unsought
        for side, sought in zip((-1, 1), wanted, strict=True)
    ]
    limits, errors, failed = (np.array(each) for each in zip(*sides, strict=True))
    return EntryLimits(limits, errors, failed.max(axis=0))


def _simulated_limit(
    shared: SharedReplicates, entry: int, side: int, tail: float, nrep: int
) -> tuple[Array, Array, Array]:
    """Simulate near the limit, and reweight those tests to find it. Repeat if it is far off."""
    fit = shared.fit
    error = np.sqrt(fit.covariance[entry, entry])
    limit = fit.theta[entry] + side * error * normal_quantiles(2 * tail)[1]
    theta = fit.theta.copy()
    active = np.ones(fit.size, bool)
    mc_errors = np.zeros(fit.size)
    failed = np.zeros(fit.size, int)
    for _ in range(_MOST_ROUNDS):
        theta[entry, active] = limit[active]
        tests = _Reweighted(list(shared.at(theta, 0, nrep, active)), fit, theta, entry, side)
        index = np.flatnonzero(active)
        reach = _REWEIGHTING_REACH * error[index]
        move = tests.move_to(tail, index, reach)
        mc_errors[index] = tests.error_of(move, index, reach)
        failed[index] = nrep - tests.estimates[index]
        too_few = tests.estimates[index] < _FEWEST_ESTIMATES
        limit[index] += np.where(too_few, side * np.inf, move)
        active[index] = ~too_few & (np.abs(move) > _CLOSE * error[index])
        if not active.any():
            break
    limit = np.where(active & (side * (limit - theta[entry]) > 0), side * np.inf, limit)
    return limit, np.where(np.isfinite(limit), mc_errors, 0.0), failed


class _Reweighted:
    """Tests simulated at `theta`, which stand for tests at nearby scales by importance sampling."""

    def __init__(
        self, chunks: list[Chunk], fit: BatchFit, theta: Array, entry: int, side: int
    ) -> None:
        self.chunks = [chunk for chunk in chunks if chunk.kept.size]
        self.theta = theta
        self.entry = entry
        self.side = side
        self.size = fit.size
        self.owner = np.concatenate([[], *(c.owner[c.kept] for c in self.chunks)]).astype(np.intp)
        self.estimates = np.bincount(self.owner, minlength=fit.size)
        self.drawn_at = np.concatenate([[], *(c.drawn.loglik[c.kept] for c in self.chunks)])
        refitted = np.concatenate([[], *(c.refit.theta[entry] for c in self.chunks)])
        tie = _TIE * np.sqrt(fit.covariance[entry, entry])
        # For an upper limit, the tail is of estimates as small as the observed one.
        self.in_tail = side * (refitted - fit.theta[entry, self.owner]) <= tie[self.owner]

    def _tail(self, move: Array, index: Array) -> tuple[Array, Array]:
        """The probability of the tail, and its standard error, with the scale moved."""
        theta = self.theta.copy()
        theta[self.entry, index] += move
        logliks = [c.refit.likelihood.value(theta[:, c.owner[c.kept]]) for c in self.chunks]
        weight = np.exp(np.concatenate([[], *logliks]) - self.drawn_at)
        weight /= np.bincount(self.owner, weight, self.size)[self.owner]
        p = np.bincount(self.owner, weight * self.in_tail, self.size)
        variance = np.bincount(
            self.owner, (weight * (self.in_tail - p[self.owner])) ** 2, self.size
        )
        return p[index], np.sqrt(variance[index])

    def move_to(self, tail: float, index: Array, reach: Array) -> Array:
        """The change of the scale, up to `reach`, at which the tail has this probability."""

        def excess(move: Array, among: Array) -> Array:
            return self.side * (tail - self._tail(move, index[among])[0])

        move = increasing_root(excess, np.zeros(len(index)), reach / 2, reach, 1e-3 * tail)
        return np.clip(np.nan_to_num(move), -reach, reach)

    def error_of(self, move: Array, index: Array, reach: Array) -> Array:
        step = reach / 100
        p, error = self._tail(move, index)
        slope = np.abs(self._tail(move + step, index)[0] - p) / step
        return np.where(slope > 0, error / slope, 0.0)


def entry_of(fit: BatchFit, target: Target) -> Array | None:
    """For each problem, the one entry that the target depends on; None if it needs several."""
    moves = target.gradient(fit.theta[:, :1]) != 0
    return moves.argmax(axis=0) if (moves.sum(axis=0) <= 1).all() else None


@quiet
def carried(fit: BatchFit, target: Target, entry: int, limits: Array) -> Array:
    """The limits of a monotone target of one entry, on its link, from those of the entry."""
    estimate = fit.theta[entry]
    far = _FAR * np.sqrt(fit.covariance[entry, entry])
    low, high = np.where(np.isinf(limits), estimate + np.sign(limits) * far, limits)
    values = []
    for fraction in np.linspace(0, 1, _CHECKS):
        theta = fit.theta.copy()
        theta[entry] = low + fraction * (high - low)
        values.append(target.value(theta))
    steps = np.nan_to_num(np.diff(values, axis=0))
    rising = (steps >= 0).all(axis=0)
    if not (rising | (steps <= 0).all(axis=0)).all():
        raise MethodError(
            "This quantity both rises and falls with the scale, so the exact interval of the scale "
            f"gives it none. Use {remedies.BEST}."
        )
    direction = np.sign(target.gradient(fit.theta)[entry])
    ends = np.array([values[0], values[-1]])
    ends = np.where(
        np.isinf(limits) & (target.pivotal & (direction != 0)), direction * limits, ends
    )
    return np.where(direction < 0, ends[::-1], ends)
