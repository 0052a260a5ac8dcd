"""The censoring schemes. A scheme knows nothing of families."""

from typing import Any

from .base import Scheme as Scheme
from .registry import is_built_in, known_schemes, scheme_named


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return [known for known, cls in known_schemes().items() if is_built_in(cls)] + ["Scheme"]
    cls = scheme_named(name)
    if cls is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return cls
