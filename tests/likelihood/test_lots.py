"""The likelihood of lots and its maximum, against closed forms and SciPy's own quadrature."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, optimize, stats

import survcens as sc
from survcens.likelihood.lots import LotLikelihood
from survcens.numerics.quadrature import checked_rules, peaks_of

from ..support import lots_sample

# The log hazard and the log survival of w = shape log(t / scale).
WITHIN = {
    "Weibull": lambda w: (w, -np.exp(w)),
    "LogLogistic": lambda w: (-np.logaddexp(0, -w), -np.logaddexp(0, w)),
}


def log_integral(log_f):
    """Of exp(log_f(z)) against the normal density, on a grid that covers the integrand's peak."""
    z = np.linspace(-9, 9, 181)
    for points in (181, 181, 1501):
        heights = log_f(z) - (z * z + np.log(2 * np.pi)) / 2
        held = np.flatnonzero(heights > heights.max() - 40)
        z = np.linspace(z[max(held[0] - 1, 0)], z[min(held[-1] + 1, len(z) - 1)], points)
    heights = log_f(z) - (z * z + np.log(2 * np.pi)) / 2
    return heights.max() + np.log(integrate.simpson(np.exp(heights - heights.max()), x=z))


def brute_force(family, params, data):
    scale, shape, deviation = params

    def of_lot(rows):
        time, event, count = (rows[name].to_numpy()[:, None] for name in ("time", "event", "count"))

        def log_f(z):
            w = shape * (np.log(time / scale) - deviation * z)
            log_hazard, log_survival = WITHIN[family](w)
            return (count * (event * (log_hazard + np.log(shape / time)) + log_survival)).sum(
                axis=0
            )

        return log_integral(log_f)

    return sum(of_lot(rows) for _, rows in data.groupby("lot"))


@pytest.mark.parametrize("family", WITHIN)
@pytest.mark.parametrize(
    ("lots", "units", "count", "deviation", "shape"),
    [(9, 2, 1, 0.9, 2), (4, 20, 500, 0.3, 2), (8, 4, 1, 1.0, 15)],
    ids=["two units a lot", "10,000 units a lot", "lots far apart, some without a failure"],
)
def test_the_fit_is_the_maximum_of_the_integral(family, lots, units, count, deviation, shape):
    data = lots_sample(lots, units, deviation, shape, end=120).assign(count=count)
    formula = "Surv(time, event, count=count) ~ (1 | lot)"
    res = getattr(sc, family).from_formula(formula, data).fit()
    assert res.llf == approx(brute_force(family, res.params, data), abs=1e-6)
    # Along each column of the covariance, the slope is 0 and the curvature is that of the errors.
    for name in res.params.index:
        move = 0.02 * res.cov_params()[name] / res.bse[name]
        up, down = (brute_force(family, res.params + side * move, data) for side in (1, -1))
        assert (up - down) / 0.04 == approx(0, abs=2e-3)
        assert (2 * res.llf - up - down) / 0.02**2 == approx(1, abs=0.01)


def test_a_mode_is_found_however_far_it_lies_from_zero():
    """A step from the flat side of a Weibull's likelihood lands where the hazard overflows."""
    data = lots_sample(3, 40, 0.5, 12.0, seed=34).assign(count=1)
    model = sc.Weibull.from_formula("time ~ (1 | lot)", data)
    for scale in (30, 100, 170, 1000):
        params = [scale, 14, 0.6]
        assert model.loglike(params) == approx(brute_force("Weibull", params, data), abs=1e-6)
    assert model.fit().params["shape"] == approx(12, rel=0.2)


@given(st.sampled_from([0, 1, 2, 5, 30, 10_000]), st.floats(-4, 4), st.floats(0.01, 12))
def test_a_rule_that_passes_has_the_precision_that_it_aims_at(failures, log_surplus, deviation):
    """The likelihood of a lot of exponential lives, from a cliff to a narrow peak."""
    exposure = max(failures, 1) * np.exp(log_surplus / 2 * min(deviation, 1))

    def log_f(z):
        return z * (failures * deviation) - np.exp(z * deviation) * exposure

    def log_factor(z, problems):
        return log_f(z)

    (rule,) = checked_rules(log_factor, peaks_of(log_factor, 1, 1), 1e-5)
    assert rule.log_integral.item() == approx(log_integral(log_f), abs=1e-5)


def test_the_rows_may_come_in_any_order_and_in_several_blocks():
    data = lots_sample(12, 700, end=150).assign(count=1).sample(frac=1, random_state=1)
    for family in WITHIN:
        model = getattr(sc, family).from_formula("Surv(time, event) ~ (1 | lot)", data)
        params = [100, 2, 0.4]
        assert model.loglike(params) == approx(brute_force(family, params, data), abs=1e-6)


def test_lots_that_are_too_far_apart_are_refused_after_a_short_search():
    data = lots_sample(8, 10, 1, 200, end=120)
    counted = mock.patch.object(
        LotLikelihood, "evaluate", autospec=True, side_effect=LotLikelihood.evaluate
    )
    with counted as evaluate, pytest.raises(sc.NoEstimateError, match="separate populations"):
        sc.Weibull.from_formula("Surv(time, event) ~ (1 | lot)", data).fit()
    assert evaluate.call_count < 50


