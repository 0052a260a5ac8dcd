"""The levels of categorical conditions, where no data show them but the coefficients' names do."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ..arguments import is_number, quoted
from ..data.core.columns import covariate
from ..data.core.names import label_text
from ..errors import DataError
from .language import names_in

# Stands for the first level under treatment coding, which no coefficient names.
REFERENCE = "(reference)"
_BOOLEANS = {"1": True, "true": True, "0": False, "false": False}
# A factor with a level, as in "C(lot)[T.b]", "lot[b]" or "scale[b [dry]]".
_FACTOR_AT_LEVEL = re.compile(r"([^:\[\]]+)\[(T\.)?((?:[^\[\]]|\[[^\[\]]*\])*)\]")


@dataclass(frozen=True)
class Levels:
    """For each categorical condition, its levels as text, perhaps with `REFERENCE` first."""

    by_condition: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def named_in(
        cls, coefficients: Sequence[str], conditions: Collection[str], grouping: dict[str, str]
    ) -> Levels:
        """`grouping` has the condition of each parameter whose formula is like "0 + group"."""
        found: dict[str, list[str]] = {}
        contrasted = set()
        for coefficient in coefficients:
            for factor, treatment, level in _FACTOR_AT_LEVEL.findall(coefficient):
                used = [name for name in names_in(factor) if name in conditions]
                condition = used[-1] if used else grouping.get(factor, grouping.get(""))
                if condition is None:
                    continue
                if level not in found.setdefault(condition, []):
                    found[condition].append(level)
                if treatment:
                    contrasted.add((condition, level))
        for condition, levels in found.items():
            levels.sort(key=_order)  # as a fit to data would have them
            if all((condition, level) in contrasted for level in levels):
                levels.insert(0, REFERENCE)
        return cls(found)

    def coded(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with each categorical condition as one of its levels."""
        names = [name for name in self.by_condition if name in table]
        if not names:
            return table
        given = {name: covariate(table[name], name, mixed=True).tolist() for name in names}
        return table.assign(**{name: self._coded(name, values) for name, values in given.items()})

    def _coded(self, name: str, values: list[object]) -> list[str]:
        named = {_order(level): level for level in self.by_condition[name] if level != REFERENCE}
        is_boolean = set(named.values()) <= {"False", "True"}
        if is_boolean:
            values = [_BOOLEANS.get(label_text(value).lower(), value) for value in values]
        keys = [_order(value if is_number(value) else label_text(value)) for value in values]
        others = {key: value for key, value in zip(keys, values, strict=True) if key not in named}
        # A fit takes the level that sorts first as its reference, so no other can be meant.
        has_reference = REFERENCE in self.by_condition[name]
        is_reference = has_reference and len(others) == 1 and min(others) < min(named)
        for value in others.values() if is_reference else ():
            # Nor is it a named level in another spelling.
            respelt = str(value).strip().lower() in {level.lower() for level in named.values()}
            is_reference = value is False if is_boolean else not respelt
        if others and not is_reference:
            reference = ", and one reference level that sorts before them" * has_reference
            raise DataError(
                f"The condition {name!r} is {quoted(list(others.values()))}, but the planning "
                f"values have the levels {quoted(list(named.values()))}{reference}. Correct it, "
                "or list the levels in the regression's levels=."
            )
        return [named.get(key, REFERENCE) for key in keys]


def _order(level: object) -> tuple[float, str]:
    """Numbers sort by their value, and before any text."""
    try:
        number = float(str(level))
    except ValueError:
        return float("inf"), str(level)
    return (number, "") if number == number else (float("inf"), str(level))
