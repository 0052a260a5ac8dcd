"""Summing the outcomes of a study as they arrive, and warning of what the sums leave out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ...analysis.core.chosen import Chosen, Role
from ...arguments import quoted
from ...errors import warn
from ...inference.bayes.posterior import APPROXIMATIONS
from ...inference.bayes.resolving import with_prior
from ...numerics import Array, quiet
from ...numerics.running import RunningMean, RunningMedian
from .settings import Setting
from .tables import ACCURACY, COVERAGE, STATISTICS, Study
from .trials import Key, Outcome

# Our own methods are warned of if they leave out more than this proportion of the samples.
_MANY = 0.01


class _Accuracy:
    """Of one estimator, for one quantity."""

    def __init__(self, truth: float) -> None:
        self._truth = truth
        self._values = RunningMean()
        self._squared_errors = RunningMean()
        self._middle = RunningMedian()

    @quiet
    def add(self, estimates: Array) -> None:
        valid = estimates[~np.isnan(estimates)]
        self._values.add(valid)
        self._squared_errors.add((valid - self._truth) ** 2)
        self._middle.add(valid)

    @property
    def count(self) -> int:
        return self._values.count

    def row(self) -> tuple[float, ...]:
        """In the order of `ACCURACY`."""
        values = self._values
        squared = self._squared_errors
        bias = values.mean - self._truth
        median = self._middle.median
        return values.mean, median, bias, squared.mean, values.error, values.count, squared.error


class _Coverage:
    """Of one interval method, for one quantity."""

    def __init__(self) -> None:
        self._means = [RunningMean() for _ in range(4)]

    def add(self, misses: Array) -> None:
        too_high, too_low, lengths = misses[:, ~np.isnan(misses[0])]
        parts = (1 - too_high - too_low, lengths, too_high, too_low)
        for mean, values in zip(self._means, parts, strict=True):
            mean.add(values)

    @property
    def count(self) -> int:
        return self._means[0].count

    def row(self) -> tuple[float, ...]:
        """In the order of `COVERAGE`."""
        covered, length, too_high, too_low = self._means
        misses = (too_high.mean, too_low.mean)
        return covered.mean, length.mean, covered.error, covered.count, length.error, *misses


class _Statistic(RunningMean):
    def add(self, values: Array) -> None:
        super().add(values[~np.isnan(values)])

    def row(self) -> tuple[float, ...]:
        """In the order of `STATISTICS`."""
        return self.mean, self.error, self.count


class Tally:
    """The outcomes of one setting, whose `label` has its cells in the tables."""

    def __init__(
        self,
        label: Mapping[str, Hashable],
        setting: Setting,
        given: Chosen,
        nrep: int,
        outcomes: Iterable[Outcome],
    ) -> None:
        self.label = label
        self.setting = setting
        self.given = given
        self.nrep = nrep
        self._sums: dict[Role, dict[Key, _Accuracy | _Coverage | _Statistic]] = {
            role: {} for role in given.labels
        }
        self.failed = 0
        self.inner_failed = 0
        self.unstable: Counter[Key] = Counter()
        self.errors: dict[tuple[str, str], str] = {}
        self.cautions: dict[tuple[str, str], str] = {}
        for outcome in outcomes:
            self._add(outcome)

    def _add(self, outcome: Outcome) -> None:
        for key, values in outcome.estimates.items():
            truth = self.setting.true_values[key.param]
            self._sums["estimators"].setdefault(key, _Accuracy(truth)).add(values)
        for key, misses in outcome.misses.items():
            self._sums["intervals"].setdefault(key, _Coverage()).add(misses)
        for key, values in outcome.statistics.items():
            self._sums["statistics"].setdefault(key, _Statistic()).add(values)
        self.failed += outcome.failed
        self.inner_failed += outcome.inner_failed
        self.unstable += outcome.unstable
        self.errors = outcome.errors | self.errors
        self.cautions = outcome.cautions | self.cautions

    def rows(self, role: Role) -> Iterator[tuple[Key, tuple[float, ...]]]:
        sums = self._sums[role]
        for key in sorted(sums, key=lambda key: self.given.labels[role].index(key.method)):
            yield key, sums[key].row()

    def is_own(self, role: Role, label: str) -> bool:
        return any((own.role, own.label) == (role, label) for own in self.given.own)

    def left_out(self) -> Iterator[tuple[Role, Key, int]]:
        """The samples that each row has lost. A method that never answered has no quantity."""
        for role, labels in self.given.labels.items():
            counts = {key: each.count for key, each in self._sums[role].items()}
            answered = {key.method for key in counts}
            counts |= {Key(label, ""): 0 for label in labels if label not in answered}
            for key, count in counts.items():
                offered = self.nrep - (0 if self.is_own(role, key.method) else self.failed)
                if count < offered:
                    yield role, key, offered - count

    def reason(self, role: Role, label: str) -> str:
        """Why a method gave no answer."""
        if self.is_own(role, label):
            return self.errors.get((role, label), "it returned NaN, or left the name out")
        if role == "intervals":
            return "no interval was found, as when an estimate is infinite"
        estimator, loss, _ = self.given.estimators[label]
        if loss == "entropy" and any(
            each.link.low < 0 for each in self.setting.quantities.values()
        ):
            return "entropy loss needs a quantity that is positive throughout its posterior"
        if name := APPROXIMATIONS.get(estimator):
            return f'{name} gave no estimate, as happens near a bound of the prior. Use "bayes"'
        return "the estimate does not exist"


def tabulated(tallies: Sequence[Tally]) -> Study:
    first = tallies[0]
    labels = pd.DataFrame([tally.label for tally in tallies])
    index = labels.set_index(list(labels)).index

    keys = ["param"] if "" in first.setting.priors else ["prior", "param"]

    def table(
        rows: Iterable[tuple[Tally, Key, Sequence[object]]],
        method: str,
        columns: Sequence[str],
        keys: Sequence[str] = keys,
    ) -> pd.DataFrame:
        cells = [
            (*each.label.values(), key.method, *(getattr(key, name) for name in keys), *row)
            for each, key, row in rows
        ]
        return pd.DataFrame(cells, columns=[*first.label, method, *keys, *columns])

    def of_role(role: Role) -> Iterable[tuple[Tally, Key, Sequence[object]]]:
        return ((each, key, row) for each in tallies for key, row in each.rows(role))

    lost = (
        (each, key, (count, each.reason(role, key.method)))
        for each in tallies
        for role, key, count in each.left_out()
    )
    found = Study(
        table(of_role("estimators"), "estimator", ACCURACY),
        table(of_role("intervals"), "interval", COVERAGE),
        pd.Series([tally.failed for tally in tallies], index),
        pd.Series([tally.inner_failed for tally in tallies], index),
        first.nrep,
        table(lost, "method", ["samples", "reason"]),
        table(of_role("statistics"), "statistic", STATISTICS, keys=()),
    )
    _warn_of_unstable_losses(tallies)
    _warn_of_samples_left_out(tallies)
    _warn_of_void_figures(found)
    return found


def _warn_of_unstable_losses(tallies: Sequence[Tally]) -> None:
    nrep = tallies[0].nrep
    unstable: Counter[Key] = Counter()
    for tally in tallies:
        unstable |= tally.unstable
    listed = [
        f"{with_prior(method, prior)} of {name!r} ({count:,} of {nrep:,} samples)"
        for (method, name, prior), count in unstable.items()
        if count > _MANY * nrep
    ]
    if listed:
        warn(
            f"The expected loss is infinite, or a few draws drive it, for {', '.join(listed)}. "
            "Those rows depend on the number of draws. Use a c of the other sign, or nearer to 0."
        )


def _warn_of_samples_left_out(tallies: Sequence[Tally]) -> None:
    worst = max(tallies, key=lambda tally: tally.failed)
    nrep = worst.nrep
    # Where only the user's functions ran, their own warnings say more.
    if worst.failed > _MANY * nrep and (worst.setting.methods.used or not worst.given.own):
        warn(
            f"{worst.failed} of {nrep} samples of {worst.label['scheme']} had no estimate and were "
            "left out, so the figures are conditional on an estimate existing. See n_failed."
        )
    by_method: dict[tuple[Role, str], list[tuple[Tally, str, int]]] = {}
    for tally in tallies:
        for role, key, count in tally.left_out():
            if count > _MANY * nrep or tally.is_own(role, key.method):
                by_method.setdefault((role, key.method), []).append((tally, key.param, count))
    for (role, label), lost in by_method.items():
        tally, _, count = max(lost, key=lambda each: each[2])
        names = quoted(dict.fromkeys(name for _, name, _ in lost if name))
        warn(
            f"{label} gave no answer{f' for {names}' * bool(names)} in up to {count} of {nrep} "
            f"samples of a scheme: {tally.reason(role, label)}. They were left out, so its figures "
            "are conditional on an answer. See left_out."
        )
    cautions = {key: text for tally in reversed(tallies) for key, text in tally.cautions.items()}
    for (argument, label), text in cautions.items():
        warn(f"{argument}[{label!r}] gave warnings, of which the first was: {text}")


def _warn_of_void_figures(found: Study) -> None:
    table = found.estimates
    is_void = ~np.isfinite(table["mse"].to_numpy(float)) & (table["n_valid"].to_numpy() > 0)
    if is_void.any():
        void = table[is_void]
        pairs = dict.fromkeys(zip(void["estimator"], void["param"], strict=True))
        listed = ", ".join(f"{method} of {name!r}" for method, name in pairs)
        warn(
            f"The MSE is not finite for {listed}: some estimates are infinite. Compare the medians."
        )
