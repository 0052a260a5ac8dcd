"""The likelihood of lots in closed form given z, where a lot's effect multiplies the hazard.

With D failures and the cumulative hazard H summed over a lot, its log-likelihood given z is

    sum(log hazard at the failures) + D c z - H exp(c z),

where c is the deviation of the log rate. The rows are then visited once, and not at every node.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from ..families.base import Proportional
from ..numerics import Array, quiet
from ..numerics.jet import Jet
from ..numerics.quadrature import LogFactor, Peaks, Rule
from ..numerics.stacked import columns
from ..parameters.layout import Layout
from ..sample import Sample
from ..structures.lots import Lots
from .lots import Kept, LotLikelihood, LotTerm
from .terms import in_blocks, likelihood_terms


def multiplies_the_hazard(layout: Layout, sample: Sample) -> bool:
    family = layout.family
    proportional = isinstance(family, Lots) and isinstance(family.inner, Proportional)
    exact = sample.interval_censored is None and sample.log_truncation is None
    return proportional and exact and all(block.predictor.constant for block in layout.shapes)


class ProportionalLots(LotLikelihood):
    _rows_for_an_integral = 16

    @cached_property
    def terms(self) -> list[LotTerm]:  # type: ignore[override]
        """Those of the log hazards, and then those of minus the cumulative hazards."""
        inner, sample = self.family.inner, self._in_order
        hazards = in_blocks([(inner.log_hazard, [sample.log_time], sample.failed)], None, sample)
        exposed = replace(sample, failed=np.zeros((sample.rows, 1)), right_censored=sample.units)
        return [LotTerm(term) for term in (*hazards, *likelihood_terms(inner, exposed))]

    def _is_hazard(self, own: LotTerm) -> bool:
        return own.term.function == self.family.inner.log_hazard

    @cached_property
    def _any_row(self) -> Array | None:
        return None if self.sample.design is None else self.sample.design[:1]

    def _rate_deviation(self, theta: Array, *, derivatives: bool) -> Jet:
        _, *shapes, deviation = self._point(theta, self._any_row, derivatives=derivatives)
        inner = self.family.inner
        rate = inner.forms["rate"]
        deviation = deviation * (rate.sign / inner.parameters[0].sign)
        return deviation * (shapes[0] * rate.power).exp() if rate.power else deviation

    def _at(
        self, theta: Array, problems: Array, *, derivatives: bool
    ) -> Iterator[tuple[LotTerm, Array, Jet]]:
        """Each term, with its weights and its values."""
        for own in self.terms:
            term = own.take(problems)
            point = self._point(theta, term.design, derivatives=derivatives)
            yield own, term.weight, term.at(point[:-1])

    @quiet
    def _integrand(
        self, theta: Array, chunk: Array, kept: Kept | None = None
    ) -> tuple[LogFactor, Peaks]:
        theta = columns(theta, chunk)
        sums = np.zeros((3, 1, self.lots, len(chunk)))
        for own, weight, jet in self._at(theta, chunk, derivatives=False):
            if self._is_hazard(own):
                own.add_sums(sums[:2], [(weight, jet.value), (weight, 1.0)])
            else:
                own.add_sums(sums[2:], [(-weight, jet.value)])
        sums = sums.swapaxes(1, 2)
        deviations = self._rate_deviation(theta, derivatives=False).value + np.zeros(len(chunk))

        def log_factor(z: Jet, problems: Array) -> Jet:
            log_hazard, failures, exposure = sums[..., problems]
            c = deviations[problems]
            expected = exposure * np.exp(c * z.value)
            value = log_hazard + failures * c * z.value - expected
            if not z.first:
                return Jet(value)
            return Jet(value, {0: c * (failures - expected)}, {(0, 0): -c * c * expected})

        # Lambert's function gives the mode, at which the curvature is 1 + `bend`.
        _, failures, exposure = sums[:, :, 0] * deviations**2
        bend = special.wrightomega(failures + np.log(np.maximum(exposure, 0)))
        mode = np.where(deviations == 0, 0.0, (failures - bend) / deviations)
        return log_factor, Peaks(mode, (1 + bend) ** -0.5)

    def conditional_derivatives(
        self, theta: Array, rule: Rule, kept: Kept | None = None
    ) -> tuple[Array, Array]:
        p, problems, z, mass = len(theta), rule.problems, rule.safe_nodes, rule.conditional
        theta = columns(theta, problems)
        c = self._rate_deviation(theta, derivatives=True)
        factor = np.exp(c.value * z)
        mean_factor = (mass * factor).sum(axis=1)
        of_hazards, of_survival = sums = np.zeros((2, p + 1, 1, self.lots, len(problems)))
        hessian = np.zeros((p, p, len(problems)))
        for own, weight, jet in self._at(theta, problems, derivatives=True):
            scores = self._scores(own, weight, jet)
            if self._is_hazard(own):
                own.add_sums(of_hazards, [(weight, 1.0), *scores])
            else:
                own.add_sums(of_survival, [(-weight, jet.value), *scores])
                weight = weight * mean_factor[own.lot]
            self._add_curvature(hessian, own.design, weight, jet.second)
        failures, exposure = sums[:, 0].swapaxes(1, 2)
        of_hazards, of_exposure = sums[:, 1:].swapaxes(2, 3)

        # What the parameters add by moving c.
        slope = np.zeros((p, len(problems)))
        for i, part in c.first.items():
            slope[self.layout.slots[i].place] = part
        surplus = (failures - exposure * factor) * z
        self._add_curvature(hessian, None, (mass * surplus).sum(axis=(0, 1))[None], c.second)
        cross = (of_exposure * (mass * factor * z).sum(axis=1, keepdims=True)).sum(axis=(1, 2))
        bend = (mass * exposure * factor * z * z).sum(axis=(0, 1))
        hessian += cross[:, None] * slope + slope[:, None] * (cross - bend * slope)
        for j in range(1, p):
            hessian[j, :j] = hessian[:j, j]
        return of_hazards + of_exposure * factor + slope[:, None, None] * surplus, hessian
