"""One-sided bounds that need no MLE: the chi-squared bound, and that from the profile."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ... import remedies
from ...arguments import one_of, probability
from ...choices import LikelihoodMethod, Side
from ...data.core.aliases import Exog, Predicted
from ...errors import DataError, MethodError, NoEstimateError, SurvcensError, warn
from ...families.base import Point, Proportional
from ...families.parameter import LOG
from ...inference.intervals.bounds import entry_at_bound
from ...inference.intervals.supremum import Supremum
from ...inference.intervals.wald import normal_quantiles
from ...inference.quantities.targets import Target
from ...likelihood.existence import has_unbounded_life
from ...numerics import Array, quiet
from ...numerics.jet import Jet
from ...parameters.layout import Layout
from ...parameters.predictor import Predictor
from ...sample import Sample
from ..core.comparisons import Ratio, named_conditions, pair_of
from ..core.fitted import Fitted, conditions_at, shared_groups
from ..core.prediction import Grid, Prediction, Quantities
from ..core.problem import Problem
from .confidence import prediction_of

_LIVES = ("scale", "quantile", "survival", "mean")
RISKS = ("cdf", "hazard", "failure_rate")
_METHODS = ("chi-squared", "profile")


@dataclass(frozen=True)
class Bound:
    """The bound on one `side` of a feature or, `against` other conditions, of its ratio."""

    problem: Problem
    side: Side
    which: str
    at: ArrayLike | None = None
    exog: Exog = None
    given: ArrayLike | None = None
    against: Exog = None
    # False for a caller who says in other words that a bound without an estimate is optimistic.
    warns: bool = True

    @property
    def usual_method(self) -> str:
        return "chi-squared" if self.against is None else "profile"

    @quiet
    def by(self, method: str | None, alpha: float) -> Predicted:
        one_of(self.which, "which", (*_LIVES, *RISKS))
        alpha = probability(alpha, "alpha")
        self.problem.require_independent(
            f"{self.side}_bound", f"Use fit() and {remedies.SIDE(self.side)}."
        )
        if one_of(self.usual_method if method is None else method, "method", _METHODS) == "profile":
            return self._by_profile(alpha)
        if self.against is not None:
            raise MethodError(f"The chi-squared bound is not for a ratio. Use {remedies.PROFILE}.")
        return self._chi_squared(alpha)

    def _grid(self) -> Grid:
        """For the scale it is that of the mean, which has the same rows."""
        problem = self.problem
        by_name = isinstance(self.exog, str) or shared_groups(problem)
        conditions = (
            named_conditions(problem, "exog", self.exog)
            if by_name and problem.design.sides
            else conditions_at(problem, self.exog)
        )
        if self.which != "scale":
            return Grid(problem.layout, conditions, self.which, self.at, self.given)
        self._require_scale()
        if conditions.layout is not None:
            raise DataError('Life under a stress profile has no one scale. Use which="quantile".')
        return _Scales(problem.layout, conditions, "mean", None)

    def _require_scale(self) -> None:
        family = self.problem.family
        if not family.has_scale or self.at is not None or self.given is not None:
            raise DataError(
                f'which="scale" takes no at= or {remedies.GIVEN}, and needs a family with a scale, '
                f"which {family.name} {'has' if family.has_scale else 'lacks'}. Use "
                'which="quantile".'
            )

    def _quantities(self, theta: Array) -> Quantities:
        if self.against is None:
            return self._grid()
        if self.which == "scale":
            raise DataError(
                f'{remedies.AGAINST} compares a prediction. Say which, as in "quantile", at=0.1.'
            )
        if self.exog is None:
            raise DataError(
                f"{remedies.AGAINST} needs a group or conditions to compare with it. Give them "
                f"with {remedies.CONDITIONS}."
            )
        pair = pair_of(self.problem, exog=self.exog, against=self.against)
        return Ratio(pair, theta, self.which, self.at, self.given)

    def _limits(
        self, prediction: Prediction, alpha: float, method: LikelihoodMethod, **options: int
    ) -> Array:
        table = prediction.summary_frame(alpha, method, side=self.side, **options)
        return table[self.side].to_numpy()

    def _by_profile(self, alpha: float) -> Predicted:
        problem = self.problem
        try:
            fitted = Fitted(problem, problem.solve())
        except NoEstimateError as error:
            supremum = _supremum(problem, error)
            quantities = self._quantities(supremum.theta)
            if self.warns:
                warn(
                    "A profile bound on units that never failed may be optimistic: it can be "
                    f"wrong in {np.exp(-(special.ndtri(alpha) ** 2) / 2):.0%} of tests. For a "
                    f"cautious one, give alpha={cautious_alpha(alpha):.2g}."
                )
            limits = partial(_limits_below, supremum)
            prediction = Prediction(
                quantities.values(supremum.theta), quantities, limits, "profile"
            )
        else:
            quantities = self._quantities(fitted.fit.theta)
            prediction = prediction_of(fitted, quantities)
        return quantities.shaped(self._limits(prediction, alpha, "profile"))

    def _chi_squared(self, alpha: float) -> Predicted:
        problem, layout = self.problem, self.problem.layout
        if not has_known_shape(layout):
            unknown = [block.predictor.name for block in layout.free if block is not layout.first]
            raise MethodError(
                f"The chi-squared {self.side}_bound needs every parameter but the scale to be "
                f"known, as in fixed={{{(unknown or ['shape'])[0]!r}: 2}}. With failures, use "
                f"{remedies.PROFILE}, or fit() and {remedies.SIDE(self.side)}."
            )
        grid = self._grid()
        longest = (self.side == "upper") == (self.which in _LIVES)
        if (theta := chi_squared_vector(problem, alpha, longest=longest)) is not None:
            return grid.shaped(grid.values(theta))
        prediction = prediction_of(Fitted(problem, problem.solve()), grid)
        return grid.shaped(self._limits(prediction, alpha, "best", rng=0))


class _Scales(Grid):
    """The scale under each set of conditions."""

    def values(self, theta: Array) -> Array:
        eta = np.ravel(self.feature.layout.values(theta, self.rows)[0])
        return np.exp(eta) + np.zeros(self.at.shape[1])

    def target(self, inside: Array) -> Target:
        layout = self.feature.layout
        mean = super().target(inside)  # with a known shape, the scale has any pivot that it has

        def log_scale(_: Array, inputs: Point) -> Jet:
            return layout.tied(list(inputs))[0]

        pivotal = mean.pivotal and has_known_shape(layout)
        return Target(log_scale, mean.inputs, mean.at, LOG, pivotal=pivotal)

    def shaped(self, values: Array) -> Predicted:
        shaped = super().shaped(values)
        return shaped.rename("scale") if isinstance(shaped, pd.Series) else shaped


def cautious_alpha(alpha: float) -> float:
    """That at which the profile allows unfailed units the chi-squared bound's -log(alpha)."""
    return float(special.ndtr(-np.sqrt(-2 * np.log(alpha))))


