"""Experiments of several groups, accelerated plans, any design, and acceptance with two risks.

The reference answers were found by brute force in SciPy.
"""

import json
import shlex
from itertools import product

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

import survcens as sc
from survcens.cli import main
from survcens.inference.estimators.registry import CHOICES
from survcens.inference.intervals.methods import INTERVALS
from survcens.numerics.running import RunningMean, RunningMedian

BOND = sc.Weibull.regression(
    "~ arrhenius(temp)",
    {"arrhenius(temp)": 0.726, "shape": 1.667},
    through=({"temp": 50}, 183, 0.001),
)
USE = {"temp": 50}
REGION = {"time_limit": 183, "use": USE, "highest": {"temp": 120}}
B10 = {"B10": ("quantile", 0.1, USE)}
LINEAR = sc.Weibull.regression("~ x", {"Intercept": 7, "x": -4, "shape": 2})
COMMAND = (
    'plan --formula "arrhenius(temp)" --param "arrhenius(temp)=0.726" --shape 1.667 '
    "--through temp=50 183 0.001 --use temp=50 --highest temp=120 --time-limit 183"
)


def three_levels(times=1):
    levels = {78: 155, 98: 60, 120: 85}
    return sc.Experiment(({"temp": t}, sc.TypeI(n * times, 183)) for t, n in levels.items())


def one_step(change):
    profile = sc.StressProfile({"time": [0, change, change], "x": [0, 0, 1]})
    return sc.Experiment([(profile, sc.TypeI(50, 1000))])


# Experiments.


def test_an_accelerated_test():
    assert BOND.params["Intercept"] == approx(-16.718102480119683, rel=1e-6)
    assert three_levels().standard_error(BOND, use=USE) == approx(0.4378442438743963, rel=1e-6)
    assert three_levels().expected_failures(BOND) == approx(95.80094421434342, rel=1e-6)


def test_progressive_groups():
    test = sc.Experiment(
        [
            ({"temp": 98}, sc.Progressive([4, 0, 0, 0, 6])),
            ({"temp": 120}, sc.Progressive([0, 0, 2, 0, 0, 0, 1])),
        ]
    )
    assert test.standard_error(BOND, use=USE) == approx(1.152305351060665, rel=1e-4)


def test_a_study_of_an_accelerated_test():
    found = sc.study(BOND, three_levels(10), nrep=4000, rng=1).estimates.set_index("param")
    assert found.loc["arrhenius(temp)", "mse"] == approx(0.0006852917588984134, rel=0.1)


def test_the_table_and_the_duration_against_closed_forms():
    life = sc.Exponential.regression("~ x", {"Intercept": 0, "x": -1})
    test = sc.Experiment([({"x": 0}, sc.TypeI(3, 0.5)), ({"x": 1}, sc.Complete(1))])
    table = test.table(life)
    assert table["probability_of_failure"].tolist() == approx([1 - np.exp(-0.5), 1])
    assert table["risk_of_no_failure"].tolist() == approx([np.exp(-1.5), 0])

    def running(t):
        return 1 - (1 - np.exp(-np.e * t)) * ((1 - np.exp(-t)) ** 3 if t < 0.5 else 1)

    duration = integrate.quad(running, 0, 30, points=[0.5])[0]
    assert test.expected_duration(life) == approx(duration)


@pytest.mark.parametrize(
    "scheme",
    [
        sc.ProgressiveInterval(40, [30, 60, 100], [3, 2]),
        sc.BinomialInterval(40, [30, 60, 100], p=0.2),
    ],
    ids=repr,
)
def test_inspections_beside_exact_times(scheme):
    test = sc.Experiment([({"x": 0.6}, scheme), ({"x": 1}, sc.HybridI(30, 20, 30))])
    frames = [scheme.simulate(LINEAR.distribution({"x": 0.6}), rng=seed) for seed in range(60)]
    failures = [frame["count"] @ frame["event"] for frame in frames]
    expected = test.table(LINEAR)["expected_failures"][0]
    assert np.mean(failures) == approx(expected, abs=4 * stats.sem(failures))
    res = sc.Weibull.from_formula("time ~ x", test.simulate(LINEAR, rng=1)).fit()
    assert res.bootstrap(40, rng=1).draws["x"].std() == approx(res.bse["x"], rel=0.4)


