"""The law of values: however an argument's numbers are held, the answer is the same, or a refusal.

`calls` has an example of each public argument that takes numbers. A new argument fails
`test_every_argument_is_entered` until it is there, or among the `NO_NUMBERS`.
"""

import datetime
import inspect
import warnings
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial, wraps

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from matplotlib.figure import Figure

import survcens as sc


def narrowest(values):
    """The smallest type that holds the numbers as they are written, in which sums overflow."""
    array = np.asarray(values)
    whole = array.dtype.kind == "i"
    return array.astype(np.min_scalar_type(array.max()) if whole and array.min() >= 0 else "f4")


NUMBERS = {
    "float": float,
    "narrow": lambda x: narrowest(x)[()],
    "long": np.longdouble,
    "no dimension": np.array,
    "decimal": lambda x: Decimal(str(x)),
    "fraction": lambda x: Fraction(str(x)),
}
LISTS = {
    "tuple": tuple,
    "narrow": narrowest,
    "big-endian": lambda x: np.array(x, ">f8"),
    "objects": lambda x: np.array([Decimal(str(each)) for each in x], object),
    "masked": lambda x: np.ma.array(x, mask=False),
    "series": pd.Series,
    "nullable": lambda x: pd.Series(x).convert_dtypes(),
    "categories": lambda x: pd.Series(x, dtype="category"),
    "polars": partial(polars.Series, strict=False),
    "arrow": pyarrow.array,
}
FRAMES = {
    "narrow": lambda x: x.apply(lambda each: narrowest(each) if each.dtype != object else each),
    "objects": lambda x: x.astype(object),
    "nullable": pd.DataFrame.convert_dtypes,
    "arrow types": lambda x: x.convert_dtypes(dtype_backend="pyarrow"),
    "dict": lambda x: x.to_dict("list"),
    "polars": polars.from_pandas,
    "arrow": pyarrow.table,
}
HOLDERS = [
    *((name, hold, None, None) for name, hold in NUMBERS.items()),
    *((f"{name} list", None, hold, None) for name, hold in LISTS.items()),
    *((f"{name} frame", None, None, hold) for name, hold in FRAMES.items()),
]
# A duration is no count of its ticks.
DISGUISES = [
    ("duration", lambda x: np.timedelta64(int(np.ceil(x)), "ns"), None, None),
    ("durations", None, lambda x: np.ceil(x).astype(int).astype("m8[ns]"), None),
    ("date", lambda x: datetime.date(2025, 1, 1), None, None),
]
MASKS = [
    ("masked", lambda x: np.ma.masked, None, None),
    ("masked list", None, lambda x: np.ma.array(x, mask=np.arange(len(x)) == 0), None),
]
GAPS = [
    ("masked", lambda x: np.nan, None, None),
    ("masked list", None, lambda x: [np.nan, *x[1:]], None),
]
# The holders that are refused. A tuple is statsmodels' pair of a matrix and its constants.
REFUSED = {"r_matrix as tuple list"}
# Where a duration has a meaning, or where a table gives the reason in place of an answer.
NOT_REFUSED = {("CensoredData.from_dates", "warranty"), ("compare", "fixed")}
# Names, choices, objects and seeds; and counts that only pass through `whole_number`.
NO_NUMBERS = {
    "statistics",
    *("names", "parts", "acts_on", "cdf", "survival"),
    *("usage", "usage_rate"),
    *("args", "ax", "cause", "censored", "combine_terms", "cov_kwds", "cov_type", "cumulative"),
    *("cumulative_hazard", "dayfirst", "decimal", "delimiter", "encoding", "estimator", "failed"),
    *("estimators", "eval_env", "extra_constraints", "first_period", "fname", "form", "formulas"),
    *("func", "group", "header", "ignore", "intervals", "kind", "kwargs", "late", "layout"),
    *("lengths", "levels", "log_standard", "missing", "model", "name", "nboot", "options", "other"),
    *("parameters", "path", "prior", "problem", "profile", "progress", "random_state", "real"),
    *("remove_data", "removed", "robust", "scipy", "self", "shared", "sheet", "side", "title"),
    *("decisions",),
    *("skip_single", "strength", "stress", "subset", "support", "unit", "at_risk", "tested"),
}


