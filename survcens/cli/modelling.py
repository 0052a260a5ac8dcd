"""From a command's flags to a model and its fit."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from ..data.core.names import advising_quotes
from ..errors import DataError
from ..formulas.data import ModelData, Needs, from_formula
from ..models.comparison import gives_cause
from ..models.model import LifetimeModel, needs_of
from ..models.structures import competing
from ..models.text import model_named
from ..output.findings.inference import Inference, default_method
from ..results.fit import LifetimeResults
from .profiles import ProfileFlags
from .source import Source, read_source


def named_values(pairs: list[str] | None, flag: str, example: str) -> dict[str, Any]:
    """NAME=VALUE pairs, with each value as a number if it is one."""
    found: dict[str, Any] = {}
    for pair in pairs or ():
        name, mark, value = (part.strip() for part in pair.partition("="))
        if not (name and mark and value) or name in found:
            raise DataError(
                f"{flag} takes NAME=VALUE, once for each name, such as {flag} {example}."
            )
        try:
            found[name] = float(value)
        except ValueError:
            found[name] = value
    return found


def fixed_of(arguments: Namespace) -> dict[str, Any]:
    return named_values(arguments.fix, "--fix", "shape=2")


def formulas_of(arguments: Namespace) -> dict[str, str]:
    formulas = {}
    for text in arguments.formulas or ():
        found = re.fullmatch(r"([^~=]+?)\s*(?:=\s*~?|~)(.+)", text.strip())
        if not found or found[1] in formulas:
            raise DataError(
                "--formulas takes a parameter and its right side, once each, such as --formulas "
                '"shape ~ 0 + design".'
            )
        formulas[found[1]] = f"~ {found[2]}"
    return formulas


def reader_of(
    arguments: Namespace, notes: list[str], profiles: ProfileFlags
) -> tuple[Callable[[Needs], ModelData], str, bool]:
    """What reads a model's data, the name of the response, and whether the causes are given."""
    formulas = formulas_of(arguments)
    source = read_source(arguments, notes, list(formulas.values()), profiles.by)
    notes += source.taken
    read = partial(_read, source, arguments.formula or "", formulas)
    return read, source.response, arguments.cause is not None or gives_cause(source.formula)


def _read(source: Source, typed: str, formulas: dict[str, str], needs: Needs) -> ModelData:
    """`typed` is the formula as the user wrote it."""
    given = (source.formula, source.frame, source.variables, source.extras, formulas or None)
    with advising_quotes([typed], source.headers):
        data = from_formula(*given, None, None, needs)
    # A column that gave way to one of the test's own is listed as the file names it.
    headers = {f"given_{name}": name for name in source.headers}
    headers |= {name: name for name in source.headers}
    return replace(
        data,
        notes=[*data.notes, *source.taken],
        unused_columns=[headers.get(name, name) for name in data.unused_columns],
        known_roles={headers.get(name, name): each for name, each in data.possible_roles().items()},
    )


def model_of(arguments: Namespace, notes: list[str]) -> LifetimeModel:
    cls = model_named(arguments.family)
    profiles = ProfileFlags(arguments, notes)
    read, response, by_cause = reader_of(arguments, notes, profiles)
    if by_cause and not cls.family.failure_modes.required:
        cls = competing(cls)
        notes.append(f"Fitted each cause as a competing risk: {cls.family.name}.")
    cls = profiles.around(cls)
    data = read(needs_of(cls))
    return cls(replace(data, response=response), form=arguments.form, fixed=fixed_of(arguments))


def fit_of(model: LifetimeModel, arguments: Namespace) -> LifetimeResults:
    options: dict[str, Any] = {"estimator": arguments.estimator}
    if arguments.estimator == "bias-corrected":
        options["rng"] = arguments.seed
    if arguments.cluster:
        options |= {"cov_type": "cluster", "cov_kwds": {"groups": arguments.cluster}}
    elif arguments.robust:
        options["cov_type"] = "HC0"
    return model.fit(**options)


def inference_of(results: LifetimeResults, arguments: Namespace) -> Inference:
    method = arguments.interval or default_method(results.fitted)
    return Inference(results.fitted, arguments.alpha, method, arguments.side, arguments.seed)