def test_groups_under_profiles_fit_and_spread_as_their_information_says():
    life = sc.Weibull.regression(
        "~ np.log(v) + lot", {"Intercept": 12, "np.log(v)": -2, "lot[T.b]": 0.3, "shape": 1.5}
    )
    ramps = [
        sc.StressProfile({"time": [0, 100], "v": [0, top], "lot": lot})
        for top, lot in [(100, "a"), (300, "b")]
    ]
    steady = {"v": 50, "lot": "a"}
    test = sc.Experiment((each, sc.TypeI(100, 100)) for each in [*ramps, steady])
    # The exposure of a ramp under a power law has a closed form.
    exposure = 100**3 / 3 / np.exp(12)
    failing = test.table(life)["probability_of_failure"][0]
    assert failing == approx(1 - np.exp(-(exposure**1.5)))
    model = sc.varying_stress(sc.Weibull, test.profiles, by="group")
    res = model.from_formula("time ~ np.log(v) + lot", test.simulate(life, rng=1)).fit()
    assert (abs(res.params - list(life.params.values())) < 4 * res.bse).all()
    assert res.regression().params == approx(res.params.to_dict())
    found = sc.study(life, test, nrep=150, rng=1).estimates
    variances = np.diag(np.linalg.inv(test.information(life)))
    assert (abs(found["mse"] - variances) < 4 * found["mse_se"]).all()


def test_every_method_studies_a_regression():
    test = sc.Experiment([({"temp": 95}, sc.TypeI(60, 183)), ({"temp": 120}, sc.TypeII(30, 25))])
    for_one_population = {"pivot", "exact"}
    intervals = [name for name in INTERVALS if name not in for_one_population]
    # The intercept is negative, and too uncertain for LINEX loss.
    negative = pytest.warns(sc.SurvcensWarning, match="(entropy|linex) gave no answer for 'Inter")
    with negative, pytest.warns(sc.SurvcensWarning, match="a few draws drive it, for linex of"):
        found = sc.study(
            BOND,
            test,
            list(CHOICES),
            intervals,
            targets=B10,
            nrep=4,
            nboot=20,
            draws=100,
            alpha=0.1,
            rng=1,
        )
    shapes = found.estimates.query("param == 'shape'")
    assert shapes["estimator"].tolist() == list(CHOICES)
    assert shapes["mean"].tolist() == approx([1.667] * len(shapes), abs=0.6)
    lives = found.intervals.query("param == 'B10'")
    assert lives["interval"].tolist() == intervals and (lives["n_valid"] == 4).all()
    for name in for_one_population:
        with pytest.raises(sc.SurvcensError, match='method="best"'):
            sc.study(BOND, test, [], [name], nrep=2)


def test_a_stress_strength_problem():
    life = sc.Weibull.distribution(shape=2, scale=[2, 1])
    pair = [{"group": "A"}, {"group": "B"}]
    test = sc.Experiment(zip(pair, [sc.Progressive("9, 0*50"), sc.TypeII(60, 45)], strict=True))
    targets = {"R": ("stress_strength", *pair)}
    found = sc.study(life, test, ["mle", "amle"], targets=targets, nrep=100, rng=1).estimates
    found = found.query("param == 'R'")
    assert (found["mean"] - found["bias"]).tolist() == approx([0.8, 0.8])  # 4 / (4 + 1)
    assert found["mean"].tolist() == approx([0.8, 0.8], abs=0.02)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_dask_gives_the_same_study():
    distributed = pytest.importorskip("distributed")

    def run(n_jobs):
        designs = [three_levels(), sc.accelerated_plan(BOND, 200, **REGION).experiment]
        return sc.study(
            BOND, designs, ["mle"], ["log"], targets=B10, nrep=200, rng=1, n_jobs=n_jobs
        )

    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(**local, threads_per_worker=2), joblib.parallel_config(backend="dask"):
        there = run(2)
    here = run(None)
    assert there.estimates.equals(here.estimates) and there.intervals.equals(here.intervals)


