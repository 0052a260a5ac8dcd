"""Tables that give the failures at each readout, beside the units that were at risk or tested."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ... import remedies
from ...errors import DataError
from ...numerics import Array
from . import columns
from .observations import Observations

BETWEEN_READOUTS = "Each failure came between its readout and the one before."
INSPECTED_ONCE = "Each unit was inspected once, and each failure came at some time before that."


def numbers_of_tests(frame: pd.DataFrame, conditions: Sequence[Hashable]) -> Array:
    """A number for each row, which the rows with the same conditions share."""
    if not conditions:
        return np.zeros(len(frame), np.intp)
    return frame.groupby(list(conditions), dropna=False, observed=True).ngroup().to_numpy()


def _successive(time: Array, test: Array) -> tuple[Array, Array]:
    """The rows that are followed by another readout of their test, and the rows that follow."""
    order = np.lexsort((time, test))
    same_test = test[order[:-1]] == test[order[1:]]
    return order[:-1][same_test], order[1:][same_test]


def _withdrawn(failed: Array, at_risk: Array, earlier: Array, later: Array) -> Array:
    withdrawn = at_risk - failed
    withdrawn[earlier] -= at_risk[later]
    return withdrawn


def could_be_at_risk(time: Array, failed: Array, units: Array, test: Array) -> bool:
    """Whether no readout has more units than the one before it left working."""
    earlier, later = _successive(time, test)
    distinct = (time[earlier] < time[later]).all()
    return bool(distinct and (_withdrawn(failed, units, earlier, later) >= 0).all())


def are_the_units_left(rows: Observations, units: Array, test: Array) -> bool:
    """Whether a column falls from row to row by just the failures, as the units at risk do."""
    earlier, later = _successive(rows.time, test)
    fall = units[earlier] - units[later]
    by_failures = (fall == rows.count[earlier]).all() or (fall == rows.count[later]).all()
    return bool(np.count_nonzero(fall) > 2 and by_failures)


def with_tested(rows: Observations, tested: pd.Series) -> tuple[Observations, Array]:
    """The failures, as left-censored, and the units that were found working beside them."""
    working = _units(rows, tested, "number tested") - rows.count
    return replace(rows, lower=np.zeros(len(rows))), working


def with_at_risk(rows: Observations, at_risk: pd.Series, test: Array) -> tuple[Observations, Array]:
    """The failures, as interval-censored, and the units that left the test at each readout."""
    units = _units(rows, at_risk, "number at risk")
    earlier, later = _successive(rows.time, test)
    bad = np.zeros(len(rows), bool)
    bad[later] = (rows.time[earlier] == rows.time[later]) | (
        units[later] > (units - rows.count)[earlier]
    )
    if bad.any():
        remedy = (
            "That is more than the readout before it left working, or has the same time. If the "
            f"table holds several tests, give {remedies.GROUP}; if each row has units of its own, "
            f"give {remedies.TESTED(at_risk.name)} instead."
        )
        columns.refuse("number at risk", bad, units, rows.labels, remedy)
    if rows.lower is None:
        previous = np.zeros(len(rows))
        previous[later] = rows.time[earlier]
        rows = replace(rows, lower=previous)
    return rows, _withdrawn(rows.count, units, earlier, later)


def _units(rows: Observations, values: pd.Series, what: str) -> Array:
    if not rows.event.all():
        raise DataError(
            f"Row {rows.labels[int(np.argmin(rows.event))]} is a survivor, but the {what} already "
            "says how many units did not fail. Give the rows of failures alone."
        )
    units = columns.counts(values, rows.labels, what)
    if (short := units < rows.count).any():
        remedy = f"That is fewer than its failures, which {remedies.COUNT} gives. Correct one."
        columns.refuse(what, short, units, rows.labels, remedy)
    return units
