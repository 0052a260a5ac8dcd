"""Intervals, the bootstrap, Bayes and goodness of fit, against closed forms and brute force."""

import time

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats

import survcens as sc
from survcens.likelihood.loglik import Likelihood
from survcens.numerics.chunks import CHUNK_ELEMENTS, Progress, spans
from survcens.sample import Sample

from ..support import (
    EXAMPLES,
    cautions_allowed,
    example_fit,
    formula_for,
    scheme_name,
    schemes,
    truth,
)

Gamma = sc.priors.Gamma
MOTORS = sc.datasets.load("motor_insulation")


def simulated(model, scheme, seed=1, **options):
    dist = truth(model.__name__, len(scheme.line_sizes))
    return model.from_formula(formula_for(scheme), scheme.simulate(dist, rng=seed), **options).fit()


@pytest.mark.parametrize("scheme", [s for s in schemes(8) if not s.inspected], ids=scheme_name)
@pytest.mark.parametrize(
    "model", [sc.Weibull, sc.InverseWeibull, sc.LogNormal, sc.LogLogistic, sc.Exponential]
)
def test_the_amle_is_close_to_the_mle(model, scheme):
    res = simulated(model, scheme)
    amle = res.amle()
    assert (abs(amle.params - res.params) < 0.6 * res.bse).all()
    assert amle.bse.to_numpy() == approx(res.bse.to_numpy(), rel=0.15)
    assert "AMLE" in str(amle.summary())


def test_amle_errors_are_from_the_observed_information():
    res = example_fit("air_hybrid_1")
    amle = res.amle()
    errors = np.sqrt(np.diag(np.linalg.inv(-res.model.hessian(amle.params))))
    assert amle.bse.to_numpy() == approx(errors)
    assert amle.conf_int(method="wald")[1].to_numpy() == approx(
        amle.params.to_numpy() + 1.959964 * errors
    )


def test_exact_limits_match_the_t_and_chi_squared_intervals():
    logs = np.log([3.0, 7, 8, 20])
    res, s = sc.LogNormal(np.exp(logs)).fit(), logs.std(ddof=1)
    limits = res.conf_int(method="exact")
    assert limits.loc["mu"].tolist() == approx(
        stats.t(3, logs.mean(), s / 2).interval(0.95), rel=1e-4
    )
    assert limits.loc["sigma"].tolist() == approx(
        s * np.sqrt(3 / stats.chi2(3).isf([0.025, 0.975])), rel=1e-4
    )
    b10 = res.get_prediction(which="quantile", at=0.1).summary_frame(method="exact").iloc[0]
    tolerance = stats.nct(3, 2 * stats.norm.ppf(0.1)).ppf([0.025, 0.975]) / 2
    assert np.log(b10[1:].to_numpy()) == approx(logs.mean() + s * tolerance, abs=1e-3)
    band = res.get_prediction(which="survival", at=b10["lower"]).summary_frame(method="exact")
    assert band.loc[0, "lower"] == approx(0.9, abs=1e-4)


def test_exact_limits_of_an_exponential_mean():
    test = pd.DataFrame({"t": [1.0, 2, 4]}).cens.declare(sc.TypeII(10, 3))
    limits = sc.Exponential.from_formula("t ~ 1", test).fit().conf_int(method="best")
    assert limits.attrs["method"] == "exact"
    assert limits.loc["scale"].tolist() == approx(70 / stats.chi2(6).isf([0.025, 0.975]))


def test_the_ratio_of_two_rates_is_binomial():
    res = example_fit("air_joint_2")
    share = np.array(stats.binomtest(4, 10).proportion_ci(0.95))
    assert res.rate_ratio().iloc[0].tolist() == approx([4 / 6, *(share / (1 - share))])
    assert res.conf_int(method="exact").loc["rate[7913]/rate[7914]"].tolist() == approx(
        share / (1 - share)
    )


@pytest.mark.parametrize("model", [sc.Weibull, sc.Chen, sc.Gamma, sc.LogNormal])
def test_profile_limits_of_a_quantile_by_brute_force(model):
    res = simulated(model, sc.HybridI(25, 15, 1.5))
    first, second = res.params.index

    def restricted(b10):
        def loss(log_shape):
            def gap(linked):
                value = linked if first == "mu" else np.exp(linked)
                return np.log(
                    model.distribution(**{first: value, second: np.exp(log_shape)}).ppf(0.1) / b10
                )

            linked = optimize.brentq(gap, -12, 12)
            return -res.model.loglike(
                [linked if first == "mu" else np.exp(linked), np.exp(log_shape)]
            )

        return -optimize.minimize_scalar(
            loss, bounds=np.log(res.params[second]) + np.array([-1.2, 1.2])
        ).fun

    limits = (
        res.get_prediction(which="quantile", at=0.1).summary_frame(method="profile").iloc[0, 1:]
    )
    assert [2 * (res.llf - restricted(limit)) for limit in limits] == approx(
        [3.841459] * 2, abs=1e-4
    )


