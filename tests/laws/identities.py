"""What must hold within one fit. Each identity takes a `Case`, and asserts."""

import json
import pickle
from contextlib import redirect_stdout
from dataclasses import replace
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.testing import assert_allclose
from scipy import integrate, stats

from survcens.cli import main

from ..support import WITH_LIMITS
from .cases import OPTIONS
from .questions import ASKED, shape_names

IDENTITIES = {}
# Ages from before any failure to beyond them all.
AGES = (0, 1e-9, 0.3, 0.7, 1.5, 8, 1e3, 1e12, np.inf)


def holds(*names):
    """Enter an identity, with the public names that it uses."""

    def enter(identity):
        IDENTITIES[identity.__name__] = identity
        ASKED.update(names)
        return identity

    return enter


def _predicted(case, which, at=None, **options):
    return np.ravel(case.res.predict(case.conditions(), which, at, **options))


def _band(case, which, at=None, **options):
    return case.res.get_prediction(case.conditions(), which, at, **options).summary_frame()


@holds()
def probabilities_add_up(case):
    for given in (None, 0.0, 0.5):
        failed = _predicted(case, "cdf", AGES, given=given)
        assert_allclose(failed + _predicted(case, "survival", AGES, given=given), 1)
        assert (np.diff(failed) >= -np.finfo(float).eps).all()  # a plateau may differ by rounding
        if case.causes:
            parts = [
                _predicted(case, "incidence", AGES, given=given, cause=cause)
                for cause in case.causes
            ]
            assert_allclose(sum(parts), failed, atol=1e-5)


@holds()
def one_of_two_units_fails_first(case):
    if case.one_population:
        return
    one, other = case.conditions(), case.conditions("b", 1.0)
    first = case.res.stress_strength(one, other).predicted
    second = case.res.stress_strength(other, one).predicted
    neither = [np.ravel(case.res.predict(each, "survival", np.inf)) for each in (one, other)]
    assert_allclose(first + second + np.prod(neither), 1, atol=1e-4)
    # P(strength > stress) is the mean of the strength's survival at the stress.
    stress = case.res.distribution(other)
    probabilities = (np.arange(2000) + 0.5) / 2000 * stress.cdf(np.inf)
    outlives = case.res.distribution(one).sf(stress.ppf(probabilities))
    assert_allclose(first, outlives.mean() * stress.cdf(np.inf), atol=1e-3)


@holds("regression")
def planning_values_are_the_estimates(case):
    life = pickle.loads(pickle.dumps(case.res.regression()))
    estimates = case.res.params.drop("p", errors="ignore")
    assert_allclose([life.params[name] for name in estimates.index], estimates)
    # The profiles of a test are no part of its planning values, so every stress is given.
    conditions = dict.fromkeys(life.conditions, 0.5) | (case.conditions() or {})
    conditions = {name: conditions[name] for name in life.conditions}
    survival = case.res.predict(conditions or None, "survival", [0.3, 1.5])
    assert_allclose(life.distribution(conditions).sf([0.3, 1.5]), np.ravel(survival), rtol=1e-6)


@holds()
def quantiles_invert_the_distribution(case):
    for given in (None, 0.5):
        ages = _predicted(case, "quantile", [0.1, 0.3], given=given)
        assert_allclose(_predicted(case, "cdf", ages, given=given), [0.1, 0.3], rtol=1e-6)


@holds()
def the_ends_are_continuous(case):
    """The answer at an end of the range is the limit of those just inside it."""
    for which, near, end in [
        ("survival", 1e-40, 0),
        ("survival", 1e40, np.inf),
        ("cdf", 1e40, np.inf),
        *[("incidence", 1e-40, 0), ("incidence", 1e40, np.inf)] * bool(case.causes),
    ]:
        cause = case.causes[0] if which == "incidence" else None
        inside, at_end = _band(case, which, [near, end], cause=cause).to_numpy()
        # Far out, a Wald interval can span the whole range about an estimate of 0 or 1.
        # It can also stay wide where a parameter sets the kind of tail.
        compared = slice(1) if np.ptp(inside) > 0.99 or case.model in WITH_LIMITS else slice(None)
        assert_allclose(at_end[compared], inside[compared], atol=1e-3, err_msg=f"{which} at {end}")
    for which, at in [("survival", 0.9), ("quantile", 0.3)]:
        young, new = (_band(case, which, at, given=age) for age in (1e-40, 0))
        assert_allclose(new, young, atol=1e-6, err_msg=f"{which} given 0")
    # Without a threshold, the quantiles of some families near 0 too slowly to be compared.
    for given in (None, 0.2) if "threshold" in case.kind.truth else ():
        inside, at_end = _band(case, "quantile", [1e-200, 0], given=given).to_numpy()
        assert_allclose(at_end, inside, atol=1e-3, err_msg=f"quantile 0 given {given}")


