"""What a study asks of one scheme or experiment, checked before anything is simulated."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arguments import open_side
from ...families.parameter import LOG
from ...inference.bayes.joint_prior import JointPrior
from ...inference.estimators.registry import (
    BAYESIAN,
    EstimatorChoice,
)
from ...inference.intervals.methods import IntervalChoice, Source
from ...inference.quantities.targets import Target, parameter_targets
from ...inference.scheme_model import SchemeModel
from ...inference.simulation.simulators import DeclaredTests
from ...numerics import Array, quiet
from ...parameters.layout import Layout
from ...sample import Sample
from ..experiments.groups import Groups

# The most bootstrap replicates that correct the bias of each simulated sample.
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
        """Roughly how many fits' worth of work each simulated sample takes."""
        costs = [
            self.nboot * self.simulates_again,
            self.draws * self.samples_posterior,
            BIAS_REPLICATES * ("bias-corrected" in self.used),
            self.nboot * BIAS_REPLICATES * bool(self.intervals_from("bootstrap", "bias-corrected")),
            100 * ("exact" in self.intervals_from("likelihood").values()),
        ]
        return max(1, *costs)


@dataclass(frozen=True)
class Setting:
    """`layout` is what is fitted, from `start`. `targets` are what is wanted beside its entries.

    `priors` go by their labels, and `masked` is the probability that a cause is not found.
    """

    groups: Groups
    layout: Layout
    start: Array
    targets: Mapping[str, Target]
    true_values: Mapping[str, float]
    true_links: Mapping[str, float]
    priors: Mapping[str, JointPrior]
    methods: Methods
    scheme_model: SchemeModel
    masked: float = 0.0

    @cached_property
    def joint_layout(self) -> Layout:
        return self.scheme_model.layout(self.layout)

    @property
    def experiment(self) -> DeclaredTests:
        return self.scheme_model.complete(DeclaredTests(self.groups.arms))

    @cached_property
    def quantities(self) -> dict[str, Target]:
        """The parameters and the targets."""
        layout = self.joint_layout
        return dict(zip(layout.names, parameter_targets(layout), strict=True)) | dict(self.targets)

    @quiet
    def draw(self, size: int, rng: np.random.Generator) -> tuple[Sample, list[Array]]:
        """Samples; and for each scheme in turn, the group of each of its rows."""
        sample, row_groups = self.groups.draw_with_groups(size, rng)
        if self.masked:
            assert sample.causes is not None
            found = rng.binomial(sample.causes.astype(np.int64), 1 - self.masked)
            sample = replace(sample, causes=found.astype(float))
        return sample, row_groups

    @quiet
    def misses(self, name: str, limits: Array) -> Array:
        """From the limits of a quantity, (2, samples), to the rows of `Outcome.misses`."""
        link = self.quantities[name].link if name in self.quantities else LOG
        lower, upper = open_side(limits, self.methods.side, link.low, link.high)
        truth = self.true_values[name]
        misses = np.array([lower > truth, upper < truth, upper - lower])
        return np.where(np.isnan(lower) | np.isnan(upper), np.nan, misses)
