"""Safeguarded Newton's method on a batch of problems."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..numerics import Array, quiet
from ..numerics.stacked import columns, eliminate

MOST_EVALUATIONS = 300
# The gain is twice the rise that the next step predicts. That step is still taken, and leaves an
# error of about this many standard errors. A replicate needs fewer digits than a user's fit.
FINE = 1e-9
ROUGH = 1e-5
# Log-likelihoods that differ by less than this are one maximum, reached twice.
SAME_MAXIMUM = 1e-7
# A maximum this flat, or a last step this long, is a ridge that runs to the boundary.
_LEAST_CURVATURE = 1e-4
_LONGEST_LAST_STEP = 3e-3
# Finished problems are dropped from the batch once no more than this proportion is left.
_WORTH_SHRINKING = 0.8
# A replicate that rises by less than this in so many evaluations is crawling along such a ridge.
_CRAWL = 5e-4
_CRAWL_EVALUATIONS = 15
# In a very rough fit, so is one that rises by less than this many times the tolerance.
_CRAWL_IN_TOLERANCES = 10
# A maximum is plainly below a value if the gain is under the first of these, and the value is still
# out of reach after so many such gains and this margin. A quadratic would rise by half of one.
_SMALL_GAIN = 0.25
_GAINS_IN_RESERVE = 4
_MARGIN = 0.05
# As proportions of the longest step: an even entry below the first is 0, and a saddle, which it may
# have there, is left by at least the second.
_NEARLY_ZERO = 1e-6
_PUSH = 0.1


class Bounds(NamedTuple):
    """Bounds, (p, problems or 1), on the entries. A maximum may lie on a `closed` one."""

    low: Array
    high: Array
    closed: Array

    @classmethod
    def none(cls, entries: int, problems: int) -> Bounds:
        low = np.full((entries, 1), -np.inf)
        return cls(low, np.full((entries, problems), np.inf), np.zeros(low.shape, bool))

    def take(self, problems: Array) -> Bounds:
        return Bounds(columns(self.low, problems), columns(self.high, problems), self.closed)

    def clip(self, theta: Array) -> Array:
        return np.where(self.closed, np.clip(theta, self.low, self.high), theta)

    def holding(self, theta: Array, gradient: Array) -> Array:
        """The entries that press against a closed bound."""
        above = (theta >= self.high) & (gradient > 0)
        below = (theta <= self.low) & (gradient < 0)
        return self.closed & (above | below)


class Objective(ABC):
    """Functions to maximise, of parameters with shape (p, problems)."""

    # The entry, if any, that is the log of a factor s such that the function is concave in s and
    # in s times the entries before it. Newton's method then steps in those.
    stretch: int | None = None
    # The entry, if any, whose sign does not matter, and which is kept at or above 0. Its slope is
    # nothing at 0, even where that is no maximum.
    even: int | None = None
    # Beyond these absolute values, (p, 1), an entry has diverged.
    working_limits: Array
    bounds: Bounds | None = None
    # A search ends after so many trials of unknown value, where those mark the end of its reach.
    most_unknown = MOST_EVALUATIONS

    @abstractmethod
    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        """The values, gradients and Hessians."""

    @abstractmethod
    def weights(self, theta: Array) -> Array:
        """Weights under which no entry of a step should exceed 1."""

    @abstractmethod
    def take(self, problems: Array) -> Objective: ...

    def advance(self, theta: Array, step: Array) -> Array:
        moved = theta + step
        if (j := self.stretch) is not None:
            moved[j] = theta[j] + np.log1p(step[j])
            if j:
                moved[:j] = theta[:j] + step[:j] / (1 + step[j])
        if (j := self.even) is not None:
            at_zero = np.abs(moved[j]) * self.weights(theta)[j] < _NEARLY_ZERO
            moved[j] = np.where(at_zero, 0.0, np.abs(moved[j]))
        return moved if self.bounds is None else self.bounds.clip(moved)

    def diverged(self, theta: Array) -> Array:
        beyond = np.abs(theta) > self.working_limits
        if self.bounds is not None:
            beyond |= ~self.bounds.closed & (theta > self.bounds.high)
        return reduce(np.logical_or, beyond)


class Maximum(NamedTuple):
    """Where the solver stopped. Where `settled` but not `found`, `value` is a supremum."""

    theta: Array
    value: Array
    found: Array
    settled: Array

    def take(self, problems: Array) -> Maximum:
        return Maximum(*(each[..., problems] for each in self))

    def where(self, chosen: Array, other: Maximum) -> Maximum:
        """The other's answer where `chosen`, and this one elsewhere."""
        return Maximum(*(np.where(chosen, b, a) for a, b in zip(self, other, strict=True)))


