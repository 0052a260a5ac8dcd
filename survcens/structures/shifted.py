"""A regression coefficient that the modes of competing risks share.

The term leaves each mode's own formula, and becomes a parameter that is added to their scales.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..families.base import Family, Guess, Point, SolverHints, Values
from ..families.parameter import IDENTITY, Parameter
from ..numerics import Array, Real
from ..numerics.jet import Jet, Operand
from ..sample import Sample
from .base import Nesting, StructureHints, Wrapper, nesting


class Shifted(Wrapper):
    """It adds the coordinate `term` times its coefficient; under a changing stress, at each one."""

    title = ""

    def __init__(self, inner: Family, term: str) -> None:
        super().__init__(inner)
        self.name = inner.name
        self.added = Parameter(term, IDENTITY, is_term=True)
        self.steps = list(dict.fromkeys(each.step for each in inner.parameters if each.main))

    def _own_parameters(self) -> list[Parameter]:
        return [replace(self.added, step=step) for step in self.steps]

    def rebuilt(self, parts: Sequence[Family]) -> Shifted:
        return Shifted(parts[0], self.added.name)

    @property
    def definition(self) -> str:
        return self.inner.definition

    @property
    def solver(self) -> SolverHints:
        return _Hints(self)

    def _moved(self, point: Point | Values) -> list[Any]:
        own, shifts = point[: -len(self.steps)], point[-len(self.steps) :]
        names = [parameter.name for parameter in self.inner.parameters]

        def of_eta(parameter: Parameter) -> Operand:
            """The shift is in the log of the parameter as reported; see `Parameter`."""
            shift = shifts[self.steps.index(parameter.step)]
            if parameter.partner is None:
                return shift * parameter.sign
            return (
                shift
                * parameter.sign
                * np.exp(own[names.index(parameter.partner)] * -parameter.power)
            )

        return [
            value + of_eta(parameter) if parameter.main else value
            for value, parameter in zip(own, self.inner.parameters, strict=True)
        ]

    def log_pdf_from(
        self, inner_log_pdf: Callable[[Real, Point], Jet], x: Real, point: Point
    ) -> Jet:
        return inner_log_pdf(x, self._moved(point))

    def log_sf(self, x: Real, point: Point) -> Jet:
        return self.inner.log_sf(x, self._moved(point))

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self.inner.log_cdf(x, self._moved(point))

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return self.inner.log_hazard(x, self._moved(point))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        return self.inner.log_quantile(cum_hazard, self._moved(values))

    def log_quantile_jet(self, cum_hazard: Operand, point: Point) -> Jet:
        return self.inner.log_quantile_jet(cum_hazard, self._moved(point))

    def tail_index(self, values: Values) -> Real:
        return self.inner.tail_index(self._moved(values))

    def cure_fraction(self, values: Values) -> Real:
        return self.inner.cure_fraction(self._moved(values))

    def knots(self, cum_hazards: Array, values: Values) -> Array:
        return super().knots(cum_hazards, [*self._moved(values), *values[-len(self.steps) :]])

    def nests(self, other: Family) -> Nesting:
        return nesting(self.inner, other.inner if isinstance(other, Shifted) else other)


class _Hints(StructureHints):
    family: Shifted

    def step_weights(self, values: Values) -> list[Real]:
        inherited = super().step_weights(values)
        steps = len(self.family.steps)
        return [*inherited[:-steps], *[inherited[0]] * steps]

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values]:
        inner = guess(self.family.inner, sample, True)
        return [[*inner, *[0 * inner[0]] * len(self.family.steps)]]
