"""The course of one or more stresses over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...arguments import quoted
from ...conversion import as_array, as_numbers
from ...errors import DataError
from ...numerics import Array
from . import columns
from .names import label_text, matching_column

_EXAMPLE = 'such as {"time": [0, 100], "volts": [20, 60]}'
# The column that holds profiles in a table of conditions.
DUTY_CYCLE = "duty cycle"


class StressProfile:
    """How the stresses on a unit change with time: steps, ramps and cycles.

    Parameters
    ----------
    table : DataFrame or dict
        The column ``time``, from 0 upwards, and a column for each stress. A stress is linear
        between rows, and a time that is repeated is a step. A column of text, such as a supplier,
        can change only at a step. In a dict, one value stands for every row.
    repeat : bool
        Whether the whole table repeats, with its last time as the period. Otherwise the last row
        holds for ever.

    Attributes
    ----------
    table : DataFrame
    stresses : list of str
    repeat : bool

    Notes
    -----
    Give a profile to `varying_stress` as the history of a test, or as ``exog`` to any prediction
    as a duty cycle. At the time of a step, the stress before the step applies.

    Examples
    --------
    >>> shift = sc.StressProfile({"time": [0, 8, 8, 24], "temp": [70, 70, 30, 30]}, repeat=True)
    >>> shift.at([4, 12, 28])["temp"].tolist()
    [70.0, 30.0, 70.0]
    """

    def __init__(self, table: pd.DataFrame | Mapping[str, ArrayLike], repeat: bool = False) -> None:
        if columns.is_table(table):
            table = columns.as_frame(table, "table")
        elif not isinstance(table, Mapping):
            raise DataError(f"A stress profile is a frame or a dict, {_EXAMPLE}.")
        if not isinstance(repeat, bool | np.bool_):
            raise DataError(f"repeat must be True or False, not {repeat!r}.")
        given = {str(name): values for name, values in table.items()}
        clock = "time" if "time" in given else next((n for n in given if n.lower() == "time"), "")
        if not clock or len(given) < 2 or np.ndim(given[clock]) != 1 or not np.size(given[clock]):
            raise DataError(
                f"A stress profile needs the column 'time' and at least one stress, {_EXAMPLE}. "
                f"This one has {quoted(given) or 'no column'}."
            )
        if len(given) < len(table.keys()):
            raise DataError("Two columns of the stress profile have the same name. Rename one.")
        rows = np.size(given[clock])
        labels = table.index if isinstance(table, pd.DataFrame) else range(rows)
        self.repeat = bool(repeat)
        self._time = _checked_times(given.pop(clock), labels)
        self._values = {
            name: _checked_stress(name, values, self._time, labels)
            for name, values in given.items()
        }
        if self.repeat and not self._time[-1]:
            raise DataError("A profile that repeats needs a period. End it at a time above 0.")

    @property
    def stresses(self) -> list[str]:
        """The names of the stresses."""
        return list(self._values)

    @property
    def table(self) -> pd.DataFrame:
        """The times and the stresses."""
        return pd.DataFrame({"time": self._time, **self._values}, copy=True)

    def at(self, time: ArrayLike) -> pd.DataFrame:
        """The stresses at some times.

        Parameters
        ----------
        time : array_like

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> sc.StressProfile({"time": [0, 10], "volts": [0, 50]}).at([4, 99])["volts"].tolist()
        [20.0, 50.0]
        """
        given = np.ravel(as_numbers(time, "time"))
        if not ((given >= 0) & (given < np.inf)).all():
            raise DataError(f"time must hold finite times of 0 or more, not {time!r}.")
        stresses = Pieces.of([self]).at(np.zeros(len(given), np.intp), given)
        return stresses.set_axis(pd.Index(given, name="time"))

    def _as_lists(self) -> dict[str, list[object]]:
        return {name: each.tolist() for name, each in {"time": self._time, **self._values}.items()}

    def __repr__(self) -> str:
        return f"StressProfile({self._as_lists()}{', repeat=True' * self.repeat})"

    def __reduce__(self) -> tuple[object, ...]:
        return StressProfile, (self._as_lists(), self.repeat)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StressProfile):
            return NotImplemented
        return self.repeat == other.repeat and self._as_lists() == other._as_lists()

    def __hash__(self) -> int:
        return hash((self._time.tobytes(), self.repeat))


def _checked_times(values: ArrayLike, labels: columns.Labels) -> Array:
    what = "time of the profile"
    if np.asarray(values).dtype.kind in "mM":
        raise DataError(f"The {what} holds dates or durations. Give numbers in the data's unit.")
    time = columns.numbers(as_array(values), what, labels)
    if (unusable := ~((time >= 0) & (time < np.inf))).any():
        columns.refuse(what, unusable, time, labels, "Give a finite time of 0 or more.")
    if (early := np.diff(time, prepend=0) < 0).any():
        remedy = "The times are out of order: none may be below the one before it. Sort the rows."
        columns.refuse(what, early, time, labels, remedy)
    if time[0]:
        raise DataError(
            f"The profile begins at the time {time[0]:g}, so the stress before it is unknown. Add "
            "a row for the time 0."
        )
    return time + 0.0


def _checked_stress(name: str, given: ArrayLike, time: Array, labels: columns.Labels) -> Array:
    what = f"stress {name!r}"
    values = as_array(given)
    if values.shape not in ((), time.shape):
        raise DataError(f"The {what} has {values.size} values for {len(time)} times. Match them.")
    if values.dtype.kind not in "fiu":
        # NumPy turns the numbers in a list into text if any text stands beside them.
        cells = np.array(given, dtype=object) if values.dtype.kind == "U" else values
        values = columns.covariate(pd.Series(np.ravel(cells)), mixed=True).to_numpy()
    values = np.resize(values, len(time))
    if values.dtype.kind in "fiu":
        if (unusable := ~np.isfinite(values)).any():
            columns.refuse(what, unusable, values, labels, "Give a finite value in every row.")
        return as_numbers(values, what)
    if (missing := pd.isna(values)).any():
        columns.refuse(what, missing, values, labels, "Give a value in every row.")
    if (ramped := np.append(False, (values[1:] != values[:-1]) & (np.diff(time) > 0))).any():
        remedy = "That column is not all numbers, so it can change only where a time is repeated."
        columns.refuse(what, ramped, values, labels, remedy)
    return values


@dataclass(frozen=True, eq=False)
class Pieces:
    """The stretches of time over which some profiles are linear, one profile after another.

    A profile that does not repeat ends in a constant piece that never ends, whose `length` is
    nominal, and has an infinite `period`.
    """

    profile: Array
    start: Array
    length: Array
    first: Mapping[str, Array]
    last: Mapping[str, Array]
    period: Array

    @classmethod
    def of(cls, profiles: list[StressProfile]) -> Pieces:
        sizes = np.array([len(each._time) for each in profiles])
        repeats = np.array([each.repeat for each in profiles])
        profile = np.repeat(np.arange(len(profiles)), sizes)
        time = np.concatenate([each._time for each in profiles])
        last_rows = np.cumsum(sizes) - 1
        following = np.arange(1, len(time) + 1)
        following[last_rows] = last_rows
        length = time[following] - time
        length[last_rows] = ~repeats
        kept = np.flatnonzero(length > 0)
        values = {
            name: np.concatenate([each._values[name] for each in profiles])
            for name in profiles[0].stresses
        }
        return cls(
            profile[kept],
            time[kept],
            length[kept],
            {name: each[kept] for name, each in values.items()},
            {name: each[following[kept]] for name, each in values.items()},
            np.where(repeats, time[last_rows], np.inf),
        )

    @cached_property
    def is_ramp(self) -> Array:
        return np.any([self.first[name] != self.last[name] for name in self.first], axis=0)

    def at(self, profile: Array, time: Array) -> pd.DataFrame:
        """The stresses at each time, under the profile whose position stands beside it."""
        period = self.period[profile]
        cycles = np.maximum(np.ceil(time / period) - 1, 0)
        within = time - cycles * np.where(period < np.inf, period, 0)
        # Complex numbers sort by their real part first, so one search serves every profile.
        after = np.searchsorted(self.profile + 1j * self.start, profile + 1j * within)
        piece = np.maximum(after - 1, np.searchsorted(self.profile, profile))
        fraction = np.clip((within - self.start[piece]) / self.length[piece], 0, 1)
        return self.stresses(piece, fraction)

    def stresses(self, piece: Array, fraction: Array) -> pd.DataFrame:
        """The stresses at a fraction of the way along each of these pieces."""
        found = {}
        for name, values in self.first.items():
            found[name] = values[piece]
            if values.dtype.kind == "f":
                first = values[piece]
                last = self.last[name][piece]
                # Counting from the nearer end keeps the digits of a stress that goes to 0 there.
                nearer = np.where(fraction < 0.5, first, last)
                found[name] = nearer + (last - first) * (fraction - (fraction >= 0.5))
        return pd.DataFrame(found, copy=False)


@dataclass(frozen=True)
class Profiles:
    """Stress profiles by name. The column `by` of the data names each unit's, if there are many."""

    named: Mapping[str, StressProfile]
    by: str | None = None

    def __post_init__(self) -> None:
        first = next(iter(self.named))
        for name, profile in self.named.items():
            if not isinstance(profile, StressProfile):
                raise DataError(
                    f"The profile {name!r} must be a StressProfile, not {type(profile).__name__}. "
                    f"Make one from a table, {_EXAMPLE}."
                )
            if _kinds(profile) != _kinds(self.named[first]):
                raise DataError(
                    f"The profile {name!r} has the stresses {quoted(profile.stresses)}, and "
                    f"{first!r} has {quoted(self.stresses)}. Give every profile the same ones, "
                    "each as numbers in all of them or as text in all."
                )

    @property
    def stresses(self) -> list[str]:
        return next(iter(self.named.values())).stresses

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces.of(list(self.named.values()))

    def describe(self, number: int) -> str:
        return f"the profile {list(self.named)[number]!r}" if len(self.named) > 1 else "the profile"

    def numbers_of(self, values: pd.Series) -> Array:
        """The position of the profile that each row names."""
        codes, distinct = pd.factorize(values)
        texts = pd.Index([label_text(each).strip() for each in distinct], dtype=object)
        found = np.append(pd.Index(list(self.named), dtype=object).get_indexer(texts), -1)[codes]
        if (found < 0).any():
            remedy = (
                f"That unit's profile is unknown. The profiles are {quoted(self.named)}; name one "
                "of them, or add its own."
            )
            columns.refuse(f"column {self.by!r}", found < 0, values, values.index, remedy)
        return found