def has_known_shape(layout: Layout) -> bool:
    """Whether the scale alone is estimated."""
    return len(layout.free) == 1 and layout.free[0] is layout.first and layout.first.parameter.main


def has_chi_squared_bound(problem: Problem) -> bool:
    if not (problem.has_rows and has_known_shape(problem.layout)):
        return False
    try:
        return chi_squared_vector(problem, 0.5, longest=False) is not None
    except SurvcensError:
        return False


def _supremum(problem: Problem, error: NoEstimateError) -> Supremum:
    """That of a sample in which some units never failed. Any other `error` stands."""
    layout, sample = problem.layout, problem.sample
    shapes = [block for block in layout.free if not block.parameter.main]
    if not sample.failures.any():
        if shapes:
            raise error
    elif not has_unbounded_life(layout, sample):
        raise error
    elif not all(block.predictor.constant for block in shapes):
        raise MethodError(
            "Units that never failed say nothing of their own shape. Give all the same one, by "
            f"leaving out formulas=, or a known one, as in {remedies.KNOWN_SHAPE}."
        )
    if not (supremum := Supremum(layout, sample)).is_finite:
        raise NoEstimateError(
            "No bound exists: the failures that there are do not settle the other parameters. "
            f"Give their known values, as in {remedies.KNOWN_SHAPE}."
        )
    return supremum


def _limits_below(
    supremum: Supremum, target: Target, tails: float, method: str, side: str
) -> tuple[Array, dict[str, object]]:
    critical = float((normal_quantiles(tails) * target.sides(side)).sum())
    found = [supremum.limit(target.take(np.array([j])), critical) for j in range(target.size)]
    return target.link.undo(np.array([found, found])), {"method": method}


def chi_squared_vector(problem: Problem, alpha: float, *, longest: bool) -> Array | None:
    """The vector at the bound, where the chi-squared argument gives it for each group."""
    layout = problem.layout
    sample = problem.sample
    experiment = problem.experiment
    if sample.log_truncation is not None:  # the number of failures is then not a Poisson count
        return None
    parts = _groups(layout, sample)
    if parts is None:
        if sample.failures.any():
            return None
        raise MethodError(
            "Without a failure, a coefficient of the stress has no bound. Give its known value, as "
            f"in {remedies.KNOWN_COEFFICIENT}, or as an offset in the formula."
        )
    countable = isinstance(layout.family, Proportional) and sample.interval_censored is None
    countable &= sample.usage is None
    if not countable and any(own.failures.any() for _, own in parts):
        if all(own.failures.any() for _, own in parts):
            return None
        raise MethodError(
            "Some groups have failures and some have none. Bound each on its own, with subset=, "
            f"or use {remedies.PROFILE}."
        )
    single_groups = experiment is not None and all(
        len(arm.scheme.line_sizes) == 1 for arm in experiment.arms
    )
    stops = single_groups and experiment is not None and experiment.failure_driven
    if longest and not all(own.failures.any() for _, own in parts):
        raise NoEstimateError(
            "No bound exists: without a failure, life may be as long as any, and risk as low. Ask "
            "for the other side."
        )
    at_bound = partial(entry_at_bound, alpha=alpha, longest=longest, stops_at_failure=stops)
    theta = np.vstack([at_bound(*each) for each in parts])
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
