"""Priors that are functions or on a quantile, losses for predictions, and Tierney and Kadane."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special, stats

import survcens as sc
from survcens.priors import Beta, Gamma

TIMES = np.array([0.221, 0.273, 0.757, 0.762, 0.955, 1.109, 1.146, 1.558, 1.747, 2.142])
REMOVALS = np.array([2, 0, 0, 3, 0, 0, 0, 1, 0, 4])
DATA = pd.DataFrame({"time": TIMES}).cens.declare(sc.Progressive(REMOVALS), time="time")
PRIOR = {"shape": Gamma(2, 1), "rate": Gamma(1.5, 3)}
TK = "tierney-kadane"


def fit(model=sc.Weibull, **options):
    return model.from_formula("time ~ 1", DATA, **options).fit()


def loglik(law):
    """For a frozen SciPy distribution whose parameters have a last axis of length 1."""
    return (law.logpdf(TIMES) + REMOVALS * law.logsf(TIMES)).sum(axis=-1)


def grid_mean(log_posterior, quantity, first, second):
    a, b = np.meshgrid(np.linspace(*first, 500), np.linspace(*second, 500))
    with np.errstate(all="ignore"):
        weights = special.softmax(np.nan_to_num(log_posterior(a, b), nan=-np.inf))
    return (weights * quantity(a, b)).sum()


def test_losses_for_predictions():
    post = fit(form="rate").bayes(PRIOR, draws=100_000, rng=1)
    survival = post.get_prediction(which="survival", at=1.5)
    assert survival.estimate("linex", c=8) == approx(0.49298484, rel=0.005)
    assert survival.estimate() == survival.predicted[0]
    hazard = post.get_prediction(which="hazard", at=[1.5, 2])
    assert hazard.estimate("entropy", c=2)[1.5] == approx(0.54417970, rel=0.005)
    shape = post.get_derived(lambda p: p["shape"])
    for loss in ("absolute", "linex", "entropy"):
        assert shape.estimate(loss, c=0.5) == approx(post.estimate(loss, c=0.5)["shape"])
    assert post.get_prediction(which="survival", at=[0, 1]).estimate("linex")[0] == 1
    with pytest.raises(sc.MethodError, match="bayes"):
        fit().get_prediction().estimate("linex")


def gamma_priors(p):
    return np.log(p["shape"]) - p["shape"] + 0.5 * np.log(p["rate"]) - 3 * p["rate"]


@pytest.mark.parametrize(
    "function",
    [
        gamma_priors,
        lambda p: math.log(p.shape) - p.shape + 0.5 * math.log(p.rate) - 3 * p.rate,
        # On arrays this adds up all the points, without an error.
        lambda p: np.sum([np.log(p["shape"]), -p["shape"], np.log(p["rate"]) / 2, -3 * p["rate"]]),
    ],
)
@pytest.mark.parametrize("form", ["rate", "scale"])
def test_a_function_equals_the_same_priors_by_name(function, form):
    res = fit(form=form)
    for method in ("lindley", TK):
        assert res.bayes(function, method).params.values == approx(
            res.bayes(PRIOR, method).params.values, rel=1e-5
        )
    post = res.bayes(function, draws=4000, rng=1)
    assert post.params["shape"] == approx(res.bayes(PRIOR, rng=1).params["shape"], rel=0.02)
    assert "cannot be proved" in str(post.summary())


@pytest.mark.parametrize("smaller", ["a", "b"])
def test_an_ordered_prior_whether_or_not_the_data_agree(smaller):
    data = pd.DataFrame({"time": [1, 2, 3, 4, 0.2, 0.5, 0.8], "group": list("aaaabbb")})
    res = sc.Exponential.from_formula("time ~ 0 + group", data, form="rate").fit()
    sign = 1 if smaller == "a" else -1

    def prior(p):
        a, b = p["rate[a]"], p["rate[b]"]
        return np.where(sign * a < sign * b, -np.log(a * b), -np.inf)

    rng = np.random.default_rng(1)
    draws = np.array([rng.gamma(4, 1 / 10, 10**6), rng.gamma(3, 1 / 1.5, 10**6)])
    expected = draws[:, sign * draws[0] < sign * draws[1]].mean(axis=1)
    assert res.bayes(prior, draws=40_000, rng=1).params.values == approx(expected, rel=0.02)
    for method in ("lindley", TK) * (smaller == "b"):  # the MLE is then ruled out
        with pytest.raises(sc.MethodError, match="bounds"):
            res.bayes(prior, method)


def test_a_function_may_tie_the_removal_probability_to_a_rate():
    data = sc.BinomialRemovals(30, 10, 0.3).simulate(sc.Exponential.distribution(rate=1), rng=1)
    res = sc.Exponential.from_formula("time ~ 1", data, form="rate").fit()
    plain = res.bayes({"rate": Gamma(1, 0), "p": Beta(1, 1)}, draws=200_000, rng=1).draws
    expected = special.softmax(-10 * plain["rate"] * plain["p"]) @ plain
    post = res.bayes(lambda p: -10 * p["rate"] * p["p"], draws=40_000, rng=1)
    assert post.params.values == approx(expected.values, rel=0.01)
    assert res.bayes(lambda p: -10 * p["rate"] * p["p"], TK).params.values == approx(
        expected.values, rel=0.02
    )
    assert res.bayes(lambda p: 0.0, rng=1).params.values == approx(plain.mean().values, rel=0.02)


def test_an_improper_posterior_is_warned_of():
    survivors = sc.Exponential([4, 4], event=[0, 0], form="rate")
    with pytest.warns(sc.SurvcensWarning) as caught:
        survivors.bayes(lambda p: -np.log(p["rate"]), rng=1)
    assert any("probably improper" in str(each.message) for each in caught)
    # This plateau, where the Lomax becomes exponential, is too low for the draws to find.
    lomax = sc.Lomax(stats.lomax(2).ppf(np.linspace(0.01, 0.99, 60)))
    with pytest.warns(sc.SurvcensWarning) as caught:
        lomax.bayes(lambda p: -sum(map(np.log, p.values())), rng=1)
    assert any("probably improper" in str(each.message) for each in caught)
    proper = survivors.bayes(lambda p: 2 * np.log(p["rate"]) - 2 * p["rate"], rng=1)
    assert proper.params["rate"] == approx(0.3, rel=0.02)


def test_the_reference_prior_on_b10():
    prior = {("quantile", 0.1): stats.lognorm(0.3, scale=0.9), "shape": stats.lognorm(0.4, scale=2)}
    for form in ("rate", "scale"):
        post = fit(form=form).bayes(prior, draws=40_000, rng=1)
        assert post.params["shape"] == approx(1.89487020, rel=0.005)
    assert "B10 ~ lognorm" in str(post.summary())


def _weibull(b10, shape):
    return stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))


def _chen(b10, shape):
    rate = -np.log(0.9) / np.expm1(b10**shape)
    log_sf = -rate * np.expm1(TIMES**shape)
    log_pdf = np.log(rate * shape) + (shape - 1) * np.log(TIMES) + TIMES**shape + log_sf
    return (log_pdf + REMOVALS * log_sf).sum(axis=-1)


@pytest.mark.parametrize("on_b10", [stats.lognorm(0.3, scale=0.5), stats.uniform(0.8, 0.3)])
@pytest.mark.parametrize(
    ("model", "shape", "likelihood"),
    [
        (sc.Weibull, "shape", lambda b10, shape: loglik(_weibull(b10, shape))),
        (sc.Chen, "shape", _chen),
        (sc.Normal, "sigma", lambda b10, s: loglik(stats.norm(b10 - stats.norm.ppf(0.1) * s, s))),
    ],
)
def test_a_prior_on_a_quantile_against_a_grid(model, shape, likelihood, on_b10):
    on_shape = stats.lognorm(0.4, scale=1.2)

    def log_posterior(b10, k):
        return likelihood(b10[..., None], k[..., None]) + on_b10.logpdf(b10) + on_shape.logpdf(k)

    ends = on_b10.ppf([1e-6, 1 - 1e-6]), (0.1, 6)
    post = fit(model).bayes({("quantile", 0.1): on_b10, shape: on_shape}, draws=20_000, rng=1)
    assert post.params[shape] == approx(grid_mean(log_posterior, lambda _, k: k, *ends), rel=0.01)
    assert post.get_prediction(which="quantile", at=0.1).predicted == approx(
        grid_mean(log_posterior, lambda b10, _: b10, *ends), rel=0.01
    )


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({("quantile", 10): stats.lognorm(1)}, "between 0 and 1"),
        ({("mean", 0.1): stats.lognorm(1)}, "one key such as"),
        ({("quantile", 0.1): Gamma(0, 0)}, "must be proper"),
        ({("quantile", 0.1): stats.lognorm(1), "rate": Gamma(1, 1)}, "Leave out one"),
        (lambda p: p["beta"], "prior asks for 'beta'"),
        (lambda p: [1, 2], "one number"),
        (lambda p: -np.inf, "no posterior mass"),
        (stats.lognorm(1), "must be a dict"),
    ],
)
def test_bad_priors(prior, message):
    with pytest.raises(sc.SurvcensError, match=message):
        fit().bayes(prior, draws=200, rng=1)


def test_the_reference_tierney_kadane_means():
    post = fit(form="rate").bayes(PRIOR, TK)
    assert post.params.to_dict() == approx({"shape": 1.58240804, "rate": 0.34688461}, rel=1e-5)
    assert "Tierney-Kadane" in str(post.summary())
    with pytest.raises(sc.MethodError, match="means alone"):
        post.conf_int()


def log_laplace(function, start):
    """Laplace's integral of exp(function), by SciPy's optimiser and plain differences."""
    options = {"xatol": 1e-9, "fatol": 1e-13}
    top = optimize.minimize(lambda x: -function(*x), start, method="Nelder-Mead", options=options)
    steps = 1e-3 * np.eye(2)
    hessian = [
        [
            sum(s * t * function(*(top.x + s * i + t * j)) for s in (1, -1) for t in (1, -1)) / 4e-6
            for i in steps
        ]
        for j in steps
    ]
    return -top.fun - np.log(np.linalg.det(hessian)) / 2


def test_tierney_kadane_for_losses_predictions_and_a_signed_parameter():
    prior = {"mu": stats.norm(0, 1), "sigma": stats.gamma(3, scale=0.4)}

    def log_posterior(mu, sigma):
        own = prior["mu"].logpdf(mu) + prior["sigma"].logpdf(sigma)
        return loglik(stats.lognorm(sigma, scale=np.exp(mu))) + own

    def log_mean(log_g):
        top = log_laplace(lambda *at: log_posterior(*at) + log_g(*at), [0.4, 1])
        return top - log_laplace(log_posterior, [0.4, 1])

    live = fit(sc.LogNormal).bayes(prior, TK)
    mean_of_mu = (log_mean(lambda mu, _: 0.1 * mu) - log_mean(lambda mu, _: -0.1 * mu)) / 0.2
    linex = -log_mean(lambda _, sigma: -2 * sigma) / 2
    survival = np.exp(log_mean(lambda mu, sigma: stats.norm.logsf(0, mu, sigma)))
    for post in (live, pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(live))))):
        assert post.params["mu"] == approx(mean_of_mu, rel=1e-3)
        assert post.estimate("linex", c=2)["sigma"] == approx(linex, rel=1e-4)
        assert post.get_prediction(which="survival", at=1).estimate() == approx(survival, rel=1e-4)
        with pytest.raises(sc.MethodError, match="'mu' can be negative"):
            post.estimate("entropy")


def test_tierney_kadane_is_taken_in_the_quantile_that_has_the_prior():
    on_b10, on_shape = stats.lognorm(0.3, scale=0.9), stats.lognorm(0.4, scale=2)

    def log_posterior(b10, shape):
        return loglik(_weibull(b10, shape)) + on_b10.logpdf(b10) + on_shape.logpdf(shape)

    top = log_laplace(lambda b10, shape: log_posterior(b10, shape) + np.log(shape), [0.7, 2])
    post = fit().bayes({("quantile", 0.1): on_b10, "shape": on_shape}, TK)
    assert post.params["shape"] == approx(np.exp(top - log_laplace(log_posterior, [0.7, 2])), 1e-4)


def test_tierney_kadane_needs_no_mle():
    post = sc.Exponential([4, 4], event=[0, 0], form="rate").bayes({"rate": Gamma(6, 2)}, TK)
    # For a Gamma(a, b) posterior, the ratio is a^(a + 1/2) / (a - 1)^(a - 1/2) / (e b).
    assert post.params["rate"] == approx(6**6.5 / 5**5.5 / (np.e * 10), rel=1e-6)


@pytest.mark.parametrize(
    "prior", [{"rate": Gamma(3, 2)}, lambda p: 2 * np.log(p.rate) - 2 * p.rate]
)
def test_a_study_against_the_conjugate_posterior(prior):
    life = sc.Exponential.distribution(rate=1.5)
    estimators = ["mle", "bayes", "lindley", TK]
    study = sc.study(life, sc.TypeII(20, 10), estimators, prior=prior, nrep=1000, rng=1)
    table = study.estimates.set_index("estimator")
    assert (table["n_valid"] == 1000).all()
    total = stats.gamma(10, scale=1 / 1.5)
    expected = total.expect(lambda time: 13 / (2 + time))
    assert table.loc["bayes", "mean"] == approx(expected, abs=0.04)
    assert table.loc[TK, "mean"] == approx(table.loc["bayes", "mean"], rel=0.003)


def test_a_study_with_a_prior_on_b10_and_random_removals():
    life = sc.Weibull.distribution(shape=2, scale=1)
    prior = {("quantile", 0.1): stats.lognorm(0.3, scale=0.33), "shape": Gamma(8, 4)}
    options = {"prior": prior, "targets": {"B10": ("quantile", 0.1)}, "nrep": 60, "rng": 1}
    study = sc.study(life, sc.BinomialRemovals(40, 15, 0.3), ["mle", "bayes", TK], **options)
    table = study.estimates.set_index(["estimator", "param"])
    assert table.loc[TK, "mean"].values == approx(table.loc["bayes", "mean"].values, rel=0.01)
    assert table.loc[("bayes", "B10"), "mse"] < table.loc[("mle", "B10"), "mse"] / 2


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_tierney_kadane_under_the_default_prior_in_any_unit_of_time(unit):
    times = stats.weibull_min(2).rvs(20, random_state=1)
    shapes = np.linspace(0.05, 8, 4000)
    # With the rate integrated out, the shape has this density.
    log_sums = special.logsumexp(np.outer(shapes, np.log(times)), axis=1)
    weights = special.softmax(19 * np.log(shapes) + shapes * np.log(times).sum() - 20 * log_sums)
    found = sc.Weibull(unit * times).bayes(method="tierney-kadane")
    assert found.params["shape"] == approx(weights @ shapes, rel=3e-3)


def test_tierney_kadane_refuses_a_step_where_draws_give_its_probability():
    model = sc.Exponential([1, 2, 7, 4, 3, 5, 2, 6], form="rate")

    def is_high(p):
        return 1.0 * (p["rate"] > 0.35)

    drawn = model.bayes(rng=1).get_derived(is_high).estimate()
    assert drawn == approx(stats.gamma(8, scale=1 / 30).sf(0.35), abs=0.015)
    laplace = model.bayes(method="tierney-kadane")
    with pytest.raises(sc.MethodError, match="no estimate"):
        laplace.get_derived(is_high)
    assert laplace.get_derived(lambda p: 0 * p["rate"] + 2).estimate() == approx(2)


def test_a_study_says_when_an_approximation_is_void():
    life, prior = sc.Exponential.distribution(rate=1), {"rate": stats.uniform(0.9, 5)}
    with pytest.warns(sc.SurvcensWarning, match="Tierney-Kadane approximation gave no estimate"):
        sc.study(life, sc.TypeII(10, 8), ["tierney-kadane"], prior=prior, nrep=20, rng=1)


def test_a_prior_with_an_argument_for_each_parameter_is_explained():
    with pytest.raises(sc.DataError, match="function of one argument"):
        fit().bayes(lambda scale, shape: -np.log(scale * shape))


def test_a_cure_fraction_leaves_a_prior_on_a_quantile_proper():
    rows = sc.Surv([*stats.weibull_min(2).rvs(30, random_state=1), *[5] * 9], [1] * 30 + [0] * 9)
    prior = {("quantile", 0.1): stats.lognorm(0.01, scale=0.3)}
    posterior = sc.cure(sc.Weibull)(rows).bayes(prior, draws=1000, rng=1)
    assert posterior.get_prediction(which="quantile", at=0.1).estimate() == approx(0.3, rel=0.01)
