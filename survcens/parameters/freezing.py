"""From named parameter values to a layout with its vector."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import quoted
from ..conversion import as_numbers
from ..errors import DataError
from ..families.base import Family, Values
from ..families.flaws import flaw_in
from ..families.parameter import Link, Parameter
from ..numerics import Array, quiet
from .law import Law
from .layout import Layout, parameter_names
from .predictor import Predictor


class Frozen(NamedTuple):
    """A layout at one `theta`. The design has a row for each group, if anything varies."""

    layout: Layout
    theta: Array
    design: Array | None

    @property
    def law(self) -> Law:
        return self.layout.law(self.theta, self.design)


def line_names(number: int) -> list[str]:
    return list(ascii_uppercase[:number]) if number <= 26 else [str(i) for i in range(number)]


@quiet
def linked_value(name: str, value: ArrayLike, link: Link) -> Array:
    """A parameter's value or values on its link, checked."""
    number = as_numbers(np.nan if isinstance(value, bool | str) else value, name)
    linked = np.asarray(link.apply(number))
    if (
        not number.size
        or not (np.isfinite(linked) & (link.low <= number) & (number <= link.high)).all()
    ):
        kinds = {(0.0, np.inf): "positive, finite number", (-np.inf, np.inf): "finite number"}
        wanted = kinds.get((link.low, link.high), f"number between {link.low:g} and {link.high:g}")
        raise DataError(f"{name} must be a {wanted}, not {value!r}.")
    return linked


def fixed_link(parameter: Parameter, value: float) -> float:
    linked = linked_value(f"The fixed {parameter.name}", value, parameter.link)
    if linked.ndim:
        raise DataError(f"The fixed {parameter.name} must be one number, not {value!r}.")
    return float(linked)


def _layout(
    family: Family, varying: Mapping[str, bool], groups: Sequence[str]
) -> tuple[Layout, Any]:
    """A layout in which the `varying` parameters have a value for each group, or for each step."""
    steps = 1 + max(parameter.step or 0 for parameter in family.parameters)
    stepped = {parameter.name for parameter in family.parameters if parameter.step is not None}
    count = len(groups) or 1
    by_group = np.eye(count) if groups else np.empty((1, 0))
    width = count * steps
    first = by_group.shape[1]
    labels = [", ".join([*group, str(k + 1)]) for k in range(steps) for group in zip(groups)]
    labels = labels or [str(step + 1) for step in range(steps)]
    predictors = []
    parts = [by_group]
    for name in parameter_names(family):
        if not varying[name]:
            predictors.append(Predictor(name))
        elif name in stepped:
            columns = tuple(slice(first + k * width, first + (k + 1) * width) for k in range(steps))
            predictors.append(Predictor(name, columns, groups=labels, basis=np.eye(width)))
            parts = [by_group, *np.split(np.eye(width), steps)]
        else:
            predictors.append(
                Predictor(name, (slice(0, count),), groups=groups, basis=np.eye(count))
            )
    design = np.hstack(parts)
    if not design.size:
        return Layout(family, predictors), None
    return Layout(family, predictors, design.mean(axis=0, keepdims=True)), design


def frozen_at(family: Family, values: Values, groups: Sequence[str]) -> Frozen:
    """Freeze coordinates that are (groups, 1), or (1, 1) where the groups share them."""
    varying = dict.fromkeys(parameter_names(family), False)
    seen: dict[str, Any] = {}
    for parameter, value in zip(family.parameters, values, strict=True):
        by_group = bool(groups) and (np.size(value) > 1 or (parameter.main and len(groups) == 1))
        first = seen.setdefault(parameter.name, value)
        by_step = parameter.step is not None and not np.array_equal(first, value)
        varying[parameter.name] |= by_group or by_step
    for parameter in family.parameters:  # a rate differs between groups if its shape does
        varying[parameter.name] |= varying.get(parameter.partner or "", False)
    layout, design = _layout(family, varying, groups)
    return Frozen(layout, layout.nearest(values, design, 1), design)


def freeze(family: Family, given: Mapping[str, ArrayLike]) -> tuple[Frozen, list[str]]:
    """Check named parameters, in any of the family's forms, and freeze them with their groups."""
    if family.failure_modes.required and not family.causes:
        modes = dict.fromkeys(name.rpartition(".")[0] for name in given if "." in name)
        if not modes:
            example = f"seal.{parameter_names(family)[0].rpartition('.')[2]}"
            raise DataError(
                f"{family.name} takes each parameter with its failure mode, as in "
                f'**{{"{example}": 100, ...}}, not {quoted(given) or "nothing"}.'
            )
        family = family.failure_modes.named(sorted(modes))
    options = [family.in_form(name) for name in family.forms]
    formed = next((each for each in options if set(parameter_names(each)) == set(given)), None)
    if formed is None:
        choices = " or ".join(f"({', '.join(parameter_names(each))})" for each in options)
        raise DataError(f"{family.name} takes {choices}, not {quoted(given) or 'nothing'}.")
    parameters = {parameter.name: parameter for parameter in formed.parameters}
    links = {name: linked_value(name, given[name], each.link) for name, each in parameters.items()}
    groups = _groups(formed, links)
    layout, design = _layout(formed, {name: each.ndim > 0 for name, each in links.items()}, groups)
    linked = np.concatenate([links[name].T.ravel() for name in parameter_names(formed)])
    frozen = Frozen(layout, layout.from_link(linked[:, None]), design)
    with np.errstate(all="ignore"):
        if formed.may_be_flawed and (flaw := flaw_in(formed, frozen.law.coordinates)):
            raise DataError(f"These values give no {family.name}: {flaw}.")
        if np.isnan(frozen.law.line(0).log_time(np.full(1, 1e-3))).any():
            raise DataError(f"These values give no {family.name}. Weights must add up to under 1.")
    return frozen, groups


def _groups(family: Family, links: Mapping[str, Array]) -> list[str]:
    """The groups that lists of values stand for. Under steps, a list is for the steps."""
    steps = 1 + max(parameter.step or 0 for parameter in family.parameters)
    counts: dict[str, int] = {}
    for parameter in family.parameters:
        name, shape = parameter.name, links[parameter.name].shape
        if parameter.step is not None and shape:
            if shape[-1] != steps:
                raise DataError(
                    f"{name} has {shape[-1]} values. Give one for each of the {steps} steps."
                )
            shape = shape[:-1]
        mains = [each.name for each in family.parameters if each.main and each.name in counts]
        if len(shape) > 1 or (
            shape and (set(counts.values()) - {shape[0]} or not (parameter.main or mains))
        ):
            raise DataError(
                f"{name} has too many values. For several groups, give {family.parameters[0].name} "
                "as a flat list, and any other parameter that differs as a list of that length."
            )
        if shape:
            counts[name] = shape[0]
    for parameter in family.parameters:
        if counts and parameter.step is not None and links[parameter.name].ndim == 1:
            raise DataError(f"For several groups, give {parameter.name} a list of steps for each.")
    return line_names(max(counts.values(), default=0))
