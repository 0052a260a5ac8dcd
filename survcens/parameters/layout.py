"""Where each parameter stands in the vector `theta` that is estimated, and what it is called.

A layout leads from `theta` to the family's coordinates in every row of a design, in two steps:
each parameter's linear predictor is evaluated, and then any tie between parameters is applied.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from ..errors import MethodError
from ..families.base import Family, Point, Values
from ..families.parameter import Parameter
from ..numerics import Array, Real, quiet
from ..numerics.jet import Jet, variable
from .law import Law
from .predictor import Block, Predictor, Slot
from .scales import Scales


class CoordinateSource(NamedTuple):
    """What makes one coordinate: its block, and its columns and offset column in the design."""

    block: Block
    columns: slice | None
    offset: int | None

    def offset_in(self, design: Any) -> Real:
        return design[:, self.offset, None] / self.block.parameter.sign


class Tie(NamedTuple):
    """A coordinate that is its linear predictor times exp(-power * the coordinate `partner`)."""

    coordinate: int
    partner: int
    power: float


@dataclass(frozen=True, eq=False)
class Layout(Scales):
    """A predictor for each parameter of a family.

    `typical` is a row of the design at which to judge the size of a step. The known
    `coefficients` are already in the design's offsets, and stand here only to be reported.
    """

    family: Family
    predictors: Sequence[Predictor]
    typical: Array | None = None
    coefficients: tuple[tuple[str, float], ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # What a release had cached may not be what this one expects.
        vars(self).update(
            {each.name: state[each.name] for each in fields(self) if each.name in state}
        )

    # Positions and names.

    @property
    def parameters(self) -> Sequence[Parameter]:
        return self.family.parameters

    @cached_property
    def blocks(self) -> list[Block]:
        """A block for each predictor, one after another in the vector."""
        parameters = {each.name: each for each in self.parameters}
        numbers = {predictor.name: i for i, predictor in enumerate(self.predictors)}
        ends = accumulate((predictor.size for predictor in self.predictors), initial=0)
        blocks = []
        for predictor, (start, end) in zip(self.predictors, pairwise(ends), strict=True):
            parameter = parameters[predictor.name]
            partner = numbers[parameter.partner] if parameter.partner else None
            # An offset or a fixed value is on the reported link, so its tie cannot wait.
            estimated_whole = not predictor.offsets and predictor.fixed is None
            # A rate that failure modes share is tied to the shape of each.
            partners = {each.partner for each in self.parameters if each.name == parameter.name}
            constant = partner is not None and self.predictors[partner].constant
            folded = constant and len(partners) == 1 and estimated_whole
            blocks.append(Block(predictor, parameter, slice(start, end), partner, folded))
        return blocks

    def block_of(self, name: str) -> Block:
        return next(block for block in self.blocks if block.predictor.name == name)

    @cached_property
    def owners(self) -> list[Block]:
        """The block behind each coordinate of the family. A shared parameter is behind several."""
        by_name = {block.predictor.name: block for block in self.blocks}
        return [by_name[parameter.name] for parameter in self.family.parameters]

    @property
    def size(self) -> int:
        return self.blocks[-1].place.stop

    @cached_property
    def names(self) -> list[str]:
        return [name for block in self.free for name in self.names_in(block)]

    def names_in(self, block: Block) -> list[str]:
        """Such as "shape" for a constant, "scale[A]" for a group and "shape(x)" for a term."""
        predictor = block.predictor
        if predictor.groups is not None:
            return [f"{predictor.name}[{group}]" for group in predictor.groups] or [predictor.name]
        if block.parameter.is_term or (
            block.parameter.main and "." not in predictor.name and self._mains == 1
        ):
            return list(predictor.terms)  # bare, as in any regression
        return [f"{predictor.name}({term})" for term in predictor.terms]

    @cached_property
    def _mains(self) -> int:
        return sum(block.parameter.main for block in self.blocks)

    def _by_entry(self, flags: list[bool]) -> Array:
        return np.repeat(np.array(flags, bool), [block.predictor.size for block in self.free])

    @cached_property
    def is_coefficient(self) -> Array:
        return self._by_entry([not block.predictor.natural for block in self.free])

    @cached_property
    def is_main(self) -> Array:
        """The entries of scales and rates."""
        return self._by_entry([block.parameter.main for block in self.free])

    @property
    @quiet
    def fixed(self) -> dict[str, float]:
        return {
            block.predictor.name: float(f"{block.parameter.link.undo(block.predictor.fixed):.15g}")
            for block in self.blocks
            if block.predictor.fixed is not None
        } | dict(self.coefficients)

    # What methods ask of it.

    @property
    def independent_rows(self) -> bool:
        """Whether the log-likelihood is a sum over the rows, as every shortcut takes it to be."""
        return self.family.independent_units

    @property
    def first(self) -> Block:
        """The block of eta."""
        return self.owners[0]

    @property
    def shapes(self) -> list[Block]:
        """The blocks of the other coordinates."""
        return self.owners[1:]

    @cached_property
    def common_shapes(self) -> bool:
        """Whether eta is estimated, with no offset, and all units share the other coordinates."""
        eta = self.first.predictor
        only = eta.size > 0 and not eta.offsets and len(eta.columns) <= 1 and self._mains == 1
        return only and all(block.predictor.constant for block in self.shapes)

    @cached_property
    def free_shapes(self) -> list[Block]:
        return [block for block in self.shapes if block.predictor.size]

    @property
    def shape_entry(self) -> int:
        """Where the first shape that is estimated stands in the vector."""
        return self.free_shapes[0].place.start

    @property
    def eta_entries(self) -> slice:
        """Where the coefficients of eta stand in the vector."""
        return self.first.place

    # Layouts that are made from this one.

    def in_form(self, name: str) -> Self | None:
        """The same model, on the same working scale, in another form; None if it would differ."""
        try:
            family = self.family.in_form(name)
        except MethodError:  # its parts do not go together in that form
            return None
        pairs = zip(self.family.parameters, family.parameters, strict=True)
        renamed = {old.name: new.name for old, new in pairs}
        predictors = [replace(p, name=renamed.get(p.name, p.name)) for p in self.predictors]
        names = {predictor.name for predictor in predictors}
        if len(names) != len(predictors) or set(parameter_names(family)) - names:
            return None  # a parameter that is shared in one form is not in the other
        other = replace(self, family=family, predictors=predictors)
        pairs_of_blocks = zip(self.blocks, other.blocks, strict=True)
        return other if all(_same_coefficients(*each) for each in pairs_of_blocks) else None

    def part(self, family: Family, coordinates: Sequence[int]) -> tuple[Layout, Array]:
        """The layout of a family that takes some of the coordinates, and its places in this one."""
        blocks = {
            parameter.name: self.owners[i]
            for parameter, i in zip(family.parameters, coordinates, strict=True)
        }
        predictors = [replace(block.predictor, name=name) for name, block in blocks.items()]
        places = np.concatenate([np.arange(self.size)[block.place] for block in blocks.values()])
        return Layout(family, predictors, self.typical), places

    # From the vector to the family's coordinates.

    @cached_property
    def sources(self) -> list[CoordinateSource]:
        """One for each coordinate. Under step stress, a coordinate has its own step's columns."""
        sources = []
        for block, parameter in zip(self.owners, self.family.parameters, strict=True):
            columns = _of_step(block.predictor.columns, parameter.step)
            offset = _of_step(block.predictor.offsets, parameter.step)
            sources.append(CoordinateSource(block, columns, offset))
        return sources

    def _linear_predictors(self, theta: Array, design: Any) -> list[Real]:
        values = []
        for source in self.sources:
            block = source.block
            value: Any
            if block.predictor.fixed is not None:
                value = np.full(1, block.known)
            elif not block.predictor.size:  # an offset alone
                value = 0.0
            elif source.columns is None:
                value = theta[block.place.start]
            else:
                value = design[:, source.columns] @ theta[block.place]
            values.append(value if source.offset is None else value + source.offset_in(design))
        return values

    @cached_property
    def ties(self) -> list[Tie]:
        """The ties that are not folded, and so enter the likelihood."""
        parameters = self.family.parameters
        coordinates = {parameter.name: i for i, parameter in enumerate(parameters)}
        return [
            Tie(i, coordinates[parameter.partner], parameter.power)
            for i, (parameter, block) in enumerate(zip(parameters, self.owners, strict=True))
            if parameter.partner is not None and not block.folded
        ]

    def tied(self, linear: list[Any]) -> list[Any]:
        """The coordinates, from the linear predictors as arrays or jets."""
        for own, partner, power in self.ties:
            linear[own] = linear[own] * np.exp(linear[partner] * -power)
        return linear

    def values(self, theta: Array, design: Any) -> Values:
        """The coordinates, as (replicates,) where constant and else as (rows, replicates)."""
        return self.tied(self._linear_predictors(theta, design))

    @cached_property
    def slots(self) -> list[Slot]:
        """The variables in which the likelihood is differentiated."""
        return [slot for block in self.free for slot in self._slots_in(block)]

    def _slots_in(self, block: Block) -> Iterator[Slot]:
        columns = block.predictor.columns
        if len(columns) <= 1:
            yield Slot(block.place, columns[0] if columns else None)
        else:  # the steps differ in their design, so each coefficient is a variable
            yield from (Slot(slice(i, i + 1), None) for i in range(self.size)[block.place])

    @cached_property
    def _first_slot(self) -> dict[int, int]:
        return {slot.place.start: i for i, slot in enumerate(self.slots)}

    def point(self, theta: Array, design: Any) -> Point:
        """The coordinates as jets in the `slots`."""
        point = []
        linear = self._linear_predictors(theta, design)
        for (block, columns, _), value in zip(self.sources, linear, strict=True):
            if not block.predictor.size:
                point.append(Jet(value))
                continue
            slot = self._first_slot[block.place.start]
            if len(block.predictor.columns) <= 1:
                point.append(variable(value, slot))
            else:
                slopes = enumerate(design[:, columns].T, slot)
                point.append(Jet(value, {i: each[:, None] for i, each in slopes if each.any()}))
        return self.tied(point)

    def law(self, theta: Array, design: Any) -> Law:
        """The lifetimes at each row of a design."""
        coordinates = [np.atleast_2d(value) for value in self.values(theta, design)]
        return Law(self.family, coordinates, 1 if design is None else len(design))

    # From the family's coordinates back to the vector.

    def nearest(self, values: Values, design: Any, size: int) -> Array:
        """The `theta` of `size` replicates whose coordinates come closest to `values`."""
        linear = self._untied(values)
        theta = np.zeros((self.size, size))
        for block in self.free:
            wanted = [
                (
                    source.columns,
                    value if source.offset is None else value - source.offset_in(design),
                )
                for source, value in zip(self.sources, linear, strict=True)
                if source.block is block
            ]
            if wanted and block.predictor.columns:
                theta[block.place] = _least_squares([(design[:, c], v) for c, v in wanted])
            elif wanted:
                means = [
                    np.mean(each, axis=0) if np.ndim(each) == 2 else each for _, each in wanted
                ]
                theta[block.place] = sum(means) / len(means)
        return theta

    def _untied(self, values: Values) -> list[Real]:
        """The inverse of `tied`. A partner that is fixed counts at its own value."""
        linear = list(values)
        for own, partner, power in self.ties:
            known = self.owners[partner].known
            linear[own] = linear[own] * np.exp(
                power * (linear[partner] if known is None else known)
            )
        return linear

    # What the solver asks of it.

    def step_weights(self, theta: Array) -> Array:
        """Weights under which no entry of a step should exceed 1."""
        values = self.values(theta, self.typical)
        by_coordinate = self.family.solver.step_weights(values)
        for own, partner, power in self.ties:
            by_coordinate[own] = by_coordinate[own] * np.exp(-power * values[partner])
        weights = np.ones(theta.shape)
        for block, weight in zip(self.owners, by_coordinate, strict=True):
            weights[block.place] = weight
        return weights

    @cached_property
    def working_limits(self) -> Array:
        """The absolute values, (p, 1), beyond which an entry has diverged."""
        limits = np.full((self.size, 1), np.inf)
        for block in self.free:
            limits[block.place] = block.parameter.working_limit
        return limits


