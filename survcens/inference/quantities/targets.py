"""A quantity that has a confidence interval. Every interval method serves any of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...errors import MethodError
from ...families.base import Point, Values
from ...families.parameter import IDENTITY, Link
from ...numerics import Array, quiet
from ...numerics.jet import Jet, variable
from ...numerics.stacked import columns
from ...parameters.layout import Layout
from ...parameters.predictor import Block


class Input(NamedTuple):
    """`weights @ theta[place] + offset`. Both have a column for each problem, or one for all."""

    place: slice
    weights: Array
    offset: Array = np.zeros(1)

    def at(self, theta: Array | Point) -> Any:
        terms = zip(self.weights, theta[self.place], strict=True)
        return sum((weight * entry for weight, entry in terms), self.offset)


def entry_input(place: int) -> Input:
    return Input(slice(place, place + 1), np.ones((1, 1)))


def coordinate_inputs(layout: Layout, rows: Any) -> list[Input]:
    """The linear predictor of each coordinate at rows, (columns, problems), of the design."""
    inputs = []
    for block, own, offset in layout.sources:
        predictor = block.predictor
        known = np.zeros(1) if offset is None else rows[offset]
        weights = np.ones((predictor.size, 1)) if own is None else rows[own]
        inputs.append(
            Input(block.place, weights, (known + (predictor.fixed or 0)) / block.parameter.sign)
        )
    return inputs


@dataclass(frozen=True)
class Target:
    """`function(at, inputs)`, on the scale of `link`, for each of a batch of problems.

    `at` is (arguments, problems), such as a time and an age.
    """

    function: Callable[[Array, Point], Jet]
    inputs: Sequence[Input]
    at: Array
    link: Link = IDENTITY
    # The first input that gives a value, from (value, at, the other inputs), if a formula does.
    inverse: Callable[[Array, Array, Values], Array | None] | None = None
    # The block whose parameter this is, if it is one.
    block: Block | None = None
    # Whether a location-scale family has a pivot for it.
    pivotal: bool = False
    # Another target, and its value at and below which this one is infinite.
    pole: tuple[Target, float] | None = None
    # Whether it would change if a mixture's components were exchanged.
    depends_on_labels: bool = False
    # A function that is 0 just where the target has the value in the last row of `at`. It is given
    # if it is cheaper and straighter than the target, and a constrained fit then uses it.
    equation: Callable[[Array, Point], Jet] | None = None
    # If that equation is approximate: how finely, in standard errors, a limit is worth locating.
    resolution: float = 0.0
    # Outside this range of its link, rounding hides its changes, and a profile goes no further.
    resolved: tuple[float, float] = (-np.inf, np.inf)
    # The message that refuses a constrained fit, if there can be none.
    refusal: str | None = None
    # A user's function may jump, or be flat at the estimate, and its slope is checked before use.
    known_to_be_smooth: bool = True
    # Under a stress that repeats, the cycles that each of its quantiles lasts, from (at, inputs).
    cycles: Callable[[Array, Point], Array] | None = None

    @property
    def size(self) -> int:
        widths = (max(each.weights.shape[1], len(each.offset)) for each in self.inputs)
        return max([self.at.shape[1], *widths])

    @property
    def entries_needed(self) -> int:
        """How many leading entries of the vector it depends on."""
        return max(each.place.stop for each in self.inputs)

    @property
    def logged(self) -> bool:
        """Whether its scale is a transform, on which a step of 1 is a large one."""
        return self.link.name not in ("identity", "probability", "deviation")

    def sides(self, side: str | None) -> Array:
        """Whether the lower and the upper limit on the link are wanted, as a column."""
        wanted = np.array([[side != "upper"], [side != "lower"]])
        return wanted if self.link.rising else wanted[::-1]

    def take(self, problems: Array) -> Target:
        inputs = [
            Input(each.place, columns(each.weights, problems), columns(each.offset, problems))
            for each in self.inputs
        ]
        pole = self.pole and (self.pole[0].take(problems), self.pole[1])
        return replace(self, inputs=inputs, at=columns(self.at, problems), pole=pole)

    def as_equation(self, value: Array) -> tuple[Target, Array]:
        """A target and its value that hold just where this one has `value`."""
        if self.refusal:
            raise MethodError(self.refusal)
        if self.equation is None:
            return self, value
        *at, value = np.broadcast_arrays(*self.at, value)
        at_value = np.array([*at, value])
        return replace(self, function=self.equation, at=at_value, equation=None), 0 * value

    @quiet
    def value(self, theta: Array) -> Array:
        value = self.function(self.at, [Jet(each.at(theta)) for each in self.inputs]).value
        return value + np.zeros(theta.shape[1:])

    @quiet
    def reported(self, linked: Array) -> Array:
        """Limits (2, ...) on the target's own scale, the lower first."""
        return self.link.undo(linked if self.link.rising else linked[::-1])

    @quiet
    def jet(self, theta: Array) -> Jet:
        point = [
            variable(each.at(theta), i) if len(each.weights) else Jet(each.offset)
            for i, each in enumerate(self.inputs)
        ]
        return self.function(self.at, point)

    @quiet
    def gradient(self, theta: Array, jet: Jet | None = None) -> Array:
        jet = self.jet(theta) if jet is None else jet
        gradient = np.zeros((len(theta), max(self.size, theta.shape[1])))
        for i, part in jet.first.items():
            gradient[self.inputs[i].place] += self.inputs[i].weights * part
        return gradient

    @quiet
    def derivatives(self, theta: Array) -> tuple[Array, Array]:
        """The gradient and Hessian in the working parameters."""
        jet = self.jet(theta)
        gradient = self.gradient(theta, jet)
        hessian = np.zeros((len(theta), *gradient.shape))
        for (i, j), part in jet.second.items():
            one = self.inputs[i]
            other = self.inputs[j]
            cross = one.weights[:, None] * other.weights * part
            hessian[one.place, other.place] += cross
            if i != j:
                hessian[other.place, one.place] += cross.swapaxes(0, 1)
        return gradient, hessian

    @quiet
    def standard_error(self, theta: Array, covariance: Array) -> Array:
        gradient = self.gradient(theta)
        return np.sqrt(np.einsum("i...,ij...,j...->...", gradient, covariance, gradient))

    @property
    def invertible(self) -> bool:
        """Whether the first input can be moved to any value without moving the others."""
        first, *others = self.inputs
        apart = all(each.place != first.place or not len(each.weights) for each in others)
        return (
            self.inverse is not None
            and apart
            and bool(first.weights.any(axis=0).all())
            and len(first.weights) > 0
        )


