"""The log-likelihood of units that share the random effect of their lot.

A lot contributes the mean, over a standard normal z, of the likelihood of its rows given z. With l
the log of that likelihood, and expectations over z given the lot's data, its gradient is E[l'] and
its Hessian is E[l''] + Var[l'].

See docs/methods/lots.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from scipy import sparse

from ..errors import MethodError
from ..families.base import Point, Values
from ..numerics import Array, Real, quiet
from ..numerics.chunks import spans
from ..numerics.jet import Jet, constants
from ..numerics.quadrature import (
    HERMITE_SIZES,
    LogFactor,
    Peaks,
    Rule,
    checked_rules,
    peaks_of,
    rule_of_size,
)
from ..numerics.stacked import columns
from ..parameters.law import Law
from ..parameters.layout import Layout
from ..sample import Sample, rows_where
from ..structures.lots import Lots
from .loglik import Likelihood
from .terms import Term, likelihood_terms

# What the quadrature aims at: for a user's own fit, and for replicates or draws.
_FINE_AIM = 1e-5
_ROUGH_AIM = 2e-3
_MANY_POINTS = 100
_FEW_ROWS = 200
# The Hessian is a difference of terms that grow with a lot. It may lose this much to rounding.
_MOST_ROUNDING = 1e-2
# From this many problems, a sparse matrix is the quickest way to sum the rows of each lot.
_WIDE_BATCH = 16
# The lots times the problems that are integrated together. A large lot counts as several.
_MOST_INTEGRALS = 2**13
# Up to so many rows times nodes, derivatives are kept from the check of a rule, for its use.
_MOST_KEPT = 2**21


def lot_numbers(design: Array | None) -> Array:
    """The lot of each row, from 0."""
    assert design is not None
    return design[:, -1].astype(np.intp) - 1


class LotTerm:
    """A term whose rows are in the order of their `lot`."""

    def __init__(self, term: Term) -> None:
        assert term.design is not None
        self.design = np.asfortranarray(term.design)  # each column is read whole, and often
        self.term = term._replace(design=self.design)
        self.lot = lot_numbers(term.design)
        rows = np.bincount(self.lot)
        self._present = rows_where(rows)
        self._rows = rows[self._present]
        self._starts = self._rows.cumsum() - self._rows

    @cached_property
    def _members(self) -> sparse.csr_array:
        rows = len(self.lot)
        return sparse.csr_array((np.ones(rows), np.arange(rows), np.append(self._starts, rows)))

    def take(self, problems: Array) -> Term:
        term = self.term
        times = [columns(each, problems) for each in term.times]
        return term._replace(times=times, weight=columns(term.weight, problems))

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


class AtNodes(NamedTuple):
    """A term's weights, and its values at some of the nodes: (nodes, rows, problems)."""

    own: LotTerm
    nodes: slice
    weight: Array
    jet: Jet

    def take(self, problems: Array) -> AtNodes:
        jet = self.jet.map(lambda part: columns(part, problems) if np.ndim(part) else part)
        return self._replace(weight=columns(self.weight, problems), jet=jet)


# For each size of rule that was tried, the problems and what the terms came to.
Kept = dict[int, tuple[Array, list[AtNodes]]]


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