def _kinds(profile: StressProfile) -> dict[str, bool]:
    return {name: values.dtype.kind == "f" for name, values in profile._values.items()}


@dataclass(frozen=True, repr=False)
class DutyCycle:
    """A cell in a table of conditions. It shows its name in a label, and its profile in code."""

    name: str
    conditions: object

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"{'sc.' * isinstance(self.conditions, StressProfile)}{self.conditions!r}"


def table_of_profiles(named: Mapping[str, object]) -> pd.DataFrame:
    """Conditions with a row for each profile, which `profiles_in` reads back."""
    cells = [DutyCycle(name or "as given", each) for name, each in named.items()]
    return pd.DataFrame({DUTY_CYCLE: cells}, pd.Index(list(named)))


def profiles_in(exog: object) -> dict[str, object]:
    """The conditions by name, if `exog` is a stress profile, or a dict or list that holds one."""
    if isinstance(exog, StressProfile):
        return {"": exog}
    if isinstance(exog, pd.DataFrame):
        cells = list(exog[DUTY_CYCLE]) if list(exog.columns) == [DUTY_CYCLE] else []
        return {each.name: each.conditions for each in cells if isinstance(each, DutyCycle)}
    if isinstance(exog, dict) and list(exog) == [DUTY_CYCLE] and isinstance(exog[DUTY_CYCLE], list):
        exog = exog[DUTY_CYCLE]  # that table, as the call in a report spells it
    named = dict(enumerate(exog)) if isinstance(exog, list | tuple) else exog
    if isinstance(named, dict) and any(isinstance(v, StressProfile) for v in named.values()):
        return {label_text(name): each for name, each in named.items()}
    return {}


