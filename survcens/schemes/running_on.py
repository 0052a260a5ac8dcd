"""Progressive tests that may run past their last planned failure.

X[j] is the time of failure j, and m is the length of `removals`. Units are withdrawn at failures
1 to m - 1, and all that remain when the test stops.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from .sequential import RunningOn
from .stopping import StoppingRule


@dataclass(frozen=True, repr=False)
class ProgressiveHybridII(RunningOn):
    """`Progressive`, but running on to a time if the last planned failure comes before it.

    With X[m] that failure, it stops at max(X[m], time_limit).

    Parameters
    ----------
    removals : sequence of int, or str
        One entry for each planned failure, the last included.
    time_limit : float
    n : int, optional
        Checked against ``len(removals) + sum(removals)``.

    Examples
    --------
    >>> sc.ProgressiveHybridII("2*10", time_limit=80).n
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
        return StoppingRule(self.failures, min_time=self.time_limit)


@dataclass(frozen=True, repr=False)
class GeneralizedProgressiveHybridII(RunningOn):
    """`ProgressiveHybridII`, but never running past a second time.

    With X[m] the last planned failure, it stops at min(max(X[m], min_time), time_limit).

    Parameters
    ----------
    removals : sequence of int, or str
        One entry for each planned failure, the last included.
    min_time : float
        The shortest that the test runs.
    time_limit : float
    n : int, optional
        Checked against ``len(removals) + sum(removals)``.

    Examples
    --------
    >>> sc.GeneralizedProgressiveHybridII("2*10", min_time=50, time_limit=80).n
    30
    """

    removals: Sequence[int] | str
    min_time: float
    time_limit: float
    n: int | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_times("min_time", "time_limit")

    @property
    def _rule(self) -> StoppingRule:
        return StoppingRule(self.failures, self.time_limit, min_time=self.min_time)


@dataclass(frozen=True, repr=False)
class UnifiedProgressiveHybrid(RunningOn):
    """`GeneralizedProgressiveHybridII`, but running past the time limit if too few have failed.

    With X[j] the j-th of m planned failures, it stops at
    max(X[min_failures], min(max(X[m], min_time), time_limit)).

    Parameters
    ----------
    removals : sequence of int, or str
        One entry for each planned failure, the last included.
    min_failures : int
        The fewest failures that the test sees.
    min_time : float
        The shortest that the test runs.
    time_limit : float
    n : int, optional
        Checked against ``len(removals) + sum(removals)``.

    Examples
    --------
    >>> sc.UnifiedProgressiveHybrid("2*10", min_failures=4, min_time=50, time_limit=80).n
    30
    """

    removals: Sequence[int] | str
    min_failures: int
    min_time: float
    time_limit: float
    n: int | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_times("min_time", "time_limit")
        self._check_min_failures()

    @property
    def _rule(self) -> StoppingRule:
        return StoppingRule(self.failures, self.time_limit, self.min_failures, self.min_time)


@dataclass(frozen=True, repr=False)
class AdaptiveProgressiveI(RunningOn):
    """`Progressive`, but always stopping at the time limit, however many have failed by then.

    Parameters
    ----------
    removals : sequence of int, or str
        One entry for each planned failure, the last included.
    time_limit : float
    n : int, optional
        Checked against ``len(removals) + sum(removals)``.

    Examples
    --------
    >>> sc.AdaptiveProgressiveI("2*10", time_limit=80).n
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
        return StoppingRule(self.units - sum(self._plan), self.time_limit)
