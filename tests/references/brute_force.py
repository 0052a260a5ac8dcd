"""Calls on simulated data, against answers that were found by brute force in SciPy.

Each case makes its own result, unless `test_saved.py` hands it one that an earlier release saved.
"""

import numpy as np
import pandas as pd
from pytest import approx

import survcens as sc

from ..support import simulated

# The estimates in each case. `test_commands.py` expects the same of the command.
PARAMS = {
    "a shape for each group": {
        "scale[a]": 94.72777628764211,
        "scale[b]": 154.26301678830757,
        "shape[a]": 1.1929216999140873,
        "shape[b]": 4.630937517130135,
    },
    "a regression on the shape": {
        "Intercept": 5.0499888055351985,
        "area": -0.08746603487640267,
        "shape(Intercept)": 1.12341157007738,
        "shape(area)": -0.28430771493152335,
    },
    "a known shape": {"scale": 133.94575828221338},
    "an offset": {
        "Intercept": 5.3165849759725345,
        "design[T.b]": 0.4730022099232795,
        "shape": 1.5476419243996056,
    },
    "weights": {"scale": 129.92506490856272, "shape": 1.4154343397015696},
    "a posterior without an estimate": {"shape": 2.0322506409301404},
    "two modes": {
        "seal.scale": 313.7769134433575,
        "wear.scale": 204.54386702389186,
        "seal.shape": 0.8056918529375124,
        "wear.shape": 5.341793050495486,
    },
    "two modes, one shape": {
        "seal.scale": 231.58892208544833,
        "wear.scale": 241.82559140478443,
        "shape": 1.4454615690993367,
    },
    "two modes, some not found": {
        "seal.scale": 305.562806114934,
        "wear.scale": 204.73212775521384,
        "seal.shape": 0.8253305662478021,
        "wear.shape": 4.895700587836754,
    },
    "few units can fail": {
        "scale": 45.92258626035215,
        "shape": 0.8137515427424774,
        "fraction": 0.049048437574461846,
    },
    "a threshold": {
        "scale": 100.18489100900479,
        "shape": 1.8758451004241583,
        "threshold": 82.32386153280808,
    },
    "two populations": {
        "c1.scale": 26.67070637603194,
        "c1.shape": 1.3572250450506151,
        "c2.scale": 199.84664981037906,
        "c2.shape": 5.043966617226582,
        "c1.weight": 0.31750910656263337,
    },
    "step stress": {
        "Intercept": 14.473655940893483,
        "np.log(volts)": -2.975701621865579,
        "shape": 1.677404146425346,
    },
    "spacings": {"scale": 53.54988709107716, "shape": 2.041950928680355},
    "rank regression": {"scale": 55.58011771000809, "shape": 2.016724945341503},
    "DoublyTypeII": {"scale": 47.92783092433304, "shape": 2.4516266513983838},
    "a Nevada chart, ages taken as exact": {
        "scale": 17.976148035342536,
        "shape": 3.1001744858837803,
    },
    "a Nevada chart": {"scale": 26.35850527909909, "shape": 2.3853024490054073},
    "dates": {"scale": 957.2695198620092, "shape": 1.8636248494617123},
}
CASES = {}


def case(name):
    return lambda check: CASES.setdefault(name, check)


def only(values):
    return np.ravel(values).item()


def assert_estimates(res, name, rel):
    assert res.params[list(PARAMS[name])].to_dict() == approx(PARAMS[name], rel=rel)


@case("a shape for each group")
def check_a_shape_for_each_group(saved=None):
    data = simulated("two_designs")
    res = (
        saved
        or sc.Weibull.from_formula(
            "Surv(time, event) ~ 0 + design", data, formulas={"shape": "~ 0 + design"}
        ).fit()
    )
    assert_estimates(res, "a shape for each group", rel=0.0001)
    assert res.llf == approx(-220.62038610807824, rel=0.0001)
    assert res.bse["shape[b]"] == approx(0.89066571993212, rel=0.0001)
    found = res.stress_strength(strength="b", stress="a").summary_frame()["estimate"]
    assert only(found) == approx(0.7789913668854951, rel=0.0001)
    found = res.get_derived(lambda p: p["scale[b]"] / p["scale[a]"]).summary_frame(
        method="profile"
    )["lower"]
    assert only(found) == approx(1.0808231133599957, rel=0.0001)


