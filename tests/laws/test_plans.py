"""The laws of planning values, experiments and plans, under each kind of model."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import survcens as sc

from ..support import cautions_allowed, thinned
from .cases import COMMON_MODELS, Case

END = 1.5
SCHEMES = [sc.TypeI(60, END), sc.HybridI(30, 20, END), sc.ProgressiveTypeI(30, [0.6, END], [3])]
LEVELS = (0.2, 1.0, 0.6)
# Where lifetimes need not start at 0 the information is simulated, and has Monte Carlo error.
INTEGRATED = [kind for kind in COMMON_MODELS if kind not in ("real line", "threshold")]

# Every public name of these objects is asked below, or has its reason here.
ASKED = {
    *("params", "conditions", "distribution", "groups", "schemes", "units", "profiles"),
    *("simulate", "information", "expected_failures", "expected_duration", "table"),
    *("standard_error", "plot"),
}
FOR_PLANNING_ITSELF = {"under", "summary", "check_names", "coded", "rows_at", "required_conditions"}
FOR_PLANNING_ITSELF |= {"conditioned_on", "unconditioned", "lot_name"}
HELD_TO_REFERENCE_ANSWERS = {"check", "cautions", "report"}


def planning_values(kind):
    with cautions_allowed():
        return Case(kind, "regression").res.regression()


def at(life, level):
    return dict.fromkeys(life.conditions, level)


def groups_under(life):
    """With two conditions, the last group keeps them from being collinear."""
    groups = [(at(life, level), scheme) for level, scheme in zip(LEVELS, SCHEMES, strict=True)]
    return [*groups, (at(life, 0.5) | {"load": 0.9}, sc.TypeI(20, END))]


def figures(life, groups):
    test = sc.Experiment(groups)
    assert test.expected_failures(life) == pytest.approx(
        test.table(life)["expected_failures"].sum()
    )
    return [
        test.units,
        test.standard_error(life, use=at(life, 0.0)),
        test.expected_failures(life),
        test.expected_duration(life),
        *np.diag(test.information(life)),
    ]


def test_every_public_name_has_a_law():
    life = sc.Exponential.regression("~ x", {"Intercept": 8, "x": -4})
    plan = sc.accelerated_plan(life, 200, time_limit=100, use={"x": 0}, highest={"x": 1})
    public = {name for each in (life, plan, plan.experiment) for name in dir(type(each))}
    known = ASKED | FOR_PLANNING_ITSELF | HELD_TO_REFERENCE_ANSWERS
    assert not {name for name in public if not name.startswith("_")} - known


@pytest.mark.parametrize("kind", thinned(INTEGRATED, 2))
def test_how_the_groups_are_written_does_not_matter(kind):
    life = planning_values(kind)
    groups = groups_under(life)
    expected = figures(life, groups)
    # They are saved, reversed, and one is split in two.
    saved_life, saved = pickle.loads(pickle.dumps((life, sc.Experiment(groups))))
    assert saved == sc.Experiment(groups) and saved_life.params == life.params
    halves = [(groups[0][0], sc.TypeI(n, END)) for n in (25, 35)]
    assert_allclose(figures(saved_life, [*saved.groups[:0:-1], *halves]), expected, rtol=1e-3)


@pytest.mark.parametrize("kind", thinned(["plain", "modes", "cure", "steps"], 3))
def test_a_profile_that_never_changes_is_a_constant(kind):
    life = planning_values(kind)
    groups = groups_under(life)
    level = [(sc.StressProfile({"time": [0, 1], **each}), scheme) for each, scheme in groups]
    assert_allclose(figures(life, level), figures(life, groups), rtol=1e-5)
    assert sc.Experiment(level).profiles == {}


@pytest.mark.parametrize("kind", ["plain", "modes", "listed modes", "cure", "threshold"])
def test_what_is_simulated_fits_by_the_same_formula(kind):
    life = planning_values(kind)
    test = sc.Experiment((each, sc.TypeI(400, 2 * END)) for each, _ in groups_under(life))
    frame = test.simulate(life, rng=1)
    with cautions_allowed():
        res = Case(kind).cls.from_formula("time ~ load", frame).fit()
    assert list(frame.cens.scheme.values()) == test.schemes
    assert (abs(res.params - [life.params[name] for name in res.params.index]) < 5 * res.bse).all()


@pytest.mark.parametrize(
    ("model", "others"),
    [
        (sc.Weibull, {"shape": 2}),
        (sc.Gamma, {"shape": 2}),
        (sc.cure(sc.LogNormal), {"sigma": 0.6, "fraction": 0.7}),
    ],
)
def test_a_plan_is_the_best_of_its_neighbours_in_any_unit_of_time(model, others):
    def planned(unit):
        life = model.regression("~ x", {"x": -4, **others}, ({"x": 0}, 100 * unit, 0.001))
        region = {"use": {"x": 0}, "highest": {"x": 1}}
        return sc.accelerated_plan(life, 500, time_limit=100 * unit, kind="optimum", **region)

    plan = planned(1)
    saved = pickle.loads(pickle.dumps(planned(3600)))
    assert_allclose(saved.table, plan.table, rtol=1e-5)
    curve = saved.plot().lines[0].get_ydata()
    plt.close("all")
    assert curve.min() == pytest.approx(plan.standard_error, rel=1e-4)
    lowest, units = plan.table.loc[0, ["x", "units"]]
    for step, moved in [(0.02, 0), (-0.02, 0), (0, 15), (0, -15)]:
        counts = {lowest + step: int(units) + moved, 1.0: 500 - int(units) - moved}
        other = sc.Experiment(({"x": x}, sc.TypeI(n, 100)) for x, n in counts.items())
        assert other.standard_error(plan.life, use=plan.use) > plan.standard_error


def test_acceptance_tests_and_designs_are_saved():
    def build(n):
        return sc.Experiment([({}, sc.TypeI(n, 1))])

    for made in (
        sc.mtbf_test(required=1, design=2, producer_risk=0.1),
        sc.demonstration(reliability=0.9, at=1, good_reliability=0.99, producer_risk=0.1),
        sc.optimal_design(sc.Exponential.distribution(rate=1), build, {"n": (1, 3)}),
    ):
        assert repr(pickle.loads(pickle.dumps(made))) == repr(made)