@holds(
    *("distribution", "cdf", "sf", "pdf", "logcdf", "logsf", "logpdf", "ppf", "isf", "hazard"),
    *("cumulative_hazard", "mean", "median", "moment", "var", "std", "interval", "support", "rvs"),
)
def the_distribution_is_the_prediction(case):
    life, ages = case.res.distribution(case.conditions()), np.array([0.6, 0.9])
    assert_allclose(life.sf(AGES), _predicted(case, "survival", AGES))
    assert_allclose(life.cdf(AGES), _predicted(case, "cdf", AGES), atol=1e-12)
    assert_allclose(life.hazard(ages), _predicted(case, "hazard", ages))
    assert_allclose(life.pdf(ages), life.hazard(ages) * np.exp(-life.cumulative_hazard(ages)))
    assert_allclose(life.isf(life.sf(ages)), np.maximum(ages, life.support()[0]), rtol=1e-6)
    assert_allclose(life.median(), _predicted(case, "quantile", 0.5))
    assert_allclose(life.mean(), _predicted(case, "mean"))
    assert_allclose(life.interval(1), life.support())
    assert life.std() > 0
    drawn = life.rvs(2000, rng=1)
    assert_allclose([np.mean(drawn <= age) for age in ages], life.cdf(ages), atol=0.05)


@holds()
def the_mean_is_the_area_under_survival(case):
    ages = np.geomspace(0.5, 1e9, 4000)
    surviving = _predicted(case, "survival", [*ages, np.inf], given=0.5)
    area = integrate.trapezoid(surviving[:-1], ages) if surviving[-1] == 0 else np.inf
    if ages[-1] * surviving[-2] < 1e-4 or np.isinf(area):  # otherwise the tail is out of reach
        assert_allclose(_predicted(case, "mean", given=0.5), 0.5 + area, rtol=2e-3)


@holds()
def a_fixed_value_lies_on_the_profile(case):
    plain = replace(case, option="mle") if case.option not in ("fixed", "lots") else case
    limits = plain.res.conf_int(0.5, "profile")
    constants = [name for name in limits.index if not set(name) & set("[(") and name.islower()]
    for name in [each for each in constants if each not in ("load", "volts")][-2:]:
        known = plain.arguments.get("fixed", {}) | {name: limits.loc[name, 1]}
        test = plain.res.lr_test(plain.fit(fixed=known))
        assert_allclose(test["statistic"], stats.chi2.ppf(0.5, 1), rtol=1e-3, err_msg=name)


@holds(
    *("loglike", "loglikeobs", "nloglike", "nloglikeobs", "score", "score_obs", "score_obsv"),
    *("hessian", "hessv"),
)
def the_model_is_the_likelihood_of_the_fit(case):
    res = case.res
    model, params = res.model, res.params.to_numpy()
    assert_allclose(model.loglike(params), res.llf)
    scale = np.sqrt(np.abs(np.diag(model.hessian(params))))
    if not case.in_lots:  # which have no term for each row
        assert_allclose(model.loglikeobs(params).sum(), res.llf)
        scores = model.score_obs(params).sum(0)
        assert_allclose(scores / scale, model.score(params) / scale, atol=1e-6)
    if res.estimator == "mle":
        assert_allclose(model.score(params) / scale, 0, atol=1e-4)
    assert_allclose(
        np.ravel(model.predict(params, case.conditions(), "cdf", 0.7)), _predicted(case, "cdf", 0.7)
    )


@holds()
def the_command_is_python(case):
    if case.model in ("own family", "printed family") or case.data == "EveryFifth":  # Python code
        return
    if "estimator" in OPTIONS[case.option]:  # the command would go on to a long bootstrap
        case = replace(case, option="mle")
    res = case.res
    # The command takes a profile from a file, and not from the family's text.
    profile = case.cls.profiles and case.cls.recipe.arguments["profile"]
    cls = case.cls.recipe.arguments["family"] if profile else case.cls
    family = cls.recipe.code if cls.recipe else cls.__name__
    flags = ["--family", family.replace("pd.DataFrame(", "").replace("}))", "})"), "--json"]
    flags = [each.replace("family=", "").replace("families=", "") for each in flags]
    flags += ["--interval", "log"]
    flags += ["--acts-on", "hazard"] * (case.model == "tampered")
    flags += ["--weights", "weight"] * case.weighted
    flags += {"robust": ["--robust"], "clusters": ["--cluster", "bench"]}.get(case.option, [])
    flags += ["--form", res.model.form]
    if "p" in res.params:  # only the scheme says that the removals were random
        flags += ["--scheme", repr(case.frame.cens.scheme), "--formula", case.formula.split("~")[1]]
        times = ("lower", "upper") if "lower" in case.frame else ("time", "event")
        roles = {name: name for name in (*times, "count")} | {"cause": "mode", "group": "line"}
        flags += [f"--{role}={column}" for role, column in roles.items() if column in case.frame]
    else:
        flags += ["--formula", case.formula]
    for name, value in case.arguments.get("fixed", {}).items():
        flags += ["--fix", f"{name}={value}"]
    for name, right in case.arguments.get("formulas", {}).items():
        flags += ["--formulas", f"{name} {right}"]
    with TemporaryDirectory() as folder, redirect_stdout(StringIO()) as output:
        path = Path(folder, "test.csv")
        case.frame.to_csv(path, index=False)
        if profile:
            profile.table.to_csv(Path(folder, "profile.csv"), index=False)
            flags += ["--profiles", str(Path(folder, "profile.csv"))]
            flags += ["--repeat"] * profile.repeat
        assert main(["fit", str(path), *flags]) == 0
    printed = json.loads(output.getvalue())
    assert list(printed["params"]) == list(res.params.index)
    assert_allclose(list(printed["params"].values()), res.params, rtol=1e-6)
    names = shape_names(case)
    assert_allclose([printed["lower"][name] for name in names], res.conf_int()[0][names], rtol=1e-5)
