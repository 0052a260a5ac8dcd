"""No column that would change the answer is passed over, and no ordinary one raises an alarm."""

import pickle
import warnings
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from pytest import approx
from scipy import optimize, stats

import survcens as sc
from survcens.data.nonparametric.turnbull import turnbull
from survcens.schemes.sequential import PlannedRemovals
from survcens.schemes.stopping import StoppingRule

HOURS = np.array([140.0, 260, 275, 410, 530, 610, 800, 800])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 0])
COUNT = np.array([1, 3, 1, 2, 4, 1, 9, 2])
RIGHT = sc.Weibull(HOURS, event=FAILED).fit()


def frame(**columns):
    return pd.DataFrame({"hours": HOURS, **columns})


def said(failed, survived):
    return np.where(FAILED, failed, survived)


def fit(formula, data, **options):
    return sc.Weibull.from_formula(formula, data, **options).fit()


@pytest.mark.parametrize("header", ["event", "censored", "Result", "remark", "mode"])
@pytest.mark.parametrize(
    "words", [("Failed", "Suspended"), ("failure", "Censored"), ("Crack", "Suspended")]
)
def test_words_mean_what_they_say_under_any_header(tmp_path, header, words):
    data = frame(**{header: said(*words)})
    data.to_csv(tmp_path / "a.csv", index=False)
    read = sc.read(tmp_path / "a.csv")
    for res in (
        fit("hours ~ 1", data),
        fit("hours ~ 1", read),
        fit(f"Surv(hours, {header.lower()}) ~ 1", read),
        fit("hours ~ 1", read.cens.declare(time="hours")),
    ):
        assert res.llf == approx(RIGHT.llf)


@pytest.mark.parametrize(
    ("formula", "columns", "told"),
    [
        ("hours ~ 1", {"status": FAILED}, sc.DataError),
        ("hours ~ 1", {"is_censored": 1 - FAILED}, sc.DataError),
        ("hours ~ 1", {"quantity": COUNT}, sc.DataError),
        ("hours ~ 1", {"removed": COUNT}, sc.DataError),
        ("hours ~ 1", {"cause": said("leak", "")}, sc.SurvcensWarning),
        ("Surv(hours, dead) ~ 1", {"units": COUNT, "dead": FAILED}, sc.SurvcensWarning),
        ("Surv(hours, dead) ~ 1", {"entry_age": HOURS / 4, "dead": FAILED}, sc.SurvcensWarning),
    ],
)
def test_an_unused_column_is_named_with_the_call_to_write(formula, columns, told):
    with pytest.raises(told, match=rf"'{next(iter(columns))}'.*\("):  # warnings are errors here
        fit(formula, frame(**columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"result": said("Fail", "Pass")},
        {"outcome": said("broken", "ok")},
        {"state": said("Failed", None)},
        {"note": said(None, "suspended")},
        {"note": said("", "removed from test")},
        {"still_running": FAILED == 0},
        {"ok": said("no", "yes")},
        {"d": FAILED},
    ],
    ids=str,
)
def test_the_call_that_a_message_gives_is_right(columns):
    with pytest.raises((sc.DataError, sc.SurvcensWarning)) as told:
        fit("hours ~ 1", frame(**columns))
    formula = str(told.value).split('"')[1].replace("...", "1")
    assert fit(formula, frame(**columns)).llf == approx(RIGHT.llf)


@pytest.mark.parametrize("marks", [[0, 1], [True, False], ["kaputt", "heil"]])
def test_rows_that_all_stand_at_the_last_time_may_be_survivors(marks):
    with pytest.warns(sc.SurvcensWarning, match="'x' may mark survivors"):
        fit("hours ~ 1", frame(x=np.take(marks, HOURS == 800)))


def test_two_columns_that_contradict_each_other():
    with pytest.warns(sc.SurvcensWarning, match="'censored' marks as survivors"):
        fit("hours ~ 1", frame(event=FAILED, censored=FAILED))
    assert fit("hours ~ 1", frame(event=FAILED, censored=1 - FAILED)).llf == approx(RIGHT.llf)


