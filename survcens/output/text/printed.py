"""Findings as the command prints them."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ...analysis.core.problem import Problem
from ...analysis.forecasts.tables import with_total
from ...data.core.assumptions import statement
from ..findings.answers import Findings, table_of_answers
from ..findings.scope import unfailed_groups
from ..numbers import level
from .summary import known_values, number


def titled(title: str, table: pd.DataFrame) -> str:
    return f"{title}:\n{table.to_string(col_space=10, float_format=number, na_rep='')}"


def answer_tables(findings: Findings, labels: list[str]) -> dict[str, str]:
    """A table for each kind of answer. `labels` head the limits."""
    tables = {}
    given = findings.asked.given
    for kind, answers in findings.by_kind.items():
        title = kind.replace("_", " ").capitalize()
        if given is not None:
            title += " (as ages)" * (kind == "life") + f" of a unit that has reached {given:g}"
        methods = " and ".join(dict.fromkeys(str(each.about["method"]) for each in answers))
        table = table_of_answers(answers).set_axis(["estimate", *labels], axis=1)
        tables[kind] = titled(f"{title}, with {methods} confidence intervals", table)
    return tables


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
    parts = ["\n".join([why_only_bounds(findings.problem), *findings.problem.facts.statement])]
    for side in ("lower", "upper"):
        bounded = findings.bounds_on(side)
        for method in dict.fromkeys(each.about["method"] for each in bounded):
            answers = [each for each in bounded if each.about["method"] == method]
            title = f"{side.capitalize()} bounds, with {level(findings.alpha)} confidence"
            bounds = table_of_answers(answers)[side].map(number)
            parts.append(f"{title} ({method}):\n{bounds.to_string()}")
    cautions = [f"{each.name}: {each.conclusion}" for each in findings.answers if each.cautious]
    return "\n\n".join([*parts, *findings.notes, *cautions])


def why_only_bounds(problem: Problem) -> str:
    known = known_values(problem.layout)
    model = problem.family.name + f" with {known}" * bool(known)
    if not problem.facts.failures:
        return f"{model}: no failure among {problem.facts.units:,} units, so there is no estimate."
    return f"{model}: no failure in {unfailed_groups(problem)}, so there is no estimate."
