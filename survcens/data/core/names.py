"""Finding columns by name."""

import keyword
import re
import unicodedata
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager

import pandas as pd

from ...arguments import quoted
from ...errors import DataError

_QUOTED = re.compile(r"""Q\(\s*("[^"]*"|'[^']*')\s*\)""")
_NEEDS_QUOTES = "A name that is not a plain word needs quoting: write"


def plain_name(name: Hashable) -> str:
    """A header in lower case, with underscores for its spaces."""
    return "_".join(str(name).lower().split())


def label_text(label: object) -> str:
    """A group's name, the same whether pandas holds it as 150, 150.0 or "150"."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def matching_column(frame: pd.DataFrame, name: Hashable) -> Hashable:
    """The column of that name or, failing that, the only one that differs in case or spaces."""
    if name in frame.columns:
        return name
    matches = [column for column in frame.columns if plain_name(column) == plain_name(name)]
    return matches[0] if len(matches) == 1 else None


def find_column(frame: pd.DataFrame, name: Hashable, argument: str) -> Hashable:
    if not isinstance(name, str | int):
        raise DataError(f"{argument} must name one of the columns {quoted(frame.columns)}.")
    column = matching_column(frame, name)
    if column is None:
        raise DataError(
            f"There is no column {name!r}. For {argument}, use one of {quoted(frame.columns)}."
        )
    if not frame.columns.is_unique and sum(name == column for name in frame.columns) > 1:
        raise DataError(f"Several columns are named {column!r}. Rename all but one.")
    return column


def in_formula(name: Hashable) -> str:
    """A column's name as a formula must spell it."""
    text = str(name)
    # Python would read the micro sign in a name as a Greek letter, and so look for another column.
    is_plain = text.isidentifier() and unicodedata.is_normalized("NFKC", text)
    return text if is_plain and not keyword.iskeyword(text) else f"Q({name!r})"


@contextmanager
def advising_quotes(formulas: Iterable[object], names: Iterable[Hashable]) -> Iterator[None]:
    """Add to any error how to write the columns that these formulas name without their Q()."""
    try:
        yield
    except DataError as error:
        code = _QUOTED.sub("", " ".join(map(str, formulas)))
        bare = [
            in_formula(name)
            for name in names
            if in_formula(name) != name
            and re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", code, re.IGNORECASE)
        ]
        if not bare or _NEEDS_QUOTES in str(error):
            raise
        raise DataError(f"{error} {_NEEDS_QUOTES} {' and '.join(bare)}.") from None
