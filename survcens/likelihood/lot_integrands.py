"""The log-likelihood of each lot as a function of its z, from its rows at every node."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..families.base import Family, Point
from ..numerics import Array, Real
from ..numerics.chunks import spans
from ..numerics.jet import Jet, constants
from ..numerics.quadrature import HERMITE_SIZES, Peaks, Rule, peaks_of
from ..numerics.stacked import columns
from ..parameters.layout import Layout
from ..sample import Sample, rows_where
from ..structures.lots import Lots
from .loglik import add_curvature
from .terms import Term, likelihood_terms

# From this many problems, a sparse matrix is the quickest way to sum the rows of each lot.
_WIDE_BATCH = 16
# Up to so many rows times nodes, derivatives are kept from the check of a rule, for its use.
_MOST_KEPT = 2**21


class LotTerm:
    """A term whose rows are in the order of their `lot`."""

    def __init__(self, term: Term, lot: Array) -> None:
        assert term.design is not None
        self.design = np.asfortranarray(term.design)  # each column is read whole, and often
        self.term = term._replace(design=self.design)
        self.lot = lot
        rows = np.bincount(self.lot)
        self._present = rows_where(rows)
        self._rows = rows[self._present]
        self._starts = self._rows.cumsum() - self._rows

    @cached_property
    def _members(self) -> sparse.csr_array:
        rows = len(self.lot)
        return sparse.csr_array((np.ones(rows), np.arange(rows), np.append(self._starts, rows)))

    def take(self, problems: Array) -> LotTerm:
        part = copy(self)
        times = [columns(each, problems) for each in self.term.times]
        part.term = self.term._replace(times=times, weight=columns(self.term.weight, problems))
        return part

    def scores(self, layout: Layout, jet: Jet) -> list[tuple[Array, Real]]:
        """Two factors of the rows' derivatives in each entry of the vector."""
        weight = self.term.weight
        return [
            (factor, jet.first.get(i, 0.0))
            for i, (_, terms) in enumerate(layout.slots)
            for factor in ([weight] if terms is None else self.design.T[terms, :, None] * weight)
        ]

    def in_rows(self, by_lot: Array) -> Array:
        """From (nodes, lots, problems) to (nodes, rows, problems)."""
        return by_lot[:, self._present].repeat(self._rows, axis=1)

    def add_sums(self, totals: Array, products: Sequence[tuple[Array, Real]]) -> None:
        """Add each product, summed by lot, to `totals`: (products, nodes, lots, problems)."""
        count, nodes, _, problems = totals.shape
        rows = len(self.lot)
        if problems < _WIDE_BATCH:
            values = np.empty((count, nodes, rows, problems))
        else:
            by_row = np.empty((rows, count, nodes, problems))
            values = by_row.transpose(1, 2, 0, 3)
        for factors, product in zip(products, values, strict=True):
            np.multiply(*factors, out=product)
        if problems < _WIDE_BATCH:
            sums = np.add.reduceat(values, self._starts, axis=2)
        else:
            sums = self._members @ by_row.reshape(rows, -1)
            sums = sums.reshape(-1, count, nodes, problems).transpose(1, 2, 0, 3)
        totals[:, :, self._present] += sums


def of_problems(jet: Jet, problems: Array) -> Jet:
    return jet.map(lambda part: columns(part, problems) if np.ndim(part) else part)


class _AtNodes(NamedTuple):
    """A term's values at some of the nodes: (nodes, rows, problems)."""

    own: LotTerm
    nodes: slice
    jet: Jet


