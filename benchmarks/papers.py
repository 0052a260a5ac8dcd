"""Rerun the four papers' simulation tables: `python -m benchmarks.papers [PAPER ...]`.

Every figure is written beside the printed one in build/papers.csv.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import survcens as sc

from . import quick
from .settings import PAPERS, PRINTED, schemes_of

NREP = quick.size(10_000, 20)
WORKERS = quick.size(-1, 1)
ESTIMATES = ("mean", "bias", "mse")
KEYS = ["scheme", "method", "param", "figure"]
OUTPUT = quick.output(Path("build", "papers.csv"))


def studied(paper, dist, rows, prior, n_jobs):
    """Our figures, with their Monte Carlo errors, for the printed rows under one prior."""
    methods, points = rows["method"].str.removesuffix(" 2"), rows["figure"].isin(ESTIMATES)
    found = sc.study(
        dist,
        schemes_of(rows),
        list(methods[points]),
        list(methods[~points]),
        nrep=NREP,
        alpha=paper.alpha,
        prior=paper.priors[prior],
        nboot=quick.size(1000, 100),
        draws=quick.size(1000, 100),
        rng=1,
        n_jobs=n_jobs,
    )
    estimates = found.estimates.assign(mean_se=found.estimates["bias_se"])
    for table, column in ((estimates, "estimator"), (found.intervals, "interval")):
        for row in table.to_dict("records"):
            for figure in set(rows["figure"]) & set(row):
                key = row["scheme"], row[column] + " 2" * prior, row["param"], figure
                yield *key, row[figure], row[f"{figure}_se"], row["n_valid"]


def planned(dist, rows):
    schemes = schemes_of(rows)
    for text, figure in zip(rows["scheme"], rows["figure"], strict=True):
        if figure == "volume":
            value = sc.expected_volume(schemes[text], dist, nrep=NREP, rng=1)
            error = value.mc_se
        elif figure == "duration":
            # Ours is exact, but theirs is a mean of simulated samples, and has this error.
            value = schemes[text].expected_duration(dist)
            ends = [
                schemes[text].simulate(dist, rng=seed)["time"].max()
                for seed in range(quick.size(200, 3))
            ]
            error = np.std(ends) / np.sqrt(2 * NREP)
        else:
            value, error = schemes[text].duration_ratio(sc.Chen.distribution(shape=2, rate=1)), 0.0
        yield text, "plan", "", figure, float(value), error, NREP


def rerun(key, n_jobs=WORKERS):
    paper, parts = PAPERS[key], []
    for shape, rows in quick.some(iter(PRINTED[PRINTED["paper"] == key].groupby("shape"))):
        dist, plans = paper.truth(shape), rows["method"] == "plan"
        figures = list(planned(dist, rows[plans]))
        for prior, own in rows[~plans].groupby(rows["method"].str.endswith(" 2")):
            figures += studied(paper, dist, own, int(prior), n_jobs)
        ours = pd.DataFrame(figures, columns=[*KEYS, "ours", "mc_se", "n_valid"])
        parts.append(rows.merge(ours, "left", KEYS, validate="one_to_one"))
    table = pd.concat(parts)
    return table.assign(verdict=verdicts(table, paper.nrep))


def verdicts(table, their_nrep):
    """Within three Monte Carlo errors of both studies, and the last printed digit."""
    printed = table["printed"].astype(float)
    digit = 10.0 ** -table["printed"].str.partition(".")[2].str.len()
    error = table["mc_se"] * np.sqrt(1 + NREP / their_nrep)
    # A mean with a heavy tail, such as that of a rate from five failures, settles nothing.
    unsettled = ~(table["mc_se"] < 0.1 * table["ours"].abs() + 0.005)
    agrees = (table["ours"] - printed).abs() <= 3 * error + digit
    return np.select([unsettled, agrees], ["unsettled", "agrees"], "differs")


def main(keys):
    warnings.simplefilter("ignore", sc.SurvcensWarning)  # n_valid says the same
    tables = []
    for key in keys or PAPERS:
        began = time.perf_counter()
        tables.append(rerun(key))
        print(f"{PAPERS[key].name}: {time.perf_counter() - began:.0f} s", flush=True)
    table = pd.concat(tables)
    OUTPUT.parent.mkdir(exist_ok=True)
    table.to_csv(OUTPUT, index=False, float_format="%.4g")
    groups = [table[name] for name in ("paper", "table", "method")]
    print(pd.crosstab(groups, table["verdict"]).to_string(), f"\nEvery figure is in {OUTPUT}.")


if __name__ == "__main__":
    main(sys.argv[1:])
