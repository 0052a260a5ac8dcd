"""Reading a scheme from text, without evaluating it."""

import ast
import re
from inspect import signature
from typing import Any

from ..arguments import MAX_REMOVALS, quoted
from ..errors import SchemeError
from .base import Scheme
from .registry import known_schemes

_MAX_LENGTH = 10_000
_EXAMPLE = 'Write it as in Python, such as "HybridI(n=20, failures=18, time_limit=0.5)".'


def parse_scheme(text: str) -> Scheme:
    """Read a call such as `TypeII(20, failures=5)`, whose arguments are plain values."""
    if len(text) > _MAX_LENGTH:
        raise SchemeError(f"The scheme is longer than {_MAX_LENGTH:,} characters. Use shorthand.")
    text = re.sub(r"^\s*[A-Za-z][\w-]*", lambda name: name[0].strip().replace("-", ""), text)
    try:
        call = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        call = None
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise SchemeError(f"Cannot read the scheme {text[:80]!r}. {_EXAMPLE}")
    schemes = known_schemes()
    wanted = call.func.id.replace("_", "").lower()
    cls = next((cls for name, cls in schemes.items() if name.lower() == wanted), None)
    if cls is None:
        raise SchemeError(f"There is no scheme {call.func.id!r}. Use one of {quoted(schemes, 40)}.")
    args = [_value(node) for node in call.args]
    kwargs = {str(keyword.arg): _value(keyword.value) for keyword in call.keywords}
    try:
        if len(kwargs) < len(call.keywords):
            raise TypeError("an argument is given twice")
        signature(cls).bind(*args, **kwargs)
    except TypeError as error:
        takes = ", ".join(signature(cls).parameters)
        raise SchemeError(f"{cls.__name__} takes ({takes}): {error}.") from None
    return cls(*args, **kwargs)


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=int() | float() | str() | None as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
            return -value
        case ast.List(elts=items) | ast.Tuple(elts=items):
            values: list[Any] = []
            for item in items:
                values += _repeated(item, MAX_REMOVALS - len(values))
            return values
    raise SchemeError(f"A scheme's arguments must be numbers, quoted text or lists. {_EXAMPLE}")


def _repeated(node: ast.expr, room: int) -> list[Any]:
    """A list item, where `0*13` is the papers' shorthand and never a product."""
    match node:
        case ast.BinOp(
            left=ast.Constant(value=int() as value),
            op=ast.Mult(),
            right=ast.Constant(value=int() as repeats),
        ):
            if repeats > room:
                raise SchemeError(f"The list has more entries than the limit of {MAX_REMOVALS:,}.")
            return [value] * repeats
    return [_value(node)]
