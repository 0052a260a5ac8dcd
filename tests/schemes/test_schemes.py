"""Schemes: their simulators against literal runs, their special cases, and their checks."""

import random
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.numerics import quiet
from survcens.schemes.registry import known_schemes
from survcens.schemes.removals import parse_removals, shorthand
from survcens.schemes.text import parse_scheme

from .. import literal
from ..support import is_refused, refusals_below, scheme_name, schemes, thinned, truth

RUNS = 3000


def features(time, failed, units, first_line):
    """Duration, failures, time on test, sum of failure times, and the first line's shares."""
    end = np.where(units > 0, time, 0).max(axis=0)
    sums = [failed, units * time, failed * time, failed * first_line, units * time * first_line]
    return np.round([end, *(np.broadcast_to(s, (len(time), RUNS)).sum(axis=0) for s in sums)], 9)


def batch_features(sample):
    line = 1 if sample.design is None else sample.design[:, :1]
    return features(np.exp(sample.log_time), sample.failures, sample.units, line)


def assert_same_distribution(ours, theirs):
    for a, b in zip(ours, theirs, strict=True):
        assert stats.ks_2samp(a, b, method="asymp").pvalue > 1e-4
        assert a.mean() == approx(b.mean(), abs=4.5 * np.sqrt((a.var() + b.var()) / RUNS) + 1e-9)


def test_every_scheme_is_covered():
    assert {scheme_name(s) for s in schemes()} == {
        name for name in known_schemes() if name in sc.__all__
    }


@pytest.mark.parametrize("family", thinned(["Weibull", "LogNormal"], 2))
# With many units to spare, binomial removals are drawn another way.
@pytest.mark.parametrize(
    "scheme",
    [*schemes(), sc.BinomialRemovals(24, 4, 0.3), sc.JointProgressive((5, 4, 3), "2, 0*4, 4")],
    ids=scheme_name,
)
def test_simulators_agree_with_a_literal_run(scheme, family):
    sizes, rng, rand = scheme.line_sizes, np.random.default_rng(1), random.Random(1)
    dist = truth(family, len(sizes))
    lives = dist.rvs((RUNS, max(sizes), len(sizes)), rng=rng)
    runs = [
        literal.run(scheme, [own[:n, i].tolist() for i, n in enumerate(sizes)], rand)
        for own in lives
    ]
    time, failed, line = np.array(runs, dtype=float).T
    expected = features(time, failed, np.ones(time.shape), line == 0)
    law, lines = scheme._law(dist), np.repeat(np.arange(len(sizes)), sizes)
    assert_same_distribution(batch_features(quiet(scheme._draw)(law, RUNS, rng)), expected)
    by_unit = quiet(scheme._draw_units)(law, lines, lines, RUNS, rng)
    assert_same_distribution(
        features(np.exp(by_unit.log_time), by_unit.failures, by_unit.units, (lines == 0)[:, None]),
        expected,
    )
    duration, failures = scheme.expected_duration(dist), scheme.expected_failures(dist)
    for ours, theirs in ((duration, expected[0]), (failures, expected[1])):
        assert ours == approx(theirs.mean(), abs=4.5 * theirs.std() / np.sqrt(RUNS) + 1e-9)


