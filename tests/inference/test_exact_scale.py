"""Exact intervals for one free scale, and for the two-parameter exponential."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc

LIFE = sc.Exponential.distribution(scale=1)


def mles_by_hand(units, failures, limit, scale, later, tests, seed):
    """The MLEs of tests that stop at the earlier, or the `later`, of a failure and a time."""
    times = np.sort(np.random.default_rng(seed).exponential(scale, (tests, units)), axis=1)
    stop = (np.maximum if later else np.minimum)(times[:, failures - 1], limit)[:, None]
    seen = (times <= stop).sum(axis=1)
    return np.minimum(times, stop).sum(axis=1)[seen > 0] / seen[seen > 0]


def test_the_reference_case():
    data = pd.DataFrame({"time": [4.5, 22.4, 22.8, 29.7, 40.1, 43.8]})
    test = data.cens.declare(sc.HybridI(10, 8, 50), time="time")
    table = sc.Exponential.from_formula("time ~ 1", test).fit().conf_int(0.1, method="exact")
    assert table.loc["scale"].tolist() == approx([32.687920748777515, 132.7850940739807], rel=1e-7)
    assert "simulated" not in table.attrs["description"]


@pytest.mark.parametrize(("units", "limit"), [(12, 0.4), (60, 0.5), (100, 2.0)])
def test_type_one_against_the_alternating_sum_at_many_digits(units, limit):
    res = sc.Exponential.from_formula(
        "time ~ 1", sc.TypeI(units, limit).simulate(LIFE, rng=2)
    ).fit()
    mle = mpmath.mpf(res.params["scale"])

    def above(scale):
        q = mpmath.exp(-limit / mpmath.mpf(scale))
        below = mpmath.fsum(
            (-1) ** k
            * mpmath.binomial(units, d)
            * mpmath.binomial(d, k)
            * q ** (units - d + k)
            * mpmath.gammainc(d, 0, excess / scale, regularized=True)
            for d in range(1, units + 1)
            for k in range(d + 1)
            if (excess := mle * d - (units - d + k) * mpmath.mpf(limit)) > 0
        )
        return float(1 - below / (1 - q**units))

    with mpmath.workdps(units // 2 + 20):
        found = [above(each) for each in res.conf_int(0.1, method="exact").loc["scale"]]
    assert found == approx([0.05, 0.95], abs=1e-7)


@pytest.mark.parametrize(
    ("scheme", "failures", "later"),
    [
        (sc.TypeI(1000, 0.7), 1000, False),
        (sc.HybridI(1000, 500, 0.7), 500, False),
        (sc.HybridII(1000, 500, 0.7), 500, True),
        (sc.HybridI(1000, 6, 0.005), 6, False),
        (sc.HybridII(1000, 6, 0.005), 6, True),
        (sc.HybridII(5, 3, 40.0), 3, True),
    ],
)
def test_each_tail_by_simulation_up_to_a_thousand_units(scheme, failures, later):
    res = sc.Exponential.from_formula("time ~ 1", scheme.simulate(LIFE, rng=3)).fit()
    lower, upper = res.conf_int(0.4, method="exact").loc["scale"]
    for scale, wanted in ((lower, 0.2), (upper, 0.8)):
        mles = mles_by_hand(scheme.n, failures, scheme.time_limit, scale, later, 6000, 1)
        assert np.mean(mles > res.params["scale"]) == approx(wanted, abs=0.02)


def test_a_known_shape_is_an_exponential_in_a_power_of_time():
    data = sc.HybridII(15, 6, 0.8).simulate(sc.Weibull.distribution(shape=2, scale=1), rng=1)
    res = sc.Weibull.from_formula("time ~ 1", data, fixed={"shape": 2}).fit()
    failures = pd.DataFrame({"time": data.loc[data["event"] == 1, "time"].to_numpy() ** 2})
    squared = failures.cens.declare(sc.HybridII(15, 6, 0.64), time="time")
    means = sc.Exponential.from_formula("time ~ 1", squared).fit().conf_int(method="exact").iloc[0]
    assert res.conf_int(method="exact").iloc[0].tolist() == approx(np.sqrt(means).tolist())
    survival = res.get_prediction(which="survival", at=0.5).conf_int(method="exact")
    assert survival.iloc[0].tolist() == approx(np.exp(-0.25 / means).tolist())


def test_a_limit_that_no_scale_reaches_is_infinite():
    test = pd.DataFrame({"time": [0.5]}).cens.declare(sc.TypeI(10, 1), time="time")
    res = sc.Exponential.from_formula("time ~ 1", test).fit()
    assert res.conf_int(method="exact").loc["scale", 1] == np.inf
    assert res.get_prediction(which="survival", at=1).conf_int(method="exact").loc[0, 1] == 1


def test_the_simulated_distribution_gives_the_computed_limits():
    failures = pd.DataFrame({"time": [4.5, 22.4, 22.8, 29.7, 40.1, 43.8]})
    # Its only removals come at the end, so this is HybridI(10, 8, 50) under another name.
    test = failures.cens.declare(sc.ProgressiveHybrid("0*7, 2", 50), time="time")
    table = sc.Exponential.from_formula("time ~ 1", test).fit().conf_int(0.1, "exact", rng=1)
    errors = np.array(table.attrs["mc_se"][0])
    assert (np.abs(table.loc["scale"] - [32.68792, 132.78509]) < 4 * errors).all()
    assert (errors < 0.02 * table.loc["scale"]).all()
    assert "simulated" in table.attrs["description"]


def test_each_rate_of_a_joint_test():
    life = sc.Exponential.distribution(rate=[1, 2])
    scheme = sc.JointProgressive((10, 10), "0*11, 8")
    res = sc.Exponential.from_formula(
        "time ~ 0 + group", scheme.simulate(life, rng=1), form="rate"
    ).fit()
    upper = res.conf_int(0.2, "exact", rng=1).loc["rate[A]", 1]
    rates = np.repeat([upper, res.params["rate[B]"]], 10)
    times = np.random.default_rng(1).exponential(1 / rates, (20_000, 20))
    stop = np.sort(times, axis=1)[:, 11:12]
    first = (times[:, :10] <= stop).sum(axis=1)
    mles = first / np.minimum(times[:, :10], stop).sum(axis=1)
    assert np.mean(mles[first > 0] <= res.params["rate[A]"]) == approx(0.1, abs=0.012)


def test_the_two_parameter_exponential():
    model = sc.threshold(sc.Exponential)
    data = sc.Progressive("3, 0*5, 4").simulate(model.distribution(scale=5, threshold=20), rng=1)
    res = model.from_formula("time ~ 1", data).fit()
    first = data["time"].min()
    total = (data["time"] - first) @ data["count"]
    table = res.conf_int(0.1, method="exact")
    assert table.loc["scale"].tolist() == approx(
        2 * total / stats.chi2.ppf([0.95, 0.05], 12), rel=1e-5
    )
    expected = first - total / (6 * 14) * stats.f.ppf([0.95, 0.05], 2, 12)
    assert table.loc["threshold"].tolist() == approx(expected, abs=1e-3)
    rng = np.random.default_rng(1)
    scale = total / rng.gamma(6, size=400_000)
    b10 = first - scale * (rng.exponential(size=400_000) / 14 + np.log(0.9))
    found = res.get_prediction(which="quantile", at=0.1).conf_int(0.1, "exact").iloc[0]
    assert found.tolist() == approx(np.quantile(b10, [0.05, 0.95]), abs=0.01)


def test_a_study_holds_the_level():
    result = sc.study(
        LIFE, sc.HybridI(20, 12, 0.6), intervals=["exact"], alpha=0.2, nrep=800, rng=1
    )
    assert result.intervals["coverage"].item() == approx(0.8, abs=0.045)


def declared(times, scheme):
    test = pd.DataFrame({"time": times}).cens.declare(scheme, time="time")
    return sc.Exponential.from_formula("time ~ 1", test).fit()


@pytest.mark.parametrize("scheme", [sc.TypeI(10, 50), sc.ProgressiveHybrid([0, 1, 6], 50)])
def test_one_late_failure_is_warned_of(scheme):
    res = declared([49.9], scheme)
    with pytest.warns(sc.SurvcensWarning, match="leaves out the estimate"):
        res.get_prediction(which="survival", at=10).summary_frame(method="exact", rng=1)


def test_a_simulated_limit_needs_tests_beyond_it():
    res = declared([5, 20, 40], sc.ProgressiveHybrid([1, 1, 1, 3], 50))
    with pytest.raises(sc.DataError, match="nrep"):
        res.conf_int(1e-6, method="exact", rng=1)


def test_the_mean_of_the_two_parameter_exponential():
    times = np.array([33.0, 41, 58, 90, 140])
    res = sc.threshold(sc.Exponential)(times).fit()
    rng = np.random.default_rng(1)
    scale = (times - 33).sum() / rng.gamma(4, size=400_000)
    means = 33 + scale * (1 - rng.exponential(size=scale.size) / 5)
    limits = res.get_prediction(which="mean").conf_int(method="exact").iloc[0]
    assert limits.tolist() == approx(np.quantile(means, [0.025, 0.975]), rel=0.01)


@pytest.mark.parametrize(("n", "r", "alpha"), [(20, 20, 1e-6), (10**6, 500, 1e-3), (5, 2, 0.05)])
def test_a_threshold_has_its_exact_limits_far_in_the_tails(n, r, alpha):
    """n (t1 - threshold) / T is the ratio of an exponential to a gamma, which is a Lomax."""
    model = sc.threshold(sc.Exponential)
    test = sc.TypeII(n, r).simulate(model.distribution(scale=10, threshold=5), rng=1)
    res = model.from_formula("time ~ 1", test).fit()
    limits = res.conf_int(alpha, "exact").loc["threshold"].to_numpy()
    ratios = n * (res.params["threshold"] - limits) / (r * res.params["scale"])
    assert ratios == approx(stats.lomax(r - 1).isf([alpha / 2, 1 - alpha / 2]), rel=0.01)
