"""Growth with the work, and the gain from two workers: `python -m benchmarks.scaling`."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import survcens as sc

from . import quick
from .settings import PLAN, WEIBULL
from .timing import megabytes, seconds

GROWTH = quick.size(10, 1)
RESULT = sc.Weibull.from_formula("time ~ 1", PLAN.simulate(WEIBULL, rng=1)).fit()


def regression(rows):
    rng = np.random.default_rng(1)
    exog = np.column_stack([np.ones(rows), rng.standard_normal((rows, 5))])
    life = np.exp(exog @ [3, 0.5, -0.3, 0.2, 0.1, -0.4]) * rng.weibull(1.5, rows)
    return lambda: sc.Weibull(np.minimum(life, 40), exog, event=life < 40).fit().bse


def survivors(count):
    return lambda: sc.Weibull([3, 5, 8, 9], event=[1, 1, 1, 0], count=[1, 1, 1, count]).fit().bse


def modes(number, rows=5000):
    rng = np.random.default_rng(1)
    lives = rng.weibull(1.5, (rows, number))
    model = sc.competing(sc.Weibull)
    return lambda: model(lives.min(axis=1), cause=lives.argmin(axis=1) + 1).fit().bse


def steps(number, rows=5000):
    table = pd.DataFrame({"start": np.arange(number) / number, "volts": np.linspace(1, 2, number)})
    model = sc.step_stress(sc.Weibull, table)
    life = model.distribution(scale=list(table["volts"] ** -2.0), shape=1.5)
    data = {"time": life.rvs(rows, rng=1)}
    return lambda: model.from_formula("time ~ log(volts)", data).fit().bse


def mixed(rows):
    rng = np.random.default_rng(1)
    times = np.where(rng.random(rows) < 0.3, rng.weibull(1.5, rows), 6 * rng.weibull(5, rows))
    return lambda: sc.mixture([sc.Weibull] * 2)(times).fit().bse


def fleet(model, life, formula, units=2000):
    rng = np.random.default_rng(1)
    age, lives = rng.uniform(1, 1000, units), life.rvs(units, rng=rng)
    data = {"time": np.minimum(age, lives), "event": lives < age}
    return model.from_formula(f"Surv(time, event) ~ {formula}", data).fit()


def shipped(periods):
    result = fleet(sc.Weibull, sc.Weibull.distribution(scale=4000, shape=1.5), "1")
    lots = np.full(periods, 100)
    return lambda: result.predict_failures(within=5, periods=periods, shipments=lots, rng=1)


def cycled(periods):
    cycle = sc.StressProfile({"time": [0, 3, 3, 30], "v": [4, 4, 1, 1]}, repeat=True)
    life = sc.Weibull.regression("~ log(v)", {"Intercept": 10, "log(v)": -3, "shape": 1.5})
    model = sc.varying_stress(sc.Weibull, cycle)
    result = fleet(model, life.distribution(cycle), "offset(-3 * log(v))")
    return lambda: result.predict_failures(within=5, periods=periods, rng=1)


def ranked(rows):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"time": rng.weibull(2, rows), "lot": rng.integers(0, 200, rows)})
    return lambda: frame.cens.logrank(by="lot", time="time")


WORK = {
    "Rows of a regression": (100_000, regression),
    "Rows of a mixture": (10_000, mixed),
    "Modes, with 5,000 rows": (3, modes),
    "Steps, with 5,000 rows": (3, steps),
    "Bootstrap replicates": (100_000, lambda n: lambda: RESULT.bootstrap(n, rng=1).conf_int()),
    "Study replicates": (100_000, lambda n: lambda: sc.study(WEIBULL, PLAN, nrep=n, rng=1)),
    "Posterior draws": (100_000, lambda n: lambda: RESULT.bayes(draws=n, rng=1).conf_int()),
    "Survivors in one `count`": (100_000_000, survivors),
    "Periods of a forecast, with shipments": (20, shipped),
    "Periods of a forecast, under a duty cycle": (5, cycled),
    "Rows of a log-rank test of 200 groups": (50_000, ranked),
}


def cost(work):
    return seconds(work, repeat=3), megabytes(work)


def both_parameters():
    """What a formula on the shape adds to a regression."""
    rows = quick.size(1_000_000, 1000)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_normal((rows, 5)), columns=list("abcde"))
    life = np.exp(frame @ [0.5, -0.3, 0.2, 0.1, -0.4]) * rng.weibull(np.exp(0.4 + frame["a"] / 10))
    frame = frame.assign(time=np.minimum(life, 2), event=life < 2)
    right = "~ a + b + c + d + e"

    def fit(formulas):
        return sc.Weibull.from_formula(f"time {right}", frame, formulas=formulas).fit().bse

    return np.divide(cost(partial(fit, {"shape": right})), cost(partial(fit, None)))


def study_seconds(workers):
    nrep = quick.size(10_000, 20)

    def work():
        sc.study(WEIBULL, PLAN, intervals=["bootstrap"], nrep=nrep, rng=1, n_jobs=workers)

    return seconds(work, repeat=3)


def main():
    print("| Work | Size | Seconds | At ten times | MB | At ten times |\n" + "|---" * 6 + "|")
    with threadpool_limits(1):
        for label, (full, prepare) in WORK.items():
            size = quick.size(full, max(2, full // 50))
            (short, small), (long, large) = cost(prepare(size)), cost(prepare(GROWTH * size))
            print(f"| {label} | {size:,} | {short:.2g} | {long:.2g} | {small:.3g} | {large:.3g} |")
        time, memory = both_parameters()
    print(
        f"\nA formula on the shape too takes {time:.1f} times as long, in {memory:.1f} times the "
        "memory."
    )
    one, two = study_seconds(1), study_seconds(2)
    print(f"\nA study takes {one:.1f} s on one worker and {two:.1f} s on two: {one / two:.2f}x.")
    # Cores that share a cache or a processor slow each other, whatever the code does.
    with ProcessPoolExecutor(2) as pool:
        apart = max(pool.map(study_seconds, [1, 1]))
    print(f"Two unrelated one-worker studies at once take {apart:.1f} s: {2 * one / apart:.2f}x.")


if __name__ == "__main__":
    main()
