"""The lives and the reliabilities that were asked for, with their confidence intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import remedies
from ...analysis.checks.levels import distinct_rows, names_of
from ...analysis.core.fitted import Fitted, conditions_at, shared_groups
from ...analysis.core.prediction import Grid, LimitNotFoundError, Quantities
from ...analysis.core.problem import Problem
from ...analysis.intervals.bootstrap import BootstrapIntervals, run_bootstrap
from ...analysis.intervals.bounds import lower_bound
from ...analysis.intervals.confidence import parameter_table, prediction_of
from ...conversion import as_numbers
from ...errors import DataError, MethodError, warn
from ...numerics.chunks import Seed

# B10 life and the median are given unless other quantiles are asked for.
USUAL_QUANTILES = (0.1, 0.5)
_MOST_LEVELS = 8
# A bootstrap has at least so many replicates, and so many of them beyond its two limits.
_BOOTSTRAP_REPLICATES = 2000
_REPLICATES_IN_TAILS = 20


@dataclass(frozen=True)
class IntervalMethod:
    """How a fit gets its intervals: by `method` or, for another estimator, by a bootstrap.

    `options` are the others of `conf_int`. The fit keeps its replicates, so all intervals with one
    seed share them.
    """

    fitted: Fitted
    alpha: float
    method: str
    rng: Seed
    options: Mapping[str, object] = field(default_factory=dict)

    def _bootstrap(self) -> BootstrapIntervals:
        fitted = self.fitted
        nrep = max(_BOOTSTRAP_REPLICATES, int(_REPLICATES_IN_TAILS / self.alpha))
        seed, _ = fitted.replicates_for(self.rng)
        if (nrep, seed) not in fitted.bootstraps:
            fitted.bootstraps = {(nrep, seed): run_bootstrap(fitted, nrep, seed, None)}
        return BootstrapIntervals(fitted, fitted.bootstraps[nrep, seed])

    def parameters(self, side: str | None = None) -> pd.DataFrame:
        if not self.fitted.is_mle:
            return self._bootstrap().parameter_table(self.alpha, "percentile", side)
        return self._found(partial(parameter_table, self.fitted), self.method, side)

    def of(self, quantities: Quantities, side: str | None = None) -> pd.DataFrame:
        """A quantity for which the method has no pivot gets the best interval that it has."""
        if not self.fitted.is_mle:
            return self._bootstrap().prediction(quantities).summary_frame(self.alpha, side=side)
        table = prediction_of(self.fitted, quantities).summary_frame
        try:
            return self._found(table, self.method, side)
        except MethodError:
            if self.method not in ("pivot", "exact"):
                raise
            return self._found(table, "best", side)

    def _found(
        self, table: Callable[..., pd.DataFrame], method: str, side: str | None
    ) -> pd.DataFrame:
        """A limit that cannot be found is NaN, with a warning, and does not stop the others."""
        try:
            return table(self.alpha, method, side=side, rng=self.rng, **self.options)
        except LimitNotFoundError as error:
            assert error.table is not None
            warn(str(error))
            return error.table


def default_method(fitted: Fitted) -> str:
    """Only a Wald interval uses a robust covariance, and a simulated unit has no weight."""
    if fitted.sandwich:
        return "log"
    return "best" if fitted.problem.data.rows.weight is None else "profile"


class Question(NamedTuple):
    """`which` is "quantile", with a fraction failed as `at`, or "survival", with an age."""

    which: str
    at: float

    @property
    def name(self) -> str:
        if self.which == "survival":
            return f"R({_in_full(self.at)})"
        return "median" if self.at == 0.5 else f"B{_in_full(100 * self.at)}"


def _in_full(value: float) -> str:
    return np.format_float_positional(value, 12, fractional=False, trim="-")


def questions_of(quantiles: ArrayLike | None, ages: ArrayLike | None) -> list[Question]:
    """Those that were asked for, in their order; none if both are None."""
    fractions = _listed(quantiles, "quantiles", 1)
    if fractions is None:
        raise DataError(
            f"{remedies.QUANTILES} takes fractions failed between 0 and 1, such as 0.01 for B1, "
            f"not {quantiles!r}."
        )
    times = _listed(ages, "ages", np.inf)
    if times is None:
        raise DataError(f"{remedies.AGES} takes finite ages above 0, not {ages!r}.")
    lives = [Question("quantile", each) for each in fractions]
    return lives + [Question("survival", each) for each in times]


def _listed(given: ArrayLike | None, argument: str, end: float) -> list[float] | None:
    """The distinct values, or None unless all lie between 0 and `end`."""
    values = np.atleast_1d(as_numbers([] if given is None else given, argument))
    if values.ndim > 1 or not ((values > 0) & (values < end)).all():
        return None
    return list(dict.fromkeys(values.tolist()))


def with_usual_lives(questions: list[Question]) -> list[Question]:
    if any(each.which == "quantile" for each in questions):
        return questions
    return questions + [Question("quantile", each) for each in USUAL_QUANTILES]


class Answer(NamedTuple):
    """A question's answer at one `place`, for the system or for one `cause` alone.

    `about` is what the table of intervals said of their method, and `mc_se` has the Monte Carlo
    errors of the two limits, if the method gives them.
    """

    question: Question
    place: str
    cause: str | None
    estimate: float
    lower: float
    upper: float
    about: Mapping[str, object] = {}
    mc_se: list[float] | None = None

    @property
    def whose(self) -> str:
        return ", ".join(filter(None, (self.place, self.cause and f"{self.cause} alone")))

    @property
    def name(self) -> str:
        return self.question.name + f"[{self.whose}]" * bool(self.whose)


class Places(NamedTuple):
    """The conditions at which answers are given, and their names."""

    exog: pd.DataFrame | None
    names: list[str]


def places_of(problem: Problem, exog: object) -> Places:
    """The conditions given; else the groups; else the levels tested, unless they are too many."""
    design = problem.design
    if exog is not None:
        table = design.as_table(exog)
        return Places(table, names_of(table, "="))
    if groups := shared_groups(problem):
        return Places(None, groups)
    if not design.sides:
        return Places(None, [""])
    table = distinct_rows(problem.data)[0]
    if table.empty:
        return Places(None, [""])
    if len(table) > _MOST_LEVELS:
        return Places(None, [])
    return Places(table, names_of(table, "="))


def answers_to(
    questions: list[Question],
    intervals: IntervalMethod,
    places: Places,
    notes: list[str],
    *,
    side: str | None = None,
    given: float | None = None,
    by_cause: bool = True,
) -> list[Answer]:
    """Every answer at every place. A life that is never reached is left out, with a note."""
    if not places.names:
        return []
    fitted = intervals.fitted
    conditions = conditions_at(fitted.problem, places.exog)
    if given is not None and any(which == "survival" and at <= given for which, at in questions):
        raise DataError(
            f"Each of {remedies.AGES} must be beyond {remedies.GIVEN(given)}: it is an age, and "
            "not a further time."
        )

    def answers_of(cause: str | None, which: str) -> Iterator[Answer]:
        def grid(at: ArrayLike, which: str = which) -> Grid:
            return Grid(fitted.layout, conditions, which, at, given, cause)

        reached = []
        for each in (each for each in questions if each.which == which):
            if np.isfinite(grid(each.at).values(fitted.fit.theta)).all():
                reached.append(each)
            else:
                ever = grid(np.inf, "cdf").values(fitted.fit.theta)
                notes.append(_never_reached(each, ever, places, cause))
        if not reached:
            return
        table = intervals.of(grid([each.at for each in reached]), side)
        errors = table.attrs.get("mc_se", [None] * len(table))
        asked = [(each, place) for place in places.names for each in reached]
        for (question, place), row, error in zip(asked, table.to_numpy(), errors, strict=True):
            estimate, lower, upper = row.tolist()
            yield Answer(question, place, cause, estimate, lower, upper, table.attrs, error)

    causes = fitted.layout.family.causes if by_cause else ()
    return [
        answer
        for cause in (None, *causes)
        for which in dict.fromkeys(each.which for each in questions)
        for answer in answers_of(cause, which)
    ]


def _never_reached(question: Question, ever: np.ndarray, places: Places, cause: str | None) -> str:
    whose = f" for {cause} alone" if cause else ""
    where = f" for {places.names[ever.argmin()]}" if len(ever) > 1 else ""
    return (
        f"There is no {question.name} life{whose}: under the fit, only {100 * ever.min():.2g}% of "
        f"the units ever fail{where}."
    )


def lower_bounds(
    questions: list[Question], problem: Problem, exog: object, alpha: float, given: float | None
) -> list[Answer]:
    """With no failure and a known shape, lower bounds are all that can be said."""
    places = places_of(problem, exog)
    if not places.names:
        raise DataError(f"Give the conditions for the bounds with {remedies.CONDITIONS}.")
    bounds = [
        np.ravel(lower_bound(problem, which, at, alpha, places.exog, given))
        for which, at in questions
    ]
    return [
        Answer(question, place, None, np.nan, float(values[i]), np.inf)
        for i, place in enumerate(places.names)
        for question, values in zip(questions, bounds, strict=True)
    ]


def scale_bounds(problem: Problem, exog: object, alpha: float) -> dict[str, float]:
    """The lower bound on the scale at each place, if the family has one."""
    if not problem.family.has_scale:
        return {}
    places = places_of(problem, exog)
    values = np.ravel(lower_bound(problem, "scale", None, alpha, places.exog, None))
    names = ["scale" + f"[{place}]" * bool(place) for place in places.names]
    return dict(zip(names, values.tolist(), strict=True))


def table_of_answers(answers: list[Answer]) -> pd.DataFrame:
    rows = [(each.estimate, each.lower, each.upper) for each in answers]
    return pd.DataFrame(rows, [each.name for each in answers], ["estimate", "lower", "upper"])
