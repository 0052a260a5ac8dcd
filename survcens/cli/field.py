"""Field data on the command line: columns of dates, Nevada charts, and what a forecast counts."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterable

import pandas as pd

from ..analysis.forecasts.request import ForecastOptions
from ..data.core import assumptions, names
from ..data.declare.declaration import NamedColumns
from ..data.field.dates import from_dates
from ..data.field.nevada import from_nevada
from ..errors import DataError

# The flags that `with_ages` turns into columns, so that nothing later should read them.
_OF_ROWS = ("event", "censored", "count", "cause")
_OF_A_TEST = ("time", "lower", "upper", "removed", "at_risk", "tested", "scheme")
_OF_USAGE = ("usage", "usage_rate", "usage_limit")
# Numbers in this range are dates, written as 20250331.
_DATES_AS_NUMBERS = (17000101, 22000101)


def with_ages(
    frame: pd.DataFrame, arguments: Namespace, notes: list[str]
) -> tuple[pd.DataFrame, Namespace]:
    """The frame as ages, if the flags say that it holds dates or a chart, and the other flags."""
    for flag, name in (
        ("--in-service", arguments.in_service),
        ("--right-truncation", arguments.right_truncation),
    ):
        if name is not None:
            assumptions.mark_used(frame, [names.find_column(frame, name, flag)])
    if arguments.nevada is not None:
        of_dates = ("start", "end", "unit", "late", *_OF_USAGE)
        _refuse_flags(arguments, (*_OF_A_TEST, *_OF_ROWS, *of_dates), "--nevada")
        return _from_chart(frame, arguments, notes), arguments
    if arguments.first_period is not None:
        raise DataError("--first-period goes with --nevada.")
    if arguments.cumulative is not None:
        raise DataError("--cumulative and --no-cumulative go with --nevada.")
    if not any([arguments.start, arguments.end, arguments.as_of, arguments.unit, arguments.late]):
        if arguments.dayfirst is not None:
            raise DataError(
                "--dayfirst and --monthfirst go with --start and --end, or with --nevada."
            )
        if any(getattr(arguments, name) is not None for name in _OF_USAGE):
            raise DataError("--usage, its rate and its limit go with --start, --end and --as-of.")
        return frame, arguments
    _refuse_flags(arguments, _OF_A_TEST, "dates")
    entry = None if _holds_ages(frame, arguments.entry) else arguments.entry
    settled = dict.fromkeys(_OF_ROWS if entry is None else (*_OF_ROWS, "entry"))
    settled["time"] = arguments.usage
    return _from_dates(frame, arguments, entry, notes), Namespace(**vars(arguments) | settled)


def _refuse_flags(arguments: Namespace, flags: Iterable[str], kind: str) -> None:
    if idle := [name for name in flags if getattr(arguments, name) is not None]:
        raise DataError(f"--{idle[0].replace('_', '-')} does not go with {kind}. Leave it out.")


def _holds_ages(frame: pd.DataFrame, name: str | None) -> bool:
    """Whether --entry names a column of numbers, and not a date or a column of dates."""
    column = None if name is None else names.matching_column(frame, name)
    if column is None or not pd.api.types.is_numeric_dtype(frame[column]):
        return False
    return not frame[column].dropna().between(*_DATES_AS_NUMBERS).all()


def _from_chart(frame: pd.DataFrame, arguments: Namespace, notes: list[str]) -> pd.DataFrame:
    first = frame.columns[0]
    if first == names.find_column(frame, arguments.nevada, "--nevada"):
        notes.append("Read a Nevada chart. Ages are in periods.")
        chart = frame.reset_index(drop=True)
    else:
        notes.append(
            f"Read a Nevada chart, with the periods of shipment in {first!r}. Ages are in periods."
        )
        chart = frame.set_index(first)
    return from_nevada(
        chart,
        arguments.nevada,
        dayfirst=arguments.dayfirst,
        warranty=arguments.warranty,
        as_of=arguments.as_of,
        first_period=arguments.first_period,
        cumulative=arguments.cumulative,
    )


def _from_dates(
    frame: pd.DataFrame, arguments: Namespace, entry: str | None, notes: list[str]
) -> pd.DataFrame:
    if arguments.start is None or arguments.end is None:
        raise DataError(
            "Give --start and --end together, and --as-of for the units that still run."
        )
    unit = arguments.unit or "days"
    ages = from_dates(
        frame,
        arguments.start,
        arguments.end,
        arguments.as_of,
        unit,
        arguments.dayfirst,
        NamedColumns(**{name: getattr(arguments, name) for name in _OF_ROWS}),
        notes,
        entry=entry,
        late=arguments.late or "raise",
        warranty=arguments.warranty,
        for_forecast=arguments.within is not None,
        right_truncated=arguments.right_truncation is not None,
        **{name: getattr(arguments, name) for name in _OF_USAGE},
    )
    running = f" or to {arguments.as_of}" if arguments.as_of else ""
    subject = "Ages" if arguments.usage is None else f"Life is in {arguments.usage!r}, and ages"
    notes.append(
        f"{subject} are in {unit}, from {arguments.start!r} to {arguments.end!r}{running}."
    )
    return ages


def forecast_options(arguments: Namespace) -> ForecastOptions:
    # A chart has taken the warranty, and passes it on. Without a forecast it was for the dates.
    taken = arguments.nevada is not None or (
        arguments.start is not None and arguments.within is None
    )
    if arguments.within is None and (arguments.replace or arguments.cost is not None):
        raise DataError("--replace and --cost are for a forecast. Give its length with --within.")
    return ForecastOptions(
        within=arguments.within,
        periods=arguments.periods,
        in_service=arguments.in_service,
        warranty=None if taken else arguments.warranty,
        shipments=arguments.shipments,
        replace=arguments.replace or None,
        cost=arguments.cost,
    )
