"""Families that users write as papers print them."""

import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

import survcens as sc


def weibull(t, shape, scale):
    return 1 - np.exp(-((t / scale) ** shape))


def transmuted(t, rate, tilt):
    return (1 - np.exp(-rate * t)) * (1 + tilt * np.exp(-rate * t))


def alpha_power(t, alpha, rate):
    return (alpha ** (1 - np.exp(-rate * t)) - 1) / (alpha - 1)


OWN_WEIBULL = sc.custom_model("Own", cdf=weibull)
TRANSMUTED = sc.custom_model("Transmuted", cdf=transmuted, bounds={"tilt": (-1, 1)})
SKEWED = sc.custom_model(
    "Skewed",
    cdf=lambda t, mu, sigma, power: (1 + np.exp((mu - t) / sigma)) ** -power,
    real=["mu"],
    support=(-np.inf, np.inf),
)
PLAN = sc.Progressive("3, 0*18, 3")
TEST = PLAN.simulate(sc.Weibull.distribution(scale=900, shape=1.4), rng=1)


@pytest.mark.parametrize(
    ("definition", "built_in"),
    [
        ({"cdf": weibull}, sc.Weibull),
        ({"survival": lambda t, scale, shape: 1 / (1 + (t / scale) ** shape)}, sc.LogLogistic),
        ({"cdf": lambda t, scale, shape: special.gammainc(shape, t / scale)}, sc.Gamma),
        ({"cdf": lambda t, scale, shape: stats.gamma.cdf(t / scale, shape)}, sc.Gamma),
        (
            {"cdf": lambda t, scale, shape: (1 - np.exp(-t / scale)) ** shape},
            sc.GeneralizedExponential,
        ),
    ],
)
def test_a_printed_formula_fits_as_the_built_in_family(definition, built_in):
    own = sc.custom_model("Own", **definition).from_formula("time ~ 1", TEST).fit()
    expected = built_in.from_formula("time ~ 1", TEST).fit()
    own = pickle.loads(pickle.dumps(own))
    assert own.params.to_dict() == approx(expected.params.to_dict(), rel=1e-5)
    assert own.bse.to_dict() == approx(expected.bse.to_dict(), rel=1e-4)
    assert own.predict() == approx(expected.predict(), rel=1e-5)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-20, 7), st.floats(0.3, 5))
def test_both_tails_keep_their_digits(log_cum_hazard, shape):
    life, cum_hazard = OWN_WEIBULL.distribution(scale=3, shape=shape), np.exp(log_cum_hazard)
    time = 3 * cum_hazard ** (1 / shape)
    assert life.logsf(time) == approx(-cum_hazard, rel=1e-9, abs=0)
    assert life.cdf(time) == approx(-np.expm1(-cum_hazard), rel=1e-9, abs=0)


@pytest.mark.parametrize("time", [10, 20, 50, 300])
def test_a_tail_that_the_formula_rounds_away_is_integrated(time):
    half_logistic = sc.custom_model("Half", cdf=lambda t, scale: np.tanh(t / scale / 2))
    expected = stats.halflogistic.logsf(time)
    assert half_logistic.distribution(scale=1).logsf(time) == approx(expected, rel=1e-9)
    left = np.exp(-time)
    life = TRANSMUTED.distribution(rate=1, tilt=0.4)
    assert life.sf(time) == approx(left * (0.6 + 0.4 * left), rel=1e-8, abs=0)


def beta_exponential(t, a, b, rate):
    return special.betainc(a, b, 1 - np.exp(-rate * t))


OWN_GAMMA = sc.custom_model("Own", cdf=lambda t, a, rate: special.gammainc(a, rate * t))
OWN_BETA = sc.custom_model("Own", cdf=beta_exponential)


@pytest.mark.parametrize("time", [1e-20, 0.7, 40, 150])
def test_the_incomplete_functions_keep_both_tails(time):
    life, peer = OWN_GAMMA.distribution(a=2.5, rate=1), stats.gamma(2.5)
    for name in ("sf", "cdf", "pdf"):
        assert getattr(life, name)(time) == approx(getattr(peer, name)(time), rel=1e-9, abs=0)
    life = OWN_BETA.distribution(a=2.5, b=2, rate=1)
    failed, left = -np.expm1(-time), np.exp(-time)
    expected = [stats.beta(2.5, 2).cdf(failed), stats.beta(2, 2.5).cdf(left)]
    expected.append(failed**1.5 * left**2 / special.beta(2.5, 2))
    assert [life.cdf(time), life.sf(time), life.pdf(time)] == approx(expected, rel=1e-9, abs=0)


