"""Simulation studies: the bias, error and coverage of methods over a grid of schemes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import cloudpickle
import joblib
import numpy as np

from ...arguments import (
    MAX_REPLICATES,
    life_or_dist,
    quoted,
    replicate_count,
    tail_pair,
    whole_number,
)
from ...errors import DataError, NoEstimateError, SchemeError, warn
from ...inference.bayes.resolving import GivenPrior
from ...numerics.chunks import CHUNK_ELEMENTS, Progress, Seed, root_seed
from ...numerics.workers import worker_count, workers
from ..experiments.experiment import Experiment, SchemeOrExperiment, setup_of
from ..experiments.setup import Life
from . import trials
from .settings import Methods, Setting, estimators_named, intervals_named
from .tables import Study, Tally, tabulated
from .trials import Outcome
from .truth import setting_of

# Chunks, each as its size and the key of its random stream.
_Task = list[tuple[int, tuple[int, int]]]

MAX_STUDY_FITS = 10**10
# A task is worth sending to a worker at about this many rows of work.
_TASK_ELEMENTS = 2**22
# An experiment with more groups than this is drawn in chunks that are larger in proportion.
_GROUPS_IN_A_CHUNK = 8


@life_or_dist
def study(
    dist: Life,
    schemes: SchemeOrExperiment | Sequence[SchemeOrExperiment] | Mapping[Any, SchemeOrExperiment],
    estimators: Sequence[str] = ("mle",),
    intervals: Sequence[str] = (),
    *,
    nrep: int = 1000,
    alpha: float = 0.05,
    prior: GivenPrior = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    nboot: int = 1000,
    draws: int = 2000,
    progress: bool | None = None,
    targets: Mapping[str, Any] | None = None,
    side: str | None = None,
    fixed: Mapping[str, float] | None = None,
    c: float | None = None,
    lengths: bool = True,
) -> Study:
    """Simulate tests, and measure how estimators and intervals behave on them.

    Parameters
    ----------
    dist : Distribution or Regression
        The truth. Results are in the parameters that it was given in.
    schemes : Scheme or Experiment, or a list or dict of them
        A dict's keys label the rows.
    estimators : sequence of str
        Those of ``fit(estimator=)``; ``"amle"``; ``"bayes"`` (the posterior mean), and its
        approximations ``"lindley"`` and ``"tierney-kadane"``;
        and Bayes under ``"linex"`` or ``"entropy"`` loss, with the constant `c` or
        with their own, as in ``"linex(0.5)"``.
    intervals : sequence of str
        The methods of ``conf_int``; ``"amle"`` and ``"amle-wald"``; ``"bootstrap"`` (percentile),
        ``"bootstrap-t"`` and ``"bca"``; ``"hpd"`` and ``"equal"``; and the percentile interval of
        another estimator, as in ``"spacings-bootstrap"``.
    nrep : int
        Tests for each scheme.
    alpha : float
    prior : dict or callable, optional
        As for `LifetimeResults.bayes`.
    rng : int or Generator, optional
        A seed gives the same result on any number of workers.
    n_jobs : int, optional
        Workers, through joblib; -1 for all.
    nboot, draws : int
        For each test: the replicates of a bootstrap or calibration, and the posterior draws.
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

    Returns
    -------
    Study

    Examples
    --------
    >>> life = sc.Weibull.distribution(shape=2, scale=1)
    >>> found = sc.study(life, sc.Progressive("0*4, 25"), intervals=["log"], nrep=20_000, rng=1)
    >>> found.intervals.set_index("param")["coverage"].round(2)["shape"].item()
    0.84
    """
    nrep = replicate_count(nrep)
    methods = Methods(
        estimators_named(estimators, c),
        intervals_named(intervals),
        tail_pair(alpha, side),
        side,
        replicate_count(nboot, "nboot"),
        whole_number(draws, "draws", least=20, most=MAX_REPLICATES),
        lengths,
    )
    n_jobs = worker_count(n_jobs)
    labelled = _labelled(schemes)
    settings = [
        setting_of(setup_of(dist, design), methods, prior, targets, fixed) for _, design in labelled
    ]
    if (fits := nrep * len(settings) * methods.inner) > MAX_STUDY_FITS:
        raise DataError(
            f"This study takes {fits:.2g} fits, past the limit of {MAX_STUDY_FITS:.0e}. Lower "
            "nrep or nboot."
        )
    tallies = _tallies(
        labelled,
        settings,
        simulated_outcomes(settings, nrep, root_seed(rng), n_jobs, progress),
        nrep,
    )
    found = tabulated([label for label, _ in labelled], settings, tallies, nrep)
    if found.n_failed.max() > 0.01 * nrep:
        warn(
            f"{found.n_failed.max()} of {nrep} tests of {found.n_failed.idxmax()} had no "
            "estimate and were left out, so the figures are conditional on an estimate "
            "existing. See n_failed."
        )
    _warn_of_samples_left_out(found)
    _warn_of_void_figures(found)
    return found


def _warn_of_void_figures(found: Study) -> None:
    table = found.estimates
    void = table[~np.isfinite(table["mse"].to_numpy(float)) & (table["n_valid"] > 0)]
    if len(void):
        pairs = dict.fromkeys(zip(void["estimator"], void["param"], strict=True))
        listed = ", ".join(f"{method} of {name!r}" for method, name in pairs)
        warn(
            f"The MSE is not finite for {listed}: some estimates are infinite. Compare the medians."
        )


def _warn_of_samples_left_out(found: Study) -> None:
    many = found.left_out[found.left_out["samples"] > 0.01 * found.nrep]
    for (method, reason), own in many.groupby(["method", "reason"], sort=False):
        warn(
            f"{method} gave no answer for {quoted(own['param'].unique())} in up to "
            f"{own['samples'].max()} of {found.nrep} samples of a scheme: {reason}. They were left "
            "out, so its figures are conditional on an answer. See left_out."
        )


def _tallies(
    labelled: Sequence[tuple[Any, SchemeOrExperiment]],
    settings: Sequence[Setting],
    outcomes: Iterator[Iterator[Outcome]],
    nrep: int,
) -> Iterator[Tally]:
    for (_, design), setting, parts in zip(labelled, settings, outcomes, strict=True):
        tally = Tally(setting, parts)
        if tally.failed == nrep:
            remedy = "Plan more failures, or a later time limit."
            for group in setting.groups:
                cured = np.isfinite(group.frozen.law.cumulative_hazard(np.full((1, 1), np.inf)))
                if cured.any() and group.scheme.fewest_at_risk() is not None:
                    remedy = "It waits for failures, and some units cannot fail. Add a time limit."
            raise NoEstimateError(
                f"No simulated test of {_label(design)} had an estimate. {remedy}"
            )
        yield tally


def _labelled(schemes: Any) -> list[tuple[Any, SchemeOrExperiment]]:
    if isinstance(schemes, Mapping):
        pairs = list(schemes.items())
    else:
        pairs = [(_label(each), each) for each in (schemes if np.iterable(schemes) else [schemes])]
    if not pairs or not all(isinstance(design, SchemeOrExperiment) for _, design in pairs):
        raise SchemeError(
            "schemes must be a scheme such as sc.TypeII(20, 10), an Experiment, or a list or "
            "dict of them."
        )
    return pairs


def _label(design: object) -> str:
    return design.summary if isinstance(design, Experiment) else repr(design)


def _tasks(setting: Setting, number: int, nrep: int) -> list[_Task]:
    """The chunks of a setting, as sizes and seed keys, in groups that are worth sending."""
    rows = setting.groups.rows
    work = rows * setting.methods.inner
    # Each group is drawn by a call of its own, so smaller chunks would make the time quadratic.
    elements = CHUNK_ELEMENTS * max(1, len(setting.groups.schemes) // _GROUPS_IN_A_CHUNK)
    size = max(1, min(elements // rows, _TASK_ELEMENTS // work))
    chunks = [
        (min(size, nrep - start), (number, i)) for i, start in enumerate(range(0, nrep, size))
    ]
    group = max(1, _TASK_ELEMENTS // (size * work * (1 + 4 * len(setting.methods.intervals))))
    return [chunks[i : i + group] for i in range(0, len(chunks), group)]


def simulated_outcomes(
    settings: Sequence[Setting], nrep: int, seed: int, n_jobs: int | None, progress: bool | None
) -> Iterator[Iterator[Outcome]]:
    """For each setting, the outcomes of its tasks. Those of one must be used before the next."""
    tasks = [_tasks(setting, number, nrep) for number, setting in enumerate(settings)]
    # Not every back end can send a user's functions by itself.
    alone = joblib.effective_n_jobs(n_jobs) == 1
    sent = [setting if alone else cloudpickle.dumps(setting) for setting in settings]
    calls = (
        joblib.delayed(trials.run_chunks)(setting, task, seed)
        for setting, own in zip(sent, tasks, strict=True)
        for task in own
    )
    with Progress(nrep * len(settings), "study", progress) as bar:
        results = iter(workers(n_jobs)(calls))

        def outcomes_of(own: list[_Task]) -> Iterator[Outcome]:
            for task, outcome in zip(own, islice(results, len(own)), strict=True):
                bar.advance(sum(size for size, _ in task))
                yield outcome

        yield from map(outcomes_of, tasks)
        next(results, None)  # lets joblib finish
