"""`table`: every method on one sample, against each method's own call."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import survcens as sc
from survcens.cli import main

HOURS = [1, 3, 5, 7, 11, 12, 16, 20, 23, 71]
PRIOR = {"shape": sc.priors.Gamma(2, 2), "scale": sc.priors.Gamma(2, 0.04)}
B10 = {"which": "quantile", "at": 0.1}


@pytest.fixture(scope="module")
def res():
    test = pd.DataFrame({"hours": HOURS[::-1]}).cens.declare(sc.Progressive("2*10"), time="hours")
    return sc.Weibull.from_formula("hours ~ 1", test).fit()


def test_each_cell_is_what_the_method_itself_gives(res):
    options = {"alpha": 0.1, "nboot": 99, "draws": 500, "rng": 1}
    table = res.table(
        ["mle", "amle", "spacings", "bayes", "entropy(0.5)", "tierney-kadane-entropy"],
        ["amle", "profile", "bootstrap-t", "spacings-bootstrap", "hpd"],
        prior=PRIOR,
        targets={"B10": ("quantile", 0.1)},
        **options,
    )
    assert table.index.tolist() == ["scale", "shape", "B10"]
    assert table["amle"].columns.tolist() == ["estimate", "lower", "upper"]
    spacings = res.model.fit(estimator="spacings")
    post = res.bayes(PRIOR, draws=500, rng=1)
    for label, result in {"mle": res, "spacings": spacings, "bayes": post}.items():
        assert_allclose(table[label, "estimate"], [*result.params, result.predict(**B10)])
    for label, result, c in [
        ("entropy(0.5)", post, 0.5),
        ("tierney-kadane-entropy", res.bayes(PRIOR, "tierney-kadane"), 1),
    ]:
        of_life = result.get_prediction(**B10).estimate("entropy", c=c)
        assert_allclose(table[label, "estimate"], [*result.estimate("entropy", c=c), of_life])
    for label, result, method in [
        ("profile", res, "profile"),
        ("bootstrap-t", res.bootstrap(99, rng=1), "t"),
        ("spacings-bootstrap", spacings.bootstrap(99, rng=1), "percentile"),
        ("hpd", post, "hpd"),
    ]:
        limits = [each.conf_int(0.1, method) for each in (result, result.get_prediction(**B10))]
        assert_allclose(table[label], np.vstack(limits))
    assert_allclose(table["amle"][:2], np.c_[res.amle().params, res.amle().conf_int(0.1)])
    assert_allclose(spacings.table()["mle", "estimate"], res.params)


def test_a_function_gets_the_frame_that_a_study_gives(res):
    def refitted(test):
        assert test["time"].is_monotonic_increasing and test.cens.scheme == sc.Progressive("2*10")
        return sc.Weibull.from_formula("time ~ 1", test).fit().conf_int(method="exact")

    def shape_alone(test):
        return {"shape": test["count"].sum()}

    table = pickle.loads(pickle.dumps(res)).table([shape_alone], ["exact", "pivot", refitted])
    assert_allclose(table["refitted"], table["exact"])
    assert_array_equal(table["shape_alone", "estimate"], [np.nan, 30])
    assert table["pivot", "lower"].isna().tolist() == [True, False]
    with pytest.raises(sc.DataError, match="returned 'alpha'"):
        res.table({"mine": lambda test: {"alpha": 1}})


def test_groups_priors_and_comparisons():
    life = sc.Weibull.distribution(shape=1, scale=[1, 2])
    test = sc.BalancedJoint("4, 0*14").simulate(life, rng=1).rename(columns={"group": "plane"})
    test.attrs = {}
    test = test.query("event == 1").cens.declare(sc.BalancedJoint("4, 0*14"), group="plane")
    res = sc.Weibull.from_formula("time ~ 0 + plane", test).fit()
    a, b = {"plane": "A"}, {"plane": "B"}
    targets = {"mean": "mean", "R": ("stress_strength", a, b), "k": lambda p: 2 * p["shape"]}
    table = res.table(
        {"mle": "mle", "L": "bayes", "A": lambda test: {"R": (test["group"] == "A").mean()}},
        ["pivot"],
        prior={"vague": None, "firm": {"shape": sc.priors.Gamma(90, 30)}},
        targets=targets,
        draws=500,
        rng=1,
    )
    assert table.index[3:].tolist() == ["mean[A]", "mean[B]", "R", "k"]
    expected = [*res.predict(), *res.stress_strength(a, b).predicted, 2 * res.params["shape"]]
    assert_allclose(table["mle", "estimate"][3:], expected)
    assert table.loc["shape", "L (firm)"].item() > table.loc["shape", "L (vague)"].item() + 0.5


def test_bad_requests(res):
    with pytest.raises(sc.DataError, match="needs an estimator"):
        res.table([])
    with pytest.raises(sc.DataError, match="name of a parameter"):
        res.table(targets={"shape": "mean"})
    motors = sc.datasets.load("motor_insulation")
    regression = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
    with pytest.raises(sc.DataError, match="one value for each condition"):
        regression.table(targets={"B10": ("quantile", 0.1)})
    table = regression.table(targets={"B10": ("quantile", 0.1, {"temp": 130})})
    assert_allclose(table.loc["B10"], regression.predict({"temp": 130}, **B10))


def test_from_the_command(capsys):
    words = ["fit", "flood", "--interval", "log", "--table", "spacings", "amle", "profile"]
    res = sc.Weibull.from_formula("level ~ 1", sc.datasets.load("flood")).fit()
    assert not main([*words, "--json"])
    found = json.loads(capsys.readouterr().out)["table"]
    assert list(found) == ["spacings", "amle", "profile"]
    assert_allclose(pd.DataFrame(found["profile"]), res.conf_int(method="profile"))
    assert_allclose(pd.Series(found["amle"]["estimate"]), res.amle().params)
    assert not main(words) and "spacings" in capsys.readouterr().out
    assert main([*words, "median"]) and "not known" in capsys.readouterr().err


def test_the_command_adds_the_lives_that_were_asked_for(capsys):
    words = ["fit", "motor_insulation", "--formula", "arrhenius(temp)", "--at", "temp=130"]
    words += ["--quantile", "0.01", "--age", "9000", "--interval", "log", "--json"]
    assert not main([*words, "--table", "mle"])
    *_, life, reliability = json.loads(capsys.readouterr().out)["table"]["mle"]["estimate"].items()
    motors = sc.datasets.load("motor_insulation")
    res = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
    in_use = res.distribution({"temp": 130})
    assert life[0] == "B1[temp=130]"
    assert_allclose([life[1], reliability[1]], [in_use.ppf(0.01), in_use.sf(9000)])
