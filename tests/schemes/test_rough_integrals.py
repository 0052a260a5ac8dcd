"""Integrals over cycles, jumps and humps are right, or say that they may not be."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survcens as sc

from ..support import pulses

POWER_LAW = {"Intercept": 16.0, "np.log(v)": -2.2, "shape": 2.0}


def pulsed(period):
    life = sc.Weibull.regression("~ np.log(v)", POWER_LAW)
    return life.distribution(pulses(period, 0.05 * period, 50, 10))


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


def test_the_mean_of_a_users_family_with_two_humps():
    def cumulative_hazard(t, scale):
        return -np.logaddexp(np.log(0.4) - (t / scale) ** 4, np.log(0.6) - (t / scale / 20) ** 4)

    dist = sc.custom_model("Humps", cumulative_hazard=cumulative_hazard).distribution(scale=1)
    assert dist.mean() == pytest.approx(12.4 * stats.weibull_min(4).mean(), rel=3e-4)


def test_a_rough_stress_strength_integral_warns():
    rng = np.random.default_rng(0)
    humps = np.tile(np.repeat([1, 20], [80, 120]), 2) * rng.weibull(8, 400)
    data = pd.DataFrame({"t": humps * np.repeat([1, 4], 200), "g": np.repeat(["a", "b"], 200)})
    res = sc.mixture([sc.Weibull] * 2).from_formula("t ~ g", data).fit()
    with pytest.warns(sc.SurvcensWarning, match="gaps or jumps"):
        found = res.stress_strength({"g": "b"}, {"g": "a"}).predicted
    assert found == pytest.approx(1 - 0.4 * 0.6, abs=0.01)
