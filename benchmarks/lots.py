"""The speed of a fit with `(1 | lot)`: `python -m benchmarks.lots`."""

import numpy as np
import pandas as pd
from scipy import optimize, special

import survcens as sc

from . import quick
from .timing import agree, print_costs, print_gains, processor_seconds

FORMULA = "Surv(time, event) ~ load + (1 | lot)"
NODES, WEIGHTS = special.roots_hermitenorm(11)


def sample(lots, units):
    """Weibull lives, of which about a quarter outlast the test."""
    rng = np.random.default_rng(1)
    lot, load = np.repeat(np.arange(lots), units), rng.random(lots * units)
    life = np.exp(7 - load + 0.4 * rng.standard_normal(lots)[lot]) * rng.weibull(2, len(lot))
    data = {"lot": lot, "load": load, "time": np.minimum(life, 850), "event": life < 850}
    return pd.DataFrame(data)


def fit(data):
    return sc.Weibull.from_formula(FORMULA, data).fit()


def by_lbfgsb(data):
    """The same adaptive rule in NumPy, maximised with SciPy's own differences for a gradient."""
    lot, load, failed = (data[name].to_numpy() for name in ("lot", "load", "event"))
    x = np.log(data["time"].to_numpy())
    member = np.arange(lot.max() + 1)
    starts = np.searchsorted(lot, member)

    def minus_loglik(values):
        intercept, slope, log_shape, log_sd = values
        shape, pull = np.exp(log_shape), np.exp(log_shape + log_sd)
        residual = shape * (x - intercept - slope * load)
        mode = np.zeros(len(member))
        for _ in range(100):
            hazard = np.exp(residual - pull * mode[lot])
            curvature = 1 + pull**2 * np.add.reduceat(hazard, starts)
            step = (pull * np.add.reduceat(hazard - failed, starts) - mode) / curvature
            mode += np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-6:
                break
        z = mode[:, None] + NODES / np.sqrt(curvature)[:, None]
        w = residual[:, None] - pull * z[lot]
        rows = failed[:, None] * (w + log_shape - x[:, None]) - np.exp(w)
        terms = np.add.reduceat(rows, starts) + (NODES**2 - z**2) / 2 + np.log(WEIGHTS)
        return -(special.logsumexp(terms, axis=1) - np.log(2 * np.pi * curvature) / 2).sum()

    found = optimize.minimize(minus_loglik, [x.mean(), 0, 0, -1], method="L-BFGS-B", tol=1e-12)
    return [*found.x[:2], *np.exp(found.x[2:])]


def gains():
    for lots, units in quick.some([(6, 15), (50, 40), (400, 50)]):
        data = sample(lots, units)
        agree(fit(data).params, by_lbfgsb(data))
        ours, theirs = (processor_seconds(lambda f=f, d=data: f(d), 1, 3) for f in (fit, by_lbfgsb))
        yield f"A fit of {lots} lots of {units}", ours, "L-BFGS-B", theirs, 10


def costs():
    small, large = sample(quick.size(200, 5), 50), sample(quick.size(2000, 50), 50)
    many, few = (processor_seconds(lambda d=d: fit(d), 1, 2) for d in (large, small))
    yield f"A fit of {len(large):,} rows, in lots of 50", many, "a tenth of them", few, 12
    data = sample(6, 15)

    def limits(method):
        b10 = fit(data).get_prediction({"load": 0}, "quantile", 0.1)
        return b10.conf_int(0.1, method, rng=1)

    best, profile = (processor_seconds(lambda m=m: limits(m), 1, 2) for m in ("best", "profile"))
    yield '"best" limits on B10, with 6 lots of 15', best, "profile limits", profile, 30


if __name__ == "__main__":
    print_gains(gains())
    print_costs(costs())
