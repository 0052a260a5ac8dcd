"""No column that would change the answer is passed over, and no ordinary one raises an alarm."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc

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
