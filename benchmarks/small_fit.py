"""A small fit by formula beside R's survreg: `python -m benchmarks.small_fit`.

It needs R, and none of the peers in Python. The two sides take turns, so that a busy machine slows
both alike.
"""

from __future__ import annotations

import sys

import numpy as np
import pandas as pd

import survcens as sc

from .settings import PLAN, WEIBULL
from .survreg import survreg
from .timing import agree, print_gains, seconds

TURNS = 5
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
    ours = dict.fromkeys(fits, np.inf)
    theirs = np.inf
    for _ in range(TURNS):
        if (in_r := survreg(plain, formula, FITS)) is None:
            sys.exit("This needs Rscript, with the package survival.")
        theirs = min(theirs, in_r[0])
        for label, fit in fits.items():
            agree(fit().params, [np.exp(in_r[1][0]), in_r[1][1]])
            ours[label] = min(ours[label], seconds(lambda fit=fit: fit().bse, FITS, repeat=3))
    print_gains([(label, time, "survreg", theirs, 1.3) for label, time in ours.items()])


if __name__ == "__main__":
    main()
