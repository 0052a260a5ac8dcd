"""A model and its data as the engine takes them: a layout, a sample, and the tests to simulate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ... import remedies
from ...arguments import MAX_SIMULATED_ROWS, quoted
from ...data.core import columns, record
from ...data.core.observations import Observations
from ...data.core.record import RecordedTest
from ...errors import DataError, MethodError, NoEstimateError, SchemeError
from ...families.base import Family
from ...formulas.data import ModelData, causes_in
from ...formulas.design import Arrangement, arranged, layout_of
from ...formulas.facts import Facts, facts_of
from ...inference.lots import SeenLots
from ...inference.removal.model import scheme_model_of
from ...inference.scheme_model import SchemeModel
from ...inference.simulation.choice import simulator_for
from ...inference.simulation.simulators import Arm, DeclaredTests, Simulator
from ...likelihood.fit import BatchFit
from ...likelihood.solving import solved
from ...numerics import Array
from ...parameters.layout import Layout
from ...sample import Sample
from ...schemes.conventional import Complete
from ...structures.base import innermost
from ...structures.lots import with_lots
from ...structures.stressing import following

# An undeclared complete sample larger than this is not simulated as one.
_MOST_INFERRED_UNITS = 1_000_000


def bound(family: Family, rows: Observations) -> Family:
    """The family with the data's failure modes, checked against the rows."""
    first, last = family.support
    if first >= 0 or not family.regularity.fixed_support:
        rows.require_lifetimes()
    if last < np.inf:
        start = rows.time if rows.lower is None else rows.lower
        if (beyond := (start >= last) & (rows.count > 0)).any():
            remedy = (
                f"{family.name} is for values between {first:g} and {last:g}. Rescale them, or use "
                "another family."
            )
            columns.refuse("time", beyond, start, rows.labels, remedy)
    if not family.failure_modes.required:
        return family
    found = causes_in(rows, family.causes)
    if not family.causes and len(found) < 2:
        raise NoEstimateError(
            f"No estimate exists: the failures have {len(found)} known mode{'s' * (not found)}, "
            "and competing risks need "
            "two or more, each with a failure. Fit "
            f"{innermost(family, family.parameters)[0].name} alone."
        )
    family = family.failure_modes.named(found)
    assert rows.cause is not None
    if others := [cause for cause in found if cause not in family.causes]:
        unknown = np.isin(rows.cause, others) & (rows.failed > 0)
        remedy = (
            f"The model has only the modes {quoted(family.causes)}. Add it to the dict, or give "
            "one family for all modes."
        )
        columns.refuse("cause", unknown, rows.cause, rows.labels, remedy)
    return family


