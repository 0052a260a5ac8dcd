"""The best removals for a progressive test, a balanced joint test, or any scheme made from them.

See docs/methods/planning.md.

References
----------
Ng, H. K. T., Chan, P. S. and Balakrishnan, N. (2004). Optimal progressive censoring plans for the
Weibull distribution. Technometrics 46, 470-481.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...arguments import life_or_dist, whole_number
from ...choices import CriterionName, SearchMethod
from ...errors import DataError, NoEstimateError, SchemeError, warn
from ...numerics import Array, quiet
from ...numerics.chunks import Progress, Seed, root_seed
from ...parameters.distribution import Distribution, frozen_of
from ...parameters.freezing import Frozen
from ...schemes.balanced_joint import BalancedJoint
from ...schemes.progressive import Progressive
from ...schemes.removals import shorthand
from ..experiments.criteria import Goal, OwnCriterion
from ..experiments.experiment import SchemeOrExperiment
from ..search import Scorer, beam_search, best_first, chosen_method
from .judge import AUTOMATIC_DESIGNS, MOST_DESIGNS, Judge
from .plan import Plan, efficient
from .removals import PlanMeans, all_plans, neighbouring_plans, one_step_plans, single_moves
from .volume import VolumeSimulator, expected_volume

MAX_UNITS = 500
# Work is counted in steps of the chain, of which a plan takes n for each failure. Plans are
# enumerated unasked up to the first limits, and if asked up to the last.
_AUTOMATIC_WORK = 2e8
_AUTOMATIC_PLANS = 100_000
_SEARCH_WORK = 2e9
_MOST_WORK = 4e9
_MOST_PLANS = 1_000_000
# The plans that a search expands at a time, where each is costly.
_NARROW_BEAM = 3


@life_or_dist
def optimal_plan(
    dist: Distribution,
    n: int,
    failures: int,
    criterion: CriterionName | OwnCriterion = "D",
    *,
    build: Callable[[list[int]], SchemeOrExperiment] | None = None,
    max_duration: float | None = None,
    rng: Seed = 0,
    quantile: float = 0.1,
    costs: Mapping[str, float] | None = None,
    alpha: float = 0.1,
    nrep: int = 4000,
    method: SearchMethod = "auto",
    progress: bool | None = None,
) -> Plan:
    """Choose when to withdraw the units that will not be run to failure.

    Parameters
    ----------
    dist : Distribution
        The planning values. One group plans a `Progressive` test, and two a `BalancedJoint`.
    n, failures : int
        The units in each group, and the failures to wait for.
    criterion : {"D", "A", "quantile", "volume", "cost"} or callable
        What to make small: the determinant or the trace of the covariance of `dist`'s parameters;
        the variance of the log of a quantile; the expected volume of the exact region; a cost; or
        your own function of a scheme, which returns a number.
    build : callable, optional
        From a list of `failures` removals, which add up to ``n - failures``, to another scheme,
        such as ``lambda removals: sc.ProgressiveHybrid(removals, 2)``.
    max_duration : float, optional
        The longest expected duration allowed.
    quantile : float
        The fraction failed, for ``"quantile"``.
    costs : dict
        For ``"cost"``: prices, as in `optimal_design`.
    alpha, nrep, rng
        For ``"volume"``, as in `expected_volume`. All plans share their random numbers.
    method : {"auto", "enumeration", "search"}
        By default, enumerate when the plans are few.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in a notebook.

    Returns
    -------
    Plan

    Notes
    -----
    This is optimal progressive censoring. With :math:`I` the expected Fisher information,
    D-optimality minimises the determinant of :math:`I^{-1}` and A-optimality its trace. The
    quantile criterion is c-optimality. The search among many plans is our own. It ends on a plan
    that no move of one unit improves, but it is not exhaustive, and may miss the optimum.

    References
    ----------
    Ng, H. K. T., Chan, P. S. and Balakrishnan, N. (2004). Optimal progressive censoring plans for
    the Weibull distribution. Technometrics 46, 470-481.

    Examples
    --------
    >>> sc.optimal_plan(sc.Weibull.distribution(shape=2, scale=1), n=15, failures=5).scheme
    Progressive(removals='0, 10, 0*3')
    """
    frozen = frozen_of(dist)
    groups = frozen.law.lines
    goal = Goal.checked(criterion, quantile, costs, max_duration)
    n = whole_number(n, "n", most=MAX_UNITS, error=SchemeError)
    failures = whole_number(failures, "failures", error=SchemeError)
    if failures > n or (groups > 2 and build is None):
        raise SchemeError(
            f"A plan for n={n} units a group can reach at most {n} failures, in one or two groups; "
            f"this asks for {failures} in {groups}."
        )
    usual = BalancedJoint if groups == 2 else Progressive
    if build is not None or goal.function is not None:
        volume = partial(expected_volume, alpha=alpha, nrep=nrep)
        judge = Judge([dist], goal, None, np.ravel, volume, root_seed(rng), timed=True)
        return _one_at_a_time(
            judge, usual if build is None else build, n, failures, method, progress
        )
    means = PlanMeans(frozen, n)
    _check_quickest(means, failures, goal.max_duration)
    simulator = VolumeSimulator(frozen.law, alpha, nrep, rng) if criterion == "volume" else None
    number = math.comb(n - 1, failures - 1)
    work = 10 * simulator.nrep * failures if simulator else n * failures
    automatic = min(_AUTOMATIC_PLANS, _AUTOMATIC_WORK / work)
    method = chosen_method(method, number, automatic, min(_MOST_PLANS, _MOST_WORK // work))
    total = number if method == "enumeration" else None
    with Progress(total, "planning", progress, "plan") as bar:
        score = _Scorer(frozen, means, goal, simulator, bar)
        budget = 1500 if simulator else int(min(_SEARCH_WORK / work, _AUTOMATIC_PLANS))
        width = _NARROW_BEAM if simulator else int(np.clip(budget // 2000, 2, 50))
        plans, scores = _tried(score, n, failures, method, width, budget)
    for caution in means.cautions:
        warn(caution)
    return _best(plans, scores, goal, method, usual)


def _tried(
    score: Scorer, n: int, failures: int, method: str, width: int, budget: int
) -> tuple[Array, Array]:
    if method == "enumeration":
        plans = all_plans(n - failures, failures)
        return plans, score(plans)
    starts = one_step_plans(n - failures, failures, 8 * width)
    return beam_search(score, starts, neighbouring_plans, width, budget, single_moves)


def _one_at_a_time(
    judge: Judge,
    build: Callable[[list[int]], SchemeOrExperiment],
    n: int,
    failures: int,
    method: SearchMethod,
    progress: bool | None,
) -> Plan:
    """For a user's scheme or criterion, whose plans can share no integrals."""
    if not callable(build):
        raise DataError(f"build must be a function of the removals, not {build!r}.")
    goal = judge.goal
    number = math.comb(n - 1, failures - 1)
    method = chosen_method(method, number, AUTOMATIC_DESIGNS, MOST_DESIGNS)

    def scores_of(removals: list[int]) -> list[float]:
        design = judge.built(partial(build, removals))
        bar.advance(1)
        if design is None:
            return [np.inf, np.inf, np.nan, 0.0]
        value, error, duration, cost = judge(design)
        excess = goal.excesses(np.full(1, duration), np.full(1, cost)).max(initial=0)
        return [value, excess, duration, error]

    def score(plans: Array) -> Array:
        return np.transpose([scores_of(each) for each in plans.T.tolist()])

    with Progress(number if method == "enumeration" else None, "planning", progress, "plan") as bar:
        plans, scores = _tried(score, n, failures, method, _NARROW_BEAM, AUTOMATIC_DESIGNS)
    _, excess, duration, _ = scores
    if not (built := ~np.isnan(duration)).any():
        raise SchemeError(f"build made no scheme from any removals tried. It said: {judge.refusal}")
    if excess.min() > 0:
        raise SchemeError(
            f"No plan that was tried meets max_duration={goal.max_duration:g}: the quickest takes "
            f"{np.nanmin(duration):.6g} on average. Allow that long, or add units."
        )
    return _best(plans[:, built], scores[:, built], goal, method, build, judge.void)


