"""The lifetimes that a frame holds, for the methods that take no formula."""

from collections.abc import Hashable

import pandas as pd

from ... import remedies
from ...errors import DataError, MethodError
from ..core import field_record, names, record, usage_record
from ..core.observations import Interval, Observations, frame_observations, with_entry
from ..declare.declaration import NamedColumns, declare, time_column
from ..roles.advice import advice
from ..roles.known import Role
from ..roles.unused import Stated, reconciled


def rows_of(frame: pd.DataFrame, columns: NamedColumns) -> Observations:
    """The lifetimes in a frame, whether or not it was declared."""
    time, entry, group = columns.time, columns.entry, columns.group
    others = [entry, names.matching_column(frame, group) if isinstance(group, str) else None]
    others += [*field_record.own_columns(frame), *usage_record.own_columns(frame)]
    recorded = field_record.usage_column(frame.attrs)
    if time is not None and (recorded or usage_record.is_in(frame)):
        column = frame[names.find_column(frame, time, "time")]
        if usage_record.readings_among(frame, {"time": column}, recorded):
            raise MethodError(
                "This needs the usage of every unit, and only the claims show theirs. Fit a "
                'family, as in "miles ~ 1": its plots have a nonparametric estimate.'
            )
    usage_record.warn_if_ignored(frame)
    undeclared = time is None and record.read(frame) is None and "time" not in frame.columns
    if undeclared and {"lower", "upper"} <= set(frame.columns):
        rows = _intervals(frame, others, columns)
    else:
        frame = _declared(frame, others, columns)
        rows = frame_observations(
            frame, frame[time_column(frame, time)], frame["event"], frame["count"]
        )
    if entry is not None:
        rows = with_entry(rows, frame[names.find_column(frame, entry, "entry")])
    return field_record.applied(rows, frame, frame.attrs, [], entry_given=entry is not None)


def _intervals(frame: pd.DataFrame, others: list[Hashable], columns: NamedColumns) -> Observations:
    """The rows of a frame that has the columns `lower` and `upper`."""
    if columns.censored is not None:
        raise DataError("An interval says itself whether its unit failed. Leave out censored=.")
    count = "count" if columns.count is None else names.find_column(frame, columns.count, "count")
    kind = "event" if columns.event is None else names.find_column(frame, columns.event, "event")
    rows = Interval(frame["lower"], frame["upper"], frame.get(count), kind=frame.get(kind))
    given = {Role.LOWER, Role.UPPER}
    given |= {Role.COUNT} if count in frame else set()
    given |= {Role.EVENT, Role.KIND} if kind in frame else set()
    used = ["lower", "upper", count, kind, *others]
    return reconciled(frame, rows, used, Stated(given, False, advice), frame.attrs)


def _declared(frame: pd.DataFrame, others: list[Hashable], columns: NamedColumns) -> pd.DataFrame:
    time, event, censored, count = columns.time, columns.event, columns.censored, columns.count
    if time is None and record.read(frame) is None:
        taken = ["event", "count", event, censored, count, *others]
        left = [name for name in frame.columns if name not in taken]
        if len(left) != 1 and "time" not in left:
            raise DataError(
                "This frame has no record of its time column. Give time=, or use "
                'cens.declare(time=...). The ends of intervals must be named "lower" and "upper". '
                f"To stack a column of times for each group, use {remedies.WIDE}."
            )
        time = left[0] if len(left) == 1 else "time"
    named = any(each is not None for each in (event, censored, count))
    if named or record.read(frame) is None or not {"event", "count"} <= set(frame.columns):
        return declare(frame, NamedColumns(time, event, censored, count), others=others)
    return frame
