"""Each kind of question: the quantity that answers it, and the words for that answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import remedies
from ...analysis.checks.levels import names_of
from ...analysis.core.comparisons import Pair, Ratio, is_bare, pair_of
from ...analysis.core.decisions import AllowableStress, ReplacementAge
from ...analysis.core.fitted import Fitted, conditions_at
from ...analysis.core.prediction import Grid, Quantities
from ...analysis.core.problem import Problem
from ...analysis.intervals.bounds import Bound
from ...choices import Side
from ...conversion import as_numbers
from ...data.core.aliases import Exog
from ...data.core.names import find_column, label_text
from ...errors import DataError, NoEstimateError
from ...numerics import Array
from ..numbers import NOT_BOUNDED, as_given, percent, readable
from .scope import Scope, failures_by_group

# A FIT is one failure in so many hours.
HOURS_IN_A_FIT = 1e9
# The kind of a plot, and its options.
Plot = tuple[str, dict[str, object]]


@dataclass(frozen=True)
class Question(ABC):
    """One number that is wanted for each set of conditions, `at` an age or a fraction failed."""

    at: float
    # What these answers are called in a heading, and in JSON.
    kind: ClassVar[str]
    # The prediction that it rests on.
    which: ClassVar[str]
    # The limit on which one can safely act, if it is always the same one.
    safe_side: ClassVar[Side | None] = "lower"
    # Whether each failure mode alone gets an answer too.
    is_by_cause: ClassVar[bool] = True

    @property
    @abstractmethod
    def name(self) -> str:
        """Its label in a printed table."""

    @property
    def subject(self) -> str:
        """Its name in a sentence."""
        return self.name

    def scope(self, problem: Problem, usual: Scope) -> Scope:
        return usual

    def quantities(self, fitted: Fitted, scope: Scope, at: list[float]) -> Quantities:
        """`at` may be that of several questions of this kind, which then share the work."""
        conditions = conditions_at(fitted.problem, scope.exog, seen_lots=True)
        return Grid(fitted.layout, conditions, self.which, at, scope.given, scope.cause)

    def why_unanswered(self, fitted: Fitted, scope: Scope) -> str | None:
        return None

    def has_unfailed_group(self, problem: Problem, scope: Scope) -> list[bool]:
        """For each of its answers, whether it speaks of a group that never failed."""
        if scope.exog is None:
            return [bool(_unfailed(problem, name).all()) for name in scope.names]
        return list(_unfailed(problem, scope.exog))

    def bound(self, problem: Problem, scope: Scope) -> Bound:
        """What can be said without an estimate."""
        if self.safe_side is None:
            raise NoEstimateError(
                f"The {self.subject} needs an estimate, and some or all of the units never failed. "
                "Ask for bounds on life."
            )
        return Bound(problem, self.safe_side, self.which, self.at, scope.exog, scope.given)

    def figure(self, value: float, *, down: bool = False) -> str:
        """An estimate, as a report writes it."""
        return readable(value, 3, down=down)

    def limit(self, value: float, *, down: bool = False) -> str:
        return NOT_BOUNDED if value == 0 or np.isinf(value) else self.figure(value, down=down)

    def sentence(self, estimate: float, unit: str) -> str:
        return f"the {self.subject}{unit} is estimated at {self.figure(estimate)}."

    def conclusion(self, lower: float, upper: float) -> str:
        """What its interval means, if that needs saying."""
        return ""

    def age(self, estimate: float) -> float:
        """The greatest age that the answer speaks of."""
        return self.at

    @property
    def plot(self) -> Plot | None:
        return None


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


B10 = Life(0.1)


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

    def limit(self, value: float, *, down: bool = False) -> str:
        return self.figure(value, down=down)


class Scale(Question):
    """Asked only of a test without a failure, which bounds the scale and cannot estimate it."""

    kind = which = "scale"

    @property
    def name(self) -> str:
        return "scale"

    def bound(self, problem: Problem, scope: Scope) -> Bound:
        return Bound(problem, "lower", "scale", exog=scope.exog)


@dataclass(frozen=True)
class FailureRate(Question):
    in_hours: bool
    kind = which = "failure_rate"
    safe_side = "upper"

    @property
    def name(self) -> str:
        return f"rate({_in_full(self.at)})"

    @property
    def subject(self) -> str:
        return f"average failure rate up to {as_given(self.at)}"

    def figure(self, value: float, *, down: bool = False) -> str:
        if self.in_hours:
            return f"{readable(HOURS_IN_A_FIT * value, 3, down=down)} FIT"
        return readable(value, 3, down=down)

    def conclusion(self, lower: float, upper: float) -> str:
        if self.in_hours:
            return "A FIT is one failure in a billion hours."
        return "It is in failures for each unit of time."


@dataclass(frozen=True)
class RateInFit(Question):
    """A failure rate's second row in a printed table."""

    kind = which = "failure_rate"

    @property
    def name(self) -> str:
        return f"FIT({_in_full(self.at)})"


