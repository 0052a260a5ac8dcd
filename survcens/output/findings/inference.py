"""How a fit estimates a quantity and puts an interval on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import pandas as pd

from ...analysis.core.fitted import Fitted
from ...analysis.core.prediction import LimitNotFoundError, Quantities
from ...analysis.forecasts.tables import parameter_draws
from ...analysis.intervals.bootstrap import BootstrapIntervals, run_bootstrap
from ...analysis.intervals.confidence import parameter_table, prediction_of
from ...choices import LikelihoodMethod
from ...errors import MethodError, warn
from ...inference.forecasts.forecast import Forecast
from ...inference.intervals.methods import needs_pivot
from ...numerics.chunks import Seed

# A bootstrap has at least so many replicates, and so many of them beyond its two limits.
_BOOTSTRAP_REPLICATES = 2000
_REPLICATES_IN_TAILS = 20


@dataclass(frozen=True)
class Inference:
    """That of a fit: by `method` or, for an estimator other than the MLE, by a bootstrap.

    `options` are the others of `conf_int`. The fit keeps its replicates, so all intervals with one
    seed share them.
    """

    fitted: Fitted
    alpha: float
    method: str
    side: str | None = None
    rng: Seed = None
    options: Mapping[str, object] = field(default_factory=dict)

    def _bootstrap(self) -> BootstrapIntervals:
        fitted = self.fitted
        nrep = max(_BOOTSTRAP_REPLICATES, int(_REPLICATES_IN_TAILS / self.alpha))
        seed, _ = fitted.replicates_for(self.rng)
        if (nrep, seed) not in fitted.bootstraps:
            fitted.bootstraps = {(nrep, seed): run_bootstrap(fitted, nrep, seed, None)}
        return BootstrapIntervals(fitted, fitted.bootstraps[nrep, seed])

    @cached_property
    def parameter_limits(self) -> pd.DataFrame:
        if not self.fitted.is_mle:
            return self._bootstrap().parameter_table(self.alpha, "percentile", self.side)
        return self._found(partial(parameter_table, self.fitted, rng=self.rng), self.method)

    def of(self, quantities: Quantities) -> pd.DataFrame:
        """A quantity for which the method has no pivot gets the best interval that it has."""
        if not self.fitted.is_mle:
            return self._found(self._bootstrap().prediction(quantities).summary_frame, "percentile")
        table = partial(prediction_of(self.fitted, quantities).summary_frame, rng=self.rng)
        try:
            return self._found(table, self.method)
        except MethodError:
            if not needs_pivot(self.method):
                raise
            return self._found(table, "best")

    def draws(self, rng: Seed) -> Forecast:
        """The parameters that a prediction interval averages over."""
        return parameter_draws(self.fitted, rng)

    def _found(self, table: Callable[..., pd.DataFrame], method: str) -> pd.DataFrame:
        """A limit that cannot be found is NaN, with a warning, and does not stop the others."""
        try:
            return table(self.alpha, method, side=self.side, **self.options)
        except LimitNotFoundError as error:
            assert error.table is not None
            warn(str(error))
            return error.table


def default_method(fitted: Fitted) -> LikelihoodMethod:
    """Only a Wald interval uses a robust covariance, and a simulated unit has no weight."""
    if fitted.sandwich:
        return "log"
    return "best" if fitted.problem.data.rows.weight is None else "profile"
