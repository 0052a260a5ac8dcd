"""Intervals on the lots that were tested, whose effects are predicted and not estimated."""

from __future__ import annotations

from typing import NoReturn

import pandas as pd

from ... import remedies
from ...errors import MethodError
from ...inference.intervals.wald import wald_limits
from ...inference.quantities.targets import Target
from ...numerics import Array
from ..core.fitted import Fitted

_ALPHA = 0.05


def random_effects(fitted: Fitted) -> pd.DataFrame:
    effects = fitted.problem.seen_lots.effects(fitted.fit.theta, _ALPHA)
    lots = fitted.problem.design.lots
    assert lots is not None
    index = pd.Index(lots.labels, name=lots.name)
    return pd.DataFrame(effects, index, ["estimate", "lower", "upper"])


def limits_in_seen_lots(
    fitted: Fitted, target: Target, tails: float, method: str, side: str | None, **options: object
) -> tuple[Array, dict[str, object]]:
    if method not in ("log", "wald"):
        refuse_seen_lots(f"The {method} interval")
    theta, covariance = fitted.problem.seen_lots.with_effects(fitted.fit)
    about: dict[str, object] = {
        "method": method,
        "description": "Confidence intervals: Wald, with the error of each lot's own effect.",
    }
    return wald_limits(target, theta, covariance, tails, method == "wald"), about


def refuse_seen_lots(what: str) -> NoReturn:
    raise MethodError(
        f"{what} is for a unit from a new lot, and these conditions name one that was tested. Use "
        f"{remedies.LOG_WALD} or bayes(), or leave the lot out."
    )
