"""A population in which only a fraction of the units can fail.

See docs/methods/structures.md.

References
----------
Boag, J. W. (1949). Maximum likelihood estimates of the proportion of patients cured by cancer
therapy. Journal of the Royal Statistical Society B 11, 15-53.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from ..families.base import (
    Family,
    Guess,
    LimitingFamily,
    Point,
    SolverHints,
    Values,
)
from ..families.parameter import LOGIT, Parameter
from ..numerics import Array, Real
from ..numerics.jet import Jet, log_sum, select
from ..sample import Sample
from .base import StructureHints, Wrapper


def _log_fraction(logit: Jet) -> Jet:
    return -(-logit).softplus()


class Cure(Wrapper):
    title = "cure"
    added = Parameter("fraction", LOGIT, working_limit=30.0)

    def __init__(self, inner: Family) -> None:
        super().__init__(inner)
        self.support = (inner.support[0], np.inf)

    def _limiting(self) -> tuple[LimitingFamily, ...]:
        inner = self.inner
        remedy = f"The data do not show that some units cannot fail. Fit {inner.name} alone."
        return (LimitingFamily("fraction", 1, inner.name, (inner,), remedy), *super()._limiting())

    @property
    def solver(self) -> SolverHints:
        return _Hints(self, attempts=3)

    @property
    def definition(self) -> str:
        return f"only a fraction can fail, with {self.inner.definition}"

    def log_pdf_from(
        self, inner_log_pdf: Callable[[Real, Point], Jet], x: Real, point: Point
    ) -> Jet:
        *inner, logit = point
        return inner_log_pdf(x, inner) + _log_fraction(logit)

    def log_cdf(self, x: Real, point: Point) -> Jet:
        *inner, logit = point
        log_cdf = self.inner.log_cdf(x, inner)
        if np.any(all_failed := log_cdf.value >= 0):  # there its derivatives may have overflowed
            log_cdf = select(all_failed, Jet(0.0), log_cdf)
        return log_cdf + _log_fraction(logit)

    def log_sf(self, x: Real, point: Point) -> Jet:
        *inner, logit = point
        log_cdf = self.log_cdf(x, point)
        late = log_cdf.value > -0.01  # where 1 - F loses digits
        if not np.any(late):
            return log_cdf.log_complement()
        both = log_sum([_log_fraction(-logit), _log_fraction(logit) + self.inner.log_sf(x, inner)])
        return select(late, both, log_cdf.log_complement())

    def _inner_cum_hazard(self, cum_hazard: Real, logit: Real) -> Array:
        failed = -np.expm1(-cum_hazard) / special.expit(logit)
        return np.where(failed < 1, -np.log1p(-failed), np.inf)

    def log_quantile(self, cum_hazard: Real, values: Values) -> Array:
        *inner, logit = values
        own = self._inner_cum_hazard(cum_hazard, logit)
        reached = own < np.inf
        return np.where(
            reached, self.inner.log_quantile(np.where(reached, own, 1.0), inner), np.inf
        )

    def tail_index(self, values: Values) -> Real:
        return np.zeros(np.shape(values[-1]))

    def cure_fraction(self, values: Values) -> Real:
        *inner, logit = values
        return special.expit(-logit) + special.expit(logit) * self.inner.cure_fraction(inner)

    def moment(self, order: float, values: Values, cum_hazard: Real = 0.0) -> Real:
        return np.full(np.broadcast_shapes(*map(np.shape, [cum_hazard, *values])), np.inf)


class _Hints(StructureHints):
    family: Cure

    def starts_on(self, sample: Sample, guess: Guess) -> list[Values]:
        failed = sample.failures.sum(axis=0) / sample.units.sum(axis=0)
        points: list[Values] = []
        # From none of the survivors being able to fail, to most of them.
        for susceptible in (0.0, np.minimum(failed, 0.3), 0.8):
            inner = guess(self.family.inner, sample.reweighted(1.0, susceptible), True)
            fraction = np.minimum(failed + susceptible * (1 - failed), 0.97)
            points.append([*inner, special.logit(fraction)])
        return points
