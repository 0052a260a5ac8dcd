"""The cost of limits and forecasts on a fleet: `python -m benchmarks.field`."""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import survcens as sc

from . import peers, quick
from .settings import WEIBULL, arrays
from .timing import megabytes, print_costs, seconds


def fleet(rows, failures):
    """Units of staggered ages, of which a handful failed."""
    rng = np.random.default_rng(1)
    age = rng.uniform(10, 1000, rows)
    failed = rng.choice(rows, failures, replace=False, p=age**2 / (age**2).sum())
    age[failed] *= np.sqrt(rng.random(failures))
    return pd.DataFrame({"age": age, "event": np.isin(np.arange(rows), failed).astype(int)})


def fit(frame):
    return sc.Weibull.from_formula("age ~ 1", frame).fit()


def command(*arguments):
    line = [sys.executable, "-m", "survcens", *map(str, arguments)]
    return seconds(lambda: subprocess.run(line, check=True, capture_output=True), repeat=2)


def commands():
    with tempfile.TemporaryDirectory() as folder:
        path, page = Path(folder, "fleet.csv"), Path(folder, "report.html")
        fleet(23_000, 5).to_csv(path, index=False)
        best, wald = command("fit", path), command("fit", path, "--interval", "log")
        yield "`survcens fit`, 23,000 rows with 5 failures", best, "`--interval log`", wald, 3
        report = command("report", "generator_fans", "--output", page)
        yield (
            "`survcens report`, 70 rows",
            report,
            "`survcens fit`",
            command("fit", "generator_fans"),
            2,
        )


def afresh(work, make_fit):
    """The time of work on a new fit, since a fit keeps its replicates and its pooled rows."""
    return min(seconds(partial(work, make_fit()), repeat=1) for _ in range(quick.size(3, 1)))


def best(make_fit):
    return afresh(lambda res: res.conf_int(method="best", rng=1), make_fit)


def more_survivors():
    frame = fleet(2000, 8)
    crowd = frame.assign(count=np.where(frame["event"], 1, 10))
    more, fewer = (best(partial(fit, each)) for each in (crowd, frame))
    yield '"best", ten times the survivors', more, "2,000", fewer, 1.5


def more_rows():
    small, large = (fleet(rows, 8) for rows in (10_000, 100_000))
    for name, work in {
        "`bayes()`": lambda res: res.bayes(rng=1),
        "`predict_failures`": lambda res: res.predict_failures(within=100, rng=1),
    }.items():
        short, long = (afresh(work, partial(fit, frame)) for frame in (small, large))
        less, more = (megabytes(partial(work, fit(frame))) for frame in (small, large))
        yield f"{name}, 100,000 rows, {more:.0f} MB", long, f"10,000 rows, {less:.0f} MB", short, 3


def small_test():
    test = sc.TypeI(30, WEIBULL.ppf(2 / 3)).simulate(WEIBULL, rng=1)

    def make_fit():
        return sc.Weibull.from_formula("time ~ 1", test).fit()

    peer = seconds(partial(peers.surpyval_fit, *arrays(test)), 10)
    label = f'"best", `TypeI` with {make_fit().n_failures} failures'
    yield label, best(make_fit), "a SurPyval fit", peer, 50

    def band(at):
        def limits(res):
            return res.get_prediction(which="survival", at=at).summary_frame(method="best", rng=1)

        return afresh(limits, make_fit)

    yield 'A 50-point "best" band', band(np.linspace(5, 150, 50)), "one point", band(50), 5


def main():
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_costs([*commands(), *more_survivors(), *more_rows(), *small_test()])


if __name__ == "__main__":
    main()