@pytest.mark.parametrize("size", [1, 2, 1001, 200_000])
@pytest.mark.parametrize("decimals", [0, 9])
def test_running_summaries_are_those_of_all_the_values(size, decimals):
    values = np.random.default_rng(size).lognormal(size=size).round(decimals)
    mean, middle = RunningMean(), RunningMedian()
    for part in np.array_split(values, 40):
        mean.add(part)
        middle.add(part)
    assert middle.median == np.median(values) and mean.mean == approx(values.mean())
    assert np.isnan(mean.error) if size == 1 else mean.error == approx(stats.sem(values))


# Accelerated plans.


@pytest.mark.parametrize(
    ("kind", "error", "lowest"),
    [
        ("optimum", 0.37972574549246635, 94.65158865951838),
        ("compromise", 0.3956928404891425, 91.38522063268447),
        ("4:2:1", 0.4190920379497942, 89.2984448671341),
    ],
)
def test_the_plans_for_the_adhesive_bond(kind, error, lowest):
    plan = sc.accelerated_plan(BOND, 300, kind=kind, **REGION)
    assert [plan.standard_error, plan.table["temp"].min()] == approx([error, lowest], rel=1e-3)
    assert plan.table["units"].sum() == 300


def test_the_fewest_units_for_a_precision():
    plan = sc.accelerated_plan(BOND, precision=2, **REGION)
    assert plan.precision <= 2 < sc.accelerated_plan(BOND, plan.n - 1, **REGION).precision


def test_two_stresses_keep_the_precision_of_their_sum():
    both = sc.Weibull.regression("~ u + v", {"Intercept": 7, "u": -3, "v": -1, "shape": 2})
    options = {"n": 500, "time_limit": 100, "kind": "optimum"}
    two = sc.accelerated_plan(both, use={"u": 0, "v": 0}, highest={"u": 1, "v": 1}, **options)
    one = sc.accelerated_plan(LINEAR, use={"x": 0}, highest={"x": 1}, **options)
    assert len(two.table) == 3 and two.standard_error == approx(one.standard_error, rel=1e-3)


def test_the_check_finds_where_large_sample_theory_fails():
    large = sc.accelerated_plan(BOND, 1000, **REGION).check(500, rng=1)
    difference = large["simulated_standard_error"] - large["standard_error"]
    assert abs(difference) < 4 * large["mc_se"] and large["without_estimate"] == 0
    with pytest.warns(sc.SurvcensWarning, match="expects only"):
        small = sc.accelerated_plan(BOND, 12, kind="optimum", **REGION)
    # With two levels there is no estimate unless each has a failure.
    without = 1 - (1 - small.table["risk_of_no_failure"]).prod()
    assert small.check(1000, rng=1)["without_estimate"] == approx(without, abs=0.05)


def test_a_least_number_of_failures():
    plan = sc.accelerated_plan(BOND, 60, min_failures=5, **REGION)
    assert plan.table["expected_failures"].min() >= 5 - 1e-9


# Any design.


def test_when_to_raise_the_stress():
    life = sc.Exponential.regression(
        "~ x", {"Intercept": 7.170119543449628, "x": -2.159484249353372}
    )
    plan = sc.optimal_design(life, one_step, {"change": (1.0, 999.0)}, "quantile", use={"x": -1.5})
    assert plan.chosen["change"] == approx(768.6783759922209, rel=1e-3)
    assert plan.value == approx(0.38343043459325055) and plan.method == "search"
    assert plan.plot().get_xlabel() == "change"


