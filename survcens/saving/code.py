"""A user's own functions inside a saved result.

cloudpickle stores a function as bytecode, which crashes any other minor version of Python that runs
it. So the version is written after the pickle's end, where no unpickler looks. Earlier releases
wrote none, and their bytecode is checked against this Python's instructions. Under another version
each function opens as a stand-in, so that the rest of the result can still be read.
"""

from __future__ import annotations

import io
import opcode
import pickle
import re
import sys
from dataclasses import dataclass
from functools import partial
from inspect import Parameter, Signature
from types import CodeType
from typing import Any, NoReturn

import cloudpickle

from ..errors import MethodError
from . import PROTOCOL, by_public_name

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_UNKNOWN = "unknown"
_STAMP = re.compile(rb"\.Python (\d+\.\d+)$")
# Among the arguments of a code object: its number of arguments, bytecode, variables and name.
_ARGUMENT_COUNT = 0
_BYTECODE = 6
_VARIABLES = 9
_NAME = 11


class _WithCode(cloudpickle.Pickler):  # type: ignore[misc]  # it has no types
    def reducer_override(self, value: object) -> object:
        return by_public_name(value) or super().reducer_override(value)


def dumps(value: object) -> bytes:
    pickled = io.BytesIO()
    _WithCode(pickled, PROTOCOL).dump(value)
    return pickled.getvalue() + f"Python {_PYTHON}".encode()


def loads(pickled: bytes) -> Any:
    stamp = _STAMP.search(pickled[-20:])
    if stamp is None:
        try:
            return _WithCheckedCode(io.BytesIO(pickled)).load()
        except _ForeignCodeError:
            return _WithoutCode(pickled, _UNKNOWN).load()
    if stamp[1].decode() == _PYTHON:
        return pickle.loads(pickled)
    return _WithoutCode(pickled, stamp[1].decode()).load()


def _is_native(bytecode: bytes) -> bool:
    """Whether this Python could have compiled the bytecode.

    Each instruction has two bytes, and is followed by a fixed number of empty cache entries. The
    instructions' numbers, or those of their entries, change with every minor version.
    """
    # A list by number up to Python 3.12, and a mapping by name since.
    entries = opcode._inline_cache_entries  # type: ignore[attr-defined]
    if isinstance(entries, list):
        entries = dict(zip(opcode.opname, entries, strict=False))
    names = {number: name for name, number in opcode.opmap.items()}
    for instruction in re.findall(rb"[^\0]\0*", bytecode[::2]):
        name = names.get(instruction[0])
        if name is None or len(instruction) != 1 + entries.get(name, 0):
            return False
    return opcode.opmap["RESUME"] in bytecode[::2]  # with which every function starts


class _ForeignCodeError(Exception):
    """Another version of Python compiled this code."""


class _WithCheckedCode(pickle.Unpickler):
    """Looks at each code object's bytecode before building it, which alone can crash."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.startswith("cloudpickle") and name == "_builtin_type":
            return lambda kind: self._code if kind == "CodeType" else found(kind)
        return found

    @staticmethod
    def _code(*parts: Any) -> CodeType:
        if not _is_native(parts[_BYTECODE]):
            raise _ForeignCodeError
        return CodeType(*parts)


@dataclass(frozen=True)
class ForeignFunction:
    """Stands for a function that another version of Python saved. Saved results may name it."""

    name: str
    python: str
    arguments: tuple[str, ...]

    @property
    def __signature__(self) -> Signature:
        kind = Parameter.POSITIONAL_OR_KEYWORD
        return Signature([Parameter(name, kind) for name in self.arguments])

    def __call__(self, *_: object, **__: object) -> NoReturn:
        known = self.python != _UNKNOWN
        python = f"Python {self.python}" if known else "another version of Python"
        raise MethodError(
            f"The function {self.name!r} was saved by {python}, and cannot run in "
            f"Python {_PYTHON}. The estimates can be read. For anything else, open the result in "
            f"{python if known else 'that version'}, or fit the model again."
        )


class _WithoutCode(pickle.Unpickler):
    """Replaces the three steps by which cloudpickle builds a function."""

    def __init__(self, pickled: bytes, python: str) -> None:
        super().__init__(io.BytesIO(pickled))
        self._python = python

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if not module.startswith("cloudpickle"):
            return found
        return {
            "_builtin_type": partial(self._type, found),
            "_make_function": self._function,
            "_function_setstate": lambda *_: None,
        }.get(name, found)

    def _type(self, look_up: Any, name: str) -> Any:
        return (lambda *parts: parts) if name == "CodeType" else look_up(name)

    def _function(self, code: tuple[Any, ...], *_: object) -> ForeignFunction:
        arguments = code[_VARIABLES][: code[_ARGUMENT_COUNT]]
        return ForeignFunction(code[_NAME], self._python, arguments)