@dataclass(frozen=True)
class LifeRatio(Question):
    """The life under each set of conditions over that `against` which they are set."""

    against: Exog = field(compare=False)
    kind = "ratio"
    which = "quantile"
    safe_side = None
    is_by_cause = False

    @property
    def name(self) -> str:
        return f"{Life(self.at).name} ratio"

    @property
    def subject(self) -> str:
        return f"ratio of {Life(self.at).name} lives"

    def scope(self, problem: Problem, usual: Scope) -> Scope:
        """Unless conditions are given, a group is set against each of the others."""
        if not problem.design.sides:
            raise DataError(
                f"{remedies.AGAINST} compares groups or conditions, and this fit has only one "
                "population. Use a formula such as ~ 0 + group."
            )
        groups = failures_by_group(problem).index
        exog, names = usual.exog, usual.names
        if is_bare(self.against):
            reference = label_text(self.against)
            if len(names) == len(groups) > 0:
                others = [each for each in groups if label_text(each) != reference]
                exog, names = pd.DataFrame({groups.name: others}), list(map(label_text, others))
        else:
            reference = "; ".join(names_of(problem.design.as_table(self.against), "="))
        if exog is None:
            raise DataError(
                f"{remedies.AGAINST} needs conditions to compare with it. Give them with "
                f"{remedies.CONDITIONS}."
            )
        return usual._replace(exog=exog, names=[f"{each} / {reference}" for each in names])

    def _against(self, problem: Problem, scope: Scope) -> Exog:
        """What it leaves unsaid is as in the conditions that it is compared with."""
        if is_bare(self.against) or scope.exog is None:
            return self.against
        table = problem.design.as_table(self.against)
        return scope.exog.assign(**dict(table.iloc[0])) if len(table) == 1 else table

    def _pair(self, problem: Problem, scope: Scope) -> Pair:
        return pair_of(problem, exog=scope.exog, against=self._against(problem, scope))

    def quantities(self, fitted: Fitted, scope: Scope, at: list[float]) -> Quantities:
        pair = self._pair(fitted.problem, scope)
        return Ratio(pair, fitted.fit.theta, self.which, at, scope.given)

    def why_unanswered(self, fitted: Fitted, scope: Scope) -> str | None:
        pair = self._pair(fitted.problem, scope)
        try:
            Ratio(pair, fitted.fit.theta, self.which, self.at, scope.given)
        except DataError:
            return f"There is no {self.subject}: under the fit, one is not positive and finite."
        return None

    def has_unfailed_group(self, problem: Problem, scope: Scope) -> list[bool]:
        either = _unfailed(problem, scope.exog) | _unfailed(problem, self._against(problem, scope))
        return list(np.broadcast_to(either, len(scope.names)))

    def bound(self, problem: Problem, scope: Scope) -> Bound:
        """Against a group that never failed, only an upper bound is finite."""
        against = self._against(problem, scope)
        side: Side = "upper" if _unfailed(problem, against).all() else "lower"
        return Bound(problem, side, self.which, self.at, scope.exog, scope.given, against)

    def sentence(self, estimate: float, unit: str) -> str:
        return f"the {self.subject} is estimated at {self.figure(estimate)}."

    def conclusion(self, lower: float, upper: float) -> str:
        if lower > 1 or upper < 1:
            length = "longer" if lower > 1 else "shorter"
            return f"So the data show that the first of the two has the {length} life."
        return "A ratio of 1 is not ruled out, so the data do not show a difference."

    def age(self, estimate: float) -> float:
        return 0.0


