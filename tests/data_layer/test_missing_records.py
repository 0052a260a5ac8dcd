"""Layouts whose plain reading is wrong are named by their values, and the advice mends them."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.cli import main

pytestmark = pytest.mark.filterwarnings("error::survcens.SurvcensWarning")

RNG = np.random.default_rng(3)
LIFE = np.ceil(1000 * RNG.weibull(1.8, 90))
HOURS = np.minimum(LIFE, np.ceil(RNG.uniform(300, 1900, 90)))
FAILED = HOURS == LIFE
ROW = np.arange(90)

AS_OF = pd.Timestamp("2025-01-01")
WINDOW = RNG.integers(30, 1500, 600)
DAYS = np.ceil(1200 * RNG.weibull(1.5, 600))
SOLD = AS_OF - pd.to_timedelta(WINDOW, "D")
BACK = SOLD + pd.to_timedelta(DAYS, "D")


def model(left, table):
    return sc.Weibull.from_formula(f"{left} ~ 1", table)


def by_scipy(time, failed):
    data = stats.CensoredData.right_censored(time, ~failed)
    shape, _, scale = stats.weibull_min.fit(data, 1.5, floc=0, scale=1000)
    return approx([scale, shape], rel=1e-4)


def command(tmp_path, capsys, table, flags):
    table.to_csv(tmp_path / "a.csv", index=False)
    assert main(["fit", str(tmp_path / "a.csv"), "--interval=wald", "--json", *flags.split()]) == 0
    printed = capsys.readouterr()
    assert "warning" not in printed.err
    return list(json.loads(printed.out)["params"].values())


def fleet(recorded):
    return pd.DataFrame({"a": SOLD, "b": BACK.where(recorded)})


@pytest.mark.parametrize(
    ("column", "advice", "event"),
    [
        (np.where(FAILED, 2, ROW % 5 == 0), "x == VALUE", "x == 2"),
        (np.where(FAILED, "vika", np.where(ROW % 3, "ajo", "myyty")), "x == VALUE", "x == 'vika'"),
        (np.where(FAILED, np.where(ROW % 2, "eje", "junta"), "-"), "x != '-'", "x != '-'"),
        (np.where(FAILED, 50.5 + ROW * 7 % 31, np.nan), "x.notna", "x.notna()"),
        (pd.Series([f"Riss {row}" for row in ROW]).where(FAILED), "x.notna", "x.notna()"),
        (BACK[:90].where(FAILED), "x.notna", "x.notna()"),
    ],
)
def test_a_status_of_many_values_is_named(column, advice, event):
    table = pd.DataFrame({"t": HOURS, "x": column})
    with pytest.warns(sc.SurvcensWarning, match=advice):
        model("t", table)
    assert model(f"Surv(t, {event})", table).fit().params.tolist() == by_scipy(HOURS, FAILED)
    assert model("Surv(t)", table).fit().nobs == 90


def test_runouts_without_a_status():
    table = pd.DataFrame({"t": np.minimum(LIFE, 1200)})
    with pytest.warns(sc.SurvcensWarning, match=f"{(LIFE >= 1200).sum()} rows have the last time"):
        model("t", table)
    assert model("t", table.assign(event=1)).fit().nobs == model("Surv(t)", table).fit().nobs


@pytest.mark.parametrize(
    ("left", "count"),
    [("t", [4, 15, 11, 19, 19, 3, 7]), ("Surv(t, t < 1900)", [None] * 6 + [42])],
)
def test_counts_beside_uneven_times(left, count):
    table = pd.DataFrame({"t": [173, 611, 894, 1082, 1215, 1391, 1937], "x": count})
    with pytest.warns(sc.SurvcensWarning, match="count=x"):
        model(left, table)


def test_another_meter_is_no_age_at_entry():
    table = pd.DataFrame({"t": HOURS, "e": FAILED, "x": HOURS * (0.1 + ROW % 7 / 20)})
    assert model("Surv(t, e)", table).fit().params.tolist() == by_scipy(HOURS, FAILED)


def test_a_mark_beside_each_survivor(tmp_path, capsys):
    table = pd.DataFrame({"t": HOURS, "d": np.where(FAILED, "", "x")})
    assert command(tmp_path, capsys, table, "--time t --censored d") == by_scipy(HOURS, FAILED)


def test_empty_causes_beside_marked_survivors():
    with pytest.warns(sc.SurvcensWarning, match="some are empty"):
        sc.Surv([1, 2, 3], cause=["runout", None, "leak"])


def test_dates_whose_failures_stop_with_the_warranty(tmp_path, capsys):
    watched = np.minimum(WINDOW, 365)
    table = fleet(watched >= DAYS)
    with pytest.warns(sc.SurvcensWarning, match="all but stop after the age of 3[56]"):
        table.cens.from_dates("a", "b", AS_OF)
    assert table.cens.from_dates("a", "b", AS_OF, warranty=np.inf)["age"].max() > 365
    res = model("age", table.cens.from_dates("a", "b", AS_OF, warranty=365)).fit()
    right = by_scipy(np.minimum(DAYS, watched), watched >= DAYS)
    assert res.params.tolist() == right
    flags = "--start a --end b --as-of 2025-01-01 --warranty 365"
    assert command(tmp_path, capsys, table, flags) == right
    survival = stats.weibull_min(res.params["shape"], scale=res.params["scale"]).sf
    age = watched[watched < DAYS]
    expected = (1 - survival(np.minimum(age + 90, 365)) / survival(age)).sum()
    assert res.predict_failures(within=90, rng=1)["at_estimate"].item() == approx(expected, 1e-3)


def test_a_forecast_within_a_warranty_keeps_the_later_records(tmp_path, capsys):
    flags = "--start a --end b --as-of 2025-01-01 --warranty 365 --within 90"
    found = command(tmp_path, capsys, fleet(DAYS <= WINDOW), flags)
    assert found == by_scipy(np.minimum(DAYS, WINDOW), DAYS <= WINDOW)


def test_records_that_begin_late():
    table = fleet(DAYS <= WINDOW)[BACK > "2023-06-01"]
    with pytest.warns(sc.SurvcensWarning, match="No unit has an end before 2023-06"):
        table.cens.from_dates("a", "b", AS_OF)
    assert table.cens.from_dates("a", "b", AS_OF, entry="2023-06-01")["entry"].any()
    assert not table.cens.from_dates("a", "b", AS_OF, entry=SOLD.min())["entry"].any()


def test_a_list_of_failures_alone():
    with pytest.warns(sc.SurvcensWarning, match="only the failures"):
        fleet(DAYS <= WINDOW).dropna().cens.from_dates("a", "b")
    assert fleet(DAYS > 0).cens.from_dates("a", "b")["event"].all()


def test_right_truncation_settles_a_list_of_failures(tmp_path, capsys):
    seen = DAYS <= WINDOW
    table = fleet(seen).assign(limit=WINDOW)[seen]
    found = command(tmp_path, capsys, table, "--start a --end b --right-truncation limit")
    ages = table.assign(t=DAYS[seen])[["t", "limit"]]
    assert found == approx(model("Surv(t, right_truncation=limit)", ages).fit().params.tolist())


def test_a_list_of_survivors_that_is_nearly_as_long():
    table = pd.DataFrame({"t": pd.Series(LIFE[:31]), "x": pd.Series(LIFE[31:60])})
    with pytest.warns(sc.SurvcensWarning, match="times of survivors"):
        model("t", table)


def chart(shipped, shape):
    age = np.arange(1, 13) - np.arange(12)[:, None]
    mean = shipped * ((age.clip(1) / 60) ** shape - ((age.clip(1) - 1) / 60) ** shape)
    cells = np.where(age > 0, np.random.default_rng(0).poisson(mean), np.nan)
    return pd.DataFrame(cells, pd.Index(np.arange(2000, 2012)), np.arange(2001, 2013))


def test_a_chart_of_running_totals():
    returns = chart(1000, 1.5)
    totals = returns.cumsum(axis=1)
    with pytest.warns(sc.SurvcensWarning, match="cumulative=True"):
        sc.from_nevada(totals, [1000] * 12)
    plain = sc.from_nevada(returns, [1000] * 12)
    assert sc.from_nevada(totals, [1000] * 12, cumulative=True).equals(plain)
    assert not sc.from_nevada(totals, [1000] * 12, cumulative=False).equals(plain)
    with pytest.raises(sc.DataError, match="running total of row 2000 falls"):
        sc.from_nevada(returns, [1000] * 12, cumulative=True)


def test_returns_that_rise_with_wear_are_no_running_totals():
    returns = chart(10**6, 2.5)
    assert not (returns.diff(axis=1) < 0).any(axis=None)
    ages = sc.from_nevada(returns, [10**6] * 12)
    assert ages.query("event == 1")["count"].sum() == returns.sum().sum()
