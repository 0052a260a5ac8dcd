"""`read`: from a file as people save it to a DataFrame."""

from __future__ import annotations

import io
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...arguments import one_of
from ...errors import DataError, warn
from ..core import record, status_words
from ..core.names import label_text, matching_column, plain_name
from . import layout as layouts
from .cells import add_survivors, decode_words, typed_frame
from .merged import MERGED, fill_merged
from .text import decode
from .wide import stacked
from .workbook import sheet_rows

MAX_FILE_BYTES = 50 * 2**20
MAX_PARQUET_CELLS = 100_000_000
NOTES = "survcens_notes"


def read(
    path: str | os.PathLike[str],
    *,
    decimal: Literal[".", ","] | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    layout: Literal["table", "list", "wide"] | None = None,
    failed: Collection[str] | str = (),
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx, xls, ods, Parquet or a bare list of numbers.

    Headers come back in lower case, with underscores for spaces. Status words become 1 and 0, and
    ``120+`` adds the column ``event``. A list becomes the column ``time``. The options are needed
    only where the file is ambiguous, and the error then names the one to give.

    Parameters
    ----------
    path : str or path
        A file of at most 50 MB.
    decimal : {".", ","}, optional
    delimiter, encoding : str, optional
    sheet : str or int, optional
        A sheet's name, or its position from 0.
    header : int, optional
        The line of the column names, counted from 1.
    layout : {"table", "list", "wide"}, optional
        A wide table has a column of times for each group. They become ``time`` and ``group``.
    failed : str or collection of str, optional
        The status words that mean a failure; any other word in that column means a survivor.

    Returns
    -------
    DataFrame
        ``attrs["survcens_notes"]`` lists every title skipped and every word or mark interpreted.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "times.txt")
    ...     _ = path.write_text("17, 42, 120+")
    ...     sc.read(path)
       time  event
    0    17      1
    1    42      1
    2   120      0
    """
    return read_table(path, decimal, delimiter, encoding, sheet, header, layout, failed)


def read_table(
    path: str | os.PathLike[str],
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    layout: str | None = None,
    failed: Collection[str] | str = (),
    *,
    status: str | None = None,
    labels: str | None = None,
    by_line: bool = False,
) -> pd.DataFrame:
    """With `by_line`, the index lets an error name the row that a spreadsheet shows.

    `status` names the column that the words in `failed` are meant for, if the user said. The
    column of `labels` stays as it is written, because the parts 007 and 7 are not one.
    """
    if decimal is not None:
        one_of(decimal, "decimal", (".", ","))
    if layout is not None:
        one_of(layout, "layout", ("table", "list", "wide"))
    delimiter = "\t" if delimiter in ("\\t", "tab") else delimiter
    if delimiter is not None and (
        not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n'
    ):
        raise DataError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
    raw = _bytes(path)
    notes = list[str]()
    given = [failed] if isinstance(failed, str) or np.isscalar(failed) else failed or ()
    words = {status_words.word_of(word) for word in given}
    options = {"decimal": decimal, "header": header, "layout": layout}
    if is_wide := layout == "wide":
        layout = "table"
    for_text = {"delimiter": delimiter, "encoding": encoding}
    if raw.startswith(b"PAR1"):
        if is_wide:
            raise DataError("A wide table in Parquet must be stacked with DataFrame.melt.")
        _warn_of_idle("Parquet", **options, **for_text, sheet=sheet)
        frame = _parquet(raw)
        if words:
            frame = decode_words(frame, words, status, notes)
            frame.attrs[NOTES] = notes
        return frame
    repeated = []
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        _warn_of_idle("a workbook", **for_text)
        rows, merged = sheet_rows(raw, sheet, notes)
        listed = (
            layout != "table" and header is None and layouts.list_of(rows, layout == "list", notes)
        )
        table = listed or layouts.raw_table(rows, header, notes)
        repeated = [] if listed else fill_merged(table, merged, notes)
    else:
        _warn_of_idle("a text file", sheet=sheet)
        table, delimiter = layouts.from_text(
            decode(raw, encoding, notes), delimiter, decimal, header, layout, notes
        )
    table = stacked(table, notes) if is_wide else table
    written = {}
    if labels and (named := matching_column(pd.DataFrame(columns=list(table.columns)), labels)):
        written = {str(named): [label_text(cell) for cell in table.columns.pop(str(named))]}
    frame = decode_words(typed_frame(table, decimal, delimiter, notes), words, status, notes)
    add_survivors(frame, table, notes)
    frame = frame.assign(**written) if written else frame
    if repeated:
        frame.attrs[MERGED] = repeated
    frame.attrs[NOTES] = notes
    if by_line and len(set(table.lines)) == len(table.lines):
        frame.index = pd.Index(table.lines)
    return frame


def _warn_of_idle(kind: str, **options: Any) -> None:
    for name, value in options.items():
        if value is not None:
            warn(f"{name}= has no effect on {kind}. Leave it out.")


def _bytes(path: Any) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path must be the name of a file, not {type(path).__name__}.")
    try:
        with Path(path).expanduser().open("rb") as file:
            large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            raw = b"" if large else file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot open {os.fspath(path)!r}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    if large or len(raw) > MAX_FILE_BYTES:
        raise DataError(
            f"The file is larger than the limit of {MAX_FILE_BYTES >> 20} MB. Load it with "
            "pandas, or merge equal rows under a count column."
        )
    return raw


def _parquet(raw: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        about = pyarrow.parquet.read_metadata(io.BytesIO(raw))
        frame = (
            pd.read_parquet(io.BytesIO(raw))
            if about.num_rows * about.num_columns <= MAX_PARQUET_CELLS
            else None
        )
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise DataError(f"The Parquet file is damaged ({error}). Save it again.") from None
    if frame is None:
        raise DataError(
            f"The file has more than the limit of {MAX_PARQUET_CELLS:,} cells. Load it with pandas."
        )
    if record.read(frame) is None:  # a declared frame has all that it needs among its columns
        named = [name for name in frame.index.names if name not in (None, *frame.columns)]
        frame = frame.reset_index(named) if named else frame
    for field in about.schema.to_arrow_schema():
        if pyarrow.types.is_decimal(field.type) and field.name in frame.columns:
            frame[field.name] = frame[field.name].astype(float)
    plain = [plain_name(name) for name in frame.columns]
    # A record knows its columns by name.
    if record.read(frame) is None and len(set(plain)) == len(plain):
        frame.columns = plain
    return frame
