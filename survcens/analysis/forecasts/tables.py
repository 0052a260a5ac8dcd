"""Tables of what a test did not see."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...arguments import open_side, tail_pair, whole_number
from ...errors import DataError
from ...inference.bayes.posterior import weighted_quantiles
from ...inference.forecasts.forecast import Forecast, Period, Survivors
from ...inference.forecasts.predictive import predictive_draws
from ...inference.intervals.bootstrap import Bootstrap
from ...inference.simulation.simulators import Replicates, report_failures
from ...numerics import quiet
from ...numerics.chunks import Progress, Seed, generator, root_seed
from ..core.fitted import Fitted
from .request import ForecastRequest, assumptions_on_weights, survivors_in

_DRAWS = 10_000
# Without a posterior, as for an estimator other than the MLE, the draws are so many refits.
_REPLICATES = 2_000


def parameter_draws(fitted: Fitted, rng: Seed, draws: int = _DRAWS) -> Forecast:
    """The draws of the parameters that a fit's prediction intervals average over."""
    problem = fitted.problem.with_rows()
    fitted.warn_if_clustered("A prediction interval")
    fit = fitted.fit
    if not fit.layout.size:
        return Forecast(fit.layout, fit.theta[:, [0] * draws], np.full(draws, 1 / draws))
    if fitted.is_mle and (posterior := predictive_draws(fit, draws, generator(rng))) is not None:
        return posterior
    replicates = Replicates(fitted.fit, problem.simulator, _REPLICATES, root_seed(rng), None)
    engine = Bootstrap.run(replicates)
    report_failures(int((~engine.valid).sum()), _REPLICATES, "the forecast")
    return replicates_as_draws(fitted, engine)


def replicates_as_draws(fitted: Fitted, engine: Bootstrap) -> Forecast:
    theta = engine.theta[:, engine.valid[:, 0], 0]
    return Forecast(fitted.layout, theta, np.full(theta.shape[1], 1 / theta.shape[1]))


def lifetimes(
    fitted: Fitted, forecast: Forecast, alpha: float, order: int | None, side: str | None
) -> pd.DataFrame:
    tails = tail_pair(alpha, side)
    rows = fitted.problem.data.rows
    order = None if order is None else whole_number(order, "order")
    units = rows.weighted_count
    chosen = np.flatnonzero((rows.event == 0) & (units >= (order or 0)) & rows.informative)
    if not chosen.size:
        lacking = (
            f"No row holds order={order} right-censored units"
            if order
            else "No unit is right-censored"
        )
        raise DataError(f"{lacking}, so there is nothing to predict. For a new unit, use predict.")
    found = forecast.lifetimes(
        survivors_in(fitted, chosen), order, np.array([0.5, tails / 2, 1 - tails / 2])
    ).T
    lower, upper = open_side(found[1:], side, rows.time[chosen], fitted.layout.family.support[1])
    columns = {
        "withdrawn_at": rows.time[chosen],
        "count": units[chosen] if (units[chosen] % 1).any() else units[chosen].astype(np.int64),
        "median": found[0],
        "lower": lower,
        "upper": upper,
        "mean": forecast.means(survivors_in(fitted, chosen), order),
    }
    table = pd.DataFrame(columns, pd.Index(rows.labels)[chosen])
    if assumptions := assumptions_on_weights(fitted):
        table.attrs = {"assumptions": assumptions}
    return table


def failures(
    fitted: Fitted,
    forecast: Forecast,
    request: ForecastRequest,
    alpha: float,
    side: str | None,
    rng: Seed,
) -> pd.DataFrame:
    """The number of failures in each period. `attrs["assumptions"]` says who was counted."""
    tails = tail_pair(alpha, side)
    source = generator(rng)
    at_estimate = forecast.at(fitted.fit.theta)
    survivors = request.survivors.merged()
    found = []
    with Progress(len(request.periods), "forecasting", None, "period") as bar:
        if (lots := request.shipments) is not None:
            new_means, new_counts = forecast.failures_of_lots(lots, request.periods, source)
            new_at_estimate = at_estimate.failures_of_lots(lots, request.periods, None)[0]
        for i, period in enumerate(request.periods):
            at_risk = _young_enough(survivors, period)
            mean, counts = forecast.failures(at_risk, period, source)
            plugged_in = at_estimate.failures(at_risk, period, None)[0]
            everyone = np.ceil(at_risk.count).sum()
            if lots is not None:
                mean += new_means[i]
                counts += new_counts[i]
                plugged_in += new_at_estimate[i]
                covered = [each.start < each.last_age for each in request.periods[: i + 1]]
                everyone += lots.count[i::-1] @ covered
            limits = weighted_quantiles(
                counts[:, None], forecast.weights[:, None], [tails / 2, 1 - tails / 2]
            )[:, 0]
            lower, upper = open_side(limits, side, 0, everyone).round().astype(np.int64)
            found.append((mean, lower, upper, plugged_in))
            bar.advance(1)
    table = pd.DataFrame(found, request.index, ["estimate", "lower", "upper", "at_estimate"])
    table.attrs = {"assumptions": list(request.assumptions)}
    return table


@quiet
def _young_enough(survivors: Survivors, period: Period) -> Survivors:
    """The survivors whose failures in this period can count."""
    return survivors.take(survivors.log_age < np.log(max(period.last_age - period.start, 0)))
