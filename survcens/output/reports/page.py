"""The report of a fit: what it holds, and in which order."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from ...analysis.core.problem import Problem
from ...errors import held_in, warn
from ..findings.answers import Answer, Findings, bounds_of, findings_of
from ..findings.asked import Asked
from ..findings.inference import Inference
from ..findings.questions import B10, Question
from ..text.summary import wald_cautions
from ..units import time_name
from . import checks, opening, sections
from .document import Section, write_document
from .pictures import pictures


@dataclass(frozen=True)
class Cover:
    """Where a report goes, its title, and the `call` that repeats it.

    `reading` has the command's notes on how it read the data.
    """

    path: Path
    call: str
    title: str | None = None
    reading: Sequence[str] = ()


def write_report(inference: Inference, asked: Asked, seed: int, cover: Cover) -> None:
    fitted = inference.fitted
    raised: list[str] = []
    with held_in(raised):
        answer, body = _contents(inference, asked, seed, cover.reading)
    raised = _worst_of_each_kind(raised)
    for message in raised:
        warn(message)
    cautions = wald_cautions(fitted, inference.parameter_limits.attrs["method"])
    write_document(
        cover.path,
        title=cover.title
        or f"{fitted.problem.family.name} fit of {time_name(fitted.problem.facts)}",
        answer=answer,
        sections=body,
        warnings=[*fitted.problem.facts.warnings, *raised, *cautions],
        call=cover.call,
        seed=seed,
    )


def _contents(
    inference: Inference, asked: Asked, seed: int, reading: Sequence[str]
) -> tuple[list[str], list[Section]]:
    """The opening sentences, and the sections."""
    fitted = inference.fitted
    limits = inference.parameter_limits
    leading = asked.questions or opening.usual_questions(fitted, asked.exog)
    leading = replace(asked, questions=leading).with_usual_ratio(fitted.problem).questions
    listed = list(dict.fromkeys([*leading, *asked.with_usual_lives().questions]))
    findings = findings_of(inference, replace(asked, questions=listed))
    headline = _headline(inference, findings, leading)
    checked, doubts = checks.of_model(fitted, seed)
    body = [
        sections.answers(findings, said=headline.notes),
        sections.forecast(findings),
        sections.data(fitted.problem.facts.using(fitted.clusters), reading),
        sections.estimates(inference),
        checks.levels(fitted, asked.exog),
        pictures(inference, asked),
        checked,
        sections.other_families(fitted.problem),
        sections.methods(limits, [*findings.answers, *headline.answers]),
    ]
    return [*opening.of_fit(headline, fitted), *headline.notes, *doubts], body


def _headline(inference: Inference, findings: Findings, leading: list[Question]) -> Findings:
    """The findings on these questions. One that has a safe side gets its bound on that alone."""
    answers: list[Answer] = []
    notes: list[str] = []
    for side, alike in groupby(leading, attrgetter("safe_side")):
        questions = list(alike)
        found = findings
        if side is not None:
            asked = Asked(questions, findings.asked.exog)
            found = findings_of(replace(inference, side=side), asked, by_cause=False)
            notes += found.notes
        answers += [each for each in found.answers if each.question in questions]
    return replace(findings, answers=answers, notes=notes)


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


def write_bounds(problem: Problem, asked: Asked, alpha: float, cover: Cover) -> None:
    """The report of a test in which all the units, or one group, never failed."""
    facts = problem.facts
    leading = replace(asked, questions=asked.questions or [B10]).with_usual_ratio(problem)
    findings = bounds_of(problem, asked.with_usual_ratio(problem).with_usual_lives(), alpha)
    write_document(
        cover.path,
        title=cover.title or f"{problem.family.name} bounds on {facts.response}",
        answer=opening.of_bounds(findings, leading.questions),
        sections=[*sections.bounds(findings), sections.data(facts, cover.reading)],
        warnings=facts.warnings,
        call=cover.call,
    )
