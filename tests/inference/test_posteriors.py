"""Posteriors against quadrature, their losses and predictions, and their warnings."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import survcens as sc
from survcens.inference.removal.posterior import removal_draws

from ..support import example_fit

HOURS = np.array([140.0, 260, 275, 410, 530, 610, 800, 800])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 0])
RIGHT = sc.Weibull(HOURS, event=FAILED).fit()

Gamma = sc.priors.Gamma


def test_auto_matches_quadrature_under_heavy_censoring():
    test = sc.TypeII(60, 9).simulate(sc.InverseWeibull.distribution(shape=2, rate=1), rng=3)
    t = test.loc[test["event"] == 1, "time"].to_numpy()
    shape, rate = np.meshgrid(np.geomspace(0.05, 12, 700), np.geomspace(1e-3, 12, 700))
    log_mass = sum(stats.invweibull.logpdf(each, shape, scale=rate ** (1 / shape)) for each in t)
    mass = special.softmax(
        log_mass + 51 * stats.invweibull.logsf(t[-1], shape, scale=rate ** (1 / shape))
    )
    post = (
        sc.InverseWeibull.from_formula("time ~ 1", test, form="rate")
        .fit()
        .bayes(draws=50_000, rng=1)
    )
    assert post.ess > 25_000
    for name, grid in (("shape", shape), ("rate", rate)):
        assert post.params[name] == approx((mass * grid).sum(), abs=4 * post.mc_se[name])


@pytest.mark.parametrize("form", ["rate", "scale"])
@pytest.mark.parametrize("prior", [Gamma(2, 3), stats.gamma(2, scale=1 / 3)])
def test_a_prior_is_on_the_parameter_that_it_names(prior, form):
    post = (
        sc.Exponential([1, 2, 4, 5, 5], form=form)
        .fit()
        .bayes({"rate": prior}, draws=100_000, rng=1)
    )
    exact = stats.gamma(7, scale=1 / 20) if form == "rate" else stats.invgamma(7, scale=20)
    assert post.params[form] == approx(exact.mean(), rel=0.01)
    assert post.conf_int(method="equal").loc[form].tolist() == approx(
        exact.interval(0.95), rel=0.02
    )


def test_losses():
    post = sc.Exponential([1, 2, 4, 5, 5], form="rate").fit().bayes(draws=100_000, rng=1)
    assert post.estimate("linex", c=5)["rate"] == approx(np.log1p(5 / 17), rel=0.01)
    assert post.estimate("entropy")["rate"] == approx(4 / 17, rel=0.01)
    assert post.estimate("absolute")["rate"] == approx(
        stats.gamma(5, scale=1 / 17).median(), rel=0.01
    )
    survival = post.get_prediction(which="survival", at=3).summary_frame()
    assert survival.loc[0, "estimate"] == approx((17 / 20) ** 5, rel=0.01)


def test_doubtful_posteriors_warn():
    with pytest.warns(sc.SurvcensWarning, match="'scale' is unstable"):
        sc.Weibull([1, 2, 3], event=[1, 1, 0], count=[1, 1, 20]).fit().bayes(rng=1)
    with pytest.warns(sc.SurvcensWarning, match="out of range"):
        example_fit("air_hybrid_2").bayes({"shape": Gamma(2, 20)}, "lindley")
    with pytest.warns(sc.SurvcensWarning, match="standard error"):
        example_fit("air_hybrid_2").bayes({"shape": Gamma(2, 2), "rate": Gamma(2, 2)}, "lindley")

    class Comb:
        def logpdf(self, x):
            return np.where(x % 0.5 < 0.015, 0, -np.inf)

    with pytest.warns(sc.SurvcensWarning, match="ess"):
        example_fit("flood_complete", "scale").bayes({"shape": Comb()}, draws=2000, rng=1)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_arviz_agrees_on_the_chains():
    arviz = pytest.importorskip("arviz")
    post = example_fit("bearings_progressive").bayes(rng=1)
    assert "R-hat" in str(post.summary()) and "MC error" in str(post.summary())
    data = post.to_arviz()
    assert dict(data.posterior.sizes) == {"chain": 4, "draw": 2500}
    assert float(arviz.ess(data)["shape"]) == approx(post.ess, rel=0.15)
    assert float(arviz.rhat(data)["shape"]) == approx(post.rhat["shape"], abs=0.003)
    weighted = example_fit("flood_hybrid_1").bayes(rng=1)
    assert float(weighted.to_arviz().posterior["shape"].mean()) == approx(
        weighted.params["shape"], rel=0.005
    )


def test_predictions_of_withdrawn_units_match_lawless():
    test = pd.DataFrame({"t": [1.0, 2, 4]}).cens.declare(sc.TypeII(10, 3))
    res = sc.Exponential.from_formula("t ~ 1", test).fit()
    gaps = 35 / 3 * stats.f(2, 6).ppf([0.5, 0.025, 0.975])
    assert res.predict_lifetimes(rng=1).iloc[0, 2:5].to_numpy() - 4 == approx(gaps, rel=0.05)
    assert res.predict_lifetimes(order=1, rng=1).iloc[0, 2:5].to_numpy() - 4 == approx(
        gaps / 7, rel=0.05
    )
    further = res.predict_failures([3, 9], rng=1)
    assert further["estimate"].tolist() == approx([0, 7 * (1 - (35 / 40) ** 3)], rel=0.02)
    assert further.loc[9.0, "lower"] <= 1 and 5 <= further.loc[9.0, "upper"] <= 6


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
    reopened = pickle.loads(pickle.dumps(posterior))
    for each in (posterior, reopened, pickle.loads(pickle.dumps(reopened))):
        with pytest.warns(sc.SurvcensWarning, match="does not exist"):
            each.estimate("linex", c=c)
        each.estimate("linex", c=-c)


def test_the_posterior_of_a_removal_probability_after_very_many_trials():
    trials = np.array([[3e9, 3], [7e9, 7]])
    draws = removal_draws(trials, stats.uniform(), 4000, np.random.default_rng(0))
    exact = stats.beta(trials[0] + 1, trials[1] + 1)
    np.testing.assert_allclose(draws.std(axis=0), exact.std(), rtol=0.05)
    assert (np.abs(draws.mean(axis=0) - exact.mean()) < 0.1 * exact.std()).all()


@pytest.mark.parametrize("method", ["gibbs", "importance"])
def test_a_prior_far_from_the_estimate(method):
    draws = RIGHT.bayes({"shape": stats.uniform(7, 0.1)}, method, rng=1).draws["shape"]
    assert draws.between(7, 7.1).all()
