"""Intervals under a stress that repeats, against the closed form for a cycle of two steps."""

import numpy as np
import pytest
from scipy import optimize, stats

import survcens as sc

from ..support import pulses, three_temperatures

LIFE = sc.Weibull.regression("~ np.log(v)", {"Intercept": 20, "np.log(v)": -3.5, "shape": 1.4})
TEST = sc.Experiment([({"v": 40}, sc.TypeI(30, 1000)), ({"v": 60}, sc.TypeII(30, 20))])
Z = stats.norm.ppf(0.975)


def cycle(period):
    times = [0, period / 3, period / 3, period]
    return sc.StressProfile({"time": times, "v": [20, 20, 10, 10]}, repeat=True)


def log_factor(power):
    """The log of the mean rate of ageing at a constant 20 over that under the cycle."""
    return -np.log(1 / 3 + 2 / 3 * 2.0**power)


@pytest.fixture(scope="module")
def res():
    return sc.Weibull.from_formula("time ~ np.log(v)", TEST.simulate(LIFE, rng=1)).fit()


@pytest.mark.parametrize("period", [23, 24, 25])
def test_a_standard_error_does_not_depend_on_where_in_a_cycle_the_quantile_falls(res, period):
    intercept, power, shape = res.params

    def log_b10(params):
        at_20 = params[0] + params[1] * np.log(20) + np.log(-np.log(0.9)) / params[2]
        return at_20 + log_factor(params[1])

    slope = optimize.approx_fprime([intercept, power, shape], log_b10, 1e-7)
    lower, upper = np.log(res.get_prediction(cycle(period), "quantile", 0.1).conf_int().iloc[0])
    expected = np.sqrt(slope @ res.cov_params() @ slope)
    assert (upper - lower) / 2 / Z == pytest.approx(expected, rel=1e-4)

    lower, upper = np.log(res.acceleration({"v": 20}, cycle(period)).conf_int().iloc[0])
    expected = abs(slope[1] - np.log(20)) * res.bse["np.log(v)"]
    assert (upper - lower) / 2 / Z == pytest.approx(expected, rel=1e-4)


def test_the_profile_interval_of_an_acceleration_factor_follows_that_of_the_power(res):
    powers = res.conf_int(method="profile").loc["np.log(v)"].to_numpy()
    found = res.acceleration({"v": 20}, cycle(24)).conf_int(method="profile").iloc[0]
    assert found.tolist() == pytest.approx(np.exp(log_factor(powers[::-1])), rel=1e-4)


def test_a_study_covers_that_factor_just_when_it_covers_the_power():
    targets = {"factor": ("acceleration_factor", {"v": 20}, cycle(0.24))}
    found = sc.study(LIFE, TEST, intervals=["profile"], targets=targets, nrep=40, rng=1)
    coverage = found.intervals.set_index("param")["coverage"]
    assert coverage["factor"] == coverage["np.log(v)"]


def test_a_factor_over_a_few_cycles_is_left_to_the_bootstrap(res):
    with pytest.raises(sc.MethodError, match=r"only 3\.\d cycles.*bootstrap"):
        res.acceleration({"v": 20}, cycle(8000)).conf_int(method="profile")
    table = res.bootstrap(200, rng=1).acceleration({"v": 20}, cycle(8000)).summary_frame()
    assert table["lower"].item() < table["estimate"].item() < table["upper"].item()


def test_a_quantile_of_survivors_has_the_limits_of_a_constant_stress(res):
    flat = sc.StressProfile({"time": [0, 8, 24], "v": [20, 20, 20]}, repeat=True)
    found, expected = (
        res.get_prediction(exog, "quantile", 0.1, given=900).conf_int(method="profile").to_numpy()
        for exog in (flat, {"v": 20})
    )
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("power", [1e-4, 0.02, 3])
def test_a_rest_uses_no_life_however_weak_the_stress(power):
    values = {"Intercept": 7 + power * np.log(30), "np.log(v)": -power, "temp": -0.01, "shape": 2}
    life = sc.Weibull.regression("~ np.log(v) + temp", values)
    day = {"time": [0, 8, 8, 24], "v": [30, 30, 0, 0], "temp": [20, 20, 90, 90]}
    dist = life.distribution(sc.StressProfile(day, repeat=True))
    expected = -np.expm1(-((804 / np.exp(6.8)) ** 2))
    assert dist.cdf(2404) == pytest.approx(expected, rel=1e-8)
    assert dist.ppf(expected) == pytest.approx(2404, rel=1e-8)


def test_a_rest_under_a_reversed_effect_uses_no_life_and_warns():
    life = sc.Weibull.regression("~ np.log(v)", {"Intercept": 7, "np.log(v)": 0.1, "shape": 2})
    with pytest.warns(sc.SurvcensWarning, match="rest is taken to use no life"):
        found = life.distribution(pulses(24, 8, 30, 0)).cdf(2400)
    assert found == pytest.approx(-np.expm1(-((800 / 30**0.1 / np.exp(7)) ** 2)))


def test_a_wald_interval_over_a_few_cycles_warns():
    data = three_temperatures().rename(columns={"temp": "v"})
    res = sc.Weibull.from_formula("t ~ np.log(v)", data).fit()
    slow, quick = pulses(40, 10, 100, 20), pulses(0.4, 0.1, 100, 20)
    with pytest.warns(sc.SurvcensWarning, match="few cycles"):
        res.get_prediction(slow, which="quantile", at=0.5).conf_int(method="log")
    with pytest.warns(sc.SurvcensWarning, match="few cycles"):
        res.acceleration({"v": 100}, slow).conf_int(method="log")
    res.get_prediction(slow, which="quantile", at=0.5).conf_int(method="profile")
    res.get_prediction(quick, which="quantile", at=0.5).conf_int(method="log")
