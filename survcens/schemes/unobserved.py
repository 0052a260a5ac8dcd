"""Tests in which the times of the first failures are not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arguments import MAX_REMOVALS, whole_number
from ..conversion import as_number
from ..errors import SchemeError
from ..numerics import Array
from ..parameters.law import Law
from ..sample import Sample
from .history import SAME_TIME, Failures, History, one_group
from .removals import parse_removals
from .sequential import SequentialScheme
from .stopping import StoppingRule


class _FirstUnseen(SequentialScheme):
    """Its first `unobserved` failures are known only to precede the first that is seen."""

    unobserved: Any

    @property
    def unseen_failures(self) -> int:
        return self.unobserved

    def _check_unobserved(self) -> None:
        self._set("unobserved", whole_number(self.unobserved, "unobserved", 0, error=SchemeError))

    def completed(self, failures: Failures) -> History:
        """`failures` are those that were seen."""
        unseen, due = self.unobserved, self._rule.failures - self.unobserved
        if len(failures.time) != due:
            extra = f" Row {failures.row[due]} is one too many." if len(failures.time) > due else ""
            raise SchemeError(
                f"{self!r} sees {due} failures after its {unseen} unobserved ones, but the rows "
                f"hold {len(failures.time)}.{extra} Give only the failures whose times were seen."
            )
        first = np.zeros(unseen, np.intp)
        order = np.append(first, np.arange(due))
        removed = failures.removed
        if removed is not None:
            removed = np.vstack([0 * removed[first], removed])
        rows = np.asarray(failures.row)[order]
        whole = super().completed(
            Failures(failures.time[order], failures.line[order], rows, removed)
        )
        if not unseen:
            return whole
        kept = slice(unseen - 1, None)
        time, failed = whole.time[kept], np.append(unseen, whole.failed[unseen:])
        return one_group(time, failed, whole.withdrawn[kept], np.append(0, time[1:]))

    def _expected_history(self, history: History, removed: Array | None) -> History:
        if history.lower is None:
            return super()._expected_history(history, removed)
        unseen = (history.failed > 0) & (history.lower < history.time)
        seen = replace(history, failed=history.failed * ~unseen).failures()
        ends = np.abs(history.time[unseen] / seen.time[:1].sum() - 1)
        if (
            history.failed[unseen].sum() != self.unobserved
            or history.lower[unseen].any()
            or (ends > SAME_TIME).any()
        ):
            raise SchemeError(
                f"{self!r} has {self.unobserved} failures between 0 and the first that is seen, "
                "and the rows do not. Give only the failures whose times were seen."
            )
        return self.completed(seen)

    def draw(self, law: Law, size: int, rng: np.random.Generator) -> Sample:
        whole, unseen = super().draw(law, size, rng), self.unobserved
        if not unseen:
            return whole
        seen = whole.part(np.append(unseen, np.arange(unseen, whole.rows)))
        first = (np.arange(seen.rows) == 0)[:, None]
        return Sample(
            seen.log_time,
            seen.failed * ~first,
            seen.right_censored * ~first,
            interval_censored=first * float(unseen),
            log_width=np.full(first.shape, np.inf),
        )

    def _unit_sample(self, left: Array, failed: Array) -> Sample:
        sample = super()._unit_sample(left, failed)
        if not self.unobserved:
            return sample
        x = np.where(failed, sample.log_time, np.inf)
        first_seen = np.partition(x, self.unobserved, axis=0)[self.unobserved]
        unseen = (x < first_seen).astype(float)
        return Sample(
            np.maximum(sample.log_time, first_seen),
            sample.failed - unseen,
            sample.right_censored,
            interval_censored=unseen,
            log_width=np.full((len(x), 1), np.inf),
        )


@dataclass(frozen=True, repr=False)
class GeneralProgressive(_FirstUnseen):
    """`Progressive`, after some first failures whose times are not seen.

    Parameters
    ----------
    unobserved : int
        The failures before the first that is seen. No unit is withdrawn at them.
    removals : sequence of int, or str
        One entry for each failure that is seen, the last included.
    n : int, optional
        Checked against ``unobserved + len(removals) + sum(removals)``.

    Examples
    --------
    >>> sc.GeneralProgressive(3, [2, 0, 0, 1]).n
    10
    """

    unobserved: int
    removals: Sequence[int] | str
    n: int | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        self._check_unobserved()
        whole_number(self.unobserved, "unobserved", 0, MAX_REMOVALS, SchemeError)
        self._set("removals", parse_removals(self.removals))
        implied = self.failures + sum(self._plan)
        if self.n is not None and as_number(self.n) != implied:
            raise SchemeError(
                f"The plan does not add up: its unobserved failures, those seen and the removals "
                f"make {implied}, not n={self.n}. List one removal for each failure that is seen."
            )
        self._set("n", implied)

    @property
    def failures(self) -> int:
        """The number of planned failures, the unobserved included."""
        return self.unobserved + len(self.removals)

    @property
    def _plan(self) -> Sequence[int]:
        return (*[0] * self.unobserved, *map(int, self.removals))

    @property
    def _rule(self) -> StoppingRule:
        return StoppingRule(self.failures)


@dataclass(frozen=True, repr=False)
class DoublyTypeII(_FirstUnseen):
    """`TypeII`, after some first failures whose times are not seen.

    Parameters
    ----------
    n : int
        Units on test.
    unobserved : int
        The failures before the first that is seen.
    failures : int
        The failure that ends the test, counted from the very first.

    Examples
    --------
    >>> sc.DoublyTypeII(20, unobserved=3, failures=15)
    DoublyTypeII(n=20, unobserved=3, failures=15)
    """

    n: int
    unobserved: int
    failures: int

    def __post_init__(self) -> None:
        self._check_counts("n", "failures")
        self._check_unobserved()
        if self.unobserved >= self.failures:
            raise SchemeError(
                f"unobserved={self.unobserved} leaves none of the failures={self.failures} to be "
                "seen. Count failures from the very first."
            )

    @property
    def _rule(self) -> StoppingRule:
        return StoppingRule(self.failures)
