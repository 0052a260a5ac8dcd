"""From the dates of units in the field to their ages."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import counted, one_of
from ...conversion import as_number, as_seconds
from ...errors import DataError, warn
from ...numerics import Array
from ...sample import Usage
from ..core import assumptions, columns, field_record, names, usage_record
from ..core.status import DECODED
from ..declare.declaration import NamedColumns, declare, status_values
from ..roles import known as roles
from ..roles.advice import advice
from ..roles.known import Role
from ..roles.unused import check_end_dates
from . import calendar, missing_records
from .missing_records import FleetAges
from .other_dates import check_other_dates

_DAY = 86_400
# End dates pile up on the latest day if so many units, and such a proportion of them, have it.
_FEWEST_AT_THE_END = 3
_PILED_AT_THE_END = 0.2
# No unit has been watched for so many years.
_LONGEST_SERVICE = 200
UNITS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}


@dataclass(frozen=True)
class _Dates:
    """Each row's dates as they were given, and in seconds, under the names of their arguments."""

    given: dict[str, pd.Series]
    seconds: dict[str, Array]

    def take(self, rows: Array) -> _Dates:
        return _Dates(
            {name: values[rows] for name, values in self.given.items()},
            {name: values[rows] for name, values in self.seconds.items()},
        )

    def refuse(self, bad: Array, name: str, remedy: str) -> None:
        """Name the first of these rows, if there is one."""
        if bad.any():
            values = self.given[name]
            columns.refuse(name, bad, values.astype(str).to_numpy(object), values.index, remedy)


