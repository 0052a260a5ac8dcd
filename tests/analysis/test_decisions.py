"""Ratios, failure rates, bounds, allowable stresses and ages of replacement.

The numbers for the files in tests/data/decisions come from brute force in SciPy.
"""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import survcens as sc

from ..support import DATA

HOURS = "Surv(hours, event) ~ "
USE = {"temp": 55}


def data(name):
    return pd.read_csv(DATA / "decisions" / f"{name}.csv")


def profile(prediction):
    return prediction.summary_frame(0.1, "profile").to_numpy()[0]


@pytest.fixture(scope="module")
def designs():
    shapes = {"shape": "~ 0 + design"}
    return sc.Weibull.from_formula(HOURS + "0 + design", data("two_designs"), formulas=shapes).fit()


@pytest.fixture(scope="module")
def fatigue():
    loads = data("the_load_that_gives_a_life")
    return sc.LogNormal.from_formula("Surv(cycles, event) ~ np.log(load)", loads).fit()


@pytest.fixture(scope="module")
def worn():
    return sc.Weibull.from_formula(HOURS + "1", data("replacement_and_spares")).fit()


def test_the_ratio_of_two_designs(designs):
    found = profile(designs.ratio("new", "old", which="quantile", at=0.1))
    assert found == approx([2.0806313, 0.9993204, 5.1633969], rel=1e-5)
    assert designs.ratio("new", "old", "quantile", 0.5).predicted == approx(
        designs.acceleration(test="old", use="new").predicted
    )
    assert designs.ratio("old", "old").summary_frame(method="best").to_numpy() == approx(1)


@pytest.mark.parametrize("given", [None, 100])
@pytest.mark.parametrize("which", ["survival", "cdf", "hazard", "failure_rate", "mean"])
def test_a_ratio_is_that_of_two_predictions(designs, which, given):
    at = None if which == "mean" else 500

    def ratio_at(params):
        new, old = designs.model.predict(params, which=which, at=at, given=given)
        return new / old

    params = designs.params.to_numpy()
    slope = optimize.approx_fprime(params, ratio_at, 1e-7 * params)
    error = np.sqrt(slope @ designs.cov_params() @ slope) / ratio_at(params)
    expected = ratio_at(params) * np.exp(error * stats.norm.ppf([0.5, 0.025, 0.975]))
    found = designs.ratio("new", "old", which, at, given=given).summary_frame()
    assert found.to_numpy()[0] == approx(expected, rel=1e-4)


def test_draws_give_the_ratio_of_each_draw(designs):
    for result, method in (
        (designs.bootstrap(400, rng=1), "percentile"),
        (designs.bayes(draws=2000, rng=1), "equal"),
    ):
        draws = result.draws
        ratios = draws["scale[new]"] / draws["scale[old]"]
        weights = getattr(result, "weights", np.full(len(draws), 1 / len(draws)))
        limits = result.ratio("new", "old", "quantile", 1 - np.exp(-1)).conf_int(0.2, method)
        assert [weights[ratios <= each].sum() for each in limits.iloc[0]] == approx(
            [0.1, 0.9], abs=0.01
        )


@pytest.mark.filterwarnings("ignore:A profile bound on units that never failed")
@pytest.mark.parametrize("right", ["0 + design", "design"])
def test_a_design_that_never_failed_has_a_lower_bound_on_its_ratio(right):
    model = sc.Weibull.from_formula(HOURS + right, data("a_new_design_that_never_failed"))
    asked = {"which": "quantile", "at": 0.1, "method": "profile"}
    assert model.lower_bound(**asked, exog="new", against="old") == approx(4.4952898, rel=1e-5)
    assert model.upper_bound(**asked, exog="old", against="new") == approx(1 / 4.4952898, rel=1e-5)
    assert model.upper_bound(**asked, exog="new", against="old") == np.inf


