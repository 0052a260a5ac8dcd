"""The types of the tables, columns and conditions that users give, and of what they get back."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from .stress_profile import StressProfile


class ArrowTable(Protocol):
    """A frame of polars or a table of Arrow."""

    def __arrow_c_stream__(self) -> object: ...


Table: TypeAlias = pd.DataFrame | Mapping[str, ArrayLike] | ArrowTable
# A column's name, or its values.
Column: TypeAlias = str | ArrayLike
# What a file holds at one row and column.
Cell: TypeAlias = (
    int
    | float
    | str
    | bool
    | datetime.time
    | datetime.date
    | datetime.datetime
    | datetime.timedelta
)
# The rows of a file, each with the number of its line.
Lines: TypeAlias = list[tuple[int, list[Cell]]]
# The conditions at which to predict. None stands for a model without covariates, or for its rows.
Exog: TypeAlias = (
    Table
    | ArrayLike
    | StressProfile
    | Sequence[StressProfile]
    | Mapping[str, ArrayLike | StressProfile | Sequence[StressProfile]]
    | None
)
# One number; a Series over conditions or over ages; or a frame over both.
Predicted: TypeAlias = float | pd.Series | pd.DataFrame