class _Direction(NamedTuple):
    """An uphill step, its length, the gain that it predicts, and whether it is at a maximum."""

    step: Array
    length: Array
    gain: Array
    at_maximum: Array


def _direction(objective: Objective, theta: Array, gradient: Array, hessian: Array) -> _Direction:
    curvature = -hessian
    weights = objective.weights(theta)
    if (j := objective.stretch) is not None:
        curvature[: j + 1, j] += gradient[: j + 1]
        if j:
            curvature[j, :j] += gradient[:j]
    if objective.bounds is not None:
        held = objective.bounds.holding(theta, gradient)
        gradient = np.where(held, 0.0, gradient)
        curvature = without_entries(curvature, held, weights**2)
    solved, pivots = eliminate(curvature, gradient[:, None])
    step = solved[:, 0]
    # Over so few parameters, `reduce` is quicker than NumPy's reductions along an axis.
    least_curvature = reduce(np.minimum, pivots / (weights * weights))
    concave = least_curvature > 0
    from_bend: Array | float = 0.0
    if np.count_nonzero(concave) < concave.size:
        odd = np.flatnonzero(
            ~concave & np.isfinite(curvature.sum(axis=(0, 1)) + weights.sum(axis=0))
        )
        push = 0.0 if objective.even is None else _PUSH
        from_bend = np.zeros(concave.size)
        step[:, odd], from_bend[odd] = _step_off_saddle(
            curvature[..., odd], gradient[:, odd], weights[:, odd], push
        )
    length = reduce(np.maximum, np.abs(step * weights))
    if j is not None:
        length = np.maximum(length, step[j] * -1.25)  # the stretched factor must stay positive
    step /= np.maximum(length, 1)
    at_maximum = (least_curvature > _LEAST_CURVATURE) & (length < _LONGEST_LAST_STEP)
    return _Direction(step, length, reduce(np.add, gradient * step) + from_bend, at_maximum)


def without_entries(curvature: Array, held: Array, own: Array) -> Array:
    """A curvature in which the `held` entries stand apart, with the curvatures `own`."""
    if not held.any():
        return curvature
    apart = np.eye(len(held))[:, :, None] * own
    return np.where(held | held[:, None], apart, curvature)


def _step_off_saddle(
    curvature: Array, gradient: Array, weights: Array, push: float
) -> tuple[Array, Array]:
    """Newton's step with each direction's curvature taken as positive, so that it goes uphill.

    It goes at least `push` along any that bends upwards. The gain from that is returned too.
    """
    scale = np.maximum(weights.T, 1e-150)
    scaled = np.clip(curvature.T / scale[:, None] / scale[..., None], -1e300, 1e300)
    values, vectors = np.linalg.eigh(scaled)
    along = np.einsum("bij,bi->bj", vectors, gradient.T / scale)
    along /= np.maximum(np.abs(values), 1e-3 * np.abs(along) + 1e-300)
    along = np.where((values < 0) & (np.abs(along) < push), np.copysign(push, along), along)
    gain = np.maximum(-values[:, 0], 0) * push**2
    return (np.einsum("bij,bj->bi", vectors, along) / scale).T, gain


