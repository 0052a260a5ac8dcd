"""Forecasts: who is counted, and the prior that their limits rest on."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from benchmarks import coverage
from benchmarks import forecasts as benchmark
from survcens.inference.bayes.jeffreys import age_bins_of, expected_information, jeffreys_prior
from survcens.numerics.chunks import generator

KNOWN = {"scale": 60, "shape": 2}
LIFE = stats.weibull_min(2, scale=60)
UNITS = pd.DataFrame(
    {
        "t": [5.0, 10, 20, 35],
        "event": [1, 0, 0, 0],
        "count": [1, 300, 200, 100],
        "running": [None, "yes", "no", "yes"],
    }
)


def known_fit():
    return sc.Weibull.from_formula("Surv(t, event, count) ~ 1", UNITS, fixed=KNOWN).fit()


def expected(age, count, start, end, warranty=np.inf):
    first, last = (np.clip(age + each, 0, warranty) for each in (start, end))
    return count * (LIFE.sf(first) - LIFE.sf(last)) / LIFE.sf(age)


def test_retired_units_a_warranty_and_shipments():
    found = known_fit().predict_failures(
        within=10, periods=4, in_service="running", warranty=25, shipments=[1000, 0, 500], rng=1
    )
    cohorts = [(10, 300), (35, 100), (0, 1000), (-20, 500)]
    right = [sum(expected(*each, 10 * i, 10 * i + 10, 25) for each in cohorts) for i in range(4)]
    assert found["at_estimate"].to_numpy() == approx(right)
    assert found["estimate"].to_numpy() == approx(right)
    # In the last period only the last shipment is under warranty.
    limits = stats.binom.ppf([0.025, 0.975], 500, right[3] / 500)
    assert found.loc[4, ["lower", "upper"]].to_numpy() == approx(limits, abs=1)
    assert found.attrs["assumptions"][0] == "Of 600 survivors, 400 can still fail."


def test_a_warranty_caps_the_age_in_by():
    res = known_fit()
    capped = res.predict_failures(by=100, warranty=30, rng=1)["at_estimate"].item()
    assert capped == approx(expected(10, 300, 0, 20) + expected(20, 200, 0, 10))
    assert res.predict_failures(within=5, warranty=1, rng=1).to_numpy().tolist() == [[0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": 5, "in_service": [1, 1, 2, 0]}, "row 2"),
        ({"within": 5, "in_service": "event"}, "only units that have failed"),
        ({"by": 50, "shipments": [10]}, "within="),
        ({"within": 5, "shipments": [-1]}, "whole numbers"),
        ({"within": 5, "warranty": 0}, "warranty"),
    ],
)
def test_a_wrong_request_is_refused(options, message):
    with pytest.raises(sc.DataError, match=message):
        known_fit().predict_failures(**options)


def stopped_by_time(model, life, scheme):
    return model.from_formula("time ~ 1", scheme.simulate(life, rng=3)).fit().fitted.fit


def test_the_binned_information_is_nearly_that_of_the_scheme():
    scheme = sc.TypeI(200, 0.6)
    fit = stopped_by_time(sc.Weibull, sc.Weibull.distribution(shape=1.5, scale=1), scheme)
    other = sc.Weibull.distribution(shape=1.8, scale=1.2)
    with np.errstate(all="ignore"):
        binned, failures = expected_information(fit.layout, age_bins_of(fit), other.frozen.theta)
    assert failures.item() == approx(scheme.expected_failures(other))
    on_logs = scheme.information(other).to_numpy() * np.outer([1.2, 1.8], [1.2, 1.8])
    assert binned[..., 0] == approx(on_logs, rel=0.05)


def test_with_few_failed_the_prior_is_flat_in_the_log_of_their_mean():
    life = sc.Weibull.distribution(shape=1.5, scale=100)
    fit = stopped_by_time(sc.Weibull, life, sc.TypeI(10_000, 1.0))
    steps = np.array([[0, 1, 0, -0.5], [0, 0, 0.4, -0.3]])
    density = jeffreys_prior(fit).log_density(fit.theta + steps)
    # The log of the mean is -shape * log(scale), so the density of log(scale) is the shape.
    assert density - density[0] == approx(steps[1], abs=0.06)


@pytest.mark.parametrize("declared", [True, False])
def test_a_test_that_stops_at_a_failure_keeps_its_exact_limits(declared):
    test = sc.TypeII(12, 4).simulate(sc.Exponential.distribution(scale=1), rng=1)
    test.attrs = test.attrs if declared else {}
    found = sc.Exponential.from_formula("time ~ 1", test).fit().predict_lifetimes(0.2, rng=1)
    remaining = (test["time"] @ test["count"]) / 4 * stats.f.ppf([0.1, 0.9], 2, 8)
    limits = found[["lower", "upper"]].to_numpy()[0] - test["time"].max()
    assert limits == approx(remaining, rel=0.03)


def test_a_regression_forecasts_alike_in_its_rate_and_its_scale():
    """A prior that is flat in the coefficients of the log rate would inflate the shape."""
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.random((14, 2)), columns=["load", "speed"])
    data["time"] = np.exp(-data["load"]) * rng.weibull(2, 14)
    by_scale, by_rate = (
        sc.Weibull.from_formula("time ~ load + speed", data, form=form)
        .fit()
        .predict_test(sc.TypeII(30, 1), 0.5, exog={"load": 0.5, "speed": 0.5}, rng=1)["median"]
        for form in ("scale", "rate")
    )
    assert by_rate.item() == approx(by_scale.item(), rel=0.05)


def test_the_upper_limit_holds_its_level_with_few_failures():
    # The prior d(mu) d(sigma) / sigma misses about 13% of the time here.
    fleets, lower, upper = benchmark.measure("Weibull", "staggered", 100, 1)["predict_failures"]
    assert fleets > 90 and 0.01 < lower < 0.09 and 0.01 < upper < 0.09


def mixed_fleet(seed):
    rng = generator(seed)
    first, second = 90 * rng.weibull(1.2, 150), 60 * rng.weibull(3, 150)
    life = np.where(rng.random(150) < 0.6, np.minimum(first, second), np.inf)
    age = rng.uniform(20, 160, 150)
    return pd.DataFrame(
        {
            "t": np.minimum(life, age),
            "event": life < age,
            "mode": np.where(first < second, "a", "b"),
            "x": rng.normal(size=150),
        }
    )


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (sc.cure(sc.Weibull), "Surv(t, event) ~ 1"),
        (sc.competing(sc.Weibull), "Surv(t, event, cause=mode) ~ 1"),
        (sc.step_stress(sc.Weibull, {"start": [0, 40]}), "Surv(t, event) ~ 1"),
        (sc.LogNormal, "Surv(t, event, entry=t / 4) ~ x"),
        (sc.Normal, "Surv(t, event) ~ 1"),
    ],
)
def test_structures_forecast_near_their_estimate(model, formula):
    columns = ["t", "event", *(name for name in ("mode", "x") if name in formula)]
    res = model.from_formula(formula, mixed_fleet(1)[columns]).fit()
    found = res.predict_failures(within=60, rng=1).iloc[0]
    assert found["estimate"] == approx(found["at_estimate"], rel=0.1)
    assert found["lower"] < found["at_estimate"] < found["upper"]


def test_a_forecast_does_not_depend_on_the_unit_or_the_order_of_rows():
    units = mixed_fleet(2)[["t", "event"]].head(20)
    other = units.assign(t=units["t"] * 3600).iloc[::-1]
    one, two = (
        sc.Weibull.from_formula("Surv(t, event) ~ 1", frame).fit().predict_failures(within=w, rng=1)
        for frame, w in ((units, 50), (other, 50 * 3600))
    )
    assert one["estimate"].item() == approx(two["estimate"].item(), rel=1e-3)


@pytest.mark.slow
@pytest.mark.levels
@pytest.mark.parametrize("kind", ["staggered", "Nevada chart", "TypeI"])
def test_each_prediction_limit_holds_its_level(kind):
    table = pd.DataFrame(coverage.forecast("Weibull", kind)).assign(at_limit=False)
    assert len(table) == 2 and coverage.outside(table).empty


def test_a_survivors_weight_is_its_number_of_units():
    table = UNITS.rename(columns={"count": "w"})
    model = sc.Weibull.from_formula("Surv(t, event, 1) ~ 1", table, weights="w", fixed=KNOWN)
    weighted = model.fit()
    for ask in (
        lambda res: res.predict_failures(within=5, in_service="running", rng=1),
        lambda res: res.predict_lifetimes(order=150, rng=1),
    ):
        pd.testing.assert_frame_equal(ask(weighted), ask(known_fit()))
        assert "A survivor of weight w stands for w units." in ask(weighted).attrs["assumptions"]


def test_fractions_of_units_are_not_rounded_away():
    ages = np.full(201, 20.0)
    res = sc.Weibull(ages, event=np.arange(201) == 0, weights=0 * ages + 0.4, fixed=KNOWN).fit()
    found = res.predict_failures(within=20, rng=1).iloc[0]
    probability = 1 - LIFE.sf(40) / LIFE.sf(20)
    assert found["at_estimate"] == approx(80 * probability)
    expected = stats.binom(200, 0.4 * probability).interval(0.95)
    assert [found["lower"], found["upper"]] == approx(expected, abs=1)
    assert res.predict_lifetimes(rng=1)["count"].sum() == approx(80)
