"""Users' estimators, intervals and statistics in a study; several truths and priors; masking."""

import pickle
from collections import namedtuple

import joblib
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.planning.experiments.experiment import setup_of
from survcens.planning.studies.frames import FrameMaker, Frames

from ..support import cautions_allowed, scheme_name, schemes, truth

RATE_2 = sc.Exponential.distribution(rate=2)
TEN = sc.TypeII(20, 10)
MODES = sc.competing({"a": sc.Exponential, "b": sc.Exponential})
TWO_MODES = MODES.distribution(**{"a.scale": 1, "b.scale": 3})
ON_X = sc.Weibull.regression("~ x", {"Intercept": 1, "x": -1, "shape": 2})
TWO_LEVELS = sc.Experiment([({"x": 0}, sc.TypeI(15, 3)), ({"x": 1}, sc.Progressive("3, 0*5"))])


def exposure(test):
    return test["time"] @ test["count"]


def unbiased(test):
    return {"rate": 9 / exposure(test)}


def wide(test):
    return {"rate": (5 / exposure(test), 15 / exposure(test))}


def test_functions_have_their_known_means():
    late = {"late": lambda test: test["time"].max() > 0.4}
    found = sc.study(RATE_2, TEN, [unbiased], [wide], statistics=late, nrep=1000, rng=1)
    estimate, interval, statistic = (
        table.iloc[0] for table in (found.estimates, found.intervals, found.statistics)
    )
    assert estimate["mean"] == approx(2, abs=4 * estimate["bias_se"])
    assert estimate["mse"] == approx(4 / 8, abs=4 * estimate["mse_se"])
    coverage = stats.gamma(10).cdf(15) - stats.gamma(10).cdf(5)
    assert interval["coverage"] == approx(coverage, abs=4 * interval["coverage_se"])
    expected = stats.binom.cdf(9, 20, -np.expm1(-0.8))
    assert statistic["mean"] == approx(expected, abs=4 * statistic["mean_se"])
    assert found.table("statistic").iloc[0, 0] == statistic["mean"]
    assert "late" in repr(found) and found.left_out.empty
    assert pickle.loads(pickle.dumps(found)).statistics.equals(found.statistics)


@pytest.mark.parametrize(
    ("life", "design"),
    [(truth("Weibull", len(each.line_sizes)), each) for each in schemes(4)]
    + [(TWO_MODES, sc.GeneralProgressive(2, [1, 0, 1])), (ON_X, TWO_LEVELS)],
    ids=lambda each: scheme_name(each) if isinstance(each, sc.Scheme) else "",
)
def test_a_function_gets_the_frame_that_simulate_gives(life, design):
    groups = setup_of(life, design).groups
    with np.errstate(all="ignore"):
        drawn = groups.draw_with_groups(1, np.random.default_rng(3))
    frame = Frames(FrameMaker.of(design, groups), *drawn)[0]
    expected = design.simulate(life, rng=3)

    def in_order(table):
        return table[list(frame)].sort_values(list(frame), ignore_index=True)

    assert set(frame) == set(expected)
    pd.testing.assert_frame_equal(in_order(frame), in_order(expected))
    assert frame.cens.scheme == expected.cens.scheme


@pytest.mark.parametrize(
    ("life", "design", "model", "formula", "masked"),
    [
        (truth("Weibull", 1), sc.BinomialRemovals(20, 10, 0.3), sc.Weibull, "time ~ 1", 0),
        (TWO_MODES, sc.TypeII(60, 55), MODES, "time ~ 1", 0.3),
        (ON_X, TWO_LEVELS, sc.Weibull, "time ~ x", 0),
    ],
)
def test_a_function_sees_the_samples_that_our_methods_do(life, design, model, formula, masked):
    def fit(test):
        form = {"form": "rate"} if "rate" in life.params else {}
        return model.from_formula(formula, test, **form).fit()

    found = sc.study(
        life,
        design,
        {"mine": lambda test: fit(test).params, "ours": "mle"},
        {"mine": lambda test: fit(test).conf_int(), "ours": "log"},
        nrep=12,
        masked=masked,
        rng=1,
    )
    table = found.table(["mean", "mse", "length"])
    assert table.columns[0][0] == "mine"
    pd.testing.assert_frame_equal(table["mine"], table["ours"], rtol=1e-3)


def test_a_function_may_change_its_frame():
    def spoiling(test):
        test["time"] *= 0
        return 0

    statistics = {"before": exposure, "spoiling": spoiling, "after": exposure}
    means = sc.study(RATE_2, TEN, [], statistics=statistics, nrep=5).statistics["mean"]
    assert means[0] == means[2] > 0


