"""The levels of the covariates that were tested, and the tests of lack of fit that they allow.

Three models are nested: the fitted one; one in which the scale and whatever the formulas let vary
are free at each level; and one in which every parameter is. Comparing the first two tests the
relation, and comparing the last two tests that the shape is common. See docs/methods/tests.md.

References
----------
Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ...data.core.aliases import Exog
from ...data.core.names import matching_column
from ...errors import MethodError, NoEstimateError
from ...formulas.data import ModelData
from ...inference.quantities.ratios import acceleration_target
from ...likelihood.factory import likelihood_of
from ...likelihood.fit import MLE, BatchFit
from ...likelihood.terms import split_by_mode
from ...numerics import Array, quiet
from ...parameters.layout import Layout
from ...parameters.predictor import Predictor
from ...sample import Sample
from ..core.fitted import Fitted, conditions_in_one_layout
from ..core.prediction import Quantities

_MOST_LEVELS = 100
# A table of more levels than this is too long to read.
MOST_LISTED = 30
# With fewer failures than this at the average level, the covariates do not form levels at all.
_FEWEST_FAILURES = 2
# With fewer than this, the chi-squared distribution gives p-values that are clearly too small.
_AMPLE_FAILURES = 10
# A level without a failure adds a degree of freedom if the fit gave that less than even odds.
_SURPRISING = np.log(0.5)
# A wider model's log-likelihood may fall this far short of a narrower one's by the solver's error.
_SOLVER_ERROR = 1e-5
# Log times that are this close differ only by rounding.
_SAME_LOG_TIME = 1e-12


def distinct_rows(data: ModelData) -> tuple[pd.DataFrame, Array]:
    """The distinct rows of the covariates in order, and the number of each row's own."""
    table = data.design.table
    if table.empty:
        return table, np.zeros(len(data.rows), np.intp)
    level = table.groupby(list(table.columns), observed=True, dropna=False).ngroup().to_numpy()
    return table.iloc[np.unique(level, return_index=True)[1]], level


def names_of(conditions: pd.DataFrame, equals: str = " = ") -> list[str]:
    """A name for each row, such as "temp = 80, volts = 5"."""
    return [
        ", ".join(
            f"{name}{equals}{value:g}" if isinstance(value, float) else f"{name}{equals}{value}"
            for name, value in row.items()
        )
        for row in conditions.to_dict("records")
    ]


class Gain(NamedTuple):
    """What a wider model adds to the log-likelihood and to the parameters, with any remarks."""

    loglik: float
    df: int
    notes: list[str]

    @property
    def test(self) -> dict[str, float]:
        statistic = max(2 * self.loglik, 0.0) if self.df else 0.0
        pvalue = special.chdtrc(self.df, statistic) if self.df else np.nan
        return {"statistic": statistic, "df": self.df, "pvalue": float(pvalue)}


