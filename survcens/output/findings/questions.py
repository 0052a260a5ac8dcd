"""Each kind of question: the quantity that answers it, and the words for that answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import remedies
from ...analysis.checks.levels import distinct_rows, names_of
from ...analysis.core.fitted import Fitted, conditions_at, shared_groups
from ...analysis.core.prediction import Grid, Quantities
from ...analysis.core.problem import Problem
from ...conversion import as_numbers
from ...data.core.aliases import Exog
from ...errors import DataError
from ..numbers import as_given, percent, readable

_MOST_LEVELS = 8


class Scope(NamedTuple):
    """The units that answers are about: their conditions, with a name for each set of those.

    They may have reached the age `given`, and may fail by one `cause` alone.
    """

    exog: Exog
    names: list[str]
    given: float | None = None
    cause: str | None = None


def scope_of(problem: Problem, exog: Exog, given: float | None = None) -> Scope:
    """The conditions given; else the groups; else the levels tested, unless they are too many."""
    if exog is not None:
        table = problem.design.as_table(exog)
        return Scope(table, names_of(table, "="), given)
    if groups := shared_groups(problem):
        return Scope(None, groups, given)
    if not problem.design.sides or (table := distinct_rows(problem.data)[0]).empty:
        return Scope(None, [""], given)
    if len(table) > _MOST_LEVELS:
        return Scope(None, [], given)
    return Scope(table, names_of(table, "="), given)


@dataclass(frozen=True)
class Question(ABC):
    """One number that is wanted for each set of conditions, `at` an age or a fraction failed."""

    at: float
    # What these answers are called in a heading, and in JSON.
    kind: ClassVar[str]
    # The prediction that it rests on.
    which: ClassVar[str]

    @property
    @abstractmethod
    def name(self) -> str:
        """Its label in a printed table."""

    @property
    @abstractmethod
    def subject(self) -> str:
        """Its name in a sentence."""

    def quantities(self, fitted: Fitted, scope: Scope, at: list[float]) -> Quantities:
        """`at` may be that of several questions of this kind, which then share the work."""
        conditions = conditions_at(fitted.problem, scope.exog)
        return Grid(fitted.layout, conditions, self.which, at, scope.given, scope.cause)

    def why_unanswered(self, fitted: Fitted, scope: Scope) -> str | None:
        return None

    def figure(self, value: float, *, down: bool = False) -> str:
        """An estimate or a limit, as a report writes it."""
        return readable(value, 3, down=down)

    def sentence(self, estimate: float, unit: str) -> str:
        return f"the {self.subject}{unit} is estimated at {self.figure(estimate)}."

    def age(self, estimate: float) -> float:
        """The greatest age that the answer speaks of."""
        return self.at


class Life(Question):
    kind = "life"
    which = "quantile"

    @property
    def name(self) -> str:
        return "median" if self.at == 0.5 else f"B{_in_full(100 * self.at)}"

    @property
    def subject(self) -> str:
        return f"{self.name} life"

    def why_unanswered(self, fitted: Fitted, scope: Scope) -> str | None:
        theta = fitted.fit.theta
        if np.isfinite(self.quantities(fitted, scope, [self.at]).values(theta)).all():
            return None
        ever = 1 - Reliability(np.inf).quantities(fitted, scope, [np.inf]).values(theta)
        whose = f" for {scope.cause} alone" if scope.cause else ""
        where = f" for {scope.names[ever.argmin()]}" if len(ever) > 1 else ""
        return (
            f"There is no {self.subject}{whose}: under the fit, only {100 * ever.min():.2g}% of "
            f"the units ever fail{where}."
        )

    def sentence(self, estimate: float, unit: str) -> str:
        return (
            f"{self.subject}, by which {100 * self.at:g}% of the units fail, is estimated at "
            f"{self.figure(estimate)}{unit}."
        )

    def age(self, estimate: float) -> float:
        return estimate


class Reliability(Question):
    kind = "reliability"
    which = "survival"

    @property
    def name(self) -> str:
        return f"R({_in_full(self.at)})"

    @property
    def subject(self) -> str:
        return f"reliability at {as_given(self.at)}"

    def figure(self, value: float, *, down: bool = False) -> str:
        return percent(value, down=down)


class Scale(Question):
    """Asked only of a test without a failure, which bounds the scale and cannot estimate it."""

    kind = which = name = subject = "scale"


B10 = Life(0.1)


def _in_full(value: float) -> str:
    return np.format_float_positional(value, 12, fractional=False, trim="-")


def questions_of(
    quantiles: ArrayLike | None, ages: ArrayLike | None, given: float | None = None
) -> list[Question]:
    """Those that were asked, in their order."""
    fractions = _listed(quantiles, "quantiles", 1)
    if fractions is None:
        raise DataError(
            f"{remedies.QUANTILES} takes fractions failed between 0 and 1, such as 0.01 for B1, "
            f"not {quantiles!r}."
        )
    times = _listed(ages, "ages", np.inf)
    if times is None:
        raise DataError(f"{remedies.AGES} takes finite ages above 0, not {ages!r}.")
    if given is not None and any(each <= given for each in times):
        raise DataError(
            f"Each of {remedies.AGES} must be beyond {remedies.GIVEN(given)}: it is an age, and "
            "not a further time."
        )
    return [*map(Life, fractions), *map(Reliability, times)]


def _listed(given: ArrayLike | None, argument: str, end: float) -> list[float] | None:
    """The distinct values, or None unless all lie between 0 and `end`."""
    values = np.atleast_1d(as_numbers([] if given is None else given, argument))
    if values.ndim > 1 or not ((values > 0) & (values < end)).all():
        return None
    return list(dict.fromkeys(values.tolist()))
