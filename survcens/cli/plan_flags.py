"""The flags that the questions of `survcens plan` share."""

from argparse import Namespace
from collections.abc import Collection
from typing import Any

from ..errors import DataError
from ..models.text import model_named
from ..parameters.distribution import Distribution
from .modelling import named_values

_PARAMETERS = ("scale", "rate", "mu", "shape", "sigma", "power")
OF_LIFE = (*_PARAMETERS, "param")
# These go with every question.
_COMMON = ("command", "words", "alpha", "seed", "plot", "json")
_DEFAULTS = {"family": "weibull", "criterion": "D", "quantile": 0.1, "fraction_failed": 1.0}


def given(arguments: Namespace, names: Collection[str]) -> list[str]:
    """Those of the options that the user gave, as flags."""
    return [
        "--" + name.replace("_", "-")
        for name in names
        if str(getattr(arguments, name)).lower() != str(_DEFAULTS.get(name)).lower()
    ]


def check_flags(
    arguments: Namespace, question: str, needed: Collection[str], optional: Collection[str]
) -> None:
    """Refuse a question that lacks a flag, or has one that it would ignore."""
    lacking = ["--" + name.replace("_", "-") for name in needed if not given(arguments, [name])]
    if lacking:
        raise DataError(f"{question} needs {' and '.join(lacking)}. See 'survcens plan --help'.")
    others = [name for name in vars(arguments) if name not in (*_COMMON, *needed, *optional)]
    if stray := given(arguments, others):
        raise DataError(
            f"{question} does not take {' or '.join(stray)}. Leave out the options of other "
            "questions."
        )


def _numbers(text: str) -> list[float] | str:
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        return text


def planning_values(arguments: Namespace) -> dict[str, Any]:
    values = {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value
        for name in _PARAMETERS
        if (value := getattr(arguments, name)) is not None
    }
    for name, value in named_values(arguments.param, "--param", "fraction=0.2").items():
        values[name] = _numbers(value) if isinstance(value, str) else value
    return values


def planned_life(arguments: Namespace) -> Distribution:
    values = planning_values(arguments)
    try:
        return model_named(arguments.family).distribution(**values)
    except DataError as error:
        raise DataError(
            f"{error} Give a guess at the lifetimes, as in --shape 2 --scale 1000."
        ) from None
