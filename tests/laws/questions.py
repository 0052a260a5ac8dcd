"""What can be asked of a fit. Each answer is put so that no change in `cases.py` may move it.

A question takes a `Case` and returns numbers, or `Noisy` ones if it simulates.
"""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import survcens as sc
from survcens.inference.bayes import sampling
from survcens.inference.bayes.posterior import APPROXIMATIONS
from survcens.inference.intervals.methods import names_of_methods
from survcens.inference.quantities import predictions
from survcens.output.plots.results import KINDS

QUESTIONS = {}
# The public names that the questions and the identities use.
ASKED = set()
REPLICATES = 40
DRAWS = 600


class Noisy(NamedTuple):
    """Simulated values, and the difference that chance alone may make to them.

    Under the changes in `same_draws` one seed gives the same draws, so there is no slack.
    A "route" is a fast path in place of a plain one.
    """

    values: np.ndarray
    slack: np.ndarray
    same_draws: tuple = ("saved", "route")


def quartiles(table, size):
    """Quartiles of `size` draws, in the last two columns, with five standard errors of slack."""
    values = np.asarray(table, float)[:, -2:]
    return Noisy(values, 7 / np.sqrt(size) * np.ptp(np.nan_to_num(values), axis=1, keepdims=True))


def asks(*names):
    """Enter a question, with the public names that it uses."""

    def enter(question):
        QUESTIONS[question.__name__] = question
        ASKED.update(names)
        return question

    return enter


def asks_each(values, *names):
    """Enter a question once for each value in a registry."""

    def enter(question):
        for value in values:
            QUESTIONS[f"{question.__name__} {value}"] = partial(question, value)
        ASKED.update(names)
        return question

    return enter


def shape_names(case):
    """The names of the shapes, smallest first, since renaming may reorder them."""
    params = case.res.params
    bare = params.index.str.replace(r"^.*\.|\[.*", "", regex=True)
    return list(params[bare == case.kind.shape].sort_values().index)


def shapes(case, table):
    return table.loc[[name for name in shape_names(case) if name in table.index]]


def prediction_arguments(case, which):
    """The arguments that predict `which`, and the power of the unit of time in the answer."""
    at = {"mean": None, "quantile": [0.05, 0.3]}.get(which, case.times(0.6, 0.9))
    cause = case.causes[0] if case.causes and which == "incidence" else None
    power = {"mean": 1, "quantile": 1, "hazard": -1, "failure_rate": -1}.get(which, 0)
    return {"exog": case.conditions(), "which": which, "at": at, "cause": cause}, power


def b10(case, result):
    return result.get_prediction(case.conditions(), "quantile", 0.1)


# The fit itself.


@asks("params", "llf", "aic", "aicc", "bic", "fixed", "n_failures", "df_modelwc")
def estimates(case):
    res, rows = case.res, case.frame
    has_a_time = rows["lower"] == rows["upper"] if "lower" in rows else True
    exact = rows["event"] * rows.get("count", 1) * rows.get("weight", 1) * has_a_time
    # Each exact failure's density carries the unit of time.
    llf = res.llf + exact.sum() * np.log(case.unit)
    criteria = [res.aic, res.aicc, res.bic]
    assert np.isfinite(criteria).all() and res.n_failures > 0
    return [llf, res.df_modelwc, *res.fixed.values(), *shapes(case, res.params)]


@asks("bse", "cov_params", "normalized_cov_params", "tvalues", "pvalues")
def standard_errors(case):
    res = case.res
    assert np.allclose(np.diag(res.cov_params()), res.bse**2)
    assert res.pvalues.isna().equals(res.tvalues.isna())
    return shapes(case, res.bse)


@asks("covjac", "covjhj", "bsejac", "bsejhj")
def outer_products(case):
    res = case.res
    # A weight adds no units to a sandwich.
    sandwich = res.bsejac if case.counted else res.bsejhj
    return shapes(case, pd.DataFrame(np.c_[res.bsejac, sandwich], res.params.index))


