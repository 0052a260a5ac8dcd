"""What the acceptance tests share: the checks of a producer's risk."""

from __future__ import annotations

from ... import remedies
from ...arguments import whole_number
from ...errors import DataError

# The most failures that a test is made to allow, so that it keeps a producer's risk.
MAX_FAILURES = 20_000


def allowed_failures(
    failures: int | None, good: float | None, producer_risk: float | None, name: remedies.Remedy
) -> int:
    """The failures that were given, or 0. `good` is the value, called `name`, that should pass."""
    if (good is None) != (producer_risk is None):
        raise DataError(
            f"{name} and {remedies.PRODUCER_RISK} go together: the second is the probability of "
            "rejecting a product that has the first. Give both, or neither."
        )
    if failures is not None and good is not None:
        raise DataError(
            f"With {remedies.PRODUCER_RISK}, the failures to allow are part of the answer. Leave "
            f"out {remedies.FAILURES}."
        )
    return 0 if failures is None else whole_number(failures, "failures", least=0)


def too_close(good: remedies.Remedy) -> DataError:
    return DataError(
        f"No test that allows up to {MAX_FAILURES:,} failures keeps both risks, because {good} is "
        f"so close to the requirement. Raise it, or raise alpha or {remedies.PRODUCER_RISK}."
    )
