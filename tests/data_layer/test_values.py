"""Values as NumPy, pandas, Arrow and spreadsheets hand them over."""

import datetime
import pickle
import re
import zoneinfo

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
from dateutil import tz
from matplotlib.figure import Figure
from pytest import approx

import survcens as sc

HOURS = [1900.0, 2400, 1500, 820, 640, 990, 260, 330, 190]


def fit(right, values):
    data = pd.DataFrame({"hours": HOURS, "x": values})
    return sc.Weibull.from_formula(f"Surv(hours) ~ {right}", data).fit()


# Covariates.


@pytest.mark.parametrize(
    ("term", "levels", "dtype"),
    [
        ("I(x ** 2)", [150, 190, 220], "int16"),
        ("I(x - 100)", [80, 100, 120], "uint8"),
        ("np.log(x)", [80, 100, 120], "int8"),
        ("I(x ** 4)", [80_000, 100_000, 120_000], "int64"),
    ],
)
def test_a_term_is_calculated_in_floats(term, levels, dtype):
    values = np.repeat(levels, 3)
    by_hand = eval(term, {"x": values * 1.0, "np": np, "I": np.asarray})
    assert fit(term, values.astype(dtype)).llf == approx(fit("x", by_hand).llf)


@pytest.mark.parametrize("term", ["arrhenius(x)", "arrhenius(Q('x'))", "arrhenius(x + 0)"])
def test_kelvin_is_noticed_however_the_term_is_written(term):
    with pytest.warns(sc.SurvcensWarning, match="kelvin"):
        fit(term, np.repeat([350.0, 375, 400], 3))


def test_an_infinite_temperature_is_refused():
    with pytest.raises(sc.DataError):
        fit("arrhenius(x)", [np.inf, 80, 80, 100, 100, 100, 120, 120, 120])


# Dates.

DATES = pd.DataFrame(
    {
        "sold": pd.to_datetime(["2024-01-10", "2024-07-01", "2024-02-01"]),
        "back": pd.to_datetime(["2024-01-20", None, None]),
    }
)


