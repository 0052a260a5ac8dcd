"""Reading `name(arguments)` from text, without evaluating it."""

from __future__ import annotations

import ast
from typing import NamedTuple, TypeAlias

from .arguments import MAX_REMOVALS

_MAX_LENGTH = 10_000


class Call(NamedTuple):
    name: str
    args: list[Written]
    named: dict[str, Written]


Written: TypeAlias = "Call | str | float | list[Written] | dict[str, Written] | None"


class UnreadableError(ValueError):
    """Its message is the reason, as a clause."""


def read_call(text: str) -> Call:
    """Its arguments may be numbers, text, bare words, lists, dicts and other calls."""
    if len(text) > _MAX_LENGTH:
        raise UnreadableError(f"it is longer than {_MAX_LENGTH:,} characters")
    try:
        found = _value(ast.parse(text.strip(), mode="eval").body)
    except UnreadableError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        found = None
    if not isinstance(found, Call):
        raise UnreadableError("it is not a name with arguments in brackets")
    return found


def _value(node: ast.expr | None) -> Written:
    match node:
        case ast.Name(id=word) | ast.Attribute(value=ast.Name(id="sc"), attr=word):
            return word
        case ast.Constant(value=int() | float() | str() | None as value):
            return value
        case ast.UnaryOp(
            op=ast.USub() | ast.UAdd() as sign, operand=ast.Constant(value=int() | float() as size)
        ):
            return -size if isinstance(sign, ast.USub) else size
        case ast.List(elts=items) | ast.Tuple(elts=items):
            entries: list[Written] = []
            for item in items:
                entries += _repeated(item, MAX_REMOVALS - len(entries))
            return entries
        case ast.Dict(keys=keys, values=values):
            return {str(_value(key)): _value(each) for key, each in zip(keys, values, strict=True)}
        case ast.Call(func=ast.Name() | ast.Attribute() as name, args=args, keywords=keywords):
            named = {str(each.arg): _value(each.value) for each in keywords}
            if len(named) < len(keywords):
                raise UnreadableError("an argument is given twice")
            return Call(str(_value(name)), [_value(each) for each in args], named)
    raise UnreadableError("its arguments must be numbers, quoted text or lists")


def _repeated(node: ast.expr, room: int) -> list[Written]:
    """A list item, where `0*13` is the papers' shorthand and never a product."""
    match node:
        case ast.BinOp(
            left=ast.Constant(value=int() as value),
            op=ast.Mult(),
            right=ast.Constant(value=int() as repeats),
        ):
            if repeats > room:
                raise UnreadableError(f"a list has more entries than the limit of {MAX_REMOVALS:,}")
            return [value] * repeats
    return [_value(node)]
