"""Every role that the values of an unused column allow, however unlikely.

A role is allowed if the call that gives it would be accepted, so nothing here has a threshold. A
summary lists these roles, and a warning offers a call for each. `suspects.py` finds the likely.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...numerics import Array
from ..core import assumptions, readouts
from ..core.observations import Observations
from .headers import STATUS_ROLES, Role, header_role
from .known import LARGEST_CODE, MOST_WORDS, Finding
from .spare import SpareColumn, spare_columns

# How a summary names each role, and when a warning says to give it.
_DESCRIPTIONS = {
    Role.STATUS: ("a status", ""),
    Role.KIND: ("the type of censoring", "it is the type of censoring"),
    Role.CAUSE: ("failure modes", "it names the failure modes"),
    Role.COUNT: ("a count of units", "it counts its own row's units, and is no running total"),
    Role.REMOVED: ("units withdrawn", "{} counts the units withdrawn beside each row's failures"),
    Role.AT_RISK: ("units at risk", "{} counts the units at risk just before each readout"),
    Role.TESTED: ("units tested", "{} counts the units tested at each age, each only once"),
    Role.ENTRY: ("the age at entry", "it is the age at entry"),
    Role.LOWER: ("the previous inspection", "it is the previous inspection"),
    Role.UPPER: ("the next inspection", "it is the inspection that found each failure"),
    Role.RIGHT_TRUNCATION: (
        "a limit of right truncation",
        "it is the age by which a unit had to fail to be on record",
    ),
}
BESIDE_FAILURES = (Role.AT_RISK, Role.TESTED, Role.REMOVED)
# With more columns of counts than this, a warning pairs only those whose headers are known.
_MOST_PARTNERS = 2


class Reading(NamedTuple):
    """One way to use a column.

    For a status, `failed` holds the values that mark a failure and `survived` the others, with None
    for an empty cell; both are empty if the user must choose. For units that stand beside the
    failed ones, `failures` is the column that counts those, unless the call has given it.
    """

    role: Role
    column: Hashable
    failed: tuple[object, ...] = ()
    survived: tuple[object, ...] = ()
    failures: Hashable = None

    @property
    def condition(self) -> str:
        """When this reading is the right one, as the end of a sentence that offers it."""
        if self.role is Role.DETAIL:
            return " if only the failures have it"
        if self.role is not Role.STATUS:
            clause = _DESCRIPTIONS.get(self.role, ("", ""))[1]
            return clause and " if " + clause.format(repr(self.column) if self.failures else "it")
        if not self.failed:
            return " if VALUE marks a failure"
        marks, outcome = self.failed, "failure"
        if len(self.failed) > len(self.survived):
            marks, outcome = self.survived, "survivor"
        listed = " or ".join("an empty cell" if each is None else repr(each) for each in marks)
        return f" if {listed} marks a {outcome}"


def possible_roles(
    frame: pd.DataFrame, unused: Collection[str], rows: Observations, assumed: Collection[str]
) -> dict[str, list[str]]:
    """What each of the `unused` columns could be, in words, if it could be anything."""
    used = [name for name in frame.columns if str(name) not in unused]
    found = {
        str(column.name): [_DESCRIPTIONS[role][0] for role in allowed(column, rows, assumed)]
        for column in spare_columns(frame, used)
    }
    return {name: roles for name, roles in found.items() if roles}


def allowed(column: SpareColumn, rows: Observations, assumed: Collection[str]) -> list[Role]:
    """The roles in which a column would overturn one of the defaults that are `assumed`."""
    found = [Role.KIND] if are_codes_of_r(column, rows) else []
    all_failed = assumptions.EVERY_UNIT_FAILED in assumed
    if all_failed and _could_be_status(column, len(rows)):
        found.append(Role.STATUS)
    if not all_failed and rows.cause is None and _could_be_modes(column, rows):
        found.append(Role.CAUSE)
    if not column.is_numeric:
        return found
    numbers = column.numbers()
    if _are_counts(column):
        single = assumptions.ONE_UNIT_IN_A_ROW in assumed
        if single and (numbers != 1).any():
            found.append(Role.COUNT)
        if all_failed:
            found += [Role.REMOVED] if single else _beside(rows.time, rows.count, numbers)
    return found + _as_ages(numbers, rows, assumed)


def are_codes_of_r(column: SpareColumn, rows: Observations) -> bool:
    """Whether 3 marks just the intervals, and 0, 1 or 2 says what another row's ends do not."""
    if rows.lower is None or column.has_gaps or not {3} < column.values <= {0, 1, 2, 3}:
        return False
    codes = column.numbers()
    by_ends = np.select([rows.event == 0, rows.lower == rows.time, rows.lower == 0], [0, 1, 2], 3)
    by_ends[(by_ends == 2) & (codes == 3)] = 3  # an interval may begin at 0
    return bool(((codes == 3) == (by_ends == 3)).all() and (codes != by_ends).any())


