"""What the structures share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..families.base import Family, Nesting, Values
from ..families.parameter import Parameter
from ..numerics import Array
from ..sample import Sample


class Structure(Family):
    """A family whose coordinates are those of its `parts`, one after another, and then its own."""

    parts: Sequence[Family]
    special_cases = ()
    smooth = False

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

    def each(self, point: Any) -> list[tuple[Family, Any]]:
        """Every part, with its coordinates."""
        return [(part, point[place]) for part, place in zip(self.parts, self.places, strict=True)]

    def _inherit(self) -> None:
        """Take over what follows from the parts."""
        parts = self.parts
        self.forms = {name: form for part in reversed(parts) for name, form in part.forms.items()}
        self.forms = {**parts[0].forms, **self.forms}
        self.has_scale = all(part.has_scale for part in parts)
        self.support = (min(p.support[0] for p in parts), max(p.support[1] for p in parts))
        self.breaks = tuple(sorted({time for part in parts for time in part.breaks}))
        self.regular = all(part.regular for part in parts)
        self.attempts = max(part.attempts for part in parts)

    def in_form(self, name: str | None) -> Any:
        self.form(name)
        twin = self.rebuilt([p.in_form(name if name in p.forms else None) for p in self.parts])
        twin.form_name = name
        return twin

    def starts(self, centre: Array, spread: Array, top: Array) -> list[Values]:
        raise NotImplementedError("A structure starts from its parts' fits, in `starts_on`.")

    def locate(self, x: Any, level: Any, shapes: Values) -> Array | None:
        return None

    def step_weights(self, values: Values) -> list[Any]:
        inherited = [weight for part, own in self.each(values) for weight in part.step_weights(own)]
        return inherited + [0.5] * (len(values) - len(inherited))

    def landmarks(self, levels: Array, values: Values) -> Array:
        return np.concatenate([part.landmarks(levels, own) for part, own in self.each(values)])

    def ceilings(self, sample: Sample, known: Values) -> dict[int, tuple[Array, bool]]:
        return {
            place.start + index: ceiling
            for number, (part, place) in enumerate(zip(self.parts, self.places, strict=True))
            for index, ceiling in part.ceilings(self._seen_by(number, sample), known[place]).items()
        }

    def spurious(self, values: Values, sample: Sample) -> Any:
        found = [
            part.spurious(own, self._seen_by(number, sample))
            for number, (part, own) in enumerate(self.each(values))
        ]
        return reduce(np.logical_or, found)

    def why_no_estimate(self, values: Values, sample: Sample) -> tuple[str, str] | None:
        found = (
            part.why_no_estimate(own, self._seen_by(number, sample))
            for number, (part, own) in enumerate(self.each(values))
        )
        return next(filter(None, found), None)

    def relabelled(self, values: Values) -> Values | None:
        found = [part.relabelled(own) for part, own in self.each(values)]
        if not any(found):
            return None
        result = list(values)
        for place, own in zip(self.places, found, strict=True):
            result[place] = own or values[place]
        return result

    def nests(self, other: Family) -> Nesting:
        if not isinstance(other, type(self)) or len(other.parts) != len(self.parts):
            return Nesting.APART
        found = {part.nests(own) for part, own in zip(self.parts, other.parts, strict=True)}
        return next(each for each in reversed(Nesting) if each in found)

    def around(self, other: Family) -> Family:
        return self.rebuilt([part.around(other) for part in self.parts])

    def core(self, values: Values) -> tuple[Family, Values]:
        return self.parts[0].core(values[self.places[0]])

    def _seen_by(self, number: int, sample: Sample) -> Sample:
        """The sample as it bears on one part."""
        return sample


class Wrapper(Structure):
    """A structure around one family, which adds one parameter after that family's."""

    added: Parameter
    title: str

    def __init__(self, inner: Family) -> None:
        self.inner = inner
        self.parts = [inner]
        self.name = f"{self.title}({inner.name})"
        self._inherit()
        self.smooth = inner.smooth
        self.causes = inner.causes
        self.needs_causes = inner.needs_causes

    def rebuilt(self, parts: Sequence[Family]) -> Wrapper:
        return type(self)(*parts)

    def _name_in_part(self, index: int, parameter: Parameter) -> Parameter:
        return parameter

    def _own_parameters(self) -> list[Parameter]:
        return [self.added]

    def nests(self, other: Family) -> Nesting:
        # Without its added parameter, the likelihood ratio is not chi-squared.
        held = self.inner.nests(other) in (Nesting.INSIDE, Nesting.ON_EDGE)
        return Nesting.ON_EDGE if held else super().nests(other)

    def with_causes(self, causes: Sequence[str]) -> Family:
        return self.rebuilt([self.inner.with_causes(causes)])

    def alone(self, mode: int) -> tuple[Family, list[int]]:
        family, coordinates = self.inner.alone(mode)
        return self.rebuilt([family]), [*coordinates, len(self.inner.parameters)]