@dataclass(frozen=True)
class AllowedStress(Question):
    """`at` is the life that all but a `fraction` must reach, under the `others` conditions."""

    fraction: float
    stress: str
    in_cycles: bool
    others: pd.DataFrame | None = field(compare=False)
    kind = "allowable_stress"
    safe_side = None
    is_by_cause = False

    @property
    def name(self) -> str:
        return f"{self.stress}({Life(self.fraction).name}={_in_full(self.at)})"

    @property
    def subject(self) -> str:
        return f"level of {self.stress} for a {Life(self.fraction).subject} of {as_given(self.at)}"

    def scope(self, problem: Problem, usual: Scope) -> Scope:
        if self.others is None:
            return Scope(None, [""])
        others = self.others.drop(columns=self.stress, errors="ignore")
        return Scope(None, [""]) if others.empty else Scope(others, names_of(others, "="))

    def quantities(self, fitted: Fitted, scope: Scope, at: list[float]) -> Quantities:
        return AllowableStress(fitted, self.stress, at, self.fraction, scope.exog)

    def figure(self, value: float, *, down: bool = False) -> str:
        return readable(value, 4, down=down)

    def conclusion(self, lower: float, upper: float) -> str:
        return "The milder of the two limits is the safe one."

    @property
    def plot(self) -> Plot:
        options = {"stress": self.stress, "life": self.at, "quantile": self.fraction}
        return "s-n" if self.in_cycles else "life-stress", {**options, "exog": self.others}


@dataclass(frozen=True)
class Replacement(Question):
    planned: float
    unplanned: float
    kind = "replacement_age"
    safe_side = None
    is_by_cause = False

    @property
    def name(self) -> str:
        return "replacement age"

    @property
    def subject(self) -> str:
        return "best age of replacement"

    def quantities(self, fitted: Fitted, scope: Scope, at: list[float]) -> Quantities:
        return ReplacementAge(fitted, self.planned, self.unplanned, scope.exog)

    def figure(self, value: float, *, down: bool = False) -> str:
        return "never" if value == np.inf else readable(value, 3, down=down)

    def sentence(self, estimate: float, unit: str) -> str:
        costs = (
            f"if a planned replacement costs {as_given(self.planned)} and a failure "
            f"{as_given(self.unplanned)}"
        )
        if estimate == np.inf:
            return (
                f"{costs}, no age of replacement is estimated to cost less than running to failure."
            )
        return f"{costs}, it costs least to replace at the age of {self.figure(estimate)}{unit}."

    def age(self, estimate: float) -> float:
        return estimate if estimate < np.inf else 0.0

    @property
    def plot(self) -> Plot:
        return "replacement", {"planned": self.planned, "unplanned": self.unplanned}


def _unfailed(problem: Problem, exog: Exog) -> Array:
    """Whether each group never failed. They are given by a bare name, or as conditions."""
    failures = failures_by_group(problem).rename(index=label_text)
    if failures.empty:
        return np.array([not problem.facts.failures])
    if is_bare(exog):
        return np.array([failures.get(label_text(exog)) == 0])
    table = problem.design.as_table(exog)
    groups = table[find_column(table, failures.index.name, "exog")]
    return np.array([failures.get(label_text(each)) == 0 for each in groups])


def _in_full(value: float) -> str:
    return np.format_float_positional(value, 12, fractional=False, trim="-")


def questions_of(
    quantiles: ArrayLike | None, ages: ArrayLike | None, given: float | None = None
) -> list[Question]:
    """The lives and the reliabilities, in their order."""
    fractions = _listed(quantiles, "quantiles", 1)
    if fractions is None:
        raise DataError(
            f"{remedies.QUANTILES} takes fractions failed between 0 and 1, such as 0.01 for B1, "
            f"not {quantiles!r}."
        )
    return [*map(Life, fractions), *map(Reliability, ages_of(ages, remedies.AGES, given))]


def ages_of(ages: ArrayLike | None, option: remedies.Remedy, given: float | None) -> list[float]:
    if (times := _listed(ages, option.python.rstrip("="), np.inf)) is None:
        raise DataError(f"{option} takes finite ages above 0, not {ages!r}.")
    if given is not None and any(each <= given for each in times):
        raise DataError(
            f"Each of {option} must be beyond {remedies.GIVEN(given)}: it is an age, and not a "
            "further time."
        )
    return times


def _listed(given: ArrayLike | None, argument: str, end: float) -> list[float] | None:
    """The distinct values, or None unless all lie between 0 and `end`."""
    values = np.atleast_1d(as_numbers([] if given is None else given, argument))
    if values.ndim > 1 or not ((values > 0) & (values < end)).all():
        return None
    return list(dict.fromkeys(values.tolist()))
