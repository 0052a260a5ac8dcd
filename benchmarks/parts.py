"""Many parts beside our own loop, and spares beside a plain forecast."""

import warnings

import numpy as np
import pandas as pd

import survcens as sc

from . import quick
from .timing import agree, print_costs, print_gains, processor_seconds

FORMULA = "Surv(hours, event) ~ 1"
B10 = {"which": "quantile", "at": 0.1}
PARTS = quick.size(300, 12)


def field_data(sizes):
    """Units of many ages, of which about a quarter have failed."""
    rng = np.random.default_rng(1)
    part = np.repeat(np.arange(len(sizes)), sizes)
    scale, shape = rng.uniform(2500, 3500, len(sizes)), rng.uniform(1.5, 3, len(sizes))
    life, age = scale[part] * rng.weibull(shape[part]), rng.uniform(1, 3000, len(part))
    return pd.DataFrame({"part": part, "hours": np.minimum(life, age), "event": life < age})


def sizes_of(parts):
    return np.random.default_rng(2).integers(70, 131, parts)


def batched(data, method):
    table = sc.Weibull.fit_each(FORMULA, data, "part", method=method, rng=1, **B10)
    return table[["estimate", "lower", "upper"]]


def looped(data, method):
    fits = (sc.Weibull.from_formula(FORMULA, own).fit() for _, own in data.groupby("part"))
    return pd.concat(res.get_prediction(**B10).summary_frame(method=method, rng=1) for res in fits)


def timed(work, *arguments, repeat=1):
    """The processor's time, and the answer."""
    answers = []
    return processor_seconds(lambda: answers.append(work(*arguments)), repeat=repeat), answers[0]


def gains():
    data = field_data(sizes_of(PARTS))
    # Simulated limits agree to within their Monte Carlo errors.
    for method, tolerance, aim, repeat in (("profile", 1e-5, 8, 3), ("best", 0.1, 2, 1)):
        ours, table = timed(batched, data, method, repeat=repeat)
        loop, expected = timed(looped, data, method)
        agree(table, expected, tolerance)
        yield f"B10 of {PARTS} parts, {method}", ours, "our own loop", loop, aim


def costs():
    def seconds(sizes):
        return timed(batched, field_data(sizes), "profile", repeat=2)[0]

    for label, largest in (("", 0), (", one with most rows", 200)):
        few, many = (np.append(sizes_of(n - 1), largest * n or 100) for n in (PARTS, 10 * PARTS))
        yield f"{10 * PARTS:,} parts{label}", seconds(many), f"{PARTS} parts", seconds(few), 12

    positions = quick.size(100_000, 2000)
    data = field_data([int(positions / 0.75)])
    res = sc.Weibull.from_formula(FORMULA, data).fit()
    # Within a short time no replacement fails, so the two forecasts must agree.
    agree(*(res.predict_failures(within=30, replace=each, rng=1) for each in (True, False)), 0.01)
    for periods, within in ((1, 6000), (12, 500)):
        plain, spares = (
            processor_seconds(
                lambda asked={"within": within, "periods": periods, "replace": each}: (
                    res.predict_failures(**asked, rng=1)
                ),
                repeat=2,
            )
            for each in (False, True)
        )
        work = f"Spares for {positions:,} positions, {periods} x {within} hours"
        yield work, spares, "a plain forecast", plain, 5


if __name__ == "__main__":
    warnings.simplefilter("ignore", sc.SurvcensWarning)
    print_gains(gains())
    print_costs(costs())