def from_dates(
    frame: pd.DataFrame,
    start: Hashable,
    end: Hashable,
    as_of: object,
    unit: str,
    dayfirst: bool | None,
    given: NamedColumns,
    notes: list[str] | None = None,
    *,
    entry: object = None,
    late: str = "raise",
    warranty: float | timedelta | None = None,
    for_forecast: bool = False,
    right_truncated: bool = False,
    usage: Hashable = None,
    usage_rate: object = None,
    usage_limit: object = None,
) -> pd.DataFrame:
    """`given` names the columns of the status, the counts and the causes.

    A warranty that is `for_forecast` ends the watch only if the failures on record stop too.
    Rows that will be fitted as `right_truncated` are known to lack their survivors.
    """
    plural = f"{unit}s" if f"{unit}s" in UNITS else unit
    length = UNITS[one_of(plural, "unit", UNITS)]
    cuts_off = one_of(late, "late", ("raise", "censor")) == "censor"
    if cuts_off and as_of is None:
        raise DataError(
            f"{remedies.LATE('censor')} cuts the data off at a date. Give it as {remedies.AS_OF}."
        )
    used = [names.find_column(frame, start, "start"), names.find_column(frame, end, "end")]
    typed = {"start": frame[used[0]], "end": frame[used[1]]}
    for name, value in (("as_of", as_of), ("entry", entry)):
        typed[name] = _date_or_column(frame, value, name, used)
    dates = _Dates(typed, calendar.seconds_on_one_clock(typed, dayfirst, ("as_of", "entry")))
    _check_order(dates, as_of_given=as_of is not None, cuts_off=cuts_off)
    _warn_of_periods(typed)
    in_use = _usage(usage, usage_rate, usage_limit, as_of=as_of, entry=entry)
    if in_use is not None:
        used.append(usage := names.find_column(frame, usage, "usage"))
        frame = field_record.without_record(frame)

    named = [*used, given.event, given.censored, given.count, given.cause]
    status = _status_column(frame, given, used, notes)
    failed = _failed(frame, dates, status, censored=given.censored is not None)
    if status is None:
        began, ended, known_to, _ = dates.seconds.values()
        ended = np.where(ended > known_to, np.nan, ended)  # an end that is cut off is no failure
        has_ended = ~np.isnan(ended)
        age = np.maximum(np.where(has_ended, ended, known_to) - began, 0)
        check_end_dates(frame, age, has_ended, named, advice)
        if not right_truncated:
            _warn_if_none_runs(began, ended, end)
    check_other_dates(frame, dates.given, dates.seconds, dayfirst, named)
    said = []
    if (unborn := dates.seconds["start"] > dates.seconds["as_of"]).any():
        said.append(f"What started after the cut-off is left out: {counted(unborn.sum(), 'row')}.")
        frame = frame[~unborn]
        dates = dates.take(~unborn)
        failed = failed[~unborn]
    began, ended, known_to, entered = (dates.seconds[name] for name in typed)
    running = np.isnan(ended) | (ended > known_to)
    failed &= ~running
    _check_entry(dates, failed)

    result = field_record.without_record(frame)
    result = result.rename(columns={name: f"given_{name}" for name in ("age", "event")})
    result = result.assign(
        age=(np.where(running, known_to, ended) - began) / length, event=failed.astype(np.int64)
    )
    result.attrs.get(DECODED, {}).pop("event", None)
    added = {}
    if entry is not None:
        added["entry"] = np.fmax(entered - began, 0) / length
        if np.isnan(entered).any():
            said.append("A unit without a date of entry was observed from its start.")
    if status is not None and as_of is not None:
        added["in_service"] = ~failed & (running | (ended == known_to))
        if (~failed & ~added["in_service"]).any():
            said.append(field_record.RETIRED)
    if status is not None and as_of is None:
        on_last_day = _on_the_last_day(ended)
        if _are_many(on_last_day & ~failed, ~failed) and (~on_last_day & ~failed).any():
            said.append(field_record.SEEN_EARLIER)
    if status is None and failed.any():
        said.append("Every unit with an end failed.")
    if running.any():
        said.append("Every unit without an end is still in service.")
    units = np.ones(len(frame))
    if given.count is not None:
        units = columns.counts(frame[names.find_column(frame, given.count, "count")], frame.index)
    fleet = FleetAges(result["age"].to_numpy(), failed, units, added.get("entry", 0 * units))
    _warn_of_placeholders(fleet.age * length, dates)
    if entry is None:
        _warn_of_a_late_start(fleet, dates, length)
    last_age = _last_age(fleet, warranty, plural, for_forecast=for_forecast)
    if last_age < np.inf:
        said.append(f"Units are watched only up to the age of {last_age:g}.")
        covered = fleet.age <= last_age
        result["age"] = np.minimum(fleet.age, last_age)
        result["event"] = (failed & covered).astype(np.int64)
        added["in_service"] = added.get("in_service", ~failed) & covered
        if entry is not None:
            added["entry"] = np.minimum(added["entry"], last_age)
    own_names = {role: _free_name(result, role) for role in added}
    read = [*used, status]
    displaced = {f"given_{name}": name for name in ("age", "event") if name in frame.columns}
    result = assumptions.ignoring(result, list(displaced))
    read += [name for name, header in displaced.items() if header in read]
    result = declare(
        result.assign(**{own_names[role]: values for role, values in added.items()}),
        replace(given, time="age", event="event", censored=None),
        notes=notes,
        others=[*read, *own_names.values()],
    )
    if in_use is not None:
        own_names["usage"] = str(usage)
    field_record.write(result, "age", last_age, **own_names)
    assumptions.mark_unit(result, plural, float(result["age"].max()))
    if in_use is not None:
        watched_to = (np.where(np.isnan(known_to), ended, known_to) - began) / length
        usage_record.write(result, in_use, frame[usage], np.minimum(watched_to, last_age))
    return assumptions.assume(result, *said)


def _usage(
    column: Hashable, rates: object, limit: object, *, as_of: object, entry: object
) -> Usage | None:
    if column is None and rates is None and limit is None:
        return None
    if column is None or rates is None:
        raise DataError(
            f"Give both {remedies.USAGE}, the column of each claim's usage, and "
            f"{remedies.USAGE_RATE}, the distribution of the usage in one unit of time. The claims "
            "alone do not show it, since units in heavy use have more of them."
        )
    if as_of is None:
        raise DataError(f"With {remedies.USAGE}, give the last date on record as {remedies.AS_OF}.")
    if entry is not None:
        usage_record.refuse_truncation()
    return usage_record.stated(rates, limit)


