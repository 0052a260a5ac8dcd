"""Two-sample prediction, and the means of predictors."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc

TIMES = [0.221, 0.273, 0.757, 0.762, 0.955, 1.109, 1.146, 1.558, 1.747, 2.142]
PAST = pd.DataFrame({"time": TIMES}).cens.declare(
    sc.Progressive([2, 0, 0, 3, 0, 0, 0, 1, 0, 4]), time="time"
)
TOTAL = PAST["time"] @ PAST["count"]


def test_the_reference_case():
    res = sc.Weibull.from_formula("time ~ 1", PAST, form="rate").fit()
    found = res.predict_test(sc.TypeII(8, 3), alpha=0.1, rng=1).loc[3, ["lower", "median", "upper"]]
    assert found.tolist() == approx([0.38460727, 1.10383728, 2.29279034], rel=0.03)


def test_the_first_exponential_failure_has_the_f_distribution():
    res = sc.Exponential.from_formula("time ~ 1", PAST).fit()
    first = res.predict_test(sc.Complete(5), 0.1, rng=1).loc[1]
    expected = TOTAL / 10 / 5 * stats.f.ppf([0.5, 0.05, 0.95], 2, 20)
    assert first[["median", "lower", "upper"]].tolist() == approx(expected, rel=0.03)
    assert first["mean"] == approx(TOTAL / 9 / 5, rel=0.02)


def test_a_time_limit_may_come_before_a_failure():
    res = sc.Exponential.from_formula("time ~ 1", PAST).fit()
    table = res.predict_test(sc.TypeI(5, 0.5), rng=1)
    assert table.loc[1, "probability"] == approx(1 - (1 + 2.5 / TOTAL) ** -10, abs=0.01)
    assert table.loc[1, "median"] < 0.5
    assert table.loc[1, ["upper", "mean"]].tolist() == [np.inf, np.inf]


def test_a_failure_that_is_counted_has_the_time_of_its_inspection():
    res = sc.Exponential.from_formula("time ~ 1", PAST).fit()
    table = res.predict_test(sc.ProgressiveInterval(20, [1, 2, 9], [0, 0]), rng=1)
    assert set(table[["median", "lower", "upper"]].to_numpy().ravel()) == {1, 2, 9, np.inf}


def test_a_joint_test_takes_the_groups_of_the_fit_and_a_regression_its_conditions():
    life = sc.Exponential.distribution(rate=[1, 3])
    data = sc.BalancedJoint("0*399").simulate(life, rng=1)
    res = sc.Exponential.from_formula("time ~ 0 + group", data, form="rate").fit()
    joint = res.predict_test(sc.JointProgressive((2, 5), "0*7"), rng=1)
    assert joint.loc[1, "mean"] == approx(1 / (res.params @ [2, 5]), rel=0.02)
    alone = res.predict_test(sc.TypeII(4, 1), exog={"group": "B"}, rng=1)
    assert alone.loc[1, "mean"] == approx(1 / (4 * res.params["rate[B]"]), rel=0.02)
    with pytest.raises(sc.DataError, match="future test with exog="):
        res.predict_test(sc.TypeII(4, 1))
    with pytest.raises(sc.DataError, match="scheme must be"):
        res.predict_test(10)


def test_the_means_of_the_withdrawn_units():
    res = sc.Exponential.from_formula("time ~ 1", PAST).fit()
    each = res.predict_lifetimes(rng=1)
    assert (each["mean"] - each["withdrawn_at"]).tolist() == approx([TOTAL / 9] * 4, rel=0.02)
    second = res.predict_lifetimes(order=2, rng=1)
    wait = TOTAL / 9 * (1 / second["count"] + 1 / (second["count"] - 1))
    assert (second["mean"] - second["withdrawn_at"]).tolist() == approx(wait.tolist(), rel=0.02)


def test_a_mean_that_diverges_is_infinite():
    res = sc.LogLogistic.from_formula("time ~ 1", PAST).fit()
    assert np.isinf(res.predict_lifetimes(rng=1)["mean"]).all()


def test_a_fit_at_the_edge_of_a_limiting_family_forecasts_as_that_family():
    times = stats.expon.ppf((np.arange(40) + 0.5) / 40)[:12]
    rows = sc.Surv([*times * 1.02, 0.362], [1] * 12 + [0], [1] * 12 + [28])
    gompertz = sc.Gompertz(rows).fit()
    assert gompertz.llf - sc.Exponential(rows).fit().llf < 0.002
    expected = sc.Exponential(rows).fit().predict_lifetimes(0.5, rng=1)["median"]
    with pytest.warns(sc.SurvcensWarning, match=r"limiting distribution of Gompertz \(Exponential"):
        found = gompertz.predict_lifetimes(0.5, rng=1)
    assert found["median"].values == approx(expected, rel=0.1)


def test_tests_whose_outcome_is_nearly_certain():
    res = sc.Exponential([40, 90, 170, 120, 60, 110]).fit()
    unseen = res.predict_test(sc.TypeI(5, 1e-12), rng=1)
    assert unseen.loc[1, ["median", "probability"]].tolist() == [np.inf, 0]
    counted = res.predict_test(sc.ProgressiveInterval(200, [60, 80]), rng=1)
    assert counted.loc[1, "mean"] == 60
    with pytest.warns(sc.SurvcensWarning, match="larger alpha"):
        res.predict_test(sc.TypeII(5, 1), 1e-6, rng=1)


def test_a_posterior_draws_its_own_prediction():
    posterior = sc.Exponential([40, 90, 170]).bayes({"rate": sc.priors.Gamma(50, 50)}, rng=1)
    scheme = sc.TypeII(5, 3)
    ax = posterior.plot("future-test", scheme=scheme, rng=2)
    assert list(ax.lines[0].get_xdata()) == list(posterior.predict_test(scheme, rng=2)["median"])
