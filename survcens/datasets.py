"""The bundled data sets."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from .arguments import one_of
from .data.declare.declaration import NamedColumns, declare

__all__ = ["listing", "load"]


def _folder() -> Path:
    packaged = Path(__file__).with_name("_datasets")
    return packaged if packaged.is_dir() else Path(__file__).parent.with_name("datasets")


@cache
def _sources() -> dict[str, dict[str, Any]]:
    return tomllib.loads((_folder() / "sources.toml").read_text(encoding="utf-8"))


def listing() -> pd.DataFrame:
    """List the bundled data sets.

    Returns
    -------
    DataFrame
        Indexed by name, with a ``description``, the ``units``, the ``source``, and the
        ``response`` to write on the left of a formula.

    Examples
    --------
    >>> sc.datasets.listing().loc["guinea_pigs", "units"]
    'days'
    """
    table = pd.DataFrame.from_dict(_sources(), orient="index").rename_axis("name")
    return table[["description", "units", "source", "response"]]


def load(name: str) -> pd.DataFrame:
    """Load a bundled data set.

    Parameters
    ----------
    name : str
        One of the names in `listing`.

    Returns
    -------
    DataFrame
        A fresh copy. ``insulating_fluid`` comes with its progressive scheme declared.

    Examples
    --------
    >>> sc.datasets.load("flood").shape
    (20, 1)
    """
    about = _sources()[one_of(name, "name", _sources())]
    frame = pd.read_csv(
        _folder() / f"{name}.csv", dtype=dict.fromkeys(about.get("labels", ()), str)
    )
    return declare(frame, NamedColumns(about["response"])) if "removed" in frame else frame
