"""Tables of what a test did not see."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...arguments import counted, open_side, tail_pair, whole_number
from ...errors import DataError
from ...inference.bayes.posterior import weighted_quantiles
from ...inference.forecasts.forecast import Count, Forecast, Period, Survivors
from ...inference.forecasts.ordered import wait_for_failure
from ...inference.forecasts.predictive import censored_only_at_failures, predictive_draws
from ...inference.forecasts.spares import Horizon, positions_of, spares
from ...inference.intervals.bootstrap import Bootstrap
from ...inference.simulation.simulators import Replicates, report_failures
from ...likelihood.lots import GivenLots
from ...numerics import Array, quiet
from ...numerics.chunks import Progress, Seed, generator, root_seed
from ..core.fitted import Fitted
from .request import ForecastRequest, assumptions_on_weights, survivors_in

DRAWS = 10_000
# Without a posterior, as for an estimator other than the MLE, the draws are so many refits.
_REPLICATES = 2_000


def parameter_draws(fitted: Fitted, rng: Seed, draws: int = DRAWS) -> Forecast:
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


def in_their_lots(fitted: Fitted, forecast: Forecast, new_lots: int = 0) -> Forecast:
    """Each draw of the parameters, with one of the effect of each lot: those seen, and then new."""
    if fitted.layout.independent_rows:
        return forecast
    theta = fitted.problem.seen_lots.drawn(forecast.theta, new_lots)
    return Forecast(GivenLots.of(forecast.layout), theta, forecast.weights, may_pool=False)


def _at_estimate(fitted: Fitted, forecast: Forecast, request: ForecastRequest) -> Forecast:
    if fitted.layout.independent_rows:
        return forecast.at(fitted.fit.theta)
    theta, weights = fitted.problem.seen_lots.spread_out(
        fitted.fit.theta, request.new_lots, crossed=request.replace
    )
    return replace(forecast, theta=theta, weights=weights)


def lifetimes(
    fitted: Fitted, forecast: Forecast, alpha: float, order: int | None, side: str | None, rng: Seed
) -> pd.DataFrame:
    tails = tail_pair(alpha, side)
    levels = np.array([0.5, tails / 2, 1 - tails / 2])
    rows = fitted.problem.data.rows
    rows.require_known_times("The life left to a survivor", "Use predict_failures, or predict.")
    units = rows.weighted_count
    chosen = np.flatnonzero((rows.event == 0) & rows.informative)
    if not chosen.size:
        raise DataError(
            "No unit is right-censored, so there is nothing to predict. For a new unit, use "
            "predict."
        )
    forecast = in_their_lots(fitted, forecast)
    assumptions = assumptions_on_weights(fitted)
    if order is None:
        survivors = survivors_in(fitted, chosen)
        ages, count, labels = rows.time[chosen], units[chosen], pd.Index(rows.labels)[chosen]
        found = np.c_[forecast.lifetimes(survivors, None, levels), forecast.means(survivors, None)]
    else:
        order = whole_number(order, "order")
        groups = _running_together(fitted, chosen, order)
        count = np.array([units[each].sum() for each in groups])
        labels = pd.Index(rows.labels)[[each[0] for each in groups]]
        # Units of several ages have only a wait in common.
        ages = np.array([rows.time[each[0]] * (np.ptp(rows.time[each]) == 0) for each in groups])
        if not ages.all():
            labels = pd.Index(["from now"])
            assumptions.append("The running units differ in age, so the times count from now.")
        source = generator(rng)
        found = np.array(
            [
                _ordered_failure(forecast, survivors_in(fitted, each), age, order, levels, source)
                for each, age in zip(groups, ages, strict=True)
            ]
        )
    lower, upper = open_side(found.T[1:3], side, ages, fitted.layout.family.support[1])
    columns = {
        "withdrawn_at": ages,
        "count": count if (count % 1).any() else count.astype(np.int64),
        "median": found[:, 0],
        "lower": lower,
        "upper": upper,
        "mean": found[:, 3],
    }
    table = pd.DataFrame(columns, labels)
    if assumptions:
        table.attrs = {"assumptions": assumptions}
    return table


def _running_together(fitted: Fitted, survivors: Array, order: int) -> list[Array]:
    """The sets of rows among which to count failures, each of at least `order` units.

    In a life test, they are the units that left it at one time. A fleet's units all run on.
    """
    data = fitted.problem.data
    rows = data.rows
    if rows.in_service is not None:
        groups = [survivors[rows.in_service[survivors]]]
    elif data.tests or censored_only_at_failures(fitted.fit.sample):
        times = rows.time[survivors]
        groups = [survivors[times == time] for time in pd.unique(times)]
    else:
        groups = [survivors]
    sizes = [rows.weighted_count[each].sum() for each in groups]
    if max(sizes) < order:
        raise DataError(
            f"order={order} is more than the {counted(max(sizes), 'unit')} that still run "
            "together. Give a smaller one."
        )
    return [each for each, size in zip(groups, sizes, strict=True) if size >= order]


def _ordered_failure(
    forecast: Forecast,
    survivors: Survivors,
    age: float,
    order: int,
    levels: Array,
    rng: np.random.Generator,
) -> Array:
    """Its quantiles and then its mean, as times since the units were `age` younger."""
    units = survivors.merged()
    if len(units.count) == 1:
        return np.append(forecast.lifetimes(units, order, levels), forecast.means(units, order))
    return age + np.append(*wait_for_failure(forecast, units, order, levels, rng))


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
    forecast = in_their_lots(fitted, forecast, request.new_lots)
    counter = _with_replacement if request.replace else _without_replacement
    counts = counter(forecast, _at_estimate(fitted, forecast, request), request, generator(rng))
    found = []
    with Progress(len(request.periods), "forecasting", None, "period") as bar:
        for each in counts:
            levels = [tails / 2, 1 - tails / 2]
            limits = weighted_quantiles(each.counts[:, None], each.weights[:, None], levels)[:, 0]
            found.append((each.mean, *open_side(limits, side, 0, each.most), each.at_estimate))
            bar.advance(len(found) <= len(request.periods))
    figures = pd.DataFrame(found, columns=["estimate", "lower", "upper", "at_estimate"])
    if len(figures) > len(request.periods):  # the last row is their total, and means add up
        means = ["estimate", "at_estimate"]
        figures.loc[len(request.periods), means] = figures[means].iloc[:-1].sum()
    if request.cost is not None:
        figures *= request.cost
    else:  # with replacement, an open end is infinite
        whole = [name for name in ("lower", "upper") if np.isfinite(figures[name]).all()]
        figures[whole] = figures[whole].round().astype(np.int64)
    table = figures.iloc[: len(request.periods)].set_axis(request.index)
    table.attrs = {"assumptions": list(request.assumptions)}
    if request.index.name == "period":
        table.attrs["total"] = figures.tail(1).to_dict("records")[0]
    if request.cost is not None:
        table.attrs["cost"] = request.cost
    return table


def _without_replacement(
    forecast: Forecast, at_estimate: Forecast, request: ForecastRequest, rng: np.random.Generator
) -> Iterator[Count]:
    """The count in each period and then, if they follow one another, in them all."""
    survivors = request.survivors.merged()
    periods = request.periods

    def among_survivors(period: Period) -> Count:
        at_risk = _young_enough(survivors, period)
        mean, counts = forecast.failures(at_risk, period, rng)
        plugged_in = at_estimate.failures(at_risk, period, None)[0]
        return Count(mean, plugged_in, counts, forecast.weights, np.ceil(at_risk.count).sum())

    if (lots := request.shipments) is not None:
        new_means, new_counts = forecast.failures_of_lots(lots, periods, rng)
        new_at_estimate = at_estimate.failures_of_lots(lots, periods, None)[0]
    for i, period in enumerate(periods):
        count = among_survivors(period)
        if lots is not None:
            covered = [each.start < each.last_age for each in periods[: i + 1]]
            count = Count(
                count.mean + new_means[i],
                count.at_estimate + new_at_estimate[i],
                count.counts + new_counts[i],
                count.weights,
                count.most + lots.count[i::-1] @ covered,
            )
        yield count
    if request.index.name == "period" and len(periods) > 1:
        # The periods share their parameters and their units, so their limits do not add up.
        whole = among_survivors(periods[-1]._replace(start=0.0))
        if lots is not None:
            counts = whole.counts + forecast.total_of_lots(lots, periods, rng)
            whole = whole._replace(counts=counts, most=whole.most + lots.count.sum())
        yield whole


def _with_replacement(
    forecast: Forecast, at_estimate: Forecast, request: ForecastRequest, rng: np.random.Generator
) -> Iterator[Count]:
    """The same, where a new unit takes the place of each that fails."""
    first = request.periods[0]
    survivors = _young_enough(request.survivors, first).merged()
    positions = positions_of(survivors, request.shipments, first.end, request.lot_of_spares)
    if request.index.name == "period":
        horizon = Horizon(first.end, len(request.periods), first.last_age)
        yield from spares(forecast, at_estimate, positions, horizon, rng)
    else:
        for _, end, last_age in request.periods:
            yield next(spares(forecast, at_estimate, positions, Horizon(end, 1, last_age), rng))


def with_total(table: pd.DataFrame) -> pd.DataFrame:
    """A forecast as it is shown: several periods have a last row for them all."""
    if "total" not in table.attrs or len(table) == 1:
        return table
    total = pd.DataFrame([table.attrs["total"]], ["total"])
    return pd.concat([table, total]).rename_axis("period")


@quiet
def _young_enough(survivors: Survivors, period: Period) -> Survivors:
    """The survivors whose failures in this period can count."""
    return survivors.take(survivors.log_age < np.log(max(period.last_age - period.start, 0)))
