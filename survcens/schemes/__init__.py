"""Censoring schemes, one a file. A scheme knows nothing of families."""

from typing import Any

from .registry import scheme_named


def __getattr__(name: str) -> Any:
    cls = scheme_named(name)
    if cls is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return cls
