"""How often the check of unused columns misses one that matters, or names an innocent one.

Run `python -m benchmarks.columns`. Each layout is a simulated table in which every header is
meaningless and one column is left out of the formula. A telling column must be named in a warning
or an error, or be used. An innocent one must not.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import survcens as sc

from . import quick

SIZES = (10, 30, 100, 1000)
AS_OF = pd.Timestamp("2025-01-01")
WORDS = [
    *(("Ausfall", "intakt"), ("panne", "en marche"), ("fallo", "activo"), ("rikki", "ehj\u00e4")),
    *(("\u6545\u969c", "\u6b63\u5e38"), ("\u043e\u0442\u043a\u0430\u0437", "\u0446\u0435\u043b")),
    *(("E", "Z"), ("x", None)),
]


class Layout(NamedTuple):
    """A table and the left side that is fitted, or None if it holds the dates `a` and `b`."""

    table: pd.DataFrame
    left: str | None


Maker = Callable[[Generator, int], Layout]


def lives(rng: Generator, size: int) -> np.ndarray:
    """Weibull lifetimes of a random scale and shape, rounded as people record them."""
    scale = 10 ** rng.uniform(1.5, 4.5)
    life = scale * rng.weibull(rng.uniform(0.8, 3), size)
    step = rng.choice([0.01, 0.1, 1])
    return np.round(np.ceil(life / step) * step, 2)


def units(rng: Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Times and events under Type I or random censoring, sorted or not. Both outcomes occur."""
    while True:
        life = lives(rng, size)
        limit = np.round(np.quantile(life, rng.uniform(0.2, 0.9)), 1) + 0.1
        if rng.random() < 0.5:
            limit = np.round(limit * rng.uniform(0.3, 2, size), 1) + 0.1
        failed = life <= limit
        if 1 < failed.sum() < size - 1:
            seen = np.minimum(life, limit)
            order = np.argsort(seen) if rng.random() < 0.5 else np.arange(size)
            return seen[order], failed[order]


def inspected(rng: Generator, size: int) -> pd.DataFrame:
    """The previous inspection, the time and the event of units that are inspected together."""
    number = int(rng.integers(4, 13))
    step = rng.choice([1, 6, 24, 50, 100, 500])
    even = step * np.arange(1, number + 1)
    uneven = np.array([10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10000])[:number]
    clock = even if rng.random() < 0.7 else uneven
    while True:
        life = np.median(clock) * rng.uniform(1, 3) * rng.weibull(rng.uniform(0.8, 2), size)
        place = np.searchsorted(clock, life)
        failed = place < len(clock)
        if len(set(place[failed])) > 2:
            upper = clock[np.minimum(place, len(clock) - 1)]
            return pd.DataFrame({"p": np.append(0, clock)[place], "a": upper, "b": 1 * failed})


