"""The likelihood of a proportional family with its rates maximised out."""

from __future__ import annotations

from copy import copy
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..families.base import Point, Proportional
from ..families.layout import Layout
from ..numerics import Array, quiet
from ..numerics.jet import Jet, variable
from ..numerics.stacked import columns, weighted_sum
from ..sample import Sample
from .solver import Objective


def concentrates(layout: Layout, sample: Sample) -> bool:
    """Whether each group of rows has a rate of its own, and all share the shapes."""
    if not (isinstance(layout.family, Proportional) and layout.common_shapes):
        return False
    groups = sample.groups if sample.right_censored else None
    return groups is not None and len(groups) == layout.first.predictor.size


class _Group(NamedTuple):
    """The rows that share a rate."""

    x: Array
    units: Array
    failed: Array
    failures: Array
    top: Array


class Concentrated(Objective):
    """A function of the shapes alone, as rate = failures / sum(units G) in each group."""

    def __init__(self, layout: Layout, sample: Sample) -> None:
        family = layout.family
        assert isinstance(family, Proportional) and sample.groups is not None
        self.family = family
        self.layout = layout
        # Where the shapes that are estimated stand in the layout's vector.
        self.places = [block.place.start for block in layout.free_shapes]
        self.working_limits = layout.working_limits[self.places]
        self.stretch = 0 if len(self.places) == 1 else None
        self.groups = []
        for rows in sample.groups:
            x, units, failed = sample.log_time[rows], sample.units[rows], sample.failed[rows]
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
        return np.full(theta.shape, 0.5)

    def shapes(self, theta: Array, *, derivatives: bool = False) -> Point:
        """The estimated shapes `theta`, with those that are fixed."""
        free = (variable(value, i) if derivatives else Jet(value) for i, value in enumerate(theta))
        return [
            next(free)
            if block.predictor.fixed is None
            else Jet(block.predictor.fixed / block.parameter.sign)
            for block in self.layout.shapes
        ]

    def _baseline(self, group: _Group, shapes: Point) -> tuple[Jet, Jet]:
        log_baseline, log_slope = self.family.baseline(group.x, shapes)
        if not self.family.has_scale:
            log_baseline = log_baseline - self.family.baseline(group.top, shapes)[0]
        return log_baseline, log_slope

    def _group_term(self, group: _Group, shapes: Point) -> Jet:
        log_baseline, log_slope = self._baseline(group, shapes)
        exposure = log_baseline.exp().map(lambda part: weighted_sum(group.units, part))

        def over_failures(part: Array) -> Array:
            if getattr(part, "ndim", 0) < 2:
                return group.failures * part
            return weighted_sum(group.failed, part)

        hazards = log_baseline.map(over_failures) + log_slope.map(over_failures)
        return hazards + exposure.log() * -group.failures

    def _total(self, shapes: Point) -> Jet:
        """The concentrated log-likelihood, less `offset`."""
        return reduce(Jet.__add__, [self._group_term(group, shapes) for group in self.groups])

    @property
    def offset(self) -> Array:
        return (self.failures * (np.log(self.failures) - 1)).sum(axis=0) - self._log_times

    def value(self, theta: Array) -> Array:
        return self._total(self.shapes(theta)).value

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        total = self._total(self.shapes(theta, derivatives=True))
        axes = range(len(theta))
        gradient = np.array([total.first[i] for i in axes])
        hessian = np.array([[total.second[min(i, j), max(i, j)] for j in axes] for i in axes])
        return total.value, gradient, hessian

    @quiet
    def log_exposure(self, theta: Array) -> Array:
        """log sum(units G) in each group."""
        shapes = self.shapes(theta)
        return np.array(
            [
                np.log(weighted_sum(group.units, np.exp(self._baseline(group, shapes)[0].value)))
                + self.family.baseline(group.top, shapes)[0].value
                for group in self.groups
            ]
        )

    def with_rates(self, theta: Array, log_rates: Array) -> Array:
        """All working parameters, from the shapes and the log rate of each group."""
        return np.concatenate([log_rates / self.rate_factor(theta), theta])

    def rate_factor(self, theta: Array) -> Any:
        """What multiplies eta to give the log rate."""
        return self.family.forms["rate"].factor([shape.value for shape in self.shapes(theta)])
