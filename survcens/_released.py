"""The modules and fields that have been renamed since a release, under their old names.

Users' pickles name them, and so do the families and schemes that users wrote on the pattern of
ours. The old name of a module loads it on first use.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

_MOVED = {
    "families.distribution": "parameters.distribution",
    "families.freezing": "parameters.freezing",
    "families.law": "parameters.law",
    "families.layout": "parameters.layout",
    "frames": "data",
    "frames.observations": "data.core.observations",
    "frames.stress_profile": "data.core.stress_profile",
    "analysis.regression": "analysis.core.regression",
    "models.formula": "formulas.language",
    "planning.accelerated_result": "planning.accelerated.result",
    "planning.demonstration": "planning.acceptance.demonstration",
    "planning.expectations": "schemes.averages",
    "planning.experiment": "planning.experiments.experiment",
    "planning.mtbf": "planning.acceptance.mtbf",
    "planning.plan": "planning.designs.plan",
    "planning.study_tables": "planning.studies.tables",
    "saved_code": "saving.code",
}


class _OldName(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that inspect every module must not load this one
            raise AttributeError(name)
        moved_to = _MOVED[self.__name__.removeprefix("survcens.")]
        return getattr(import_module(f"survcens.{moved_to}"), name)


def register_old_names() -> None:
    for name in _MOVED:
        sys.modules.setdefault(f"survcens.{name}", _OldName(f"survcens.{name}"))


def old_field_names(**renamed: str) -> Callable[[_Class], _Class]:
    """Let a dataclass be made, read and unpickled by its fields' old names, given as old="new"."""

    def translated(given: dict[str, Any]) -> dict[str, Any]:
        # An old name comes last, so that it wins over the value that `replace` copies.
        return {
            renamed.get(name, name): given[name] for name in sorted(given, key=renamed.__contains__)
        }

    def decorate(cls: Any) -> Any:
        initialise = cls.__init__

        def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
            initialise(
                self, *args, **(kwargs if renamed.keys().isdisjoint(kwargs) else translated(kwargs))
            )

        def __setstate__(self: object, state: dict[str, Any]) -> None:
            self.__dict__.update(translated(state))

        cls.__init__ = __init__
        cls.__setstate__ = __setstate__
        for old, new in renamed.items():
            setattr(cls, old, property(attrgetter(new)))
        return cls

    return decorate
