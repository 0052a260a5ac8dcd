"""The searches behind every plan: over whole numbers, over real numbers, and for a least size."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arguments import one_of
from ..choices import SearchMethod
from ..errors import DataError
from ..numerics import Array

METHODS = ("auto", "enumeration", "search")
Point = tuple[int, ...]
# Maps points (coordinates, points) to rows: the value to minimise, by how much a bound is exceeded
# (0 or less if none is), and any more.
Scorer = Callable[[Array], Array]
# Maps a point of the unit cube to the value, and the excess over each bound.
Evaluator = Callable[[Array], tuple[float, Array]]

# What a gradient method is told of a design that does not exist. Values are logs, so it is large.
_NO_DESIGN = 1e3
# A search aims this far inside a bound, so that it does not end just outside.
_MARGIN = 1e-7
# The most trials in one line search, and in the return to a bound that a descent has crossed.
_LONGEST_LINE_SEARCH = 7
_SECANT_STEPS = 4
# That return aims this far inside the bound.
_ON_BOUND = 1e-5


def chosen_method(
    method: SearchMethod, number: float, automatic: float, most: float
) -> SearchMethod:
    """Whether to enumerate `number` plans: unasked up to `automatic`, and if asked up to `most`."""
    if one_of(method, "method", METHODS) == "auto":
        return "enumeration" if number <= automatic else "search"
    if method == "enumeration" and number > most:
        raise DataError(
            f"The plans are too many to enumerate: the limit here is {int(most):,}. Use "
            'method="search".'
        )
    return method


def beam_search(
    score: Scorer,
    starts: Iterable[Point],
    neighbours: Callable[[Point], set[Point]],
    width: int,
    budget: int,
    last_moves: Callable[[Point], set[Point]] = lambda _: set(),
) -> tuple[Array, Array]:
    """The points that were tried, and their scores. With every point as a start, it enumerates.

    It keeps expanding the best `width` points that meet the bounds, and as many that are better
    still and miss them narrowly: the optimum usually lies along a bound. Whatever the
    `budget`, it ends on a point that neither a neighbour nor one of the `last_moves` improves.
    """
    fresh = set(starts)
    points: list[Point] = []
    scored = []
    expanded: set[int] = set()
    while fresh:
        batch = sorted(fresh)
        points += batch
        scored.append(score(np.array(batch, dtype=np.int64).T))
        value, excess = np.hstack(scored)[:2]
        feasible = np.flatnonzero(excess <= 0)
        missing = np.flatnonzero(excess > 0)
        missing = missing[value[missing] < value[feasible].min(initial=np.inf)]
        beam = [
            *feasible[np.argsort(value[feasible])[:width]],
            *missing[np.argsort(excess[missing])[:width]],
        ]
        chosen = set(beam) - expanded if len(points) < budget else set()
        expanded |= chosen
        fresh = set().union(*(neighbours(points[i]) for i in chosen)) - set(points)
        if not fresh and beam:
            fresh = (neighbours(points[beam[0]]) | last_moves(points[beam[0]])) - set(points)
    return np.array(points, dtype=np.int64).T, np.hstack(scored)


def best_first(value: Array, excess: Array, ties: Array | None = None) -> Array:
    """An order of plans: those within the bounds by their value, and then the others.

    Values that agree to within rounding are ranked by `ties`, such as the duration.
    """
    with np.errstate(divide="ignore"):
        rounded = np.round(np.log(value), 10)
    return np.lexsort((np.zeros(len(value)) if ties is None else ties, rounded, excess > 0))


class Trial(NamedTuple):
    """The value at a `point` of the unit cube, and by how much a bound is exceeded there."""

    value: float
    excess: float
    point: Array

    def rank(self) -> tuple[bool, float, float]:
        return self.value == np.inf, self.excess, self.value


@dataclass
class Trials:
    """An evaluator that keeps `all` that it was asked for."""

    evaluate: Evaluator
    all: list[Trial] = field(default_factory=list)

    def __call__(self, point: Array) -> tuple[float, Array]:
        value, excesses = self.evaluate(point)
        self.all.append(Trial(value, excesses.max(initial=0), point.copy()))
        return value, excesses

    @property
    def best(self) -> Trial:
        return min(self.all, key=Trial.rank)

    def best_of(self, points: Array) -> Trial:
        for point in points:
            self(point)
        return self.best


def descend(
    evaluate: Evaluator, start: Array, step: float, iterations: int = 40, tolerance: float = 1e-9
) -> None:
    """Seek a local minimum in the unit cube. The caller keeps the best point that it is asked for.

    The method is sequential quadratic programming, with differences of size `step`.
    """
    from scipy import optimize  # most plans need none, and it is slow to import

    seen = Trials(evaluate)
    evaluations = 0

    def log_value(point: Array) -> float:
        nonlocal evaluations
        evaluations += 1
        if evaluations > len(start) + _LONGEST_LINE_SEARCH:
            raise _StalledError
        return _log_value(seen, point)

    def room(point: Array) -> Array:
        return -np.minimum(evaluate(point)[1], _NO_DESIGN) - _MARGIN

    def on_iteration(_: Array) -> None:
        nonlocal evaluations
        evaluations = 0

    with suppress(_StalledError):
        optimize.minimize(  # type: ignore[call-overload]  # the stubs lack this constraint
            log_value,
            start,
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(start),
            constraints=[{"type": "ineq", "fun": room}] if len(evaluate(start)[1]) else [],
            callback=on_iteration,
            options={"eps": step, "ftol": tolerance, "maxiter": iterations},
        )
    best = seen.best
    if beyond := [each for each in seen.all if each.excess > 0 and each.value < best.value]:
        _onto_bound(evaluate, best.point, min(beyond, key=Trial.rank).point)


class _StalledError(Exception):
    """Beside a bound, inexact gradients make each line search fail, and the next repeat it."""


def _onto_bound(evaluate: Evaluator, one: Array, other: Array) -> None:
    """Seek the point just inside the bounds on the line through these, by the secant method."""
    before, last = (float(evaluate(point)[1].max()) for point in (other, one))
    for _ in range(_SECANT_STEPS):
        if -2 * _ON_BOUND < last <= 0 or last == before or not np.isfinite(last - before):
            return
        other, one = one, np.clip(one - (one - other) * (last + _ON_BOUND) / (last - before), 0, 1)
        before, last = last, float(evaluate(one)[1].max())


def descend_by_simplex(evaluate: Evaluator, start: Array, size: float) -> None:
    """The same without gradients, by Nelder and Mead's simplex, which starts at this `size`."""
    from scipy import optimize

    def within_bounds(point: Array) -> float:
        return _log_value(evaluate, point) + _NO_DESIGN * bool((evaluate(point)[1] > 0).any())

    inwards = np.where(start > 0.5, -size, size)
    simplex = np.vstack([start, start + np.diag(inwards)])
    cube = [(0.0, 1.0)] * len(start)
    optimize.minimize(
        within_bounds,
        start,
        method="Nelder-Mead",
        bounds=cube,
        options={
            "initial_simplex": simplex,
            "xatol": 1e-5,
            "fatol": 1e-8,
            "maxfev": 150 * len(start),
        },
    )


def _log_value(evaluate: Evaluator, point: Array) -> float:
    with np.errstate(divide="ignore"):
        return float(np.clip(np.log(evaluate(point)[0]), -_NO_DESIGN, _NO_DESIGN))


def least_integer(
    enough: Callable[[int], bool], least: int, most: int, guess: int | None = None
) -> int | None:
    """The least number in a range that is `enough`, given that all above it are; else None."""
    too_few = least - 1
    trial = min(max(least if guess is None else guess, least), most)
    stride = trial if guess is None else 1
    while not enough(trial):
        if trial == most:
            return None
        too_few = trial
        trial = min(trial + max(stride, 1), most)
        stride = max(2 * stride, 1)
    if guess is not None:  # a good guess is not far above the answer either
        while trial - stride > too_few and enough(trial - stride):
            trial -= stride
            stride *= 2
        too_few = max(too_few, trial - stride)
    while trial - too_few > 1:
        middle = (too_few + trial) // 2
        if enough(middle):
            trial = middle
        else:
            too_few = middle
    return trial
