"""Structures: under every scheme and method, against brute force, and on bad input."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, special, stats
from statsmodels.tools.numdiff import approx_fprime

import survcens as sc
from benchmarks import maxima

from ..support import cautions_allowed, grid, simulated, thinned

STEPS = pd.DataFrame({"start": [0, 0.6]})
MODES = {"a.scale": 1.9, "a.shape": 1.0, "b.scale": 1.3, "b.shape": 3.0}
STRUCTURES = {
    "competing": (sc.competing(sc.Weibull), MODES),
    "mixed modes": (
        sc.competing({"a": sc.Exponential, "b": sc.LogNormal}),
        {"a.scale": 2.5, "b.mu": 0.2, "b.sigma": 0.4},
    ),
    "mixture": (
        sc.mixture([sc.Weibull, sc.Weibull]),
        {"c1.scale": 0.4, "c1.shape": 2.5, "c2.scale": 1.1, "c2.shape": 7.0, "c1.weight": 0.35},
    ),
    "cure": (sc.cure(sc.Weibull), {"scale": 0.5, "shape": 3.0, "fraction": 0.86}),
    "threshold": (sc.threshold(sc.Weibull), {"scale": 0.8, "shape": 2.6, "threshold": 0.3}),
    "steps": (sc.step_stress(sc.Weibull, STEPS), {"scale": [1.5, 0.7], "shape": 1.6}),
    "modes under steps": (
        sc.step_stress(sc.competing(sc.Weibull, shared=["shape"]), STEPS),
        {"a.scale": [2.0, 1.2], "b.scale": [2.6, 0.9], "shape": 1.5},
    ),
}


def life_of(name, lines=1):
    model, params = STRUCTURES[name]
    if lines == 2:
        firsts = [key for key in params if key.endswith(("scale", "mu"))]
        params = params | {key: [params[key], np.multiply(params[key], 1.1)] for key in firsts}
    return model.distribution(**params)


def fit_of(name, scheme, rng=1):
    model, lines = STRUCTURES[name][0], len(scheme.line_sizes)
    terms = ["group"] * (lines == 2) + ["C(step)"] * (model.steps is not None)
    right = f"0 + {':'.join(terms)}" if terms else "1"
    return model.from_formula(
        f"time ~ {right}", scheme.simulate(life_of(name, lines), rng=rng)
    ).fit()


@pytest.mark.parametrize(("name", "scheme"), grid(STRUCTURES, 40, each=1))
def test_under_every_scheme(name, scheme):
    life = life_of(name, len(scheme.line_sizes))
    fewest = scheme.fewest_at_risk()
    if name == "cure" and fewest is not None and fewest.min() < 10:
        # The test may be left waiting on units that cannot fail.
        assert scheme.expected_duration(life) == np.inf
        with pytest.raises(sc.DataError, match="Add a time limit"):
            [scheme.simulate(life, rng=seed) for seed in range(20)]
        with pytest.raises(sc.NoEstimateError, match="Add a time limit"):
            sc.study(life_of(name), sc.Complete(200), nrep=10, rng=1)
        return
    if scheme.inspected:  # five parameters need more than five inspections
        scheme = sc.ProgressiveInterval(scheme.n, np.arange(1, 21) / 10, fractions=[0.01] * 19)
    res = fit_of(name, scheme)
    k = len(life.params)
    truth = res.params.copy()
    truth.iloc[:k] = list(life.params.values())
    if res.model.steps is None or not life.lines:
        assert 0 <= 2 * (res.llf - res.model.loglike(truth)) < stats.chi2.isf(1e-4, k)
    with cautions_allowed():
        boot, post = res.bootstrap(80, rng=1), res.bayes(draws=1500, rng=1)
    assert boot.n_failed <= 8
    assert post.ess > 150
    for limits in (boot.conf_int(0.32), post.conf_int(0.32, "equal")):
        assert np.abs(np.log((limits[1] - limits[0]) / 2 / res.bse)).max() < np.log(2.5)


@pytest.mark.parametrize("name", STRUCTURES)
def test_every_method(name):
    scheme = sc.ProgressiveHybrid("1*30, 0*69, 20", 1.5)
    res = fit_of(name, scheme)
    b10 = res.get_prediction(which="quantile", at=0.1)
    with cautions_allowed():
        wald = b10.summary_frame(0.2).to_numpy()
        for found in (
            b10.summary_frame(0.2, "profile"),
            b10.summary_frame(0.2, "best", nrep=199, rng=1),
            res.bootstrap(200, rng=1).get_prediction(which="quantile", at=0.1).summary_frame(0.2),
        ):
            assert found.to_numpy() == approx(wald, rel=0.12)
        limits = res.conf_int(0.2, "profile")
        assert ((limits[0] < res.params) & (res.params < limits[1])).all()
        assert res.gof(nrep=49, rng=1)["pvalue"].min() > 0.02
        study = sc.study(life_of(name), scheme, intervals=["log"], nrep=100, rng=1)
    assert study.intervals["coverage"].min() > 0.8
    assert res.model.family.name in str(res.summary())
    assert res.distribution().ppf(0.1) == approx(b10.predicted[0])
    for kind in ("probability", "survival", "hazard", "residuals"):
        assert res.plot(kind).lines
    tests = [scheme.simulate(life_of(name), rng=seed)["time"].max() for seed in range(60)]
    assert scheme.expected_duration(life_of(name)) == approx(
        np.mean(tests), abs=4 * stats.sem(tests) + 0.003
    )


@pytest.mark.parametrize("name", thinned(STRUCTURES, 4))
def test_studies_replay_each_of_their_tests(name):
    """Half of all 50% intervals cover. Under this scheme the tests share their counts."""
    scheme = sc.Progressive("1*10, 0*69, 30")
    options = {"nrep": 40, "nboot": 39, "alpha": 0.5, "lengths": False}
    with cautions_allowed():
        found = sc.study(life_of(name), scheme, [], ["best"], rng=1, **options).intervals
    assert found["n_valid"].min() >= 30
    assert found["coverage"].mean() == approx(0.5, abs=3 * np.sqrt(0.25 / 40))


def test_saved_structures_open_in_a_new_process(tmp_path):
    fits = {name: fit_of(name, sc.TypeI(150, 1.5)) for name in STRUCTURES}
    (tmp_path / "fits.pickle").write_bytes(pickle.dumps(list(fits.values())))
    script = (
        "import pickle\n"
        "for res in pickle.load(open('fits.pickle', 'rb')):\n"
        "    print(res.conf_int(0.2, 'profile').iloc[0, 0])"
    )
    shown = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert list(map(float, shown.split())) == approx(
        [res.conf_int(0.2, "profile").iloc[0, 0] for res in fits.values()]
    )


@pytest.mark.parametrize("name", STRUCTURES)
def test_derivatives_match_differences(name):
    model = fit_of(name, sc.ProgressiveInterval(400, np.arange(1, 9) / 5)).model
    params = np.array(list(life_of(name).params.values()))
    assert model.score(params) == approx(
        approx_fprime(params, model.loglike, 1e-5, centered=True), rel=1e-4, abs=1e-4
    )
    assert model.hessian(params) == approx(
        approx_fprime(params, model.score, 1e-5, centered=True), rel=1e-3, abs=1e-2
    )


def test_incidences_by_integration_and_their_sum():
    res = fit_of("competing", sc.TypeI(100, 1.5))
    alone = {mode: res.distribution(cause=mode) for mode in "ab"}
    found = {mode: res.predict(which="incidence", at=1.2, cause=mode) for mode in "ab"}
    expected = integrate.quad(lambda t: alone["a"].pdf(t) * alone["b"].sf(t), 0, 1.2)[0]
    assert found["a"] == approx(expected)
    assert found["a"] + found["b"] == approx(res.predict(which="cdf", at=1.2))


def test_modes_with_covariates_are_separate_regressions():
    data = simulated("two_modes").assign(x=lambda frame: np.cos(frame.index))
    res = sc.competing(sc.Weibull).from_formula("Surv(time, event, cause=mode) ~ x", data).fit()
    seal = sc.Weibull.from_formula("Surv(time, own) ~ x", data.assign(own=data["mode"] == "seal"))
    with cautions_allowed():
        assert res.params.filter(like="seal").to_numpy() == approx(seal.fit().params.to_numpy())


def test_declare_and_censor_carry_the_cause():
    whole = sc.Complete(30).simulate(life_of("competing"), rng=1)
    test = whole.cens.censor(sc.Progressive("1*15"), time="time", rng=1)
    failures = test.loc[test["event"] == 1, ["time", "cause"]]
    again = failures.cens.declare(sc.Progressive("1*15"), time="time", cause="cause")
    one, other = (sc.competing("weibull").from_formula("time ~ 1", d).fit() for d in (test, again))
    assert one.params.to_dict() == approx(other.params.to_dict())
    assert failures["cause"].tolist() == whole.loc[failures.index, "cause"].tolist()


def test_components_stay_in_order():
    res = fit_of("mixture", sc.Complete(60))
    with cautions_allowed():
        post = res.bayes(draws=1000, rng=1)
        tables = res.bootstrap(200, rng=1).draws, post.draws[post.weights > 0]
    for draws in tables:
        first, second = (
            draws[f"{c}.scale"] * np.log(2) ** (1 / draws[f"{c}.shape"]) for c in ("c1", "c2")
        )
        assert (first <= second).all()


def test_a_start_can_raise_a_maximum_and_cannot_lower_it():
    case = maxima.CASES["mixture"]
    units = maxima.sample(case, np.random.default_rng(122))
    model = case.model.from_formula(case.formula, units)
    # Three early failures make a narrow peak, which lies between the usual starts.
    narrow = [0.193, 52.5, 1.134, 2.67, 0.062]
    point = [*np.log(narrow[:4]), special.logit(narrow[4])]
    by_hand = case.terms(point, units["time"], units["event"] == 1, None).sum()
    assert model.fit(start_params=narrow).llf == approx(by_hand, abs=0.01)
    for poor in ([1, 2, 1.01, 2, 0.5], [1.27, 300, 1, 2, 0.05], [50, 1, 90, 1, 0.9]):
        assert model.fit(start_params=poor).llf >= model.fit().llf - 1e-6


def test_a_mixture_is_tested_against_one_component_by_replay():
    data = simulated("two_populations")
    two, one = (
        m.from_formula("time ~ 1", data).fit() for m in (STRUCTURES["mixture"][0], sc.Weibull)
    )
    test = two.lr_test(one, nrep=19, rng=1)
    assert (test["pvalue"], test.attrs["method"]) == (approx(1 / 20), "replay")


def test_the_fraction_takes_a_formula():
    life = sc.cure(sc.Exponential).distribution(scale=[1, 1], fraction=[0.2, 0.6])
    data = pd.DataFrame(life.rvs((300, 2), rng=1), columns=["a", "b"]).melt(
        None, None, "lot", "life"
    )
    data = data.assign(time=data["life"].clip(upper=40), event=data["life"] < 40)
    model = sc.cure(sc.Exponential).from_formula(
        "time ~ 1", data, formulas={"fraction": "~ 0 + lot"}
    )
    shares = data.groupby("lot")["event"].mean()
    assert model.fit().params.iloc[1:].to_numpy() == approx(shares.to_numpy())


def test_exponential_steps_have_a_closed_form():
    data, starts = simulated("step_stress"), np.array([0, 60, 100])
    res = (
        sc.step_stress(sc.Exponential, {"start": starts})
        .from_formula("time ~ 0 + step", data)
        .fit()
    )
    spent = np.clip(data[["time"]].to_numpy() - starts, 0, [60, 40, np.inf]).sum(axis=0)
    failures = np.bincount(np.searchsorted(starts, data["time"]) - 1, data["event"])
    assert res.params.to_numpy() == approx(spent / failures)


def test_spacings_fit_a_threshold_where_the_likelihood_is_unbounded():
    times = 5 + sc.Weibull.distribution(scale=1, shape=0.6).rvs(40, rng=1)
    model = sc.threshold(sc.Weibull)(times)
    with pytest.raises(sc.NoEstimateError, match=r"unbounded.*spacings"):
        model.fit()
    assert model.fit(estimator="spacings").params["threshold"] == approx(5, abs=0.02)


def test_compare_takes_structures():
    table = sc.compare("time ~ 1", simulated("few_can_fail"), ["weibull", sc.cure(sc.Weibull)])
    assert table.index[0] == "cure(Weibull)"


TIMES = sc.Weibull.distribution(scale=1, shape=2).ppf(np.linspace(0.03, 0.97, 20))
CAUSES = ["seal", "wear"] * 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sc.competing(dict.fromkeys(["seal", "wear", "leak"], "weibull"))(
                TIMES, cause=CAUSES
            ),
            "'leak'.*Leave that mode out",
        ),
        (
            lambda: sc.competing({"seal": "weibull", "leak": "weibull"})(TIMES, cause=CAUSES),
            "row 1.*'wear'.*only the modes",
        ),
        (lambda: sc.competing("weibull")(TIMES, cause=["seal"] * 20), "Fit Weibull alone"),
        (lambda: sc.competing("weibull")(TIMES), "cause=mode"),
        (lambda: sc.competing("weibull", shared=["size"])(TIMES, cause=CAUSES), "'size'"),
        (lambda: sc.cure(sc.Weibull)(TIMES), "fraction goes to 1.*Fit Weibull alone"),
        (lambda: sc.mixture(["exponential"] * 2)(TIMES), "told apart.*Fit Exponential"),
        (lambda: sc.step_stress("weibull", {"start": [0, 5, 2]}), "out of order"),
        (
            lambda: sc.step_stress("weibull", {"start": [0, 0.01]}).from_formula(
                "t ~ 0 + step", {"t": TIMES}
            ),
            "no failure in step 1.*life-stress formula",
        ),
        (lambda: sc.Gompertz.from_formula("time ~ 1", simulated("few_can_fail")), "cure"),
    ],
)
def test_bad_input_names_the_simpler_model(call, message):
    with pytest.raises(sc.SurvcensError, match=message):
        call().fit()


@pytest.mark.parametrize("case", maxima.CASES)
def test_no_multi_start_finds_a_higher_maximum(case):
    verdicts = [maxima.verdict(case, seed, starts=4) for seed in range(4)]
    assert "beaten" not in verdicts
    assert verdicts.count("refused") <= 1


def test_competing_parameters_without_their_modes_are_explained():
    with pytest.raises(sc.DataError, match=r"seal\.scale"):
        sc.competing(sc.Exponential).distribution(scale=100)


@pytest.mark.parametrize("shapes", [(0.3, 20), (0.5, 10), (1, 3)])
def test_a_long_interval_resolves_a_sharp_mode_beside_a_gentle_one(shapes):
    data = pd.DataFrame({"lower": 0, "upper": [30, 30, 1.2, 1.2], "cause": list("abab")})
    model = sc.competing(sc.LogLogistic).from_formula(
        "Interval(lower, upper, cause=cause) ~ 1", data
    )
    modes = dict(zip("ab", map(stats.fisk, shapes), strict=True))

    def incidence(own, other, upper):
        def density(x):
            return np.exp(x) * modes[own].pdf(np.exp(x)) * modes[other].sf(np.exp(x))

        return integrate.quad(density, -30, np.log(upper), points=[-3, -0.2, 0, 0.15])[0] + (
            modes[own].cdf(np.exp(-30))
        )

    with np.errstate(all="ignore"):
        expected = sum(np.log(incidence(*pair, end)) for pair in ("ab", "ba") for end in (30, 1.2))
    assert model.loglike([1, shapes[0], 1, shapes[1]]) == approx(expected, abs=3e-4)
