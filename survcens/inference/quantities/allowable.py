"""The stress at which a quantile equals a required life, as a target.

See docs/methods/decisions.md.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ...families.base import Point, Values
from ...families.parameter import Link
from ...numerics import Array
from ...numerics.jet import Jet, as_jet, constants
from ...numerics.roots import increasing_root
from ...parameters.layout import Layout
from .predictions import NEW, Feature
from .targets import Target, coordinate_inputs, entry_input

# The slope against the stress is taken over this fraction of the range that was tested.
_STEP = 1e-4


@dataclass(frozen=True)
class StressCurve:
    """The working design as a function of one stress, which is on the scale of `link`.

    `design` gives (conditions, columns) at each stress. The levels that were tested lie `width`
    apart at most, about `centre`.
    """

    design: CubicSpline
    link: Link
    centre: float
    width: float

    def rows(self, stress: Array, condition: Array) -> Array:
        """(columns, problems). Beyond the ends of the curve, nothing changes any more."""
        stress, condition = np.broadcast_arrays(stress, condition)
        every = self.design(np.clip(stress, *self.design.x[[0, -1]]).ravel())
        own = every[np.arange(stress.size), condition.ravel().astype(np.intp)]
        return own.T.reshape(-1, *stress.shape)


def allowable_target(layout: Layout, curve: StressCurve, fraction: float, at: Array) -> Target:
    """`at` has each problem's life, the number of its conditions, and its direction.

    That is 1 if life rises with the stress, and -1 if it falls.
    """
    feature = Feature(layout, "quantile")
    wanted = np.array([[fraction], [NEW]])
    quantile = feature.target(None if layout.typical is None else layout.typical.T, wanted)

    def excess(at: Array, entries: Point) -> Jet:
        """It rises with the stress, which is the last row of `at`, and is 0 at the answer."""
        life, condition, direction, stress = at
        inputs = coordinate_inputs(layout, curve.rows(stress, condition))
        reached = quantile.function(wanted, [as_jet(each.at(entries)) for each in inputs])
        return (reached - quantile.link.apply(life)) * direction

    def solved(at: Array, entries: Values) -> Array:
        whole = np.broadcast_arrays(*at, *entries)
        flat = np.reshape(whole, (len(whole), -1))

        def of_stress(widths: Array, index: Array) -> Array:
            stress = curve.centre + curve.width * widths
            own = np.vstack([flat[: len(at), index], stress])
            return excess(own, constants(list(flat[len(at) :, index]))).value

        reach = np.abs(curve.design.x - curve.centre).max() / curve.width
        widths = increasing_root(of_stress, np.zeros(flat.shape[1]), 0.5, reach)
        return (curve.centre + curve.width * widths).reshape(whole[0].shape)

    def stress(at: Array, entries: Point) -> Jet:
        """Its derivatives come from a second-order step to the root, which is taken on jets."""
        root = solved(at, [each.value for each in entries])
        if not any(each.first for each in entries):
            return Jet(root)
        step = _STEP * curve.width
        below, here, above = (
            excess(np.array(np.broadcast_arrays(*at, root + way * step)), entries)
            for way in (-1, 0, 1)
        )
        slope = (above - below) / (2 * step)
        bend = (above.value - 2 * here.value + below.value) / step**2
        move = -(here - here.value) / slope
        return move - move * move * (bend / (2 * slope.value)) + root

    entries = [entry_input(place) for place in range(layout.size)]
    return Target(stress, entries, at, curve.link, equation=excess)
