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
from ...numerics import Array, quiet
from ...numerics.roots import increasing_root
from ..quantities.targets import Target, entries_target
from .landmarks import around_the_estimate, landmarks_of, starts_of, ways_to_limits
from .path import Outcome, ProfilePath, both_sides
from .restriction import LOG_REACH, signed_root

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
# A threshold is lowered by these numbers of its standard error in turn.
_THRESHOLD_MOVES = 2.0 ** np.arange(1, 11)


class _Trail:
    """On each path, the farthest point that is known to be inside the interval, and an earlier one.

    Each has its distance from the estimate and the size of its signed root. A constrained fit that
    stalls can only overstate that size, so a point that seems inside is so.
    """

    def __init__(self, size: int) -> None:
        self.outer = np.zeros((2, size))
        self.inner = np.zeros((2, size))
        # This becomes the earlier point once the path is well past it, however short its steps.
        self._next_inner = np.zeros((2, size))

    def add(self, index: Array, distance: Array, root: Array) -> None:
        farther = distance > self.outer[0, index]
        self.outer[:, index[farther]] = distance[farther], root[farther]
        apart = index[distance > _TRAIL_RATIO * self._next_inner[0, index]]
        self.inner[:, apart] = self._next_inner[:, apart]
        self._next_inner[:, apart] = self.outer[:, apart]

    def forget(self, index: Array) -> None:
        self.outer[:, index] = self.inner[:, index] = self._next_inner[:, index] = 0

    def levels_off(self, critical: Array) -> Array:
        """Whether the root rises ever more slowly, towards less than `critical`.

        If it nears its end as 1 / distance does, or faster, what remains is at most its slope in
        the log distance. Twice that is allowed for.
        """
        (near, at_near), (far, at_far) = self.inner, self.outer
        slope = np.maximum(at_far - at_near, 0) / np.log(far / near)
        return (near > 0) & (2 * slope < np.minimum(at_far, critical - at_far))


