"""Quantities that set two groups or conditions against each other."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arguments import quoted
from ...data.core.aliases import Exog, Predicted
from ...data.core.names import label_text
from ...data.core.stress_profile import StressProfile, profiles_in
from ...errors import DataError
from ...inference.quantities.derived import stress_strength_target
from ...inference.quantities.ratios import acceleration_target, ratio_target
from ...inference.quantities.targets import Target
from ...numerics import Array, quiet
from ...parameters.layout import Layout
from .fitted import ConditionRows, Fitted, conditions_at, conditions_in_one_layout, shared_groups
from .prediction import Grid, Quantities
from .problem import Problem


def stress_strength(fitted: Fitted, strength: Exog, stress: Exog) -> Quantities:
    pair = pair_of(fitted.problem, strength=strength, stress=stress)
    target = stress_strength_target(pair.layout, pair.first, pair.second)
    return Quantities("probability that strength exceeds stress", target, pair.labels)


def acceleration(fitted: Fitted, test: Exog, use: Exog) -> Quantities:
    pair = pair_of(fitted.problem, test=test, use=use)
    target = acceleration_target(pair.layout, pair.first, pair.second, fitted.fit.theta)
    return Quantities("acceleration factor", target, pair.labels)


class Ratio(Quantities):
    """One feature under the first conditions of a pair over that under the second.

    `theta` is the estimate or, without one, a point as likely as any.
    """

    @quiet
    def __init__(
        self,
        pair: Pair,
        theta: Array,
        which: str,
        at: ArrayLike | None,
        given: ArrayLike | None = None,
        cause: str | None = None,
    ) -> None:
        top, bottom = (
            Grid(pair.layout, ConditionRows(rows.T, pair.labels), which, at, given, cause)
            for rows in np.broadcast_arrays(pair.first, pair.second)
        )
        self._grids = top, bottom
        self._theta = theta
        self.name = f"ratio of the {which.replace('_', ' ')}"
        self.range = (0.0, np.inf)
        values = np.array([each.values(theta) for each in self._grids])
        if (void := ~((values > 0) & (values < np.inf))).any():
            raise DataError(
                f"There is no {self.name}: under the fit, one of the two is {values[void][0]:g}. "
                f'Compare a feature that is positive and finite, such as which="survival" at an '
                "age within the data."
            )
        assert top.rows is not None and bottom.rows is not None
        self._rows = top.rows.T, bottom.rows.T
        ends = [each.at_the_ends(own) for each, own in zip(self._grids, values, strict=True)]
        uncertain = top.inside(values[0]) | bottom.inside(values[1])
        uncertain |= (ends[0][0] < ends[0][1]) | (ends[1][0] < ends[1][1])
        self._inside = uncertain & (top.rows != bottom.rows).any(axis=1)

    @property
    def index(self) -> pd.Index:
        return self._grids[0].index

    def values(self, theta: Array) -> Array:
        top, bottom = self._grids
        return top.values(theta) / bottom.values(theta)

    def inside(self, values: Array) -> Array:
        return self._inside

    def target(self, inside: Array) -> Target:
        grid = self._grids[0]
        rows = self._rows[0][:, inside], self._rows[1][:, inside]
        return ratio_target(grid.feature, rows, grid.arguments(inside), self._theta)

    def shaped(self, values: Array) -> Predicted:
        return self._grids[0].shaped(values)


class Pair(NamedTuple):
    """Two sets of conditions, each as (columns, problems) of the working design."""

    layout: Layout
    first: Array
    second: Array
    labels: pd.Index | None


def pair_of(problem: Problem, **given: Exog) -> Pair:
    """The keywords are the user's own, for messages."""
    if any(map(profiles_in, given.values())):
        exogs = [_as_exog(problem, name, value) for name, value in given.items()]
        one, other = conditions_in_one_layout(problem, exogs)
    else:
        one, other = (named_conditions(problem, name, value) for name, value in given.items())
    if one.rows is None or other.rows is None:
        raise DataError(
            f"{' and '.join(given)} are two levels or conditions, and this fit has only one "
            "population. Use a formula such as ~ 0 + group."
        )
    if one.size != other.size and min(one.size, other.size) > 1:
        raise DataError(
            f"{' and '.join(given)} have {one.size} and {other.size} rows. Give one, or as "
            "many of each."
        )
    longer = max(one, other, key=lambda each: each.size)
    labels = longer.index if longer.size > 1 else None
    return Pair(one.layout or problem.layout, one.rows.T, other.rows.T, labels)


def named_conditions(problem: Problem, argument: str, value: Exog) -> ConditionRows:
    """Conditions that may also be given by the bare name of a group or level."""
    if value is None or not problem.design.sides:
        return conditions_at(problem, None)
    if is_bare(value) and (groups := shared_groups(problem)):
        if label_text(value) not in groups:
            raise DataError(f"{argument}={value!r} is not known. Use one of {quoted(groups)}.")
        rows = conditions_at(problem, None).rows
        return ConditionRows(
            None if rows is None else rows[[groups.index(label_text(value))]], None
        )
    return conditions_at(problem, _as_exog(problem, argument, value))


def is_bare(value: Exog) -> bool:
    return not (isinstance(value, Mapping | StressProfile) or np.array(value, dtype=object).ndim)


def _as_exog(problem: Problem, argument: str, value: Exog) -> Exog:
    """A bare value is a level of the only covariate, or the name of a profile of the test."""
    if not is_bare(value):
        return value
    design = problem.design
    if isinstance(value, str) and design.profiles and value in design.profiles.named:
        return pd.DataFrame({design.profiles.by: [value]})
    names = list(dict.fromkeys(name for side in design.sides for name in side.covariates))
    if len(names) != 1:
        raise DataError(f"{argument} must be a dict with {quoted(names) or 'the covariates'}.")
    levels = [level for side in design.sides for level in side.levels]
    if levels and label_text(value) not in levels:
        raise DataError(
            f"{argument}={value!r} is not known. Use one of {quoted(dict.fromkeys(levels))}."
        )
    return pd.DataFrame({names[0]: [value]})
