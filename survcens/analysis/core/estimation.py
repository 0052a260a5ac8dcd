"""Making a fit: by which estimator, and with which covariance."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import MethodError, NoEstimateError, warn
from ...families.parameter import LOG
from ...inference.estimators.amle import amle_fit, require_amle
from ...inference.estimators.bias import BiasCorrected
from ...inference.estimators.registry import PLAIN
from ...inference.simulation.simulators import report_failures
from ...likelihood.fit import MLE, BatchFit, Estimator
from ...likelihood.labels import in_standard_labels
from ...likelihood.solver import FINE
from ...numerics import Array, quiet
from ...numerics.jet import constants
from ...numerics.log_time import time_of
from .fitted import Fitted
from .problem import Problem

# The simulated samples that correct each replicate of a bootstrap of the bias-corrected MLE.
_INNER_REPLICATES = 100
# The exponential of a larger number is near to overflow, and that of the second is 0.
_LARGEST_LOG = 700
_LOG_OF_ZERO = -745.0
# A fit that gives a negative lifetime to more than this proportion of the units is warned of.
_MANY_NEGATIVE = 0.1
# So is a user's formula under which more than this proportion outlives this log time.
_MANY_ENDLESS = 0.001
_LOG_OF_FOREVER = 300.0


def estimator_named(problem: Problem, name: str, nrep: int, seed: int) -> Estimator:
    if name in PLAIN:
        return PLAIN[name]
    simulator: Any = problem.simulator if problem.has_rows else None
    return BiasCorrected(simulator, nrep, min(nrep, _INNER_REPLICATES), seed)


def estimated(problem: Problem, estimator: Estimator, start: Array | None) -> BatchFit:
    """One fit, or an error that says why there is none."""
    layout = problem.layout
    sample = problem.sample
    if estimator is MLE:
        return problem.solve(start)
    if problem.data.rows.weight is not None:
        raise MethodError(
            f"The {estimator.title} estimate takes no weights. Use the MLE from fit()."
        )
    if not isinstance(estimator, BiasCorrected):
        problem.data.rows.require_known_times(
            f"The {estimator.title} estimate", "Use the MLE from fit()."
        )
    if not sample.failures.any():
        problem.solve()
    estimator.check(layout, sample)
    if isinstance(estimator, BiasCorrected):
        maximum, failed = estimator.corrected(layout, sample, problem.solve(start).theta, FINE)
        report_failures(int(failed[0]), estimator.nrep, "the bias")
    else:
        maximum = estimator.estimate(layout, sample, start, FINE)
    if not maximum.found[0]:
        try:
            problem.solve()
            reason = "Use the MLE from fit(), which does."
        except NoEstimateError as error:
            reason = f"Nor does the MLE. {error}"
        raise NoEstimateError(
            f"The {estimator.title} estimate does not exist: the failures are too few or too alike "
            f"for it, or it tends to a limiting distribution. {reason}"
        )
    return BatchFit(layout, sample, maximum.theta, maximum.value, estimator)


def approximate(fitted: Fitted) -> Fitted:
    fitted.problem.data.rows.require_known_times("The AMLE", "Use the MLE from fit().")
    experiment = require_amle(fitted.layout, fitted.problem.experiment)
    fitted.warn_if_clustered("The AMLE")
    tests = [arm.observed for arm in experiment.arms if arm.observed is not None]
    fit = amle_fit(fitted.fit if fitted.is_mle else fitted.problem.solve(), experiment, tests)
    if not np.isfinite(fit.wald_covariance).all():
        raise NoEstimateError(
            "The AMLE does not exist: the linearised equations have no usable solution on "
            "these data. Use the MLE from fit()."
        )
    return Fitted(fitted.problem, fit)


@quiet
def check_reportable(fit: BatchFit, *, quietly: bool = False) -> None:
    """Refuse an estimate that no floating-point number can hold."""
    layout = fit.layout
    family = fit.family
    # Data that hold negative values are no lifetimes, and need no warning of any.
    if family.support[0] < 0 and not quietly and (time_of(fit.sample.log_time) > 0).all():
        _warn_of_negative_lives(fit)
    if family.may_be_flawed and not quietly:
        _warn_of_endless_lives(fit)
    if not quietly:
        _warn_of_disorder(fit)
    for name, link, value in zip(
        layout.names, layout.links, layout.link(fit.theta)[:, 0], strict=True
    ):
        if link is LOG and abs(value) > _LARGEST_LOG:
            other = family.form_name not in (None, "scale") and "scale" in family.forms
            remedy = 'Use form="scale", or' if other else "Try another family, or"
            raise NoEstimateError(
                f"The estimate of {name} is exp({value:.6g}), which no floating-point number can "
                f"hold. {remedy} measure time in a unit that puts the times near 1."
            )


def _warn_of_negative_lives(fit: BatchFit) -> None:
    point = fit.layout.point(fit.theta, fit.layout.typical)
    proportion = float(np.exp(fit.family.log_cdf(_LOG_OF_ZERO, point).value).max())
    if proportion > _MANY_NEGATIVE:
        warn(
            f"The {fit.family.name} fit gives {proportion:.0%} of the units a negative lifetime. "
            "Prefer a family on the positive numbers."
        )


def _warn_of_endless_lives(fit: BatchFit) -> None:
    values = fit.layout.values(fit.theta, fit.layout.typical)
    left = np.exp(fit.family.log_sf(np.full(1, _LOG_OF_FOREVER), constants(values)).value)
    if (endless := float(np.max(left - fit.family.cure_fraction(values)))) > _MANY_ENDLESS:
        warn(
            f"At the estimates, the {fit.family.name} levels off: {endless:.1%} of the units never "
            "fail, and its mean does not allow for them. Give custom_model bounds= that exclude "
            "this, or use sc.cure."
        )


def _warn_of_disorder(fit: BatchFit) -> None:
    if not fit.family.solver.multimodal:
        return
    point = constants(fit.layout.values(fit.theta, fit.layout.typical))
    ordered = in_standard_labels(fit.layout, fit.theta, fit.layout.typical)
    if np.any(fit.family.solver.disorder(point).value) and (ordered == fit.theta).all():
        warn(
            "The components are not in the order of their medians, as they are in a free fit: "
            "what fixed= or formulas= says of one suits another better. Check which is which."
        )
