"""Cutting a study into tasks, and running them on workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import cloudpickle
import joblib

from ...numerics.chunks import CHUNK_ELEMENTS, Progress, spans, stream
from ...numerics.workers import workers
from .own_trials import OwnTrials, run_own
from .settings import Setting
from .trials import Outcome, run_chunks

# Chunks, each as its size and the key of its random stream.
_Task = list[tuple[int, tuple[int, int]]]

# A task is worth sending to a worker at about this many rows of work.
_TASK_ELEMENTS = 2**22
# An experiment with more groups than this is drawn in chunks that are larger in proportion.
_GROUPS_IN_A_CHUNK = 8
# A user's function may be slow, so its samples are cut into about this many tasks, within these
# sizes. They do not depend on the workers, and so neither does the rounding of a sum.
_OWN_TASKS = 32
_OWN_TASK_SIZES = (10, 500)


@dataclass(frozen=True)
class Run:
    """A setting, with any functions of the user's `own`. They see the samples that ours do."""

    setting: Setting
    own: OwnTrials | None = None

    @property
    def passes(self) -> int:
        return 1 if self.own is None or self.own.alone else 2

    def calls(
        self, number: int, nrep: int, seed: int, *, in_process: bool
    ) -> Iterator[Callable[[], Outcome]]:
        tasks = _tasks(self.setting, number, nrep)
        # Not every back end can send a user's functions by itself.
        if self.own is None or not self.own.alone:
            setting = self.setting if in_process else cloudpickle.dumps(self.setting)
            yield from (partial(run_chunks, setting, task, seed) for task in tasks)
        if self.own is not None:
            own = self.own if in_process else cloudpickle.dumps(self.own)
            at_once = min(max(nrep // _OWN_TASKS, _OWN_TASK_SIZES[0]), _OWN_TASK_SIZES[1])
            for size, key in chain.from_iterable(tasks):
                sample, row_groups = self.setting.draw(size, stream(seed, *key))
                for part in spans(size, 1, at_once):
                    yield partial(run_own, own, sample.take(part), row_groups)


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
    runs: Sequence[Run], nrep: int, seed: int, n_jobs: int | None, progress: bool | None
) -> Iterator[Iterator[Outcome]]:
    """For each run, the outcomes of its tasks. Those of one must be used before the next."""
    in_process = joblib.effective_n_jobs(n_jobs) == 1
    calls = (
        joblib.delayed(call)()
        for number, run in enumerate(runs)
        for call in run.calls(number, nrep, seed, in_process=in_process)
    )
    with Progress(nrep * sum(run.passes for run in runs), "study", progress) as bar:
        results = iter(workers(n_jobs)(calls))

        def outcomes_of(run: Run) -> Iterator[Outcome]:
            left = nrep * run.passes
            while left:
                outcome = next(results)
                left -= outcome.samples
                bar.advance(outcome.samples)
                yield outcome

        yield from map(outcomes_of, runs)
        next(results, None)  # lets joblib finish
