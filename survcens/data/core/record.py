"""The record of the scheme in a frame's `attrs`, and its check against the rows.

Format version 1 is a dict of plain JSON types under the key "survcens":
`version`; `time`, `group` and perhaps `cause`, the columns' names; `by_group`, whether the schemes
came as a dict; and `tests`, each with `scheme` (its `type` and arguments), `labels` (its values in
the group column, one for each group), `last_time` and, where they are random, `removals`.
A test whose scheme is the user's has `own`.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NotRequired, TypedDict

import numpy as np
import pandas as pd

from ... import remedies
from ...errors import SchemeError
from ...numerics import Array
from ...schemes.base import Scheme
from ...schemes.history import History
from ...schemes.registry import definitions, is_built_in
from .names import label_text
from .observations import Observations

KEY = "survcens"
VERSION = 1


@dataclass(frozen=True, eq=False)
class RecordedTest:
    """A test that the rows bear out: their positions and groups, and its history in plan order."""

    scheme: Scheme
    labels: Sequence[str]
    rows: Array
    line: Array
    history: History


class Entry(TypedDict):
    """What the record holds of one test."""

    scheme: dict[str, Any]  # the name of its class, as "type", and its arguments
    labels: list[str]
    last_time: float
    own: NotRequired[bool]
    removals: NotRequired[list[int]]


class Record(TypedDict):
    """The scheme record, as a frame's `attrs` hold it."""

    version: int
    time: Hashable
    group: Hashable
    by_group: bool
    tests: list[Entry]
    cause: NotRequired[Hashable]


def entry(scheme: Scheme, labels: Sequence[Hashable], history: History) -> Entry:
    """The record of one test."""
    held = history.failed + history.withdrawn > 0
    test = bare_entry(scheme, labels, float(history.time[held].max()))
    if scheme.removal_trials(history) is not None:
        # The rows cannot say which of two tied failures a unit was removed at.
        test["removals"] = [int(number) for number in history.withdrawn]
    return test


def bare_entry(scheme: Scheme, labels: Sequence[Hashable], last_time: float) -> Entry:
    """The same, without any random removals."""
    test: Entry = {
        "scheme": {"type": type(scheme).__name__, **scheme.arguments()},
        "labels": [label_text(label) for label in labels],
        "last_time": last_time,
    }
    if not is_built_in(type(scheme)):
        test["own"] = True
    return test


def write(
    frame: pd.DataFrame,
    time: Hashable,
    group: Hashable,
    tests: list[Entry],
    by_group: bool,
    cause: Hashable = None,
) -> pd.DataFrame:
    record: Record = {
        "version": VERSION,
        "time": time,
        "group": group,
        "by_group": by_group,
        "tests": tests,
    }
    if cause is not None:
        record["cause"] = cause
    frame.attrs = {**frame.attrs, KEY: record}
    return frame


def read(frame: pd.DataFrame) -> Record | None:
    return frame.attrs[KEY] if isinstance(frame.attrs.get(KEY), Mapping) else None


def column(
    frame: pd.DataFrame, role: Literal["time", "group", "cause"], default: Hashable = None
) -> Hashable:
    """The name of the column that was declared to have a role."""
    record = read(frame)
    return default if record is None else record.get(role, default)


def copied(record: Any) -> Any:
    """A deep copy of plain types, in a fraction of the time that `copy.deepcopy` takes."""
    if isinstance(record, str | int | float | None):
        return record
    if isinstance(record, Mapping):
        return {key: copied(value) for key, value in record.items()}
    if isinstance(record, list) and record and isinstance(record[0], Mapping | list):
        return [copied(value) for value in record]
    return list(record) if isinstance(record, list) else record


def has_random_removals(record: Record | None) -> bool:
    """Whether any test lists its removals, as one does if their probability is estimated."""
    tests = record.get("tests") if record else None
    listed = tests if isinstance(tests, list) else []
    return any(isinstance(test, Mapping) and "removals" in test for test in listed)


