"""Columns that a call leaves out, although they would change its answer.

Such a column is used if that is certain, refused if the call is certainly wrong, and otherwise
named in a warning. Known headers and words come first (`known.py`). Every default that is then
still standing is held against the values of the other columns (`suspects.py`). A message offers
every reading that the column's values allow (`readings.py`).
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...errors import DataError, warn
from ...numerics import Array
from ..core import assumptions, readouts, status_words
from ..core.observations import Observations, with_kinds
from ..core.status import DECODED, read_status
from . import known as roles
from . import readings, suspects
from .known import STATUS_ROLES, Finding, Role
from .readings import BESIDE_FAILURES, Reading
from .spare import SpareColumn, spare_columns

_SUSPICIONS = {
    Role.STATUS: "may mark survivors",
    Role.KIND: "looks like R's codes for the type of censoring",
    Role.COUNT: "looks like a count of units",
    Role.REMOVED: "looks like the units that stand beside the failures",
    Role.AT_RISK: "looks like the units at risk",
    Role.TESTED: "looks like the units that were tested",
    Role.RIGHT_TRUNCATION: "looks like a limit of right truncation",
    Role.LOWER: "looks like the previous inspection",
    Role.UPPER: "looks like the inspection that found each failure",
    Role.CAUSE: "may name the failure modes, and be empty or 0 for survivors",
    Role.DETAIL: "is empty in many rows, and so may tell failures from survivors",
    Role.CENSORING_TIME: "may list the times of survivors",
    Role.ENTRY: "looks like the age at which each unit came under observation",
}

# No argument reads this layout, so the advice is the same in every interface.
ADD_A_STATUS = "a column 'event' that has 1 for a failure and 0 for a survivor"

# Spells the calls for the readings of one column of a frame, and the call that dismisses it.
Advice = Callable[[pd.DataFrame, Finding, Sequence[Reading]], str]


@dataclass
class Stated:
    """What a call said of the test.

    `given` holds the roles that it filled. It is `explicit` if it lists all that it means, as
    Surv(...) does. `taken` gains each column that is used unasked, and `named` each that the
    user is told of. With `accounted`, a scheme or the call itself says what became of every unit,
    so that values alone raise no doubt. `conditions` are the columns that tell tests apart.
    """

    given: set[Role]
    explicit: bool
    advice: Advice
    notes: list[str] = field(default_factory=list)
    taken: list[Hashable] = field(default_factory=list)
    named: list[Finding] = field(default_factory=list)
    accounted: bool = False
    conditions: Sequence[Hashable] = ()


@dataclass
class _Check:
    """A call, with the frame that it read and the columns that it left out."""

    call: Stated
    frame: pd.DataFrame
    spare: list[SpareColumn]
    used: list[Hashable]

    def suspect(self, finding: Finding, rows: Observations, *, refuse: bool = False) -> None:
        """Refuse a column; or warn of it, unless it only repeats one that is in use."""
        column = self.frame[finding.column]
        in_use = [self.frame[name] for name in self.used if name in self.frame.columns]
        if refuse or not any(_is_copy(column, other) for other in in_use):
            self.tell(finding, _SUSPICIONS[finding.role], rows, refuse=refuse)

    def tell(
        self, finding: Finding, problem: str, rows: Observations, *, refuse: bool = False
    ) -> None:
        given = {role.name.lower() for role in self.call.given}
        if Role.REMOVED in self.call.given:
            given.add("event")
        assumed = assumptions.taken_by_default(rows, given)
        tests = readouts.numbers_of_tests(self.frame, self.call.conditions)
        offers = readings.readings_of(finding, self.spare, rows, assumed, tests)
        message = _message(finding, problem, self.call.advice(self.frame, finding, offers))
        if refuse:
            raise DataError(message)
        self.call.named.append(finding)
        warn(message)


def _message(finding: Finding, problem: str, advice: str) -> str:
    return f"The column {finding.column!r} {problem}, but is not used. {advice}"


def _is_copy(column: pd.Series, other: pd.Series | pd.DataFrame) -> bool:
    if isinstance(other, pd.DataFrame) or not column.isna().equals(other.isna()):
        return False
    return np.array_equal(column.dropna().to_numpy(object), other.dropna().to_numpy(object))


def reconciled(
    frame: pd.DataFrame,
    rows: Observations,
    used: Iterable[Hashable],
    call: Stated,
    attrs: Mapping[Hashable, object],
) -> Observations:
    """The rows, with what the unused columns of their frame certainly add."""
    used = list(used)
    spare = _spare(frame, used, attrs)
    if not spare:
        _check_last_time(rows, call, attrs)
        return rows
    check = _Check(call, frame, spare, used)
    decoded = frame.attrs.get(DECODED, {})
    known = [each.name for each in spare if each.name in decoded or _has_known_words(each)]
    findings = [found for name in known if (found := roles.judge(frame, name))]
    if findings:
        findings.sort(key=lambda each: not each.certain)
        rows = _with_findings(rows, findings, check)
    if not call.accounted:
        settled = [*call.taken, *(each.column for each in call.named)]
        # Numbers that are only headed like a status may yet be something else.
        statuses = [each for each in findings if each.role in STATUS_ROLES]
        overruled = Role.EVENT not in call.given
        settled += [each.column for each in statuses if overruled or each.survivor is not None]
        _check_values([each for each in spare if each.name not in settled], rows, check)
    _check_last_time(rows, call, attrs)
    return rows


def check_end_dates(
    frame: pd.DataFrame, age: Array, ended: Array, used: Iterable[Hashable], advice: Advice
) -> None:
    """Where every end date is taken for a failure, name a column that may say otherwise."""
    rows = suspects.Rows(Observations(age, 1.0 * ended, np.ones(len(age)), frame.index))
    for column in _spare(frame, used, frame.attrs):
        if found := suspects.as_status_beside_dates(column, ended, rows):
            problem = "may say that some units with an end date did not fail"
            offers = readings.status_readings(found, column)
            warn(_message(found, problem, advice(frame, found, offers)))


def _spare(
    frame: pd.DataFrame, used: Iterable[Hashable], attrs: Mapping[Hashable, object]
) -> list[SpareColumn]:
    used = set(used)
    if assumptions.KEY in attrs:
        settled = {*assumptions.noted(attrs, "used"), *assumptions.noted(attrs, "ignored")}
        used |= {name for name in frame.columns if str(name) in settled}
    return spare_columns(frame, used)


def _has_known_words(column: SpareColumn) -> bool:
    if roles.header_role(column.name) not in (None, Role.TIME):
        return True
    if column.is_numeric or len(column.values) > roles.MOST_WORDS:
        return False
    return any(isinstance(each, str) and status_words.could_tell(each) for each in column.values)


# ---- By their values alone


def _check_values(spare: list[SpareColumn], read: Observations, check: _Check) -> None:
    call = check.call
    rows = suspects.Rows(read)
    status = Role.EVENT in call.given
    removed = Role.REMOVED in call.given
    counted = Role.COUNT in call.given
    all_failed = not (status or removed or (call.explicit and Role.LOWER not in call.given))
    # entry=0 says that no column holds an earlier time; a column of entries leaves that open.
    from_new = Role.ENTRY in call.given and read.entry is None
    # A column that is already known to mark survivors makes a second guess needless.
    all_failed &= roles.having(call.named, *STATUS_ROLES, Role.CAUSE) is None
    for column in spare:
        if not (column.is_numeric or all_failed):
            continue
        if readings.are_codes_of_r(column, read):
            check.suspect(Finding(column.name, Role.KIND, False), read)
            continue
        found = None if from_new else suspects.as_other_time(column, rows)
        if found and found.role is Role.ENTRY and Role.ENTRY in call.given:
            continue
        if not found and all_failed:
            found = suspects.as_status(column, rows)
        if not found and not (removed and counted):
            found = suspects.as_counts(column, rows, counted=counted, status=status or removed)
        if not found and all_failed:
            found = suspects.as_status_of_many_values(column, rows)
            found = found or suspects.as_censoring_times(column, rows)
            found = found or suspects.as_failure_details(column)
        if found:
            check.suspect(found, read)


def _check_last_time(read: Observations, call: Stated, attrs: Mapping[Hashable, object]) -> None:
    """Units that outlast a test may be written down with its last time, and with no status."""
    said = call.explicit or call.accounted or call.named or read.lower is not None
    if said or call.given & {Role.EVENT, Role.REMOVED} or not len(read):
        return
    rows = suspects.Rows(read)
    # Whoever has set a column aside has already been asked about a status.
    if (piled := suspects.piled_at_the_end(rows)) and not assumptions.noted(attrs, "ignored"):
        warn(
            f"{piled} rows have the last time, {rows.longest:g}, and count as failures, but the "
            f"test may have been stopped then. Add {ADD_A_STATUS}."
        )


# ---- By known headers and words


def _with_findings(rows: Observations, findings: list[Finding], check: _Check) -> Observations:
    given = check.call.given
    if (kind := roles.having(findings, Role.KIND)) and Role.KIND not in given:
        rows = _with_kind(rows, kind, check)
    for finding in findings:
        if finding.role in (*STATUS_ROLES, Role.CAUSE):
            rows = _with_status(rows, finding, check)
    _check_counts(rows, findings, check)
    if Role.ENTRY not in given:
        _check_ages(rows, findings, check)
    return rows


def _check_ages(rows: Observations, findings: list[Finding], check: _Check) -> None:
    for found in findings:
        if found.role not in (Role.ENTRY, Role.LOWER, Role.RIGHT_TRUNCATION):
            continue
        ages = check.frame[found.column].to_numpy(float, na_value=np.nan)
        if found.role is Role.ENTRY:  # a few rows that do not fit are no reason to pass it over
            is_likely = 2 * int(np.count_nonzero(ages > rows.time)) < len(rows)
        elif found.role is Role.LOWER:
            varies = rows.lower is None and len(set(ages[ages < rows.time])) > 1
            is_likely = varies and not (ages > rows.time).any()
        else:
            is_likely = rows.right_truncation is None and not (ages < rows.time).any()
        if is_likely:
            check.suspect(found, rows)


def _with_kind(rows: Observations, finding: Finding, check: _Check) -> Observations:
    call, frame = check.call, check.frame
    if not finding.certain:
        if Role.EVENT not in call.given or Role.LOWER in call.given:
            check.tell(finding, "may say which rows are left- and right-censored", rows)
        return rows
    kind = read_status(frame[finding.column], rows.labels).kind
    assert kind is not None
    interval_censored = np.zeros(len(rows), bool) if rows.lower is None else rows.lower < rows.time
    agrees = np.where(kind == "right", rows.event == 0, (rows.event > 0) & interval_censored)
    if (agrees | (kind == "exact")).all():
        return rows
    if Role.EVENT in call.given and Role.LOWER not in call.given:
        check.tell(finding, "says that some rows are left-, right- or interval-censored", rows)
        return rows
    call.given |= {Role.EVENT}
    call.taken.append(finding.column)
    call.notes.append(f"Took the type of censoring of each row from {finding.column!r}.")
    return with_kinds(rows, kind)


def _with_status(rows: Observations, finding: Finding, check: _Check) -> Observations:
    call = check.call
    survivor = finding.survivor
    miscounted = survivor is None or (survivor & (rows.failed > 0)).any()
    if Role.EVENT in call.given or call.explicit:
        nothing_said = Role.EVENT not in call.given and not rows.right_censored.any()
        # Surv(time) is the documented way to overrule a header, but not to overrule words.
        opposed = Role.EVENT in call.given and survivor is not None
        plain = finding.certain or (opposed and roles.says_survived(finding.column))
        unsettled = nothing_said and (finding.role is Role.CAUSE or Role.LOWER in call.given)
        if miscounted and (plain or unsettled):
            check.tell(finding, "marks as survivors some rows that are counted as failures", rows)
        return rows
    if finding.certain:
        assert survivor is not None
        call.given |= {Role.EVENT}
        call.taken.append(finding.column)
        call.notes.append(f"Took the failures and survivors from {finding.column!r}.")
        return replace(rows, event=1.0 - survivor)
    by_header = roles.header_role(finding.column) in STATUS_ROLES
    # With nothing but zeros, a column called "cens" may mean that none failed or that all did.
    either_way = finding.role is Role.CENSORED and not roles.says_survived(finding.column)
    if miscounted or either_way:
        check.tell(finding, "looks like a status", rows, refuse=by_header)
    return rows


def _check_counts(rows: Observations, findings: list[Finding], check: _Check) -> None:
    call = check.call
    counted = Role.COUNT in call.given
    if not counted and (count := roles.having(findings, Role.COUNT)):
        check.suspect(count, rows, refuse=count.certain and not call.explicit)
    beside = roles.having(findings, *BESIDE_FAILURES)
    if beside and beside.role is Role.REMOVED and rows.right_censored.any():
        units = check.frame[beside.column].to_numpy(float, na_value=np.nan)
        if np.array_equal(units, rows.right_censored):
            return  # it repeats the survivors, which are counted already
    # Where the rows have counts and survivors, those are the withdrawn units.
    if beside and Role.REMOVED not in call.given and not (counted and rows.right_censored.any()):
        check.suspect(beside, rows, refuse=beside.certain and not counted)
