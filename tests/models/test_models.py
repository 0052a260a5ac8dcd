"""Models as statsmodels users meet them, including what a plain subclass gets wrong."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel

import survcens as sc
from survcens.likelihood.maximum import maximum_likelihood
from survcens.parameters.layout import constant_layout
from survcens.sample import Sample

from ..support import example_fit, example_frame, truth

HOURS = np.array([140.0, 260, 275, 410, 530, 610, 800, 800])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 0])
COUNT = np.array([1, 3, 1, 2, 4, 1, 9, 2])

MOTORS = sc.datasets.load("motor_insulation")
HOT = MOTORS[MOTORS["temp"] > 150]


def motors(right="arrhenius(temp)", data=MOTORS, **options):
    return sc.Weibull.from_formula(f"Surv(time, status) ~ {right}", data, **options).fit()


def test_fit_is_silent_and_labelled(capsys):
    res = example_fit("air_joint_2")
    assert isinstance(res.model, GenericLikelihoodModel)
    assert capsys.readouterr() == ("", "")
    names = ["rate[7913]", "rate[7914]", "shape"]
    assert list(res.params.index) == list(res.bse.index) == list(res.cov_params().columns) == names
    assert list(res.conf_int().columns) == [0, 1]
    assert res.cov_params().to_numpy() == approx(
        np.linalg.inv(-res.model.hessian(res.params)), rel=1e-6
    )


def test_criteria_count_units_and_every_parameter():
    res = example_fit("air_joint_2")
    assert (res.nobs, res.df_resid) == (48, 45)
    assert (res.aic, res.bic) == approx((-2 * res.llf + 6, -2 * res.llf + 3 * np.log(48)))


@pytest.mark.parametrize("method", ["nm", "bfgs", "newton", "lbfgs", "powell"])
def test_other_optimisers_are_honoured(method, capsys):
    model = motors().model
    res = model.fit(method=method)
    assert res.mle_settings["optimizer"] == method
    assert res.params.to_numpy() == approx(model.fit().params.to_numpy(), rel=1e-3)
    assert capsys.readouterr().out == ""


def test_an_optimiser_that_stops_short_warns():
    with pytest.warns(sc.SurvcensWarning, match="below the maximum"):
        example_fit("flood_complete").model.fit(method="nm", maxiter=2)


def test_the_two_forms_are_one_model():
    scale, rate = motors(), motors(form="rate")
    assert rate.params.iloc[:2].to_numpy() == approx(
        -scale.params["shape"] * scale.params.iloc[:2].to_numpy()
    )
    assert rate.llf == approx(scale.llf)
    with pytest.raises(sc.DataError, match="'rate'"):
        sc.Chen([1, 2], form="scale")


def test_subset_and_extra_arrays_stay_aligned():
    expected, shuffled = motors(data=HOT).params, MOTORS["status"].sample(frac=1, random_state=1)
    data = MOTORS[["time", "temp"]]
    fits = [
        motors(subset=MOTORS["temp"] > 150),
        sc.Weibull.from_formula(
            "time ~ arrhenius(temp)", data, event=shuffled, subset=HOT.index
        ).fit(),
        sc.Weibull.from_formula(
            "Surv(time, shuffled) ~ arrhenius(temp)", data, subset=HOT.index
        ).fit(),
        sc.Weibull(
            HOT["time"], pd.DataFrame({"a": 1, "b": sc.arrhenius(HOT["temp"])})[::-1], shuffled
        ).fit(),
    ]
    for res in fits:
        assert res.params.to_numpy() == approx(expected.to_numpy())
    with pytest.raises(sc.DataError, match="row 3 is missing"):
        sc.Weibull(MOTORS["time"], event=shuffled.where(shuffled.index != 3))
    with pytest.raises(sc.DataError, match="index"):
        sc.Weibull(MOTORS["time"], event=shuffled.iloc[1:])


def test_formulas_see_the_callers_names_and_still_pickle():
    def kelvin(celsius):
        return celsius + offset

    offset = 273.15
    res = sc.Weibull.from_formula("Surv(time, status) ~ center(1 / kelvin(temp))", MOTORS).fit()
    again, use = pickle.loads(pickle.dumps(res)), {"temp": [130]}
    assert again.predict(use)[0] == approx(motors().predict(use)[0])


def test_remove_data_leaves_the_summary_and_predictions():
    res = motors()
    before, size, life = str(res.summary()), len(pickle.dumps(res)), res.predict({"temp": 130})[0]
    res.remove_data()
    for stripped in (res, pickle.loads(pickle.dumps(res))):
        assert str(stripped.summary()) == before
        assert stripped.get_prediction({"temp": 130}).summary_frame().loc[0, "estimate"] == approx(
            life
        )
        with pytest.raises(sc.MethodError, match="removed"):
            stripped.bootstrap()
    assert len(pickle.dumps(res)) < size


def test_an_unseen_level_is_refused_under_either_engine():
    code = (
        "import survcens as sc\n"
        "data = sc.datasets.load('air_conditioning')\n"
        "res = sc.Weibull.from_formula('hours ~ plane', data).fit()\n"
        "print(res.t_test('plane[T.7913] = 0').pvalue)\n"
        "res.predict({'plane': ['7915']})"
    )
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"SM_FORMULA_ENGINE": "formulaic"},
        capture_output=True,
        text=True,
    )
    assert 0 < float(done.stdout) < 1
    assert "DataError" in done.stderr and "7915" in done.stderr.splitlines()[-1]


def test_hypotheses():
    res = motors()
    z = (res.params["shape"] - 1) / res.bse["shape"]
    assert res.t_test("shape = 1").tvalue.item() == approx(z)
    assert res.wald_test("shape = 1").statistic == approx(z**2)
    assert res.pvalues["arrhenius(temp)"] == approx(
        2 * stats.norm.sf(res.tvalues["arrhenius(temp)"])
    )
    assert np.isnan(res.pvalues["shape"])


def test_summary():
    text = str(example_fit("flood_hybrid_1", "scale").summary())
    for part in (
        "HybridI(n=20",
        "Units:",
        "Failures:",
        "Right-censored:",
        "F(t) = exp(-(scale/t)^shape)",
        '"best"',
    ):
        assert part in text
    assert "P>|z|" not in text
    assert "best" not in str(example_fit("guinea_pigs_complete").summary())
    assert "<table" in example_fit("flood_hybrid_1").summary().as_html()


def test_predictions_match_scipy():
    res = motors()
    peer = stats.weibull_min(
        res.params["shape"], scale=np.exp(res.params.iloc[:2] @ [1, sc.arrhenius(130)])
    )
    use, at = pd.DataFrame({"temp": [130]}, ["use"]), [0, 1e4, 5e4]
    assert res.predict(use)["use"] == approx(peer.mean())
    assert res.predict(use, "survival", at).loc["use"].to_numpy() == approx(peer.sf(at))
    assert res.predict(use, "cdf", 1e4)["use"] == approx(peer.cdf(1e4))
    assert res.predict(use, "hazard", 1e4)["use"] == approx(peer.pdf(1e4) / peer.sf(1e4))
    assert (
        res.predict(use, "quantile", 0.1)["use"]
        == res.distribution(use).ppf(0.1)
        == approx(peer.ppf(0.1))
    )
    assert len(res.predict()) == 40
    with pytest.raises(sc.DataError, match=r"0\.1 for B10"):
        res.predict(use, "quantile", 10)


def test_wald_limits_of_a_quantile_match_the_delta_method():
    res, x, level = motors(), sc.arrhenius(130), np.log(-np.log(0.9))
    gradient = np.array([1, x, -level / res.params["shape"] ** 2])
    factor = np.exp(stats.norm.isf(0.025) * np.sqrt(gradient @ res.cov_params() @ gradient))
    row = res.get_prediction({"temp": 130}, "quantile", 0.1).summary_frame().iloc[0]
    assert row.tolist() == approx(row["estimate"] * np.array([1, 1 / factor, factor]), rel=1e-7)


def test_missing_covariates():
    plan = sc.TypeII(10, 7)
    test = (
        HOT[:10]
        .assign(time=np.arange(1.0, 11), x=[1, np.nan, 2, 5, 3, 1, 4, 2, 6, 3])[["time", "x"]]
        .cens.censor(plan, time="time")
    )
    res = sc.Weibull.from_formula("time ~ x", test).fit()
    assert res.nobs == 9
    assert "missing covariates: 1 row" in str(res.summary())
    with pytest.raises(sc.SchemeError, match="stale"):
        res.bootstrap()
    declared = pd.DataFrame({"time": np.arange(1.0, 8), "x": np.arange(7) % 3}).cens.declare(
        plan, time="time"
    )
    with pytest.raises(sc.DataError, match="withdrawn units"):
        sc.Weibull.from_formula("time ~ x", declared)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("time ~ temp", r"Surv\(time, status\)"),
        ("Surv(time, status) ~ heat", "'heat'.*'temp'"),
        ("Surv(hours, status) ~ 1", "'hours'.*'time'"),
        ("Surv(time, status) ~ np.log(temp - 150)", "row 0 is -inf"),
        ("Surv(time, status + 1) ~ 1", "1/2"),
        ("time + temp ~ 1", "one term"),
        ("Surv(time, status", "Cannot read"),
        ("Interval(time, time - 1) ~ 1", "row 0.*Exchange"),
        ("Surv(time, status, entry=time + 1) ~ 1", "entry in row 0"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(sc.DataError, match=message):
        sc.Weibull.from_formula(formula, MOTORS)


def test_counts_are_never_ignored_quietly():
    frame = example_frame("insulating_fluid")
    assert sc.Weibull.from_formula("Surv(time, event) ~ 1", frame).fit().nobs == 19
    with pytest.warns(sc.SurvcensWarning, match="count"):
        sc.Weibull.from_formula("Surv(time, event) ~ 1", pd.DataFrame(frame.to_dict()))
    with pytest.raises(sc.DataError, match="Surv"):
        sc.Weibull.from_formula("t ~ 1", pd.DataFrame({"t": [1, 2], "removed": [3, 0]}))


X = [0.0, 1, 2, 3]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sc.Weibull([1, 2], event=[0, 0]), "no failures"),
        (sc.InverseWeibull([1, 2, 3], event=[0, 0, 1]), "largest time"),
        (sc.Chen([2, 2, 2]), "equal"),
        (
            sc.Weibull.from_formula("Surv(time, status) ~ C(temp)", MOTORS),
            "no failure where temp = 150",
        ),
        (sc.Weibull.from_formula("t ~ x", {"t": np.exp(X), "x": X}), "exact fit"),
        (
            sc.Weibull.from_formula("t ~ x + I(2 * x)", {"t": [3, 1, 4, 2], "x": X}),
            r"'I\(2 \* x\)' is collinear with 'x'",
        ),
        (sc.Weibull(sc.Interval([1], [2])), "boundary"),
        (sc.LogNormal(sc.Interval([0, 5], [5, None], [3, 4])), "boundary"),
        (sc.Gompertz([0.01, 0.1, 0.3, 2, 30]), "Exponential"),
        (sc.BurrXII(stats.weibull_min(4).ppf(np.linspace(0.02, 0.9, 20))), "Weibull"),
        (sc.Weibull([1e9, 1.01e9, 1.02e9], form="rate"), 'form="scale"'),
    ],
)
def test_no_estimate_says_why(model, message):
    with pytest.raises(sc.NoEstimateError, match=message):
        model.fit()


def test_a_line_without_a_failure():
    frame = pd.DataFrame({"t": [1, 2, 4], "line": "a"}).cens.declare(
        sc.BalancedJoint([0, 0, 1]), time="t", group="line"
    )
    with pytest.raises(sc.NoEstimateError, match="no failure"):
        sc.Weibull.from_formula("t ~ 0 + line", frame).fit()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("shape", [0.03, 0.5, 8, 300])
@pytest.mark.parametrize("model", [sc.Weibull, sc.InverseWeibull])
def test_extreme_shapes_and_units(model, shape, unit):
    base = sc.TypeII(30, 20).simulate(model.distribution(scale=1, shape=1), rng=1)
    expected = model.from_formula("time ~ 1", base).fit()
    res = model.from_formula("time ~ 1", base.assign(time=unit * base["time"] ** (1 / shape))).fit()
    assert res.params["shape"] == approx(shape * expected.params["shape"], rel=1e-8)
    assert res.bse["shape"] == approx(shape * expected.bse["shape"], rel=1e-7)
    for method in ("profile", "exact"):
        assert res.conf_int(method=method).loc["shape"].to_numpy() == approx(
            shape * expected.conf_int(method=method).loc["shape"].to_numpy(), rel=1e-5
        )


def test_chen_on_hours():
    res = sc.Chen.from_formula("Surv(hours, status) ~ 1", sc.datasets.load("generator_fans")).fit()
    assert res.model.score(res.params) * res.bse.to_numpy() == approx([0, 0], abs=1e-6)
    assert np.isfinite(res.conf_int(method="profile")).all(axis=None)


def test_mixed_censoring_and_late_entry_against_scipy():
    lower, upper, entry = [0, 2, 3, 4, 1.5], [1, 2, 5, None, 1.5], [0, 1, 2, 0.5, 0]
    peer = stats.lognorm(0.8, scale=np.exp(1.0))
    probabilities = [peer.cdf(1), peer.pdf(2), peer.cdf(5) - peer.cdf(3), peer.sf(4), peer.pdf(1.5)]
    model = sc.LogNormal(sc.Interval(lower, upper, count=[1, 2, 3, 4, 5], entry=entry))
    assert model.loglikeobs([1.0, 0.8]) == approx(
        np.arange(1, 6) * np.log(probabilities / peer.sf(entry))
    )


def test_a_large_batch_agrees_with_single_fits():
    scheme, dist = sc.HybridI(25, 20, 1.5), truth("Weibull")
    sample = scheme._draw(scheme._law(dist), 100_000, np.random.default_rng(1))
    assert isinstance(sample, Sample)
    maximum = maximum_likelihood(constant_layout(sc.Weibull.family), sample)
    assert maximum.found.all()
    for i in range(0, 100_000, 5000):
        units = sample.units[:, i]
        single = sc.Weibull(
            np.exp(sample.log_time[:, i]), event=sample.failed[:, i] > 0, count=units
        ).fit()
        assert np.exp(maximum.theta[:, i]) == approx(single.params.to_numpy(), rel=1e-8)


def test_likelihood_ratio_tests():
    line, levels = motors(data=HOT), motors("C(temp)", HOT)
    test = line.lr_test(levels)
    assert test.tolist() == approx(
        [2 * (levels.llf - line.llf), 1, stats.chi2.sf(2 * (levels.llf - line.llf), 1)]
    )
    separate = sum(motors("1", part).llf for _, part in HOT.groupby("temp"))
    assert motors().common_shape_test()["statistic"] == approx(2 * (separate - levels.llf))
    with pytest.raises(sc.DataError, match="same data"):
        line.lr_test(motors())
    with pytest.raises(sc.MethodError, match="compare"):
        motors("1").lr_test(sc.LogNormal.from_formula("Surv(time, status) ~ temp", MOTORS).fit())


def test_cox_snell_residuals_sum_to_the_failures():
    residuals = motors().resid_cox_snell
    assert residuals["residual"] @ residuals["count"] == approx(17)


def test_compare_ranks_and_gives_reasons():
    data = pd.DataFrame({"t": [0.01, 0.1, 0.3, 0.8, 2, 5, 30]})
    table = sc.compare("t ~ 1", data)
    assert table["aicc"].dropna().is_monotonic_increasing
    assert "Exponential" in table.loc["Gompertz", "reason"]
    assert table.loc["Weibull", "aicc"] == approx(-2 * sc.Weibull(data["t"]).fit().llf + 4 + 12 / 4)


def frame(**columns):
    return pd.DataFrame({"hours": HOURS, **columns})


def fit(formula, data, **options):
    return sc.Weibull.from_formula(formula, data, **options).fit()


@pytest.mark.parametrize(
    "term", ["center(x)", "standardize(x)", "bs(x, df=3)", "log(x)", "C(x > 4)"]
)
def test_a_prediction_uses_the_transform_that_was_fitted(term):
    res = fit(f"hours ~ {term}", frame(x=[3.0, 8, 1, 6, 2, 7, 4, 5]))
    expected = res.predict().iloc[1]
    res.remove_data()
    assert pickle.loads(pickle.dumps(res)).predict({"x": [8.0]}).item() == approx(expected)


@pytest.mark.parametrize("term", ["I(x / x.max())", "x.rank()", "I(x > x.median())"])
def test_a_term_of_the_whole_column_bars_a_prediction(term):
    res = fit(f"hours ~ {term}", frame(x=[3.0, 8, 1, 6, 2, 7, 4, 5]))
    with pytest.raises(sc.DataError, match="whole column"):
        res.predict({"x": [2.0]})


def test_removed_data_leave_no_covariate():
    res = fit("hours ~ x", frame(x=HOURS**0.5 % 1 + 1234.5))
    res.remove_data()
    assert res.model.exog is None
    assert np.float64(HOURS[3] ** 0.5 % 1 + 1234.5).tobytes() not in pickle.dumps(res)


def test_nothing_that_a_result_inherits_ignores_counts():
    counted = sc.Weibull(HOURS, event=FAILED, count=COUNT).fit()
    repeated = sc.Weibull(HOURS.repeat(COUNT), event=FAILED.repeat(COUNT)).fit()
    compared = 0
    for name in dir(counted):
        value = getattr(counted, name)
        by_row = name in ("endog", "exog", "resid_cox_snell", "score_obsv")
        if isinstance(value, int | float | np.ndarray | pd.Series) and not by_row:
            assert np.asarray(value) == approx(np.asarray(getattr(repeated, name)), nan_ok=True), (
                name
            )
            compared += 1
    assert compared > 15


def test_lr_test_takes_ties_in_any_order():
    data = frame(event=FAILED, x=[1, 2, 1, 2, 1, 2, 1, 2])
    large, small = fit("hours ~ x", data), fit("hours ~ 1", data.iloc[::-1])
    assert large.lr_test(small)["statistic"] == approx(2 * (large.llf - small.llf))
