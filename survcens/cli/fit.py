"""`survcens fit`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pandas as pd

from ..data.core.assumptions import statement
from ..errors import DataError
from ..models.model import LifetimeModel
from ..output.text import answers, summary
from ..output.text.answers import Answer, IntervalMethod, Question
from ..output.text.summary import limit_labels, number
from ..results.fit import LifetimeResults
from ..schemes.text import parse_scheme
from . import checks
from .field import asks_for_forecast, forecast_options
from .modelling import conditions_of, fit_of, forecast_of, model_of, places_for
from .next_test import next_test, next_test_text
from .output import as_json, save_plot

# What each kind of answer is called, in the text and in JSON.
_KINDS = {"quantile": "life", "survival": "reliability"}


def run(arguments: Namespace, notes: list[str]) -> str:
    questions = answers.with_usual_lives(answers.questions_of(arguments.quantiles, arguments.ages))
    model = model_of(arguments, notes)
    exog = conditions_of(arguments, model, notes)
    if only_bounds(model, arguments):
        return _bounds(model, questions, exog, arguments)
    results = fit_of(model, arguments)
    checked = checks.checks_of(results.fitted, exog, notes) if arguments.check else {}
    method = arguments.interval or answers.default_method(results.fitted)
    intervals = IntervalMethod(results.fitted, arguments.alpha, method, arguments.seed)
    limits = intervals.parameters(arguments.side)
    places = places_for(model, exog, notes)
    found = answers.answers_to(
        questions, intervals, places, notes, side=arguments.side, given=arguments.given
    )
    forecast = forecast_of(results, arguments)
    future = next_test(results, exog, arguments)
    if arguments.plot:
        _plot(results, exog, arguments, many_levels=not places.names)
    elif arguments.kind:
        raise DataError("--kind says what --plot draws. Give --plot FILE too.")
    if arguments.json:
        whole = _as_object(results, limits, found, forecast, arguments)
        if future is not None:
            whole["next_test"] = future.reset_index().to_dict("records")
        return as_json(whole | ({"checks": checks.as_object(checked)} if arguments.check else {}))
    labels = limit_labels(arguments.alpha, arguments.side)
    parts = [str(summary.of_fit(results.fitted, limits, labels))]
    for which in dict.fromkeys(each.question.which for each in found):
        own = [each for each in found if each.question.which == which]
        parts.append(_answers_text(own, labels, arguments.given))
    if forecast is not None:
        table = forecast.to_string(col_space=10, float_format=number)
        parts.append(
            f"Failures to come, with {100 * (1 - arguments.alpha):g}% prediction "
            f"intervals:\n{table}"
        )
        parts += statement(forecast.attrs["assumptions"], [])
    return "\n\n".join([*parts, *next_test_text(future, arguments), *checks.as_text(checked)])


def _answers_text(found: list[Answer], labels: list[str], given: float | None) -> str:
    kind = _KINDS[found[0].question.which]
    table = answers.table_of_answers(found).map(number).set_axis(["estimate", *labels], axis=1)
    aged = ""
    if given is not None:
        aged = " (as ages)" * (kind == "life") + f" of a unit that has reached {given:g}"
    methods = " and ".join(dict.fromkeys(str(each.about["method"]) for each in found))
    return (
        f"{kind.capitalize()}{aged}, with {methods} confidence intervals:\n"
        f"{table.to_string(col_space=10)}"
    )


def _plot(
    results: LifetimeResults, exog: object, arguments: Namespace, *, many_levels: bool
) -> None:
    kind = arguments.kind or ("residuals" if many_levels else "probability")
    options: dict[str, Any] = {"alpha": arguments.alpha, "exog": exog}
    if kind == "forecast":
        options = {"alpha": arguments.alpha, "rng": arguments.seed, **forecast_options(arguments)}
    elif kind == "future-test":
        if arguments.next_test is None:
            raise DataError("This plot needs the future test. Give --next-test SCHEME.")
        options |= {"scheme": parse_scheme(arguments.next_test), "rng": arguments.seed}
    elif kind in ("pp", "residuals", "timeline", "stress", "dfbeta"):
        options = {}
    elif kind in ("profile", "region", "contour"):
        del options["exog"]
    save_plot(arguments.plot, lambda ax: results.plot(kind, ax, **options))


def only_bounds(model: LifetimeModel, arguments: Namespace) -> bool:
    """With no failure and a known shape, lower bounds are all that can be said."""
    if not arguments.fix or model.problem.facts.failures:
        return False
    flags = vars(arguments)  # `report` lacks some of these
    idle = flags.get("side") == "upper" or flags.get("plot") or flags.get("check")
    idle = idle or flags.get("next_test")
    if idle or asks_for_forecast(arguments):
        raise DataError(
            "Without a failure there are only lower bounds. Leave out --side upper, --plot, "
            "--check, --next-test and --within."
        )
    return True


def _bounds(
    model: LifetimeModel, questions: list[Question], exog: object, arguments: Namespace
) -> str:
    found = answers.lower_bounds(questions, model.problem, exog, arguments.alpha, arguments.given)
    bounds = answers.scale_bounds(model.problem, exog, arguments.alpha)
    bounds |= {each.name: each.lower for each in found}
    fixed = model.problem.layout.fixed
    units = model.problem.facts.units
    if arguments.json:
        return as_json(
            {
                "family": model.family.name,
                "fixed": fixed,
                "alpha": arguments.alpha,
                "units": units,
                "failures": 0,
                "lower": bounds,
                "assumptions": model.problem.facts.assumptions,
                "unused_columns": model.problem.facts.unused_columns,
                "possible_roles": model.problem.facts.possible_roles,
            }
        )
    known = ", ".join(f"{name} = {value:g}" for name, value in fixed.items())
    assumed = "".join(f"{line}\n" for line in model.problem.facts.statement)
    return (
        f"{model.family.name} with {known}: no failure among {units:,} units, so there is no "
        f"estimate.\n{assumed}\n"
        f"Lower bounds, with {100 * (1 - arguments.alpha):g}% "
        f"confidence:\n{pd.Series(bounds).map(number).to_string()}"
    )


def _answers_object(found: list[Answer], which: str) -> dict[str, object]:
    return {
        each.name: {
            "estimate": each.estimate,
            "lower": each.lower,
            "upper": each.upper,
            "interval": each.about["method"],
            "mc_se": each.mc_se,
        }
        for each in found
        if each.question.which == which
    }


def _as_object(
    results: LifetimeResults,
    limits: pd.DataFrame,
    answered: list[Answer],
    forecast: pd.DataFrame | None,
    arguments: Namespace,
) -> dict[str, Any]:
    errors = limits.attrs.get("mc_se")
    found = {
        "family": results.model.family.name,
        "params": results.params.to_dict(),
        "bse": results.bse.to_dict() if results.fitted.is_mle else None,
        "lower": limits[0].to_dict(),
        "upper": limits[1].to_dict(),
        "alpha": arguments.alpha,
        "interval": limits.attrs["methods"],
        "mc_se": None if errors is None else dict(zip(limits.index, errors, strict=True)),
        **{kind: _answers_object(answered, which) for which, kind in _KINDS.items()},
        "llf": results.llf,
        "aic": float(results.aic) if results.fitted.is_mle else None,
        "bic": float(results.bic) if results.fitted.is_mle else None,
        "units": results.nobs,
        "failures": results.n_failures,
        "schemes": [repr(test.scheme) for test in results.fitted.problem.data.tests],
        "notes": results.fitted.problem.facts.notes,
        "assumptions": results.fitted.problem.facts.assumptions,
        "unused_columns": results.fitted.problem.facts.unused_columns,
        "possible_roles": results.fitted.problem.facts.possible_roles,
        "estimator": results.estimator,
        "fixed": results.fixed,
        "side": arguments.side,
        "given": arguments.given,
    }
    if forecast is None:
        return found
    assumptions = [*results.fitted.problem.facts.assumptions, *forecast.attrs["assumptions"]]
    return found | {
        "assumptions": assumptions,
        "forecast": forecast.reset_index().to_dict("records"),
    }