def _last_age(
    fleet: FleetAges, warranty: float | timedelta | None, unit: str, *, for_forecast: bool
) -> float:
    """The age up to which units are watched."""
    if warranty is None:
        if (age := missing_records.age_at_which_failures_stop(fleet)) is not None:
            warn(
                f"Failures all but stop after the age of {age:g} {unit}, and the older units count "
                f"as working. If a warranty ends about then, give its length as "
                f"{remedies.WARRANTY}; if they are still watched, give {remedies.WARRANTY(np.inf)}."
            )
        return np.inf
    seconds = as_seconds(warranty)
    last_age = as_number(warranty) if seconds is None else seconds / UNITS[unit]
    if not last_age > 0:
        raise DataError(f"Give {remedies.WARRANTY} as an age above 0, in {unit}, not {warranty!r}.")
    if later := int(fleet.units[fleet.failed & (fleet.age > last_age)].sum()):
        if for_forecast and missing_records.age_at_which_failures_stop(fleet) is None:
            return np.inf
        warn(
            f"The records have {counted(later, 'failure')} after the age of {last_age:g} {unit}. "
            f"Such a unit counts as having outlived the warranty. Raise {remedies.WARRANTY} if all "
            "are still recorded."
        )
    return last_age


def _warn_of_placeholders(seconds: Array, dates: _Dates) -> None:
    """Databases write 0001-01-01 or 9999-12-31 for a date that is not known."""
    row = int(np.argmax(seconds))
    if (years := seconds[row] / UNITS["years"]) > _LONGEST_SERVICE:
        warn(
            f"The unit in row {dates.given['start'].index[row]} is {years:,.0f} years old, so one "
            "of its dates may stand for one that is not known. Correct it, or empty the end of a "
            "unit that still runs."
        )


def _warn_of_periods(given: Mapping[str, pd.Series]) -> None:
    """A period stands for its first day, which is fair only if start and end are both periods."""
    spans = {}
    for name, values in given.items():
        first = next(iter(values.dropna()), None)
        if isinstance(first, pd.Period) and (first.end_time - first.start_time).days:
            spans[name] = first
    if spans and not {"start", "end"} <= spans.keys() and given["end"].notna().any():
        name, period = next(iter(spans.items()))
        warn(
            f"Beside exact dates, the {name} {period} is a period, and stands for its first day. "
            "Choose the day yourself, with to_timestamp()."
        )


def _warn_of_a_late_start(fleet: FleetAges, dates: _Dates, length: float) -> None:
    """Records may begin long after the first units did, and lack those that had failed by then."""
    if not fleet.failed.any():
        return
    began, ended = dates.seconds["start"], dates.seconds["end"]
    first = int(np.nanargmin(ended))
    expected = missing_records.failures_expected_by(fleet, (ended[first] - began) / length)
    if expected >= missing_records.SURELY_SOME:
        warn(
            f"No unit has an end before {dates.given['end'].iloc[first]}, although about "
            f"{expected:.0f} failures would be expected by then. Give the date on which records "
            f"began as {remedies.ENTRY}; if they are complete, give the earliest start."
        )


def _on_the_last_day(ended: Array) -> Array:
    return ended > ended.max() - _DAY


def _are_many(rows: Array, among: Array) -> bool:
    return bool(rows.sum() >= max(_FEWEST_AT_THE_END, _PILED_AT_THE_END * among.sum()))


def _warn_if_none_runs(began: Array, ended: Array, end: Hashable) -> None:
    """An export may give the units that still run its own date as their end, or leave them out."""
    if np.isnan(ended).any():
        return
    at_last = ended == ended.max()
    commonest_earlier = np.unique(ended[~at_last], return_counts=True)[1].max(initial=0)
    if _are_many(at_last, np.ones(len(ended))) and at_last.sum() > 2 * commonest_earlier:
        warn(
            f"{counted(at_last.sum(), 'row')} of {end!r} have its latest date, and count as "
            f"failures. If those units still run, empty their cells and give that date as "
            f"{remedies.AS_OF}; or say which units failed with {remedies.EVENT}."
        )
    elif (
        missing_records.survivors_expected(ended - began, ended.max() - began)
        >= missing_records.SURELY_SOME
    ):
        warn(
            "Every unit has an end, even those that started lately, so the records may hold only "
            "the failures. Add the units that still run, with an empty end; or give a column of "
            f"the ages at the cut-off as {remedies.option('right_truncation')} when you fit. To "
            f"say that the rows are as you mean them, give a column of ones as {remedies.EVENT}."
        )


