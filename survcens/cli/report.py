"""`survcens report`."""

import shlex
from argparse import Namespace
from pathlib import Path

from ..errors import DataError, logged_in
from ..output.reports.document import checked_path
from ..output.reports.page import Request, write_bounds, write_report
from ..output.text.answers import default_method, questions_of
from .field import forecast_options
from .fit import only_bounds
from .modelling import conditions_of, fit_of, model_of


def run(arguments: Namespace, notes: list[str]) -> str:
    source = Path(arguments.source)
    output = checked_path(arguments.output)
    if source.exists() and output.exists() and output.samefile(source):
        raise DataError("--output names the file of data, which would be lost. Give another name.")
    questions = questions_of(arguments.quantiles, arguments.ages)
    warnings: list[str] = []
    with logged_in(warnings):
        model = model_of(arguments, notes)
        exog = conditions_of(arguments, model, notes)
        results = None if only_bounds(model, arguments) else fit_of(model, arguments)
    known = model.problem.facts.warnings
    known += [each for each in warnings if each not in known]
    request = Request(
        output,
        shlex.join(["survcens", *arguments.words]),
        arguments.alpha,
        questions,
        exog,
        arguments.title,
        reading=[f"Source: {source.name}.", *notes],
    )
    if results is None:
        write_bounds(model.problem, request)
    else:
        write_report(
            results.fitted,
            request,
            arguments.interval or default_method(results.fitted),
            arguments.seed,
            forecast_options(arguments),
        )
    return f"Wrote {arguments.output}."