def test_the_incomplete_beta_function_fits_as_a_closed_form():
    own = OWN_BETA.from_formula("time ~ 1", TEST, fixed={"b": 1}).fit()
    expected = sc.GeneralizedExponential.from_formula("time ~ 1", TEST, form="rate").fit()
    assert [*own.params, *own.bse] == approx([*expected.params, *expected.bse], rel=1e-6)


def test_a_tail_that_is_rounded_away_is_warned_of_where_it_is_used():
    by_cdf = sc.custom_model("Own", cdf=lambda t, scale: stats.expon.cdf(t / scale))
    by_survival = sc.custom_model("Own", survival=lambda t, scale: stats.expon.sf(t / scale))
    late, early = by_cdf.distribution(scale=1), by_survival.distribution(scale=1)
    assert [late.cdf(1e-20), early.sf(60)] == approx([1e-20, np.exp(-60)], rel=1e-9, abs=0)
    assert [late.cdf(60), early.sf(1e-20), late.sf(np.inf)] == [1, 1, 0]
    outlier = {"endog": [1, 30], "event": [1, 0], "count": [1000, 1]}
    assert by_survival(**outlier).fit().params["scale"] == approx(1.03)
    for call in (lambda: late.hazard(30), lambda: late.isf(1e-14), lambda: by_cdf(**outlier).fit()):
        with pytest.warns(sc.SurvcensWarning, match="so late"), suppress(sc.NoEstimateError):
            call()
    with pytest.warns(sc.SurvcensWarning, match="so early.*cdf="):
        early.cdf(1e-14)


@pytest.mark.parametrize(("unit", "origin"), [(1e9, 0), (1e-9, 0), (1, -1e4), (1e9, None)])
def test_a_family_on_the_real_line_follows_the_unit_and_the_origin(unit, origin):
    values = stats.genlogistic(1.5, -3, 2).rvs(100, random_state=2)
    power, mu, sigma = stats.genlogistic.fit(values)
    origin = -unit * SKEWED(values).fit().params["mu"] if origin is None else origin
    found = SKEWED(origin + unit * values).fit().params
    assert (found - [origin, 0, 0]).tolist() == approx([unit * mu, unit * sigma, power], 1e-3, 0)


def test_derivatives_pass_through_an_integrated_tail():
    """An integral over the lifetime reaches survival probabilities of 1e-32."""
    data = {"t": stats.halflogistic.rvs(size=40, random_state=1), "lot": np.repeat(["a", "b"], 20)}
    printed, peer = (
        sc.custom_model("Half", **definition).from_formula("t ~ 0 + lot", data).fit()
        for definition in (
            {"cdf": lambda t, scale: np.tanh(t / scale / 2)},
            {"scipy": stats.halflogistic},
        )
    )
    found, expected = (each.stress_strength("a", "b").summary_frame() for each in (printed, peer))
    assert found.to_numpy() == approx(expected.to_numpy(), rel=1e-5)


def test_many_quantiles_at_once_invert_the_formula():
    failed = np.append(np.random.default_rng(1).random(6000), [0, 1e-12, 1 - 1e-12])
    times = TRANSMUTED.distribution(rate=0.01, tilt=-0.5).ppf(failed)
    assert transmuted(times, 0.01, -0.5) == approx(failed, abs=1e-11)


def test_a_formula_that_is_undefined_at_one():
    model = sc.custom_model("AlphaPower", cdf=alpha_power)
    assert model.distribution(alpha=1, rate=2).sf(0.7) == approx(np.exp(-1.4), rel=1e-6)
    res = model(model.distribution(alpha=6, rate=2).rvs(2000, rng=1)).fit()
    assert (abs(res.params - [2, 6]) < 3 * res.bse).all()


