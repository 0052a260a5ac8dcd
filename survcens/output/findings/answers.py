"""Putting the questions to a result, and the findings that come of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import remedies
from ...analysis.core.problem import Problem
from ...analysis.forecasts import tables as forecasts
from ...analysis.forecasts.future_test import future_test
from ...analysis.forecasts.request import ForecastOptions, forecast_request
from ...analysis.intervals.bounds import lower_bound
from ...errors import DataError
from ...numerics.chunks import generator
from ...schemes.base import Scheme
from .inference import Inference
from .questions import B10, Life, Question, Scale, Scope, scope_of


@dataclass(frozen=True)
class Asked:
    """All that is asked of one result. No forecast is made if all its options are None."""

    questions: list[Question]
    exog: object = None
    given: float | None = None
    forecast: ForecastOptions = field(default_factory=ForecastOptions)
    next_test: Scheme | None = None

    @property
    def wants_forecast(self) -> bool:
        return any(value is not None for value in self.forecast.values())

    def with_usual_lives(self) -> Asked:
        """B10 life and the median are given unless other lives are asked for."""
        if any(isinstance(each, Life) for each in self.questions):
            return self
        return replace(self, questions=[*self.questions, B10, Life(0.5)])


class Answer(NamedTuple):
    """A question's answer under one set of `conditions`, for the system or one `cause` alone.

    `about` is what the table of intervals said of their method, and `mc_se` has the Monte Carlo
    errors of the two limits, if the method gives them.
    """

    question: Question
    conditions: str
    cause: str | None
    estimate: float
    lower: float
    upper: float
    about: Mapping[str, object] = {}
    mc_se: list[float] | None = None

    @property
    def whose(self) -> str:
        return ", ".join(filter(None, (self.conditions, self.cause and f"{self.cause} alone")))

    @property
    def name(self) -> str:
        return self.question.name + f"[{self.whose}]" * bool(self.whose)


@dataclass(frozen=True)
class Findings:
    """The answers, with `notes` on any that could not be given."""

    problem: Problem
    asked: Asked
    alpha: float
    scope: Scope
    answers: list[Answer]
    notes: list[str] = field(default_factory=list)
    forecast: pd.DataFrame | None = None
    next_test: pd.DataFrame | None = None

    @property
    def forecast_title(self) -> str:
        counted = "spares to come" if self.asked.forecast.get("replace") else "failures to come"
        return f"Cost of the {counted}" if self.asked.forecast.get("cost") else counted.capitalize()

    @property
    def by_kind(self) -> dict[str, list[Answer]]:
        kinds: dict[str, list[Answer]] = {}
        for answer in self.answers:
            kinds.setdefault(answer.question.kind, []).append(answer)
        return kinds


def findings_of(inference: Inference, asked: Asked, *, by_cause: bool = True) -> Findings:
    fitted, alpha, side, rng = inference.fitted, inference.alpha, inference.side, inference.rng
    scope = scope_of(fitted.problem, asked.exog, asked.given)
    alike: dict[Question, list[Question]] = {}
    for question in asked.questions:
        alike.setdefault(replace(question, at=0), []).append(question)
    answers: list[Answer] = []
    notes: list[str] = []
    for cause in (None, *(fitted.layout.family.causes if by_cause else ())):
        for questions in alike.values():
            answers += _answers(inference, questions, scope._replace(cause=cause), notes)
    forecast = next_test = None
    if asked.wants_forecast:
        request = forecast_request(fitted, **asked.forecast)
        forecast = forecasts.failures(fitted, inference.draws(rng), request, alpha, side, rng)
    if asked.next_test is not None:
        source = generator(rng)
        draws = inference.draws(source)
        next_test = future_test(fitted, draws, asked.next_test, alpha, asked.exog, side, source)
    return Findings(fitted.problem, asked, alpha, scope, answers, notes, forecast, next_test)


def _answers(
    inference: Inference, questions: list[Question], scope: Scope, notes: list[str]
) -> Iterator[Answer]:
    """Those to questions of one kind. A question that has none leaves a note."""
    if not scope.names:
        return
    reasons = {each: each.why_unanswered(inference.fitted, scope) for each in questions}
    notes += filter(None, reasons.values())
    if not (questions := [each for each in questions if not reasons[each]]):
        return
    at = [each.at for each in questions]
    table = inference.of(questions[0].quantities(inference.fitted, scope, at))
    errors = table.attrs.get("mc_se", [None] * len(table))
    rows = [(question, name) for name in scope.names for question in questions]
    for (question, name), values, error in zip(rows, table.to_numpy(), errors, strict=True):
        estimate, lower, upper = values.tolist()
        yield Answer(question, name, scope.cause, estimate, lower, upper, table.attrs, error)


def bounds_of(problem: Problem, asked: Asked, alpha: float) -> Findings:
    """With no failure and a known shape, lower bounds are all that can be said."""
    scope = scope_of(problem, asked.exog, asked.given)
    if not scope.names:
        raise DataError(f"Give the conditions for the bounds with {remedies.CONDITIONS}.")
    bounds = {
        each: lower_bound(problem, each.which, each.at, alpha, scope.exog, scope.given)
        for each in asked.questions
    }
    if problem.family.has_scale:
        bounds = {Scale(0): lower_bound(problem, "scale", None, alpha, scope.exog, None)} | bounds
    answers = [
        Answer(question, name, None, np.nan, float(value), np.inf)
        for question, values in bounds.items()
        for name, value in zip(scope.names, np.ravel(values), strict=True)
    ]
    return Findings(problem, asked, alpha, scope, answers)


def table_of_answers(answers: list[Answer]) -> pd.DataFrame:
    rows = [(each.estimate, each.lower, each.upper) for each in answers]
    return pd.DataFrame(rows, [each.name for each in answers], ["estimate", "lower", "upper"])
