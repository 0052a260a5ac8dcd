"""Users' own schemes, written by public names alone, against built-in ones and literal runs."""

import json
import pickle
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

import survcens as sc
from survcens.schemes.sequential import PlannedRemovals
from survcens.schemes.stopping import StoppingRule

ONE = sc.Weibull.distribution(shape=1.5, scale=1)
TWO = sc.Weibull.distribution(shape=1.5, scale=[1, 1.6])
THREE = sc.Weibull.distribution(shape=1.5, scale=[1, 1.6, 0.7])


@dataclass(frozen=True)
class Planned(sc.CustomScheme):
    """Progressive for any number of groups, with any stopping rule, and adaptive if it pauses."""

    n: tuple
    removals: tuple
    pause: float | None = None
    stops: tuple = ()

    def remove(self, failure):
        planned = self.removals[failure.number - 1] if failure.number < len(self.removals) else 0
        return planned if self.pause is None else planned * (failure.time <= self.pause)

    def stopping_rule(self):
        return sc.StoppingRule(len(self.removals), *self.stops)


@dataclass(frozen=True)
class Balanced(sc.CustomScheme):
    n: tuple
    removals: tuple

    def remove(self, failure):
        planned = self.removals[failure.number - 1]
        return planned + (failure.group != 0), planned + (failure.group != 1)

    def stopping_rule(self):
        return sc.StoppingRule(len(self.removals))


@dataclass(frozen=True)
class Random(sc.CustomScheme):
    n: int
    failures: int
    p: float

    def remove(self, failure):
        spare = failure.at_risk[0] - (self.failures - failure.number)
        return failure.rng.binomial(spare, self.p)

    def stopping_rule(self):
        return sc.StoppingRule(self.failures)


@dataclass(frozen=True)
class Alternating(sc.CustomScheme):
    """Removes two units of the first group at odd failures, and two pooled ones at even ones."""

    n: tuple

    def remove(self, failure):
        return (2, 0, 0) if failure.number % 2 else 2

    def stopping_rule(self):
        return sc.StoppingRule(7, time_limit=0.8)


R = (2, 0, 1, 0, 0, 3)
TWINS = [
    (Planned(12, R), sc.Progressive(R), ONE),
    (Planned(12, R, pause=0.3), sc.AdaptiveProgressive(R, 0.3), ONE),
    (Planned(12, R, 0.3, (0.8,)), sc.ImprovedAdaptiveProgressive(R, 0.3, 0.8), ONE),
    (Planned(12, R, stops=(0.9, 3, 0.7)), sc.UnifiedProgressiveHybrid(R, 3, 0.7, 0.9), ONE),
    (Balanced((12, 12), R), sc.BalancedJoint(R), TWO),
    (Random(12, 6, 0.3), sc.BinomialRemovals(12, 6, 0.3), ONE),
]


def fit(test):
    return sc.Weibull.from_formula(
        "time ~ 0 + group" if "group" in test else "time ~ 1", test
    ).fit()


@pytest.mark.parametrize(("own", "built_in", "life"), TWINS, ids=lambda x: type(x).__name__)
def test_a_users_scheme_matches_the_built_in_one(own, built_in, life):
    # The built-in schemes' figures are integrated, so they share no simulator with these.
    for name in ("expected_duration", "expected_failures"):
        found = getattr(own, name)(life)
        assert found == approx(getattr(built_in, name)(life), abs=4 * found.mc_se + 1e-9)
    assert own.depends_on_time == built_in.depends_on_time
    for seed in range(4):
        test = built_in.simulate(life, rng=seed)
        named = {"time": "time", "group": "group" if "group" in test else None}
        assert test.cens.declare(own, **named).cens.scheme == own
        assert own.simulate(life, rng=seed).cens.declare(built_in, **named).cens.scheme == built_in


def run_literally(sizes, scales, remove, failures, time_limit, rand):
    """One test, unit by unit: its duration, and the failures in each group."""
    alive = [
        (rand.weibullvariate(scale, 1.5), group)
        for group, (size, scale) in enumerate(zip(sizes, scales, strict=True))
        for _ in range(size)
    ]
    failed = [0] * len(sizes)
    while alive and sum(failed) < failures:
        time, group = min(alive)
        if time > time_limit:
            return time_limit, *failed
        alive.remove((time, group))
        failed[group] += 1
        count, pool = remove(sum(failed), time, alive)
        for unit in rand.sample(pool, min(count, len(pool))):
            alive.remove(unit)
    return time, *failed


