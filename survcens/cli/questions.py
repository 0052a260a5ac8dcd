"""From a command's flags to what it asks of a result."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from ..errors import DataError
from ..models.model import LifetimeModel
from ..output.findings.answers import Asked, Findings
from ..output.findings.questions import questions_of
from ..schemes.text import parse_scheme
from .field import forecast_options
from .modelling import named_values
from .profiles import duty_cycles


def asked_of(arguments: Namespace, model: LifetimeModel, notes: list[str]) -> Asked:
    return Asked(
        questions_of(arguments.quantiles, arguments.ages, arguments.given),
        _conditions(arguments, model, notes),
        arguments.given,
        forecast_options(arguments),
        None if arguments.next_test is None else parse_scheme(arguments.next_test),
    )


def _conditions(
    arguments: Namespace, model: LifetimeModel, notes: list[str]
) -> pd.DataFrame | None:
    pairs = arguments.at or []
    if pairs and not (model.problem.design.sides and all("=" in pair for pair in pairs)):
        raise DataError("--at gives a covariate of --formula as NAME=VALUE, such as --at temp=130.")
    constants = named_values(pairs, "--at", "temp=130")
    if (cycles := duty_cycles(arguments, constants, notes)) is not None:
        return cycles
    return pd.DataFrame([constants]) if constants else None


def notes_on(findings: Findings) -> list[str]:
    if findings.scope.names:
        return findings.notes
    return ["For life and reliability, give the conditions with --at NAME=VALUE.", *findings.notes]