R = [2, 0, 1, 0, 0, 3]
SPECIAL_CASES = [
    (sc.TypeII(12, 12), sc.Complete(12)),
    (sc.HybridI(12, 12, 1.0), sc.TypeI(12, 1.0)),
    (sc.HybridI(12, 6, 1e9), sc.TypeII(12, 6)),
    (sc.HybridII(12, 6, 1e-9), sc.TypeII(12, 6)),
    (sc.Progressive("0*5, 6"), sc.TypeII(12, 6)),
    (sc.ProgressiveHybrid("0*5, 6", 1.0), sc.HybridI(12, 6, 1.0)),
    (sc.ProgressiveHybrid(R, 1e9), sc.Progressive(R)),
    (sc.BinomialRemovals(12, 6, 0), sc.TypeII(12, 6)),
    (sc.BinomialRemovals(12, 6, 1), sc.Progressive("6, 0*5")),
    (sc.AdaptiveProgressive(R, 1e9), sc.Progressive(R)),
    (sc.AdaptiveProgressive(R, 1e-9), sc.TypeII(12, 6)),
    (sc.GeneralizedHybridI(12, 6, 6, 1.0), sc.TypeII(12, 6)),
    (sc.GeneralizedHybridII(12, 6, 1e-9, 1.0), sc.HybridI(12, 6, 1.0)),
    (sc.GeneralizedHybridII(12, 6, 1.0, 1e9), sc.HybridII(12, 6, 1.0)),
    (sc.UnifiedHybrid(12, 4, 6, 1e-9, 1.0), sc.GeneralizedHybridI(12, 4, 6, 1.0)),
    (sc.UnifiedHybrid(12, 4, 6, 1.0, 1e9), sc.HybridII(12, 6, 1.0)),
    (sc.GeneralizedProgressiveHybrid(R, 6, 1.0), sc.Progressive(R)),
    (sc.GeneralizedProgressiveHybrid("0*5, 6", 4, 1.0), sc.GeneralizedHybridI(12, 4, 6, 1.0)),
    (sc.ProgressiveTypeI(12, [0.5, 1.0], [0]), sc.TypeI(12, 1.0)),
    (sc.FirstFailure(R, 1), sc.Progressive(R)),
    (sc.ProgressiveHybridII(R, 1e-9), sc.Progressive(R)),
    (sc.ProgressiveHybridII("0*5, 6", 1.0), sc.HybridII(12, 6, 1.0)),
    (sc.GeneralizedProgressiveHybridII(R, 1e-9, 1.0), sc.ProgressiveHybrid(R, 1.0)),
    (sc.UnifiedProgressiveHybrid("0*5, 6", 4, 0.8, 1.0), sc.UnifiedHybrid(12, 4, 6, 0.8, 1.0)),
    (sc.AdaptiveProgressiveI("0*5, 6", 1.0), sc.TypeI(12, 1.0)),
    (sc.ImprovedAdaptiveProgressive(R, 0.5, 1e9), sc.AdaptiveProgressive(R, 0.5)),
    (sc.ImprovedAdaptiveProgressive(R, 1.0, 1.0), sc.ProgressiveHybrid(R, 1.0)),
    (sc.GeneralProgressive(0, R), sc.Progressive(R)),
    (sc.DoublyTypeII(12, 0, 6), sc.TypeII(12, 6)),
]


@pytest.mark.parametrize(("special", "plain"), SPECIAL_CASES, ids=repr)
def test_special_case(special, plain):
    dist, rng = truth("Weibull"), np.random.default_rng(2)
    drawn = [batch_features(quiet(s._draw)(s._law(dist), RUNS, rng)) for s in (special, plain)]
    assert_same_distribution(*drawn)
    assert special.expected_duration(dist) == approx(plain.expected_duration(dist), rel=1e-8)
    assert special.information(dist).iloc[:2, :2].to_numpy() == approx(
        plain.information(dist).to_numpy(), rel=1e-8
    )


def test_joint_test_of_like_lines_is_progressive():
    twins, rng = sc.Weibull.distribution(scale=[1.2, 1.2], shape=1.7), np.random.default_rng(3)
    joint, plain = sc.JointProgressive((7, 5), R), sc.Progressive(R)
    drawn = [
        batch_features(s._draw(s._law(d), RUNS, rng))[:4]
        for s, d in ((joint, twins), (plain, truth("Weibull")))
    ]
    assert_same_distribution(*drawn)


def test_close_inspections_teach_as_much_as_exact_times():
    dist, inspected = truth("Weibull"), sc.ProgressiveInterval(12, np.linspace(0.01, 1, 100))
    found, exact = inspected.information(dist), sc.TypeI(12, 1.0).information(dist)
    assert (abs(found - exact) < 4 * np.array(found.attrs["mc_se"]) + 0.01 * abs(exact)).all(
        axis=None
    )


@pytest.mark.parametrize("scheme", schemes(), ids=scheme_name)
def test_a_scheme_is_a_value_and_its_frames_bear_it_out(scheme):
    assert parse_scheme(repr(scheme)) == scheme
    assert len({scheme, parse_scheme(repr(scheme))}) == 1
    with pytest.raises(FrozenInstanceError):
        scheme.n = 3
    lines = len(scheme.line_sizes)
    group = "group" if lines == 2 else None
    for seed in range(8):
        frame = scheme.simulate(truth("Weibull", lines), rng=seed)
        assert frame["count"].sum() == scheme.units
        assert frame.cens.scheme == scheme
        assert repr(scheme) in frame.cens.describe()
        # Whole-number lifetimes tie with each other, and with the time limit of 1.
        lives = np.ceil(4 * np.random.default_rng(seed).weibull(2, scheme.units)) / 4
        complete = pd.DataFrame(
            {"t": lives, "group": np.repeat(["a", "b"][:lines], scheme.line_sizes)}
        )
        test = complete.cens.censor(scheme, time="t", group=group, rng=seed)
        assert test.sample(frac=1, random_state=seed).cens.scheme == scheme
        in_intervals = scheme.inspected or scheme.unseen_failures
        assert (test["t"] <= complete["t"][test.index]).all() or in_intervals
        if not (scheme.expected_trials() or isinstance(scheme, sc.JointProgressive)):
            seen = frame.query("lower > 0") if scheme.unseen_failures else frame
            failures = seen.loc[seen["event"] == 1, ["time", "count", *["group"] * (lines - 1)]]
            again = failures.cens.declare(scheme, time="time", group=group)
            keys = ["time", "event", *["group"] * (lines - 1)]
            assert (
                again.groupby(keys, observed=True)["count"].sum().to_dict()
                == frame.groupby(keys, observed=True)["count"].sum().to_dict()
            )


