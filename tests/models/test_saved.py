"""What a release stored opens in every later one. The samples are never written again."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc
from survcens import saving

from ..references.brute_force import CASES
from ..support import DATA, EXAMPLES, cautions_allowed, reference

HOURS = np.array([140.0, 260, 275, 410, 530, 610, 800, 800])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 0])

SAVED = DATA / "saved" / "v1"
FLUID = EXAMPLES["insulating_fluid"]


def opened(name):
    return sc.LifetimeResults.load(SAVED / f"{name}.pickle")


def test_a_joint_frame():
    frame = pd.read_parquet(SAVED / "joint.parquet")
    assert frame.cens.scheme == sc.BalancedJoint("2*7, 0*3")
    res = sc.Weibull.from_formula("time ~ 0 + plane", frame, form="rate").fit()
    assert res.amle().params.to_dict() == approx(EXAMPLES["air_joint_2"]["amle"])


def test_a_frame_with_a_scheme_for_each_group():
    assert pd.read_parquet(SAVED / "motors.parquet").cens.scheme[190] == sc.TypeI(10, 1680)


def test_a_fit_keeps_its_data_and_scheme():
    res = opened("fit")
    assert res.params["shape"] == approx(FLUID["mle"]["shape"])
    limits = res.conf_int(0.1, "exact").loc["shape"].tolist()
    assert limits == approx(FLUID["exact90"]["shape"], rel=1e-3)


@pytest.mark.parametrize("name", ["regression", "regression-without-data"])
def test_a_regression_still_predicts(name):
    motors = sc.datasets.load("motor_insulation")
    fresh = sc.Weibull.from_formula("Surv(time, status) ~ arrhenius(temp)", motors).fit()
    saved, again = (
        res.get_prediction({"temp": [130]}, "quantile", 0.1).summary_frame().to_numpy()
        for res in (opened(name), fresh)
    )
    assert saved == approx(again)
    assert "TypeI(n=10, time_limit=528)" in str(opened(name).summary())


def test_derived_results():
    assert opened("amle").params["shape"] == approx(FLUID["amle"]["shape"])
    for name, limits in reference("saved/v1/limits").items():
        assert opened(name).conf_int().to_numpy() == approx(np.array(limits))


def test_a_later_version_asks_for_an_upgrade(monkeypatch):
    frame, res = pd.read_parquet(SAVED / "joint.parquet"), opened("fit")
    frame.attrs["survcens"]["version"] = 99
    with pytest.raises(sc.SchemeError, match="Upgrade survcens"):
        frame.cens.scheme  # noqa: B018
    with monkeypatch.context() as patch:
        patch.setattr(saving, "VERSION", 99)
        from_the_future = pickle.dumps(res)
    with pytest.raises(sc.DataError, match="Upgrade survcens"):
        pickle.loads(from_the_future)


def test_a_users_function_and_family_load_in_a_new_process(tmp_path):
    def kelvin(celsius):
        return celsius + 273.15

    model = sc.custom_model("Own", cumulative_hazard=lambda t, scale, shape: (t / scale) ** shape)
    motors = sc.datasets.load("motor_insulation")
    res = model.from_formula("Surv(time, status) ~ center(kelvin(temp))", motors).fit()
    res.save(tmp_path / "fit.pickle")
    script = (
        "import pickle; res = pickle.load(open('fit.pickle', 'rb'));"
        "print(res.predict({'temp': [130]}).iloc[0])"
    )
    shown = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert float(shown) == approx(res.predict({"temp": [130]}).iloc[0])


SECOND = DATA / "saved" / "v2"
CONTENTS = reference("saved/v2/contents")


@pytest.mark.parametrize("name", CONTENTS["cases"])
def test_a_fit_of_version_2_gives_the_reference_answers(name):
    with cautions_allowed():
        CASES[CONTENTS["cases"][name]](sc.LifetimeResults.load(SECOND / f"{name}.pickle"))


@pytest.mark.parametrize("name", CONTENTS["limits"])
def test_other_results_of_version_2_keep_their_limits(name):
    with cautions_allowed():
        limits = sc.LifetimeResults.load(SECOND / f"{name}.pickle").conf_int()
    assert limits.to_numpy() == approx(np.array(CONTENTS["limits"][name]))


def test_a_transform_of_version_2_still_predicts():
    old, new = opened("regression"), sc.LifetimeResults.load(SECOND / "without-data.pickle")
    assert new.predict({"temp": [130]}).item() == approx(old.predict({"temp": [130]}).item())


def test_a_frame_keeps_its_causes():
    frame = pd.read_parquet(SECOND / "modes.parquet").assign(reason="none given")
    res = sc.competing(sc.Exponential).from_formula("time ~ 1", frame).fit()
    exposure = frame["time"] @ frame["count"]
    assert res.params["seal.scale"] == approx(exposure / (frame["mode"] == "seal").sum())
    assert frame.cens.scheme.time_limit == 150


@pytest.mark.parametrize("release", ["release1", "release2"])
def test_distributions_that_a_release_pickled(release):
    stored = pickle.loads((DATA / "saved" / "distributions" / f"{release}.pickle").read_bytes())
    for name, (life, params, survival, duration) in stored.items():
        scheme = sc.BalancedJoint("0*4") if name == "groups" else sc.TypeI(20, 6.0)
        assert life.params == approx(params)
        assert life.sf(5).tolist() == approx(survival)
        assert scheme.expected_duration(life, rng=1) == approx(duration, rel=1e-3)
        assert scheme.simulate(life, rng=1)["event"].any()


def third(name):
    return sc.LifetimeResults.load(DATA / "saved" / "v3" / f"{name}.pickle")


def test_field_data_of_version_3_gives_the_reference_answers():
    truncated = third("right-truncation")
    assert truncated.model.loglike(truncated.params) == approx(-847.34238466)
    returns = third("warranty").predict_failures(within=1, periods=2, warranty=9, rng=1)
    assert returns["at_estimate"].tolist() == approx([50.05059824, 44.19320550], rel=1e-5)
    in_service = third("retired").predict_failures(within=100, rng=1)
    assert in_service["at_estimate"].item() == approx(5.79229592, rel=1e-5)


def test_stress_profiles_of_version_3_give_the_reference_answers():
    res = third("cycles")
    assert res.model.loglike(res.params) == approx(-143.35839095)
    duty = sc.StressProfile({"time": [0, 2, 10, 12, 24], "temp": [30, 70, 70, 30, 30]}, repeat=True)
    for each in (res, third("cycles-without-data")):
        assert np.ravel(each.predict(duty, "quantile", 0.1)) == approx([16137.2203], rel=1e-5)


def test_a_posterior_and_a_plan_of_version_3_give_the_reference_answers():
    post = third("tierney-kadane")
    assert post.params["shape"] == approx(1.58240804, rel=1e-5)
    assert post.get_derived(lambda p: p["rate"]).estimate() == approx(0.34688461, rel=1e-5)
    life, experiment = third("experiment")
    assert experiment.standard_error(life, quantile=0.1, use={"temp": 50}) == approx(0.437844, 1e-5)


FOURTH = DATA / "saved" / "v4"


def fourth(name):
    return saving.read(FOURTH / f"{name}.pickle")


def test_lots_of_version_4_give_the_reference_answers():
    res = fourth("lots")
    assert res.model.loglike(res.params) == approx(-543.14634866)
    assert res.random_effects["estimate"].iloc[2] == approx(1.09629175, rel=1e-3)
    for each in (res, fourth("lots-without-data")):
        assert each.predict({"volts": 15}, "quantile", 0.1).item() == approx(710.31487, rel=1e-3)
    planned = fourth("lots-planning-values").distribution({"volts": 15})
    assert planned.ppf(0.1) == approx(710.31487, rel=1e-3)


def test_other_models_of_version_4_give_the_reference_answers():
    for name, loglik in {"tampered": -337.81851753, "sets-of-causes": -859.47172210}.items():
        res = fourth(name)
        assert res.model.loglike(res.params) == approx(loglik)
    survival = fourth("system").get_prediction(which="survival", at=400)
    assert np.ravel(survival.conf_int(0.1, "profile")) == approx([0.722414, 0.927280], rel=1e-3)


def test_usage_of_version_4_keeps_its_rates_and_limits():
    stored = pd.read_parquet(FOURTH / "usage.parquet")
    rates = sc.LogNormal.distribution(mu=3.5, sigma=0.55)
    afresh = stored[["sold", "failed", "miles"]].copy()
    afresh.attrs.clear()
    afresh = afresh.assign(miles=afresh["miles"].where(afresh["failed"].notna())).cens.from_dates(
        start="sold",
        end="failed",
        as_of="2026-01-01",
        warranty=1095,
        usage="miles",
        usage_rate=rates,
        usage_limit=36000,
    )
    expected, *saved = (
        res.predict_failures(within=365, rng=1)["at_estimate"].item()
        for res in (fit("miles ~ 1", afresh), fit("miles ~ 1", stored), fourth("usage"))
    )
    assert saved == approx([expected] * 2, rel=1e-4)


def frame(**columns):
    return pd.DataFrame({"hours": HOURS, **columns})


def fit(formula, data, **options):
    return sc.Weibull.from_formula(formula, data, **options).fit()


def test_a_time_zone_index_is_saved_without_its_library():
    data = frame(event=FAILED).set_axis(pd.date_range("2024-01-01", periods=8, tz="Europe/Oslo"))
    saved = pickle.dumps(fit("hours ~ 1", data))
    assert b"pytz" not in saved
    assert pickle.loads(saved).resid_cox_snell.index.tolist() == data.index.tolist()
