"""Distribution functions from a smooth log density on a grid."""

import numpy as np

from ....numerics import Array


class Tabulated:
    """Densities at nodes 0, 1, ... down the first axis, integrated to fourth order."""

    def __init__(self, log_density: Array) -> None:
        maximum = log_density.max(axis=0)
        density = np.exp(log_density - np.where(np.isfinite(maximum), maximum, 0))
        total = density.sum(axis=0)
        self.log_total = maximum + np.log(total)
        self.density = density / np.maximum(total, 1e-300)
        slope = np.gradient(self.density, axis=0)
        self.cumulative = np.cumsum(self.density, axis=0) - self.density / 2 - slope / 12

    def cdf(self, position: Array, *index: Array) -> Array:
        """Cubic Hermite interpolation at `position`, in the tables that `index` picks."""
        last = len(self.density) - 1
        position = np.clip(np.nan_to_num(position), 0, last)
        node = np.minimum(position.astype(np.intp), last - 1)
        u = position - node
        left = (node, *index)
        right = (node + 1, *index)
        rise = self.cumulative[right] - self.cumulative[left]
        bend = (1 - u) * (self.density[left] - rise) - u * (self.density[right] - rise)
        return self.cumulative[left] + u * rise + u * (1 - u) * bend
