"""Giving a file's columns their types, and noting each reading that was not literal."""

from __future__ import annotations

from collections.abc import Collection
from decimal import Decimal

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import quoted
from ...errors import DataError
from ..core import status_words
from ..core.aliases import Cell
from ..core.names import find_column
from ..core.status import CHOSEN, DECODED, FINGERPRINTS, coded_words, fingerprint
from ..roles import known as roles
from ..roles.known import Role
from . import numerals
from .layout import RawTable
from .numerals import is_missing

_ABOUT_STATUS = (*roles.STATUS_ROLES, Role.CAUSE, Role.KIND)


def typed_frame(
    table: RawTable, decimal: str | None, delimiter: str | None, notes: list[str]
) -> pd.DataFrame:
    percentages = {
        name: bare for name, cells in table.columns.items() if (bare := _without_percent(cells))
    }
    table = table._replace(columns=table.columns | percentages)
    distinct = {
        name: [c for c in dict.fromkeys(cells) if isinstance(c, str)]
        for name, cells in table.columns.items()
    }
    numeric = {name: _mostly_numbers(cells) for name, cells in table.columns.items()}
    signs = {name: numerals.evidence(texts) for name, texts in distinct.items() if numeric[name]}
    elsewhere = {mark for found in signs.values() for mark in found if mark in (".", ",")}
    columns = {}
    for name, cells in table.columns.items():
        if numeric[name]:
            mark = decimal or _decimal_mark(name, signs[name], elsewhere, delimiter, distinct[name])
            if mark == "," and signs[name]:
                notes.append(f"Read the commas in {name!r} as decimal marks.")
            columns[name] = _numbers(cells, distinct[name], mark)
            if name in percentages:
                columns[name] = columns[name].map(_hundredth)
                notes.append(f"Read the percentages in {name!r} as fractions, with 50% as 0.5.")
            if "*" in distinct[name]:
                notes.append(f"Read a * in {name!r} as an empty cell.")
        else:
            columns[name] = pd.Series(
                [None if cell == "" else cell for cell in cells]
            ).infer_objects()
    return pd.DataFrame(columns)


def _without_percent(cells: list[Cell]) -> list[Cell] | None:
    """The cells of a column of percentages, without the sign; None for any other column."""
    signed: dict[Cell, Cell] = {
        cell: cell[:-1].rstrip()
        for cell in set(cells)
        if isinstance(cell, str) and cell.endswith("%") and numerals.is_numeral(cell[:-1].rstrip())
    }
    if not signed or not _mostly_numbers([signed.get(cell, cell) for cell in cells]):
        return None
    bare = {cell for cell in set(cells) if numerals.is_numeral(cell)}
    if sum(cell in bare for cell in cells) > sum(cell in signed for cell in cells):
        return None
    # A number without the sign could be on either scale, so using the column names its row.
    return [f"{cell} (without %)" if cell in bare else signed.get(cell, cell) for cell in cells]


def _hundredth(cell: object) -> object:
    """In decimals, so that 1.1% is the same float as 0.011."""
    return float(Decimal(str(cell)) / 100) if isinstance(cell, int | float) else cell


