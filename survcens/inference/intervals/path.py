"""The constrained MLE of a target, followed out from its estimate."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ...likelihood.fit import BatchFit
from ...likelihood.labels import in_standard_labels
from ...likelihood.maximum import is_spurious
from ...likelihood.solver import Maximum, maximise
from ...numerics import Array, quiet
from ...numerics.chunks import spans
from ..quantities.targets import Target
from .landmarks import TOLERANCE, starts_of, ways_to_limits
from .restriction import EVALUATIONS, Restricted, signed_root, with_labels_kept

# A fit was still rising if so many more evaluations gain this much.
_ONWARD_EVALUATIONS = 10
_STILL_RISING = 0.05


class Outcome(IntEnum):
    """How a constrained fit ended. Short of convergence, it can only overstate the root's size."""

    LOST = 0
    # A ridge that leads to a limiting family never ends, and its steps gain nothing.
    ON_A_RIDGE = 1
    CONVERGED = 2


class ProfilePath:
    """The profile of one target on each of several problems, followed out from the estimate.

    `owner` gives the fit behind each problem. `last` is the latest maximum that was found on each
    path, where the target had `last_value`, and `outcome` is that of the latest fit. A path is
    `blocked` once it has met a value at which there is no likelihood.
    """

    def __init__(self, fit: BatchFit, target: Target, owner: Array) -> None:
        self.fit = fit
        self.target = target
        self.owner = owner
        self.likelihood = fit.likelihood.take(owner)
        self.maximum = fit.theta[:, owner]
        self.loglik = fit.loglik[owner]
        covariance = fit.covariance[..., owner]
        self.estimate = target.value(self.maximum)
        self.error = target.standard_error(self.maximum, covariance)
        self.heading = (
            np.einsum("ijb,jb->ib", covariance, target.gradient(self.maximum)) / self.error**2
        )
        self.last = self.maximum.copy()
        self.last_value = self.estimate.copy()
        self.outcome = np.full(len(owner), Outcome.CONVERGED)
        self.blocked = np.zeros(len(owner), bool)

    def root(self, value: Array, index: Array, ceiling: Array | float = np.inf) -> Array:
        """The signed root where the target has `value`, on the problems in `index`.

        A path stays where it is if its fit stalls at a root whose size is above `ceiling`.
        """
        value = np.clip(value, *self.target.resolved)
        offset = value - self.estimate[index]
        if not offset.any():
            return offset
        last = self.last[:, index]
        travelled = value - self.last_value[index]
        guesses = [last + self.heading[:, index] * travelled, last, self.maximum[:, index]]
        restricted = Restricted(self.likelihood.take(index), self.target.take(index), value)
        maximum = with_labels_kept(restricted, self._maximise(restricted, guesses), guesses[1:])
        if not np.isfinite(maximum.value).all():
            unknown = restricted.likelihood.is_out_of_reach(maximum)
            self.blocked[index] |= ~np.isfinite(maximum.value) & ~unknown
        maximum = self._unless_spurious(maximum, index, value)
        root = signed_root(self.loglik[index], maximum.value, offset)
        possible = np.isfinite(maximum.value)
        converged = maximum.found | (maximum.settled & ~restricted.diverged(maximum.theta))
        if restricted.even is not None:  # what only a negative deviation gives is surely outside
            converged |= ~possible & (maximum.theta[restricted.even] < 0)
        # A threshold that runs to minus infinity leads to a limiting family too.
        family = self.fit.family
        has_ridges = family.relatives.may_have_limits or not family.regularity.fixed_support
        reached = possible & (maximum.found | has_ridges)
        reached &= converged | ~(np.abs(root) > ceiling)
        moved = reached & (np.abs(travelled) > 1e-3 * self.error[index])
        at = index[moved]
        self.heading[:, at] = (maximum.theta - last)[:, moved] / travelled[moved]
        self.last[:, at] = maximum.theta[:, moved]
        self.last_value[at] = value[moved]
        self.outcome[index] = np.select(
            [converged, maximum.settled | reached],
            [Outcome.CONVERGED, Outcome.ON_A_RIDGE],
            Outcome.LOST,
        )
        return root

    def _unless_spurious(self, maximum: Maximum, index: Array, value: Array) -> Maximum:
        """A fit that has run up a spike of the likelihood is made again, from other starts."""
        if not self.fit.family.solver.multimodal or maximum.found.all():
            return maximum
        spurious = is_spurious(self.likelihood.take(index), maximum.theta)
        at = np.flatnonzero(spurious & ~maximum.found)
        if at.size:
            starts = starts_of(self.fit)[..., self.owner[index[at]]]
            theta, loglik = self.constrained_from(starts, index[at], value[at])
            best = loglik.argmax(axis=0), np.arange(at.size)
            maximum.theta[:, at], maximum.value[at] = theta[:, *best], loglik[best]
            maximum.settled[at] = True
        return maximum

    def cut_short(self, index: Array) -> Array:
        """Whether the solver gave up on a diverging parameter while the fit was still rising."""
        theta = self.last[:, index]
        likelihood = self.likelihood.take(index)
        restricted = Restricted(likelihood, self.target.take(index), self.last_value[index])
        diverged = restricted.diverged(theta)
        if not diverged.any():
            return diverged
        restricted.working_limits = restricted.working_limits + np.inf
        onward = maximise(restricted, theta, ~diverged, evaluations=_ONWARD_EVALUATIONS)
        return onward.value > likelihood.value(theta) + _STILL_RISING

    def restart(self, index: Array) -> None:
        """Take these paths back to the estimate."""
        self.last[:, index] = self.maximum[:, index]
        self.last_value[index] = self.estimate[index]

    def _maximise(self, restricted: Restricted, guesses: list[Array]) -> Maximum:
        """From the best guess. On the way to a limiting family that may stall, and start again."""
        if restricted.bounds is not None:
            guesses = [restricted.bounds.clip(guess) for guess in guesses]
        starts = np.stack([restricted.project(guess) for guess in guesses], axis=1)
        best = np.argmax(restricted.likelihood.values(starts), axis=0)
        start = starts[:, best, np.arange(len(best))]
        maximum = maximise(restricted, start, evaluations=EVALUATIONS)
        again = ~maximum.found & (best < len(guesses) - 1)
        if again.any() and ways_to_limits(self.fit):
            other = maximise(restricted, starts[:, -1], ~again, evaluations=EVALUATIONS)
            maximum = maximum.where(other.value > maximum.value, other)
        return maximum

    def constrained_from(self, starts: Array, index: Array, values: Array) -> tuple[Array, Array]:
        """The constrained maxima and their values from each of `starts`, (p, starts, problems)."""
        layout = self.fit.layout
        theta = starts.reshape(len(starts), -1).copy()
        loglik = np.empty(theta.shape[1])
        for part in spans(len(loglik), self.fit.sample.rows, 2**19):
            among = part % len(index)
            likelihood = self.likelihood.take(index[among])
            restricted = Restricted(likelihood, self.target.take(index[among]), values[among])
            start = restricted.project(theta[:, part])
            found = maximise(restricted, start, None, TOLERANCE, EVALUATIONS // 2)
            void = is_spurious(likelihood, found.theta)
            if self.target.depends_on_labels:
                ordered = in_standard_labels(layout, found.theta, layout.typical)
                void = void | (ordered != found.theta).any(axis=0)
            theta[:, part] = found.theta
            loglik[part] = np.where(void, -np.inf, found.value)
        return theta.reshape(starts.shape), loglik.reshape(starts.shape[1:])


def both_sides(fit: BatchFit, target: Target) -> ProfilePath:
    """The paths to the lower limit of each problem, and then those to the upper."""
    problems = np.tile(np.arange(max(fit.size, target.size)), 2)
    return ProfilePath(fit, target.take(problems), problems % fit.size)


@quiet
def profile_curve(fit: BatchFit, target: Target, values: Array) -> Array:
    """The drop in one sample's profile log-likelihood at `values` of the target."""
    path = ProfilePath(fit, target, np.zeros(len(values), np.intp))
    for fraction in (0.25, 0.5, 0.75, 1.0):  # each stage starts the next
        root = path.root(
            path.estimate + fraction * (values - path.estimate), np.arange(len(values))
        )
    return np.where(path.outcome == Outcome.LOST, np.nan, -(root**2) / 2)