@case("a regression on the shape")
def check_a_regression_on_the_shape(saved=None):
    data = simulated("two_designs")
    res = (
        saved
        or sc.Weibull.from_formula(
            "Surv(time, event) ~ area", data, formulas={"shape": "~ area"}
        ).fit()
    )
    assert_estimates(res, "a regression on the shape", rel=0.0001)
    assert res.llf == approx(-234.34591192368663, rel=0.0001)
    found = res.acceleration(test={"area": 3}, use={"area": 1}).summary_frame()["estimate"]
    assert only(found) == approx(1.3447586468933916, rel=0.0001)


@case("a known shape")
def check_a_known_shape(saved=None):
    data = simulated("two_designs")
    res = (
        saved or sc.Weibull.from_formula("Surv(time, event) ~ 1", data, fixed={"shape": 2.5}).fit()
    )
    assert_estimates(res, "a known shape", rel=1e-05)
    assert res.bse["scale"] == approx(8.367525183982071, rel=1e-05)
    assert len(res.params) == approx(1.0, rel=1e-05)
    assert res.fixed["shape"] == approx(2.5, rel=1e-05)
    assert res.aic == approx(482.31434664447494, rel=1e-05)
    assert res.model.lower_bound("scale", alpha=0.1) == approx(123.24246667646844, rel=1e-05)


@case("an offset")
def check_an_offset(saved=None):
    data = simulated("two_designs")
    res = (
        saved
        or sc.Weibull.from_formula("Surv(time, event) ~ design + offset(-np.log(area))", data).fit()
    )
    assert_estimates(res, "an offset", rel=1e-05)
    assert res.llf == approx(-235.7413191030325, rel=1e-05)
    found = res.predict(pd.DataFrame({"design": ["a"], "area": [2.0]}), "quantile", 0.5)
    assert only(found) == approx(80.36811860426067, rel=1e-05)


@case("weights")
def check_weights(saved=None):
    data = simulated("two_designs")
    res = saved or sc.Weibull.from_formula("Surv(time, event) ~ 1", data, weights="w").fit()
    assert_estimates(res, "weights", rel=1e-05)
    assert res.llf == approx(-338.0851725533594, rel=1e-05)
    assert res.bse["shape"] == approx(0.16509071091838912, rel=1e-05)
    assert res.nobs == approx(50.0, rel=1e-05)
    assert res.model.fit(cov_type="HC0").bse["shape"] == approx(0.277561463104814, rel=1e-05)


@case("one side, and a unit's age")
def check_one_side_and_a_units_age(saved=None):
    data = simulated("two_designs")
    res = saved or sc.Weibull.from_formula("Surv(time, event) ~ 1", data).fit()
    found = res.get_prediction(which="quantile", at=0.1).summary_frame(
        0.1, "profile", side="lower"
    )["lower"]
    assert only(found) == approx(25.328010978625027, rel=1e-05)
    assert res.predict(which="survival", at=150, given=100) == approx(0.5379026043379235, rel=1e-05)
    assert res.predict(which="quantile", at=0.5, given=100) == approx(155.13803950982467, rel=1e-05)
    assert res.predict(which="mean", given=100) == approx(169.26356537476204, rel=1e-05)


@case("no failures")
def check_no_failures(saved=None):
    data = simulated("no_failures")
    res = saved or sc.Weibull.from_formula("time ~ 1", data, fixed={"shape": 2})
    assert res.lower_bound("scale") == approx(2190.927184093279, rel=1e-05)
    assert res.lower_bound("quantile", at=0.1) == approx(711.1592900077374, rel=1e-05)
    assert res.lower_bound("survival", at=400) == approx(0.9672171880669922, rel=1e-05)


@case("a posterior without an estimate")
def check_a_posterior_without_an_estimate(saved=None):
    data = simulated("no_failures")
    res = saved or sc.Weibull.from_formula(
        "Surv(time / 1000, event, count=count) ~ 1", data, form="rate"
    ).bayes({"shape": sc.priors.Gamma(8, 4), "rate": sc.priors.Gamma(2, 3)}, draws=200_000, rng=1)
    assert_estimates(res, "a posterior without an estimate", rel=0.01)


