"""The values that a design is chosen from: some whole numbers, and some real ones."""

from __future__ import annotations

import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from ...arguments import is_number, quoted
from ...conversion import as_plain
from ...errors import DataError
from ...numerics import Array
from ..search import Point

# A value for each range, in their order.
Values = tuple[float, ...]

# A positive range whose ends differ by more than this factor is searched on the log scale.
_WIDE_RANGE = 50
# A search of the whole numbers starts from about this many points.
_STARTS = 25
# Beside real numbers each start costs a descent, so there are only so many for each whole number.
_STARTS_BESIDE_REAL = 5


@dataclass(frozen=True)
class Ranges:
    """A search sees each `whole` range as positions from 0, and each `real` one as 0 to 1."""

    names: list[str]
    whole: dict[str, range]
    real: dict[str, tuple[float, float]]

    @classmethod
    def checked(cls, ranges: object, build: Callable[..., object]) -> Ranges:
        if not isinstance(ranges, Mapping) or not ranges:
            raise DataError(
                f'ranges must be a dict such as {{"n": (10, 40), "time": (1.0, 9.0)}}, not '
                f"{ranges!r}."
            )
        try:
            inspect.signature(build).bind(**ranges)
        except TypeError as error:
            raise DataError(
                f"ranges names {quoted(ranges)}, which does not match the arguments of build: "
                f"{error}. Give a range for each argument."
            ) from None
        whole = {}
        real = {}
        for name, ends in as_plain(ranges).items():
            if isinstance(ends, range) and len(ends):
                whole[name] = ends
                continue
            is_pair = isinstance(ends, tuple | list) and len(ends) == 2
            if not (
                is_pair and all(map(is_number, ends)) and -math.inf < ends[0] <= ends[1] < math.inf
            ):
                raise DataError(
                    f"ranges[{name!r}] must be the least and the greatest value, such as (10, 40), "
                    f"not {ends!r}."
                )
            if all(isinstance(end, Integral) for end in ends):
                whole[name] = range(ends[0], ends[1] + 1)
            else:
                real[name] = (float(ends[0]), float(ends[1]))
        return cls(list(ranges), whole, real)

    @property
    def sizes(self) -> list[int]:
        return [len(each) for each in self.whole.values()]

    @property
    def number(self) -> int:
        """The choices of the whole numbers."""
        return math.prod(self.sizes)

    def values(self, whole: Point, real: Array) -> Values:
        found: dict[str, float] = {
            name: each[i] for (name, each), i in zip(self.whole.items(), whole, strict=True)
        }
        for (name, (low, high)), position in zip(self.real.items(), real.tolist(), strict=True):
            is_wide = 0 < _WIDE_RANGE * low < high
            value = low * (high / low) ** position if is_wide else low + (high - low) * position
            found[name] = min(max(value, low), high)
        return tuple(found[name] for name in self.names)

    def named(self, values: Values) -> dict[str, float]:
        return dict(zip(self.names, values, strict=True))

    def starts(self) -> set[Point]:
        """Points that are spread evenly over the whole numbers."""
        number = _STARTS_BESIDE_REAL * len(self.sizes) if self.real else _STARTS
        spread = _spread(len(self.sizes), number) * (np.array(self.sizes) - 1)
        return set(map(tuple, spread.round().astype(np.int64).tolist()))

    def real_starts(self, *, thorough: bool) -> Array:
        dimensions = len(self.real)
        return _spread(dimensions, (32 if thorough else 6) * dimensions**2)

    def distance(self, one: Point, other: Point) -> float:
        return sum(abs(a - b) / size for a, b, size in zip(one, other, self.sizes, strict=True))

    def neighbours(self, point: Point) -> set[Point]:
        """One number moved by a power of 3, or two moved by a little, as along a budget."""
        moves = [
            {axis: sign * 3**power}
            for axis, size in enumerate(self.sizes)
            for power in range(max(1, math.ceil(math.log(size, 3))))
            for sign in (-1, 1)
        ]
        steps = (-1, 1) if self.real else (-3, -2, -1, 1, 2, 3)
        moves += [
            dict(zip(axes, pair, strict=True))
            for axes in itertools.combinations(range(len(point)), 2)
            for pair in itertools.product(steps, repeat=2)
        ]
        return {
            tuple(
                min(max(at + move.get(axis, 0), 0), size - 1)
                for axis, (at, size) in enumerate(zip(point, self.sizes, strict=True))
            )
            for move in moves
        }


def _spread(dimensions: int, number: int) -> Array:
    """Points of the unit cube, (points, dimensions): a Halton sequence, and the far corner."""
    if not dimensions:
        return np.empty((1, 0))
    from scipy.stats import qmc  # it is slow to import

    return np.vstack([qmc.Halton(dimensions, scramble=False).random(number), np.ones(dimensions)])
