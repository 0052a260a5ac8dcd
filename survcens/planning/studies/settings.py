"""What a study asks of one scheme or experiment, checked before anything is simulated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...arguments import one_of
from ...inference.bayes.joint_prior import JointPrior
from ...inference.estimators.registry import (
    BAYESIAN,
    EstimatorChoice,
    estimator_choice,
    refuse_idle_constant,
)
from ...inference.intervals.methods import INTERVALS, IntervalChoice, Source
from ...inference.quantities.targets import Target
from ...inference.scheme_model import SchemeModel
from ...inference.simulation.simulators import DeclaredTests
from ...numerics import Array
from ...parameters.layout import Layout
from ..experiments.groups import Groups

# The most bootstrap replicates that correct the bias of each simulated test.
BIAS_REPLICATES = 200


@dataclass(frozen=True)
class Methods:
    """The `estimators` and `intervals` by their labels. `tails` is twice one tail."""

    estimators: Mapping[str, EstimatorChoice]
    intervals: Mapping[str, IntervalChoice]
    tails: float
    side: str | None = None
    nboot: int = 0
    draws: int = 0
    lengths: bool = True

    def estimates_by(self, *estimators: str) -> dict[str, EstimatorChoice]:
        return {k: each for k, each in self.estimators.items() if each.estimator in estimators}

    def intervals_from(self, source: Source, estimator: str = "mle") -> dict[str, str]:
        """The name of the method for each label."""
        return {
            label: kind.name
            for label, (kind, own) in self.intervals.items()
            if (kind.source, own) == (source, estimator)
        }

    @property
    def used(self) -> set[str]:
        """The estimators that are studied, or that an interval starts from."""
        studied = {each.estimator for each in self.estimators.values()}
        return studied | {each.estimator for each in self.intervals.values()}

    @property
    def samples_posterior(self) -> bool:
        return bool(self.estimates_by("bayes") or self.intervals_from("posterior"))

    @property
    def is_bayesian(self) -> bool:
        return self.samples_posterior or bool(self.estimates_by(*BAYESIAN))

    @property
    def simulates_again(self) -> bool:
        kinds = [each.kind for each in self.intervals.values()]
        return any(kind.source == "bootstrap" or kind.name == "best" for kind in kinds)

    @property
    def inner(self) -> int:
        """Roughly how many fits' worth of work each simulated test takes."""
        costs = [
            self.nboot * self.simulates_again,
            self.draws * self.samples_posterior,
            BIAS_REPLICATES * ("bias-corrected" in self.used),
            self.nboot * BIAS_REPLICATES * bool(self.intervals_from("bootstrap", "bias-corrected")),
            100 * ("exact" in self.intervals_from("likelihood").values()),
        ]
        return max(1, *costs)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) else list(given or ())


def intervals_named(given: Any) -> dict[str, IntervalChoice]:
    return {name: INTERVALS[one_of(name, "intervals", INTERVALS)] for name in _listed(given)}


def estimators_named(given: Any, c: float | None) -> dict[str, EstimatorChoice]:
    found = {name: estimator_choice(name, c) for name in _listed(given)}
    refuse_idle_constant(found, c)
    return found


@dataclass(frozen=True)
class Setting:
    """`layout` is what is fitted, from `start`. `targets` are what is wanted beside its entries."""

    groups: Groups
    layout: Layout
    start: Array
    targets: Mapping[str, Target]
    true_values: Mapping[str, float]
    true_links: Mapping[str, float]
    prior: JointPrior
    methods: Methods
    scheme_model: SchemeModel

    @cached_property
    def joint_layout(self) -> Layout:
        return self.scheme_model.layout(self.layout)

    @property
    def experiment(self) -> DeclaredTests:
        return self.scheme_model.complete(DeclaredTests(self.groups.arms))
