"""Structures beside SurPyval and reliability, on one core: `python -m benchmarks.structures`."""

import warnings
from functools import partial

import numpy as np
import surpyval
from reliability import Fitters
from threadpoolctl import threadpool_limits

import survcens as sc

from . import quick
from .timing import duration, print_gains, seconds

PLAN = sc.TypeI(100, 200)
REPLICATES = quick.size(5000, 100)
SILENT = {"print_results": False, "show_probability_plot": False}


def by_reliability(fitter, time, failed):
    return fitter(failures=time[failed], right_censored=time[~failed], **SILENT)


# Each peer returns its estimates in our order.


def competing(time, failed, cause):
    def each(fit):
        return [value for mode in "ab" for value in fit(cause == mode)]

    def two_parameters(own):
        found = by_reliability(Fitters.Fit_Weibull_2P, time, own)
        return found.alpha, found.beta

    return {
        "SurPyval": partial(each, lambda own: surpyval.Weibull.fit(time, 1 - own).params),
        "reliability": partial(each, two_parameters),
    }


def cure(time, failed, _):
    def one():
        found = surpyval.Weibull.fit(time, 1 - failed, lfp=True)
        return [*found.params, float(found.ff(1e30))]

    def other():
        found = by_reliability(Fitters.Fit_Weibull_DS, time, failed)
        return found.alpha, found.beta, found.DS

    return {"SurPyval": one, "reliability": other}


def threshold(time, failed, _):
    def one():
        found = surpyval.Weibull.fit(time, 1 - failed, offset=True)
        return [*found.params, found.gamma]

    def other():
        found = by_reliability(Fitters.Fit_Weibull_3P, time, failed)
        return found.alpha, found.beta, found.gamma

    return {"SurPyval": one, "reliability": other}


def mixture(time, failed, _):
    def one():
        found = surpyval.MixtureModel.fit(time, 1 - failed, dist=surpyval.Weibull, m=2)
        return [*np.ravel(found.params), found.w[0]]

    def other():
        found = by_reliability(Fitters.Fit_Weibull_Mixture, time, failed)
        return found.alpha_1, found.beta_1, found.alpha_2, found.beta_2, found.proportion_1

    return {"SurPyval": one, "reliability": other}


CASES = [
    (sc.competing(sc.Weibull), [300, 0.9, 180, 4], competing, 1000),
    (sc.cure(sc.Weibull), [60, 1.5, 0.5], cure, 1000),
    (sc.threshold(sc.Weibull), [100, 2.5, 50], threshold, 1000),
    (sc.mixture([sc.Weibull] * 2), [30, 1.5, 160, 5, 0.35], mixture, 100),
]
NAMES = {
    competing: ["a.scale", "a.shape", "b.scale", "b.shape"],
    cure: ["scale", "shape", "fraction"],
    threshold: ["scale", "shape", "threshold"],
    mixture: ["c1.scale", "c1.shape", "c2.scale", "c2.shape", "c1.weight"],
}


def compared(model, values, peers, aim):
    life = model.distribution(**dict(zip(NAMES[peers], values, strict=True)))
    test = PLAN.simulate(life, rng=1)
    units = test.loc[test.index.repeat(test["count"])]
    cause = units["cause"].to_numpy(object) if "cause" in units else None
    res, times = model.from_formula("time ~ 1", test).fit(), {}
    for name, fit in peers(units["time"].to_numpy(), units["event"].to_numpy() == 1, cause).items():
        shortfall = res.llf - res.model.loglike(fit())
        assert -1e-6 < shortfall < 0.05, (name, shortfall)
        times[name] = seconds(fit, repeat=10)
    print(f"{peers.__name__}:", ", ".join(f"{k} {duration(v)}" for k, v in times.items()))
    peer = min(times, key=times.get)
    one = seconds(lambda: model.from_formula("time ~ 1", test).fit().bse, 10, repeat=10)
    replicate = seconds(lambda: res.bootstrap(REPLICATES, rng=1), repeat=10) / REPLICATES
    yield f"A fit, {peers.__name__}", one, peer, times[peer], 5
    yield "A bootstrap replicate of it", replicate, peer, times[peer], aim


def main():
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print_gains([row for case in CASES for row in compared(*case)])


if __name__ == "__main__":
    main()
