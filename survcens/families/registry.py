"""The families that come with survcens. Each file in this package may register one."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TypeVar

from .base import Family

_Class = TypeVar("_Class", bound=type[Family])
_REGISTERED: dict[str, Family] = {}


def built_in(cls: _Class) -> _Class:
    """Register a family. Its docstring becomes that of its model."""
    _REGISTERED[cls.name] = cls()
    return cls


@cache
def families() -> dict[str, Family]:
    """Every built-in family, by name."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f"{__package__}.{module.name}")
    return dict(sorted(_REGISTERED.items()))
