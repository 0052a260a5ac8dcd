"""Whether SciPy's optimisers, from random starts, beat our fits: `python -m benchmarks.maxima`.

The likelihoods here are written apart from survcens. As there, a rise where a component collapses
or where a threshold meets the first failure is no maximum.
"""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy import optimize, special

import survcens as sc

from . import quick

SAMPLES = quick.size(200, 1)


def weibull(t, log_scale, log_shape):
    """The log hazard and the cumulative hazard."""
    z = np.exp(log_shape) * (np.log(t) - log_scale)
    return log_shape + z - np.log(t), np.exp(z)


def weibull_terms(t, failed, *params):
    log_hazard, level = weibull(t, *params)
    return np.where(failed, log_hazard, 0) - level


def masked_modes(x, t, failed, cause):
    (one, first), (other, second) = weibull(t, *x[:2]), weibull(t, *x[2:])
    log_hazard = np.select([cause == "a", cause == "b"], [one, other], np.logaddexp(one, other))
    return np.where(failed, log_hazard, 0) - first - second


def mixture(x, t, failed, _):
    return np.logaddexp(
        special.log_expit(x[4]) + weibull_terms(t, failed, *x[:2]),
        special.log_expit(-x[4]) + weibull_terms(t, failed, *x[2:4]),
    )


def uncollapsed(x, t, failed):
    """No component is a chance cluster, by the rule that the docs give, with a margin."""
    share = np.exp(
        special.log_expit(x[4]) + weibull_terms(t, failed, *x[:2]) - mixture(x, t, failed, None)
    )[failed]
    first, last = np.quantile(t[failed], [0.2, 0.8])
    width = 1.57 / np.exp(max(x[1], x[3]))
    owned = min(share.sum(), (1 - share).sum())
    return width > (0.05 if owned < 10 else 0.02) * (1 - first / last) and owned > 2.2


def cure(x, t, failed, _):
    able = special.log_expit(x[2]) + weibull_terms(t, failed, *x[:2])
    return np.where(failed, able, np.logaddexp(able, special.log_expit(-x[2])))


def threshold(x, t, failed, _):
    age = t - t[failed].min() + np.exp(x[2])
    return weibull_terms(age, failed, *x[:2])


def steps(x, t, failed, _):
    exposure = np.minimum(t, 0.6) / np.exp(x[0]) + np.maximum(t - 0.6, 0) / np.exp(x[1])
    return weibull_terms(exposure, failed, 0, x[2]) - failed * np.where(t > 0.6, x[1], x[0])


class Case(NamedTuple):
    """`truth` draws the parameters. `proper` says whether a point of `terms` is a true maximum."""

    model: type
    formula: str
    truth: Callable
    terms: Callable
    size: int
    proper: Callable = lambda *_: True


CASES = {
    "masked modes": Case(
        sc.competing(sc.Weibull),
        "Surv(time, event, cause=cause) ~ 1",
        lambda u: {"a.scale": u(1, 3), "a.shape": u(0.6, 2), "b.scale": 1.3, "b.shape": u(2, 6)},
        masked_modes,
        4,
    ),
    "mixture": Case(
        sc.mixture([sc.Weibull, sc.Weibull]),
        "Surv(time, event) ~ 1",
        lambda u: {
            "c1.scale": u(0.1, 0.7),
            "c1.shape": u(0.8, 3),
            "c2.scale": 1.2,
            "c2.shape": u(2, 6),
            "c1.weight": u(0.15, 0.7),
        },
        mixture,
        5,
        uncollapsed,
    ),
    "cure": Case(
        sc.cure(sc.Weibull),
        "Surv(time, event) ~ 1",
        lambda u: {"scale": u(0.3, 1), "shape": u(0.8, 3), "fraction": u(0.2, 0.8)},
        cure,
        3,
    ),
    "threshold": Case(
        sc.threshold(sc.Weibull),
        "Surv(time, event) ~ 1",
        lambda u: {"scale": 0.8, "shape": u(1.3, 3.5), "threshold": u(0.1, 0.6)},
        threshold,
        3,
        lambda x, *_: x[1] > 0.01,
    ),
    "step stress": Case(
        sc.step_stress(sc.Weibull, {"start": [0, 0.6]}),
        "Surv(time, event) ~ 0 + step",
        lambda u: {"scale": [u(0.8, 1.5), u(0.3, 0.8)], "shape": u(0.8, 2)},
        steps,
        3,
    ),
}


def sample(case, rng):
    life = case.model.distribution(**case.truth(rng.uniform))
    test = sc.TypeI(int(rng.integers(30, 150)), rng.uniform(1.4, 2.5)).simulate(life, rng=rng)
    units = pd.DataFrame(test.loc[test.index.repeat(test["count"])].to_dict("list"))
    if "cause" in units:
        units["cause"] = units["cause"].where(rng.random(len(units)) > 0.3)
    return units.drop(columns="count")


def multi_start(case, units, starts, rng):
    """The highest proper maximum that L-BFGS-B and then Nelder-Mead reach."""
    t, failed = units["time"].to_numpy(), units["event"].to_numpy() == 1
    cause = units["cause"].to_numpy(object) if "cause" in units else None

    def cost(x):
        total = case.terms(x, t, failed, cause).sum()
        return -total if np.isfinite(total) else 1e10

    best = -np.inf
    with np.errstate(all="ignore"):
        for start in rng.normal(0, 1, (starts, case.size)):
            rough = optimize.minimize(cost, start, method="L-BFGS-B")
            found = optimize.minimize(cost, rough.x, method="Nelder-Mead")
            if case.proper(found.x, t, failed):
                best = max(best, -found.fun)
    return best


def verdict(name, seed, starts=20):
    case, rng = CASES[name], np.random.default_rng(seed)
    units = sample(case, rng)
    try:
        ours = case.model.from_formula(case.formula, units).fit().llf
    except sc.NoEstimateError:
        return "refused"
    gain = multi_start(case, units, starts, rng) - ours
    return "beaten" if gain > 1e-3 else "higher" if gain < -1e-3 else "equal"


def main():
    print("| Structure | The same | Ours is higher | SciPy's is higher | No estimate |")
    print("|---" * 5 + "|")
    for name in CASES:
        calls = (joblib.delayed(verdict)(name, seed) for seed in range(SAMPLES))
        counts = Counter(joblib.Parallel(quick.size(-1, 1))(calls))
        cells = [str(counts[kind]) for kind in ("equal", "higher", "beaten", "refused")]
        print("|", " | ".join([name, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