LITERAL = [
    (
        Planned((6, 6), R, pause=0.3),
        lambda number, time, alive: (R[number - 1] * (time <= 0.3), alive),
    ),
    (
        Alternating((7, 5, 4)),
        lambda number, time, alive: (2, [u for u in alive if u[1] == 0 or number % 2 == 0]),
    ),
]


@pytest.mark.parametrize(("scheme", "remove"), LITERAL, ids=["joint adaptive", "alternating"])
def test_a_joint_scheme_matches_a_unit_by_unit_run(scheme, remove):
    runs, rand, rng = 8000, random.Random(1), np.random.default_rng(1)
    scales, rule = np.array([1, 1.6, 0.7])[: len(scheme.n)], scheme.stopping_rule()
    arguments = (scheme.n, scales, remove, rule.failures, rule.time_limit, rand)
    expected = np.array([run_literally(*arguments) for _ in range(runs)]).T
    group = np.repeat(np.arange(len(scheme.n)), scheme.n)
    lifetimes = scales[group, None] * rng.weibull(1.5, (len(group), runs))
    left, failed = scheme.run_on(lifetimes, group, rng)
    found = np.array([left.max(axis=0), *(failed[group == g].sum(axis=0) for g in set(group))])
    error = np.sqrt((found.var(axis=1) + expected.var(axis=1)) / runs)
    assert (abs(found.mean(axis=1) - expected.mean(axis=1)) < 4 * error).all()
    assert scheme.simulate([TWO, THREE][len(scales) - 2], rng=1).cens.scheme == scheme


@pytest.mark.parametrize(
    ("scheme", "life", "exact"),
    [
        (Planned(20, "1*10"), ONE, True),
        (Random(20, 10, 0.2), ONE, True),
        (Planned(20, "1*10", pause=0.3), ONE, False),
        (Planned((14, 14, 14), "1*3, 0*30", pause=0.1), THREE, False),
    ],
    ids=["progressive", "random", "adaptive", "three groups"],
)
def test_a_users_scheme_gets_every_method(scheme, life, exact):
    test = scheme.simulate(life, rng=3)
    test.attrs = json.loads(json.dumps(test.attrs))
    assert test.sample(frac=1, random_state=1).cens.scheme == scheme
    res = fit(test)
    best = res.conf_int(method="best", nrep=199, rng=1)
    assert (best.attrs["method"] == "exact") == exact
    assert ((best[0] < res.params) & (res.params < best[1])).all()
    if not exact:
        with pytest.raises((sc.SchemeError, sc.MethodError), match="best"):
            res.conf_int(method="exact")
    assert res.amle().params["shape"] == approx(res.params["shape"], rel=0.1)
    limits = res.bootstrap(200, rng=1).conf_int()
    assert pickle.loads(pickle.dumps(res)).bootstrap(200, rng=1).conf_int().equals(limits)
    study = sc.study(life, scheme, intervals=["profile"], nrep=200, rng=1)
    assert study.intervals["coverage"].between(0.86, 0.99).all()


def test_planning_under_a_users_scheme():
    own = Planned(12, R).information(ONE)
    error = np.array(own.attrs["mc_se"])
    assert (abs(own - sc.Progressive(R).information(ONE)) <= 4 * error + 1e-9).all(axis=None)
    # With a tail index of 0.4, the wait among 4 units has a finite mean, and that among 1 has not.
    heavy = sc.LogLogistic.distribution(shape=0.4, scale=1)
    assert np.isfinite(Planned(12, R).expected_duration(heavy))
    assert Planned(12, R[::-1][:-1] + (0,) * 3).expected_duration(heavy) == np.inf


@settings(max_examples=25, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.lists(st.integers(1, 6), min_size=16, max_size=16), st.integers(0, 99))
def test_censoring_tied_lifetimes_gives_a_run_of_the_scheme(lifetimes, seed):
    frame = pd.DataFrame({"time": np.array(lifetimes) / 5, "group": [*"ab" * 8]})
    for scheme in (Balanced((8, 8), "1*4"), Planned((8, 8), "3*5", 0.4, (0.6,))):
        test = frame.cens.censor(scheme, time="time", group="group", rng=seed)
        assert test.cens.scheme == scheme
        assert test["count"].sum() == 16


