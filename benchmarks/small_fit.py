"""A small fit by formula beside R's survreg: `python -m benchmarks.small_fit`.

It needs R, and none of the peers in Python. The two sides take turns, so that a busy machine slows
both alike, and the turn with the median ratio is shown.
"""

from __future__ import annotations

import sys

import numpy as np
import pandas as pd

import survcens as sc

from . import quick
from .settings import PLAN, WEIBULL
from .survreg import survreg
from .timing import agree, print_gains, processor_seconds

TURNS = quick.size(9, 1)
FITS = 100


def main() -> None:
    declared = PLAN.simulate(WEIBULL, rng=1)
    units = declared.loc[declared.index.repeat(declared["count"])]
    plain = pd.DataFrame({name: units[name].to_numpy() for name in ("time", "event")})
    formula = "Surv(time, event) ~ 1"
    fits = {
        "A declared test": lambda: sc.Weibull.from_formula("time ~ 1", declared).fit(),
        "A plain frame, as R has it": lambda: sc.Weibull.from_formula(formula, plain).fit(),
    }
    turns = {label: [] for label in fits}
    for _ in range(TURNS):
        if (in_r := survreg(plain, formula, FITS)) is None:
            sys.exit("This needs Rscript, with the package survival.")
        theirs, (intercept, shape) = in_r
        for label, fit in fits.items():
            agree(fit().params, [np.exp(intercept), shape])
            turns[label].append((processor_seconds(lambda fit=fit: fit().bse, FITS, 3), theirs))
    rows = []
    for label, pairs in turns.items():
        ours, theirs = sorted(pairs, key=lambda pair: pair[1] / pair[0])[TURNS // 2]
        rows.append((label, ours, "survreg", theirs, 1.3))
    print_gains(rows)


if __name__ == "__main__":
    main()
