"""The likelihood of lots in closed form given z, where a lot's effect multiplies the hazard.

With D failures and the cumulative hazard H summed over a lot, its log-likelihood given z is

    sum(log hazard at the failures) + D c z - H exp(c z),

where c is the deviation of the log rate. The rows are then visited once, and not at every node.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..families.base import Proportional
from ..numerics import Array
from ..numerics.jet import Jet
from ..numerics.quadrature import LogFactor, Rule
from ..numerics.stacked import columns
from ..parameters.layout import Layout
from ..sample import Sample
from ..structures.lots import Lots
from .lots import LotLikelihood, LotTerm
from .terms import in_blocks, likelihood_terms


def multiplies_the_hazard(layout: Layout, sample: Sample) -> bool:
    family = layout.family
    proportional = isinstance(family, Lots) and isinstance(family.inner, Proportional)
    exact = sample.interval_censored is None and sample.log_truncation is None
    return proportional and exact and all(block.predictor.constant for block in layout.shapes)


class ProportionalLots(LotLikelihood):
    @cached_property
    def terms(self) -> list[LotTerm]:  # type: ignore[override]
        """Those of the log hazards, and then those of minus the cumulative hazards."""
        inner, sample = self.family.inner, self.sample
        hazards = in_blocks([(inner.log_hazard, [sample.log_time], sample.failed)], None, sample)
        exposed = replace(sample, failed=np.zeros((sample.rows, 1)), right_censored=sample.units)
        return [self._in_lots(term) for term in (*hazards, *likelihood_terms(inner, exposed))]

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

    def _summed(
        self, theta: Array, problems: Array, *, derivatives: bool
    ) -> tuple[Array, list[tuple[LotTerm, Array, Jet]]]:
        """Each lot's log hazards, failures and cumulative hazard, (3, lots, 1, problems).

        With them comes each term, with its weights and its values.
        """
        log_hazard, failures, exposure = sums = np.zeros((3, self.lots, 1, len(problems)))
        jets = []
        for own in self.terms:
            term = own.term._replace(times=[columns(each, problems) for each in own.term.times])
            weight = columns(term.weight, problems)
            jet = term.at(self._point(theta, term.design, derivatives=derivatives)[:-1])
            if self._is_hazard(own):
                log_hazard += self._by_lot(own, weight * jet.value, log_hazard)
                failures += self._by_lot(own, weight, failures)
            else:
                exposure -= self._by_lot(own, weight * jet.value, exposure)
            jets.append((own, weight, jet))
        return sums, jets

    def _log_factor(self, theta: Array, chunk: Array) -> LogFactor:
        theta = columns(theta, chunk)
        sums, _ = self._summed(theta, chunk, derivatives=False)
        deviations = self._rate_deviation(theta, derivatives=False).value + np.zeros(len(chunk))

        def log_factor(z: Jet, problems: Array) -> Jet:
            log_hazard, failures, exposure = sums[..., problems]
            c = deviations[problems]
            expected = exposure * np.exp(c * z.value)
            value = log_hazard + failures * c * z.value - expected
            if not z.first:
                return Jet(value)
            return Jet(value, {0: c * (failures - expected)}, {(0, 0): -c * c * expected})

        return log_factor

    def conditional_derivatives(self, theta: Array, rule: Rule) -> tuple[Array, Array]:
        p, problems, z, mass = len(theta), rule.problems, rule.safe_nodes, rule.conditional
        theta = columns(theta, problems)
        c = self._rate_deviation(theta, derivatives=True)
        factor = np.exp(c.value * z)
        mean_factor = (mass * factor).sum(axis=1)
        (_, failures, exposure), jets = self._summed(theta, problems, derivatives=True)
        of_hazards, of_exposure = np.zeros((2, p, self.lots, 1, len(problems)))
        hessian = np.zeros((p, p, len(problems)))
        for own, weight, jet in jets:
            is_hazard = self._is_hazard(own)
            self._add_scores(of_hazards if is_hazard else of_exposure, own, weight, jet)
            weight = weight if is_hazard else weight * mean_factor[own.lot]
            self._add_curvature(hessian, own.term.design, weight, jet.second)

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
