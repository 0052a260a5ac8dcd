"""The sentences that open a report, and answer the question that was asked."""

from __future__ import annotations

import numpy as np

from ... import remedies
from ...analysis.core.fitted import Fitted, conditions_at
from ...analysis.core.prediction import Grid
from ...analysis.core.problem import Problem
from ..plots.populations import time_label
from ..text.answers import Answer, IntervalMethod, Places, Question
from .numbers import percent, readable

_B10 = Question("quantile", 0.1)
_NO_UNITS = ("time", "times", "t", "age", "life", "lifetime", "y")


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def rounded(value: float, *, down: bool = False) -> str:
    return readable(value, 3, down=down)


def as_given(age: float) -> str:
    return f"{age:,.12g}"


def figure(answer: Answer, value: float, *, down: bool = False) -> str:
    """An estimate or a limit of an answer. A lower bound is rounded `down`."""
    if answer.question.which == "survival":
        return percent(value, down=down)
    return rounded(value, down=down)


def unit_of(fitted: Fitted) -> str:
    """The name of the times in brackets, unless it plainly names no unit."""
    name = time_label(fitted)
    return "" if name.lower() in _NO_UNITS else f" ({name})"


def reason_in(message: object) -> str:
    """The first sentence of an error. Its advice is for a programmer, and not for the reader."""
    return str(message).partition(". ")[0].rstrip(".") + "."


def subject(question: Question) -> str:
    if question.which == "survival":
        return f"reliability at {as_given(question.at)}"
    return f"{question.name} life"


def usual_questions(fitted: Fitted, places: Places) -> list[Question]:
    """B10 life or, if fewer than a tenth ever fail, the reliability at the greatest age seen."""
    if not places.names:
        return [_B10]
    grid = Grid(fitted.layout, conditions_at(fitted.problem, places.exog), *_B10)
    if np.isfinite(grid.values(fitted.fit.theta)).all():
        return [_B10]
    return [_B10, Question("survival", float(fitted.problem.data.rows.time.max()))]


def _sentence(where: str, text: str) -> str:
    return f"{where}, {text}" if where else text[0].upper() + text[1:]


def of_fit(
    bounds: list[Answer], intervals: IntervalMethod, places: Places, *, given_use: bool
) -> list[str]:
    """Each estimate with its one-sided lower bound."""
    fitted = intervals.fitted
    if not places.names:
        return [
            "Life depends on the covariates. For life and reliability, give the conditions of use "
            f"with {remedies.CONDITIONS}."
        ]
    unit = unit_of(fitted)
    changing = fitted.problem.design.steps is not None and not given_use
    sentences = []
    for answer in bounds:
        question = answer.question
        where = f"For {answer.place}" if answer.place else "Under the stress of the test" * changing
        estimate = figure(answer, answer.estimate)
        if question.which == "survival":
            text = f"the {subject(question)}{unit} is estimated at {estimate}."
        else:
            text = (
                f"{subject(question)}, by which {100 * question.at:g}% of the units fail, is "
                f"estimated at {estimate}{unit}."
            )
        least = figure(answer, answer.lower, down=True)
        bound = f"With {level(intervals.alpha)} confidence it is at least {least}."
        if np.isnan(answer.lower):
            bound = "Its lower bound could not be found."
        sentences.append(f"{_sentence(where, text)} {bound}")
    if not given_use and (places.exog is not None or changing):
        sentences.append(
            "These figures are for the conditions of the test. For life in use, give its "
            f"conditions with {remedies.CONDITIONS}."
        )
    oldest = float(fitted.problem.data.rows.time.max())
    ages = [
        each.estimate if each.question.which == "quantile" else each.question.at for each in bounds
    ]
    if max(ages, default=0) > oldest:
        sentences.append(
            f"No unit was watched beyond {as_given(float(f'{oldest:.5g}'))}, so what is said of a "
            "greater age rests on the model as well as on the data."
        )
    return sentences


def of_bounds(bounds: list[Answer], problem: Problem, alpha: float) -> list[str]:
    known = ", ".join(f"{name} = {value:g}" for name, value in problem.layout.fixed.items())
    sentences = [
        f"None of the {problem.facts.units:,} units failed, so life has no estimate. It has a "
        f"lower bound under the {problem.family.name} model with {known}."
    ]
    for answer in bounds:
        text = (
            f"with {level(alpha)} confidence, {subject(answer.question)} is at least "
            f"{figure(answer, answer.lower, down=True)}."
        )
        sentences.append(_sentence(answer.place and f"For {answer.place}", text))
    return sentences
