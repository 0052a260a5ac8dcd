"""What the structures share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import cached_property, partial, reduce
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from ..families.base import (
    SHAPE_STEP_WEIGHT,
    FailureModes,
    Family,
    LimitingFamily,
    Point,
    Relatives,
    SolverHints,
    UpperBound,
    Values,
)
from ..families.parameter import Parameter
from ..families.regularity import Regularity
from ..numerics import Array, Real, quiet
from ..numerics.calculus import Condition
from ..numerics.jet import Jet, constants, select
from ..sample import Sample
from .moments import HIGHEST_ORDER, LATE, log_moment_by_area, on_lattice, panel_cum_hazards

# Whatever a list holds for each coordinate: a value, a jet, a parameter or a place.
Entry = TypeVar("Entry")


class Nesting(Enum):
    """Whether a family holds another: with parameters inside their range, on its edge, or not."""

    INSIDE = auto()
    ON_EDGE = auto()
    APART = auto()
    UNKNOWN = auto()


class Structure(Family):
    """A family whose coordinates are those of its `parts`, one after another, and then its own."""

    parts: Sequence[Family]

    @abstractmethod
    def rebuilt(self, parts: Sequence[Family]) -> Structure:
        """The same structure around other parts."""

    @abstractmethod
    def _name_in_part(self, index: int, parameter: Parameter) -> Parameter:
        """A part's parameter, as the structure reports it."""

    def _own_parameters(self) -> list[Parameter]:
        return []

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        inherited = [
            self._name_in_part(index, parameter)
            for index, part in enumerate(self.parts)
            for parameter in part.parameters
        ]
        return (*inherited, *self._own_parameters())

    @cached_property
    def places(self) -> list[slice]:
        """Where each part's coordinates stand."""
        ends = accumulate((len(part.parameters) for part in self.parts), initial=0)
        return [slice(start, end) for start, end in pairwise(ends)]

    def each(self, point: Sequence[Entry]) -> list[tuple[Family, Sequence[Entry]]]:
        """Every part, with its coordinates."""
        return [(part, point[place]) for part, place in zip(self.parts, self.places, strict=True)]

    def _inherit(self) -> None:
        """Take over what follows from the parts."""
        parts = self.parts
        self.forms = {name: form for part in reversed(parts) for name, form in part.forms.items()}
        self.forms = {**parts[0].forms, **self.forms}
        self.has_scale = all(part.has_scale for part in parts)
        self.rounded_tails = tuple({side for part in parts for side in part.rounded_tails})
        self.support = (min(p.support[0] for p in parts), max(p.support[1] for p in parts))

    @cached_property
    def regularity(self) -> Regularity:  # type: ignore[override]
        return self._regularity()

    def _regularity(self) -> Regularity:
        parts = [part.regularity for part in self.parts]
        return Regularity(
            breaks=tuple(sorted({time for part in parts for time in part.breaks})),
            smooth=all(part.smooth for part in parts),
            fixed_support=all(part.fixed_support for part in parts),
            unlisted_breaks=any(part.unlisted_breaks for part in parts),
        )

    @cached_property
    def relatives(self) -> Relatives:  # type: ignore[override]
        return Relatives(limiting=self._limiting())

    def _limiting(self) -> tuple[LimitingFamily, ...]:
        return ()

    def _limiting_of_parts(self, labels: Sequence[str]) -> tuple[LimitingFamily, ...]:
        """Those of each part, under the structure's names. `labels` say which part is which."""
        found = []
        for index, (part, label) in enumerate(zip(self.parts, labels, strict=True)):
            names = {each.name: self._name_in_part(index, each).name for each in part.parameters}
            found += [
                LimitingFamily(
                    names[limit.parameter],
                    limit.direction,
                    f"{limit.name} in place of the {part.name} of {label}",
                    remedy=f"Use that family for {label}, or another with fewer parameters.",
                )
                for limit in part.relatives.limiting
            ]
        return tuple(found)

    @property
    def solver(self) -> SolverHints:
        return StructureHints(self)

    def in_form(self, name: str | None) -> Structure:
        self.form(name)
        twin = self.rebuilt([p.in_form(name if name in p.forms else None) for p in self.parts])
        twin.form_name = name
        return twin

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        raise NotImplementedError("A structure starts from its parts' fits, in `starts_on`.")

    def locate(self, x: Real, cum_hazard: Real, shapes: Values) -> Array | None:
        return None

    @property
    def may_be_flawed(self) -> bool:  # type: ignore[override]
        return any(part.may_be_flawed for part in self.parts)

    def first_flaw(self, span: Array, values: Values) -> Real:
        return reduce(np.fmin, [part.first_flaw(span, own) for part, own in self.each(values)])

    def least_life(self, point: Point) -> Jet:
        if self.regularity.fixed_support:
            return super().least_life(point)
        starts = [part.least_life(own) for part, own in self.each(point)]
        return reduce(lambda one, other: select(one.value < other.value, one, other), starts)

    @property
    def _has_moments_by_area(self) -> bool:
        return self.support[0] >= 0

    def _log_moment_by_area(self, order: float, log_age: Array, point: Point) -> Jet:
        log_age, *values = np.broadcast_arrays(log_age, *(each.value for each in point))
        index = self.tail_index(values)
        cum_hazards = panel_cum_hazards(heavy=bool(np.isfinite(index).any()))
        cum_hazards = cum_hazards.reshape(-1, *[1] * log_age.ndim)
        if self.regularity.unlisted_breaks:
            onward = self.cum_hazard_at(log_age, values) + cum_hazards
            # These knots are the breaks up to one late quantile, and that quantile.
            breaks = self.knots(np.full((len(onward) * 4, *cum_hazards.shape[1:]), LATE), values)
            knots = np.concatenate([breaks, on_lattice(self.log_quantile(onward, values))])
        else:
            knots = self.knots(cum_hazards, values)
            if np.any(log_age > -np.inf):
                onward = self.cum_hazard_at(log_age, values) + cum_hazards
                knots = np.concatenate([knots, self.log_quantile(onward, values)])
        found = log_moment_by_area(self, order, point, knots, log_age)
        return select(index > order, found, Jet(np.inf))

    @quiet
    def moment(self, order: float, values: Values, cum_hazard: Real = 0.0) -> Real:
        if not (self._has_moments_by_area and 0 < order <= HIGHEST_ORDER):
            return super().moment(order, values, cum_hazard)
        log_age = np.full(np.shape(cum_hazard), -np.inf)
        if np.any(cum_hazard):
            reached = self.log_quantile(np.maximum(cum_hazard, 1e-300), values)
            log_age = np.where(cum_hazard > 0, reached, -np.inf)
        return np.exp(self._log_moment_by_area(order, log_age, constants(values)).value)

    def mean_jet(self, log_age: Array, point: Point) -> Jet:
        if not self._has_moments_by_area:
            return super().mean_jet(log_age, point)
        return self._log_moment_by_area(1, log_age, point)

    def knots(self, cum_hazards: Array, values: Values) -> Array:
        return np.concatenate(
            [quadrature_knots(part, cum_hazards, own) for part, own in self.each(values)]
        )

    def nests(self, other: Family) -> Nesting:
        if not isinstance(other, type(self)) or len(other.parts) != len(self.parts):
            return Nesting.APART
        return self._nests_parts(other.parts)

    def _nests_parts(self, others: Sequence[Family]) -> Nesting:
        """The loosest relation between any part and the other in its place."""
        found = {nesting(part, own) for part, own in zip(self.parts, others, strict=True)}
        return next(each for each in reversed(Nesting) if each in found)

    def around(self, other: Family) -> Family:
        return self.rebuilt([with_family(part, other) for part in self.parts])

    def core(self, values: Sequence[Entry]) -> tuple[Family, Sequence[Entry]]:
        return innermost(self.parts[0], values[self.places[0]])