@pytest.mark.filterwarnings("ignore:A profile bound on units that never failed")
def test_the_other_groups_bound_is_that_of_its_own_fit():
    rows = data("a_new_design_that_never_failed")
    both = sc.Weibull.from_formula(HOURS + "0 + design", rows)
    old = sc.Weibull.from_formula(HOURS + "1", rows[rows["design"] == "old"]).fit()
    expected = profile(old.get_prediction(which="quantile", at=0.1))[1]
    assert both.lower_bound("quantile", 0.1, exog="old", method="profile") == approx(expected, 1e-5)


def test_without_any_failure_the_profile_bound_has_a_closed_form():
    model = sc.Weibull([500], event=[0], count=[10], fixed={"shape": 2})
    expected = 500 * np.sqrt(10 / (stats.norm.ppf(0.95) ** 2 / 2))
    with pytest.warns(sc.SurvcensWarning, match="optimistic.*26% of tests.*alpha=0.0072"):
        assert model.lower_bound(method="profile") == approx(expected, rel=1e-5)


def test_the_chi_squared_bounds():
    model = sc.Exponential([500, 1000], event=[1, 0], count=[1, 230])
    most, least = stats.chi2.ppf([0.6, 0.4], [4, 2]) / (2 * 230_500)
    assert model.upper_bound("failure_rate", at=1000, alpha=0.4) == approx(most)
    assert model.lower_bound("failure_rate", at=1000, alpha=0.4) == approx(least)
    assert model.upper_bound("mean", alpha=0.4) == approx(1 / least)


def test_a_failure_rate_at_a_known_activation_energy():
    rows = data("a_failure_rate_at_a_known_activation_energy")
    known = {"arrhenius(temp)": 0.7}
    res = sc.Weibull.from_formula(HOURS + "arrhenius(temp)", rows, fixed=known).fit()
    for each in (res, pickle.loads(pickle.dumps(res))):
        assert each.llf == approx(-505.63526114) and each.fixed == known
        found = profile(each.get_prediction(USE, "failure_rate", 87600))
        assert 1e6 * found == approx([2.3585076, 1.8199771, 3.0011426], rel=1e-5)
        assert 1e6 * each.predict(USE, "failure_rate", 87600, given=8760).item() == approx(
            2.0476348
        )
    assert np.ravel(res.regression().distribution(USE).mean()) == approx(np.ravel(res.predict(USE)))
    assert "Fixed: arrhenius(temp) = 0.7" in str(res.summary())


def test_a_known_energy_bounds_the_rate_without_a_failure():
    rows = pd.DataFrame({"temp": [125, 150], "hours": 1000, "event": 0, "count": [77, 154]})
    model = sc.Exponential.from_formula(
        "hours ~ arrhenius(temp)", rows, fixed={"arrhenius(temp)": 0.7}
    )
    factors = np.exp(0.7 * (sc.arrhenius(55) - sc.arrhenius(rows["temp"])))
    expected = -np.log(0.4) / (1000 * factors @ rows["count"])
    assert np.ravel(model.upper_bound("failure_rate", 1, 0.4, exog=USE)) == approx(expected)


def test_a_failure_rate_has_the_exact_limits_of_the_survival():
    res = sc.Weibull([12, 30, 55, 80, 95]).fit()
    survival = res.get_prediction(which="survival", at=40).conf_int(method="exact").to_numpy()
    rate = res.get_prediction(which="failure_rate", at=40).conf_int(method="exact").to_numpy()
    assert rate == approx(-np.log(survival[:, ::-1]) / 40, rel=1e-5)


