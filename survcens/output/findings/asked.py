"""All that is asked of one result, from the keywords that ask it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from ... import remedies
from ...analysis.core.problem import Problem
from ...analysis.forecasts.request import ForecastOptions
from ...arguments import positive_number, quoted
from ...data.core.aliases import Exog
from ...errors import DataError
from ...schemes.base import Scheme
from ..units import is_in_cycles, is_in_hours
from .questions import (
    B10,
    AllowedStress,
    FailureRate,
    Life,
    LifeRatio,
    Question,
    Replacement,
    ages_of,
    questions_of,
)
from .scope import MOST_LEVELS, failures_by_group


class Decisions(TypedDict, total=False):
    """The keywords of a summary or a report, and the flags of a command, that ask for one."""

    against: Exog
    failure_rate: ArrayLike | None
    allowable_stress: str | None
    life: ArrayLike | None
    planned: float | None
    unplanned: float | None


@dataclass(frozen=True)
class Asked:
    """No forecast is made if all its options are None."""

    questions: list[Question]
    exog: Exog = None
    given: float | None = None
    forecast: ForecastOptions = field(default_factory=ForecastOptions)
    next_test: Scheme | None = None

    @classmethod
    def of(
        cls,
        problem: Problem,
        quantiles: ArrayLike | None,
        ages: ArrayLike | None,
        exog: Exog,
        decisions: Mapping[str, Any],
        given: float | None = None,
    ) -> Asked:
        if unknown := [name for name in decisions if name not in Decisions.__annotations__]:
            raise DataError(
                f"{quoted(unknown)} is not an option. A decision is asked for with "
                f"{quoted(Decisions.__annotations__)}."
            )
        plain = questions_of(quantiles, ages, given)
        fractions = [each.at for each in plain if isinstance(each, Life)] or [B10.at]
        questions: list[Question] = []
        if (against := decisions.get("against")) is not None:
            questions += [LifeRatio(each, against) for each in fractions]
        rates = ages_of(decisions.get("failure_rate"), remedies.FAILURE_RATE, given)
        questions += [FailureRate(each, is_in_hours(problem.facts)) for each in rates]
        if _are_given(decisions, given, "planned", "unplanned"):
            planned = positive_number(decisions["planned"] or 0, "planned")
            unplanned = positive_number(decisions["unplanned"] or 0, "unplanned")
            questions.append(Replacement(0, planned, unplanned))
        if _are_given(decisions, given, "allowable_stress", "life"):
            stress = str(decisions["allowable_stress"])
            others = None if exog is None else problem.design.as_table(exog)
            questions += [
                AllowedStress(life, fraction, stress, is_in_cycles(problem.facts), others)
                for fraction in fractions
                for life in ages_of(decisions["life"], remedies.LIFE, None)
            ]
            if others is None or stress not in others:  # which leaves no conditions for a life
                exog = None
                plain = [each for each in plain if not isinstance(each, Life)]
        return cls([*questions, *plain], exog, given)

    @property
    def wants_forecast(self) -> bool:
        return any(value is not None for value in self.forecast.values())

    def with_usual_lives(self) -> Asked:
        """B10 life and the median are given unless other lives are asked for."""
        if any(isinstance(each, Life) for each in self.questions):
            return self
        return replace(self, questions=[*self.questions, B10, Life(0.5)])

    def with_usual_ratio(self, problem: Problem) -> Asked:
        """A few groups are set against the first in the data that has a failure."""
        failures = failures_by_group(problem)
        chosen = self.exog is not None or any(isinstance(q, LifeRatio) for q in self.questions)
        if chosen or not (2 <= len(failures) <= MOST_LEVELS and failures.any()):
            return self
        lives = [each for each in self.questions if isinstance(each, Life)] or [B10]
        reference = failures.index[failures > 0][0]
        ratios = [LifeRatio(each.at, reference) for each in lives]
        return replace(self, questions=[*ratios, *self.questions])


def _are_given(decisions: Mapping[str, Any], given: float | None, first: str, second: str) -> bool:
    """Two keywords that go together, and that ask about new units."""
    present = [decisions.get(name) is not None for name in (first, second)]
    if present[0] != present[1]:
        raise DataError(f"Give {remedies.option(first)} and {remedies.option(second)} together.")
    if present[0] and given is not None:
        raise DataError(f"{remedies.option(first)} is for new units. Leave out {remedies.GIVEN}.")
    return present[0]