class Wrapper(Structure):
    """A structure around one family, which adds one parameter after that family's."""

    added: Parameter
    title: str

    def __init__(self, inner: Family) -> None:
        self.inner = inner
        self.parts = [inner]
        self.name = f"{self.title}({inner.name})"
        self._inherit()
        self.causes = inner.causes

    @property
    def failure_modes(self) -> FailureModes:
        return WrappedModes(self)

    def _limiting(self) -> tuple[LimitingFamily, ...]:
        return inherited_limits(self.inner)

    @abstractmethod
    def log_pdf_from(
        self, inner_log_pdf: Callable[[Real, Point], Jet], x: Real, point: Point
    ) -> Jet:
        """The log density, from that of the inner family or of one of its failure modes."""

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self.log_pdf_from(self.inner.log_pdf, x, point)

    def rebuilt(self, parts: Sequence[Family]) -> Wrapper:
        return type(self)(*parts)

    def _name_in_part(self, index: int, parameter: Parameter) -> Parameter:
        return parameter

    def _own_parameters(self) -> list[Parameter]:
        return [self.added]

    def nests(self, other: Family) -> Nesting:
        # Without its added parameter, the likelihood ratio is not chi-squared.
        held = nesting(self.inner, other) in (Nesting.INSIDE, Nesting.ON_EDGE)
        return Nesting.ON_EDGE if held else super().nests(other)


