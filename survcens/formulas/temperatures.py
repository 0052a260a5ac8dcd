"""Noticing that what `arrhenius` is given is not in degrees Celsius."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from ..conversion import as_numbers
from ..errors import DataError, warn
from ..numerics import Array
from .coding import terms_of
from .language import evaluate, names_in

# Few life tests run wholly above this in degrees Celsius, and all do in kelvin.
_FREEZING = 273


@lru_cache(maxsize=256)
def _arguments_in(side: str) -> list[str]:
    """The code of each temperature in a right side, except those that `celsius=` vouches for."""
    factors = [each.code for term in terms_of(side) for each in term.factors]
    found = [
        ast.unparse(node.args[0])
        for factor in factors
        if "arrhenius" in factor
        for node in ast.walk(ast.parse(factor, mode="eval"))
        if isinstance(node, ast.Call) and node.args and ast.unparse(node.func).endswith("arrhenius")
    ]
    return list(dict.fromkeys(found))


def _temperatures(
    side: str, data: Mapping[str, pd.Series], objects: Mapping[str, object]
) -> Iterator[tuple[str, Array]]:
    for code in _arguments_in(side):
        try:
            degrees = as_numbers(evaluate(code, {**objects, **data}, ()), code)
        except DataError:
            continue  # the term itself will say what is wrong
        if degrees.size:
            yield code, degrees


def warn_of_kelvin(side: str, data: Mapping[str, pd.Series], objects: Mapping[str, object]) -> None:
    """Warn where the values, or the header of a column that has them, do not look like Celsius."""
    for code, degrees in _temperatures(side, data, objects):
        # A header tells the unit only of values that are still the column's own.
        own = [n for n in names_in(code) if n in data and np.array_equal(data[n], degrees)]
        words = set(re.findall(r"[a-z]+", own[0].lower())) if own else set()
        if words & {"fahrenheit", "degf", "f"}:
            warn(f"arrhenius takes Celsius. For Fahrenheit, write arrhenius(({code} - 32) / 1.8).")
        elif words & {"kelvin", "k"} or (
            degrees.min() > _FREEZING and not words & {"celsius", "c", "degc"}
        ):
            warn(
                f"arrhenius takes degrees Celsius, and {code!r} looks like kelvin. If it is, write "
                f"arrhenius({code} - 273.15); if not, arrhenius(celsius={code})."
            )


def warn_of_kelvin_in_use(
    side: str,
    fitted: Mapping[str, pd.Series],
    new: Mapping[str, pd.Series],
    objects: Mapping[str, object],
) -> None:
    """Warn of conditions far above the temperatures of a fit, which kelvin would explain."""
    for code, degrees in _temperatures(side, new, objects):
        if degrees.min() > _FREEZING:
            hottest = dict(_temperatures(side, fitted, objects))[code].max()
            if degrees.max() - _FREEZING <= hottest < _FREEZING:
                warn(
                    f"In these conditions {code!r} is {degrees.min():g}, which looks like kelvin: "
                    f"the fit has degrees Celsius, up to {hottest:g}. If it is, subtract 273.15."
                )
