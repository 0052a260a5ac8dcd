"""The combinations that are refused on purpose, and how to follow the advice in each refusal."""

from dataclasses import replace

import survcens as sc

from ..support import WITH_LIMITS
from .cases import KINDS, OPTIONS
from .questions import DRAWS, QUESTIONS, b10

LOCATION_SCALE = {
    *(
        "plain",
        "sharp wear-out",
        "real line",
        "negative values",
        "Weibull",
        "Exponential",
        "Rayleigh",
        "InverseWeibull",
    ),
    *("LogNormal", "LogLogistic", "Normal"),
    *("Logistic", "SmallestExtremeValue", "LargestExtremeValue"),
}
WITH_A_RATE = {
    *("plain", "Weibull", "Exponential", "Rayleigh", "Chen", "Kumaraswamy", "Gompertz", "Lomax"),
    *("GeneralizedInvertedExponential", "sharp wear-out"),
}


def _estimator(case):
    return OPTIONS[case.option].get("estimator", "mle")


def _structure(case):
    return case.model in KINDS and case.model not in LOCATION_SCALE


def _shape_for_each_group(case):
    return case.terms == "shapes" and case.option != "fixed"


def _exact_times(case):
    return case.observed.exact


# Words of an error, and the cases in which `fit` raises it.
NO_FIT = {
    "estimate needs the usage of every unit": lambda c: (
        c.data == "usage" and _estimator(c) not in ("mle", "bias-corrected")
    ),
    "stress that changes needs the usage": lambda c: (
        c.data == "usage" and (c.kind.stress or c.in_lots)
    ),
    "Weights would misstate": lambda c: c.weighted and c.in_lots,
    "estimate takes no weights": lambda c: c.weighted and _estimator(c) != "mle",
    "Spacings need the failure times": lambda c: (
        c.option == "spacings" and not _exact_times(c) and not c.observed.has_unseen_failures
    ),
    "Rank regression takes at most": lambda c: (
        c.option.startswith("rank-regression") and c.data == "vast count"
    ),
    "failures can be simulated": lambda c: c.option == "bias-corrected" and c.data == "vast count",
    "Rank regression needs": lambda c: (
        c.option.startswith("rank-regression")
        and (c.model not in LOCATION_SCALE or _shape_for_each_group(c) or not _exact_times(c))
    ),
}

# Words of an error, and the cases in which a question may raise it.
REFUSALS = NO_FIT | {
    "needs the usage of every unit": lambda c: c.data == "usage",
    "at most 10,000,000 failures can be simulated": lambda c: c.data == "vast count",
    "the MLE, and this is the": lambda c: _estimator(c) != "mle",
    "the information at the MLE": lambda c: _estimator(c) != "mle",
    "No unit is right-censored": lambda c: c.frame["event"].all(),
    "a simulated unit has no weight": lambda c: c.weighted,
    "the test's scheme, and these data have no record": lambda c: not c.is_declared,
    "log-location-scale family, and": lambda c: c.model not in LOCATION_SCALE or c.in_lots,
    "takes the units for independent": lambda c: c.in_lots,
    "share one term of the likelihood": lambda c: c.in_lots,
    "this estimate may lie on a bound": lambda c: c.in_lots,
    "This model has no lots": lambda c: not c.in_lots,
    "Exact limits are for one population": lambda c: c.terms != "one",
    "also acts at a fixed time": lambda c: c.observed.scheme and c.observed.scheme.fixed_times,
    "Exact limits need a": lambda c: _shape_for_each_group(c) or c.zero_offset,
    "covariates that are constant in each group": lambda c: (
        c.terms != "one" or c.zero_offset or not _exact_times(c)
    ),
    # The survival of each is a difference, whose derivatives are lost at 1e40 times its scale.
    "could not be found at": lambda c: c.model == "InverseGaussian",
    "could not be found at (0, 1e+40)": lambda c: c.model == "printed family",
    "could not be found at (0, 1e-40)": lambda c: c.model == "BirnbaumSaunders" and c.in_lots,
    "has no shape of its own": lambda c: c.model in WITH_LIMITS,
    "The AMLE needs": lambda c: _shape_for_each_group(c) or c.zero_offset,
    "The F pivot and its region": lambda c: (
        c.model not in WITH_A_RATE - {"Exponential", "Rayleigh"}
        or (c.terms, c.data) != ("one", "declared")
        or c.option in ("fixed", "lots")
        or c.zero_offset
    ),
    "An exact ratio needs a BalancedJoint test": lambda c: True,
    "Gibbs sampling needs": lambda c: (
        c.model not in WITH_A_RATE
        or c.terms == "regression"
        or c.in_lots
        or _shape_for_each_group(c)
        or not _exact_times(c)
        or c.zero_offset
    ),
    "lower_bound needs every parameter but the scale": lambda c: (
        c.option != "fixed" or not c.kind.shape or _structure(c) or len(c.kind.truth) > 2
    ),
    "The fitted mean life is infinite": lambda c: c.has_cures or c.model == "Lomax",
    "replicates for": lambda c: c.has_cures and c.is_declared,  # the test may never end
    "A test of a common shape needs": lambda c: (
        c.terms == "one" or c.option == "fixed" or _structure(c) or len(c.kind.truth) == 1
    ),
    "A test of lack of fit needs": lambda c: c.terms == "one" or c.kind.stress,
    "has no covariates, and so no terms": lambda c: c.one_population,
    "A contour needs two parameters": lambda c: len(c.res.params) < 2,
    "A test of fit needs exact failure times": lambda c: not _exact_times(c),
    "nothing is left to test its fit": lambda c: "lower" in c.frame,
    "Cox-Snell residuals need exact failure times": lambda c: "lower" in c.frame,
    "has no failure modes": lambda c: not c.causes,
    "A life-stress plot needs": lambda c: c.terms != "regression" and not c.kind.stress,
    "The stress of this model does not change": lambda c: not c.kind.stress,
    "so it does not say how fast a stress uses up life": lambda c: (
        c.model in ("threshold", "real line", "negative values")
        or (c.model not in KINDS and not c.cls.family.has_scale)
    ),
    # A few inspections may not show two populations.
    "the components cannot be told apart": lambda c: c.model == "mixture" and c.observed.inspected,
    "runs to its limiting family": lambda c: c.model in WITH_LIMITS,
    "The posterior is improper": lambda c: (
        c.model in WITH_LIMITS | {"BirnbaumSaunders", "InverseGaussian"}
    ),
}


