"""What a forecast is asked to count: which units, and which of their failures."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import remedies
from ...arguments import counted, positive_number, whole_number
from ...conversion import as_number, as_numbers
from ...data.core import columns, field_record, names
from ...errors import DataError, warn
from ...formulas.design import in_lots
from ...inference.forecasts.forecast import Period, Survivors
from ...numerics import Array, quiet
from ...numerics.log_time import log_time_of_value
from ..core.fitted import Fitted

_MOST_PERIODS = 1000
# What a cell of `in_service` may hold, in lower case.
_YES = ("1", "1.0", "true", "yes", "y")
_NO = ("0", "0.0", "false", "no", "n")


class ForecastOptions(TypedDict, total=False):
    """The arguments of `predict_failures` that a command or a report passes on."""

    within: ArrayLike | None
    periods: int | None
    in_service: str | ArrayLike | None
    warranty: float | None
    shipments: ArrayLike | None
    replace: bool | None
    cost: float | None


@dataclass(frozen=True)
class ForecastRequest:
    """The periods to count failures in, and the units that can fail.

    `shipments` has a row for each period, with the new units that enter service when it begins.
    With `replace`, a new unit takes the place of each that fails. Each failure may have a `cost`.
    If the fit has lots, the new units come from `new_lots`, of which the last is `lot_of_spares`.
    """

    periods: list[Period]
    index: pd.Index
    survivors: Survivors
    shipments: Survivors | None
    assumptions: list[str]
    replace: bool = False
    cost: float | None = None
    new_lots: int = 0
    lot_of_spares: int | None = None


def forecast_request(
    fitted: Fitted,
    *,
    by: ArrayLike | None = None,
    within: ArrayLike | None = None,
    periods: int | None = None,
    in_service: str | ArrayLike | None = None,
    warranty: float | None = None,
    shipments: ArrayLike | None = None,
    replace: bool | None = None,
    cost: float | None = None,
) -> ForecastRequest:
    """Check the arguments of `predict_failures` against the fit's rows."""
    rows = fitted.problem.data.rows
    last_age = _last_age(fitted, warranty)
    spans, index = _periods(by, within, periods, last_age)
    if not isinstance(replace, bool | np.bool_ | None):
        raise DataError(f"replace must be True or False, not {replace!r}.")
    if replace and by is not None:
        raise DataError(
            f"A replacement has an age of its own, so replace=True takes {remedies.WITHIN}, a "
            "further length of time, in place of by=."
        )
    if replace:
        rows.require_known_times("A count of replacements", "Count first failures, as by default.")
    cost = None if cost is None else positive_number(cost, "cost")
    survives = rows.right_censored > 0
    running = survives & _in_service(fitted, in_service)
    lots = None if shipments is None else _shipments(fitted, shipments, spans, index)

    if in_service is None and field_record.SEEN_EARLIER in fitted.problem.data.assumptions:
        warn(
            "Many survivors end on the latest date, and the forecast also counts those that end "
            f"earlier. If they were retired, give that date as {remedies.AS_OF}; if not, mark "
            f"all that can still fail with {remedies.IN_SERVICE}."
        )

    has_lost_retired = field_record.RETIRED in fitted.problem.data.assumptions
    if in_service is None and rows.in_service is None and has_lost_retired:
        warn(
            "Some units were retired, but the column that marked them is gone, so the forecast "
            f"counts them too. Mark those that can still fail with {remedies.IN_SERVICE}."
        )

    assumptions = []
    units = rows.weighted_count
    if (running == survives).all():
        assumptions.append("Every survivor is still in service.")
    else:
        survivors = counted(round(units[survives].sum()), "survivor")
        assumptions.append(f"Of {survivors}, {units[running].sum():,.0f} can still fail.")
        if not running.any() and lots is None:
            warn(
                "No survivor is in service, so none can fail. If some are, give "
                f"{remedies.IN_SERVICE}."
            )
    assumptions += assumptions_on_weights(fitted)
    if last_age < np.inf:
        assumptions.append(f"Failures count only up to the age of {last_age:g}.")
    if rows.usage is not None:
        assumptions.append("The rates of usage are known, steady and independent of life.")
        if rows.usage.limit < np.inf:
            assumptions.append(f"Failures count only up to a usage of {rows.usage.limit:g}.")
    if shipments is None:
        assumptions.append("No more units enter service.")
    if not replace:
        assumptions.append("Failed units are not replaced, so no failure of a replacement counts.")
    else:
        assumptions.append("Each unit that fails from now on is replaced at once by a new one.")
        if last_age < np.inf:
            assumptions.append("A replacement has what remained of its unit's warranty.")
    if cost is not None:
        assumptions.append(f"The figures are costs, at {cost:,.12g} for each failure.")
    in_use = survivors_in(fitted, running)
    new_lots, lot_of_spares = 0, None
    if (seen := fitted.problem.design.lots) is not None:
        if lots is not None:
            new_lots += len(spans)
            assumptions.append(f"Each shipment is a new {seen.name}.")
        if replace:
            new_lots += 1
            lot_of_spares = len(seen.labels) + new_lots
            assumptions.append(f"All the replacements come from one new {seen.name}.")
    return ForecastRequest(
        spans, index, in_use, lots, assumptions, bool(replace), cost, new_lots, lot_of_spares
    )