@dataclass(frozen=True)
class ByLevel:
    """A fit, or one failure mode's factor of it, with the `level` of each row and their `names`.

    `varying` holds the parameters that are free at each level when the others are common.
    """

    fit: BatchFit
    level: Array
    names: Sequence[str]
    varying: frozenset[str]

    @property
    def common(self) -> list[str]:
        free = (block.predictor.name for block in self.fit.layout.free)
        return [name for name in free if name not in self.varying]

    @cached_property
    def failing(self) -> Array:
        """The levels that have a failure."""
        return np.flatnonzero(np.bincount(self.level, self.fit.sample.failures[:, 0]))

    @cached_property
    def early(self) -> Array:
        """The levels at which every unit had failed by the time that it was first inspected."""
        sample = self.fit.sample
        if sample.interval_censored is None or sample.log_width is None:
            return np.empty(0, np.intp)
        entry = -np.inf if sample.log_entry is None else sample.log_entry
        unseen = sample.log_time - sample.log_width <= entry + _SAME_LOG_TIME
        others = (sample.units - sample.interval_censored * unseen)[:, 0]
        return self.failing[np.bincount(self.level, others)[self.failing] == 0]

    @cached_property
    def own_fits(self) -> dict[int, BatchFit]:
        """The fit of each level on its own, where it has an MLE."""
        fits = {int(each): self._free_at(np.array([each])) for each in self.failing}
        return {each: fit for each, fit in fits.items() if fit is not None}

    def _free_at(self, levels: Array) -> BatchFit | None:
        """The MLE on these levels, with a value of each varying parameter for each of them."""
        rows = np.isin(self.level, levels)
        members = (self.level[rows, None] == levels).astype(float) if len(levels) > 1 else None
        layout = self._layout(members)
        sample = self.fit.sample.part(rows)
        start = None
        if layout.family.solver.multimodal:  # stay with the maximum that is being tested
            fitted_values = self.fit.layout.values(self.fit.theta, sample.design)
            start = layout.nearest(fitted_values, members, 1)
        fit, kept = MLE.fit(layout, replace(sample, design=members), start)
        return fit if kept.size else None

    def _layout(self, members: Array | None) -> Layout:
        predictors = []
        for old in self.fit.layout.predictors:
            if old.fixed is not None:
                predictors.append(old)
            elif members is None or old.name not in self.varying:
                predictors.append(Predictor(old.name))
            else:
                size = members.shape[1]
                groups = list(map(str, range(size)))
                predictors.append(
                    Predictor(old.name, (slice(0, size),), groups=groups, basis=np.eye(size))
                )
        typical = None if members is None else members.mean(axis=0, keepdims=True)
        return Layout(self.fit.family, predictors, typical)

    def _listed(self, levels: Array) -> str:
        return "; ".join(self.names[each] for each in levels)

    def common_shape(self) -> Gain:
        if not self.common:
            return Gain(0.0, 0, ["There is no common shape to test: none is estimated."])
        kept = np.array(list(self.own_fits), np.intp)
        notes = []
        if (left_out := np.setdiff1d(self.level, kept)).size:
            notes.append(
                "The test of a common shape leaves out each level whose failures are too few, or "
                f"too alike, for estimates of its own: {self._listed(left_out)}."
            )
        if len(kept) < 2:
            return Gain(0.0, 0, [*notes, "Fewer than two levels have a shape of their own."])
        separate = sum(float(fit.loglik[0]) for fit in self.own_fits.values())
        together = self._free_at(kept)
        loglik = np.nan if together is None else separate - float(together.loglik[0])
        return _checked(Gain(loglik, len(self.common) * (len(kept) - 1), notes), "a common shape")

    def relation(self) -> Gain:
        # A level without a failure is fitted best by an infinite life, which gives its rows the
        # probability 1. So it adds nothing to the log-likelihood of the wider model. Nor does a
        # level that had failed by its first inspection, which is fitted best by no life at all.
        fitted = np.bincount(self.level, self.fit.likelihood.by_row(self.fit.theta)[0])
        without_failure = np.setdiff1d(self.level, self.failing)
        unbounded = np.union1d(without_failure, self.early)
        bounded = np.setdiff1d(self.failing, self.early)
        surprising = unbounded[fitted[unbounded] < _SURPRISING]
        df = self._constraints(np.union1d(bounded, surprising)) if bounded.size else 0
        if not df:
            reason = (
                "There is no relation to test: the model can give each level with failures any "
                "life at all."
            )
            return Gain(0.0, 0, [reason])
        notes = []
        if without_failure.size:
            notes.append(
                "The test of the relation keeps each level without a failure "
                f"({self._listed(without_failure)}). Such a level counts against the relation as "
                "far as that predicts failures there, and adds a degree of freedom only if the fit "
                "makes a failure there more likely than not."
            )
        if self.early.size:
            notes.append(
                "The test of the relation keeps each level at which all had failed by the first "
                f"inspection ({self._listed(self.early)}). Such a level adds a degree of freedom "
                "only if the fit makes a survivor there more likely than not."
            )
        free = self._free_at(bounded)
        loglik = np.nan if free is None else float(free.loglik[0] - self.fit.loglik[0])
        return _checked(Gain(loglik, df, notes), "the relation")

    def _constraints(self, levels: Array) -> int:
        """How many fewer values the formulas can give these levels than free parameters would."""
        design = self.fit.sample.design
        assert design is not None
        rows = design[[np.argmax(self.level == each) for each in levels]]
        total = 0
        for predictor in self.fit.layout.predictors:
            if predictor.name in self.varying:
                rank = predictor.size  # of an offset, with or without an intercept
                if predictor.columns:
                    rank = int(np.linalg.matrix_rank(rows[:, predictor.columns[0]]))
                total += len(levels) - rank
        return total


def _checked(gain: Gain, what: str) -> Gain:
    if gain.loglik > -_SOLVER_ERROR:
        return gain
    reason = f"There is no test of {what}: the model that it needs has no MLE on these data."
    return Gain(0.0, 0, [*gain.notes, reason])


