"""`survcens fit --each`: one row for each of many parts."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import pandas as pd

from ..analysis.parts import PartQuestion, fit_each
from ..choices import LikelihoodMethod
from ..errors import DataError
from ..numerics.chunks import root_seed
from ..output.findings.questions import B10
from ..output.numbers import level
from ..output.spreadsheets import spreadsheet_path, write_table
from ..output.text.parts import ranked, subject_of
from ..output.text.printed import titled
from .modelling import model_of
from .output import as_json, save_plot
from .questions import asked_of

_FOR_ONE_FIT = (
    "check",
    "table",
    "kind",
    "robust",
    "cluster",
    "next_test",
    "within",
    "periods",
    "replace",
)


def run(arguments: Namespace, notes: list[str]) -> str:
    output = None if arguments.output is None else spreadsheet_path(arguments.output)
    source = Path(arguments.source)
    if output and output.exists() and source.exists() and output.samefile(source):
        raise DataError("--output names the file of data, which would be lost. Give another name.")
    table = _table(arguments, notes)
    warnings = table.attrs["warnings"]
    if arguments.plot:
        from ..output.plots.ranked import plot_ranked

        save_plot(arguments.plot, lambda ax: plot_ranked(table, ax))
    whole = ranked(table)
    whole["warnings"] = [" ".join(warnings.get(name, ())) for name in whole.index]
    if output:
        write_table(whole, output)
    if arguments.json:
        about = {name: table.attrs[name] for name in ("which", "at", "alpha", "side", "method")}
        names = [each if isinstance(each, int | float) else str(each) for each in whole.index]
        rows = zip(names, whole.to_dict("records"), strict=True)
        return as_json(about | {"parts": [{"part": name, **row} for name, row in rows]})
    return f"Wrote {arguments.output}." if output else _as_text(whole, table)


def _table(arguments: Namespace, notes: list[str]) -> pd.DataFrame:
    model = model_of(arguments, notes)
    asked = asked_of(arguments, model, notes)
    others = [name for name in _FOR_ONE_FIT if getattr(arguments, name)]
    if others or asked.wants_forecast or arguments.estimator != "mle":
        flag = (others or ["estimator" if arguments.estimator != "mle" else "cost"])[0]
        raise DataError(f"--{flag.replace('_', '-')} is for one fit. Leave out it or --each.")
    question, *more = asked.questions or [B10]
    if more or question.safe_side is None:
        raise DataError(
            "--each ranks the parts by one answer. Give one --quantile or one --age, or else one "
            "--failure-rate."
        )
    # A simulated unit has no weight.
    usual: LikelihoodMethod = "best" if model.problem.data.rows.weight is None else "profile"
    wanted = PartQuestion(
        question.which,
        question.at,
        asked.exog,
        asked.given,
        arguments.alpha,
        arguments.interval or usual,
        arguments.side,
        None,
    )
    family = type(model).family.in_form(model.form)
    seed = root_seed(arguments.seed)
    return fit_each(model.problem, family, arguments.each, wanted, seed, arguments.jobs, None)


def _as_text(whole: pd.DataFrame, table: pd.DataFrame) -> str:
    about = table.attrs
    limits = f"{about['side']} confidence bounds" if about["side"] else "confidence intervals"
    title = f"{subject_of(table)}, with {level(about['alpha'])} {limits}, worst first"
    lines = [titled(title, whole.drop(columns=["note", "warnings"])), "", about["description"]]
    for column in ("note", "warnings"):
        for text, parts in whole[whole[column] != ""].groupby(column, sort=False):
            lines.append(f"{', '.join(map(str, parts.index))}: {text}")
    return "\n".join(lines)
