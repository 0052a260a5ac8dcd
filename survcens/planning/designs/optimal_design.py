"""The best of whatever designs a user's function builds.

See docs/methods/planning.md.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from ...arguments import life_or_dist, one_of, quoted
from ...choices import CriterionName, SearchMethod
from ...conversion import as_number
from ...errors import DataError, SchemeError, warn
from ...numerics import Array
from ...numerics.chunks import Progress, Seed, root_seed
from ..experiments.criteria import Goal, OwnCriterion
from ..experiments.experiment import SchemeOrExperiment
from ..experiments.setup import Conditions, Life, checked_life
from ..search import (
    Point,
    Trial,
    Trials,
    beam_search,
    best_first,
    chosen_method,
    descend,
    descend_by_simplex,
)
from .judge import AUTOMATIC_DESIGNS, MOST_DESIGNS, OF_NO_DESIGN, Figures, Judge
from .plan import Plan, efficient
from .ranges import Ranges, Values
from .volume import expected_volume

# Beside real numbers, so few choices of the whole numbers are all tried.
_AUTOMATIC_BESIDE_REAL = 16
# A descent goes on after so many iterations only if it is this close, relatively, to the best
# design and to the bounds. It stops after so many more, or at this change in the log criterion.
_ROUGH_ITERATIONS = 2
_CLOSE = 0.03
_MORE_ITERATIONS = 6
_ROUGH_TOLERANCE = 1e-6
# So many refusals for each design that was built leave a search too little to go on.
_MOSTLY_REFUSED = 3
# Steps within the unit cube: for differences, without and with Monte Carlo error, and of a simplex.
_EXACT_STEP = 1e-6
_SIMULATED_STEP = 0.02
_SIMPLEX_STEP = 0.03


@life_or_dist
def optimal_design(
    life: Life | Sequence[Life],
    build: Callable[..., SchemeOrExperiment],
    ranges: Mapping[str, tuple[float, float] | range],
    criterion: CriterionName | OwnCriterion = "D",
    *,
    use: Conditions | None = None,
    quantile: float = 0.1,
    max_duration: float | None = None,
    costs: Mapping[str, float] | None = None,
    max_cost: float | None = None,
    robust: Literal["bayesian", "minimax"] = "bayesian",
    weights: Sequence[float] | None = None,
    alpha: float = 0.1,
    nrep: int = 4000,
    rng: Seed = 0,
    method: SearchMethod = "auto",
    progress: bool | None = None,
) -> Plan:
    """Find the values for which `build` makes the best scheme or experiment.

    Parameters
    ----------
    life : Distribution or Regression, or a list of them
        The planning values. A list expresses doubt about them. For ``"D"`` and ``"A"``, all must
        have the same parameters.
    build : callable
        From the values, as keyword arguments, to a scheme or an `Experiment`. Values for which the
        scheme refuses to be made, such as more failures than units, are skipped.
    ranges : dict
        For each argument of `build`, its least and greatest value. Two integers give a range of
        whole numbers, as does a ``range``; write ``(1.0, 9.0)`` for real numbers.
    criterion : {"D", "A", "quantile", "volume", "cost"} or callable
        What to make small, as for `optimal_plan`.
    use : dict or StressProfile, optional
        The conditions at which the quantile of a regression matters.
    quantile : float
        The fraction failed, for ``"quantile"``.
    max_duration, max_cost : float, optional
        Bounds on the expected duration and the expected cost.
    costs : dict, optional
        The price of a ``"unit"``, of a ``"failure"`` and of a unit of ``"time"``; and of each
        ``"inspection"`` that is planned for a test whose failures are only counted.
    robust : {"bayesian", "minimax"}
        With several planning values, whether the criterion, the duration and the cost are each
        their mean over them, or their greatest.
    weights : sequence of float, optional
        The prior probability of each of the planning values. By default they are equal.
    alpha, nrep
        For ``"volume"``, as in `expected_volume`.
    rng : int or Generator
        For whatever has to be simulated. All designs share their random numbers.
    method : {"auto", "enumeration", "search"}
        By default, enumerate if the values are whole numbers and few.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in a notebook.

    Returns
    -------
    Plan
        With the values as ``chosen``, what they build as ``scheme``, and the criterion as
        ``value``.

    Notes
    -----
    One set of planning values gives a locally optimal design. Several give a Bayesian design, with
    a discrete prior, or a minimax design. Whole numbers are searched as in `optimal_plan`. For each
    choice of them, real numbers are searched by sequential quadratic programming, from a spread of
    starts or from the best of the nearest choice. A search, unlike an enumeration, may miss the
    optimum.

    Examples
    --------
    >>> life = sc.Exponential.distribution(scale=100)
    >>> def inspected_once(at):
    ...     return sc.ProgressiveInterval(50, [at])
    >>> plan = sc.optimal_design(life, inspected_once, {"at": (1, 300)})
    >>> plan.chosen, plan.method
    ({'at': 159}, 'enumeration')
    """
    lives = [checked_life(each) for each in (life if isinstance(life, list | tuple) else [life])]
    if not lives:
        raise DataError("life is an empty list. Give at least one set of planning values.")
    if not callable(build):
        raise DataError(
            f"build must be a function, such as lambda n: sc.TypeI(n, 100), not {build!r}."
        )
    goal = Goal.checked(criterion, quantile, costs, max_duration, max_cost)
    if use is not None and goal.criterion != "quantile":
        warn(
            f'use= matters only to criterion="quantile", and this design is for '
            f"{goal.criterion!r}. Give that criterion, or leave use= out."
        )
    if goal.criterion in ("D", "A"):
        _require_same_parameters(lives, goal.criterion)
    space = Ranges.checked(ranges, build)
    combine = _combination(one_of(robust, "robust", ("bayesian", "minimax")), weights, len(lives))
    if space.real and method == "enumeration":
        raise DataError(
            f"The range of {quoted(space.real)} holds real numbers, which cannot be enumerated. "
            'Give integers as its ends, or use method="search".'
        )
    automatic = _AUTOMATIC_BESIDE_REAL if space.real else AUTOMATIC_DESIGNS / len(lives)
    of_whole_numbers = chosen_method(method, space.number, automatic, MOST_DESIGNS)
    with Progress(None, "planning", progress, "design") as bar:
        judge = Judge(
            lives,
            goal,
            use,
            combine,
            partial(expected_volume, alpha=alpha, nrep=nrep),
            root_seed(rng),
        )
        search = _Search(build, space, judge, bar)
        search.run(of_whole_numbers)
    return _plan(search, "search" if space.real else of_whole_numbers)


def _require_same_parameters(lives: Sequence[Life], criterion: str) -> None:
    first, *others = (life.params for life in lives)
    if differing := [each for each in others if set(each) != set(first)]:
        raise DataError(
            f"criterion={criterion!r} is in the units of the parameters, so it cannot compare "
            f"planning values of {quoted(first)} with those of {quoted(differing[0])}. Use "
            'criterion="quantile", or give all of life in the same parameters.'
        )


def _combination(
    robust: str, weights: Sequence[float] | None, lives: int
) -> Callable[[Array], Array]:
    """From figures (planning values, figures) to one of each."""
    if weights is None and robust == "minimax":
        return lambda figures: figures.max(axis=0)
    if weights is None:
        return lambda figures: figures.mean(axis=0)
    listed = list(map(as_number, weights)) if np.iterable(weights) else []
    positive = all(0 < weight < math.inf for weight in listed)
    if robust == "minimax" or len(listed) != lives or not positive:
        raise DataError(
            f"weights must hold a positive number for each of the {lives} planning values, and "
            'does not go with robust="minimax".'
        )
    return partial(np.average, axis=0, weights=listed)


@dataclass
class _Search:
    """Keeps the figures of every design that was built.

    `solved` has the best real numbers that were found for each choice of the whole numbers.
    """

    build: Callable[..., SchemeOrExperiment]
    space: Ranges
    judge: Judge
    bar: Progress
    tried: dict[Values, Figures] = field(default_factory=dict)
    refused: set[Values] = field(default_factory=set)
    starts: set[Point] = field(default_factory=set)
    solved: dict[Point, Trial] = field(default_factory=dict)

    def run(self, of_whole_numbers: str) -> None:
        space = self.space
        if of_whole_numbers == "enumeration":
            self.starts = set(itertools.product(*map(range, space.sizes)))
            width = 0
        else:
            self.starts = space.starts()
            width = 2 if space.real else 6
        points, scores = beam_search(
            self._score, self.starts, space.neighbours, width, AUTOMATIC_DESIGNS
        )
        if space.real:
            self._finish(tuple(points[:, best_first(*scores)[0]].tolist()))

    def _figures(self, values: Values) -> Figures:
        if values in self.tried:
            return self.tried[values]
        design = self.judge.built(partial(self.build, **self.space.named(values)))
        if design is None:
            self.refused.add(values)
            return OF_NO_DESIGN
        self.tried[values] = self.judge(design)
        self.bar.advance(1)
        return self.tried[values]

    def _evaluate(self, whole: Point, real: Array) -> tuple[float, Array]:
        figures = self._figures(self.space.values(whole, real))
        excesses = self.judge.goal.excesses(np.full(1, figures.duration), np.full(1, figures.cost))
        return float(self.judge.goal.positive(figures.value)), excesses[:, 0]

    def _score(self, points: Array) -> Array:
        return np.transpose([self._best_with(tuple(each))[:2] for each in points.T.tolist()])

    def _best_with(self, whole: Point) -> Trial:
        """The real numbers start where they ended for the nearest whole numbers so far."""
        trials = Trials(partial(self._evaluate, whole))
        if not self.space.real:
            return trials.best_of(np.empty((1, 0)))
        if self.solved:
            nearest = min(self.solved, key=partial(self.space.distance, whole))
            trials.best_of(self.solved[nearest].point[None])
        if not self.solved or whole in self.starts or trials.best.value == np.inf:
            trials.best_of(self.space.real_starts(thorough=False))
        if trials.best.value == np.inf:
            return trials.best
        descend(trials, trials.best.point, self._step, _ROUGH_ITERATIONS)
        to_beat = min(
            (each.value for each in self.solved.values() if not each.excess), default=np.inf
        )
        if any(e.value < (1 + _CLOSE) * to_beat and e.excess < _CLOSE for e in trials.all):
            descend(trials, trials.best.point, self._step, _MORE_ITERATIONS, _ROUGH_TOLERANCE)
        self.solved[whole] = trials.best
        return trials.best

    def _finish(self, whole: Point) -> None:
        """A thorough search of the real numbers, for the whole numbers that were chosen."""
        trials = Trials(partial(self._evaluate, whole))
        trials.best_of(self.space.real_starts(thorough=True))
        if whole in self.solved:
            trials(self.solved[whole].point)
        if trials.best.value == np.inf:
            return
        for value, _, start in sorted(trials.all, key=Trial.rank)[:3]:
            if value < np.inf:
                descend(trials, start, self._step)
        # The worst of several values has corners, at which gradients mislead.
        descend_by_simplex(trials, trials.best.point, _SIMPLEX_STEP)

    @property
    def _step(self) -> float:
        return _SIMULATED_STEP if self.judge.simulated else _EXACT_STEP


def _plan(search: _Search, method: str) -> Plan:
    goal = search.judge.goal
    if not search.tried:
        raise SchemeError(
            f"build made no design from any values tried in ranges. It said: {search.judge.refusal}"
        )
    value, error, duration, cost = np.array(list(search.tried.values())).T
    excess = goal.excesses(duration, cost).max(axis=0, initial=0)
    missing = np.where(np.isfinite(value), excess, 1)
    order = best_first(goal.positive(value), missing, np.nan_to_num(duration))
    best = order[0]
    chosen = search.space.named(list(search.tried)[best])
    design = search.build(**chosen)
    try:
        figures = search.judge(design, final=True)
    except SchemeError as reason:
        raise SchemeError(
            f"None of the {len(value):,} designs that were tried serves. If only a small part of "
            f"ranges does, narrow them to that. {reason}"
        ) from None
    if search.space.real and len(search.refused) > _MOSTLY_REFUSED * len(value):
        warn(
            f"build refused {len(search.refused):,} of the choices in ranges and made only "
            f"{len(value):,}, so the best may have been missed. Narrow the ranges, and give "
            f"integers as the ends of any that holds whole numbers. It said: {search.judge.refusal}"
        )
    if search.judge.void:
        warn(
            f"{np.isinf(value).sum():,} of the {len(value):,} designs have no finite criterion, "
            f"and are ranked last. First, {search.judge.void}"
        )
    if excess[best] > 0:
        nearest = np.argmin(np.where(np.isfinite(value), excess, np.inf))
        raise _out_of_bounds(goal, duration[nearest], cost[nearest])
    columns = {"value": value, "mc_se": error, "feasible": excess <= 0}
    if not np.isnan(duration).any():
        columns |= {"duration": duration, "efficient": efficient(value, duration)}
    priced = any(goal.prices.values())
    if priced:
        columns["cost"] = cost
    headers = [f"chosen_{name}" if name in columns else name for name in chosen]
    table = pd.DataFrame(list(search.tried), columns=headers).assign(**columns)
    return Plan(
        design,
        figures.value,
        figures.duration,
        goal.criterion,
        method,
        table.iloc[order].reset_index(drop=True),
        chosen,
        figures.cost if priced else None,
    )


def _out_of_bounds(goal: Goal, duration: float, cost: float) -> SchemeError:
    bounds = [("max_duration", goal.max_duration, duration), ("max_cost", goal.max_cost, cost)]
    given = [(name, bound, needed) for name, bound, needed in bounds if bound < np.inf]
    asked = " and ".join(f"{name}={bound:g}" for name, bound, _ in given)
    needed = " and ".join(f"{name}={needed:.6g}" for name, _, needed in given)
    return SchemeError(
        f"No design in ranges was found that meets {asked}: the nearest needs {needed}. Allow that "
        "much, or widen the ranges."
    )
