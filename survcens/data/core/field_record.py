"""What a frame of field data knows beyond its ages: late entry, retired units and a warranty.

The rows are the truth, so `from_dates` and `from_nevada` keep these in columns, which outlast a
merge, a concatenation and a file. The columns `age_over_warranty` and `entry_over_age` are ratios.
They hold in any unit of time, and show whether the times are still in proportion to the ages.

The frame's `attrs` hold a record too, in plain JSON types: `time`, `entry`, `in_service` and
`usage` name columns, `warranty` is an age, and `reached` says that some unit has that age. A frame
rests on it alone if its ratios were dropped, or if it is from an earlier release.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import remedies
from ...errors import DataError, warn
from ...numerics import Array, quiet
from . import assumptions, columns, usage_record
from .names import in_formula
from .observations import Observations, with_entry

KEY = "survcens_field"
AGE_OVER_WARRANTY = "age_over_warranty"
ENTRY_OVER_AGE = "entry_over_age"
RATIOS = (AGE_OVER_WARRANTY, ENTRY_OVER_AGE)
RETIRED = "A unit that has an end and did not fail was retired."
# Without a cut-off date, nothing says whether these were retired. A forecast warns of it.
SEEN_EARLIER = "Survivors whose end is before the latest date are still in service."
# A file may have rounded the ratios by this much.
_ROUNDING = 1e-3


def write(frame: pd.DataFrame, time: str, warranty: float, **named: str) -> None:
    """Record a warranty, if it is finite, and the columns that are `named` for a role."""
    record: dict[str, str | float] = dict(named)
    if warranty < np.inf:
        record["warranty"] = float(warranty)
        record["reached"] = bool(frame[time].max() == warranty)
        frame[AGE_OVER_WARRANTY] = frame[time] / warranty
    if "entry" in named:
        frame[ENTRY_OVER_AGE] = (frame[named["entry"]] / frame[time]).fillna(0)
    assumptions.mark_used(frame, RATIOS)
    others = {key: value for key, value in frame.attrs.items() if key != KEY}
    frame.attrs = {**others, KEY: {"time": time, **record}} if record else others


def without_record(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame without the columns of an earlier call, which would not go with new ages."""
    stale = [*RATIOS, *usage_record.COLUMNS, _record_in(frame.attrs).get("in_service")]
    return frame.drop(columns=[name for name in frame.columns if name in stale])


def _record_in(attrs: Mapping[Hashable, object]) -> Mapping[str, Any]:
    found = attrs.get(KEY)
    return found if isinstance(found, Mapping) else {}


def usage_column(attrs: Mapping[Hashable, object]) -> str | None:
    """The name that the column of usage had. `usage_record` has the rest."""
    return _record_in(attrs).get("usage")


def applied(
    rows: Observations,
    frame: pd.DataFrame,
    attrs: Mapping[Hashable, object],
    used: list[Hashable],
    *,
    entry_given: bool,
) -> Observations:
    """The rows with what is recorded of them. `used` gains the columns that this reads.

    Their `warranty` is NaN if there was one, and the times no longer go with it.
    """
    record = _record_in(attrs)
    if len(rows) != len(frame):
        return rows
    # A file or a merge loses the record, but a column of this name and type speaks for itself.
    running = record.get("in_service", None if "in_service" in used else "in_service")
    if running in frame.columns and (marks := _in_service(frame[running], rows)) is not None:
        rows = replace(rows, in_service=marks)
        used.append(running)
    ratios = {
        name: columns.numbers(frame[name], name, frame.index)
        for name in RATIOS
        if name in frame.columns
    }
    if not record and not ratios:
        return rows
    used += ratios
    time = record.get("time")
    same_ages = time in frame.columns and np.array_equal(rows.time, frame[time])
    if AGE_OVER_WARRANTY in ratios:
        rows = replace(rows, warranty=_warranty_from(ratios[AGE_OVER_WARRANTY], rows.time))
    elif "warranty" in record:
        holds = same_ages and _bears_out(rows, record["warranty"], record.get("reached", False))
        rows = replace(rows, warranty=float(record["warranty"]) if holds else np.nan)
    if not entry_given and ("entry" in record or ENTRY_OVER_AGE in ratios):
        entry = record.get("entry") or _last_named("entry", frame)
        ages = _entry(frame, entry, rows.time, ratios.get(ENTRY_OVER_AGE), same_ages=same_ages)
        rows = with_entry(rows, ages)
        used.append(entry)
    return rows


