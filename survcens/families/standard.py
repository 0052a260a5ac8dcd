"""Standard distributions of log lifetime, from which the log-location-scale families are made."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from ..numerics import Array
from ..numerics.jet import Jet, log_complement


def log_cdf_from_log_level(z: Jet) -> Jet:
    """log(1 - exp(-exp(z))), exact in both tails."""
    level = np.exp(np.clip(z.value, -40.0, 7.0))

    def derivatives() -> tuple[Array, Array]:
        slope = level / np.expm1(level)
        return slope, slope * (1 - level - slope)

    return z.chain(log_complement(-level) + np.minimum(z.value + 40, 0), derivatives)


def log_level_of_complement(level: Any) -> Array:
    """log(-log(1 - exp(-level))): the log cumulative hazard counted from the other end."""
    if np.max(level, initial=0) < 4:  # 1 - exp(-level) is then far enough from 1 to keep its digits
        return np.log(-np.log(-np.expm1(-level)))
    return np.where(level > 40, -level, np.log(-log_complement(-level)))


def log_normal_hazard(z: Jet) -> Jet:
    """The log hazard of the standard normal distribution, exact in both tails."""
    x = z.value
    early = -0.5 * (x**2 + np.log(2 * np.pi))
    value = np.where(x < -20, early, -np.log(np.sqrt(np.pi / 2) * special.erfcx(x / np.sqrt(2))))

    def derivatives() -> tuple[Array, Array]:
        hazard = np.exp(value)
        far = x > 1e3  # where hazard - x is lost in rounding
        slope = np.where(far, 1 / x - 2 / x**3, hazard - x)
        return slope, np.where(far, -1 / x**2, hazard * slope - 1)

    return z.chain(value, derivatives)


class Standard(ABC):
    """The distribution of z = (log t - location) / sigma."""

    # Survival decays as exp(-tail_rate z).
    tail_rate = np.inf
    # Its middle, and its width beside that of the standard distributions here.
    centre = 0.0
    width = 1.0

    @abstractmethod
    def log_pdf(self, z: Jet) -> Jet: ...

    @abstractmethod
    def log_sf(self, z: Jet) -> Jet: ...

    @abstractmethod
    def quantile(self, level: Any) -> Array:
        """The z at which the cumulative hazard reaches `level`."""

    def log_cdf(self, z: Jet) -> Jet:
        """As written, for a symmetric distribution."""
        return self.log_sf(-z)

    def log_hazard(self, z: Jet) -> Jet:
        return self.log_pdf(z) - self.log_sf(z)

    def log_mgf(self, u: Any) -> Array | None:
        """log E exp(u z), if a formula gives it."""
        return None


class SmallestExtremeValue(Standard):
    def log_pdf(self, z: Jet) -> Jet:
        level = np.exp(z.value)
        return z.chain(z.value - level, lambda: (1 - level, -level))

    def log_sf(self, z: Jet) -> Jet:
        value = -np.exp(z.value)
        return z.chain(value, lambda: (value, value))

    def log_cdf(self, z: Jet) -> Jet:
        return log_cdf_from_log_level(z)

    def log_hazard(self, z: Jet) -> Jet:
        return z

    def quantile(self, level: Any) -> Array:
        return np.log(level)

    def log_mgf(self, u: Any) -> Array:
        return special.gammaln(1 + u)


class LargestExtremeValue(Standard):
    tail_rate = 1.0

    def log_pdf(self, z: Jet) -> Jet:
        mirrored = -z.value
        level = np.exp(mirrored)
        return z.chain(mirrored - level, lambda: (level - 1, -level))

    def log_sf(self, z: Jet) -> Jet:
        return log_cdf_from_log_level(-z)

    def log_cdf(self, z: Jet) -> Jet:
        return -(-z).exp()

    def quantile(self, level: Any) -> Array:
        return -log_level_of_complement(level)

    def log_mgf(self, u: Any) -> Array:
        return np.where(u < 1, special.gammaln(1 - u), np.inf)


class Normal(Standard):
    def log_pdf(self, z: Jet) -> Jet:
        return z.chain(-0.5 * (z.value**2 + np.log(2 * np.pi)), lambda: (-z.value, -1.0))

    def log_sf(self, z: Jet) -> Jet:
        def derivatives() -> tuple[Array, Array]:
            hazard = np.sqrt(2 / np.pi) / special.erfcx(z.value / np.sqrt(2))
            return -hazard, hazard * (z.value - hazard)

        return z.chain(special.log_ndtr(-z.value), derivatives)

    def log_hazard(self, z: Jet) -> Jet:
        return log_normal_hazard(z)

    def quantile(self, level: Any) -> Array:
        return -special.ndtri_exp(-level)

    def log_mgf(self, u: Any) -> Array:
        return u**2 / 2


class Logistic(Standard):
    tail_rate = 1.0

    def log_pdf(self, z: Jet) -> Jet:
        return z - z.softplus() * 2.0

    def log_sf(self, z: Jet) -> Jet:
        return -z.softplus()

    def quantile(self, level: Any) -> Array:
        return level + log_complement(-level)

    def log_mgf(self, u: Any) -> Array:
        return np.where(u < 1, special.gammaln(1 + u) + special.gammaln(1 - u), np.inf)


class RoundedExponential(Standard):
    """The standard exponential with its corner rounded off, by less as `sharpness` grows.

    It gives a smooth way to the likelihood of the Pareto, which has a corner at its least value.
    """

    tail_rate = 1.0

    def __init__(self, sharpness: float) -> None:
        self.sharpness = sharpness

    def log_pdf(self, z: Jet) -> Jet:
        return self.log_sf(z) - (z * -self.sharpness).softplus()

    def log_sf(self, z: Jet) -> Jet:
        return (z * self.sharpness).softplus() / -self.sharpness

    def log_cdf(self, z: Jet) -> Jet:
        sharp = z * self.sharpness
        log_level = np.where(sharp < -40, sharp, np.log(sharp.softplus()))
        return log_cdf_from_log_level(log_level - np.log(self.sharpness))

    def quantile(self, level: Any) -> Array:
        return level + log_complement(-level * self.sharpness) / self.sharpness


class Mirrored(Standard):
    """The distribution of -z."""

    def __init__(self, standard: Standard) -> None:
        self.standard = standard

    def log_pdf(self, z: Jet) -> Jet:
        return self.standard.log_pdf(-z)

    def log_sf(self, z: Jet) -> Jet:
        return self.standard.log_cdf(-z)

    def log_cdf(self, z: Jet) -> Jet:
        return self.standard.log_sf(-z)

    def quantile(self, level: Any) -> Array:
        return -self.standard.quantile(-log_complement(-level))