def _of_step(by_step: Sequence[Any], step: int | None) -> Any:
    """A step's own entry, or the one that all steps share; None if there is none."""
    return by_step[min(step or 0, len(by_step) - 1)] if by_step else None


def _same_coefficients(old: Block, new: Block) -> bool:
    """Whether a change of form leaves a block's working coefficients as they were."""
    if old.parameter == new.parameter:
        return True
    predictor = old.predictor
    plain = predictor.natural and predictor.size > 0 and not predictor.offsets
    return plain and all(block.folded or block.partner is None for block in (old, new))


def _least_squares(problems: Sequence[tuple[Array, Real]]) -> Array:
    """The coefficients that serve all pairs of a design and a response, by the normal equations."""
    gram = sum(design.T @ design for design, _ in problems)
    moments: Real = 0.0
    for design, response in problems:
        varies = np.ndim(response) == 2 and np.shape(response)[0] > 1
        moments = moments + (
            design.T @ response if varies else design.sum(axis=0)[:, None] * response
        )
    return np.linalg.pinv(gram) @ moments


def parameter_names(family: Family) -> list[str]:
    """The family's parameters in a vector's order. A shared one comes after the last mode's own."""
    return list(dict.fromkeys(each.name for each in reversed(family.parameters)))[::-1]


@lru_cache(maxsize=128)
def constant_layout(family: Family) -> Layout:
    """The layout of one population."""
    return Layout(family, [Predictor(name) for name in parameter_names(family)])
