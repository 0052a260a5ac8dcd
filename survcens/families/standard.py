"""Standard distributions of log lifetime, from which the log-location-scale families are made."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from ..numerics import Array, Real
from ..numerics.jet import Jet, log_complement


def log_cdf_from_log_cum_hazard(z: Jet) -> Jet:
    """log(1 - exp(-exp(z))), exact in both tails."""
    cum_hazard = np.exp(np.clip(z.value, -40.0, 7.0))

    def derivatives() -> tuple[Array, Array]:
        slope = cum_hazard / np.expm1(cum_hazard)
        return slope, slope * (1 - cum_hazard - slope)

    return z.chain(log_complement(-cum_hazard) + np.minimum(z.value + 40, 0), derivatives)


def log_cum_hazard_of_complement(cum_hazard: Real) -> Array:
    """log(-log(1 - exp(-H))): the log cumulative hazard counted from the other end."""
    if (
        np.max(cum_hazard, initial=0) < 4
    ):  # 1 - exp(-H) is then far enough from 1 to keep its digits
        return np.log(-np.log(-np.expm1(-cum_hazard)))
    return np.where(cum_hazard > 40, -cum_hazard, np.log(-log_complement(-cum_hazard)))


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
    def quantile(self, cum_hazard: Real) -> Real:
        """The z at which the cumulative hazard reaches `cum_hazard`."""

    def log_cdf(self, z: Jet) -> Jet:
        """As written, for a symmetric distribution."""
        return self.log_sf(-z)

    def log_hazard(self, z: Jet) -> Jet:
        return self.log_pdf(z) - self.log_sf(z)

    def log_mgf(self, u: Real) -> Real | None:
        """log E exp(u z), if a formula gives it."""
        return None


class SmallestExtremeValue(Standard):
    def log_pdf(self, z: Jet) -> Jet:
        cum_hazard = np.exp(z.value)
        return z.chain(z.value - cum_hazard, lambda: (1 - cum_hazard, -cum_hazard))

    def log_sf(self, z: Jet) -> Jet:
        value = -np.exp(z.value)
        return z.chain(value, lambda: (value, value))

    def log_cdf(self, z: Jet) -> Jet:
        return log_cdf_from_log_cum_hazard(z)

    def log_hazard(self, z: Jet) -> Jet:
        return z

    def quantile(self, cum_hazard: Real) -> Real:
        return np.log(cum_hazard)

    def log_mgf(self, u: Real) -> Real:
        return special.gammaln(1 + u)


class LargestExtremeValue(Standard):
    tail_rate = 1.0

    def log_pdf(self, z: Jet) -> Jet:
        mirrored = -z.value
        cum_hazard = np.exp(mirrored)
        return z.chain(mirrored - cum_hazard, lambda: (cum_hazard - 1, -cum_hazard))

    def log_sf(self, z: Jet) -> Jet:
        return log_cdf_from_log_cum_hazard(-z)

    def log_cdf(self, z: Jet) -> Jet:
        return -(-z).exp()

    def quantile(self, cum_hazard: Real) -> Real:
        return -log_cum_hazard_of_complement(cum_hazard)

    def log_mgf(self, u: Real) -> Real:
        return np.where(u < 1, special.gammaln(1 - u), np.inf)


class Normal(Standard):
    def log_pdf(self, z: Jet) -> Jet:
        return z.chain(-0.5 * (z.value**2 + np.log(2 * np.pi)), lambda: (-z.value, -1.0))

    def log_sf(self, z: Jet) -> Jet:
        x = z.value
        value = special.log_ndtr(-x)

        def derivatives() -> tuple[Array, Array]:
            # Up to here the ratio keeps its digits, and takes a twentieth as long.
            if np.max(x, initial=0) < 6:
                hazard = np.exp(-0.5 * (x * x + np.log(2 * np.pi)) - value)
            else:
                hazard = np.sqrt(2 / np.pi) / special.erfcx(x / np.sqrt(2))
            return -hazard, hazard * (x - hazard)

        return z.chain(value, derivatives)

    def log_hazard(self, z: Jet) -> Jet:
        return log_normal_hazard(z)

    def quantile(self, cum_hazard: Real) -> Real:
        return -special.ndtri_exp(-cum_hazard)

    def log_mgf(self, u: Real) -> Real:
        return u**2 / 2


class Logistic(Standard):
    tail_rate = 1.0

    def log_pdf(self, z: Jet) -> Jet:
        distance = np.abs(z.value)
        odds = np.exp(-distance)

        def derivatives() -> tuple[Array, Array]:
            larger = 1 / (1 + odds)
            return np.copysign(2 * larger - 1, -z.value), -2 * odds * larger * larger

        return z.chain(-distance - 2 * np.log1p(odds), derivatives)

    def log_sf(self, z: Jet) -> Jet:
        return -z.softplus()

    def quantile(self, cum_hazard: Real) -> Real:
        return cum_hazard + log_complement(-cum_hazard)

    def log_mgf(self, u: Real) -> Real:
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
        log_cum_hazard = np.where(sharp < -40, sharp, np.log(sharp.softplus()))
        return log_cdf_from_log_cum_hazard(log_cum_hazard - np.log(self.sharpness))

    def quantile(self, cum_hazard: Real) -> Real:
        return cum_hazard + log_complement(-cum_hazard * self.sharpness) / self.sharpness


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

    def quantile(self, cum_hazard: Real) -> Real:
        return -self.standard.quantile(-log_complement(-cum_hazard))


# Their released names, which users' own families may import.
log_cdf_from_log_level = log_cdf_from_log_cum_hazard
log_level_of_complement = log_cum_hazard_of_complement
