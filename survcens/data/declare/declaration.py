"""From a test as people write it down to a censored frame."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import remedies
from ...errors import DataError, SchemeError, warn
from ...numerics import Array
from ...schemes.history import Failures, History
from ...schemes.progressive import Progressive
from ..core import assumptions, columns, names, readouts, record
from ..core.observations import Interval, Observations, frame_observations, with_entry
from ..core.status import CHOSEN, DECODED, read_kinds, read_status
from ..roles import known as roles
from ..roles.advice import advice
from ..roles.known import Role
from ..roles.spare import with_roles_of_index
from ..roles.unused import Stated, reconciled
from .grouping import Part, Schemes, split

_OWN_COLUMNS = ("event", "count")


@dataclass(frozen=True)
class NamedColumns:
    """The columns that a call names, with the meanings of `CensoredData.declare`."""

    time: Hashable = None
    event: Hashable = None
    censored: Hashable = None
    count: Hashable = None
    removed: Hashable | Sequence[Hashable] = None
    at_risk: Hashable = None
    tested: Hashable = None
    group: Hashable = None
    cause: Hashable = None
    entry: Hashable = None


def declare(
    frame: pd.DataFrame,
    given: NamedColumns,
    scheme: Schemes = None,
    *,
    conditions: Sequence[Hashable] = (),
    notes: list[str] | None = None,
    others: Sequence[Hashable] = (),
    accounted: bool = False,
) -> pd.DataFrame:
    """`notes` gains a line for each column that is used unasked; `others` have another use.

    The fit will use the ages at entry, and the `conditions`, which tell tests apart.
    With `accounted`, the caller knows what each row is, so a column's values alone raise no doubt.
    """
    frame = with_roles_of_index(frame)
    time, event, group, cause = given.time, given.event, given.group, given.cause
    group = None if group is None else names.find_column(frame, group, "group")
    cause = record.cause_column(frame) if cause is None else _named(frame, cause, "cause")
    if cause in _OWN_COLUMNS:  # modes under the header "event", which the frame needs for itself
        renamed = f"given_{cause}"
        frame = frame.rename(columns={cause: renamed})
        event = renamed if event == cause else event
        cause = renamed
    parts = split(frame, scheme, group)
    inspected = any(part.scheme is not None and part.scheme.inspected for part in parts)
    if inspected and time in (None, "upper") and {"lower", "upper"} <= set(frame.columns):
        spans = Interval(frame["lower"], frame["upper"])
        frame = with_columns(frame, {"time": spans.time, "event": spans.event})
        time = "time"
    time = time_column(frame, time)
    call = Stated(set(), False, partial(advice, time=time), [] if notes is None else notes)
    call.accounted = accounted or all(part.scheme is not None for part in parts)
    call.conditions = [name for name in dict.fromkeys([group, *conditions]) if name is not None]
    others = [*others, *conditions, given.entry]
    given = replace(given, event=event, cause=cause)
    rows, removals = _read_columns(frame, time, [group, *others], call, given)
    if scheme is None:  # only a scheme is a reason to declare values that are no lifetimes
        rows.require_lifetimes()
    if inspected:  # its intervals follow from the times
        rows = replace(rows, lower=None)
    result = with_columns(frame, own_columns(rows))
    result.attrs = {key: value for key, value in frame.attrs.items() if key != CHOSEN}
    if not pd.api.types.is_numeric_dtype(result[time]):
        result[time] = rows.time
    tests = []
    added = []
    has_intervals = rows.lower is not None
    if (
        scheme is None
        and removals is not None
        and (has_intervals or removals[rows.failed == 0].any())
    ):
        # Units left between failures: this is a table of failures and survivors, with no plan.
        left = removals.sum(axis=1).astype(np.int64)
        survivors = result.assign(event=0, count=left)
        if has_intervals:
            survivors = survivors.assign(lower=rows.time, upper=np.inf)
        added.append(survivors[left > 0].reset_index(drop=True))
        removals = None
    for part in parts:
        if part.scheme is None and removals is None:
            continue
        own = rows.take(part.rows)
        if removals is not None and part.scheme is None:
            recorded = np.asarray(_failures(own, part, removals).removed)
            part = part._replace(scheme=Progressive(recorded[:, 0].tolist()))
        assert part.scheme is not None
        try:
            if (own.right_censored.any() and removals is None) or own.lower is not None:
                if part.scheme.inspected:
                    own = replace(
                        own, lower=_previous_inspection(part.scheme.fixed_times, own.time)
                    )
                history = part.scheme.audit(own.history(part.line))
            else:
                history = part.scheme.completed(_failures(own, part, removals))
                added.append(_rows_not_given(history, part, time, group))
        except SchemeError as error:
            if len(parts) == 1:
                raise
            raise SchemeError(
                f"In the group {names.label_text(part.labels[0])!r}: {error}"
            ) from None
        tests.append(record.entry(part.scheme, part.labels, history))
    if tests and any("lower" in extra for extra in added):
        result["lower"] = result[time].astype(float)
        result["upper"] = result["lower"].where(result["event"] > 0, np.inf)
    result = _appended(result, [extra for extra in added if len(extra)], time, group)
    if inspected:
        add_intervals(result, time, split(result, scheme, group))
    assumptions.mark_used(result, [*call.taken, *others, group if tests else None])
    if given.at_risk is not None and not inspected:
        assumptions.assume(result, readouts.BETWEEN_READOUTS)
    if given.tested is not None:
        assumptions.assume(result, readouts.INSPECTED_ONCE)
    if not tests:
        defaults = {"event": Role.EVENT, "count": Role.COUNT}
        assumptions.mark_defaults(result, [k for k, v in defaults.items() if v not in call.given])
    return record.write(result, time, group, tests, isinstance(scheme, Mapping), cause)


def time_column(frame: pd.DataFrame, time: Hashable) -> Hashable:
    if time is None:
        known = record.column(frame, "time", "time")
        time = frame.columns[0] if frame.shape[1] == 1 else names.matching_column(frame, known)
    time = names.find_column(frame, time, "time")
    if time in ("event", "count"):
        raise DataError(
            f"A censored frame keeps the name {time!r} for itself. Rename the time column."
        )
    return time


def _read_columns(
    frame: pd.DataFrame, time: Hashable, others: list[Hashable], call: Stated, given: NamedColumns
) -> tuple[Observations, Array | None]:
    """The rows, and any units that left the test beside each."""
    event, censored, cause = given.event, given.censored, given.cause
    if event is not None and censored is not None:
        raise DataError(
            f"Give {remedies.EVENT} or {remedies.CENSORED}, not both: one is the opposite of the "
            "other."
        )
    if event is None and censored is None and record.read(frame) is None:
        event = frame.attrs.get(CHOSEN) if frame.attrs.get(CHOSEN) in frame.columns else None
    argument = "event" if censored is None else "censored"
    status = _named(frame, event if censored is None else censored, argument)
    count = _named(frame, given.count, "count")
    if status == count and event is None and censored is None:
        status = None  # the column "event" counts the failures
    role, beside = _beside_failures(frame, given, count)
    rows = frame_observations(
        frame,
        frame[time],
        None if status is None else status_values(frame, status, censored=argument == "censored"),
        None if count is None else frame[count],
        cause=None if cause is None else frame[cause],
    )
    if given.removed is None and role is Role.REMOVED and beside:
        # A column of this name may be the status, or repeat it.
        marks = frame["removed"].to_numpy(object, na_value=np.nan)
        repeats = rows.right_censored.any() and (marks == (rows.event == 0)).all()
        beside = [] if status == "removed" or repeats else beside
    filled = {Role.EVENT: status or cause, Role.COUNT: count, Role.REMOVED: beside or None}
    call.given |= {role for role, column in filled.items() if column is not None}
    call.taken += [name for name in (status, count, cause, *beside) if name not in _OWN_COLUMNS]
    # Such a column gives way to the frame's own, and is then used under its new name.
    renamed = [f"given_{name}" for name in (status, count, *beside) if name in _OWN_COLUMNS]
    call.taken += [name for name in renamed if name not in frame.columns]
    used = [time, status, count, cause, *others, *beside]
    if rows.lower is not None:
        call.given.add(Role.KIND)
        used += ["lower", "upper"]
        if status in assumptions.noted(frame.attrs, "defaults") and rows.event.all():
            call.given ^= {Role.EVENT, Role.LOWER}  # the intervals alone say that all failed
    if given.entry is not None:
        call.given.add(Role.ENTRY)
        rows = replace(rows, entry=with_entry(rows, frame[given.entry]).entry)
    if record.read(frame) is None or status != "event" or count != "count":
        rows = reconciled(frame, rows, used, call, frame.attrs)
    if not beside:
        return rows, None
    tests = readouts.numbers_of_tests(frame, call.conditions)
    if role is Role.REMOVED:
        removals = _removals(frame, beside, rows)
        if not call.accounted and readouts.are_the_units_left(rows, removals[:, 0], tests):
            warn(
                f"The column {beside[0]!r} is given as withdrawn units, but it falls by just the "
                f"failures of each row, as the units at risk do. If it counts those, give "
                f"{remedies.AT_RISK(beside[0])} instead."
            )
        return rows, removals
    if role is Role.AT_RISK:
        rows, left = readouts.with_at_risk(rows, frame[beside[0]], tests)
    else:
        rows, left = readouts.with_tested(rows, frame[beside[0]])
    return rows, left[:, None]


def _beside_failures(
    frame: pd.DataFrame, given: NamedColumns, count: Hashable
) -> tuple[Role, list[Hashable]]:
    """The columns that count the units beside each row's failures, and which units those are."""
    named = {Role.REMOVED: given.removed, Role.AT_RISK: given.at_risk, Role.TESTED: given.tested}
    named = {role: name for role, name in named.items() if name is not None}
    if len(named) > 1:
        raise DataError(
            f"Give only one of {remedies.REMOVED}, {remedies.AT_RISK} and {remedies.TESTED}: each "
            "says how many units did not fail."
        )
    if not named:
        by_default = "removed" in frame.columns and "count" not in frame.columns
        return Role.REMOVED, ["removed"] if by_default else []
    ((role, listed),) = named.items()
    argument = role.name.lower()
    if role is not Role.REMOVED and count is None:
        raise DataError(
            f"{remedies.option(argument)} needs the failures of each row. Name their column with "
            f"{remedies.COUNT}."
        )
    if role is Role.REMOVED and isinstance(listed, list | tuple):
        return role, [names.find_column(frame, name, argument) for name in listed]
    return role, [names.find_column(frame, listed, argument)]


