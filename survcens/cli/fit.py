"""`survcens fit`."""

from __future__ import annotations

from argparse import Namespace

from ..errors import DataError
from ..models.model import LifetimeModel
from ..output.findings.answers import Asked, Findings, bounds_of, findings_of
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
    asked = asked_of(arguments, model, notes).with_usual_lives()
    if only_bounds(model, asked, arguments):
        bounds = bounds_of(model.problem, asked, arguments.alpha)
        return as_json(objects.of_bounds(bounds)) if arguments.json else printed.bounds_text(bounds)
    results = fit_of(model, arguments)
    checked = checks.checks_of(results.fitted, asked.exog, notes) if arguments.check else {}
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
        return as_json(whole | ({"checks": checks.as_object(checked)} if arguments.check else {}))
    labels = summary.limit_labels(arguments.alpha, arguments.side)
    parts = [
        str(summary.of_fit(results.fitted, limits, labels).written()),
        *printed.answer_tables(findings, labels),
        *printed.forecast_tables(findings),
        *checks.as_text(checked),
    ]
    return "\n\n".join(parts)


def _plot(results: LifetimeResults, findings: Findings, arguments: Namespace) -> None:
    asked = findings.asked
    kind = arguments.kind or ("probability" if findings.scope.names else "residuals")
    options: dict[str, object] = {"alpha": arguments.alpha, "exog": asked.exog}
    if kind == "forecast":
        options = {"alpha": arguments.alpha, "rng": arguments.seed, **asked.forecast}
    elif kind == "future-test":
        if asked.next_test is None:
            raise DataError("This plot needs the future test. Give --next-test SCHEME.")
        options |= {"scheme": asked.next_test, "rng": arguments.seed}
    elif kind in ("pp", "residuals", "timeline", "stress", "dfbeta"):
        options = {}
    elif kind in ("profile", "region", "contour"):
        del options["exog"]
    save_plot(arguments.plot, lambda ax: results.plot(kind, ax, **options))


def only_bounds(model: LifetimeModel, asked: Asked, arguments: Namespace) -> bool:
    """With no failure and a known shape, lower bounds are all that can be said."""
    if not arguments.fix or model.problem.facts.failures:
        return False
    drawn_or_checked = arguments.plot or arguments.check
    if arguments.side == "upper" or drawn_or_checked or asked.next_test or asked.wants_forecast:
        raise DataError(
            "Without a failure there are only lower bounds. Leave out --side upper, --plot, "
            "--check, --next-test and --within."
        )
    return True
