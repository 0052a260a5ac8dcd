"""Field data: dates, Nevada charts, fleets, forecasts, and demonstration tests."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.inference.simulation.fleet import FleetSimulator
from survcens.likelihood.compression import TOLERANCE

from ..support import simulated


def ages(sold, back, **options):
    frame = pd.DataFrame({"sold": sold, "back": back})
    return frame.cens.from_dates("sold", "back", **{"as_of": "2025-01-01"} | options)


@pytest.mark.parametrize(
    "typed",
    [
        "2024-03-25",
        "25/03/2024",
        "3/25/2024",
        "25.3.24",
        "25 Mar 2024",
        "March 25, 2024",
        "20240325",
    ],
)
def test_dates_as_people_type_them(typed):
    found = ages(["2024-03-01", typed], [typed, ""])
    assert found[["age", "event"]].to_numpy().tolist() == [[24, 1], [282, 0]]


def test_day_and_month_are_never_guessed():
    with pytest.raises(sc.DataError, match="dayfirst"):
        ages(["01/02/2024"], ["03/04/2024"])
    assert ages(["01/02/2024"], ["03/04/2024"], dayfirst=True)["age"].item() == 62
    assert (
        ages(["01/02/2024"], ["03/04/2024"], dayfirst=False, unit="hours")["age"].item() == 62 * 24
    )
    with pytest.raises(sc.DataError, match="different"):
        ages(["13/02/2024"], ["03/14/2024"])


@pytest.mark.parametrize(
    ("back", "message"),
    [
        ("2023-12-31", "before its start"),
        ("2025-06-01", "after as_of"),
        ("soon", "not a whole date"),
    ],
)
def test_a_wrong_end_names_its_row(back, message):
    with pytest.raises(sc.DataError, match=f"row 1.*{message}"):
        ages(["2024-01-01"] * 2, [None, back])


def test_a_nevada_chart_keeps_every_unit():
    chart = simulated("nevada").set_index("month")
    frame = sc.from_nevada(chart)
    assert sc.from_nevada(chart.reset_index()).equals(frame)
    assert frame.groupby("shipment")["count"].sum().to_dict() == chart["shipped"].to_dict()
    chart.iloc[1, 3] = 5000
    with pytest.raises(sc.DataError, match=r"2025-02 has 5,0\d\d returns"):
        sc.from_nevada(chart)


def fleet(rows, entry=False):
    rng = np.random.default_rng(1)
    age, life = rng.uniform(10, 1000, rows), 150 * np.sqrt(rows) * rng.weibull(2, rows)
    start = np.minimum(age, life) * rng.uniform(0, 0.5, rows) if entry else None
    return sc.Weibull(np.minimum(age, life), event=life < age, entry=start).fit()


@pytest.mark.parametrize("entry", [False, True])
def test_a_crowd_is_compressed_to_the_stated_error(entry):
    fit = fleet(20_000, entry).fitted.fit
    assert fit.compact.sample.rows < 500
    near = fit.theta + np.sqrt(np.diag(fit.covariance[..., 0]))[:, None] * [[1, -1], [-1, 1]]
    assert fit.compact.likelihood.value(near) == approx(fit.likelihood.value(near), abs=TOLERANCE)


@pytest.mark.parametrize("entry", [False, True])
def test_a_fleets_replay_has_few_rows_and_the_right_failures(entry):
    res = fleet(20_000, entry)
    fit, life = res.fitted.fit, res.distribution()
    with np.errstate(all="ignore"):
        drawn = FleetSimulator(fit.sample).draw(fit, np.zeros(4000, int), np.random.default_rng(1))
    assert drawn.rows < 150 and drawn.units.sum(axis=0) == approx(20_000)
    # At the MLE, the fitted hazards add up to the failures seen.
    assert drawn.failures.sum(axis=0).mean() == approx(res.n_failures, rel=0.03)
    assert drawn.failures.sum(axis=0).var() == approx(res.n_failures, rel=0.1)
    assert life.cdf(1000) < 0.01


def test_inspections_and_late_entry_are_calibrated():
    chart = sc.from_nevada(simulated("nevada").set_index("month"))
    for res in (sc.Weibull.from_formula("age ~ 1", chart).fit(), fleet(3000, entry=True)):
        best, profile = res.conf_int(0.2, "best", nrep=999, rng=1), res.conf_int(0.2, "profile")
        assert best.attrs["method"] == "calibrated"
        assert (best - profile).abs().loc["shape"].max() < 0.5 * res.bse["shape"]


def test_a_forecast_under_known_parameters_is_binomial():
    model = sc.Weibull([5, 20], event=[1, 0], count=[1, 400], fixed={"scale": 60, "shape": 2})
    found, life = (
        model.fit().predict_failures(within=10, periods=2, rng=1),
        stats.weibull_min(2, scale=60),
    )
    probabilities = -np.diff(life.sf([20, 30, 40])) / life.sf(20)
    assert found["at_estimate"].to_numpy() == approx(400 * probabilities)
    for side, level in (("lower", 0.025), ("upper", 0.975)):
        assert found[side].to_numpy() == approx(stats.binom.ppf(level, 400, probabilities), abs=1)


def test_pooling_the_ages_keeps_the_forecast():
    res = fleet(5000)
    post = res.bayes(draws=200, rng=1)
    age = res.model.endog[res.model.event == 0][:, None]
    scale, shape = post.draws.to_numpy().T
    each = -np.expm1((age / scale) ** shape - ((age + 100) / scale) ** shape)
    assert post.predict_failures(within=100, rng=1)["estimate"].item() == approx(
        each.sum(axis=0) @ post.weights, rel=1e-3
    )


@pytest.mark.parametrize("failures", [0, 1, 4])
def test_a_demonstration_is_the_least_that_shows_it(failures):
    asked = {"reliability": 0.95, "at": 100, "alpha": 0.1, "shape": 1.5, "failures": failures}
    plan = sc.demonstration(**asked, duration=180)
    probability = 1 - 0.95 ** (1.8**1.5)
    assert (
        stats.binom.cdf(failures, plan.n, probability)
        <= 0.1
        < stats.binom.cdf(failures, plan.n - 1, probability)
    )
    timed = sc.demonstration(**asked, n=12)
    assert timed.pass_probability(0.95) == approx(0.1)
    assert timed.scheme == sc.TypeI(12, timed.duration)
    with pytest.raises(sc.DataError, match="not both"):
        sc.demonstration(**asked, n=12, duration=180)
