"""What happened in one test, on the scale of time."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import MAX_SIMULATED_ROWS, counted
from ..errors import SchemeError
from ..numerics import Array, quiet
from ..numerics.log_time import log_time_of_value
from ..sample import Sample

# Times that agree this closely are one time, written twice.
SAME_TIME = 1e-10


@dataclass(frozen=True)
class Failures:
    """The failures of a test, one entry each, in order of time.

    `removed` is what the user recorded beside each failure, (failures, columns), if anything.
    `line` is the index of each one's group. `row` names the row that each came from, for messages.
    `other_removals` has the times and the numbers of those at inspections that found no failure.
    """

    time: Array
    line: Array
    row: Any
    removed: Array | None = None
    other_removals: tuple[Array, Array] = (np.empty(0), np.empty(0))


@dataclass(frozen=True)
class History:
    """Rows of units that failed or were withdrawn, at a time and in the group `line`.

    Where `lower` is given, a row's failures came between it and `time`.
    """

    time: Array
    line: Array
    failed: Array
    withdrawn: Array
    lower: Array | None = None
    row: Any = None

    def label(self, position: int) -> Hashable:
        return position if self.row is None else self.row[position]

    def failures(self) -> Failures:
        if self.failed.sum() > MAX_SIMULATED_ROWS:
            raise SchemeError(
                f"A scheme can follow at most {MAX_SIMULATED_ROWS:,} failures. Fit without one."
            )
        order = np.argsort(self.time, kind="stable")
        order = np.repeat(order, self.failed[order].astype(np.intp))
        rows = order if self.row is None else np.asarray(self.row)[order]
        return Failures(self.time[order], self.line[order], rows)

    def withdrawn_at(self, times: Array, line: int | None = None) -> Array:
        """Units withdrawn at each of the sorted `times`; ties give all to the last of them."""
        rows = (self.withdrawn > 0) & (True if line is None else self.line == line)
        time = self.time[rows]
        margin = SAME_TIME * np.abs(time)
        place = np.searchsorted(times, time + margin, side="right") - 1
        found = place >= 0
        found[found] = times[place[found]] >= (time - margin)[found]
        return np.bincount(place[found], self.withdrawn[rows][found], minlength=len(times))

    @quiet
    def to_sample(self, lines: int) -> Sample:
        x, failed, withdrawn = (
            a[:, None] for a in (log_time_of_value(self.time), self.failed, self.withdrawn)
        )
        design = np.eye(lines)[self.line] if lines > 1 else None
        if self.lower is None:
            return Sample(x, failed, withdrawn, design)
        interval_censored = failed * (self.lower < self.time)[:, None]
        width = x - np.log(self.lower)[:, None]
        return Sample(x, failed - interval_censored, withdrawn, design, interval_censored, width)


def one_group(time: Array, failed: Array, withdrawn: Array, lower: Array | None = None) -> History:
    return History(time, np.zeros(len(time), np.intp), failed, withdrawn, lower)


def two_groups(failures: Failures, withdrawn: Array) -> History:
    """One row for each failure in each group, given `withdrawn` of shape (failures, 2)."""
    group = np.repeat([0, 1], len(failures.time))
    failed = (np.tile(failures.line, 2) == group).astype(float)
    return History(np.tile(failures.time, 2), group, failed, withdrawn.T.ravel().astype(float))


# Users' schemes from earlier releases may import these two by their names of that time.
one_line = one_group
two_lines = two_groups


def rows_by_group(failures: Failures, removed: Array, stop: float, survivors: Array) -> History:
    """A row for each failure in each group, given `removed` of shape (failures, groups).

    The `survivors` of each group are withdrawn at the time `stop`.
    """
    groups = np.arange(len(survivors))
    time = failures.time
    failed = (failures.line[:, None] == groups).astype(float)
    withdrawn = removed.astype(float)
    if survivors.any():
        if not time.size or stop > time[-1]:
            time = np.append(time, stop)
            failed = np.vstack([failed, 0 * groups])
            withdrawn = np.vstack([withdrawn, 0 * groups])
        withdrawn[-1] += survivors
    group = np.repeat(groups, len(time))
    return History(np.tile(time, len(groups)), group, failed.T.ravel(), withdrawn.T.ravel())


def check_units(history: History, line_sizes: tuple[int, ...], plan: str) -> None:
    in_groups = np.bincount(history.line, history.failed + history.withdrawn, len(line_sizes))
    if tuple(in_groups) != line_sizes:
        held = " and ".join(f"{units:,.0f}" for units in in_groups)
        planned = " and ".join(f"{units:,}" for units in line_sizes)
        raise SchemeError(
            f"The rows hold {held} units, but {plan} puts {planned} on test. Account for "
            "every unit, or give the failures alone."
        )


def check_withdrawals(history: History, expected: History, groups: int, plan: str) -> None:
    """Each group must lose just the units that the plan withdraws, at just its times."""
    times = np.unique(expected.time)
    for group in range(groups):
        due = expected.withdrawn_at(times, group)
        found = history.withdrawn_at(times, group)
        if (due != found).any():
            at = int(np.argmax(due != found))
            raise SchemeError(
                f"{plan} withdraws {counted(due[at], 'unit')} at time {times[at]:g}, but the rows "
                f"withdraw {found[at]:,.0f}.{_stray_row(history, times[due > 0], group)} Correct "
                "the rows or the scheme, or declare none."
            )


def _stray_row(history: History, planned_times: Array, group: int) -> str:
    """A sentence on the first row that withdraws units when the plan does not."""
    planned = np.isclose(history.time[:, None], planned_times[:1000], rtol=1e-9, atol=0).any(axis=1)
    stray = np.flatnonzero((history.withdrawn > 0) & (history.line == group) & ~planned)
    if not stray.size:
        return ""
    row, time = history.label(stray[0]), history.time[stray[0]]
    return f" Row {row} withdraws at {time:g}, which is not in the plan."
