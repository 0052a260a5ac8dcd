"""Time survcens beside its peers, on one core: `python -m benchmarks.speed`."""

from __future__ import annotations

import platform
import timeit
import warnings
from functools import partial
from importlib.metadata import version

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import survcens as sc

from . import peers, quick
from .settings import PLAN, WEIBULL, arrays
from .survreg import survreg
from .timing import agree, duration, print_gains, seconds

INVERSE = sc.InverseWeibull.distribution(shape=2, rate=1)
CHEN = sc.Chen.distribution(shape=2, rate=1.5)
REPLICATES = quick.size(200_000, 500)


def script_rows(test):
    line = test["group"].cat.codes.to_numpy() if "group" in test else 0
    return (*arrays(test), line)


def single_fits():
    test = PLAN.simulate(WEIBULL, rng=1)
    time, event, count = rows = arrays(test)
    res = sc.Weibull.from_formula("time ~ 1", test).fit()
    others = {}
    for name, fit in peers.WEIBULL_FITS.items():
        agree(res.params, fit(*rows))
        others[name] = seconds(partial(fit, *rows), 10)
    show("One small fit", others)
    peer = min(others, key=others.get)
    by_formula = seconds(lambda: sc.Weibull.from_formula("time ~ 1", test).fit().bse, 100)
    by_arrays = seconds(lambda: sc.Weibull(time, event=event, count=count).fit().bse, 200)
    bootstrap = seconds(lambda: res.bootstrap(REPLICATES, rng=1)) / REPLICATES
    study = seconds(lambda: sc.study(WEIBULL, PLAN, nrep=REPLICATES, rng=1)) / REPLICATES
    yield "Weibull fit with errors, by formula", by_formula, peer, others[peer], 5
    yield "The same from arrays", by_arrays, peer, others[peer], 25
    yield "A bootstrap replicate of it", bootstrap, peer, others[peer], 5000
    yield "A study replicate of it", study, peer, others[peer], 5000


def replicates():
    """Our side simulates and fits. The loop only fits, and starts at the truth as we do."""
    settings = [
        (sc.InverseWeibull, INVERSE, sc.HybridI(30, 20, 1.5), peers.inverse_weibull_loglik),
        (sc.Chen, CHEN, sc.BinomialRemovals(30, 15, 0.5), peers.chen_loglik),
    ]
    for model, dist, plan, loglik in settings:
        tests = [plan.simulate(dist, rng=seed) for seed in range(quick.size(40, 3))]
        fits = [model.from_formula("time ~ 1", test, form="rate").fit() for test in tests]
        start, samples = np.log(list(dist.params.values())), list(map(script_rows, tests))
        label = f"A replicate, {model.__name__}, {type(plan).__name__}"
        ours = seconds(partial(sc.study, dist, plan, nrep=REPLICATES, rng=1)) / REPLICATES
        loop = partial(peers.minimised, loglik, start, samples, "L-BFGS-B")
        agree([res.params[:2] for res in fits], loop())
        yield label, ours, "L-BFGS-B", seconds(loop) / len(samples), 500


def posteriors():
    two_lines = sc.Weibull.distribution(shape=1, rate=[0.5, 1])
    settings = [
        (
            sc.Weibull,
            sc.Weibull.distribution(shape=1, rate=1),
            sc.ProgressiveHybrid("2*10", 2),
            peers.weibull_loglik,
        ),
        (sc.InverseWeibull, INVERSE, sc.HybridI(30, 20, 1.5), peers.inverse_weibull_loglik),
        (sc.Weibull, two_lines, sc.BalancedJoint("7, 0*13, 3"), peers.weibull_loglik),
        (sc.Chen, CHEN, sc.BinomialRemovals(30, 15, 0.5), peers.chen_loglik),
    ]
    for model, dist, plan, loglik in settings:
        test, k = plan.simulate(dist, rng=1), len(dist.params)
        res = model.from_formula(
            "time ~ 0 + group" if dist.lines else "time ~ 1", test, form="rate"
        ).fit()
        post, began = res.bayes(rng=1), timeit.default_timer()
        draws, effective = peers.emcee_draws(
            loglik, np.log(res.params.to_numpy()[:k]), script_rows(test), np.random.default_rng(1)
        )
        theirs = (timeit.default_timer() - began) / effective
        agree(post.estimate("absolute")[:k], np.median(draws, axis=0), 0.08)
        ours = seconds(lambda res=res: res.bayes(rng=1).ess, 3) / post.ess
        yield f"Effective draw, {model.__name__}, {type(plan).__name__}", ours, "emcee", theirs, 100


def regression():
    rows = quick.size(1_000_000, 2000)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_normal((rows, 5)), columns=list("abcde"))
    life = np.exp(3 + frame @ [0.5, -0.3, 0.2, 0.1, -0.4]) * rng.weibull(1.5, rows)
    limit = rng.exponential(60, rows)
    frame = frame.assign(time=np.minimum(life, limit), event=(life <= limit).astype(int))
    formula = "Surv(time, event) ~ a + b + c + d + e"
    params, began = sc.Weibull.from_formula(formula, frame).fit().params, timeit.default_timer()
    agree(params, peers.lifelines_regression(frame))
    others = {"lifelines": timeit.default_timer() - began}
    if in_r := survreg(frame, formula, 1):
        agree(params, in_r[1])
        others["survreg"] = in_r[0]
    show("The regression", others)
    peer = min(others, key=others.get)
    ours = seconds(lambda: sc.Weibull.from_formula(formula, frame).fit().bse, repeat=3)
    yield f"Weibull regression, {rows:,} rows", ours, peer, others[peer], 10


def show(work, times):
    print(f"{work}:", ", ".join(f"{name} {duration(value)}" for name, value in times.items()))


def main():
    warnings.simplefilter("ignore")  # the peers' own
    packages = ("numpy", "scipy", "pandas", "surpyval", "lifelines", "emcee")
    print(
        f"Python {platform.python_version()};",
        ", ".join(f"{name} {version(name)}" for name in packages),
    )
    with threadpool_limits(1):
        rows = [*single_fits(), *replicates(), *posteriors(), *regression()]
    print_gains(rows)


if __name__ == "__main__":
    main()
