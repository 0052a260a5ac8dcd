"""What a study adds to a user's function. Run it as ``python -m benchmarks.own_methods``."""

from functools import partial

import survcens as sc

from . import quick
from .timing import duration, print_table, processor_seconds

REPLICATES = quick.size(2000, 20)
# The most seconds that a replicate may take beyond the function's own.
AIM = 0.3e-3
MODES = sc.competing({"a": sc.Weibull, "b": sc.Weibull})
SETTINGS = {
    "A progressive test": (sc.Weibull.distribution(shape=2, scale=1), sc.Progressive("10, 0*19")),
    "A joint test": (sc.Weibull.distribution(shape=2, scale=[1, 2]), sc.BalancedJoint("5, 0*19")),
    "Competing risks": (
        MODES.distribution(**{"a.scale": 1, "a.shape": 1, "b.scale": 1, "b.shape": 2}),
        sc.HybridI(50, 40, 1),
    ),
    "Three levels of stress": (
        sc.Weibull.regression("~ x", {"Intercept": 1, "x": -1, "shape": 2}),
        sc.Experiment(({"x": x}, sc.TypeI(30, 1)) for x in (0, 1, 2)),
    ),
}


def rows():
    """The estimator does no work, so all of its study's time is added: simulation included."""
    for label, (life, design) in SETTINGS.items():
        answer = dict(life.params)
        idle = {"idle": lambda _, answer=answer: answer}
        work = partial(sc.study, life, design, idle, nrep=REPLICATES, rng=1)
        added = processor_seconds(work, repeat=3) / REPLICATES
        simulate = processor_seconds(partial(design.simulate, life, rng=1))
        verdict = duration(AIM) + (", missed" if added > AIM else "")
        yield label, duration(added), verdict, f"{simulate / added:.0f}"


if __name__ == "__main__":
    print_table(["Samples", "Added", "At most", "Times as fast as simulate"], rows())
