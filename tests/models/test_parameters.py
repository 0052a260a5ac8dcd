"""Formulas for any parameter, known values, weights, robust errors, bounds and derived values."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

import survcens as sc

from ..support import FAMILIES, cautions_allowed, formula_for, grid, simulated, truth

DESIGNS = simulated("two_designs")
BY_DESIGN = {"shape": "~ 0 + design"}


def weibull(right="1", data=DESIGNS, **options):
    return sc.Weibull.from_formula(f"Surv(time, event) ~ {right}", data, **options)


def test_a_shape_for_each_level_is_a_fit_for_each():
    res = weibull("0 + design", formulas=BY_DESIGN).fit()
    apart = {level: weibull(data=rows).fit() for level, rows in DESIGNS.groupby("design")}
    for level, own in apart.items():
        names = [f"scale[{level}]", f"shape[{level}]"]
        assert res.params[names].to_numpy() == approx(own.params.to_numpy())
        assert res.conf_int(method="profile").loc[names].to_numpy() == approx(
            own.conf_int(method="profile").to_numpy(), rel=1e-5
        )
    common = weibull("0 + design").fit()
    statistic = 2 * (sum(own.llf for own in apart.values()) - common.llf)
    assert res.lr_test(common).tolist() == approx([statistic, 1, stats.chi2.sf(statistic, 1)])


@pytest.mark.parametrize(("family", "scheme"), grid(FAMILIES, 20, each=1, turn=3))
def test_a_known_value_under_every_scheme(family, scheme):
    model, life = getattr(sc, family), truth(family, len(scheme.line_sizes))
    test, (name, value) = scheme.simulate(life, rng=2), list(life.params.items())[-1]
    if "[" in name or len(life.params) == 1:  # the family has nothing else to estimate
        name, value = name.split("[")[0], life.params[name]
        res = model.from_formula("time ~ 1", test, fixed={name: value}).fit()
        assert res.llf == approx(
            model.from_formula("time ~ 1", test).loglike({name: value} | res.params.to_dict())
        )
        return
    free = model.from_formula(formula_for(scheme), test)
    res = model.from_formula(formula_for(scheme), test, fixed={name: value}).fit()
    assert res.fixed == approx({name: value}) and name not in res.params
    at = res.params.to_dict() | res.fixed
    assert res.llf == approx(free.loglike(at))
    others = [free.exog_names.index(each) for each in res.params.index]
    assert free.score(at)[others] * res.bse.to_numpy() == approx(0, abs=1e-4)
    with cautions_allowed():
        spread = res.bootstrap(100, rng=1).bse
    assert np.abs(np.log(spread / res.bse)).max() < np.log(2)
    assert pickle.loads(pickle.dumps(res)).fixed == res.fixed


def test_formulas_on_both_parameters_reach_every_method():
    data = DESIGNS.assign(
        time=sc.Weibull.distribution(scale=9, shape=2).rvs(len(DESIGNS), rng=1), event=1
    )
    res = weibull("area", data, formulas={"shape": "~ area"}).fit()
    wald = res.conf_int(0.2)
    with cautions_allowed():
        others = [
            res.conf_int(0.2, "best", nrep=399, rng=1),
            res.bootstrap(400, rng=1).conf_int(0.2),
            res.bayes(draws=3000, rng=1).conf_int(0.2, "equal"),
            pickle.loads(pickle.dumps(res)).conf_int(0.2, "profile"),
        ]
    for limits in others:
        assert (limits - wald).abs().div(res.bse, axis=0).max(axis=None) < 0.8
    assert len(res.plot(exog={"area": [1, 2]}).lines) == 2
    for method in (res.amle, lambda: res.conf_int(method="exact"), res.confidence_region):
        with pytest.raises(sc.MethodError, match=r"[Uu]se"):
            method()


def test_an_offset_is_a_change_of_unit():
    res = weibull("offset(np.log(area))").fit()
    plain = weibull(data=DESIGNS.assign(time=DESIGNS["time"] / DESIGNS["area"])).fit()
    assert res.predict({"area": [3.0]}, "quantile", 0.1).item() == approx(
        3 * plain.predict(which="quantile", at=0.1)
    )


def test_whole_weights_are_counts_but_cannot_be_replayed():
    data = DESIGNS.assign(k=np.arange(len(DESIGNS)) % 3 + 1)
    weighted = weibull(data=data, weights="k").fit()
    counted = sc.Weibull(data["time"], event=data["event"], count=data["k"]).fit()
    assert [*weighted.params, *weighted.bse] == approx([*counted.params, *counted.bse])
    assert weighted.nobs == len(data)
    with pytest.raises(sc.MethodError, match="HC0"):
        weighted.bootstrap()


@pytest.mark.parametrize("cov_type", ["HC0", "cluster"])
def test_sandwich_errors_match_a_poisson_regression(cov_type):
    data = DESIGNS.assign(lot=np.arange(len(DESIGNS)) // 4)
    options = {"cov_type": cov_type}
    if cov_type == "cluster":
        options["cov_kwds"] = {"groups": data["lot"].to_numpy()}
    with cautions_allowed():  # the clusters are few
        ours = sc.Exponential.from_formula("Surv(time, event) ~ area", data).fit(**options)
    event, area, time = data[["event", "area", "time"]].to_numpy().T
    peer = sm.GLM(event, sm.add_constant(area), sm.families.Poisson(), exposure=time).fit(**options)
    assert ours.bse.to_numpy() == approx(peer.bse, rel=1e-5)


@pytest.mark.parametrize(("shape", "bound"), [(2, 913.52), (1, 1669.04)])
def test_a_bound_without_failures(shape, bound):
    model = sc.Weibull([500], event=[0], count=[10], fixed={"shape": shape})
    assert model.lower_bound("scale") == approx(bound, abs=0.005)
    with pytest.raises(sc.NoEstimateError, match=r"lower_bound.*bayes"):
        model.fit()


@pytest.mark.parametrize("family", ["LogNormal", "Gamma", "InverseWeibull", "Chen"])
def test_at_any_familys_bound_no_failure_has_the_chance_alpha(family):
    _, *shapes = FAMILIES[family][0].items()
    model = getattr(sc, family)([0.5], event=[0], count=[10], fixed=dict(shapes))
    assert model.lower_bound("survival", at=0.5, alpha=0.1) ** 10 == approx(0.1)


@pytest.mark.parametrize("method", ["log", "wald", "profile", "exact", "best"])
def test_one_side_has_all_of_alpha(method):
    res = sc.Weibull.from_formula("minutes ~ 1", sc.datasets.load("insulating_fluid")).fit()
    lower, both = res.conf_int(0.05, method, side="lower"), res.conf_int(0.1, method)
    assert lower[0].tolist() == approx(both[0].clip(lower=0).tolist())
    assert (lower[1] == np.inf).all()
    survival = res.get_prediction(which="survival", at=2).summary_frame(0.05, method, side="lower")
    assert survival["upper"].item() == 1


def test_the_life_of_a_unit_in_service():
    res = weibull().fit()
    life = stats.weibull_min(res.params["shape"], scale=res.params["scale"])
    assert res.predict(which="survival", at=150, given=100) == approx(life.sf(150) / life.sf(100))
    assert res.predict(which="quantile", at=0.5, given=100) == approx(life.isf(life.sf(100) / 2))
    assert res.predict(given=100) == approx(life.expect(lb=100, conditional=True))


def test_derived_values_agree_with_the_same_quantity_as_a_parameter():
    lines, slope = weibull("0 + design").fit(), weibull("design").fit()
    ratio = lines.get_derived(lambda p: p["scale[b]"] / p["scale[a]"])
    factor = lines.acceleration(test="a", use="b")
    for method in ("log", "profile"):
        expected = np.exp(slope.conf_int(method=method).loc["design[T.b]"].to_numpy())
        for found in (ratio, factor):
            assert found.conf_int(method=method).to_numpy()[0] == approx(expected, rel=1e-5)


def test_stress_and_strength_under_every_kind_of_limit():
    res = weibull("0 + design").fit()
    a, b, shape = res.params
    probability = res.stress_strength(strength="b", stress="a")
    assert probability.predicted[0] == approx(b**shape / (a**shape + b**shape))
    with cautions_allowed():
        others = [probability.summary_frame(0.2, "best", nrep=199, rng=1)] + [
            each.stress_strength(strength="b", stress="a").summary_frame(0.2)
            for each in (res.bootstrap(300, rng=1), res.bayes(draws=1000, rng=1))
        ]
    for found in others:
        assert found.to_numpy() == approx(probability.summary_frame(0.2).to_numpy(), abs=0.035)


def test_a_study_with_a_known_shape_and_one_side():
    found = sc.study(
        truth("Weibull"),
        sc.TypeII(10, 3),
        intervals=["exact"],
        fixed={"shape": 1.7},
        side="lower",
        nrep=4000,
        rng=1,
    )
    (row,) = found.intervals.itertuples()
    assert (row.param, row.miss_lower, row.miss_upper) == ("scale", approx(0.05, abs=0.012), 0)


ONE_FAILURE = pd.concat([DESIGNS, pd.DataFrame([{"time": 9.0, "event": 1, "design": "c"}])])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: weibull(fixed={"slope": 2}), "'slope'"),
        (lambda: weibull(formulas={"slope": "~ area"}), "'slope'"),
        (lambda: weibull(fixed={"shape": -1}), "shape must be a positive"),
        (lambda: weibull(fixed={"shape": 2}, formulas=BY_DESIGN), "shape"),
        (lambda: weibull(weights=-DESIGNS["w"]), "weight in row 0"),
        (lambda: weibull("0 + design", ONE_FAILURE, formulas=BY_DESIGN), r"shape\[c\]"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sc.SurvcensError, match=message):
        call().fit()