def _varying(layout: Layout) -> frozenset[str]:
    """The scale is among them even if no formula acts on it, as it is no shape."""
    scales = {block.predictor.name for block in layout.free if block.parameter.main}
    return frozenset(scales | {each.name for each in layout.predictors if not each.constant})


def _require_whole_levels(fitted: Fitted, level: Array) -> None:
    """Rows that share a level must share every term."""
    design = fitted.fit.sample.design
    _, first, own = np.unique(level, return_index=True, return_inverse=True)
    if design is not None and not np.allclose(design, design[first[own]], 1e-9, 1e-9):
        raise MethodError(
            "A term takes its values from outside the columns that the formula names, so the "
            "levels that were tested are not known. Make it a column of the data, and name that."
        )


def by_level(fitted: Fitted) -> ByLevel:
    """The fit with its levels, or an error if its covariates do not form levels."""
    problem = fitted.problem
    problem.require_independent(
        "A test of lack of fit", "Use lr_test against a fit with more terms."
    )
    conditions, level = distinct_rows(problem.data)
    level = level[problem.used]
    if problem.design.steps is not None:
        raise MethodError(
            "A test of lack of fit needs levels of constant stress, and here the stress changes. "
            "Use lr_test against a fit with more terms, or sc.compare."
        )
    size = len(np.unique(level))
    failures = np.bincount(level, problem.data.rows.failed[problem.used])
    sparse = size > _MOST_LEVELS or failures.sum() < _FEWEST_FAILURES * (failures > 0).sum()
    if size < 2 or sparse or fitted.fit.sample.design is None:
        raise MethodError(
            f"A test of lack of fit needs from 2 to {_MOST_LEVELS} levels of the covariates, with "
            f"several failures at most of them; these data have {size:,}. Use lr_test against a "
            "fit with more terms, or sc.compare."
        )
    _require_whole_levels(fitted, level)
    return ByLevel(fitted.fit, level, names_of(conditions), _varying(fitted.layout))


def factors(whole: ByLevel) -> dict[str, ByLevel]:
    """Each failure mode on its own if the likelihood factorises, and otherwise the whole.

    A level may then lack failures of one mode, and still say something of the others.
    """
    layout = whole.fit.layout
    modes = layout.family.failure_modes
    if not modes.factorises:
        return {"": whole}
    parts = [layout.part(*modes.alone(mode)) for mode in range(len(layout.family.causes))]
    samples, of_all_modes = split_by_mode(whole.fit.sample)
    if of_all_modes is not None or sum(len(places) for _, places in parts) != layout.size:
        return {"": whole}
    return {
        cause: _factor(whole, part, sample, whole.fit.theta[places])
        for cause, (part, places), sample in zip(layout.family.causes, parts, samples, strict=True)
    }


def _factor(whole: ByLevel, layout: Layout, sample: Sample, theta: Array) -> ByLevel:
    fit = BatchFit(layout, sample, theta, likelihood_of(layout, sample).value(theta))
    return replace(whole, fit=fit, varying=_varying(layout))


def _total(gains: dict[str, Gain]) -> Gain:
    """The factors of a likelihood are independent, so their tests add."""
    notes = [
        f"{cause}: {note}" if cause else note
        for cause, gain in gains.items()
        for note in gain.notes
    ]
    loglik = sum(gain.loglik for gain in gains.values())
    return Gain(loglik, sum(gain.df for gain in gains.values()), notes)


@quiet
def lack_of_fit(fitted: Fitted) -> pd.DataFrame:
    fitted.require_mle("A likelihood ratio needs")
    whole = by_level(fitted)
    fitted.warn_if_robust("A test of lack of fit")
    parts = factors(whole)
    gains = {
        "common shape": _total({cause: part.common_shape() for cause, part in parts.items()}),
        "relation": _total({cause: part.relation() for cause, part in parts.items()}),
    }
    table = pd.DataFrame([gain.test for gain in gains.values()], list(gains))
    notes = [note for gain in gains.values() for note in gain.notes]
    n_fits = sum(len(part.failing) for part in parts.values())
    if table["df"].any() and fitted.problem.facts.failures < _AMPLE_FAILURES * n_fits:
        notes.append("With so few failures at each level, the p-values tend to be too small.")
    if not fitted.layout.family.regularity.fixed_support:
        notes.append("With a threshold, the chi-squared p-values are only a rough guide.")
    without_failure = np.setdiff1d(whole.level, whole.failing)
    table.attrs = {
        "notes": notes,
        "without_failure": [whole.names[each] for each in without_failure],
    }
    return table


