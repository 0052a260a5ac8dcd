"""Lists of removals, and the papers' shorthand for them."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby

from ..arguments import MAX_REMOVALS, whole_number
from ..errors import SchemeError

_NUMBER = r"([0-9]{1,18})"
_ENTRY = re.compile(rf"{_NUMBER}(?:\s*\*\s*{_NUMBER}|\s*\(\s*{_NUMBER}\s*\))?")


def parse_removals(removals: str | Iterable[int], *, may_be_empty: bool = False) -> tuple[int, ...]:
    """Read a list of whole numbers, or text such as "7, 0*13, 3" or "7, 0(13), 3"."""
    if isinstance(removals, str):
        entries: Iterable[int] = _expand(removals) if removals.strip() else []
    elif isinstance(removals, Iterable) and getattr(removals, "ndim", 1) == 1:
        entries = removals
    else:
        raise SchemeError(
            f'removals must be a list such as [2, 0, 3] or text such as "7, 0*13, 3", '
            f"not {removals!r}."
        )
    result = []
    for i, entry in enumerate(entries):
        _check_length(i + 1)
        result.append(whole_number(entry, f"removals[{i}]", least=0, error=SchemeError))
    if not result and not may_be_empty:
        raise SchemeError("removals is empty. Give one entry for each planned failure.")
    return tuple(result)


def _expand(text: str) -> list[int]:
    text = text.strip()
    if text[0] + text[-1] in ("()", "[]"):
        text = text[1:-1]
    result: list[int] = []
    for part in text.split(","):
        match = _ENTRY.fullmatch(part.strip())
        if match is None:
            raise SchemeError(
                f"Cannot read {part.strip()[:40]!r} in removals. Separate whole numbers by commas, "
                'and write 13 zeros as "0*13" or "0(13)".'
            )
        repeats = int(match[2] or match[3] or 1)
        _check_length(len(result) + repeats)
        result += [int(match[1])] * repeats
    return result


def _check_length(length: int) -> None:
    if length > MAX_REMOVALS:
        raise SchemeError(
            f"removals has more entries than the limit of {MAX_REMOVALS:,}. For a test without "
            "early withdrawals, use TypeII."
        )


def shorthand(removals: Sequence[int]) -> str:
    runs = [(value, len(list(run))) for value, run in groupby(removals)]
    return ", ".join(
        f"{value}*{length}" if length > 2 else ", ".join([str(value)] * length)
        for value, length in runs
    )
