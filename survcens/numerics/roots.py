"""Roots of many increasing functions at once."""

from collections.abc import Callable, Sequence

import numpy as np

from . import Array, Real, quiet

# Infinite values are replaced by this, so that they can be interpolated.
_HUGE = 1e100
_TABLE_CELLS = 1024
_MOST_STEPS = 120
# So many bisections take any bracket down to this relative width, which is nearly rounding.
_MOST_BISECTIONS = 2100
_ROUNDING = 1e-14
# A first step goes this many times as far as the root is expected, so that it usually brackets it,
_OVERSHOOT = 1.3
# but at least this fraction of the caller's step, so that the function changes measurably.
_SHORTEST_FIRST_STEP = 0.02
# The first point inside a bracket keeps this fraction of its width from either end.
_MARGIN = 0.01


@quiet
def increasing_root(
    function: Callable[[Array, Array], Array],
    start: Array,
    step: Array | float = 1.0,
    reach: Array | float = 1500.0,
    tolerance: float = 1e-13,
    plateau: float = 0.0,
    *,
    slope: Array | None = None,
    resolution: Array | float = 0.0,
) -> Array:
    """Solve `function(x, index) = 0`, to `tolerance`, for each element of the 1-D array `start`.

    `index` says which elements `x` belongs to. A root farther than `reach` from its start is
    returned as an infinity, as is one past a doubled step that changed the function by less than
    the proportion `plateau`. NaN stands where the function gave NaN.

    A guess at the `slope` shortens the first step, to just beyond where the root is expected. Where
    the function jumps over zero, the jump is located to within `resolution`.
    """

    def bounded(x: Array, index: Array) -> Array:
        return np.clip(function(x, index), -_HUGE, _HUGE)

    everyone = np.arange(start.size)
    near = start.astype(float)
    at_near = bounded(start, everyone).astype(float)
    far, at_far = np.full((2, start.size), np.nan)
    direction = -np.sign(at_near)
    root = np.where(np.abs(at_near) <= tolerance, start, np.nan)
    distance, reach = (np.broadcast_to(a, start.shape).astype(float) for a in (step, reach))
    if slope is not None:
        expected = _OVERSHOOT * np.abs(at_near / slope)
        distance = np.fmin(distance, np.maximum(expected, _SHORTEST_FIRST_STEP * distance))
    active = everyone[np.isnan(root) & ~np.isnan(at_near)]
    while active.size:
        trial = start[active] + direction[active] * np.minimum(distance, reach)[active]
        value = bounded(trial, active)
        # A point that is close enough ends the search, so a root is always the last point tried.
        ahead = np.where(np.abs(value) <= tolerance, 0.0, value * direction[active])
        far[active[ahead > 0]] = trial[ahead > 0]
        at_far[active[ahead > 0]] = value[ahead > 0]
        root[active[ahead == 0]] = trial[ahead == 0]
        active, trial, value = (each[ahead < 0] for each in (active, trial, value))
        level = np.abs(value / at_near[active] - 1) < plateau
        beyond = (distance[active] >= reach[active]) | level
        near[active] = trial
        at_near[active] = value
        root[active[beyond]] = direction[active[beyond]] * np.inf
        active = active[~beyond]
        distance[active] *= 2
    if (index := everyone[~np.isnan(far)]).size:
        ends = np.array([[far, at_far], [near, at_near]])[..., index]
        narrowest = np.broadcast_to(resolution, start.shape)[index]
        root[index] = _root_between(bounded, index, ends, tolerance, narrowest)
    return root


def _root_between(
    function: Callable[[Array, Array], Array],
    index: Array,
    ends: Array,
    tolerance: float,
    resolution: Array,
) -> Array:
    """Chandrupatla's method, from two `ends`, each a row of points over a row of values.

    SciPy has it too, but evaluates both ends again, begins with a bisection and is slow to import.
    Here one evaluation can be a whole constrained fit, of a function that is nearly straight.
    """
    latest, opposite = ends
    root = np.full(len(index), np.nan)
    going = np.arange(len(index))
    # The next point lies this fraction of the way from the latest one to the opposite end.
    fraction = np.clip(latest[1] / (latest[1] - opposite[1]), _MARGIN, 1 - _MARGIN)
    for _ in range(_MOST_BISECTIONS):
        best = np.where(np.abs(latest[1]) <= np.abs(opposite[1]), latest, opposite)
        width = np.abs(opposite[0] - latest[0])
        narrowest = np.maximum(_ROUNDING * (1 + np.abs(best[0])), resolution[going])
        failed = np.isnan(latest[1])
        done = ~failed & ((np.abs(best[1]) <= tolerance) | (width < narrowest))
        root[going[done]] = best[0, done]
        kept = ~(done | failed)
        if not kept.any():
            break
        least = narrowest / width / 2
        x = (latest[0] + np.clip(fraction, least, 1 - least) * (opposite[0] - latest[0]))[kept]
        going, latest, opposite = (each[..., kept] for each in (going, latest, opposite))
        new = np.array([x, function(x, index[going])])
        same_side = np.sign(new[1]) == np.sign(latest[1])
        dropped = np.where(same_side, latest, opposite)
        opposite = np.where(same_side, opposite, latest)
        latest = new
        fraction = _next_fraction(latest, opposite, dropped)
    return root


