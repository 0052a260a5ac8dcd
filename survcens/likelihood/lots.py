"""The log-likelihood of units that share the random effect of their lot.

A lot contributes the mean, over a standard normal z, of the likelihood of its rows given z. With l
the log of that likelihood, and expectations over z given the lot's data, its gradient is E[l'] and
its Hessian is E[l''] + Var[l'].

See docs/methods/lots.md.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
from scipy import sparse

from ..errors import MethodError
from ..families.base import Point, Values
from ..numerics import Array, quiet
from ..numerics.chunks import spans
from ..numerics.jet import Jet, constants
from ..numerics.quadrature import LogFactor, Rule, checked_rules, peaks_of, rule_of_size
from ..numerics.stacked import columns
from ..parameters.law import Law
from ..parameters.layout import Layout
from ..sample import Sample
from ..structures.lots import Lots
from .loglik import Likelihood
from .terms import Term, likelihood_terms

# What the quadrature aims at: for a user's own fit, and for replicates or draws.
_FINE_AIM = 1e-5
_ROUGH_AIM = 2e-3
_MANY_POINTS = 100
# The Hessian is a difference of terms that grow with a lot. It may lose this much to rounding.
_MOST_ROUNDING = 1e-2
# Up to this size, a dense matrix sums the rows of each lot faster than a sparse one.
_MOST_DENSE = 4000
# The lots times the problems that are integrated together. A large lot counts as several.
_MOST_INTEGRALS = 2**13
_ROWS_FOR_AN_INTEGRAL = 16


def lot_numbers(design: Array | None) -> Array:
    """The lot of each row, from 0."""
    assert design is not None
    return design[:, -1].astype(np.intp) - 1


class LotTerm(NamedTuple):
    """A term, with the lot of each of its rows, and the matrix that sums its rows by lot."""

    term: Term
    lot: Array
    by_lot: Array | sparse.csc_array


class LotLikelihood(Likelihood):
    """It is even in the deviation of the lots, whose estimate may be 0."""

    def __init__(self, layout: Layout, sample: Sample, lots: int = 0) -> None:
        super().__init__(layout, sample)
        assert isinstance(layout.family, Lots)
        self.family = layout.family
        self.lots = lots or int(lot_numbers(sample.design).max(initial=0)) + 1
        deviation = layout.owners[-1]
        self.even = deviation.place.start if deviation.predictor.size else None

    @cached_property
    def terms(self) -> list[LotTerm]:  # type: ignore[override]
        return [self._in_lots(term) for term in likelihood_terms(self.family.inner, self.sample)]

    def _in_lots(self, term: Term) -> LotTerm:
        lot = lot_numbers(term.design)
        rows = len(lot)
        if rows * self.lots <= _MOST_DENSE:
            return LotTerm(term, lot, (np.arange(self.lots)[:, None] == lot) * 1.0)
        entries = np.ones(rows), lot, np.arange(rows + 1)
        return LotTerm(term, lot, sparse.csc_array(entries, (self.lots, rows)))

    def _point(self, theta: Array, design: Array | None, *, derivatives: bool) -> Point:
        layout = self.layout
        return (
            layout.point(theta, design) if derivatives else constants(layout.values(theta, design))
        )

    def _jets_at(
        self, theta: Array, z: Jet, problems: Array, *, derivatives: bool = False
    ) -> Iterator[tuple[LotTerm, slice, Array, Jet]]:
        """For each term and some of the nodes, its weights and values: (rows, nodes x problems)."""
        for own in self.terms:
            term = own.term
            for chunk in spans(z.value.shape[1], len(own.lot) * len(problems)):
                nodes = slice(chunk[0], chunk[-1] + 1)
                repeated = np.tile(problems, len(chunk))
                point = self._point(columns(theta, repeated), term.design, derivatives=derivatives)
                effect = Jet(z.value[own.lot, nodes].reshape(len(own.lot), -1), z.first)
                times = [columns(each, repeated) for each in term.times]
                jet = term._replace(times=times).at(self.family.in_lot(point, effect))
                yield own, nodes, columns(term.weight, repeated), jet

    def _by_lot(self, own: LotTerm, values: Array, like: Array) -> Array:
        """Sums over the rows of each lot, in the shape (lots, nodes, problems) of `like`."""
        if values.shape != (shape := (len(own.lot), like[0].size)):
            values = np.broadcast_to(values, shape)
        sums = own.by_lot @ values
        if not np.isfinite(sums).all():  # one lot's overflow must not spread to the others
            sums = np.zeros(sums.shape)
            np.add.at(sums, own.lot, values)
        return sums.reshape(like.shape)

    def _add_scores(self, scores: Array, own: LotTerm, weight: Array, jet: Jet) -> None:
        """Add a term's gradient to that of each lot, (p, lots, nodes, problems)."""
        design = own.term.design
        assert design is not None
        for i, part in jet.first.items():
            place, terms = self.layout.slots[i]
            weighted = weight * part
            for j, total in enumerate(scores[place]):
                column = weighted if terms is None else weighted * design[:, terms][:, j, None]
                total += self._by_lot(own, column, total)

    def _log_factor(self, theta: Array, chunk: Array) -> LogFactor:
        return lambda z, problems: self._given(theta, z, chunk[problems])

    def _given(self, theta: Array, z: Jet, problems: Array) -> Jet:
        """The log-likelihood of each lot given z, with its derivatives in z if that has any."""
        value, slope, bend = np.zeros((3, *z.value.shape))
        for own, nodes, weight, jet in self._jets_at(theta, z, problems):
            parts = [(value, jet.value), (slope, jet.first.get(0)), (bend, jet.second.get((0, 0)))]
            for total, part in parts:
                if part is not None:
                    total[:, nodes] += self._by_lot(own, weight * part, total[:, nodes])
        return Jet(value, {0: slope}, {(0, 0): bend})

    def _chunks(self, theta: Array) -> Iterator[Array]:
        cost = max(self.lots, self.sample.rows // _ROWS_FOR_AN_INTEGRAL)
        return spans(max(theta.shape[1], self.sample.size), cost, _MOST_INTEGRALS)

    def _rules(self, theta: Array) -> Iterator[Rule]:
        rough = self.sample.size > 1 or theta.shape[1] > _MANY_POINTS
        for chunk in self._chunks(theta):
            log_factor = self._log_factor(theta, chunk)
            aim = _ROUGH_AIM if rough else _FINE_AIM
            for rule in checked_rules(log_factor, self.lots, len(chunk), aim):
                yield rule._replace(problems=chunk[rule.problems])

    def conditional(self, theta: Array, size: int) -> Iterator[Rule]:
        """Rules of this size, whose `conditional` weights are those of each lot's z."""
        for chunk in self._chunks(theta):
            log_factor = self._log_factor(theta, chunk)
            peaks = peaks_of(log_factor, self.lots, len(chunk))
            yield rule_of_size(log_factor, peaks, chunk - chunk[0], size)._replace(problems=chunk)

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
        for rule in self._rules(theta):
            scores, bend = self.conditional_derivatives(theta, rule)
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

    def conditional_derivatives(self, theta: Array, rule: Rule) -> tuple[Array, Array]:
        """Each lot's score given each node, (p, lots, nodes, problems), and the mean Hessian."""
        p, size = len(theta), len(rule.problems)
        scores = np.zeros((p, *rule.nodes.shape))
        hessian = np.zeros((p, p, size))
        jets = self._jets_at(theta, Jet(rule.safe_nodes), rule.problems, derivatives=True)
        for own, nodes, weight, jet in jets:
            self._add_scores(scores[:, :, nodes], own, weight, jet)
            rows = len(own.lot)
            mass = weight * rule.conditional[own.lot, nodes].reshape(rows, -1)
            means = {
                pair: (mass * part).reshape(rows, -1, size).sum(axis=1)
                for pair, part in jet.second.items()
            }
            self._add_curvature(hessian, own.term.design, np.ones((rows, 1)), means)
        for j in range(1, p):
            hessian[j, :j] = hessian[:j, j]
        return scores, hessian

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