def test_a_table_of_failures_beside_survivors():
    table = frame(failures=FAILED * COUNT, suspensions=COUNT[::-1], x=np.arange(8.0) % 3)
    with pytest.warns(sc.SurvcensWarning, match="count='failures', removed='suspensions'"):
        fit("Surv(hours, count=failures) ~ 1", table)
    declared = table.cens.declare(time="hours", count="failures", removed="suspensions")
    kinds = ((1, "failures"), (0, "suspensions"))
    long = pd.concat(table.assign(e=event, n=table[column]) for event, column in kinds)
    expected = fit("Surv(hours, e, count=n) ~ x", long[["hours", "e", "n", "x"]])
    assert fit("hours ~ x", declared).llf == approx(expected.llf)


def test_ordinary_columns_raise_no_alarm():
    data = frame(
        event=FAILED,
        serial_number=np.arange(1001, 1009),
        unit=np.arange(1, 9),
        number=np.arange(1, 9),
        lot=list("FSFSCCAB"),
        state=["OH", "TX", "CA", "TX"] * 2,
        side=["left", "right"] * 4,
        type=["steel", "brass"] * 4,
        coated=[0, 1] * 4,
        volts=[5, 5, 10, 10, 20, 20, 40, 40],
        operator=["yes", "no"] * 4,
    )
    for formula in ("hours ~ 1", "Surv(hours, event) ~ 1"):
        assert fit(formula, data).llf == approx(RIGHT.llf)


def test_left_and_right_are_types_of_censoring():
    data = frame(event=said("Left", "Right"), count=COUNT)
    expected = sc.Weibull(sc.Interval(said(0, HOURS), said(HOURS, np.inf), COUNT))
    assert sc.Weibull.from_formula("hours ~ 1", data).loglike([900, 1.2]) == approx(
        expected.loglike([900, 1.2])
    )


@pytest.mark.parametrize(
    "term", ["center(x)", "standardize(x)", "bs(x, df=3)", "log(x)", "C(x > 4)"]
)
def test_a_prediction_uses_the_transform_that_was_fitted(term):
    res = fit(f"hours ~ {term}", frame(x=[3.0, 8, 1, 6, 2, 7, 4, 5]))
    expected = res.predict().iloc[1]
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).predict({"x": [8.0]}).item() == approx(expected)


@pytest.mark.parametrize("term", ["I(x / x.max())", "x.rank()", "I(x > x.median())"])
def test_a_term_of_the_whole_column_bars_a_prediction(term):
    res = fit(f"hours ~ {term}", frame(x=[3.0, 8, 1, 6, 2, 7, 4, 5]))
    with pytest.raises(sc.DataError, match="whole column"):
        res.predict({"x": [2.0]})


def test_removed_data_leave_no_covariate():
    res = fit("hours ~ x", frame(x=HOURS**0.5 % 1 + 1234.5))
    res.remove_data()
    assert res.model.exog is None
    assert np.float64(HOURS[3] ** 0.5 % 1 + 1234.5).tobytes() not in pickle.dumps(res)


def test_nothing_that_a_result_inherits_ignores_counts():
    counted = sc.Weibull(HOURS, event=FAILED, count=COUNT).fit()
    repeated = sc.Weibull(HOURS.repeat(COUNT), event=FAILED.repeat(COUNT)).fit()
    compared = 0
    for name in dir(counted):
        value = getattr(counted, name)
        by_row = name in ("endog", "exog", "resid_cox_snell", "score_obsv")
        if isinstance(value, int | float | np.ndarray | pd.Series) and not by_row:
            assert np.asarray(value) == approx(np.asarray(getattr(repeated, name)), nan_ok=True), (
                name
            )
            compared += 1
    assert compared > 15


def test_lr_test_takes_ties_in_any_order():
    data = frame(event=FAILED, x=[1, 2, 1, 2, 1, 2, 1, 2])
    large, small = fit("hours ~ x", data), fit("hours ~ 1", data.iloc[::-1])
    assert large.lr_test(small)["statistic"] == approx(2 * (large.llf - small.llf))


def test_a_time_zone_index_is_saved_without_its_library():
    data = frame(event=FAILED).set_axis(pd.date_range("2024-01-01", periods=8, tz="Europe/Oslo"))
    saved = pickle.dumps(fit("hours ~ 1", data))
    assert b"pytz" not in saved
    assert pickle.loads(saved).resid_cox_snell.index.tolist() == data.index.tolist()


