"""The MLE less its bias, as the parametric bootstrap estimates it.

See docs/methods/estimators.md.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...likelihood.fit import MLE, BatchFit, Estimator
from ...likelihood.solver import Maximum
from ...numerics import Array, quiet
from ...parameters.layout import Layout
from ...sample import Sample
from ..simulation.simulators import Replicates, Simulator
from .shared import with_loglik


@dataclass(frozen=True)
class BiasCorrected(Estimator):
    """The MLE less its bias on each parameter's link, as the parametric bootstrap estimates it.

    A single fit takes `nrep` replicates. Each of a batch takes `inner`, as the noise averages out.
    """

    simulator: Simulator
    nrep: int
    inner: int
    seed: int

    name = "bias-corrected"
    title = "bias-corrected MLE"

    @quiet
    def corrected(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> tuple[Maximum, Array]:
        """The estimates, and for each the replicates that had none."""
        fit, kept = MLE.fit(layout, sample, start, tolerance)
        nrep = self.nrep if sample.size == 1 else self.inner
        theta = np.full((layout.size, sample.size), np.nan)
        failed = np.zeros(sample.size, int)
        if kept.size:
            replicates = Replicates(fit, self.simulator, nrep, self.seed)
            linked = replicates.collect(lambda refit, _: layout.link(refit.theta), layout.size)
            valid = (~np.isnan(linked[0])).sum(axis=-1)
            corrected = layout.from_link(
                2 * layout.link(fit.theta) - np.nansum(linked, axis=-1) / valid
            )
            bounds = fit.likelihood.bounds
            theta[:, kept] = corrected if bounds is None else bounds.clip(corrected)
            failed[kept] = nrep - valid
        return with_loglik(layout, sample, theta, np.ones(sample.size, bool)), failed

    def estimate(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> Maximum:
        return self.corrected(layout, sample, start, tolerance)[0]

    @quiet
    def adjusted(self, fit: BatchFit, statistic: Callable[[Sample], Array]) -> Array:
        nrep = self.nrep if fit.size == 1 else self.inner
        samples = Replicates(fit, self.simulator, nrep, self.seed).samples()
        simulated = np.concatenate([statistic(sample) for sample, _ in samples])
        return 2 * statistic(fit.sample) - simulated.reshape(fit.size, nrep).mean(axis=1)