def as_profile(conditions: object, stresses: Sequence[str]) -> StressProfile:
    """A profile of these stresses alone (by default all), from a profile or constant conditions."""
    if isinstance(conditions, pd.DataFrame) and len(conditions) == 1:
        conditions = conditions.iloc[0].to_dict()
    if isinstance(conditions, Mapping | pd.Series):
        conditions = StressProfile({**dict(conditions), "time": [0]})
    if not isinstance(conditions, StressProfile):
        raise DataError(
            "Beside a stress profile, other conditions must be a profile or a dict of one value "
            f"for each covariate, not {conditions!r}."
        )
    if not stresses or conditions.stresses == list(stresses):
        return conditions
    table = conditions.table
    found = {name: matching_column(table, name) for name in stresses}
    if lacking := [name for name, column in found.items() if column is None]:
        raise DataError(
            f"The stress profile gives {quoted(conditions.stresses)}, but the formula needs "
            f"{quoted(lacking)}. Add a column for each; one value will do if it does not change."
        )
    own = {name: table[column] for name, column in found.items()}
    return StressProfile({"time": table["time"], **own}, conditions.repeat)


def profile_of_steps(steps: pd.DataFrame) -> StressProfile:
    """The profile of a table that has a row for each step, with its `start`."""
    table = steps.iloc[np.repeat(np.arange(len(steps)), 2)[:-1]].drop(columns="start")
    table = table.drop(columns="time", errors="ignore")
    return StressProfile(table.assign(time=np.repeat(steps["start"].to_numpy(), 2)[1:]))


def steps_of_profile(profile: StressProfile) -> pd.DataFrame | None:
    """The reverse; None for a profile that has a ramp or repeats."""
    pieces = Pieces.of([profile])
    if profile.repeat or pieces.is_ramp.any() or "start" in profile.stresses:
        return None
    steps = pd.DataFrame(dict(pieces.first))
    changes = (steps != steps.shift()).any(axis=1)
    return pd.concat([pd.Series(pieces.start, name="start"), steps], axis=1)[changes]
