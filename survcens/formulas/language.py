"""Reading a formula against a frame. patsy is the only engine."""

from __future__ import annotations

import ast
import builtins
import math
import re
import tokenize
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins
from numpy.typing import ArrayLike

from ..arguments import quoted
from ..conversion import as_array, as_numbers
from ..data.core import columns, names
from ..data.core.observations import Interval, Surv
from ..errors import DataError, SurvcensError
from ..numerics import Real, quiet

_KELVIN_PER_ELECTRONVOLT = 11604.518
_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*["]"""
_NAME = re.compile(rf"Q\(\s*({_TEXT})\s*\)|{_TEXT}|(?<![\w.])([^\W\d]\w*)\b(?!\s*=[^=])")
# A left side that only hands its columns over, and calculates nothing.
_PLAIN_CALL = re.compile(r"(Surv|Interval)\([\w\s,=]*\)")
# The columns, functions and other objects that a formula may name.
Variables = Mapping[str, Any]


def arrhenius(celsius: ArrayLike) -> Real | pd.Series | pd.DataFrame:
    """The Arrhenius term 1 / (k T), whose coefficient on log scale is an energy in electronvolts.

    Parameters
    ----------
    celsius : array_like
        Temperatures. Formulas know this function without an import.

    Returns
    -------
    array_like

    Examples
    --------
    >>> round(float(sc.arrhenius(150)), 3)
    27.424
    """
    kelvin = as_numbers(celsius, "The temperature") + 273.15
    if (impossible := (kelvin <= 0) | (kelvin == np.inf)).any():
        remedy = "arrhenius takes degrees Celsius, which must be finite and above -273.15."
        if isinstance(celsius, pd.Series):
            columns.refuse("temperature", impossible, celsius, celsius.index, remedy)
        raise DataError(remedy)
    term = _KELVIN_PER_ELECTRONVOLT / kelvin
    if isinstance(celsius, pd.DataFrame):
        return pd.DataFrame(term, celsius.index, celsius.columns)
    return (
        pd.Series(term, celsius.index, name=celsius.name)
        if isinstance(celsius, pd.Series)
        else term
    )


def offset(term: Any) -> Any:
    """Marks a term whose coefficient is 1."""
    return as_numbers(term, "The offset")


HELPERS = {"Surv": Surv, "Interval": Interval, "arrhenius": arrhenius, "offset": offset, "np": np}
# As in R. A column or a variable of the same name comes first, unless it is called.
MATHEMATICS = {name: getattr(np, name) for name in ("log", "log2", "log10", "exp", "sqrt")}
_RESERVED = {*HELPERS, *patsy.builtins.__all__} - {"offset"}
_CALLABLE = {*_RESERVED, *MATHEMATICS, "offset"}


@lru_cache(maxsize=256)
def split_formula(formula: str) -> tuple[str, str]:
    """The code of the left side, and the text of the right."""
    example = 'Write it like "hours ~ 1" or "Surv(hours, status) ~ voltage".'
    try:
        tree = patsy.parse_formula.parse_formula(formula)
        described = patsy.ModelDesc.from_formula(formula)
        left = described.lhs_termlist
        for term in (*left, *described.rhs_termlist):
            for factor in term.factors:
                ast.parse(factor.code, "formula", "eval")
    except (patsy.PatsyError, SyntaxError, AssertionError, tokenize.TokenError) as error:
        raise DataError(
            f"Cannot read the formula {formula!r}: {_first_line(error)}. {example}"
        ) from None
    if len(left) != 1 or len(left[0].factors) != 1:
        raise DataError(f"The formula {formula!r} needs one term on its left side. {example}")
    return left[0].factors[0].code, formula[tree.token.origin.end :].strip()


def right_side_of(text: str, parameter: str) -> str:
    """The code of a right side that is given alone, with or without its tilde."""
    if not isinstance(text, str) or text.rpartition("~")[0].strip() not in ("", parameter):
        raise DataError(
            f'The formula for {parameter!r} must be a right side, such as "~ 0 + design".'
        )
    return split_formula(f"_ ~ {text.rpartition('~')[2]}")[1]


def _first_line(error: BaseException) -> str:
    return (str(getattr(error, "message", error)).splitlines() or [type(error).__name__])[0]


@lru_cache(maxsize=256)
def names_in(code: str) -> tuple[str, ...]:
    """The names that the code may look up."""
    found = (plain or _unquoted(text) for text, plain in _NAME.findall(code) if text or plain)
    return tuple(dict.fromkeys(found))


def _unquoted(text: str) -> str:
    try:
        return ast.literal_eval(text) if "\\" in text else text[1:-1]
    except SyntaxError:
        return text[1:-1]


@lru_cache(maxsize=256)
def _is_called(name: str, code: str) -> bool:
    return re.search(rf"\b{name}\s*\(", code) is not None


def column_for(frame: pd.DataFrame, name: str, namespace: Variables) -> Any:
    """The column that a name stands for. Another case counts only if the name is free."""
    if name in frame.columns:
        return names.find_column(frame, name, "the formula")
    if name in _RESERVED or name in namespace or hasattr(builtins, name):
        return None
    return names.matching_column(frame, name)


def gather(
    code: str, frame: pd.DataFrame, namespace: Variables, skipped: Collection[str] = ()
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the code uses: values that have a row each, as Series, and all other objects."""
    per_row, others = {}, {}
    for name in names_in(code):
        if name in skipped:
            continue
        column = column_for(frame, name, namespace)
        called = name in _CALLABLE and _is_called(name, code)
        if column is not None and not called:
            per_row[name] = frame[column]
        elif called and (name == "offset" or not callable(namespace.get(name))):
            continue  # a variable that happens to be called "log" does not hide the function
        elif name in namespace and name not in ("Surv", "Interval", "C", "I", "Q"):
            value = namespace[name]
            if name in MATHEMATICS and value is getattr(math, name):
                continue  # that of `from math import log` cannot take a column
            if isinstance(value, pd.Series) or (
                hasattr(type(value), "__array__") and np.shape(value) == (len(frame),)
            ):
                per_row[name] = pd.Series(
                    as_array(columns.aligned(value, name, frame.index)), frame.index
                )
            else:
                others[name] = value
    return per_row, others


def calculated(value_of: Callable[[Variables], Any], values: Variables) -> Any:
    """The value of some code with integers as floats, unless it needs them whole, to index."""
    floats = {
        name: each.astype(float)
        for name, each in values.items()
        if isinstance(each, pd.Series) and each.dtype.kind in "iu"
    }
    if floats:
        try:
            return value_of({**values, **floats})
        except (TypeError, IndexError, KeyError, patsy.PatsyError):
            pass
    return value_of(values)


@lru_cache(maxsize=256)
def _compiled(code: str) -> CodeType:
    return compile(code, "<formula>", "eval", dont_inherit=True)


@quiet
def evaluate(code: str, values: Variables, known: Collection[Hashable]) -> Any:
    """The value of a formula's left side, or of a part of a term."""
    if code in values:
        return values[code]

    def value_of(given: Variables) -> Any:
        scope = {**MATHEMATICS, **HELPERS, "I": patsy.builtins.I, "Q": given.__getitem__, **given}
        return eval(_compiled(code), {}, scope)

    try:
        if _PLAIN_CALL.fullmatch(code):
            return value_of(values)
        numeric = {
            name: columns.covariate(each, name)
            for name, each in values.items()
            if isinstance(each, pd.Series) and each.dtype.kind in "fiu"
        }
        return calculated(value_of, {**values, **numeric})
    except SurvcensError:
        raise
    except Exception as error:
        raise explained(error, code, known) from None


def explained(error: BaseException, code: str, known: Collection[Hashable]) -> Exception:
    """A clear error for code that failed to evaluate."""
    cause = error.__cause__ or error
    if isinstance(cause, SurvcensError):
        return cause
    hint = f" The columns are {quoted(known)}." if isinstance(cause, NameError | KeyError) else ""
    return DataError(f"Cannot evaluate {code!r}: {_first_line(cause).rstrip('.')}.{hint}")
