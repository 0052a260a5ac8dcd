"""Stress profiles, against adaptive quadrature and SciPy's distributions."""

import json
import pickle
from io import BytesIO
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import survcens as sc
from survcens.cli import main

from ..support import cautions_allowed, scheme_name, schemes, slow

RAMPS = {
    "slow": sc.StressProfile({"time": [0, 200], "volts": [0, 60]}),
    "fast": sc.StressProfile({"time": [0, 200], "volts": [0, 200]}),
}
CYCLES = {
    "mild": sc.StressProfile({"time": [0, 4, 4, 9], "volts": [20, 30, 22, 22]}, repeat=True),
    "harsh": sc.StressProfile({"time": [0, 5, 11], "volts": [25, 55, 25]}, repeat=True),
}
DUTY = sc.StressProfile({"time": [0, 2, 8, 8, 24], "volts": [10, 20, 20, 10, 10]}, repeat=True)
POWER_LAW = "Surv(time, event) ~ np.log(volts)"
TRUTH = {"Intercept": 18.0, "np.log(volts)": -3.8, "shape": 2.0}

SCHEMES = [
    pytest.param(each, marks=slow("grid") if i % 4 else ()) for i, each in enumerate(schemes(10))
]


# The oracle, which shares nothing with the package but the profile's table.


def scale_of(params):
    return lambda at: np.exp(params["Intercept"]) * at["volts"] ** params["np.log(volts)"]


def pieces_of(profile):
    rows = profile.table.to_dict("records")
    if not profile.repeat:
        rows.append(rows[-1] | {"time": np.inf})
    return [(a, b) for a, b in pairwise(rows) if b["time"] > a["time"]]


def between(a, b, time):
    part = (time - a["time"]) / (b["time"] - a["time"])
    return {name: a[name] + part * (b[name] - a[name]) for name in a if name != "time"}


def exposure(profile, scale, time):
    """The exposure by this time, and its rate."""
    pieces = pieces_of(profile)

    def up_to(end):
        return sum(
            integrate.quad(
                lambda s, a=a, b=b: 1 / scale(between(a, b, s)),
                a["time"],
                min(end, b["time"]),
                epsabs=0,
                epsrel=1e-11,
            )[0]
            for a, b in pieces
            if a["time"] < end
        )

    period = pieces[-1][1]["time"]
    cycles = np.ceil(time / period) - 1 if profile.repeat else 0
    rest = time - cycles * period if cycles else time
    a, b = next(piece for piece in pieces if rest <= piece[1]["time"])
    whole = cycles * up_to(period) if cycles else 0
    return whole + up_to(rest), 1 / scale(between(a, b, rest))


def time_at(profile, scale, wanted):
    def excess(x):
        return np.log(exposure(profile, scale, np.exp(x))[0] / wanted)

    return np.exp(optimize.brentq(excess, -3, 16, xtol=1e-12))


def loglik(data, profiles, scale, standard):
    total = 0.0
    for row in data.itertuples():
        reached, rate = exposure(profiles[row.profile], scale, row.time)
        total += standard.logpdf(reached) + np.log(rate) if row.event else standard.logsf(reached)
    return total


def simulated(profiles, units=15, end=150.0, seed=1):
    """Lifetimes from the exposure on a fine grid of times."""
    rng = np.random.default_rng(seed)
    grid = np.linspace(0, end, 3001)
    parts = []
    for name, profile in profiles.items():
        rates = 1 / scale_of(TRUTH)(profile.at(grid[1:] - grid[1] / 2)).to_numpy()
        reached = np.append(0, np.cumsum(rates) * grid[1])
        time = np.interp(rng.weibull(2.0, units), reached, grid)
        parts.append(pd.DataFrame({"time": time, "event": 1 * (time < end), "profile": name}))
    return pd.concat(parts, ignore_index=True)


def fit(profiles, data=None, family=sc.Weibull, formula=POWER_LAW, **options):
    data = simulated(profiles) if data is None else data
    model = sc.varying_stress(family, profiles, by="profile")
    return model.from_formula(formula, data, **options).fit()


