"""Splitting long runs into seeded chunks, and showing their progress."""

import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np

from ..errors import DataError
from . import Array
from .memory import expect_large_arrays

# Rows times replicates in one chunk: large enough to hide the cost of a NumPy call, small enough
# to stay in cache. Seeds belong to chunks, so a change here changes seeded results.
CHUNK_ELEMENTS = 2**16

_BAR: ContextVar[Any] = ContextVar("bar", default=None)

Seed = int | np.random.Generator | np.random.SeedSequence | None


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a non-negative whole number or a NumPy Generator, not {rng!r}."
        ) from None


def root_seed(rng: Seed) -> int:
    """One number from which every chunk of a run derives its own stream."""
    return int.from_bytes(generator(rng).bytes(16), "little")


def printable_seed(rng: Seed) -> int:
    """A whole number for a report to run on and to print, so that it can be repeated."""
    drawn = int(generator(rng).integers(2**32))
    return int(rng) if isinstance(rng, int | np.integer) else drawn


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def spans(total: int, cost: int, budget: int = CHUNK_ELEMENTS) -> Iterator[Array]:
    """Index arrays that cover `total` items of `cost` elements each, a budget at a time."""
    size = max(1, budget // max(cost, 1))
    if total * cost >= CHUNK_ELEMENTS:
        expect_large_arrays()
    for start in range(0, total, size):
        if (bar := _BAR.get()) is not None:
            bar.update(0)  # its clock runs on through a long step
        yield np.arange(start, min(start + size, total))


class Progress:
    """A tqdm bar for runs that last; with `shown=None`, only on a terminal or in a notebook."""

    def __init__(
        self, total: int | None, label: str, shown: bool | None, unit: str = "sample"
    ) -> None:
        self._bar = None
        # Work inside a run that has a bar shows none of its own.
        if shown or (shown is None and _watched() and _BAR.get() is None):
            style = {"desc": label, "unit": unit, "leave": False, "miniters": 0, "smoothing": 0}
            self._bar = _bar_class()(total=total, delay=0 if shown else 1, **style)
            self._token = _BAR.set(self._bar)

    def advance(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
            _BAR.reset(self._token)


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _bar_class() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a notebook without widgets gets the text bar
        from tqdm.auto import tqdm

    return tqdm
