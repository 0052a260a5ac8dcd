"""A warranty on age and usage, its speed and its coverage: `python -m benchmarks.usage`."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats
from threadpoolctl import threadpool_limits

import survcens as sc
from survcens.analysis.forecasts import tables
from survcens.analysis.forecasts.request import forecast_request

from . import quick
from .timing import agree, print_costs, print_table, processor_seconds

AS_OF = pd.Timestamp("2026-01-01")
DAYS_OF_SALES, WARRANTY, LIMIT, AHEAD = 1460, 1095, 36_000, 365
RATES = stats.lognorm(0.55, scale=33)
LIFE = stats.weibull_min(1.6, scale=150_000)
ALPHA = 0.1
DRAWS = 1000


def cars(size, rng):
    """Each car has a rate and a life of its own. Only those with a claim show their miles."""
    age = rng.integers(1, DAYS_OF_SALES + 1, size)
    rate, miles = RATES.rvs(size, rng), LIFE.rvs(size, rng)
    claimed = miles <= np.minimum(rate * np.minimum(age, WARRANTY), LIMIT)
    sold = AS_OF - pd.to_timedelta(age, "D")
    days = np.where(claimed, np.ceil(miles / rate), 0).astype(int)
    failed = (sold + pd.to_timedelta(days, "D")).where(claimed)
    return pd.DataFrame({"sold": sold, "failed": failed, "miles": np.where(claimed, miles, np.nan)})


def by_age(table):
    return table[["sold", "failed"]].cens.from_dates("sold", "failed", AS_OF, warranty=WARRANTY)


def in_miles(table):
    rates = sc.LogNormal.distribution(mu=np.log(33), sigma=0.55)
    usage = {"usage": "miles", "usage_rate": rates, "usage_limit": LIMIT}
    return table.cens.from_dates("sold", "failed", AS_OF, warranty=WARRANTY, **usage)


def fit(response, frame):
    return sc.Weibull.from_formula(f"{response} ~ 1", frame).fit()


def no_claim(life):
    """The probability of no claim by each day of age, from 0, by a plain rule on the rates."""
    places, weights = special.roots_sh_legendre(400)
    days = np.arange(1, WARRANTY + 1)[:, None]
    below = RATES.cdf(LIMIT / days)
    within = (below * life.sf(days * RATES.ppf(below * places))) @ weights
    return np.append(1, within + (1 - below[:, 0]) * life.sf(LIMIT))


def speed():
    table = cars(quick.size(10**6, 20_000), np.random.default_rng(1))
    frame = in_miles(table)
    res = fit("miles", frame)
    life = stats.weibull_min(res.params["shape"], scale=res.params["scale"])
    ages = frame["age"][frame["event"] == 0].to_numpy().round().astype(int)
    plain = life.logpdf(frame["miles"].dropna()).sum() + np.log(no_claim(life))[ages].sum()
    agree(res.llf, plain, 1e-7)
    ours, other = (
        processor_seconds(partial(fit, *each), repeat=3)
        for each in (("miles", frame), ("age", by_age(table)))
    )
    yield f"A fit in miles, {len(table):,} cars", ours, "a fit by age", other, 3


def chances_of_missing(forecast, frame, spared):
    """Given a fleet, its coming claims are a sum of binomial counts with known risks."""
    ages, units = np.unique(
        frame["age"][frame["in_service"]].round().astype(int), return_counts=True
    )
    risk = 1 - spared[np.minimum(ages + AHEAD, WARRANTY)] / spared[ages]
    circle = np.exp(2j * np.pi * np.arange(256) / 256)[:, None]
    chances = np.fft.fft(np.exp(np.log(1 + risk * (circle - 1)) @ units)).real / 256
    lower, upper = forecast[["lower", "upper"]].to_numpy(int)[0]
    return chances[:lower].sum(), chances[upper + 1 :].sum()


def coverage(size, fleets):
    rng, spared = np.random.default_rng(size), no_claim(LIFE)
    found = []
    for _ in range(fleets):
        frame = in_miles(cars(size, rng))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            res = fit("miles", frame)
        draws = tables.parameter_draws(res.fitted, rng, DRAWS)
        request = forecast_request(res.fitted, within=AHEAD)
        forecast = tables.failures(res.fitted, draws, request, ALPHA, None, rng)
        found.append([res.n_failures, len(caught), *chances_of_missing(forecast, frame, spared)])
    claims, warned, *misses = np.transpose(found)
    shown = [f"{100 * each.mean():.1f} ± {100 * stats.sem(each):.1f}" for each in misses]
    return f"{size:,}", f"{claims.mean():.0f}", f"{fleets}", *shown, f"{warned.sum():.0f}"


def main():
    with threadpool_limits(1):
        print_costs(speed())
        header = (
            "Cars",
            "Claims",
            "Fleets",
            "Below the lower limit, %",
            "Above the upper, %",
            "Warned",
        )
        print_table(header, (coverage(size, quick.size(300, 2)) for size in (3000, 600)))


if __name__ == "__main__":
    main()