def _asking(name, **changes):
    return lambda case: QUESTIONS[name](replace(case, **changes))


def _profile(case):
    mle = case if _estimator(case) == "mle" else replace(case, option="mle")
    return mle.res.get_prediction(case.conditions(), "cdf", case.times(0.7)).conf_int(
        0.5, "profile"
    )


def _with_a_proper_prior(case):
    names = [name for name in case.res.params.index if case.res.params[name] > 0]
    return case.res.bayes(dict.fromkeys(names, sc.priors.Gamma(2, 1)), draws=DRAWS, rng=1)


# Words of a remedy, and how to follow it.
ADVICE = {
    "the MLE from fit()": _asking("estimates", option="mle"),
    "Use the MLE": _asking("estimates", option="mle"),
    "or the MLE": _asking("estimates", option="mle"),
    "fit() without estimator=": _asking("standard_errors", option="mle"),
    'estimator="spacings"': _asking("estimates", option="spacings"),
    'fit(cov_type="HC0") with method="log"': _asking("conf_int log", option="robust"),
    'method="profile"': _profile,
    'or "profile"': _profile,
    # "best" calibrates the profile, at a cost that only its own question bears.
    'method="best"': _profile,
    'method="percentile"': _asking("bootstrap_limits percentile"),
    'method="importance"': _asking("posterior importance"),
    "and use conf_int": _asking("conf_int log", option="mle"),
    'side="lower"': lambda case: b10(case, replace(case, option="mle").res).conf_int(side="lower"),
    'which="quantile"': _asking("wald_band quantile"),
    "lr_test against a fit with formulas=": _asking(
        "estimates", terms="shapes", data="survivors", option="mle"
    ),
    "or use lack_of_fit": _asking("lack_of_fit"),
    "use wald_test.": _asking("wald_tests"),
    'plot("contour")': _asking("plot contour"),
    'kind="profile"': _asking("plot profile"),
    "sc.compare": _asking("compare"),
    'kind="timeline"': _asking("plot timeline"),
    "Use a family that has one": _asking("duty_cycle", model="plain", option="mle"),
    'kind="probability"': _asking("plot probability"),
    "Use the probability plot": _asking("plot probability"),
    "Use predict_failures, or predict": _asking("predict quantile"),
    "Count first failures": lambda case: case.res.predict_failures(within=case.times(0.1), rng=1),
    "Use fixed terms": _asking("estimates", model="plain", option="mle"),
    "Use sc.competing": _asking("predict incidence", model="modes", option="mle"),
    "use profile limits": _profile,
    "Use profile limits": _profile,
    "For a new unit, use predict": _asking("predict quantile"),
    "Predict nearer to the data": _asking("wald_band survival"),
    "use count=": _asking("estimates", data="counts", counts_as="counts"),
    "with subset=": _asking("estimates"),
    "the fit's distribution()": lambda case: case.res.distribution(case.conditions()),
    "see random_effects": _asking("random_effects"),
    "get_prediction for": _asking("wald_band quantile"),
    "against a fit with more terms": _asking("against_one_population"),
    'method="auto"': _asking("posterior importance"),
    "Add them to its formula": _asking(
        "estimates", model="plain", data="survivors", option="lots", counts_as="counts"
    ),
    "Fit Weibull": _asking("estimates", model="plain"),
    "Fit that family": _asking("estimates", model="plain"),
    "Give a proper prior": _with_a_proper_prior,
}
