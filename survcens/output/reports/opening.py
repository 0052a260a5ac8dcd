"""The sentences that open a report, and answer the question that was asked."""

from __future__ import annotations

import numpy as np

from ... import remedies
from ...analysis.core.fitted import Fitted
from ...data.core.aliases import Exog
from ...data.core.assumptions import statement
from ..findings.answers import Answer, Findings
from ..findings.questions import B10, Question, Reliability
from ..findings.scope import failures_by_group, scope_of, unfailed_groups
from ..numbers import NOT_BOUNDED, as_given, level, readable
from ..text.summary import known_values
from ..units import in_brackets, unit_of_forecasts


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
    """Any forecast, and each estimate with the limits on which one can act."""
    on_test = findings.asked.exog is None
    changing = on_test and fitted.problem.design.steps is not None
    sentences = _of_forecast(findings)
    for answer in findings.answers:
        question = answer.question
        where = "Under the stress of the test" * (changing and question.safe_side is not None)
        if answer.conditions:
            where = f"For {answer.conditions}"
        estimate = question.sentence(answer.estimate, in_brackets(fitted.problem.facts))
        parts = [
            _sentence(where, estimate),
            _limits(answer, findings.alpha),
            answer.conclusion,
        ]
        sentences.append(" ".join(filter(None, parts)))
    sentences += findings.on_chi_squared
    if not findings.scope.names:
        sentences.append(
            "Life depends on the covariates. For life and reliability, give the conditions of use "
            f"with {remedies.CONDITIONS}."
        )
    elif any(each.question.safe_side for each in findings.answers) and (
        changing
        or (on_test and findings.scope.exog is not None and failures_by_group(fitted.problem).empty)
    ):
        sentences.append(
            "These figures are for the conditions of the test. For life in use, give its "
            f"conditions with {remedies.CONDITIONS}."
        )
    oldest = float(fitted.problem.data.rows.time.max())
    if any(each.question.age(each.estimate) > oldest for each in findings.answers):
        usage = fitted.problem.data.rows.usage
        who = "No unit was" if usage is None or oldest == usage.limit else "Most units were not"
        sentences.append(
            f"{who} watched beyond {as_given(float(f'{oldest:.5g}'))}, so what is said of a "
            "greater age rests on the model as well as on the data."
        )
    return sentences


def _limits(answer: Answer, alpha: float) -> str:
    """A sentence on its safe limit or, if it has none, on both."""
    question = answer.question
    limits = {"lower": answer.lower, "upper": answer.upper}
    if question.safe_side is not None:
        limits = {question.safe_side: limits[question.safe_side]}
    if lost := [side for side, value in limits.items() if np.isnan(value)]:
        return f"Its {lost[0]} bound could not be found."
    if answer.lower == answer.upper:  # the model settles it, whatever the data
        return ""
    down = question.safe_side == "lower"
    shown = {side: question.limit(value, down=down) for side, value in limits.items()}
    words = {"lower": ("at least", "below"), "upper": ("at most", "above")}
    known = [f"{words[side][0]} {text}" for side, text in shown.items() if text != NOT_BOUNDED]
    unknown = [words[side][1] for side, text in shown.items() if text == NOT_BOUNDED]
    sentences = [f"With {level(alpha)} confidence it is {' and '.join(known)}."] * bool(known)
    sentences += [f"The data do not bound it from {' or '.join(unknown)}."] * bool(unknown)
    return " ".join(sentences)


def _of_forecast(findings: Findings) -> list[str]:
    """Its total, or its last row, and what it leaves out."""
    if (table := findings.forecast) is None:
        return []
    options = findings.asked.forecast
    whole = table.attrs.get("total") or table.iloc[-1]
    length = float(np.ravel(np.asarray(options.get("within")))[-1])
    span = as_given(length * (options.get("periods") or 1))
    if unit := unit_of_forecasts(findings.problem):
        span += f" ({unit})"
    counted = "spares needed" if options.get("replace") else "failures"
    measure = "cost of the" if options.get("cost") else "number of"
    lower, upper = (as_given(round(whole[side], 2)) for side in ("lower", "upper"))
    return [
        f"In the next {span}, the total {measure} {counted} is expected to be "
        f"{readable(whole['estimate'], 3)}. With {level(findings.alpha)} confidence it will lie "
        f"between {lower} and {upper}.",
        *statement(table.attrs["assumptions"], []),
    ]


def of_bounds(findings: Findings, leading: list[Question]) -> list[str]:
    problem = findings.problem
    known = known_values(problem.layout)
    unfailed = f"None of the {problem.facts.units:,} units failed, so life"
    if problem.facts.failures:
        unfailed = f"No unit of {unfailed_groups(problem)} failed, so its life"
    sentences = [
        f"{unfailed} has no estimate. It has a lower bound under the {problem.family.name} model"
        + (
            f" with {known}."
            if known
            else ", with one shape for all groups."
            if problem.family.shapes
            else "."
        )
    ]
    for answer in (each for each in findings.answers if each.question in leading):
        question = answer.question
        bound = f"at least {question.figure(answer.lower, down=True)}"
        if answer.about["side"] == "upper":
            bound = f"at most {question.figure(answer.upper)} by the {answer.about['method']} bound"
        unit = in_brackets(problem.facts) * (question.kind == "life")
        article = "the " * (question.kind not in ("life", "reliability"))
        claim = f"{article}{question.subject} is {bound}{unit}"
        text = f"with {level(findings.alpha)} confidence, {claim}."
        sentence = _sentence(answer.conditions and f"For {answer.conditions}", text)
        sentences.append(f"{sentence} {answer.conclusion}".strip())
    return [*sentences, *findings.notes]
