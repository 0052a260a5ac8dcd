"""The conjugate priors, which may be improper."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from ...conversion import as_number, as_plain
from ...errors import DataError
from ...numerics import Array, Real


class Prior(Protocol):
    """The prior of one parameter: one of those below, or a frozen SciPy distribution."""

    def logpdf(self, x: Array, /) -> Array: ...


def _check(prior: "Gamma | Beta") -> None:
    for name, value in vars(prior).items():
        if not 0 <= as_number(value) < np.inf:
            raise DataError(
                f"{name} of a {type(prior).__name__} prior must be a finite number of at least 0, "
                f"not {value!r}."
            )
        object.__setattr__(prior, name, as_plain(value))


@dataclass(frozen=True)
class Gamma:
    """The prior with density proportional to x^(shape - 1) exp(-rate x).

    Parameters
    ----------
    shape, rate : float
        Either may be 0, for an improper prior. ``Gamma(0, 0)`` is flat in log x.

    Examples
    --------
    >>> sc.priors.Gamma(2, 1)
    Gamma(shape=2, rate=1)
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        _check(self)

    def logpdf(self, x: Real) -> Array:
        """The log density, up to a constant."""
        return np.where(x > 0, special.xlogy(self.shape - 1, x) - self.rate * x, -np.inf)


@dataclass(frozen=True)
class Beta:
    """The prior with density proportional to p^(a - 1) (1 - p)^(b - 1).

    Parameters
    ----------
    a, b : float
        Either may be 0, for an improper prior. ``Beta(1, 1)`` is uniform.

    Examples
    --------
    >>> sc.priors.Beta(2, 2)
    Beta(a=2, b=2)
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        _check(self)

    def logpdf(self, x: Real) -> Array:
        """The log density, up to a constant."""
        inside = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)
        return np.where((x > 0) & (x < 1), inside, -np.inf)