@asks("t_test", "wald_test", "f_test")
def wald_tests(case):
    res = case.res
    tests = (res.t_test, res.wald_test, res.f_test)
    rows = [1.0 * (res.params.index == name) for name in shape_names(case)]
    return [
        float(np.ravel(test((row[None], [1.0])).statistic)[0]) for row in rows for test in tests
    ]


@asks_each([each for each in names_of_methods("likelihood") if each != "best"], "conf_int")
def conf_int(method, case):
    return shapes(case, case.res.conf_int(method=method))


@asks("summary_frame")
def best_limits(case):
    table = b10(case, case.res).summary_frame(0.5, "best", nrep=REPLICATES - 1, rng=1)
    return quartiles(table / case.unit, REPLICATES)._replace(same_draws=("saved", "unit"))


@asks_each(["log", "profile"])
def limits_at_a_tiny_alpha(method, case):
    limits = b10(case, case.res).conf_int(1e-9, method) / case.unit
    # A profile ignores a sandwich, whose Wald limits may be far wider.
    plain = "log" if case.res.cov_type == "nonrobust" else method
    usual = b10(case, case.res).conf_int(0.05, plain) / case.unit
    (lower, upper), (inner_lower, inner_upper) = np.ravel(limits), np.ravel(usual)
    assert lower < inner_lower < inner_upper < upper
    # There a warning says that branches may be missed, and other starts find other ones.
    branches = method == "profile" and case.model == "mixture" and not case.one_population
    return [] if branches else limits


@asks_each(["profile", "exact"])
def limits_on_b10(method, case):
    return b10(case, case.res).conf_int(method=method, rng=1) / case.unit


@asks("confidence_region")
def region(case):
    return case.res.confidence_region().shape_interval


@asks("rate_ratio")
def rate_ratio(case):
    return np.sort(np.abs(np.log(case.res.rate_ratio().to_numpy())))


@asks("amle")
def amle(case):
    found = case.stored(case.res.amle())
    assert str(found.summary())
    return shapes(case, found.conf_int())


# Predictions.


@asks_each(predictions.PREDICTIONS, "predict")
def predict(which, case):
    arguments, power = prediction_arguments(case, which)
    if which == "incidence" and not case.causes:
        return []
    new = case.res.predict(**arguments)
    aged = case.res.predict(**arguments, given=0.5 * case.unit)
    alone = [case.res.predict(**arguments | {"cause": cause}) for cause in case.causes]
    return np.array([new, aged, *alone]) / case.unit**power


@asks_each(predictions.PREDICTIONS, "get_prediction")
def wald_band(which, case):
    arguments, power = prediction_arguments(case, which)
    if which == "incidence" and not case.causes:
        return []
    tables = [
        case.res.get_prediction(**arguments, given=age).summary_frame()
        for age in (None, 0.5 * case.unit)
    ]
    return np.array(tables) / case.unit**power


@asks("get_derived")
def derived(case):
    names = shape_names(case)
    return [case.res.get_derived(lambda p, n=name: 1 / p[n]).summary_frame() for name in names]


@asks("get_prediction")
def duty_cycle(case):
    """Each numeric condition rises by a half and falls back, again and again."""
    if case.one_population:
        return []
    low = case.conditions()
    rising = {name: low[name] + np.array([0, 0.5, 0]) for name in ("load", "volts") if name in low}
    cycle = sc.StressProfile({"time": case.times(0, 0.1, 0.3), **low, **rising}, repeat=True)
    return case.res.get_prediction(cycle, "quantile", 0.1).summary_frame() / case.unit


@asks("stress_strength")
def stress_strength(case):
    if case.one_population:
        return []
    return case.res.stress_strength(case.conditions(), case.conditions("b", 1.0)).summary_frame()


@asks("acceleration")
def acceleration(case):
    if case.one_population:
        return []
    return case.res.acceleration(case.conditions("b", 1.0), case.conditions()).summary_frame()


