"""Planning values that depend on conditions: a regression with known coefficients."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import saving
from ...arguments import quoted
from ...data.core.aliases import Exog
from ...data.core.stress_profile import Pieces, StressProfile, profiles_in
from ...errors import DataError
from ...families.base import Family
from ...formulas.design import Arrangement, Design, layout_of
from ...formulas.levels import Levels
from ...formulas.profiles import under_profiles
from ...likelihood.conditioning import condition
from ...numerics import Array
from ...parameters.distribution import Distribution
from ...parameters.freezing import Frozen
from ...parameters.layout import Layout
from ...saving import code as saved_code
from ...structures.varying_stress import at_constant_stress
from . import fitted as fits
from .stored import design_state, restored_design

# The conditions of one group: constant, or changing with time.
Conditions = Mapping[str, object] | StressProfile
# The fractions of each piece of a profile at which its stresses stand for it.
_ALONG_A_PIECE = np.array([0.2, 0.4, 0.6, 0.8])


def in_own_terms(design: Design) -> Arrangement:
    """The arrangement in which the working design is the formula's own matrix."""
    bases = [np.eye(len(side.terms)) for side in design.sides]
    return Arrangement.of(design, bases, [True] * len(bases))


class Regression:
    """Planning values for lifetimes that depend on conditions, such as a temperature.

    Make one with ``Model.regression(...)`` or ``results.regression()``.

    Attributes
    ----------
    params : dict
        The coefficients and other parameters, under the names that a fit gives them.
    conditions : list of str
        The names of the conditions that the formulas use.

    Examples
    --------
    >>> life = sc.Exponential.regression("~ np.log(volts)", {"Intercept": 9, "np.log(volts)": -2})
    >>> life.conditions
    ['volts']
    """

    def __init__(
        self,
        family: Family,
        design: Design,
        fixed: Mapping[str, float],
        linked: Array,
        levels: Levels | None = None,
    ) -> None:
        """`linked` holds the parameters, (p, 1), each on the scale of its link."""
        self._design = design
        self._fixed = dict(fixed)
        self._linked = linked
        self._levels = levels or Levels()
        self._arrangement = in_own_terms(design)
        self.layout = layout_of(family, self._arrangement, None, fixed)
        self.theta = self.layout.from_link(linked)

    def __reduce__(self) -> tuple[object, ...]:
        state = saving.stamped(
            family=saved_code.dumps(self.layout.family),
            design=design_state(self._design),
            fixed=self._fixed,
            linked=self._linked.tolist(),
            levels=vars(self._levels),
        )
        return restore_regression, (state,)

    @property
    def params(self) -> dict[str, float]:
        reported = self.layout.unlink(self._linked)[:, 0].tolist()
        return dict(zip(self.layout.names, reported, strict=True)) | self.layout.fixed

    @property
    def conditions(self) -> list[str]:
        sides = self._design.sides
        return list(dict.fromkeys(name for side in sides for name in side.covariates or side.terms))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value:.6g}" for name, value in self.params.items())
        return f"{self.layout.family.name} regression({listed})"

    def distribution(self, exog: Exog = None) -> Distribution:
        """The lifetime distribution under some conditions.

        Parameters
        ----------
        exog : dict, DataFrame or StressProfile
            The conditions. Several rows give a distribution with that many groups.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 0, "x": np.log(2)})
        >>> life.distribution({"x": 3})
        Exponential(scale=8)
        """
        if named := profiles_in(exog):
            coded = {name: self.coded(each) for name, each in named.items()}
            layout, rows = under_profiles(self._arrangement, self.layout, coded)
            conditions = fits.ConditionRows(rows, pd.Index(list(named)), layout)
        else:
            table = self._design.as_table({} if exog is None else exog)
            used = table[[name for name in table if name in self.conditions]]
            conditions = fits.ConditionRows(self.rows_at(used, "exog"), table.index)
        on_schedule = exog is None and self._design.steps is not None
        return fits.distribution_of(self.layout, self.theta, conditions, None, changing=on_schedule)

    # What planning asks of it.

    @property
    def required_conditions(self) -> list[str]:
        """Those that the model's own schedule of steps does not give."""
        scheduled = () if self._design.steps is None else self._design.steps.columns
        return [name for name in self.conditions if name not in scheduled]

    @property
    def lot_name(self) -> str | None:
        """The condition that says which groups share a lot, under a term `(1 | lot)`."""
        return self._design.lot_name

    def check_names(self, names: Sequence[str], argument: str) -> None:
        """Refuse conditions that are not just those of the formulas."""
        known = self.conditions
        if unknown := [name for name in names if name not in (*known, self.lot_name)]:
            raise DataError(
                f"{argument} gives the condition {quoted(unknown)}, which the formula lacks: it "
                f"uses {quoted(known) or 'none'}. Correct the name, or add a term for it."
            )
        if missing := [name for name in self.required_conditions if name not in names]:
            raise DataError(
                f"{argument} lacks the condition {quoted(missing)}, which the formula uses. Give "
                f"it, as in {{{missing[0]!r}: ...}}."
            )

    def rows_at(self, table: pd.DataFrame, argument: str) -> Array | None:
        """The formula's matrix at a table of conditions. `argument` names the table in errors."""
        self.check_names(list(table.columns), argument)
        try:
            return self._arrangement.at(self._levels.coded(table))
        except DataError as error:
            raise DataError(f"In {argument[0].lower()}{argument[1:]}: {error}") from None

    def coded(self, conditions: Any) -> Exog:
        """Conditions with each categorical one as a level that the formulas know."""
        if isinstance(conditions, StressProfile):
            return StressProfile(self._levels.coded(conditions.table), conditions.repeat)
        if isinstance(conditions, Mapping):
            return self._levels.coded(pd.DataFrame([conditions]))
        return conditions

    def unconditioned(self) -> Working:
        return Working(self, self._arrangement, self.layout, self.theta)

    def conditioned_on(self, rows: Array | None) -> Working:
        """The same model on the working design that a fit to these `rows` would use.

        It raises a `NoEstimateError` if the terms are collinear in these rows.
        """
        if rows is None:
            return self.unconditioned()
        bases = []
        to_working = np.eye(rows.shape[1])
        for side, place in self._arrangement.placed.items():
            basis = place.basis
            if side.terms:
                _, basis = condition(np.vstack([rows[:, own] for own in place.columns]), side.terms)
            for own in place.columns:
                to_working[own, own] = basis
            bases.append(basis)
        arrangement = Arrangement.of(self._design, bases, [True] * len(bases))
        typical = rows.mean(axis=0, keepdims=True) @ to_working
        layout = layout_of(self.layout.family, arrangement, typical, self._fixed)
        return Working(self, arrangement, layout, layout.from_link(self._linked), to_working)


