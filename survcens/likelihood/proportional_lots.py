"""The likelihood of lots in closed form given z, where a lot's effect multiplies the hazard.

With D failures and the cumulative hazard H summed over a lot, its log-likelihood given z is

    sum(log hazard at the failures) + D c z - H exp(c z),

where c is the deviation of the log rate. The rows are then visited once, and not at every node.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import special

from ..families.base import Family, Point, Proportional
from ..numerics import Array, quiet
from ..numerics.jet import Jet, constants
from ..numerics.quadrature import Peaks, Rule
from ..numerics.stacked import columns
from ..parameters.layout import Layout
from ..sample import Sample
from ..structures.lots import Lots
from .loglik import add_curvature
from .lot_integrands import Integrands, LotTerm, of_problems
from .terms import Term, in_blocks, likelihood_terms


def multiplies_the_hazard(layout: Layout, sample: Sample) -> bool:
    family = layout.family
    proportional = isinstance(family, Lots) and isinstance(family.inner, Proportional)
    exact = sample.interval_censored is None and sample.log_truncation is None
    return proportional and exact and all(block.predictor.constant for block in layout.shapes)


class ProportionalIntegrands(Integrands):
    rows_for_an_integral = 16

    @quiet
    def __init__(
        self, layout: Layout, terms: list[LotTerm], theta: Array, lots: int, *, derivatives: bool
    ) -> None:
        super().__init__(layout, terms, theta, lots, derivatives=derivatives)
        p = len(theta) * derivatives
        hazards = np.zeros((2 + p, 1, lots, self.size))
        survival = np.zeros((1 + p, 1, lots, self.size))
        # The Hessian of the log hazards, and each other term with its second derivatives.
        self._hessian = np.zeros((p, p, self.size))
        self._exposed: list[tuple[LotTerm, Jet]] = []
        for own in terms:
            *inner, _ = self._point(own.design)
            jet, weight = own.term.at(inner), own.term.weight
            products = [(weight, jet.value), *(own.scores(layout, jet) if derivatives else ())]
            if own.term.function == self.family.inner.log_hazard:
                own.add_sums(hazards, [(weight, 1.0), *products])
                add_curvature(layout, self._hessian, own.design, weight, jet.second)
            else:
                own.add_sums(survival, products)
                self._exposed.append((own, Jet(0.0, {}, jet.second)))
        hazards, survival = hazards.swapaxes(1, 2), survival.swapaxes(1, 2)
        self._sums = np.array([hazards[1], hazards[0], -survival[0]])
        self._scores = hazards[2:], survival[1:]
        self._c = self._rate_deviation() + np.zeros(self.size)

    @staticmethod
    def terms_of(inner: Family, sample: Sample) -> Iterable[Term]:
        """Those of the log hazards, and then those of minus the cumulative hazards."""
        hazards = in_blocks([(inner.log_hazard, [sample.log_time], sample.failed)], None, sample)
        exposed = replace(sample, failed=np.zeros((sample.rows, 1)), right_censored=sample.units)
        return *hazards, *likelihood_terms(inner, exposed)

    def _point(self, design: Array | None) -> Point:
        if self._ahead:
            return self.layout.point(self.theta, design)
        return constants(self.layout.values(self.theta, design))

    def _rate_deviation(self) -> Jet:
        any_row = self.terms[0].design[:1] if self.terms else self.layout.typical
        _, *shapes, deviation = self._point(any_row)
        inner = self.family.inner
        rate = inner.forms["rate"]
        deviation = deviation * (rate.sign / inner.parameters[0].sign)
        return deviation * (shapes[0] * rate.power).exp() if rate.power else deviation

    @quiet
    def peaks(self) -> Peaks:
        """Lambert's function gives the mode, at which the curvature is 1 + `bend`."""
        c = self._c.value
        _, failures, exposure = self._sums[:, :, 0] * c**2
        bend = special.wrightomega(failures + np.log(np.maximum(exposure, 0)))
        return Peaks(np.where(c == 0, 0.0, (failures - bend) / c), (1 + bend) ** -0.5)

    def log_factor(self, z: Jet, problems: Array) -> Jet:
        log_hazard, failures, exposure = columns(self._sums, problems)
        c = self._c.value[problems]
        expected = exposure * np.exp(c * z.value)
        value = log_hazard + failures * c * z.value - expected
        if not z.first:
            return Jet(value)
        return Jet(value, {0: c * (failures - expected)}, {(0, 0): -c * c * expected})

    def derivatives(self, rule: Rule) -> tuple[Array, Array]:
        layout, problems, z, mass = self.layout, rule.problems, rule.safe_nodes, rule.conditional
        c, exposed = self._c, self._exposed
        if len(problems) < self.size:
            c = of_problems(c, problems)
            exposed = [(own.take(problems), of_problems(jet, problems)) for own, jet in exposed]
        _, failures, exposure = columns(self._sums, problems)
        of_hazards, of_exposure = (columns(each, problems) for each in self._scores)
        hessian = self._hessian.take(problems, axis=-1)
        factor = np.exp(c.value * z)
        tilted = mass * factor
        mean_factor = tilted.sum(axis=1)
        for own, jet in exposed:
            weight = own.term.weight * own.in_rows(mean_factor[None])[0]
            add_curvature(layout, hessian, own.design, weight, jet.second)

        # What the parameters add by moving c.
        slope = np.zeros(hessian.shape[1:])
        for i, part in c.first.items():
            slope[layout.slots[i].place] = part
        surplus = (failures - exposure * factor) * z
        add_curvature(layout, hessian, None, (mass * surplus).sum(axis=(0, 1))[None], c.second)
        cross = (of_exposure * (tilted * z).sum(axis=1, keepdims=True)).sum(axis=(1, 2))
        bend = (tilted * exposure * z * z).sum(axis=(0, 1))
        hessian += cross[:, None] * slope + slope[:, None] * (cross - bend * slope)
        return of_hazards + of_exposure * factor + slope[:, None, None] * surplus, hessian