def held(value, number, listed, frame):
    """The value with its numbers, lists or frames in another holder; itself if it has none."""
    if type(value) in (int, float):
        return number(value) if number else value
    if isinstance(value, pd.DataFrame):
        return frame(value) if frame else value
    if listed and type(value) is list and all(type(each) in (int, float) for each in value):
        return listed(value)
    if type(value) not in (list, tuple, dict):
        return value
    parts = list(value.values() if type(value) is dict else value)
    new = [held(each, number, listed, frame) for each in parts]
    if all(map(lambda a, b: a is b, parts, new)):
        return value
    return dict(zip(value, new, strict=True)) if type(value) is dict else type(value)(new)


TIMES = [12, 30, 45, 70, 110, 150, 200, 240]
EVENT = [1, 1, 1, 1, 1, 0, 1, 0]
COUNT = [100, 100, 2, 1, 1, 60, 1, 100]
ENTRY = [0, 0, 5, 0, 20, 0, 0, 9]
TEMP = [120, 120, 100, 120, 100, 80, 100, 80]
DATA = pd.DataFrame({"time": TIMES, "event": EVENT, "temp": TEMP})
TEST = DATA[["time", "event"]]
USE = {"temp": 50}
LIFE = sc.Weibull.distribution(shape=2, scale=100)
TWO_LIVES = sc.Weibull.distribution(shape=2, scale=[100, 200])
SCHEME_ARGUMENTS = {
    "n": 200,
    "failures": 3,
    "min_failures": 2,
    "removals": [100, 0, 97],
    "time_limit": 30.1,
    "min_time": 10,
    "warning_time": 10,
    "times": [10, 20, 30],
    "group_size": 2,
    "unobserved": 1,
    "p": 0.1,
}
SCHEMES = {
    "BalancedJoint": {"removals": [100, 0, 97], "n": 200},
    "GeneralProgressive": {"n": 201},
    "JointProgressive": {"n": [130, 130], "removals": [130, 0, 127]},
    "JointBinomialRemovals": {"n": [130, 130]},
    "ProgressiveInterval": {"removals": [100, 0, 0], "fractions": None},
    "ProgressiveTypeI": {"removals": None, "fractions": [0.1, 0.5, 1]},
}


def public_schemes():
    found = {name: getattr(sc, name) for name in sc.__all__}
    schemes = {k: v for k, v in found.items() if inspect.isclass(v) and issubclass(v, sc.Scheme)}
    return {k: v for k, v in schemes.items() if v not in (sc.Scheme, sc.CustomScheme)}


def fitted(model):
    return model.fit().params


def simulated(life, scheme):
    return repr(scheme), scheme.simulate(life, rng=1)


def stopped(rule):
    rule.check(8)
    return rule.clock, rule.failures + 250, rule.min_failures + 254


def drawn(ax):
    return [line.get_xydata() for line in ax.lines]


