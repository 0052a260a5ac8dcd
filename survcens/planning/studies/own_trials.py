"""A user's own estimators, intervals and statistics, on the samples of a study."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...analysis.core.chosen import OwnFunction
from ...errors import held_in, warn
from ...numerics import Array, quiet
from ...numerics.chunks import stream
from ...sample import Sample
from .frames import FrameMaker, Frames
from .settings import Setting
from .trials import Key, Outcome

# Before a study begins, a function is tried on samples until it answers, but on no more than these.
_TRIAL_SAMPLES = 20


@dataclass(frozen=True)
class OwnTrials:
    """If they are `alone`, a sample for which no function has an answer counts as failed."""

    setting: Setting
    maker: FrameMaker
    functions: Sequence[OwnFunction]
    alone: bool

    @quiet
    def rehearse(self) -> None:
        """Refuse an answer with the wrong names or shape, and warn if a function gives none."""
        for own in self.functions:
            errors = []
            for number in range(_TRIAL_SAMPLES):
                frame = Frames(self.maker, *self.setting.draw(1, stream(0, number)))[0]
                try:
                    with held_in([]):
                        answer = own.function(frame)
                except Exception as error:
                    errors.append(error)
                    continue
                own.read(answer, self.setting.true_values)
                break
            else:
                warn(f"{own} failed on all of {len(errors)} trial samples: {_raised(errors[0])}.")

    @quiet
    def run(self, sample: Sample, row_groups: Sequence[Array]) -> Outcome:
        frames = Frames(self.maker, sample, row_groups)
        outcome = Outcome(len(frames))
        answered = np.zeros(len(frames), bool)
        for own in self.functions:
            for name, values in self._answers(own, frames, outcome).items():
                answered |= ~np.isnan(values).any(axis=0)
                key = Key(own.label, name)
                if own.role == "intervals":
                    outcome.misses[key] = self.setting.misses(name, values)
                else:
                    table = outcome.estimates if own.role == "estimators" else outcome.statistics
                    table[key] = values[0]
        outcome.failed = int((~answered).sum()) * self.alone
        return outcome

    def _answers(self, own: OwnFunction, frames: Frames, outcome: Outcome) -> dict[str, Array]:
        """By name, (numbers, samples). The first error and the first warning go to `outcome`."""
        found: dict[str, Array] = {}
        cautions: list[str] = []
        with held_in(cautions):
            for number in range(len(frames)):
                frame = frames[number]
                try:
                    answer = own.read(own.function(frame), self.setting.true_values)
                except Exception as error:
                    outcome.errors.setdefault((own.role, own.label), _raised(error))
                    continue
                for name, numbers in answer.items():
                    if name not in found:
                        found[name] = np.full((len(numbers), len(frames)), np.nan)
                    found[name][:, number] = numbers
        if cautions:
            outcome.cautions[own.role, own.label] = cautions[0]
        return found


def _raised(error: Exception) -> str:
    return f"its first error was {type(error).__name__}: {str(error).rstrip('.')}"


def run_own(sent: OwnTrials | bytes, sample: Sample, row_groups: Sequence[Array]) -> Outcome:
    trials: OwnTrials = pickle.loads(sent) if isinstance(sent, bytes) else sent
    return trials.run(sample, row_groups)
