"""Derivatives by finite differences, for functions that have no formula for them."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from . import Array, Real
from .jet import Jet

# Balances the truncation and rounding errors of the fourth-order stencils.
STEP = 4e-3
_OFFSETS = (-2.0, -1.0, 1.0, 2.0)


def differenced(
    function: Callable[[list[Array]], Any],
    point: Sequence[Jet],
    steps: Callable[[], Sequence[Real]] | None = None,
    like: Real = 0.0,
) -> Jet:
    """Evaluate `function` of arrays at a point of jets.

    The whole stencil goes through one call, on a new leading axis. `like` is any other array
    that the function broadcasts against.
    """
    values = [coordinate.value for coordinate in point]
    moving = [i for i, coordinate in enumerate(point) if coordinate.first]
    if not moving:
        return Jet(function(values))
    step = steps() if steps else [STEP] * len(point)
    directions = [(i,) for i in moving] + list(combinations(moving, 2))
    ndim = max(np.ndim(array) for array in (like, *values))
    shifted = []
    for i, value in enumerate(values):
        offsets = [0.0] + [
            offset * (i in direction) for direction in directions for offset in _OFFSETS
        ]
        shifted.append(value + np.reshape(offsets, (-1,) + (1,) * ndim) * step[i])
    table = function(shifted)
    slopes = {}
    curvatures = {}
    changes = (table[1:] - table[0]).reshape(len(directions), len(_OFFSETS), *table.shape[1:])
    own_curvatures = {}
    for direction, (far_left, left, right, far_right) in zip(directions, changes, strict=True):
        second_difference = (16 * (left + right) - far_left - far_right) / 12
        i = direction[0]
        j = direction[-1]
        if i == j:
            own_curvatures[i] = second_difference
            slopes[i] = (8 * (right - left) + far_left - far_right) / (12 * step[i])
        else:
            second_difference = (second_difference - own_curvatures[i] - own_curvatures[j]) / 2
        curvatures[i, j] = second_difference / (step[i] * step[j])
    return chained(table[0], slopes, curvatures, point)


def chained(
    value: Array,
    slopes: Mapping[int, Real],
    curvatures: Mapping[tuple[int, int], Real],
    point: Sequence[Jet],
) -> Jet:
    """The chain rule, as the Taylor series in each coordinate's change."""
    changes = {i: Jet(0.0, point[i].first, point[i].second) for i in slopes}
    total = Jet(0.0)
    for i, change in changes.items():
        total = total + change * slopes[i]
    for (i, j), curvature in curvatures.items():
        product = Jet(0.0, changes[i].first) * Jet(0.0, changes[j].first)
        factor = curvature / 2 if i == j else curvature
        total = total + Jet(0.0, {}, {key: part * factor for key, part in product.second.items()})
    return Jet(value, total.first, total.second)


def slope(function: Callable[[Array], Array], x: Array, step: Real) -> Array:
    """The first derivative of an elementwise function."""
    near = function(x + step) - function(x - step)
    far = function(x + 2 * step) - function(x - 2 * step)
    smooth = (8 * near - far) / (12 * step)
    # Where the two disagree the stencil straddles a kink, and only a tiny step is on one side.
    kinked = np.abs(far - 2 * near) > 1e-3 * np.abs(near)
    before = function(x - step)
    here = function(x)
    kinked |= np.abs(near - 2 * (here - before)) > 0.05 * np.abs(near)
    if not np.any(kinked):
        return smooth
    return np.where(kinked, (here - function(x - 1e-7)) / 1e-7, smooth)
