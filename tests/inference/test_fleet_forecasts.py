"""Forecasts of fleets under duty cycles, shipments and sharp wear-out."""

import numpy as np
import pandas as pd
import pytest

import survcens as sc
from survcens.inference.simulation.fleet import FleetSimulator

from ..support import pulses


def fleet(dist, size, oldest):
    rng = np.random.default_rng(0)
    age = rng.uniform(1, oldest, size)
    life = dist.rvs(size, rng=rng)
    return pd.DataFrame({"t": np.minimum(life, age), "e": (life < age) * 1})


def test_the_forecast_of_a_fleet_under_a_duty_cycle_is_centred():
    cycle = pulses(30, 3, 4, 1)
    life = sc.Weibull.regression("~ np.log(v)", {"Intercept": 11, "np.log(v)": -3, "shape": 1.5})
    units = fleet(life.distribution(cycle), 600, 3600).assign(c=10_000)
    formula = "Surv(t, e, count=c) ~ offset(-3 * np.log(v))"
    model = sc.varying_stress(sc.Weibull, cycle).from_formula(formula, units, fixed={"shape": 1.5})
    res = model.fit()

    def cumulative_hazard(t):
        cycles, rest = np.divmod(t, 30)
        exposure = cycles * (3 * 64 + 27) + 64 * np.minimum(rest, 3) + np.maximum(rest - 3, 0)
        return (exposure * np.exp(-res.params["Intercept"])) ** 1.5

    age = units.loc[units["e"] == 0, "t"]
    expected = 10_000 * -np.expm1(cumulative_hazard(age) - cumulative_hazard(age + 2)).sum()
    found = res.predict_failures(within=2, rng=1).iloc[0]
    assert found["estimate"] == pytest.approx(expected, rel=0.005)


def test_shipments_give_the_counts_of_their_lots():
    """So many failures leave the rate certain, and each lot's count is then binomial."""
    res = sc.Exponential([10.0], count=[10**9]).fit()
    lots = np.array([4000, 0, 1000, 2500, 0, 0])
    found = res.predict_failures(within=1, periods=6, shipments=lots, rng=1)
    risk = -np.diff(np.exp(-np.arange(7) / 10))
    mean, variance = (np.convolve(lots, each)[:6] for each in (risk, risk * (1 - risk)))
    np.testing.assert_allclose(found["estimate"], mean, rtol=1e-3)
    np.testing.assert_allclose(found["upper"] - found["lower"], 3.92 * variance**0.5, rtol=0.06)


def test_too_many_horizons_are_refused():
    res = sc.Weibull([3.0, 5, 8, 9], event=[1, 1, 1, 0]).fit()
    with pytest.raises(sc.DataError, match="limit of 1,000"):
        res.predict_failures(within=np.arange(1.0, 60_001))


def test_the_mean_life_of_a_survivor_with_two_humps_ahead():
    rng = np.random.default_rng(0)
    times = np.append(rng.weibull(4, 200) * np.repeat([1, 20], [80, 120]), 0.01)
    res = sc.mixture([sc.Weibull] * 2)(
        times, event=[1] * 200 + [0], count=[10_000] * 200 + [1]
    ).fit()
    found = res.predict_lifetimes(rng=1)
    assert found["mean"].iloc[0] == pytest.approx(res.distribution().mean(), rel=0.005)


def test_a_fleets_bootstrap_keeps_its_failures_under_a_sharp_wear_out():
    rng = np.random.default_rng(1)
    age, life = rng.uniform(0.5, 1, 60_000), rng.weibull(300, 60_000)
    units = pd.DataFrame({"t": np.minimum(age, life), "e": (life < age) * 1})
    fit = sc.Weibull.from_formula("Surv(t, e) ~ 1", units).fit().fitted.fit
    drawn = FleetSimulator(fit.sample).draw(fit, np.zeros(200, int), rng)
    assert drawn.failures.sum(axis=0).mean() == pytest.approx(units["e"].sum(), rel=0.06)