def test_a_fit_is_the_highest_maximum_or_names_the_bound():
    rates, tilts = np.geomspace(0.1, 8, 301)[:, None, None], np.linspace(-1, 1, 101)[:, None]
    refused = 0
    for tilt in (-0.7, 0.7):
        for seed in range(8):
            times = TRANSMUTED.distribution(rate=1, tilt=tilt).rvs(20, rng=seed)
            left = np.exp(-rates * times)
            grid = np.log(rates * left * (1 - tilts + 2 * tilts * left)).sum(axis=-1).max(axis=0)
            if grid.argmax() > 0:
                assert TRANSMUTED(times).fit().llf > grid.max() - 1e-6
                continue
            refused += 1
            with pytest.raises(sc.NoEstimateError, match=r"tilt goes to -1\..*fixed="):
                TRANSMUTED(times).fit()
            assert TRANSMUTED(times, fixed={"tilt": -1}).fit().llf == approx(grid[0], abs=2e-3)
    assert 0 < refused < 6


def test_without_bounds_a_fit_that_is_no_distribution_is_refused():
    model = sc.custom_model(
        "Transmuted",
        cumulative_hazard=lambda t, rate, tilt: -np.log(1 - transmuted(t, rate, tilt)),
        real=["tilt"],
        start={"rate": 1, "tilt": 0.2},
    )
    test = sc.Progressive("10, 0*19").simulate(model.distribution(rate=1, tilt=-0.7), rng=11)
    with pytest.raises(sc.NoEstimateError, match=r"tilt=-1\.\d+.*not a distribution.*bounds="):
        model.from_formula("time ~ 1", test).fit()
    for tilt in (-1.2, 1.2):
        with pytest.raises(sc.DataError, match=r"falls or leaves \[0, 1\] near t ="):
            model.distribution(rate=1, tilt=tilt)


def test_a_fit_that_levels_off_says_so():
    model = sc.custom_model(
        "Gompertz",
        survival=lambda t, rate, shape: np.exp(-rate * np.expm1(shape * t) / shape),
        real=["shape"],
    )
    with pytest.warns(sc.SurvcensWarning, match=r"levels off: 4\d\.\d% of the units never fail"):
        model([0.2, 0.5, 0.9, 1.4, 2.5, 20], event=[1] * 5 + [0], count=[1] * 5 + [4]).fit()


@pytest.mark.parametrize("bounds", [(0.5, 4), (0, 1e4), (1, None), (None, 3)])
def test_bounds_that_do_not_bind_change_nothing(bounds):
    model = sc.custom_model("Own", cdf=weibull, bounds={"shape": bounds})
    own, expected = (each.from_formula("time ~ 1", TEST).fit() for each in (model, sc.Weibull))
    assert [*own.params, *own.bse] == approx([*expected.params, *expected.bse], rel=1e-5)
    low, high = own.conf_int().loc["shape"]
    assert (bounds[0] or -np.inf) < low < high < (bounds[1] or np.inf)


def test_the_posterior_of_a_bounded_parameter_against_quadrature():
    times = TRANSMUTED.distribution(rate=1, tilt=-0.3).rvs(150, rng=2)
    tilts, left = np.linspace(-1, 1, 2001), np.exp(-times)
    logliks = np.log(1 + tilts[:, None] * (2 * left - 1)).sum(axis=1)
    expected = np.average(tilts, weights=np.exp(logliks))
    res = TRANSMUTED(times, fixed={"rate": 1}).fit()
    for method in ("importance", "lindley", "tierney-kadane"):
        assert res.bayes(method=method, rng=1).params["tilt"] == approx(expected, abs=0.01)


def test_a_rate_gets_gibbs_sampling_and_the_pivot():
    model = sc.custom_model("Own", cdf=lambda t, shape, rate: 1 - np.exp(-rate * t**shape))
    own = model.from_formula("time ~ 1", TEST).fit()
    expected = sc.Weibull.from_formula("time ~ 1", TEST, form="rate").fit()
    for get in (
        lambda res: res.conf_int(method="pivot"),
        lambda res: res.bayes(method="gibbs", draws=500, rng=1).params,
    ):
        assert get(own).to_numpy() == approx(get(expected).to_numpy(), rel=1e-5)


