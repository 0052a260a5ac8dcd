"""The tables of survival that assume no family, with the checks that their readers need.

See docs/methods/nonparametric.md.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import cast

import numpy as np
import pandas as pd

from ...arguments import probability
from ...errors import MethodError, warn
from ..core.observations import Observations
from .kaplan_meier import has_risk_sets, kaplan_meier, with_limits
from .turnbull import interval_starts, turnbull

# The rows of each group; under the key None if there are no groups.
Groups = Mapping[Hashable, Observations]


def for_each_group(
    table_of: Callable[[Observations], pd.DataFrame], groups: Groups
) -> pd.DataFrame:
    tables = {label: table_of(rows) for label, rows in groups.items()}
    if None in tables:
        return tables[None]
    # As keys, tuples would be taken for several levels.
    joined = pd.concat(tables.values(), keys=range(len(tables)), names=["group"])
    labels = cast(list[Hashable], pd.Index(list(tables), tupleize_cols=False))
    return joined.set_axis(cast(pd.MultiIndex, joined.index).set_levels([labels], level=[0]))


def kaplan_meier_table(rows: Observations, alpha: float | None = None) -> pd.DataFrame:
    _refuse_right_truncation(rows)
    if not has_risk_sets(rows):
        warn(
            "These intervals overlap, and the Kaplan-Meier estimate puts each failure at the end "
            "of its own, which overstates survival. Use cens.turnbull()."
        )
    table = kaplan_meier(rows)
    _warn_if_emptied(rows, table)
    return table if alpha is None else with_limits(table, probability(alpha, "alpha"))


def turnbull_table(rows: Observations) -> pd.DataFrame:
    _refuse_right_truncation(rows)
    if has_risk_sets(rows):  # the maximum is then the Kaplan-Meier estimate
        steps = kaplan_meier(rows).query("failures > 0")
        times = steps.index.to_numpy()
        survival = steps["survival"].to_numpy()
    else:
        times, failed = turnbull(rows)
        survival = 1 - failed
    starts = np.maximum(interval_starts(rows, times), np.append(0, times)[:-1])
    columns = {
        "after": starts,
        "probability": np.append(1, survival)[:-1] - survival,
        "survival": survival,
    }
    table = pd.DataFrame(columns, pd.Index(times, name="time"))
    _warn_if_emptied(rows, table)
    return table


def _refuse_right_truncation(rows: Observations) -> None:
    if rows.right_truncation is not None:
        raise MethodError(
            "Under right truncation the data do not say how many units outlived their limits, so "
            "survival has no estimate without a family. Fit one."
        )


def _warn_if_emptied(rows: Observations, table: pd.DataFrame) -> None:
    """With late entry, the few units that are at risk early on may all fail."""
    ended = table.index[table["survival"] == 0]
    if rows.entry is not None and len(ended) and (rows.entry[rows.count > 0] >= ended[0]).any():
        warn(
            f"Every unit that was at risk at {ended[0]:g} failed, so the estimate is 0 from there "
            "on, although other units entered later. Leave out the rows that end by then, for "
            "survival given that age."
        )
