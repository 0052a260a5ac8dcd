"""The place at which pickles of the first release look for `Expectation`."""

from ..schemes.averages import Expectation

__all__ = ["Expectation"]