class Problem:
    """A family, the values that are `fixed`, and the data.

    Once the rows are removed, what is left serves for estimates and predictions; see
    `without_rows`. `bases` says how the design was conditioned, if the problem was saved.
    """

    def __init__(
        self,
        family: Family,
        data: ModelData,
        fixed: Mapping[str, float],
        bases: Sequence[Array] | None = None,
    ) -> None:
        within = following(bound(family, data.rows), data.design.path)
        self.family = with_lots(within, data.design.lot_name)
        if not self.family.independent_units or data.design.steps is not None:
            data.rows.require_known_times(
                "A model with lots or with a stress that changes",
                "Use fixed terms, as in C(lot), or errors that are clustered by lot.",
            )
        self._data: ModelData | None = data
        self.design = data.design
        self.fixed = fixed
        self._bases = bases

    @classmethod
    def rowless(
        cls,
        family: Family,
        fixed: Mapping[str, float],
        arrangement: Arrangement,
        typical: Array | None,
        removal_trials: Array | None,
        facts: Facts,
    ) -> Problem:
        """A problem of which only these are known. The rows would have given the last four."""
        problem = cls.__new__(cls)
        within = following(family, arrangement.design.path)
        problem.family = with_lots(within, arrangement.design.lot_name)
        problem._data = None
        problem.design = arrangement.design
        problem.fixed = fixed
        problem.arrangement = arrangement
        problem.typical = typical
        problem.removal_trials = removal_trials
        problem.facts = facts
        return problem

    @property
    def has_rows(self) -> bool:
        return self._data is not None

    @property
    def data(self) -> ModelData:
        if self._data is None:
            raise MethodError(
                "The data were removed from this result, which leaves its estimates, Wald "
                "intervals and predictions. Fit the model again for anything else."
            )
        return self._data

    def with_rows(self) -> Problem:
        """The problem itself, or an error if its rows were removed."""
        _ = self.data
        return self

    @cached_property
    def used(self) -> Any:
        """An index of the rows that add to the likelihood."""
        informative = self.data.rows.informative
        return slice(None) if informative.all() else informative

    @cached_property
    def _arranged(self) -> tuple[Arrangement, Array | None]:
        return arranged(self.design, len(self.data.rows), self.used, self._bases)

    @cached_property
    def arrangement(self) -> Arrangement:
        return self._arranged[0]

    @property
    def known_bases(self) -> Sequence[Array] | None:
        """How the design is conditioned, if that has been settled."""
        if "_arranged" not in vars(self):
            return self._bases
        return [place.basis for place in self.arrangement.placed.values()]

    @property
    def working(self) -> Array | None:
        """The working design of every row, those that add nothing to the likelihood included."""
        return self._arranged[1]

    @cached_property
    def typical(self) -> Array | None:
        if self.working is None:
            return None
        return self.working[:: 1 + len(self.working) // 5000].mean(axis=0, keepdims=True)

    @cached_property
    def removal_trials(self) -> Any:
        """The trials of binomial removals over all tests; None under any other scheme."""
        if not record.has_random_removals(self.data.record):  # which spares a fit the audit
            return None
        found = [test.scheme.removal_trials(test.history) for test in self.data.tests]
        trials = [each for each in found if each is not None]
        return np.sum(trials, axis=0) if trials else None

    @cached_property
    def _split(self) -> tuple[SchemeModel, dict[str, float]]:
        trials = self.removal_trials
        return scheme_model_of(self.fixed, random_removals=trials is not None and trials.any())

    @property
    def scheme_model(self) -> SchemeModel:
        return self._split[0]

    @cached_property
    def layout(self) -> Layout:
        """That of the lifetimes."""
        return self._layout(self.arrangement, self.typical)

    @cached_property
    def joint_layout(self) -> Layout:
        """That of all that is reported: the lifetimes' parameters, and then the scheme's."""
        return self.scheme_model.layout(self.layout)

    @cached_property
    def unconditioned(self) -> Layout:
        """A layout with the names of the joint one, even where the terms are collinear."""
        if not (self.design.sides and self.has_rows):
            return self.joint_layout
        bases = [np.eye(len(side.terms)) for side in self.design.sides]
        arrangement = Arrangement.of(self.design, bases, [True] * len(bases))
        return self.scheme_model.layout(self._layout(arrangement, None))

    def _layout(self, arrangement: Arrangement, typical: Array | None) -> Layout:
        layout = layout_of(self.family, arrangement, typical, self._split[1])
        names = self.scheme_model.layout(layout).names
        if len(set(names)) < len(names):
            raise DataError(
                f"The parameters {quoted(names)} repeat a name. Rename the covariate, or write it "
                "as I(name)."
            )
        return layout

    @cached_property
    def sample(self) -> Sample:
        rows = self.data.rows if isinstance(self.used, slice) else self.data.rows.take(self.used)
        design = None if self.working is None else self.working[self.used]
        return rows.sample(design, self.removal_trials, self.family.causes)

    @property
    def seen_lots(self) -> SeenLots:
        if self.design.lots is None:
            raise MethodError("This model has no lots. Add them to its formula, as in + (1 | lot).")
        return SeenLots(self.layout, self.with_rows().sample, len(self.design.lots.labels))

    def require_independent(self, what: str, instead: str) -> None:
        if not self.family.independent_units:
            raise MethodError(
                f"{what} takes the units for independent, and those of one {self.design.lot_name} "
                f"are not. {instead}"
            )

    @cached_property
    def facts(self) -> Facts:
        return facts_of(self.data, self.removal_trials)

    def without_rows(self) -> Problem:
        places = list(self.arrangement.placed.values())
        arrangement = Arrangement.of(
            self.design.without_data(),
            [each.basis for each in places],
            [bool(each.columns) for each in places],
        )
        return Problem.rowless(
            self.family, self.fixed, arrangement, self.typical, self.removal_trials, self.facts
        )

    def solve(self, start: Array | None = None) -> BatchFit:
        """The MLE, or an error that says why there is none."""
        return (
            self._mle if start is None else solved(self.layout, self.sample, start, self._name_rows)
        )

    @cached_property
    def _mle(self) -> BatchFit:
        return solved(self.layout, self.sample, None, self._name_rows)

    def _name_rows(self, mask: Array) -> str:
        first = np.arange(len(self.data.rows))[self.used][np.argmax(mask)]
        where = f"in row {self.data.rows.labels[first]} and those like it"
        values = [
            f"{name} = {self.design.covariates[name].iloc[first]}"
            for name in self.design.main.covariates
            if name in self.design.covariates
        ]
        return f"where {', '.join(values)}" if values else where

    @cached_property
    def tests(self) -> list[RecordedTest]:
        """The declared tests. Without a record, a sample in which all units failed is complete."""
        if self.data.tests or self.data.stale or not is_complete(self.data.rows):
            return self.data.tests
        places = np.arange(len(self.data.rows))[self.used]
        groups = self.sample.groups or [slice(None)]
        return [complete_test(self.data.rows, places[group]) for group in groups]

    @cached_property
    def experiment(self) -> DeclaredTests | None:
        """The tests to simulate; None if there is no record. A stale one raises, as do weights."""
        if self.data.rows.weight is not None:
            raise MethodError(
                "This method simulates the test, and a simulated unit has no weight. Use "
                f'fit(cov_type="HC0") with {remedies.LOG_WALD}, or {remedies.PROFILE}; for whole '
                f"numbers of units, use {remedies.COUNT}."
            )
        if self.data.stale:
            raise SchemeError(self.data.stale)
        arms = [arm_of(test, self.data.rows, self.working) for test in self.tests]
        return self.scheme_model.complete(DeclaredTests(arms)) if arms else None

    @cached_property
    def simulator(self) -> Simulator:
        """The declared tests or, without any, the pattern that the rows show."""
        return simulator_for(self.experiment, self.sample)


def is_complete(rows: Observations) -> bool:
    """Whether every unit was watched from age 0 until it failed, at a known time."""
    complete = rows.lower is None and not rows.truncated and not rows.right_censored.any()
    return bool(complete and rows.usage is None and rows.count.sum() <= _MOST_INFERRED_UNITS)


def complete_test(rows: Observations, places: Array) -> RecordedTest:
    group = np.zeros(len(places), np.intp)
    scheme = Complete(int(rows.count[places].sum()))
    return RecordedTest(scheme, [], places, group, scheme.audit(rows.take(places).history(group)))


def arm_of(test: RecordedTest, rows: Observations, working: Array | None) -> Arm:
    """`working` is the working design of all the `rows`."""
    n_groups = len(test.scheme.line_sizes)
    arm = Arm(test.scheme, None, test.history.to_sample(n_groups), labels=test.labels)
    if working is None:
        return arm
    held = rows.count[test.rows] > 0
    count = rows.count[test.rows][held].astype(np.int64)
    design = working[test.rows][held]
    group = test.line[held]
    first = design[[np.argmax(group == index) for index in range(n_groups)]]
    if np.allclose(design, first[group], rtol=0, atol=1e-12):
        return replace(arm, design=first)
    if count.sum() > MAX_SIMULATED_ROWS:
        raise SchemeError(
            f"With covariates that vary within a test, at most {MAX_SIMULATED_ROWS:,} units can "
            "be simulated. Use a profile-likelihood interval."
        )
    return replace(arm, design=np.repeat(design, count, axis=0), unit_group=np.repeat(group, count))
