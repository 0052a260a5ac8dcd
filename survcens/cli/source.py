"""From a command's file and flags to a formula and a frame.

A file's column names reach a formula only as keys of a frame, never as its text.
"""

from __future__ import annotations

import keyword
import re
from argparse import Namespace
from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import datasets, remedies
from ..arguments import quoted
from ..data.core import assumptions, field_record, names, record, usage_record
from ..data.core.observations import Interval, Observations, Surv
from ..data.core.status import CHOSEN, DECODED
from ..data.declare.declaration import NamedColumns, declare, status_values, with_columns
from ..data.files.reader import NOTES, read_table
from ..data.roles import known as roles
from ..data.roles.known import Role
from ..errors import DataError
from ..formulas.language import column_for, gather, names_in, split_formula
from ..schemes.text import parse_scheme
from . import own_names
from .field import with_ages

_READER_OPTIONS = ("decimal", "delimiter", "encoding", "sheet", "header", "layout", "failed")
_DECLARED = ("time", "event", "censored", "count", "at_risk", "tested", "cause", "entry")
_COLUMN_FLAGS = (*_DECLARED, "lower", "upper", "right_truncation", "group")
_OPTIONAL_ROLES = {"at_risk", "tested", "removed", "entry", "right_truncation"}

# What the flags give for each role: the name of a column, or a list of words.
Flags = dict[str, Any]


@dataclass
class Source:
    """What to fit. `response` is the name to show for the left side.

    `variables` holds what the formula names beside the frame's columns. `taken` says which columns
    were used for their header alone, and `headers` are those of the file.
    """

    frame: pd.DataFrame
    formula: str
    response: str
    extras: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, pd.Series] = field(default_factory=dict)
    taken: list[str] = field(default_factory=list)
    headers: list[str] = field(default_factory=list)


def read_source(
    arguments: Namespace, notes: list[str], other_formulas: list[str], profile: str | None = None
) -> Source:
    """`profile` is the column that names each unit's stress profile."""
    frame, bundled_left = _load(arguments, notes)
    with names.advising_quotes([arguments.formula or "", *other_formulas], frame.columns):
        source = _source(frame, bundled_left, arguments, notes, other_formulas, profile)
    source.headers = list(map(str, frame.columns))
    return source


def _source(
    frame: pd.DataFrame,
    bundled_left: str | None,
    arguments: Namespace,
    notes: list[str],
    other_formulas: list[str],
    profile: str | None,
) -> Source:
    frame = _ignoring(frame, arguments)
    frame, arguments = with_ages(frame, arguments, notes)
    left, right = _sides(arguments.formula or "")
    flags = {
        name: names.find_column(frame, value, f"--{name.replace('_', '-')}")
        for name in _COLUMN_FLAGS
        if (value := getattr(arguments, name, None)) is not None
    }
    group = flags.pop("group", None)
    if group is None and arguments.layout == "wide" and not right:
        group = "group"
    described = bool(flags or arguments.removed or arguments.scheme)
    if left:
        left = split_formula(arguments.formula)[0]
        named = (name for name in names_in(left) if left in (name, f"Q({name!r})"))
        if (time := next(named, None)) and "time" not in flags:
            left, flags["time"] = "", names.find_column(frame, time, "the formula")
        elif described:
            raise DataError(
                "With a left side in --formula, the flags for the test do not apply. Give its "
                "right side alone."
            )
    if bundled_left and "status" in frame.columns and not flags.keys() & {"event", "censored"}:
        flags["event"] = "status"
    source = Source(frame, left, left)
    if not left:
        covariates = gather(" + ".join([right, *other_formulas]), frame, {})[0]
        conditions = [column_for(frame, name, {}) for name in covariates]
        conditions += [names.matching_column(frame, profile)] if profile else []
        others = [*(arguments.removed or []), arguments.weights, arguments.cluster]
        others += [arguments.each, arguments.lot]
        used = [names.matching_column(frame, name) for name in others if name is not None]
        said = [] if bundled_left else notes
        source = _from_flags(frame, flags, group, conditions, used, arguments, said)
        _refuse_displaced(conditions, frame, source.frame)
        group = group or record.column(source.frame, "group")
    if group is not None and right and group not in names_in(right) and not arguments.scheme:
        notes.append(
            f"--group alone would give each {group!r} a scale, but --formula decides that."
        )
    if not right and group is not None:
        source.frame, alias = _under_plain_name(source.frame, group, "group")
        right = f"0 + C({alias})"
    if arguments.lot is not None:
        lot = names.find_column(source.frame, arguments.lot, "--lot")
        right = f"{right or 1} + (1 | {names.in_formula(lot)})"
    if arguments.weights:
        source.extras["weights"] = arguments.weights
    source.formula = f"{source.formula} ~ {right or 1}"
    return source