def test_declaring_fills_in_what_the_rule_fixes_and_checks_the_rest():
    failures = pd.DataFrame(
        {"time": [1.0, 2, 3], "group": [*"aba"], "a": [1, 0, 0], "b": [1, 0, 1]}
    )
    scheme, named = Planned((3, 3), (2, 0, 1)), {"time": "time", "group": "group"}
    test = failures.cens.declare(scheme, removed=["a", "b"], **named).query("event == 0")
    assert test[["time", "group", "count"]].values.tolist() == [
        [1, "a", 1],
        [1, "b", 1],
        [3, "b", 1],
    ]
    with pytest.raises(sc.SchemeError, match="to chance"):
        failures[["time", "group"]].cens.declare(scheme, **named)
    with pytest.raises(sc.SchemeError, match="in row 0, the data remove 1 unit, but"):
        failures.assign(a=0).cens.declare(scheme, removed=["a", "b"], **named)
    with pytest.raises(sc.SchemeError, match="cannot stop before failure 6"):
        failures[["time"]].cens.declare(Planned(12, R))
    rescaled = Planned(12, R, pause=1e-6).simulate(ONE, rng=1)
    rescaled["time"] *= 2
    with pytest.raises(sc.SchemeError, match="times have changed"):
        fit(rescaled).bootstrap(20)


@pytest.mark.parametrize(
    ("answer", "message"),
    [(-1, "gave -1"), (0.5, "gave 0.5"), (None, "gave None"), ((1, 1), "2 entries"), ("x", "must")],
)
def test_a_wrong_answer_from_the_rule_is_explained(answer, message):
    @dataclass(frozen=True)
    class Wrong(sc.CustomScheme):
        n: int

        def remove(self, failure):
            return answer

        def stopping_rule(self):
            return sc.StoppingRule(3)

    with pytest.raises(sc.SchemeError, match=f"At failure 1, .*{message}"):
        Wrong(5).simulate(ONE)


def test_a_wrong_definition_is_explained():
    class Undecorated(sc.CustomScheme):
        def remove(self, failure):
            return 0

    for make, message in [
        (Undecorated, "@dataclass"),
        (lambda: Planned(0, R), "n must"),
        (lambda: Planned(4, R), "<= 4, the number of units"),
        (lambda: Planned(12, R, stops=(-1,)), "positive time_limit"),
        (lambda: Planned(12, R, pause=len), "pause must be a number"),
    ]:
        with pytest.raises(sc.SchemeError, match=message):
            make()


def test_schemes_written_for_earlier_releases_still_work():
    from survcens.schemes.sequential import PlannedRemovals

    @dataclass(frozen=True, repr=False)
    class EveryOther(PlannedRemovals):
        pairs: int

        def __post_init__(self):
            self._set("removals", [0, 1] * self.pairs)
            self._set("n", None)
            super().__post_init__()

    inner = sc.Progressive([0, 1] * 5)

    @dataclass(frozen=True, repr=False)
    class Underscored(sc.Scheme):
        n: int
        _clock = ()

        def _complete(self, failures):
            return inner._complete(failures)

        def _run(self, life, line, rng, p=None):
            return inner._run(life, line, rng, p)

        def _ending(self, history):
            return inner._ending(history)

        def _fewest_at_risk(self):
            return inner._fewest_at_risk()

    for scheme in (EveryOther(5), Underscored(15)):
        found = scheme.expected_duration(ONE)
        assert found == approx(inner.expected_duration(ONE), abs=4 * found.mc_se + 1e-9)
        assert fit(scheme.simulate(ONE, rng=1)).conf_int(method="best").attrs["method"] == "exact"


def test_a_rule_written_with_if_is_explained():
    @dataclass(frozen=True)
    class WithIf(sc.CustomScheme):
        n: int

        def remove(self, failure):
            return 1 if failure.time < 1 else 0

        def stopping_rule(self):
            return sc.StoppingRule(failures=3)

    with pytest.raises(sc.SchemeError, match=r"np\.where"):
        WithIf(10).expected_duration(sc.Exponential.distribution(scale=1))


def own_scheme():
    @dataclass(frozen=True, repr=False)
    class StopsEarly(PlannedRemovals):
        planned: int

        def __post_init__(self):
            self._set("removals", [0] * self.planned)
            self._set("n", None)
            super().__post_init__()

        @property
        def _rule(self):
            return StoppingRule(self.planned // 2)

    return StopsEarly(20)


def test_a_users_scheme_may_stop_early_and_be_defined_again():
    life = sc.Weibull.distribution(shape=2, scale=1)
    test = own_scheme().simulate(life, rng=1)
    assert own_scheme().expected_failures(life) == approx(10)
    assert fit(test).conf_int(method="best").attrs["method"] == "exact"
