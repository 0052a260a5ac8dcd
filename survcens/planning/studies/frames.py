"""A batch of simulated samples as frames, like those of `simulate` but many times quicker."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ...data.core import assumptions, record
from ...numerics import Array, quiet
from ...numerics.log_time import time_of
from ...sample import Sample
from ..experiments.conditions import ConditionColumns
from ..experiments.experiment import Experiment, SchemeOrExperiment
from ..experiments.groups import Group, Groups


@dataclass(frozen=True)
class FrameMaker:
    """`conditions` has a row for each group, and its `group_column` tells them apart."""

    groups: Groups
    conditions: pd.DataFrame
    group_column: str | None

    @classmethod
    def of(cls, design: SchemeOrExperiment, groups: Groups) -> FrameMaker:
        if isinstance(design, Experiment):
            return cls(groups, *ConditionColumns(design.conditions).in_frame(groups.labels))
        if len(groups.labels) < 2:
            return cls(groups, pd.DataFrame(), None)
        labels = pd.Categorical.from_codes(range(len(groups.labels)), pd.Index(groups.labels))
        return cls(groups, pd.DataFrame({"group": labels}), "group")


class Frames:
    """The frames of a batch from `Groups.draw_with_groups`. Each is a slice of one long table."""

    def __init__(self, maker: FrameMaker, sample: Sample, row_groups: Sequence[Array]) -> None:
        self._maker = maker
        rows = _merged(_rows_of(maker.groups, sample, row_groups))
        table = {name: rows[name] for name in ("time", "event", "count")}
        self._table = pd.DataFrame(table | self._other_columns(rows, sample))
        new_test = np.diff(rows["replicate"], prepend=-1) | np.diff(rows["test"], prepend=-1)
        starts = np.flatnonzero(new_test)
        self._last_times = np.maximum.reduceat(rows["time"], starts).reshape(-1, len(row_groups))
        self._slices = [slice(*ends) for ends in pairwise([*starts[:: len(row_groups)], None])]
        self._tests = [self._entry(group) for group in maker.groups]

    def _entry(self, group: Group) -> record.Entry:
        test = record.bare_entry(group.scheme, group.labels if self._maker.group_column else [], 0)
        if group.scheme.expected_trials():
            test["removals"] = []  # simulated failures are not tied, so the rows tell them
        return test

    def _other_columns(self, rows: dict[str, Array], sample: Sample) -> dict[str, object]:
        conditions = self._maker.conditions
        columns: dict[str, object] = {
            str(name): values.array.take(rows["group"]) for name, values in conditions.items()
        }
        if modes := self._maker.groups.frozen.layout.family.causes:
            columns["cause"] = pd.Categorical.from_codes(rows["cause"], pd.Index(modes))
        if sample.interval_censored is not None:
            columns["lower"] = rows["lower"]
            columns["upper"] = np.where(rows["event"] > 0, rows["time"], np.inf)
        return columns

    def __len__(self) -> int:
        return len(self._slices)

    def __getitem__(self, number: int) -> pd.DataFrame:
        """A new frame, which its user is free to change."""
        frame = self._table.iloc[self._slices[number]].copy()
        frame.index = pd.RangeIndex(len(frame))
        pairs = zip(self._tests, self._last_times[number].tolist(), strict=True)
        tests: list[record.Entry] = [{**test, "last_time": last} for test, last in pairs]
        group = self._maker.group_column
        cause = "cause" if "cause" in frame else None
        assumptions.mark_used(frame, filter(None, [group, cause]))
        return record.write(frame, "time", group, tests, len(tests) > 1, cause)


@quiet
def _rows_of(groups: Groups, sample: Sample, row_groups: Sequence[Array]) -> dict[str, Array]:
    """An entry for each kind of unit that each row of each replicate has."""
    test = np.repeat(np.arange(len(row_groups)), [len(own) for own in row_groups])
    first_group = np.cumsum([0, *(len(scheme.line_sizes) for scheme in groups.schemes)])
    group = first_group[test] + np.concatenate(row_groups)
    log_lower = sample.log_time
    if sample.interval_censored is not None:
        log_lower = np.where(sample.interval_censored > 0, log_lower - sample.log_width, log_lower)
    known = [] if sample.causes is None else list(sample.causes)
    # The kinds are the failures by each mode, those of no known mode, and the survivors.
    *counts, time, lower = np.broadcast_arrays(
        *known, sample.failures - sum(known), sample.right_censored, sample.log_time, log_lower
    )
    kind, row, replicate = np.nonzero(counts)
    times = time_of(np.array([time[row, replicate], lower[row, replicate]]))
    for number, scheme in enumerate(groups.schemes):
        own = test[row] == number
        times[:, own] = scheme.with_fixed_times(times[:, own])
    failed = kind <= len(known)
    return {
        "replicate": replicate,
        "test": test[row],
        "time": times[0],
        "survived": ~failed,
        "group": group[row],
        "cause": np.where(kind < len(known), kind, -1),
        "lower": np.where(failed, times[1], times[0]),
        "event": failed.astype(np.int64),
        "count": np.array(counts)[kind, row, replicate].astype(np.int64),
    }


def _merged(rows: dict[str, Array]) -> dict[str, Array]:
    """The rows in the order of their columns, with one for all those that differ only in count."""
    keys = [name for name in rows if name != "count"]
    order = np.lexsort([rows[name] for name in reversed(keys)])
    differs = np.any([rows[name][order[1:]] != rows[name][order[:-1]] for name in keys], axis=0)
    starts = np.flatnonzero(np.append(True, differs))
    merged = {name: rows[name][order[starts]] for name in keys}
    return merged | {"count": np.add.reduceat(rows["count"][order], starts)}
