"""What the models of cumulative exposure share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..families.base import SHAPE_STEP_WEIGHT, Family, LimitingFamily, Point, UpperBound, Values
from ..families.parameter import Parameter
from ..numerics import Array, Real
from ..numerics.calculus import Condition
from ..numerics.jet import Jet
from ..sample import Sample
from .base import Entry, Structure, StructureHints, inherited_limits


class Exposure(Structure):
    """A family under a changing stress.

    Its coordinates are the inner family's eta under each of some stresses, whose number is
    `steps`, then that family's shapes, and then any of its own.
    """

    title: str

    def __init__(self, inner: Family, steps: int) -> None:
        self.inner = inner
        self.parts = [inner]
        self.steps = steps
        self.name = f"{self.title}({inner.name})"
        self._inherit()
        self.has_scale = False
        self.support = (inner.support[0], np.inf)

    @abstractmethod
    def _equivalent(self, x: Real, point: Point) -> tuple[Any, list[Jet]]:
        """The log age and the point at which the inner family stands where this one does."""

    def _name_in_part(self, index: int, parameter: Parameter) -> Parameter:
        return parameter

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        first, *shapes = self.inner.parameters
        return (
            *(replace(first, step=step) for step in range(self.steps)),
            *shapes,
            *self._own_parameters(),
        )

    def _limiting(self) -> tuple[LimitingFamily, ...]:
        return inherited_limits(self.inner)

    @property
    def definition(self) -> str:
        return f"cumulative exposure, with {self.inner.definition} at a constant stress"

    def in_step(self, step: int, point: Sequence[Entry]) -> list[Entry]:
        """The inner family's coordinates under one of the stresses."""
        return [point[step], *point[self.steps : self.steps + len(self.inner.parameters) - 1]]

    def log_sf(self, x: Real, point: Point) -> Jet:
        return self.inner.log_sf(*self._equivalent(x, point))

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self.inner.log_cdf(*self._equivalent(x, point))

    def tail_index(self, values: Values) -> Real:
        return self.inner.tail_index(self.in_step(self.steps - 1, values))

    def first_flaw(self, span: Array, values: Values) -> Real:
        flaws = [
            self.inner.first_flaw(span, self.in_step(step, values)) for step in range(self.steps)
        ]
        return reduce(np.fmin, flaws)

    def moment(self, order: float, values: Values, cum_hazard: Real = 0.0) -> Real:
        first = values[0]
        if all(np.array_equal(first, other) for other in values[1 : self.steps]):
            return self.inner.moment(
                order, self.in_step(0, values), cum_hazard
            )  # a constant stress
        return super().moment(order, values, cum_hazard)

    def core(self, values: Sequence[Entry]) -> tuple[Family, Sequence[Entry]]:
        return self.inner, self.in_step(0, values)


class ExposureHints(StructureHints):
    family: Exposure

    def step_weights(self, values: Values) -> list[Real]:
        first, *others = self.family.inner.solver.step_weights(self.family.in_step(0, values))
        weights = [first * 2] * self.family.steps + others
        return weights + [SHAPE_STEP_WEIGHT] * (len(values) - len(weights))

    def upper_bounds(self, sample: Sample, known: Sequence[Real | None]) -> dict[int, UpperBound]:
        return {}

    def spurious(self, values: Values, sample: Sample) -> Condition:
        return False

    def relabelled(self, values: Values) -> Values | None:
        return None