@quiet
def common_shape(fitted: Fitted) -> pd.Series:
    """The same test of the shapes, whatever the fit's estimator and formulas for them."""
    fitted.warn_if_clustered("A test of a common shape")
    problem = fitted.problem
    problem.require_independent(
        "A test of a common shape", "Use lr_test against a fit with formulas=."
    )
    layout = fitted.layout
    conditions, level = distinct_rows(problem.data)
    mains = frozenset(block.predictor.name for block in layout.blocks if block.parameter.main)
    levels = ByLevel(fitted.fit, level[problem.used], names_of(conditions), mains)
    size = len(levels.failing)
    if problem.design.steps is not None:
        raise MethodError(
            "A test of a common shape needs levels of constant stress, and here the stress "
            "changes. Use lr_test against a fit with formulas=."
        )
    if not layout.family.shapes or layout.fixed or not 2 <= size <= _MOST_LEVELS:
        raise MethodError(
            "A test of a common shape needs a plain family with a shape to estimate, and from 2 to "
            f"{_MOST_LEVELS} levels with failures; there are {size}. Use a formula such as "
            "~ 0 + group, or lr_test against a fit with formulas=."
        )
    _require_whole_levels(fitted, levels.level)
    if lacking := [levels.names[each] for each in levels.failing if each not in levels.own_fits]:
        raise NoEstimateError(
            f"No estimate exists: the level with {lacking[0]} has no shape of its own. Merge that "
            "level with another, or use lack_of_fit, which leaves it out."
        )
    gain = levels.common_shape()
    if not gain.df:
        raise NoEstimateError(
            "No estimate exists: the levels have no common shape. Fit each alone."
        )
    test = pd.Series(gain.test)
    test.attrs["left_out"] = len(np.unique(levels.level)) - size
    return test


@quiet
def level_table(fitted: Fitted, use: Exog = None) -> pd.DataFrame:
    """Each level's units and failures, its own MLEs where they exist, and its acceleration."""
    rows = fitted.problem.data.rows
    conditions, level = distinct_rows(fitted.problem.data)
    counts = {"units": np.bincount(level, rows.count), "failures": np.bincount(level, rows.failed)}
    table = pd.DataFrame(counts).astype(np.int64)
    notes = []
    try:
        parts = factors(by_level(fitted))
    except MethodError:
        parts = {}
    for cause, part in parts.items():
        for number, fit in part.own_fits.items():
            values = fit.layout.report(fit.theta)[:, 0]
            for name, value in zip(fit.layout.names, values, strict=True):
                table.loc[number, f"{cause}.{name}" if cause else name] = value
    if len(table.columns) > len(counts):
        lacking = " A level whose failures are too few or too alike has none."
        lacking *= bool(table.isna().any(axis=None))
        notes.append(f"The estimates are the MLEs from each level's units alone.{lacking}")
    if _has_stress(fitted, conditions):
        table["acceleration"], reference = _acceleration(fitted, conditions, use)
        notes.append(
            f"The acceleration factor is the fitted median life at {reference}, over that at the "
            "level."
        )
    table = table.set_axis(names_of(conditions))
    table.attrs = {"notes": notes}
    return table


def _has_stress(fitted: Fitted, conditions: pd.DataFrame) -> bool:
    design = fitted.problem.design
    numeric = any(column.dtype.kind in "fiu" for _, column in conditions.items())
    return numeric and design.steps is None and design.main.groups is None


def _acceleration(fitted: Fitted, levels: pd.DataFrame, use: Exog) -> tuple[Array, str]:
    """Each level's factor against the first conditions of use, or else the longest-lived level."""
    problem = fitted.problem
    reference = (levels if use is None else problem.design.as_table(use)).iloc[:1]
    if lot := problem.design.lot_name:  # the factor compares two stresses, and not two lots
        reference = reference.drop(columns=matching_column(reference, lot) or [])
    tested, used = conditions_in_one_layout(problem, [levels, reference])
    assert tested.rows is not None and used.rows is not None
    target = acceleration_target(
        tested.layout or fitted.layout, tested.rows.T, used.rows.T, fitted.fit.theta
    )
    values = Quantities("acceleration factor", target, levels.index).values(fitted.fit.theta)
    if use is not None:
        return values, names_of(reference)[0]
    mildest = int(np.argmin(values))
    return values / values[mildest], names_of(levels)[mildest]
