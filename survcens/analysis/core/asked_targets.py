"""Reading `targets`: the quantities, beside the parameters, that a study or a table gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arguments import is_number, one_of
from ...conversion import as_plain
from ...data.core.aliases import Exog
from ...data.core.stress_profile import StressProfile
from ...errors import DataError
from ...families.base import Family
from ...inference.quantities.derived import function_target
from ...inference.quantities.named import OfParameters
from ...inference.quantities.predictions import PREDICTIONS
from .comparisons import acceleration, stress_strength
from .fitted import Fitted, conditions_at
from .prediction import Grid, Quantities

GivenTargets = Mapping[str, str | Sequence[object] | OfParameters] | None

# Targets that compare the lifetimes under two sets of conditions.
COMPARISONS = {"stress_strength": stress_strength, "acceleration_factor": acceleration}


class AskedTarget(NamedTuple):
    """A prediction at a time or a fraction failed, or a comparison of two `conditions`."""

    which: str
    conditions: list[Exog]
    at: float = np.nan
    cause: str | None = None


def targets_asked(given: GivenTargets, family: Family) -> dict[str, AskedTarget | OfParameters]:
    if given is not None and not isinstance(given, Mapping):
        raise DataError('targets must be a dict, such as targets={"B10": ("quantile", 0.1)}.')
    return {
        str(label): asked if callable(asked) else _read(asked, f"targets[{label!r}]", family)
        for label, asked in (given or {}).items()
    }


def _read(asked: object, argument: str, family: Family) -> AskedTarget:
    first, *rest = asked if isinstance(asked, tuple | list) and asked else [asked]
    which = one_of(first, argument, (*PREDICTIONS, *COMPARISONS))
    conditions: list[Exog] = [e for e in rest if isinstance(e, Mapping | StressProfile)]
    rest = [each for each in rest if not isinstance(each, Mapping | StressProfile)]
    if which in COMPARISONS:
        if rest or len(conditions) != 2:
            raise needs_two_conditions(argument, which)
        return AskedTarget(which, conditions)
    values = as_plain([0.5, *rest] if which == "mean" else rest)  # a mean ignores its argument
    low, top = (0, 1) if which == "quantile" else (family.support[0], np.inf)
    in_range = len(values) in (1, 2) and is_number(values[0]) and low < values[0] < top
    if not in_range or len(conditions) > 1:
        raise DataError(
            f"{argument} is {asked!r}. Write a fraction failed or a positive time, and perhaps "
            'conditions, as in ("quantile", 0.1) or ("survival", 500, {"temp": 50}).'
        )
    return AskedTarget(which, conditions, *values)


def needs_two_conditions(argument: str, which: str) -> DataError:
    return DataError(
        f"{argument} compares two groups. Give the two conditions to compare, as in "
        f'("{which}", {{"group": "A"}}, {{"group": "B"}}).'
    )


def named_like_a_parameter(label: str) -> DataError:
    return DataError(f"The target {label!r} has the name of a parameter. Give it another.")


class NamedQuantities(NamedTuple):
    """A target on one fit, with a name for each of its `quantities`."""

    names: list[str]
    quantities: Quantities


def quantities_of(fitted: Fitted, given: GivenTargets) -> list[NamedQuantities]:
    """Without conditions, a prediction is for each group."""
    found = []
    for label, asked in targets_asked(given, fitted.layout.family).items():
        if label in fitted.names:
            raise named_like_a_parameter(label)
        if not isinstance(asked, AskedTarget):
            target = function_target(asked, fitted.joint.layout, fitted.joint.theta)
            found.append(NamedQuantities([label], Quantities("derived value", target)))
        elif asked.which in COMPARISONS:
            compared = COMPARISONS[asked.which](fitted, *asked.conditions)
            found.append(NamedQuantities([label], compared))
        else:
            found.append(_predicted(fitted, label, asked))
    return found


def _predicted(fitted: Fitted, label: str, asked: AskedTarget) -> NamedQuantities:
    problem = fitted.problem
    where = conditions_at(problem, asked.conditions[0] if asked.conditions else None)
    if where.size > 1 and (asked.conditions or where.rows is problem.working):
        raise DataError(
            f"targets[{label!r}] needs one value for each condition of the regression, as in "
            '("quantile", 0.1, {"temp": 50}).'
        )
    names = [label]
    if where.index is not None and where.size > 1:
        names = [f"{label}[{group}]" for group in where.index]
    at = None if asked.which == "mean" else asked.at
    return NamedQuantities(names, Grid(fitted.layout, where, asked.which, at, None, asked.cause))