@dataclass(frozen=True)
class Working:
    """Planning values on a working design, to which `to_working` takes the formula's rows."""

    life: Regression
    arrangement: Arrangement
    layout: Layout
    theta: Array
    to_working: Array | None = None

    def at_rows(self, rows: Array | None) -> Frozen:
        if rows is not None and self.to_working is not None:
            rows = rows @ self.to_working
            # Methods for separate samples recognise them by columns of exact zeros and ones.
            indicators = rows > 0.5
            rows = np.where(np.abs(rows - indicators).max(axis=0) < 1e-12, indicators, rows)
        return Frozen(self.layout, self.theta, rows)

    def at(self, listed: Sequence[Conditions], argument: str) -> Frozen:
        """The lifetimes under each of some conditions. Whatever they are, `theta` is the same."""
        if not any(isinstance(each, StressProfile) for each in listed):
            return self.at_rows(self.life.rows_at(stresses_seen(listed), argument))
        for each in listed:
            self.life.check_names(condition_names(each), argument)
        coded = {str(i): self.life.coded(each) for i, each in enumerate(listed)}
        layout, rows = under_profiles(self.arrangement, self.layout, coded)
        return Frozen(layout, self.theta, rows)


def condition_names(conditions: Conditions) -> list[str]:
    return conditions.stresses if isinstance(conditions, StressProfile) else list(conditions)


def stresses_seen(listed: Sequence[Conditions]) -> pd.DataFrame:
    """A row for each of some constant conditions, and several along each piece of a profile."""
    records: list[Mapping[Any, object]] = []
    for conditions in listed:
        if isinstance(conditions, StressProfile):
            pieces = Pieces.of([conditions])
            piece = np.repeat(np.arange(len(pieces.start)), len(_ALONG_A_PIECE))
            along = pieces.stresses(piece, np.resize(_ALONG_A_PIECE, len(piece)))
            records += along.drop_duplicates().to_dict("records")
        else:
            records.append(conditions)
    return pd.DataFrame(records, index=range(len(records)))


def restore_regression(state: saving.State) -> Regression:
    saving.check_version(state)
    return Regression(
        saved_code.loads(state["family"]),
        restored_design(state["design"]),
        state["fixed"],
        np.array(state["linked"]).reshape(-1, 1),
        Levels(**state["levels"]),
    )


def regression_of_fit(fitted: fits.Fitted) -> Regression:
    """The estimates of a fit, as planning values. Its stress profiles belong to its own test."""
    layout = fitted.layout
    family = layout.family
    design = fitted.problem.design.without_data()
    if design.profiles is not None:
        family, _ = at_constant_stress(family)
        steady = {side: replace(side, steps=1) for side in design.all_sides}
        others = {name: steady[side] for name, side in design.others.items()}
        design = Design(steady[design.main], others, lots=design.lots)
    return Regression(family, design, layout.fixed, layout.link(fitted.fit.theta))