def _date_or_column(
    frame: pd.DataFrame, value: object, argument: str, used: list[Hashable]
) -> pd.Series:
    """A date for each row. `used` gains the column, if the value names one."""
    if isinstance(value, str) and (own := names.matching_column(frame, value)) is not None:
        used.append(own)
        return frame[own]
    if pd.api.types.is_list_like(value):
        own = value.to_pandas().array if hasattr(value, "to_pandas") else value  # with its zone
        aligned = columns.aligned(own, argument, frame.index)
        return pd.Series(aligned).set_axis(frame.index)
    return pd.Series([value], dtype=object).repeat(len(frame)).set_axis(frame.index)


def _free_name(frame: pd.DataFrame, name: str) -> str:
    while name in frame.columns:
        name += "_"
    return name


def _check_order(dates: _Dates, *, as_of_given: bool, cuts_off: bool) -> None:
    began, ended, known_to = (dates.seconds[name] for name in ("start", "end", "as_of"))
    running = np.isnan(ended)
    if running.any() and not as_of_given:
        raise DataError(
            "Units without an end are still running. Give the date up to which failures are "
            f"known, as in {remedies.AS_OF('2025-01-01')}."
        )
    dates.refuse(
        np.isnan(began),
        "start",
        "A unit needs the date on which it entered service. Fill it in, or drop the row.",
    )
    dates.refuse(
        running & np.isnan(known_to), "as_of", "A unit without an end needs it. Fill it in."
    )
    dates.refuse(ended < began, "end", "That is before its start. Correct one of the two.")
    if cuts_off and (began > known_to).all():
        raise DataError("Every unit started after as_of. Give a later date.")
    if not cuts_off:
        cut_off = f"or give {remedies.LATE('censor')} to use only what was known by then."
        dates.refuse(
            began > known_to, "start", f"That is after as_of. Correct one of the two, {cut_off}"
        )
        dates.refuse(
            ended > known_to, "end", f"That is after as_of. Move {remedies.AS_OF}, {cut_off}"
        )


def _failed(frame: pd.DataFrame, dates: _Dates, status: Hashable, *, censored: bool) -> Array:
    """Which units failed at their end. Without a status, all that have an end did."""
    has_end = ~np.isnan(dates.seconds["end"])
    failed = has_end.copy()
    if status is not None:
        stated = has_end | frame[status].notna().to_numpy()
        said = status_values(frame[stated], status, censored=censored)
        failed[stated] = said > 0 if said.dtype.kind in "fiu" else said != "right"
        if censored and (~has_end).sum() > 1 and failed[~has_end & stated].all():
            failed &= has_end  # the column marks only the retired, and not those that still run
        dates.refuse(
            failed & ~has_end, "end", f"{status!r} says that the unit failed. Give the date."
        )
    dates.refuse(
        failed & (dates.seconds["end"] == dates.seconds["start"]),
        "end",
        "That is its start, and a failure at age 0 has no lifetime to fit. Drop it as dead on "
        "arrival, or give the hour.",
    )
    return failed


def _check_entry(dates: _Dates, failed: Array) -> None:
    ended, known_to, entered = (dates.seconds[name] for name in ("end", "as_of", "entry"))
    dates.refuse(
        entered > known_to, "entry", "That is after as_of. Correct one of the two, or drop the row."
    )
    dates.refuse(
        (ended < entered) | (failed & (ended == entered)),
        "end",
        "That is not after its entry, when records began, so the unit could not be on record. "
        "Give an earlier entry, or drop the row.",
    )


def _status_column(
    frame: pd.DataFrame,
    given: NamedColumns,
    used: list[Hashable],
    notes: list[str] | None,
) -> Hashable:
    """The column that tells a unit that failed from one that was retired, if there is one."""
    named = [name for name in ("event", "censored") if getattr(given, name) is not None]
    if len(named) == 2:
        raise DataError(f"Give {remedies.EVENT} or {remedies.CENSORED}, not both.")
    if named:
        return names.find_column(frame, getattr(given, named[0]), named[0])
    finding = roles.having(roles.survey(frame, used), Role.EVENT, Role.CENSORED)
    if finding is None:
        return None
    if finding.role is Role.EVENT and (finding.certain or finding.column == "event"):
        if notes is not None:
            notes.append(f"Took the failures and survivors from {finding.column!r}.")
        return finding.column
    raise DataError(
        f"The column {finding.column!r} seems to say which units failed. Give it as "
        f"{remedies.EVENT} (1 failed) or {remedies.CENSORED} (1 survived), or give "
        f"{remedies.IGNORE(finding.column)} if it is something else."
    )
