"""Checks of a fitted model: goodness of fit, residuals and influence."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...arguments import replicate_count
from ...errors import MethodError, warn
from ...inference import readout_fit
from ...inference.goodness import STATISTICS, fitted_cum_hazards, goodness_of_fit
from ...inference.simulation.simulators import Replicates, report_failures
from ...numerics import quiet
from ...numerics.chunks import Seed, root_seed
from ..core.fitted import Fitted

# A right-truncated failure at its very limit is taken to be this close to it, in probability.
_CLOSEST_TO_ONE = 1e-6
_WITH_USAGE = "Use the probability plot, sc.compare, or lr_test against a wider family."
# Goodness of fit simulates the test as often as this many rows allow, within this range.
_ROWS_TO_SIMULATE = 5_000_000
_REPLICATES = (99, 999)


def affordable_replicates(fitted: Fitted) -> int:
    """For a test of fit that is one of several checks."""
    problem = fitted.problem
    rows = problem.simulator.rows(fitted.fit) * problem.family.solver.attempts
    return int(np.clip(_ROWS_TO_SIMULATE // rows, *_REPLICATES))


def goodness(fitted: Fitted, nrep: int, rng: Seed, progress: bool | None) -> pd.DataFrame:
    nrep = replicate_count(nrep)
    fitted.problem.data.rows.require_known_times("A test of fit", _WITH_USAGE)
    fitted.warn_if_clustered("A test of fit")
    fit, experiment = fitted.fit, fitted.problem.with_rows().experiment
    timed = experiment is not None and not any(arm.scheme.inspected for arm in experiment.arms)
    run = partial(Replicates, fit, nrep=nrep, seed=root_seed(rng), progress=progress)
    if timed or fit.sample.only_right_censored:
        simulator, names = fitted.problem.simulator, list(STATISTICS)
        statistics, pvalues, failed = goodness_of_fit(run(simulator))
    elif readouts := readout_fit.readouts_of(fit.sample):
        fitted.problem.require_independent("A test of counts at inspections", "Use sc.compare.")
        simulator, names = readouts, list(readout_fit.STATISTICS)
        distances = readout_fit.CountDistances(readouts, fit)
        observed = distances(replace(fit, sample=readouts.table))
        statistics, pvalues, failed = goodness_of_fit(run(readouts), distances, observed)
    else:
        raise MethodError(
            "A test of fit needs exact failure times of units watched from age 0, or else counts "
            "at inspections that like units share. These data have other intervals, late entry or "
            "right truncation. Use sc.compare, or lr_test against a wider family."
        )
    report_failures(int(failed[0]), nrep, "the p-values")
    table = pd.DataFrame({"statistic": statistics[:, 0], "pvalue": pvalues[:, 0]}, names)
    table.attrs = {"nrep": nrep, "n_failed": int(failed[0]), "kind": simulator.description}
    return table


@quiet
def cox_snell(fitted: Fitted) -> pd.DataFrame:
    problem = fitted.problem
    rows = problem.data.rows
    rows.require_known_times("A Cox-Snell residual", _WITH_USAGE)
    # A row without a count or a weight is not in the fit's sample, but it has a residual.
    fit = replace(fitted.fit, sample=rows.sample(problem.working, None))
    entry = fit.sample.log_entry
    if rows.lower is not None:
        raise MethodError("Cox-Snell residuals need exact failure times. Use plot() or sc.compare.")
    if rows.truncated:
        problem.require_independent("A residual under truncation", "Use plot() or sc.compare.")
    cum_hazard = fitted_cum_hazards(fit, fit.sample.log_time)
    at_entry = (
        0.0 if entry is None else np.where(entry > -np.inf, fitted_cum_hazards(fit, entry), 0)
    )
    cum_hazard = cum_hazard - at_entry
    if (limit := fit.sample.log_truncation) is not None:
        # The residual is that of the life given that it ends by the limit. It is infinite at the
        # limit itself, where a time rounded up may lie, so it is kept to a plausible size.
        truncated = fit.sample.truncated
        at_limit = (
            fitted_cum_hazards(fit, np.where(truncated, limit, fit.sample.log_time)) - at_entry
        )
        probability = np.minimum(np.expm1(-cum_hazard) / np.expm1(-at_limit), 1 - _CLOSEST_TO_ONE)
        cum_hazard = np.where(truncated, -np.log1p(-probability), cum_hazard)
    residual = np.where((rows.time > 0) | rows.is_signed, cum_hazard[:, 0], 0.0)
    columns = {
        "residual": residual,
        "event": rows.event.astype(np.int64),
        "count": rows.count.astype(np.int64),
    }
    return pd.DataFrame(columns, pd.Index(rows.labels))


@quiet
def dfbeta(fitted: Fitted) -> pd.DataFrame:
    """About how much each estimate exceeds what it would be without each row."""
    fitted.require_mle("dfbeta measures a row's pull on")
    problem = fitted.problem
    rows = problem.data.rows
    fit = fitted.fit
    layout = fit.layout
    pulls = np.zeros((len(rows), layout.size))
    if layout.size:
        _, scores = fit.likelihood.by_row(fit.theta)
        bounds = fit.likelihood.bounds
        if bounds is not None and bounds.holding(fit.theta, scores.sum(axis=0)[:, None]).any():
            warn("An estimate lies on its bound, where dfbeta does not show a row's influence.")
        slope = layout.unlink_slope(layout.link(fit.theta))
        to_reported = slope * layout.link_jacobian(fit.theta)[..., 0]
        pulls[problem.used] = scores @ fit.covariance[..., 0] @ to_reported.T
    return pd.DataFrame(pulls, pd.Index(rows.labels), layout.names)


def standardised_dfbeta(fitted: Fitted) -> pd.DataFrame:
    """The same, in standard errors of each estimate."""
    table = dfbeta(fitted)
    return table / fitted.errors[table.columns]
