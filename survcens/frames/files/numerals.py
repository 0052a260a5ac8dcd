"""Numbers as people write them: either decimal mark, digit groups, and `120+`."""

from __future__ import annotations

import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "nan", "#n/a", "null", "none", "-", ".", "*"}

_GROUPING = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "'": " ", "\u2019": " "}
)
_EXPONENT = r"(?:[eE][-+]?[0-9]{1,4})?"
_WHOLE = "(?:[0-9]+|[1-9][0-9]{0,2}(?:[%s ][0-9]{3})+)"
_PATTERNS = {
    mark: re.compile(rf"[-+]?(?:{_WHOLE % other}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}")
    for mark, other in ((".", ","), (",", "."))
}
_INFINITE = {"inf": "inf", "+inf": "inf", "infinity": "inf", "\u221e": "inf", "-inf": "-inf"}


def parse(cell: str, decimal: str) -> float | None:
    """The value under one decimal mark, without a survivor's plus; None if it has none."""
    text = cell.translate(_GROUPING).removesuffix("+").rstrip()
    if not _PATTERNS[decimal].fullmatch(text):
        return float(_INFINITE[text.lower()]) if text.lower() in _INFINITE else None
    other = "," if decimal == "." else "."
    return float(text.replace(other, "").replace(" ", "").replace(",", "."))


def is_numeral(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float) and not isinstance(cell, bool)
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def evidence(cells: Iterable[str]) -> dict[str, str]:
    """A cell that only "." explains, one that only "," does, and one like 1,234 under "?,"."""
    found: dict[str, str] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse(cell, mark) is not None]
            if marks:
                found.setdefault(
                    marks[0] if len(marks) == 1 else "?" + ("," if "," in cell else "."), cell
                )
    return found
