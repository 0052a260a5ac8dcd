"""Wald, profile, exact and calibrated limits, against closed forms and brute force."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import survcens as sc

from ..support import EXAMPLES, example_fit, simulated_fit

Gamma = sc.priors.Gamma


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
    res = simulated_fit(model, sc.HybridI(25, 15, 1.5))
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
        (
            lambda: simulated_fit(sc.Gompertz, sc.Complete(50)).bayes(),
            sc.NoEstimateError,
            "improper",
        ),
        (lambda: sc.LogNormal([1, 2], event=[1, 0]).fit().bayes(), sc.NoEstimateError, "improper"),
    ],
)
def test_a_method_that_does_not_apply_names_one_that_does(call, error, instead):
    with pytest.raises(error, match=instead):
        call()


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