@case("two modes")
def check_two_modes(saved=None):
    data = simulated("two_modes")
    res = (
        saved
        or sc.competing(sc.Weibull).from_formula("Surv(time, event, cause=mode) ~ 1", data).fit()
    )
    assert_estimates(res, "two modes", rel=1e-05)
    assert res.llf == approx(-384.6394285964817, rel=1e-05)
    assert res.bse["wear.shape"] == approx(0.7615055669599966, rel=1e-05)
    assert res.predict(which="survival", at=133.0) == approx(0.5481925451993315, rel=1e-05)
    assert res.predict(which="survival", at=133.0, cause="seal") == approx(
        0.6060467089670616, rel=1e-05
    )
    assert res.predict(which="incidence", at=133.0, cause="seal") == approx(
        0.38982643501243247, rel=1e-05
    )
    assert res.predict(which="quantile", at=0.1) == approx(19.21242167772932, rel=1e-05)


@case("two modes, one shape")
def check_two_modes_one_shape(saved=None):
    data = simulated("two_modes")
    res = (
        saved
        or sc.competing(sc.Weibull, shared=["shape"])
        .from_formula("Surv(time, event, cause=mode) ~ 1", data)
        .fit()
    )
    assert_estimates(res, "two modes, one shape", rel=1e-05)
    assert res.llf == approx(-419.8666601667627, rel=1e-05)
    assert res.bse["shape"] == approx(0.1586388183176137, rel=1e-05)
    assert res.predict(which="survival", at=133.0) == approx(0.41896494785632143, rel=1e-05)
    assert res.predict(which="survival", at=133.0, cause="seal") == approx(
        0.638535978361528, rel=1e-05
    )
    assert res.predict(which="incidence", at=133.0, cause="seal") == approx(
        0.29959619670922716, rel=1e-05
    )
    assert res.predict(which="quantile", at=0.1) == approx(30.872585316364553, rel=1e-05)


@case("two modes, some not found")
def check_two_modes_some_not_found(saved=None):
    data = simulated("two_modes")
    res = (
        saved
        or sc.competing(sc.Weibull).from_formula("Surv(time, event, cause=found) ~ 1", data).fit()
    )
    assert_estimates(res, "two modes, some not found", rel=1e-05)
    assert res.llf == approx(-380.81760655232773, rel=1e-05)
    assert res.bse["wear.shape"] == approx(0.8259562431759612, rel=1e-05)
    assert res.predict(which="survival", at=133.0) == approx(0.5356095535481606, rel=1e-05)
    assert res.predict(which="survival", at=133.0, cause="seal") == approx(
        0.6045160466211551, rel=1e-05
    )
    assert res.predict(which="incidence", at=133.0, cause="seal") == approx(
        0.38998952810766, rel=1e-05
    )
    assert res.predict(which="quantile", at=0.1) == approx(19.993349591854294, rel=1e-05)


@case("few units can fail")
def check_few_units_can_fail(saved=None):
    data = simulated("few_can_fail")
    res = saved or sc.cure(sc.Weibull).from_formula("time ~ 1", data).fit()
    assert_estimates(res, "few units can fail", rel=0.0001)
    assert res.llf == approx(-255.92059585291398, rel=0.0001)
    assert res.conf_int(method="profile").loc["fraction", 0] == approx(
        0.03352814434788856, rel=0.0001
    )


@case("a threshold")
def check_a_threshold(saved=None):
    data = simulated("fatigue")
    res = saved or sc.threshold(sc.Weibull).from_formula("time ~ 1", data).fit()
    assert_estimates(res, "a threshold", rel=0.0001)
    assert res.llf == approx(-437.1737859942172, rel=0.0001)


@case("two populations")
def check_two_populations(saved=None):
    data = simulated("two_populations")
    res = saved or sc.mixture([sc.Weibull, sc.Weibull]).from_formula("time ~ 1", data).fit()
    assert_estimates(res, "two populations", rel=0.0001)
    assert res.llf == approx(-759.0445546023165, rel=0.0001)