def test_a_failure_at_the_time_limit_counts():
    test = pd.DataFrame({"t": [1.0, 2, 2, 3]}).cens.censor(sc.TypeI(4, 2), time="t")
    assert test["event"].tolist() == [1, 1, 1, 0]


def test_a_tie_at_the_last_failure_is_withdrawn():
    test = pd.DataFrame({"t": [1.0, 2, 2, 3]}).cens.censor(sc.TypeII(4, 2), time="t")
    assert test[["t", "event"]].to_numpy().tolist() == [[1, 1], [2, 1], [2, 0], [2, 0]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sc.Progressive([1, 2], n=9), "does not add up"),
        (lambda: sc.Progressive([1, -2]), r"removals\[1\]"),
        (lambda: sc.Progressive([1.5]), "whole number"),
        (lambda: sc.Progressive([]), "empty"),
        (lambda: sc.Progressive("0*999999999999"), "limit"),
        (lambda: sc.TypeII(5, 6), "more than"),
        (lambda: sc.TypeI(5, 0), "positive"),
        (lambda: sc.TypeI(5, np.nan), "positive"),
        (lambda: sc.Complete(True), "whole number"),
        (lambda: sc.BinomialRemovals(9, 3, 1.2), "probability"),
        (lambda: sc.BinomialRemovals(9, 3).simulate(truth("Chen")), "Give p="),
        (lambda: sc.GeneralizedHybridII(9, 3, 2, 1), "Exchange"),
        (lambda: sc.ProgressiveTypeI(9, [2, 1]), "increasing"),
        (lambda: sc.JointProgressive((3, 3), [1, 1]), "does not add up"),
        (lambda: sc.BalancedJoint([1, 1]).simulate(truth("Weibull")), "2 groups"),
        (lambda: sc.GeneralProgressive(2, [1, 1], n=9), "does not add up"),
        (lambda: sc.DoublyTypeII(9, unobserved=5, failures=5), "unobserved=5"),
        (lambda: sc.ImprovedAdaptiveProgressive([1, 1], 2, 1), "Exchange"),
        (lambda: sc.UnifiedProgressiveHybrid([1, 1], 3, 1, 2), "min_failures=3"),
        (lambda: sc.Complete(10**9).simulate(truth("Weibull")), "limit"),
    ],
)
def test_impossible_plans(make, message):
    with pytest.raises(sc.SchemeError, match=message):
        make()


def test_shorthand():
    assert (
        sc.Progressive("7, 0*13, 3")
        == sc.Progressive("7, 0(13), 3")
        == sc.Progressive([7] + [0] * 13 + [3], n=25)
    )


@given(st.lists(st.integers(0, 3), min_size=1, max_size=40))
def test_shorthand_round_trip(removals):
    assert parse_removals(shorthand(removals)) == tuple(removals)


def test_any_shorthand_is_read_or_refused():
    entries = st.sampled_from(["0", "12", "0*3", "2*10", "-1", "1.5", "", "(", "*2"])

    @settings(max_examples=300)
    @given(
        st.text("0123456789*(), -.[]e", max_size=12) | st.lists(entries, max_size=3).map(", ".join)
    )
    def check(text):
        refused.append(
            is_refused(lambda: min(parse_removals(text)) >= 0, sc.SchemeError, "removals")
        )

    with refusals_below(0.9) as refused:
        check()


def test_any_damaged_scheme_text_is_read_or_refused():
    @settings(max_examples=300)
    @given(st.sampled_from(schemes()), st.data())
    def check(scheme, data):
        text = repr(scheme)
        at = data.draw(st.integers(0, len(text)))
        inserted = data.draw(st.text("()[]*=,'\"-.e09 \0_\\", max_size=3))
        damaged = text[:at] + inserted + text[at + data.draw(st.integers(0, 3)) :]
        refused.append(
            is_refused(lambda: isinstance(parse_scheme(damaged), sc.Scheme), sc.SchemeError)
        )
        assert damaged != text or not refused[-1]

    with refusals_below(0.97) as refused:
        check()


def test_scheme_text_is_never_evaluated(tmp_path):
    marker = tmp_path / "ran"
    for text in (
        f"TypeII(open({str(marker)!r}, 'w').write('x'), 1)",
        "TypeII(9**9**9, 1)",
        "print(1)",
    ):
        with pytest.raises(sc.SchemeError):
            parse_scheme(text)
    assert not marker.exists()