def test_the_pivot_of_a_shape_that_flattens_the_hazard():
    model = sc.custom_model("Own", survival=lambda t, rate, sigma: np.exp(-rate * t ** (1 / sigma)))
    own, expected = (
        each.from_formula("time ~ 1", TEST).fit().conf_int(method="pivot").to_numpy()[0]
        for each in (model, sc.Weibull)
    )
    assert own == approx(1 / expected[::-1], rel=1e-6)


def test_a_parameter_that_only_has_the_name_is_no_scale():
    model = sc.custom_model("Own", cdf=lambda t, scale, shape: 1 - np.exp(-(t**shape) / scale))
    with pytest.raises(sc.MethodError, match="no scale"):
        sc.varying_stress(model, sc.StressProfile({"time": [0, 1], "volts": [1, 2]}))


RAMPS = sc.Experiment(
    [(sc.StressProfile({"time": [0, 100], "v": [0, top]}), sc.TypeII(60, 50)) for top in (1, 4)]
)


@pytest.mark.parametrize(
    "family",
    [sc.Lomax, sc.custom_model("Own", survival=lambda t, rate, scale: (1 + t / scale) ** -rate)],
)
def test_a_stress_acts_on_a_scale_that_is_not_the_first_parameter(family):
    model = sc.varying_stress(family, RAMPS.profiles, by="group")
    truth = model.regression("~ np.log(v)", {"Intercept": 1.5, "np.log(v)": -1, "rate": 1.5})
    data = RAMPS.simulate(truth, rng=1)
    res = pickle.loads(pickle.dumps(model.from_formula("time ~ np.log(v)", data).fit()))
    intercept, slope, rate = res.params[["Intercept", "np.log(v)", "rate"]]
    stress = (
        np.where(data["group"] == next(iter(RAMPS.profiles)), 1, 4)
        * np.minimum(data["time"], 100)
        / 100
    )
    pace = np.exp(-intercept) * stress**-slope
    exposure = pace * (
        np.minimum(data["time"], 100) / (1 - slope) + np.maximum(data["time"] - 100, 0)
    )
    terms = data["event"] * np.log(rate * pace / (1 + exposure)) - rate * np.log1p(exposure)
    assert res.llf == approx(terms @ data["count"], rel=1e-7)


@pytest.mark.parametrize("form", ["rate", "scale"])
def test_under_shared_steps_the_stress_acts_on_the_form_of_a_lomax(form):
    step = sc.StressProfile({"time": [0, 2, 2], "x": [0, 0, 1]})
    model = sc.varying_stress(sc.Lomax, step).from_formula("t ~ x", {"t": [1, 3, 7]}, form=form)
    before, after = (
        stats.lomax(each, scale=3) if form == "rate" else stats.lomax(3, scale=each)
        for each in np.exp([0.2, 0.7])
    )
    ages = after.ppf(before.cdf(2)) + np.array([1, 5])
    assert model.loglike([0.2, 0.5, 3]) == approx(before.logpdf(1) + after.logpdf(ages).sum())


def test_a_formula_may_act_on_the_scale_of_a_lomax():
    x = np.repeat([0, 1], 100)
    data = {"t": stats.lomax(1.5).rvs(200, random_state=1) * 5**x, "x": x}
    res = pickle.loads(pickle.dumps(sc.Lomax.from_formula("t ~ x", data, form="scale").fit()))
    expected = sc.Lomax.from_formula("t ~ 1", data, formulas={"scale": "x"}).fit()
    assert [res.llf, res.params["x"]] == approx(
        [expected.llf, expected.params["scale(x)"]], rel=1e-5
    )


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ({"cdf": lambda t, rate: np.exp(-rate * t)}, r"falls near t = .*as survival="),
        ({"survival": lambda t, rate: 1 - np.exp(-rate * t)}, "rises near t = .*as cdf="),
        ({"cdf": lambda t, rate: rate * t}, r"gives 1\.\d+ at t = .*not in \[0, 1\]"),
        ({"cdf": lambda t, rate: 0.5 - 0.5 * np.exp(-rate * t)}, "only from 0 to 0.5"),
        ({"cdf": lambda t, rate: 0.5}, "one value for each time"),
        ({"cdf": weibull, "survival": weibull}, "exactly one"),
        ({"cdf": weibull, "bounds": {"tilt": (0, 1)}}, "'tilt'.*'scale', 'shape'"),
        ({"cdf": weibull, "bounds": {"shape": (2, 1)}}, "bounds of 'shape'"),
        (
            {"cdf": weibull, "bounds": {"shape": (2, 3)}, "start": {"scale": 1, "shape": 1}},
            r"shape=1 is not inside its bounds \(2, 3\)",
        ),
    ],
)
def test_a_bad_definition_is_refused(definition, message):
    with pytest.raises(sc.DataError, match=message):
        sc.custom_model("Wrong", **definition)