def test_the_load_that_gives_a_life(fatigue):
    found = profile(fatigue.allowable_stress("load", life=1e6, quantile=0.1))
    assert found == approx([306.52198, 299.91634, 311.47198], rel=1e-6)
    closed = fatigue.get_derived(
        lambda p: np.exp(
            (np.log(1e6) - p["Intercept"] - p["sigma"] * stats.norm.ppf(0.1)) / p["np.log(load)"]
        )
    )
    wald = fatigue.allowable_stress("load", life=1e6).conf_int(method="wald").to_numpy()
    assert wald == approx(closed.conf_int(method="wald").to_numpy())
    post = fatigue.bayes(draws=1000, rng=1)
    a, b, sigma = post.draws.to_numpy().T
    loads = np.exp((np.log(1e6) - a - sigma * stats.norm.ppf(0.1)) / b)
    assert post.allowable_stress("load", life=1e6).predicted == approx(post.weights @ loads)


def test_an_allowable_temperature_under_each_of_the_other_conditions():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"temp": np.repeat([90, 110, 130], 20), "rh": np.tile([60, 85], 30)})
    scale = np.exp(0.7 * (sc.arrhenius(rows["temp"]) - 28)) * (rows["rh"] / 85) ** -2
    rows["hours"] = scale * rng.weibull(2, 60)
    res = sc.Weibull.from_formula("hours ~ arrhenius(temp) + np.log(rh)", rows).fit()
    allowed = res.allowable_stress("temp", life=[100, 5000], exog={"rh": [40, 60]})
    table = allowed.summary_frame(0.1, "profile")
    for (row, life), found in table.iterrows():
        lives = res.get_prediction({"temp": found.tolist(), "rh": [40, 60][row]}, "quantile", 0.1)
        # At each limit of the stress, the required life is a limit of the quantile.
        assert np.diag(lives.summary_frame(0.1, "profile")) == approx(life, rel=1e-5)
    with pytest.raises(sc.DataError, match=r"also depends on 'rh'.*exog="):
        res.allowable_stress("temp", life=100)


def test_the_age_of_replacement(worn):
    found = profile(worn.replacement_age(planned=1, unplanned=8))
    assert found == approx([1227.6009, 1100.9416, 1419.5645], rel=1e-5)


def least_cost_age(life, unplanned):
    """By a grid and quadrature; infinite if running to failure costs no more."""
    ages = np.linspace(0, life.ppf(0.9999), 20_001)
    in_service = integrate.cumulative_trapezoid(life.sf(ages), ages)
    costs = (1 + (unplanned - 1) * life.cdf(ages[1:])) / in_service
    return ages[1:][costs.argmin()] if costs.min() < unplanned / life.mean() else np.inf


@pytest.mark.parametrize(
    ("model", "fixed", "unplanned"),
    [
        (sc.Gamma, {}, 8),
        (sc.LogNormal, {"sigma": 0.5}, 5),
        (sc.LogNormal, {"sigma": 0.9}, 9),  # its least cost is only a local one
        (sc.LogLogistic, {"shape": 0.9}, 100),
        (sc.Weibull, {"shape": 0.8}, 100),
        (sc.Weibull, {"shape": 25}, 2),
        (sc.Normal, {}, 8),
        (sc.threshold(sc.Weibull), {"threshold": 5, "shape": 1.6}, 8),
    ],
)
def test_no_age_costs_less(model, fixed, unplanned):
    res = model([32, 30, 45, 55, 60, 80], fixed=fixed).fit()
    found = res.replacement_age(planned=1, unplanned=unplanned).summary_frame().iloc[0]
    assert found["estimate"] == approx(least_cost_age(res.distribution(), unplanned), rel=2e-3)
    assert found["lower"] <= found["estimate"] <= found["upper"]


@pytest.mark.parametrize("model", [sc.Weibull, sc.LogNormal])
def test_where_the_data_allow_that_none_pays_the_upper_limit_is_infinite(model):
    res = model([12, 30, 55, 80]).fit()
    estimate, lower, upper = profile(res.replacement_age(planned=1, unplanned=12))
    assert 0 < lower < estimate < upper == np.inf


