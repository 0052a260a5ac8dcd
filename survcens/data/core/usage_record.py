"""What a frame of field data knows of usage, such as miles, which only its claims show.

The rows are the truth, so all of it is in columns, which outlast a merge, a concatenation and a
file. Two hold what the user stated: the distribution of the rates, and the limit. Two are ratios to
the age: a claim's usage, and the age to which a unit is watched if it has no claim. The first shows
whether usage and age are still in the units of the rates.

The user's own column of usage stays as it was. If the record is lost, its empty cells stop a fit.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from ... import remedies
from ...calls import UnreadableError, read_call
from ...conversion import as_number
from ...errors import DataError, MethodError, warn
from ...families.registry import families
from ...numerics import Array, quiet
from ...parameters.distribution import Distribution
from ...parameters.freezing import freeze
from ...sample import Usage
from . import assumptions, columns
from .observations import Observations

RATES = "known_usage_rate"
LIMIT = "known_usage_limit"
USAGE_OVER_AGE = "usage_over_age"
WATCHED_OVER_AGE = "watched_over_age"
COLUMNS = (RATES, LIMIT, USAGE_OVER_AGE, WATCHED_OVER_AGE)
# A file may have rounded a ratio by this proportion.
_ROUNDING = 1e-3
# A normal distribution of rates may put this much below 0, and those units count as unused.
_MOST_NEGATIVE = 0.01
_AGAIN = "Call from_dates again on the dates, with usage=, usage_rate= and any usage_limit=."


def stated(rates: object, limit: object) -> Usage:
    """The arguments `usage_rate` and `usage_limit`, checked."""
    if isinstance(rates, str):
        rates = _rates_named(rates)
    if not isinstance(rates, Distribution) or rates.lines:
        raise DataError(
            f"Give {remedies.USAGE_RATE} as one distribution of the usage in a unit of time, such "
            f"as sc.LogNormal.distribution(mu=3.5, sigma=0.5) or a fit's distribution(), not "
            f"{rates!r}."
        )
    most = np.inf if limit is None else as_number(limit)
    if not most > 0:
        raise DataError(f"Give {remedies.USAGE_LIMIT} as a usage above 0, not {limit!r}.")
    usage = Usage(rates, most)
    if rates.cdf(0) > _MOST_NEGATIVE or not np.isfinite(usage.log_landmarks).all():
        raise DataError(
            f"The rates of usage must be above 0 and finite, and those of {rates!r} are not. Give "
            f"{remedies.USAGE_RATE} in a family such as LogNormal."
        )
    return usage


def _rates_named(text: str) -> Distribution:
    by_name = {name.lower(): family for name, family in families().items()}
    try:
        name, unnamed, values = read_call(text.replace("-", "", text.partition("(")[0].count("-")))
    except UnreadableError:
        name, unnamed, values = "", [], {}
    numbers = {key: value for key, value in values.items() if isinstance(value, int | float)}
    family = by_name.get(name.replace("_", "").lower())
    if family is None or unnamed or len(numbers) < len(values):
        raise DataError(
            f"Cannot read the rates of usage {text[:80]!r}. Give {remedies.USAGE_RATE} a built-in "
            'family with its parameters by name, as in "lognormal(mu=3.5, sigma=0.5)".'
        )
    return Distribution(*freeze(family, numbers))


def written(rates: object) -> object:
    """The rates as text that `stated` reads, if their family is built in; else as they are."""
    assert isinstance(rates, Distribution)
    family = rates.frozen.layout.family
    if type(family) is not type(families().get(family.name)):
        return rates
    values = ", ".join(f"{name}={value:.13g}" for name, value in rates.params.items())
    return f"{family.name}({values})"


@quiet
def write(frame: pd.DataFrame, usage: Usage, readings: pd.Series, watched_to: Array) -> None:
    """Add the record to a frame of ages. Only the `readings` of its claims are looked at."""
    claimed = frame["event"].to_numpy() > 0
    age = frame["age"].to_numpy()
    labels, name = frame.index[claimed], f"usage {readings.name!r}"
    used = columns.numbers(readings[claimed], name, labels)
    if (unknown := ~((used > 0) & (used < np.inf))).any():
        remedy = (
            "A claim needs its usage, above 0. Fill it in, if only roughly: to drop the row would "
            "make the life look longer."
        )
        columns.refuse(name, unknown, used, labels, remedy)
    if (beyond := used > usage.limit).any():
        remedy = (
            f"That claim is beyond the limit of {usage.limit:g}. If it was paid out of goodwill, "
            f"empty its end, since others like it are not on record; or raise "
            f"{remedies.USAGE_LIMIT}."
        )
        columns.refuse(name, beyond, used, labels, remedy)
    own_rate, watched = np.full(len(age), np.nan), np.ones(len(age))
    own_rate[claimed] = used / age[claimed]
    watched[claimed] = watched_to[claimed] / age[claimed]
    cell = pd.Index([written(usage.rates)], dtype=object)
    frame[RATES] = pd.Categorical.from_codes(np.zeros(len(age), np.int8), cell)
    frame[LIMIT] = usage.limit
    frame[USAGE_OVER_AGE] = own_rate
    frame[WATCHED_OVER_AGE] = watched
    assumptions.mark_used(frame, [*COLUMNS, readings.name])


def is_in(frame: pd.DataFrame) -> bool:
    return RATES in frame.columns or USAGE_OVER_AGE in frame.columns


def _stale(what: str) -> NoReturn:
    raise DataError(f"These units have a record of their usage, but {what}. {_AGAIN}")


@dataclass(frozen=True)
class Readings:
    """A column of a frame that holds the usage of its claims, with the rest of the record."""

    usage: Usage
    values: Array
    age: Array
    watched_to: Array

    def applied(self, rows: Observations) -> Observations:
        """From rows that were read with the age in place of this column, to rows in usage."""
        claimed = ~np.isnan(self.values)
        if not np.array_equal(rows.time, self.age):
            _stale("the formula changes it, so it no longer goes with the rates")
        if not np.array_equal(rows.event > 0, claimed):
            _stale(
                "the failures are no longer its claims. For one failure mode, give cause= and fit "
                "sc.competing"
            )
        if rows.lower is not None or rows.truncated:
            refuse_truncation()
        if claimed.all():
            warn(
                "Every unit has a claim. If the units without one were dropped, for their empty "
                "usage, the life looks far too short. Keep them."
            )
        time = np.where(claimed, self.values, self.usage.typical(self.age))
        return replace(rows, time=time, age=self.watched_to, usage=self.usage)


def refuse_truncation() -> NoReturn:
    raise MethodError(
        "A life in usage needs every unit on record from its start, and each claim's own usage, "
        "so it takes no late entry, right truncation or intervals. Keep to the units that started "
        "after records began, or fit by age."
    )


@quiet
def readings_among(
    frame: pd.DataFrame, values: Mapping[str, object], recorded_name: str | None = None
) -> tuple[str, Readings] | None:
    """Which of the columns that a left side names is the usage of the frame's record, if any.

    It is known by its values, since it may have been renamed.
    """
    if not is_in(frame) and recorded_name is None:
        return None
    candidates = {
        name: column
        for name, column in values.items()
        if isinstance(column, pd.Series) and column.name not in ("age", "event", "count")
    }
    is_named = {name: str(column.name) == recorded_name for name, column in candidates.items()}
    if not (candidates if is_in(frame) else any(is_named.values())):
        return None
    if lost := [name for name in ("age", *COLUMNS) if name not in frame.columns]:
        _stale(f"the column {lost[0]!r} is gone")
    age, own_rate, watched = (
        columns.numbers(frame[name], name, frame.index)
        for name in ("age", USAGE_OVER_AGE, WATCHED_OVER_AGE)
    )
    claims = np.flatnonzero(~np.isnan(own_rate))
    for name, column in candidates.items():
        try:
            used = columns.numbers(column.iloc[claims], name, frame.index[claims])
        except DataError:
            continue
        ratio = used / age[claims] / own_rate[claims]
        in_proportion = claims.size > 1 and np.ptp(ratio) <= _ROUNDING * ratio[0]
        agrees = (np.abs(ratio - 1) <= _ROUNDING).all()
        has_gaps = column.hasnans and column.iloc[claims].notna().all()
        if not (is_named[name] or has_gaps or in_proportion or (agrees and claims.size)):
            continue
        usage = _usage_in(frame)
        if not agrees or (used > usage.limit).any():
            _stale(f"{column.name or name!r} and 'age' no longer go with it")
        known = np.full(len(age), np.nan)
        known[claims] = used
        return name, Readings(usage, known, age, watched * age)
    return None


def _usage_in(frame: pd.DataFrame) -> Usage:
    rates, limit = frame[RATES].iloc[0], frame[LIMIT].iloc[0]
    alike = frame[RATES].eq(rates).all() and frame[LIMIT].eq(limit).all()
    if not alike or frame[WATCHED_OVER_AGE].hasnans:
        _stale("it is not the same for all. Fleets that differ in it need a fit each")
    return stated(rates, limit)


def warn_if_ignored(frame: pd.DataFrame) -> None:
    """Before an analysis in anything but usage."""
    if LIMIT in frame.columns and (limit := pd.to_numeric(frame[LIMIT], "coerce").min()) < np.inf:
        warn(
            f"These units leave their warranty at a usage of {limit:g}, but here they count as "
            "watched beyond it. What is found is then not the life, and a forecast from it is "
            'wrong. Fit the column of usage, as in "miles ~ 1", and plot that fit.'
        )


def own_columns(frame: pd.DataFrame) -> list[Hashable]:
    return [name for name in COLUMNS if name in frame.columns]


def assumed(usage: Usage) -> list[str]:
    """What a fit in usage takes for granted."""
    sentences = [
        f"Each unit has a steady rate of usage, from {usage.rates!r}.",
        "These rates are known, and independent of life.",
    ]
    if usage.limit < np.inf:
        sentences.append(f"Units are watched only up to a usage of {usage.limit:g}.")
    return sentences
