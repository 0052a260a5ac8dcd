"""The readings of a column, spelled as arguments of `declare` or `from_dates`, or as flags."""

from __future__ import annotations

import shlex
from collections.abc import Hashable, Sequence

import pandas as pd

from ... import remedies
from ...remedies import Remedy
from ..core.names import in_formula
from ..core.status import DECODED
from .known import Finding, Role
from .readings import BESIDE_FAILURES, Reading, offered
from .unused import ADD_A_STATUS


def advice(
    frame: pd.DataFrame, finding: Finding, readings: Sequence[Reading], time: Hashable = "time"
) -> str:
    """What to add to the call for each reading, and how to say that none is right."""
    options = offered(readings, (_option(frame, each, time) for each in readings))
    return f"Give {options}. If it is something else, give {remedies.IGNORE(finding.column)}."


def stacked_times() -> str:
    """What reads a table that has several columns of times."""
    return (
        f"all the times in one column, beside {ADD_A_STATUS}, if it lists survivors; or "
        f"{remedies.WIDE} if each column lists the failures of one group"
    )


def _option(frame: pd.DataFrame, reading: Reading, time: Hashable) -> str:
    role, name = reading.role, reading.column
    if role is Role.STATUS:
        return _status(frame, reading)
    if role is Role.CENSORING_TIME:
        return stacked_times()
    if role is Role.DETAIL:
        return ADD_A_STATUS + ","
    option = remedies.option("event" if role is Role.KIND else role.name.lower())(name)
    other, own = in_formula(name), in_formula(time)
    # These roles belong to the fit, and `declare` has no argument for them.
    left_sides = {
        Role.RIGHT_TRUNCATION: f"Surv({own}, event, count=count, right_truncation={other})",
        Role.LOWER: f"Interval(np.where(event, {other}, {own}), {own}, kind=event, count=count)",
        Role.UPPER: f"Interval({own}, {other}, kind=event, count=count)",
    }
    if role in left_sides:
        return str(Remedy(f'"{left_sides[role]} ~ ..." to the fit', option.flag))
    if role is Role.ENTRY:
        return str(Remedy(f"{option.python} to the fit", option.flag))
    if role not in BESIDE_FAILURES:
        return str(option)
    options = [option] if reading.failures is None else [remedies.COUNT(reading.failures), option]
    python = ", ".join(each.python for each in options)
    return str(Remedy(f"{python} to cens.declare", " ".join(each.flag for each in options)))


def _status(frame: pd.DataFrame, reading: Reading) -> str:
    name = reading.column
    if (reading.failed, reading.survived) == ((1,), (0,)):
        return str(remedies.EVENT(name))
    if (reading.failed, reading.survived) == ((0,), (1,)) and name not in frame.attrs.get(
        DECODED, {}
    ):
        return str(remedies.CENSORED(name))
    words = ["" if each is None else str(each) for each in reading.failed] or ["VALUE"]
    failed = " ".join(f"--failed{'=' if w[:1] == '-' else ' '}{shlex.quote(w)}" for w in words)
    python = f"data.assign(event={failure_code(f'data[{name!r}]', reading)})"
    return str(Remedy(f"the frame as {python}", f"{remedies.EVENT(name).flag} {failed}"))


def failure_code(column: str, reading: Reading) -> str:
    """Code that is true where the values of `column`, which is code too, mark a failure."""
    failed, survived = reading.failed, reading.survived
    if not failed:
        return f"{column} == VALUE"
    if None in failed:
        return f"{column}.isin({list(survived)!r}) == False"
    if None not in survived and len(failed) == 1:
        return f"{column} == {failed[0]!r}"
    if None not in survived and len(survived) == 1:
        return f"{column} != {survived[0]!r}"
    return f"{column}.isin({list(failed)!r})"
