"""Separate fits as one, so that every interval method serves the system that they make."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import linalg

from ..families.base import Point
from ..likelihood.fit import BatchFit, Estimator
from ..likelihood.solver import Maximum
from ..likelihood.summed import places_of
from ..numerics import Array
from ..numerics.jet import Jet, constants
from ..parameters.freezing import Frozen
from ..parameters.layout import Layout
from ..parameters.predictor import Predictor
from ..sample import Sample, SeparateSamples
from ..structures.system import Component, Gate, SystemLife
from .intervals.landmarks import starts_of
from .quantities.targets import Input, coordinate_inputs
from .simulation.simulators import Simulator


def known_component(frozen: Frozen) -> Component:
    layout, theta, design = frozen
    point = constants([np.ravel(each) for each in layout.values(theta, design)])
    return Component(layout.family, lambda _: point)


def fitted_component(layout: Layout, row: Array | None, place: slice) -> Component:
    """The units at one `row` of the working design of the fit whose vector is at `place`."""
    inputs = coordinate_inputs(layout, None if row is None else row.T)
    return Component(layout.family, partial(_coordinates, layout, inputs, place))


def _coordinates(layout: Layout, inputs: Sequence[Input], place: slice, vector: Point) -> Point:
    def linear(own: Input) -> Jet:
        terms = zip(own.weights, vector[place][own.place], strict=True)
        return sum((entry * weight for weight, entry in terms), Jet(own.offset))

    return layout.tied([linear(each) for each in inputs])


@dataclass(frozen=True)
class _EachItsOwn(Estimator):
    """Refits each sample as it was fitted. The whole has an estimate if every part has."""

    fits: Sequence[BatchFit]

    def estimate(
        self, layout: Layout, sample: Sample, start: Array | None, tolerance: float
    ) -> Maximum:
        assert isinstance(sample, SeparateSamples) and start is not None
        places = places_of([fit.layout for fit in self.fits])
        maxima = [
            fit.estimator.estimate(fit.layout, own, start[place], tolerance)
            for fit, own, place in zip(self.fits, sample.samples, places, strict=True)
        ]
        theta, values, found, settled = zip(*maxima, strict=True)
        return Maximum(np.vstack(theta), np.sum(values, 0), np.all(found, 0), np.all(settled, 0))


@dataclass(frozen=True)
class SeparateTests(Simulator):
    """Simulates the sample of each of the `fits`, by its own simulator."""

    fits: Sequence[BatchFit]
    simulators: Sequence[Simulator]
    description = "parametric, simulating each part's sample under its own censoring"

    def _parts(self, fit: BatchFit) -> list[tuple[Simulator, BatchFit]]:
        places = places_of([own.layout for own in self.fits])
        return [
            (simulator, replace(own, theta=fit.theta[place]))
            for simulator, own, place in zip(self.simulators, self.fits, places, strict=True)
        ]

    def rows(self, fit: BatchFit) -> int:
        return sum(simulator.rows(own) for simulator, own in self._parts(fit))

    def draw(self, fit: BatchFit, owner: Array, rng: np.random.Generator) -> Sample:
        pairs = zip(self._parts(fit), rng.spawn(len(self.fits)), strict=True)
        return SeparateSamples.of([each.draw(own, owner, stream) for (each, own), stream in pairs])


def system_layout(gate: Gate, fits: Sequence[BatchFit]) -> Layout:
    family = SystemLife(gate, [fit.layout for fit in fits])
    unused, *entries = (each.name for each in family.parameters)
    return Layout(family, [Predictor(unused, fixed=0.0), *map(Predictor, entries)])


def system_fit(layout: Layout, fits: Sequence[BatchFit]) -> BatchFit:
    """The `fits`, each of one sample, as a fit of the `system_layout` that was made of them."""
    whole = BatchFit(
        layout,
        SeparateSamples.of([fit.sample for fit in fits]),
        np.vstack([fit.theta for fit in fits]),
        np.sum([fit.loglik for fit in fits], axis=0),
        _EachItsOwn(fits),
    )
    vars(whole).update(compact=whole)
    return whole


def with_starts(whole: BatchFit, fits: Sequence[BatchFit]) -> BatchFit:
    """Tell a profile where to seek other maxima: at each part's starts, the rest at their MLEs."""
    if whole.family.solver.multimodal and whole.explored.starts is None:
        starts = []
        for fit, place in zip(fits, places_of([each.layout for each in fits]), strict=True):
            if fit.family.solver.multimodal:
                starts.append(np.repeat(whole.theta[:, None], starts_of(fit).shape[1], axis=1))
                starts[-1][place] = starts_of(fit)
        whole.explored.starts = np.concatenate(starts, axis=1)
    return whole


def with_wald_covariance(whole: BatchFit, fits: Sequence[BatchFit]) -> BatchFit:
    """With each part's own covariance, which may be robust, and which outlasts its rows."""
    blocks = linalg.block_diag(*(fit.wald_covariance[..., 0] for fit in fits))
    return replace(whole, reported_covariance=blocks[..., None])
