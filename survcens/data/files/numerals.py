"""Numbers as people write them: either decimal mark, digit groups, `120+` and `<12`."""

from __future__ import annotations

import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "nan", "#n/a", "null", "none", "-", ".", "*"}

_GROUPING = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "'": " ", "\u2019": " "}
    | {0xFEE0 + ord(each): each for each in "0123456789.,+-"}  # their full-width forms
)
_EXPONENT = r"(?:[eE][-+]?[0-9]{1,4})?"
_WHOLE = "(?:[0-9]+|[1-9][0-9]{0,2}(?:[%s ][0-9]{3})+)"
_PATTERNS = {
    mark: re.compile(rf"[-+]?(?:{_WHOLE % other}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}")
    for mark, other in ((".", ","), (",", "."))
}
_SIGN = re.compile("^[<>\u2264\u2265]=? *")
_INFINITE = {"inf": "inf", "+inf": "inf", "infinity": "inf", "\u221e": "inf", "-inf": "-inf"}


def parse(cell: str, decimal: str) -> float | None:
    """The value under one decimal mark, without a survivor's plus; None if it has none."""
    text = cell.translate(_GROUPING).removesuffix("+").rstrip()
    if not _PATTERNS[decimal].fullmatch(text):
        return float(_INFINITE[text.lower()]) if text.lower() in _INFINITE else None
    other = "," if decimal == "." else "."
    return float(text.replace(other, "").replace(" ", "").replace(",", "."))


def as_bound(cell: str, decimal: str) -> str | None:
    """A cell such as "< 1,5" in the form "<1.5", which `Surv` reads; None for any other."""
    sign = _SIGN.match(cell)
    value = parse(cell[sign.end() :], decimal) if sign else None
    return None if value is None else f"{cell[0]}{value!r}".removesuffix(".0")


def _unsigned(cell: str) -> str:
    return _SIGN.sub("", cell)


def is_missing(cell: object) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def is_numeral(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    text = _unsigned(cell)
    return parse(text, ".") is not None or parse(text, ",") is not None


def evidence(cells: Iterable[str]) -> dict[str, str]:
    """A cell that only "." explains, one that only "," does, and one like 1,234 under "?,"."""
    found: dict[str, str] = {}
    for cell in cells:
        plain = cell if cell.isascii() else cell.translate(_GROUPING)
        if "." in plain or "," in plain:
            marks = [mark for mark in ".," if parse(_unsigned(cell), mark) is not None]
            if marks:
                found.setdefault(
                    marks[0] if len(marks) == 1 else "?" + ("," if "," in plain else "."), cell
                )
    return found
