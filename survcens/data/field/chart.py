"""A Nevada chart as it is laid out in a spreadsheet, read into arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arguments import quoted
from ...conversion import as_array
from ...errors import DataError, warn
from ...numerics import Array
from ..core import columns, names
from . import periods


@dataclass(frozen=True)
class Chart:
    """Lots in rows, and periods of return in columns, in order of time.

    Attributes
    ----------
    lots, periods : the labels of the rows and of the columns.
    shipped : the units in each lot.
    returns : the units returned, with 0 for an empty cell.
    filled : whether each cell holds a number.
    lag : the periods from the lot's shipment to the cell's period.
    """

    lots: pd.Index
    periods: pd.Index
    shipped: Array
    returns: Array
    filled: Array
    lag: Array

    def of_lots(self, rows: Array) -> Chart:
        cells = (each[rows] for each in (self.returns, self.filled, self.lag))
        return Chart(self.lots[rows], self.periods, self.shipped[rows], *cells)

    def first_periods(self, count: int) -> Chart:
        return replace(
            self,
            periods=self.periods[:count],
            returns=self.returns[:, :count],
            filled=self.filled[:, :count],
            lag=self.lag[:, :count],
        )


def read_chart(
    table: pd.DataFrame, shipped: Hashable | Sequence[float], dayfirst: bool | None, said: list[str]
) -> Chart:
    """`said` gains a sentence for each thing about the layout that had to be assumed."""
    table = columns.as_frame(table, "table")
    if table.empty:
        raise DataError("table must be a DataFrame with a row for each shipment.")
    listed = table.index
    given = pd.Series(shipped) if isinstance(shipped, Mapping) else shipped
    if isinstance(given, pd.Series):
        table = _with_every_lot(table, given.index)
    added = ~table.index.isin(listed)
    named = not pd.api.types.is_list_like(shipped)
    name = names.find_column(table, shipped, "shipped") if named else None
    sent = table[name] if named else columns.aligned(given, "number shipped", table.index)
    sent = as_array(sent)
    table = table.drop(columns=name) if named else table
    unlabelled = table.index.equals(pd.RangeIndex(len(table)))
    if unlabelled and _starts_with_lots(table):
        table = table.set_index(table.columns[0])
        unlabelled = False
    table = _without_remarks(table, said)
    if table.shape[1] == 0:
        raise DataError("The table has no periods of return. Give a column for each.")

    filled = table.notna().to_numpy()
    returns = np.column_stack(
        [
            columns.counts(
                np.where(values.isna(), 0, values.astype(object)), table.index, f"return in {label}"
            )
            for label, values in table.items()
        ]
    )
    # A template leaves the number empty for a lot that has yet to ship.
    unshipped = pd.isna(sent) & ~returns.any(axis=1)
    sent = columns.counts(np.where(unshipped, 0, sent), table.index, "number shipped")
    rows = ~_totals(table.index, np.column_stack([sent, returns]))
    kept = ~_totals(table.columns, returns.T)
    lots = table.index[rows]
    labels = table.columns[kept]

    if unlabelled and periods.number_of(labels[0]) not in (0, 1):
        said.append(f"The first row was shipped in the period before {labels[0]}, and so on.")
        came_back = periods.numbered([], list(labels), dayfirst)[1]
        left = np.arange(len(lots)) - 1
    else:
        left, came_back = periods.numbered(list(lots), list(labels), dayfirst)
    order = np.argsort(came_back)
    cells = np.ix_(rows, np.flatnonzero(kept)[order])
    lag = came_back[order] - left[:, None]
    chart = Chart(lots, labels[order], sent[rows], returns[cells], filled[cells], lag)
    _check_lots(chart, added[rows], said)
    return chart


def _with_every_lot(table: pd.DataFrame, shipped: pd.Index) -> pd.DataFrame:
    """A pivot table has no row for a lot without a return. Give each an empty one."""
    if not (shipped.is_unique and table.index.is_unique and table.index.isin(shipped).all()):
        return table
    lots = [lot in table.index or periods.is_period(lot) for lot in shipped]
    return table if sum(lots) == len(table) else table.reindex(shipped[lots])


def _check_lots(chart: Chart, added: Array, said: list[str]) -> None:
    """Lots that are left out take their survivors with them. `added` were not in the table."""
    age = chart.lag[:, -1]
    exposed = added & (age > 0) & (chart.shipped > 0)
    outside = exposed & ((age < age[~added].min()) | (age > age[~added].max()))
    if outside.any():  # the user may have cut the table down on purpose
        raise DataError(
            f"shipped has the lots {quoted(chart.lots[outside])}, and the table has no row for "
            "them. If they had no return, give table.reindex(shipped.index); to leave them out, "
            "give shipped[table.index]."
        )
    if exposed.any():
        said.append(f"No unit of {quoted(chart.lots[exposed])} was returned.")
    order = np.argsort(-age)
    gaps = -np.diff(age[order])
    if chart.returns[age > 1].any(axis=1).all() and len(set(gaps[gaps > 0])) > 1:
        warn(
            f"The table skips a period of shipment after {chart.lots[order[np.argmax(gaps)]]}, as "
            "a pivot table does for a lot without a return. Add a row with the units shipped "
            "then, even if there were none."
        )


def _is_text(column: pd.Series) -> bool:
    return not pd.to_numeric(column.astype(str), errors="coerce").notna().any()


def _starts_with_lots(table: pd.DataFrame) -> bool:
    """Whether the periods of shipment are still the first column, as when a file was just read."""
    if not table.shape[1] or table.iloc[:, 0].isna().any():
        return False
    return _is_text(table.iloc[:, 0]) or not periods.is_period(table.columns[0])


def _without_remarks(table: pd.DataFrame, said: list[str]) -> pd.DataFrame:
    """The table without columns that hold no number and are not headed by a period."""
    remarks = [
        label
        for label, values in table.items()
        if _is_text(values) and not periods.is_period(label)
    ]
    if remarks:
        said.append(f"No returns are recorded in {quoted(remarks)}.")
    return table.drop(columns=remarks)


def _totals(labels: pd.Index, values: Array) -> Array:
    """Which rows of `values` are the sums of the others, under a label that is not a period."""
    is_sum = (2 * values == values.sum(axis=0)).all(axis=1) & (len(values) > 1)
    return np.array(
        [own and not periods.is_period(label) for own, label in zip(is_sum, labels, strict=True)]
    )