@cache
def calls():
    """For each name: the function, its arguments, and what to compare of its answer."""
    res = sc.Weibull.from_formula("time ~ 1", TEST).fit()
    hot = sc.Weibull.from_formula("time ~ I(temp ** 2)", DATA).fit()
    post = res.bayes(rng=1, draws=400)
    boot = res.bootstrap(60, rng=1)
    mean = res.get_prediction()
    planned = {"params": {"arrhenius(temp)": 0.7}, "through": (USE, 183, 0.01)}
    bond = sc.Weibull.regression("~ arrhenius(temp)", **planned, fixed={"shape": 2})
    dates = pd.DataFrame({"sold": ["2024-01-01", "2024-02-01"], "back": ["2024-03-01", None]})
    ramp = {"time": [0, 250], "volts": [10, 200]}
    rows = {"count": COUNT, "entry": ENTRY}
    asked = {"exog": {"temp": [90, 110]}, "which": "survival", "at": [100, 200], "given": 20}
    forecast = {"within": 100, "periods": 2, "warranty": 400, "shipments": [200, 100], "rng": 1}
    future = {"scheme": sc.TypeII(4, 2), "alpha": 0.1, "rng": 1}
    found = {}

    def enter(function, answer=None, /, **arguments):
        owner = getattr(function, "__self__", None)
        name = function.__name__ if owner is None else f"{type(owner).__name__}.{function.__name__}"
        while name in found:
            name += "+"
        found[name] = (function, arguments, answer or (lambda value: value))

    def by_weibull(rows):
        return fitted(sc.Weibull(rows))

    def ranks(test):
        return test.table

    for name, scheme in public_schemes().items():
        given = SCHEME_ARGUMENTS | SCHEMES.get(name, {})
        own = {key: given[key] for key in inspect.signature(scheme).parameters if key in given}
        enter(scheme, partial(simulated, TWO_LIVES if "Joint" in name else LIFE), **own)
    enter(sc.StoppingRule, stopped, failures=3, time_limit=30.1, min_failures=2, min_time=10)
    enter(sc.Surv, by_weibull, time=TIMES, event=EVENT, **rows)
    enter(sc.Surv, by_weibull, time=TIMES, right_truncation=[900] * 8)
    enter(sc.Interval, by_weibull, lower=TIMES, upper=[time + 10 for time in TIMES], **rows)
    known = {"fixed": {"shape": 1.1}, "weights": COUNT}
    enter(sc.Weibull, fitted, endog=TIMES, exog=TEMP, event=EVENT, **rows, **known)
    formula = {"formula": "time ~ I(temp ** 2)", "data": DATA}
    enter(sc.Weibull.from_formula, fitted, **formula, event=EVENT, **rows, **known)
    enter(sc.compare, lambda table: table["llf"], **formula, families=[sc.Weibull], **known)
    enter(res.model.fit, lambda each: each.llf, start_params=[100, 1])
    for method in ("loglike", "loglikeobs", "score", "score_obs", "hessian", "information"):
        enter(getattr(res.model, method), params=[200, 1.1])
    enter(hot.model.predict, params=[9, -0.001, 2], **asked)
    no_failure = sc.Weibull(TIMES, event=0, fixed={"shape": 2})
    enter(no_failure.lower_bound, which="survival", at=200, alpha=0.1, given=100)
    enter(no_failure.upper_bound, which="failure_rate", at=200, alpha=0.1, given=100)
    enter(hot.model.lower_bound, which="mean", exog=USE, against={"temp": 120})
    enter(sc.Weibull.distribution, lambda each: each.mean(), shape=1.1, scale=200)
    enter(
        sc.Weibull.regression,
        lambda each: each.distribution(USE).mean(),
        formula="~ arrhenius(temp)",
        fixed={"shape": 1.1},
        **planned,
    )
    enter(bond.distribution, lambda each: each.mean(), exog=USE)
    enter(
        sc.custom_model,
        lambda model: fitted(model(TIMES)),
        name="Own",
        cdf=lambda t, scale: 1 - np.exp(-t / scale),
        bounds={"scale": (2, 200)},
        start={"scale": 100},
    )
    enter(sc.arrhenius, celsius=[80, 200])
    enter(sc.StressProfile, lambda each: each.at([100]), table=ramp)
    enter(sc.StressProfile, lambda each: each.at([100]), table=pd.DataFrame(ramp))
    enter(sc.StressProfile(ramp).at, time=[100, 200])
    enter(
        sc.step_stress,
        lambda model: fitted(model.from_formula("time ~ I(volts ** 2)", TEST)),
        family=sc.Exponential,
        steps=pd.DataFrame({"start": [0, 100], "volts": [20, 200]}),
    )
    chart = pd.DataFrame({"shipped": [250, 200], "1": [4, 0], "2": [9, 3]})
    enter(sc.from_nevada, table=chart, warranty=2)
    enter(sc.from_nevada, table=chart[["1", "2"]], shipped=[250, 200])
    days = {"start": "sold", "end": "back", "as_of": "2025-01-01"}
    enter(dates.cens.from_dates, **days, warranty=200)
    in_use = dates.assign(miles=90).cens.from_dates
    enter(in_use, **days, usage="miles", usage_rate="lognormal(mu=0, sigma=1)", usage_limit=100)
    enter(TEST.cens.kaplan_meier, alpha=0.1)

    for method in ("cdf", "sf", "pdf", "hazard", "cumulative_hazard", "logcdf", "logsf", "logpdf"):
        enter(getattr(LIFE, method), t=[20, 200])
    enter(LIFE.ppf, q=[0.1, 0.5])
    enter(LIFE.isf, q=0.1)
    enter(LIFE.interval, confidence=0.9)
    enter(LIFE.moment, order=2)
    enter(LIFE.rvs, size=3, rng=1)

    enter(hot.predict, **asked)
    enter(hot.predict, exog=DATA[["temp"]], which="quantile", at=0.1)
    enter(hot.get_prediction, lambda each: each.summary_frame(method="wald"), **asked)
    enter(hot.distribution, lambda each: each.mean(), exog=USE)
    enter(hot.acceleration, lambda each: each.predicted, test={"temp": 120}, use=USE)
    two = {"numerator": USE, "denominator": {"temp": 120}}
    enter(hot.ratio, lambda each: each.predicted, **two, which="cdf", at=[100, 200], given=20)
    enter(hot.allowable_stress, lambda each: each.predicted, stress="temp", life=90, quantile=0.5)
    enter(hot.replacement_age, lambda each: each.predicted, planned=10, unplanned=200, exog=USE)
    decisions = {"failure_rate": 200, "planned": 10, "unplanned": 200}
    enter(res.summary, str, **decisions)
    enter(hot.wald_test, lambda each: each.statistic, r_matrix=[0, 1, 0], scalar=True)
    enter(hot.t_test, lambda each: each.tvalue, r_matrix=[0, 1, 0])
    enter(hot.summary, str, alpha=0.1, method="wald", quantiles=[0.1], ages=[200], exog=USE)
    enter(partial_plot(hot, "life-stress"), drawn, use=50, alpha=0.1)
    enter(res.conf_int, alpha=0.1, method="profile")
    declared = sc.Weibull.from_formula("time ~ 1", sc.TypeII(9, 6).simulate(LIFE, rng=1)).fit()
    enter(declared.confidence_region, lambda each: each.volume, alpha=0.1)
    enter(res.bootstrap, lambda each: each.bse, nrep=20, rng=1)
    enter(res.bayes, lambda each: each.params, draws=200, rng=1)
    enter(post.predict_failures, **forecast, alpha=0.1, in_service=[0, 0, 0, 0, 0, 1, 0, 0])
    enter(post.predict_failures, by=[250, 300], rng=1)
    enter(post.predict_failures, within=100, replace=True, cost=200, rng=1)
    pair = sc.parallel(res, LIFE)
    enter(wraps(sc.parallel)(partial(sc.parallel, res, res)), lambda it: it.predict(), need=2)
    enter(pair.predict, which="survival", at=[100, 200], given=20)
    enter(pair.get_prediction, lambda each: each.summary_frame(), which="quantile", at=0.1)
    enter(pair.contributions, at=200)
    enter(pair.summary, str, alpha=0.1, quantiles=[0.1], ages=[200])
    parts = {"formula": "time ~ 1", "data": DATA, "by": list("ABABABAB"), "fixed": {"shape": 1.1}}
    enter(sc.Weibull.fit_each, **parts, which="survival", at=200, given=20, alpha=0.1, n_jobs=1)
    enter(post.predict_lifetimes, alpha=0.1)
    enter(post.predict_test, **future)
    enter(post.estimate, loss="linex", c=0.001)
    enter(post.conf_int, alpha=0.1)
    enter(boot.conf_int, alpha=0.2)
    enter(mean.conf_int, alpha=0.1, method="wald")
    enter(sc.priors.Gamma, lambda each: each.logpdf(3.0), shape=2, rate=0.1)

    risks = {"alpha": 0.2, "producer_risk": 0.2}
    enter(sc.demonstration, str, reliability=0.9, at=100, shape=2, failures=1, duration=200)
    enter(sc.demonstration, str, reliability=0.9, at=100, shape=2, n=200, alpha=0.1)
    enter(sc.demonstration, str, reliability=0.9, at=100, good_reliability=0.99, **risks)
    known = {"family": sc.Gamma, "fixed": {"shape": 2}}
    enter(sc.demonstration, str, reliability=0.9, at=100, n=200, **known)
    enter(sc.mtbf_test, str, required=100, design=200, **risks)
    enter(sc.mtbf_test, str, required=200, failures=2)
    enter(sc.smallest_test, str, dist=LIFE, precision=3, quantile=0.1, alpha=0.1, time_limit=200)
    enter(sc.smallest_test, str, dist=LIFE, precision=3, fraction_failed=0.5)
    costs = {"unit": 100, "failure": 200, "time": 1}
    enter(sc.optimal_plan, ranks, dist=LIFE, n=4, failures=2, max_duration=200, rng=1)
    enter(sc.optimal_plan, ranks, dist=LIFE, n=4, failures=2, criterion="cost", costs=costs)
    enter(
        sc.optimal_design,
        ranks,
        life=[LIFE, sc.Weibull.distribution(shape=1, scale=100)],
        build=lambda at: sc.TypeI(20, at),
        ranges={"at": range(100, 201, 100)},
        weights=[100, 200],
        costs=costs,
        max_cost=9000,
    )
    stopping = {"build": lambda at: sc.TypeI(20, at), "ranges": {"at": [100.1, 100.1]}}
    enter(sc.optimal_design, lambda each: each.chosen["at"], life=LIFE, **stopping)
    enter(
        sc.accelerated_plan,
        ranks,
        life=bond,
        n=200,
        time_limit=183,
        use=USE,
        highest={"temp": 120},
        middle_share=0.2,
        min_failures=1,
    )
    enter(
        sc.Experiment,
        lambda each: each.simulate(bond, rng=1),
        groups=[({"temp": 200}, sc.TypeII(3, 2)), ({"temp": 120.1}, sc.TypeII(3, 2))],
    )
    modes = sc.competing(sc.Exponential).distribution(**{"a.scale": 1, "b.scale": 1})
    statistics = {"known": lambda test: test["cause"].count()}

    def masking(masked):
        return sc.study(
            modes, sc.TypeII(9, 5), (), statistics=statistics, masked=masked, nrep=2, rng=1
        )

    enter(masking, str, masked=0.2)
    enter(
        sc.study,
        str,
        dist=LIFE,
        schemes=sc.TypeII(9, 5),
        nrep=20,
        rng=1,
        n_jobs=1,
        fixed={"shape": 1.1},
        targets={"B10": ("quantile", 0.1), "R": ("survival", 200)},
    )
    return found


