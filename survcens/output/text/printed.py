"""Findings as the command prints them."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ...analysis.forecasts.tables import with_total
from ...data.core.assumptions import statement
from ..findings.answers import Findings, table_of_answers
from ..numbers import level
from .summary import known_values, number


def titled(title: str, table: pd.DataFrame) -> str:
    return f"{title}:\n{table.to_string(col_space=10, float_format=number, na_rep='')}"


def answer_tables(findings: Findings, labels: list[str]) -> Iterator[str]:
    """A table for each kind of answer. `labels` head the limits."""
    given = findings.asked.given
    for kind, answers in findings.by_kind.items():
        title = kind.replace("_", " ").capitalize()
        if given is not None:
            title += " (as ages)" * (kind == "life") + f" of a unit that has reached {given:g}"
        methods = " and ".join(dict.fromkeys(str(each.about["method"]) for each in answers))
        table = table_of_answers(answers).set_axis(["estimate", *labels], axis=1)
        yield titled(f"{title}, with {methods} confidence intervals", table)


def forecast_tables(findings: Findings) -> Iterator[str]:
    intervals = f"with {level(findings.alpha)} prediction intervals"
    if findings.forecast is not None:
        yield titled(f"{findings.forecast_title}, {intervals}", with_total(findings.forecast))
        yield from statement(findings.forecast.attrs["assumptions"], [])
    if findings.next_test is not None:
        scheme = findings.asked.next_test
        yield titled(f"Failure times in {scheme!r}, {intervals}", findings.next_test)


def bounds_text(findings: Findings) -> str:
    """The findings of a test that has no estimate."""
    problem = findings.problem
    assumed = "".join(f"{line}\n" for line in problem.facts.statement)
    bounds = table_of_answers(findings.answers)["lower"].map(number)
    return (
        f"{problem.family.name} with {known_values(problem.layout)}: no failure among "
        f"{problem.facts.units:,} units, so there is no estimate.\n{assumed}\n"
        f"Lower bounds, with {level(findings.alpha)} confidence:\n{bounds.to_string()}"
    )
