"""`survcens bayes`."""

from __future__ import annotations

from argparse import Namespace

import numpy as np
import pandas as pd

from ..data.core.assumptions import statement
from ..errors import DataError
from ..output.text import answers
from ..output.text.summary import limit_labels, number
from ..results.bayes import BayesResults
from .modelling import conditions_of, forecast_of, model_of, places_for
from .next_test import next_test, next_test_text
from .output import as_json, save_plot
from .priors import priors_of


def run(arguments: Namespace, notes: list[str]) -> str:
    questions = answers.with_usual_lives(answers.questions_of(arguments.quantiles, arguments.ages))
    model = model_of(arguments, notes)
    exog = conditions_of(arguments, model, notes)
    options = {"draws": arguments.draws, "rng": arguments.seed}
    posterior = model.bayes(priors_of(arguments.prior), arguments.method, **options)
    places = places_for(model, exog, notes)
    estimates = _estimates(posterior, questions if places.names else [], places, arguments)
    future = next_test(posterior, exog, arguments)
    forecast = forecast_of(posterior, arguments)
    if arguments.plot:
        save_plot(
            arguments.plot,
            lambda ax: posterior.plot(ax=ax, param=arguments.param, alpha=arguments.alpha),
        )
    elif arguments.param:
        raise DataError("--param says whose posterior --plot draws. Give --plot FILE too.")
    if arguments.json:
        tables = {"next_test": future, "forecast": forecast}
        facts = model.problem.facts
        return as_json(
            {
                "family": model.family.name,
                "method": posterior.method,
                "loss": arguments.loss,
                "alpha": arguments.alpha,
                "params": posterior.params.to_dict(),
                "estimates": estimates.to_dict("index"),
                "ess": posterior.ess,
                "assumptions": [
                    *facts.assumptions,
                    *([] if forecast is None else forecast.attrs["assumptions"]),
                ],
                "unused_columns": facts.unused_columns,
                "possible_roles": facts.possible_roles,
            }
            | {k: v.reset_index().to_dict("records") for k, v in tables.items() if v is not None}
        )
    labels = ["estimate", *limit_labels(arguments.alpha, arguments.side)][: estimates.shape[1]]
    shown = estimates.map(number).set_axis(labels, axis=1).to_string(col_space=10)
    parts = [
        str(posterior.summary(arguments.alpha, arguments.interval, side=arguments.side)),
        f"Bayes estimates under {arguments.loss} loss:\n{shown}",
        *next_test_text(future, arguments),
    ]
    if forecast is not None:
        parts.append(f"Failures to come:\n{forecast.to_string(col_space=10, float_format=number)}")
        parts += statement(forecast.attrs["assumptions"], [])
    return "\n\n".join(parts)


def _estimates(
    posterior: BayesResults,
    questions: list[answers.Question],
    places: answers.Places,
    arguments: Namespace,
) -> pd.DataFrame:
    """The parameters and the answers, with their credible intervals if there are draws."""
    table = posterior.estimate(arguments.loss, c=arguments.c).to_frame("estimate")
    interval = {"alpha": arguments.alpha, "method": arguments.interval, "side": arguments.side}
    has_draws = posterior.weights is not None
    if has_draws:
        table[["lower", "upper"]] = posterior.conf_int(**interval)
    tables = [table]
    for question in questions:
        prediction = posterior.get_prediction(places.exog, question.which, question.at)
        names = [question.name + f"[{place}]" * bool(place) for place in places.names]
        values = np.ravel(prediction.estimate(arguments.loss, c=arguments.c))
        tables.append(pd.DataFrame({"estimate": values}, names))
        if has_draws:
            tables[-1][["lower", "upper"]] = prediction.conf_int(**interval).to_numpy()
    return pd.concat(tables)
