"""What a study asks of one scheme or experiment, checked before anything is simulated."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ...arguments import one_of
from ...errors import DataError
from ...inference.bayes.joint_prior import JointPrior
from ...inference.bayes.posterior import APPROXIMATIONS, loss_constant
from ...inference.estimators import registry as estimators
from ...inference.intervals import limits
from ...inference.quantities.targets import Target
from ...inference.scheme_model import SchemeModel
from ...inference.simulation.simulators import DeclaredTests
from ...numerics import Array
from ...parameters.layout import Layout
from ..experiments.groups import Groups

LOSSES = ("linex", "entropy")
ESTIMATORS = (*estimators.ESTIMATORS, "amle", "bayes", *APPROXIMATIONS, *LOSSES)
BOOTSTRAPS = {"bootstrap": "percentile", "bootstrap-t": "t", "bca": "bca"}
OTHER_BOOTSTRAPS = {f"{name}-bootstrap": name for name in estimators.ESTIMATORS[1:]}
CREDIBLE = ("hpd", "equal")
APPROXIMATE = {"amle": "log", "amle-wald": "wald"}
INTERVALS = (*limits.METHODS, *APPROXIMATE, *BOOTSTRAPS, *OTHER_BOOTSTRAPS, *CREDIBLE)
# The most bootstrap replicates that correct the bias of each simulated test.
BIAS_REPLICATES = 200


@dataclass(frozen=True)
class Methods:
    """`estimators` maps each name to its kind and any loss constant. `tails` is twice one tail."""

    estimators: Mapping[str, tuple[str, float]]
    intervals: Sequence[str]
    tails: float
    side: str | None
    nboot: int
    draws: int
    lengths: bool

    def wants(self, *names: str) -> bool:
        kinds = {kind for kind, _ in self.estimators.values()}
        return any(name in kinds or name in self.intervals for name in names)

    @property
    def inner(self) -> int:
        """Roughly how many fits' worth of work each simulated test takes."""
        costs = [
            self.nboot * self.wants("best", *BOOTSTRAPS, *OTHER_BOOTSTRAPS),
            self.draws * self.wants("bayes", *LOSSES, *CREDIBLE),
            BIAS_REPLICATES * self.wants("bias-corrected"),
            self.nboot * BIAS_REPLICATES * self.wants("bias-corrected-bootstrap"),
            100 * self.wants("exact"),
        ]
        return max(1, *costs)


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) else list(given or ())


def intervals_named(given: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(one_of(each, "intervals", INTERVALS) for each in _listed(given)))


def estimators_named(given: Any, c: float | None) -> dict[str, tuple[str, float]]:
    found = {}
    for name in _listed(given):
        if own := re.fullmatch(
            r"(linex|entropy)\((?:c=)?([-+]?\d*\.?\d+)\)", str(name).replace(" ", "")
        ):
            found[name] = own[1], loss_constant(float(own[2]))
        else:
            found[one_of(name, "estimators", ESTIMATORS)] = (
                name,
                loss_constant(1 if c is None else c),
            )
    if c is not None and not set(LOSSES) & set(found):
        raise DataError('c= is the constant of estimators "linex" and "entropy". Add one of them.')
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
