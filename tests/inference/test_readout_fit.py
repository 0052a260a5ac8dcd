"""Goodness of fit for one-shot and readout data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

import survcens as sc

CLOGLOG = sm.families.Binomial(sm.families.links.CLogLog())


def one_shot(ages, load, failed, tested):
    found = pd.DataFrame({"lower": 0.0, "upper": ages, "load": load, "n": failed})
    working = pd.DataFrame({"lower": ages, "upper": np.inf, "load": load, "n": tested - failed})
    return pd.concat([found, working], ignore_index=True)


def readouts(lives, times):
    edges = np.array([0, *times, np.inf])
    after = np.searchsorted(edges, lives)
    return pd.DataFrame({"lower": edges[after - 1], "upper": edges[after]})


def test_one_shot_statistics_are_those_of_a_binomial_regression():
    ages, load = np.tile([10.0, 20, 30, 40], 2), np.repeat([1.0, 2], 4)
    failed = np.array([9, 20, 47, 52, 22, 43, 71, 80])
    data = one_shot(ages, load, failed, 100)
    found = sc.Weibull.from_formula("Interval(lower, upper, count=n) ~ load", data).fit().gof(rng=1)
    design = sm.add_constant(np.c_[np.log(ages), load])
    peer = sm.GLM(np.c_[failed, 100 - failed], design, CLOGLOG).fit()
    expected = [peer.pearson_chi2, peer.deviance]
    assert found["statistic"].to_dict() == approx({"pearson": expected[0], "deviance": expected[1]})
    assert found["pvalue"].tolist() == approx(stats.chi2.sf(expected, 5), abs=0.04)


def test_readouts_with_withdrawals_have_the_multinomial_deviance():
    failed, withdrawn = np.array([30, 52, 61, 40, 33]), np.array([20, 0, 40, 0, 124])
    times = 100.0 * np.arange(1, 6)
    data = one_shot(times, 0, failed, failed + withdrawn)
    data.loc[:4, "lower"] = times - 100
    res = sc.Weibull.from_formula("Interval(lower, upper, count=n) ~ 1", data).fit()
    hazard = failed / np.cumsum((failed + withdrawn)[::-1])[::-1]
    at_risk = failed / hazard
    saturated = failed @ np.log(hazard) + (at_risk - failed) @ np.log1p(-hazard)
    found = res.gof(rng=1).loc["deviance"]
    assert found["statistic"] == approx(2 * (saturated - res.llf))
    assert found["pvalue"] == approx(stats.chi2.sf(found["statistic"], 3), abs=0.04)


def test_a_failure_with_an_age_of_its_own_is_no_evidence_against_the_model():
    ages = np.array([10, 20, 30, 40, 50, 20.5])
    data = one_shot(ages, 0, np.array([0, 1, 4, 8, 12, 1]), np.array([*[500] * 5, 1]))
    res = sc.Weibull.from_formula("Interval(lower, upper, count=n) ~ 1", data).fit()
    assert (res.gof(nrep=199, rng=1)["pvalue"] > 0.3).all()


def simulated(kind, rng, *, wrong=False):
    load = rng.uniform(1, 2, 300) if kind == "own loads" else np.repeat([1.0, 2], 150)
    life = rng.weibull(2, 300) * np.where(wrong & (rng.random(300) < 0.35), 0.02, 1) * 100 / load
    if kind == "own ages":
        age = rng.uniform(5, 120, 300)
        data = pd.DataFrame(
            {"lower": np.where(life < age, 0, age), "upper": np.where(life < age, age, np.inf)}
        )
    elif kind == "own timetables":
        parts = readouts(life[:150], [10, 40, 80, 120]), readouts(life[150:], [6, 15, 30, 60])
        data = pd.concat(parts, ignore_index=True)
    else:
        data = readouts(life, [10, 25, 50, 75, 100])
    return sc.Weibull.from_formula(
        "Interval(lower, upper) ~ log(load)", data.assign(load=load)
    ).fit()


KINDS = ["one timetable", "own timetables", "own loads", "own ages"]


@pytest.mark.parametrize("kind", KINDS[:3])
def test_early_failures_are_noticed(kind):
    res = simulated(kind, np.random.default_rng(1), wrong=True)
    assert (res.gof(nrep=99, rng=1)["pvalue"] <= 0.02).all()


@pytest.mark.slow
@pytest.mark.levels
@pytest.mark.parametrize("kind", KINDS)
def test_the_p_values_are_uniform_when_the_model_is_right(kind):
    rng = np.random.default_rng(2)
    pvalues = np.array([simulated(kind, rng).gof(nrep=39, rng=rng)["pvalue"] for _ in range(100)])
    assert pvalues.mean(axis=0) == approx(0.5125, abs=0.09)
    assert ((pvalues <= 0.1).mean(axis=0) < 0.19).all()


def test_a_declared_interval_test_is_judged_by_its_rows():
    scheme = sc.ProgressiveInterval(200, [20, 40, 60, 80], [10, 0, 10])
    test = scheme.simulate(sc.Weibull.distribution(shape=2, scale=60), rng=1)
    plain = pd.DataFrame(test.to_dict("list"))
    found = [sc.Weibull.from_formula("time ~ 1", each).fit().gof(rng=1) for each in (test, plain)]
    pd.testing.assert_frame_equal(*found)


def test_counts_that_cannot_test_the_model_are_refused():
    data = one_shot(np.array([10.0, 20]), 0, np.array([3, 9]), 20)
    with pytest.raises(sc.MethodError, match="2 parameters for 2 counts"):
        sc.Weibull.from_formula("Interval(lower, upper, count=n) ~ 1", data).fit().gof()
    overlapping = sc.Interval([1, 2, 3, 6, 9], [4, 5, 7, 8, 12])
    with pytest.raises(sc.MethodError, match="inspections that like units share"):
        sc.Weibull(overlapping).fit().gof()


def test_a_bias_corrected_fit_under_random_removals_at_inspections():
    scheme = sc.BinomialInterval(200, [0.4, 0.7, 1.0, 1.4], 0.1)
    data = scheme.simulate(sc.Weibull.distribution(shape=2, scale=1), rng=1)
    model = sc.Weibull.from_formula("time ~ 1", data)
    corrected = model.fit(estimator="bias-corrected", nrep=200).gof(nrep=19, rng=1)
    plain = model.fit().gof(nrep=19, rng=1)
    # With 200 units the correction is slight, and it can only raise the least deviance.
    assert 0 < (corrected - plain).loc["deviance", "statistic"] < 0.5
