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
from ...numerics.differences import STEP, differenced
from ...numerics.jet import Jet, as_jet, constants
from ...numerics.roots import increasing_root
from ...parameters.layout import Layout
from .predictions import NEW, Feature
from .targets import Target, coordinate_inputs, entry_input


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


def allowable_target(
    layout: Layout, curve: StressCurve, fraction: float, at: Array, theta: Array
) -> Target:
    """`at` has each problem's life, the number of its conditions, and whether life rises with the
    stress (1) or falls (-1). `theta` is the estimate.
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
        steps = STEP / (8 * layout.step_weights(theta)[:, 0])
        return differenced(lambda each: solved(at, each), entries, lambda: list(steps), like=at[0])

    entries = [entry_input(place) for place in range(layout.size)]
    return Target(stress, entries, at, curve.link, equation=excess)
