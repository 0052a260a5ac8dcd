"""The search for the values of a target whose bootstrap p-value equals the tail's level.

Every value on the profile likelihood has a signed root r. Its p-value, written as a normal
quantile, is the *modified root* r*, which is close to r plus a constant. So the search is for the
*critical value* of r at which r* is the normal quantile of the level:

1. start with the normal quantile itself, which gives the profile-likelihood limit;
2. find the constrained MLE at that limit, and r* there by simulation;
3. move the critical value by the secant method, and return to step 2 unless the move was short.

All rounds use the same random numbers, so one or two are usually enough.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ....numerics import Array, quiet
from ...quantities.targets import Target
from ..path import ProfilePath, both_sides
from ..profile import limits_along
from ..restriction import signed_root
from .effort import ACCEPTABLE_ERROR, Effort
from .p_value import Hypothesis
from .replicates import SharedReplicates

_MOST_ROUNDS = 7
# A move shorter than this ends the search. The slope of r* against r is seldom further than 0.2
# from the one assumed, so such a move is right to within the Monte Carlo error.
_SHORT_MOVE = 0.15
# Once no more tests may be added, so does a move of under this many Monte Carlo errors.
_ERRORS_IN_A_MOVE = 3
# A secant over less than this change in r would be mostly noise, and a slope of 1 is used.
_SHORTEST_SECANT = 0.1
# Slopes are kept in this range, and moves no longer than this, lest one noisy round mislead.
_SLOPES = (0.4, 4.0)
_LONGEST_MOVE = 3.0
_MOSTLY_WITHOUT_ESTIMATE = 0.8
# A move that was never checked is taken to err by this fraction of its length.
_ERROR_OF_MOVE = 0.5
# If r* still rises more slowly than this after the last round, no value is ever rejected.
_FLAT_SLOPE = 0.2
# The limits of the rounds are found to within this in r. The result has far more digits.
_ROUND_TOLERANCE = 0.04
_FINAL_TOLERANCE = 1e-7
# Where the profile never reaches the critical value, tests are simulated at this many standard
# errors from the estimate, or this far on a log or logit scale: far out, but still a distribution.
_FAR = 6.0
# The slope of the profile at a limit is a difference over this fraction of the way back.
_DIFFERENCE = 0.02


class Calibration(NamedTuple):
    """Each array is (2, problems), for the lower and the upper limit on the target's link.

    `errors` are the limits' Monte Carlo errors, and `critical_errors` those of the `critical`
    values of the signed root. Of the `replicates` for a limit, `failed` had no estimate.
    """

    limits: Array
    errors: Array
    critical: Array
    critical_errors: Array
    replicates: Array
    failed: Array
    probability_of_no_estimate: Array


class _Search:
    """All the lower limits and then all the upper ones. Roots are taken as positive outwards."""

    def __init__(
        self,
        shared: SharedReplicates,
        target: Target,
        alpha: float,
        nrep: int | None,
        side: str | None,
    ) -> None:
        self.path = both_sides(shared.fit, target)
        size = len(self.path.owner)
        self.tail = alpha / 2
        self.wanted = float(-special.ndtri(self.tail))
        self.side = np.repeat([-1, 1], size // 2)
        # The problems that are simulated together: one limit of one quantity, in every fit.
        self.batches = np.arange(size).reshape(-1, shared.fit.size)
        self.efforts = [Effort(shared, nrep) for _ in self.batches]
        self.asked = np.repeat(target.sides(side), size // 2)
        self.critical = self.wanted * self.asked
        self.active = self.asked.copy()
        self.limits = np.full(size, np.nan)
        # What the latest round found.
        self.observed = np.full(size, np.nan)
        self.modified = np.full(size, np.nan)
        self.inside = np.full(size, -np.inf)
        self.outside = np.full(size, np.inf)
        self.slope = np.ones(size)
        self.error = np.zeros(size)
        self.last_move = np.zeros(size)
        self.failed = np.zeros(size, int)
        self.no_estimate = np.zeros(size)

    def run_round(self) -> None:
        last_observed = self.observed.copy()
        last_modified = self.modified.copy()
        self._follow_profile()
        self._simulate()
        run = self.observed - last_observed
        secant = np.where(
            np.abs(run) > _SHORTEST_SECANT, (self.modified - last_modified) / run, 1.0
        )
        self.slope = np.where(self.active, secant, self.slope)
        # Where few tests have an estimate, a gentle slope is mostly noise, and would overshoot.
        gentlest = np.where(self.no_estimate > _MOSTLY_WITHOUT_ESTIMATE, 1.0, _SLOPES[0])
        move = (self.wanted - self.modified) / np.clip(self.slope, gentlest, _SLOPES[1])
        moved = self._bracketed(self.observed + np.clip(move, -_LONGEST_MOVE, _LONGEST_MOVE))
        # A limit at infinity or at a bound stays there, unless the critical value comes down.
        out_of_reach = np.isinf(self.limits) | (self.observed < self.critical - _SHORT_MOVE)
        change = np.where(out_of_reach, self.critical - moved, np.abs(moved - self.observed))
        self.critical = np.where(self.active, moved, self.critical)
        self.last_move = np.where(self.active, np.maximum(change, 0), self.last_move)
        can_grow = self._by_problem([each.can_grow for each in self.efforts])
        imprecise = can_grow & ~out_of_reach & (self.error > ACCEPTABLE_ERROR)
        capped = self._by_problem([each.capped for each in self.efforts])
        lost_in_noise = capped & (change < _ERRORS_IN_A_MOVE * self.error)
        self.active &= ((change > _SHORT_MOVE) & ~lost_in_noise) | imprecise
        self.active &= ~self._by_problem([each.exhausted for each in self.efforts])

    def _bracketed(self, moved: Array) -> Array:
        """A move that would pass a root already found to be too far goes halfway to it instead."""
        excess = np.where(self.active, self.modified - self.wanted, 0)
        clear = np.abs(excess) > _ERRORS_IN_A_MOVE * self.error
        self.inside = np.where(clear & (excess < 0), self.observed, self.inside)
        self.outside = np.where(clear & (excess > 0), self.observed, self.outside)
        # Far out, where few replicates or none lie beyond, the modified root tells little.
        inside = np.where(np.isinf(self.inside) & (self.observed > 1), 0.0, self.inside)
        passed = np.where(excess > 0, inside, self.outside)
        beyond = clear & (np.sign(excess) * (passed - moved) >= 0) & (inside < self.outside)
        return np.where(beyond, (self.observed + passed) / 2, moved)

    def _by_problem(self, by_batch: list[int] | list[bool]) -> Array:
        return np.repeat(by_batch, self.batches.shape[1])

    def _follow_profile(self) -> None:
        """Move each path's constrained MLE to where the root is the critical value."""
        path = self.path
        start = None if np.isnan(self.limits).all() else np.where(self.active, self.limits, np.nan)
        wanted = self.side * self.critical * self.active
        found = limits_along(path, wanted, _ROUND_TOLERANCE, start)
        self.limits = np.where(self.active, found, self.limits)
        # The root finder's last evaluation need not have been at the root.
        elsewhere = np.flatnonzero(self.active & np.isfinite(found) & (found != path.last_value))
        if elsewhere.size:
            path.root(found[elsewhere], elsewhere)
        if (endless := np.flatnonzero(self.active & np.isinf(found))).size:
            distance = np.minimum(_FAR * path.error, _FAR if path.target.logged else np.inf)
            path.restart(endless)
            path.root((path.estimate + self.side * distance)[endless], endless)
        offset = path.last_value - path.estimate
        root = signed_root(path.loglik, path.likelihood.value(path.last), offset)
        self.observed = np.where(self.active, self.side * root, self.observed)

    def _simulate(self) -> None:
        path = self.path
        for batch, effort in zip(self.batches, self.efforts, strict=True):
            active = self.active[batch] & ~np.isnan(self.observed[batch])
            if not active.any():
                continue
            null = Hypothesis(
                path.target.take(batch),
                path.last_value[batch],
                path.last[:, batch],
                self.observed[batch],
                int(self.side[batch[0]]),
                active,
            )
            found = effort.p_value(null, self.tail, self.wanted)
            self.modified[batch[active]] = found.modified_root[active]
            self.error[batch[active]] = found.error[active]
            self.failed[batch[active]] = found.failed[active]
            self.no_estimate[batch[active]] = found.probability_of_no_estimate[active]

    def result(self) -> Calibration:
        unfinished = self.last_move > _SHORT_MOVE
        flat = (self.modified < self.wanted) & (self.slope < _FLAT_SLOPE)
        unbounded = self.active & unfinished & flat
        critical = self.side * np.where(unbounded, np.inf, self.critical)
        wanted = np.where(unbounded, 0, critical)
        limits = limits_along(self.path, wanted, _FINAL_TOLERANCE, self.limits)
        limits = np.where(unbounded, critical, limits)
        # A search that was cut short has not checked its last move, which adds to the error.
        error = np.hypot(self.error, unfinished * self.last_move * _ERROR_OF_MOVE)
        errors = limit_errors(self.path, limits, critical, error)
        replicates = self.asked * self._by_problem([each.replicates for each in self.efforts])
        # The critical value does not matter to a limit that it does not move.
        critical_errors = np.where(errors > 0, error, 0.0)
        found = limits, errors, critical, critical_errors, replicates, self.failed, self.no_estimate
        return Calibration(*(each.reshape(2, -1) for each in found))


def limit_errors(
    path: ProfilePath, limits: Array, critical: Array, critical_errors: Array
) -> Array:
    """Carry the critical values' errors to the limits, by the slope of the profile there."""
    at = np.flatnonzero(np.isfinite(limits) & (critical != 0))
    errors = np.zeros(limits.shape)
    if at.size:
        step = _DIFFERENCE * (limits - path.estimate)[at]
        inner = path.root(limits[at] - step, at)
        rise = np.abs(critical[at] - inner)
        # A limit at a bound, or at a jump of the profile, is well short of its critical value.
        on_profile = rise < _SHORT_MOVE + 2 * _DIFFERENCE * np.abs(critical[at])
        errors[at] = np.where(on_profile & (rise > 0), critical_errors[at] * np.abs(step) / rise, 0)
    return errors


@quiet
def search(
    shared: SharedReplicates, target: Target, alpha: float, nrep: int | None, side: str | None
) -> Calibration:
    """Each tail has `alpha` / 2. `nrep` fixes the number of simulated samples for each limit."""
    state = _Search(shared, target, alpha, nrep, side)
    for _ in range(_MOST_ROUNDS):
        state.run_round()
        if not state.active.any():
            break
    return state.result()
