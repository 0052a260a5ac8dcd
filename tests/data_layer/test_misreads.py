"""Layouts that would give a wrong number if they were read by the defaults without a word."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc
from benchmarks import columns as layouts
from survcens.cli import main

HOURS, FAILED = layouts.units(np.random.default_rng(1), 40)
AS_OF = layouts.AS_OF
FLEET, STATE = layouts.fleet(np.random.default_rng(3), 40)


def fit(left, table):
    return sc.Weibull.from_formula(f"{left} ~ 1", table).fit()


def warns(text):
    return pytest.warns(sc.SurvcensWarning, match=text)


def command(tmp_path, table, flags):
    pd.DataFrame(table).to_csv(tmp_path / "a.csv", index=False)
    return main(["fit", str(tmp_path / "a.csv"), "--interval", "log", *flags.split()])


@pytest.mark.parametrize("slip", [9, "?"])
def test_a_status_with_a_slip_in_it(slip):
    with warns("'x' may mark survivors"):
        fit("a", {"a": HOURS + np.arange(40), "x": [slip, *(1 * FAILED[1:]).tolist()]})


@pytest.mark.parametrize("marks", [(None, "Riss", "Bruch"), (0, 1, 2)])
def test_modes_that_are_empty_or_zero_for_survivors(marks):
    modes = [marks[each] for each in np.resize([0, 0, 1, 0, 1, 0, 2, 0, 1, 0], 40)]
    with warns("'x' may name the failure modes"):
        fit("a", {"a": HOURS + np.arange(40), "x": modes})


def test_failures_and_survivors_in_a_column_each():
    table = {"a": pd.Series(HOURS), "x": pd.Series(1.37 * HOURS[14::-1])}
    with warns("'x' may list the times of survivors.*one column"):
        fit("a", table)
    assert fit("Surv(a)", table).n_failures == 40


def test_a_status_beside_intervals_that_all_have_an_upper_end(tmp_path, capsys):
    table = {"p": 0.9 * HOURS, "a": HOURS, "x": 1 * FAILED}
    with warns("'x' may mark survivors.*kind=1"):
        fit("Interval(p, a)", table)
    assert fit("Interval(p, a, kind=1)", table).n_failures == 40
    assert command(tmp_path, table, "--lower p --upper a") == 0
    assert "'x' may mark survivors" in capsys.readouterr().err


def test_a_count_of_one_may_be_left_empty():
    counts = np.where(FAILED, np.nan, 30 + 7 * np.arange(40))
    counts[np.flatnonzero(FAILED)[0]] = 2
    with warns("'x'"):
        fit("Surv(a, b)", {"a": HOURS, "b": 1 * FAILED, "x": counts})


def test_small_counts_that_all_differ_are_not_row_numbers():
    with warns("count=x"):
        fit("a", {"a": [100, 200, 300, 400, 500, 600, 700], "x": [2, 5, 8, 7, 4, 3, 1]})


def test_entry_into_a_study_between_two_dates():
    entry = np.array([3.5, 110, 7, 40, 15, 1, 59, 25])
    watched = np.array([50, 50, 31, 50, 44, 50, 28, 37])
    with warns("entry=x"):
        fit("Surv(a, b)", {"a": entry + watched, "b": 1 * (watched < 50), "x": entry})


def test_a_limit_of_right_truncation():
    rng = np.random.default_rng(0)
    limit = rng.uniform(10, 100, 40).round(2)
    with warns("right_truncation=x"):
        fit("a", {"a": (limit * rng.uniform(0.3, 1, 40)).round(2), "x": limit})


def test_stars_mark_survivors(tmp_path):
    pd.DataFrame({"a": HOURS, "x": np.where(FAILED, "", "*")}).to_csv(
        tmp_path / "a.csv", index=False
    )
    table = sc.read(tmp_path / "a.csv")
    assert (table["x"] == "*").sum() == (~FAILED).sum()
    with warns("'x' may mark survivors"):
        fit("a", table)


def test_the_command_names_its_own_remedy_for_a_status_of_one_and_two(tmp_path, capsys):
    table = {"a": HOURS, "x": 1 + FAILED}
    assert command(tmp_path, table, "--time a --event x") != 0
    assert "--failed 2" in capsys.readouterr().err
    assert command(tmp_path, table, "--time a --event x --failed 2 --json") == 0
    expected = sc.Weibull(HOURS, event=FAILED).fit().params.to_dict()
    assert json.loads(capsys.readouterr().out)["params"] == approx(expected)


def test_dates_of_retirement_in_a_column_of_their_own():
    table = FLEET.assign(b=FLEET["b"].where(STATE == 1), x=FLEET["b"].where(STATE == 2))
    with warns("'x' may say when units without an end left service"):
        table.cens.from_dates("a", "b", AS_OF)
    assert table.cens.from_dates("a", "b", AS_OF, ignore="x")["event"].sum() == (STATE == 1).sum()


def test_dates_of_entry_are_named_and_dates_of_manufacture_are_not():
    table = FLEET.assign(x=FLEET["a"] + (FLEET["b"].fillna(AS_OF) - FLEET["a"]) / 2)
    with warns("'x' may say when each unit came under observation"):
        table.cens.from_dates("a", "b", AS_OF)
    assert table.cens.from_dates("a", "b", AS_OF, entry="x")["entry"].min() > 0
    FLEET.assign(x=FLEET["a"] - pd.Timedelta(days=30)).cens.from_dates("a", "b", AS_OF)


def test_an_export_that_ends_the_running_units_on_its_own_date():
    with warns(f"{(STATE == 0).sum()} rows of 'b' have its latest date"):
        FLEET.fillna({"b": AS_OF}).cens.from_dates("a", "b")


def test_a_censoring_column_that_marks_only_the_retired():
    ages = FLEET.assign(x=1 * (STATE == 2)).cens.from_dates("a", "b", AS_OF, censored="x")
    assert ages["event"].tolist() == (STATE == 1).tolist()


def test_a_forecast_asks_about_survivors_that_were_last_seen_earlier():
    table = FLEET.fillna({"b": AS_OF}).assign(x=1 * (STATE == 1))
    res = fit("age", table.cens.from_dates("a", "b", event="x"))
    with warns("also counts those that end earlier"):
        res.predict_failures(within=100, rng=1)


def test_units_in_service_survive_a_file(tmp_path):
    ages = FLEET.assign(x=1 * (STATE == 1)).cens.from_dates("a", "b", AS_OF, event="x")
    bare = pd.DataFrame(
        {name: 1 * ages[name].to_numpy() for name in ("age", "event", "in_service")}
    )
    expected, found = (
        fit("Surv(age, event)", table).predict_failures(within=100, rng=1) for table in (ages, bare)
    )
    assert found["at_estimate"].item() == approx(expected["at_estimate"].item())


def test_returns_that_fall_to_a_trickle_after_a_warranty():
    months = pd.period_range("2023-01", periods=15, freq="M").astype(str)
    ages = np.arange(1, 15) - np.arange(14)[:, None]
    returns = np.where(ages <= 6, 20.0, 1.0 * (ages % 2 == 0))
    chart = pd.DataFrame(np.where(ages > 0, returns, np.nan), months[:-1], months[1:])
    chart.insert(0, "shipped", 5000)
    with warns("all but stop after the age of 6"):
        sc.from_nevada(chart)
