"""A page of sections in one HTML file, which opens offline and prints well.

Everything here is plain text and numbers. The template escapes all of it.
"""

from __future__ import annotations

import base64
import io
import os
import platform
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import jinja2
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from ... import __version__
from ...errors import DataError
from ..files import replace_file
from ..numbers import readable
from ..plots.canvas import legend_below

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "matplotlib")
# In inches: a picture is as wide as the page's text. The margins have room for the title, for the
# labels of the axes, and for each digit beside them and each row of the legend.
_WIDTH = 6.4
_HEIGHT_OF_AXES = 3.3
_TOP, _RIGHT, _BOTTOM, _LEFT = 0.35, 0.3, 0.6, 0.45
_DIGIT = 0.09
_LEGEND_ROW = 0.185
_PICTURE_DPI = 130


@dataclass(frozen=True)
class Paragraph:
    """A `note` is set in small grey type."""

    text: str
    note: bool = False


@dataclass(frozen=True)
class Items:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """The first cell of each row is its heading."""

    head: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Picture:
    """A PNG file in base 64, with the `title` that a screen reader says."""

    title: str
    data: str


Block = Paragraph | Items | Table | Picture


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. A section with nothing under it is not written."""

    title: str
    blocks: Sequence[Block]


def notes(texts: Sequence[str]) -> list[Block]:
    return [Paragraph(text, note=True) for text in dict.fromkeys(texts) if text]


def table_of(
    frame: pd.DataFrame,
    corner: str = "",
    formats: Mapping[str, Callable[[float], str]] | None = None,
) -> Table:
    """Text stays as it is. Numbers are `readable`, unless `formats` names their column."""
    columns = []
    for name, column in frame.items():
        show = (formats or {}).get(str(name), readable)
        columns.append([cell if isinstance(cell, str) else show(cell) for cell in column.tolist()])
    rows = list(zip(map(str, frame.index), *columns, strict=True))
    return Table([corner, *map(str, frame.columns)], rows)


@style.context("default")
def picture(draw: Callable[..., object]) -> Picture:
    """What `draw(ax=...)` draws, whatever the user's settings of matplotlib."""
    figure = Figure(figsize=(_WIDTH, _HEIGHT_OF_AXES), dpi=_PICTURE_DPI)
    ax = figure.add_axes((0.05, 0, 0.9, 1))
    draw(ax=ax)
    # Matplotlib's own layouts draw everything again, and take longer than most fits.
    ticks = ax.yaxis.get_major_formatter().format_ticks(list(ax.get_yticks()))
    left = _LEFT + _DIGIT * max(
        (len(re.sub(r"\\[a-z]+|[${}^]", "", each)) for each in ticks), default=0
    )
    bottom = _BOTTOM + _LEGEND_ROW * legend_below(ax)
    height = bottom + _HEIGHT_OF_AXES + _TOP
    figure.set_figheight(height)
    ax.set_position(
        (left / _WIDTH, bottom / height, 1 - (left + _RIGHT) / _WIDTH, _HEIGHT_OF_AXES / height)
    )
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_PICTURE_DPI, metadata={"Software": None})
    title = ax.get_title().replace(r"\$", "$")
    return Picture(title, base64.b64encode(buffer.getvalue()).decode())


def checked_path(path: object) -> Path:
    """Call this before any long work, so that a wrong path is refused at once."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path must be the name of a file, not {type(path).__name__}.")
    target = Path(path).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        raise DataError(
            f"Cannot write the report as {os.fspath(path)!r}. Name a file in a folder that exists."
        )
    return target


def write_document(
    path: Path,
    *,
    title: str,
    answer: Sequence[str],
    sections: Sequence[Section],
    warnings: Sequence[str] = (),
    call: str | None = None,
    seed: int | None = None,
) -> None:
    """The `answer` opens the page in a box. The `call` and `seed` that repeat it close the page."""
    versions = {"survcens": __version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in _LIBRARIES}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("survcens.output", "reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filled = [
        Section(section.title, blocks)
        for section in sections
        if (blocks := [block for block in section.blocks if not _is_empty(block)])
    ]
    page = environment.get_template("document.html").render(
        title=title,
        answer=answer,
        sections=filled,
        warnings=list(dict.fromkeys(warnings)),
        call=call,
        seed=seed,
        versions=versions,
        kind_of=lambda block: type(block).__name__,
    )
    replace_file(path, page.encode("utf-8", "xmlcharrefreplace"), "report")


def _is_empty(block: Block) -> bool:
    return (isinstance(block, Items) and not block.items) or (
        isinstance(block, Table) and not block.rows
    )