@case("step stress")
def check_step_stress(saved=None):
    data = simulated("step_stress")
    res = (
        saved
        or sc.step_stress(sc.Weibull, pd.DataFrame({"start": [0, 60, 100], "volts": [20, 30, 45]}))
        .from_formula("time ~ np.log(volts)", data)
        .fit()
    )
    assert_estimates(res, "step stress", rel=0.0001)
    assert res.llf == approx(-265.8487766615574, rel=0.0001)
    found = res.predict(pd.DataFrame({"volts": [12]}), "quantile", 0.1)
    assert only(found) == approx(310.3615449726815, rel=0.0001)


@case("Rayleigh")
def check_rayleigh(saved=None):
    data = simulated("fractions")
    res = saved or sc.Rayleigh.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(92.51821074008032, rel=1e-06)


@case("BurrX")
def check_burr_x(saved=None):
    data = simulated("fractions")
    res = saved or sc.BurrX.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(92.53585062384067, rel=1e-06)


@case("Kumaraswamy")
def check_kumaraswamy(saved=None):
    data = simulated("fractions")
    res = saved or sc.Kumaraswamy.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(88.14562254158889, rel=1e-06)


@case("Lindley")
def check_lindley(saved=None):
    data = simulated("fractions")
    res = saved or sc.Lindley.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(24.27019087699147, rel=1e-06)


@case("GeneralizedInvertedExponential")
def check_generalized_inverted_exponential(saved=None):
    data = simulated("fractions")
    res = saved or sc.GeneralizedInvertedExponential.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(61.40362516001488, rel=1e-06)


@case("ExponentiatedWeibull")
def check_exponentiated_weibull(saved=None):
    data = simulated("fractions")
    res = saved or sc.ExponentiatedWeibull.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(94.75198157508407, rel=1e-06)


@case("GeneralizedGamma")
def check_generalized_gamma(saved=None):
    data = simulated("fractions")
    res = saved or sc.GeneralizedGamma.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(94.74334742375274, rel=1e-06)


@case("BirnbaumSaunders")
def check_birnbaum_saunders(saved=None):
    data = simulated("fractions")
    res = saved or sc.BirnbaumSaunders.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(77.22544373106771, rel=1e-06)


@case("InverseGaussian")
def check_inverse_gaussian(saved=None):
    data = simulated("fractions")
    res = saved or sc.InverseGaussian.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(73.55902783066503, rel=1e-06)


@case("Normal")
def check_normal(saved=None):
    data = simulated("fractions")
    res = saved or sc.Normal.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(70.64498765245823, rel=1e-06)


@case("Lomax")
def check_lomax(saved=None):
    data = simulated("heavy_tail")
    res = saved or sc.Lomax.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(-565.0451049537951, rel=1e-06)


@case("NadarajahHaghighi")
def check_nadarajah_haghighi(saved=None):
    data = simulated("heavy_tail")
    res = saved or sc.NadarajahHaghighi.from_formula("time ~ 1", data).fit()
    assert res.llf == approx(-566.0767605001697, rel=1e-06)


@case("spacings")
def check_spacings(saved=None):
    data = simulated("progressive")
    res = saved or sc.Weibull.from_formula(
        "time ~ 1", data.cens.declare(time="time", removed="removed")
    ).fit(estimator="spacings")
    assert_estimates(res, "spacings", rel=1e-05)


@case("rank regression")
def check_rank_regression(saved=None):
    data = simulated("progressive")
    res = saved or sc.Weibull.from_formula(
        "time ~ 1", data.cens.declare(time="time", removed="removed")
    ).fit(estimator="rank-regression")
    assert_estimates(res, "rank regression", rel=1e-05)


@case("ProgressiveHybridII")
def check_progressive_hybrid_ii(saved=None):
    res = saved or sc.ProgressiveHybridII([0, 0, 0, 2, 3, 1, 0, 4], 0.86)
    assert res.expected_duration(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        0.9446520539378991, rel=0.006
    )
    assert res.expected_failures(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        8.29945, rel=0.006
    )


@case("GeneralizedProgressiveHybridII")
def check_generalized_progressive_hybrid_ii(saved=None):
    res = saved or sc.GeneralizedProgressiveHybridII([0, 0, 0, 2, 3, 1, 0, 4], 0.86, 1.03)
    assert res.expected_duration(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        0.9214665960378953, rel=0.006
    )
    assert res.expected_failures(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        8.031325, rel=0.006
    )


