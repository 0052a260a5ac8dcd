"""The methods that a study or a table is asked for: ours by name, and users' as functions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ...arguments import described, one_of, quoted
from ...data.core import assumptions, record
from ...data.declare.declaration import own_columns
from ...errors import DataError
from ...inference.estimators.registry import (
    EstimatorChoice,
    estimator_choice,
    is_estimator,
    refuse_idle_constant,
)
from ...inference.intervals.methods import INTERVALS, IntervalChoice
from .problem import Problem

Role = Literal["estimators", "intervals", "statistics"]
OfSample = Callable[[pd.DataFrame], object]
# Names and functions: one, a list, or a dict by their labels.
GivenMethods = str | OfSample | Iterable[str | OfSample] | Mapping[str, str | OfSample] | None

_EXPECTED: dict[Role, str] = {
    "estimators": 'a dict of numbers by name, such as {"scale": 2.5}',
    "intervals": 'a dict of (lower, upper) by name, such as {"scale": (1.8, 3.4)}',
    "statistics": "one number, or True or False",
}


def _is_method(given: object, role: Role) -> bool:
    return callable(given) or (
        is_estimator(given) if role == "estimators" else str(given) in INTERVALS
    )


def _lists_its_keys(given: Mapping[str, object], role: Role) -> bool:
    """Whether a dict goes from our names to something that is no method, such as captions."""
    return all(_is_method(key, role) and not _is_method(each, role) for key, each in given.items())


def _labelled(given: GivenMethods, role: Role) -> dict[str, object]:
    """Without a label of its own, a function goes by its name."""
    if isinstance(given, Mapping) and not _lists_its_keys(given, role):
        return {str(label): each for label, each in given.items()}
    if given is None:
        return {}
    found: dict[str, object] = {}
    for each in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        label = str(getattr(each, "__name__", each))
        if found.setdefault(label, each) != each:
            raise DataError(
                f"Two of {role} are called {label!r}. Label them in a dict, as in "
                f'{role}={{"first": f, "second": g}}.'
            )
    return found


@dataclass(frozen=True)
class OwnFunction:
    """A function of a sample's frame, which was given under a `label` in the argument `role`."""

    role: Role
    label: str
    function: OfSample

    def __str__(self) -> str:
        return f"{self.role}[{self.label!r}]"

    def read(self, answer: object, names: Collection[str]) -> dict[str, list[float]]:
        """The one number, or the two limits, for each name. A statistic has the name ""."""
        if self.role == "statistics":
            return {"": self._numbers(answer, answer)}
        pairs: list[tuple[object, object]] = []
        if isinstance(answer, pd.DataFrame):  # as from conf_int
            pairs += zip(answer.index, answer.to_numpy(), strict=True)
        elif isinstance(answer, Mapping | pd.Series):
            pairs += answer.items()
        if not pairs:
            raise self._wrong_shape(answer)
        if unknown := [name for name, _ in pairs if name not in names]:
            raise DataError(
                f"{self} returned {quoted(unknown)}, but the quantities are {quoted(names)}. Use "
                "those names, or add to them with targets=."
            )
        return {str(name): self._numbers(value, answer) for name, value in pairs}

    def _numbers(self, value: object, answer: object) -> list[float]:
        try:
            numbers = np.asarray(value).ravel()
        except ValueError:
            raise self._wrong_shape(answer) from None
        if numbers.dtype.kind not in "biuf" or numbers.size != 1 + (self.role == "intervals"):
            raise self._wrong_shape(answer)
        if numbers[0] > numbers[-1]:
            raise DataError(
                f"{self} returned a lower limit of {numbers[0]:g}, above its upper limit of "
                f"{numbers[-1]:g}. Return (lower, upper)."
            )
        return numbers.astype(float).tolist()

    def _wrong_shape(self, answer: object) -> DataError:
        return DataError(f"{self} must return {_EXPECTED[self.role]}, not {described(answer)}.")


@dataclass(frozen=True)
class Chosen:
    """Our `estimators` and `intervals` by their labels, and the user's `own`.

    `labels` has those of all, in the order in which they were given.
    """

    estimators: Mapping[str, EstimatorChoice]
    intervals: Mapping[str, IntervalChoice]
    own: Sequence[OwnFunction]
    labels: Mapping[Role, Sequence[str]]

    @classmethod
    def of(cls, given: Mapping[Role, GivenMethods], c: float | None) -> Chosen:
        by_role = {role: _labelled(methods, role) for role, methods in given.items()}
        own = []
        named: dict[Role, dict[str, object]] = {role: {} for role in _EXPECTED}
        for role, methods in by_role.items():
            for label, method in methods.items():
                if callable(method):
                    own.append(OwnFunction(role, label, method))
                else:
                    named[role][label] = method
        if named["statistics"]:
            raise DataError(
                f"statistics has {quoted(named['statistics'])}, which is no function. Write, for "
                'example, statistics={"duration": lambda test: test["time"].max()}.'
            )
        estimators = {k: estimator_choice(name, c) for k, name in named["estimators"].items()}
        refuse_idle_constant(named["estimators"].values(), c)
        intervals = {
            label: INTERVALS[one_of(name, "intervals", INTERVALS)]
            for label, name in named["intervals"].items()
        }
        return cls(estimators, intervals, own, {role: [*each] for role, each in by_role.items()})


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
