"""Every shortcut gives the right number, or says that it may not."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import survcens as sc
from survcens.inference.removal.posterior import removal_draws
from survcens.inference.simulation.fleet import FleetSimulator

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


def test_a_rest_under_a_reversed_effect_uses_no_life_and_warns():
    life = sc.Weibull.regression("~ np.log(v)", {"Intercept": 7, "np.log(v)": 0.1, "shape": 2})
    with pytest.warns(sc.SurvcensWarning, match="rest is taken to use no life"):
        found = life.distribution(pulses(24, 8, 30, 0)).cdf(2400)
    assert found == pytest.approx(-np.expm1(-((800 / 30**0.1 / np.exp(7)) ** 2)))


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


@pytest.mark.parametrize("units", [3, 10, 100])
@pytest.mark.parametrize("alpha", [1e-6, 1e-9])
def test_exact_limits_reach_far_into_the_tails(units, alpha):
    x = np.random.default_rng(0).normal(size=units)
    found = sc.LogNormal(np.exp(x)).fit().conf_int(alpha=alpha, method="exact")
    margin = stats.t.isf(alpha / 2, units - 1) * stats.sem(x)
    chi2 = np.array([stats.chi2.isf(alpha / 2, units - 1), stats.chi2.ppf(alpha / 2, units - 1)])
    np.testing.assert_allclose(found.loc["mu"] - x.mean(), [-margin, margin], rtol=0.005)
    np.testing.assert_allclose(found.loc["sigma"], np.sqrt(units * x.var() / chi2), rtol=0.005)


def test_an_infinite_aicc_is_remarked_on():
    with pytest.warns(sc.SurvcensWarning, match="AICc of 'Weibull' is infinite"):
        sc.compare("t ~ 1", pd.DataFrame({"t": [1.0, 2, 4]}), ["Weibull", "Exponential"])


# Means.


def test_the_mean_of_a_users_family_with_two_humps():
    def cumulative_hazard(t, scale):
        return -np.logaddexp(np.log(0.4) - (t / scale) ** 4, np.log(0.6) - (t / scale / 20) ** 4)

    dist = sc.custom_model("Humps", cumulative_hazard=cumulative_hazard).distribution(scale=1)
    assert dist.mean() == pytest.approx(12.4 * stats.weibull_min(4).mean(), rel=3e-4)


# Posteriors.


def test_a_function_priors_restriction_holds_under_every_seed():
    times = np.tile(np.linspace(0.2, 1.8, 8), 2) * np.repeat([7.7, 12.9], 8)
    data = pd.DataFrame({"t": times, "g": np.repeat(["a", "b"], 8)})
    res = sc.Exponential.from_formula("t ~ 0 + g", data, form="rate").fit()

    def prior(p):
        rates = [p["rate[a]"], p["rate[b]"]]
        return -np.log(rates[0] * rates[1]) if np.max(rates) > 0.13 else -np.inf

    draws = np.random.default_rng(1).gamma(8, 1 / (8 * np.array([7.7, 12.9])), (200_000, 2))
    expected = draws[draws.max(axis=1) > 0.13].mean(axis=0)
    for seed in range(3):
        np.testing.assert_allclose(res.bayes(prior, draws=4000, rng=seed).params, expected, 0.04)


@pytest.mark.parametrize("least", [5e4, 5e6])
def test_a_function_prior_that_rules_out_every_start(least):
    def prior(p):
        inside = (least < p["scale"]) & (p["scale"] < 11 * least) & (abs(p["shape"] - 2.5) < 1)
        return np.where(inside, 0.0, -np.inf)

    scale, shape = np.meshgrid(np.linspace(least, 11 * least, 400), np.linspace(1.5, 3.5, 400))
    likelihood = np.exp(-20 * (5e4 / scale) ** shape)
    expected = [np.average(each, weights=likelihood) for each in (scale, shape)]
    found = sc.Weibull([5e4], event=[0], count=[20]).bayes(prior, rng=2)
    np.testing.assert_allclose(found.params, expected, rtol=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_posterior_whose_mass_diverges_slowly_is_found(seed):
    """Without a failure, the density of the log scale falls only as its own reciprocal."""

    def prior(p):
        return -np.log(p["scale"]) - np.log(np.hypot(1, np.log(p["scale"])))

    with pytest.warns(sc.SurvcensWarning) as caught:
        sc.Exponential([1.0], event=[0]).bayes(prior, draws=2000, rng=seed)
    assert any("improper" in str(each.message) for each in caught)


@pytest.mark.parametrize("c", [-1, -0.1])
def test_an_infinite_linex_estimate_is_remarked_on(c):
    """The posterior of the mean is inverse gamma, and that of the rate is gamma."""
    prior = {"rate": sc.priors.Gamma(1, 1)}
    options = {"estimators": [f"linex({c})"], "prior": prior, "nrep": 50, "rng": 1}
    with pytest.warns(sc.SurvcensWarning, match="expected loss is infinite.*50 of 50"):
        sc.study(sc.Exponential.distribution(scale=2), sc.TypeII(20, 10), **options)
    sc.study(sc.Exponential.distribution(rate=0.5), sc.TypeII(20, 10), **options)
    posterior = sc.Exponential(np.linspace(0.1, 2, 30)).bayes(prior, rng=1)
    with pytest.warns(sc.SurvcensWarning, match="does not exist"):
        posterior.estimate("linex", c=c)
    posterior.estimate("linex", c=-c)


def test_the_posterior_of_a_removal_probability_after_very_many_trials():
    trials = np.array([[3e9, 3], [7e9, 7]])
    draws = removal_draws(trials, stats.uniform(), 4000, np.random.default_rng(0))
    exact = stats.beta(trials[0] + 1, trials[1] + 1)
    np.testing.assert_allclose(draws.std(axis=0), exact.std(), rtol=0.05)
    assert (np.abs(draws.mean(axis=0) - exact.mean()) < 0.1 * exact.std()).all()


# Forecasts.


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


# Intervals and tests on a fit.


def three_temperatures():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"temp": np.repeat([60.0, 80, 100], 30), "lot": np.tile(["a", "b"], 45)})
    return data.assign(t=np.repeat([140, 130, 70], 30) * rng.weibull(3.2, 90))


def test_levels_that_hide_a_term_are_refused():
    data = three_temperatures()
    with pytest.raises(sc.MethodError, match="Make it a column"):
        sc.Weibull.from_formula("t ~ lot + data['temp']", data).fit().lack_of_fit()


def test_scales_that_differ_count_against_the_relation_and_not_the_shape():
    fit = partial(sc.Weibull.from_formula, data=three_temperatures())
    res = fit("t ~ 1", formulas={"shape": "~ temp"}).fit()
    free = fit("t ~ C(temp)", formulas={"shape": "~ C(temp)"}).fit()
    table = res.lack_of_fit()
    assert table["df"].tolist() == [0, 3]
    assert table.loc["relation", "statistic"] == pytest.approx(2 * (free.llf - res.llf))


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


def test_a_rough_stress_strength_integral_warns():
    rng = np.random.default_rng(0)
    humps = np.tile(np.repeat([1, 20], [80, 120]), 2) * rng.weibull(8, 400)
    data = pd.DataFrame({"t": humps * np.repeat([1, 4], 200), "g": np.repeat(["a", "b"], 200)})
    res = sc.mixture([sc.Weibull] * 2).from_formula("t ~ g", data).fit()
    with pytest.warns(sc.SurvcensWarning, match="gaps or jumps"):
        found = res.stress_strength({"g": "b"}, {"g": "a"}).predicted
    assert found == pytest.approx(1 - 0.4 * 0.6, abs=0.01)