class StructureHints(SolverHints):
    """The hints of a structure's parts, put together."""

    family: Structure

    def __init__(self, family: Structure, *, attempts: int = 1) -> None:
        most = max(attempts, *(part.solver.attempts for part in family.parts))
        super().__init__(family, attempts=most)

    def step_weights(self, values: Values) -> list[Real]:
        inherited = [
            weight
            for part, own in self.family.each(values)
            for weight in part.solver.step_weights(own)
        ]
        return inherited + [SHAPE_STEP_WEIGHT] * (len(values) - len(inherited))

    def upper_bounds(self, sample: Sample, known: Sequence[Real | None]) -> dict[int, UpperBound]:
        return {
            place.start + index: upper_bound
            for number, (part, place) in enumerate(
                zip(self.family.parts, self.family.places, strict=True)
            )
            for index, upper_bound in part.solver.upper_bounds(
                self._seen_by(number, sample), known[place]
            ).items()
        }

    def spurious(self, values: Values, sample: Sample) -> Condition:
        found = [
            part.solver.spurious(own, self._seen_by(number, sample))
            for number, (part, own) in enumerate(self.family.each(values))
        ]
        return reduce(np.logical_or, found)

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        found = (
            part.solver.why_no_estimate(own, self._seen_by(number, sample))
            for number, (part, own) in enumerate(self.family.each(values))
        )
        return next(filter(None, found), None)

    def relabelled(self, values: Values) -> Values | None:
        found = [part.solver.relabelled(own) for part, own in self.family.each(values)]
        if not any(found):
            return None
        result = list(values)
        for place, own in zip(self.family.places, found, strict=True):
            result[place] = own or values[place]
        return result

    def disorder(self, point: Point) -> Jet:
        return sum((part.solver.disorder(own) for part, own in self.family.each(point)), Jet(0.0))

    def _seen_by(self, number: int, sample: Sample) -> Sample:
        """The sample as it bears on one part."""
        return sample


class WrappedModes(FailureModes):
    """The failure modes of the family inside a wrapper."""

    family: Wrapper

    def __init__(self, family: Wrapper) -> None:
        super().__init__(family)
        self.required = family.inner.failure_modes.required

    def named(self, causes: Sequence[str]) -> Family:
        wrapper = self.family.rebuilt([self.family.inner.failure_modes.named(causes)])
        wrapper.form_name = self.family.form_name
        return wrapper

    def alone(self, mode: int) -> tuple[Family, list[int]]:
        family, coordinates = self.family.inner.failure_modes.alone(mode)
        return self.family.rebuilt([family]), [*coordinates, len(self.family.inner.parameters)]

    def log_pdf(self, mode: int, x: Real, point: Point) -> Jet:
        return self.family.log_pdf_from(
            partial(self.family.inner.failure_modes.log_pdf, mode), x, point
        )

    def log_incidence_over(self, mode: int, edges: Array, point: Point) -> Jet:
        inner = partial(self.family.inner.failure_modes.log_incidence_over, mode)
        return self.family.log_pdf_from(inner, edges, point)


def inherited_limits(inner: Family) -> tuple[LimitingFamily, ...]:
    """The limiting families of a part. How to approach them inside a structure is not known."""
    return tuple(
        LimitingFamily(each.parameter, each.direction, each.name)
        for each in inner.relatives.limiting
    )


# These take any family. A plain one is a structure of itself alone.


def nesting(larger: Family, smaller: Family) -> Nesting:
    if isinstance(larger, Structure):
        return larger.nests(smaller)
    if smaller.name in (larger.name, *larger.relatives.special_cases):
        return Nesting.INSIDE
    return Nesting.APART if larger.relatives.known and smaller.relatives.known else Nesting.UNKNOWN


def with_family(structure: Family, other: Family) -> Family:
    """The same structure, made of another family."""
    return structure.around(other) if isinstance(structure, Structure) else other


def innermost(family: Family, values: Sequence[Entry]) -> tuple[Family, Sequence[Entry]]:
    """The first plain family inside a structure, with its coordinates."""
    return family.core(values) if isinstance(family, Structure) else (family, values)


def quadrature_knots(family: Family, cum_hazards: Array, values: Values) -> Array:
    """Log times between which the distribution is smooth, near these cumulative hazards.

    Both run down the first axis, and the other axes are those of `values`.
    """
    if isinstance(family, Structure):
        return family.knots(cum_hazards, values)
    return family.log_quantile(cum_hazards, values)
