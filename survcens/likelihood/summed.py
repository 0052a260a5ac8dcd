"""The log-likelihood of separate samples, each with parameters of its own."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from ..numerics import Array
from ..parameters.layout import Layout
from ..sample import SeparateSamples
from .loglik import Likelihood
from .solver import Bounds


def places_of(layouts: Sequence[Layout]) -> list[slice]:
    """Where each vector stands, when all are laid end to end."""
    ends = accumulate((layout.size for layout in layouts), initial=0)
    return [slice(start, end) for start, end in pairwise(ends)]


class SummedLikelihood(Likelihood):
    """The sum of the `parts`, whose Hessian is block diagonal."""

    def __init__(self, layout: Layout, parts: Sequence[Likelihood]) -> None:
        self.layout = layout
        self.parts = parts
        self.sample = SeparateSamples.of([part.sample for part in parts])
        self.places = places_of([part.layout for part in parts])
        self.working_limits = np.vstack([part.working_limits for part in parts])
        if any(part.bounds is not None for part in parts):
            size = self.sample.size
            bounds = [part.bounds or Bounds.none(part.layout.size, size) for part in parts]
            self.bounds = Bounds(*map(np.vstack, zip(*bounds, strict=True)))

    def take(self, problems: Array) -> Likelihood:
        if self.sample.size == 1:
            return self
        return SummedLikelihood(self.layout, [part.take(problems) for part in self.parts])

    def value(self, theta: Array) -> Array:
        pairs = zip(self.parts, self.places, strict=True)
        return np.sum([part.value(theta[place]) for part, place in pairs], axis=0)

    def evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        gradient = np.zeros((len(theta), max(theta.shape[1], self.sample.size)))
        hessian = np.zeros((len(theta), *gradient.shape))
        total = np.zeros(gradient.shape[1])
        for part, place in zip(self.parts, self.places, strict=True):
            value, gradient[place], hessian[place, place] = part.evaluate(theta[place])
            total += value
        return total, gradient, hessian