def test_where_none_pays():
    times = [1, 3, 20, 55, 180]
    costs = {"planned": 1, "unplanned": 8}
    assert list(profile(sc.Exponential(times).fit().replacement_age(**costs))) == [np.inf] * 3
    res = sc.Weibull(times).fit()
    assert list(profile(res.replacement_age(**costs))) == [np.inf, 0, np.inf]
    assert list(profile(res.replacement_age(planned=9, unplanned=8))) == [np.inf] * 3
    estimate, lower, upper = (
        res.bootstrap(400, rng=1).replacement_age(**costs).summary_frame().iloc[0]
    )
    assert 0 < lower < estimate == upper == np.inf


@pytest.mark.filterwarnings("ignore:The posterior mean of")
@pytest.mark.parametrize("method", ["hpd", "equal"])
def test_a_posterior_in_which_some_draws_never_replace(method):
    post = sc.Weibull([12, 30, 55, 80]).fit().bayes(draws=500, rng=1)
    limits = post.replacement_age(planned=1, unplanned=8).conf_int(0.5, method).to_numpy()[0]
    assert 0 < limits[0] < limits[1] < np.inf
    assert post.replacement_age(planned=1, unplanned=8).conf_int(0.02, method)[1].item() == np.inf


def test_bad_input_names_the_argument(designs, fatigue, worn):
    loads = data("the_load_that_gives_a_life")
    loads["cycles"] = np.exp(-(((loads["load"] - loads["load"].mean()) / 40) ** 2)) * (
        2 + np.sin(loads.index)
    )
    humped = sc.LogNormal.from_formula("Surv(cycles) ~ load + I(load ** 2)", loads).fit()
    by_level = sc.Weibull.from_formula(HOURS + "design", data("two_designs")).fit()
    unfailed = sc.Exponential([5], event=[0])
    for call, message in [
        (lambda: designs.ratio("neu", "old"), "numerator='neu' is not known.*'new', 'old'"),
        (lambda: by_level.ratio("new", "odl"), "denominator='odl' is not known.*'new', 'old'"),
        (lambda: worn.ratio("new", "old"), "only one population"),
        (lambda: designs.ratio("new", "old", "cdf", 0), "one of the two is 0"),
        (lambda: worn.replacement_age(planned=0, unplanned=8), "planned must be a positive"),
        (lambda: worn.replacement_age(planned=1, unplanned=-8), "unplanned must be a positive"),
        (lambda: worn.predict(which="failure_rate", at=5, given=9), "given=.*a later one"),
        (lambda: worn.allowable_stress("load", life=5), "stress='load' is not.*Fit one"),
        (lambda: fatigue.allowable_stress("temp", life=5), "stress='temp'.*Use one of 'load'"),
        (lambda: fatigue.allowable_stress("load", life=-1), "life= takes finite lives"),
        (lambda: humped.allowable_stress("load", life=0.5), "steadily with stress='load'"),
        (lambda: designs.model.lower_bound("mean", exog="new", against="x"), "against='x' is not"),
        (lambda: designs.model.lower_bound("mean", against="old"), "against= needs.*exog="),
        (lambda: unfailed.lower_bound(method="wald"), "method"),
        (lambda: unfailed.upper_bound("mean"), "Ask for the other side"),
    ]:
        with pytest.raises(sc.SurvcensError, match=message):
            call()


def test_a_missing_condition_is_named_with_those_that_are_needed(fatigue):
    with pytest.raises(sc.DataError, match="needs a value of each of 'load'"):
        fatigue.replacement_age(planned=1, unplanned=5, exog={"temp": 50})


def test_a_part_of_a_system_may_be_a_group_by_its_name(designs):
    both = sc.series((designs, "new"), (designs, "old"))
    assert both.predict("survival", 500) == approx(designs.predict(None, "survival", 500).prod())
    with pytest.raises(sc.DataError, match="part 1='x' is not known"):
        sc.series((designs, "x"))