@pytest.fixture(scope="module")
def ramps():
    return fit(RAMPS)


@pytest.fixture(scope="module")
def constant():
    rng = np.random.default_rng(2)
    volts = np.repeat([25.0, 35.0, 50.0], 12)
    time = scale_of(TRUTH)({"volts": volts}) * rng.weibull(2.0, 36)
    return sc.Weibull.from_formula("time ~ np.log(volts)", {"time": time, "volts": volts}).fit()


# The likelihood.


@pytest.mark.parametrize("profiles", [RAMPS, CYCLES], ids=["ramps", "cycles"])
@pytest.mark.parametrize(
    ("family", "standard"),
    [
        (sc.Weibull, lambda p: stats.weibull_min(p["shape"])),
        (sc.LogNormal, lambda p: stats.lognorm(p["sigma"])),
        (sc.Gamma, lambda p: stats.gamma(p["shape"])),
    ],
    ids=["Weibull", "LogNormal", "Gamma"],
)
def test_the_likelihood_and_its_derivatives(profiles, family, standard):
    data = simulated(profiles)
    res = fit(profiles, data, family)
    expected = loglik(data, profiles, scale_of(res.params), standard(res.params))
    assert res.llf == pytest.approx(expected, abs=1e-8)
    away = res.params.to_numpy() * 1.01
    steps = 1e-5 * np.eye(3)
    for function, slope in [
        (res.model.loglike, res.model.score),
        (res.model.score, res.model.hessian),
    ]:
        differences = [(function(away + h) - function(away - h)) / 2e-5 for h in steps]
        np.testing.assert_allclose(slope(away), differences, rtol=1e-5)
    assert np.abs(res.model.score(res.params) * res.bse).max() < 1e-4


@pytest.mark.parametrize("power", [0.0, 0.3, 1.0, 7.5, 25.0])
def test_a_ramp_from_zero_has_its_closed_form(ramps, power):
    times = np.array([0.5, 20.0, 199.0])
    intercept = power * np.log(200) + 9
    params = {"Intercept": intercept, "np.log(volts)": -power, "shape": 1.0}
    found = -np.log1p(-ramps.model.predict(params, RAMPS["fast"], "cdf", times))
    np.testing.assert_allclose(found, times ** (power + 1) / (power + 1) / np.exp(intercept), 1e-8)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0.01, 1, 30]), st.floats(5, 90)), min_size=1, max_size=5
    ),
    st.booleans(),
    st.floats(0.01, 0.99),
)
def test_any_profile_has_the_quantiles_of_the_oracle(constant, knots, repeat, fraction):
    gaps, volts = zip((0, 30.0), *knots, (2, 12.0), strict=True)
    profile = sc.StressProfile({"time": np.cumsum(gaps), "volts": volts}, repeat=repeat)
    time = constant.predict(profile, "quantile", fraction)
    reached, rate = exposure(profile, scale_of(constant.params), time)
    standard = stats.weibull_min(constant.params["shape"])
    assert standard.cdf(reached) == pytest.approx(fraction, rel=1e-8)
    density = constant.distribution(profile).pdf(time)
    assert density == pytest.approx(standard.pdf(reached) * rate, rel=1e-6)


def test_two_stresses_with_a_covariate_that_is_inside_a_term():
    def profile(volts, temp):
        return sc.StressProfile({"time": [0, 40, 90], "volts": volts, "temp": temp})

    profiles = {
        "a": profile([20, 30, 50], [60, 120, 120]),
        "b": profile([45, 30, 30], [20, 60, 150]),
        "c": profile([25, 45, 10], [100, 20, 80]),
    }
    data = simulated(profiles, 8).assign(heat=np.resize([0.0, 30.0, 11.0, 50.0], 24))
    formula = "Surv(time, event) ~ np.log(volts) * heat + arrhenius(temp + heat)"
    model = sc.varying_stress(sc.Weibull, profiles, by="profile").from_formula(formula, data)
    params = dict(zip(model.exog_names, [2.0, -3.0, 0.02, -0.004, 0.4, 1.5], strict=True))
    expected = 0.0
    for heat, rows in data.groupby("heat"):

        def scale(at, heat=heat):
            power = -3.0 - 0.004 * heat
            return (
                np.exp(2 + 0.02 * heat + 0.4 * sc.arrhenius(at["temp"] + heat))
                * at["volts"] ** power
            )

        expected += loglik(rows, profiles, scale, stats.weibull_min(1.5))
    assert model.loglike(pd.Series(params)) == pytest.approx(expected, rel=1e-8)


