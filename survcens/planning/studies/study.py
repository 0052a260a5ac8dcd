"""Simulation studies: the bias, error and coverage of methods over a grid of schemes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ...analysis.core.asked_targets import GivenTargets
from ...analysis.core.chosen import Chosen, GivenMethods
from ...arguments import MAX_REPLICATES, life_or_dist, replicate_count, tail_pair, whole_number
from ...choices import Side
from ...conversion import as_number
from ...errors import DataError, NoEstimateError, SchemeError
from ...inference.bayes.resolving import GivenPriors
from ...numerics.chunks import Seed, root_seed
from ...numerics.workers import worker_count
from ..experiments.experiment import Experiment, SchemeOrExperiment, setup_of
from ..experiments.setup import Life, checked_life
from .frames import FrameMaker
from .own_trials import OwnTrials
from .running import Run, simulated_outcomes
from .settings import Methods
from .tables import Study
from .tally import Tally, tabulated
from .truth import setting_of

MAX_STUDY_FITS = 10**10


@life_or_dist
def study(
    dist: Life | Sequence[Life] | Mapping[Any, Life],
    schemes: SchemeOrExperiment | Sequence[SchemeOrExperiment] | Mapping[Any, SchemeOrExperiment],
    estimators: GivenMethods = ("mle",),
    intervals: GivenMethods = (),
    *,
    nrep: int = 1000,
    alpha: float = 0.05,
    prior: GivenPriors = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    nboot: int = 1000,
    draws: int = 2000,
    progress: bool | None = None,
    targets: GivenTargets = None,
    side: Side | None = None,
    fixed: Mapping[str, float] | None = None,
    c: float | None = None,
    lengths: bool = True,
    statistics: GivenMethods = None,
    masked: float = 0.0,
) -> Study:
    """Simulate samples, and measure how estimators and intervals behave on them.

    Parameters
    ----------
    dist : Distribution or Regression, or a list or dict of them
        The truth, which may also be given as ``life=``. Results are in the parameters that it was
        given in. Several add the column ``life``.
    schemes : Scheme or Experiment, or a list or dict of them
        A dict's keys label the rows. Each part of a tuple gets a column in `Study.table`.
    estimators : list or dict, of names and functions
        Those of ``fit(estimator=)``; ``"amle"``; ``"bayes"`` (the posterior mean), and its
        approximations ``"lindley"`` and ``"tierney-kadane"``; and Bayes under ``"linex"`` or
        ``"entropy"`` loss, with the constant `c` or with their own, as in ``"linex(0.5)"`` and
        ``"lindley-linex(0.5)"``. A function takes a sample's frame, like that of ``simulate``, and
        returns ``{name: estimate}`` for any parameters and targets. A dict's keys are the labels.
    intervals : list or dict, of names and functions
        The methods of any result's ``conf_int``; ``"amle"`` and ``"amle-wald"``; and the percentile
        interval of another estimator, as in ``"spacings-bootstrap"``. A function returns
        ``{name: (lower, upper)}``.
    nrep : int
        Samples for each scheme.
    alpha : float
    prior : dict or callable, or a dict of them by label
        As for `LifetimeResults.bayes`. Several are used on the same samples, and add the column
        ``prior``.
    rng : int or Generator, optional
        A seed gives the same result on any number of workers.
    n_jobs : int, optional
        Workers, through joblib; -1 for all.
    nboot, draws : int
        For each sample: the replicates of a bootstrap or calibration, and the posterior draws.
    progress : bool, optional
        Whether to show a bar; by default, on a terminal or in a notebook.
    targets : dict, optional
        More to estimate, by label: ``("quantile", 0.1)``, ``("survival", 500)``, ``"mean"`` or any
        other prediction, perhaps with conditions or a cause last, as in
        ``("quantile", 0.1, {"temp": 50})``; ``("stress_strength", strength, stress)`` or
        ``("acceleration_factor", test, use)``, with two conditions; or a function as for
        ``get_derived``.
    side : {"lower", "upper"}, optional
        Study one-sided bounds.
    fixed : dict, optional
        Values that the fits take as known, rightly or not.
    c : float, optional
        The constant of LINEX and entropy loss; by default 1.
    lengths : bool
        False spares a calibrated interval the search for its ends, because one parametric
        bootstrap at the truth shows whether it misses. Its ``length`` is then NaN.
    statistics : dict of functions, optional
        Each takes a sample's frame and returns a number, or True or False. Their means are a power,
        for example, or a probability of acceptance.
    masked : float
        Under competing risks, the probability that the cause of a failure is not found.

    Returns
    -------
    Study

    Notes
    -----
    Every method sees the same samples. Where a function raises an error or returns NaN, that sample
    is left out of its rows, and `Study.left_out` has the count and the first error. A function is
    first tried on other samples, so that wrong names are refused before the study begins.

    Examples
    --------
    >>> life = sc.Weibull.distribution(shape=2, scale=1)
    >>> found = sc.study(life, sc.Progressive("0*4, 25"), intervals=["log"], nrep=20_000, rng=1)
    >>> found.intervals.set_index("param")["coverage"].round(2)["shape"].item()
    0.84
    """
    nrep = replicate_count(nrep)
    given = Chosen.of(
        {"estimators": estimators, "intervals": intervals, "statistics": statistics}, c
    )
    methods = Methods(
        given.estimators,
        given.intervals,
        tail_pair(alpha, side),
        side,
        replicate_count(nboot, "nboot"),
        whole_number(draws, "draws", least=20, most=MAX_REPLICATES),
        lengths,
    )
    n_jobs = worker_count(n_jobs)
    if not 0 <= as_number(masked) < 1:
        raise DataError(f"masked is a probability below 1, such as 0.2, not {masked!r}.")
    seed = root_seed(rng)
    labels = []
    runs = []
    for (of_life, life), (of_design, design) in product(_lives(dist), _designs(schemes)):
        setup = setup_of(life, design)
        setting = setting_of(setup, methods, targets, prior, fixed, as_number(masked))
        own = None
        if given.own:
            maker = FrameMaker.of(design, setup.groups)
            own = OwnTrials(setting, maker, given.own, alone=not methods.used)
        labels.append({**of_life, "scheme": of_design})
        runs.append(Run(setting, own))
    if (fits := nrep * len(runs) * methods.inner) > MAX_STUDY_FITS:
        raise DataError(
            f"This study takes {fits:.2g} fits, past the limit of {MAX_STUDY_FITS:.0e}. Lower "
            "nrep or nboot."
        )
    for run in runs:
        if run.own is not None:
            run.own.rehearse()
    outcomes = simulated_outcomes(runs, nrep, seed, n_jobs, progress)
    tallies = (
        _with_estimates(Tally(label, run.setting, given, nrep, parts))
        for label, run, parts in zip(labels, runs, outcomes, strict=True)
    )
    return tabulated(list(tallies))


def _with_estimates(tally: Tally) -> Tally:
    if tally.failed < tally.nrep:
        return tally
    remedy = "Plan more failures, or a later time limit."
    for group in tally.setting.groups:
        cured = np.isfinite(group.frozen.law.cumulative_hazard(np.full((1, 1), np.inf)))
        if cured.any() and group.scheme.fewest_at_risk() is not None:
            remedy = "It waits for failures, and some units cannot fail. Add a time limit."
    if not tally.setting.methods.used and tally.given.own:
        own = tally.given.own[0]
        remedy = f"For {own}, {tally.reason(own.role, own.label)}."
    raise NoEstimateError(
        f"No simulated sample of {tally.label['scheme']} had an estimate. {remedy}"
    )


def _lives(given: object) -> list[tuple[dict[str, Hashable], Life]]:
    """Each with its cell in the tables, which a single one does not have."""
    if not isinstance(given, Mapping | list | tuple):
        return [({}, checked_life(given, "dist"))]
    if not given:
        raise DataError("life is empty. Give at least one set of true values.")
    pairs = given.items() if isinstance(given, Mapping) else [(repr(each), each) for each in given]
    return [({"life": label}, checked_life(life)) for label, life in pairs]


def _designs(given: object) -> list[tuple[Hashable, SchemeOrExperiment]]:
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, Iterable) else [given]
        pairs = [(e.summary if isinstance(e, Experiment) else repr(e), e) for e in listed]
    if not pairs or not all(isinstance(design, SchemeOrExperiment) for _, design in pairs):
        raise SchemeError(
            "schemes must be a scheme such as sc.TypeII(20, 10), an Experiment, or a list or "
            "dict of them."
        )
    return pairs