@case("UnifiedProgressiveHybrid")
def check_unified_progressive_hybrid(saved=None):
    res = saved or sc.UnifiedProgressiveHybrid([0, 0, 0, 2, 3, 1, 0, 4], 5, 0.6, 0.7)
    assert res.expected_duration(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        0.7013689110752283, rel=0.006
    )
    assert res.expected_failures(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        6.1292, rel=0.006
    )


@case("AdaptiveProgressiveI")
def check_adaptive_progressive_i(saved=None):
    res = saved or sc.AdaptiveProgressiveI([0, 0, 0, 2, 3, 1, 0, 4], 1.03)
    assert res.expected_duration(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        1.0299999999994125, rel=0.006
    )
    assert res.expected_failures(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        8.66615, rel=0.006
    )


@case("ImprovedAdaptiveProgressive")
def check_improved_adaptive_progressive(saved=None):
    res = saved or sc.ImprovedAdaptiveProgressive([0, 0, 0, 2, 3, 1, 0, 4], 0.4, 0.86)
    assert res.expected_duration(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        0.7442463543212523, rel=0.006
    )
    assert res.expected_failures(sc.Weibull.distribution(shape=2, scale=1)) == approx(
        7.644525, rel=0.006
    )


@case("DoublyTypeII")
def check_doubly_type_ii(saved=None):
    data = simulated("first_failures_missed")
    res = (
        saved
        or sc.Weibull.from_formula(
            "time ~ 1",
            data.cens.declare(sc.DoublyTypeII(20, unobserved=3, failures=15), time="time"),
        ).fit()
    )
    assert_estimates(res, "DoublyTypeII", rel=1e-05)
    assert res.llf == approx(-59.91965809382752, rel=1e-05)
    assert res.nobs == approx(20.0, rel=1e-05)


@case("a Nevada chart, ages taken as exact")
def check_a_nevada_chart_ages_taken_as_exact(saved=None):
    data = simulated("nevada")
    res = (
        saved
        or sc.Weibull.from_formula(
            "Surv(age, event, count=count) ~ 1",
            sc.from_nevada(data.set_index("month"), shipped="shipped"),
        ).fit()
    )
    assert_estimates(res, "a Nevada chart, ages taken as exact", rel=0.0001)
    found = res.predict_failures(within=1, rng=1)["at_estimate"]
    assert only(found) == approx(59.040050744898586, rel=0.0001)


@case("a Nevada chart")
def check_a_nevada_chart(saved=None):
    data = simulated("nevada")
    res = (
        saved
        or sc.Weibull.from_formula(
            "age ~ 1", sc.from_nevada(data.set_index("month"), shipped="shipped")
        ).fit()
    )
    assert_estimates(res, "a Nevada chart", rel=0.0001)
    assert res.llf == approx(-482.1297638479256, rel=0.0001)
    assert res.nobs == approx(6803.0, rel=0.0001)


@case("dates")
def check_dates(saved=None):
    data = simulated("fleet")
    res = (
        saved
        or sc.Weibull.from_formula(
            "age ~ 1",
            data.cens.from_dates(
                start="installed", end="failed_on", as_of="2025-01-01", unit="days"
            ),
        ).fit()
    )
    assert_estimates(res, "dates", rel=1e-05)
    found = res.predict_failures(within=90, rng=1)["at_estimate"]
    assert only(found) == approx(5.4168050888321275, rel=1e-05)


@case("a demonstration's size")
def check_a_demonstrations_size(saved=None):
    res = saved or sc.demonstration(
        reliability=0.96, at=1000, alpha=0.1, shape=2, failures=2, duration=1500
    )
    assert res.n == approx(59.0, rel=1e-05)
    assert res.pass_probability(sc.Weibull.distribution(shape=2, scale=8000)) == approx(
        0.6661872184247779, rel=1e-05
    )


@case("a demonstration's length")
def check_a_demonstrations_length(saved=None):
    res = saved or sc.demonstration(reliability=0.96, at=1000, alpha=0.1, shape=2, failures=2, n=12)
    assert res.duration == approx(3453.8954587920916, rel=1e-05)
