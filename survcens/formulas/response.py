"""A formula's left side: the rows, checked against the columns that it leaves out."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from ..data.core import assumptions, columns, field_record, record, usage_record
from ..data.core.aliases import Column
from ..data.core.columns import Attrs
from ..data.core.names import in_formula
from ..data.core.observations import Interval, Observations, Surv, frame_observations
from ..data.core.status import CHOSEN, DECODED, is_as_read
from ..data.nonparametric.usage import warn_of_an_unstated_limit, warn_of_other_rates
from ..data.roles import known as roles
from ..data.roles.known import Finding, Role
from ..data.roles.readings import Reading
from ..data.roles.unused import Stated, reconciled
from ..errors import DataError, warn
from .advice import LeftSideAdvice
from .language import evaluate

_ROLE_OF_ARGUMENT = {
    "event": Role.EVENT,
    "cause": Role.EVENT,
    "kind": Role.KIND,
    "lower": Role.LOWER,
    "count": Role.COUNT,
    "entry": Role.ENTRY,
}


@lru_cache(maxsize=256)
def arguments_of(left: str) -> dict[str, str] | None:
    """The code of each argument, if the left side is a call of `Surv` or `Interval`."""
    call = ast.parse(left.strip(), mode="eval").body
    if not isinstance(call, ast.Call) or getattr(call.func, "id", "") not in ("Surv", "Interval"):
        return None
    names = signature(Surv if left.startswith("Surv") else Interval).parameters
    given = dict(zip(names, call.args, strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
    return {name: ast.unparse(node) for name, node in given.items()}


# The arguments beside a formula that say more of the rows, such as `event` and `count`.
Extras = Mapping[str, Column | None]


def refuse_extras(extras: Extras) -> None:
    for name, value in extras.items():
        if value is not None:
            raise DataError(
                f"{name}= belongs inside Surv(...) or Interval(...), when those are used."
            )


@dataclass
class LeftSide:
    """The left side `code` on a `frame`.

    `values` holds what its names stand for, and `extras` the columns given beside it as event=,
    count=, entry= and cause=. `used` lists the columns that the whole call reads. `attrs` are
    those of the user's frame. `read` fills `assumptions`.
    """

    code: str
    frame: pd.DataFrame
    values: dict[str, Any]
    extras: dict[str, Any]
    used: list[Hashable]
    attrs: Attrs
    assumptions: list[str] = field(default_factory=list)

    @property
    def conditions(self) -> list[Hashable]:
        """The columns that the call reads for anything but its rows."""
        own = [*self.values.values(), *self.extras.values()]
        of_rows = {None, "event", "count", *(getattr(each, "name", None) for each in own)}
        return [name for name in dict.fromkeys(self.used) if name not in of_rows]

    def read(self, notes: list[str], *, with_causes: bool) -> Observations:
        """The rows. `notes` gains a line for each column that was used unasked."""
        self.used += usage_record.own_columns(self.frame)
        recorded = field_record.usage_column(self.attrs)
        if (found := usage_record.readings_among(self.frame, self.values, recorded)) is None:
            usage_record.warn_if_ignored(self.frame)
            return self._read(self.values, notes, with_causes=with_causes)
        # Counts, causes and the warranty are those of the rows by age.
        name, readings = found
        self.used.append("age")
        by_age = {**self.values, name: self.frame["age"]}
        rows = readings.applied(self._read(by_age, notes, with_causes=with_causes))
        warn_of_other_rates(rows, readings.age)
        warn_of_an_unstated_limit(rows)
        self.assumptions += usage_record.assumed(readings.usage)
        return rows

    def _read(self, values: dict[str, Any], notes: list[str], *, with_causes: bool) -> Observations:
        arguments = arguments_of(self.code)
        if arguments and (event := arguments.get("event")):
            values = {
                name: self._as_event(value) if event in (name, f"Q({name!r})") else value
                for name, value in values.items()
            }
        value = evaluate(self.code, values, self.frame.columns)
        if isinstance(value, Observations):
            refuse_extras(self.extras)
            rows, given = self._explicit(value, arguments)
        else:
            rows, given = self._bare(value, with_causes)
        rows = field_record.applied(
            rows, self.frame, self.attrs, self.used, entry_given=Role.ENTRY in given
        )
        rows = self._reconciled(
            rows, Stated(given, isinstance(value, Observations), self._advice, notes)
        )
        self.assumptions = self._assumptions(rows, given)
        return rows

    def _assumptions(self, rows: Observations, given: set[Role]) -> list[str]:
        explicit = {role.name.lower() for role in given}
        explicit -= set(assumptions.noted(self.attrs, "defaults")) & set(self.used)
        if self.attrs.get(record.KEY, {}).get("tests"):
            explicit |= {"count", "entry"}  # a scheme accounts for every unit, from its start
        earlier = assumptions.noted(self.attrs, "sentences")
        return [*assumptions.taken_by_default(rows, explicit), *earlier]

    def _reconciled(self, rows: Observations, call: Stated) -> Observations:
        if len(rows) != len(self.frame):
            return rows
        if record.KEY in self.attrs and {Role.EVENT, Role.COUNT} <= call.given:
            return rows  # `declare` has looked at the other columns
        call.conditions = self.conditions
        rows = reconciled(self._with_attrs(), rows, self.used, call, self.attrs)
        self.used += call.taken
        return rows

    def _with_attrs(self) -> pd.DataFrame:
        if DECODED not in self.attrs:
            return self.frame
        frame = self.frame.copy(deep=False)
        frame.attrs = {key: value for key, value in self.attrs.items() if key != record.KEY}
        return frame

    def _as_event(self, column: Hashable) -> Any:
        """A column that stands alone as the event, with 1 for a failure."""
        if not isinstance(column, pd.Series) or roles.header_role(column.name) is not Role.CENSORED:
            return column
        if self.attrs.get(DECODED, {}).get(column.name) == "censored":
            return column if is_as_read(column, self.attrs) is False else 1 - column
        found = roles.says_survived(column.name) and roles.judge(self.frame, column.name)
        if found and found.role is Role.CENSORED:
            name = in_formula(column.name)
            warn(
                f"The column {column.name!r} is given as the event, where 1 marks a failure, but "
                f"its name says that 1 marks a survivor. Write {name} == 0 if so, and "
                f"{name} == 1 if not."
            )
        return column

    def _explicit(
        self, rows: Observations, arguments: Mapping[str, str] | None
    ) -> tuple[Observations, set[Role]]:
        if arguments is None:  # made elsewhere, so it is not known what it used
            return rows, set(Role) - {Role.COUNT} if (rows.count == 1).all() else set(Role)
        given = {_ROLE_OF_ARGUMENT[name] for name in arguments if name in _ROLE_OF_ARGUMENT}
        if Role.LOWER in given:
            # Intervals without a survivor leave it open whether another column holds the status.
            if Role.KIND in given or not rows.event.all():
                given.add(Role.EVENT)
        elif rows.lower is not None:
            given.add(Role.KIND)
        declared = record.KEY in self.attrs and "count" in self.frame.columns
        if declared and Role.COUNT not in given and "count" not in self.used:
            # A declared frame's counts apply even where the call leaves them out.
            rows = replace(rows, count=columns.counts(self.frame["count"], self.frame.index))
            given.add(Role.COUNT)
            self.used.append("count")
        return rows, given

    def _bare(self, time: Any, with_causes: bool) -> tuple[Observations, set[Role]]:
        frame, parts = self.frame, dict(self.extras)
        own = {"event": "event", "count": "count"}
        if record.KEY not in self.attrs and "event" not in parts and CHOSEN in self.attrs:
            # The words that the user gave for a failure overrule a column that is called "event".
            own["event"] = self.attrs[CHOSEN]
        if with_causes and "cause" not in parts:
            own["cause"] = self._cause_column()
        for argument, column in own.items():
            if argument not in parts and column in frame.columns:
                parts[argument] = frame[column]
                self.used.append(column)
        if "event" in parts:
            parts["event"] = self._as_event(parts["event"])
        if isinstance(time, np.ndarray) and time.shape == (len(frame),):
            time = pd.Series(time, frame.index)
        rows = frame_observations(
            frame, time, *(parts.get(name) for name in ("event", "count", "entry", "cause"))
        )
        given = {_ROLE_OF_ARGUMENT[name] for name in parts}
        if rows.lower is not None and {"lower", "upper"} <= set(frame.columns):
            self.used += ["lower", "upper"]
        return rows, given | ({Role.KIND} if rows.lower is not None else set())

    def _cause_column(self) -> Any:
        declared = self.attrs.get(record.KEY, {}).get("cause")
        found = [each.column for each in roles.survey(self.frame) if each.role is Role.CAUSE]
        return declared or (found[0] if len(found) == 1 else None)

    def _advice(self, frame: pd.DataFrame, finding: Finding, readings: Sequence[Reading]) -> str:
        arguments = arguments_of(self.code)
        if is_bare := arguments is None:
            given = {key: getattr(value, "name", None) for key, value in self.extras.items()}
            arguments = {"time": self.code}
            arguments |= {name: name for name in ("event", "count") if name in self.used}
            arguments |= {key: in_formula(name or key) for key, name in given.items()}
        spelling = LeftSideAdvice(frame, dict(arguments or {}), is_bare, self.conditions)
        return spelling.of(finding, readings)
