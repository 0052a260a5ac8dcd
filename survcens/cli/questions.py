"""From a command's flags to what it asks of a result."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

import pandas as pd

from ..data.core.aliases import Exog
from ..data.core.names import plain_name
from ..errors import DataError
from ..models.model import LifetimeModel
from ..output.findings.answers import Findings
from ..output.findings.asked import Asked, Decisions
from ..schemes.text import parse_scheme
from .field import forecast_options
from .modelling import named_values
from .profiles import duty_cycles


def asked_of(arguments: Namespace, model: LifetimeModel, notes: list[str]) -> Asked:
    decisions = {name: getattr(arguments, name) for name in Decisions.__annotations__}
    decisions["against"] = _against(arguments.against)
    exog = _conditions(arguments, model, notes)
    problem = model.problem
    asked = Asked.of(problem, arguments.quantiles, arguments.ages, exog, decisions, arguments.given)
    next_test = None if arguments.next_test is None else parse_scheme(arguments.next_test)
    return replace(asked, forecast=forecast_options(arguments), next_test=next_test)


def _against(words: list[str] | None) -> Exog:
    """A group by its name, or conditions as NAME=VALUE."""
    if words is None or (len(words) == 1 and "=" not in words[0]):
        return words and words[0]
    return named_values(words, "--against", "temp=130")


def _conditions(
    arguments: Namespace, model: LifetimeModel, notes: list[str]
) -> pd.DataFrame | None:
    pairs, design = arguments.at or [], model.problem.design
    if pairs and not ((design.sides or design.lots) and all("=" in pair for pair in pairs)):
        raise DataError("--at gives a covariate of --formula as NAME=VALUE, such as --at temp=130.")
    constants = named_values(pairs, "--at", "temp=130")
    for name, pair in zip(list(constants), pairs, strict=True):
        text = pair.partition("=")[2].strip()
        if (lots := design.lots) and plain_name(name) == plain_name(lots.name):
            constants[name] = text if text in lots.labels else constants[name]  # 007 may not be 7
    if (cycles := duty_cycles(arguments, constants, notes)) is not None:
        return cycles
    return pd.DataFrame([constants]) if constants else None


def notes_on(findings: Findings) -> list[str]:
    if findings.scope.names:
        return findings.notes
    return ["For life and reliability, give the conditions with --at NAME=VALUE.", *findings.notes]
