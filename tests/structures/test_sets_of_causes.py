"""Failures whose cause is known only up to a set of modes."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import survcens as sc

TIMES = np.arange(1.0, 13)
CAUSES = ["a", "b", "a|b", "c", "a", "b|c", "", "a|b", "c", "a", "b", "b|c"]
MODES = sc.competing(sc.Exponential)


def fitted(causes):
    return MODES(TIMES, event=np.ones(12), cause=causes).fit()


def test_a_set_contributes_the_sum_of_its_hazards():
    def minus_loglik(log_rates):
        rates = dict(zip("abc", np.exp(log_rates), strict=True))
        hazards = [sum(rates[mode] for mode in each.split("|")) for each in CAUSES if each]
        total = sum(rates.values())
        return total * TIMES.sum() - np.log([*hazards, total]).sum()

    best = optimize.minimize(minus_loglik, [-3.0] * 3, tol=1e-9)
    res = pickle.loads(pickle.dumps(fitted(CAUSES)))
    assert [res.llf, *res.params] == approx([-best.fun, *np.exp(-best.x)], rel=1e-5)
    assert res.model.loglike(res.params) == approx(-best.fun)


@pytest.mark.parametrize(
    "spelled",
    [
        lambda cause: cause.replace("|", ", "),
        lambda cause: tuple(cause.split("|")) if "|" in cause else cause,
        lambda cause: str(tuple(cause.split("|"))) if "|" in cause else cause,  # as from a CSV file
        lambda cause: "{" + cause.replace("|", ",") + "}" if "|" in cause else cause,
    ],
)
@pytest.mark.parametrize("holder", [list, pd.Series])
def test_the_spellings_of_a_set(spelled, holder):
    assert fitted(holder(list(map(spelled, CAUSES)))).llf == approx(fitted(CAUSES).llf)


def test_in_an_interval_a_set_has_its_part_of_the_probability():
    model = MODES(sc.Interval(TIMES - 0.5, TIMES, cause=CAUSES))
    rates = {"a": 0.1, "b": 0.2, "c": 0.3}
    parts = [sum(rates[m] for m in (each or "a|b|c").split("|")) / 0.6 for each in CAUSES]
    expected = np.log(parts * (np.exp(-0.6 * (TIMES - 0.5)) - np.exp(-0.6 * TIMES))).sum()
    assert model.loglike([1 / rate for rate in rates.values()]) == approx(expected)


def test_a_part_that_never_stands_alone_must_be_named():
    causes = [each.replace("c", "d") if "|" in each else each for each in CAUSES]
    with pytest.warns(sc.SurvcensWarning, match=r"'b\|d' is taken as a mode of its own"):
        assert "b|d.scale" in fitted(causes).params
    named = sc.competing(dict.fromkeys("abcd", sc.Exponential))
    assert named(TIMES, event=np.ones(12), cause=causes).family.causes == tuple("abcd")


def test_a_bootstrap_hides_causes_in_the_same_sets():
    rng = np.random.default_rng(1)
    causes = rng.choice(["a", "b", "c"], 900).astype(object)
    causes[(causes != "c") & (rng.random(900) < 0.8)] = "a|b"
    test = pd.DataFrame({"time": rng.exponential(size=900), "event": 1, "cause": causes})
    test = test.cens.declare(sc.Complete(900), cause="cause")
    res = MODES.from_formula("time ~ 1", test).fit()
    assert res.bootstrap(300, rng=1).bse.tolist() == approx(res.bse.tolist(), rel=0.15)


@pytest.mark.parametrize("by", [None, "profile"])
def test_modes_share_the_coefficient_of_a_stress_that_changes(by):
    step = sc.StressProfile({"time": [0, 5, 5], "x": [0, 0, 1]})
    data = {"t": TIMES, "mode": list("abbabaabbaba"), "profile": ["step"] * 12}
    sharing = sc.competing(sc.Weibull, shared=["x"])
    model = sc.varying_stress(sharing, {"step": step} if by else step, by=by)
    res = model.from_formula("Surv(t, cause=mode) ~ x", data).fit()

    def loglik(params):
        *own, slope = params
        pace = np.exp(-slope * (TIMES > 5))
        age = np.minimum(TIMES, 5) + pace * np.maximum(TIMES - 5, 0)
        total = np.log(pace).sum()
        for mode, (intercept, shape) in zip("ab", np.reshape(own, (2, 2)), strict=True):
            life = stats.weibull_min(shape, scale=np.exp(intercept))
            total += np.where(np.equal(data["mode"], mode), life.logpdf(age), life.logsf(age)).sum()
        return total

    assert res.llf == approx(loglik(res.params))
    intercepts, shapes, slope = res.params.iloc[[0, 2]], res.params.iloc[[1, 3]], res.params["x"]
    expected = ((5 + 3 * np.exp(-slope)) / np.exp(intercepts.to_numpy())) ** shapes.to_numpy()
    assert res.distribution(step).cumulative_hazard(8) == approx(expected.sum())
    assert optimize.approx_fprime(res.params, loglik) == approx(np.zeros(5), abs=1e-4)