def status_values(
    frame: pd.DataFrame, column: Hashable, *, censored: bool, of_intervals: bool = False
) -> Array:
    """A column of the status, as `Surv` or `Interval` takes it. Words are as they said."""
    if column in frame.attrs.get(DECODED, {}) and (finding := roles.judge(frame, column)):
        if censored and finding.role is Role.EVENT:
            raise DataError(
                f"The column {column!r} was read from words, and its 1 means a failure. Give it "
                f"as {remedies.EVENT}."
            )
        censored = finding.role is Role.CENSORED
    read = read_kinds if of_intervals else read_status
    status = read(frame[column], frame.index, censored=censored)
    if status.coded:
        return frame[column].to_numpy()
    return status.event if status.kind is None else status.kind


def own_columns(rows: Observations) -> dict[str, Array]:
    """What a censored frame holds beside its times: `event`, `count`, and any intervals' ends."""
    own = {"event": rows.event, "count": rows.count}
    own = {name: values.astype(np.int64) for name, values in own.items()}
    if rows.lower is not None:
        own |= {"lower": rows.lower, "upper": np.where(rows.event > 0, rows.time, np.inf)}
    return own


def with_columns(frame: pd.DataFrame, own: Mapping[str, Array]) -> pd.DataFrame:
    """The frame with these columns. Others of the same names are kept, as `given_...`."""
    kept = {}
    for name in filter(frame.columns.__contains__, own):
        values = frame[name].to_numpy()
        said = roles.judge(frame, name) if name == "event" and values.dtype == object else None
        if said is not None and said.role is not Role.CAUSE and said.survivor is not None:
            values = ~said.survivor
        if pd.isna(values).any() or not np.array_equal(values, own[name]):
            kept[f"given_{name}"] = frame[name]
    if clash := sorted(kept.keys() & set(frame.columns)):
        raise DataError(f"The column {clash[0]!r} would be overwritten. Rename it.")
    return frame.assign(**own, **kept)


