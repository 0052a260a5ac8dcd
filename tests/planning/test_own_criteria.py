"""A user's criterion and scheme in a search, the price of inspections, and any demonstration."""

import itertools
import json
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import survcens as sc
from survcens.cli import main

RATE_2 = sc.Exponential.distribution(rate=2)
LIFE = sc.Weibull.distribution(shape=2, scale=5)


def all_removals(n, failures):
    spare = n - failures
    return [r for r in itertools.product(range(spare + 1), repeat=failures) if sum(r) == spare]


def exponential_duration(removals, n):
    return sum(0.5 / (n - i - sum(removals[:i])) for i in range(len(removals)))


@pytest.mark.parametrize("offset", [1, 0, -7])
@pytest.mark.parametrize("method", ["enumeration", "search"])
def test_a_criterion_of_either_sign_is_made_least(offset, method):
    def criterion(scheme):
        return offset + abs(scheme.expected_duration(RATE_2) - 0.6)

    plan = sc.optimal_plan(RATE_2, 9, 4, criterion, method=method)
    least = min(abs(exponential_duration(each, 9) - 0.6) for each in all_removals(9, 4))
    assert plan.value - offset == approx(least, rel=1e-5)
    assert plan.duration == approx(exponential_duration(plan.scheme.removals, 9))
    assert plan.table["value"].round(8).is_monotonic_increasing
    assert plan.plot().get_xlabel() == "Expected duration"


@pytest.mark.parametrize("criterion", ["D", "quantile"])
def test_building_the_usual_scheme_gives_the_usual_plan(criterion):
    usual, built = (
        sc.optimal_plan(LIFE, 7, 3, criterion, max_duration=4.5, build=build)
        for build in (None, sc.Progressive)
    )
    assert built.scheme == usual.scheme and built.value == approx(usual.value, rel=1e-6)


def test_the_removals_of_another_scheme():
    def build(removals):
        if removals[0] == 4:
            raise sc.SchemeError("too many at once")
        return sc.ProgressiveHybrid(removals, 3)

    plan = sc.optimal_plan(LIFE, 7, 3, build=build)
    allowed = [build(list(each)) for each in all_removals(7, 3) if each[0] < 4]
    best = max(allowed, key=lambda each: np.linalg.det(each.information(LIFE)))
    assert plan.scheme == best and len(plan.table) == len(allowed)
    with pytest.raises(sc.SchemeError, match=r"max_duration=0\.1"):
        sc.optimal_plan(LIFE, 7, 3, build=build, max_duration=0.1)


@pytest.mark.parametrize("offset", [0, -3])
def test_a_criterion_over_real_numbers(offset):
    def criterion(scheme):
        return offset + (scheme.expected_failures(LIFE) - 5) ** 2

    plan = sc.optimal_design(LIFE, lambda t: sc.TypeI(10, t), {"t": (1.0, 9.0)}, criterion)
    assert plan.chosen["t"] == approx(5 * np.sqrt(np.log(2)), rel=1e-3)
    assert len(plan.plot().lines) > 1


def searches(criterion):
    yield lambda: sc.optimal_plan(LIFE, 5, 2, criterion)
    yield lambda: sc.optimal_design(
        LIFE, lambda r: sc.Progressive([r, 3 - r]), {"r": (0, 3)}, criterion
    )


def test_a_criterion_without_a_value_is_ranked_last_and_named():
    for search in searches(lambda scheme: 1 / scheme.removals[0]):
        with pytest.warns(sc.SurvcensWarning, match="1 of the 4.*ZeroDivisionError"):
            assert tuple(search().scheme.removals) == (3, 0)
    for search in searches(lambda scheme: np.nan):
        with pytest.raises(sc.SurvcensError, match="returned nan"):
            search()


@pytest.mark.parametrize("answer", [None, "small", [1, 2]])
def test_a_criterion_must_return_one_number(answer):
    for search in searches(lambda scheme: answer):
        with pytest.raises(sc.DataError, match=r"one number, but for Progressive"):
            search()


def inspected(times):
    return sc.ProgressiveInterval(30, np.linspace(0, 8, times + 1)[1:])


def test_each_inspection_has_its_price():
    costs = {"unit": 1, "inspection": 5}
    plan = sc.optimal_design(LIFE, inspected, {"times": (2, 9)}, costs=costs, max_cost=56)
    assert (plan.chosen, plan.cost) == ({"times": 5}, 55)
    with pytest.raises(sc.DataError, match="postage"):
        sc.optimal_design(LIFE, inspected, {"times": (2, 4)}, costs={"postage": 1}, max_cost=50)


def by_scale(standard):
    return lambda reliability, time: standard.cdf(standard.isf(reliability) * time / 100)


def chen(reliability, time):
    return 1 - reliability ** (np.expm1(time**0.3) / np.expm1(100**0.3))


