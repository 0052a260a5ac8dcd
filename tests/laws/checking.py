"""Putting one law to one case, and judging what comes of it."""

from dataclasses import astuple
from functools import cache

import matplotlib.pyplot as plt
import numpy as np

import survcens as sc

from ..support import cautions_allowed
from .cases import Case
from .identities import IDENTITIES
from .questions import QUESTIONS, Noisy
from .refusals import ADVICE, REFUSALS

LAWS = [*QUESTIONS, *IDENTITIES]
# Two solvers stop within this relative distance of each other's limits and predictions.
TOLERANCE = 2e-4


def _attempt(question, case):
    """The answer, or the refusal. Any other error escapes."""
    try:
        with cautions_allowed():
            return question(case)
    except sc.SurvcensError as error:
        return error
    finally:
        plt.close("all")


@cache
def _works(remedy, case):
    return not isinstance(_attempt(ADVICE[remedy], case), sc.SurvcensError)


def answer(question, case):
    """The answer; or None after a refusal that is expected, and that has a remedy that works."""
    found = _attempt(question, case)
    if not isinstance(found, sc.SurvcensError):
        return found
    message = str(found)
    expected = any(words in message and when(case) for words, when in REFUSALS.items())
    assert expected, f"This refusal is not in REFUSALS: {message}"
    # No change but weights bears on a remedy, so the others share one trial.
    plain = case if case.counts_as == "weights" else Case(*astuple(case)[:4])
    works = any(_works(words, plain) for words in ADVICE if words in message)
    assert works, f"No remedy in this refusal works, or is in ADVICE: {message}"
    return None


def _values_and_slack(found, change):
    values, slack, same_draws = found if isinstance(found, Noisy) else Noisy(found, 0.0)
    values = np.asarray(values, float)
    slack = 0.0 if change in same_draws else slack
    return values.ravel(), np.broadcast_to(slack, values.shape).ravel()


def assert_same(before, after, change=None):
    one, slack = _values_and_slack(before, change)
    other, other_slack = _values_and_slack(after, change)
    assert one.shape == other.shape and not np.isnan(one).any(), (one, other)
    slack = 1e-7 + np.maximum(slack, other_slack)
    # NumPy 1 cannot take an array of tolerances beside infinite values, so go one by one.
    close = np.vectorize(np.isclose, otypes=[bool])(one, other, TOLERANCE, slack)
    assert close.all(), (one, other)


def check(law, case, change):
    """Hold a case to one law. It returns whether there was an answer, and not just a refusal."""
    if law in IDENTITIES:
        return answer(lambda case: IDENTITIES[law](case) or True, case) is not None
    before, after = (answer(QUESTIONS[law], each) for each in case.pair(change))
    if before is None or after is None:
        # No simulation can repeat weights, and no closed form takes an offset.
        assert (before is None) == (after is None) or change in ("whole weights", "zero offset")
        return False
    assert_same(before, after, change)
    return True
