"""Limits that are infinite, on another branch, one-sided, lost, or under clusters."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, special, stats

import survcens as sc
from survcens.cli import main
from survcens.inference.intervals import limits

from ..support import cautions_allowed

Z = stats.norm.ppf(0.975)


def said(call):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", sc.SurvcensWarning)
        return call(), " ".join(str(each.message) for each in seen)


def highest(loglik, starts):
    with np.errstate(all="ignore"):
        found = [
            optimize.minimize(lambda p: -np.nan_to_num(loglik(p), nan=-1e9), each, method="BFGS")
            for each in starts
        ]
    return -min(each.fun for each in found)


def test_a_parameter_is_unbounded_if_the_data_allow_its_limiting_family():
    flood = sc.datasets.load("flood")
    level = flood["level"].to_numpy()
    frechet = stats.invweibull.logpdf(level, *stats.invweibull.fit(level, floc=0)).sum()
    res = sc.ExponentiatedWeibull.from_formula("level ~ 1", flood).fit()
    assert res.llf - frechet < Z**2 / 2
    assert res.conf_int(method="profile", side="upper").loc["power", 1] == np.inf


def test_a_profile_that_falls_back_beyond_a_dip_is_followed():
    flood = sc.datasets.load("flood")
    level = flood["level"].to_numpy()
    index = 1 / np.log(level / level.min()).mean()
    pareto = stats.pareto.logpdf(level, index, scale=level.min()).sum()
    res = sc.BurrXII.from_formula("level ~ 1", flood).fit()
    assert res.llf - pareto < Z**2 / 2
    found = res.conf_int(method="profile")
    assert (found.loc["shape", 1], found.loc["power", 0]) == (np.inf, 0)


@pytest.mark.parametrize("seed", [1, 4])
def test_no_maximum_of_a_mixture_is_higher_at_a_limit_of_its_median(seed):
    rng = np.random.default_rng(seed)
    x = np.concatenate([rng.normal(mean, 0.3, 14) for mean in (0, 1.5, 3)])
    res = sc.mixture([sc.LogNormal, sc.LogNormal])(np.exp(x)).fit()
    found = res.get_prediction(which="cdf", at=np.exp(1.0)).conf_int(method="profile").iloc[0]

    def loglik(p, fraction):
        means, sigmas = p[:2], 0.1 + np.exp(p[2:])
        first, second = special.ndtr((1 - means) / sigmas)
        weight = (fraction - second) / (first - second)
        density = stats.norm.pdf(x[:, None], means, sigmas) @ [weight, 1 - weight]
        return np.log(density).sum() - x.sum() if 0 < weight < 1 else -1e9

    starts = [[0, 2.2, -1.5, -0.3], [0.7, 3, -0.3, -1.5]]
    for limit in found:
        drop = res.llf - highest(lambda p, limit=limit: loglik(p, limit), starts)
        assert drop == approx(Z**2 / 2, abs=0.01)


def timed_after_an_inspection():
    lives = np.exp(np.random.default_rng(1).normal(5, 0.5, 400))
    lives = lives[lives > 120][:100]
    lower = np.where(lives < 260, np.nan, lives)
    table = pd.DataFrame({"lower": lower, "upper": np.maximum(lives, 260), "entry": 120.0})
    return sc.LogNormal.from_formula("Interval(lower, upper, entry=entry) ~ 1", table).fit()


def test_simulated_failures_are_timed_where_the_real_ones_were():
    fitted = timed_after_an_inspection().fitted
    drawn = fitted.problem.simulator.draw(fitted.fit, np.zeros(20, int), np.random.default_rng(1))
    times = np.exp(drawn.log_time)
    assert times[drawn.failed > 0].min() > 260
    assert times[drawn.interval_censored > 0] == approx(260)


@pytest.mark.parametrize("which", ["mean", "survival"])
@pytest.mark.parametrize("side", ["lower", "upper"])
@pytest.mark.parametrize("method", ["profile", "best", "exact"])
def test_a_bound_is_the_limit_at_twice_the_level(method, side, which):
    model = sc.Lindley if method == "exact" else sc.Gamma
    test = sc.TypeI(20, 1.5).simulate(sc.Weibull.distribution(scale=2, shape=1.3), rng=1)
    prediction = model.from_formula("time ~ 1", test).fit().get_prediction
    own = prediction(which=which, at=None if which == "mean" else 1)
    options = {} if method == "profile" else {"rng": 1, "nrep": 400}
    one = own.summary_frame(0.05, method, side=side, **options)
    assert one[side].item() == approx(own.summary_frame(0.1, method, **options)[side].item())


def test_a_lower_bound_warns_only_of_its_own_side():
    data = pd.DataFrame({"hours": [500.0, 1000.0], "event": [1, 0], "count": [1, 230]})
    mean = sc.Exponential.from_formula("hours ~ 1", data).fit().get_prediction(which="mean")
    bound = mean.summary_frame(0.1, "best", side="lower", rng=1)
    assert bound.attrs["no_estimate"] == approx(np.exp(-231_000 / bound["lower"].item()), abs=0.05)
    both, text = said(lambda: mean.summary_frame(0.2, "best", rng=1))
    assert "had no estimate" in text and both.attrs["critical_mc_se"] < 2


def test_a_small_group_is_calibrated_among_ample_data():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"time": rng.exponential(size=1003), "lot": ["old"] * 1000 + ["new"] * 3})
    res = sc.Exponential.from_formula("time ~ 0 + lot", data).fit()
    found = res.conf_int(0.1, "best", rng=1)
    assert found.attrs["methods"] == {"scale[new]": "calibrated", "scale[old]": "profile"}
    exact = 2 * data["time"][-3:].sum() / stats.chi2.ppf([0.95, 0.05], 6)
    assert found.loc["scale[new]"].to_numpy() == approx(exact, rel=0.1)


@pytest.mark.parametrize("method", ["log", "profile", "best"])
def test_a_function_without_a_slope_is_refused(method):
    res = sc.Weibull([12, 30, 41, 55, 80, 95]).fit()
    ages = np.linspace(1, 100, 200)
    stepped = res.get_derived(lambda p: ages[np.argmin(np.abs(ages - p["scale"]))])
    flat = res.get_derived(lambda p: 1 + (p["shape"] - res.params["shape"]) ** 2)
    for each in (stepped, flat):
        with pytest.raises(sc.MethodError, match="bootstrap"):
            each.conf_int(method=method)


def test_a_lost_limit_stops_neither_summary_nor_report_nor_command(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(
        limits, "profile_limits", lambda _, target, z: np.full((2, target.size), np.nan)
    )
    res = sc.Weibull([12, 30, 55, 80]).fit()
    with pytest.raises(sc.MethodError, match="could not be found"):
        res.conf_int(method="profile")
    text, warned = said(lambda: str(res.summary(method="profile", quantiles=0.1)))
    assert "B10" in text and "could not be found" in warned
    with cautions_allowed():
        res.report(tmp_path / "a.html", method="profile")
    assert "Its lower bound could not be found." in (tmp_path / "a.html").read_text("utf-8")
    assert main(["fit", "flood", "--interval", "profile"]) == 0
    assert "median" in capsys.readouterr().out


def lots(count):
    rng = np.random.default_rng(1)
    lot = np.repeat(np.arange(count), 5)
    life = np.exp(0.4 * rng.standard_normal(count)[lot] + 0.3 * rng.standard_normal(lot.size))
    return pd.DataFrame({"lot": lot.astype(str), "hours": np.minimum(life, 2), "event": life < 2})


def clustered(data, model=sc.LogNormal):
    model = model.from_formula("Surv(hours, event) ~ 1", data)
    return model.fit(cov_type="cluster", cov_kwds={"groups": "lot"})


def test_the_far_limits_of_a_mixture_with_groups_are_warned_of():
    rng = np.random.default_rng(1)
    hours = np.exp(rng.normal(np.tile([0, 2], 60), 0.3))
    data = pd.DataFrame({"hours": hours, "line": np.repeat(["a", "b"], 60)})
    res = sc.mixture([sc.LogNormal] * 2).from_formula("hours ~ 0 + line", data).fit()
    b10 = res.get_prediction({"line": "a"}, "quantile", 0.1)
    with pytest.warns(sc.SurvcensWarning, match="may be too short"):
        b10.conf_int(1e-6, "profile", side="upper")


def test_few_clusters_are_warned_of():
    res, text = said(lambda: clustered(lots(6)))
    assert "only 6 clusters" in text and "only 6 clusters" in str(res.summary())
    lopsided = lots(200).assign(lot=lambda d: d["lot"].where(d.index < 300, "big"))
    res, text = said(lambda: clustered(lopsided))
    assert "of the 61 clusters" in text
    assert "of the 61 clusters" in str(pickle.loads(pickle.dumps(res)).summary())


def test_the_report_of_a_clustered_fit_has_its_wald_limits(tmp_path):
    res = clustered(lots(50))
    res.report(tmp_path / "a.html")
    lower = res.params["sigma"] * np.exp(-Z * res.bse["sigma"] / res.params["sigma"])
    assert f"{lower:.4f}" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    "call",
    [
        lambda res: res.conf_int(method="profile"),
        lambda res: res.predict_failures(within=1, rng=1),
        lambda res: res.predict_lifetimes(rng=1),
        lambda res: res.predict_test(sc.TypeII(5, 1), rng=1),
        lambda res: res.gof(nrep=19, rng=1),
        lambda res: res.lr_test(clustered(lots(50), sc.Exponential)),
        lambda res: res.bayes(draws=2000, rng=1),
        lambda res: res.bootstrap(20, rng=1),
        lambda res: res.plot("profile"),
    ],
)
def test_whatever_ignores_the_clusters_says_so(call):
    res = clustered(lots(50), sc.Weibull)
    assert "ignores cov_type" in said(lambda: call(res))[1]


def test_a_threshold_that_can_go_to_minus_infinity_leaves_mu_unbounded():
    times = 20 + np.random.default_rng(1).lognormal(2, 0.35, 23)
    res = sc.threshold(sc.LogNormal)(times).fit()
    assert res.llf - stats.norm.logpdf(times, times.mean(), times.std()).sum() < Z**2 / 2
    found = res.conf_int(method="profile")
    assert (found.loc["mu", 1], found.loc["sigma", 0]) == (np.inf, 0)


def test_a_function_that_rises_on_both_sides_gets_the_farther_limit():
    res = sc.Weibull(10 * np.random.default_rng(3).weibull(2, 15)).fit()
    shapes = res.conf_int(method="profile").loc["shape"]
    found = res.get_derived(lambda p: (p["shape"] - 2) ** 2).conf_int(method="profile")
    assert found.loc[0, 1] == approx(((shapes - 2) ** 2).max())


def test_a_function_without_a_value_at_plausible_parameters_is_warned_of():
    res = sc.Weibull(10 * np.random.default_rng(3).weibull(2, 15)).fit()
    for each in (res, res.bootstrap(200, rng=1)):
        with pytest.warns(sc.SurvcensWarning, match="has no value"):
            each.get_derived(lambda p: np.sqrt(p["shape"] - 1.6)).conf_int()


@pytest.mark.parametrize("family", ["Weibull", "LogNormal"])
@pytest.mark.parametrize(
    ("temp", "hours"), [(130, 1000), (150, 2000), (220, 100), (220, 2000), (190, 8000)]
)
def test_a_derived_probability_near_0_or_1_has_the_limits_of_the_prediction(family, temp, hours):
    motors = sc.datasets.load("motor_insulation")
    res = getattr(sc, family).from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()

    def survival(p):
        log_life = p["Intercept"] + p["arrhenius(temp)"] * 11604.518 / (temp + 273.15)
        if family == "Weibull":
            return np.exp(-((hours / np.exp(log_life)) ** p["shape"]))
        return stats.norm.sf((np.log(hours) - log_life) / p["sigma"])

    asked = res.get_prediction({"temp": [temp]}, which="survival", at=hours)
    expected = asked.conf_int(method="profile").to_numpy(copy=True)[0]
    found = res.get_derived(survival).conf_int(method="profile").to_numpy()[0]
    # Within 2e-9 of 1, rounding hides the function's changes, and a limit is given as 1.
    expected[1 - expected < 2e-9] = 1
    assert special.logit(found) == approx(special.logit(expected), rel=1e-4)
    failed = res.get_derived(lambda p: 1 - survival(p))
    if failed.predicted < 1:
        assert 1 - failed.conf_int(method="profile").to_numpy()[0, ::-1] == approx(found, abs=3e-9)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_profile_follows_a_threshold_to_minus_infinity(seed):
    """There the Weibull is a smallest extreme value, whose likelihood then sets the limit."""
    hours = 5 + np.random.default_rng(seed).weibull(4, 25)
    res = sc.threshold(sc.Weibull)(hours).fit()
    b10 = res.get_prediction(which="quantile", at=0.1)
    lower = b10.conf_int(method="profile", side="lower", alpha=0.025).iloc[0, 0]

    def minus_loglik(sigma):
        return -stats.gumbel_l.logpdf(hours, lower - sigma * np.log(-np.log(0.9)), sigma).sum()

    at_the_limit = -optimize.minimize_scalar(minus_loglik, bounds=(0.05, 2)).fun
    assert 2 * (res.llf - at_the_limit) == approx(stats.chi2.ppf(0.95, 1), abs=0.02)


@pytest.mark.parametrize("seed", [1, 2, 6, 9])
def test_a_threshold_has_no_bound_just_where_its_limiting_family_fits(seed):
    hours = 5 + np.random.default_rng(seed).weibull(4, 25)
    res = sc.threshold(sc.Weibull)(hours).fit()
    at_the_limit = stats.gumbel_l.logpdf(hours, *stats.gumbel_l.fit(hours)).sum()
    allowed = 2 * (res.llf - at_the_limit) < Z**2
    unbounded = np.isinf(res.conf_int(method="profile").to_numpy())
    assert unbounded.tolist() == [[False, allowed], [False, allowed], [allowed, False]]
