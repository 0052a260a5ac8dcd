"""How the conditions of an experiment's groups stand in a frame, a table or a sentence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...analysis.core.regression import Conditions, condition_names
from ...data.core.names import label_text
from ...data.core.stress_profile import StressProfile, as_profile
from ...parameters.freezing import line_names


class ConditionColumns:
    """`constant` has a row for each group, with the conditions that change in none of them.

    `group_column` tells the groups apart, by their `labels`. It is a condition that differs in
    every group, if there is one and no stress changes; otherwise it is a new column.
    """

    def __init__(self, listed: Sequence[Conditions]) -> None:
        self._listed = listed
        self._changing = list(dict.fromkeys(name for each in listed for name in _changing(each)))
        at_start = pd.DataFrame(list(map(_at_start, listed)), index=range(len(listed)))
        self.constant = at_start.drop(columns=self._changing)
        self.group_column, self.labels = self._labelled()

    def _labelled(self) -> tuple[str, list[str]]:
        for name, values in self.constant.items():
            labels = list(map(label_text, values))
            if len(set(labels)) == len(labels) and not self._changing:
                return str(name), labels
        name = "group"
        while name in condition_names(self._listed[0]):
            name = f"test_{name}"
        return name, line_names(len(self._listed))

    def in_frame(self, labels: Sequence[str]) -> tuple[pd.DataFrame, str]:
        """What a frame says of each group, and the column that tells them apart."""
        column = self.group_column
        own = {} if column in self.constant else {column: list(labels)}
        return self.constant.assign(**own), column

    @property
    def profiles(self) -> dict[str, StressProfile]:
        pairs = zip(self.labels, self._listed, strict=True) if self._changing else ()
        return {label: as_profile(conditions, self._changing) for label, conditions in pairs}


def _changing(conditions: Conditions) -> list[str]:
    if not isinstance(conditions, StressProfile):
        return []
    table = conditions.table
    return [name for name in conditions.stresses if table[name].nunique() > 1]


def _at_start(conditions: Conditions) -> dict[Any, Any]:
    if isinstance(conditions, StressProfile):
        return conditions.table[conditions.stresses].head(1).to_dict("records")[0]
    return dict(conditions)


def described(conditions: Conditions | Sequence[Conditions]) -> dict[Any, Any]:
    """The cells of a table: the range of a stress that changes, and a tuple for a joint test."""
    if isinstance(conditions, Sequence):
        each = list(map(described, conditions))
        return {name: tuple(cells[name] for cells in each) for name in each[0]}
    cells = _at_start(conditions)
    if isinstance(conditions, StressProfile):
        for name in _changing(conditions):
            values = conditions.table[name]
            if values.dtype.kind == "f":
                cells[name] = f"{values.min():.6g} to {values.max():.6g}"
            else:
                cells[name] = ", ".join(map(str, values.unique()))
    return cells


def spelled(conditions: Conditions | Sequence[Conditions]) -> str:
    if isinstance(conditions, Sequence):
        return " and ".join(filter(None, map(spelled, conditions)))
    if isinstance(conditions, StressProfile):
        return repr(conditions)
    return ", ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in conditions.items()
    )