def partial_plot(res, kind):
    def plot(**options):
        return res.plot(kind, ax=Figure().subplots(), **options)

    return plot


def agree(found, expected):
    if isinstance(found, Exception) or isinstance(expected, Exception):
        return isinstance(found, sc.SurvcensError) and isinstance(expected, sc.SurvcensError)
    if isinstance(expected, tuple | list):
        return len(found) == len(expected) and all(map(agree, found, expected))
    if isinstance(expected, pd.DataFrame):
        return agree(*([column for _, column in each.items()] for each in (found, expected)))
    found, expected = np.asarray(found), np.asarray(expected)
    if expected.dtype.kind not in "fiu":
        return np.array_equal(found.astype(str), expected.astype(str))
    alike = found.shape == expected.shape and found.dtype.kind in "fiu"
    return alike and np.allclose(found, expected, rtol=1e-6, atol=0, equal_nan=True)


def outcomes(name, holders):
    """For each argument under each holder that applies: its label, and the answer or the error."""
    function, arguments, answer = calls()[name]
    for argument, value in arguments.items():
        for label, *holds in holders:
            if argument != "rng" and (other := held(value, *holds)) is not value:
                try:
                    found = answer(function(**arguments | {argument: other}))
                except Exception as error:
                    found = error
                yield f"{argument} as {label}", found


