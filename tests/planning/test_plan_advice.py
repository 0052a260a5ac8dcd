"""Searches of whole and real numbers together, and what plans say of doubtful requests."""

import json

import numpy as np
import pytest
from pytest import approx

import survcens as sc
from survcens.cli import main

LIFE = sc.Weibull.distribution(shape=1.5, scale=100)
VALUES = {"Intercept": 20, "np.log(v)": -3.5, "shape": 1.4}
POWER_LAW = sc.Weibull.regression("~ np.log(v)", VALUES)
REGION = {"time_limit": 1000, "use": {"v": 20}, "highest": {"v": 60}}


def until_50(n):
    return sc.TypeI(n, 50)


def test_units_and_time_under_a_budget_take_few_designs():
    # The variance is 1 / (n F(T)), and the test all but surely runs until T.
    n = np.arange(40, 100)
    time = (1000 - 10 * n) / 5
    variances = 1 / (n * -np.expm1(-time / 400))
    best = sc.optimal_design(
        sc.Exponential.distribution(scale=400),
        lambda n, time: sc.TypeI(n, time),
        {"n": (10, 99), "time": (1.0, 200.0)},
        "quantile",
        costs={"unit": 10, "time": 5},
        max_cost=1000,
    )
    assert best.chosen == approx({"n": n[variances.argmin()], "time": time[variances.argmin()]})
    assert best.value == approx(variances.min(), rel=1e-5)
    assert len(best.table) < 500


def test_shared_integrals_give_a_design_its_own_figures():
    lives = [LIFE, sc.Weibull.distribution(shape=1.5, scale=60)]
    scheme = sc.HybridI(20, 12, 90)
    costs = {"failure": 5, "time": 2}
    found = sc.optimal_design(lives, lambda n: scheme, {"n": (1, 1)}, "cost", costs=costs)
    each = [5 * scheme.expected_failures(x) + 2 * scheme.expected_duration(x) for x in lives]
    assert found.value == approx(np.mean(each))


def test_real_ends_for_a_count_are_not_searched_quietly():
    with pytest.warns(sc.SurvcensWarning, match="give integers as the ends"):
        sc.optimal_design(LIFE, until_50, {"n": (5.0, 40.0)})


def test_conditions_of_use_are_not_ignored_quietly():
    def groups(n):
        return sc.Experiment([({"v": 40}, until_50(n)), ({"v": 60}, until_50(9))])

    with pytest.warns(sc.SurvcensWarning, match='only to criterion="quantile"'):
        sc.optimal_design(POWER_LAW, groups, {"n": (5, 6)}, use={"v": 20})


def test_determinants_in_different_parameters_are_not_averaged():
    lives = [LIFE, sc.LogNormal.distribution(mu=4, sigma=1)]
    with pytest.raises(sc.DataError, match='Use criterion="quantile"'):
        sc.optimal_design(lives, until_50, {"n": (5, 6)})
    assert sc.optimal_design(lives, until_50, {"n": (5, 6)}, "quantile").chosen == {"n": 6}


def test_ranges_in_which_nothing_served_are_named():
    def one_level(n):
        return sc.Experiment([({"v": 60}, until_50(n))])

    with pytest.raises(sc.SchemeError, match=r"None of the 2 designs.*ranges.*singular"):
        sc.optimal_design(POWER_LAW, one_level, {"n": (5, 6)})


def test_min_failures_is_advised_only_where_it_can_be_met():
    with pytest.warns(sc.SurvcensWarning, match="give min_failures=5"):
        sc.accelerated_plan(POWER_LAW, 36, **REGION)
    assert not sc.accelerated_plan(POWER_LAW, 36, min_failures=5, **REGION).cautions
    with pytest.warns(sc.SurvcensWarning, match="test more units"):
        sc.accelerated_plan(POWER_LAW, 12, **REGION)


def test_a_plan_with_a_threshold_warns():
    life = sc.threshold(sc.Weibull).regression("~ np.log(v)", VALUES | {"threshold": 20})
    rough = pytest.warns(sc.SurvcensWarning, match="could not be integrated")
    with rough, pytest.warns(sc.SurvcensWarning, match="earliest possible failure"):
        sc.accelerated_plan(life, 200, **REGION)


def test_a_condition_that_a_plan_holds_constant_is_named():
    life = sc.Weibull.regression("~ np.log(v) + size", VALUES | {"size": -0.1})
    with pytest.raises(sc.SchemeError, match="Take 'size' out of the formula"):
        sc.accelerated_plan(life, 100, **REGION | {"use": {"v": 20, "size": 1}})


def test_a_term_may_be_named_as_it_was_written():
    life = sc.Exponential.regression("~ I(1/v)", {"Intercept": 1, "I(1/v)": 6})
    assert life.distribution({"v": 3}).mean() == approx(np.exp(3))


def test_a_fixed_parameter_is_not_called_unknown():
    with pytest.raises(sc.DataError, match="Give it only in fixed="):
        sc.Weibull.regression("~ np.log(v)", VALUES, fixed={"shape": 1.4})


def test_a_demonstration_that_is_too_long_is_told_so():
    with pytest.raises(sc.DataError, match="Shorten duration="):
        sc.demonstration(
            reliability=0.9, good_reliability=0.99, producer_risk=0.1, at=1, duration=100, shape=2
        )


@pytest.mark.parametrize(
    "flag",
    [
        *("--mu 3", "--sigma 1", "--power 2", "--param scale=9"),
        *("--criterion A", "--quantile 0.5", "--fraction-failed 0.5"),
    ],
)
def test_a_demonstration_notes_the_flags_that_releases_ignored(flag, capsys):
    assert main(f"plan --reliability 0.9 --at 100 --json {flag}".split()) == 0
    said = capsys.readouterr()
    assert json.loads(said.out)["n"] == 29
    assert f"makes no use of {flag.split()[0]}" in said.err


def test_a_demonstration_asks_for_the_shape_by_its_flag(capsys):
    assert main(["plan", "--reliability", "0.9", "--at", "100", "--n", "10"]) == 1
    assert "--shape 2" in capsys.readouterr().err


def test_no_planner_takes_the_log_of_a_negative_quantile():
    dist = sc.Normal.distribution(mu=10, sigma=6)
    with pytest.raises(sc.DataError, match="no relative precision"):
        sc.smallest_test(dist, 1.5, quantile=0.001)
    with pytest.raises(sc.DataError, match="no relative precision"):
        sc.optimal_plan(dist, 10, 4, "quantile", quantile=0.001)


def test_a_ranking_that_leaves_out_negative_lifetimes_says_so():
    with pytest.warns(sc.SurvcensWarning, match="before time 0"):
        sc.optimal_plan(sc.Normal.distribution(mu=10, sigma=6), 10, 4)


def test_a_steep_demonstration_does_not_overflow():
    plan = sc.demonstration(reliability=0.9, at=100, shape=400, duration=1000)
    assert plan.consumer_risk == 0
    assert plan.pass_probability([0.0, 0.5, 1.0]).tolist() == [0, 0, 1]
