"""Five "best" intervals over several seeds, as JSON: what `benchmarks.best` compares by version.

It uses only what every release has, and is run as a script, with the version on its path.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import survcens as sc


def models(classic):
    """Each name with a model. Those of Meeker and Escobar's data need the folder `classic`."""
    fans = sc.datasets.load("generator_fans")
    yield "Weibull, fans", sc.Weibull.from_formula("Surv(hours, status) ~ 1", fans)
    yield "Gamma, fans", sc.Gamma.from_formula("Surv(hours, status) ~ 1", fans)
    if classic:
        device = pd.read_csv(Path(classic, "device_a.csv"))
        device["event"] = device["event"] == "Failed"
        formula = "Surv(hours, event, count=count) ~ arrhenius(celsius)"
        yield "Lognormal regression, Device A", sc.LogNormal.from_formula(formula, device)
        device = pd.read_csv(Path(classic, "device_g.csv"))
        device["event"] = device["mode"].isin(["Surge", "Wearout"])
        device["mode"] = device["mode"].where(device["event"])
        formula = "Surv(kilocycles, event, cause=mode) ~ 1"
        yield "Two Weibull modes, Device G", sc.competing(sc.Weibull).from_formula(formula, device)
    bearings = sc.datasets.load("ball_bearings")
    yield (
        "Generalized gamma, bearings",
        sc.GeneralizedGamma.from_formula("revolutions ~ 1", bearings),
    )


def run(model, seed):
    result = model.fit()
    start = time.process_time()
    table = result.conf_int(method="best", rng=seed)
    return {
        "seconds": time.process_time() - start,
        "limits": table.to_numpy().tolist(),
        "mc_se": table.attrs.get("mc_se"),
    }


def main(seeds=1, cases=1, classic=None):
    warnings.simplefilter("ignore")
    chosen = list(models(classic))[: int(cases)]
    runs = {name: [run(model, seed) for seed in range(int(seeds))] for name, model in chosen}
    print(json.dumps(runs))


if __name__ == "__main__":
    main(*sys.argv[1:])