def _check_quickest(means: PlanMeans, failures: int, longest: float) -> None:
    all_at_the_end = np.append(np.zeros(failures - 1, int), means.n - failures)
    durations, _ = means(all_at_the_end[:, None])
    if durations[0] > longest:
        raise SchemeError(
            f"No plan meets max_duration={longest:g}: the quickest, with all removals at the end, "
            f"takes {durations[0]:.6g} on average. Allow that long, add units, or wait for fewer "
            "failures."
        )


@dataclass
class _Scorer:
    """From removals (failures, plans) to rows: the criterion, excess, duration and error."""

    frozen: Frozen
    means: PlanMeans
    goal: Goal
    simulator: VolumeSimulator | None
    bar: Progress

    @quiet
    def __call__(self, plans: Array) -> Array:
        duration, information = self.means(plans)
        cost = self.goal.cost(
            duration, unit=self.means.n * self.frozen.law.lines, failure=len(plans)
        )
        error = np.zeros(len(duration))
        self.bar.advance(0 if self.simulator else len(duration))
        if self.simulator:
            value, error = self._volumes(self.simulator, plans)
        elif self.goal.criterion == "cost":
            value = cost
        else:
            value = self.goal.imprecision(self.frozen, information)
        excess = self.goal.excesses(duration, cost).max(axis=0, initial=0)
        return np.array([np.nan_to_num(value, nan=np.inf, posinf=np.inf), excess, duration, error])

    def _volumes(self, simulator: VolumeSimulator, plans: Array) -> Array:
        found = []
        for plan in plans.T:
            volume = simulator(plan)
            found.append((volume, volume.mc_se))
            self.bar.advance(1)
        return np.transpose(found)