def test_a_profile_limit_that_does_not_exist_is_the_end_of_the_range():
    times = stats.weibull_min(1.25).ppf(np.linspace(0.05, 0.95, 10))
    assert sc.Gompertz(times).fit().conf_int(method="profile").loc["shape", 0] == 0
    heavy = sc.LogLogistic([1, 2, 3, 9]).fit()
    assert heavy.conf_int(method="profile").loc["shape", 0] < 1
    assert heavy.get_prediction().summary_frame(method="profile").loc[0, "upper"] == np.inf
    res = sc.BurrXII(stats.fisk(3).ppf(np.linspace(0.03, 0.97, 15))).fit()
    assert res.conf_int(method="profile")[1].map(np.isinf).tolist() == [True, False, True]


def test_the_region_holds_its_level():
    dist, plan = sc.Weibull.distribution(shape=2, rate=[0.5, 1]), sc.BalancedJoint("3, 0*17")
    held = []
    for seed in range(150):
        res = sc.Weibull.from_formula("time ~ 0 + group", plan.simulate(dist, rng=seed)).fit()
        held.append(res.confidence_region(0.3).contains(dist.params))
    assert np.mean(held) == approx(0.7, abs=0.11)


def test_best_says_which_method_it_used():
    res = example_fit("air_hybrid_2")
    limits = res.conf_int(method="best", rng=1)
    assert limits.attrs["method"] == "calibrated"
    assert "calibrated" in str(res.summary(method="best", rng=1))
    assert (
        example_fit("air_joint_1").conf_int(method="best", rng=1).attrs["methods"]["shape"]
        == "exact"
    )


def test_calibration_approaches_the_exact_limits():
    frame = pd.DataFrame({"t": EXAMPLES["insulating_fluid"]["failure_times"]})
    removals = EXAMPLES["insulating_fluid"]["scheme"]["removals"]
    exact, never_reached = (
        sc.Weibull.from_formula("t ~ 1", frame.cens.declare(plan))
        .fit()
        .conf_int(method="best", rng=1, nrep=20_000)
        for plan in (sc.Progressive(removals), sc.ProgressiveHybrid(removals, 1e9))
    )
    assert never_reached.to_numpy() == approx(exact.to_numpy(), rel=0.08)


@pytest.mark.parametrize(
    ("call", "error", "instead"),
    [
        (lambda: example_fit("air_hybrid_1").conf_int(method="exact"), sc.SchemeError, '"best"'),
        (lambda: example_fit("air_hybrid_1").confidence_region(), sc.SchemeError, '"best"'),
        (
            lambda: example_fit("bearings_complete").conf_int(method="exact"),
            sc.MethodError,
            '"best"',
        ),
        (lambda: example_fit("flood_complete").conf_int(method="pivot"), sc.MethodError, '"best"'),
        (
            lambda: example_fit("flood_complete").bayes(method="gibbs"),
            sc.MethodError,
            '"importance"',
        ),
        (
            lambda: example_fit("flood_complete").bayes(method="lindley").conf_int(),
            sc.MethodError,
            '"auto"',
        ),
        (lambda: example_fit("flood_complete").conf_int(method="score"), sc.DataError, "'profile'"),
        (lambda: example_fit("flood_complete").conf_int(95), sc.DataError, "0.05"),
        (lambda: example_fit("flood_complete").bootstrap(10**12), sc.DataError, "limit"),
        (lambda: example_fit("flood_complete").bootstrap(10).conf_int(), sc.DataError, "nrep=400"),
        (lambda: example_fit("flood_complete").bayes(draws=10**12), sc.DataError, "limit"),
        (
            lambda: example_fit("flood_complete").bayes({"alpha": Gamma(1, 1)}),
            sc.DataError,
            "'shape'",
        ),
        (lambda: simulated(sc.Gompertz, sc.Complete(50)).bayes(), sc.NoEstimateError, "improper"),
        (lambda: sc.LogNormal([1, 2], event=[1, 0]).fit().bayes(), sc.NoEstimateError, "improper"),
    ],
)
def test_a_method_that_does_not_apply_names_one_that_does(call, error, instead):
    with pytest.raises(error, match=instead):
        call()


@pytest.mark.parametrize("method", ["t", "bca"])
def test_second_order_bootstrap_limits_approach_the_exact_ones(method):
    res = simulated(sc.Exponential, sc.TypeII(20, 8))
    limits = res.bootstrap(40_000, rng=1).conf_int(method=method)
    assert limits.to_numpy() == approx(res.conf_int(method="exact").to_numpy(), rel=0.03)


