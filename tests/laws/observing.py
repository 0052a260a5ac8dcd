"""The kinds of data: ways to observe a table of units whose whole lives are known."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import pandas as pd

import survcens as sc

from ..support import scheme_name, schemes

UNITS = 120
# Lifetimes are near 1, and units are watched up to this age.
END = 2.6
# The columns that a change of unit multiplies.
TIMES = {"time", "lower", "upper", "entry", "right_truncation", "miles"}


@dataclass(frozen=True)
class Data:
    """`observe` takes the units to the rows that are seen, and `finish` takes those to a frame.

    `finish` is given the unit of time, after every change. Data are `exact` if each failure has
    its time and no unit is truncated.
    """

    observe: Callable
    finish: Callable = lambda rows, unit: rows
    exact: bool = True
    inspected: bool = False
    scheme: sc.Scheme | None = None
    units: int = UNITS

    @property
    def has_unseen_failures(self):
        return bool(self.scheme and self.scheme.unseen_failures)


def _survivors(rows):
    """Every fourth unit leaves early."""
    leaves = np.where(rows.index % 4 == 3, END * rows["chance"], END)
    return rows.assign(time=np.minimum(rows["time"], leaves), event=rows["time"] < leaves)


def _intervals(rows):
    """Units are inspected every 0.1, each from its own first inspection."""
    rows = _survivors(rows)
    first = 0.05 * (rows.index % 2)
    upper = first + 0.1 * np.ceil((rows["time"] - first) / 0.1)
    lower = np.where(rows["event"], (upper - 0.1).clip(lower=0).round(2), rows["time"])
    return rows.assign(lower=lower, upper=upper.round(2).where(rows["event"])).drop(columns="time")


def _late_entry(rows):
    rows = _survivors(rows).assign(entry=0.6 * rows["chance"] * (rows.index % 3 == 0))
    return rows[rows["time"] > rows["entry"]]


def _right_truncated(rows):
    """Every other unit is on record only if it failed by an age of its own."""
    limit = (END * (0.4 + 0.6 * rows["chance"])).where(rows.index % 2 == 0)
    return _survivors(rows).assign(right_truncation=limit)[~(rows["time"] > limit)]


def _in_service(rows):
    """Units entered service at different times. Ages are in hours, to the second."""
    watched = END * (0.4 + 0.6 * rows["chance"])
    seconds = (3600 * np.minimum(rows["time"], watched)).round()
    as_of = pd.Timestamp("2025-01-01")
    start = as_of - pd.to_timedelta((3600 * watched).round(), "s")
    end = (start + pd.to_timedelta(seconds, "s")).where(rows["time"] < watched)
    return rows.assign(start=start, end=end, event=end.notna()).drop(columns="time")


def _from_dates(rows, unit, **usage):
    name = {1.0: "hours", 3600.0: "seconds"}[unit]
    return rows.drop(columns="event").cens.from_dates("start", "end", "2025-01-01", name, **usage)


def _stopped_at_a_failure(rows):
    last = rows["time"][rows["time"] < END].max()
    return rows.assign(time=np.minimum(rows["time"], last), event=rows["time"] <= last)


def _as_type_ii(rows, unit):
    count = rows.get("count", pd.Series(1, rows.index))
    scheme = sc.TypeII(int(count.sum()), int((count * rows["event"]).sum()))
    return rows.cens.declare(scheme, time="time", event="event")


DATA = {
    "survivors": Data(_survivors),
    "intervals": Data(_intervals, exact=False, inspected=True),
    "late entry": Data(_late_entry, exact=False),
    "right truncation": Data(_right_truncated, exact=False),
    "counts": Data(lambda rows: _survivors(rows).assign(count=1 + rows.index % 3)),
    "weights": Data(lambda rows: _survivors(rows).assign(weight=0.5 + (rows.index % 5) / 4)),
    "dates": Data(_in_service, _from_dates),
    "declared": Data(_stopped_at_a_failure, _as_type_ii),
}
COMMON_DATA = list(DATA)
DATA["vast count"] = Data(lambda rows: _survivors(rows).assign(count=10**8))


def _in_use(rows):
    """Life is in miles, which units gather at about one an hour. Only the claims show theirs."""
    rate = _RATES.rvs(len(rows), rng=4)
    rows = rows.assign(miles=rows["time"], time=(rows["time"] / rate).where(rows["time"] < END, 9))
    rows = _in_service(rows)
    return rows.assign(miles=rows["miles"].where(rows["event"]))


def _with_usage(rows, unit):
    return _from_dates(rows, unit, usage="miles", usage_rate=_RATES, usage_limit=END * unit)


_RATES = sc.LogNormal.distribution(mu=0.3, sigma=0.3)
DATA["usage"] = Data(_in_use, _with_usage, exact=False)


def _young(rows):
    """Most units are still running, each at an age of its own."""
    age = 1.15 * rows["chance"]
    return rows.assign(time=np.minimum(rows["time"], age), event=rows["time"] < age)


def _young_and_late(rows):
    rows = _young(rows).assign(entry=0.3 * rows["chance"] * (rows.index % 3 == 0))
    return rows[rows["time"] > rows["entry"]]


# These are large enough for their survivors to be merged or pooled. Only the fast paths meet them.
FLEETS = {
    "fleet": Data(_young, units=3000),
    "fleet with late entry": Data(_young_and_late, exact=False, units=3000),
}


@dataclass(frozen=True)
class EveryFifth(sc.CustomScheme):
    """A user's scheme, which withdraws a unit at every fifth failure."""

    n: int
    failures: int
    time_limit: float

    def remove(self, failure):
        return int(failure.number % 5 == 0)

    def stopping_rule(self):
        return sc.StoppingRule(self.failures, self.time_limit)


def in_unit(scheme, unit):
    """The scheme with each of its fixed times multiplied by `unit`."""
    times = {each.name: getattr(scheme, each.name) for each in fields(scheme)}
    times = {name: np.multiply(t, unit).tolist() for name, t in times.items() if "time" in name}
    return replace(scheme, **times)


def _run(scheme, rows):
    """The groups of a joint test are the lots."""
    line = np.repeat(np.arange(len(scheme.line_sizes)), scheme.line_sizes)
    left, failed = scheme.run_on(rows[["time"]].to_numpy(), line, np.random.default_rng(1))
    rows = rows.assign(time=left[:, 0], event=failed[:, 0])
    if line.any():
        rows = rows.assign(line=line, lot=np.where(line, "b", "a"))
    if scheme.unseen_failures:  # declaring the test adds the other units
        return rows[rows["event"]].drop(rows["time"].nsmallest(scheme.unseen_failures).index)
    return rows


def _declare(scheme, rows, unit):
    group = "line" if "line" in rows else None
    return rows.cens.declare(in_unit(scheme, unit), time="time", event="event", group=group)


def _under(scheme):
    if scheme.inspected:  # five parameters need more than five inspections
        removals = {"p": 0.02} if hasattr(scheme, "p") else {"removals": (1,) * 12}
        scheme = replace(scheme, times=np.arange(1, 14) / 5, **removals)
    else:
        scheme = in_unit(scheme, 1.5)
    exact = not (scheme.inspected or scheme.unseen_failures)
    observe, declare = partial(_run, scheme), partial(_declare, scheme)
    return Data(observe, declare, exact, scheme.inspected, scheme, scheme.units)


SCHEMES = {scheme_name(each): _under(each) for each in [*schemes(10), EveryFifth(UNITS, 90, 1.5)]}
DATA |= SCHEMES
