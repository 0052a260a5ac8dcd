"""What a fit takes for granted about its data, and the columns that it leaves unused.

Each step of reading writes its part in the frame's `attrs`, under one key and in plain JSON types,
so that it travels with the frame. A frame without the key has nothing to add. The parts are:

- `sentences`: the assumptions that a step made, such as that an empty cell is no return;
- `used`: the columns that a step turned into others, such as the dates behind an age;
- `defaults`: which of `event` and `count` were filled with ones, because none was given;
- `unit`: that of ages made from dates, and the greatest of those ages;
- `ignored`: the columns that the user has said are of no concern.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence

import pandas as pd

from ...arguments import counted
from .columns import Attrs
from .names import find_column
from .observations import Observations

KEY = "survcens_assumptions"

EVERY_UNIT_FAILED = "Every unit failed."
ONE_UNIT_IN_A_ROW = "Each row is one unit."
EXACT_TIMES = "Failure times are exact."
NO_LATE_ENTRY = "Every unit was observed from age zero."
# A summary names this many unused columns, and counts the rest.
_MOST_NAMES_SHOWN = 12


def assume(frame: pd.DataFrame, *sentences: str) -> pd.DataFrame:
    """Attach assumptions to a frame of our own making, for every fit of it to state."""
    return _extend(frame, "sentences", sentences)


def mark_used(frame: pd.DataFrame, columns: Iterable[Hashable]) -> pd.DataFrame:
    """Note that these columns went into others, so that no fit lists them as unused."""
    return _extend(frame, "used", [str(name) for name in columns if name in frame.columns])


def mark_defaults(frame: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    """Note that `event` or `count` holds ones only because the user gave none."""
    return _extend(frame, "defaults", list(columns))


def mark_unit(frame: pd.DataFrame, unit: str, oldest: float) -> pd.DataFrame:
    frame.attrs = {**frame.attrs, KEY: {**frame.attrs.get(KEY, {}), "unit": [unit, repr(oldest)]}}
    return frame


def unit_of_ages(attrs: Attrs, oldest: float) -> list[str]:
    """A sentence that names it, unless the ages seem to have been rescaled since."""
    unit, marked = noted(attrs, "unit") or ["", "nan"]
    return [f"Ages are in {unit}."] if float(marked) / 2 < oldest <= float(marked) else []


def ignoring(
    frame: pd.DataFrame, columns: Hashable | Sequence[Hashable], argument: str = "ignore"
) -> pd.DataFrame:
    """The frame with a note that these columns say nothing of the test, whatever they look like."""
    if columns is None:
        return frame
    listed = columns if isinstance(columns, list | tuple) else [columns]
    found = [str(find_column(frame, name, argument)) for name in listed]
    return _extend(frame.copy(deep=False), "ignored", found)


def _extend(frame: pd.DataFrame, part: str, items: Sequence[str]) -> pd.DataFrame:
    if items:
        # Frames may share their attrs, so the old ones are replaced and never changed.
        merged = list(dict.fromkeys([*noted(frame.attrs, part), *items]))
        frame.attrs = {**frame.attrs, KEY: {**frame.attrs.get(KEY, {}), part: merged}}
    return frame


def noted(attrs: Attrs, part: str) -> list[str]:
    """One part of what the steps of reading wrote down."""
    parts = attrs.get(KEY)
    return list(parts.get(part, ())) if isinstance(parts, Mapping) else []


def taken_by_default(rows: Observations, given: Collection[str]) -> list[str]:
    """The defaults that these rows rest on.

    `given` holds those of "event", "count", "lower" and "entry" that the user supplied.
    """
    taken = []
    if "event" not in given and rows.event.all():
        taken.append(EVERY_UNIT_FAILED)
    if "count" not in given and (rows.count == 1).all():
        taken.append(ONE_UNIT_IN_A_ROW)
    if "lower" not in given and rows.lower is None and rows.event.any():
        taken.append(EXACT_TIMES)
    if "entry" not in given and rows.entry is None:
        taken.append(NO_LATE_ENTRY)
    return taken


def unused_columns(
    columns: Iterable[Hashable], used: Iterable[Hashable], attrs: Attrs
) -> list[str]:
    """The columns that neither a call nor an earlier step of reading used, in their order."""
    taken = {*map(str, used), *noted(attrs, "used")}
    return [name for name in map(str, columns) if name not in taken]


def statement(
    assumptions: Sequence[str], unused: Sequence[str], roles: Mapping[str, Sequence[str]] = {}
) -> list[str]:
    """A line for the assumptions, and one for the unused columns with the `roles` they allow."""
    lines = []
    if assumptions:
        clauses = [sentence[0].lower() + sentence[1:].rstrip(".") for sentence in assumptions]
        lines.append(f"Assumed: {'; '.join(clauses)}.")
    if unused:
        # Those that could matter are the last to be left out.
        shown = set(sorted(unused, key=lambda name: name not in roles)[:_MOST_NAMES_SHOWN])
        names = ", ".join(_with_roles(name, roles.get(name)) for name in unused if name in shown)
        if (others := len(unused) - _MOST_NAMES_SHOWN) > 0:
            names += f" and {counted(others, 'other')}"
        lines.append(f"Columns not used: {names}.")
    return lines


def _with_roles(name: str, roles: Sequence[str] | None) -> str:
    if not roles:
        return repr(name)
    listed = " or ".join(filter(None, [", ".join(roles[:-1]), roles[-1]]))
    return f"{name!r} (could be {listed})"