def assumptions_on_weights(fitted: Fitted) -> list[str]:
    if fitted.problem.data.rows.weight is None:
        return []
    return ["A survivor of weight w stands for w units."]


@quiet
def survivors_in(fitted: Fitted, chosen: Array) -> Survivors:
    rows = fitted.problem.data.rows
    design = fitted.problem.working
    return Survivors(
        log_time_of_value(rows.by_age.time[chosen]),
        rows.weighted_count[chosen],
        None if design is None else design[chosen],
        rows.usage,
    )


def _last_age(fitted: Fitted, warranty: float | None) -> float:
    """The age up to which failures count: by default, that up to which the units were watched."""
    rows = fitted.problem.data.rows
    watched_to = rows.warranty or np.inf
    if warranty is None:
        field_record.check_warranty(rows.by_age)
        return watched_to
    unlimited = as_number(warranty) == np.inf
    last_age = np.inf if unlimited else positive_number(warranty, "warranty")
    if last_age > watched_to and rows.in_service is not None:
        warn(
            f"Units older than {watched_to:g} are no longer watched, and the forecast leaves them "
            "out, so it is too low for a longer warranty."
        )
    return last_age


def _periods(
    by: ArrayLike | None, within: ArrayLike | None, periods: int | None, last_age: float
) -> tuple[list[Period], pd.Index]:
    if (by is None) == (within is None):
        raise DataError(
            f"Give one of by=, an age, and {remedies.WITHIN}, a further length of time."
        )
    name, given = ("by", by) if within is None else ("within", within)
    times = np.atleast_1d(as_numbers(given, name))
    if len(times) > _MOST_PERIODS:
        raise DataError(
            f"{name} holds {len(times):,} times, which is past the limit of {_MOST_PERIODS:,} in "
            "one forecast. Give fewer."
        )
    ends = [positive_number(end, name) for end in times.tolist()]
    if periods is None and within is None:
        return [Period(0.0, np.inf, min(age, last_age)) for age in ends], pd.Index(ends, name=name)
    if periods is None:
        return [Period(0.0, end, last_age) for end in ends], pd.Index(ends, name=name)
    if within is None or len(ends) > 1:
        raise DataError(
            f"{remedies.PERIODS} goes with one length of a period, as in within=30, periods=12."
        )
    count = whole_number(periods, "periods", most=_MOST_PERIODS)
    edges = ends[0] * np.arange(count + 1.0)
    spans = [Period(start, end, last_age) for start, end in pairwise(edges)]
    return spans, pd.RangeIndex(1, count + 1, name="period")


def _in_service(fitted: Fitted, given: str | ArrayLike | None) -> Array:
    """Which rows' survivors can still fail."""
    data = fitted.problem.data
    rows = data.rows
    if given is None:
        return np.ones(len(rows), bool) if rows.in_service is None else rows.in_service
    values = data.column(given, "in_service")
    if isinstance(given, str) and data.frame is not None:
        name = names.find_column(data.frame, given, "in_service")
        if data.decoded.get(str(name)) == "event":
            raise DataError(
                f"The column {name!r} was read from words of status, with 0 for a unit that works. "
                f"For {remedies.IN_SERVICE}, write yes or no in it."
            )
    words = pd.Series(values, dtype=object).map(str).str.strip().str.lower()
    running = words.isin(_YES).to_numpy()
    survives = rows.right_censored > 0
    if (unread := survives & ~running & ~words.isin(_NO).to_numpy()).any():
        remedy = "Give True or 1 for a unit that can still fail, and False or 0 for a retired one."
        columns.refuse("in_service", unread, values, rows.labels, remedy)
    if running.any() and survives.any() and not running[survives].any():
        raise DataError(
            f"{remedies.IN_SERVICE} marks only units that have failed. Give True or 1 for each "
            "survivor that can still fail."
        )
    return running


def _shipments(
    fitted: Fitted, given: ArrayLike, spans: list[Period], index: pd.Index
) -> Survivors | None:
    if index.name == "by" or (index.name == "within" and len(spans) > 1):
        raise DataError(
            f"{remedies.SHIPMENTS} gives the units that start in each period, so it goes with one "
            "length of a period, as in within=30, periods=12."
        )
    numbers = np.atleast_1d(as_numbers(given, "shipments"))
    if numbers.ndim > 1 or not (np.isfinite(numbers) & (numbers >= 0) & (numbers % 1 == 0)).all():
        raise DataError(f"shipments must hold whole numbers of units, 0 or more, not {given!r}.")
    design, lots = fitted.problem.working, fitted.problem.design.lots
    if design is not None and lots is not None:
        design = design[:, :-1]
    if design is not None and (design != design[0]).any():
        raise DataError(
            f"New units have no covariates, so {remedies.SHIPMENTS} needs a fit of one population. "
            "Fit the group that they belong to on its own, with subset= and the formula ~ 1."
        )
    count = np.pad(numbers[: len(spans)], (0, max(len(spans) - len(numbers), 0))).astype(float)
    if not count.any():
        return None
    shared = None if design is None else np.repeat(design[:1], len(spans), axis=0)
    if lots is not None:
        shared = in_lots(shared, len(lots.labels) + 1 + np.arange(len(spans)))
    return Survivors(np.full(len(spans), -np.inf), count, shared, fitted.problem.data.rows.usage)
