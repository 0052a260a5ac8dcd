"""The cost and the noise of "best" intervals: `python -m benchmarks.best`.

Name sections (release, commands, structures, families, fleets, errors) to run only those.
`--release` is a folder with an earlier version's source. `--classic` is one with Meeker and
Escobar's data sets, as CSV files with the columns of the R package SMRD. Times are processor times.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import survcens as sc
from survcens.families.registry import families

from . import best_runs, quick
from .timing import duration, print_costs, print_table

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "tests" / "data" / "models"


def once(work, *arguments):
    """The processor time of one run."""
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def python(source, *arguments):
    """Run Python on one thread with the package in `source`. Returns its output and its time."""
    settings = {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    line = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(line, check=True, capture_output=True, env=os.environ | settings)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def noise(runs):
    """The root mean square of the limits' standard deviations over seeds, over the width."""
    limits = np.array([run["limits"] for run in runs])
    width = np.diff(limits.mean(axis=0))
    return np.sqrt(np.mean((limits.std(axis=0, ddof=1) / width) ** 2))


def spread_over_error(runs):
    """Each limit's spread over seeds, over the error that it reports: pooled, and the largest."""
    spread = np.std([run["limits"] for run in runs], axis=0, ddof=1)
    reported = np.sqrt(np.mean(np.square([run["mc_se"] for run in runs]), axis=0))
    ratios = spread[reported > 0] / reported[reported > 0]
    return f"{np.sqrt(np.mean(ratios**2)):.2f}", f"{ratios.max():.2f}"


def release(options):
    arguments = [
        best_runs.__file__,
        options.seeds,
        quick.size(5, 1),
        *filter(None, [options.classic]),
    ]
    sources = ROOT, options.release or ROOT
    print_versions(*(json.loads(python(source, *arguments)[0]) for source in sources))


def print_versions(ours, theirs):
    rows, gains = [], []
    for name in ours:
        both = ours[name], theirs[name]
        now, before = (np.mean([run["seconds"] for run in runs]) for runs in both)
        gains.append(before / now)
        times = duration(now), duration(before), f"{before / now:.2g}"
        noises = [f"{noise(runs):.2%}" for runs in both]
        rows.append([name, *times, *noises, *spread_over_error(ours[name])])
    header = ["Work", "Time", "Release", "Ratio", "Noise", "Release", "Spread / `mc_se`", "Largest"]
    print_table(header, rows)
    print(f"\nThe geometric mean of the ratios is {np.exp(np.mean(np.log(gains))):.2g}.")


def command(*arguments):
    return python(ROOT, "-m", "survcens", *arguments)[1]


def commands(options):
    lines = (
        [[path] for path in sorted(Path(options.classic).glob("*.csv"))] if options.classic else []
    )
    lines.append([MODELS / "nevada.csv", "--nevada"])
    lines.append([MODELS / "two_populations.csv", "--family", "mixture(weibull, weibull)"])
    rows = []
    for path, *flags in quick.some(lines):
        label = f"`{' '.join([path.name, *flags])}`"
        best, profile = (
            command("fit", path, *flags, *more) for more in ([], ["--interval=profile"])
        )
        rows.append((label, best, "`--interval profile`", profile, 1.5))
    print_costs(rows)


def simulated(model, scheme, formula="time ~ 1", **params):
    return model.from_formula(formula, scheme.simulate(model.distribution(**params), rng=1))


def two_modes():
    model = sc.competing({"a": sc.Weibull, "b": sc.Weibull})
    params = {"a.scale": 1, "a.shape": 3, "b.scale": 1.5, "b.shape": 1}
    return simulated(
        model, sc.TypeI(30, 1.2), "Surv(time, event, cause=cause, count=count) ~ 1", **params
    )


def structure_models():
    yield "Two competing risks, 30 units", two_modes()
    frame = pd.read_csv(MODELS / "two_populations.csv")
    mixture = sc.mixture([sc.Weibull, sc.Weibull])
    yield "A mixture, 150 units", mixture.from_formula("Surv(time, event) ~ 1", frame)
    threshold = sc.threshold(sc.LogNormal)
    yield (
        "A threshold, 40 units",
        simulated(threshold, sc.TypeI(40, 3), mu=0, sigma=0.8, threshold=1),
    )
    steps = sc.step_stress(sc.Weibull, pd.DataFrame({"start": [0, 60, 100], "volts": [20, 30, 45]}))
    frame = pd.read_csv(MODELS / "step_stress.csv")
    yield f"Step stress, {len(frame)} units", steps.from_formula("time ~ np.log(volts)", frame)