FAMILIES = [
    (sc.LogNormal, {"sigma": 0.5}, by_scale(stats.lognorm(0.5))),
    (sc.Gamma, {"shape": 3}, by_scale(stats.gamma(3))),
    (sc.Weibull, {"shape": 2}, by_scale(stats.weibull_min(2))),
    (sc.Exponential, None, by_scale(stats.expon())),
    (sc.Chen, {"shape": 0.3}, chen),
    (sc.Normal, {"sigma": 40}, lambda r, t: stats.norm.cdf(stats.norm.isf(r) + (t - 100) / 40)),
]


@pytest.mark.parametrize(("family", "fixed", "failing"), FAMILIES)
def test_a_demonstration_in_any_family(family, fixed, failing):
    asked = {"reliability": 0.95, "at": 100, "family": family, "fixed": fixed}
    plan = sc.demonstration(**asked, duration=160, failures=1)
    passing = stats.binom.cdf(1, [plan.n - 1, plan.n], failing(0.95, 160))
    assert passing[0] > 0.05 >= passing[1]
    expected = [0, stats.binom.cdf(1, plan.n, failing(0.99, 160)), 1]
    assert pickle.loads(pickle.dumps(plan)).pass_probability([0, 0.99, 1]) == approx(expected)

    def shortest(failures):
        def excess(time):
            return stats.binom.cdf(failures, 40, failing(0.95, time)) - 0.05

        return optimize.brentq(excess, 10, 5000)

    plan = sc.demonstration(**asked, n=40, good_reliability=0.995, producer_risk=0.1)
    risks = [stats.binom.sf(r, 40, failing(0.995, shortest(r))) for r in range(plan.failures + 1)]
    assert risks[-1] <= 0.1 < min(risks[:-1])
    assert (plan.duration, plan.producer_risk) == approx((shortest(plan.failures), risks[-1]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": sc.LogNormal}, "Give 'sigma'"),
        ({"family": sc.LogNormal, "fixed": {"sigma": 1, "mu": 2}}, "and no other"),
        ({"family": sc.LogNormal, "fixed": {"sigma": -1}}, "sigma"),
        ({"fixed": {"sigma": 1}}, "family=sc.LogNormal"),
        ({"family": sc.Gamma, "shape": 2}, "fixed="),
        ({"family": sc.cure(sc.Exponential), "fixed": {"scale": 2}}, "Give 'fraction'"),
    ],
)
def test_a_demonstration_needs_all_but_the_scale(options, message):
    with pytest.raises(sc.SurvcensError, match=message):
        sc.demonstration(reliability=0.95, at=100, duration=160, **options)


def test_a_demonstration_in_another_family_from_the_command(capsys, tmp_path):
    words = "plan --reliability 0.95 --at 100 --duration 160 --failures 1 --family lognormal"
    main(
        [*words.split(), "--sigma", "0.5", "--mu", "6", "--json", "--plot", str(tmp_path / "a.png")]
    )
    found = json.loads(capsys.readouterr().out)
    failing = stats.lognorm(0.5, scale=np.exp(6)).cdf(160)
    assert (found["n"], found["pass_probability"]) == (18, approx(stats.binom.cdf(1, 18, failing)))


def _weibull_through(survival, at, time):
    """The survival at `time` of the Weibull of shape 2 that has this one `at` an age."""
    return survival ** ((time / at) ** 2)


@pytest.mark.parametrize(
    ("family", "fixed", "surviving"),
    [
        (sc.Lomax, {"rate": 2}, (1 + 1.5 * (0.95**-0.5 - 1)) ** -2),
        (
            sc.threshold(sc.Weibull),
            {"shape": 2, "threshold": 600},
            _weibull_through(0.95, 400, 900),
        ),
        (
            sc.cure(sc.Weibull),
            {"shape": 2, "fraction": 0.1},
            0.9 + _weibull_through(0.5, 2, 3) / 10,
        ),
        (
            sc.competing({"a": sc.Exponential, "b": sc.Weibull}),
            {"a.scale": 1e5, "b.shape": 2},
            np.exp(-0.015) * _weibull_through(0.95 * np.exp(0.01), 2, 3),
        ),
    ],
)
def test_a_demonstration_in_a_structure(family, fixed, surviving):
    plan = sc.demonstration(reliability=0.95, at=1000, duration=1500, family=family, fixed=fixed)
    assert plan.n == np.ceil(np.log(0.05) / np.log(surviving))
    assert plan.consumer_risk == approx(surviving**plan.n)
    assert plan.borderline.sf(1000) == approx(0.95)


def test_a_reliability_that_no_member_has_is_refused():
    cure = {"family": sc.cure(sc.Weibull), "fixed": {"shape": 2, "fraction": 0.01}}
    with pytest.raises(sc.DataError, match=r"has a reliability of 0\.95"):
        sc.demonstration(reliability=0.95, at=1000, duration=1500, **cure)
