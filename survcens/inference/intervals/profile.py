"""Profile-likelihood (likelihood-ratio) confidence intervals.

A value of the quantity is in the interval when the signed root of the likelihood ratio, sign(value
- estimate) sqrt(2 (loglik at the MLE - loglik at the constrained MLE)), lies between two critical
values. See docs/methods/profile.md.

References
----------
Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.

Venzon, D. J. and Moolgavkar, S. H. (1988). A method for computing profile-likelihood-based
confidence intervals. Applied Statistics 37, 87-94.
"""

from __future__ import annotations

import numpy as np

from ...families.parameter import DEVIATION
from ...likelihood.fit import BatchFit
from ...likelihood.labels import in_standard_labels
from ...likelihood.solver import Maximum, maximise
from ...numerics import Array, quiet
from ...numerics.chunks import spans
from ...numerics.roots import increasing_root
from ..quantities.targets import Target
from .landmarks import TOLERANCE, around_the_estimate, landmarks_of, starts_of, ways_to_limits
from .restriction import EVALUATIONS, LOG_REACH, Restricted, signed_root, with_labels_kept

# A signed root that closes less than this proportion of its gap has reached a limiting family.
_PLATEAU = 0.004
# A jump in the signed root is located to this many standard errors.
_JUMP_RESOLUTION = 1e-6
# A search that ends at a jump, or on a lower branch than another, is taken up again so often.
_MOST_RESUMPTIONS = 4
# Another branch of the profile counts if its signed root is smaller by this.
_HIGHER_BRANCH = 0.01
# The slope of the trail is taken between points whose distances are in at least this ratio.
_TRAIL_RATIO = 1.4
# A root that rises by 1 between distances in this ratio has jumped.
_CLIFF = 1.02
# A parameter that has moved this far on its link has all but reached its limiting family.
_FAR_ON_THE_WAY = 50.0


class _Trail:
    """On each path, the farthest point that is known to be inside the interval, and an earlier one.

    Each has its distance from the estimate and the size of its signed root. A constrained fit that
    stalls can only overstate that size, so a point that seems inside is so.
    """

    def __init__(self, size: int) -> None:
        self.outer = np.zeros((2, size))
        self.inner = np.zeros((2, size))

    def add(self, index: Array, distance: Array, root: Array) -> None:
        apart = index[distance > _TRAIL_RATIO * self.outer[0, index]]
        self.inner[:, apart] = self.outer[:, apart]
        farther = distance > self.outer[0, index]
        self.outer[:, index[farther]] = distance[farther], root[farther]

    def forget(self, index: Array) -> None:
        self.outer[:, index] = self.inner[:, index] = 0

    def levels_off(self, critical: Array) -> Array:
        """Whether the root rises ever more slowly, towards less than `critical`.

        If it nears its end as 1 / distance does, or faster, what remains is at most its slope in
        the log distance. Twice that is allowed for.
        """
        (near, at_near), (far, at_far) = self.inner, self.outer
        slope = np.maximum(at_far - at_near, 0) / np.log(far / near)
        return (near > 0) & (2 * slope < np.minimum(at_far, critical - at_far))


