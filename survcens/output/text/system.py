"""The printed summary of a system."""

from __future__ import annotations

import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.iolib.summary import Summary

from ...analysis.core.fitted import Fitted
from ...analysis.intervals.confidence import methods_note
from ...analysis.system import FittedSystem, Unit
from ...arguments import counted
from ...choices import IntervalMethod, Side
from ...numerics.chunks import Seed
from ..findings.questions import B10, Life, Reliability, questions_of
from .summary import FEW_FAILURES, limit_labels, summary_of


def system_summary(
    system: FittedSystem,
    alpha: float,
    method: IntervalMethod,
    side: Side | None,
    quantiles: ArrayLike | None,
    ages: ArrayLike | None,
    rng: Seed,
    nrep: int | None,
) -> Summary:
    questions = questions_of(quantiles, ages) or [B10, Life(0.5)]
    ever = system.grid("cdf", float("inf")).values(system.theta)[0]
    never = [each for each in questions if isinstance(each, Life) and each.at >= ever]
    answers = {
        each.name: system.prediction(system.grid(each.which, each.at)).summary_frame(
            alpha, method, side=side, rng=rng, nrep=nrep
        )
        for each in questions
        if each not in never
    }
    abouts = [{str(k): v for k, v in each.attrs.items()} for each in answers.values()]
    rows = [each.to_numpy()[0] for each in answers.values()]
    table = pd.DataFrame(rows, list(answers), ["estimate", *limit_labels(alpha, side)])

    age = max((each.at for each in questions if isinstance(each, Reliability)), default=None)
    by_age = "" if age is None else f" by the age of {age:g}"
    notes = [
        f"System: {system.diagram}. Its units fail independently, and none is repaired.",
        *map(_source, system.units.values()),
        f"A part's share is that of the system's failures{by_age} in which it is the last to fail.",
        *(f"There is no {each.subject}: only {ever:.2%} of systems ever fail." for each in never),
    ]
    if abouts:
        notes.append(methods_note(abouts) if system.estimated else abouts[0]["description"])
    few = any(each.problem.facts.failures < FEW_FAILURES for each in system.estimated)
    if few and method in ("log", "wald"):
        notes.append(
            'With so few failures these intervals cover less often than stated. Use method="best".'
        )
    return summary_of("System results", [system.contributions(age), table], notes)


def _source(unit: Unit) -> str:
    if not isinstance(unit.life, Fitted):
        return f"{unit.name}: {unit.life!r}, taken as known."
    facts = unit.life.problem.facts
    return (
        f"{unit.name}: {unit.life.layout.family.name}, fitted to {counted(facts.units, 'unit')} "
        f"with {counted(facts.failures, 'failure')}."
    )