def _named(frame: pd.DataFrame, name: Hashable, argument: str) -> Hashable:
    """The column given for an argument or, by default, the one that has the argument's name."""
    if name is None:
        return argument if argument in frame.columns else None
    return names.find_column(frame, name, argument)


def _removals(frame: pd.DataFrame, removed: Sequence[Hashable], rows: Observations) -> Array:
    table = np.column_stack(
        [columns.counts(frame[c], frame.index, "number removed") for c in removed]
    )
    if (survivor := rows.right_censored > 0).any():
        raise DataError(
            f"Row {frame.index[int(np.argmax(survivor))]} is a survivor, but {remedies.REMOVED} "
            "counts the units withdrawn beside each failure. Give the failures alone, or leave out "
            f"{remedies.REMOVED}."
        )
    return table


def _failures(own: Observations, part: Part, removals: Array | None) -> Failures:
    failures = own.history(part.line).failures()
    if removals is None:
        return failures
    if part.scheme is not None and part.scheme.inspected:
        # An inspection that found no failure has no failure to stand beside.
        alone = own.failed == 0
        others = (own.time[alone], removals[part.rows][alone].sum(axis=1))
        failures = replace(failures, other_removals=others)
    elif (stray := (own.failed == 0) & removals[part.rows].any(axis=1)).any():
        raise DataError(
            f"Row {own.labels[int(np.argmax(stray))]} removes units but has no failure. List "
            "withdrawals at fixed times as rows with event 0."
        )
    # A row of several failures has its removals at the last of them.
    order = np.argsort(own.time, kind="stable")
    order = order[own.failed[order] > 0]
    beside = np.zeros((len(failures.time), removals.shape[1]))
    beside[np.cumsum(own.failed[order]).astype(np.intp) - 1] = removals[part.rows][order]
    return replace(failures, removed=beside)


