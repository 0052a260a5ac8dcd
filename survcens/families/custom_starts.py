"""Where the search for the MLE of a user's family starts, and how far it steps."""

from collections.abc import Sequence
from functools import reduce
from itertools import product
from math import prod

import numpy as np

from ..numerics import Array, Real, quiet
from .base import SHAPE_STEP_WEIGHT, Family, SolverHints, Values
from .parameter import IDENTITY, LOG, Link

# The likelihood is found at up to this many points, and is maximised from the best few.
_MOST_CANDIDATES = 256
_MOST_ATTEMPTS = 9


class CustomHints(SolverHints):
    """Such families often have several maxima, and the more so the more parameters they have."""

    def __init__(self, family: Family) -> None:
        super().__init__(family, attempts=min(2 * len(family.parameters) + 1, _MOST_ATTEMPTS))

    def step_weights(self, values: Values) -> list[Real]:
        links = [parameter.link for parameter in self.family.parameters]
        is_real = [link is IDENTITY for link in links]
        sizes = [np.abs(value) for value, real in zip(values, is_real, strict=True) if real]
        if self.family.support[0] < 0:  # a location near 0 may still move by as much as a scale
            sizes += [np.exp(v) for v, link in zip(values, links, strict=True) if link is LOG]
        size = 1 + reduce(np.maximum, sizes, np.zeros(()))
        weights = zip(super().step_weights(values), is_real, strict=True)
        return [weight / size if real else weight for weight, real in weights]

    def shape_weights(self, places: Sequence[int], shapes: Array) -> Array:
        is_real = np.array([[self.family.parameters[i].link is IDENTITY] for i in places])
        return SHAPE_STEP_WEIGHT / (1 + is_real * np.abs(shapes))


@quiet
def starts_of(
    family: Family, origin: Sequence[float], centre: Array, spread: Array, top: Array
) -> list[Values]:
    """The origin, and a grid of what each parameter might be."""
    zero = np.zeros_like(centre)
    size, places = centre, [centre, np.exp(centre), np.exp(-top)]
    if family.support[0] < 0:  # the moments are those of the times, and not of their logs
        size, places, spread = np.log(spread), [centre, centre - spread, centre + spread], zero + 2

    def options(place: int, link: Link) -> list[Array]:
        near = [origin[place] + shift + zero for shift in (0, -1.5, 1.5)]
        has_unit = family.scale_at is None or family.scale_at[0] == place
        if link is IDENTITY:
            sized = places if has_unit else [*near[1:], zero - 0.7, zero + 0.7]
            return [near[0], *([zero] if origin[place] else []), *sized]
        logs = [-np.log(spread), *([size, -size] if has_unit else [np.log(spread)])]
        if link is LOG:
            return [*near, *logs]
        # Wide bounds say little of the value, and narrow ones exclude what the data suggest.
        suggested = [link.apply(np.exp(each)) for each in logs]
        pairs = zip(suggested, (0.7, -0.7, 2.2), strict=False)
        return [*near, zero - 3, zero + 3, *(np.where(np.isfinite(a), a, b) for a, b in pairs)]

    columns = [options(i, parameter.link) for i, parameter in enumerate(family.parameters)]
    locates = family.locate(0.0, 1.0, origin[1:]) is not None
    grid: Array = np.array(_combinations([[zero], *columns[1:]] if locates else columns))
    if locates:  # the first parameter then puts the distribution on the data
        grid[:, 0] = family.locate(centre, 0.6, list(grid[:, 1:].swapaxes(0, 1)))
    return [*map(list, np.where(np.isfinite(grid), grid, 0.0)), [each + zero for each in origin]]


def _combinations(columns: Sequence[Sequence[Array]]) -> list[Sequence[Array]]:
    """One from each column: in every way, or in a fixed random sample of the ways."""
    if prod(map(len, columns)) <= _MOST_CANDIDATES:
        return list(product(*columns))
    picks = np.random.default_rng(0).integers(
        list(map(len, columns)), size=(_MOST_CANDIDATES, len(columns))
    )
    return [[column[i] for column, i in zip(columns, row, strict=True)] for row in picks]
