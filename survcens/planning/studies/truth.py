"""The true values in a study, and the model that is fitted to its simulated samples."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...analysis.core.asked_targets import (
    COMPARISONS,
    AskedTarget,
    GivenTargets,
    named_like_a_parameter,
    needs_two_conditions,
    targets_asked,
)
from ...arguments import is_number, quoted, require_tails
from ...conversion import as_plain
from ...errors import DataError
from ...inference.bayes.propriety import require_proper_family
from ...inference.bayes.resolving import GivenPriors, labelled_priors, resolve_prior
from ...inference.quantities.derived import (
    function_target,
    stress_strength_target,
)
from ...inference.quantities.named import OfParameters
from ...inference.quantities.predictions import NEW, Feature
from ...inference.quantities.ratios import acceleration_target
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


@quiet
def setting_of(
    setup: Setup,
    methods: Methods,
    targets: GivenTargets,
    priors: GivenPriors = None,
    fixed: Mapping[str, float] | None = None,
    masked: float = 0.0,
) -> Setting:
    setup.require_estimable()
    groups = setup.groups
    asked = targets_asked(targets, setup.groups.frozen.layout.family)
    if fixed is not None and not isinstance(fixed, Mapping):
        raise DataError('fixed must be a dict, such as fixed={"shape": 2}.')
    if masked and not groups.frozen.layout.family.causes:
        raise DataError(
            f"masked= hides the causes of failures, and {setup.life!r} has none. Use planning "
            "values from sc.competing."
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
    true_values = setup.life.params | dict(zip(whole.names, whole.report(theta)[:, 0], strict=True))
    true_values |= _rate_ratio(groups)
    true_links = dict(zip(whole.names, whole.link(theta)[:, 0], strict=True))
    for name, target in _targets(asked, setup, as_true, theta).items():
        if name in true_values:
            raise named_like_a_parameter(name)
        true_links[name] = target.value(theta)[0]
        true_values[name] = float(target.link.undo(true_links[name]))
        if not np.isfinite(true_links[name]):
            raise DataError(
                f"The target {name!r} is {true_values[name]} under {setup.life!r}. Choose one "
                "inside its range."
            )
    joint = {}
    for label, prior in labelled_priors(priors, joint_layout).items():
        if isinstance(prior, Mapping) and not removals:  # one on p may be for another scheme
            prior = {name: part for name, part in prior.items() if name != "p"}
        joint[label] = resolve_prior(joint_layout, prior)
        if methods.is_bayesian:
            require_proper_family(joint[label].on(layout))
    if methods.simulates_again:
        require_tails(methods.nboot, methods.tails, "nboot")
    wanted = _targets(asked, setup, as_fitted, joint_start)
    return Setting(
        groups, layout, start, wanted, true_values, true_links, joint, methods, scheme_model, masked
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
    given: Mapping[str, AskedTarget | OfParameters],
    setup: Setup,
    adapted: Callable[[Layout], Layout],
    theta: Array,
) -> dict[str, Target]:
    """`adapted` turns a layout of the true lifetimes into one whose vector is like `theta`."""
    found = {}
    for label, asked in given.items():
        argument = f"targets[{label!r}]"
        if not isinstance(asked, AskedTarget):
            found[label] = function_target(asked, adapted(setup.groups.frozen.layout), theta)
            continue
        (layout, _, rows), names = _where_wanted(setup, asked.conditions, argument)
        layout = adapted(layout)
        if asked.which in COMPARISONS:
            if rows is None:
                raise needs_two_conditions(argument, asked.which)
            first, second = rows[:1].T, rows[1:].T
            found[label] = (
                stress_strength_target(layout, first, second)
                if asked.which == "stress_strength"
                else acceleration_target(layout, first, second, theta)
            )
            continue
        feature = Feature.named(layout, asked.which, asked.cause)
        at = np.array([[asked.at], [NEW]])
        if rows is None or not names:
            found[label] = feature.target(None if rows is None else rows.T, at)
            continue
        for name, row in zip(names, rows, strict=True):
            found[f"{label}[{name}]"] = feature.target(row[:, None], at)
    return found


def _where_wanted(
    setup: Setup, conditions: Sequence[object], argument: str
) -> tuple[Frozen, Sequence[str]]:
    """At the conditions that were given; or else in each group, with the names of those."""
    if conditions or not setup.groups.frozen.layout.independent_rows:  # then it is in a new lot
        return setup.at(conditions or [{}], argument), []
    if isinstance(setup.life, Distribution):
        return setup.life.frozen, setup.life.lines
    return setup.groups.frozen, setup.groups.labels
