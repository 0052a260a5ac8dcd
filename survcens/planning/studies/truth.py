"""The true values in a study, and the model that is fitted to its simulated samples."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...arguments import is_number, one_of, quoted, require_tails
from ...conversion import as_plain
from ...data.core.stress_profile import StressProfile
from ...errors import DataError
from ...inference.bayes.propriety import require_proper_family
from ...inference.bayes.resolving import resolve_prior
from ...inference.quantities.derived import (
    acceleration_target,
    function_target,
    stress_strength_target,
)
from ...inference.quantities.predictions import NEW, PREDICTIONS, Feature
from ...inference.quantities.targets import Target
from ...inference.removal.model import RemovalModel, scheme_model_of
from ...likelihood.labels import in_standard_labels
from ...numerics import Array, quiet
from ...parameters.distribution import Distribution
from ...parameters.freezing import Frozen, linked_value
from ...parameters.layout import Layout
from ...parameters.predictor import Predictor
from ..experiments.groups import Groups
from ..experiments.setup import Setup
from .settings import Methods, Setting

# Targets that compare the lifetimes under two sets of conditions.
_COMPARISONS = ("stress_strength", "acceleration_factor")


@quiet
def setting_of(setup: Setup, methods: Methods, prior: Any, targets: Any, fixed: Any) -> Setting:
    setup.require_estimable()
    groups = setup.groups
    for name, given in (("targets", targets), ("fixed", fixed)):
        if given is not None and not isinstance(given, Mapping):
            raise DataError(
                f'{name} must be a dict, such as targets={{"B10": ("quantile", 0.1)}} or '
                f'fixed={{"shape": 2}}.'
            )
    lifetimes, theta, design = groups.frozen
    removals = groups.expected_trials()
    scheme_model, fixed = scheme_model_of(fixed or {}, random_removals=bool(removals))
    # The fits put a mixture's components in order, unless what is fixed tells them apart.
    if not any("." in key for key in fixed):
        theta = in_standard_labels(lifetimes, theta, design)
    layout = lifetimes
    start = theta
    if fixed:
        layout = _with_known(lifetimes, fixed)
        start = layout.nearest(lifetimes.values(theta, design), design, 1)

    def as_true(own: Layout) -> Layout:
        return RemovalModel().layout(own) if removals else own

    def as_fitted(own: Layout) -> Layout:
        return scheme_model.layout(_with_known(own, fixed) if fixed else own)

    whole = as_true(lifetimes)
    joint_layout = scheme_model.layout(layout)
    joint_start = start
    if removals:
        theta = np.vstack([theta, [[removals[0]]]])
        joint_start = np.vstack([start, [[removals[0]]]])[: joint_layout.size]
    elif isinstance(prior, Mapping):  # a prior on p may be meant for another scheme
        prior = {name: part for name, part in prior.items() if name != "p"}
    true_values = setup.life.params | dict(zip(whole.names, whole.report(theta)[:, 0], strict=True))
    true_values |= _rate_ratio(groups)
    true_links = dict(zip(whole.names, whole.link(theta)[:, 0], strict=True))
    for name, target in _targets(targets or {}, setup, as_true, theta).items():
        if name in true_values:
            raise DataError(f"The target {name!r} has the name of a parameter. Give it another.")
        true_links[name] = target.value(theta)[0]
        true_values[name] = float(target.link.undo(true_links[name]))
        if not np.isfinite(true_links[name]):
            raise DataError(
                f"The target {name!r} is {true_values[name]} under {setup.life!r}. Choose one "
                "inside its range."
            )
    joint = resolve_prior(joint_layout, prior)
    if methods.is_bayesian:
        require_proper_family(joint.on(layout))
    if methods.simulates_again:
        require_tails(methods.nboot, methods.tails, "nboot")
    wanted = _targets(targets or {}, setup, as_fitted, joint_start)
    return Setting(
        groups,
        layout,
        start,
        wanted,
        true_values,
        true_links,
        joint,
        methods,
        scheme_model,
    )


def _with_known(layout: Layout, fixed: Mapping[str, float]) -> Layout:
    predictors = {block.predictor.name: block.predictor for block in layout.blocks}
    for key, value in fixed.items():
        blocks = [
            b
            for b in layout.blocks
            if key in (b.predictor.name, b.predictor.name.rpartition(".")[2])
        ]
        if not blocks:
            raise DataError(f"fixed names {key!r}, but the parameters are {quoted(predictors)}.")
        number = as_plain(value)
        for block in blocks:
            linked = linked_value(
                f"The fixed {key}",
                number if is_number(number) else str(value),
                block.parameter.link,
            )
            predictors[block.predictor.name] = Predictor(block.predictor.name, fixed=float(linked))
    return replace(layout, predictors=list(predictors.values()))


def _rate_ratio(groups: Groups) -> dict[str, float]:
    """What "exact" gives for the two groups of a joint test."""
    law = groups.frozen.law
    if law.lines != 2 or not law.proportional:
        return {}
    x = law.line(0).log_time(1.0)
    ratio = float(np.ravel(law.cumulative_hazard(x, 0) / law.cumulative_hazard(x, 1))[0])
    first, second = (f"rate[{label}]" for label in groups.labels)
    return {f"{first}/{second}": ratio, f"{second}/{first}": 1 / ratio}


def _targets(
    given: Mapping[str, Any], setup: Setup, adapted: Callable[[Layout], Layout], theta: Array
) -> dict[str, Target]:
    """`adapted` turns a layout of the true lifetimes into one whose vector is like `theta`."""
    found = {}
    for label, asked in given.items():
        argument = f"targets[{label!r}]"
        if callable(asked):
            found[str(label)] = function_target(asked, adapted(setup.groups.frozen.layout), theta)
            continue
        which, *rest = asked if isinstance(asked, tuple | list) and asked else [asked]
        which = one_of(which, argument, (*PREDICTIONS, *_COMPARISONS))
        conditions = [each for each in rest if isinstance(each, Mapping | StressProfile)]
        rest = [each for each in rest if not isinstance(each, Mapping | StressProfile)]
        (layout, _, rows), names = _where_wanted(setup, conditions, argument)
        layout = adapted(layout)
        if which in _COMPARISONS:
            if rest or len(conditions) != 2 or rows is None:
                raise DataError(
                    f"{argument} is {asked!r}. Give the two conditions to compare, as in "
                    f'("{which}", {{"group": "A"}}, {{"group": "B"}}).'
                )
            first, second = rows[:1].T, rows[1:].T
            found[str(label)] = (
                stress_strength_target(layout, first, second)
                if which == "stress_strength"
                else acceleration_target(layout, first, second, theta)
            )
            continue
        rest = as_plain([0.5, *rest] if which == "mean" else rest)  # a mean ignores its argument
        top = 1 if which == "quantile" else np.inf
        in_range = len(rest) in (1, 2) and is_number(rest[0]) and 0 < rest[0] < top
        if not in_range or len(conditions) > 1:
            raise DataError(
                f"{argument} is {asked!r}. Write a fraction failed or a positive time, and perhaps "
                'conditions, as in ("quantile", 0.1) or ("survival", 500, {"temp": 50}).'
            )
        feature = Feature.named(layout, which, rest[1] if rest[1:] else None)
        at = np.array([[rest[0]], [NEW]])
        if rows is None or not names:
            found[str(label)] = feature.target(None if rows is None else rows.T, at)
            continue
        for name, row in zip(names, rows, strict=True):
            found[f"{label}[{name}]"] = feature.target(row[:, None], at)
    return found


def _where_wanted(
    setup: Setup, conditions: Sequence[object], argument: str
) -> tuple[Frozen, Sequence[str]]:
    """At the conditions that were given; or else in each group, with the names of those."""
    if conditions:
        return setup.at(conditions, argument), []
    if isinstance(setup.life, Distribution):
        return setup.life.frozen, setup.life.lines
    return setup.groups.frozen, setup.groups.labels