def test_bootstrap_draws_have_the_sampling_distribution():
    res = simulated(sc.Exponential, sc.BinomialRemovals(20, 8, 0.3))
    boot = res.bootstrap(4000, rng=1)
    assert (
        stats.kstest(16 * boot.draws["scale"] / res.params["scale"], stats.chi2(16).cdf).pvalue
        > 0.001
    )
    assert boot.bse["p"] == approx(res.bse["p"], rel=0.2)
    assert boot.bse.to_numpy() == approx(boot.draws.std().to_numpy())
    median = boot.get_prediction(which="quantile", at=0.5).summary_frame()
    assert median.iloc[0, 1:].to_numpy() == approx(
        np.log(2) * boot.conf_int().loc["scale"].to_numpy()
    )


def test_without_a_scheme_units_are_resampled():
    res = sc.Exponential([1.0, 2, 5], event=[1, 1, 0], count=[30, 20, 50]).fit()
    boot, rng = res.bootstrap(4000, rng=1), np.random.default_rng(1)
    counts = rng.multinomial(100, [0.3, 0.2, 0.5], 4000)
    assert (
        stats.ks_2samp(
            boot.draws["scale"].round(9), (counts @ [1, 2, 5] / counts[:, :2].sum(axis=1)).round(9)
        ).pvalue
        > 0.001
    )
    assert "resampling units" in str(boot.summary())


def test_covariates_of_single_units_are_replayed():
    rng = np.random.default_rng(1)
    x = rng.normal(size=80)
    complete = pd.DataFrame({"t": np.exp(x) * rng.weibull(2, 80), "x": x})
    res = sc.Weibull.from_formula(
        "t ~ x", complete.cens.censor(sc.Progressive("10, 0*58, 10"), time="t", rng=1)
    ).fit()
    assert res.bootstrap(600, rng=1).bse.to_numpy() == approx(res.bse.to_numpy(), rel=0.25)


def test_replicates_without_an_estimate_are_counted():
    res = sc.Exponential.from_formula(
        "t ~ 1", pd.DataFrame({"t": [0.5]}).cens.declare(sc.TypeI(5, 1))
    ).fit()
    with pytest.warns(sc.SurvcensWarning, match="had no estimate"):
        boot = res.bootstrap(4000, rng=1)
    assert boot.n_failed + len(boot.draws) == 4000
    assert boot.n_failed / 4000 == approx(np.exp(-5 / 4.5), abs=0.025)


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


def test_the_statistics_of_a_complete_sample_are_the_textbook_ones():
    res = example_fit("flood_complete")
    times, cdf = np.sort(res.model.endog), res.distribution().cdf
    darling = -20 - np.mean((2 * np.arange(20) + 1) * np.log(cdf(times) * (1 - cdf(times[::-1]))))
    expected = [
        stats.kstest(times, cdf).statistic,
        darling,
        stats.cramervonmises(times, cdf).statistic,
    ]
    assert res.gof(nrep=9, rng=1)["statistic"].tolist() == approx(expected)


def test_the_statistics_of_a_doubly_censored_sample_span_the_failures_seen():
    res = simulated(sc.Weibull, sc.DoublyTypeII(20, unobserved=4, failures=15))
    seen, ranks = np.unique(res.distribution().cdf(res.model.endog)), np.arange(5, 16)
    steps = list(zip(ranks / 20, seen[:-1], seen[1:], strict=False))

    def squared(weight):
        return 20 * sum(
            integrate.quad(lambda u, h=height: (h - u) ** 2 * weight(u), *ends)[0]
            for height, *ends in steps
        )

    ks = max((ranks / 20 - seen).max(), (seen - (ranks - 1) / 20).max())
    expected = [ks, squared(lambda u: 1 / (u * (1 - u))), squared(lambda u: 1)]
    assert res.gof(nrep=9, rng=1)["statistic"].tolist() == approx(expected)


def test_the_amle_of_a_doubly_censored_exponential():
    """With z = log(t / scale), each term of the score is replaced by its tangent."""
    n, r, s = 20, 4, 15
    res = simulated(sc.Exponential, sc.DoublyTypeII(n, unobserved=r, failures=s))
    x, level = np.log(np.unique(res.model.endog)), -np.log1p(-np.arange(r + 1, s + 1) / (n + 1))

    def score(z):
        terms = 1 - np.exp(z)
        terms[0] += r * np.exp(z[0]) / np.expm1(np.exp(z[0]))
        terms[-1] -= (n - s) * np.exp(z[-1])
        return terms

    at = np.log(level)
    slope = (score(at + 1e-6) - score(at - 1e-6)) / 2e-6
    log_scale = (score(at) + slope * (x - at)).sum() / slope.sum()
    assert res.amle().params["scale"] == approx(np.exp(log_scale))


