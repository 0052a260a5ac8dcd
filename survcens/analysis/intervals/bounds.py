"""Lower bounds on life under a known shape."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ... import remedies
from ...arguments import one_of, probability
from ...data.core.aliases import Exog, Predicted
from ...errors import DataError, MethodError, NoEstimateError
from ...families.base import Proportional
from ...families.parameter import LOG
from ...inference.intervals.bounds import least_life
from ...inference.quantities.targets import Target, coordinate_inputs
from ...numerics import Array, quiet
from ...parameters.layout import Layout
from ...parameters.predictor import Predictor
from ...sample import Sample
from ...structures.base import Structure
from ..core.fitted import Fitted, conditions_at
from ..core.prediction import Grid, Quantities
from ..core.problem import Problem
from .confidence import prediction_of

_KINDS = ("scale", "quantile", "survival", "mean")


@quiet
def lower_bound(
    problem: Problem,
    which: str,
    at: ArrayLike | None,
    alpha: float,
    exog: Exog,
    given: ArrayLike | None,
) -> Predicted:
    layout = problem.layout
    which = one_of(which, "which", _KINDS)
    alpha = probability(alpha, "alpha")
    family = problem.family
    if (
        len(layout.free) != 1
        or layout.free[0] is not layout.first
        or not layout.first.parameter.main
    ):
        unknown = [block.predictor.name for block in layout.free if block is not layout.first]
        raise MethodError(
            "lower_bound needs every parameter but the scale to be known, as in "
            f"fixed={{{(unknown or ['shape'])[0]!r}: 2}}. With failures, use fit() and "
            f"{remedies.SIDE('lower')}."
        )
    if which == "scale" and (not family.has_scale or at is not None or given is not None):
        raise DataError(
            f'which="scale" takes no at= or {remedies.GIVEN}, and needs a family with a scale, '
            f'which {family.name} {"has" if family.has_scale else "lacks"}. Use which="quantile".'
        )
    conditions = conditions_at(problem, exog)
    if which == "scale" and conditions.layout is not None:
        raise DataError('Life under a stress profile has no one scale. Use which="quantile".')
    grid = Grid(layout, conditions, "mean" if which == "scale" else which, at, given)
    theta = _least_lives(problem, layout, alpha)
    if which != "scale":
        if theta is None:
            return grid.shaped(_by_fit(problem, grid, alpha))
        return grid.shaped(grid.values(theta))
    if theta is None and isinstance(family, Structure):
        inputs = coordinate_inputs(layout, None if grid.rows is None else grid.rows.T)
        scale = Target(lambda _, point: layout.tied(list(point))[0], inputs, np.zeros((0, 1)), LOG)
        scales = _by_fit(problem, Quantities("scale", scale), alpha)
    elif theta is None:  # the scale is the mean over a constant, and the mean may have a pivot
        fit = problem.solve()
        eta = np.ravel(layout.values(fit.theta, conditions.rows)[0])
        scales = _by_fit(problem, grid, alpha) / grid.values(fit.theta) * np.exp(eta)
    else:
        scales = np.exp(np.ravel(layout.values(theta, conditions.rows)[0])) + np.zeros(
            conditions.size
        )
    grid.name = "scale"
    return grid.shaped(scales)


def _by_fit(problem: Problem, quantities: Quantities, alpha: float) -> Array:
    prediction = prediction_of(Fitted(problem, problem.solve()), quantities)
    return prediction.summary_frame(alpha, "best", side="lower", rng=0)["lower"].to_numpy()


def _least_lives(problem: Problem, layout: Layout, alpha: float) -> Array | None:
    """The vector at the bound, where the chi-squared argument gives it for each group."""
    sample = problem.sample
    experiment = problem.experiment
    if sample.log_truncation is not None:  # the number of failures is then not a Poisson count
        return None
    parts = _groups(layout, sample)
    if parts is None:
        if sample.failures.any():
            return None
        raise MethodError(
            "Without a failure, a coefficient of the stress has no bound. Give its known value in "
            "an offset, as in ~ offset(0.7 * arrhenius(temp))."
        )
    countable = isinstance(layout.family, Proportional) and sample.interval_censored is None
    if not countable and any(own.failures.any() for _, own in parts):
        if all(own.failures.any() for _, own in parts):
            return None
        raise MethodError(
            "Some groups have failures and some have none. Give each to lower_bound on its own, "
            "with subset=."
        )
    single_groups = experiment is not None and all(
        len(arm.scheme.line_sizes) == 1 for arm in experiment.arms
    )
    stops = single_groups and experiment is not None and experiment.failure_driven
    theta = np.vstack([least_life(*each, alpha, stops_at_failure=stops) for each in parts])
    if not np.isfinite(theta).all():
        raise NoEstimateError(
            "No bound exists: with the fixed values, no scale makes these data as unlikely as "
            "alpha, or every scale does. Check the fixed values, or test more units."
        )
    return theta


def _groups(layout: Layout, sample: Sample) -> list[tuple[Layout, Sample]] | None:
    """A layout with one entry for each group, with its rows; None for a regression."""
    eta = layout.first.predictor
    if not eta.columns:
        return [(layout, sample)]
    assert sample.design is not None
    members, *in_later_steps = (sample.design[:, columns] for columns in eta.columns)
    steady = all(np.array_equal(members, each) for each in in_later_steps)
    if not (steady and np.isin(members, (0, 1)).all()):
        return None
    one = replace(
        layout,
        predictors=[
            Predictor(eta.name, offsets=eta.offsets) if each is eta else each
            for each in layout.predictors
        ],
    )
    return [(one, sample.part(rows == 1)) for rows in members.T]
