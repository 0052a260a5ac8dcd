"""The bootstrap: its draws, its limits, and what it simulates."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.likelihood.loglik import Likelihood
from survcens.sample import Sample

from ..support import simulated_fit, truth


@pytest.mark.parametrize("method", ["t", "bca"])
def test_second_order_bootstrap_limits_approach_the_exact_ones(method):
    res = simulated_fit(sc.Exponential, sc.TypeII(20, 8))
    limits = res.bootstrap(40_000, rng=1).conf_int(method=method)
    assert limits.to_numpy() == approx(res.conf_int(method="exact").to_numpy(), rel=0.03)


def test_bootstrap_draws_have_the_sampling_distribution():
    res = simulated_fit(sc.Exponential, sc.BinomialRemovals(20, 8, 0.3))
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
