"""The stress that can be allowed, and the age at which to replace."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ... import remedies
from ...arguments import positive_number, probability, quoted
from ...conversion import as_numbers
from ...data.core.aliases import Exog
from ...errors import DataError, MethodError, held_in
from ...families.parameter import IDENTITY, LOG
from ...inference.quantities.allowable import StressCurve, allowable_target
from ...inference.quantities.replacement import AgeReplacement, replacement_target
from ...inference.quantities.targets import Target
from ...numerics import Array, quiet
from .comparisons import named_conditions
from .fitted import ConditionRows, Fitted, conditions_at
from .prediction import Grid, Quantities
from .problem import Problem

# The formula is tabulated at so many stresses, out to this many times the tested range or, for a
# stress that must be positive, this far in its log.
_STRESSES = 2001
_RANGES_OUT = 1e4
_LOG_REACH = 30.0
# The formula itself must confirm the tabulated answer to this proportion of the life.
_CONFIRMED = 1e-3
_EQUAL = 1 - 1e-12


def conditions_tested(problem: Problem) -> dict[str, pd.Series]:
    """The values at which each covariate or stress was tested."""
    design = problem.with_rows().design
    if design.steps is None:
        return {str(name): design.table[name] for name in design.table.columns}
    stresses = design.steps if design.profiles is None else _stresses_met(problem)
    changing = {name: stresses[name] for name in design.main.covariates if name in stresses}
    return {**design.covariates, **changing}


def _stresses_met(problem: Problem) -> pd.DataFrame:
    """The stresses that the units met in the later half of their times.

    The profiles' own range will not do: it may reach a stress of 0, where life has no bound.
    """
    design = problem.design
    time = problem.data.rows.time
    assert design.profiles is not None and design.row_profiles is not None
    met = [
        design.profiles.pieces.at(design.row_profiles[time > 0], fraction * time[time > 0])
        for fraction in (0.5, 0.75, 1.0)
    ]
    return pd.concat(met)


class AllowableStress(Quantities):
    """For each set of the other conditions, and each life."""

    @quiet
    def __init__(
        self, fitted: Fitted, stress: str, life: ArrayLike, quantile: float, exog: Exog
    ) -> None:
        self._fitted = fitted
        self._stress = stress
        self._fraction = probability(quantile, "quantile", 0.1)
        lives = as_numbers(life, "life")
        if lives.ndim > 1 or not lives.size or not ((lives > 0) & (lives < np.inf)).all():
            raise DataError(f"{remedies.LIFE} takes finite lives above 0, not {life!r}.")
        tested = self._levels_tested()
        self._others = self._other_conditions(exog)
        curve, directions = self._curve(tested)
        condition = np.repeat(np.arange(len(self._others)), lives.size)
        at = np.array([np.tile(lives, len(self._others)), condition, directions[condition]])
        target = allowable_target(fitted.layout, curve, self._fraction, at)
        labels = [self._others.index] * (exog is not None)
        labels += [pd.Index(lives, name="life")] if lives.ndim else []
        index = pd.MultiIndex.from_product(labels) if len(labels) > 1 else next(iter(labels), None)
        super().__init__(f"allowable {stress}", target, index)
        self._confirm(at[0], condition)

    def _levels_tested(self) -> Array:
        problem = self._fitted.problem
        numeric = {
            name: values
            for name, values in conditions_tested(problem).items()
            if values.dtype.kind in "fiu" and self._is_a_number_in_formula(name)
        }
        if not isinstance(self._stress, str) or self._stress not in numeric:
            remedy = 'Fit one that has, such as "~ np.log(load)".'
            raise DataError(
                f"stress={self._stress!r} is not a numeric stress of the formula. "
                + (f"Use one of {quoted(numeric)}." if numeric else remedy)
            )
        return np.array([numeric[self._stress].min(), numeric[self._stress].max()], float)

    def _is_a_number_in_formula(self, name: str) -> bool:
        sides = self._fitted.problem.design.sides
        return any(name in side.covariates and side.groups is None for side in sides)

    def _other_conditions(self, exog: Exog) -> pd.DataFrame:
        problem = self._fitted.problem
        table = pd.DataFrame(index=[0]) if exog is None else problem.design.as_table(exog)
        known = [self._stress, *table.columns]
        if lacking := [name for name in conditions_tested(problem) if name not in known]:
            raise DataError(
                f"Life also depends on {quoted(lacking)}. Give it with {remedies.CONDITIONS}."
            )
        return table

    def _design(self, stresses: Array) -> Array:
        """(stresses, conditions, columns)."""
        others = self._others
        table = others.iloc[np.tile(np.arange(len(others)), len(stresses))]
        table = table.assign(**{self._stress: np.repeat(stresses, len(others))})
        with held_in([]):  # these stresses are ours, and may look like a user's mistakes
            rows = self._fitted.problem.arrangement.at(table)
        assert rows is not None
        return rows.reshape(len(stresses), len(others), -1)

    def _lives(self, rows: Array) -> Array:
        conditions = ConditionRows(rows, pd.RangeIndex(len(rows)))
        grid = Grid(self._fitted.layout, conditions, "quantile", self._fraction)
        return grid.values(self._fitted.fit.theta)

    def _is_defined(self, stresses: Array) -> bool:
        try:
            self._design(stresses)
        except DataError:
            return False
        return True

    def _defined_part(self, stresses: Array) -> int:
        """How many of these stresses, from the first on, the formula takes."""
        good, bad = 1, len(stresses) + 1
        trial = len(stresses)
        while bad - good > 1:
            good, bad = (trial, bad) if self._is_defined(stresses[:trial]) else (good, trial)
            trial = (good + bad) // 2
        return good

    def _curve(self, tested: Array) -> tuple[StressCurve, Array]:
        """It runs as far as life is monotone. Each condition's life rises (1) or falls (-1)."""
        conditions_at(self._fitted.problem, self._others.assign(**{self._stress: tested[0]}))
        link = LOG if tested[0] > 0 and not self._is_defined(np.zeros(1)) else IDENTITY
        low, high = link.apply(tested)
        centre, width = (low + high) / 2, (high - low) or abs(low) / 4 or 1.0
        reach = np.arcsinh(_LOG_REACH / width if link is LOG else _RANGES_OUT)
        x = centre + width * np.sinh(np.linspace(-reach, reach, _STRESSES))
        middle = _STRESSES // 2
        below, above = (self._defined_part(link.undo(x[middle::way])) for way in (-1, 1))
        x, middle = x[middle + 1 - below : middle + above], below - 1
        design = self._design(link.undo(x)) if len(x) > 3 else np.empty((0, 0, 0))
        first, last = 0, 0
        directions = np.zeros(len(self._others))
        if len(design):
            lives = self._lives(design.reshape(-1, design.shape[2])).reshape(len(x), -1)
            changes = np.sign(np.diff(lives, axis=0))
            directions = changes[min(middle, len(changes) - 1)]
            turns = np.flatnonzero(~(changes * directions > 0).all(axis=1))
            first = turns[turns < middle].max(initial=-1) + 1
            last = turns[turns >= middle].min(initial=len(changes))
        slack = width / 50
        if last - first < 3 or x[first] > low + slack or x[last] < high - slack:
            raise DataError(
                f"Under the fit, that quantile does not rise or fall steadily with stress="
                f"{self._stress!r} from {tested[0]:g} to {tested[1]:g}, so no one level gives a "
                f"life. Use a monotone term, such as np.log({self._stress}), and a quantile that "
                "the units reach."
            )
        kept = slice(first, last + 1)
        return StressCurve(CubicSpline(x[kept], design[kept]), link, centre, width), directions

    def _confirm(self, lives: Array, condition: Array) -> None:
        linked = self._target.value(self._fitted.fit.theta)
        if unreached := lives[~np.isfinite(linked)].tolist():
            raise DataError(
                f"No level of {self._stress!r} gives {remedies.LIFE(unreached[0])} under the fit. "
                "Ask for a life nearer to the data."
            )
        rows = self._design(self._target.link.undo(linked))[np.arange(len(lives)), condition]
        if (np.abs(self._lives(rows) / lives - 1) > _CONFIRMED).any():
            raise MethodError(
                f"Life jumps with {self._stress!r} near the answer, so no level gives that life. "
                "Use a formula that is continuous in it."
            )


