"""Time Tierney-Kadane means and exact exponential intervals: `python -m benchmarks.methods`."""

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

import survcens as sc

from . import quick
from .settings import PLAN, arrays
from .timing import agree, print_costs, print_gains, processor_seconds

PRIOR = {"shape": sc.priors.Gamma(2, 1), "rate": sc.priors.Gamma(1.5, 3)}
REPLICATES = quick.size(20_000, 100)
LIFE = sc.Weibull.distribution(shape=1.5, rate=0.5)


def scipy_tierney_kadane(times, event, count):
    """The means of a Weibull's rate and shape, as a paper's script finds them."""
    failures = count @ event
    sum_of_logs = (count * event) @ np.log(times)

    def log_integral(extra_rate, extra_shape, start):
        of_rate = failures + PRIOR["rate"].shape - 1 + extra_rate
        of_shape = failures + PRIOR["shape"].shape - 1 + extra_shape

        def loss(logs):
            rate, shape = np.exp(logs)
            exposure = count @ times**shape + PRIOR["rate"].rate
            linear = shape * (sum_of_logs - PRIOR["shape"].rate)
            return rate * exposure - linear - of_rate * logs[0] - of_shape * logs[1]

        top = optimize.minimize(loss, start, method="L-BFGS-B")
        rate, shape = np.exp(top.x)
        first, second = ((count * times**shape) @ np.log(times) ** k for k in (1, 2))
        determinant = of_rate / rate**2 * (of_shape / shape**2 + rate * second) - first**2
        return -top.fun - np.log(determinant) / 2, top.x

    whole, mode = log_integral(0, 0, np.zeros(2))
    return [np.exp(log_integral(*extra, mode)[0] - whole) for extra in ((1, 0), (0, 1))]


def tierney_kadane():
    tests = [PLAN.simulate(LIFE, rng=seed) for seed in range(30)]
    res = sc.Weibull.from_formula("time ~ 1", tests[0], form="rate").fit()
    agree(res.bayes(PRIOR, "tierney-kadane").params, scipy_tierney_kadane(*arrays(tests[0])))
    rows = [arrays(test) for test in tests]
    theirs = processor_seconds(lambda: [scipy_tierney_kadane(*each) for each in rows]) / len(rows)
    options = {"prior": PRIOR, "nrep": REPLICATES, "rng": 1}
    ours = (
        processor_seconds(lambda: sc.study(LIFE, PLAN, ["tierney-kadane"], **options)) / REPLICATES
    )
    yield "A study replicate with Tierney-Kadane means", ours, "a loop over SciPy", theirs, 50


def exact_exponential():
    life = sc.Exponential.distribution(scale=1)
    for scheme in (
        sc.TypeI(20, 0.5),
        sc.HybridI(30, 15, 0.7),
        sc.HybridII(30, 15, 0.7),
        sc.TypeI(1000, 0.5),
        sc.HybridI(1000, 400, 0.5),
        sc.ProgressiveHybrid([2] * 10, 0.7),
    ):
        test = scheme.simulate(life, rng=1)

        def interval(method, test=test):
            """A new fit each time, since a result keeps its replicates."""
            return (
                sc.Exponential.from_formula("time ~ 1", test).fit().conf_int(method=method, rng=1)
            )

        exact, best = (
            processor_seconds(lambda name=name: interval(name)) for name in ("exact", "best")
        )
        yield f"An exact exponential interval under `{scheme!r}`", exact, '`"best"`', best, 1


if __name__ == "__main__":
    with threadpool_limits(1):
        print_gains(tierney_kadane())
        print_costs(exact_exponential())
