"""One model fitted to each of many parts, with the same prediction from every fit.

Parts of like size are fitted as one batch. Any part that is out of the ordinary is then done on its
own, exactly as `fit` would do it, which also finds the reason why it has no estimate.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import cloudpickle
import joblib
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import remedies
from ..arguments import (
    counted,
    open_side,
    probability,
    quoted,
    replicate_count,
    require_tails,
    tail_pair,
)
from ..choices import LikelihoodMethod, Side
from ..data.core import columns
from ..data.core.aliases import Exog
from ..errors import DataError, NoEstimateError, SurvcensError, held_in, warn
from ..families.base import Family
from ..formulas.data import ModelData
from ..formulas.lots import check_lots
from ..inference.intervals.calibration.effort import AIM
from ..inference.intervals.calibration.replicates import SharedReplicates
from ..inference.intervals.limits import IntervalRequest, target_limits
from ..inference.intervals.methods import IntervalKind, interval_kind
from ..inference.quantities.targets import Target
from ..inference.simulation.fleet import FleetSimulator
from ..inference.simulation.parts import EachPart, side_by_side
from ..inference.simulation.simulators import Simulator
from ..likelihood.fit import MLE, BatchFit
from ..numerics import Array, quiet
from ..numerics.chunks import CHUNK_ELEMENTS, Progress, root_seed, stream
from ..numerics.stacked import diagonal
from ..numerics.workers import worker_count, workers
from .core import estimation
from .core.fitted import Fitted, conditions_at
from .core.prediction import Grid, LimitNotFoundError
from .core.problem import Problem
from .intervals import bounds, confidence

# Padding may make a part's rows so many times as many.
_PADDING = 2
# The most parts in a batch: of quick intervals, of simulated ones, and of those done one by one.
_BATCH, _SIMULATED_BATCH, _ONE_BY_ONE = 512, 32, 16
# The replicates that suffice for nearly every part with a dozen failures or more.
_FIRST_REPLICATES = 450
# A part with so many rows gains nothing from a batch.
_LARGE = 2000
# A standard error of more than so many of the solver's steps may hide a ridge in the likelihood.
_LOOSE = 1.0
_MOST_LISTED = 5


@dataclass(frozen=True)
class PartQuestion:
    """What to predict for each part, as for `get_prediction` and its `summary_frame`."""

    which: str
    at: ArrayLike | None
    exog: Exog
    given: ArrayLike | None
    alpha: float
    method: LikelihoodMethod
    side: Side | None
    nrep: int | None

    @property
    def kind(self) -> IntervalKind:
        return interval_kind(self.method, "likelihood")

    def grid(self, problem: Problem) -> Grid:
        conditions = conditions_at(problem, self.exog)
        return Grid(problem.layout, conditions, self.which, self.at, self.given)


@dataclass
class _Row:
    """What was found for one part. `refusal` is an error other than the lack of an estimate."""

    params: Mapping[str, float] = field(default_factory=dict)
    answer: Sequence[float] = (np.nan, np.nan, np.nan)
    note: str = ""
    warnings: list[str] = field(default_factory=list)
    refusal: SurvcensError | None = None


@dataclass(frozen=True)
class _Task:
    """Some parts: the `data` of them all, and the `rows` of each."""

    family: Family
    fixed: Mapping[str, float]
    data: ModelData
    rows: Sequence[Array]
    question: PartQuestion
    together: bool
    seed: int

    def problem(self, rows: Array) -> Problem:
        data = self.data.take(rows)
        if data.design.lots is not None:
            check_lots(data.design.lots, data.rows, data.design.main.matrix)
        return Problem(self.family, data, self.fixed)


def _alone(task: _Task, rows: Array, seed: int) -> _Row:
    question = task.question
    row = _Row()
    problem = None
    with held_in(row.warnings):
        try:
            problem = task.problem(rows)
            fitted = Fitted(problem, problem.solve())
            estimation.check_reportable(fitted.fit)
            row.params = dict(fitted.params)
            prediction = confidence.prediction_of(fitted, question.grid(problem))
            row.answer = (prediction.predicted[0], np.nan, np.nan)
            options = {"rng": seed, "nrep": question.nrep, "progress": False}
            row.answer = prediction.summary_frame(
                question.alpha, question.method, side=question.side, **options
            ).to_numpy()[0]
        except NoEstimateError as error:
            row.note = str(error)
            if problem is not None and not problem.sample.failures.any():
                _add_bound(row, problem, question)
        except LimitNotFoundError as error:
            assert error.table is not None
            row.note, row.answer = str(error), error.table.to_numpy()[0]
        except SurvcensError as error:
            row.note, row.refusal = str(error), error
    return row


def _add_bound(row: _Row, problem: Problem, question: PartQuestion) -> None:
    """With no failure and a known shape, life still has a lower bound, and risk an upper one."""
    row.note = "No estimate exists: there are no failures."
    if problem.layout.free_shapes:
        row.note += f" With a known shape, as in {remedies.KNOWN_SHAPE}, there is a bound."
        return
    with suppress(SurvcensError):
        grid = question.grid(problem)
        tail = tail_pair(question.alpha, question.side) / 2
        limits = np.array(grid.range)
        is_risk = question.which in bounds.RISKS
        asked = question.which, question.at, question.exog, question.given
        bound = bounds.Bound(problem, "upper" if is_risk else "lower", *asked)
        limits[int(is_risk)] = np.ravel(bound.by("chi-squared", tail))[0]
        row.answer = (np.nan, *open_side(limits, question.side, *grid.range))
        row.note += " The limit is the chi-squared bound."


@quiet
def _together(task: _Task) -> dict[int, _Row]:
    """The rows of those parts that are in no way out of the ordinary, by their numbers."""
    question = task.question
    problem = Problem(task.family, task.data, task.fixed)
    whole, informative = task.data.rows.sample(None, None), task.data.rows.informative
    samples = [whole.part(rows[informative[rows]]) for rows in task.rows]
    # A sample in which all have failed is a complete test, which may have an exact interval.
    simulates = question.kind.needs_scheme
    failing, censored = np.array([(s.failures.any(), s.right_censored.any()) for s in samples]).T
    numbers = np.flatnonzero(failing & (censored | (not simulates)))
    if len(numbers) < 2:
        return {}
    # Neighbours are simulated together, and need least padding if their failures are as many.
    numbers = numbers[np.argsort([samples[i].failures.sum() for i in numbers], kind="stable")]
    fit, kept = MLE.fit(problem.layout, side_by_side([samples[i] for i in numbers]))
    if not kept.size:
        return {}
    grid = question.grid(problem)
    errors = np.sqrt(diagonal(fit.covariance)) * fit.layout.step_weights(fit.theta)
    loosest = np.inf if whole.interval_censored is None else _LOOSE / np.sqrt(len(errors))
    ordinary = (errors < loosest).all(axis=0) & grid.inside(grid.values(fit.theta))
    if ordinary.sum() < 2:
        return {}
    fit, numbers = fit.take(np.flatnonzero(ordinary)), numbers[kept[ordinary]]

    tails = tail_pair(question.alpha, question.side)
    request = IntervalRequest(question.kind.name, tails, nrep=question.nrep, side=question.side)
    target = grid.target(np.ones(1, bool))
    if simulates:
        simulators = [FleetSimulator(samples[i]) for i in numbers]
        limits, cautions = _calibrated(fit, simulators, target, request, task.seed)
    else:
        limits, cautions = target_limits(fit, [target], request).values[0], np.zeros((2, fit.size))
    limits = np.clip(open_side(limits, question.side, *grid.range), *grid.range)
    answers = np.vstack([grid.values(fit.theta), limits]).T
    reported = fit.layout.report(fit.theta).T.tolist()

    rows = {}
    for place in np.flatnonzero(~np.isnan(answers).any(axis=1)):
        row = _Row(dict(zip(fit.layout.names, reported[place], strict=True)), answers[place])
        with held_in(row.warnings), suppress(NoEstimateError):
            estimation.check_reportable(
                BatchFit(fit.layout, whole, fit.theta[:, [place]], fit.loglik)
            )
            confidence.warn_of_simulation(request, *cautions[:, place])
            rows[int(numbers[place])] = row
    return rows


def _calibrated(
    fit: BatchFit,
    simulators: Sequence[Simulator],
    target: Target,
    request: IntervalRequest,
    seed: int,
) -> tuple[Array, Array]:
    """Each part's limits, with its probability of no estimate and its Monte Carlo error.

    A batch takes as many replicates as its hardest part needs. So all get a modest number first,
    and only those that are still imprecise go on.
    """
    limits, cautions = np.zeros((2, 2, fit.size))
    wanted = np.arange(fit.size)
    for turn, nrep in enumerate([request.nrep] if request.nrep else [_FIRST_REPLICATES, None]):
        own = fit.take(wanted)
        simulator = EachPart([simulators[i] for i in wanted.tolist()])
        kept = {fit.layout.size: SharedReplicates(own, simulator, seed + turn)}
        found = target_limits(own, [target], replace(request, nrep=nrep, kept=kept))
        limits[:, wanted] = found.values[0]
        if found.simulated and (run := found.simulated[0].calibration):
            cautions[:, wanted] = np.max([run.probability_of_no_estimate, run.critical_errors], 1)
        if not (wanted := np.flatnonzero(cautions[1] > AIM)).size:
            break
    return limits, cautions


def _done(sent: _Task | bytes) -> list[_Row]:
    task: _Task = cloudpickle.loads(sent) if isinstance(sent, bytes) else sent
    unattributed: list[str] = []
    found: dict[int, _Row] = {}
    if task.together:
        with held_in(unattributed), suppress(SurvcensError):
            found = _together(task)
    return [
        found[i]
        if i in found and not unattributed
        else _alone(task, rows, root_seed(stream(task.seed, 2, i)))
        for i, rows in enumerate(task.rows)
    ]


def _can_be_batched(problem: Problem, kind: IntervalKind) -> bool:
    """A batch shares its design, its failure modes and its scheme, so the parts must have none."""
    data = problem.data
    if problem.design.sides or problem.family.causes or not problem.layout.size:
        return False
    if data.rows.usage is not None or problem.design.lots:  # it would share ages and lots too
        return False
    if kind.needs_scheme:
        plain = problem.sample.only_right_censored and data.rows.weight is None
        return plain and not (kind.needs_pivot or data.tests or data.stale)
    return problem.removal_trials is None


def _batches(sizes: Array, most: int) -> Iterator[list[int]]:
    """The numbers of the parts, in groups of like size."""
    batch: list[int] = []
    for number in np.argsort(sizes, kind="stable").tolist():
        size = sizes[number]
        full = len(batch) >= min(most, CHUNK_ELEMENTS // size) or size > _LARGE
        if batch and (full or size > _PADDING * max(sizes[batch[0]], 16)):
            yield batch
            batch = []
        batch.append(number)
    yield batch


def _parts(data: ModelData, by: str | ArrayLike) -> tuple[Array, pd.Index]:
    """The number of each row's part, and the parts' names in order."""
    values = data.column(by, "by")
    numbers, names = pd.factorize(values.astype(values.dtype.newbyteorder("=")), sort=True)
    blank = np.array([isinstance(name, str) and not name.strip() for name in names] + [True])
    if blank[numbers].any():
        remedy = "Name the part of every row, or leave out those rows."
        columns.refuse("part", blank[numbers], values, data.rows.labels, remedy)
    return numbers, pd.Index(names, name=by if isinstance(by, str) else getattr(by, "name", None))


def fit_each(
    problem: Problem,
    family: Family,
    by: str | ArrayLike,
    question: PartQuestion,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    """`problem` holds the rows of all the parts. Its `family` has not yet met their causes."""
    data, kind, n_jobs = problem.data, question.kind, worker_count(n_jobs)
    tails = tail_pair(question.alpha, question.side)
    if question.nrep is not None:
        question = replace(question, nrep=replicate_count(question.nrep))
        require_tails(question.nrep or 0, tails)
    if len(question.grid(problem).index) != 1:
        raise DataError(
            "Each part gets one prediction. Give one value of at=, and for a regression one row of "
            f"conditions, as {remedies.CONDITIONS}."
        )
    numbers, names = _parts(data, by)
    sizes = np.bincount(numbers)
    members = np.split(np.argsort(numbers, kind="stable"), np.cumsum(sizes)[:-1])
    together = _can_be_batched(problem, kind)
    most = (_SIMULATED_BATCH if kind.needs_scheme else _BATCH) if together else _ONE_BY_ONE
    batches = list(_batches(sizes, most))

    def task(place: int, batch: list[int]) -> _Task | bytes:
        own = data.take(np.concatenate([members[i] for i in batch]))
        rows = np.split(np.arange(len(own.rows)), np.cumsum(sizes[batch])[:-1])
        made = _Task(
            family, problem.fixed, own, rows, question, together, root_seed(stream(seed, place))
        )
        # Not every back end can send a user's functions by itself.
        return made if joblib.effective_n_jobs(n_jobs) == 1 else cloudpickle.dumps(made)

    found: dict[int, _Row] = {}
    calls = (joblib.delayed(_done)(task(*each)) for each in enumerate(batches))
    with Progress(len(names), "fitting", progress, "part") as bar:
        for rows, batch in zip(workers(n_jobs)(calls), batches, strict=True):
            found.update(zip(batch, rows, strict=True))
            bar.advance(len(batch))
    return _table(problem, numbers, names, [found[i] for i in range(len(names))], question)


def _table(
    problem: Problem, numbers: Array, names: pd.Index, rows: list[_Row], question: PartQuestion
) -> pd.DataFrame:
    refusals = [row.refusal for row in rows if row.refusal]
    if refusals and all(row.note for row in rows):  # the fault is in the call, and not in a part
        raise refusals[0]
    observed = problem.data.rows
    counts = {
        "units": np.bincount(numbers, observed.count).astype(np.int64),
        "failures": np.bincount(numbers, observed.failed).astype(np.int64),
    }
    listed = dict.fromkeys([*problem.layout.names, *(name for row in rows for name in row.params)])
    table = pd.concat(
        [
            pd.DataFrame(counts, names),
            pd.DataFrame([row.params for row in rows], names, list(listed), float),
            pd.DataFrame([list(row.answer) for row in rows], names, ["estimate", "lower", "upper"]),
            pd.DataFrame({"note": [row.note for row in rows]}, names),
        ],
        axis=1,
    )
    pairs = zip(names.tolist(), rows, strict=True)
    warned = {name: list(dict.fromkeys(row.warnings)) for name, row in pairs if row.warnings}
    if warned:
        warn(
            f"{counted(len(warned), 'part')} drew warnings: {quoted(warned, _MOST_LISTED)}. The "
            f"first: {next(iter(warned.values()))[0]} {remedies.WARNINGS_BY_PART}."
        )
    table.attrs = {
        "which": question.which,
        "at": None if question.at is None else float(question.grid(problem).at[0, 0]),
        "alpha": probability(question.alpha, "alpha"),
        "side": question.side,
        "method": question.kind.name,
        "description": f"Confidence intervals: {question.kind.description}.",
        "warnings": warned,
    }
    return table