def _ignoring(frame: pd.DataFrame, arguments: Namespace) -> pd.DataFrame:
    """`event` and `count` are read for their names alone, so to be ignored they need others."""
    ignored = [names.find_column(frame, name, "--ignore") for name in arguments.ignore or ()]
    flagged = [getattr(arguments, flag, None) for flag in _COLUMN_FLAGS]
    in_use = [names.matching_column(frame, name) for name in flagged if name is not None]
    aside: dict[Hashable, Hashable] = {
        name: f"given_{name}"
        for name in ("event", "count")
        if name in ignored and name not in in_use and f"given_{name}" not in frame.columns
    }
    frame = frame.rename(columns=aside) if aside else frame
    return assumptions.ignoring(frame, [aside.get(name, name) for name in ignored], "--ignore")


def _sides(formula: str) -> tuple[str, str]:
    """The text on each side of the last tilde that is not quoted."""
    unquoted = re.sub(r"'[^']*'|\"[^\"]*\"", lambda found: " " * len(found[0]), formula)
    tilde = unquoted.rfind("~")
    return formula[: max(tilde, 0)].strip(), formula[tilde + 1 :].strip()


def _refuse_displaced(conditions: list[Any], given: pd.DataFrame, declared: pd.DataFrame) -> None:
    for name in conditions:
        if f"given_{name}" in declared.columns and f"given_{name}" not in given.columns:
            raise DataError(
                f"The name {name!r} is needed for the test's own column. For the file's, write "
                f"given_{name} in the formula."
            )


def _under_plain_name(frame: pd.DataFrame, column: Any, role: str) -> tuple[pd.DataFrame, str]:
    """The frame, and a name of the column that is safe in a formula."""
    if re.fullmatch("[a-z][a-z0-9_]*", str(column)) and not keyword.iskeyword(column):
        return frame, column
    alias = role if role not in frame.columns else f"_{role}"
    return assumptions.mark_used(frame.assign(**{alias: frame[column]}), [column]), alias


def _load(arguments: Namespace, notes: list[str]) -> tuple[pd.DataFrame, str | None]:
    """The frame and, for a bundled one, the left side that goes with it."""
    source = arguments.source
    bundled = datasets.listing()
    options: Flags = {name: getattr(arguments, name) for name in _READER_OPTIONS}
    if not Path(source).exists() or Path(source).is_dir():
        if (name := source.replace("-", "_")) not in bundled.index:
            raise DataError(
                f"There is no file or data set {source!r}. The data sets are "
                f"{quoted(bundled.index)}."
            )
        if idle := [option for option, value in options.items() if value is not None]:
            notes.append(f"--{idle[0]} has no effect on a bundled data set.")
        return datasets.load(name), bundled.loc[name, "response"]
    status = arguments.event or arguments.censored
    try:
        frame = read_table(source, **options, status=status, labels=arguments.each, by_line=True)
    except DataError:
        if arguments.nevada is None or arguments.header is not None:
            raise
        # A chart's periods may be numbers, and then no line looks like one of names.
        options["header"] = 1
        frame = read_table(source, **options, status=status, by_line=True)
    notes += frame.attrs.get(NOTES, [])
    return frame, None


def _from_flags(
    frame: pd.DataFrame,
    flags: Flags,
    group: Hashable,
    conditions: list[Any],
    others: list[Any],
    arguments: Namespace,
    notes: list[str],
) -> Source:
    """`conditions` are the columns of the formulas, and `others` those of any further flags."""
    used = [group, *conditions, *others]
    if arguments.removed:
        flags["removed"] = tuple(arguments.removed)
    times = {"time": frame[flags["time"]]} if "time" in flags else {}
    if usage_record.readings_among(frame, times, field_record.usage_column(frame.attrs)):
        if len(flags) > 1 or arguments.scheme:
            raise DataError("With a record of usage, the flags for the test do not apply.")
        return _bare(frame, flags, [])
    found = record.read(frame)
    if found and found.get("time") in frame.columns:
        flags.setdefault("time", found["time"])
        if len(flags) == 1 and not (group or arguments.scheme):
            roles_open = () if found["tests"] else ("entry", "right_truncation")
            return _bare(frame, flags, own_names.with_own_names(frame, flags, used, roles_open))
    _settle_status(frame, flags, notes)
    taken = own_names.with_survivors(frame, flags, used)
    if not found:
        _find_ends(frame, flags, [*used, *flags.values()], notes)
    if not flags.keys() & {"time", "lower", "upper"}:
        flags["time"] = _time(frame, [*used, *flags.values()])
        if frame.shape[1] > 1:
            notes.append(f"Took the times from {flags['time']!r}.")
    if "time" in flags and not arguments.scheme:
        taken += own_names.with_own_names(frame, flags, used, ("lower", "upper"))
    if flags.keys() & {"lower", "upper"}:
        frame = _with_intervals(frame, flags, used, taken)
    if not arguments.scheme:  # which accounts for every unit, from its start
        taken += own_names.with_own_names(frame, flags, used, _OPTIONAL_ROLES)
    named = {name: flags[name] for name in (*_DECLARED, "removed") if name in flags}
    frame = declare(
        frame,
        NamedColumns(group=group, **named),
        parse_scheme(arguments.scheme) if arguments.scheme else None,
        conditions=conditions,
        notes=notes,
        others=[*others, flags.get("right_truncation")],
    )
    return _bare(frame, flags, taken)


