"""The life of a system of independent units, which works while enough of its parts do.

See docs/methods/systems.md.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from math import comb, log
from typing import NamedTuple

import numpy as np

from ..families.base import Family, Point, Relatives, SolverHints, Values
from ..families.parameter import IDENTITY, Parameter
from ..families.quantiles import solve_quantile
from ..numerics import Array, Real, quiet
from ..numerics.jet import Jet, constants, log_sum, select
from ..numerics.log_time import log_rate_of_time
from ..parameters.layout import Layout
from ..sample import Sample, SeparateSamples
from .base import Structure, quadrature_knots

# Of two complementary probabilities, the smaller is the one that is known to all its digits.
_LOG_HALF = float(np.log(0.5))
# The nodes at which the parts' shares of the failures are averaged.
_SHARE_NODES = 400


@dataclass(frozen=True, eq=False)
class Component:
    """A kind of unit. `coordinates` leads from the system's vector to those of its `family`."""

    family: Family
    coordinates: Callable[[Point], Point]


@dataclass(frozen=True)
class Gate:
    """It works while `need` of its `parts` do. A component that is repeated is so many units."""

    parts: tuple[Gate | Component, ...]
    need: int

    def components(self) -> Iterator[Component]:
        for part in self.parts:
            yield from part.components() if isinstance(part, Gate) else [part]


class _State(NamedTuple):
    """The logs of the probabilities of working and of having failed, and of the density."""

    working: Jet
    failed: Jet
    density: Jet | None

    @property
    def log_pdf(self) -> Jet:
        assert self.density is not None
        return self.density


def _sum(terms: Sequence[Jet | None]) -> Jet | None:
    """The log of a sum, where None stands for a term of 0."""
    present = [term for term in terms if term is not None]
    return log_sum(present) if len(present) > 1 else next(iter(present), None)


def _product(one: Jet | None, other: Jet | None) -> Jet | None:
    return None if one is None or other is None else one + other


def _orders(ways: int, unit: _State, failed: int, working: int) -> Jet | None:
    """The log probability of so many `ways` for like units to be `failed` and `working`."""
    if not ways:
        return None
    powers = [p * n for p, n in ((unit.failed, failed), (unit.working, working)) if n]
    return reduce(Jet.__add__, powers, Jet(log(ways)))


def _at_least(k: int, events: Sequence[tuple[_State, int]]) -> _State:
    """The state of what has failed once `k` of the `events` have: a Poisson-binomial tail.

    Each comes with its count. Every term is positive, so that neither tail is lost to
    cancellation.
    """
    # The first kind of event is binomial, which spares a pass for each of its many units.
    (unit, n), *others = events
    # For j below k: that j have failed, and the density that one fails now beside j that have.
    exactly = [_orders(comb(n, j), unit, j, n - j) for j in range(k)]
    densities = [
        _product(unit.density, _orders(n * comb(n - 1, j), unit, j, n - 1 - j)) for j in range(k)
    ]
    # The k-th failure is that of unit i.
    enough = _sum([_orders(comb(i - 1, k - 1), unit, k, i - k) for i in range(k, n + 1)])
    for working, failed, density in (state for state, count in others for _ in range(count)):
        enough = _sum([enough, _product(exactly[-1], failed)])
        densities = [
            _sum([_product(same, working), _product(fewer, failed), _product(rest, density)])
            for same, fewer, rest in zip(densities, [None, *densities], exactly, strict=False)
        ]
        exactly = [
            _sum([_product(same, working), _product(fewer, failed)])
            for same, fewer in zip(exactly, [None, *exactly], strict=False)
        ]
    too_few = _sum(exactly)
    assert enough is not None and too_few is not None
    return _State(
        select(enough.value < _LOG_HALF, enough.log_complement(), too_few),
        select(too_few.value < _LOG_HALF, too_few.log_complement(), enough),
        densities[-1],
    )


