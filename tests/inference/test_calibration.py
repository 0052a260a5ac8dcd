"""The precision and the cap of calibrated intervals, and the shortcuts that make them quick."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats
from statsmodels.tools.numdiff import approx_fprime

import survcens as sc
from benchmarks import best
from survcens.inference.intervals.calibration import effort, p_value, roots
from survcens.inference.intervals.calibration.search import Calibration
from survcens.inference.intervals.limits import IntervalRequest, target_limits
from survcens.inference.intervals.path import both_sides
from survcens.inference.intervals.profile import limits_along
from survcens.inference.quantities.predictions import NEW, Feature
from survcens.inference.quantities.targets import parameter_targets
from survcens.inference.simulation.fleet import FleetSimulator
from survcens.inference.simulation.inspections import Inspections
from survcens.likelihood.factory import likelihood_of
from survcens.numerics.jet import log_sum, variables
from survcens.numerics.roots import increasing_root


def fans():
    return sc.Weibull.from_formula("Surv(hours, status) ~ 1", sc.datasets.load("generator_fans"))


def test_mc_se_is_the_spread_over_seeds():
    res = fans().fit()
    tables = [res.conf_int(method="best", rng=seed) for seed in range(20)]
    assert max(table.attrs["critical_mc_se"] for table in tables) < 0.05
    reported = np.mean([table.attrs["mc_se"] for table in tables], axis=0)
    ratios = np.std(tables, axis=0, ddof=1) / reported
    assert np.sqrt(np.mean(ratios**2)) == approx(1, abs=0.35)


def test_the_cap_stops_a_calibration_with_a_warning(monkeypatch):
    monkeypatch.setattr(effort, "_CAPS", (400, 400))
    test = sc.TypeI(30, 0.25).simulate(sc.Weibull.distribution(scale=1, shape=1.5), rng=2)
    res = sc.Weibull.from_formula("time ~ 1", test).fit()
    with pytest.warns(sc.SurvcensWarning) as caught:
        table = res.conf_int(method="best", rng=1)
    assert any("cap on work" in str(each.message) for each in caught)
    assert table.attrs["nrep"] <= 400
    assert table.attrs["critical_mc_se"] > 0.05


def test_tests_without_an_estimate_lower_the_cap():
    fit = sc.GeneralizedGamma.from_formula("level ~ 1", sc.datasets.load("flood")).fit().fitted.fit
    found = target_limits(
        fit, parameter_targets(fit.layout)[:1], IntervalRequest("best", 0.05, seed=1)
    )
    lower_limit = [each[0, 0] for each in found.simulated[0].calibration]
    calibration = Calibration(*lower_limit)
    assert calibration.probability_of_no_estimate > 0.8
    assert calibration.replicates < 1200
    assert calibration.critical_errors > effort.ACCEPTABLE_ERROR


@pytest.mark.parametrize(
    ("model", "params"),
    [(sc.Gamma, {}), (sc.cure(sc.Weibull), {"fraction": 0.5})],
    ids=["gamma", "cure"],
)
def test_stopping_constrained_fits_early_changes_no_limit(monkeypatch, model, params):
    test = sc.TypeI(40, 3.5).simulate(model.distribution(scale=1, shape=2, **params), rng=1)

    def limits():
        res = model.from_formula("time ~ 1", test).fit()
        return res.conf_int(method="best", rng=1, nrep=300).to_numpy()

    def in_full(refit, target, value, truth, *_):
        return roots.simulated_signed_roots(refit, target, value, truth)

    early = limits()
    monkeypatch.setattr(p_value, "roots_for_ranking", in_full)
    assert early == approx(limits(), rel=3e-3)


def test_the_log_of_a_sum_of_two_terms():
    a, b = variables([np.array([0.3, -2.0, 1.0]), np.array([1.1, 0.5, 900.0])])
    one, other = a * b, a * a - b
    with np.errstate(all="ignore"):
        found = log_sum([one, other])
    expected = one + (other - one).softplus()
    assert found.value == approx(np.logaddexp(one.value, other.value))
    for key, part in (expected.first | expected.second).items():
        assert (found.first | found.second)[key] == approx(part)


def test_a_quantile_near_a_cure_fraction_has_no_upper_limit():
    model = sc.cure(sc.Weibull)
    test = sc.TypeI(50, 2.5).simulate(model.distribution(scale=1, shape=2, fraction=0.5), rng=1)
    res = model.from_formula("time ~ 1", test).fit()
    median = res.get_prediction(which="quantile", at=0.5)
    _, lower, upper = median.summary_frame(method="profile").iloc[0]
    assert upper == median.summary_frame(method="best", rng=1)["upper"].iloc[0] == np.inf

    def minus_loglik(logs):
        life = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        fraction = 0.5 / life.cdf(lower)
        time = test["time"]
        each = np.where(test["event"], fraction * life.pdf(time), 1 - fraction * life.cdf(time))
        return -np.log(each) @ test["count"]

    least = optimize.minimize(minus_loglik, [0.7, -0.1], method="Nelder-Mead").fun
    assert 2 * (res.llf + least) == approx(stats.chi2.ppf(0.95, 1), abs=1e-3)


def test_a_profile_that_reaches_its_limiting_family_has_no_limit():
    data = sc.datasets.load("generator_fans")
    fit = sc.GeneralizedGamma.from_formula("Surv(hours, status) ~ 1", data).fit().fitted.fit
    # The data do not reject the Pareto, whose scale is the first failure.
    logs = np.log(data["hours"] / data["hours"][data["status"] == 1].min()).clip(lower=0)
    failures = data["status"].sum()
    pareto = failures * (np.log(failures / logs.sum()) - 1) - np.log(data["hours"]) @ data["status"]
    assert 2 * (fit.loglik[0] - pareto) < 1.96**2
    with np.errstate(all="ignore"):
        path = both_sides(fit, parameter_targets(fit.layout)[-1])
        limits = limits_along(path, np.array([-1.96, 0]))
    assert limits[0] == -np.inf


def test_a_root_is_the_last_point_tried():
    tried = []

    def function(x, _):
        tried.append(x[0])
        return x - 1.01

    assert increasing_root(function, np.zeros(1), tolerance=0.04)[0] == tried[-1] == 1


def test_a_profile_comes_back_from_beside_a_bound():
    model = sc.threshold(sc.LogNormal)
    test = sc.Complete(40).simulate(model.distribution(mu=0, sigma=0.8, threshold=1), rng=1)
    fit = model.from_formula("time ~ 1", test).fit().fitted.fit
    target = parameter_targets(fit.layout)[-1]
    wanted = np.array([-0.5, 0.5])
    with np.errstate(all="ignore"):
        direct = limits_along(both_sides(fit, target), wanted)
        path = both_sides(fit, target)
        assert limits_along(path, wanted, start=limits_along(path, 4 * wanted)) == approx(direct)


@pytest.mark.parametrize("name", ["Step stress", "A threshold"])
def test_a_fleet_with_kinks_is_compressed(name):
    fit = dict(best.fleet_models(1))[name].fit().fitted.fit
    assert fit.compact.sample.rows < fit.sample.rows / 5
    nearby = fit.theta - np.sqrt(np.diag(fit.covariance[..., 0]))[:, None] / 2
    assert fit.compact.likelihood.value(nearby) == approx(fit.likelihood.value(nearby), abs=1e-4)


def two_modes(model, first, second):
    params = {
        f"{m}.{k}": v for m, own in zip("ab", (first, second), strict=True) for k, v in own.items()
    }
    return sc.competing(model).distribution(**params)


def test_the_moments_of_competing_risks():
    # Weibull modes with one shape make a Weibull.
    life = two_modes(sc.Weibull, {"scale": 1, "shape": 0.7}, {"scale": 3, "shape": 0.7})
    weibull = stats.weibull_min(0.7, scale=(1 + 3**-0.7) ** (-1 / 0.7))
    assert [life.mean(), life.var()] == approx(weibull.stats(), rel=1e-8)
    # Neither of these has a mean of its own. The area under (1 + t^k)^-2 is a beta function.
    own = {"scale": 1, "shape": 0.6}
    area = special.beta(1 / 0.6, 2 - 1 / 0.6) / 0.6
    assert two_modes(sc.LogLogistic, own, own).mean() == approx(area, rel=1e-7)


@pytest.mark.parametrize("given", [None, 0.7, 1.6])
@pytest.mark.parametrize(
    "name",
    [
        "Two competing risks, 30 units",
        "A mixture, 150 units",
        "A threshold, 40 units",
        "Step stress, 60 units",
    ],
)
def test_the_mean_of_a_structure_and_its_slopes(name, given):
    res = dict(best.structure_models())[name].fit()
    age = given and given * float(np.ravel(res.predict(which="quantile", at=0.5))[0])
    prediction = res.get_prediction(which="mean", given=age)
    mean, lower, upper = prediction.summary_frame(method="wald").iloc[0]

    def survival(time):
        return np.ravel(res.predict(which="survival", at=time, given=age))

    times = np.linspace(age or 0, 100 * mean, 200_001)
    assert mean == approx(times[0] + integrate.simpson(survival(times), x=times), rel=1e-5)
    assert (lower + upper) / 2 == approx(mean, rel=1e-6)

    fit = res.fitted.fit
    feature = Feature(fit.layout, "mean", aged=age is not None)
    target = feature.target(
        None if fit.layout.typical is None else fit.layout.typical.T,
        np.array([[0.0], [age or NEW]]),
    )
    slopes = approx_fprime(
        fit.theta[:, 0], lambda at: target.value(at[:, None])[0], 1e-4, centered=True
    )
    assert target.gradient(fit.theta)[:, 0] == approx(slopes, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("terms", ["1", "lot"])
@pytest.mark.parametrize("copies", [1, 30])
def test_simulated_inspections_share_their_rows_and_keep_their_likelihood(
    terms, copies, monkeypatch
):
    wheels = sc.datasets.load("turbine_wheels")
    wheels["count"] *= np.where(np.isfinite(wheels["upper"]), copies, 1)
    data = pd.concat([wheels.assign(lot="a"), wheels[2:].assign(lot="b")], ignore_index=True)
    res = sc.Weibull.from_formula(f"Interval(lower, upper, count=count) ~ {terms}", data).fit()
    fit = res.fitted.fit

    def drawn():
        return FleetSimulator(fit.sample).draw(fit, np.zeros(20, int), np.random.default_rng(1))

    shared = drawn()
    monkeypatch.setattr(Inspections, "tallied", lambda _, sample: sample)
    assert shared.rows < drawn().rows / 4
    found, expected = (likelihood_of(fit.layout, x).value(fit.theta) for x in (shared, drawn()))
    assert found == pytest.approx(expected, rel=1e-12)
