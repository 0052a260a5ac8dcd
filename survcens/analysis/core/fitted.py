"""One fit with the problem that it solves: what every analysis starts from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from ... import remedies
from ...arguments import one_of
from ...data.core.aliases import Exog
from ...data.core.stress_profile import StressProfile, profiles_in
from ...errors import DataError, MethodError, warn
from ...formulas.profiles import under_profiles
from ...inference.intervals.bootstrap import Bootstrap
from ...inference.intervals.calibration.replicates import SharedReplicates
from ...inference.lots import SeenLots
from ...inference.quantities.predictions import Feature
from ...likelihood.fit import MLE, BatchFit
from ...numerics import Array, quiet
from ...numerics.chunks import Seed, root_seed
from ...numerics.stacked import diagonal
from ...parameters.distribution import Distribution
from ...parameters.freezing import Frozen, frozen_at
from ...parameters.layout import Layout
from ...sample import Sample
from ...structures.lots import Lots, OverLots
from ...structures.varying_stress import at_constant_stress, parts_under_profiles
from .problem import Problem
from .sandwich import Sandwich


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> pd.Index:
    """Building an index takes a twentieth of a small fit's time."""
    return pd.Index(names, dtype=object)


@dataclass(frozen=True)
class ConditionRows:
    """Rows of the working design, and their index: None for a lone population.

    The rows of duty cycles belong to a `layout` of their own, which has the fit's vector. If any
    row names one of the lots that were `seen`, `lots` has each row's: from 0, or -1 for a new one.
    """

    rows: Array | None
    index: pd.Index | None
    layout: Layout | None = None
    seen: SeenLots | None = None
    lots: Array | None = None

    @property
    def size(self) -> int:
        return 1 if self.index is None else len(self.index)


def conditions_at(problem: Problem, exog: Exog, *, seen_lots: bool = False) -> ConditionRows:
    """By default each group or, in a regression, each row of the data; and in a new lot.

    `seen_lots` says that the caller can answer for a lot that was tested.
    """
    design = problem.design
    arrangement = problem.arrangement
    if cycles := profiles_in(exog):
        layout, rows = under_profiles(arrangement, problem.layout, cycles)
        index = None if isinstance(exog, StressProfile) else pd.Index(list(cycles))
        return ConditionRows(rows, index, layout)
    if exog is not None:
        table = design.as_table(exog)
        working = arrangement.at(table)
        if design.lots is None or not (numbers := design.lots.named_in(table)).any():
            return ConditionRows(working, table.index)
        if not seen_lots:
            raise MethodError(
                f"This is given only for a new {design.lots.name}. Leave {design.lots.name!r} out "
                "of the conditions, or use get_prediction for one that was tested."
            )
        return ConditionRows(working, table.index, None, problem.seen_lots, numbers - 1)
    if not design.sides:
        return ConditionRows(None, None)
    stresses = set() if design.steps is None else set(design.steps.columns)
    if stresses and all(set(side.covariates) <= stresses for side in design.sides):
        profiles = design.profiles
        if profiles is None or len(profiles.named) == 1:
            return ConditionRows(arrangement.at(pd.DataFrame(index=[0])), None)
        index = pd.Index(list(profiles.named), name=profiles.by)
        return ConditionRows(arrangement.at(index.to_frame()), index)
    if groups := shared_groups(problem):
        parts = [(np.eye(len(groups)) @ place.basis, None) for place in arrangement.placed.values()]
        return ConditionRows(arrangement.working(parts, len(groups)), pd.Index(groups))
    if not problem.has_rows:
        raise DataError("The data were removed from this result. Give the conditions as exog.")
    return ConditionRows(problem.working, pd.Index(problem.data.rows.labels))


def conditions_in_one_layout(problem: Problem, exogs: Sequence[Exog]) -> list[ConditionRows]:
    """Several sets of conditions, whose rows can be compared even if some are duty cycles."""
    if not any(map(profiles_in, exogs)):
        return [conditions_at(problem, exog) for exog in exogs]
    tables = [problem.design.as_table(exog) for exog in exogs]
    cycles = [each for table in tables for each in problem.design.as_cycles(table)]
    named = {str(number + 1): each for number, each in enumerate(cycles)}
    layout, rows = under_profiles(problem.arrangement, problem.layout, named)
    parts = np.split(rows, np.cumsum([len(table) for table in tables])[:-1])
    return [
        ConditionRows(own, table.index, layout) for own, table in zip(parts, tables, strict=True)
    ]


def shared_groups(problem: Problem) -> list[str] | None:
    """The names of the groups, if whatever varies has a value for each of the same ones."""
    sides = problem.design.sides
    alike = all(
        (side.groups, side.covariates, side.steps) == (sides[0].groups, sides[0].covariates, 1)
        for side in sides
    )
    return sides[0].groups if sides and alike else None


