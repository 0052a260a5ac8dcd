"""Expected durations and information, optimal plans and the smallest test."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats
from statsmodels.tools.numdiff import approx_fprime

import survcens as sc
from survcens.likelihood.loglik import Likelihood
from survcens.numerics import quiet
from survcens.planning.designs import optimal_plan
from survcens.schemes.averages import drawn

from ..support import FAMILIES, cautions_allowed, grid, reference, truth

PLANNING = reference("planning")
WEIBULL = sc.Weibull.distribution(shape=2, scale=1)


@pytest.mark.parametrize("row", PLANNING["chen_duration_ratio"]["rows"])
def test_duration_under_binomial_removals(row):
    scheme, dist = (
        sc.BinomialRemovals(row["n"], row["failures"], row["p"]),
        sc.Chen.distribution(shape=2, rate=1),
    )
    assert (scheme.expected_duration(dist), scheme.duration_ratio(dist)) == approx(
        (row["duration"], row["ratio"]), rel=1e-8
    )


@pytest.mark.parametrize("row", PLANNING["balanced_joint_duration"]["rows"])
def test_duration_of_a_joint_test(row):
    dist = sc.Weibull.distribution(shape=row["shape"], rate=[0.5, 1])
    assert sc.BalancedJoint(row["removals"]).expected_duration(dist) == approx(
        row["duration"], rel=1e-8
    )


@pytest.mark.parametrize("row", PLANNING["balanced_joint_expected_volume"]["rows"])
def test_expected_volume(row):
    found = sc.expected_volume(
        sc.BalancedJoint(row["removals"]), sc.Weibull.distribution(shape=0.5, rate=[0.5, 1]), rng=1
    )
    assert found == approx(row["mean"], abs=3 * np.hypot(row["mc_se"], found.mc_se))


def test_large_tests_keep_their_digits():
    unit, removals = sc.Exponential.distribution(scale=1), np.array([1, 0, 2] * 33 + [1])
    at_risk = 200 - np.cumsum(removals + 1) + removals + 1
    assert sc.Progressive(removals).expected_duration(unit) == approx(
        (1 / at_risk).sum(), rel=1e-10
    )
    stage, spare = np.arange(100)[:, None], np.arange(101)
    expected = (stats.binom.pmf(spare, 100, 0.97**stage) / (100 - stage + spare)).sum()
    assert sc.BinomialRemovals(200, 100, 0.03).expected_duration(unit) == approx(expected, rel=1e-9)
    failures = np.arange(201)
    probabilities = stats.binom.pmf(failures, 200, WEIBULL.cdf(0.8))
    assert sc.HybridI(200, 95, 0.8).expected_failures(WEIBULL) == approx(
        probabilities @ np.minimum(failures, 95), rel=1e-9
    )
    assert sc.HybridII(200, 95, 0.8).expected_failures(WEIBULL) == approx(
        probabilities @ np.maximum(failures, 95), rel=1e-9
    )


@pytest.mark.parametrize("shape", [0.05, 1.02, 3, 300])
def test_durations_at_extreme_shapes(shape):
    assert sc.Complete(1).expected_duration(
        sc.Weibull.distribution(shape=shape, scale=1e6)
    ) == approx(1e6 * special.gamma(1 + 1 / shape), rel=1e-8)
    frechet = sc.InverseWeibull.distribution(shape=shape, scale=1)
    expected = 10 ** (1 / shape) * special.gamma(1 - 1 / shape) if shape > 1 else np.inf
    assert sc.Complete(10).expected_duration(frechet) == approx(expected, rel=1e-8)


def test_infinite_durations():
    heavy = sc.InverseWeibull.distribution(shape=1, scale=1)
    for scheme in (
        sc.Complete(5),
        sc.Progressive([3, 0]),
        sc.BinomialRemovals(6, 3, 0.2),
        sc.HybridII(5, 5, 1),
    ):
        assert scheme.expected_duration(heavy) == np.inf
    assert sc.TypeII(2, 1).expected_duration(heavy) == approx(2 * np.log(2))
    assert sc.TypeII(2, 1).duration_ratio(heavy) == 0
    assert 0 < sc.TypeI(5, 3).expected_duration(heavy) < 3
    assert sc.TypeI(5, 1e-5).expected_duration(heavy) == approx(1e-5)


@pytest.mark.parametrize(("family", "scheme"), grid(FAMILIES, 1, each=4, turn=2))
def test_information_is_the_mean_observed_information(family, scheme):
    dist, size = truth(family, len(scheme.line_sizes)), 2000
    layout, theta, _ = dist.frozen
    sample = quiet(drawn)(scheme, dist.frozen, size, np.random.default_rng(1))[0]
    observed = -Likelihood(layout, sample).evaluate(np.repeat(theta, size, axis=1))[2]
    # From the reported parameters to the working ones.
    slopes = approx_fprime(theta[:, 0], lambda at: layout.report(at[:, None])[:, 0], centered=True)
    slopes = slopes.reshape(len(theta), -1)
    expected = slopes.T @ scheme.information(dist).to_numpy()[: len(theta), : len(theta)] @ slopes
    error = observed.std(axis=2) / np.sqrt(size)
    assert (np.abs(observed.mean(axis=2) - expected) <= 5 * error + 1e-6).all()


def test_information_in_the_rate_form_and_for_p():
    found = (
        sc.BinomialRemovals(10, 10, 0.5).information(sc.Weibull.distribution(rate=1, shape=2)) / 10
    )
    digamma = special.digamma(2)
    assert found.to_numpy() == approx(
        np.array([[1, digamma / 2], [digamma / 2, (np.pi**2 / 6 + digamma**2) / 4]])
    )
    assert sc.BinomialRemovals(10, 2, 0.2).information(WEIBULL).loc["p", "p"] == approx(8 / 0.16)


def test_simulation_reports_its_error():
    simulated = sc.JointProgressive((4, 3), [1, 0, 3]).expected_duration(
        sc.Weibull.distribution(shape=2, scale=[1, 1])
    )
    assert simulated.mc_se > 0
    assert simulated == approx(
        sc.Progressive([1, 0, 3]).expected_duration(WEIBULL), abs=4 * simulated.mc_se
    )


def test_optimal_plans_by_brute_force():
    dist = sc.Weibull.distribution(shape=0.7, rate=[0.5, 1])
    plans = [sc.BalancedJoint(r) for r in product(range(5), repeat=3) if sum(r) == 4]
    covariances = [np.linalg.inv(plan.information(dist)) for plan in plans]
    durations = np.array([plan.expected_duration(dist) for plan in plans])
    limit = np.sort(durations)[6:8].mean()
    for criterion, measure in (("D", np.linalg.det), ("A", np.trace)):
        values = np.where(durations <= limit, list(map(measure, covariances)), np.inf)
        found = sc.optimal_plan(dist, 7, 3, criterion, max_duration=limit)
        assert (found.scheme, found.method, len(found.table)) == (
            plans[values.argmin()],
            "enumeration",
            15,
        )
        assert (found.value, found.duration) == approx((values.min(), durations[values.argmin()]))
    cheapest = sc.optimal_plan(dist, 7, 3, "cost", costs={"unit": 2, "failure": 3, "time": 5})
    assert cheapest.value == approx(28 + 9 + 5 * durations.min())
    found = sc.optimal_plan(WEIBULL, 9, 4, "quantile", quantile=0.2)
    gradient = np.array([1, -np.log(-np.log(0.8)) / 4])
    assert found.value == approx(
        gradient @ np.linalg.solve(found.scheme.information(WEIBULL), gradient)
    )


@pytest.mark.parametrize("share", [None, 0.15, 0.5, 0.8])
@pytest.mark.parametrize("criterion", ["D", "A", "quantile"])
@pytest.mark.parametrize("family", ["Weibull", "Chen", "LogNormal"])
def test_the_search_finds_what_enumeration_finds(family, criterion, share):
    dist = truth(family)
    ends = [sc.Progressive(text).expected_duration(dist) for text in ("0*5, 10", "10, 0*5")]
    limit = share and ends[0] + share * (ends[1] - ends[0])
    every, search = (
        sc.optimal_plan(dist, 16, 6, criterion, max_duration=limit, method=m)
        for m in ("enumeration", "search")
    )
    assert search.scheme == every.scheme
    assert len(search.table) < len(every.table)


def test_volume_prefers_early_removals():
    dist = sc.Weibull.distribution(shape=0.5, rate=[0.5, 1])
    found = sc.optimal_plan(dist, 25, 20, "volume", rng=1, nrep=2000)
    value = found.table.set_index("removals")["value"]
    assert found.method == "search"
    assert value["5, 0*19"] < value["0*8, 5, 0*11"] < value["0*18, 5, 0"]
    assert sum(found.scheme.removals[:3]) == 5
    with cautions_allowed():
        small = [
            sc.optimal_plan(dist, 13, 11, "volume", rng=1, nrep=1500, method=m)
            for m in ("enumeration", "search")
        ]
    assert (small[0].scheme, small[0].value) == (small[1].scheme, small[1].value)


def test_impossible_requests_say_what_can_be_reached():
    quickest = f"{sc.TypeII(10, 5).expected_duration(WEIBULL):.4f}"[:-1]
    with pytest.raises(sc.SchemeError, match=quickest):
        sc.optimal_plan(WEIBULL, 10, 5, max_duration=0.1)
    with pytest.raises(sc.SchemeError, match="at most 4"):
        sc.optimal_plan(WEIBULL, 4, 5)
    with pytest.raises(sc.SchemeError, match="limit"):
        sc.optimal_plan(WEIBULL, 10**9, 5)
    with pytest.raises(sc.DataError, match="search"):
        sc.optimal_plan(WEIBULL, 100, 50, method="enumeration")
    with pytest.raises(sc.SchemeError, match="gives a factor"):
        sc.smallest_test(WEIBULL, 1.001)


def test_the_smallest_test_of_a_lognormal_median():
    found = sc.smallest_test(sc.LogNormal.distribution(mu=0, sigma=0.8), 1.3, quantile=0.5)
    assert found.scheme == sc.Complete(int(np.ceil((1.959964 * 0.8 / np.log(1.3)) ** 2)))
    timed = sc.smallest_test(WEIBULL, 1.3, time_limit=0.5)
    assert timed.value <= 1.3 < timed.table.set_index("n").loc[timed.scheme.n - 1, "value"]


def test_a_search_out_of_budget_still_ends_where_no_single_move_improves():
    """One unit belongs at the 12th failure, which no stride of the search reaches in one move."""
    wanted = np.zeros(30, int)
    wanted[[0, 11]] = 7, 1

    def score(plans):
        value = 1.0 + np.abs(plans - wanted[:, None]).sum(axis=0)
        return np.array([value, 0 * value])

    plans, scores = optimal_plan._tried(score, 38, 30, "search", width=1, budget=1)
    assert plans[:, scores[0].argmin()].tolist() == wanted.tolist()
    life = sc.Weibull.distribution(shape=2, scale=1)
    assert "not of all" in repr(sc.optimal_plan(life, 12, 5, method="search"))
