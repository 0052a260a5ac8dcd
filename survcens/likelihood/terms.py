"""Sorting a sample's rows by the kind of term that they add to the log-likelihood."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..families.base import IMPOSSIBLE, Family, Point
from ..numerics import Array, Selection
from ..numerics.jet import Jet, log_sum, select
from ..sample import Sample, rows_where
from .intervals import log_incidence, log_interval_probability

BLOCK_ROWS = 2**13  # long samples are summed in pieces that stay in cache


class Term(NamedTuple):
    """Rows that each add `weight * function(*times, point)`, on some of the coordinates."""

    function: Callable[..., Jet]
    coordinates: Sequence[int] | None
    rows: Selection | None
    times: list[Array]
    weight: Array
    design: Array | None

    def at(self, point: Point) -> Jet:
        own = point if self.coordinates is None else [point[i] for i in self.coordinates]
        return self.function(*self.times, own)


# A function of some times and a point, those times, and the weight of each row.
_Kind = tuple[Callable[..., Jet], list[Any], Array]


def likelihood_terms(family: Family, sample: Sample) -> Iterator[Term]:
    if sample.log_truncation is not None:
        yield from in_blocks([_right_truncation(family, sample)], None, sample)
        entry = sample.log_entry
        if entry is not None:  # that term has allowed for the entry of its own rows
            entry = np.where(sample.truncated, -np.inf, entry)
        sample = replace(sample, log_entry=entry, log_truncation=None)
    if not family.failure_modes.factorises:
        yield from _terms(family, None, sample)
        return
    by_mode, rest = split_by_mode(sample)
    for mode, own in enumerate(by_mode):
        yield from _terms(*family.failure_modes.alone(mode), own)
    if rest is not None:
        yield from _terms(family, None, rest)


def _right_truncation(family: Family, sample: Sample) -> _Kind:
    """A right-truncated row is divided by its probability of failing between entry and limit."""
    assert sample.log_truncation is not None
    limit = np.where(sample.truncated, sample.log_truncation, sample.log_time)
    entry = -np.inf if sample.log_entry is None else sample.log_entry
    width = np.where(sample.truncated, limit - entry, np.inf)
    return (
        partial(log_interval_probability, family),
        [limit, width],
        -sample.units * sample.truncated,
    )


def split_by_mode(sample: Sample) -> tuple[list[Sample], Sample | None]:
    """A sample for each mode alone, and the failures that involve all modes, if there are any.

    Those are the masked ones, and those in intervals. Right truncation ties the modes together too.
    """
    assert sample.causes is not None
    exact = (
        sample.causes
        if sample.interval_censored is None
        else sample.causes * (sample.interval_censored == 0)
    )
    known = exact.sum(axis=0)
    plain = replace(
        sample, causes=None, interval_censored=None, log_width=None, log_truncation=None
    )
    by_mode = [
        replace(plain, failed=own, right_censored=sample.right_censored + known - own)
        for own in exact
    ]
    masked = sample.failed - known
    if sample.interval_censored is None and sample.log_truncation is None and not masked.any():
        return by_mode, None
    none = np.zeros((sample.rows, 1))
    return by_mode, replace(
        sample, failed=masked, right_censored=none, causes=sample.causes - exact
    )


def _kinds(family: Family, sample: Sample) -> Iterator[_Kind]:
    x = sample.log_time
    failed = sample.failed
    interval_censored = sample.interval_censored
    for mode in range(len(family.causes)):
        assert sample.causes is not None
        exact = own = sample.causes[mode]
        if sample.interval_censored is not None:
            exact = own * (sample.interval_censored == 0)
            interval_censored = interval_censored - (own - exact)
            yield partial(log_incidence, family, mode), [x, sample.log_width], own - exact
        failed = failed - exact
        yield partial(family.failure_modes.log_pdf, mode), [x], exact
    if family.causes and sample.suspects is not None:
        narrowed = ~sample.suspects.all(axis=0)
        exactly = partial(_log_of_suspects, family.failure_modes.log_pdf, 1)
        yield exactly, [x, *sample.suspects], failed * narrowed
        failed = failed * ~narrowed
        if interval_censored is not None:
            within = partial(_log_of_suspects, partial(log_incidence, family), 2)
            yield within, [x, sample.log_width, *sample.suspects], interval_censored * narrowed
            interval_censored = interval_censored * ~narrowed
    yield family.log_pdf, [x], failed
    yield family.log_sf, [x], sample.right_censored
    if interval_censored is not None:
        yield partial(log_interval_probability, family), [x, sample.log_width], interval_censored
    if sample.log_entry is not None:
        # Late entry divides by the survival to that age, like a censored row of negative weight.
        late = sample.log_entry > -np.inf
        yield family.log_sf, [np.where(late, sample.log_entry, x)], -sample.units * late


def _log_of_suspects(of_mode: Callable[..., Jet], count: int, *arguments: Any) -> Jet:
    """The log of a sum over the suspected modes. The arguments are `count` arrays of times, an
    array of suspects for each mode, and the point.
    """
    *arrays, point = arguments
    return log_sum(
        [
            select(suspected > 0, of_mode(mode, *arrays[:count], point), Jet(IMPOSSIBLE))
            for mode, suspected in enumerate(arrays[count:])
            if suspected.any()
        ]
    )


def _terms(family: Family, coordinates: Sequence[int] | None, sample: Sample) -> Iterator[Term]:
    return in_blocks(_kinds(family, sample), coordinates, sample)


def in_blocks(
    kinds: Iterable[_Kind], coordinates: Sequence[int] | None, sample: Sample
) -> Iterator[Term]:
    for function, times, weight in kinds:
        used = np.asarray(weight.any(axis=1))
        for start in range(0, sample.rows, BLOCK_ROWS):
            part = used[start : start + BLOCK_ROWS]
            if np.count_nonzero(part):
                rows = rows_where(part, start)
                design = None if sample.design is None else sample.design[rows]
                own = [each[rows] for each in times]
                yield _packed(Term(function, coordinates, rows, own, weight[rows], design))


def _packed(term: Term) -> Term:
    """Where each replicate uses few of the rows, those few. `rows` then no longer applies."""
    weight = term.weight
    glance = term.weight[:, :8]
    if term.design is not None or weight.shape[1] == 1 or len(weight) < 8:
        return term
    if np.count_nonzero(glance) > 0.6 * glance.size:
        return term
    idle = weight == 0
    needed = len(idle) - idle.sum(axis=0).min()
    if needed > 0.6 * len(idle):  # the sort would cost more than it saves
        return term
    order = np.argsort(idle, axis=0, kind="stable")[:needed]
    *times, weight = (np.take_along_axis(each, order, axis=0) for each in (*term.times, weight))
    return term._replace(rows=None, times=times, weight=weight)
