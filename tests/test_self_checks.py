"""Every shortcut gives the right number, or says that it may not."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import survcens as sc

POWER_LAW = {"Intercept": 16.0, "np.log(v)": -2.2, "shape": 2.0}


def pulses(period, on, high, low):
    table = {"time": [0, on, on, period], "v": [high, high, low, low]}
    return sc.StressProfile(table, repeat=True)


def pulsed(period):
    life = sc.Weibull.regression("~ np.log(v)", POWER_LAW)
    return life.distribution(pulses(period, 0.05 * period, 50, 10))


# Integrals over the course of a test.


@pytest.mark.parametrize("period", [600, 24, 0.5, 1e-4])
def test_expected_failures_hold_under_any_number_of_cycles(period):
    exposure = 6000 * np.exp(-16) * (0.05 * 50**2.2 + 0.95 * 10**2.2)
    found = sc.TypeI(200, 6000).expected_failures(pulsed(period))
    assert found == pytest.approx(200 * -np.expm1(-(exposure**2)), rel=1e-5)
    assert found.mc_se == 0
    assert sc.HybridII(20, 20, 5000).expected_failures(pulsed(period)) == pytest.approx(20, 1e-5)


def test_information_under_many_cycles_is_that_of_the_mix_of_stresses():
    """The score of the power is the mean log stress so far, plus the present one."""
    shares = np.array([0.05 * 50**2.2, 0.95 * 10**2.2])
    shares /= shares.sum()
    mean = shares @ np.log([50, 10])
    variance = shares @ (np.log([50, 10]) - mean) ** 2
    found = sc.TypeII(20, 10).information(pulsed(0.01))
    assert found.loc["Intercept", "Intercept"] == pytest.approx(10 * 4, rel=1e-4)
    expected = 10 * (4 * mean**2 + variance)
    assert found.loc["np.log(v)", "np.log(v)"] == pytest.approx(expected, rel=1e-4)


def test_a_long_log_of_stresses_is_followed_to_its_end():
    stress = np.random.default_rng(0).choice([10.0, 50.0], 3000, p=[0.9, 0.1])
    table = {"time": np.repeat(np.arange(3001.0), 2)[1:-1], "v": np.repeat(stress, 2)}
    dist = sc.Weibull.regression("~ np.log(v)", POWER_LAW).distribution(sc.StressProfile(table))
    expected = 10 * -np.expm1(-((np.exp(-16) * (stress**2.2).sum()) ** 2))
    assert sc.TypeI(10, 3000).expected_failures(dist) == pytest.approx(expected, rel=1e-5)


def test_groups_under_cycles_of_different_lengths():
    life = sc.Weibull.regression("~ np.log(v)", POWER_LAW)
    dist = life.distribution({"a": pulses(8, 0.4, 50, 10), "b": pulses(3, 1, 40, 10)})
    found = sc.BalancedJoint("0*5").information(dist)
    assert found.loc["Intercept", "Intercept"] == pytest.approx(5 * 4, rel=0.01)


def test_a_jump_in_the_hazard_of_a_users_family_is_found():
    def cumulative_hazard(t, rate):
        return rate * (t + 30 * np.maximum(t - 2.2, 0))

    dist = sc.custom_model("Kinked", cumulative_hazard=cumulative_hazard).distribution(rate=0.1)
    expected = 10 * -np.expm1(-cumulative_hazard(2.3, 0.1))
    assert sc.TypeI(10, 2.3).expected_failures(dist) == pytest.approx(expected, rel=1e-5)


class ByCdf(stats.rv_continuous):
    """Its survival function rounds to 0 in the upper tail."""

    def _cdf(self, x, a):
        return (-np.expm1(-x)) ** a

    def _pdf(self, x, a):
        return a * (-np.expm1(-x)) ** (a - 1) * np.exp(-x)

    def _ppf(self, q, a):
        return -np.log1p(-(q ** (1 / a)))


def test_a_tail_that_rounds_away_does_not_spoil_a_plan():
    own = sc.custom_model("ByCdf", scipy=ByCdf(a=0, shapes="a")).distribution(scale=1, a=1.5)
    built_in = sc.GeneralizedExponential.distribution(rate=1, shape=1.5)
    found, expected = (sc.optimal_plan(each, 12, 4) for each in (own, built_in))
    assert found.scheme == expected.scheme
    assert found.value == pytest.approx(expected.value, rel=1e-4)


@pytest.mark.parametrize("power", [1e-4, 0.02, 3])
def test_a_rest_uses_no_life_however_weak_the_stress(power):
    values = {"Intercept": 7 + power * np.log(30), "np.log(v)": -power, "temp": -0.01, "shape": 2}
    life = sc.Weibull.regression("~ np.log(v) + temp", values)
    day = {"time": [0, 8, 8, 24], "v": [30, 30, 0, 0], "temp": [20, 20, 90, 90]}
    dist = life.distribution(sc.StressProfile(day, repeat=True))
    expected = -np.expm1(-((804 / np.exp(6.8)) ** 2))
    assert dist.cdf(2404) == pytest.approx(expected, rel=1e-8)
    assert dist.ppf(expected) == pytest.approx(2404, rel=1e-8)


# Planning.


def test_no_planner_takes_the_log_of_a_negative_quantile():
    dist = sc.Normal.distribution(mu=10, sigma=6)
    with pytest.raises(sc.DataError, match="no relative precision"):
        sc.smallest_test(dist, 1.5, quantile=0.001)
    with pytest.raises(sc.DataError, match="no relative precision"):
        sc.optimal_plan(dist, 10, 4, "quantile", quantile=0.001)


def test_a_ranking_that_leaves_out_negative_lifetimes_says_so():
    with pytest.warns(sc.SurvcensWarning, match="before time 0"):
        sc.optimal_plan(sc.Normal.distribution(mu=10, sigma=6), 10, 4)


def test_a_steep_demonstration_does_not_overflow():
    plan = sc.demonstration(reliability=0.9, at=100, shape=400, duration=1000)
    assert plan.consumer_risk == 0
    assert plan.pass_probability([0.0, 0.5, 1.0]).tolist() == [0, 0, 1]


# Tables.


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


def test_exact_limits_say_when_rounding_hides_the_failure_times():
    failures = pd.DataFrame({"time": np.linspace(100, 900, 10) / 1e15})
    test = failures.cens.declare(sc.TypeI(10**15, 1e-12), time="time")
    with pytest.warns(sc.SurvcensWarning, match="rounding hides"):
        sc.Exponential.from_formula("time ~ 1", test).fit().conf_int(method="exact")