def cause_column(frame: pd.DataFrame) -> Hashable:
    """The column that was declared to hold the modes of failure, if it is still there."""
    name = column(frame, "cause")
    return name if name in frame.columns else None


def _run_of(test: Entry, rows: Observations, line: Array) -> tuple[Scheme, History]:
    """The recorded scheme and its run, under the first class of its name that the rows bear out."""
    arguments = dict(test["scheme"])
    classes = definitions(name := arguments.pop("type"))
    if test.get("own"):
        classes = [cls for cls in classes if not is_built_in(cls)]
    errors: list[Exception] = []
    for cls in classes:
        try:
            scheme = cls(**arguments)
            return scheme, _audited(scheme, test, rows, line)
        except (SchemeError, TypeError) as error:
            errors.append(error)
    raise (
        errors[0]
        if errors
        else SchemeError(f"Its scheme {name!r} is not defined; import it first.")
    )


def _audited(scheme: Scheme, test: Entry, rows: Observations, line: Array) -> History:
    seen = rows.history(line)
    if scheme.inspected and not rows.failed.any():
        seen = replace(seen, lower=seen.time)
    removed = np.array(test["removals"], dtype=float)[:, None] if "removals" in test else None
    history = scheme.audit(seen, removed)
    times_changed = abs(rows.time[rows.count > 0].max() / test["last_time"] - 1) > 1e-9
    if times_changed and scheme.depends_on_time:
        raise SchemeError(f"The times have changed, and the limits in {scheme!r} have not.")
    return history


def group_names(frame: pd.DataFrame, record: Record) -> Array | None:
    """Each row's group as text, if the record has groups and the frame still has the column."""
    if record.get("group") is None or record["group"] not in frame.columns:
        return None
    codes, labels = pd.factorize(frame[record["group"]], use_na_sentinel=False)
    return np.array([label_text(label) for label in labels], dtype=object)[codes]


def audit(record: Record, rows: Observations, groups: Array | None) -> list[RecordedTest]:
    """The recorded tests, or a `SchemeError` if these rows are no longer a run of them."""
    if record.get("version") != VERSION:
        raise SchemeError(
            f"The scheme record has format version {record.get('version')}, and this release reads "
            f"version {VERSION}. Upgrade survcens, or declare the scheme again."
        )
    try:
        return _audit(record, rows, groups)
    except SchemeError as error:
        raise stale(str(error)) from None
    except (KeyError, TypeError):
        raise stale("It is damaged.") from None


def stale(reason: str) -> SchemeError:
    return SchemeError(
        f"The scheme record is stale: it no longer matches the rows. {reason} Declare the test "
        f"again with {remedies.DECLARE}."
    )


def _audit(record: Record, rows: Observations, groups: Array | None) -> list[RecordedTest]:
    if not record["tests"]:
        return []
    if record["group"] is not None and groups is None:
        raise SchemeError(f"The group column {record['group']!r} is gone.")
    if rows.entry is not None:
        raise SchemeError("A scheme starts all units at age 0, but some rows enter later.")
    if rows.right_truncation is not None:
        raise SchemeError("A scheme accounts for every unit, but some rows are right-truncated.")
    tests = []
    claimed = np.zeros(len(rows), bool)
    for test in record["tests"]:
        line = np.full(len(rows), 0 if groups is None else -1)
        for index, label in enumerate(test["labels"]):
            line[groups == label] = index
        places = np.flatnonzero(line >= 0)
        claimed[places] = True
        if not places.size:
            continue  # a whole group may be left out: the others ran as declared
        own = rows if places.size == len(rows) else rows.take(places)
        scheme, history = _run_of(test, own, line[places])
        tests.append(RecordedTest(scheme, test["labels"], places, line[places], history))
    if not claimed.all():
        raise SchemeError(f"Row {rows.labels[int(np.argmin(claimed))]} is in no declared group.")
    return tests


def describe_schemes(tests: Sequence[RecordedTest]) -> list[str]:
    """One line of text for each test."""
    several = len(tests) > 1
    return [
        f"{test.labels[0]}: {test.scheme!r}" if several else repr(test.scheme) for test in tests
    ]