@pytest.mark.parametrize(("robust", "combine"), [("bayesian", np.mean), ("minimax", np.max)])
def test_one_inspection_under_doubt(robust, combine):
    scales = np.array([[50.0], [200.0]])
    times = np.linspace(10, 500, 20_000)
    variances = combine(np.expm1(times / scales) / (50 * (times / scales) ** 2), axis=0)
    plan = sc.optimal_design(
        [sc.Exponential.distribution(scale=scale) for scale in scales.ravel()],
        lambda at: sc.ProgressiveInterval(50, [at]),
        {"at": (10.0, 500.0)},
        "quantile",
        robust=robust,
    )
    assert plan.chosen["at"] == approx(times[variances.argmin()], rel=2e-3)
    assert plan.value == approx(variances.min(), rel=1e-4)


@pytest.mark.parametrize("method", ["enumeration", "search"])
def test_units_and_failures_under_a_budget(method):
    def cost(n, r):
        return 2 * n + 5 * r + 20 * np.sum(1 / (n - np.arange(r)))

    affordable = [r for n, r in product(range(1, 17), repeat=2) if r <= n and cost(n, r) <= 95]
    plan = sc.optimal_design(
        sc.Exponential.distribution(scale=1),
        lambda n, r: sc.TypeII(n, r),
        {"n": (1, 16), "r": (1, 16)},
        "quantile",
        costs={"unit": 2, "failure": 5, "time": 20},
        max_cost=95,
        method=method,
    )
    assert plan.value == approx(1 / max(affordable)) and plan.method == method
    assert plan.cost == approx(cost(**plan.chosen))


# Acceptance with two risks.


def test_the_reference_acceptance_tests():
    risks = {"good_reliability": 0.98, "producer_risk": 0.1}
    shown = sc.demonstration(reliability=0.9, at=100, alpha=0.1, shape=2, duration=150.0, **risks)
    assert (shown.n, shown.failures) == (24, 2)
    test = sc.mtbf_test(required=2500, design=3000, alpha=0.2, producer_risk=0.2)
    assert (test.failures, test.total_time) == (85, approx(234229.79836812284))
    for each, ends in [(shown, [0.9, 0.98]), (test, [2500, 3000])]:
        marks = np.vstack([line.get_xydata() for line in each.plot().lines[1:]])
        assert marks == approx(np.c_[ends, [each.consumer_risk, 1 - each.producer_risk]])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.5, 0.85), st.floats(2.5, 6), st.floats(0.05, 0.3), st.floats(0.05, 0.3))
def test_no_smaller_test_keeps_both_risks(required, ratio, alpha, risk):
    good = 1 - (1 - required) / ratio
    plan = sc.demonstration(
        reliability=required, at=1, alpha=alpha, good_reliability=good, producer_risk=risk
    )
    n, r = np.mgrid[1:400, :60]
    keeps = (stats.binom.cdf(r, n, 1 - required) <= alpha) & (
        stats.binom.sf(r, n, 1 - good) <= risk
    )
    assert (plan.n, plan.failures) == (n[keeps][0], r[keeps][0])
    test = sc.mtbf_test(required=1, design=ratio, alpha=alpha, producer_risk=risk)
    times = stats.chi2.isf(alpha, 2 * r[0] + 2) / 2
    least = np.argmax(stats.poisson.sf(r[0], times / ratio) <= risk)
    assert (test.failures, test.total_time) == (least, approx(times[least]))


def test_two_risks_with_the_units_given():
    asked = {"reliability": 0.9, "at": 100, "alpha": 0.1, "shape": 2, "n": 12}
    plan = sc.demonstration(**asked, good_reliability=0.97, producer_risk=0.1)
    fewer = sc.demonstration(**asked, failures=plan.failures - 1)
    assert plan.consumer_risk == approx(0.1)
    assert plan.producer_risk <= 0.1 < 1 - fewer.pass_probability(0.97)


# Bad input.