def _bare(frame: pd.DataFrame, flags: Flags, taken: list[str]) -> Source:
    time: str = flags["time"]
    extras: dict[str, Any] = {
        name: frame[flags[name]] for name in ("entry", "right_truncation") if name in flags
    }
    alias = _free_name(frame, "_time")
    frame = assumptions.mark_used(frame.copy(deep=False), [time])
    return Source(frame, alias, str(time), extras, {alias: frame[time]}, taken)


def _free_name(frame: pd.DataFrame, name: str) -> str:
    while names.matching_column(frame, name) is not None:
        name += "_"
    return name


def _time(frame: pd.DataFrame, used: list[Any]) -> Any:
    candidates = roles.time_candidates(frame, used)
    if len(candidates) != 1:
        raise DataError(
            "Say which column holds the times with --time. The columns are "
            f"{quoted(frame.columns)}. If each group has its own column of times, stack them "
            f"with {remedies.WIDE}."
        )
    return candidates[0]


def _settle_status(frame: pd.DataFrame, flags: Flags, notes: list[str]) -> None:
    """Put the status among the flags. A column that was read from words needs no flag."""
    decoded = frame.attrs.get(DECODED, {})
    given = [flags[name] for name in ("event", "censored") if name in flags]
    if not given and (chosen := frame.attrs.get(CHOSEN)):
        given = [chosen]
        notes.append(f"Took the failures and survivors from {chosen!r}.")
    if len(given) == 1 and given[0] in decoded:
        flags.pop("censored", None)
        flags["event"] = given[0]


def _find_ends(frame: pd.DataFrame, flags: Flags, used: list[Any], notes: list[str]) -> None:
    if flags.keys() & {"time", "lower", "upper"}:
        return
    findings = roles.survey(frame, used)
    lower = roles.having(findings, Role.LOWER)
    upper = roles.having(findings, Role.UPPER)
    # A censored frame that was saved as CSV has its times beside its intervals.
    if lower and upper and not (roles.having(findings, Role.TIME) and "event" in frame.columns):
        flags["lower"] = lower.column
        flags["upper"] = upper.column
    elif {"lower", "upper"} <= set(frame.columns) - set(used) and not roles.having(
        findings, Role.TIME
    ):
        flags.update(lower="lower", upper="upper")  # so that an error names the cell at fault
    else:
        return
    notes.append(f"Took the intervals from {flags['lower']!r} and {flags['upper']!r}.")


def _with_intervals(
    frame: pd.DataFrame, flags: Flags, used: list[Any], taken: list[str]
) -> pd.DataFrame:
    """The frame with the columns of a censored one, from its intervals."""
    ends: dict[str, Any] = {
        name: flags.pop(name) for name in ("lower", "time", "upper") if name in flags
    }
    if len(ends) != 2:
        raise DataError("Give --lower and --upper together, or one of them beside --time.")
    status = own_names.status_column(frame, flags, [*used, *ends.values()])
    is_given = bool(flags.keys() & {"event", "censored"})
    try:
        rows = _intervals(frame, ends, status, censored="censored" in flags)
    except DataError:
        # A column that no flag names may be something else, if the ends show the survivors.
        if is_given or (rows := _intervals(frame, ends, None, censored=False)).event.all():
            raise
        status = None
    if status is not None and not is_given:
        taken.append(f"Took the type of censoring of each row from {status!r}.")
    time = _free_name(frame, "time")
    own = {
        time: rows.time,
        "event": rows.event,
        "lower": rows.time if rows.lower is None else rows.lower,
        "upper": np.where(rows.event > 0, rows.time, np.inf),
    }
    read = [name for name in (*ends.values(), status) if name is not None]
    result = with_columns(frame.drop(columns=[name for name in read if name in own]), own)
    result = assumptions.ignoring(result, [c for c in result if c not in (*frame.columns, *own)])
    result.attrs.get(DECODED, {}).pop("event", None)
    assumptions.mark_used(result, [*read, "lower", "upper"])
    if status is None and rows.event.all():
        assumptions.mark_defaults(result, ["event"])
    flags.pop("censored", None)
    flags.update(time=time, event="event")
    return result


def _intervals(
    frame: pd.DataFrame, ends: dict[str, Any], status: Hashable, *, censored: bool
) -> Observations:
    """`ends` holds the columns of two of --lower, --time and --upper, in that order."""
    first, second = (frame[name] for name in ends.values())
    kind = None
    if status is not None:
        kind = status_values(frame, status, censored=censored, of_intervals="time" not in ends)
    if "upper" not in ends:  # a survivor was last seen at its time, whatever came before
        first = first.where(Surv(second, kind).event > 0, second)
    return Interval(first, second, kind=kind)
