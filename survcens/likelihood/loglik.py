"""The log-likelihood of a batch of samples, with its derivatives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ..families.base import IMPOSSIBLE
from ..families.location_scale import LocationScale
from ..numerics import Array, Real, quiet
from ..numerics.chunks import spans
from ..numerics.jet import Jet, constants
from ..numerics.memory import expect_large_arrays
from ..numerics.stacked import weighted_gram, weighted_sum
from ..parameters.layout import Layout
from ..sample import Sample
from .solver import Bounds, Maximum, Objective
from .standardised import add_standardised, is_standardised, standardised_value
from .terms import BLOCK_ROWS, Term, likelihood_terms


class Likelihood(Objective):
    """The log-likelihood in the working parameters of a layout."""

    def __init__(self, layout: Layout, sample: Sample) -> None:
        self.layout = layout
        self.sample = sample
        self.working_limits = layout.working_limits
        self.bounds = bounds_of(layout, sample)
        if isinstance(layout.family, LocationScale) and layout.common_shapes and layout.free_shapes:
            self.stretch = layout.shape_entry
        if sample.rows > BLOCK_ROWS:
            expect_large_arrays()

    @cached_property
    def terms(self) -> list[Term]:
        return list(likelihood_terms(self.layout.family, self.sample))

    def take(self, problems: Array) -> Likelihood:
        if self.sample.size == 1:
            return self
        part = copy(self)
        vars(part).pop("terms", None)
        part.sample = self.sample.take(problems)
        part.bounds = None if self.bounds is None else self.bounds.take(problems)
        return part

    def weights(self, theta: Array) -> Array:
        return self.layout.step_weights(theta)

    def advance(self, theta: Array, step: Array) -> Array:
        return self.along_ridge(theta, step, super().advance(theta, step))

    def along_ridge(self, start: Array, step: Array, end: Array) -> Array:
        family = self.layout.family
        if self.sample.design is not None or len(start) != len(family.parameters):
            return end
        return family.solver.along_ridge(start, step, end)

    def is_out_of_reach(self, maximum: Maximum) -> Array:
        """Whether a search ended where the likelihood exists, but cannot be computed."""
        return np.zeros(len(maximum.value), bool)

    def _by_kind(self) -> tuple[list[Term], list[Term]]:
        """The terms that have a quick way to their sums, and the others."""
        kinds: dict[bool, list[Term]] = {True: [], False: []}
        for term in self.terms:
            kinds[is_standardised(self.layout, term)].append(term)
        return kinds[True], kinds[False]

    def _jets(
        self, terms: list[Term], theta: Array, *, derivatives: bool
    ) -> Iterator[tuple[Any, Any, Array, Jet]]:
        """Each term's rows, design, weights and values."""
        layout = self.layout
        point = None
        for term in terms:
            if point is None or term.design is not None:
                lift = layout.point if derivatives else lambda *at: constants(layout.values(*at))
                point = lift(theta, term.design)
            yield term.rows, term.design, term.weight, term.at(point)

    @quiet
    def value(self, theta: Array) -> Array:
        total = np.zeros(max(theta.shape[1], self.sample.size))
        standardised, others = self._by_kind()
        for term in standardised:
            total += standardised_value(self.layout, term, theta)
        for _, _, weight, jet in self._jets(others, theta, derivatives=False):
            total += weighted_sum(weight, jet.value)
        return self._possible(total)

    def _possible(self, total: Array) -> Array:
        if self.layout.family.support[0] == 0:
            return total
        return np.where(np.abs(total) > -IMPOSSIBLE / 1e9, -np.inf, total)

    @quiet
    def values(self, theta: Array) -> Array:
        """The log-likelihood at many points for each sample, (p, points, samples); never NaN."""
        size = theta.shape[2]
        result = np.empty(theta.shape[1:])
        likelihood = self
        points = 1
        for chunk in spans(len(result), min(self.sample.rows, BLOCK_ROWS) * size):
            if len(chunk) != points:
                likelihood = self.take(np.tile(np.arange(size), len(chunk)))
                points = len(chunk)
            flat = theta[:, chunk].reshape(len(theta), -1)
            result[chunk] = likelihood.value(flat).reshape(-1, size)
        return np.where(result < np.inf, result, -np.inf)

    @quiet
    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        p = len(theta)
        size = max(theta.shape[1], self.sample.size)
        slots = self.layout.slots
        value = np.zeros(size)
        gradient = np.zeros((p, size))
        hessian = np.zeros((p, p, size))
        standardised, others = self._by_kind()
        for term in standardised:
            add_standardised(self.layout, term, theta, value, gradient, hessian)
        for _, design, weight, jet in self._jets(others, theta, derivatives=True):
            value += weighted_sum(weight, jet.value)
            for i, part in jet.first.items():
                place, columns = slots[i]
                if columns is None:
                    gradient[place.start] += weighted_sum(weight, part)
                else:
                    gradient[place] += design[:, columns].T @ (weight * part)
            add_curvature(self.layout, hessian, design, weight, jet.second)
        for j in range(1, p):
            hessian[j, :j] = hessian[:j, j]
        return self._possible(value), gradient, hessian

    @quiet
    def by_row(self, theta: Array) -> tuple[Array, Array]:
        """Each row's contribution to one sample's log-likelihood, and to its gradient."""
        value = np.zeros((self.sample.rows, 1))
        gradient = np.zeros((self.sample.rows, len(theta)))
        for rows, design, weight, jet in self._jets(self.terms, theta, derivatives=True):
            value[rows] += weight * jet.value
            for i, part in jet.first.items():
                place, columns = self.layout.slots[i]
                gradient[rows, place] += (
                    weight * part * (1.0 if columns is None else design[:, columns])
                )
        return value[:, 0], gradient


