"""`survcens bayes`."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from ..errors import DataError
from ..output.findings.answers import Findings, findings_of, table_of_answers
from ..output.text import objects, printed
from ..output.text.summary import limit_labels
from ..results.base import FromDraws
from ..results.bayes import BayesResults
from .modelling import model_of
from .output import as_json, save_plot
from .priors import priors_of
from .questions import asked_of, notes_on


def run(arguments: Namespace, notes: list[str]) -> str:
    model = model_of(arguments, notes)
    asked = asked_of(arguments, model, notes).with_usual_ratio(model.problem).with_usual_lives()
    options = {"draws": arguments.draws, "rng": arguments.seed}
    posterior = model.bayes(priors_of(arguments.prior), arguments.method, **options)
    interval = (arguments.alpha, arguments.interval, arguments.side, arguments.seed)
    loss = (arguments.loss, arguments.c)
    findings = findings_of(
        FromDraws(posterior.fitted, *interval, result=posterior, loss=loss), asked
    )
    notes += notes_on(findings)
    estimates = _estimates(posterior, findings, arguments)
    if arguments.plot:
        save_plot(
            arguments.plot,
            lambda ax: posterior.plot(ax=ax, param=arguments.param, alpha=arguments.alpha),
        )
    elif arguments.param:
        raise DataError("--param says whose posterior --plot draws. Give --plot FILE too.")
    if arguments.json:
        own = {
            "method": posterior.method,
            "loss": arguments.loss,
            "params": posterior.params.to_dict(),
            "estimates": estimates.to_dict("index"),
            "ess": posterior.ess,
        }
        return as_json(objects.shared_entries(findings) | own)
    labels = ["estimate", *limit_labels(arguments.alpha, arguments.side)][: estimates.shape[1]]
    title = f"Bayes estimates under {arguments.loss} loss"
    ratios = table_of_answers(findings.by_kind.get("ratio", [])).index
    estimates = estimates.set_axis(labels, axis=1)
    parts = [
        *([printed.titled(f"Ratio: {title}", estimates.loc[ratios])] if len(ratios) else []),
        str(posterior.summary(arguments.alpha, arguments.interval, side=arguments.side)),
        printed.titled(title, estimates.drop(ratios)),
        *findings.on_chi_squared,
        *printed.forecast_tables(findings),
    ]
    return "\n\n".join(parts)


def _estimates(posterior: BayesResults, findings: Findings, arguments: Namespace) -> pd.DataFrame:
    """The parameters and the answers, with their credible intervals if there are draws."""
    table = posterior.estimate(arguments.loss, c=arguments.c).to_frame("estimate")
    if posterior.weights is not None:
        limits = posterior.conf_int(arguments.alpha, arguments.interval, side=arguments.side)
        table[["lower", "upper"]] = limits
    return pd.concat([table, table_of_answers(findings.answers)[table.columns].astype(float)])
