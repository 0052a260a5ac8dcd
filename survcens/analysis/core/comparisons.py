"""Quantities that set two groups or conditions against each other."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...arguments import quoted
from ...data.core.names import label_text
from ...data.core.stress_profile import StressProfile, profiles_in
from ...errors import DataError
from ...inference.quantities.derived import acceleration_target, stress_strength_target
from ...numerics import Array
from ...parameters.layout import Layout
from .fitted import ConditionRows, Fitted, conditions_at, conditions_in_one_layout, shared_groups
from .prediction import Quantities
from .problem import Problem


def stress_strength(fitted: Fitted, strength: object, stress: object) -> Quantities:
    pair = pair_of(fitted.problem, strength=strength, stress=stress)
    target = stress_strength_target(pair.layout, pair.first, pair.second)
    return Quantities("probability that strength exceeds stress", target, pair.labels)


def acceleration(fitted: Fitted, test: object, use: object) -> Quantities:
    pair = pair_of(fitted.problem, test=test, use=use)
    target = acceleration_target(pair.layout, pair.first, pair.second, fitted.fit.theta)
    return Quantities("acceleration factor", target, pair.labels)


class Pair(NamedTuple):
    """Two sets of conditions, each as (columns, problems) of the working design."""

    layout: Layout
    first: Array
    second: Array
    labels: pd.Index | None


def pair_of(problem: Problem, **given: object) -> Pair:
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


def named_conditions(problem: Problem, argument: str, value: object) -> ConditionRows:
    """Conditions that may also be given by the bare name of a group or level."""
    if not problem.design.sides:
        return conditions_at(problem, None)
    if _is_bare(value) and (groups := shared_groups(problem)):
        if label_text(value) not in groups:
            raise DataError(f"{argument}={value!r} is not known. Use one of {quoted(groups)}.")
        rows = conditions_at(problem, None).rows
        return ConditionRows(
            None if rows is None else rows[[groups.index(label_text(value))]], None
        )
    return conditions_at(problem, _as_exog(problem, argument, value))


def _is_bare(value: object) -> bool:
    return not (isinstance(value, Mapping | StressProfile) or np.array(value, dtype=object).ndim)


def _as_exog(problem: Problem, argument: str, value: object) -> object:
    """A bare value is a level of the only covariate, or the name of a profile of the test."""
    if not _is_bare(value):
        return value
    design = problem.design
    if isinstance(value, str) and design.profiles and value in design.profiles.named:
        return {design.profiles.by: value}
    names = list(dict.fromkeys(name for side in design.sides for name in side.covariates))
    if len(names) != 1:
        raise DataError(f"{argument} must be a dict with {quoted(names) or 'the covariates'}.")
    return {names[0]: value}
