"""A changing stress that acts on the hazard."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, special, stats

import survcens as sc
from survcens.cli import main

STEP = sc.StressProfile({"time": [0, 60, 60], "x": [0, 0, 1]})
RAMP = sc.StressProfile({"time": [0, 100], "x": [0, 100]})
CYCLE = sc.StressProfile({"time": [0, 1, 1, 2], "x": [0, 0, 0.5, 1.5]}, repeat=True)
MODEL = sc.varying_stress(sc.Weibull, STEP, acts_on="hazard")
TRUTH = MODEL.regression("~ x", {"Intercept": 4.7, "x": -1, "shape": 1.6})
DATA = sc.Experiment([(STEP, sc.TypeII(80, 70))]).simulate(TRUTH, rng=1)


def cum_hazard(t, intercept, slope, shape):
    before, after = np.exp(-shape * np.array([intercept, intercept + slope]))
    return before * np.minimum(t, 60) ** shape + after * (np.maximum(t, 60) ** shape - 60**shape)


def test_each_step_adds_its_hazard_at_the_true_age():
    res = pickle.loads(pickle.dumps(MODEL.from_formula("time ~ x", DATA).fit()))
    intercept, slope, shape = res.params
    time = DATA["time"]
    hazard = shape * time ** (shape - 1) * np.exp(-shape * (intercept + slope * (time > 60)))
    terms = DATA["event"] * np.log(hazard) - cum_hazard(time, *res.params)
    assert res.llf == approx(terms @ DATA["count"])
    median = res.get_prediction(STEP, "quantile", 0.5).summary_frame(method="profile").iloc[0]
    assert cum_hazard(median["estimate"], *res.params) == approx(np.log(2))
    assert median["lower"] < median["estimate"] < median["upper"]


def test_planning_values_keep_the_model():
    times = pickle.loads(pickle.dumps(TRUTH)).distribution(STEP).rvs(3000, rng=1)
    assert stats.kstest(cum_hazard(times, 4.7, -1, 1.6), "expon").pvalue > 0.01


@pytest.mark.parametrize("shape", [0.4, 2.5])
@pytest.mark.parametrize(("term", "slope"), [("x", -0.02), ("np.log(x)", -1)])
def test_a_ramp_against_quadrature(shape, term, slope):
    model = sc.varying_stress(sc.Weibull, RAMP, acts_on="hazard")
    life = model.regression(f"~ {term}", {"Intercept": 5, term: slope, "shape": shape})

    def hazard(t):
        stress = min(t, 100) if term == "x" else np.log(min(t, 100))
        return shape * t ** (shape - 1) * np.exp(-shape * (5 + slope * stress))

    for time in (3, 60, 150):
        expected = integrate.quad(
            hazard, 0, time, points=[min(time / 2, 100), min(time, 100) - 1e-9]
        )[0]
        assert life.distribution(RAMP).cumulative_hazard(time) == approx(expected, rel=1e-6)


def test_a_family_without_a_scale():
    model = sc.varying_stress(sc.Chen, STEP, acts_on="hazard")
    life = model.regression("~ x", {"Intercept": -5, "x": 1, "shape": 0.3}).distribution(STEP)
    at_step, at_end = np.expm1(np.array([60, 90]) ** 0.3)
    assert life.cumulative_hazard(90) == approx(np.exp(-5) * (at_step + np.e * (at_end - at_step)))


def test_what_is_refused():
    with pytest.raises(sc.DataError, match="'life', 'hazard'"):
        sc.varying_stress(sc.Weibull, STEP, acts_on="rate")
    with pytest.raises(sc.MethodError, match="repeats"):
        sc.varying_stress(sc.Kumaraswamy, CYCLE, acts_on="hazard").from_formula(
            "t ~ x", {"t": [0.5]}
        )


@pytest.mark.parametrize("shape", [0.5, 3.5, 9])
def test_cycles_against_a_sum_over_every_one(shape):
    times = np.array([0.4, 1.7, 9.2, 33.5, 35, 61.3, 2001])
    expected = []
    for time in times:
        # Gauss's rule in each half cycle, but for the first, which has a closed form.
        starts = np.arange(1, time)[:, None]
        widths = np.minimum(time - starts, 1)
        nodes, weights = special.roots_sh_legendre(30)
        ages = starts + widths * nodes
        stress = np.where(starts % 2, 0.5 + (ages - starts), 0)
        hazard = shape * ages ** (shape - 1) * np.exp(-shape * (5 - stress))
        expected.append((min(time, 1) / np.exp(5)) ** shape + (hazard * widths * weights).sum())
    model = sc.varying_stress(sc.Weibull, CYCLE, acts_on="hazard")
    life = model.regression("~ x", {"Intercept": 5, "x": -1, "shape": shape}).distribution(CYCLE)
    assert life.cumulative_hazard(times) == approx(expected, rel=1e-6, abs=0)


def test_a_quantile_of_many_cycles_has_the_error_of_its_trend():
    res = MODEL.from_formula("time ~ x", DATA).fit()
    quick = sc.StressProfile({"time": [0, 0.01, 0.01, 0.02], "x": [0, 0, 1, 1]}, repeat=True)

    def median(p):
        pace = (1 + np.exp(-p["shape"] * p["x"])) / 2
        return np.exp(p["Intercept"]) * (np.log(2) / pace) ** (1 / p["shape"])

    found = res.get_prediction(quick, "quantile", 0.5).summary_frame()
    expected = res.get_derived(lambda p: np.log(median(p))).summary_frame(method="wald")
    assert found.to_numpy() == approx(np.exp(expected.to_numpy()), rel=1e-3)


def test_a_printed_family_has_derivatives_where_a_ramp_starts_from_zero():
    own = sc.custom_model("Own", cdf=lambda t, scale, shape: (1 - np.exp(-t / scale)) ** shape)
    scores = [
        sc.varying_stress(family, RAMP, acts_on="hazard")
        .from_formula("t ~ np.log(x)", {"t": [50, 60, 70]})
        .score([15, -3, 13])
        for family in (own, sc.GeneralizedExponential)
    ]
    assert scores[0] == approx(scores[1])


def test_the_command(tmp_path, capsys):
    pd.DataFrame(DATA[["time", "event", "count"]]).to_csv(tmp_path / "data.csv", index=False)
    STEP.table.to_csv(tmp_path / "step.csv", index=False)
    files = [str(tmp_path / "data.csv"), "--profiles", str(tmp_path / "step.csv")]
    main(["fit", *files, "--formula", "x", "--acts-on", "hazard", "--interval", "log", "--json"])
    expected = MODEL.from_formula("time ~ x", DATA).fit().params.to_dict()
    assert json.loads(capsys.readouterr().out)["params"] == approx(expected)