@asks_each(["quantile", "failure_rate"], "ratio")
def ratio(which, case):
    if case.one_population:
        return []
    # Values below 0 have a ratio only in their upper quantiles.
    at = [0.6, 0.8] if case.kind.signed and which == "quantile" else None
    at = at or prediction_arguments(case, which)[0]["at"]
    return case.res.ratio(case.conditions("b", 1.0), case.conditions(), which, at).summary_frame()


@asks("allowable_stress")
def allowable_stress(case):
    """The life at a stress leads back to that stress."""
    if case.terms != "regression":
        return []
    use = case.conditions() | {"load": 0.7}
    fraction = 0.6 if case.kind.signed else 0.1  # a life must be positive
    life = np.ravel(case.res.predict(use, "quantile", fraction))[0]
    table = case.res.allowable_stress(
        "load", life=life, quantile=fraction, exog=use
    ).summary_frame()
    assert np.allclose(table["estimate"], 0.7)
    return table


def steady(case):
    """The conditions, with a level for any stress that changed during the test."""
    changing = dict.fromkeys(case.res.regression().conditions if case.kind.stress else (), 0.5)
    return changing | (case.conditions() or {}) or None


@asks("replacement_age")
def replacement_age(case):
    age = case.res.replacement_age(planned=1, unplanned=20, exog=steady(case))
    return age.summary_frame() / case.unit


@asks("lower_bound", "upper_bound")
def lower_bound(case):
    model, conditions = case.res.model, case.conditions()
    life = model.lower_bound("quantile", 0.1, exog=conditions)
    risk = model.upper_bound("cdf", np.ravel(life)[0], exog=conditions)
    return Noisy(np.r_[np.ravel(life) / case.unit, np.ravel(risk)], 0.02)


@asks()
def bound_by_profile(case):
    bound = case.res.model.lower_bound("quantile", 0.1, exog=case.conditions(), method="profile")
    return np.ravel(bound) / case.unit


@asks("remove_data")
def without_data(case):
    res = case.fit()
    res.remove_data()
    assert str(res.summary())
    return res.predict(case.conditions(), "survival", case.times(0.6))


@asks("predict_failures")
def failures(case):
    table = case.res.predict_failures(within=0.4 * case.unit, alpha=0.5, rng=1)
    scale = np.array([0.05, 0.15, 0.15, 1e-5]) * (table["estimate"].item() + 10)
    return Noisy(table[["estimate", "lower", "upper", "at_estimate"]].to_numpy(), scale)


@asks("predict_lifetimes")
def lifetimes(case):
    table = case.res.predict_lifetimes(0.5, rng=1)
    assert (table["withdrawn_at"] <= table["lower"]).all()
    assert case.has_cures or np.isfinite(table["lower"]).all()
    youngest = table.nsmallest(1, "withdrawn_at")[["lower"]].to_numpy() / case.unit
    return Noisy(youngest, 0.1 * np.abs(np.nan_to_num(youngest)))


@asks("predict_failures")
def failures_with_replacement(case):
    asked = {"within": 0.4 * case.unit, "periods": 2, "replace": True, "cost": 2}
    table = case.res.predict_failures(**asked, alpha=0.5, rng=1)
    total = table.attrs["total"]
    assert np.allclose(table["at_estimate"].sum(), total["at_estimate"])
    scale = np.array([0.15, 0.15, 1e-3]) * (total["at_estimate"] + 20)
    return Noisy(np.array([total[name] for name in ("lower", "upper", "at_estimate")]), scale)


def system_of(case):
    """Two of three units of the fit, in series with a known part."""
    part = case.res if case.conditions() is None else (case.res, case.conditions())
    known = sc.Exponential.distribution(scale=5 * case.unit)
    return case.stored(sc.series(sc.parallel(part, part, part, need=2), known))


@asks("contributions")
def system(case):
    whole = system_of(case)
    lives = [whole.predict("quantile", 0.2), whole.predict("quantile", 0.2, given=0.3 * case.unit)]
    return [*np.divide(lives, case.unit), *whole.contributions(0.8 * case.unit)["share"]]