def test_a_maximum_where_lots_differ_is_found_beyond_one_where_they_do_not():
    data = pd.DataFrame(
        {
            "lot": [0, 1, 2, 3, 4, 5, 5, 5],
            "time": [121.3, 36.5, 79.9, 64.5, 140.0, 66.0, 84.8, 89.4],
            "event": 1,
            "count": 1,
        }
    )
    res = sc.LogLogistic.from_formula("Surv(time, event) ~ (1 | lot)", data).fit()
    alike = sc.LogLogistic.from_formula("Surv(time, event) ~ 1", data).fit()
    assert brute_force("LogLogistic", [*alike.params, 0.02], data) < alike.llf
    assert brute_force("LogLogistic", res.params, data) > alike.llf + 0.4


def one_way_loglik(y, mu, variance, between):
    """Of a balanced table of logs, with a row for each lot."""
    lots, units = y.shape
    of_means = variance + units * between
    within = ((y - y.mean(axis=1, keepdims=True)) ** 2).sum()
    among = units * ((y.mean(axis=1) - mu) ** 2).sum()
    logs = lots * (units - 1) * np.log(variance) + lots * np.log(of_means)
    return -(logs + within / variance + among / of_means + y.size * np.log(2 * np.pi)) / 2 - y.sum()


def lognormal_lots(y):
    data = pd.DataFrame({"lot": np.repeat(range(len(y)), y.shape[1]), "time": np.exp(y.ravel())})
    return sc.LogNormal.from_formula("time ~ (1 | lot)", data).fit()


def test_complete_lognormal_lots_are_the_one_way_model():
    at_zero = 0
    for seed in range(15):
        rng = np.random.default_rng(seed)
        y = rng.normal(0, [0, 0.5, 20][seed % 3], (5, 1)) + rng.standard_normal((5, 6))
        variance = y.var(axis=1, ddof=1).mean()
        between = y.mean(axis=1).var() - variance / 6
        if between < 0:
            variance, between, at_zero = y.var(), 0.0, at_zero + 1
        res = lognormal_lots(y)
        expected = [y.mean(), np.sqrt(variance), np.sqrt(between)]
        assert res.params.to_numpy() == approx(expected, rel=1e-5, abs=1e-7)
        assert (res.params["sd(lot)"] == 0) == (between == 0)
        assert res.llf == approx(one_way_loglik(y, y.mean(), variance, between))
        shrunk = between / (between + variance / 6) * (y.mean(axis=1) - y.mean())
        margin = stats.norm.ppf(0.975) * np.sqrt(between * variance / (6 * between + variance))
        effects = np.c_[shrunk, shrunk - margin, shrunk + margin]
        assert res.random_effects.to_numpy() == approx(effects, abs=2e-4)
    assert 2 <= at_zero <= 6


def test_a_profile_leaves_a_deviation_of_zero():
    """The constrained maximum has lots that differ, although the slope towards it is nothing."""
    y = np.random.default_rng(0).standard_normal((5, 6))
    y -= 0.3 * y.mean(axis=1, keepdims=True)
    res = lognormal_lots(y)
    assert res.params["sd(lot)"] == 0
    limits = res.conf_int(0.01, "profile")
    assert limits.loc["sd(lot)", 0] == 0 and res.conf_int().loc["sd(lot)", 1] > 0

    def highest(loglik, start):
        return optimize.minimize(lambda v: -loglik(*v), start, method="Nelder-Mead", tol=1e-9)

    mu, deviation = limits.loc["mu", 0], limits.loc["sd(lot)", 1]
    at_mu = highest(lambda a, b: one_way_loglik(y, mu, a * a, b * b), [1, 0.5])
    at_deviation = highest(lambda m, a: one_way_loglik(y, m, a * a, deviation**2), [0.1, 1])
    assert abs(at_mu.x[1]) > 0.1
    for found in (at_mu, at_deviation):
        assert 2 * (res.llf + found.fun) == approx(stats.chi2.ppf(0.99, 1), abs=1e-4)


@pytest.mark.parametrize("param", ["scale", "sd(lot)"])
def test_a_limit_beyond_the_reach_of_the_integral_is_not_put_at_its_edge(param):
    """By a fine sum over the effects, the upper limits are near exp(76) and 52."""
    hours = np.full(90, 1000.0)
    hours[:15] = np.minimum(600 * np.random.default_rng(1).weibull(2, 15), 990)
    data = pd.DataFrame({"hours": hours, "event": hours < 1000, "lot": np.repeat(range(6), 15)})
    res = sc.Weibull.from_formula("Surv(hours, event) ~ (1 | lot)", data).fit()
    with pytest.raises(sc.SurvcensError, match="could not be found"):
        res.get_derived(lambda p: p[param]).conf_int(method="profile")
    assert 0 < res.conf_int(method="profile", side="lower").loc[param].iloc[0] < res.params[param]
