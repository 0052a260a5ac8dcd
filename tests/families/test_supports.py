"""Families on the real line, and users' families on other ranges than the positive numbers."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import survcens as sc

from ..support import simulated

REAL = (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        ("SmallestExtremeValue", [22.8434832, 2.7772625, -101.4648302]),
        ("LargestExtremeValue", [23.9838489, 2.3149632, -57.4097683]),
        ("Logistic", [23.2819369, 2.2421280, -86.5239306]),
    ],
)
def test_the_reference_fits(family, expected):
    res = getattr(sc, family).from_formula("Surv(time, event) ~ 1", simulated(family)).fit()
    assert [*res.params[["mu", "sigma"]], res.llf] == approx(expected, rel=1e-5)


def gumbel(t, mu, sigma):
    return np.exp((t - mu) / sigma)


def gumbel_by_scipy(t, mu, sigma):
    return -stats.gumbel_l.logsf(t, mu, sigma)


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize(
    "definition",
    [
        {"cumulative_hazard": gumbel, "real": ["mu"]},
        {"cumulative_hazard": gumbel_by_scipy, "real": ["mu"]},
        {"scipy": stats.gumbel_l},
    ],
)
def test_a_users_family_on_the_real_line(definition, unit):
    data = simulated("SmallestExtremeValue").assign(time=lambda d: d["time"] * unit)
    model = sc.custom_model("Own", support=REAL, **definition)
    res = pickle.loads(pickle.dumps(model.from_formula("Surv(time, event) ~ 1", data).fit()))
    assert res.params.tolist() == approx([22.8434832 * unit, 2.7772625 * unit], rel=1e-5)
    life = res.distribution()
    peer = stats.gumbel_l(*res.params)
    assert life.ppf([1e-5, 0.5]) == approx(peer.ppf([1e-5, 0.5]))  # the first is negative
    assert life.mean() == approx(peer.mean())


def test_a_users_family_on_the_unit_interval():
    def topp_leone(t, shape):
        return -np.log1p(-((t * (2 - t)) ** shape))

    model = sc.custom_model("ToppLeone", cumulative_hazard=topp_leone, support=(0, 1))
    times = model.distribution(shape=2).rvs(200, rng=1)
    assert stats.kstest((times * (2 - times)) ** 2, "uniform").pvalue > 0.01
    res = model(times).fit()
    assert res.params["shape"] == approx(-200 / np.log(times * (2 - times)).sum())
    assert res.predict(which="survival", at=[1, 2]).tolist() == [0, 0]
    with pytest.raises(sc.DataError, match="between 0 and 1"):
        model([0.5, 1.5])
    with pytest.raises(sc.DataError, match="support="):
        sc.custom_model("ToppLeone", cumulative_hazard=topp_leone)


def test_scipys_beta():
    times = stats.beta(2, 5).rvs(80, random_state=1)
    res = sc.custom_model("Beta", scipy=stats.beta, support=(0, 1))(times).fit()
    assert res.params.tolist() == approx(stats.beta.fit(times, floc=0, fscale=1)[:2], rel=1e-5)


@pytest.mark.parametrize("support", [(1, 2), (0, 0), "unit", (-np.inf, 1)])
def test_a_support_that_is_not_offered(support):
    with pytest.raises(sc.DataError, match="support must start at 0"):
        sc.custom_model("Own", cumulative_hazard=gumbel, support=support)


@pytest.mark.parametrize("sigma", [0.3, 1, 40])
@pytest.mark.parametrize(
    ("model", "peer"),
    [
        (sc.Normal, stats.norm),
        (sc.Logistic, stats.logistic),
        (sc.SmallestExtremeValue, stats.gumbel_l),
        (sc.LargestExtremeValue, stats.gumbel_r),
    ],
)
def test_the_moments_are_finite_at_any_spread(model, peer, sigma):
    life, expected = model.distribution(mu=20 * sigma, sigma=sigma), peer(20 * sigma, sigma)
    assert [life.mean(), life.std()] == approx([expected.mean(), expected.std()], rel=1e-6)
    assert sc.Complete(1).expected_duration(life) == approx(expected.mean(), rel=1e-3)
    res = model.from_formula("time ~ 1", sc.TypeII(20, 15).simulate(life, rng=1)).fit()
    mean = res.get_prediction(which="mean").summary_frame(method="profile").iloc[0]
    assert mean["estimate"] == approx(peer(*res.params).mean())
    assert mean["lower"] < mean["estimate"] < mean["upper"] < np.inf
    assert np.isfinite(res.predict_lifetimes(rng=1)["mean"]).all()


def test_limits_stay_within_a_bounded_support():
    model = sc.custom_model("Beta", scipy=stats.beta, support=(0, 1))
    life = model.distribution(a=2, b=3)
    times = np.array([1e-9, 0.2, 0.6, 1 - 1e-9])
    assert life.logsf(times) == approx(stats.beta(2, 3).logsf(times), rel=1e-5, abs=0)
    res = model.from_formula("time ~ 1", sc.TypeII(12, 8).simulate(life, rng=1)).fit()
    last = res.get_prediction(which="quantile", at=0.999)
    assert last.conf_int().iloc[0, 1] == last.conf_int(side="lower").iloc[0, 1] == 1
    posterior = res.bayes({"a": stats.gamma(4), "b": stats.gamma(4)}, draws=100, rng=1)
    assert posterior.predict_lifetimes(side="lower")["upper"].tolist() == [1]


@pytest.mark.parametrize(
    ("model", "peer"), [(sc.Logistic, stats.logistic), (sc.SmallestExtremeValue, stats.gumbel_l)]
)
def test_inspections_against_scipy(model, peer):
    life = model.distribution(mu=50, sigma=2)
    test = sc.BinomialInterval(60, [45, 48, 50, 52], p=0.1).simulate(life, rng=1)
    res = model.from_formula("time ~ 1", test).fit()
    units = test.loc[test.index.repeat(test["count"]), ["lower", "upper"]].replace(0, -np.inf)
    expected = peer.fit(stats.CensoredData.interval_censored(*units.to_numpy().T), loc=50, scale=2)
    assert res.params[["mu", "sigma"]].tolist() == approx(expected, rel=1e-3)