@asks_each(["log", "profile"])
def limits_on_a_system(method, case):
    return system_of(case).get_prediction("survival", 0.7 * case.unit).summary_frame(0.2, method)


@asks("fit_each")
def one_part(case):
    asked = {"which": "quantile", "at": 0.1, "exog": case.conditions()}
    by = np.ones(len(case.frame))
    table = case.cls.fit_each(case.formula, case.frame, by, **asked, **case.arguments)
    if case.res.estimator == "mle":
        assert np.allclose(table["estimate"], b10(case, case.res).predicted)
    return table[["estimate", "lower", "upper"]] / case.unit


@asks("predict_test")
def future_test(case):
    table = case.res.predict_test(sc.TypeII(30, 2), 0.5, exog=case.conditions(), rng=1)
    return quartiles(table[["lower", "upper"]] / case.unit, 1000)


# Checks and tests.


@asks("gof")
def gof(case):
    return case.res.gof(nrep=3, rng=1)["statistic"]


@asks("resid_cox_snell")
def residuals(case):
    table = case.res.resid_cox_snell
    return [table["residual"].max(), table["residual"].min()]


@asks("lr_test")
def against_one_population(case):
    right = ["1", case.kind.stress, case.zero_offset and "offset(zero)"]
    formula = f"{case.formula.split('~')[0]} ~ {' + '.join(filter(None, right))}"
    cls = replace(case, terms="one").cls
    pooled = cls.from_formula(formula, case.frame, **case.arguments | {"formulas": None})
    return [] if case.terms == "one" else case.res.lr_test(pooled.fit())


@asks("common_shape_test")
def common_shape(case):
    return case.res.common_shape_test()


@asks("lack_of_fit")
def lack_of_fit(case):
    return case.res.lack_of_fit()[["statistic", "df"]]


@asks("wald_test_terms")
def tests_of_terms(case):
    # A Wald test is of the coefficients as they are reported, so it follows the form.
    res = case.fit(form=None) if "form" in case.arguments else case.res
    table = res.wald_test_terms().table
    # An intercept moves with the unit of time, and a rate's coefficients take in the shape.
    table = table[~table.index.str.contains("Intercept")]
    return np.sort(
        table["df_constraint" if case.terms != "groups" or case.kind.stress else "statistic"]
    )


@asks("random_effects")
def random_effects(case):
    """In deviations, since the form decides their size and their sign."""
    if not case.in_lots:
        return []
    return case.res.random_effects["estimate"].abs() / max(case.res.params["sd(bench)"], 1e-9)


@asks("get_prediction")
def seen_lot(case):
    if not case.in_lots:
        return []
    exog = (case.conditions() or {}) | {"bench": 1}
    return case.res.get_prediction(exog, "quantile", 0.1).summary_frame() / case.unit


@asks("dfbeta")
def dfbeta(case):
    pulls = case.res.dfbeta[shape_names(case)]
    return pulls.groupby(case.frame["lot"] == case.name("a")).sum()


@asks("compare")
def compare(case):
    arguments = {name: value for name, value in case.arguments.items() if name != "form"}
    table = sc.compare(case.formula, case.frame, [case.cls], **arguments)
    return table["llf"] - case.cls.from_formula(case.formula, case.frame, **arguments).fit().llf


# The other kinds of result.


@asks_each(names_of_methods("bootstrap"), "bootstrap", "draws")
def bootstrap_limits(method, case):
    boot = case.stored(case.res.bootstrap(REPLICATES, rng=1))
    assert str(boot.summary(0.5, method)) and len(boot.draws) + boot.n_failed == REPLICATES
    return quartiles(b10(case, boot).conf_int(0.5, method) / case.unit, REPLICATES)


@asks("table")
def side_by_side(case):
    """A function that counts the units, beside the fit's own estimates."""
    name = case.res.params.index[0]
    units = {"units": lambda test: {name: (test["count"] * test.get("weights", 1)).sum()}}
    table = case.res.table({"ours": case.res.estimator} | units)
    assert table["ours", "estimate"].tolist() == case.res.params.tolist()
    return [table.loc[name, ("units", "estimate")]]