def _could_be_status(column: SpareColumn, size: int) -> bool:
    """Two values, or some empty cells, or words or codes that repeat."""
    if column.levels == 2 or (
        column.has_gaps and (column.values or column.cells.dtype.kind == "M")
    ):
        return not pd.isna(column.cells).all()
    return _are_codes(column) and 1 < column.levels < size


def _are_codes(column: SpareColumn) -> bool:
    if not column.is_numeric:
        return 0 < len(column.values) <= MOST_WORDS
    return all(abs(each) <= LARGEST_CODE and not each % 1 for each in column.values)


def _could_be_modes(column: SpareColumn, rows: Observations) -> bool:
    """Whether the survivors have one value of their own, and the failures several."""
    if column.levels < 3 or not _are_codes(column):
        return False
    codes = column.coded()[0]
    of_survivors = codes[rows.event == 0]
    return bool(of_survivors.size and ((codes == of_survivors[0]) == (rows.event == 0)).all())


def _are_counts(column: SpareColumn) -> bool:
    if not column.is_numeric or column.has_gaps or column.least < 0:
        return False
    return 0 < column.most < np.inf and not (column.numbers() % 1).any()


def _beside(time: Array, failed: Array, units: Array, tests: Array | None = None) -> list[Role]:
    """What counts of units could be, beside these counts of failures."""
    if (units < failed).any():
        return [Role.REMOVED]
    # The rows may be of one test, or of several that are listed in turn or told apart by the call.
    in_turn = np.cumsum(np.diff(time, prepend=time[0]) < 0)
    groupings = [np.zeros(len(time)), in_turn] if tests is None else [tests, in_turn]
    at_risk = any(readouts.could_be_at_risk(time, failed, units, each) for each in groupings)
    return list(BESIDE_FAILURES if at_risk else BESIDE_FAILURES[1:])


def _as_ages(ages: Array, rows: Observations, assumed: Collection[str]) -> list[Role]:
    found = []
    failed = rows.event > 0
    time = rows.time
    last_working = time if rows.lower is None else np.where(rows.lower > 0, rows.lower, time)
    in_time = (ages >= 0) & (ages <= last_working) & ((ages < time) | ~failed)
    if assumptions.NO_LATE_ENTRY in assumed and in_time.all() and ages.any():
        found.append(Role.ENTRY)
    exact = assumptions.EXACT_TIMES in assumed
    if exact and not ((ages < 0) | (ages > time)).any() and (ages < time)[failed].any():
        found.append(Role.LOWER)
    if not (ages < time).any() and ((time < ages) & (ages < np.inf))[failed].any():
        if exact and (failed.all() or np.isfinite(ages[failed]).all()):
            found.append(Role.UPPER)
        if rows.right_truncation is None and not np.isfinite(ages[~failed]).any():
            found.append(Role.RIGHT_TRUNCATION)
    return found


