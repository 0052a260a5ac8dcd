"""`survcens fit`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import pandas as pd

from ..analysis.core.asked_targets import GivenTargets
from ..analysis.intervals.bounds import has_known_shape
from ..data.core.stress_profile import profiles_in
from ..errors import DataError
from ..inference.estimators.registry import CHOICES
from ..inference.intervals.methods import INTERVALS
from ..models.model import LifetimeModel
from ..output.findings.answers import Findings, bounds_of, findings_of
from ..output.findings.asked import Asked
from ..output.findings.questions import questions_of
from ..output.findings.scope import scope_of, unfailed_groups
from ..output.text import objects, printed, summary
from ..results.fit import LifetimeResults
from . import checks, each
from .modelling import fit_of, inference_of, model_of
from .output import as_json, save_plot
from .questions import asked_of, notes_on


def run(arguments: Namespace, notes: list[str]) -> str:
    if arguments.each is not None:
        return each.run(arguments, notes)
    if arguments.output is not None or arguments.jobs is not None:
        raise DataError(
            "--output and --jobs go with --each COLUMN. To write one fit, use survcens report."
        )
    model = model_of(arguments, notes)
    asked = asked_of(arguments, model, notes).with_usual_ratio(model.problem).with_usual_lives()
    if only_bounds(model, asked, arguments):
        bounds = bounds_of(model.problem, asked, arguments.alpha)
        return as_json(objects.of_bounds(bounds)) if arguments.json else printed.bounds_text(bounds)
    results = fit_of(model, arguments)
    checked = {}
    if arguments.check:
        checked = checks.checks_of(results.fitted, asked.exog, arguments.seed, notes)
    methods = _table_of(results, arguments, asked) if arguments.table else None
    inference = inference_of(results, arguments)
    limits = inference.parameter_limits
    findings = findings_of(inference, asked)
    notes += notes_on(findings)
    if arguments.plot:
        _plot(results, findings, arguments)
    elif arguments.kind:
        raise DataError("--kind says what --plot draws. Give --plot FILE too.")
    if arguments.json:
        whole = objects.of_fit(findings, inference)
        if methods is not None:
            whole["table"] = {name: methods[name].to_dict() for name in methods.columns.unique(0)}
        return as_json(whole | ({"checks": checks.as_object(checked)} if arguments.check else {}))
    labels = summary.limit_labels(arguments.alpha, arguments.side)
    tables = printed.answer_tables(findings, labels)
    parts = [
        tables.pop("ratio", ""),  # what a comparison of groups is for
        str(summary.of_fit(results.fitted, limits, labels).written()),
        *tables.values(),
        *findings.on_chi_squared,
        "" if methods is None else methods.to_string(float_format="{:.5g}".format, na_rep=""),
        *printed.forecast_tables(findings),
        *checks.as_text(checked),
    ]
    return "\n\n".join(filter(None, parts))


def _plot(results: LifetimeResults, findings: Findings, arguments: Namespace) -> None:
    asked = findings.asked
    decided = dict(each.plot for each in asked.questions if each.plot)
    usual = "probability" if findings.scope.names else "residuals"
    kind: Any = arguments.kind or next(iter(decided), usual)
    options: dict[str, object] = {"alpha": arguments.alpha, "exog": asked.exog}
    if kind in decided:
        options |= decided[kind]
    elif kind == "forecast":
        options = {"alpha": arguments.alpha, "rng": arguments.seed, **asked.forecast}
    elif kind == "future-test":
        if asked.next_test is None:
            raise DataError("This plot needs the future test. Give --next-test SCHEME.")
        options |= {"scheme": asked.next_test, "rng": arguments.seed}
    elif kind in ("pp", "residuals", "timeline", "stress", "dfbeta", "random-effects"):
        options = {}
    elif kind in ("profile", "region", "contour"):
        del options["exog"]
    save_plot(arguments.plot, lambda ax: results.plot(kind, ax, **options))


def only_bounds(model: LifetimeModel, asked: Asked, arguments: Namespace) -> bool:
    """Whether a group never failed, or no unit did and the shape is known."""
    problem = model.problem
    if problem.facts.failures:
        if not unfailed_groups(problem):
            return False
    elif not (arguments.fix or has_known_shape(problem.layout)):
        return False
    sides = {each.safe_side for each in asked.questions}
    unbounded = arguments.side == "upper" and "upper" not in sides
    of_a_fit = arguments.plot or arguments.check or arguments.table
    if unbounded or of_a_fit or asked.next_test or asked.wants_forecast:
        raise DataError(
            "Without a failure there are only lower bounds on life. Leave out --side upper, "
            "--plot, --check, --table, --next-test and --within."
        )
    return True


def _table_of(results: LifetimeResults, arguments: Namespace, asked: Asked) -> pd.DataFrame:
    """Each name is an estimator's or an interval's, and "amle" is both."""
    intervals = [name for name in arguments.table if name in INTERVALS]
    estimators = [name for name in arguments.table if name in CHOICES or name not in INTERVALS]
    return results.table(
        estimators,
        intervals,
        targets=_targets(results, arguments, asked),
        alpha=arguments.alpha,
        side=arguments.side,
        rng=arguments.seed,
    )


def _targets(results: LifetimeResults, arguments: Namespace, asked: Asked) -> GivenTargets:
    """The lives and reliabilities that were asked for, if they are those of new units."""
    if asked.given is not None:
        return None
    scope = scope_of(results.fitted.problem, asked.exog)
    questions = questions_of(arguments.quantiles, arguments.ages, None) if scope.names else []
    if scope.exog is None:
        return {each.name: (each.which, each.at) for each in questions}
    cycles = profiles_in(scope.exog)
    rows = list(cycles.values()) if cycles else scope.exog.to_dict("records")
    return {
        f"{each.name}[{name}]": (each.which, each.at, conditions)
        for name, conditions in zip(scope.names, rows, strict=True)
        for each in questions
    }