def _state(gate: Gate, of: dict[Component, _State]) -> _State:
    parts = [
        (_state(part, of) if isinstance(part, Gate) else of[part], count)
        for part, count in Counter(gate.parts).most_common()
    ]
    fatal = len(gate.parts) - gate.need + 1
    if fatal <= gate.need:
        return _at_least(fatal, parts)
    # It takes fewer terms to count those that work.
    failed, working, density = _at_least(
        gate.need, [(_State(f, w, d), n) for (w, f, d), n in parts]
    )
    return _State(working, failed, density)


def _folded(gate: Gate, of: dict[Component, Jet], combine: Callable[[list[Jet], int], Jet]) -> Jet:
    """A property of the whole, from those of its parts in rising order and the number needed."""
    ordered = [_folded(p, of, combine) if isinstance(p, Gate) else of[p] for p in gate.parts]
    for end in range(1, len(ordered)):  # an insertion sort, for each element of the arrays
        for i in range(end, 0, -1):
            one, other = ordered[i - 1 : i + 1]
            swap = other.value < one.value
            if not np.any(swap):
                break
            ordered[i - 1 : i + 1] = select(swap, other, one), select(swap, one, other)
    return combine(ordered, gate.need)


def _decisive(ordered: list[Jet], need: int) -> Jet:
    """Of the parts' lives, the one with which the whole ends."""
    return ordered[-need]


