"""Reading a family or a structure from text, without evaluating it."""

from __future__ import annotations

import re
from inspect import signature
from typing import NoReturn

from ..calls import Call, UnreadableError, Written, read_call
from ..errors import DataError, SurvcensError
from .builtin import model_called
from .structures import STRUCTURES, Model


def _refuse(text: str) -> NoReturn:
    raise DataError(
        f"Cannot read the family {text[:80]!r}. Write a name, or a structure such as "
        '"cure(weibull)", "mixture(weibull, lognormal)", "competing(weibull, shared=shape)", '
        '"competing(seal=weibull, wear=lognormal)" or "step-stress(weibull, start=[0, 60], '
        'volts=[20, 30])".'
    )


def model_named(family: Model | str) -> Model:
    """A model class, from itself, from its name, or from text such as "cure(weibull)"."""
    if not isinstance(family, str) or "(" not in family:
        return model_called(family)
    # A hyphen between letters is part of a name, unless it is in quotation marks.
    code = re.sub(
        r"""("[^"]*"|'[^']*')|(?<=[A-Za-z])-(?=[A-Za-z])""",
        lambda found: found[1] or "_",
        family.strip(),
    )
    try:
        call = read_call(code)
    except UnreadableError:
        _refuse(family)
    return _structure(call, family)


def _built(value: Written, text: str) -> object:
    """The value, with a model in place of each call in it."""
    if isinstance(value, list):
        return [_built(each, text) for each in value]
    if isinstance(value, dict):
        return {key: _built(each, text) for key, each in value.items()}
    return _structure(value, text) if isinstance(value, Call) else value


def _structure(call: Call, text: str) -> Model:
    """Call a registered structure. The text may spread out its last positional argument.

    So "mixture(weibull, gamma)" gives that argument as a list, and "competing(seal=weibull,
    wear=gamma)" gives it as a dict.
    """
    name = call.name.replace("_", "").lower()
    args = [_built(each, text) for each in call.args]
    named = {key: _built(each, text) for key, each in call.named.items()}
    if name not in STRUCTURES:
        _refuse(text)
    function = STRUCTURES[name]
    parameters = signature(function).parameters
    positional = [each for each in parameters.values() if each.kind is not each.KEYWORD_ONLY]
    last = len(positional) - 1
    if len(args) > len(positional):
        args = [*args[:last], args[last:]]
    if spread := {key: value for key, value in named.items() if key not in parameters}:
        args = [*args, spread]
    options = {key: value for key, value in named.items() if key in parameters}
    try:
        return function(*args, **options)
    except SurvcensError:
        raise
    except (TypeError, ValueError):  # the text gave arguments of the wrong number or kind
        _refuse(text)