class LotLikelihood(Likelihood):
    """It is even in the deviation of the lots, whose estimate may be 0."""

    _rows_for_an_integral = 4

    def __init__(self, layout: Layout, sample: Sample, lots: int = 0) -> None:
        super().__init__(layout, sample)
        assert isinstance(layout.family, Lots)
        self.family = layout.family
        self.lots = lots or int(lot_numbers(sample.design).max(initial=0)) + 1
        deviation = layout.owners[-1]
        self.even = deviation.place.start if deviation.predictor.size else None

    @cached_property
    def terms(self) -> list[LotTerm]:  # type: ignore[override]
        return [LotTerm(term) for term in likelihood_terms(self.family.inner, self._in_order)]

    @property
    def _in_order(self) -> Sample:
        lot = lot_numbers(self.sample.design)
        if (lot[:-1] <= lot[1:]).all():
            return self.sample
        return self.sample.part(np.argsort(lot, kind="stable"))

    def _point(self, theta: Array, design: Array | None, *, derivatives: bool) -> Point:
        layout = self.layout
        return (
            layout.point(theta, design) if derivatives else constants(layout.values(theta, design))
        )

    @cached_property
    def _in_one_slot(self) -> bool:
        """Derivatives in z and in the deviation then follow from those in the first slot."""
        return moves_one_slot(self.layout)

    def _at_nodes(
        self, theta: Array, z: Jet, problems: Array, *, derivatives: bool = False
    ) -> Iterator[AtNodes]:
        theta, by_node = columns(theta, problems), z.value.swapaxes(0, 1)
        for own in self.terms:
            term = own.take(problems)
            point = list(self._point(theta, term.design, derivatives=derivatives))
            if self._in_one_slot:
                point[-1] = Jet(point[-1].value)
            for chunk in spans(len(by_node), len(own.lot) * len(problems)):
                nodes = slice(chunk[0], chunk[-1] + 1)
                effect = Jet(own.in_rows(by_node[nodes]), z.first)
                yield AtNodes(own, nodes, term.weight, term.at(self.family.in_lot(point, effect)))

    def _scores(self, own: LotTerm, weight: Array, jet: Jet) -> list[tuple[Array, Real]]:
        """Two factors of the rows' derivatives in each entry of the vector."""
        return [
            (factor, jet.first.get(i, 0.0))
            for i, (_, terms) in enumerate(self.layout.slots)
            for factor in ([weight] if terms is None else own.design.T[terms, :, None] * weight)
        ]

    def _integrand(
        self, theta: Array, chunk: Array, kept: Kept | None = None
    ) -> tuple[LogFactor, Peaks]:
        """The log-likelihood of each lot given z, and the peaks of the integrands."""

        def log_factor(z: Jet, problems: Array) -> Jet:
            size, problems = z.value.shape[1], chunk[problems]
            small = size * self.sample.rows * len(problems) <= _MOST_KEPT
            if kept is None or not (z.first and size in HERMITE_SIZES and small):
                return self._summed(self._at_nodes(theta, z, problems), z)
            found = list(self._at_nodes(theta, Jet(z.value), problems, derivatives=True))
            kept[size] = problems, found
            slope = columns(theta[-1], problems) / self.family.parameters[0].sign
            return self._summed(found, z, slope)

        return log_factor, peaks_of(log_factor, self.lots, len(chunk))

    def _summed(self, terms: Iterable[AtNodes], z: Jet, slope: Real = 1.0) -> Jet:
        """By lot, with derivatives if z has any. The terms' first variable has this slope in z."""
        lots, size, problems = z.value.shape
        sums = np.zeros((3 if z.first else 1, size, lots, problems))
        for own, nodes, weight, jet in terms:
            parts = [jet.value, jet.first.get(0, 0.0), jet.second.get((0, 0), 0.0)]
            own.add_sums(sums[:, nodes], [(weight, part) for part in parts[: len(sums)]])
        value, *others = sums.swapaxes(1, 2)
        if not others:
            return Jet(value)
        return Jet(value, {0: slope * others[0]}, {(0, 0): slope**2 * others[1]})

    def _chunks(self, theta: Array) -> Iterator[Array]:
        cost = max(self.lots, self.sample.rows // self._rows_for_an_integral)
        return spans(max(theta.shape[1], self.sample.size), cost, _MOST_INTEGRALS)

    def _rules(self, theta: Array, kept: Kept | None = None) -> Iterator[Rule]:
        rough = self.sample.size > 1 or theta.shape[1] > _MANY_POINTS
        aim = _ROUGH_AIM if rough else _FINE_AIM
        cheap = not rough and self.sample.rows <= _FEW_ROWS
        for chunk in self._chunks(theta):
            if kept:
                kept.clear()
            for rule in checked_rules(*self._integrand(theta, chunk, kept), aim, cheap=cheap):
                yield rule._replace(problems=chunk[rule.problems])

    def conditional(self, theta: Array, size: int) -> Iterator[Rule]:
        """Rules of this size, whose `conditional` weights are those of each lot's z."""
        for chunk in self._chunks(theta):
            rule, _ = rule_of_size(*self._integrand(theta, chunk), chunk - chunk[0], size)
            yield rule._replace(problems=chunk)

    @quiet
    def value(self, theta: Array) -> Array:
        total = np.empty(max(theta.shape[1], self.sample.size))
        for rule in self._rules(theta):
            total[rule.problems] = rule.log_integral.sum(axis=0)
        return self._possible(total)

    @quiet
    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        p = len(theta)
        size = max(theta.shape[1], self.sample.size)
        value, gradient, hessian = np.empty(size), np.empty((p, size)), np.empty((p, p, size))
        kept: Kept = {}
        for rule in self._rules(theta, kept if self._in_one_slot else None):
            scores, bend = self.conditional_derivatives(theta, rule, kept)
            means = np.einsum("ilnb,lnb->ilb", scores, rule.conditional)
            scores -= means[:, :, None]
            bend += np.einsum("ilnb,jlnb->ijb", scores * rule.conditional, scores)
            rounding = np.finfo(float).eps * np.abs(rule.log_integral) / rule.width**2
            value[rule.problems] = rule.log_integral.sum(axis=0)
            gradient[:, rule.problems] = means.sum(axis=1)
            hessian[..., rule.problems] = np.where(
                rounding.max(axis=0) > _MOST_ROUNDING, np.nan, bend
            )
        return self._possible(value), gradient, hessian

    def _derivatives_at(self, theta: Array, rule: Rule, kept: Kept | None) -> Iterable[AtNodes]:
        z = rule.safe_nodes
        if not kept or z is not rule.nodes or z.shape[1] not in kept:
            return self._at_nodes(theta, Jet(z), rule.problems, derivatives=True)
        problems, found = kept.pop(z.shape[1])
        if len(problems) == len(rule.problems):
            return found
        return (each.take(np.searchsorted(problems, rule.problems)) for each in found)

    def conditional_derivatives(
        self, theta: Array, rule: Rule, kept: Kept | None = None
    ) -> tuple[Array, Array]:
        """Each lot's score given each node, (p, lots, nodes, problems), and the mean Hessian."""
        p, last = len(theta), len(self.layout.slots) - 1
        mass = rule.conditional.swapaxes(0, 1)
        slope = rule.safe_nodes.swapaxes(0, 1) / self.family.parameters[0].sign
        scores = np.zeros((p, *mass.shape))
        hessian = np.zeros((p, p, len(rule.problems)))
        for own, nodes, weight, jet in self._derivatives_at(theta, rule, kept):
            if self._in_one_slot:
                jet = _with_deviation(jet, own.in_rows(slope[nodes]), last)
            own.add_sums(scores[:, nodes], self._scores(own, weight, jet))
            in_rows = own.in_rows(mass[nodes])
            means = {pair: _mean(in_rows, part) for pair, part in jet.second.items()}
            self._add_curvature(hessian, own.design, weight, means)
        for j in range(1, p):
            hessian[j, :j] = hessian[:j, j]
        return scores.swapaxes(1, 2), hessian

    def by_row(self, theta: Array) -> NoReturn:
        raise MethodError(
            "The units of a lot share one term of the likelihood, so a row has no score of its "
            "own. The errors of the fit allow for the lots already; for a lot that stands out, see "
            "random_effects."
        )


def within_lots(layout: Layout) -> Layout:
    """The layout of the family within a lot, whose vector is the start of this one's."""
    assert isinstance(layout.family, Lots)
    names = {each.name for each in layout.family.inner.parameters}
    own = [each for each in layout.predictors if each.name in names]
    return Layout(layout.family.inner, own, layout.typical)


@dataclass(frozen=True, eq=False, kw_only=True)
class GivenLots(Layout):
    """Lots whose effects are known, so that their rows are independent.

    Its vector is that of the `whole` layout, followed by the z of each lot.
    """

    whole: Layout

    @classmethod
    def of(cls, layout: Layout) -> GivenLots:
        inner = within_lots(layout)
        return cls(inner.family, inner.predictors, inner.typical, whole=layout)

    def values(self, theta: Array, design: Array | None) -> Values:
        whole = self.whole
        assert isinstance(whole.family, Lots)
        point = constants(whole.values(theta[: whole.size], design))
        z = theta[whole.size + lot_numbers(design)]
        return [each.value for each in whole.family.in_lot(point, z)]

    def law(self, theta: Array, design: Array | None) -> Law:
        own = super().law(theta, design)
        removal = self.whole.law(theta[: self.whole.size], design).removal_probability
        return Law(own.family, own.coordinates, own.lines, removal)
