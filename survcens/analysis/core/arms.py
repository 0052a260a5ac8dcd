"""From the tests that a frame records to the arms of an experiment that can be simulated."""

from dataclasses import replace

import numpy as np

from ...arguments import MAX_SIMULATED_ROWS
from ...data.core.observations import Observations
from ...data.core.record import RecordedTest
from ...errors import SchemeError
from ...inference.simulation.simulators import Arm
from ...numerics import Array
from ...schemes.conventional import Complete

# An undeclared complete sample larger than this is not simulated as one.
_MOST_INFERRED_UNITS = 1_000_000


def is_complete(rows: Observations) -> bool:
    """Whether every unit was watched from age 0 until it failed, at a known time."""
    complete = rows.lower is None and not rows.truncated and not rows.right_censored.any()
    return bool(complete and rows.count.sum() <= _MOST_INFERRED_UNITS)


def complete_test(rows: Observations, places: Array) -> RecordedTest:
    group = np.zeros(len(places), np.intp)
    scheme = Complete(int(rows.count[places].sum()))
    return RecordedTest(scheme, [], places, group, scheme.audit(rows.take(places).history(group)))


def arm_of(test: RecordedTest, rows: Observations, working: Array | None) -> Arm:
    """`working` is the working design of all the `rows`."""
    n_groups = len(test.scheme.line_sizes)
    arm = Arm(test.scheme, None, test.history.to_sample(n_groups), labels=test.labels)
    if working is None:
        return arm
    held = rows.count[test.rows] > 0
    count = rows.count[test.rows][held].astype(np.int64)
    design = working[test.rows][held]
    group = test.line[held]
    first = design[[np.argmax(group == index) for index in range(n_groups)]]
    if np.allclose(design, first[group], rtol=0, atol=1e-12):
        return replace(arm, design=first)
    if count.sum() > MAX_SIMULATED_ROWS:
        raise SchemeError(
            f"With covariates that vary within a test, at most {MAX_SIMULATED_ROWS:,} units can "
            "be simulated. Use a profile-likelihood interval."
        )
    return replace(arm, design=np.repeat(design, count, axis=0), unit_group=np.repeat(group, count))
