"""From what a user gives as `prior` to a joint prior."""

from collections.abc import Mapping
from typing import Any

from ...errors import DataError
from ...parameters.layout import Layout
from ..quantities.named import OfParameters
from .function_prior import function_prior
from .joint_prior import JointPrior, independent_prior
from .quantile_prior import quantile_prior

GivenPrior = Mapping[Any, Any] | OfParameters | None


def resolve_prior(layout: Layout, given: GivenPrior) -> JointPrior:
    if callable(given) and not hasattr(given, "logpdf"):
        return function_prior(layout, given)
    if given is not None and not isinstance(given, Mapping):
        raise DataError(
            'prior must be a dict, such as {"shape": sc.priors.Gamma(2, 1)}, or a function that '
            "gives the log density of the parameters."
        )
    given = dict(given or {})
    for key, prior in given.items():
        if not hasattr(prior, "logpdf") or hasattr(prior, "freeze"):
            raise DataError(
                f"The prior on {key!r} is {prior!r}. Use sc.priors.Gamma, sc.priors.Beta or a "
                "frozen continuous SciPy distribution, such as scipy.stats.lognorm(0.5)."
            )
        if key in layout.fixed:
            raise DataError(f"{key!r} is fixed, so it takes no prior. Leave out one of the two.")
    if any(isinstance(key, tuple) for key in given):
        return quantile_prior(layout, given)
    return independent_prior(layout, given)
