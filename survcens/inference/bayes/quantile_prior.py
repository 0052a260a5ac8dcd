"""A prior on a quantile, such as B10, in place of one on the scale or rate.

The quantile and the shapes are independent a priori, and the scale follows from them. See
docs/methods/bayes.md.

References
----------
Meeker, W. Q. and Escobar, L. A. (1998). Statistical Methods for Reliability Data. Wiley.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...arguments import is_number, quoted
from ...errors import DataError, MethodError
from ...families.parameter import Link
from ...numerics import Array, Real, quiet
from ...numerics.jet import Jet, variable
from ...numerics.roots import elementwise_root
from ...parameters.layout import Layout, constant_layout
from ..quantities.predictions import quantile_target
from ..quantities.targets import Target
from .joint_prior import JointPrior, independent_prior, is_improper


@dataclass(frozen=True)
class QuantilePrior(JointPrior):
    """The entries of the scale stand for each group's time by which `fraction` has failed."""

    fraction: float = field(kw_only=True)

    replaces_first = True

    @cached_property
    def _target(self) -> Target:
        return quantile_target(constant_layout(self.layout.family), None, self.fraction)

    @property
    def names(self) -> list[str]:
        names = list(self.layout.names)
        groups = [f"[{group}]" for group in self.layout.first.predictor.groups or ()] or [""]
        names[self.layout.eta_entries] = [f"B{100 * self.fraction:g}{each}" for each in groups]
        return names

    @property
    def links(self) -> list[Link]:
        links = list(self.layout.links)
        links[self.layout.eta_entries] = [self._target.link] * self.layout.first.predictor.size
        return links

    def _shapes(self, theta: Array) -> list[Real]:
        return [block.constant_value(theta) for block in self.layout.shapes]

    def _quantiles(self, eta: Jet, shapes: list[Real]) -> Jet:
        return self._target.function(self._target.at[:, 0], [eta, *map(Jet, shapes)])

    def _etas(self, theta: Array) -> Array:
        first = self.layout.first
        return np.tensordot(first.predictor.to_terms, theta[first.place], 1)

    @quiet
    def link(self, theta: Array) -> Array:
        linked = self.layout.link(theta)
        quantiles = self._quantiles(Jet(self._etas(theta)), self._shapes(theta))
        linked[self.layout.eta_entries] = quantiles.value
        return linked

    @quiet
    def log_link_jacobian(self, theta: Array) -> Array:
        etas = self._etas(theta)
        slopes = self._quantiles(variable(etas, 0), self._shapes(theta)).first[0]
        return np.log(np.abs(slopes + np.zeros(etas.shape))).sum(axis=0)

    @quiet
    def from_link(self, linked: Array) -> Array:
        first = self.layout.first
        theta = self.layout.from_link(linked)
        etas = self._etas_with(linked[first.place], self._shapes(theta))
        theta[first.place] = np.tensordot(np.linalg.inv(first.predictor.to_terms), etas, 1)
        return theta

    def _etas_with(self, quantiles: Array, shapes: list[Real]) -> Array:
        target = self._target
        if (
            target.inverse
            and (etas := target.inverse(quantiles, target.at[:, 0], shapes)) is not None
        ):
            return etas

        def excess(eta: Array, wanted: Array, *own_shapes: Array) -> Array:
            found = self._quantiles(variable(eta, 0), list(own_shapes))
            return np.sign(found.first[0]) * (found.value - wanted)

        return elementwise_root(excess, 0.0, [quantiles, *shapes])


def quantile_prior(layout: Layout, given: Mapping[Any, Any]) -> QuantilePrior:
    """The joint prior from a dict in which one key is ("quantile", fraction)."""
    keys = [key for key in given if isinstance(key, tuple)]
    key = keys[0]
    if len(keys) > 1 or len(key) != 2 or key[0] != "quantile" or not _is_fraction(key[1]):
        raise DataError(
            f"prior has the keys {', '.join(map(repr, keys))}. Beside the names of parameters it "
            'takes one key such as ("quantile", 0.1), with a fraction failed between 0 and 1.'
        )
    if not (layout.common_shapes and layout.first.predictor.natural):
        raise MethodError(
            f"A prior on {key!r} takes the place of one scale or rate, so it needs ~ 1 or "
            "~ 0 + group, common shapes, and a scale that is not fixed. Put priors on the "
            "parameters, or give prior as a function of them."
        )
    if is_improper(given[key]):
        raise DataError(
            f"The prior on {key!r} must be proper, such as scipy.stats.lognorm(0.5, scale=1000)."
        )
    others = {name: part for name, part in given.items() if name != key}
    scale_names = {form.parameter for form in layout.family.forms.values()}
    scale_names.add(layout.first.predictor.name)
    if both := [name for name in others if str(name).partition("[")[0] in scale_names]:
        raise DataError(
            f"The prior on {key!r} takes the place of that on {quoted(both)}. Leave out one."
        )
    base = independent_prior(layout, others)
    parts = list(base.parts)
    parts[layout.eta_entries] = [given[key]] * layout.first.predictor.size
    return QuantilePrior(base.layout, parts, fraction=float(key[1]))


def _is_fraction(value: Any) -> bool:
    return is_number(value) and bool(0 < value < 1)
