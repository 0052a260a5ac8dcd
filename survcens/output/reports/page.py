"""The report of a fit: what it holds, and in which order."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from numpy.typing import ArrayLike

from ...analysis.core.fitted import Fitted
from ...analysis.core.problem import Problem
from ...arguments import probability, whole_number
from ...errors import held_in, warn
from ..plots.populations import time_label
from ..text import answers
from ..text.answers import IntervalMethod, Question
from ..text.summary import wald_cautions
from . import checks, opening, sections
from .document import Section, table_of, write_document
from .pictures import pictures


@dataclass(frozen=True)
class Request:
    """What a report is to say, and the `call` that repeats it.

    `reading` has the command's notes on how it read the data.
    """

    path: Path
    call: str
    alpha: float
    questions: list[Question]
    exog: object = None
    title: str | None = None
    reading: Sequence[str] = ()


def write_report(
    fitted: Fitted,
    request: Request,
    method: str,
    seed: int,
    forecast: Mapping[str, ArrayLike | None],
) -> None:
    """`forecast` holds arguments of `predict_failures`, and none is made if all are None."""
    seed = whole_number(seed, "rng", least=0)
    intervals = IntervalMethod(fitted, probability(request.alpha, "alpha"), method, seed)
    raised: list[str] = []
    with held_in(raised):
        answer, body, cautions = _findings(intervals, request, seed, forecast)
    raised = _worst_of_each_kind(raised)
    for message in raised:
        warn(message)
    write_document(
        request.path,
        title=request.title or f"{fitted.problem.family.name} fit of {time_label(fitted)}",
        answer=answer,
        sections=body,
        warnings=list(dict.fromkeys([*fitted.problem.facts.warnings, *raised, *cautions])),
        call=request.call,
        seed=seed,
    )


def _findings(
    intervals: IntervalMethod,
    request: Request,
    seed: int,
    forecast: Mapping[str, ArrayLike | None],
) -> tuple[list[str], list[Section], list[str]]:
    """The opening sentences, the sections, and any cautions on the method."""
    fitted = intervals.fitted
    places = answers.places_of(fitted.problem, request.exog)
    limits = intervals.parameters()
    asked = request.questions or opening.usual_questions(fitted, places)
    unanswered: list[str] = []
    bounds = answers.answers_to(asked, intervals, places, unanswered, side="lower", by_cause=False)
    notes: list[str] = []
    listed = list(dict.fromkeys([*asked, *answers.with_usual_lives(request.questions)]))
    found = answers.answers_to(listed, intervals, places, notes)
    coming = sections.forecast(intervals, forecast)
    checked, doubts = checks.of_model(fitted, seed)
    methods = [limits.attrs, *(each.about for each in [*found, *bounds])]
    body = [
        sections.lives(found, [each for each in notes if each not in unanswered], intervals),
        coming,
        sections.data(fitted.problem.facts.using(fitted.clusters), request.reading),
        sections.estimates(intervals, limits, methods),
        checks.levels(fitted, request.exog),
        pictures(intervals, request.exog),
        checked,
        sections.other_families(fitted.problem),
    ]
    sentences = opening.of_fit(bounds, intervals, places, given_use=request.exog is not None)
    return [*sentences, *unanswered, *doubts], body, wald_cautions(fitted, limits.attrs["method"])


def _worst_of_each_kind(messages: list[str]) -> list[str]:
    """Each table may give one warning with figures of its own. The largest stands for all."""
    figure = re.compile(r"\d+\.\d+|\d+(?=%)")
    kinds: dict[str, list[str]] = {}
    for message in messages:
        kinds.setdefault(figure.sub("", message), []).append(message)
    return [
        max(alike, key=lambda message: list(map(float, figure.findall(message))))
        for alike in kinds.values()
    ]


def write_bounds(problem: Problem, request: Request) -> None:
    """The report of a test without a failure, which has lower bounds and no estimate."""
    facts = problem.facts
    alpha = request.alpha
    questions = answers.with_usual_lives(request.questions)
    bounds = answers.lower_bounds(questions, problem, request.exog, alpha, None)
    shown = {sections.heading(each): opening.figure(each, each.lower, down=True) for each in bounds}
    scales = answers.scale_bounds(problem, request.exog, alpha)
    shown |= {name: opening.rounded(value, down=True) for name, value in scales.items()}
    asked = request.questions or questions[:1]
    write_document(
        request.path,
        title=request.title or f"{problem.family.name} bounds on {facts.response}",
        answer=opening.of_bounds(
            [each for each in bounds if each.question in asked], problem, alpha
        ),
        sections=[
            Section(
                f"Lower bounds, with {opening.level(alpha)} confidence",
                [table_of(pd.Series(shown).to_frame("Lower bound"))],
            ),
            sections.data(facts, request.reading),
        ],
        warnings=facts.warnings,
        call=request.call,
    )
