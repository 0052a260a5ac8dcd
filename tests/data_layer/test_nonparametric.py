"""Kaplan-Meier limits, Turnbull's table and the log-rank test."""

import json
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats
from statsmodels.duration.survfunc import survdiff

import survcens as sc
from survcens.cli import main
from survcens.data.nonparametric.turnbull import turnbull

from ..support import DATA, simulated


def late_rows(seed, size=40):
    """Tied times, counts and late entry. No entry ties with a time."""
    rng = np.random.default_rng(seed)
    time = rng.integers(2, 15, size).astype(float)
    return pd.DataFrame(
        {
            "time": time,
            "event": rng.integers(0, 2, size),
            "count": rng.integers(1, 4, size),
            "since": np.floor(time * rng.random(size)) * (np.arange(size) % 2) * 0.99,
            "lot": np.arange(size) % 3,
        }
    )


def test_the_reference_case():
    test = simulated("without_a_family").cens.declare(time="time", event="event")
    limits = test.cens.kaplan_meier(alpha=0.1).loc[700.0, ["lower", "upper"]]
    assert limits.tolist() == approx([0.4015233391208684, 0.7273273216145224])
    assert test.cens.logrank(by="temp")["statistic"] == approx(13.82254625625166)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000))
def test_limits_with_counts_are_scipys(seed):
    rows = late_rows(seed).drop(columns="since")
    units = rows.loc[rows.index.repeat(rows["count"])]
    data = stats.CensoredData.right_censored(units["time"], units["event"] == 0)
    table = rows.cens.kaplan_meier(alpha=0.1).query("0 < survival < 1")
    with warnings.catch_warnings(action="ignore"):  # SciPy has no limits at 0 and 1
        peer = stats.ecdf(data).sf.confidence_interval(0.9, method="log-log")
    assert table["lower"].tolist() == approx(peer.low.evaluate(table.index))
    assert table["upper"].tolist() == approx(peer.high.evaluate(table.index))


def test_limits_where_the_estimate_is_one_or_zero():
    table = pd.DataFrame({"time": [1, 2, 3, 4], "event": [0, 1, 1, 1]}).cens.kaplan_meier(alpha=0.1)
    exact = stats.binomtest(4, 4).proportion_ci(0.9)
    assert table.loc[1, ["lower", "upper"]].tolist() == approx([exact.low, 1])
    assert table.loc[4, ["lower", "upper"]].tolist() == [0, table.loc[3, "upper"]]


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000))
def test_logrank_with_counts_and_late_entry_is_statsmodels(seed):
    rows = late_rows(seed)
    units = rows.loc[rows.index.repeat(rows["count"])]
    peer = survdiff(units["time"], units["event"], units["lot"], entry=units["since"])
    test = rows.cens.logrank("lot", entry="since")
    assert test.tolist() == approx([peer[0], 2, peer[1]])
    assert sum(test.attrs["expected"].values()) == approx(units["event"].sum())


def test_units_at_risk_under_late_entry():
    rows = late_rows(1)
    table = rows.cens.kaplan_meier(entry="since")
    counted = [rows["count"][(rows["since"] < t) & (rows["time"] >= t)].sum() for t in table.index]
    assert table["at_risk"].tolist() == counted
    steps = table.query("failures > 0")["survival"]
    assert rows.cens.turnbull(entry="since")["survival"].to_dict() == approx(steps.to_dict())


def test_turnbull_of_units_inspected_once_is_isotonic():
    wheels = sc.datasets.load("turbine_wheels")
    age = wheels["upper"].fillna(wheels["lower"])
    units = wheels["count"].groupby(age).sum()
    cracked = (wheels["count"] * wheels["upper"].notna()).groupby(age).sum()
    expected = pd.Series(
        optimize.isotonic_regression(cracked / units, weights=units).x, units.index
    )
    table = wheels.cens.turnbull()
    assert (1 - table["survival"]).tolist() == approx(expected[table.index].tolist(), abs=1e-4)
    assert table["after"].tolist() == units.index[:-1].tolist()


@pytest.mark.parametrize("seed", range(3))
def test_turnbull_with_late_entry_reaches_the_maximum_over_all_steps(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 8, 30).astype(float)
    upper = np.where(rng.random(30) < 0.6, lower + rng.integers(1, 5, 30), np.inf)
    upper[lower == 0] = 3
    since = np.floor(lower * rng.random(30))
    count = rng.integers(1, 4, 30)
    grid = np.arange(1, 13)

    def loglik(steps):
        def hazard(ages):
            return np.where(np.isinf(ages), np.inf, (grid <= ages[:, None]) @ steps)

        inside = np.log(-np.expm1(hazard(lower) - hazard(upper) - 1e-12))
        return count @ (hazard(since) - hazard(lower) + inside)

    best = optimize.minimize(lambda x: -loglik(x), np.full(12, 0.1), bounds=[(0, 30)] * 12)
    rows = pd.DataFrame({"lower": lower, "upper": upper, "count": count, "since": since})
    survival = rows.cens.turnbull(entry="since")["survival"].reindex(grid).ffill().fillna(1)
    steps = np.diff(-np.log(survival.clip(lower=1e-30)), prepend=0)
    assert loglik(steps) == approx(-best.fun, abs=1e-3)