def test_intervals_and_late_entry():
    data = simulated(CYCLES, 10).query("event == 1 and time > 7")
    data = data.assign(lower=data["time"] - 3, upper=data["time"] + 8, entry=2.0)
    res = fit(CYCLES, data, formula="Interval(lower, upper, entry=entry) ~ np.log(volts)")
    expected = 0.0
    for row in data.itertuples():
        entry, lower, upper = (
            np.exp(
                -(exposure(CYCLES[row.profile], scale_of(res.params), t)[0] ** res.params["shape"])
            )
            for t in (row.entry, row.lower, row.upper)
        )
        expected += np.log((lower - upper) / entry)
    assert res.llf == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("family", [sc.Weibull, sc.Gompertz])
def test_steps_are_the_special_case(family):
    steps = {"start": [0, 40, 70], "volts": [25.0, 35.0, 45.0]}
    profile = sc.StressProfile({"time": [0, 40, 40, 70, 70], "volts": [25, 25, 35, 35, 45]})
    data = simulated({"only": profile}, 40)
    data.loc[0, "time"] = 40.0  # it belongs to the step before
    expected = sc.step_stress(family, steps).from_formula(POWER_LAW, data).fit()
    found = [sc.varying_stress(family, profile).from_formula(POWER_LAW, data).fit()]
    if family.family.has_scale:
        found.append(fit({"only": profile}, data))
        b10 = found[-1].predict(DUTY, "quantile", 0.1)
        assert expected.predict(DUTY, "quantile", 0.1) == pytest.approx(b10, rel=1e-6)
    for res in found:
        assert res.llf == pytest.approx(expected.llf, abs=1e-8)
        np.testing.assert_allclose(res.bse, expected.bse, rtol=1e-5)


def test_another_unit_of_time_and_order_of_rows(ramps):
    seconds = {
        name: sc.StressProfile(each.table.assign(time=each.table["time"] * 3600))
        for name, each in reversed(RAMPS.items())
    }
    data = simulated(RAMPS).sample(frac=1, random_state=1)
    res = fit(seconds, data.assign(time=data["time"] * 3600))
    np.testing.assert_allclose(res.params - ramps.params, [np.log(3600), 0, 0], atol=1e-5)


def test_competing_risks_under_many_cycles():
    data = simulated(CYCLES, 25)
    data["mode"] = np.where(data["event"], np.resize(["seal", "wear", "wear"], 50), None)
    formula = "Surv(time, event, cause=mode) ~ np.log(volts)"
    res = fit(CYCLES, data, sc.competing(sc.Weibull), formula)
    alone = {m: fit(CYCLES, data.assign(event=1 * (data["mode"] == m))) for m in ("seal", "wear")}
    assert res.llf == pytest.approx(sum(each.llf for each in alone.values()), abs=1e-7)
    # The midpoint rule, on cells that end at the duty cycle's knots.
    time = np.arange(0, 2400, 0.02) + 0.01
    volts = np.interp(time % 24, [0, 2, 8, 8.000001, 24], [10, 20, 20, 10, 10])
    hazards = {}
    for mode, each in alone.items():
        rate = 1 / scale_of(each.params)({"volts": volts})
        reached = (np.cumsum(rate) - rate / 2) * 0.02
        hazards[mode] = each.params["shape"] * reached ** (each.params["shape"] - 1) * rate
    total = sum(hazards.values())
    survival = np.exp(-(np.cumsum(total) - total / 2) * 0.02)
    incidence = res.predict(DUTY, "incidence", 2400, cause="seal")
    assert incidence == pytest.approx((hazards["seal"] * survival).sum() * 0.02, abs=1e-4)
    median = res.distribution(DUTY, cause="seal").median()
    assert median == pytest.approx(alone["seal"].predict(DUTY, "quantile", 0.5), rel=1e-5)


