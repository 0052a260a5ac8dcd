"""What `survcens fit --check` adds: the levels, the tests of the model, and influential rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..analysis.checks.diagnostics import affordable_replicates, goodness, standardised_dfbeta
from ..analysis.checks.levels import MOST_LISTED, distinct_rows, lack_of_fit, level_table
from ..analysis.checks.terms import term_contrasts, wald_tests
from ..analysis.core.fitted import Fitted
from ..data.core.aliases import Exog
from ..errors import MethodError, SurvcensError
from ..output.text import conclusions
from ..output.text.summary import number

_MOST_ROWS = 5
_HEADINGS = {
    "levels": "Levels",
    "lack_of_fit": "Lack of fit, by the likelihood ratio",
    "terms": "Wald tests of the terms",
    "gof": "Goodness of fit, by the bootstrap",
    "dfbeta": "The most influential rows, with their pulls in standard errors",
}


def checks_of(fitted: Fitted, use: Exog, seed: int, notes: list[str]) -> dict[str, pd.DataFrame]:
    """The checks that apply to this fit, by name. A note says why any other does not."""
    fitted.require_mle("--check tests")
    tables = {}
    if 2 <= len(distinct_rows(fitted.problem.data)[0]) <= MOST_LISTED:
        tables["levels"] = level_table(fitted, use)
    if fitted.problem.design.sides:
        tests: dict[str, Callable[[], pd.DataFrame]] = {
            "lack_of_fit": lambda: lack_of_fit(fitted),
            "terms": lambda: wald_tests(fitted, term_contrasts(fitted)),
        }
        for name, test in tests.items():
            try:
                tables[name] = test()
            except MethodError as error:
                notes.append(str(error))
    try:
        tables["gof"] = goodness(fitted, affordable_replicates(fitted), seed, None)
    except SurvcensError as error:
        notes.append(f"The distribution was not tested. {error}")
    if fitted.layout.size and fitted.layout.independent_rows:
        pulls = standardised_dfbeta(fitted)
        largest = np.argsort(-pulls.abs().max(axis=1).to_numpy(), kind="stable")[:_MOST_ROWS]
        tables["dfbeta"] = pulls.iloc[largest]
    return tables


def as_text(tables: dict[str, pd.DataFrame]) -> list[str]:
    parts = []
    for name, table in tables.items():
        lines = [f"{_HEADINGS[name]}:", table.to_string(float_format=number, na_rep="")]
        if name == "lack_of_fit":
            lines += conclusions.on_lack_of_fit(table)
        elif name == "gof":
            lines.append(conclusions.on_goodness_of_fit(table))
        parts.append("\n".join([*lines, *table.attrs.get("notes", [])]))
    return parts


def as_object(tables: dict[str, pd.DataFrame]) -> dict[str, object]:
    found: dict[str, object] = {
        name: dict(zip(table.index, table.to_dict("records"), strict=True))
        for name, table in tables.items()
    }
    notes = [note for table in tables.values() for note in table.attrs.get("notes", [])]
    return found | {"notes": notes}
