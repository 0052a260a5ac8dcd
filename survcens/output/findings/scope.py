"""The units that answers are about."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from ...analysis.checks.levels import distinct_rows, names_of
from ...analysis.core.fitted import shared_groups
from ...analysis.core.problem import Problem
from ...data.core.aliases import Exog
from ...data.core.names import label_text

MOST_LEVELS = 8


class Scope(NamedTuple):
    """Their conditions, with a name for each set of those.

    They may have reached the age `given`, and may fail by one `cause` alone.
    """

    exog: pd.DataFrame | None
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
    if len(table) > MOST_LEVELS:
        return Scope(None, [], given)
    return Scope(table, names_of(table, "="), given)


def failures_by_group(problem: Problem) -> pd.Series:
    """In the order of the data. It is empty unless life depends on one column of labels alone."""
    design = problem.design
    if not (problem.has_rows and design.sides) or design.steps is not None:
        return pd.Series()
    table = design.table
    if table.shape[1] != 1 or not (shared_groups(problem) or design.sides[0].levels):
        return pd.Series()
    failed = pd.Series(problem.data.rows.failed)
    return failed.groupby(table.iloc[:, 0].astype(object), sort=False).sum()


def unfailed_groups(problem: Problem) -> str:
    """The names of the groups without a failure, if there are any."""
    failures = failures_by_group(problem)
    return " or ".join(map(label_text, failures.index[failures == 0]))