def own_columns(frame: pd.DataFrame) -> list[str]:
    """The ratios that a frame has, and the column of entry that goes with them."""
    ratios = [name for name in RATIOS if name in frame.columns]
    return ratios + [_last_named("entry", frame)] * (ENTRY_OVER_AGE in ratios)


def _last_named(name: str, frame: pd.DataFrame) -> str:
    """Our column has trailing underscores if the frame had one of its name."""
    while f"{name}_" in frame.columns:
        name += "_"
    return name


def _in_service(column: pd.Series, rows: Observations) -> Array | None:
    """From True and False; or 1 and 0, as a file gives them back, with 1 for survivors alone."""
    if column.dtype == bool:
        return column.to_numpy(copy=True)
    filled = column.notna().to_numpy()
    if column.dtype.kind not in "fiubO" or not column[filled].isin([0, 1]).all():
        return None
    # A frame that had no such column leaves its cells empty in a concatenation.
    marked = rows.event == 0
    marked[filled] = own = column[filled].to_numpy(bool)
    if not filled.all() and own.all():
        return None  # here an empty cell may well mean no
    return marked if marked.any() and not rows.event[marked].any() else None


@quiet
def _warranty_from(ratio: Array, time: Array) -> float | None:
    """The one warranty, in the unit of the times, that all the rows have; or else NaN."""
    if np.isnan(ratio).all():
        return None
    oldest = np.argmax(ratio)
    warranty = float(time[oldest] / ratio[oldest])
    if not (np.abs(time / warranty - ratio) <= _ROUNDING).all():
        return np.nan
    return warranty if ratio[oldest] == 1 else float(f"{warranty:.12g}")


def _age_of_leaving(rows: Observations) -> float | None:
    """The greatest age, if several survivors left service at it, as when a warranty ends."""
    if rows.in_service is None:
        return None
    oldest = float(rows.time.max())
    left = ~rows.in_service & (rows.time == oldest)
    return oldest if rows.right_censored[left].sum() > 1 else None


def _bears_out(rows: Observations, warranty: float, reached: bool) -> bool:
    oldest = float(rows.time.max())
    is_within = oldest == warranty if reached else oldest <= warranty
    return is_within and _age_of_leaving(rows) in (None, warranty)


def check_warranty(rows: Observations) -> None:
    """Before a forecast that rests on the rows' own warranty, or on there being none."""
    remedy = (
        f"Give it as {remedies.WARRANTY}, in the unit of the times, or give "
        f"{remedies.WARRANTY(np.inf)} if there is none."
    )
    if rows.warranty is None and (age := _age_of_leaving(rows)) is not None:
        warn(f"The oldest units all left service at {age:g}, as if a warranty had ended. {remedy}")
    if rows.warranty is not None and np.isnan(rows.warranty):
        raise DataError(
            "These units had a warranty, but their times have changed, or it is not the same for "
            f"all. {remedy} Fleets with different warranties need a forecast each."
        )


@quiet
def _entry(
    frame: pd.DataFrame, name: str, time: Array, ratio: Array | None, *, same_ages: bool
) -> Array:
    """The ages at entry, if they are still in the unit of the times."""
    if name in frame.columns:
        entry = columns.numbers(frame[name], "entry", frame.index)
        if ratio is not None:
            entry[np.isnan(entry) & np.isnan(ratio)] = 0  # a fleet without late entry was added
            # A few rows may have been corrected, but a change of unit moves all of them.
            late = (ratio > 0) & (entry > 0)
            agree = np.abs(entry / time - ratio) <= np.minimum(_ROUNDING, ratio / 10)
            same_ages = bool(2 * agree[late].sum() >= late.sum())
        if same_ages:
            return entry
    raise DataError(
        f"These units came under observation late, at the ages in {name!r}, and those no "
        "longer go with the times. Give them in the unit of the times, as in "
        f"Surv(time, event, entry={in_formula(name)}), or write entry=0 to ignore them."
    )
