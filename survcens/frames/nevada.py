"""From a Nevada chart of shipments and returns to ages."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError
from ..numerics import Array
from . import calendar, columns, names
from .declaration import declare


def from_nevada(
    table: pd.DataFrame,
    shipped: Hashable | Sequence[float] = "shipped",
    *,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Make a censored frame from a Nevada chart.

    Parameters
    ----------
    table : DataFrame
        The index holds the periods of shipment, and the columns the periods of return: months,
        quarters, evenly spaced dates, or numbers. An empty cell is no return. Under a plain
        index, a first column of months or dates holds the periods of shipment.
    shipped : str or array_like
        The column of the units shipped, or those numbers.
    dayfirst : bool, optional
        As for ``cens.from_dates``.

    Returns
    -------
    DataFrame
        ``age`` in periods, ``event``, ``count``, ``lower``, ``upper`` and ``shipment``. A return k
        periods after its shipment failed between the ages k - 1 and k. If any came back within the
        period of their shipment, that period is age 1. The formula ``age ~ 1`` fits these
        intervals, and ``Surv(age, event, count=count) ~ 1`` takes the ages as exact.

    Examples
    --------
    >>> chart = pd.DataFrame({"shipped": [100, 80], "2025-02": [1, None], "2025-03": [3, 2]})
    >>> chart.index = ["2025-01", "2025-02"]
    >>> sc.from_nevada(chart)[["age", "event", "count"]].to_numpy().tolist()
    [[1, 1, 1], [2, 1, 3], [2, 0, 96], [1, 1, 2], [1, 0, 78]]
    """
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise DataError("table must be a DataFrame with a row for each shipment.")
    if _starts_with_periods(table):
        shipped = shipped.to_numpy() if isinstance(shipped, pd.Series) else shipped
        table = table.set_index(table.columns[0])
    if isinstance(shipped, Hashable) and not isinstance(shipped, tuple):
        name = names.find_column(table, shipped, "shipped")
        shipped, table = table[name], table.drop(columns=name)
    if table.shape[1] == 0:
        raise DataError("The table has no periods of return. Give a column for each.")
    sent = columns.counts(shipped, table.index, "number shipped")
    returns = np.column_stack(
        [
            columns.counts(
                np.where(values.isna(), 0, values.astype(object)), table.index, f"return in {name}"
            )
            for name, values in table.items()
        ]
    )
    left, came_back = _periods(list(table.index), list(table.columns), dayfirst)
    ages = came_back - left[:, None]
    _check(table, sent, returns, ages)
    ages = ages + int(returns[ages == 0].any())
    rows = []
    for label, total, counts, own in zip(table.index, sent, returns, ages, strict=True):
        rows += [
            (age, 1, count, age - 1, age, label)
            for age, count in sorted(zip(own, counts, strict=True))
            if count
        ]
        if total > counts.sum():
            rows.append((own.max(), 0, total - counts.sum(), own.max(), np.inf, label))
    frame = pd.DataFrame(rows, columns=["age", "event", "count", "lower", "upper", "shipment"])
    frame = frame.astype({"count": np.int64, "lower": float, "upper": float})
    return declare(frame, time="age", others=["shipment"])


def _starts_with_periods(table: pd.DataFrame) -> bool:
    """Whether the periods of shipment are still the first column, as when a file was just read."""
    first = table.iloc[:, 0]
    numeric = pd.to_numeric(first.astype(str), errors="coerce").notna().any()
    return table.index.equals(pd.RangeIndex(len(table))) and first.notna().all() and not numeric


def _check(table: pd.DataFrame, sent: Array, returns: Array, ages: Array) -> None:
    for label, total, counts, own in zip(table.index, sent, returns, ages, strict=True):
        if counts.sum() > total:
            raise DataError(
                f"Row {label} has {counts.sum():,.0f} returns of {total:,.0f} units shipped. "
                "Correct one of the two."
            )
        if counts[own < 0].any():
            period = table.columns[np.argmax((own < 0) & (counts > 0))]
            raise DataError(
                f"Row {label} has returns in {period}, before it was shipped. Correct the cell or "
                "the periods."
            )
        if own.max() < 0:
            raise DataError(
                f"Row {label} was shipped after the last period of return. Drop it, or add its "
                "periods."
            )
    if ages.min(axis=1).max() > 1:
        label = table.index[np.argmax(ages.min(axis=1))]
        raise DataError(
            f"The returns of row {label} before {table.columns[np.argmin(ages[0])]} are not in the "
            "table. Add their columns, with 0 where there were none."
        )


def _periods(
    shipments: list[Any], returns: list[Any], dayfirst: bool | None
) -> tuple[Array, Array]:
    """Each label's number in the run of periods."""
    labels = [*shipments, *returns]
    places = _places(labels, dayfirst)
    ordered = np.sort(places[len(shipments) :])
    gaps = np.diff(np.unique(places))
    step = gaps.min() if gaps.size else 1
    if (np.diff(ordered) != step).any() or ((places - ordered[0]) % step).any():
        raise DataError(
            "The periods of return must follow one another evenly, each once, on the calendar of "
            "the shipments. Add any that is missing, with 0 where there was no return."
        )
    numbers = ((places - ordered[0]) // step).astype(np.int64)
    return numbers[: len(shipments)], numbers[len(shipments) :]


def _places(labels: list[Any], dayfirst: bool | None) -> Array:
    # `read` writes the spaces in a header as underscores.
    texts = [each.replace("_", " ").strip() if isinstance(each, str) else each for each in labels]
    quarters = [
        re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ]?(\d{4})", str(each).lower())
        for each in texts
    ]
    if all(quarters):
        return np.array([4 * int(q[1] or q[4]) + int(q[2] or q[3]) for q in quarters if q])
    numbered = [
        re.fullmatch(
            r"(?:(?:period|month|week|day|year|quarter|[pmwdyq]) ?)?(\d{1,4})(?:\.0)?",
            str(each).lower(),
        )
        for each in texts
    ]
    if all(numbered):
        return np.array([int(each[1]) for each in numbered if each])
    order = calendar.day_comes_first(texts, dayfirst)
    dates = [calendar.moment(each, order, whole_days=False) for each in texts]
    for label, date in sorted(
        zip(labels, dates, strict=True), key=lambda pair: not isinstance(pair[0], str)
    ):
        if date is None or date is pd.NaT:
            raise DataError(
                f"{label!r} is not a period such as 2025-03. The index must hold the periods of "
                "shipment (see set_index), and every column but the units shipped a period of "
                "return. "
                "Drop any totals."
            )
    index = pd.DatetimeIndex(dates)
    if index.day.nunique() == 1 or index.is_month_end.all():
        return (12 * index.year + index.month).to_numpy()
    return (index - index[0]).days.to_numpy()
