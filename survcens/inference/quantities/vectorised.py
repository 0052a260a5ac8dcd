"""A user's function of the parameters, run on arrays for as long as that is seen to be right."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...numerics import Array, quiet
from ...numerics.calculus import plain
from ...numerics.jet import Jet, as_jet

# One point in so many is run again on its own, within this range for each call.
_POINTS_PER_CHECK = 250
_CHECKS = (2, 24)
# In a batch of at least this size, some of those points are sought on its outline.
_LARGE_BATCH = 1000
_TOLERANCE = 1e-7


class Vectorised:
    """Runs `function` on whole arrays, and checks each result against `at_point` at some points.

    A function that was written for numbers can run on arrays and be wrong, because a sum or a
    maximum over the parameters then runs over all the points too. After one error or disagreement,
    every point is run on its own.
    """

    def __init__(
        self, function: Callable[[Sequence[Any]], Any], at_point: Callable[..., float]
    ) -> None:
        self._function = function
        self._at_point = at_point
        self._takes_arrays = True
        self._takes_jets = True
        # It only picks the points to check, so it has no part in a seeded result.
        self._rng = np.random.default_rng(0)

    @quiet
    def __call__(self, parameters: Sequence[Array] | Array) -> Array:
        """The function's value at each point, given an array of values for each parameter."""
        shape, points = _as_columns(parameters)
        if self._takes_arrays and points.size:
            try:
                values = np.asarray(self._function(list(points.copy())), float)
                values = np.broadcast_to(values, points.shape[1])
            except Exception:  # whatever a user's code raises, there is a slower way to try
                self._takes_arrays = False
            else:
                self._takes_arrays = self._agrees(points, values)
            if self._takes_arrays:
                return values.reshape(shape)
        return np.array([self._at_point(*point) for point in points.T.tolist()]).reshape(shape)

    @quiet
    def on_jets(self, parameters: Sequence[Any]) -> Jet | None:
        """The value with its derivatives; None if the function does not carry them."""
        if not self._takes_jets:
            return None
        shape, points = _as_columns([plain(each) for each in parameters])
        try:
            found = as_jet(self._function(parameters))
            values = np.broadcast_to(np.asarray(found.value, float), shape).ravel()
        except Exception:
            self._takes_jets = False
        else:
            self._takes_jets = self._agrees(points, values)
        return found if self._takes_jets else None

    def _agrees(self, points: Array, values: Array) -> bool:
        for i in self._to_check(points, values):
            alone = self._at_point(*points[:, i].tolist())
            if math.isfinite(alone) != math.isfinite(values[i]):
                # Plain numbers raise an error at an overflow, where arrays carry on.
                if math.isfinite(alone) or not math.isnan(alone):
                    return False
            elif abs(alone - values[i]) > _TOLERANCE * (abs(alone) + _TOLERANCE):
                return False
        return True

    def _to_check(self, points: Array, values: Array) -> Sequence[int]:
        """Some points at random, and the outermost ones, which a restriction cuts off first."""
        size = len(values)
        fewest, most = _CHECKS
        if size <= fewest:
            return range(size)
        number = min(max(size // _POINTS_PER_CHECK, fewest), most)
        chosen = (self._rng.random(number) * size).astype(np.intp).tolist()
        finite = np.flatnonzero(np.isfinite(values)) if size >= _LARGE_BATCH else ()
        if len(finite):
            scaled = points[:, finite] / (np.abs(points[:, finite[:100]]).mean(axis=1)[:, None])
            directions = self._rng.standard_normal((max(number // 3, 2), len(points)))
            along = directions @ np.nan_to_num(np.arcsinh(10 * scaled))
            outline = np.append(along.argmin(axis=1), along.argmax(axis=1))
            chosen = chosen[: number // 3 + 1] + finite[np.unique(outline)].tolist()
        return chosen


def _as_columns(parameters: Sequence[Array] | Array) -> tuple[tuple[int, ...], Array]:
    """The shape that the parameters' arrays share, and their values as (parameters, points)."""
    stacked = np.array(np.broadcast_arrays(*parameters), float)
    shape = stacked.shape[1:]
    return shape, stacked.reshape(len(stacked), math.prod(shape))