def _previous_inspection(clock: Sequence[float], time: Array) -> Array:
    return np.append(0, clock)[np.searchsorted(clock, time * (1 - 1e-10))]


def add_intervals(frame: pd.DataFrame, time: Hashable, parts: Sequence[Part]) -> None:
    """Give each row of an inspected test the interval that its lifetimes lie in."""
    exits = frame[time].to_numpy(float)
    failed = frame["event"].to_numpy() == 1
    lower = exits.copy()
    for part in parts:
        if part.scheme is not None and part.scheme.inspected:
            rows = part.rows[failed[part.rows]]
            lower[rows] = _previous_inspection(part.scheme.fixed_times, exits[rows])
    frame["lower"] = lower
    frame["upper"] = np.where(failed, exits, np.inf)


def _rows_not_given(history: History, part: Part, time: Hashable, group: Hashable) -> pd.DataFrame:
    """The units that the scheme withdrew, and any first failures that were not observed."""
    assert part.scheme is not None
    unseen = np.arange(len(history.time)) < bool(part.scheme.unseen_failures)
    leaving = (history.withdrawn > 0) | unseen
    added: dict[Hashable, ArrayLike] = {
        time: history.time[leaving],
        "event": unseen[leaving].astype(np.int64),
        "count": np.where(unseen, history.failed, history.withdrawn)[leaving].astype(np.int64),
    }
    if unseen.any():
        added["lower"] = np.where(unseen, 0, history.time)[leaving]
        added["upper"] = np.where(unseen, history.time, np.inf)[leaving]
    if group is not None:
        added[group] = [part.labels[index] for index in history.line[leaving]]
    return pd.DataFrame(added)


def _appended(
    frame: pd.DataFrame, added: list[pd.DataFrame], time: Any, group: Hashable
) -> pd.DataFrame:
    """The rows in order of time. Given rows keep a numbered index, which added rows continue."""
    if not added:
        return frame
    extra = pd.concat(added, ignore_index=True)
    if group is not None and extra[group].isin(frame[group]).all():
        extra[group] = extra[group].astype(frame[group].dtype)
    numbered = pd.api.types.is_integer_dtype(frame.index)
    if numbered:
        extra.index += frame.index.max() + 1
    result = pd.concat([frame, extra], ignore_index=not numbered).sort_values(time, kind="stable")
    result.attrs = frame.attrs
    return result