def _best(
    plans: Array,
    scores: Array,
    goal: Goal,
    method: SearchMethod,
    build: Callable[[list[int]], SchemeOrExperiment],
    void: str | None = None,
) -> Plan:
    """`void` says why a user's criterion first had no value."""
    value, excess, duration, error = scores
    criterion = goal.criterion
    order = best_first(goal.positive(value), excess, duration)
    best = order[0]
    if void and not np.isfinite(value[best]):
        raise NoEstimateError(f"No plan has a finite criterion. First, {void}")
    if not np.isfinite(value[best]) or (value[best] == 0 and criterion not in ("cost", "own")):
        raise NoEstimateError(
            f"No plan has a {criterion} criterion that is finite and above 0 in floating point. "
            "Plan more failures, or give the distribution in a unit that puts its times near 1."
        )
    table = pd.DataFrame(
        {
            "removals": [shorthand(plan) for plan in plans.T.tolist()],
            "value": value,
            "mc_se": error,
            "duration": duration,
            "feasible": excess <= 0,
            "efficient": efficient(value, duration),
        }
    )
    if unranked := int((~np.isfinite(value)).sum()):
        warn(
            f"{unranked:,} of the {len(value):,} plans have no finite {criterion} criterion, and "
            "are ranked last. See the plan's table." + f" First, {void}" * bool(void)
        )
    if criterion == "volume" and error[best] > 0.1 * value[best]:
        warn(
            "The volume is too heavy-tailed here to rank plans firmly. Raise nrep, or use the "
            "criterion D."
        )
    ranked = table.iloc[order].reset_index(drop=True)
    return Plan(
        build(plans[:, best].tolist()),
        float(value[best]),
        float(duration[best]),
        criterion,
        method,
        ranked,
    )
