"""Checks of a fitted model: goodness of fit and residuals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..arguments import replicate_count
from ..errors import MethodError
from ..inference.goodness import STATISTICS, fitted_levels, goodness_of_fit
from ..inference.replay import Replicates, report_failures
from ..numerics import quiet
from ..numerics.chunks import Seed, root_seed
from .fitted import Fitted


def goodness(fitted: Fitted, nrep: int, rng: Seed, progress: bool | None) -> pd.DataFrame:
    nrep, replay = replicate_count(nrep), fitted.problem.replay
    experiment = fitted.problem.experiment
    timed = experiment is not None and not any(arm.scheme.inspected for arm in experiment.arms)
    if not (timed or fitted.fit.sample.right_censored):
        raise MethodError(
            "These distances need exact failure times of units watched from age 0, and the data "
            "have intervals or late entry. Use sc.compare, or lr_test against a wider family."
        )
    statistics, pvalues, failed = goodness_of_fit(
        Replicates(fitted.fit, replay, nrep, root_seed(rng), progress)
    )
    report_failures(int(failed[0]), nrep, "the p-values")
    table = pd.DataFrame({"statistic": statistics[:, 0], "pvalue": pvalues[:, 0]}, STATISTICS)
    table.attrs = {"nrep": nrep, "n_failed": int(failed[0]), "kind": replay.description}
    return table


@quiet
def cox_snell(fitted: Fitted) -> pd.DataFrame:
    problem, fit = fitted.problem, fitted.fit
    rows, entry = problem.data.rows, fit.sample.log_entry
    if rows.lower is not None:
        raise MethodError("Cox-Snell residuals need exact failure times. Use plot() or sc.compare.")
    level = fitted_levels(fit, fit.sample.log_time)
    if entry is not None:
        level = level - np.where(entry > -np.inf, fitted_levels(fit, entry), 0)
    residual = np.zeros(len(rows))
    residual[problem.used] = level[:, 0]
    columns = {
        "residual": residual,
        "event": rows.event.astype(np.int64),
        "count": rows.count.astype(np.int64),
    }
    return pd.DataFrame(columns, pd.Index(rows.labels))