@pytest.mark.parametrize(
    "scheme",
    [sc.Progressive("5, 0*13, 5"), sc.HybridI(30, 20, 1.2), sc.GeneralProgressive(4, "5, 0*13, 5")],
    ids=scheme_name,
)
def test_pvalues_are_uniform(scheme):
    pvalues = np.array(
        [
            simulated(sc.Weibull, scheme, seed).gof(nrep=199, rng=seed + 1000)["pvalue"]
            for seed in range(200)
        ]
    )
    assert all(stats.kstest(column, "uniform").pvalue > 0.005 for column in pvalues.T)


def test_a_wrong_family_is_rejected():
    test = sc.TypeII(150, 120).simulate(truth("InverseWeibull"), rng=1)
    assert (sc.Weibull.from_formula("time ~ 1", test).fit().gof(rng=1)["pvalue"] < 0.005).all()


@pytest.mark.parametrize(
    "run",
    [
        lambda res, rng: res.bootstrap(200, rng=rng).conf_int(method="bca"),
        lambda res, rng: res.bayes(draws=2000, rng=rng).draws,
        lambda res, rng: res.conf_int(method="best", nrep=199, rng=rng),
        lambda res, rng: res.gof(nrep=199, rng=rng),
        lambda res, rng: res.predict_lifetimes(rng=rng),
    ],
)
def test_a_seed_fixes_the_result(run, capsys):
    res, state = example_fit("flood_hybrid_1"), np.random.get_state()[1].copy()  # noqa: NPY002
    with cautions_allowed():
        assert run(res, 1).equals(run(res, np.random.default_rng(1)))
        assert not run(res, 1).equals(run(res, 2))
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


def test_progress_shows_when_asked(capsys):
    example_fit("flood_hybrid_1").bootstrap(200, progress=True)
    assert "simulating" in capsys.readouterr().err


@pytest.mark.parametrize("family", ["InverseWeibull", "LogNormal", "LogLogistic"])
def test_wald_limits_on_survival_are_those_of_the_standardised_time(family):
    res = getattr(sc, family).from_formula("level ~ 1", sc.datasets.load("flood")).fit()
    (first, second), times = res.params, np.array([0.1, 0.2, 0.4, 2.0])
    if family == "LogNormal":
        z, standard = (np.log(times) - first) / second, stats.norm
        slopes = np.array([-np.ones(4), -z]) / second
    else:
        z = second * np.log(times / first)
        standard = stats.gumbel_r if family == "InverseWeibull" else stats.logistic
        slopes = np.array([np.full(4, -second / first), z / second])
    margin = 1.959964 * np.sqrt(np.einsum("it,ij,jt->t", slopes, res.cov_params(), slopes))
    band = res.get_prediction(which="survival", at=times).summary_frame()
    assert band["lower"].to_numpy() == approx(standard.sf(z + margin), rel=1e-5)
    assert band["upper"].to_numpy() == approx(standard.sf(z - margin), rel=1e-5)


@pytest.mark.parametrize(
    "scheme", [sc.JointProgressive((12, 6), "1*9"), sc.BalancedJoint("1*9")], ids=repr
)
def test_an_exact_rate_ratio_needs_balanced_lines_even_without_a_shape(scheme):
    test = scheme.simulate(sc.Exponential.distribution(rate=[1, 1]), rng=1)
    res = sc.Exponential.from_formula("time ~ 0 + group", test).fit()
    ratio = ["rate[A]/rate[B]"] * scheme.balanced
    assert list(res.conf_int(method="exact", rng=1).index) == [*ratio, "scale[A]", "scale[B]"]


def test_a_bar_keeps_time_through_the_work_inside_a_step(capsys):
    with Progress(2, "outer", True):
        for _ in spans(3, CHUNK_ELEMENTS):
            time.sleep(0.11)  # tqdm draws ten times a second at most
    assert capsys.readouterr().err.count("outer") >= 3


def test_replicates_that_use_few_of_the_rows_are_packed():
    """Units with their own windows: each simulated test has its few survivors in other rows."""
    rng = np.random.default_rng(1)
    failed = (rng.random((40, 25)) < 0.85).astype(float)
    sample = Sample(rng.normal(0, 0.5, (40, 25)), failed, 1 - failed)
    layout, theta, _ = truth("Gamma").frozen
    likelihood, life = Likelihood(layout, sample), stats.gamma(2.4, scale=0.5)
    times = np.exp(sample.log_time)
    expected = np.where(failed, life.logpdf(times), life.logsf(times)).sum(axis=0)
    assert len(likelihood.terms[1].weight) < 20
    assert likelihood.value(theta) == approx(expected)
