"""The likelihood of a proportional family with its rates maximised out."""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from ..families.base import Point, Proportional
from ..families.parameter import LOG
from ..numerics import Array, Real, quiet
from ..numerics.jet import Jet, variable
from ..numerics.stacked import columns, weighted_sum
from ..parameters.layout import Layout
from ..sample import Sample
from .solver import Objective


class _Group(NamedTuple):
    """The rows that share a rate."""

    x: Array
    units: Array
    failed: Array
    failures: Array
    top: Array


class _GroupTerm(NamedTuple):
    """A group's part of the likelihood. A `relative` exposure is in units of G at the top."""

    total: Jet
    log_exposure: Jet
    relative: bool


def _power_law_at(group: _Group, log_shape: float) -> tuple[Jet, Callable[[], Jet]]:
    """`Concentrated.curve` for G = t^shape, from the mean and variance of log G under exposure."""
    shape = math.exp(log_shape)
    log_baseline = shape * group.x
    exposure = group.units * np.exp(log_baseline)
    total = exposure.sum()
    mean = exposure.dot(log_baseline) / total
    variance = exposure.dot(log_baseline * log_baseline) / total - mean * mean
    of_failures = group.failed.dot(log_baseline)
    failures = group.failures
    concentrated = Jet(
        of_failures + failures * (log_shape - math.log(total)),
        {0: of_failures + failures * (1 - mean)},
        {(0, 0): of_failures - failures * (mean + variance)},
    )

    def log_rate() -> Jet:
        unit = shape * group.top
        slope = -mean - unit
        return Jet(math.log(failures / total) - unit, {0: slope}, {(0, 0): slope - variance})

    return concentrated, log_rate


