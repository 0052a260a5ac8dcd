"""`survcens fit --table`."""

from argparse import Namespace

import pandas as pd

from ..inference.estimators.registry import CHOICES
from ..inference.intervals.methods import INTERVALS
from ..results.fit import LifetimeResults


def table_of(results: LifetimeResults, arguments: Namespace) -> pd.DataFrame:
    """Each name is an estimator's or an interval's, and "amle" is both."""
    intervals = [name for name in arguments.table if name in INTERVALS]
    estimators = [name for name in arguments.table if name in CHOICES or name not in INTERVALS]
    return results.table(
        estimators, intervals, alpha=arguments.alpha, side=arguments.side, rng=arguments.seed
    )


def as_object(table: pd.DataFrame) -> dict[str, object]:
    """By method, by column and then by parameter."""
    return {method: table[method].to_dict() for method in table.columns.unique(0)}
