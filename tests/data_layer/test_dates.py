"""Typed dates are read exactly or refused. The expected values come from `datetime`."""

import datetime as dt

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import survcens as sc
from survcens.data.field import calendar

DAYS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y %b %d", "%Y-%b-%d", "%d/%m/%Y", "%d.%m.%Y"),
    *("%d-%m-%Y", "%d. %m. %Y", "%d/%m/%y", "%m/%d/%Y", "%m-%d-%y", "%d %B %Y", "%d-%b-%y"),
    *("%d%b%Y", "%b %d, %Y", "%B %dth, %Y", "%dth of %B %Y", "%b. %d %Y", "%A, %d %B %Y"),
    *("%a %d/%m/%Y", "%a %m/%d/%Y", "%d/%m/%Y %a", "%Y\u5e74%m\u6708%d\u65e5"),
]
CLOCKS = ["{} %H:%M:%S", "{} %I:%M:%S %p", "%H:%M:%S {}", "{}, %I:%M:%S%p", "{} at %H:%M:%S.000"]
WHOLE = ["%Y-%m-%dT%H:%M:%S", "%Y%m%dT%H%M%S", "%a %b %d %H:%M:%S %Y", "%d%b%Y:%H:%M:%S"]
LAYOUTS = [*DAYS, *WHOLE, *(clock.format(day) for clock in CLOCKS for day in DAYS)]


def ages(start, end, as_of="2025-01-01", unit="days", **options):
    frame = pd.DataFrame({"s": start, "e": end})
    return frame.cens.from_dates("s", "e", as_of, unit, **options)["age"].tolist()


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.datetimes(dt.datetime(1970, 1, 1), dt.datetime(2030, 1, 1)))
def test_every_layout_gives_back_its_moment(moment):
    for layout in LAYOUTS:
        text = moment.strftime(layout)
        dayfirst = layout.find("%d") < layout.find("%m")
        expected = moment.replace(microsecond=0) if "%S" in layout else pd.Timestamp(moment.date())
        assert calendar.moment(text, dayfirst) == expected, text


@pytest.mark.parametrize(
    "text",
    [
        *("45000", "2024.03", "March", "4 March", "2024-03", "31/02/2024", "2024-13-01", "1/2/3"),
        *("Tue 2024-03-04", "2024-03-04 25:00", "2024-03-04 or later", "2024-03-04 10:00 EST+2"),
    ],
)
def test_anything_else_is_no_date(text):
    assert calendar.moment(text, True) is None


@pytest.mark.parametrize(
    ("zone", "east"),
    [("Z", 0), (" UTC+02:00", 2), (" GMT-3", -3), ("+0530", 5.5), (" -08:00", -8), (" EST", -5)],
)
def test_zones_count_east_of_greenwich(zone, east):
    assert ages([f"2024-03-04 10:00{zone}"], ["2024-03-04 20:00 UTC"], None, "hours") == [10 + east]


def test_an_unknown_zone_must_be_the_only_one():
    start = ["2024-03-04 10:00 IST"] * 2
    assert ages(start, ["2024-03-04 12:00 IST", None], "2024-03-05", "hours") == [2, 14]
    with pytest.raises(sc.DataError, match="'IST' does not say"):
        ages(start, ["2024-03-04 12:00 UTC"] * 2)


def test_a_weekday_settles_the_order():
    assert ages(["Wed 03/04/2024"], ["Tue 05/11/2024"]) == [216]


def test_years_of_two_digits():
    assert ages(["15/01/70"], ["15/01/99"]) == [(dt.date(1999, 1, 15) - dt.date(1970, 1, 15)).days]
    assert ages(["15-01-24"], ["20-01-24"]) == [5]
    with pytest.raises(sc.DataError, match="first or last"):
        ages(["24-01-15", "23-03-02"], ["24-11-20", None])


@pytest.mark.parametrize(
    ("zone", "day"), [("America/Santiago", "2024-09-08"), ("America/Havana", "2024-11-03")]
)
def test_a_cut_off_on_a_day_when_the_clocks_change_at_midnight(zone, day):
    noon_before = pd.Series([pd.Timestamp(day) - pd.Timedelta("12h")]).dt.tz_localize(zone)
    assert ages(noon_before, [None], day, "hours") == [12]