class Concentrated(Objective):
    """A function of the shapes alone, as rate = failures / sum(units G) in each group."""

    def __init__(self, layout: Layout, sample: Sample) -> None:
        family = layout.family
        assert isinstance(family, Proportional) and sample.groups is not None
        self.family = family
        self.layout = layout
        # Where the shapes that are estimated stand in the layout's vector.
        self.places = [block.place.start for block in layout.free_shapes]
        self._hints = family.solver
        self._coordinates = [i for i, each in enumerate(layout.shapes, 1) if each.predictor.size]
        self.working_limits = layout.working_limits[self.places]
        self.stretch = 0 if [each.parameter.link for each in layout.free_shapes] == [LOG] else None
        self.groups = []
        for rows in sample.groups:
            x = sample.log_time[rows]
            units = sample.units[rows]
            failed = sample.failed[rows]
            if units.all():
                top = x.max(axis=0)
            else:
                top = np.where(units > 0, x, x.min(axis=0)).max(axis=0)
                x = np.minimum(x, top)
            # Measured against the longest time, G cannot overflow.
            relative = x - top if family.has_scale else x
            self.groups.append(_Group(relative, units, failed, failed.sum(axis=0), top))
        self.failures = np.array([group.failures for group in self.groups])
        self._log_times = weighted_sum(sample.failed, sample.log_time)

    def take(self, problems: Array) -> Concentrated:
        part = copy(self)
        part.groups = [
            _Group(*(columns(array, problems) for array in group)) for group in self.groups
        ]
        part.failures = columns(self.failures, problems)
        part._log_times = columns(self._log_times, problems)
        return part

    def weights(self, theta: Array) -> Array:
        return self._hints.shape_weights(self._coordinates, theta)

    def shapes(self, theta: Array, *, derivatives: bool = False) -> Point:
        """The estimated shapes `theta`, with those that are fixed."""
        free = (variable(value, i) if derivatives else Jet(value) for i, value in enumerate(theta))
        return [
            next(free) if block.known is None else Jet(block.known) for block in self.layout.shapes
        ]

    def _baseline(self, group: _Group, shapes: Point) -> tuple[Jet, list[Jet], bool]:
        """G and the terms of log(dG/dx), and whether G is measured against its value at the top."""
        family = self.family
        if not family.has_scale and (plain := family.plain_baseline(group.x, group.top, shapes)):
            return *plain, False
        log_baseline, log_slope = family.baseline(group.x, shapes)
        if not family.has_scale:
            log_baseline = log_baseline - family.baseline(group.top, shapes)[0]
        return log_baseline.exp(), [log_baseline, log_slope], True

    def _group_term(self, group: _Group, shapes: Point) -> _GroupTerm:
        baseline, log_growth, relative = self._baseline(group, shapes)
        total = weighted_sum if group.x.ndim == 2 else np.dot

        def over_failures(part: Array) -> Array:
            if getattr(part, "ndim", 0) < group.x.ndim:
                return group.failures * part
            return total(group.failed, part)

        log_exposure = baseline.map(partial(total, group.units)).log()
        hazards = reduce(Jet.__add__, [term.map(over_failures) for term in log_growth])
        return _GroupTerm(hazards + log_exposure * -group.failures, log_exposure, relative)

    def _total(self, groups: list[_Group], shapes: Point) -> Jet:
        """The concentrated log-likelihood, less `offset`."""
        return reduce(Jet.__add__, [self._group_term(group, shapes).total for group in groups])

    @property
    def offset(self) -> Array:
        return (self.failures * (np.log(self.failures) - 1)).sum(axis=0) - self._log_times

    def value(self, theta: Array) -> Array:
        return self._total(self.groups, self.shapes(theta)).value

    def _flat_groups(self) -> list[_Group]:
        """The groups of one problem: arithmetic is far quicker on scalars than on arrays of one."""
        return [_Group(*(each.T[0] for each in group)) for group in self.groups]

    def curve(self) -> Callable[[float], tuple[Jet, Callable[[], Jet]]]:
        """For one problem of one group: from its log shape to the total, and to the log rate."""
        (group,) = self._flat_groups()
        if self.family.is_power_law:
            return partial(_power_law_at, group)

        def at(log_shape: float) -> tuple[Jet, Callable[[], Jet]]:
            shape = variable(log_shape, 0)
            term = self._group_term(group, [shape])

            def log_rate() -> Jet:
                unit = self._log_unit(group, [shape], term.relative)
                return float(np.log(group.failures)) - (term.log_exposure + unit)

            return term.total, log_rate

        return at

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        groups = self.groups
        p = len(theta)
        if theta.shape[1] == 1:
            groups = self._flat_groups()
            theta = theta[:, 0]
        total = self._total(groups, self.shapes(theta, derivatives=True))
        gradient = np.array([total.first[i] for i in range(p)])
        hessian = np.array([total.second[min(i, j), max(i, j)] for i in range(p) for j in range(p)])
        return np.array(total.value, ndmin=1), gradient.reshape(p, -1), hessian.reshape(p, p, -1)

    @quiet
    def log_exposure(self, theta: Array) -> Array:
        """log sum(units G) in each group."""
        shapes = self.shapes(theta)
        logs = []
        for group in self.groups:
            baseline, _, relative = self._baseline(group, shapes)
            unit = self._log_unit(group, shapes, relative).value
            logs.append(np.log(weighted_sum(group.units, baseline.value)) + unit)
        return np.array(logs)

    def value_and_exposure(self, theta: Array) -> tuple[Array, Array]:
        """`value` and `log_exposure`, for the cost of one."""
        shapes = self.shapes(theta)
        terms = [self._group_term(group, shapes) for group in self.groups]
        logs = [
            term.log_exposure.value + self._log_unit(group, shapes, term.relative).value
            for group, term in zip(self.groups, terms, strict=True)
        ]
        return reduce(np.add, [term.total.value for term in terms]), np.array(logs)

    def _log_unit(self, group: _Group, shapes: Point, relative: bool) -> Jet:
        return self.family.baseline(group.top, shapes)[0] if relative else Jet(0.0)

    def with_rates(self, theta: Array, log_rates: Array) -> Array:
        """All working parameters, from the shapes and the log rate of each group."""
        return np.concatenate([log_rates / self.rate_factor(theta), theta])

    def rate_factor(self, theta: Array) -> Real:
        """What multiplies eta to give the log rate."""
        return self.family.forms["rate"].factor([shape.value for shape in self.shapes(theta)])