class SystemLife(Structure):
    """Its coordinates are the vectors of the `layouts`, which are fitted to separate samples.

    They follow a first that is known and unused, as a family needs one even if nothing is fitted.
    """

    name = "system"

    def __init__(self, gate: Gate, layouts: Sequence[Layout]) -> None:
        self.gate = gate
        self.layouts = layouts
        self.components = list(dict.fromkeys(gate.components()))
        self.parts = [each.family for each in self.components]
        self._inherit()
        self.has_scale = False
        ends = {each: Jet(each.family.support[1]) for each in self.components}
        self.support = (self.support[0], float(_folded(gate, ends, _decisive).value))

    def rebuilt(self, parts: Sequence[Family]) -> Structure:
        raise NotImplementedError("A system is made of fits, and not of families.")

    def _name_in_part(self, index: int, parameter: Parameter) -> Parameter:
        return parameter

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        size = 1 + sum(layout.size for layout in self.layouts)
        return tuple(Parameter(f"entry {number}", IDENTITY) for number in range(size))

    @cached_property
    def relatives(self) -> Relatives:  # type: ignore[override]
        return Relatives(known=not any(part.relatives.may_have_limits for part in self.parts))

    @property
    def solver(self) -> SolverHints:
        attempts = [layout.family.solver.attempts for layout in self.layouts]
        return _Hints(self, attempts=max(attempts, default=1))

    def _points(self, point: Point) -> dict[Component, Point]:
        return {each: each.coordinates(point[1:]) for each in self.components}

    def each(self, point: Values) -> list[tuple[Family, Values]]:  # type: ignore[override]
        """Each component's family, with the values of its coordinates."""
        points = self._points(constants(point))
        return [(each.family, [jet.value for jet in own]) for each, own in points.items()]

    @quiet
    def _at(self, x: Real, point: Point, densities: Sequence[Component] = ()) -> _State:
        """The density is that of a failure which one of the `densities` brings about."""
        states = {
            each: _State(
                each.family.log_sf(x, own),
                each.family.log_cdf(x, own),
                each.family.log_pdf(x, own) if each in densities else None,
            )
            for each, own in self._points(point).items()
        }
        return _state(self.gate, states)

    def log_sf(self, x: Real, point: Point) -> Jet:
        return self._at(x, point).working

    def log_cdf(self, x: Real, point: Point) -> Jet:
        return self._at(x, point).failed

    def log_pdf(self, x: Real, point: Point) -> Jet:
        return self._at(x, point, self.components).log_pdf

    def log_cum_hazard_and_slope(self, x: Array, values: Values) -> tuple[Array, Array]:
        state = self._at(x, constants(values), self.components)
        working, failed, density = state.working.value, state.failed.value, state.log_pdf.value
        log_cum_hazard = np.where(working > -1e-17, failed, np.log(-working))
        return log_cum_hazard, np.exp(density - working + log_rate_of_time(x) - log_cum_hazard)

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        def reached(level: Real) -> list[Real]:
            return [part.log_quantile(level, own) for part, own in self.each(values)]

        # The system lasts at least as long as its first unit, and at most as long as its last.
        units = len(list(self.gate.components()))
        low = reduce(np.minimum, reached(cum_hazard / units))
        high = reduce(np.maximum, reached(cum_hazard + np.log(units)))
        own = dict(zip(self.components, constants(reached(cum_hazard)), strict=True))
        start = _folded(self.gate, own, _decisive).value
        never = cum_hazard >= -np.log(self.cure_fraction(values))
        start = np.where(never, 0.0, np.where(np.isinf(start), low, start))
        found = solve_quantile(
            self, cum_hazard, values, start, *np.where(never, 0.0, np.array([low, high]))
        )
        return np.where(never, np.inf, found)

    def knots(self, cum_hazards: Array, values: Values) -> Array:
        # With many units, the system's life is narrower than that of any of them.
        knots = [quadrature_knots(part, cum_hazards, own) for part, own in self.each(values)]
        knots.append(self.log_quantile(cum_hazards, values))
        shape = np.broadcast_shapes(*(each.shape[1:] for each in knots), np.shape(values[0]))
        return np.concatenate([np.broadcast_to(each, (len(each), *shape)) for each in knots])

    def least_life(self, point: Point) -> Jet:
        starts = {each: each.family.least_life(own) for each, own in self._points(point).items()}
        return _folded(self.gate, starts, _decisive)

    def tail_index(self, values: Values) -> Array:
        # The parts that are needed must all last, and those with the heaviest tails do so.
        indexes = constants([part.tail_index(own) for part, own in self.each(values)])
        by_component = dict(zip(self.components, indexes, strict=True))
        return _folded(self.gate, by_component, lambda own, k: reduce(Jet.__add__, own[:k])).value

    @quiet
    def cure_fraction(self, values: Values) -> Array:
        fractions = [np.asarray(part.cure_fraction(own)) for part, own in self.each(values)]
        if not any(each.any() for each in fractions):
            return np.zeros(())
        at_the_end = [_State(Jet(np.log(each)), Jet(np.log1p(-each)), None) for each in fractions]
        whole = _state(self.gate, dict(zip(self.components, at_the_end, strict=True)))
        return np.exp(whole.working.value)

    @quiet
    def shares(self, fraction: float, values: Values) -> Array:
        """Of the first `fraction` of systems to fail, the share that each component brings down."""
        nodes, weights = np.polynomial.legendre.leggauss(_SHARE_NODES)
        x = self.log_quantile(-np.log1p(-fraction * (nodes + 1) / 2), values)
        by_each = [self._at(x, constants(values), [c]).log_pdf for c in self.components]
        densities = np.array(np.broadcast_arrays(*(each.value for each in by_each)))
        return np.exp(densities - np.logaddexp.reduce(densities, axis=0)) @ weights / 2


class _Hints(SolverHints):
    family: SystemLife

    def _by_layout(self, values: Values) -> Iterator[tuple[Layout, Array]]:
        entries = np.array(np.broadcast_arrays(*map(np.atleast_1d, values)))[1:]
        layouts = self.family.layouts
        ends = np.cumsum([layout.size for layout in layouts])
        return zip(layouts, np.split(entries, ends), strict=False)

    def step_weights(self, values: Values) -> list[Real]:
        weights = [layout.step_weights(theta) for layout, theta in self._by_layout(values)]
        return [np.ones(1), *(row for own in weights for row in own)]

    def spurious(self, values: Values, sample: Sample) -> Array:
        assert isinstance(sample, SeparateSamples)
        found = [
            layout.family.solver.spurious(layout.values(theta, own.design), own)
            for (layout, theta), own in zip(self._by_layout(values), sample.samples, strict=True)
        ]
        return np.asarray(reduce(np.logical_or, found))