def prediction(result, which, at=None, seed=1):
    return result.get_prediction(which=which, at=at).summary_frame(method="best", rng=seed)


def structures(_):
    rows = []
    for name, model in quick.some(structure_models()):
        # Each has a result of its own, as a result keeps its replicates.
        mean = once(prediction, model.fit(), "mean")
        b10 = once(prediction, model.fit(), "quantile", 0.1)
        rows.append((f"{name}: the mean", mean, "B10", b10, 5))
    print_costs(rows)


def best_and_profile(model):
    """The seconds that each takes for all the parameters."""
    return [
        once(lambda result, method: result.conf_int(method=method, rng=1), model.fit(), each)
        for each in ("best", "profile")
    ]


def all_families(_):
    """Every family on every bundled data set to which it can be fitted. The worst are listed."""
    rows = []
    for data, response in quick.some(sc.datasets.listing()["response"].items()):
        frame = sc.datasets.load(data)
        for name in quick.some(families(), 3):
            try:
                model = getattr(sc, name).from_formula(f"{response} ~ 1", frame)
                best, profile = best_and_profile(model)
            except (sc.NoEstimateError, sc.DataError):
                continue
            three = model.problem.layout.size == 3
            rows.append((f"{name}, `{data}`", best, "profile", profile, 15 if three else 30))
    rows.sort(key=lambda row: -row[1] / row[3] / row[4])
    ratios = np.array([row[1] / row[3] for row in rows])
    print_costs(rows[: max(5, sum(row[1] / row[3] > row[4] for row in rows))])
    print(f"\nOf {len(rows)} fits, the median ratio is {np.median(ratios):.2g}.")


def fleet(life, units):
    """Units of staggered ages up to 1."""
    rng = np.random.default_rng(1)
    age = rng.uniform(0.05, 1, units)
    lifetime = life.ppf(rng.random(units))
    return pd.DataFrame({"age": np.minimum(age, lifetime), "event": lifetime <= age})


def fleet_models(multiple):
    """Fleets of 3,000 units times `multiple`, all with about 40 failures."""
    longer = multiple**0.5
    life = sc.Weibull.distribution(scale=5 * longer, shape=2)
    frame = fleet(life, 3000 * multiple)
    yield "A Weibull", sc.Weibull.from_formula("age ~ 1", frame)
    steps = sc.step_stress(sc.Weibull, pd.DataFrame({"start": [0, 0.5], "volts": [20, 30]}))
    yield "Step stress", steps.from_formula("age ~ np.log(volts)", frame)
    threshold = sc.threshold(sc.Weibull)
    life = threshold.distribution(scale=3.5 * longer, shape=2, threshold=0.2)
    yield "A threshold", threshold.from_formula("age ~ 1", fleet(life, 3000 * multiple))


def fleets(_):
    small, large = (
        {name: best_and_profile(model)[0] for name, model in quick.some(fleet_models(multiple))}
        for multiple in (1, 10)
    )
    print_costs(
        (f"{name}, 30,000 units", large[name], "3,000 units", small[name], 1.5) for name in small
    )


def errors(_):
    """Whether the errors that a structure reports for the limits of B10 are their real spread."""
    rows = []
    for name, model in quick.some(structure_models()):
        tables = [
            prediction(model.fit(), "quantile", 0.1, seed) for seed in range(quick.size(10, 2))
        ]
        runs = [
            {"limits": each[["lower", "upper"]], "mc_se": each.attrs["mc_se"]} for each in tables
        ]
        rows.append([name, *spread_over_error(runs)])
    print_table(["B10 of", "Spread / `mc_se`", "Largest"], rows)


SECTIONS = {
    "release": release,
    "commands": commands,
    "structures": structures,
    "families": all_families,
    "fleets": fleets,
    "errors": errors,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(SECTIONS))
    parser.add_argument("--release")
    parser.add_argument("--classic")
    parser.add_argument("--seeds", type=int, default=quick.size(12, 2))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for section in options.sections:
            SECTIONS[section](options)


if __name__ == "__main__":
    main()
