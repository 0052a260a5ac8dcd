"""Progressive tests with a time limit."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .sequential import PlannedRemovals
from .stopping import StoppingRule


@dataclass(frozen=True, repr=False)
class ProgressiveHybrid(PlannedRemovals):
    """`Progressive`, but withdrawing all survivors at the time limit at the latest.

    Parameters
    ----------
    removals : sequence of int, or str
        One entry for each planned failure, the last included.
    time_limit : float
    n : int, optional
        Checked against ``len(removals) + sum(removals)``.

    Examples
    --------
    >>> sc.ProgressiveHybrid("2*10", time_limit=80).n
    30
    """

    removals: Sequence[int] | str
    time_limit: float
    n: int | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_times("time_limit")

    @property
    def _rule(self) -> StoppingRule:
        return StoppingRule(self.failures, self.time_limit)


@dataclass(frozen=True, repr=False)
class GeneralizedProgressiveHybrid(PlannedRemovals):
    """`ProgressiveHybrid`, but running on, as planned, until enough units have failed.

    With X[j] the j-th of m planned failures, it stops at
    max(X[min_failures], min(X[m], time_limit)).

    Parameters
    ----------
    removals : sequence of int, or str
        One entry for each planned failure, the last included.
    min_failures : int
        The fewest failures that the test sees.
    time_limit : float
    n : int, optional
        Checked against ``len(removals) + sum(removals)``.

    Examples
    --------
    >>> sc.GeneralizedProgressiveHybrid("2*10", min_failures=4, time_limit=80).n
    30
    """

    removals: Sequence[int] | str
    min_failures: int
    time_limit: float
    n: int | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_times("time_limit")
        self._check_min_failures()

    @property
    def _rule(self) -> StoppingRule:
        return StoppingRule(self.failures, self.time_limit, self.min_failures)
