"""Every scheme that has been defined, a user's own included."""

import pkgutil
from dataclasses import is_dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

# The classes of each name, oldest first. A notebook defines a class anew each time it is run.
_CLASSES: dict[str, list[type]] = {}


def register(cls: type) -> None:
    _CLASSES.setdefault(cls.__name__, []).append(cls)


@cache
def _import_built_in() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f"{__package__}.{module.name}")


def is_built_in(cls: type) -> bool:
    return cls.__module__.startswith(f"{__package__}.")


def definitions(name: str) -> list[type]:
    """The classes of this name: the built-in one, and then the user's, newest first."""
    _import_built_in()
    newest_first = _CLASSES.get(name, [])[::-1]
    return sorted(newest_first, key=lambda cls: not is_built_in(cls))


def scheme_named(name: str) -> Any:
    return next(iter(definitions(name)), None) if name[:1].isupper() else None


def known_schemes() -> dict[str, type]:
    """The schemes that can be made, by name."""
    _import_built_in()
    first = {name: definitions(name)[0] for name in sorted(_CLASSES)}
    return {name: cls for name, cls in first.items() if is_dataclass(cls)}