class Fitted:
    """`fit` is that of the lifetimes. `joint`, which is reported, adds the scheme's parameters."""

    def __init__(
        self,
        problem: Problem,
        fit: BatchFit,
        joint: BatchFit | None = None,
        *,
        sandwich: Sandwich | None = None,
    ) -> None:
        self.problem = problem
        self.fit = fit
        self.joint = problem.scheme_model.join(fit) if joint is None else joint
        self.sandwich = sandwich
        self._replicates: dict[int, dict[int, SharedReplicates]] = {}
        # The latest bootstrap that gave another estimator its intervals, by its size and seed.
        self.bootstraps: dict[tuple[int, int], Bootstrap] = {}

    @cached_property
    def _own_seed(self) -> int:
        return root_seed(None)

    def replicates_for(self, rng: Seed) -> tuple[int, dict[int, SharedReplicates]]:
        """A seed, and the tests simulated with it so far. Only the latest seed's are kept.

        Without `rng` the seed is random but stays with this fit, so that its intervals agree.
        """
        seed = self._own_seed if rng is None else root_seed(rng)
        self._replicates = {seed: self._replicates.get(seed, {})}
        return seed, self._replicates[seed]

    def without_rows(self, problem: Problem) -> Fitted:
        """The same estimates, which still serve Wald intervals and predictions."""
        sample = Sample.without_rows(problem.removal_trials)
        fit, joint = (
            replace(
                each,
                sample=sample,
                reported_covariance=each.wald_covariance if self.is_mle else None,
            )
            for each in (self.fit, self.joint)
        )
        return Fitted(problem, fit, joint, sandwich=self.sandwich)

    @property
    def layout(self) -> Layout:
        return self.fit.layout

    @property
    def is_mle(self) -> bool:
        return self.fit.estimator is MLE

    def require_mle(self, what: str) -> None:
        if not self.is_mle:
            raise MethodError(
                f"{what} the MLE, and this is the {self.fit.estimator.title} estimate. Use "
                "bootstrap(), or fit() without estimator=."
            )

    @property
    def clusters(self) -> object:
        """The name of the column of clusters, if there is one."""
        return self.sandwich and self.sandwich.column

    @property
    def is_clustered(self) -> bool:
        return self.sandwich is not None and self.sandwich.clusters is not None

    @property
    def has_independent_units(self) -> bool:
        return self.layout.independent_rows and not self.is_clustered

    def warn_if_robust(self, what: str) -> None:
        if self.sandwich:
            warn(
                f"{what} rests on the likelihood alone, and ignores cov_type. Only Wald "
                f"intervals, such as {remedies.LOG_WALD}, and Wald tests allow for it."
            )

    def warn_if_clustered(self, what: str) -> None:
        if self.is_clustered:
            warn(
                f"{what} takes the units for independent, and ignores cov_type. Only Wald "
                f"intervals, such as {remedies.LOG_WALD}, and Wald tests allow for the clusters."
            )

    @cached_property
    def names(self) -> pd.Index:
        return _index(tuple(self.joint.layout.names)).view()

    def series(self, values: Array) -> pd.Series:
        return pd.Series(values.ravel(), self.names, copy=False)

    @cached_property
    def params(self) -> pd.Series:
        return self.series(self.joint.layout.report(self.joint.theta))

    @cached_property
    @quiet
    def errors(self) -> pd.Series:
        self.require_mle("Standard errors from the information are those of")
        slope = self.joint.layout.unlink_slope(self.joint.layout.link(self.joint.theta))
        return self.series(slope * np.sqrt(diagonal(self.joint.link_covariance)))

    def parameter_named(self, name: str | None) -> str:
        """The parameter to draw: by default the first that is not a scale or a rate."""
        layout = self.layout
        if not self.joint.layout.size:
            raise MethodError(
                "Every parameter is fixed, so there is none to draw. Use another plot."
            )
        if name is None and layout.size:
            return layout.names[int(np.argmin(layout.is_main))]
        return one_of(name, "param", self.joint.layout.names)

    @property
    def definition(self) -> str:
        layout = self.layout
        linear = [
            ("" if block.parameter.link.name == "identity" else f"{block.parameter.link.name} ")
            + block.predictor.name
            for block in layout.free
            if not (block.predictor.natural or block.parameter.is_term)
        ]
        terms = f", with {' and '.join(linear)} linear in the terms" * bool(linear)
        return f"Family: {layout.family.name}, {layout.family.definition}{terms}"


@quiet
def distribution_at(fitted: Fitted, exog: Exog, cause: str | None = None) -> Distribution:
    problem = fitted.problem
    conditions = conditions_at(problem, exog)
    by_row = conditions.rows is not None and problem.has_rows and conditions.rows is problem.working
    if exog is None and by_row:
        raise DataError("A regression has a distribution for each condition. Give them as exog.")
    changing = exog is None and problem.design.steps is not None
    return distribution_of(fitted.layout, fitted.fit.theta, conditions, cause, changing=changing)


def distribution_of(
    layout: Layout,
    theta: Array,
    conditions: ConditionRows,
    cause: str | None,
    *,
    changing: bool = False,
) -> Distribution:
    """The lifetimes at some conditions. `changing` says that these are the stress of a test."""
    layout = conditions.layout or layout
    if isinstance(lots := layout.family, Lots):  # each unit is from a lot of its own
        layout = replace(layout, family=OverLots(lots.inner, lots.lot))
    groups = (
        [] if conditions.index is None or conditions.size == 1 else list(map(str, conditions.index))
    )
    if changing and cause is None and not groups:
        return Distribution(Frozen(layout, theta, conditions.rows))  # in the terms of its formula
    if (mode := Feature.named(layout, "mean", cause).mode) is not None:
        layout, places = layout.part(*layout.family.failure_modes.alone(mode))
        theta = theta[places]
    family = layout.family
    values = [np.atleast_2d(each) for each in layout.values(theta, conditions.rows)]
    if any(parts_under_profiles(family, range(len(values)))):
        # A parameter's coordinates under the reference stresses stand in a row.
        stressed = [i for i, each in enumerate(family.parameters) if each.step]
        if any(not np.array_equal(values[i - 1], values[i]) for i in stressed):
            return Distribution(Frozen(layout, theta, conditions.rows), groups)
        family, coordinates = at_constant_stress(family)
        values = [values[i] for i in coordinates]
    if groups:
        values = [
            np.resize(v, (len(groups), 1)) if p.main else v
            for p, v in zip(family.parameters, values, strict=True)
        ]
    return Distribution(frozen_at(family, values, groups), groups)