def add_curvature(
    layout: Layout,
    hessian: Array,
    design: Array | None,
    weight: Array,
    second: Mapping[tuple[int, int], Real],
) -> None:
    """Add the rows' second derivatives in the slots to the upper triangle of the Hessian."""
    slots = layout.slots
    for (i, j), part in second.items():
        (one, left) = slots[i]
        (other, right) = slots[j]
        if left is None and right is None:
            hessian[one.start, other.start] += weighted_sum(weight, part)
            continue
        assert design is not None
        if right is None:
            hessian[one, other.start] += design[:, left].T @ (weight * part)
        elif left is None:
            hessian[one.start, other] += design[:, right].T @ (weight * part)
        else:
            hessian[one, other] += weighted_gram(design[:, left], weight * part, design[:, right])


@quiet
def bounds_of(layout: Layout, sample: Sample) -> Bounds | None:
    """The bounds that the data put on entries of the vector; None if there are none."""
    if layout.family.support[0] == 0:
        return None
    low, high, closed = Bounds.none(layout.size, sample.size)
    known = [block.known for block in layout.owners]
    for coordinate in layout.family.solver.upper_bounds(sample, known) if sample.rows else ():
        block = layout.owners[coordinate]
        for i, own in enumerate(_samples_of_terms(layout, coordinate, sample), block.place.start):
            upper_bound, closed[i] = layout.family.solver.upper_bounds(own, known)[coordinate]
            high[i] = np.fmin(high[i], upper_bound)
    return Bounds(low, high, closed) if closed.any() or np.isfinite(high).any() else None


def _samples_of_terms(layout: Layout, coordinate: int, sample: Any) -> list[Sample]:
    """The rows under each coefficient of a coordinate, if each is its value on some rows."""
    predictor = layout.owners[coordinate].predictor
    if predictor.offsets or not predictor.size:
        return []
    if not predictor.columns:
        return [sample]
    members = sample.design[:, predictor.columns[0]]
    return [sample.part(each == 1) for each in members.T] if np.isin(members, (0, 1)).all() else []
