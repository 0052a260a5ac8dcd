"""A family with its time scale as the first parameter, on which formulas and stresses act."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from ..families.base import Family, Form, Point, Shape, SolverHints, Values
from ..numerics import Array, Real
from ..numerics.jet import Jet, Operand
from .base import Structure

_Coordinate = TypeVar("_Coordinate", Jet, Real)


def scale_first(family: Family) -> Family:
    """The family itself, unless it or a part has a scale or a rate of time that is not its eta."""
    if family.has_scale:
        return family
    if isinstance(family, Structure):
        parts = [scale_first(part) for part in family.parts]
        return family if parts == list(family.parts) else family.rebuilt(parts)
    return family if family.scale_at is None else ScaleFirst(family, *family.scale_at)


def in_form(family: Family, name: str | None) -> Family:
    """As `Family.in_form`, where a scale that is no form of the first parameter takes its place."""
    lacks = name == "scale" and name not in family.forms
    return (scale_first(family) if lacks else family).in_form(name)


class ScaleFirst(Family):
    """Its eta is `sign` times the coordinate at `place` of the family `written`."""

    def __init__(self, written: Family, place: int, sign: int) -> None:
        self.written = written
        self.place = place
        self.sign = sign
        self.name = written.name
        self.support = written.support
        self.may_be_flawed = written.may_be_flawed
        self.rounded_tails = written.rounded_tails
        others = list(written.parameters)
        scale = others.pop(place)
        self.forms = {scale.name: Form(scale.name, written.definition, sign)}
        self.shapes = tuple(Shape(each.name, each.sign, link=each.link) for each in others)
        # Where the scale runs off, the parameter that was first runs off with it.
        limiting = [
            replace(limit, parameter=others[0].name) if limit.parameter == scale.name else limit
            for limit in written.relatives.limiting
        ]
        self.relatives = replace(written.relatives, limiting=tuple(limiting))

    def _as_written(self, point: Sequence[_Coordinate]) -> list[_Coordinate]:
        eta, *others = point
        return [*others[: self.place], eta * self.sign, *others[self.place :]]

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self.written.log_pdf(x, self._as_written(point))

    def log_sf(self, x: Real, point: Point) -> Jet:
        return self.written.log_sf(x, self._as_written(point))

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self.written.log_cdf(x, self._as_written(point))

    def log_hazard(self, x: Real, point: Point) -> Jet:
        return self.written.log_hazard(x, self._as_written(point))

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        return self.written.log_quantile(cum_hazard, self._as_written(values))

    def log_quantile_jet(self, cum_hazard: Operand, point: Point) -> Jet:
        return self.written.log_quantile_jet(cum_hazard, self._as_written(point))

    def tail_index(self, values: Values) -> Real:
        return self.written.tail_index(self._as_written(values))

    def first_flaw(self, span: Array, values: Values) -> Real:
        return self.written.first_flaw(span, self._as_written(values))

    @property
    def solver(self) -> SolverHints:
        return SolverHints(self, attempts=self.written.solver.attempts)

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        return [
            [self.sign * own[self.place], *own[: self.place], *own[self.place + 1 :]]
            for own in self.written.starts(centre, spread, top)
        ]