def own_scheme():
    @dataclass(frozen=True, repr=False)
    class StopsEarly(PlannedRemovals):
        planned: int

        def __post_init__(self):
            self._set("removals", [0] * self.planned)
            self._set("n", None)
            super().__post_init__()

        @property
        def _rule(self):
            return StoppingRule(self.planned // 2)

    return StopsEarly(20)


def test_a_users_scheme_may_stop_early_and_be_defined_again():
    life = sc.Weibull.distribution(shape=2, scale=1)
    test = own_scheme().simulate(life, rng=1)
    assert own_scheme().expected_failures(life) == approx(10)
    assert fit("time ~ 1", test).conf_int(method="best").attrs["method"] == "exact"


def test_turnbull_converges_on_a_crowd_seen_once():
    age, units = np.arange(1.0, 13), np.array([300, 250, 280, 200, 190, 120, 90, 40, 20, 9, 3, 2])
    found = np.array([0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0])
    rows = sc.Interval(np.r_[0 * age, age], np.r_[age, np.inf * age], np.r_[found, units - found])
    times, failed = turnbull(rows)
    expected = optimize.isotonic_regression(found / units, weights=units).x
    assert failed == approx(expected[np.isin(age, times)], rel=1e-3)


ROWS = [["hours", "event"], *zip(HOURS.tolist(), FAILED.tolist(), strict=True)]


def as_text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (as_text([*ROWS, ["Total", 4]]), "total"),
        (as_text([ROWS[0], ["(h)", "(1/0)"], *ROWS[1:]]), "units"),
        (as_text([ROWS[0], ["-", ""], *ROWS[1:]]), "units"),
        (f"```csv\n{as_text(ROWS)}\n```", "fence"),
    ],
)
def test_rows_that_are_not_units_are_named(tmp_path, text, named):
    (tmp_path / "a.csv").write_text(text)
    data = sc.read(tmp_path / "a.csv")
    assert named in " ".join(data.attrs["survcens_notes"]).lower()
    assert fit("hours ~ 1", data).llf == approx(RIGHT.llf)


@pytest.mark.parametrize("above", ["", "Fleet report,\n,\n", "# Exported: 2024-08-15\n"])
def test_a_table_of_dates_under_titles(tmp_path, above):
    rows = "installed,failed on\n2023-08-23,\n2023-10-18,2024-11-24\n"
    (tmp_path / "a.csv").write_text(above + rows)
    data = sc.read(tmp_path / "a.csv")
    assert (list(data), len(data)) == (["installed", "failed_on"], 2)


def test_a_stray_control_character_is_named_with_its_line(tmp_path):
    (tmp_path / "a.csv").write_text(as_text([*ROWS[:2], ["1\0", 1], *ROWS[2:]]))
    with pytest.raises(sc.DataError, match="Line 3 holds the control"):
        sc.read(tmp_path / "a.csv")


def test_old_and_open_workbooks(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("test")
    for i, row in enumerate(ROWS):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(tmp_path / "a.xls")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # odfpy's own
        frame(event=FAILED).to_excel(tmp_path / "a.ods", index=False)
    for name in ("a.xls", "a.ods"):
        assert fit("hours ~ 1", sc.read(tmp_path / name)).llf == approx(RIGHT.llf)


def test_what_a_workbook_hides(tmp_path):
    book = openpyxl.Workbook()
    for row in [["lot", "elapsed"], ["a", timedelta(hours=30)], [None, timedelta(minutes=90)]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "a.xlsx")
    assert sc.read(tmp_path / "a.xlsx").to_numpy().tolist() == [["a", 30], ["a", 1.5]]
    book.active.append(["b", "=B2*2"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(sc.DataError, match="formula"):
        sc.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize("method", ["gibbs", "importance"])
def test_a_prior_far_from_the_estimate(method):
    draws = RIGHT.bayes({"shape": stats.uniform(7, 0.1)}, method, rng=1).draws["shape"]
    assert draws.between(7, 7.1).all()