def _mostly_numbers(cells: list[Cell]) -> bool:
    if "*" in cells and "" in cells and all(cell in ("*", "") for cell in cells):
        return False  # beside empty cells alone, a star is a mark, as papers give to survivors
    sample = [cell for cell in cells[:: max(1, len(cells) // 500)] if not is_missing(cell)]
    return 2 * sum(map(numerals.is_numeral, sample)) >= len(sample) and (
        bool(sample) or all(map(is_missing, cells)) or any(map(numerals.is_numeral, cells))
    )


def _decimal_mark(
    name: str, own: dict[str, str], elsewhere: set[str], delimiter: str | None, texts: list[str]
) -> str:
    if "." in own and "," in own:
        raise DataError(
            f"The column {name!r} holds both {own['.']!r} and {own[',']!r}, so its decimal mark is "
            "unclear. Make them alike."
        )
    if marks := set(own) & {".", ","} or (elsewhere if len(elsewhere) == 1 else set()):
        return next(iter(marks))
    # Where commas do not separate, 1.234 beside 980 may well be in thousands.
    digits = [len(whole) for text in texts if (whole := text.rstrip("+")).isdigit()]
    grouped = bool(digits) if delimiter == ";" else max(digits, default=0) in (2, 3)
    grouped &= delimiter != ","
    if unclear := own.get("?,") or (grouped and own.get("?.")):
        raise DataError(
            f"In the column {name!r}, {unclear!r} could be a decimal or be in thousands. Give "
            f"{remedies.DECIMAL(',')} or {remedies.DECIMAL('.')} to say which is the "
            "decimal mark."
        )
    return "."


def _numbers(cells: list[Cell], texts: list[str], mark: str) -> pd.Series:
    """Numbers; a cell that is none stays as text, so that using the column names its row."""
    values = {text: np.nan if is_missing(text) else numerals.parse(text, mark) for text in texts}
    bounds = {text: bound for text in texts if (bound := numerals.as_bound(text, mark))}
    parsed = [values[cell] if isinstance(cell, str) else cell for cell in cells]
    if not all(type(value) in (int, float) for value in parsed):
        kept = [cell if value is None else value for cell, value in zip(cells, parsed, strict=True)]
        return pd.Series(
            [bounds.get(k) or _as_text(k) if isinstance(k, str) else k for k in kept],
            dtype=object,
        )
    array = np.array(parsed, dtype=float)
    whole = (np.abs(array) < 2**53).all() and (array == np.round(array)).all()
    return pd.Series(array.astype(np.int64) if whole else array)


def _as_text(cell: str) -> str:
    """A cell that is a number only under the other decimal mark must not pass for one."""
    return f"{cell} (text)" if numerals.is_numeral(cell) else cell


def decode_words(
    frame: pd.DataFrame, failed: Collection[str], status: str | None, notes: list[str]
) -> pd.DataFrame:
    """Turn columns of outcomes or answers into 1 and 0, and note what a 1 means."""
    if failed:
        named = None if status is None else find_column(frame, status, "the status")
        if named is not None and set(failed) <= {"0", "1", ""} and frame[named].dtype.kind in "Ob":
            _decode(
                frame, str(named), (), notes
            )  # messages show known words as the numbers they become
        chosen = _column_with(frame if named is None else frame[[named]], failed)
        _decode(frame, chosen, failed, notes)
        frame.attrs[CHOSEN] = chosen
    for name in frame.columns:
        if frame[name].dtype.kind in "Ob":
            _decode(frame, name, (), notes)
    return frame


def _column_with(frame: pd.DataFrame, failed: Collection[str]) -> str:
    """The column that the words for a failure are meant for."""
    held = {name: set(coded_words(frame[name])[1]) for name in frame.columns}
    holders = [name for name, words in held.items() if words & set(failed)]
    # Numbers and answers occur in many columns, so the header must say which is meant.
    about_status = [name for name in holders if roles.header_role(name) in _ABOUT_STATUS]
    if frame.shape[1] > 1:
        holders = about_status or [name for name in holders if frame[name].dtype.kind in "Ob"]
    if not holders:
        raise DataError(f"No column holds the words failed={sorted(failed)}. Check their spelling.")
    holders = [name for name in holders if held[name] >= set(failed)] or holders
    marked = [frame[name].map(status_words.word_of).isin(failed).to_numpy() for name in holders]
    if any((rows != marked[0]).any() for rows in marked):
        raise DataError(
            f"The columns {quoted(holders)} all hold the words failed={sorted(failed)}, in "
            "different rows. Keep one, or name it with --event on the command line."
        )
    return holders[0]


def _decode(frame: pd.DataFrame, name: str, failed: Collection[str], notes: list[str]) -> None:
    try:
        codes, words = coded_words(frame[name])
    except TypeError:  # cells that hold lists
        return
    filled = set(words) - {""}
    hint = roles.header_role(name)
    if failed:
        outcomes: dict[str, int] | None = {word: int(word in failed) for word in words}
    elif len(filled) > 1 or hint in roles.STATUS_ROLES:
        outcomes = status_words.outcomes(filled)
    else:
        return
    meaning = outcomes or status_words.answers(filled)
    if not meaning:
        return
    # The column keeps the sense of its header: under "censored", 1 is a survivor.
    turned = bool(outcomes) and hint is Role.CENSORED
    meaning = {word: flag ^ turned for word, flag in meaning.items()}
    listed = ", ".join(f"{word or 'empty'} = {flag}" for word, flag in sorted(meaning.items())[:10])
    notes.append(f"Read {name!r} as {listed}.")
    frame[name] = np.array([meaning.get(word, np.nan) for word in words])[codes]
    if outcomes:
        frame.attrs.setdefault(DECODED, {})[name] = "censored" if turned else "event"
    if turned:
        frame.attrs.setdefault(FINGERPRINTS, {})[name] = fingerprint(frame[name])


def add_survivors(frame: pd.DataFrame, table: RawTable, notes: list[str]) -> None:
    """Read `120+` as a survivor at 120."""
    survivors = {}
    lines = table.lines
    for name, cells in table.columns.items():
        with_plus = {cell for cell in cells if isinstance(cell, str) and cell.endswith("+")}
        if (marked_cells := set(filter(numerals.is_numeral, with_plus))) and _mostly_numbers(cells):
            survivors[name] = np.array([cell in marked_cells for cell in cells])
    if not survivors:
        return
    if len(survivors) > 1:
        raise DataError(
            f"The columns {list(survivors)} all mark survivors with +. Keep it in the time "
            f"column alone; or, if each group has a column of times, give {remedies.WIDE}."
        )
    ((name, marked),) = survivors.items()
    if "event" not in frame.columns:
        beyond = frame[name].astype(str).str.startswith((">", "\u2265")).to_numpy(bool)
        frame["event"] = (~(marked | beyond)).astype(np.int64)
        frame.attrs.setdefault(DECODED, {})["event"] = "event"
        notes.append(f"Read a + in {name!r} as a survivor, and added the column 'event'.")
    elif (clash := marked & (frame["event"] != 0).to_numpy()).any():
        raise DataError(
            f"Line {lines[int(np.argmax(clash))]} has a + for a survivor, but its event is not "
            "0. Correct one."
        )
