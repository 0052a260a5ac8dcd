"""From a Nevada chart of shipments and returns to ages."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import counted, one_of, quoted, whole_number
from ...conversion import as_number
from ...errors import DataError, warn
from ...numerics import Array
from ..core import assumptions, field_record
from ..declare.declaration import NamedColumns, declare
from . import periods
from .chart import Chart, read_chart
from .missing_records import GOODWILL, SURELY_SOME
from .running_totals import by_period

# The returns to expect in empty cells come from the rate of return in so many periods before.
_RECENT_PERIODS = 3
# In a chart that writes its zeros, so many empty cells at the highest ages are no oversight.
_SEVERAL_CELLS = 3


def from_nevada(
    table: pd.DataFrame,
    shipped: Hashable | Sequence[float] = "shipped",
    *,
    dayfirst: bool | None = None,
    warranty: float | None = None,
    as_of: Hashable = None,
    first_period: Literal["next", "shipment"] | None = None,
    cumulative: bool | None = None,
) -> pd.DataFrame:
    """Make a censored frame from a Nevada chart.

    Parameters
    ----------
    table : DataFrame
        The index holds the periods of shipment, and the columns the periods of return: months,
        quarters, evenly spaced dates, or numbers. An empty cell is no return. Under a plain
        index, the first column may hold the periods of shipment.
    shipped : str or array_like
        The column of the units shipped, or those numbers. A Series is matched by label, and a lot
        of it between those of the table had no return.
    dayfirst : bool, optional
        As for ``cens.from_dates``.
    warranty : int, optional
        The age, in periods, up to which returns are recorded. Older units are right-censored at
        that age, and forecasts count failures only up to it.
    as_of : optional
        The last period whose returns are known. By default, empty columns at the end are taken
        for periods yet to come, unless returns are so rare that they could be real.
    first_period : {"next", "shipment"}, optional
        Whether age 1 is the period after a lot's shipment, or that of the shipment itself. By
        default it is the next, unless most lots have returns in their period of shipment.
    cumulative : bool, optional
        Whether the cells are each lot's running totals. By default they are not, and a warning
        says if they look so.

    Returns
    -------
    DataFrame
        ``age`` in periods, ``event``, ``count``, ``lower``, ``upper`` and ``shipment``; and
        ``in_service`` if some units have outlived the warranty, which the column
        ``age_over_warranty`` keeps. A return at age k failed between the ages k - 1 and k.
        The formula ``age ~ 1`` fits these intervals, and ``Surv(age, event, count=count) ~ 1``
        takes the ages as exact.

    Examples
    --------
    >>> chart = pd.DataFrame({"shipped": [100, 80], "2025-02": [1, None], "2025-03": [3, 2]})
    >>> chart.index = ["2025-01", "2025-02"]
    >>> sc.from_nevada(chart)[["age", "event", "count"]].to_numpy().tolist()
    [[1, 1, 1], [2, 1, 3], [2, 0, 96], [1, 1, 2], [1, 0, 78]]
    """
    said: list[str] = []
    chart = by_period(read_chart(table, shipped, dayfirst, said), cumulative)
    _check(chart)
    chart = _up_to_now(chart, said) if as_of is None else _up_to(chart, as_of, dayfirst)
    chart = _shipped_so_far(chart, said)
    ages = chart.lag + _shipment_is_age_one(chart, first_period, said)
    last_age = _last_age(chart, ages, warranty)
    if not chart.filled[(chart.lag > 0) & (ages <= last_age)].all():
        said.append("An empty cell of the chart is no return.")
    if last_age < np.inf:
        said.append(f"Units are watched only up to the age of {last_age:g}.")
    else:
        said.append("Every unit that was not returned is still in service.")

    frame = _rows(chart, ages, last_age)
    retired = not (frame["in_service"] | (frame["event"] == 1)).all()
    frame = frame if retired else frame.drop(columns="in_service")
    frame = declare(frame, NamedColumns("age"), others=["lower", "upper", "shipment", "in_service"])
    field_record.write(frame, "age", last_age)
    return assumptions.assume(frame, *said)


def _check(chart: Chart) -> None:
    for lot, total, counts, lag in zip(
        chart.lots, chart.shipped, chart.returns, chart.lag, strict=True
    ):
        if counts.sum() > total:
            raise DataError(
                f"Row {lot} has {counts.sum():,.0f} returns of {total:,.0f} units shipped. "
                "Correct one of the two."
            )
        if (early := (lag < 0) & (counts > 0)).any():
            raise DataError(
                f"Row {lot} has returns in {chart.periods[int(np.argmax(early))]}, before it was "
                "shipped. Correct the cell or the periods."
            )
    if chart.lag[:, 0].max() > 1:
        raise DataError(
            f"The returns of row {chart.lots[int(np.argmax(chart.lag[:, 0]))]} before "
            f"{chart.periods[0]} are not in the table. Add their columns, with 0 where there were "
            "none."
        )


def _expected_in(chart: Chart, cells: Array, recent: Array) -> float:
    """The returns to expect in some cells, at the rate for each unit that the recent cells have."""
    units = np.broadcast_to(chart.shipped[:, None], chart.lag.shape)
    return float(chart.returns[recent].sum() * units[cells].sum() / max(units[recent].sum(), 1))


def _writes_zeros(chart: Chart, cells: Array) -> bool:
    """Whether these cells say 0 wherever they have no return, and do so at least once."""
    return bool(chart.filled[cells].all() and (chart.returns[cells] == 0).any())


# Where the chart ends.


def _up_to(chart: Chart, as_of: Hashable, dayfirst: bool | None) -> Chart:
    labels = list(chart.periods)
    if as_of in labels:
        return chart.first_periods(labels.index(as_of) + 1)
    try:
        last = int(periods.numbered([labels[0], as_of], labels, dayfirst)[0][1])
    except DataError:
        last = -1
    if not 0 <= last < len(labels):
        raise DataError(
            f"as_of must be a period of return, from {labels[0]} to {labels[-1]}, not {as_of!r}."
        )
    return chart.first_periods(last + 1)


def _up_to_now(chart: Chart, said: list[str]) -> Chart:
    """The chart without the empty columns at its end, if those are periods yet to come."""
    if not chart.returns.any():
        written = np.flatnonzero(chart.filled.any(axis=0))
        return _before(chart, written[-1] + 1, said) if written.size else chart
    column = np.arange(len(chart.periods))
    in_service = chart.lag > 0

    def surely_some_after(last: int) -> bool:
        recent = in_service & (column <= last) & (column > last - _RECENT_PERIODS)
        return _expected_in(chart, in_service & (column > last), recent) >= SURELY_SOME

    last_filled = column[chart.filled.any(axis=0)][-1]
    last_return = column[chart.returns.any(axis=0)][-1]
    to_come = surely_some_after(last_filled) or _writes_zeros(
        chart, in_service & (column <= last_filled)
    )
    if last_return < last_filled and surely_some_after(last_return):
        _warn_of_last_columns(chart, last_return)
    elif last_filled < column[-1] and not to_come:
        _warn_of_last_columns(chart, last_filled)
    return _before(chart, last_filled + 1, said) if to_come else chart


def _before(chart: Chart, column: int, said: list[str]) -> Chart:
    if column < len(chart.periods):
        said.append(f"The empty periods from {chart.periods[column]} on are yet to come.")
    return chart.first_periods(column)


def _warn_of_last_columns(chart: Chart, last: int) -> None:
    known = str(chart.periods[last])
    warn(
        f"The chart has no return after {known}, and the later periods count as periods without "
        f"one. If they are yet to come, give {remedies.AS_OF(str(known))}; if not, give the last "
        "of them."
    )


def _shipped_so_far(chart: Chart, said: list[str]) -> Chart:
    future = chart.lag[:, -1] < 0
    if future.all() or not chart.shipped[~future].any():
        raise DataError(
            f"No unit was shipped by {chart.periods[-1]}, the last period of return. Check the "
            "periods of shipment."
        )
    if units := int(chart.shipped[future].sum()):
        said.append(
            f"The lots after {chart.periods[-1]} ({counted(units, 'unit')}) have yet to ship, and "
            "are left out."
        )
    return chart.of_lots(~future)


# The ages.


def _shipment_is_age_one(chart: Chart, first_period: str | None, said: list[str]) -> bool:
    if first_period is not None:
        return one_of(first_period, "first_period", ("next", "shipment")) == "shipment"
    at_once = (chart.returns * (chart.lag == 0)).any(axis=1)
    if not at_once.any():
        return False
    a_period_later = (chart.returns * (chart.lag == 1)).any(axis=1)
    usual = bool(2 * at_once.sum() >= a_period_later.sum())
    if usual:
        said.append("The period of a lot's shipment is its age 1.")
    else:
        said.append("A return in the period of its shipment failed before the age of 1.")
    if not usual or at_once.sum() == 1:
        taken = (
            f"so that period is age 1 for every lot. Give {remedies.FIRST_PERIOD('next')} if it is "
            "not"
            if usual
            else "which count with those of the next period, as age 1. Give "
            f"{remedies.FIRST_PERIOD('shipment')} if units are in service for all of that first "
            "period"
        )
        lots = quoted([str(lot) for lot in chart.lots[at_once]])
        warn(f"The shipment of {lots} has returns in its own period, {taken}.")
    return usual


def _last_age(chart: Chart, ages: Array, warranty: float | None) -> float:
    """The age up to which units are watched."""
    if warranty is None:
        _warn_of_a_warranty(chart, ages)
    if warranty is None or as_number(warranty) == np.inf:
        return np.inf
    last_age = whole_number(warranty, "warranty")
    if late := int(chart.returns[ages > last_age].sum()):
        warn(
            f"The chart has {counted(late, 'return')} after the age of {last_age}. Such a unit "
            f"counts as having outlived the warranty. Raise {remedies.WARRANTY} if all are still "
            "recorded."
        )
    return last_age


def _warn_of_a_warranty(chart: Chart, ages: Array) -> None:
    """Warn if the returns stop at one age, in a way that random variation does not explain."""
    if not chart.returns.any():
        return
    oldest_filled = ages[chart.filled].max()
    oldest_return = ages[chart.returns > 0].max()
    recent = (ages > max(oldest_return - _RECENT_PERIODS, 0)) & (ages <= oldest_return)
    returns_stop = _expected_in(chart, ages > oldest_return, recent) >= SURELY_SOME
    cells_stop = np.count_nonzero(ages > oldest_filled) >= _SEVERAL_CELLS and _writes_zeros(
        chart, (chart.lag > 0) & (ages <= oldest_filled)
    )
    if returns_stop or cells_stop:
        end = oldest_filled if oldest_filled < ages.max() else oldest_return
        sign = "No lot has a return"
    elif (end := _age_at_which_returns_collapse(chart, ages)) is not None:
        sign = "Returns all but stop"
    else:
        return
    warn(
        f"{sign} after the age of {end}, and the older units count as working. If the warranty "
        f"ends there, give {remedies.WARRANTY(int(end))}; if they are still watched, give "
        f"{remedies.WARRANTY(np.inf)}."
    )


def _age_at_which_returns_collapse(chart: Chart, ages: Array) -> int | None:
    """The age after which the rate of return drops at once, and for good, to a trickle."""
    watched = ages > 0
    units = np.broadcast_to(chart.shipped[:, None], ages.shape)
    returns = np.bincount(ages[watched], chart.returns[watched])
    exposed = np.bincount(ages[watched], units[watched])
    for age in range(_RECENT_PERIODS, len(returns) - 1):
        recent = slice(age - _RECENT_PERIODS + 1, age + 1)
        # The least of the recent rates, so that a hazard that falls smoothly is no cause.
        rate = (returns[recent] / np.maximum(exposed[recent], 1)).min()
        expected = rate * np.cumsum(exposed[age + 1 :])
        seen = np.cumsum(returns[age + 1 :])
        # The first few ages may hold one stray return, however few were expected.
        trickle = (seen <= np.maximum(GOODWILL * expected, 1)).all()
        if trickle and expected[-1] >= 2 * SURELY_SOME:
            return age
    return None


def _rows(chart: Chart, ages: Array, last_age: float) -> pd.DataFrame:
    """A row for each cell with returns, and one for each lot's survivors."""
    rows: list[tuple[object, ...]] = []
    for lot, total, counts, own in zip(chart.lots, chart.shipped, chart.returns, ages, strict=True):
        recorded = (counts > 0) & (own <= last_age)
        by_age = np.bincount(np.maximum(own[recorded], 1), counts[recorded])
        rows += [(age, 1, by_age[age], age - 1, age, lot, False) for age in np.flatnonzero(by_age)]
        if survivors := total - by_age.sum():
            age = int(min(own[-1], last_age))
            rows.append((age, 0, survivors, age, np.inf, lot, own[-1] <= last_age))
    names = ["age", "event", "count", "lower", "upper", "shipment", "in_service"]
    return pd.DataFrame(rows, columns=names).astype(
        {"count": np.int64, "lower": float, "upper": float, "in_service": bool}
    )
