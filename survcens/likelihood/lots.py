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
from typing import NoReturn

import numpy as np

from ..errors import MethodError
from ..families.base import Values
from ..numerics import Array, quiet
from ..numerics.chunks import spans
from ..numerics.jet import constants
from ..numerics.quadrature import Rule, checked_rules, rule_of_size
from ..numerics.stacked import columns
from ..parameters.law import Law
from ..parameters.layout import Layout
from ..sample import Sample
from ..structures.lots import Lots
from .loglik import Likelihood
from .lot_integrands import Integrands, LotTerm
from .proportional_lots import ProportionalIntegrands, multiplies_the_hazard
from .solver import Maximum

# What the quadrature aims at: for a user's own fit, and for replicates or draws.
_FINE_AIM = 1e-5
_ROUGH_AIM = 2e-3
_MANY_POINTS = 100
_FEW_ROWS = 200
# The Hessian is a difference of terms that grow with a lot. It may lose this much to rounding.
_MOST_ROUNDING = 1e-2
# The lots times the problems that are integrated together. A large lot counts as several.
_MOST_INTEGRALS = 2**13


def lot_numbers(design: Array | None) -> Array:
    """The lot of each row, from 0."""
    assert design is not None
    return design[:, -1].astype(np.intp) - 1


class LotLikelihood(Likelihood):
    """It is even in the deviation of the lots, whose estimate may be 0.

    `lots` is their number, if some may have no row in the sample.
    """

    # Its value is unknown only where the finest rule fails, and each such trial is costly.
    most_unknown = 8

    def __init__(self, layout: Layout, sample: Sample, lots: int = 0) -> None:
        super().__init__(layout, sample)
        assert isinstance(layout.family, Lots)
        self.family = layout.family
        self.lots = lots or int(lot_numbers(sample.design).max(initial=0)) + 1
        deviation = layout.owners[-1]
        self.even = deviation.place.start if deviation.predictor.size else None
        self._kind = ProportionalIntegrands if multiplies_the_hazard(layout, sample) else Integrands

    @cached_property
    def terms(self) -> list[LotTerm]:  # type: ignore[override]
        sample, lot = self.sample, lot_numbers(self.sample.design)
        if (lot[1:] < lot[:-1]).any():
            sample = sample.part(np.argsort(lot, kind="stable"))
        terms = self._kind.terms_of(self.family.inner, sample)
        return [LotTerm(term, lot_numbers(term.design)) for term in terms]

    def _in_chunks(
        self, theta: Array, *, derivatives: bool = False
    ) -> Iterator[tuple[Array, Integrands]]:
        """Some of the problems at a time, with their integrands."""
        cost = max(self.lots, self.sample.rows // self._kind.rows_for_an_integral)
        for chunk in spans(max(theta.shape[1], self.sample.size), cost, _MOST_INTEGRALS):
            whole = self.sample.size in (1, len(chunk))
            terms = self.terms if whole else [own.take(chunk) for own in self.terms]
            own_theta = columns(theta, chunk) + np.zeros(len(chunk))
            yield (
                chunk,
                self._kind(self.layout, terms, own_theta, self.lots, derivatives=derivatives),
            )

    def _rules(self, theta: Array, integrands: Integrands) -> list[Rule]:
        rough = self.sample.size > 1 or theta.shape[1] > _MANY_POINTS
        aim = _ROUGH_AIM if rough else _FINE_AIM
        cheap = not rough and self.sample.rows <= _FEW_ROWS
        return checked_rules(integrands.log_factor, integrands.peaks(), aim, cheap=cheap)

    def conditional(self, theta: Array, size: int) -> Iterator[Rule]:
        """Rules of this size, whose `conditional` weights are those of each lot's z."""
        for chunk, each in self._in_chunks(theta):
            rule, _ = rule_of_size(each.log_factor, each.peaks(), chunk - chunk[0], size)
            yield rule._replace(problems=chunk)

    def conditional_derivatives(self, theta: Array, rule: Rule) -> tuple[Array, Array]:
        """Those of `Integrands`, for one problem."""
        _, integrands = next(self._in_chunks(theta, derivatives=True))
        return integrands.derivatives(rule)

    @quiet
    def with_better_deviation(self, guess: Array) -> Array:
        """The same start, with the deviation that best explains the lots' own effects there.

        Each lot's likelihood is taken for a normal curve in z, with a `slope` at 0 and a `bend`.
        Lots that seem alike keep the guess, since a deviation of 0 has no slope.
        """
        theta = guess.copy()
        for chunk, integrands in self._in_chunks(guess):
            mode, width = integrands.peaks()
            slope, bend = mode / width**2, np.maximum(width**-2 - 1, 0)
            variance = np.ones(len(chunk))
            for _ in range(3):  # Fisher's scoring, for the mean and the variance of z
                own_slope, weight = np.array([slope, bend]) / (1 + bend * variance)
                own_slope -= weight * own_slope.sum(axis=0) / weight.sum(axis=0)
                step = (own_slope**2 - weight).sum(axis=0) / (weight**2).sum(axis=0)
                variance = np.maximum(variance + step, 0)
            theta[-1, chunk] *= np.where(variance > 0, np.sqrt(variance), 1.0)
        return theta

    def is_out_of_reach(self, maximum: Maximum) -> Array:
        """Whether the search was stopped by lots that lie too far apart for the quadrature."""
        values = self.layout.values(maximum.theta, self.layout.typical)
        return ~maximum.settled & np.ravel(self.family.solver.far_apart(values))

    @quiet
    def value(self, theta: Array) -> Array:
        total = np.empty(max(theta.shape[1], self.sample.size))
        for chunk, integrands in self._in_chunks(theta):
            for rule in self._rules(theta, integrands):
                total[chunk[rule.problems]] = rule.log_integral.sum(axis=0)
        return self._possible(total)

    @quiet
    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        p = len(theta)
        size = max(theta.shape[1], self.sample.size)
        value, gradient, hessian = np.empty(size), np.empty((p, size)), np.empty((p, p, size))
        for chunk, integrands in self._in_chunks(theta, derivatives=True):
            for rule in self._rules(theta, integrands):
                scores, bend = integrands.derivatives(rule)
                means = np.einsum("ilnb,lnb->ilb", scores, rule.conditional)
                scores -= means[:, :, None]
                bend += np.einsum("ilnb,jlnb->ijb", scores * rule.conditional, scores)
                rounding = np.finfo(float).eps * np.abs(rule.log_integral) / rule.width**2
                at = chunk[rule.problems]
                value[at] = rule.log_integral.sum(axis=0)
                gradient[:, at] = means.sum(axis=1)
                hessian[..., at] = np.where(rounding.max(axis=0) > _MOST_ROUNDING, np.nan, bend)
        for j in range(1, p):
            hessian[j, :j] = hessian[:j, j]
        return self._possible(value), gradient, hessian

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
