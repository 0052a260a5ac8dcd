"""The probability of failing in an interval, kept exact for narrow intervals and far tails."""

from functools import cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..families.base import IMPOSSIBLE, Family, Point
from ..families.susceptible import last_failure
from ..numerics import Array, Real
from ..numerics.jet import Jet, constants, log_sum, log_sum_of_nodes, select
from ..numerics.log_time import log_time_of, time_of

_legendre = cache(np.polynomial.legendre.leggauss)
_NODES, _WEIGHTS = _legendre(3)
# Below this relative change in the tail, integrating the density beats subtracting.
_NARROW = 0.02
# Where a hazard jumps at times that are not listed, this many cells replace each Gauss node.
_CELLS_PER_NODE = 8
# Gauss's rule errs by less than the last terms of the series that its nodes can see. Where those
# are above this proportion, a panel is cut at these fractions, up to so many times.
_UNRESOLVED = 3e-4
_CUTS = np.array([0, 0.5, 0.85, 1])
_MOST_SPLITS = 4


def log_interval_probability(family: Family, upper: Array, width: Array, point: Point) -> Jet:
    """log P(upper - width < log T <= upper)."""
    below_upper = family.log_cdf(upper, point)
    open_ended = np.isinf(width)
    if open_ended.all():
        return below_upper
    width = np.where(open_ended, 1.0, width)
    lower = upper - width
    above_lower = family.log_sf(lower, point)
    left = below_upper.value < above_lower.value
    outer = select(left, below_upper, above_lower)
    gap = select(left, family.log_cdf(lower, point), family.log_sf(upper, point)) - outer
    # An inner tail that is nothing beside the outer one drops out, even if it has overflowed.
    probability = outer + select(gap.value > -600, gap.log_complement(), Jet(0.0))
    narrow = gap.value > -_NARROW
    if (
        not family.regularity.smooth or family.support[0] < 0
    ):  # the density may jump inside the interval
        narrow &= width < 1e-5
    if np.any(narrow & ~open_ended):
        probability = select(narrow, _integrated(family, upper, width, point), probability)
    return select(open_ended, below_upper, probability)


def _integrated(family: Family, upper: Array, width: Array, point: Point) -> Jet:
    nodes = [upper - width * (1 - node) / 2 for node in _NODES]
    terms = [family.log_pdf(x, point) + x for x in nodes]
    middle = terms[1]
    total = sum((np.exp(t - middle) * w for t, w in zip(terms, _WEIGHTS, strict=True)), Jet(0.0))
    return middle + np.log(total) + np.log(width / 2)


def log_incidence(
    family: Family, mode: int, upper: Array, width: Any, point: Point, nodes: int = 24
) -> Jet:
    """The log probability of a failure by one mode in an interval, with all modes acting.

    The nodes follow the distribution but are held still, which leaves the derivatives right.
    """
    values = [coordinate.value for coordinate in point]
    alone, coordinates = family.failure_modes.alone(mode)
    own = [values[i] for i in coordinates]
    # Outside these times the mode's density is nothing beside its mass in the interval.
    reached = -alone.log_sf(upper, constants(own)).value
    begins = alone.log_quantile(np.clip(reached, 1e-280, 1.0) * 1e-11, own)
    lower = np.maximum(upper - width, begins)
    gone = -family.log_sf(lower, constants(values)).value + 30
    ends = [
        part.log_quantile(gone, [values[i] for i in places])
        for part, places in map(family.failure_modes.alone, range(len(family.causes)))
    ]
    for part, at in ((alone, own), (family, values)):
        if np.any(part.cure_fraction(at)):  # its cumulative hazard never reaches `gone`
            ends.append(last_failure(part, lower, at))
    upper = np.clip(reduce(np.fmin, ends), lower + 1e-9, np.maximum(upper, lower + 1e-300))
    if family.regularity.unlisted_breaks:
        # The cells narrow towards the upper end, where the mass is in log time.
        distance = np.linspace(1, 0, _CELLS_PER_NODE * nodes + 1) ** 2
        distance = distance.reshape(-1, *[1] * max(np.ndim(each) for each in (upper, *values)))
        cells = upper - (upper - lower) * distance
        return family.failure_modes.log_incidence_over(mode, cells, point)
    edges = [lower, *(np.clip(time, lower, upper) for time in family.regularity.breaks), upper]
    return log_sum([_panel(family, mode, *ends, point, nodes) for ends in pairwise(edges)])


def _panel(
    family: Family, mode: int, start: Array, end: Array, point: Point, nodes: int, splits: int = 0
) -> Jet:
    """The log integral of a mode's density. It is split wherever the nodes do not resolve that."""
    shape = np.broadcast_shapes(*map(np.shape, (start, end, *(each.value for each in point))))
    fractions, weights, null_rules = _rule(nodes)
    fractions, weights = (each.reshape(-1, *[1] * len(shape)) for each in (fractions, weights))
    x, log_stretch = _nodes_between(start, end, fractions, linear=family.support[0] < 0)
    terms = family.failure_modes.log_pdf(mode, x, point) + (log_stretch + np.log(weights))
    total = select(end > start, log_sum_of_nodes(terms), Jet(IMPOSSIBLE))
    last_terms = null_rules @ np.exp(terms.value - total.value).reshape(nodes, -1)
    rough = (np.abs(last_terms).max(axis=0) > _UNRESOLVED).reshape(shape) & (end > start)
    if splits == _MOST_SPLITS or not rough.any():
        return total

    def picked(part: Real) -> Array:
        return np.broadcast_to(part, shape)[rough]

    def placed(part: Real) -> Array:
        whole = np.zeros(shape)
        whole[rough] = part
        return whole

    cuts = picked(start) + picked(end - start) * _CUTS[:, None]
    own = [each.map(picked) for each in point]
    parts = _panel(family, mode, cuts[:-1], cuts[1:], own, nodes, splits + 1)
    return select(rough, log_sum_of_nodes(parts).map(placed), total)


@cache
def _rule(nodes: int) -> tuple[Array, Array, Array]:
    """Gauss's rule on (0, 1), drawn towards 1, where an integrand in log time has its mass.

    With the nodes and weights come rules for the last two terms of the Legendre series.
    """
    roots, weights = _legendre(nodes)
    distance = (1 + roots) / 2
    null_rules = np.polynomial.legendre.legvander(roots, nodes - 1).T[-2:]
    return 1 - distance**2, weights * distance, null_rules


def _nodes_between(
    start: Real, end: Real, fractions: Array, *, linear: bool
) -> tuple[Array, Array]:
    """Log times, and the log of the time that a unit of the rule's weight stands for."""
    if not linear:
        x = start + (end - start) * fractions
        return x, x + np.log(end - start)
    # Just past a threshold the density may be steep, so the nodes crowd there too.
    length = time_of(end) - time_of(start)
    return log_time_of(time_of(start) + length * fractions**4), np.log(4 * length * fractions**3)