def fleet(rng: Generator, size: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Dates, and each unit's state: 0 if it runs, 1 if it failed and 2 if it was retired."""
    state = rng.permutation(
        np.append([0, 0, 1, 2], rng.choice(3, size - 4, p=rng.dirichlet([4] * 3)))
    )
    age = rng.integers(400, 1800, size)
    start = AS_OF - pd.to_timedelta(age, "D")
    end = start + pd.to_timedelta(np.ceil(age * rng.uniform(0.05, 0.95, size)), "D")
    return pd.DataFrame({"a": start, "b": end.where(state > 0)}), state


def status(codes: Callable[[Generator], tuple]) -> Maker:
    def make(rng: Generator, size: int) -> Layout:
        seen, failed = units(rng, size)
        failure, survivor = codes(rng)
        marks = [failure if each else survivor for each in failed]
        return Layout(pd.DataFrame({"a": seen, "x": marks}), "a")

    return make


def pooled_survivors(rng: Generator, size: int) -> Layout:
    seen, failed = units(rng, size)
    count = np.where(failed, 1, 1 + rng.geometric(1 / rng.choice([5, 30, 300]), size))
    table = pd.DataFrame({"a": seen, "b": 1 * failed, "x": count})
    return Layout(table.groupby(["a", "b"], as_index=False, sort=False).sum(), "Surv(a, b)")


def grouped(left: str, keys: list[str]) -> Maker:
    def make(rng: Generator, size: int) -> Layout:
        table = inspected(rng, 5 * size)
        if "b" not in keys:
            table = table[table["b"] == 1]
        return Layout(table.groupby(keys).size().rename("x").reset_index(), left)

    return make


def failures_and_survivors(rng: Generator, size: int) -> Layout:
    table = inspected(rng, 5 * size).query("b == 1").groupby("a").size().rename("b").reset_index()
    survivors = rng.poisson(size * rng.uniform(0.05, 1, len(table)))
    survivors[-1] += 2 * size
    return Layout(table.assign(x=survivors), "Surv(a, count=b)")


def removals(rng: Generator, size: int) -> Layout:
    removed = np.where(rng.random(size) < 0.3, rng.integers(1, 6, size), 0)
    removed[-1] += 3
    return Layout(pd.DataFrame({"a": np.sort(lives(rng, size)), "x": removed}), "a")


def common_inspections(rng: Generator, size: int) -> Layout:
    return Layout(inspected(rng, size).rename(columns={"p": "x"}), "Surv(a, b)")


def own_inspections(rng: Generator, size: int) -> Layout:
    life = lives(rng, size)
    gap = np.median(life) * rng.uniform(0.1, 0.6)
    before = np.maximum(life - gap * rng.random(size), 0).round(2)
    return Layout(pd.DataFrame({"a": life + (gap * rng.random(size)).round(2), "x": before}), "a")


def entries(rng: Generator, size: int) -> Layout:
    life = lives(rng, 20 * size)
    entry = (np.median(life) * rng.uniform(0.5, 2) * rng.random(len(life))).round(1)
    seen = np.minimum(life, entry + np.median(life))
    table = pd.DataFrame({"a": seen, "b": 1 * (seen == life), "x": entry})
    return Layout(table[life > entry].head(size), "Surv(a, b)")


def retired(marks: Callable[[Generator], list]) -> Maker:
    def make(rng: Generator, size: int) -> Layout:
        table, state = fleet(rng, size)
        mark = marks(rng)
        return Layout(table.assign(x=[mark[each] for each in state]), None)

    return make


TELLING: dict[str, Maker] = {
    "status as 0 and 1": status(lambda rng: tuple(rng.permutation(2))),
    "status as booleans": status(lambda rng: (True, False)),
    "status as 1 and 2": status(lambda rng: (2, 1)),
    "status in unknown words": status(lambda rng: WORDS[rng.integers(len(WORDS))]),
    "counts of pooled survivors": pooled_survivors,
    "counts at inspections": grouped("Surv(a, b)", ["a", "b"]),
    "counts in intervals": grouped("Interval(p, a, kind=b)", ["p", "a", "b"]),
    "counts of failures alone": grouped("a", ["a"]),
    "survivors beside failures": failures_and_survivors,
    "removals of a progressive test": removals,
    "previous inspection, common to all": common_inspections,
    "previous inspection, each unit's own": own_inspections,
    "age at entry": entries,
    "retired units, in words": retired(lambda rng: ["aktiv", "Ausfall", "verkauft"]),
    "retired units, as 0 and 1": retired(lambda rng: [0, 1, 0]),
    "retired units, as a reason": retired(lambda rng: [None, "panne", "vendu"]),
}


def _levels(rng: Generator, size: int, levels: list) -> np.ndarray:
    """From two to all of the levels, in blocks or at random."""
    chosen = np.array(levels[: rng.integers(2, len(levels) + 1)])
    return chosen[
        np.arange(size) * len(chosen) // size
        if rng.random() < 0.5
        else rng.integers(len(chosen), size=size)
    ]


INNOCENT: dict[str, Callable[[Generator, int], object]] = {
    "temperatures, set": lambda rng, size: _levels(rng, size, [85, 105, 125, 150]),
    "temperatures, measured": lambda rng, size: rng.normal(25, 5, size).round(rng.integers(2)),
    "voltages": lambda rng, size: _levels(rng, size, [5, 12, 24, 48]),
    "years": lambda rng, size: rng.integers(2012, 2025, size),
    "serial numbers": lambda rng, size: rng.choice(90_000, size, replace=False) + 10_000,
    "row numbers": lambda rng, size: np.arange(size) + rng.integers(2),
    "lots, as labels": lambda rng, size: _levels(rng, size, [*"ABCDE"]),
    "lots, as numbers": lambda rng, size: _levels(rng, size, [*range(101, 109)]),
    "stations from 1": lambda rng, size: _levels(rng, size, [*range(1, 9)]),
    "suppliers, by name": lambda rng, size: _levels(rng, size, ["north", "south", "east", "west"]),
    "0 and 1 beside a status": lambda rng, size: rng.integers(2, size=size),
}


def innocent(name: str) -> Maker:
    """The column beside complete times, times with a status, inspections, or dates."""

    def make(rng: Generator, size: int) -> Layout:
        kind = rng.integers(1 if "status" in name else 0, 4)
        if kind == 0:
            table, left = pd.DataFrame({"a": lives(rng, size)}), "a"
        elif kind == 1:
            seen, failed = units(rng, size)
            table, left = pd.DataFrame({"a": seen, "b": 1 * failed}), "Surv(a, b)"
        elif kind == 2 or "status" in name:
            table, left = inspected(rng, size), "Interval(p, a, kind=b)"
        else:
            table, left = fleet(rng, size)[0], None
        return Layout(table.assign(x=INNOCENT[name](rng, size)), left)

    return make


def is_named(layout: Layout) -> bool:
    """Whether reading the table names its column `x` in a warning or an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if layout.left is None:
            layout.table.cens.from_dates("a", "b", AS_OF)
        else:
            sc.Weibull.from_formula(f"{layout.left} ~ 1", layout.table)
    return any("'x'" in str(each.message) for each in caught)


def proportion_named(make: Maker, size: int, repeats: int, seed: int = 0) -> float:
    rng = np.random.default_rng([seed, size])
    return float(np.mean([is_named(make(rng, size)) for _ in range(repeats)]))


def rates(repeats: int, seed: int) -> Iterator[tuple[str, str, list[float]]]:
    for name, make in TELLING.items():
        yield "missed", name, [1 - proportion_named(make, n, repeats, seed) for n in SIZES]
    for name in INNOCENT:
        yield (
            "false alarm",
            name,
            [proportion_named(innocent(name), n, repeats, seed) for n in SIZES],
        )


def cost(size: int, repeats: int) -> tuple[float, float]:
    """The processor time of a fit, and what four spare columns add to it, in seconds."""
    rng = np.random.default_rng(0)
    bare = pd.DataFrame({"a": 1000 * rng.weibull(2, size), "b": 1 * (rng.random(size) < 0.7)})
    spare = ("temperatures, set", "serial numbers", "lots, as labels", "years")
    wide = bare.assign(**{f"x{i}": INNOCENT[name](rng, size) for i, name in enumerate(spare)})
    best = [np.inf, np.inf]
    for _ in range(quick.size(15, 1)):
        for place, table in enumerate((bare, wide)):
            start = time.process_time()
            for _ in range(repeats):
                sc.Weibull.from_formula("Surv(a, b) ~ 1", table).fit()
            best[place] = min(best[place], (time.process_time() - start) / repeats)
    return best[0], best[1] - best[0]


def main() -> None:
    for kind, name, found in rates(repeats=quick.size(200, 1), seed=1):
        print(f"{kind:12}{name:40}", *(f"{each:6.1%}" for each in found))
    for size in (30, 900, 9000, 90_000):
        fit, checks = cost(size, max(1, 1000 // size))
        print(f"{size:6} rows: fit {1e3 * fit:.2f} ms, checks {1e3 * checks:.2f} ms")


if __name__ == "__main__":
    main()