def test_values_below_zero():
    values = np.array([-2.5, -1.0, 0.0, 0.0, 0.7, 3.0])
    res = sc.Normal(values).fit()
    peer = stats.norm(values.mean(), values.std())
    assert [*res.params, res.llf] == approx([peer.mean(), peer.std(), peer.logpdf(values).sum()])
    table = res.get_prediction(which="survival", at=[-3, 0]).summary_frame()
    assert table["estimate"].tolist() == approx(peer.sf([-3, 0]))
    assert (table["lower"] < table["estimate"]).all()
    assert res.plot().get_xlim()[0] < -2.5
    with pytest.raises(sc.DataError, match=r"row 0 is -2\.5.*real line"):
        sc.Weibull(values)
    with pytest.raises(sc.DataError, match="exact or right-censored"):
        sc.Normal(values, event=["left", *["failed"] * 5])


@pytest.mark.parametrize("plan", [PLAN, sc.HybridI(20, 12, 0.4), sc.BinomialRemovals(20, 10, 0.2)])
def test_a_test_with_values_below_zero_is_simulated_and_fitted(plan):
    test = plan.simulate(sc.Logistic.distribution(mu=-0.5, sigma=1), rng=1)
    assert test["time"].min() < 0 and test.cens.scheme == plan
    res = sc.Logistic.from_formula("time ~ 1", test).fit()
    peer = stats.logistic(*res.params[["mu", "sigma"]])
    terms = np.where(test["event"], peer.logpdf(test["time"]), peer.logsf(test["time"]))
    lifetimes = res.fitted.fit.loglik[0]
    assert lifetimes == approx(terms @ test["count"])


def test_a_test_that_stops_below_zero():
    life, plan = sc.Normal.distribution(mu=-30, sigma=2), sc.TypeII(400, 300)
    res = sc.Normal.from_formula("time ~ 1", plan.simulate(life, rng=1)).fit()
    assert "stopped at failure 300, as planned" in str(res.summary())
    targets, peer = {"S": ("survival", -29)}, stats.norm(*res.params)
    assert res.table(targets=targets).loc["S"].item() == approx(peer.sf(-29))
    studied = sc.study(life, plan, targets=targets, nrep=20, rng=1).table("mean", param="S")
    assert studied.to_numpy().item() == approx(stats.norm.sf(0.5), abs=0.03)
    with pytest.raises(sc.DataError):
        sc.study(sc.Weibull.distribution(scale=1, shape=2), plan, targets=targets, nrep=2)


def test_a_scipy_distribution_whose_tail_is_rounding_error():
    values = {"scale": 2, "k": 10.4, "s": 4.6}
    life = sc.custom_model("Mielke", scipy=stats.mielke, start=values).distribution(**values)
    assert life.hazard(3) == approx(stats.mielke.pdf(3, **values) / stats.mielke.sf(3, **values))
    with pytest.warns(sc.SurvcensWarning, match="so late"):
        life.sf(5000)


def test_forecasts_for_survivors_below_zero():
    known = {"mu": -3, "sigma": 2}
    res = sc.Normal([-4, -6, -2], event=[1, 0, 0], count=[1, 10, 1], fixed=known).fit()
    table, peer = res.predict_lifetimes(rng=1), stats.norm(-3, 2)
    left = stats.truncnorm(np.array([-1.5, 0.5]), np.inf, -3, 2)
    assert [*table["median"], *table["mean"]] == approx([*left.median(), *left.mean()], abs=1e-3)
    risks = 1 - peer.sf([-3.5, 0.5]) / peer.sf([-6, -2])
    assert res.predict_failures(within=2.5, rng=1)["at_estimate"].item() == approx(risks @ [10, 1])