class ProfilePath:
    """The profile of one target on each of several problems, followed out from the estimate.

    `owner` gives the fit behind each problem. `last` is the latest maximum that was found on each
    path, where the target had `last_value`.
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
        self.trusted = np.ones(len(owner), bool)
        self.stalled = np.zeros(len(owner), bool)
        self.converged = np.ones(len(owner), bool)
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
        self.blocked[index] |= ~np.isfinite(maximum.value)
        maximum = self._unless_spurious(maximum, index, value)
        root = signed_root(self.loglik[index], maximum.value, offset)
        possible = np.isfinite(maximum.value)
        converged = maximum.found | (maximum.settled & ~restricted.diverged(maximum.theta))
        if restricted.even is not None:  # what only a negative deviation gives is surely outside
            converged |= ~possible & (maximum.theta[restricted.even] < 0)
        self.converged[index] = converged
        self.stalled[index] = ~converged & (np.abs(root) > ceiling)
        reached = possible & (maximum.found | self.fit.family.relatives.may_have_limits)
        reached &= ~self.stalled[index]
        moved = reached & (np.abs(travelled) > 1e-3 * self.error[index])
        at = index[moved]
        self.heading[:, at] = (maximum.theta - last)[:, moved] / travelled[moved]
        self.last[:, at] = maximum.theta[:, moved]
        self.last_value[at] = value[moved]
        # A ridge that leads to a limiting family never ends, and its steps gain nothing.
        self.trusted[index] = maximum.settled | reached
        return root

    def _unless_spurious(self, maximum: Maximum, index: Array, value: Array) -> Maximum:
        """A fit that has run up a spike of the likelihood is made again, from other starts."""
        if not self.fit.family.solver.multimodal or maximum.found.all():
            return maximum
        at = np.flatnonzero(self._spurious(maximum.theta, index) & ~maximum.found)
        if at.size:
            starts = starts_of(self.fit)[..., self.owner[index[at]]]
            theta, loglik = self._constrained_from(starts, index[at], value[at])
            best = loglik.argmax(axis=0), np.arange(at.size)
            maximum.theta[:, at], maximum.value[at] = theta[:, *best], loglik[best]
            maximum.settled[at] = True
        return maximum

    def _spurious(self, theta: Array, index: Array) -> Array:
        layout = self.fit.layout
        sample = self.likelihood.take(index).sample
        spurious = layout.family.solver.spurious(layout.values(theta, sample.design), sample)
        return np.broadcast_to(spurious, index.shape)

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

    def _room(self, wanted: Array) -> Array:
        """How far the target can move before it meets a bound on the parameter itself."""
        if self.target.link is DEVIATION:
            return np.where(wanted < 0, self.estimate, np.inf)
        bounds = self.likelihood.bounds
        block = self.target.block
        if (
            bounds is None
            or block is None
            or not block.predictor.natural
            or block.parameter.sign != 1
        ):
            return np.full(wanted.shape, np.inf)
        own = block.place.start + np.argmax(self.target.inputs[0].weights[:, 0])
        return np.where(wanted > 0, np.maximum(bounds.high[own] - self.estimate, 0), np.inf)

    def _farthest(self) -> float:
        """The size, on its link, at which a parameter has reached its limiting family.

        The solver gives up further out, which would look like a fall in the profile.
        """
        block = self.target.block
        limiting = [each.parameter for each in self.fit.family.relatives.limiting]
        if block is None or not block.predictor.natural or block.parameter.name not in limiting:
            return np.inf
        return LOG_REACH if self.target.logged else block.parameter.working_limit

    def reach(self, wanted: Array, tolerance: float = 1e-8, start: Array | None = None) -> Array:
        """Where the signed root is `wanted`: infinite if it never is, NaN if the search fails.

        If it is `wanted` at several values, this is the farthest that can be found.
        """
        room = self._room(wanted)
        infinite = self._past_the_pole(wanted)
        # There is nothing to search for where the answer is known, or the target cannot move.
        known = infinite | (room < 1e-6 * self.error) | (self.error == 0) | (wanted == 0)
        limits = self.estimate.copy()
        start = np.full(wanted.shape, np.nan) if start is None else start.copy()
        trail = _Trail(wanted.size)
        index = np.flatnonzero(~known)
        for _ in range(_MOST_RESUMPTIONS):
            if not index.size:
                break
            limits[index] = self._search(index, wanted, tolerance, start[index], room[index], trail)
            # The true profile has no jumps, so the search goes on from the last point inside.
            start = self.estimate + np.sign(wanted) * trail.outer[0]
            lost = index[np.isnan(limits[index])]
            ended = index[np.isfinite(limits[index])]
            switched = self._to_higher_branches(ended, limits[ended], np.abs(wanted), tolerance)
            start[switched] = self.last_value[switched]
            trail.forget(switched)
            index = np.union1d(lost, switched)
        below, above = np.where([wanted < 0, wanted >= 0], room, np.inf)
        return np.clip(
            np.where(infinite, np.inf, limits), self.estimate - below, self.estimate + above
        )

    def _search(
        self,
        index: Array,
        wanted: Array,
        tolerance: float,
        start: Array,
        room: Array,
        trail: _Trail,
    ) -> Array:
        """Follow the profile on the problems in `index`, from `start` or else from the estimate."""
        whole_range = LOG_REACH if self.target.logged else 1e5 * self.error
        misses = np.zeros(index.size)
        # The distance and the root of the nearest point at which a fit stalled.
        stall = np.full((2, index.size), np.inf)
        level = np.zeros(index.size, bool)

        def excess(value: Array, among: Array) -> Array:
            at = index[among]
            critical = np.abs(wanted[at])
            root = self.root(value, at, critical + max(tolerance, 1e-3))
            misses[among] = root - wanted[at]
            distance = np.sign(wanted[at]) * (value - self.estimate[at])
            inside = np.abs(root) < critical
            trail.add(at[inside], distance[inside], np.abs(root[inside]))
            level[among] |= trail.levels_off(np.abs(wanted))[at]
            nearer = self.stalled[at] & (distance < stall[0, among])
            stall[:, among[nearer]] = distance[nearer], np.abs(root[nearer])
            outer, at_outer = trail.outer[:, at]
            cliff = (stall[0, among] < _CLIFF * outer) & (stall[1, among] > at_outer + 1)
            return np.where(cliff & ~self.blocked[at], 0.0, misses[among])

        estimate, error, side = self.estimate[index], self.error[index], np.sign(wanted[index])
        edge = np.clip(estimate, *self.target.resolved)
        start = np.where(np.isfinite(start), start, edge)
        resumed = start != estimate
        step = np.maximum(np.abs(wanted[index]), 0.1) * error
        step = np.minimum(step, 2.0) if self.target.logged else step
        step = np.where(resumed, np.maximum(step, np.abs(start - estimate)) / 4, step)
        slope = np.where(resumed, np.abs(wanted[index] / (start - estimate)), 0.0)
        reach = np.minimum(
            np.broadcast_to(whole_range, wanted.shape)[index], room - side * (start - estimate)
        )
        reach = np.minimum(reach, np.maximum(self._farthest() - side * start, 0))
        # Each halving of a jump between two maxima costs several fits, and gains little.
        jump = max(tolerance / 100, _JUMP_RESOLUTION) * self.fit.family.solver.multimodal
        resolution = max(jump, self.target.resolution) * error
        limits = increasing_root(
            excess, start, step, reach, tolerance, _PLATEAU, slope=slope, resolution=resolution
        )
        # From a start beside a bound, or on a plateau, the way back in looks endless.
        backwards = limits * side == -np.inf
        self.restart(index[backwards])
        on_profile = self.trusted[index] & (np.abs(misses) < 1e-3 + tolerance)
        # A root can also jump past its critical value where the likelihood ends.
        sound = ~backwards & (np.isinf(limits) | on_profile | self.blocked[index])
        # Far out, floating point ends before the profile does, which then seems to jump or rise.
        unbounded = ~sound & (level | self._beside_a_limit(index))
        unbounded |= level & ~self.converged[index]
        unbounded &= ~backwards
        # A limit that rounding hides, with the estimate, is given as the nearest that it does not.
        hidden = backwards & (edge != estimate)
        return np.select([unbounded, sound, hidden], [side * np.inf, limits, edge], np.nan)

    def _beside_a_limit(self, index: Array) -> Array:
        entries = [entry for entry, _ in ways_to_limits(self.fit)]
        return (np.abs(self.last - self.maximum)[entries][:, index] > _FAR_ON_THE_WAY).any(axis=0)

    def _to_higher_branches(
        self, index: Array, limits: Array, critical: Array, tolerance: float
    ) -> Array:
        """Move each path to any point that is inside, at or past its limit. Return those moved."""
        if not index.size or (
            self.target.known_to_be_smooth and not self.fit.family.solver.multimodal
        ):
            return index[:0]
        marks = landmarks_of(self.fit, float(critical[index].max()))
        owner = self.owner[index]
        starts = marks.starts
        if not self.target.known_to_be_smooth:  # it may have the same value on every side
            starts = np.concatenate([starts, around_the_estimate(self.fit)], axis=1)
        at_limit, loglik = self._constrained_from(starts[..., owner], index, limits)
        points = np.concatenate([at_limit, marks.theta[..., owner]], axis=1)
        logliks = np.concatenate([loglik, marks.loglik[:, owner]])
        everyone = self.target.take(np.tile(index, len(logliks)))
        values = everyone.value(points.reshape(len(points), -1)).reshape(logliks.shape)
        values[: len(loglik)] = limits
        margin = _HIGHER_BRANCH + tolerance
        inside = signed_root(self.loglik[index], logliks, 1) < critical[index] - margin
        beyond = np.sign(limits - self.estimate[index]) * (values - limits)
        beyond = np.where(inside & (beyond >= 0) & np.isfinite(values), beyond, -1)
        moved = np.flatnonzero(beyond.max(axis=0) >= 0)
        farthest = np.lexsort((logliks, beyond), axis=0)[-1, moved]
        at = index[moved]
        self.last[:, at] = points[:, farthest, moved]
        self.last_value[at] = values[farthest, moved]
        self.heading[:, at] = 0
        return at

    def _constrained_from(self, starts: Array, index: Array, values: Array) -> tuple[Array, Array]:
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
            void = self._spurious(found.theta, index[among])
            if self.target.depends_on_labels:
                ordered = in_standard_labels(layout, found.theta, layout.typical)
                void = void | (ordered != found.theta).any(axis=0)
            theta[:, part] = found.theta
            loglik[part] = np.where(void, -np.inf, found.value)
        return theta.reshape(starts.shape), loglik.reshape(starts.shape[1:])

    def _past_the_pole(self, wanted: Array) -> Array:
        """Whether the data allow a point at which the target is infinite."""
        if self.target.pole is None:
            return np.zeros(wanted.shape, bool)
        other, pole = self.target.pole
        path = ProfilePath(self.fit, other, self.owner)
        return -path.root(np.full(wanted.shape, pole), np.arange(wanted.size)) < wanted


def both_sides(fit: BatchFit, target: Target) -> ProfilePath:
    """The paths to the lower limit of each problem, and then those to the upper."""
    problems = np.tile(np.arange(max(fit.size, target.size)), 2)
    return ProfilePath(fit, target.take(problems), problems % fit.size)


@quiet
def profile_limits(fit: BatchFit, target: Target, critical: Array) -> Array:
    """Where the signed root reaches `critical`, (2, problems), on the target's link."""
    path = both_sides(fit, target)
    return path.reach(np.broadcast_to(critical, (2, len(path.owner) // 2)).ravel()).reshape(2, -1)


@quiet
def profile_curve(fit: BatchFit, target: Target, values: Array) -> Array:
    """The drop in one sample's profile log-likelihood at `values` of the target."""
    path = ProfilePath(fit, target, np.zeros(len(values), np.intp))
    for fraction in (0.25, 0.5, 0.75, 1.0):  # each stage starts the next
        root = path.root(
            path.estimate + fraction * (values - path.estimate), np.arange(len(values))
        )
    return np.where(path.trusted, -(root**2) / 2, np.nan)
