"""The sentences that open a report, and answer the question that was asked."""

from __future__ import annotations

import numpy as np

from ... import remedies
from ...analysis.core.fitted import Fitted
from ...data.core.aliases import Exog
from ..findings.answers import Findings
from ..findings.questions import B10, Question, Reliability, scope_of
from ..numbers import as_given, level
from ..plots.populations import time_label
from ..text.summary import known_values

_NO_UNITS = ("time", "times", "t", "age", "life", "lifetime", "y")


def unit_of(fitted: Fitted) -> str:
    """The name of the times in brackets, unless it plainly names no unit."""
    name = time_label(fitted)
    return "" if name.lower() in _NO_UNITS else f" ({name})"


def reason_in(message: object) -> str:
    """The first sentence of an error. Its advice is for a programmer, and not for the reader."""
    return str(message).partition(". ")[0].rstrip(".") + "."


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def usual_questions(fitted: Fitted, exog: Exog) -> list[Question]:
    """B10 life or, if fewer than a tenth ever fail, the reliability at the greatest age seen."""
    scope = scope_of(fitted.problem, exog)
    if scope.names and B10.why_unanswered(fitted, scope):
        return [B10, Reliability(float(fitted.problem.data.rows.time.max()))]
    return [B10]


def _sentence(where: str, text: str) -> str:
    return f"{where}, {text}" if where else capitalised(text)


def of_fit(findings: Findings, fitted: Fitted) -> list[str]:
    """Each estimate with its one-sided lower bound."""
    if not findings.scope.names:
        return [
            "Life depends on the covariates. For life and reliability, give the conditions of use "
            f"with {remedies.CONDITIONS}."
        ]
    on_test = findings.asked.exog is None
    changing = on_test and fitted.problem.design.steps is not None
    sentences = []
    for answer in findings.answers:
        question = answer.question
        where = "Under the stress of the test" * changing
        if answer.conditions:
            where = f"For {answer.conditions}"
        least = question.figure(answer.lower, down=True)
        bound = f"With {level(findings.alpha)} confidence it is at least {least}."
        if np.isnan(answer.lower):
            bound = "Its lower bound could not be found."
        text = question.sentence(answer.estimate, unit_of(fitted))
        sentences.append(f"{_sentence(where, text)} {bound}")
    if changing or (on_test and findings.scope.exog is not None):
        sentences.append(
            "These figures are for the conditions of the test. For life in use, give its "
            f"conditions with {remedies.CONDITIONS}."
        )
    oldest = float(fitted.problem.data.rows.time.max())
    if any(each.question.age(each.estimate) > oldest for each in findings.answers):
        sentences.append(
            f"No unit was watched beyond {as_given(float(f'{oldest:.5g}'))}, so what is said of a "
            "greater age rests on the model as well as on the data."
        )
    return sentences


def of_bounds(findings: Findings, leading: list[Question]) -> list[str]:
    problem = findings.problem
    sentences = [
        f"None of the {problem.facts.units:,} units failed, so life has no estimate. It has a "
        f"lower bound under the {problem.family.name} model with {known_values(problem.layout)}."
    ]
    for answer in (each for each in findings.answers if each.question in leading):
        text = (
            f"with {level(findings.alpha)} confidence, {answer.question.subject} is at least "
            f"{answer.question.figure(answer.lower, down=True)}."
        )
        sentences.append(_sentence(answer.conditions and f"For {answer.conditions}", text))
    return sentences
