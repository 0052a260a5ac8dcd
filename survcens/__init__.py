"""Life tests under hybrid, progressive and joint censoring: fit, infer and plan.

Names are imported on first use, so that the command line's help appears at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._pandas_hook import register_accessor

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import datasets, priors
    from .errors import (
        DataError,
        MethodError,
        NoEstimateError,
        SchemeError,
        SurvcensError,
        SurvcensWarning,
    )
    from .families.distribution import Distribution
    from .formulas.language import arrhenius
    from .frames.accessor import CensoredData
    from .frames.observations import Interval, Surv
    from .frames.reader import read
    from .models.builtin import (
        BurrXII,
        Chen,
        Exponential,
        Gamma,
        GeneralizedExponential,
        Gompertz,
        InverseWeibull,
        LogLogistic,
        LogNormal,
        Weibull,
    )
    from .models.comparison import compare
    from .models.custom import check_family, custom_model
    from .models.model import LifetimeModel
    from .models.results import LifetimeResults
    from .planning.optimal import optimal_plan
    from .planning.sample_size import smallest_test
    from .planning.studies import study
    from .planning.volume import expected_volume
    from .schemes import (
        AdaptiveProgressive,
        BalancedJoint,
        BinomialRemovals,
        Complete,
        FirstFailure,
        GeneralizedHybridI,
        GeneralizedHybridII,
        GeneralizedProgressiveHybrid,
        HybridI,
        HybridII,
        JointProgressive,
        Progressive,
        ProgressiveHybrid,
        ProgressiveInterval,
        ProgressiveTypeI,
        Scheme,
        TypeI,
        TypeII,
        UnifiedHybrid,
    )

_HOMES = {
    "errors": "DataError MethodError NoEstimateError SchemeError SurvcensError SurvcensWarning",
    "families.distribution": "Distribution",
    "frames.accessor": "CensoredData",
    "frames.observations": "Interval Surv",
    "frames.reader": "read",
    "models.builtin": "BurrXII Chen Exponential Gamma GeneralizedExponential Gompertz "
    "InverseWeibull LogLogistic LogNormal Weibull",
    "models.comparison": "compare",
    "models.custom": "check_family custom_model",
    "formulas.language": "arrhenius",
    "models.model": "LifetimeModel",
    "models.results": "LifetimeResults",
    "planning.optimal": "optimal_plan",
    "planning.sample_size": "smallest_test",
    "planning.studies": "study",
    "planning.volume": "expected_volume",
    "schemes": "AdaptiveProgressive BalancedJoint BinomialRemovals Complete FirstFailure "
    "GeneralizedHybridI GeneralizedHybridII GeneralizedProgressiveHybrid HybridI HybridII "
    "JointProgressive Progressive ProgressiveHybrid ProgressiveInterval ProgressiveTypeI Scheme "
    "TypeI TypeII UnifiedHybrid",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
_MODULES = ("datasets", "priors")

__all__ = [
    "AdaptiveProgressive",
    "BalancedJoint",
    "BinomialRemovals",
    "BurrXII",
    "CensoredData",
    "Chen",
    "Complete",
    "DataError",
    "Distribution",
    "Exponential",
    "FirstFailure",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedHybridI",
    "GeneralizedHybridII",
    "GeneralizedProgressiveHybrid",
    "Gompertz",
    "HybridI",
    "HybridII",
    "Interval",
    "InverseWeibull",
    "JointProgressive",
    "LifetimeModel",
    "LifetimeResults",
    "LogLogistic",
    "LogNormal",
    "MethodError",
    "NoEstimateError",
    "Progressive",
    "ProgressiveHybrid",
    "ProgressiveInterval",
    "ProgressiveTypeI",
    "Scheme",
    "SchemeError",
    "Surv",
    "SurvcensError",
    "SurvcensWarning",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "Weibull",
    "arrhenius",
    "check_family",
    "compare",
    "custom_model",
    "datasets",
    "expected_volume",
    "optimal_plan",
    "priors",
    "read",
    "smallest_test",
    "study",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name not in _HOME_OF:
        raise AttributeError(f"module 'survcens' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


register_accessor()
