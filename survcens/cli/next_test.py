"""The flag --next-test, which predicts the failures of a test that has yet to be run."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from ..output.text.summary import number
from ..results.bayes import BayesResults
from ..results.fit import LifetimeResults
from ..schemes.text import parse_scheme


def next_test(
    results: LifetimeResults | BayesResults, exog: object, arguments: Namespace
) -> pd.DataFrame | None:
    if arguments.next_test is None:
        return None
    return results.predict_test(
        parse_scheme(arguments.next_test),
        arguments.alpha,
        exog=exog,
        side=arguments.side,
        rng=arguments.seed,
    )


def next_test_text(table: pd.DataFrame | None, arguments: Namespace) -> list[str]:
    if table is None:
        return []
    return [
        f"Failure times in {parse_scheme(arguments.next_test)!r}, with "
        f"{100 * (1 - arguments.alpha):g}% prediction intervals:\n"
        f"{table.to_string(col_space=10, float_format=number)}"
    ]