with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    NAMES = list(calls())


@pytest.mark.filterwarnings("ignore::survcens.SurvcensWarning")
@pytest.mark.filterwarnings("ignore:.*converting a masked element")
@pytest.mark.parametrize("name", NAMES)
def test_the_answer_does_not_depend_on_the_holder(name):
    function, arguments, answer = calls()[name]
    expected = answer(function(**arguments))
    faults = []
    for label, found in outcomes(name, HOLDERS):
        if not agree(found, sc.DataError() if label in REFUSED else expected):
            faults.append((label, found))
    for (label, found), (_, gap) in zip(outcomes(name, MASKS), outcomes(name, GAPS), strict=True):
        if not isinstance(found, sc.SurvcensError) and not agree(found, gap):
            faults.append((label, found))
    for label, found in outcomes(name, DISGUISES):
        if not isinstance(found, sc.SurvcensError) and (name, label.split()[0]) not in NOT_REFUSED:
            faults.append((label, found))
    assert not faults


def test_every_argument_is_entered():
    """Of the public functions, and of the methods of a model, a fit and a distribution."""
    entered = {name for _, arguments, _ in calls().values() for name in arguments}
    public = [getattr(sc, name) for name in sc.__all__]
    methods = [
        method
        for owner in (sc.Weibull, sc.LifetimeResults, sc.Distribution, sc.CensoredData)
        for name, method in inspect.getmembers(owner, inspect.isroutine)
        if not name.startswith("_")
        and callable(method)
        and method.__module__.startswith("survcens")
    ]
    functions = [*filter(inspect.isfunction, public), *public_schemes().values(), *methods]
    arguments = {name for each in functions for name in inspect.signature(each).parameters}
    assert not arguments - entered - NO_NUMBERS


@pytest.mark.filterwarnings("ignore:With only 4 clusters")
@pytest.mark.parametrize("by_formula", [True, False])
def test_a_model_keeps_its_own_copy(by_formula):
    given = DATA.assign(count=COUNT, entry=ENTRY, weights=COUNT, site=[1, 1, 2, 2, 3, 3, 4, 4])

    def model_of(data):
        rows = {name: data[name].to_numpy() for name in ("event", "count", "entry", "weights")}
        if by_formula:
            return sc.Weibull.from_formula("time ~ temp", data, **rows)
        return sc.Weibull(data["time"].to_numpy(), data[["temp"]], **rows)

    def answers(model, site):
        res = model.fit(cov_type="cluster", cov_kwds={"groups": site})
        return res.params, res.bse, res.predict()

    data = given.astype(float)
    model = model_of(data)
    data.iloc[:, :] = data.to_numpy()[[1, 2, 3, 4, 5, 6, 7, 0]] + 1
    site = "site" if by_formula else given["site"]
    assert agree(answers(model, site), answers(model_of(given), site))