def test_what_would_mislead_is_said():
    wheels = sc.datasets.load("turbine_wheels")
    with pytest.warns(sc.SurvcensWarning, match="turnbull"):
        wheels.cens.kaplan_meier()
    with pytest.raises(sc.MethodError, match="overlapping intervals"):
        wheels.assign(lot=wheels.index % 2).cens.logrank("lot")
    rows = pd.DataFrame({"time": [1.0, 5, 6], "entry": [0, 2, 3]})
    with pytest.warns(sc.SurvcensWarning, match='entry="entry"'):
        rows.cens.kaplan_meier()
    with pytest.warns(sc.SurvcensWarning, match="other units entered later"):
        rows.cens.kaplan_meier(entry="entry")
    with pytest.raises(sc.DataError, match="there are 1"):
        rows[["time"]].cens.logrank()


def test_the_command(capsys, tmp_path):
    source = str(DATA / "models" / "without_a_family.csv")
    picture = tmp_path / "a.png"
    words = ["survival", source, "--time", "time", "--event", "event", "--alpha", "0.1"]
    assert main([*words, "--json"]) == 0
    table = pd.DataFrame(json.loads(capsys.readouterr().out)["table"]).set_index("time")
    assert table.loc[700, "lower"] == approx(0.4015233391208684)
    assert main([*words, "--group", "temp", "--plot", str(picture)]) == 0
    assert "chi-squared 13.82 on" in capsys.readouterr().out and picture.exists()
    assert main(["survival", "turbine_wheels", "--plot", str(picture)]) == 0
    assert "Turnbull" in capsys.readouterr().out


# Naming the columns.


@pytest.mark.parametrize("method", ["kaplan_meier", "turnbull", "logrank"])
def test_the_advice_on_an_unused_column_can_be_followed(method):
    rows = {"hours": [1, 2, 4, 3, 5, 6], "g": list("aaabbb")}
    rows |= {"event": [1, 0, 1, 1, 1, 0], "count": [1, 9, 1, 2, 1, 30]}
    plain = pd.DataFrame(rows)
    renamed = plain.rename(columns={"event": "status", "count": "quantity"})
    options = {"time": "hours", "by" if method == "logrank" else "group": "g"}
    expected = getattr(plain.cens, method)(**options)
    call = getattr(renamed.cens, method)
    with pytest.raises(sc.DataError, match='event="status"'):
        call(**options)
    with pytest.raises(sc.DataError, match='count="quantity"'):
        call(**options, event="status")
    assert call(**options, event="status", count="quantity").equals(expected)
    assert not call(**options, event="status", ignore="quantity").equals(expected)


def test_counts_beside_intervals_are_not_passed_over():
    seen = pd.DataFrame({"lower": [0, 1, 2], "upper": [1, 2, None], "quantity": [1, 3, 16]})
    with pytest.raises(sc.DataError, match='count="quantity"'):
        seen.cens.turnbull()
    assert seen.cens.turnbull(count="quantity")["survival"].tolist() == approx([0.95, 0.8])


def test_a_missing_group_is_not_a_group():
    test = pd.DataFrame({"time": [1, 2, 4, 3, 5, 6], "design": ["a", "a", None, "b", "b", "b"]})
    with pytest.raises(sc.DataError, match="group in row 2 is missing"):
        test.cens.logrank(by="design")


def test_turnbull_is_a_maximum_on_many_distinct_intervals():
    rng = np.random.default_rng(1)
    life = 100 * rng.weibull(2, 1500)
    lower = np.maximum(life - 30 * rng.random(1500), 0)
    upper = life + 30 * rng.random(1500)
    table = pd.DataFrame({"lower": lower, "upper": upper}).cens.turnbull()
    times = table.index.to_numpy()
    inside = (lower[:, None] < times) & (times <= upper[:, None])
    # At the maximum, moving probability to any one time does not raise the likelihood.
    gains = (inside / (inside @ table["probability"].to_numpy())[:, None]).mean(axis=0)
    assert gains.max() == approx(1, abs=2e-4)


def test_the_memory_of_a_logrank_test_follows_the_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.weibull(2, 30_000), "g": rng.integers(0, 200, 30_000)})
    tracemalloc.start()
    test = data.cens.logrank(by="g", time="t")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6
    # Without censoring, a unit's expected failures are the Nelson-Aalen sum at its rank.
    scores = np.cumsum(1 / np.arange(30_000, 0, -1))[data["t"].rank().astype(int) - 1]
    assert test.attrs["expected"][7] == pytest.approx(scores[data["g"] == 7].sum())


@pytest.mark.parametrize("estimate", ["kaplan_meier", "turnbull"])
def test_a_tuple_names_one_group(estimate):
    data = pd.DataFrame({"t": np.arange(1.0, 9), "g": [("a", 1), ("b", 2)] * 4})
    table = getattr(data.cens, estimate)(time="t", group="g")
    assert list(table.index[[0, -1]]) == [(("a", 1), 1.0), (("b", 2), 8.0)]


def test_turnbull_converges_on_a_crowd_seen_once():
    age, units = np.arange(1.0, 13), np.array([300, 250, 280, 200, 190, 120, 90, 40, 20, 9, 3, 2])
    found = np.array([0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0])
    rows = sc.Interval(np.r_[0 * age, age], np.r_[age, np.inf * age], np.r_[found, units - found])
    times, failed = turnbull(rows)
    expected = optimize.isotonic_regression(found / units, weights=units).x
    assert failed == approx(expected[np.isin(age, times)], rel=1e-3)