def test_failures_are_counted_and_the_first_error_is_shown():
    def raising(test):
        if exposure(test) > 5:
            raise ValueError("<too long>")
        return unbiased(test)

    def void(test):
        return {"rate": np.nan if exposure(test) > 5 else 1.0}

    options = {"statistics": {"long": lambda test: exposure(test) > 5}, "nrep": 60, "rng": 1}
    with pytest.warns(sc.SurvcensWarning) as caught:
        found = sc.study(RATE_2, TEN, ["mle", raising, void], **options)
    lost = round(60 * found.statistics["mean"][0])
    assert found.estimates["n_valid"].tolist() == [60, 60 - lost, 60 - lost]
    assert found.left_out["samples"].tolist() == [lost, lost]
    first, second = (str(each.message) for each in caught)
    assert f"{lost} of 60" in first and "ValueError: <too long>" in first and "NaN" in second
    assert "<too long>" in repr(found) and "<too long>" not in found._repr_html_()
    with pytest.warns(sc.SurvcensWarning, match="too long"):
        assert sc.study(RATE_2, TEN, [raising], nrep=60, rng=1).n_failed.tolist() == [lost]


def test_a_function_that_never_answers():
    broken = {"broken": lambda test: test["hours"]}
    with pytest.warns(sc.SurvcensWarning, match="KeyError: 'hours'") as caught:
        found = sc.study(RATE_2, TEN, {"mle": "mle"} | broken, nrep=5)
    assert "trial samples" in str(caught[0].message)
    assert found.left_out[["method", "samples"]].to_numpy().tolist() == [["broken", 5]]
    with cautions_allowed(), pytest.raises(sc.NoEstimateError, match="KeyError: 'hours'"):
        sc.study(RATE_2, TEN, broken, nrep=5)


