"""Structures and known values beside each method, against closed forms and brute force."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats

import survcens as sc

from ..support import DATA, cautions_allowed

BY_MODE = "Surv(time, event, cause=mode) ~ 1"
STEPS = pd.DataFrame({"start": [0, 30, 50], "volts": [1.0, 2.0, 4.0]})


def two_modes(able=1.0):
    rng = np.random.default_rng(4)
    seal, wear = 70 * rng.weibull(1.4, 160), 55 * rng.weibull(3.2, 160)
    life = np.where(rng.random(160) < able, np.minimum(seal, wear), np.inf)
    modes = np.where(seal < wear, "seal", "wear")
    return pd.DataFrame({"time": np.minimum(life, 140), "event": life < 140, "mode": modes})


def two_lots(able):
    rng = np.random.default_rng(5)
    lot = np.repeat(["a", "b"], 100)
    life = np.where(lot == "a", 30, 50) * rng.weibull(2, 200)
    life[rng.random(200) > able] = np.inf
    return pd.DataFrame({"time": np.minimum(life, 150), "event": life < 150, "lot": lot})


def two_populations():
    rng = np.random.default_rng(6)
    return np.concatenate([12 * rng.weibull(3, 40), 70 * rng.weibull(4, 90)])


def under_steps():
    return pd.DataFrame({"time": 55 * np.random.default_rng(7).weibull(3, 90), "zero": 0.0})


# What modes share.


@pytest.mark.parametrize("form", [None, "scale", "rate"])
def test_a_shared_rate_is_one_rate_in_any_form(form):
    data = two_modes()
    res = sc.competing(sc.Weibull, shared=["rate"]).from_formula(BY_MODE, data, form).fit()

    def loglik(log_rate, seal, wear):
        time, shape = data["time"], np.where(data["mode"] == "seal", seal, wear)
        log_hazard = log_rate + np.log(shape) + (shape - 1) * np.log(time)
        return (data["event"] * log_hazard - np.exp(log_rate) * (time**seal + time**wear)).sum()

    best = optimize.minimize(lambda x: -loglik(*x), [-8, 2, 2], method="Nelder-Mead", tol=1e-9)
    found = res.params[["rate", "seal.shape", "wear.shape"]]
    assert found.tolist() == approx([np.exp(best.x[0]), *best.x[1:]], rel=1e-4)
    assert res.llf == approx(-best.fun)
    hazard = found["rate"] * (20 ** found["seal.shape"] + 20 ** found["wear.shape"])
    assert res.distribution().sf(20) == approx(np.exp(-hazard))
    assert res.model.distribution(**res.params).sf(20) == approx(np.exp(-hazard))


def test_a_shared_scale_stays_shared_in_the_rate_form():
    model = sc.cure(sc.competing(sc.Weibull, shared=["scale"]))
    fits = [model.from_formula(BY_MODE, two_modes(0.7), form).fit() for form in ("scale", "rate")]
    assert fits[1].params.to_dict() == approx(fits[0].params.to_dict())


def test_two_forms_of_one_parameter_are_not_both_shared():
    with pytest.raises(sc.DataError, match="Keep one"):
        sc.competing(sc.Weibull, shared=["scale", "rate"])


def test_a_cause_of_zero_is_masked_only_if_it_marks_every_survivor():
    assert sc.Surv([1, 2, 3, 4], [1, 1, 0, 0], cause=[0, 1, 1, 0]).cause.tolist()[:2] == ["0", "1"]
    with pytest.warns(sc.SurvcensWarning, match="taken as masked"):
        rows = sc.Surv([1, 2, 3, 4], [1, 1, 1, 0], cause=[0, 1, 2, 0])
    assert rows.cause.tolist() == ["", "1", "2", ""]


# A mass at infinity.


@pytest.mark.parametrize(
    "model", [sc.cure(sc.competing(sc.Weibull)), sc.competing(sc.cure(sc.Weibull))]
)
def test_the_eventual_incidence_is_the_integral_of_the_subdensity(model):
    res = model.from_formula(BY_MODE, two_modes(0.6)).fit()
    p = res.params
    seal, wear = (
        stats.weibull_min(p[f"{m}.shape"], scale=p[f"{m}.scale"]) for m in ("seal", "wear")
    )
    able, other = p.get("fraction", p.get("seal.fraction")), p.get("wear.fraction", 1)
    expected = integrate.quad(lambda t: able * seal.pdf(t) * (1 - other * wear.cdf(t)), 0, 2000)[0]
    found = res.predict(which="incidence", at=[1e4, 1e30, np.inf], cause="seal")
    assert found.tolist() == approx([expected] * 3, rel=1e-6)


def test_quantiles_just_short_of_the_cure_fraction():
    model = sc.competing(sc.cure(sc.Exponential))
    life = model.distribution(**{"a.scale": 1, "a.fraction": 0.5, "b.scale": 1, "b.fraction": 0.5})
    left = 10.0 ** -np.arange(3, 12)
    assert life.isf((0.5 + 0.5 * left) ** 2) == approx(-np.log(left), rel=1e-3)


def test_stress_strength_leaves_out_two_units_that_never_fail():
    res = sc.cure(sc.Weibull).from_formula("Surv(time, event) ~ 0 + lot", two_lots(0.6)).fit()

    def closed_form(p):
        both_fail = 1 / (1 + (p["scale[a]"] / p["scale[b]"]) ** p["shape"])
        return p["fraction"] ** 2 * both_fail + p["fraction"] * (1 - p["fraction"])

    for method in ("log", "profile"):
        found = res.stress_strength("b", "a").summary_frame(method=method).to_numpy()
        expected = res.get_derived(closed_form).summary_frame(method=method).to_numpy()
        assert found == approx(expected, rel=1e-5)


@pytest.mark.parametrize("able", [0.3, 0.52, 0.8])
def test_acceleration_is_the_ratio_of_the_scales_whatever_the_cure_fraction(able):
    res = sc.cure(sc.Weibull).from_formula("Surv(time, event) ~ 0 + lot", two_lots(able)).fit()
    for result in (res, res.bayes(draws=1000, rng=1)):
        found = result.acceleration("a", "b").summary_frame().to_numpy()
        expected = result.get_derived(lambda p: p["scale[b]"] / p["scale[a]"]).summary_frame()
        assert found == approx(expected.to_numpy(), rel=1e-5)


# The labels of a mixture's components.


def test_a_study_takes_the_components_in_either_order():
    early, late = {"scale": 10, "shape": 3}, {"scale": 70, "shape": 4}
    tables = []
    for first, second, weight in [(early, late, 0.4), (late, early, 0.6)]:
        named = {f"c{i}.{k}": v for i, own in ((1, first), (2, second)) for k, v in own.items()}
        life = sc.mixture([sc.Weibull] * 2).distribution(**named, **{"c1.weight": weight})
        tables.append(sc.study(life, sc.Complete(80), intervals=["log"], nrep=20, rng=1).intervals)
    assert tables[1]["coverage"].tolist() == approx(tables[0]["coverage"].tolist())
    assert tables[1]["coverage"].min() > 0.7


def test_a_fixed_weight_that_exchanges_the_components_says_so():
    model = sc.mixture([sc.Weibull] * 2)
    assert model(two_populations(), fixed={"c1.weight": 0.3}).fit().params["c1.scale"] < 20
    with pytest.warns(sc.SurvcensWarning, match="not in the order of their medians"):
        model(two_populations(), fixed={"c1.weight": 0.7}).fit()


def test_a_component_that_runs_to_a_limiting_family_is_named():
    with pytest.raises(sc.NoEstimateError, match="Exponential in place of the Lomax of the comp"):
        sc.mixture([sc.Lomax, sc.Weibull])(two_populations()).fit()


def test_a_mode_that_tends_to_another_family_needs_a_proper_prior():
    res = sc.competing(sc.Gompertz).from_formula(BY_MODE, two_modes()).fit()
    with pytest.raises(sc.NoEstimateError, match=r"posterior is improper.*seal"):
        res.bayes(draws=100, rng=1)


def test_lr_test_pairs_components_in_any_order():
    large = sc.mixture([sc.Weibull, sc.LogNormal])(two_populations()).fit()
    small = sc.mixture([sc.LogNormal, sc.Rayleigh])(two_populations()).fit()
    assert large.lr_test(small)["statistic"] == approx(2 * (large.llf - small.llf))


# Names and positions.


@pytest.mark.parametrize("right", ["0 + step", "0 + lot"])
def test_numbered_levels_stay_levels_beside_an_offset(right):
    data = under_steps().assign(lot=[1, 2, 3] * 30)
    model = sc.step_stress(sc.Weibull, STEPS)
    plain, offset = (
        model.from_formula(f"time ~ {right}{x}", data) for x in ("", " + offset(zero)")
    )
    assert offset.fit().llf == approx(plain.fit().llf)


def test_compare_lists_each_distinct_model_once():
    schedules = [STEPS, STEPS.assign(start=[0, 20, 60]), STEPS.copy()]
    models = [sc.step_stress(sc.Weibull, steps) for steps in schedules]
    table = sc.compare("time ~ np.log(volts)", under_steps(), models)
    fits = [model.from_formula("time ~ np.log(volts)", under_steps()).fit() for model in models[:2]]
    names = ["step_stress(Weibull)", "step_stress(Weibull) (2)"]
    assert table["llf"].to_dict() == approx(dict(zip(names, [f.llf for f in fits], strict=True)))


# The default prior.


@pytest.mark.parametrize(
    ("right", "form", "method"),
    [
        ("0 + lot", "scale", "gibbs"),
        ("0 + lot", "rate", "importance"),
        ("lot", "scale", "importance"),
        ("lot", "rate", "importance"),
    ],
)
def test_the_default_prior_of_several_groups_is_flat_in_their_log_scales(right, form, method):
    time = 100 * np.random.default_rng(8).weibull(2, (6, 3))
    data = pd.DataFrame({"time": time.ravel(), "lot": np.repeat(list("abcdef"), 3)})
    model = sc.Weibull.from_formula(f"time ~ {right}", data, form)

    def median_shape(power):
        """With the scales integrated out, under a prior of shape^power in the logs."""
        shape = np.linspace(0.2, 9, 4000)
        exposure = special.logsumexp(shape[:, None, None] * np.log(time), axis=2).sum(axis=1)
        log_density = (18 - 6 - 1 + power) * np.log(shape) + shape * np.log(time).sum()
        return np.interp(0.5, np.cumsum(special.softmax(log_density - 3 * exposure)), shape)

    with cautions_allowed():
        default = model.bayes(method=method, rng=1).estimate("absolute")["shape"]
        assert default == approx(median_shape(0), rel=0.02)
        if right == "0 + lot":
            explicit = model.bayes({"rate": sc.priors.Gamma(0, 0)}, method, rng=1)
            assert explicit.estimate("absolute")["shape"] == approx(median_shape(6), rel=0.02)


@pytest.mark.parametrize("name", ["rate-scale", "rate-rate", "scale-rate"])
def test_a_saved_fit_that_shared_in_another_form_opens_as_it_was_fitted(name):
    res = sc.LifetimeResults.load(DATA / "saved" / "shared" / f"{name}.pickle")
    assert res.model.loglike(res.params) == approx(res.llf)
    assert pickle.loads(pickle.dumps(res)).params.equals(res.params)


def test_competing_risks_are_saved_in_their_form():
    res = sc.cure(sc.competing(sc.Weibull)).from_formula(BY_MODE, two_modes(0.7), "rate").fit()
    assert res.model.form == "rate"
    assert pickle.loads(pickle.dumps(res)).params.equals(res.params)


# The ends of the range.


def after_a_threshold(family=sc.Weibull, **options):
    life = 20 + 40 * np.random.default_rng(9).weibull(2.5, 120)
    return sc.threshold(family)(life, **options).fit()


@pytest.mark.parametrize("family", [sc.Weibull, sc.LogNormal])
def test_the_least_life_is_the_threshold(family):
    res = after_a_threshold(family)
    for method in ("log", "profile"):
        found = res.get_prediction(which="quantile", at=0).conf_int(method=method).iloc[0]
        assert found.tolist() == approx(res.conf_int(method=method).loc["threshold"].tolist())
    assert res.distribution().ppf(0) == res.params["threshold"]


def test_only_an_estimated_threshold_leaves_earlier_survival_uncertain():
    def limits(res, which="survival"):
        return res.get_prediction(which=which, at=[5, np.inf]).conf_int().to_numpy().tolist()

    known = after_a_threshold(fixed={"threshold": 20})
    assert limits(after_a_threshold()) == [[0, 1], [0, 0]]
    assert limits(known) == [[1, 1], [0, 0]]
    assert limits(known, "hazard")[0] == [0, 0]


@pytest.mark.parametrize(("model", "which"), [(sc.Normal, "cdf"), (sc.Exponential, "hazard")])
def test_limits_at_time_zero_are_those_just_after(model, which):
    table = model([1, 3, 4, 8, 9, 15]).fit().get_prediction(which=which, at=[0, 1e-12]).conf_int()
    assert table.iloc[0].tolist() == approx(table.iloc[1].tolist())


def test_a_survival_that_rounds_to_one_has_close_limits():
    res = sc.Normal([990, 995, 1000, 1003, 1011]).fit()
    assert res.get_prediction(which="survival", at=100).conf_int().iloc[0].tolist() == [1, 1]


# Bounds without a failure.


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
def test_a_structure_has_its_bound_in_any_unit_of_time(unit):
    for model, fixed in [
        (sc.cure(sc.Weibull), {"fraction": 0.4}),
        (sc.mixture([sc.Weibull] * 2), {"c2.scale": 30 * unit, "c1.weight": 0.4}),
        (sc.threshold(sc.Weibull), {"threshold": unit / 2}),
    ]:
        survivors = model([unit], event=[0], count=[20], fixed={"shape": 3, **fixed})
        assert survivors.lower_bound("survival", unit) ** 20 == approx(0.05)


def test_too_few_units_that_can_fail_give_no_bound():
    model = sc.cure(sc.Weibull)([1], event=[0], count=[5], fixed={"shape": 3, "fraction": 0.1})
    with pytest.raises(sc.NoEstimateError, match="No bound exists"):
        model.lower_bound("scale")


def test_a_bound_under_steps_uses_the_known_acceleration():
    model = sc.step_stress(sc.Weibull, STEPS).from_formula(
        "Surv(time, event, count=count) ~ offset(-np.log(volts))",
        {"time": [60], "event": [0], "count": [8]},
        fixed={"shape": 2},
    )
    exposure = 30 + 20 * 2 + 10 * 4
    bound = model.lower_bound("survival", exposure, exog={"volts": 1.0})
    assert bound.item() ** 8 == approx(0.05)


# Options that a second path once missed.


def test_a_row_without_weight_has_its_residual():
    res = sc.Weibull([10, 20, 40, 90], weights=[1, 1, 1, 0]).fit()
    assert res.resid_cox_snell["residual"][3] == approx(res.distribution().cumulative_hazard(90))


def test_lr_test_goes_by_the_names_of_the_causes():
    data = two_modes()
    large = sc.competing(sc.Weibull).from_formula(BY_MODE, data).fit()
    model = sc.competing({"wear": sc.Weibull, "seal": sc.Exponential})
    small = model.from_formula(BY_MODE, data).fit()
    assert large.lr_test(small)["statistic"] == approx(2 * (large.llf - small.llf))
    masked = data.assign(mode=data["mode"].where(data.index > 20))
    with pytest.raises(sc.DataError, match="different rows or causes"):
        large.lr_test(model.from_formula(BY_MODE, masked).fit())


def test_a_mode_without_a_failure_in_one_group_is_named_with_a_remedy():
    data = two_modes()
    data["lot"] = np.where((data["mode"] == "wear") & (data.index < 30), "new", "old")
    model, formula = sc.competing(sc.Weibull), BY_MODE.replace("1", "0 + lot")
    with pytest.raises(sc.NoEstimateError, match="mode 'seal' has no failure where lot = new"):
        model.from_formula(formula, data).fit()
    res = model.from_formula(formula, data, formulas={"seal.scale": "~ 1"}).fit()
    assert "seal.scale" in res.params


@pytest.mark.parametrize("options", [{"estimator": "spacings"}, {"cov_type": "HC0"}])
def test_the_posterior_says_what_it_ignores(options):
    with pytest.warns(sc.SurvcensWarning, match="The posterior rests on the likelihood"):
        sc.Weibull(two_populations()).fit(**options).bayes(draws=100, rng=1)


def test_the_bootstrap_says_that_it_ignores_clusters():
    model = sc.Weibull(two_populations())
    res = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(130) // 2})
    with pytest.warns(sc.SurvcensWarning, match="ignores cov_type"):
        res.bootstrap(50, rng=1)


def test_a_profile_does_not_exchange_the_components():
    """A few weak units in a fleet. Exchanged, c1 could have any shape that c2 can."""
    rng = np.random.default_rng(2)
    weak = rng.random(3400) < 0.06
    life = np.where(weak, 17400 * rng.weibull(2.5, 3400), 1.2e8 * rng.weibull(0.55, 3400))
    age = rng.choice(2000 * np.arange(1, 16), 3400, p=special.softmax(-np.arange(15) / 6))
    rows = pd.DataFrame({"time": np.minimum(np.ceil(life), age), "event": life < age})
    rows = rows.value_counts().reset_index()
    res = sc.mixture([sc.Weibull] * 2)(rows["time"], event=rows["event"], count=rows["count"]).fit()
    lower = [
        res.get_derived(lambda p, n=name: p[n]).conf_int(method="profile")[0][0]
        for name in ("c1.shape", "c2.shape")
    ]
    assert lower[0] > 1.01 * lower[1]