@asks_each(sampling.METHODS, "bayes", "estimate", "ess", "mc_se", "rhat")
def posterior(method, case):
    # In a far unit of time a rate is too skewed for an approximation, which then warns.
    # The twin of such a case must then be in the default form too.
    in_default_form = case.unit != 1 or case.option == "other form"
    res = case.fit(form=None) if method in APPROXIMATIONS and in_default_form else case.res
    post = case.stored(res.bayes(method=method, draws=DRAWS, rng=1))
    assert str(post.summary())
    if method in APPROXIMATIONS:
        means = shapes(case, post.estimate()).to_numpy()
        return Noisy(means, 0.05 * means)  # the default prior of one sample follows the form
    table = np.vstack(
        [
            b10(case, post).conf_int(0.5, "equal") / case.unit,
            shapes(case, post.conf_int(0.5, "equal")),
        ]
    )
    return quartiles(table, post.ess)


# What a person sees.


def _heights(ax):
    """The heights of the lines and points. A row that is repeated shows as one point."""
    lines = [line for line in ax.lines if line.get_transform() == ax.transData] or ax.lines
    points = [np.column_stack(line.get_data()).astype(float) for line in lines]
    return np.concatenate([np.unique(each, axis=0)[:, 1] for each in points])


@asks_each(KINDS, "plot")
def plot(kind, case):
    use = (case.conditions() or {}) | {"load": 0.0} if case.terms == "regression" else None
    options = {
        "forecast": {"within": 0.4 * case.unit, "periods": 1, "rng": 1},
        "future-test": {"scheme": sc.TypeII(30, 2), "exog": case.conditions(), "rng": 1},
        "life-stress": {"use": use or case.conditions()},
        "s-n": {"use": use or case.conditions()},
        "replacement": {"planned": 1, "unplanned": 20, "exog": steady(case)},
        "profile": {"param": next(iter(shape_names(case)), None)},
    }
    ax = case.res.plot(kind, **options.get(kind, {}))
    # These repeat the numbers of other questions, or draw what the form and the rows decide.
    drawn_only = ("forecast", "future-test", "region", "timeline", "contour", "dfbeta", "s-n")
    if kind in (*drawn_only, "random-effects"):
        return [ax.has_data()]
    if kind == "profile" and not shape_names(case):  # the first group's, whichever that is
        return [ax.has_data()]
    heights = _heights(ax) / case.unit ** {"hazard": -1, "life-stress": 1, "replacement": -1}.get(
        kind, 0
    )
    return np.quantile(heights[np.isfinite(heights)], np.linspace(0, 1, 9), method="nearest")


@asks("summary")
def summary(case):
    text = str(case.res.summary())
    return [" nan" in text, case.res.estimator == "mle"]


@asks("summary")
def summary_with_answers(case):
    if case.res.estimator != "mle":  # its intervals would take a bootstrap
        return []
    asked = {"quantiles": 0.05, "ages": 0.6 * case.unit, "exog": case.conditions()}
    life, reliability = (row[1:] for row in case.res.summary(**asked).tables[-1].data[1:3])
    return [np.array(life, float) / case.unit, np.array(reliability, float)]


@asks("report")
def report(case):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        case.res.report(path, method="log", exog=case.conditions())
        return [">nan<" in path.read_text(encoding="utf-8")]


# These take seconds on a structure, so CI asks each of only one fit of the sample.
COSTLY = [
    name
    for name in QUESTIONS
    if name.startswith(("best", "bootstrap", "failures", "lifetimes", "plot forecast", "report"))
    or name == "plot contour"
    or name in ("posterior auto", "compare", "without_data")
    or "future" in name
    or name.endswith("profile")
]
# These refuse nearly every fit, and trying the remedy takes a profile. `SERVED` has their cases.
COSTLY += ["conf_int pivot", "conf_int exact", "limits_on_b10 exact", "region", "plot region"]
