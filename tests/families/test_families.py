"""Families against SciPy and mpmath, and families that users define."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import survcens as sc

from ..support import FAMILIES, cautions_allowed, truth

SURVIVAL = {
    "Weibull": lambda t, scale, shape: mp.exp(-((t / scale) ** shape)),
    "InverseWeibull": lambda t, scale, shape: -mp.expm1(-((scale / t) ** shape)),
    "Chen": lambda t, rate, shape: mp.exp(-rate * mp.expm1(t**shape)),
    "Exponential": lambda t, scale: mp.exp(-t / scale),
    "LogNormal": lambda t, mu, sigma: mp.ncdf((mu - mp.log(t)) / sigma),
    "LogLogistic": lambda t, scale, shape: 1 / (1 + (t / scale) ** shape),
    "Gamma": lambda t, scale, shape: mp.gammainc(shape, t / scale, regularized=True),
    "GeneralizedExponential": lambda t, scale, shape: (
        -mp.expm1(shape * mp.log1p(-mp.exp(-t / scale)))
    ),
    "Gompertz": lambda t, rate, shape: mp.exp(-rate / shape * mp.expm1(shape * t)),
    "BurrXII": lambda t, scale, shape, power: (1 + (t / scale) ** shape) ** -power,
    "Rayleigh": lambda t, scale: mp.exp(-((t / scale) ** 2)),
    "Lomax": lambda t, rate, scale: (1 + t / scale) ** -rate,
    "BurrX": lambda t, scale, shape: -mp.expm1(shape * mp.log1p(-mp.exp(-((t / scale) ** 2)))),
    "GeneralizedInvertedExponential": lambda t, rate, scale: (-mp.expm1(-scale / t)) ** rate,
    "Kumaraswamy": lambda t, rate, shape: (1 - t**shape) ** rate,
    "Lindley": lambda t, rate: (1 + rate * t / (1 + rate)) * mp.exp(-rate * t),
    "NadarajahHaghighi": lambda t, scale, shape: mp.exp(1 - (1 + t / scale) ** shape),
    "ExponentiatedWeibull": lambda t, scale, shape, power: (
        -mp.expm1(power * mp.log1p(-mp.exp(-((t / scale) ** shape))))
    ),
    "GeneralizedGamma": lambda t, mu, sigma, q: mp.gammainc(
        q**-2, q**-2 * mp.exp(q * (mp.log(t) - mu) / sigma), regularized=True
    ),
    "BirnbaumSaunders": lambda t, scale, shape: mp.ncdf(
        (mp.sqrt(scale / t) - mp.sqrt(t / scale)) / shape
    ),
    "InverseGaussian": lambda t, scale, shape: (
        mp.ncdf(mp.sqrt(shape * scale / t) * (1 - t / scale))
        - mp.exp(2 * shape) * mp.ncdf(-mp.sqrt(shape * scale / t) * (1 + t / scale))
    ),
    "Normal": lambda t, mu, sigma: mp.ncdf((mu - t) / sigma),
    "Logistic": lambda t, mu, sigma: 1 / (1 + mp.exp((t - mu) / sigma)),
    "SmallestExtremeValue": lambda t, mu, sigma: mp.exp(-mp.exp((t - mu) / sigma)),
    "LargestExtremeValue": lambda t, mu, sigma: -mp.expm1(-mp.exp((mu - t) / sigma)),
}
# The far tails of these lie where no floating-point time, or no positive one, does.
BOUNDED = {
    "Kumaraswamy": [1e-70, 1e-9, 0.5, 1 - 1e-4],
    "Normal": [1e-3, 1.0, 3.0, 40.0],
    "Logistic": [1e-3, 1.0, 3.0, 40.0],
    "LargestExtremeValue": [1e-3, 1.0, 3.0, 40.0],
    "SmallestExtremeValue": [1e-3, 1.0, 1.4, 1.8],
}


def survival(family, t):
    return SURVIVAL[family](mp.mpf(t), **{k: mp.mpf(v) for k, v in FAMILIES[family][0].items()})


def test_every_family_is_covered():
    models = {
        name
        for name in sc.__all__
        if isinstance(m := getattr(sc, name), type) and hasattr(m, "family")
    }
    assert models == set(FAMILIES) == set(SURVIVAL)


# The incomplete gamma function takes seconds at 400 digits.
@pytest.mark.parametrize(
    "family", [pytest.param(f, marks=pytest.mark.slow if f == "Gamma" else ()) for f in FAMILIES]
)
def test_far_tails(family):
    dist = truth(family)
    times = [
        *dist.ppf([1e-150, 1e-30, 1e-8, 0.5]),
        *dist.isf([1e-8, 1e-30, 1e-250]),
        3 * dist.isf(1e-300),
    ]
    with mp.workdps(400):
        for t in BOUNDED.get(family, times):
            step = mp.mpf(t) * mp.mpf(10) ** -40
            density = (survival(family, t - step) - survival(family, t + step)) / (2 * step)
            assert dist.logsf(t) == approx(float(mp.log(survival(family, t))), rel=1e-10, abs=0)
            assert dist.logcdf(t) == approx(
                float(mp.log1p(-survival(family, t))), rel=1e-10, abs=1e-320
            )
            assert dist.logpdf(t) == approx(float(mp.log(density)), rel=1e-10)
            assert dist.hazard(t) == approx(float(density / survival(family, t)), rel=1e-8, abs=0)
        assert float(1 - survival(family, times[0])) == approx(1e-150, rel=1e-8, abs=0)
        if family != "Kumaraswamy":
            assert float(survival(family, times[-2])) == approx(1e-250, rel=1e-8, abs=0)


@pytest.mark.parametrize("width", [1e-13, 1e-7, 1e-3, 0.3])
@pytest.mark.parametrize("family", FAMILIES)
def test_an_interval_deep_in_a_tail_keeps_its_digits(family, width):
    dist, model = truth(family), getattr(sc, family)
    for lower in BOUNDED.get(family, (dist.ppf(1e-60), dist.median(), dist.isf(1e-60)))[:3]:
        upper = lower * (1 + width)
        with mp.workdps(200):
            expected = float(mp.log(survival(family, lower) - survival(family, upper)))
        assert model(sc.Interval([lower], [upper])).loglike(dist.params) == approx(
            expected, rel=1e-10
        )


@pytest.mark.parametrize("family", [name for name, (_, peer) in FAMILIES.items() if peer])
def test_distribution_matches_scipy(family):
    dist, peer = truth(family), FAMILIES[family][1]
    times, probabilities = np.array([-1, 0.05, 0.7, 3.0]), np.array([0, 0.01, 0.6, 1])
    for method in ("pdf", "cdf", "sf", "logsf"):
        assert getattr(dist, method)(times) == approx(getattr(peer, method)(times), rel=1e-8)
    assert dist.ppf(probabilities) == approx(peer.ppf(probabilities))
    assert dist.isf(probabilities) == approx(peer.isf(probabilities))
    assert (dist.mean(), dist.std(), dist.median()) == approx(
        (peer.mean(), peer.std(), peer.median()), rel=1e-6
    )
    assert stats.kstest(dist.rvs(2000, rng=1), peer.cdf).pvalue > 0.001


def test_moments():
    assert truth("Chen").mean() == approx(integrate.quad(truth("Chen").sf, 0, 50)[0])
    assert sc.InverseWeibull.distribution(shape=1, scale=1).mean() == np.inf
    assert sc.BurrXII.distribution(shape=2, scale=1, power=0.4).mean() == np.inf


@pytest.mark.parametrize(
    "params",
    [
        {"shape": 2},
        {"shape": 2, "scale": 1, "rate": 1},
        {"shape": -2, "scale": 1},
        {"shape": [1, 2], "scale": 1},
    ],
)
def test_bad_parameters(params):
    with pytest.raises(sc.DataError, match="shape"):
        sc.Weibull.distribution(**params)


def weibull_hazard(t, scale, shape):
    return (t / scale) ** shape


OWN = {
    "hazard": lambda: sc.custom_model("Own", cumulative_hazard=weibull_hazard),
    "scipy": lambda: sc.custom_model("Own", scipy=stats.weibull_min),
    "standard": lambda: sc.custom_model("Own", log_standard=stats.gumbel_l()),
}


@pytest.mark.parametrize("kind", OWN)
def test_own_family_gets_every_method(kind):
    model, plan = OWN[kind](), sc.Progressive("3, 0*13, 3")
    test = plan.simulate(sc.Weibull.distribution(scale=900, shape=1.7), rng=1)
    ours, builtin = (m.from_formula("time ~ 1", test).fit() for m in (model, sc.Weibull))
    for get in (
        lambda res: res.params,
        lambda res: res.bse,
        lambda res: res.conf_int(method="profile"),
        lambda res: res.bootstrap(100, rng=1).draws,
        lambda res: res.gof(nrep=99, rng=1),
        lambda res: res.get_prediction(which="quantile", at=0.1).summary_frame(),
        lambda res: res.get_prediction().summary_frame(),
        lambda res: pickle.loads(pickle.dumps(res)).conf_int(),
        lambda res: plan.information(res.distribution()),
        lambda res: sc.optimal_plan(res.distribution(), 8, 4).value,
        lambda res: sc.study(res.distribution(), plan, intervals=["log"], nrep=50, rng=1).intervals[
            "length"
        ],
    ):
        assert np.asarray(get(ours)) == approx(np.asarray(get(builtin)), rel=1e-5)
    with cautions_allowed():
        means = [
            res.bayes({"scale": sc.priors.Gamma(0, 0)}, rng=1).params.iloc[1]
            for res in (ours, builtin)
        ]
    assert means[0] == approx(means[1], rel=0.02)
    if kind == "standard":
        assert ours.amle().params.to_numpy() == approx(builtin.amle().params.to_numpy(), rel=1e-6)
        assert ours.conf_int(method="exact").to_numpy() == approx(
            builtin.conf_int(method="exact").to_numpy(), rel=1e-4
        )


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda t, rate: np.exp(-rate * t), "survival function"),
        (lambda t, rate: 1 - np.exp(-rate * t), "levels off"),
        (lambda t, rate: -rate * t, "sign"),
        (lambda t, rate: np.exp(rate * t), "Subtract"),
        (lambda t, rate: math.sqrt(rate * t), "NumPy"),
        (lambda t, rate, unused: rate * t, "'unused' has no effect"),
        (lambda t: t, "one or more parameters"),
    ],
)
def test_the_checker_explains(function, message):
    with pytest.raises(sc.DataError, match=message):
        sc.custom_model("Wrong", cumulative_hazard=function)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_checker_passes_our_families(family):
    assert sc.check_family(getattr(sc, family), **FAMILIES[family][0]) is None


@pytest.mark.parametrize("spread", [0.03, 1e-3, 1e-4])
def test_a_gamma_of_nearly_equal_lives(spread):
    times = 1000 * (1 + spread * stats.norm.ppf(np.linspace(0.02, 0.98, 30)))
    res = sc.Gamma(times).fit()
    # The root of log(shape) - digamma(shape) = gap, from two terms of the series.
    gap = -np.log(times / times.mean()).mean()
    shape = (3 + np.sqrt(9 + 12 * gap)) / (12 * gap)
    assert res.params["shape"] == approx(shape, rel=1e-4)
    low, high = res.conf_int(method="profile").loc["shape"] / shape
    assert 30 * (np.array([low, high]) - 1 - np.log([low, high])) == approx(3.841, rel=0.01)


def test_a_generalized_exponential_of_nearly_equal_lives():
    """Its shape is astronomical there, and it is a Gumbel distribution to rounding."""
    standard = stats.gumbel_r.ppf(np.linspace(0.02, 0.98, 30))
    place, scale = stats.gumbel_r.fit(1000 + 4 * standard)
    res = sc.GeneralizedExponential(1000 + 4 * standard).fit()
    assert [res.params["scale"], np.log(res.params["shape"])] == approx(
        [scale, place / scale], rel=1e-4
    )
    with pytest.raises(sc.NoEstimateError, match="Gumbel"):
        sc.GeneralizedExponential(1000 + 0.1 * standard).fit()


def test_burr_profile_limits_are_found():
    """Each is where the deviance reaches its bound, or infinite if the Weibull is within it."""
    fitted, bound = 0, stats.chi2.ppf(0.95, 1)
    for seed in range(12):
        data = sc.Progressive("2*20").simulate(truth("BurrXII"), rng=seed)
        try:
            res = sc.BurrXII.from_formula("time ~ 1", data).fit()
        except sc.NoEstimateError:
            continue
        fitted += 1
        limits = res.conf_int(method="profile")
        assert limits.notna().all(axis=None)
        weibull = sc.Weibull.from_formula("time ~ 1", data).fit()
        assert np.isinf(limits.loc["power", 1]) == (2 * (res.llf - weibull.llf) < bound)
        if (low := limits.loc["power", 0]) > 0:
            held = sc.BurrXII.from_formula("time ~ 1", data, fixed={"power": low}).fit()
            assert 2 * (res.llf - held.llf) == approx(bound, abs=1e-3)
    assert fitted >= 8


@pytest.mark.parametrize("family", ["InverseGaussian", "Lindley"])
def test_many_quantiles_at_once(family):
    probabilities = np.r_[1e-30, np.geomspace(1e-12, 0.999999, 20_000)]
    assert truth(family).cdf(truth(family).ppf(probabilities)) == approx(
        probabilities, rel=1e-9, abs=0
    )