@quiet
def profile_limits(fit: BatchFit, target: Target, critical: Array) -> Array:
    """Where the signed root reaches `critical`, (2, problems), on the target's link."""
    path = both_sides(fit, target)
    wanted = np.broadcast_to(critical, (2, len(path.owner) // 2)).ravel()
    return limits_along(path, wanted).reshape(2, -1)


def limits_along(
    path: ProfilePath, wanted: Array, tolerance: float = 1e-8, start: Array | None = None
) -> Array:
    """Where the signed root is `wanted`: infinite if it never is, NaN if the search fails.

    If it is `wanted` at several values, this is the farthest that can be found.
    """
    room = _room(path, wanted)
    infinite = _past_the_pole(path, wanted)
    # There is nothing to search for where the answer is known, or the target cannot move.
    known = infinite | (room < 1e-6 * path.error) | (path.error == 0) | (wanted == 0)
    limits = path.estimate.copy()
    start = np.full(wanted.shape, np.nan) if start is None else start.copy()
    trail = _Trail(wanted.size)
    index = np.flatnonzero(~known)
    for _ in range(_MOST_RESUMPTIONS):
        if not index.size:
            break
        limits[index] = _search(path, index, wanted, tolerance, start[index], room[index], trail)
        lost = index[np.isnan(limits[index])]
        endless = _grows_as_the_threshold_falls(path, lost, wanted)
        limits[lost[endless]] = np.sign(wanted[lost[endless]]) * np.inf
        # The true profile has no jumps, so the search goes on from the last point inside.
        start = path.estimate + np.sign(wanted) * trail.outer[0]
        ended = index[np.isfinite(limits[index])]
        switched = _to_higher_branches(path, ended, limits[ended], np.abs(wanted), tolerance)
        start[switched] = path.last_value[switched]
        trail.forget(switched)
        index = np.union1d(lost[~endless], switched)
    below, above = np.where([wanted < 0, wanted >= 0], room, np.inf)
    return np.clip(np.where(infinite, np.inf, limits), path.estimate - below, path.estimate + above)


def _search(
    path: ProfilePath,
    index: Array,
    wanted: Array,
    tolerance: float,
    start: Array,
    room: Array,
    trail: _Trail,
) -> Array:
    """Follow the profile on the problems in `index`, from `start` or else from the estimate."""
    whole_range = LOG_REACH if path.target.logged else 1e5 * path.error
    misses = np.zeros(index.size)
    # The distance and the root of the nearest point at which a fit stalled.
    stall = np.full((2, index.size), np.inf)
    level = np.zeros(index.size, bool)
    lost_fits = np.zeros(index.size)

    def excess(value: Array, among: Array) -> Array:
        at = index[among]
        critical = np.abs(wanted[at])
        ceiling = critical + max(tolerance, 1e-3)
        root = path.root(value, at, ceiling)
        stalled = (path.outcome[at] != Outcome.CONVERGED) & (np.abs(root) > ceiling)
        misses[among] = root - wanted[at]
        distance = np.sign(wanted[at]) * (value - path.estimate[at])
        inside = np.abs(root) < critical
        trail.add(at[inside], distance[inside], np.abs(root[inside]))
        # Only a fit that has converged can show that the profile rises again.
        level[among] &= ~(inside & (path.outcome[at] == Outcome.CONVERGED))
        level[among] |= trail.levels_off(np.abs(wanted))[at]
        nearer = stalled & (distance < stall[0, among])
        stall[:, among[nearer]] = distance[nearer], np.abs(root[nearer])
        outer, at_outer = trail.outer[:, at]
        cliff = (stall[0, among] < _CLIFF * outer) & (stall[1, among] > at_outer + 1)
        # A profile that has levelled off need not be followed past the first fit that stalls.
        ended = (cliff | (stalled & level[among])) & ~path.blocked[at]
        lost_fits[among] += path.outcome[at] == Outcome.LOST
        ended |= lost_fits[among] >= path.likelihood.most_unknown
        return np.where(ended, 0.0, misses[among])

    estimate, error, side = path.estimate[index], path.error[index], np.sign(wanted[index])
    edge = np.clip(estimate, *path.target.resolved)
    start = np.where(np.isfinite(start), start, edge)
    resumed = start != estimate
    step = np.maximum(np.abs(wanted[index]), 0.1) * error
    step = np.minimum(step, 2.0) if path.target.logged else step
    step = np.where(resumed, np.maximum(step, np.abs(start - estimate)) / 4, step)
    slope = np.where(resumed, np.abs(wanted[index] / (start - estimate)), 0.0)
    reach = np.minimum(
        np.broadcast_to(whole_range, wanted.shape)[index], room - side * (start - estimate)
    )
    reach = np.minimum(reach, np.maximum(_farthest(path) - side * start, 0))
    # Each halving of a jump between two maxima costs several fits, and gains little.
    jump = max(tolerance / 100, _JUMP_RESOLUTION) * path.fit.family.solver.multimodal
    resolution = max(jump, path.target.resolution) * error
    limits = increasing_root(
        excess, start, step, reach, tolerance, _PLATEAU, slope=slope, resolution=resolution
    )
    # From a start beside a bound, or on a plateau, the way back in looks endless.
    backwards = limits * side == -np.inf
    path.restart(index[backwards])
    on_profile = (path.outcome[index] != Outcome.LOST) & (np.abs(misses) < 1e-3 + tolerance)
    if (ridge := np.flatnonzero(on_profile & (path.outcome[index] == Outcome.ON_A_RIDGE))).size:
        on_profile[ridge] = ~path.cut_short(index[ridge])
    # A root can also jump past its critical value where the likelihood ends.
    sound = ~backwards & (np.isinf(limits) | on_profile | path.blocked[index])
    # Far out, floating point ends before the profile does, which then seems to jump or rise.
    unbounded = ~sound & (level | _beside_a_limit(path, index))
    unbounded |= level & (path.outcome[index] != Outcome.CONVERGED)
    unbounded &= ~backwards
    # A limit that rounding hides, with the estimate, is given as the nearest that it does not.
    hidden = backwards & (edge != estimate)
    return np.select([unbounded, sound, hidden], [side * np.inf, limits, edge], np.nan)


def _grows_as_the_threshold_falls(path: ProfilePath, index: Array, wanted: Array) -> Array:
    """Whether the data allow any low threshold, and the target then has no bound.

    That ridge is too curved for steps in the other parameters, and easy in the threshold itself.
    """
    bounds = path.likelihood.bounds
    if not index.size or bounds is None or path.fit.family.regularity.fixed_support:
        return np.zeros(index.size, bool)
    entry = np.argmax(np.isfinite(bounds.high).any(axis=1))
    threshold = entries_target(np.full(index.size, entry), path.fit.layout.size)
    ridge = ProfilePath(path.fit, threshold, path.owner[index])
    roots, values = [], []
    for errors in _THRESHOLD_MOVES:
        roots.append(-ridge.root(ridge.estimate - errors * ridge.error, np.arange(index.size)))
        values.append(path.target.take(index).value(ridge.last))
    # Each doubling halves what the root has left to rise, and a bounded target's steps.
    stays_inside = 2 * roots[-1] - roots[-2] < np.abs(wanted[index])
    earlier, latest = np.sign(wanted[index]) * np.diff(values[-3:], axis=0)
    return stays_inside & (earlier > 0) & (latest > 0.9 * earlier)


def _room(path: ProfilePath, wanted: Array) -> Array:
    """How far the target can move before it meets a bound on the parameter itself."""
    if path.target.link is DEVIATION:
        return np.where(wanted < 0, path.estimate, np.inf)
    bounds = path.likelihood.bounds
    block = path.target.block
    if bounds is None or block is None or not block.predictor.natural or block.parameter.sign != 1:
        return np.full(wanted.shape, np.inf)
    own = block.place.start + np.argmax(path.target.inputs[0].weights[:, 0])
    return np.where(wanted > 0, np.maximum(bounds.high[own] - path.estimate, 0), np.inf)


def _farthest(path: ProfilePath) -> float:
    """The size, on its link, at which a parameter has reached its limiting family.

    The solver gives up further out, which would look like a fall in the profile.
    """
    block = path.target.block
    limiting = [each.parameter for each in path.fit.family.relatives.limiting]
    if block is None or not block.predictor.natural or block.parameter.name not in limiting:
        return np.inf
    return LOG_REACH if path.target.logged else block.parameter.working_limit


def _beside_a_limit(path: ProfilePath, index: Array) -> Array:
    entries = [way.entry for way in ways_to_limits(path.fit)]
    return (np.abs(path.last - path.maximum)[entries][:, index] > _FAR_ON_THE_WAY).any(axis=0)


def _to_higher_branches(
    path: ProfilePath, index: Array, limits: Array, critical: Array, tolerance: float
) -> Array:
    """Move each path to any point that is inside, at or past its limit. Return those moved."""
    if not index.size or (path.target.known_to_be_smooth and not path.fit.family.solver.multimodal):
        return index[:0]
    marks, at_marks = landmarks_of(path.fit, float(critical[index].max()))
    owner = path.owner[index]
    starts = starts_of(path.fit)
    if not path.target.known_to_be_smooth:  # it may have the same value on every side
        starts = np.concatenate([starts, around_the_estimate(path.fit)], axis=1)
    at_limit, loglik = path.constrained_from(starts[..., owner], index, limits)
    points = np.concatenate([at_limit, marks[..., owner]], axis=1)
    logliks = np.concatenate([loglik, at_marks[:, owner]])
    everyone = path.target.take(np.tile(index, len(logliks)))
    values = everyone.value(points.reshape(len(points), -1)).reshape(logliks.shape)
    values[: len(loglik)] = limits
    margin = _HIGHER_BRANCH + tolerance
    inside = signed_root(path.loglik[index], logliks, 1) < critical[index] - margin
    beyond = np.sign(limits - path.estimate[index]) * (values - limits)
    beyond = np.where(inside & (beyond >= 0) & np.isfinite(values), beyond, -1)
    moved = np.flatnonzero(beyond.max(axis=0) >= 0)
    farthest = np.lexsort((logliks, beyond), axis=0)[-1, moved]
    at = index[moved]
    path.last[:, at] = points[:, farthest, moved]
    path.last_value[at] = values[farthest, moved]
    path.heading[:, at] = 0
    return at


def _past_the_pole(path: ProfilePath, wanted: Array) -> Array:
    """Whether the data allow a point at which the target is infinite."""
    if path.target.pole is None:
        return np.zeros(wanted.shape, bool)
    other, pole = path.target.pole
    to_pole = ProfilePath(path.fit, other, path.owner)
    return -to_pole.root(np.full(wanted.shape, pole), np.arange(wanted.size)) < wanted