class Integrands:
    """Those of all the `lots`, for some problems. `theta` has a column for each.

    With `derivatives`, they may do ahead of time the work that those in `theta` will need.
    """

    # This many rows take about as much memory as one integral.
    rows_for_an_integral = 4

    def __init__(
        self, layout: Layout, terms: list[LotTerm], theta: Array, lots: int, *, derivatives: bool
    ) -> None:
        assert isinstance(layout.family, Lots)
        self.layout, self.family = layout, layout.family
        self.terms, self.theta, self.lots = terms, theta, lots
        self.size = theta.shape[1]
        self._ahead = derivatives
        self._kept: dict[int, tuple[Array, list[_AtNodes]]] = {}

    @staticmethod
    def terms_of(inner: Family, sample: Sample) -> Iterable[Term]:
        return likelihood_terms(inner, sample)

    @cached_property
    def _values(self) -> list[Point]:
        return [constants(self.layout.values(self.theta, own.design)) for own in self.terms]

    @cached_property
    def _variables(self) -> list[Point]:
        points = [self.layout.point(self.theta, own.design) for own in self.terms]
        if not self._in_one_slot:
            return points
        return [[*inner, Jet(deviation.value)] for *inner, deviation in points]

    @cached_property
    def _in_one_slot(self) -> bool:
        """Derivatives in z and in the deviation then follow from those in the first slot."""
        return moves_one_slot(self.layout)

    def _at_nodes(self, points: list[Point], z: Jet, problems: Array) -> Iterator[_AtNodes]:
        by_node = z.value.swapaxes(0, 1)
        for own, point in zip(self.terms, points, strict=True):
            if len(problems) < self.size:
                own, point = own.take(problems), [of_problems(each, problems) for each in point]
            for chunk in spans(len(by_node), len(own.lot) * len(problems)):
                nodes = slice(chunk[0], chunk[-1] + 1)
                effect = Jet(own.in_rows(by_node[nodes]), z.first)
                yield _AtNodes(own, nodes, own.term.at(self.family.in_lot(point, effect)))

    def peaks(self) -> Peaks:
        return peaks_of(self.log_factor, self.lots, self.size)

    def log_factor(self, z: Jet, problems: Array) -> Jet:
        """The log-likelihood of each lot, with its derivatives in z if that has any."""
        size = z.value.shape[1]
        elements = size * len(problems) * sum(len(own.lot) for own in self.terms)
        checking = z.first and size in HERMITE_SIZES and elements <= _MOST_KEPT
        found: Iterable[_AtNodes]
        slope: Real = 1.0
        if checking and self._ahead and self._in_one_slot:
            found = list(self._at_nodes(self._variables, Jet(z.value), problems))
            self._kept[size] = problems, found
            slope = self.theta[-1, problems] / self.family.parameters[0].sign
        else:
            found = self._at_nodes(self._values, z, problems)
        sums = np.zeros((3 if z.first else 1, size, self.lots, len(problems)))
        for own, nodes, jet in found:
            parts = [jet.value, jet.first.get(0, 0.0), jet.second.get((0, 0), 0.0)]
            own.add_sums(sums[:, nodes], [(own.term.weight, part) for part in parts[: len(sums)]])
        value, *others = sums.swapaxes(1, 2)
        if not others:
            return Jet(value)
        return Jet(value, {0: slope * others[0]}, {(0, 0): slope**2 * others[1]})

    def _with_derivatives(self, z: Array, rule: Rule) -> Iterable[_AtNodes]:
        if z is not rule.nodes or z.shape[1] not in self._kept:
            return self._at_nodes(self._variables, Jet(z), rule.problems)
        problems, found = self._kept.pop(z.shape[1])
        if len(problems) == len(rule.problems):
            return found
        at = np.searchsorted(problems, rule.problems)
        return (_AtNodes(own.take(at), nodes, of_problems(jet, at)) for own, nodes, jet in found)

    def derivatives(self, rule: Rule) -> tuple[Array, Array]:
        """Each lot's score at each node, (p, lots, nodes, problems), and the mean Hessian.

        That is summed over the lots, and only its upper triangle counts.
        """
        p, last, z = len(self.theta), len(self.layout.slots) - 1, rule.safe_nodes
        mass = rule.conditional.swapaxes(0, 1)
        slope = z.swapaxes(0, 1) / self.family.parameters[0].sign
        scores = np.zeros((p, *mass.shape))
        hessian = np.zeros((p, p, len(rule.problems)))
        for own, nodes, jet in self._with_derivatives(z, rule):
            if self._in_one_slot:
                jet = _with_deviation(jet, own.in_rows(slope[nodes]), last)
            own.add_sums(scores[:, nodes], own.scores(self.layout, jet))
            in_rows = own.in_rows(mass[nodes])
            means = {pair: _mean(in_rows, part) for pair, part in jet.second.items()}
            add_curvature(self.layout, hessian, own.design, own.term.weight, means)
        return scores.swapaxes(1, 2), hessian


def moves_one_slot(layout: Layout) -> bool:
    """Whether a lot's effect only adds to the first slot, and its deviation is the last."""
    first, deviation = layout.first, layout.owners[-1]
    mains = [block for block in layout.owners if block.parameter.main]
    if layout.ties or len(mains) > 1 or mains[0] is not first or len(first.predictor.columns) > 1:
        return False
    return first.place.start == 0 < first.place.stop and deviation.place.start == layout.size - 1


def _with_deviation(jet: Jet, slope: Array, slot: int) -> Jet:
    """Add the derivatives in a `slot` that moves the first one with this `slope`."""
    if 0 not in jet.first:
        return jet
    mixed = {(j, slot): slope * part for (i, j), part in jet.second.items() if i == 0}
    if (0, slot) in mixed:
        mixed[slot, slot] = slope * mixed[0, slot]
    return Jet(jet.value, jet.first | {slot: slope * jet.first[0]}, jet.second | mixed)


def _mean(mass: Array, values: Real) -> Array:
    """Over the nodes."""
    if np.shape(values) == mass.shape:
        return np.einsum("nrb,nrb->rb", mass, values)
    return (mass * values).sum(axis=0)
