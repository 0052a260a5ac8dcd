"""The readings of an unused column, spelled as left sides of a formula."""

from __future__ import annotations

import shlex
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ..data.core.names import in_formula, matching_column
from ..data.roles.advice import failure_code, stacked_times
from ..data.roles.known import Finding, Role
from ..data.roles.readings import BESIDE_FAILURES, Reading, offered
from ..remedies import Remedy

_AGES = (Role.ENTRY, Role.LOWER, Role.UPPER, Role.RIGHT_TRUNCATION)


@dataclass
class LeftSideAdvice:
    """`arguments` has the code for each argument of `Surv` or `Interval` that a call amounts to.

    The call `is_bare` if it wrote the time alone. `conditions` are the columns of its right side.
    """

    frame: pd.DataFrame
    arguments: dict[str, str]
    is_bare: bool
    conditions: Sequence[Hashable]

    @property
    def _has_intervals(self) -> bool:
        return "lower" in self.arguments

    def of(self, finding: Finding, readings: Sequence[Reading]) -> str:
        """The call for each reading, and the one that says that none is right."""
        calls = offered(readings, (self._call(finding, each) for each in readings))
        return f"Write {calls}. Otherwise, {self._dismissal(finding.role)}."

    def _dismissal(self, role: Role) -> str:
        if role is Role.COUNT:
            return "write count=1"
        if role in _AGES:
            return "write entry=0"
        if self._has_intervals:
            return "write kind=1"
        if role in BESIDE_FAILURES:
            return f"write {_left_side({'event': '1', 'count': '1'} | self.arguments)}"
        return f"write {_left_side(self.arguments)}" if self.is_bare else "drop the column"

    def _call(self, finding: Finding, reading: Reading) -> str:
        role, name = reading.role, in_formula(reading.column)
        arguments = dict(self.arguments)
        status = "kind" if self._has_intervals else "event"
        if role in BESIDE_FAILURES:
            return self._declaration(reading)
        if role is Role.CENSORING_TIME:
            return stacked_times()
        if role in (Role.LOWER, Role.UPPER) and not self._has_intervals:
            return _left_side(self._as_intervals(reading))
        if role is Role.CAUSE and self._has_intervals and finding.survivor is not None:
            marks = self.frame[reading.column][~finding.survivor].dropna().unique().tolist()
            arguments |= {"kind": f"{name}.isin({marks!r})", "cause": name}
        elif role is Role.KIND or (role is Role.STATUS and finding.certain):
            arguments[status] = name
        elif role is Role.DETAIL:
            arguments[status] = f"{name}.notna()"
        elif role is Role.STATUS:
            flags: dict[object, str] = {((1,), (0,)): name, ((0,), (1,)): f"1 - {name}"}
            is_flag = self.frame[reading.column].dtype.kind in "fiub"
            plain = flags.get((reading.failed, reading.survived)) if is_flag else None
            arguments[status] = plain or failure_code(name, reading)
        else:
            if role is finding.role is Role.CAUSE:
                arguments.pop("event", None)
            arguments[role.name.lower()] = name
        return _left_side(arguments)

    def _as_intervals(self, reading: Reading) -> dict[str, str]:
        arguments = dict(self.arguments)
        other = in_formula(reading.column)
        time = arguments.pop("time")
        if (event := arguments.pop("event", None)) is not None:
            arguments["kind"] = event
            if reading.role is Role.LOWER and self._moves_survivors(reading.column, time, event):
                other = f"np.where(Surv({time}, {event}).event, {other}, {time})"
        ends = (other, time) if reading.role is Role.LOWER else (time, other)
        return dict(zip(("lower", "upper"), ends, strict=True)) | arguments

    def _moves_survivors(self, lower: Hashable, time: str, event: str) -> bool:
        """Whether a survivor may have an earlier lower end, at which `Interval` would censor it."""
        times, events = self._column(time), self._column(event)
        if times is None or events is None or not self.frame[events].isin([0, 1]).all():
            return True
        is_earlier = (self.frame[lower] > 0) & (self.frame[lower] != self.frame[times])
        return bool((is_earlier & (self.frame[events] == 0)).any())

    def _column(self, code: str | None) -> Hashable:
        """The column that some code names, if that is all that it does."""
        quoted = (name for name in self.frame.columns if in_formula(name) == code)
        return next(quoted, None if code is None else matching_column(self.frame, code))

    def _declaration(self, reading: Reading) -> str:
        """No left side reads two counts in a row, so the frame must be declared first."""
        named = {key: self._column(code) for key, code in self.arguments.items()}
        given = {
            "time": named.get("upper", named.get("time")) or ...,
            "count": reading.failures or named.get("count"),
            reading.role.name.lower(): reading.column,
        }
        if reading.role is Role.AT_RISK and len(self.conditions) == 1:
            given["group"] = self.conditions[0]
        given = {key: name for key, name in given.items() if name is not None}
        data = "data"
        flags = dict(given)
        if self._has_intervals:
            lower, upper = named["lower"] or ..., given["time"]
            data = f"data.assign(lower=data[{lower!r}], upper=data[{upper!r}], event=1)"
            flags = {"lower": lower, "upper": flags.pop("time"), **flags}
        listed = ", ".join(f"{key}={name!r}" for key, name in given.items())
        python = f"{data}.cens.declare({listed})".replace("Ellipsis", "...")
        spelt = (
            f"--{key.replace('_', '-')} {shlex.quote(str(name))}" for key, name in flags.items()
        )
        return str(
            Remedy(python, " ".join(spelt).replace("Ellipsis", "COLUMN") + " for the left side")
        )


def _left_side(arguments: Mapping[str, str]) -> str:
    """The call of `Surv` or `Interval` that has this code for its arguments, in a formula."""
    by_position = ("time", "event", "lower", "upper")
    listed = [arguments[key] for key in by_position if key in arguments]
    listed += [f"{key}={code}" for key, code in arguments.items() if key not in by_position]
    return f'"{"Interval" if "lower" in arguments else "Surv"}({", ".join(listed)}) ~ ..."'