@dataclass(slots=True)
class _Search:
    """The problems that are still in the batch, each at its best point so far.

    `index` gives their places among all problems. A `trial` is accepted if it reaches `floor`.
    """

    objective: Objective
    index: Array
    live: Array
    theta: Array
    value: Array
    floor: Array
    step: Array
    trial: Array
    unknown: Array

    def shrink(self) -> None:
        keep = np.flatnonzero(self.live)
        self.objective = self.objective.take(keep)
        for name in ("index", "live", "theta", "value", "floor", "step", "trial", "unknown"):
            setattr(self, name, np.take(getattr(self, name), keep, axis=-1))

    def try_step(self, tolerance: float, band: Array | None) -> tuple[Array, Array, Array, Array]:
        """Move to the trial, or shorten the step. Returns done, found, settled and the gain."""
        reached, gradient, hessian = self.objective.evaluate(self.trial)
        step, length, gain, at_maximum = _direction(self.objective, self.trial, gradient, hessian)
        accepted = (reached >= self.floor) & np.isfinite(reached + gain)
        # Near the top a true rise is lost in rounding, so a short step is taken on trust.
        floor = (
            reached - np.where(at_maximum & (gain < 1e-5), 1e-3, 1e-10) - 1e-13 * np.abs(reached)
        )
        found = at_maximum & (gain < tolerance)
        settled = found | (gain < FINE) | self.objective.diverged(self.trial)
        if tolerance >= ROUGH:  # a long step that gains nothing is on a ridge
            settled |= (gain < ROUGH) & (length > 0.2)
        if band is not None:
            low, high = band[:, self.index]
            reach = reached + _GAINS_IN_RESERVE * gain + _MARGIN
            settled |= (reached > high) | ((gain < _SMALL_GAIN) & (length < 0.5) & (reach < low))
        if np.count_nonzero(accepted) == accepted.size:
            self.theta = self.trial
            self.value = reached
            self.floor = floor
            self.step = step
            return settled, found, settled, gain
        self.theta = np.where(accepted, self.trial, self.theta)
        self.value = np.where(accepted, reached, self.value)
        self.floor = np.where(accepted, floor, self.floor)
        self.step = np.where(accepted, step, self.step / 4)
        left = np.abs(self.step * self.objective.weights(self.theta)).max(axis=0)
        self.unknown = self.unknown + np.isnan(reached)
        stuck = ~accepted & ~((left > 1e-14) & (self.unknown < self.objective.most_unknown))
        settled &= accepted
        return settled | stuck, found & accepted, settled, gain


@quiet
def maximise(
    objective: Objective,
    start: Array,
    without_mle: Array | None = None,
    tolerance: float = FINE,
    evaluations: int = MOST_EVALUATIONS,
    band: Array | None = None,
) -> Maximum:
    """Maximise from `start`, except on problems that are known to be `without_mle`.

    `band` gives each problem a low and a high value, (2, problems). A problem is then left as soon
    as its maximum is plainly below the one or above the other.
    """
    size = start.shape[1]
    lowest = np.full(size, -np.inf)
    best = Maximum(start.copy(), lowest.copy(), np.zeros(size, bool), np.zeros(size, bool))
    live = np.ones(size, bool) if without_mle is None else ~without_mle
    index = np.arange(size)
    search = _Search(objective, index, live, start, lowest, lowest, 0 * start, start, 0 * index)
    earlier = lowest.copy()
    crawl = max(_CRAWL, _CRAWL_IN_TOLERANCES * tolerance)
    for used in range(1, evaluations + 1):
        remaining = np.count_nonzero(search.live)
        if not remaining:
            break
        if remaining <= _WORTH_SHRINKING * search.live.size:
            search.shrink()
        done, found, settled, gain = search.try_step(tolerance, band)
        search.trial = search.objective.advance(search.theta, search.step)
        if tolerance >= ROUGH and used % _CRAWL_EVALUATIONS == 0:
            crawling = search.value < earlier[search.index] + crawl
            earlier[search.index] = search.value
            done = done | crawling
            settled = settled | crawling
        if (at := (search.live & done if used < evaluations else search.live).nonzero()[0]).size:
            places = search.index[at]
            best.theta[:, places] = np.where(found, search.trial, search.theta).take(at, axis=1)
            best.value[places] = np.where(found, search.value + gain / 2, search.value)[at]
            best.found[places] = found[at]
            best.settled[places] = settled[at]
            search.live = search.live & ~done
    return best
