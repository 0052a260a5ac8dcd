"""How often each 5% limit of `predict_test` misses the first and third failure of ten new units.

Given a past test, the probability of a miss follows from the true distribution of that failure.
Run it as ``python -m benchmarks.future_test``.
"""

import warnings

import numpy as np
from scipy import stats

import survcens as sc

from . import quick

PAST_TESTS = quick.size(300, 2)
FUTURE = sc.TypeII(10, 3)
WEIBULL = sc.Weibull.distribution(shape=2, scale=1)
LOGNORMAL = sc.LogNormal.distribution(mu=0, sigma=0.5)
CHEN = sc.Chen.distribution(shape=0.8, rate=1)
SETTINGS = [
    (sc.Weibull, WEIBULL, sc.TypeII(20, 5)),
    (sc.Weibull, WEIBULL, sc.TypeI(30, float(WEIBULL.ppf(0.2)))),
    (sc.LogNormal, LOGNORMAL, sc.HybridI(20, 10, float(LOGNORMAL.ppf(0.4)))),
    (sc.Chen, CHEN, sc.TypeII(20, 10)),
]


def misses(model, life, scheme):
    """The mean probability of a miss, by failure and side, and the samples without an estimate."""
    found = []
    for seed in range(PAST_TESTS):
        try:
            res = model.from_formula("time ~ 1", scheme.simulate(life, rng=seed)).fit()
        except sc.NoEstimateError:
            continue
        limits = res.predict_test(FUTURE, 0.1, rng=seed).loc[[1, 3], ["lower", "upper"]]
        number = np.array([[1], [3]])
        below = stats.beta.cdf(life.cdf(limits.to_numpy()), number, FUTURE.n - number + 1)
        found.append(np.abs(below - [0, 1]).ravel())
    error = np.std(found, axis=0).max() / np.sqrt(len(found))
    return np.mean(found, axis=0), error, PAST_TESTS - len(found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sc.SurvcensWarning)
    for model, life, scheme in SETTINGS:
        rates, error, skipped = misses(model, life, scheme)
        cells = " | ".join(f"{100 * rate:.1f}" for rate in rates)
        print(
            f"| {model.__name__} | `{scheme!r}` | {cells} | {100 * error:.1f} | {skipped} |",
            flush=True,
        )