AT_ONE_LEVEL = sc.Experiment([({"temp": 120}, sc.TypeI(9, 99))] * 2)
REFUSED = {
    "condition 'tmp', which the formula lacks": lambda: sc.Experiment(
        [({"tmp": 80}, sc.TypeI(9, 9))]
    ).simulate(BOND),
    "use lacks the condition 'temp'": lambda: three_levels().standard_error(BOND),
    "condition 'x', which the formula lacks": lambda: one_step(5).table(BOND),
    "does not say how a stress acts": lambda: one_step(5).table(
        sc.Exponential.distribution(rate=1)
    ),
    "params does not match .* lacks 'x' and has the unknown 'y'": lambda: sc.Weibull.regression(
        "~ x", {"Intercept": 1, "y": 1, "shape": 2}
    ),
    "Leave 'Intercept' out": lambda: sc.Weibull.regression(
        "~ x", LINEAR.params, ({"x": 0}, 1, 0.1)
    ),
    "use level is beyond the highest": lambda: sc.accelerated_plan(
        BOND, 99, **REGION | {"use": {"temp": 130}}
    ),
    "singular: its 1 set of conditions": lambda: AT_ONE_LEVEL.standard_error(BOND, use=USE),
    "singular.*Add groups": lambda: sc.study(BOND, AT_ONE_LEVEL),
    "information is singular": lambda: one_step(2000).standard_error(LINEAR, use={"x": 0}),
    "precision=1.0001 is out of reach": lambda: sc.accelerated_plan(
        BOND, precision=1.0001, **REGION
    ),
    "lower min_failures=": lambda: sc.accelerated_plan(BOND, 9, min_failures=5, **REGION),
    "needs max_duration=0.2": lambda: sc.optimal_design(
        sc.Exponential.distribution(rate=1),
        lambda r: sc.TypeII(5, r),
        {"r": (1, 5)},
        max_duration=0.1,
    ),
    "design=900 must be above": lambda: sc.mtbf_test(required=1000, design=900, producer_risk=0.1),
    "keeps both risks, because design=": lambda: sc.mtbf_test(
        required=1000, design=1000.1, producer_risk=0.1
    ),
    "No test of 2 units keeps both risks": lambda: sc.demonstration(
        reliability=0.9, at=1, shape=2, n=2, good_reliability=0.95, producer_risk=0.05
    ),
    "go together": lambda: sc.demonstration(reliability=0.9, at=1, producer_risk=0.1),
}


@pytest.mark.parametrize("words", REFUSED)
def test_bad_input(words):
    with pytest.raises(sc.SurvcensError, match=words):
        REFUSED[words]()


# The command line.


def test_the_command_plans_checks_and_reports(capsys, tmp_path):
    page = tmp_path / "plan.html"
    flags = ["--n", "300", "--check", "200", "--json", "--output", str(page), "--title", "<i>Bond"]
    assert main([*shlex.split(COMMAND), *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["standard_error"] == approx(0.3956928404891425, rel=1e-4)
    assert [row["units"] for row in found["table"]] == [159, 60, 81]
    assert found["check"]["simulated_standard_error"] == approx(0.4, abs=0.08)
    text = page.read_text(encoding="utf-8")
    assert (
        "Test 300 units in 3 groups" in text and "&lt;i&gt;Bond" in text and "<i>Bond" not in text
    )


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (
            "--reliability 0.9 --at 100 --shape 2 --duration 150 --good-reliability 0.98 "
            "--producer-risk 0.1 --alpha 0.1",
            {"n": 24, "failures": 2},
        ),
        (
            "--required-mtbf 2500 --design-mtbf 3000 --producer-risk 0.2 --alpha 0.2",
            {"failures": 85, "total_time": 234229.79836812284},
        ),
    ],
)
def test_acceptance_tests_on_the_command_line(flags, expected, capsys):
    assert main(["plan", *flags.split(), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert {name: found[name] for name in expected} == approx(expected)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (COMMAND, "--n or --precision"),
        (f"{COMMAND} --n 30 --failures 3", "does not take --failures"),
        (f"{COMMAND} --n 30 --through temp=50", "--through takes"),
        ("plan --formula x --n 30", "needs --use and --highest and --time-limit"),
        ("plan --required-mtbf 9 --producer-risk 0.1", "--design-mtbf and --producer-risk"),
    ],
)
def test_the_command_names_its_flags(command, words, capsys):
    assert main(shlex.split(command)) == 1
    assert words in capsys.readouterr().err
