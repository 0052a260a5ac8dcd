"""Putting the questions to a result, and the findings that come of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import remedies
from ...analysis.core.problem import Problem
from ...analysis.forecasts import tables as forecasts
from ...analysis.forecasts.future_test import future_test
from ...analysis.forecasts.request import forecast_request
from ...analysis.intervals.bounds import Bound, cautious_alpha, has_chi_squared_bound
from ...data.core.columns import Attrs
from ...errors import DataError
from ..numbers import level
from .asked import Asked
from .inference import Inference
from .questions import HOURS_IN_A_FIT, FailureRate, LifeRatio, Question, RateInFit, Scale
from .scope import Scope, scope_of

_OPTIMISTIC = "Where a group has no failure, the profile's bound on a ratio may be optimistic."


class Answer(NamedTuple):
    """A question's answer under one set of `conditions`, for the system or one `cause` alone.

    `about` is what the table of intervals said of their method, and `mc_se` has the Monte Carlo
    errors of the two limits, if the method gives them. Where those limits may be optimistic,
    a conclusion rests on the `cautious` ones.
    """

    question: Question
    conditions: str
    cause: str | None
    estimate: float
    lower: float
    upper: float
    about: Attrs = {}
    mc_se: list[float] | None = None
    cautious: tuple[float, float] | None = None

    @property
    def conclusion(self) -> str:
        if self.cautious is None:
            return self.question.conclusion(self.lower, self.upper)
        lower, upper = self.cautious
        bound = self.question.figure(lower, down=True) if lower else self.question.figure(upper)
        return (
            "A cautious bound, which allows for the chance of seeing no failure, is "
            f"{bound}. {self.question.conclusion(lower, upper)}"
        )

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

    def bounds_on(self, side: str) -> list[Answer]:
        """Those of a test without an estimate."""
        return [each for each in self.answers if each.about["side"] == side]

    @cached_property
    def chi_squared(self) -> list[Answer]:
        """Under a known shape, the upper bound on each failure rate that makers publish."""
        rates = [each for each in self.asked.questions if isinstance(each, FailureRate)]
        if not (rates and self.scope.names and has_chi_squared_bound(self.problem)):
            return []
        return _bounds(self.problem, rates, self.scope, self.alpha, "chi-squared")

    @property
    def on_chi_squared(self) -> list[str]:
        return [
            f"The chi-squared bound on the {each.question.subject}"
            + f" for {each.conditions}" * bool(each.conditions)
            + f", which makers publish, is {each.question.figure(each.upper)} at "
            f"{level(self.alpha)} confidence."
            for each in self.chi_squared
        ]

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
    if (lots := fitted.problem.design.lots) and scope.exog is not None:
        notes += [
            f"No {lots.name} {name!r} was tested, so it is taken for a new one."
            for name in lots.unseen_in(scope.exog)
        ]
    for cause in (None, *(fitted.layout.family.causes if by_cause else ())):
        for kind, questions in alike.items():
            if cause is None or kind.is_by_cause:
                own = kind.scope(fitted.problem, scope)._replace(cause=cause)
                answers += _answers(inference, questions, own, notes)
    forecast = next_test = None
    if asked.wants_forecast:
        request = forecast_request(fitted, **asked.forecast)
        forecast = forecasts.failures(fitted, inference.draws(rng), request, alpha, side, rng)
    if (scheme := asked.next_test) is not None:
        next_test = future_test(fitted, inference.draws, scheme, alpha, asked.exog, side, rng)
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
    """Where all of the units or one group never failed, bounds are all that can be said."""
    scope = scope_of(problem, asked.exog, asked.given)
    if not scope.names:
        raise DataError(f"Give the conditions for the bounds with {remedies.CONDITIONS}.")
    if problem.facts.failures:
        usual = None if has_chi_squared_bound(problem) else "profile"
        answers = _bounds(problem, asked.questions, scope, alpha, usual)
        optimistic = any(each.cautious for each in answers)
        return Findings(problem, asked, alpha, scope, answers, [_OPTIMISTIC] * optimistic)
    questions = [*[Scale(0)] * problem.family.has_scale, *asked.questions]
    answers = _bounds(problem, questions, scope, alpha, None)
    return Findings(problem, asked, alpha, scope, answers)


def _bounds(
    problem: Problem, questions: Sequence[Question], usual: Scope, alpha: float, method: str | None
) -> list[Answer]:
    answers = []
    for question in questions:
        scope = question.scope(problem, usual)
        bound = replace(question.bound(problem, scope), warns=False)
        about = {"method": method or bound.usual_method, "side": bound.side}
        own = [
            Answer(question, name, None, np.nan, *limits, about)
            for name, limits in zip(scope.names, _limits(bound, method, alpha), strict=True)
        ]
        if about["method"] == "profile":
            wider = _limits(bound, method, cautious_alpha(alpha))
            for row in np.flatnonzero(question.has_unfailed_group(problem, scope)):
                own[row] = _with_caution(own[row], *wider[row])
        answers += own
    return answers


def _with_caution(answer: Answer, lower: float, upper: float) -> Answer:
    """A ratio keeps its usual bound beside the cautious one. Any other answer has only that."""
    if isinstance(answer.question, LifeRatio):
        return answer._replace(cautious=(lower, upper))
    about = {**answer.about, "method": "cautious profile"}
    return answer._replace(lower=lower, upper=upper, about=about)


def _limits(bound: Bound, method: str | None, alpha: float) -> list[tuple[float, float]]:
    values = np.ravel(bound.by(method, alpha)).tolist()
    return [(each, np.inf) if bound.side == "lower" else (0.0, each) for each in values]


def with_rates_in_fit(answers: list[Answer]) -> Iterator[Answer]:
    """The rows of a printed table, in which a rate for each hour stands in FIT too."""
    for answer in answers:
        yield answer
        if isinstance(answer.question, FailureRate) and answer.question.in_hours:
            yield answer._replace(
                question=RateInFit(answer.question.at),
                estimate=HOURS_IN_A_FIT * answer.estimate,
                lower=HOURS_IN_A_FIT * answer.lower,
                upper=HOURS_IN_A_FIT * answer.upper,
                mc_se=answer.mc_se and [HOURS_IN_A_FIT * each for each in answer.mc_se],
            )


def table_of_answers(answers: list[Answer]) -> pd.DataFrame:
    rows = {
        each.name: (each.estimate, each.lower, each.upper) for each in with_rates_in_fit(answers)
    }
    return pd.DataFrame(list(rows.values()), list(rows), ["estimate", "lower", "upper"])
