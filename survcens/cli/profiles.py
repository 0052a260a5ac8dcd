"""Stress profiles and duty cycles, from a second file or another sheet."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import pandas as pd

from ..arguments import counted, quoted
from ..data.core import names
from ..data.core.status import DECODED
from ..data.core.stress_profile import StressProfile, table_of_profiles
from ..data.files.reader import NOTES, read_table
from ..data.roles import known as roles
from ..errors import DataError
from ..formulas.language import names_in
from ..models.structures import Model, varying_stress

# Without --profile-column, a column of this name tells the profiles apart.
_USUAL_COLUMN = "profile"


class ProfileFlags:
    """What --profiles and the flags beside it say. Without them, it leaves a model as it is."""

    def __init__(self, arguments: Namespace, notes: list[str]) -> None:
        self.by: str | None = None
        self.acts_on: Literal["life", "hazard"] = arguments.acts_on or "life"
        self.named: dict[str, StressProfile] = {}
        if arguments.profiles is None and arguments.profiles_sheet is None:
            if arguments.profile_column or arguments.repeat or arguments.acts_on:
                raise DataError(
                    "--profile-column, --acts-on and --repeat describe --profiles. Give it too."
                )
            return
        path = arguments.profiles or arguments.source
        table = _table(path, arguments.profiles_sheet, arguments, notes)
        self.by = _profile_column(table, arguments.profile_column)
        used = _in_formula(arguments)
        # A formula may spell a stress as the file's header does.
        table = table.rename(columns={_matching(table, name): name for name in used})
        table = _without_remarks(table, [self.by, *used], notes)
        self.named = _profiles(table, self.by, path, repeat=arguments.repeat)
        stresses = next(iter(self.named.values())).stresses
        if not set(used) & set(stresses):
            raise DataError(
                f"--formula must say how life depends on {quoted(stresses)}, as in --formula "
                f'"np.log({stresses[0]})".'
            )
        ending = "repeated" if arguments.repeat else "whose last row holds (--repeat repeats them)"
        notes.append(f"Read {counted(len(self.named), 'stress profile')}, {ending}.")

    def around(self, model: Model) -> Model:
        if not self.named:
            return model
        if self.by is None:
            return varying_stress(model, self.named[""], acts_on=self.acts_on)
        return varying_stress(model, self.named, by=self.by, acts_on=self.acts_on)


def duty_cycles(
    arguments: Namespace, constants: Mapping[str, str | float], notes: list[str]
) -> pd.DataFrame | None:
    """The conditions of --duty-cycle, with the `constants` of --at beside its own stresses."""
    if arguments.duty_cycle is None and arguments.duty_cycle_sheet is None:
        return None
    path = arguments.duty_cycle or arguments.source
    table = _table(path, arguments.duty_cycle_sheet, arguments, notes)
    if twice := [name for name in constants if names.matching_column(table, name) is not None]:
        raise DataError(f"Both --at and the duty cycle give {quoted(twice)}. Keep one of the two.")
    by = _matching(table, arguments.profile_column or _USUAL_COLUMN)
    table = _without_remarks(table, [by, *_in_formula(arguments)], notes)
    named = _profiles(table, by, path, repeat=True, constants=constants)
    alone = arguments.duty_cycle_sheet or Path(path).stem
    return table_of_profiles({name or alone: profile for name, profile in named.items()})


def _table(path: str, sheet: str | None, arguments: Namespace, notes: list[str]) -> pd.DataFrame:
    table = read_table(
        path, arguments.decimal, None, arguments.encoding, sheet, layout="table", by_line=True
    )
    if decoded := table.attrs.get(DECODED):
        raise DataError(
            f"In {Path(path).name}, the column {quoted(decoded)} holds words for failed and "
            "surviving units, which a profile has none of. Remove it, or use other words."
        )
    notes += [f"{Path(path).name}: {note}" for note in table.attrs.get(NOTES, [])]
    table.attrs = {}
    return table.rename(columns=str)


def _in_formula(arguments: Namespace) -> list[str]:
    return list(names_in((arguments.formula or "1").rpartition("~")[2]))


def _without_remarks(table: pd.DataFrame, used: list[str | None], notes: list[str]) -> pd.DataFrame:
    """Leave out unused text with empty cells, which can be neither a stress nor a profile."""
    kept = {_matching(table, name) for name in used if name is not None} | {"time"}
    text = table.select_dtypes(exclude="number")
    remarks = [name for name in text if name not in kept and text[name].hasnans]
    if remarks:
        notes.append(f"Left out {quoted(remarks)} of the profiles, which the formula does not use.")
    return table.drop(columns=remarks)


def _profile_column(table: pd.DataFrame, given: str | None) -> str | None:
    if given is None:
        return _matching(table, _USUAL_COLUMN)
    return str(names.find_column(table, given, "--profile-column"))


def _matching(table: pd.DataFrame, name: str) -> str | None:
    found = names.matching_column(table, name)
    return None if found is None else str(found)


def _profiles(
    table: pd.DataFrame,
    by: str | None,
    path: str,
    *,
    repeat: bool,
    constants: Mapping[str, str | float] | None = None,
) -> dict[str, StressProfile]:
    """The profile of each name in the column `by`; without that column, the one named ""."""
    clocks = ["time"] if "time" in table else roles.time_candidates(table, [by])
    if len(clocks) != 1 or table.empty:
        raise DataError(
            f"{Path(path).name} needs rows under a column 'time' and a column for each stress. Its "
            f"columns are {quoted(table.columns)}."
        )
    table = table.rename(columns={clocks[0]: "time"}).assign(**(constants or {}))
    if by is not None and table[by].hasnans:
        row = table.index[table[by].isna()][0]
        raise DataError(f"Row {row} of {Path(path).name} has no {by!r}. Name its profile.")
    parts = [("", table)] if by is None else table.groupby(by, sort=False)
    named = {}
    for label, rows in parts:
        name = names.label_text(label).strip()
        try:
            named[name] = StressProfile(rows.drop(columns=by or []), repeat and len(rows) > 1)
        except DataError as error:
            where = f"{Path(path).name}{f', profile {name!r}' if name else ''}"
            hint = "" if by else " For several profiles, name their column with --profile-column."
            raise DataError(f"In {where}: {error}{hint}") from None
    return named
