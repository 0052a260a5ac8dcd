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
GivenPriors = GivenPrior | Mapping[str, GivenPrior]


def labelled_priors(given: GivenPriors, layout: Layout) -> dict[str, GivenPrior]:
    """A dict of whole priors is several, by their labels. A single one has the label ""."""

    def is_whole(part: object) -> bool:
        is_function = callable(part) and not hasattr(part, "logpdf") and not isinstance(part, type)
        return part is None or is_function or isinstance(part, Mapping)

    # A parameter's name is never a label, so that a wrong prior on it is refused.
    if not isinstance(given, Mapping) or not given or given.keys() & set(layout.names):
        return {"": given}
    if all(map(is_whole, given.values())):
        return {str(label): each for label, each in given.items()}
    return {"": given}


def with_prior(method: str, prior: str) -> str:
    """The heading of a Bayesian method's columns."""
    return f"{method} ({prior})" if prior else method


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