# Predictions.


def test_the_delta_method_under_a_duty_cycle(constant):
    def log_b10(values):
        params = dict(zip(constant.params.index, values, strict=True))
        return np.log(time_at(DUTY, scale_of(params), (-np.log(0.9)) ** (1 / params["shape"])))

    def trend(values):
        """The interval spans many cycles, so the slope within one of them does not matter."""
        params = dict(zip(constant.params.index, values, strict=True))
        per_hour = exposure(DUTY, scale_of(params), 24)[0] / 24
        return np.log(-np.log(0.9)) / params["shape"] - np.log(per_hour)

    at = constant.params.to_numpy()
    slope = np.array([(trend(at + h) - trend(at - h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    half = stats.norm.ppf(0.975) * np.sqrt(slope @ constant.cov_params() @ slope)
    found = constant.get_prediction(DUTY, "quantile", 0.1).summary_frame().iloc[0]
    np.testing.assert_allclose(np.log(found), log_b10(at) + np.array([0, -half, half]), rtol=1e-5)


def test_a_constant_profile_is_a_constant_stress_by_every_method(constant):
    level = sc.StressProfile({"time": [0, 5], "volts": 15}, repeat=True)
    results = [constant.bootstrap(100, rng=1), constant.bayes(draws=300, rng=1)]
    for res, method in [(constant, "profile"), *((each, None) for each in results)]:
        found, expected = (
            res.get_prediction(exog, "quantile", 0.1).summary_frame(0.2, method)
            for exog in (level, {"volts": 15})
        )
        np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_the_likelihood_ratio_interval_of_a_duty_cycle(constant):
    data = constant.model.problem.design.table.assign(time=constant.model.endog)
    lower = constant.get_prediction(DUTY, "quantile", 0.1).conf_int(0.05, "profile").iloc[0, 0]

    def minus_loglik(values):
        power, shape = values
        reached = exposure(DUTY, lambda at: at["volts"] ** power, lower)[0]
        scale = reached / (-np.log(0.9)) ** (1 / shape) * data["volts"] ** power
        return -stats.weibull_min.logpdf(data["time"], shape, scale=scale).sum()

    best = optimize.minimize(minus_loglik, constant.params.iloc[1:], method="Nelder-Mead")
    assert 2 * (constant.llf + best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-3)
    with pytest.raises(sc.MethodError):
        constant.get_prediction(DUTY, "quantile", 0.1).conf_int(method="exact")


def test_the_mean_and_the_acceleration_factor(constant):
    life = constant.distribution(CYCLES["harsh"])
    time = np.linspace(0, life.isf(1e-12), 20001)
    assert life.mean() == pytest.approx(integrate.simpson(life.sf(time), x=time), rel=1e-4)
    factor = constant.acceleration(test={"volts": 50}, use=DUTY).predicted[0]
    medians = [np.ravel(constant.predict(at, "quantile", 0.5))[0] for at in (DUTY, {"volts": 50})]
    assert factor == pytest.approx(medians[0] / medians[1])


def test_conditions_by_name_and_by_default(ramps):
    by_default = ramps.predict(which="cdf", at=60)
    assert list(by_default.index) == ["slow", "fast"]
    np.testing.assert_allclose(ramps.predict(RAMPS, "cdf", 60), by_default, rtol=1e-8)
    assert ramps.predict({"profile": "fast"}, "cdf", 60)[0] == pytest.approx(by_default["fast"])
    expected = {"scale": scale_of(ramps.params)({"volts": 15}), "shape": ramps.params["shape"]}
    assert ramps.distribution({"volts": 15}).params == pytest.approx(expected)


def test_a_scheme_runs_under_a_profile(ramps):
    life = ramps.distribution(CYCLES["harsh"])
    test = sc.Complete(2000).simulate(life, rng=1)
    assert stats.kstest(test["time"], life.cdf).pvalue > 0.01
    assert sc.TypeI(50, 30).expected_failures(life) == pytest.approx(50 * life.cdf(30), rel=1e-6)


def test_declared_tests_are_simulated_under_their_profiles():
    data = simulated(RAMPS).assign(test=lambda rows: rows["profile"])
    data = data.cens.declare(sc.TypeI(15, 150), time="time", event="event", group="test")
    res = fit(RAMPS, data, formula="time ~ np.log(volts)")
    boot = res.bootstrap(200, rng=1)
    assert boot.n_failed <= 2
    np.testing.assert_allclose(boot.bse, res.bse, rtol=0.45)


@pytest.mark.parametrize("scheme", SCHEMES, ids=scheme_name)
def test_under_every_scheme(scheme):
    profile = sc.StressProfile({"time": [0, 0.3, 0.5], "volts": [1, 3, 1]}, repeat=True)
    truth = {"Intercept": 1.7, "np.log(volts)": -2.0, "shape": 2.0}
    life = sc.Weibull.regression("~ np.log(volts)", truth)
    data = scheme.simulate(life.distribution([profile] * len(scheme.line_sizes)), rng=1)
    model = sc.varying_stress(sc.Weibull, profile)
    res = model.from_formula("time ~ np.log(volts)", data).fit()
    at_truth = res.params.copy()
    at_truth.iloc[:3] = list(truth.values())
    assert 0 <= 2 * (res.llf - res.model.loglike(at_truth)) < stats.chi2.isf(1e-4, 3)
    with cautions_allowed():
        boot = res.bootstrap(40, rng=1)
    limits = boot.conf_int(0.32)
    assert np.abs(np.log((limits[1] - limits[0]) / 2 / res.bse)).max() < np.log(2.5)


def test_nested_formulas_and_families_have_a_likelihood_ratio(ramps):
    wider = fit(RAMPS, formula=f"{POWER_LAW} + volts")
    exponential = fit(RAMPS, simulated(RAMPS).iloc[::-1], sc.Exponential)
    for small, large in [(ramps, wider), (exponential, ramps)]:
        found = small.lr_test(large)
        assert (found["statistic"], found["df"]) == pytest.approx((2 * (large.llf - small.llf), 1))
    with pytest.raises(sc.MethodError, match="Neither model"):
        ramps.lr_test(fit(RAMPS, formula="Surv(time, event) ~ volts + I(volts**2)"))


def test_the_default_prior_is_proper_under_ramps(ramps):
    assert "np.log(volts) ~ Normal(" in " ".join(
        str(ramps.bayes(draws=500, rng=1).summary()).split()
    )


def test_a_future_test_and_an_acceleration_under_a_duty_cycle(ramps, constant):
    medians = [np.ravel(ramps.predict(at, "quantile", 0.5))[0] for at in (DUTY, RAMPS["fast"])]
    assert ramps.acceleration("fast", DUTY).predicted[0] == pytest.approx(medians[0] / medians[1])
    level = sc.StressProfile({"time": [0, 5], "volts": 15}, repeat=True)
    found, expected = (
        constant.predict_test(sc.TypeII(2, 1), exog=exog, rng=1)["median"]
        for exog in (level, {"volts": 15})
    )
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_report_gives_life_under_a_duty_cycle(ramps, tmp_path):
    with pytest.warns(sc.SurvcensWarning, match="few cycles"):
        ramps.report(tmp_path / "a.html", exog={"shift": DUTY}, method="log")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Stress and failures" in page
    assert "shift" in page
    assert f"estimated at {ramps.predict(DUTY, 'quantile', 0.1):.0f}" in page


def test_saving(ramps):
    file = BytesIO()
    ramps.save(file)
    file.seek(0)
    opened = type(ramps).load(file)
    pd.testing.assert_frame_equal(
        opened.conf_int(method="profile"), ramps.conf_int(method="profile")
    )
    opened.remove_data()
    opened = pickle.loads(pickle.dumps(opened))
    for exog in (DUTY, {"profile": "slow"}, {"volts": 20}):
        np.testing.assert_allclose(opened.predict(exog, "cdf", 90), ramps.predict(exog, "cdf", 90))
    life = ramps.distribution(DUTY)
    assert pickle.loads(pickle.dumps(life)).median() == life.median()


def test_a_curve_at_a_steady_stress_is_not_that_of_the_test_with_the_same_covariates():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"hours": 60 * rng.weibull(2, 40), "load": [0, 1] * 20})
    step = sc.StressProfile({"time": [0, 40, 40], "volts": [1, 1, 2]})
    res = sc.varying_stress(sc.Weibull, step).from_formula("hours ~ load + volts", data).fit()
    ax = res.plot("survival", exog={"load": 0, "volts": 2})
    (line,) = (each for each in ax.lines if "volts" in each.get_label())
    scale = np.exp(res.params["Intercept"] + 2 * res.params["volts"])
    expected = stats.weibull_min.sf(line.get_xdata(), res.params["shape"], scale=scale)
    assert line.get_ydata() == pytest.approx(expected)


def test_the_plot_puts_each_failure_on_its_profile(ramps):
    failures = next(each for each in ramps.plot("stress").lines if each.get_label() == "failures")
    data = simulated(RAMPS).query("event == 1")
    slopes = data["profile"].map({"slow": 0.3, "fast": 1.0})
    np.testing.assert_allclose(failures.get_xydata().T, [data["time"], data["time"] * slopes])


# What is refused.


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"time": [0, 9, 5], "volts": [1, 2, 3]}, "in row 2 is 5. The times are out of order"),
        ({"time": [3, 9], "volts": [1, 2]}, "begins at the time 3"),
        ({"time": [0, 9], "volts": [1, None]}, "'volts' in row 1 is missing"),
        ({"time": [0, 9], "lot": ["a", "b"]}, "only where a time is repeated"),
        ({"time": [0, 9], "volts": [1, 2, 3]}, "3 values for 2 times"),
        ({"hours": [0, 9], "volts": [1, 2]}, "needs the column 'time'"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(sc.DataError, match=message):
        sc.StressProfile(table)


def test_an_unknown_profile():
    data = simulated(RAMPS)
    data.loc[7, "profile"] = "medium"
    with pytest.raises(sc.DataError, match=r"row 7 is 'medium'.*unknown.*'slow', 'fast'"):
        fit(RAMPS, data)


@pytest.mark.parametrize(
    ("term", "volts", "message"),
    [
        ("np.log(volts)", [5, 5, -1], r"'odd', where volts = -.*'np.log\(volts\)' is nan"),
        ("np.log(volts)", [5, 0, 0], r"time 50 of the profile 'odd', where volts = 0.*domain"),
        ("arrhenius(volts)", [5, 5, -400], r"'odd', where volts = -.*above -273.15"),
    ],
)
def test_a_stress_outside_the_domain(term, volts, message):
    profiles = RAMPS | {"odd": sc.StressProfile({"time": [0, 50, 90], "volts": volts})}
    with pytest.raises(sc.DataError, match=message):
        fit(profiles, simulated(RAMPS), formula=f"Surv(time, event) ~ {term}")


def test_one_ramp_cannot_separate_the_power_from_the_shape():
    data = simulated(RAMPS).query("profile == 'fast'")
    with pytest.raises(sc.NoEstimateError, match=r"'fast' cannot separate.*volts\)', 'shape'"):
        fit(RAMPS, data)
    assert fit(RAMPS, data, fixed={"shape": 2}).params["np.log(volts)"] < 0


def test_failures_at_the_same_stress_however_fast_it_rises():
    volts = np.linspace(38, 58, 10)
    data = {"time": [*(volts + 2) / 0.3, *volts], "event": 1, "profile": np.repeat([*RAMPS], 10)}
    with pytest.raises(sc.NoEstimateError, match="effect of the stress has no bound"):
        fit(RAMPS, pd.DataFrame(data))


def test_a_column_that_a_stress_hides_is_listed_as_unused():
    res = fit(RAMPS, simulated(RAMPS).assign(volts=20.5))
    assert res.fitted.problem.facts.unused_columns == ["volts"]


def test_what_a_duty_cycle_cannot_act_on(constant):
    data = constant.model.problem.design.table.assign(time=constant.model.endog)
    with pytest.raises(sc.DataError, match="formula needs 'volts'"):
        constant.predict(sc.StressProfile({"time": [0], "temp": 20}))
    with pytest.raises(sc.MethodError, match="Gompertz has no scale"):
        sc.varying_stress(sc.Gompertz, RAMPS, by="profile")
    shaped = sc.Weibull.from_formula("time ~ volts", data, formulas={"shape": "~ volts"}).fit()
    with pytest.raises(sc.DataError, match="'shape' cannot change with the stress"):
        shaped.predict(DUTY)


# The command line.


@pytest.mark.parametrize("workbook", [False, True])
def test_the_command_reads_a_second_file_or_sheet(tmp_path, capsys, ramps, workbook):
    tables = {
        "data": simulated(RAMPS),
        "ramps": pd.concat(each.table.assign(profile=name) for name, each in RAMPS.items()),
        "shift": DUTY.table,
    }
    if workbook:
        with pd.ExcelWriter(tmp_path / "test.xlsx") as writer:
            for name, table in tables.items():
                table.to_excel(writer, sheet_name=name, index=False)
        files = [tmp_path / "test.xlsx", "--sheet", "data", "--profiles-sheet", "ramps"]
        files += ["--duty-cycle-sheet", "shift"]
    else:
        for name, table in tables.items():
            table.to_csv(tmp_path / f"{name}.csv", index=False)
        files = [tmp_path / "data.csv", "--profiles", tmp_path / "ramps.csv"]
        files += ["--duty-cycle", tmp_path / "shift.csv"]
    main(["fit", *map(str, files), "--formula", "np.log(volts)", "--interval", "log", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["params"] == pytest.approx(ramps.params.to_dict())
    b10 = found["life"]["B10[duty cycle=shift]"]["estimate"]
    assert b10 == pytest.approx(ramps.predict(DUTY, "quantile", 0.1))


def test_a_cure_fraction_under_profiles():
    data = pd.concat([simulated(CYCLES), simulated(CYCLES, units=5).assign(time=2000.0, event=0)])
    res = fit(CYCLES, data.reset_index(drop=True), sc.cure(sc.Weibull))
    fraction = res.params["fraction"]
    weibull = stats.weibull_min(res.params["shape"])
    cured = SimpleNamespace(
        logpdf=lambda u: np.log(fraction) + weibull.logpdf(u),
        logsf=lambda u: np.log1p(-fraction * weibull.cdf(u)),
    )
    assert res.llf == pytest.approx(loglik(data, CYCLES, scale_of(res.params), cured))


def test_competing_risks_with_a_masked_cause_under_profiles():
    data = simulated(CYCLES, end=600.0).query("event == 1")
    data["mode"] = np.resize(["a", "b", "a", "b", None], len(data))
    formula = "Surv(time, event, cause=mode) ~ np.log(volts)"
    with cautions_allowed():
        res = fit(CYCLES, data, sc.competing(sc.Weibull), formula)
    # Two equal modes give the plain fit's likelihood, and even odds for each known cause.
    plain = fit(CYCLES, data.drop(columns="mode"))
    assert res.llf >= plain.llf - data["mode"].count() * np.log(2)


def test_a_column_of_remarks_in_a_file_of_profiles(tmp_path, capsys, ramps):
    simulated(RAMPS).to_csv(tmp_path / "data.csv", index=False)
    table = pd.concat(each.table.assign(profile=name) for name, each in RAMPS.items())
    table.assign(remark=["switched on", None] * 2).to_csv(tmp_path / "ramps.csv", index=False)
    files = [str(tmp_path / "data.csv"), "--profiles", str(tmp_path / "ramps.csv")]
    main(["fit", *files, "--formula", "np.log(volts)", "--interval", "log", "--json"])
    printed = capsys.readouterr()
    assert json.loads(printed.out)["params"] == pytest.approx(ramps.params.to_dict())
    assert "Left out 'remark'" in printed.err


@pytest.mark.parametrize("period", [200.0, 20.0, 0.2])
def test_the_standard_error_of_the_mean_under_a_duty_cycle(constant, period):
    table = {"time": period * np.array([0, 0.25, 0.25, 1]), "volts": [50, 50, 10, 10]}
    volts = np.repeat([50, 10, 10, 10], 100)
    cycles = np.arange(int(3000 / period))[:, None]

    def mean(params):
        gained = period / len(volts) * np.exp(-params[0]) * volts ** -params[1]
        reached = cycles * gained.sum() + np.cumsum(gained) - gained / 2
        return np.exp(-(reached ** params[2])).sum() * period / len(volts)

    params = constant.params.to_numpy()
    slopes = np.array([mean(params + h) - mean(params - h) for h in 1e-5 * np.eye(3)]) / 2e-5
    error = np.sqrt(slopes @ constant.cov_params().to_numpy() @ slopes)
    found = constant.get_prediction(sc.StressProfile(table, repeat=True), "mean")
    estimate, _, upper = found.summary_frame(method="wald").iloc[0]
    assert estimate == pytest.approx(mean(params), 1e-4)
    assert (upper - estimate) / stats.norm.ppf(0.975) == pytest.approx(error, 1e-3)


@pytest.mark.parametrize(
    ("time", "volts", "equivalent"),
    [
        ([0, 8, 8, 24], [30, 30, 0, 0], lambda power: 8),
        ([0, 16, 16, 24], [0, 0, 30, 30], lambda power: 8),
        ([0, 4, 8, 12, 24], [0, 30, 30, 0, 0], lambda power: 4 + 8 / (power + 1)),
    ],
)
def test_a_duty_cycle_may_rest_at_zero_volts(constant, time, volts, equivalent):
    duty = sc.StressProfile({"time": time, "volts": volts}, repeat=True)
    hours_at_30 = 10 * equivalent(-constant.params["np.log(volts)"])
    expected = constant.predict({"volts": 30}, "survival", hours_at_30).iloc[0]
    assert constant.predict(duty, "survival", 240) == pytest.approx(expected, 1e-7)
    median = constant.get_prediction(duty, "quantile", 0.5).summary_frame(method="profile").iloc[0]
    assert constant.predict(duty, "survival", median["estimate"]) == pytest.approx(0.5)
    assert 0 < median["lower"] < median["estimate"] < median["upper"] < np.inf


def test_a_rest_that_never_ends_is_refused(constant):
    with pytest.raises(sc.DataError, match="time 8 of the profile, where volts = 0"):
        constant.predict(sc.StressProfile({"time": [0, 8], "volts": [30, 0]}))


def test_surviving_a_first_rest_says_nothing():
    volts = np.repeat([25.0, 35.0], 6)
    time = (volts / 40) ** -12 * np.random.default_rng(2).weibull(2.0, 12)
    res = sc.Weibull.from_formula("time ~ np.log(volts)", {"time": time, "volts": volts}).fit()
    duty = sc.StressProfile({"time": [0, 2, 2, 3], "volts": [0, 0, 25, 25]}, repeat=True)
    new, rested = (res.get_prediction(duty, "mean", given=age).summary_frame() for age in (None, 1))
    assert rested.to_numpy() == pytest.approx(new.to_numpy(), 1e-4)


def test_the_mean_under_very_many_cycles_has_a_likelihood_ratio_interval(constant):
    table = {"time": [0, 0.1, 0.2], "volts": [0, 55, 0]}
    mean = constant.get_prediction(sc.StressProfile(table, repeat=True), "mean")
    upper = mean.summary_frame(method="profile")["upper"].iloc[0]

    def loss(free):
        # So many cycles act as their average rate of ageing, which gives the mean a closed form.
        slope, shape = free
        intercept = np.log(upper / (55**slope * (1 - slope) * special.gamma(1 + 1 / shape)))
        return -constant.model.loglike([intercept, slope, shape])

    least = optimize.minimize(loss, constant.params.to_numpy()[1:], method="Nelder-Mead").fun
    assert 2 * (constant.llf + least) == pytest.approx(stats.chi2.ppf(0.95, 1), 0.01)
