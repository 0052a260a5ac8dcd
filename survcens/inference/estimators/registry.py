"""Every estimator, by its name.

Each takes a batch of samples, so the bootstrap and simulation studies can use any of them.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from ...arguments import one_of
from ...choices import Loss
from ...errors import DataError
from ...likelihood.fit import MLE, Estimator
from ..bayes.posterior import APPROXIMATIONS, loss_constant
from .bias import BiasCorrected
from .ranks import RankRegression, RankRegressionOfY
from .spacings import Spacings

# Those of `fit` that simulate nothing, and all those of `fit`.
PLAIN: dict[str, Estimator] = {
    each.name: each for each in (MLE, Spacings(), RankRegression(), RankRegressionOfY())
}
ESTIMATORS = (*PLAIN, BiasCorrected.name)
BAYESIAN = ("bayes", *APPROXIMATIONS)
_OWN_CONSTANT = re.compile(r"(.*(?:linex|entropy))\((?:c=)?([-+]?\d*\.?\d+)\)")


class EstimatorChoice(NamedTuple):
    """An estimator and, for a Bayesian one, the `loss` with its constant."""

    estimator: str
    loss: Loss = "squared"
    c: float = 1.0


_WITH_A_CONSTANT: tuple[Loss, ...] = ("linex", "entropy")
CHOICES: dict[str, EstimatorChoice] = {
    **{name: EstimatorChoice(name) for name in (*ESTIMATORS, "amle", *BAYESIAN)},
    "squared": EstimatorChoice("bayes"),
    **{loss: EstimatorChoice("bayes", loss) for loss in _WITH_A_CONSTANT},
    **{
        f"{name}-{loss}": EstimatorChoice(name, loss)
        for name in APPROXIMATIONS
        for loss in _WITH_A_CONSTANT
    },
}


def is_estimator(name: object) -> bool:
    return str(name) in CHOICES or bool(_OWN_CONSTANT.fullmatch(str(name).replace(" ", "")))


def estimator_choice(name: object, c: float | None) -> EstimatorChoice:
    """`c` is the constant of a loss that has none of its own, as "linex(0.5)" has."""
    if own := _OWN_CONSTANT.fullmatch(str(name).replace(" ", "")):
        name, c = own[1], float(own[2])
    choice = CHOICES[one_of(name, "estimators", CHOICES)]
    return choice._replace(c=loss_constant(1 if c is None else c))


def refuse_idle_constant(names: Iterable[object], c: float | None) -> None:
    if c is not None and not any(str(name).endswith(_WITH_A_CONSTANT) for name in names):
        raise DataError('c= is the constant of estimators "linex" and "entropy". Add one of them.')