def readings_of(
    finding: Finding,
    spare: Sequence[SpareColumn],
    rows: Observations,
    assumed: Collection[str],
    tests: Array,
) -> list[Reading]:
    """The ways to use a suspected column: first as it is suspected, then as its values allow.

    `spare` holds it and the other unused columns, and `tests` numbers the rows by their conditions.
    """
    column = next(each for each in spare if each.name == finding.column)
    suspected = Role.STATUS if finding.role in STATUS_ROLES else finding.role
    roles = allowed(column, rows, assumed)
    pairs: list[Reading] = []
    if assumptions.EVERY_UNIT_FAILED in assumed and _are_counts(column):
        if assumptions.ONE_UNIT_IN_A_ROW in assumed:
            pairs = list(_pairs(column, spare, rows.time, tests))
        else:
            roles = [*_beside(rows.time, rows.count, column.numbers(), tests), *roles]
    if suspected in (Role.DETAIL, Role.KIND) and Role.STATUS in roles:
        roles.remove(Role.STATUS)
    # Units at risk or tested are not offered without the failures that they stand beside.
    only_a_hint = suspected in BESIDE_FAILURES and (roles or pairs)
    if suspected in roles or not only_a_hint:
        roles.insert(0, suspected)
    found = []
    for role in dict.fromkeys(roles):
        is_status = role is Role.STATUS
        found += status_readings(finding, column) if is_status else [Reading(role, column.name)]
    if suspected in BESIDE_FAILURES:
        pairs.sort(key=lambda each: (each.column != column.name, each.role is not suspected))
        return pairs + found
    by_header = [each for each in pairs if header_role(each.column) is each.role]
    return list(dict.fromkeys([*by_header, *found, *pairs]))


def status_readings(finding: Finding, column: SpareColumn) -> list[Reading]:
    """The values that may mark the failures, the likelier first."""
    choice = Reading(Role.STATUS, column.name)
    if not _are_codes(column) and column.levels != 2:
        return [Reading(Role.DETAIL, column.name) if column.has_gaps else choice]
    codes, levels = column.coded()
    levels = [int(v) if isinstance(v, float) and v.is_integer() else v for v in levels]
    present = np.unique(codes).tolist()
    if finding.survivor is not None:
        survivors = set(codes[finding.survivor].tolist())
    elif len(present) == 2:
        survivors = {levels.index(0) if 0 in levels else present[0]}
    else:
        return [choice]
    failed = tuple(levels[code] for code in present if code not in survivors)
    survived = tuple(levels[code] for code in present if code in survivors)
    if len(present) == 1 and {*failed, *survived} <= {0, 1}:
        failed, survived = failed or (int(1 not in survived),), survived or (int(1 not in failed),)
    likelier = choice._replace(failed=failed, survived=survived)
    if len(present) > 2 or not (failed and survived):
        return [likelier, choice] if failed else [choice]
    return [likelier, choice._replace(failed=survived, survived=failed)]


def _pairs(
    column: SpareColumn, spare: Sequence[SpareColumn], time: Array, tests: Array
) -> Iterable[Reading]:
    """The readings in which this column and another count the failures and the other units."""
    partners = [
        each
        for each in spare
        if each is not column and _are_counts(each) and (np.diff(each.numbers()) != 1).any()
    ]
    if len(partners) > _MOST_PARTNERS:
        partners = [each for each in partners if header_role(each.name) not in (None, Role.TIME)]
    for partner in partners:
        for failures, units in ((column, partner), (partner, column)):
            for role in _beside(time, failures.numbers(), units.numbers(), tests):
                yield Reading(role, units.name, failures=failures.name)


def offered(readings: Iterable[Reading], calls: Iterable[str]) -> str:
    """Each call with the condition on which it is right."""
    clauses = (call + reading.condition for reading, call in zip(readings, calls, strict=True))
    return "; or ".join(dict.fromkeys(clauses))
