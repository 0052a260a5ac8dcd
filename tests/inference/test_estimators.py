"""Spacings, rank regression and the bias-corrected MLE, and studies of what papers tabulate."""

import pickle
import warnings

import joblib
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats

import survcens as sc

from ..support import FAMILIES, cautions_allowed, formula_for, scheme_name, schemes, truth

ESTIMATORS = ["spacings", "rank-regression", "bias-corrected"]


@pytest.mark.parametrize("family", [name for name, (_, peer) in FAMILIES.items() if peer])
def test_spacings_by_brute_force(family):
    model, life = getattr(sc, family), truth(family)
    times = np.sort(life.rvs(150, rng=3))

    def cost(logs):
        values = np.array(list(life.params.values())) * np.exp(logs)
        cdf = model.distribution(**dict(zip(life.params, values, strict=True))).cdf(times)
        return -np.log(np.diff(cdf, prepend=0, append=1)).sum()

    found = model(times).fit(estimator="spacings").params / list(life.params.values())
    with np.errstate(all="ignore"):
        peer = optimize.minimize(cost, np.zeros(len(found)), method="Nelder-Mead")
    assert cost(np.log(found.to_numpy())) <= peer.fun + 1e-7


def test_rank_regression_by_hand():
    # Johnson's ranks of failures 1, 3 and 5 of five units.
    ranks = np.array([1, 2.25, 4.125])
    line = stats.linregress(np.log(-np.log(1 - (ranks - 0.3) / 5.4)), np.log([10, 35, 80]))
    res = sc.Weibull([10, 20, 35, 50, 80], event=[1, 0, 1, 0, 1]).fit(estimator="rank-regression")
    assert res.params.tolist() == approx([np.exp(line.intercept), 1 / line.slope])


def test_the_bias_of_an_exponential_log_scale():
    res = sc.Exponential([1, 2, 6]).fit(estimator="bias-corrected", nrep=100_000, rng=1)
    assert res.params["scale"] == approx(3 * np.exp(np.log(3) - special.digamma(3)), rel=0.008)


@pytest.mark.parametrize("scheme", schemes(8), ids=scheme_name)
def test_each_estimator_under_each_scheme(scheme):
    test = scheme.simulate(truth("Weibull", len(scheme.line_sizes)), rng=1)
    model = sc.Weibull.from_formula(formula_for(scheme), test)
    mle = model.fit()
    for name in ESTIMATORS:
        if scheme.inspected and name != "bias-corrected":
            with pytest.raises(sc.MethodError, match="Use the MLE"):
                model.fit(estimator=name)
            continue
        res = model.fit(estimator=name, **({"nrep": 200} if name == "bias-corrected" else {}))
        assert ((res.params - mle.params).abs() < 2.5 * mle.bse).all()
        assert np.abs(np.log(res.bootstrap(40, rng=1).bse / mle.bse)).max() < np.log(2.5)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_result_says_what_it_is_and_refuses_the_mles_limits(name):
    res = pickle.loads(pickle.dumps(sc.Weibull([12, 30, 55, 80, 95]).fit(estimator=name)))
    assert res.estimator == name and name[:4] in str(res.summary()) and name[:4] in repr(res)
    for call in (res.conf_int, lambda: res.bse, lambda: res.conf_int(method="best")):
        with pytest.raises(sc.MethodError, match="bootstrap"):
            call()
    assert res.plot().lines


def test_a_study_of_targets_and_losses_against_closed_forms():
    life, failures = sc.Exponential.distribution(rate=2), 8
    targets = {"B10": ("quantile", 0.1), "h": ("hazard", 0.3), "life": lambda p: 1 / p["rate"]}
    estimators = ["mle", "entropy(1)", "linex(0.5)", "bias-corrected"]
    found = sc.study(
        life, sc.TypeII(12, failures), estimators, targets=targets, nrep=3000, draws=400, rng=1
    ).estimates.set_index(["estimator", "param"])
    # The total time on test is gamma, and so is the posterior of the rate.
    total = stats.gamma(failures, scale=1 / 2)
    expected = {
        ("mle", "B10"): life.ppf(0.1),
        ("mle", "life"): 0.5,
        ("mle", "h"): 2 * failures / (failures - 1),
        ("entropy(1)", "rate"): 2,
        ("linex(0.5)", "rate"): total.expect(lambda t: failures / 0.5 * np.log1p(0.5 / t)),
        ("bias-corrected", "rate"): 2 * np.exp(special.digamma(failures)) / (failures - 1),
    }
    for key, mean in expected.items():
        assert found.loc[key, "mean"] == approx(mean, abs=4 * found.loc[key, "bias_se"])


def test_a_papers_table():
    plans = {"early": sc.Progressive("5, 0*9"), "late_5%": sc.Progressive("0*9, 5")}
    with cautions_allowed():
        found = sc.study(
            truth("Weibull"),
            plans,
            ["mle", *ESTIMATORS[:2]],
            ["spacings-bootstrap"],
            nrep=40,
            nboot=50,
            rng=1,
        )
    table = found.table(param="shape")
    row = found.estimates.query(
        "scheme == 'early' and estimator == 'spacings' and param == 'shape'"
    )
    assert table.loc["early", ("spacings", "mse")] == row["mse"].item()
    assert r"late\_5\%" in table.to_latex(escape=True)
    tails = found.table(["coverage", "miss_lower", "miss_upper"])
    assert tails.sum(axis=1).to_numpy() == approx(1)


def test_a_study_on_the_multiprocessing_back_end():
    def run(n_jobs):
        targets = {"twice": lambda p: 2 * p["scale"]}
        return sc.study(
            truth("Weibull"), sc.TypeII(9, 5), targets=targets, nrep=200, rng=1, n_jobs=n_jobs
        )

    with warnings.catch_warnings(), joblib.parallel_config(backend="multiprocessing"):
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        assert run(2).estimates.equals(run(1).estimates)