@pytest.mark.parametrize("zone", [str, zoneinfo.ZoneInfo])
@pytest.mark.parametrize(
    "held",
    [
        lambda dates: dates,
        lambda dates: dates.astype(object),
        lambda dates: dates.astype("category"),
        lambda dates: dates.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_dates_keep_their_summer_time(zone, held):
    dates = DATES.apply(lambda column: column.dt.tz_localize(zone("Europe/Berlin")))
    ages = held(dates).cens.from_dates("sold", "back", "2024-12-01")["age"]
    assert ages.tolist() == approx([10, 153 + 1 / 24, 304])


@pytest.mark.parametrize("zone", [tz.tzutc(), tz.tzoffset(None, 7200)])
def test_dates_in_a_zone_of_dateutil(zone):
    dates = DATES.apply(lambda column: column.dt.tz_localize(zone))
    assert dates.cens.from_dates("sold", "back", "2024-12-01")["age"].tolist() == [10, 153, 304]


def test_far_dates_are_cut_off_or_named():
    ends = np.array(["2024-01-20", "9999-12-31", "9999-12-31"], "datetime64[s]")
    for held in (ends, ends.astype(str), ends.astype(object)):
        dates = pd.concat([DATES.assign(back=held)] * 3, ignore_index=True)
        ages = dates.cens.from_dates("sold", "back", "2024-12-01", late="censor")
        assert ages["age"].tolist() == [10, 153, 304] * 3
    starts = np.array(["2024-01-10", "0001-01-01", "2024-02-01"], "datetime64[s]")
    with pytest.warns(sc.SurvcensWarning, match="row 1 is 2,024 years old"):
        ages = DATES.assign(sold=starts).cens.from_dates("sold", "back", "2024-12-01")
    assert ages["age"][1] == (datetime.date(2024, 12, 1) - datetime.date.min).days


def test_a_month_beside_exact_dates_is_named():
    with pytest.warns(sc.SurvcensWarning, match="first day"):
        DATES.cens.from_dates("sold", "back", pd.Period("2024-12"))


def test_a_warranty_may_be_a_duration():
    ages = DATES.cens.from_dates(
        "sold", "back", "2024-12-01", "weeks", warranty=pd.Timedelta("70D")
    )
    assert ages["age"].max() == 10


# Nevada charts.

CHART = pd.DataFrame(
    {"2025-02": [1, None], "2025-03": [3, None], "2025-04": [4, 1], "2025-05": [2, 2]},
    index=["2025-01", "2025-03"],
)
SHIPPED = pd.Series({"2025-01": 100, "2025-02": 8000, "2025-03": 90, "2025-04": 70})


def test_lots_that_a_pivot_table_left_out():
    for shipped in (SHIPPED[:3], SHIPPED[:3].to_dict()):
        assert sc.from_nevada(CHART, shipped)["count"].sum() == 8190
    with pytest.raises(sc.DataError, match=r"'2025-04'.*table.reindex\(shipped.index\)"):
        sc.from_nevada(CHART, SHIPPED)
    assert sc.from_nevada(CHART.reindex(SHIPPED.index), SHIPPED)["count"].sum() == 8260
    assert sc.from_nevada(CHART, SHIPPED[CHART.index])["count"].sum() == 190
    joined = CHART.reindex([*CHART.index, "2025-04"]).assign(shipped=SHIPPED)
    with pytest.warns(sc.SurvcensWarning, match="skips a period of shipment after 2025-01"):
        sc.from_nevada(joined)


def test_a_chart_of_polars():
    chart = CHART.assign(shipped=SHIPPED).reset_index()
    pd.testing.assert_frame_equal(sc.from_nevada(polars.from_pandas(chart)), sc.from_nevada(chart))


# Planning values.


def test_a_condition_is_true_in_any_spelling():
    life = sc.Exponential.regression("~ sealed", {"Intercept": 5, "sealed[T.True]": 1})
    for spellings, log_mean in (((True, 1, 1.0, "TRUE"), 6), ((False, 0, "false"), 5)):
        for sealed in spellings:
            assert life.distribution({"sealed": sealed}).mean() == approx(np.exp(log_mean))
    with pytest.raises(sc.DataError, match="levels"):
        life.distribution({"sealed": 2})


def test_a_level_in_capitals_is_not_the_reference():
    life = sc.Exponential.regression("~ lot", {"Intercept": 5, "lot[T.b]": 1})
    with pytest.raises(sc.DataError, match="levels"):
        life.distribution({"lot": "B"})


@pytest.mark.parametrize("right", ["C(x, Sum)", "C(x, Treatment('b [dry]'))", "x"])
def test_planning_values_take_the_names_of_a_fit(right):
    levels = ["a", "b [dry]", "c [wet]"]
    res = fit(right, np.repeat(levels, 3))
    given = {} if right == "x" else {"levels": {"x": levels}}
    if given:
        with pytest.raises(sc.DataError, match="levels="):
            sc.Weibull.regression(f"~ {right}", res.params.to_dict())
    life = sc.Weibull.regression(f"~ {right}", res.params.to_dict(), **given)
    for at in ({"x": level} for level in levels):
        assert life.distribution(at).mean() == approx(res.distribution(at).mean())


@pytest.mark.parametrize("unit", [1e-15, 1, 1e15])
def test_through_is_met_in_any_unit(unit):
    life = sc.Normal.regression("~ x", {"x": 0, "sigma": unit / 10}, through=({"x": 1}, unit, 0.01))
    assert life.distribution({"x": 1}).cdf(unit) == approx(0.01)


# Files.


def text_file(folder, text):
    (folder / "test.txt").write_text(text)
    return folder / "test.txt"


def workbook(folder, rows, merged=(), formats=None, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, style in (formats or {}).items():
        book.active[cell].number_format = style
    book.save(folder / "test.xlsx")
    return folder / "test.xlsx"


@pytest.mark.parametrize("rest", ["\t1", ";1", ""])
def test_a_point_that_may_group_thousands(tmp_path, rest):
    rows = ["hours" + rest.replace("1", "event"), *(n + rest for n in ("756", "1.234", "2.500"))]
    path = text_file(tmp_path, "\n".join(rows))
    with pytest.raises(sc.DataError, match="thousands"):
        sc.read(path)
    assert sc.read(path, decimal=",")["hours"].tolist() == [756, 1234, 2500]


def test_full_width_digits(tmp_path):
    (tmp_path / "test.csv").write_bytes("hours,event\n\uff14\uff15\uff0e\uff15,1\n12,0".encode())
    assert sc.read(tmp_path / "test.csv")["hours"].tolist() == [45.5, 12]


def test_percentages_are_fractions(tmp_path):
    data = sc.read(text_file(tmp_path, "hours;rh\n10;60%\n20;1,1 %\n30;\n"))
    np.testing.assert_array_equal(data["rh"], [0.6, 0.011, np.nan])
    data = sc.read(text_file(tmp_path, "hours,rh\n10,60%\n20,75\n30,85%\n"))
    with pytest.raises(sc.DataError, match=r"row 1 is '75 \(without %\)'"):
        sc.Weibull.from_formula("Surv(hours) ~ rh", data)


def test_a_named_parquet_index_becomes_columns(tmp_path):
    units = pd.DataFrame({"Hours": [10.0, 10, 20], "event": [1, 1, 0]})
    units.value_counts().to_frame().to_parquet(tmp_path / "test.parquet")
    found = sc.read(tmp_path / "test.parquet").to_dict("list")
    assert found == {"hours": [10, 20], "event": [1, 0], "count": [2, 1]}


def test_a_time_merged_across_both_ends_is_exact(tmp_path):
    rows = [[None, "lower", "upper"], [None, 10, 20], [None, 15], [None, 5, 30]]
    assert sc.read(workbook(tmp_path, rows, ["B3:C3"]))["upper"].tolist() == [20, 15, 30]
    rows[0] = [None, "Jan", "Feb"]
    with pytest.raises(sc.DataError, match="Line 3 merges"):
        sc.read(workbook(tmp_path, rows, ["B3:C3"]))


def test_a_merged_count_is_not_doubled_quietly(tmp_path):
    rows = [["hours", "event", "count"], [10, 1, 1], [20, 1, 4], [30, 1], [40, 0, 5]]
    with pytest.raises(sc.DataError, match="Lines 3 to 4"):
        sc.read(workbook(tmp_path, rows, ["C3:C4"]))
    rows[0][2] = "kpl"
    data = sc.read(workbook(tmp_path, rows, ["C3:C4"]))
    with pytest.warns(sc.SurvcensWarning, match="merged"):
        sc.Weibull.from_formula("Surv(hours, event, count=kpl) ~ 1", data)


@pytest.mark.parametrize("cells", [["A3"], ["A2", "A3", "A4"]])
def test_numbers_in_the_format_of_a_date(tmp_path, cells):
    path = workbook(tmp_path, [["days"], [100], [120], [150]], (), dict.fromkeys(cells, "d-mmm-yy"))
    assert sc.read(path)["days"].tolist() == [100, 120, 150]


@pytest.mark.parametrize("epoch", [None, datetime.datetime(1904, 1, 1)])
@pytest.mark.parametrize("days", [[0.5, 59.5, 60.5], [1.5, 30, 400], [2, 30, 4000]])
def test_elapsed_times_under_the_format_of_a_clock(tmp_path, days, epoch):
    formats = dict.fromkeys(["A2", "A3", "A4"], "h:mm")
    path = workbook(tmp_path, [["hours"], *([each] for each in days)], (), formats, epoch)
    assert sc.read(path)["hours"].tolist() == [24 * each for each in days]


# Figures.


def test_a_refused_plot_leaves_no_figure_open():
    before = plt.get_fignums()
    with pytest.raises(sc.DataError):
        sc.Weibull(HOURS).fit().plot(alpha=5)
    assert plt.get_fignums() == before


@pytest.mark.parametrize("kind", ["probability", "survival", "life-stress", "contour", "profile"])
def test_a_figure_can_be_pickled(kind):
    res = fit("arrhenius(x)" if kind == "life-stress" else "1", np.repeat([80, 100, 120], 3))
    ax = res.plot(kind, ax=Figure().subplots())
    assert pickle.loads(pickle.dumps(ax.figure)).axes[0].get_ylim() == ax.get_ylim()


def test_a_report_does_not_depend_on_the_settings_of_matplotlib(tmp_path):
    res = sc.Weibull(HOURS).fit()
    res.report(tmp_path / "plain.html", method="wald")
    with plt.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        res.report(tmp_path / "own.html", method="wald")
        assert plt.rcParams["text.usetex"]
    plain, own = ((tmp_path / f"{name}.html").read_text() for name in ("plain", "own"))
    assert re.findall('base64,[^"]+', own) == re.findall('base64,[^"]+', plain) != []
