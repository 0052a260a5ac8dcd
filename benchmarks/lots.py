"""The speed of a fit with `(1 | lot)`: `python -m benchmarks.lots`."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize, special

import survcens as sc

from . import quick
from .timing import agree, print_costs, print_gains, processor_seconds

FORMULA = "Surv(time, event) ~ load + (1 | lot)"
SIZES = [(6, 15), (50, 40), (400, 50)]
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


def maximised(minus_loglik, x):
    found = optimize.minimize(minus_loglik, [x.mean(), 0, 0, -1], method="L-BFGS-B", tol=1e-12)
    return [*found.x[:2], *np.exp(found.x[2:])]


def weibull_by_lbfgsb(data):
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

    return maximised(minus_loglik, x)


def lognormal_by_lbfgsb(data):
    """The same again. The normal tail, which is costly, is taken for the survivors alone."""
    lot, load, failed = (data[name].to_numpy() for name in ("lot", "load", "event"))
    x = np.log(data["time"].to_numpy())
    member = np.arange(lot.max() + 1)
    starts, alive = np.searchsorted(lot, member), np.flatnonzero(~failed)
    log_root = np.log(2 * np.pi) / 2

    def minus_loglik(values):
        intercept, slope, log_sigma, log_sd = values
        residual = (x - intercept - slope * load) / np.exp(log_sigma)
        pull = np.exp(log_sd - log_sigma)
        mode, bend = np.zeros(len(member)), np.ones(len(x))
        for _ in range(100):
            score = residual - pull * mode[lot]
            w = score[alive]
            score[alive] = hazard = np.exp(-w * w / 2 - log_root - special.log_ndtr(-w))
            bend[alive] = hazard * (hazard - w)
            curvature = 1 + pull**2 * np.add.reduceat(bend, starts)
            step = (pull * np.add.reduceat(score, starts) - mode) / curvature
            mode += step
            if np.abs(step).max() < 1e-6:
                break
        z = mode[:, None] + NODES / np.sqrt(curvature)[:, None]
        w = residual[:, None] - pull * z[lot]
        rows = -w * w / 2 - (log_root + log_sigma + x[:, None])
        rows[alive] = special.log_ndtr(-w[alive])
        terms = np.add.reduceat(rows, starts) + (NODES**2 - z**2) / 2 + np.log(WEIGHTS)
        return -(special.logsumexp(terms, axis=1) - np.log(2 * np.pi * curvature) / 2).sum()

    return maximised(minus_loglik, x)


def on_our_loglike(model, data):
    def minus_loglik(values):
        return -model.loglike([*values[:2], *np.exp(values[2:])]) / len(data)

    return maximised(minus_loglik, np.log(data["time"]))


def fit_seconds(build):
    """A model keeps its fit, so each run has a new one."""
    models = [build() for _ in range(5)]
    return processor_seconds(lambda: models.pop().fit(), repeat=len(models))


def gains():
    peers = [(sc.Weibull, weibull_by_lbfgsb), (sc.LogNormal, lognormal_by_lbfgsb)]
    for (family, peer), (lots, units) in quick.some(list(product(peers, SIZES))):
        data = sample(lots, units)
        build = partial(family.from_formula, FORMULA, data)
        agree(build().fit().params, peer(data))
        theirs = "L-BFGS-B, in NumPy", processor_seconds(partial(peer, data))
        label = f"{family.__name__}, {lots} lots of {units}"
        yield f"{label}: fit() of a built model", fit_seconds(build), *theirs, 10
        yield (
            f"{label}: from the formula",
            processor_seconds(lambda b=build: b().fit()),
            *theirs,
            10,
        )
    data = sample(*quick.size(SIZES[1], SIZES[0]))
    for family in quick.some([sc.Weibull, sc.LogNormal, sc.LogLogistic, sc.Gamma]):
        build = partial(family.from_formula, FORMULA, data)
        peer = partial(on_our_loglike, build(), data)
        agree(build().fit().params, peer())
        label = f"{family.__name__}, {len(data):,} units: fit() of a built model"
        yield (
            label,
            fit_seconds(build),
            "L-BFGS-B on our loglike",
            processor_seconds(peer, 1, 3),
            10,
        )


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
