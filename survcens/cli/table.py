"""`survcens fit --table`."""

from argparse import Namespace

import pandas as pd

from ..analysis.core.asked_targets import GivenTargets
from ..inference.estimators.registry import CHOICES
from ..inference.intervals.methods import INTERVALS
from ..output.findings.asked import Asked
from ..output.findings.questions import questions_of
from ..output.findings.scope import scope_of
from ..results.fit import LifetimeResults


def table_of(results: LifetimeResults, arguments: Namespace, asked: Asked) -> pd.DataFrame:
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
    return {
        f"{each.name}[{name}]": (each.which, each.at, conditions)
        for name, conditions in zip(scope.names, scope.exog.to_dict("records"), strict=True)
        for each in questions
    }


def as_object(table: pd.DataFrame) -> dict[str, object]:
    """By method, by column and then by parameter."""
    return {method: table[method].to_dict() for method in table.columns.unique(0)}
