"""Intervals on the lots that were tested, whose effects are predicted and not estimated."""

from __future__ import annotations

from typing import NoReturn

import pandas as pd

from ... import remedies
from ...arguments import require_tails
from ...errors import MethodError
from ...inference.bayes.posterior import weighted_quantiles
from ...inference.intervals.limits import IntervalRequest
from ...inference.intervals.methods import is_wald
from ...inference.intervals.wald import wald_limits
from ...inference.quantities.targets import Target
from ...numerics import Array
from ..core.fitted import Fitted
from ..core.prediction import column_by_column
from ..forecasts.tables import DRAWS, parameter_draws

_ALPHA = 0.05


def random_effects(fitted: Fitted) -> pd.DataFrame:
    effects = fitted.problem.seen_lots.effects(fitted.fit.theta, _ALPHA)
    lots = fitted.problem.design.lots
    assert lots is not None
    index = pd.Index(lots.labels, name=lots.name)
    return pd.DataFrame(effects, index, ["estimate", "lower", "upper"])


def limits_in_seen_lots(
    fitted: Fitted, target: Target, request: IntervalRequest
) -> tuple[Array, dict[str, object]]:
    """No simulation can hold a lot's own value fixed, so "best" takes the draws of a forecast."""
    seen, tails = fitted.problem.seen_lots, request.alpha
    if is_wald(request.method):
        theta, covariance = seen.with_effects(fitted.fit)
        return wald_limits(target, theta, covariance, tails, request.method == "wald"), {
            "method": request.method,
            "description": "Confidence intervals: Wald, with the error of each lot's own effect. "
            f"With few lots they are too short: use {remedies.BEST}.",
        }
    if request.method != "best":
        refuse_seen_lots(f"The {request.method} interval")
    draws = parameter_draws(fitted, request.seed, request.nrep or DRAWS)
    require_tails(len(draws.weights), tails)
    theta = seen.with_drawn_effects(draws.theta)

    def limits(one: Target) -> Array:
        values, levels = one.value(theta)[:, None], [tails / 2, 1 - tails / 2]
        return one.reported(weighted_quantiles(values, draws.weights[:, None], levels))

    return column_by_column(limits, target), {
        "method": "posterior",
        "description": "Confidence intervals: for a lot that was tested, the tails of a posterior.",
    }


def refuse_seen_lots(what: str) -> NoReturn:
    raise MethodError(
        f"{what} is for a unit from a new lot, and these conditions name one that was tested. Use "
        f"{remedies.BEST}, or leave the lot out."
    )
