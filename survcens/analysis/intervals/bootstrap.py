"""Confidence intervals from the bootstrap replicates of one fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ... import remedies
from ...arguments import require_tails, tail_pair
from ...errors import MethodError, warn
from ...inference.intervals.bootstrap import Bootstrap
from ...inference.intervals.methods import DESCRIPTIONS, interval_kind
from ...inference.quantities.targets import Target, parameter_targets
from ...inference.simulation.choice import simulator_for
from ...inference.simulation.simulators import Replicates, report_failures
from ...numerics import Array
from ..core.fitted import Fitted
from ..core.prediction import Prediction, Quantities, column_by_column, refuse_options
from .confidence import limits_table
from .lots import refuse_seen_lots


def replicates_of(fitted: Fitted, nrep: int, seed: int, progress: bool | None) -> Replicates:
    simulator = simulator_for(
        fitted.problem.experiment, fitted.fit.sample, may_resample=fitted.layout.independent_rows
    )
    return Replicates(fitted.joint, simulator, nrep, seed, progress)


def run_bootstrap(fitted: Fitted, nrep: int, seed: int, progress: bool | None) -> Bootstrap:
    if not fitted.joint.layout.size:
        raise MethodError("Every parameter is fixed, so there is nothing to refit. Use gof().")
    engine = Bootstrap.run(replicates_of(fitted, nrep, seed, progress))
    report_failures(int((~engine.valid).sum()), len(engine.valid), "the bootstrap")
    return engine


def about_bootstrap(engine: Bootstrap, method: str) -> dict[Any, object]:
    nrep = len(engine.valid)
    failed = int((~engine.valid).sum())
    kind = engine.replicates.simulator.description
    text = f"Confidence intervals: {DESCRIPTIONS[method]}, from a bootstrap ({kind}) "
    if failed:
        text += f"in which {failed:,} of {nrep:,} replicates had no estimate."
    else:
        text += f"of {nrep:,} replicates."
    return {"method": method, "description": text}


@dataclass(frozen=True)
class BootstrapIntervals:
    fitted: Fitted
    engine: Bootstrap

    def _named(self, method: str) -> str:
        return interval_kind(method, "bootstrap", self.fitted.fit.estimator.name).name

    def _limits(self, target: Target, tails: float, method: str) -> Array:
        require_tails(len(self.engine.valid), tails)
        if method != "percentile" and not self.fitted.is_mle:
            raise MethodError(
                f'The {method} interval uses the information at the MLE. Use method="percentile".'
            )
        limits = column_by_column(lambda one: self.engine.limits(one, tails, method), target)
        if self.fitted.problem.design.lots and (limits[1] == target.link.low).any():
            warn(
                f"A {method} interval has shrunk to the end of its range, as it may where the "
                f"lots seem alike. That is no upper limit: use the fit's {remedies.BEST}."
            )
        return limits

    def prediction(self, quantities: Quantities) -> Prediction:
        def limits(
            target: Target, tails: float, method: str, _: str | None, **options: object
        ) -> tuple[Array, dict[str, object]]:
            refuse_options(options, "bootstrap")
            method = self._named(method)
            if quantities.seen is not None:
                refuse_seen_lots("A bootstrap interval")
            return self._limits(target, tails, method), about_bootstrap(self.engine, method)

        estimates = quantities.values(self.fitted.joint.theta)
        return Prediction(estimates, quantities, limits, "percentile")

    def parameter_table(self, alpha: float, method: str, side: str | None) -> pd.DataFrame:
        tails = tail_pair(alpha, side)
        method = self._named(method)
        targets = parameter_targets(self.fitted.joint.layout)
        limits = [self._limits(each, tails, method) for each in targets]
        table = limits_table(self.fitted, limits, side)
        table.attrs = {
            **about_bootstrap(self.engine, method),
            "methods": dict.fromkeys(table.index, method),
        }
        return table
