"""The figures by which one design is compared with another."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arguments import described
from ...errors import DataError, NoEstimateError, SchemeError, SurvcensError
from ...numerics import Array
from ...schemes.averages import sharing_integrals
from ...schemes.base import Scheme
from ..experiments.criteria import Goal, OwnCriterion, require_regular
from ..experiments.experiment import Experiment, SchemeOrExperiment, setup_of
from ..experiments.setup import Conditions, Life

# A design takes a few milliseconds, so these numbers of them take seconds, and some minutes.
AUTOMATIC_DESIGNS = 2500
MOST_DESIGNS = 100_000


class Figures(NamedTuple):
    """The criterion and its Monte Carlo error. A duration or cost that is not needed is NaN."""

    value: float
    mc_se: float
    duration: float
    cost: float


OF_NO_DESIGN = Figures(np.inf, 0.0, np.inf, np.inf)


@dataclass
class Judge:
    """Computes the figures of a design. `simulated` notes whether any had Monte Carlo error.

    `refusal` is the first reason why a design was not built, and `void` the first why a user's
    criterion had no value. If `timed`, every design has its duration.
    """

    lives: Sequence[Life]
    goal: Goal
    use: Conditions | None
    combine: Callable[[Array], Array]
    volume: Callable[..., float]
    seed: int
    timed: bool = False
    simulated: bool = False
    refusal: SurvcensError | None = None
    void: str | None = None

    def built(self, build: Callable[[], object]) -> SchemeOrExperiment | None:
        try:
            design = build()
        except (SchemeError, DataError) as error:
            self.refusal = self.refusal or error
            return None
        if not isinstance(design, Scheme | Experiment):
            raise DataError(f"build must return a scheme or an Experiment, not {design!r}.")
        return design

    def __call__(self, design: SchemeOrExperiment, *, final: bool = False) -> Figures:
        """The `final` design has every figure, and is refused if its criterion does not exist."""
        each = np.array([self._under(life, design, final) for life in self.lives])
        figures = Figures(*self.combine(each).tolist())
        if self.goal.function is None:
            return figures
        value, error = self._own(self.goal.function, design)
        if final and value == np.inf:
            raise SchemeError(f"criterion has no value: {self.void}")
        self.simulated |= error > 0
        return figures._replace(value=value, mc_se=error)

    def _own(self, criterion: OwnCriterion, design: SchemeOrExperiment) -> tuple[float, float]:
        """The value and any Monte Carlo error. Without a finite value, a design is ranked last."""
        try:
            answer = criterion(design)
        except (SchemeError, NoEstimateError, ArithmeticError, np.linalg.LinAlgError) as error:
            self.void = self.void or f"for {design!r} it raised {error!r}."
            return np.inf, 0.0
        value = np.asarray(answer)
        if value.size != 1 or value.dtype.kind not in "fiu":
            raise DataError(
                f"criterion must return one number, but for {design!r} it returned "
                f"{described(answer)}."
            )
        if not np.isfinite(value):
            self.void = self.void or f"for {design!r} it returned {value.item()}."
            return np.inf, 0.0
        return float(value.item()), getattr(answer, "mc_se", 0.0)

    @sharing_integrals()
    def _under(self, life: Life, design: SchemeOrExperiment, final: bool) -> Figures:
        goal = self.goal
        groups = (setup := setup_of(life, design)).groups
        duration = np.nan
        failures = 0.0
        if final or self.timed or goal.max_duration < np.inf or goal.prices["time"]:
            duration = groups.expected_duration(self.seed)
            self.simulated |= duration.mc_se > 0
        if goal.prices["failure"]:
            failures = groups.expected_failures(self.seed)
        inspections = sum(len(each.fixed_times) for each in groups.schemes if each.inspected)
        counts = {"unit": groups.units, "failure": failures, "inspection": inspections}
        cost = float(goal.cost(np.array(duration), **counts))
        if goal.criterion in ("cost", "own"):
            return Figures(cost, 0.0, duration, cost)
        if goal.criterion == "volume":
            volume = self.volume(design, life, rng=self.seed)
            return Figures(volume, getattr(volume, "mc_se", 0.0), duration, cost)
        frozen = groups.frozen
        if goal.criterion == "quantile":
            frozen = setup.in_use(self.use)
        if setup.collinear and not final:
            return Figures(np.inf, 0.0, duration, cost)
        setup.require_estimable()
        information, error = groups.information(self.seed)
        self.simulated |= bool(error.any())
        try:
            require_regular(information)
        except SchemeError:
            if final:
                raise
            return Figures(np.inf, 0.0, duration, cost)
        return Figures(goal.imprecision(frozen, information[..., None])[0], 0.0, duration, cost)