class ReplacementAge(Quantities):
    """For each set of conditions. `by_draws` says that the intervals will come from draws."""

    def __init__(
        self,
        fitted: Fitted,
        planned: float,
        unplanned: float,
        exog: Exog,
        *,
        by_draws: bool = False,
    ) -> None:
        self.planned = positive_number(planned, "planned")
        self.unplanned = positive_number(unplanned, "unplanned")
        share = self.planned / self.unplanned
        conditions = named_conditions(fitted.problem, "exog", exog)
        if conditions.layout is not None or (
            exog is None and fitted.problem.design.steps is not None
        ):
            raise DataError(
                "An age of replacement needs conditions that do not change with time. Give them "
                f"with {remedies.CONDITIONS}."
            )
        layout = fitted.layout
        rows = None if conditions.rows is None else conditions.rows.T
        # With equal costs no age can pay, whatever the parameters.
        target = replacement_target(layout, rows, min(share, _EQUAL), fitted.fit.theta)
        super().__init__("replacement age", target, conditions.index)
        self._policy = AgeReplacement(layout.family, share)
        self._estimate = [
            np.ravel(each) for each in layout.values(fitted.fit.theta, conditions.rows)
        ]
        # Nor does a change of scale decide whether one pays.
        scale_alone = layout.family.has_scale and all(each is layout.first for each in layout.free)
        self._is_settled = share >= 1 or scale_alone
        self._by_draws = by_draws

    def costs(self, ages: Array) -> Array:
        """For each unit of time, under one set of conditions."""
        return self.unplanned * self._policy.cost(np.log(ages), self._estimate)

    def inside(self, values: Array) -> Array:
        return np.isfinite(values) | (self._by_draws and not self._is_settled)

    def target(self, inside: Array) -> Target:
        return self._target.take(np.flatnonzero(inside))

    def at_the_ends(self, values: Array) -> Array:
        """Where no age pays at the estimate, one may yet pay at parameters that the data allow."""
        return np.array([np.where(self._is_settled, values, 0.0), values])
