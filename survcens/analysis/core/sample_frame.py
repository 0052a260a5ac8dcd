"""The observed sample in the form that a user's function gets a simulated one."""

import numpy as np
import pandas as pd

from ...data.core import assumptions, record
from ...data.declare.declaration import own_columns
from .problem import Problem


def sample_frame(problem: Problem) -> pd.DataFrame:
    """The rows in order of time, under the names of a simulated frame, with their scheme."""
    data = problem.data
    rows = data.rows
    stated = data.record
    columns: dict[str, object] = {"time": rows.time, **own_columns(rows)}
    for name, values in problem.design.covariates.items():
        columns.setdefault(str(name), np.asarray(values))
    group = None
    if stated is not None and data.groups is not None:
        group = str(stated["group"]) if "group" in columns else "group"
        columns.setdefault(group, data.groups)
    cause = None
    if rows.cause is not None:
        cause = "cause"
        columns[cause] = pd.Categorical(pd.Series(rows.cause).where(rows.cause != ""))
    optional = {"entry": rows.entry, "weights": rows.weight, "truncation": rows.right_truncation}
    columns |= {name: values for name, values in optional.items() if values is not None}
    frame = pd.DataFrame(columns)[rows.count > 0]
    frame = frame.sort_values(["time", "event"], ascending=[True, False], ignore_index=True)
    assumptions.mark_used(frame, [group, cause])
    if stated is None:
        return record.write(frame, "time", None, [], False, cause)
    tests = record.copied(stated["tests"])
    return record.write(frame, "time", group, tests, stated["by_group"], cause)