def _next_fraction(latest: Array, opposite: Array, dropped: Array) -> Array:
    """Inverse quadratic interpolation where the three points allow it, and otherwise bisection."""
    (x1, f1), (x2, f2), (x3, f3) = latest, opposite, dropped
    in_x = (x1 - x2) / (x3 - x2)
    in_f = (f1 - f2) / (f3 - f2)
    monotone = (1 - np.sqrt(1 - in_x) < in_f) & (in_f < np.sqrt(in_x))
    from_opposite = f1 / (f1 - f2) * f3 / (f3 - f2)
    from_dropped = (x3 - x1) / (x2 - x1) * f1 / (f3 - f1) * f2 / (f3 - f2)
    return np.where(monotone, from_opposite + from_dropped, 0.5)


def elementwise_root(function: Callable[..., Array], start: Real, args: Sequence[Real]) -> Array:
    """Solve the increasing `function(x, *args) = 0`, broadcasting `start` and `args`."""
    start, *arrays = np.broadcast_arrays(start, *args)
    flat = [array.ravel() for array in arrays]
    root = increasing_root(lambda x, index: function(x, *(a[index] for a in flat)), start.ravel())
    return root.reshape(start.shape)


@quiet
def newton_root(
    function: Callable[..., tuple[Array, Array]],
    start: Real,
    args: Sequence[Real],
    low: Real = -np.inf,
    high: Real = np.inf,
) -> Array:
    """As `elementwise_root`, for a function that also gives its slope. It is several times as fast.

    A step that would leave the bracket from `low` to `high` halves the bracket instead.
    """
    shape = np.broadcast_shapes(*map(np.shape, (start, low, high, *args)))
    x, low, high = (
        np.broadcast_to(each, shape).astype(float).ravel() for each in (start, low, high)
    )
    args = [
        np.broadcast_to(each, shape).ravel() if np.size(each) > 1 else np.ravel(each)
        for each in args
    ]
    root = np.full(x.size, np.nan)
    index = np.arange(x.size)
    for attempt in range(_MOST_STEPS):
        excess, slope = function(x, *args)
        low = np.where(excess < 0, x, low)
        high = np.where(excess < 0, high, x)
        stride = 2.0 ** min(attempt + 1, 9)
        step = np.clip(-excess / slope, -stride, stride)
        step = np.where(excess == 0, 0.0, step)
        # A step this short leaves an error of about its square. Where the function levels off, as
        # under a cure fraction, a small excess can still call for a long step.
        converged = (np.abs(excess) < 1e-8) & (np.abs(step) < 1e-4)
        inside = ((x + step > low) & (x + step < high) & (attempt % 8 < 7)) | converged
        middle = np.clip((low + high) / 2, x - stride, x + stride)
        x = np.where(inside & np.isfinite(step), x + step, middle)
        done = converged | ~(high - low > 4e-16 * np.abs(x))
        root[index] = x
        if done.all():
            break
        if done.mean() > 0.5:
            x, low, high, index = (each[~done] for each in (x, low, high, index))
            args = [each[~done] if each.size == done.size else each for each in args]
    return root.reshape(shape)


@quiet
def tabled(
    function: Callable[[Array], Array], first: float, last: float, at: Array, otherwise: Real
) -> Array:
    """A smooth function at many points, from a table; `otherwise` at those that it leaves out."""
    table = function(np.linspace(first, last, _TABLE_CELLS + 1))
    position = (at - first) * (_TABLE_CELLS / (last - first))
    cell = np.clip(np.nan_to_num(position), 0, _TABLE_CELLS - 1).astype(np.intp)
    found = table[cell] + (position - cell) * np.diff(table)[cell]
    return np.where((at > first) & (at < last) & np.isfinite(found), found, otherwise)
