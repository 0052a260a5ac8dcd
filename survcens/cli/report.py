"""`survcens report`."""

import shlex
from argparse import Namespace
from pathlib import Path

from ..errors import DataError, logged_in
from ..output.reports.document import checked_path
from ..output.reports.page import Cover, write_bounds, write_report
from .fit import only_bounds
from .modelling import fit_of, inference_of, model_of
from .questions import asked_of


def run(arguments: Namespace, notes: list[str]) -> str:
    source = Path(arguments.source)
    output = checked_path(arguments.output)
    if source.exists() and output.exists() and output.samefile(source):
        raise DataError("--output names the file of data, which would be lost. Give another name.")
    warnings: list[str] = []
    with logged_in(warnings):
        model = model_of(arguments, notes)
        asked = asked_of(arguments, model, notes)
        results = None if only_bounds(model, asked, arguments) else fit_of(model, arguments)
    known = model.problem.facts.warnings
    known += [each for each in warnings if each not in known]
    call = shlex.join(["survcens", *arguments.words])
    cover = Cover(output, call, arguments.title, reading=[f"Source: {source.name}.", *notes])
    if results is None:
        write_bounds(model.problem, asked, arguments.alpha, cover)
    else:
        write_report(inference_of(results, arguments), asked, arguments.seed, cover)
    return f"Wrote {arguments.output}."
