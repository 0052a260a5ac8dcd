"""Values from outside survcens: the papers' examples, R's survreg and the hard cases."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc

from ..support import (
    DATA,
    EXAMPLES,
    cautions_allowed,
    example_fit,
    examples_with,
    reference,
    thinned,
)

BAYES = [(name, case) for name, example in EXAMPLES.items() for case in example.get("bayes", [])]
HARD = reference("hard_cases/expected")
SURVREG = reference("survreg")


def prior_of(case):
    return {name: sc.priors.Gamma(*values) for name, values in case["gamma_prior"].items()}


@pytest.mark.parametrize("name", EXAMPLES)
def test_mle(name):
    example, res = EXAMPLES[name], example_fit(name)
    found = res.params.to_dict() | (
        example_fit(name, "scale").params.to_dict() if "scale" in example["mle"] else {}
    )
    assert found == approx(example["mle"], rel=1e-7)
    assert res.bse.to_dict() == approx(example["bse"], rel=1e-6)
    assert res.llf == approx(example["llf"], abs=1e-6)
    assert res.nobs == example.get("units", 48)


@pytest.mark.parametrize("name", examples_with("amle"))
def test_amle(name):
    assert example_fit(name).amle().params.to_dict() == approx(EXAMPLES[name]["amle"], rel=1e-6)


@pytest.mark.parametrize("name", examples_with("profile95_shape"))
def test_profile(name):
    limits = example_fit(name).conf_int(method="profile").loc["shape"]
    assert limits.tolist() == approx(EXAMPLES[name]["profile95_shape"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "level"), [("air_joint_1", 90), ("air_joint_2", 90), ("insulating_fluid", 95)]
)
def test_pivot_and_region(name, level):
    res, alpha, example = example_fit(name), 1 - level / 100, EXAMPLES[name]
    limits = res.conf_int(alpha, "pivot")
    assert list(limits.index) == ["shape"]
    assert limits.loc["shape"].tolist() == approx(example[f"f_pivot{level}_shape"], rel=1e-6)
    region = res.confidence_region(alpha)
    assert region.shape_interval == approx(example[f"region{level}"]["shape"], rel=1e-6)
    assert region.volume == approx(example[f"region{level}"]["volume"], rel=1e-6)


def test_exact():
    res, exact = example_fit("insulating_fluid", "scale"), EXAMPLES["insulating_fluid"]["exact90"]
    for name in ("shape", "scale"):
        assert res.conf_int(0.1, "exact").loc[name].tolist() == approx(exact[name], rel=1e-4)
    b10 = res.get_prediction(which="quantile", at=0.1).summary_frame(0.1, "exact")
    assert b10.loc[0, ["lower", "upper"]].tolist() == approx(exact["b10"], rel=1e-4)


@pytest.mark.parametrize("name", ["air_joint_1", "air_joint_2"])
def test_printed_wald_and_bootstrap_limits(name):
    res, printed = example_fit(name), EXAMPLES[name]["printed"]
    assert res.conf_int(0.1, "wald").loc["shape"].tolist() == approx(
        printed["wald90_shape"], abs=2e-4
    )
    # Theirs are from 1,000 draws, so the share of ours below each has this binomial error.
    with cautions_allowed():
        draws = res.bootstrap(20_000, rng=1).draws["shape"]
    shares = [(draws < limit).mean() for limit in printed["bootstrap90_shape"]]
    assert shares == approx([0.05, 0.95], abs=3 * np.sqrt(0.05 * 0.95 / 1000))


@pytest.mark.parametrize(("name", "case"), BAYES)
def test_lindley(name, case):
    with cautions_allowed():
        found = example_fit(name).bayes(prior_of(case), "lindley").params
    assert found.to_dict() == approx(case["lindley"], rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "importance"])
@pytest.mark.parametrize("example", thinned(BAYES, 2))
def test_posterior(example, method):
    name, case = example
    post = example_fit(name).bayes(prior_of(case), method, draws=200_000, rng=1)
    assert post.ess > 100_000
    for param, expected in case["posterior"].items():
        sd = expected["sd"]
        assert post.params[param] == approx(expected["mean"], abs=4 * post.mc_se[param])
        assert post.bse[param] == approx(sd, rel=0.02)
        assert post.conf_int(method="equal").loc[param].tolist() == approx(
            expected["equal_tail95"], abs=0.06 * sd
        )
        assert post.conf_int().loc[param].tolist() == approx(expected["hpd95"], abs=0.08 * sd)


@pytest.mark.parametrize("case", reference("examples")["removal_probability"])
def test_removal_probability(case):
    frame = pd.DataFrame(
        {"time": EXAMPLES["bearings_progressive"]["failure_times"], "r": case["removals"]}
    )
    test = frame.cens.declare(sc.BinomialRemovals(23, 15), time="time", removed="r")
    res = sc.Chen.from_formula("time ~ 1", test).fit()
    assert list(res.params.index) == ["rate", "shape", "p"]
    assert res.params["p"] == approx(case["p"], rel=1e-9)
    assert np.ptp(res.conf_int(method="wald").loc["p"]) == approx(case["wald95_length"], rel=1e-8)
    plain = sc.Chen.from_formula("time ~ 1", frame.cens.declare(time="time", removed="r")).fit()
    assert res.llf - plain.llf == approx(
        case["D"] * np.log(case["p"]) + case["E"] * np.log1p(-case["p"])
    )
    prior = {"p": sc.priors.Beta(2, 2)}
    assert res.bayes(prior, "lindley").params["p"] == approx(case["posterior_mean_beta_2_2"])
    assert res.bayes(prior, rng=1).params["p"] == approx(case["posterior_mean_beta_2_2"], abs=0.005)


@pytest.mark.parametrize("name", SURVREG)
def test_survreg(name):
    case = SURVREG[name]
    model = {
        "weibull": sc.Weibull,
        "lognormal": sc.LogNormal,
        "loglogistic": sc.LogLogistic,
        "exponential": sc.Exponential,
    }[case["dist"]]
    res = model.from_formula(
        case["formula"], sc.datasets.load(case["file"].removesuffix(".csv"))
    ).fit()
    k = len(case["coef"])
    coef, error = res.params.to_numpy()[:k], res.bse.to_numpy()[:k]
    if "scale" in res.params:
        coef, error = np.log(coef), error / coef
    assert coef == approx(case["coef"], rel=1e-7)
    assert error == approx(case["coef_se"], rel=1e-6)
    assert res.params.get("sigma", 1 / res.params.get("shape", 1)) == approx(
        case["sigma"], rel=1e-7
    )
    assert res.llf == approx(case["llf"], abs=1e-6)


@pytest.mark.parametrize("name", HARD)
def test_hard_case(name):
    case = HARD[name]
    model = getattr(sc, case["family"]).from_formula(
        case["formula"], pd.read_csv(DATA / "hard_cases" / case["file"])
    )
    if case["expect"] == "no_mle":
        with pytest.raises(sc.NoEstimateError, match="No estimate exists"):
            model.fit()
        return
    expected, res = dict(case["expect"]), model.fit()
    assert res.llf == approx(expected.pop("loglik"), abs=1e-7)
    assert res.params.to_dict() == approx(expected.pop("coef", {}) | expected, rel=1e-6)
    if "scale" in res.params:
        band = res.get_prediction(which="survival", at=np.geomspace(1e-3, 1e5, 30)).summary_frame()
        assert (
            (band["lower"] >= 0)
            & (band["lower"] <= band["estimate"])
            & (band["estimate"] <= band["upper"])
            & (band["upper"] <= 1)
        ).all()


def test_bundled_data_are_whole():
    expected = reference("datasets")
    planes = sc.datasets.load("air_conditioning").groupby("plane")["hours"].apply(list).to_dict()
    assert planes == expected["air_conditioning_hours"]
    assert sc.datasets.load("flood")["level"].tolist() == expected["flood_level"]
    assert sc.datasets.load("guinea_pigs")["days"].tolist() == expected["guinea_pig_days"]
    assert (
        sc.datasets.load("ball_bearings")["revolutions"].tolist()
        == expected["ball_bearing_1e8_revolutions"]
    )
    for name, row in sc.datasets.listing().iterrows():
        assert row["units"] and row["source"]
        assert (
            sc.Weibull.from_formula(f"{row['response']} ~ 1", sc.datasets.load(name)).fit().nobs
            >= 19
        )
    with pytest.raises(sc.DataError, match="'flood'"):
        sc.datasets.load("floods")