def _link_of_parameter(sign: float, power: float, _: Array, point: Point) -> Jet:
    own = point[0] * sign
    return own * np.exp(point[1] * power) if power else own


def _parameter_with_link(
    sign: float, power: float, value: Array, _: Array, others: Values
) -> Array:
    return value / sign * (np.exp(-power * others[0]) if power else 1.0)


def parameter_targets(layout: Layout) -> list[Target]:
    """A target for each reported parameter, on its link."""
    targets = []
    links = iter(layout.links)
    for block in layout.free:
        sign = block.parameter.sign
        power = 0.0
        partner = []
        if block.folded:
            assert block.partner is not None
            other = layout.blocks[block.partner]
            power = block.parameter.power
            known = np.full(1, (other.predictor.fixed or 0) / other.parameter.sign)
            partner = [Input(other.place, np.ones((other.predictor.size, 1)), known)]
        targets += [
            Target(
                partial(_link_of_parameter, sign, power),
                [Input(block.place, row[:, None]), *partner],
                np.zeros((0, 1)),
                next(links),
                partial(_parameter_with_link, sign, power),
                block,
                pivotal=True,
                depends_on_labels=True,
            )
            for row in block.predictor.to_terms
        ]
    return targets


def entry_target(place: int) -> Target:
    """One entry of the working vector."""
    return _linear_target(entry_input(place))


def entries_target(places: Array, size: int) -> Target:
    """For each problem, another entry of a working vector of this size."""
    return _linear_target(Input(slice(0, size), np.eye(size)[:, places]))


def _linear_target(own: Input) -> Target:
    function = partial(_link_of_parameter, 1.0, 0.0)
    inverse = partial(_parameter_with_link, 1.0, 0.0)
    return Target(function, [own], np.zeros((0, 1)), inverse=inverse)