def test_the_warnings_of_a_function_come_once():
    def resampling(test):
        return sc.Exponential([1, 9], event=[1, 0]).fit().bootstrap(20, rng=1).n_failed

    with pytest.warns(sc.SurvcensWarning, match="gave warnings.*had no estimate") as caught:
        sc.study(RATE_2, TEN, statistics=[resampling], nrep=3)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("role", "answer", "message"),
    [
        ("estimators", {"lambda": 2}, "returned 'lambda', but the quantities are 'rate'"),
        ("estimators", 2.0, "a dict of numbers"),
        ("estimators", None, "a dict of numbers"),
        ("estimators", {}, "a dict of numbers"),
        ("estimators", {"rate": (1, 2)}, "a dict of numbers"),
        ("estimators", {"rate": "2"}, "a dict of numbers"),
        ("intervals", {"rate": 2}, r"\(lower, upper\) by name"),
        ("intervals", {"rate": (1, [2, 3])}, r"\(lower, upper\) by name"),
        ("intervals", {"rate": (3, 1)}, "above its upper limit"),
        ("statistics", [1, 2], "one number"),
        ("statistics", {"rate": 1}, "one number"),
    ],
)
def test_a_wrong_answer_is_refused_before_the_run(role, answer, message):
    calls = []
    with pytest.raises(sc.DataError, match=rf"{role}\['mine'\].*{message}"):
        sc.study(RATE_2, TEN, nrep=10**7, **{role: {"mine": lambda t: calls.append(t) or answer}})
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistics": {"power": 0.8}}, "no function"),
        ({"estimators": [lambda test: 1, lambda test: 2]}, "Label them"),
        ({"masked": 0.2}, "sc.competing"),
        ({"prior": {"rate": None}}, "The prior on 'rate'"),
        ({"masked": 1}, "below 1"),
        ({"life": []}, "empty"),
        ({"life": [RATE_2, 3]}, "planning values"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(sc.DataError, match=message):
        sc.study(**{"life": RATE_2, "schemes": TEN} | options)


def test_causes_are_masked_in_proportion():
    def unknown(test):
        return test["count"] @ (test["cause"].isna() & (test["event"] == 1)) / 10

    row = sc.study(TWO_MODES, TEN, [], statistics=[unknown], masked=0.3, nrep=200, rng=1).statistics
    assert row["mean"][0] == approx(0.3, abs=4 * np.sqrt(0.21 / 2000))


def test_several_truths_and_priors_in_one_table():
    lives = {"slow": RATE_2, "fast": sc.Exponential.distribution(rate=6)}
    priors = {"vague": None, "firm": {"rate": sc.priors.Gamma(40, 20)}}
    options = {"intervals": ["hpd"], "nrep": 40, "draws": 200, "rng": 1}
    found = sc.study(lives, TEN, ["mle", "bayes"], prior=priors, **options)
    assert found.estimates["life"].tolist() == ["slow"] * 3 + ["fast"] * 3
    assert found.estimates["prior"].tolist() == ["", "vague", "firm"] * 2
    assert found.n_failed.index.names == ["life", "scheme"]
    table = found.table(["bias", "coverage"], param="rate")
    assert table.loc["fast", ("bayes (firm)", "bias")].item() < -3
    for label, prior in priors.items():
        alone = sc.study(RATE_2, TEN, ["bayes"], prior=prior, **options)
        assert table[f"bayes ({label})", "bias"].iloc[0] == alone.estimates["bias"][0]
        assert table[f"hpd ({label})", "coverage"].iloc[0] == alone.intervals["coverage"][0]


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
def test_each_approximation_under_each_loss(method):
    def linex(test):
        return {"rate": 62 * np.log1p(2 / (1 + exposure(test))) / 2}

    def entropy(test):
        return {"rate": 61 / (1 + exposure(test))}

    names = [f"{method}-linex(2)", f"{method}-entropy", linex, entropy, "mle"]
    prior = {"rate": sc.priors.Gamma(2, 1)}
    found = sc.study(RATE_2, sc.TypeII(80, 60), names, prior=prior, nrep=20, rng=1)
    means = found.estimates["mean"].to_numpy()
    assert (abs(means[:2] - means[2:4]) < 0.15 * abs(means[4] - means[2:4])).all()


def test_a_loss_moves_lindleys_estimate_of_the_removal_probability():
    names = ["lindley", "lindley-linex(3)", "bayes", "linex(3)"]
    scheme = sc.BinomialRemovals(60, 30, 0.3)
    found = sc.study(RATE_2, scheme, names, nrep=10, draws=4000, rng=1)
    means = found.table("mean", param="p").to_numpy()[0]
    assert means[1] - means[0] == approx(means[3] - means[2], rel=0.25)


def test_latex_has_a_column_for_each_part_of_a_key():
    Plan = namedtuple("Plan", "n m")
    for key, has_names in ((Plan, True), (lambda *parts: parts, False)):
        plans = {key(n, m): sc.TypeII(n, m) for n, m in [(20, 10), (20, 15), (10, 5)]}
        found = sc.study(RATE_2, plans, nrep=5, rng=1)
        table = found.table(param="rate")
        assert table.index.names == ["scheme"] and table.index.tolist() == list(plans)
        assert found.table().xs((20, 15), level="scheme").index.tolist() == ["rate"]
        assert "{lllrr}" in found.table().round(2).to_latex() and "(20" not in table.to_latex()
        assert ("n & m &" in table.to_latex()) == has_names
        assert found.n_failed.index.tolist() == list(plans)


def test_a_dict_from_our_names_to_captions_asks_for_its_keys():
    by_keys = sc.study(RATE_2, TEN, {"mle": "Usual", "amle": 2}, {"log": None}, nrep=5, rng=1)
    listed = sc.study(RATE_2, TEN, ["mle", "amle"], ["log"], nrep=5, rng=1)
    assert by_keys.estimates.equals(listed.estimates) and by_keys.intervals.equals(listed.intervals)


def on_workers(n_jobs):
    estimators = ["mle", lambda test: unbiased(test)]
    found = sc.study(RATE_2, TEN, estimators, [wide], nrep=50, rng=1, n_jobs=n_jobs)
    return found.table(["mse", "length"])


@pytest.mark.parametrize("backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)])
def test_workers_do_not_change_what_functions_give(backend):
    with joblib.parallel_config(backend=backend):
        pd.testing.assert_frame_equal(on_workers(2), on_workers(1), check_exact=True)


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_functions_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    local = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(**local, threads_per_worker=1), joblib.parallel_config(backend="dask"):
        found = on_workers(2)
    pd.testing.assert_frame_equal(found, on_workers(1), check_exact=True)


@pytest.mark.parametrize("prior", [sc.priors.Beta(2, 3), stats.beta(2, 3)])
def test_lindleys_estimate_of_the_removal_probability_under_a_loss(prior):
    test = sc.BinomialRemovals(20, 10, 0.3).simulate(RATE_2, rng=1)
    res = sc.Exponential.from_formula("time ~ 1", test).fit()
    trials = res.params["p"] * (1 - res.params["p"]) / res.bse["p"] ** 2
    a, b = 2 + trials * res.params["p"], 3 + trials * (1 - res.params["p"])
    post = res.bayes({"p": prior}, "lindley")
    assert post.params["p"] == approx(a / (a + b))
    assert post.estimate("entropy")["p"] == approx((a - 1) / (a + b - 1), rel=1e-3)
