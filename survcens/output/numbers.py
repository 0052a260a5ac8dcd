"""Numbers as a reader would write them."""

import math
from decimal import ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

# Numbers with a power of ten in this range are written out in full.
_WRITTEN_OUT = range(-5, 9)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# A smaller p-value is only said to be smaller, and likewise a larger one.
_SMALLEST_P_VALUE = 0.001
_LARGEST_P_VALUE = 0.99
# A probability this close to 1 is as close as floating-point numbers can show.
_MOST_DECIMALS = 12
# In place of a limit that is infinite, or 0 for what must be positive.
NOT_BOUNDED = "not bounded"


def readable(value: float, digits: int = 4, *, down: bool = False) -> str:
    """So many significant digits, or all those of an integer. A lower bound is rounded `down`."""
    if isinstance(value, int):
        return f"{value:,}"
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    exact = Decimal(f"{value:.15g}")
    unit = Decimal(1).scaleb(exact.adjusted() + 1 - digits)
    rounded = exact.quantize(unit, ROUND_FLOOR if down else ROUND_HALF_EVEN)
    power = rounded.adjusted()
    if power in _WRITTEN_OUT:
        return f"{rounded:,f}"
    exponent = str(power).translate(_SUPERSCRIPTS)
    return f"{rounded.scaleb(-power):f} \N{MULTIPLICATION SIGN} 10{exponent}"


def percent(probability: float, digits: int = 3, *, down: bool = False) -> str:
    """A high reliability gets more digits, so that two of its complement's still show."""
    if not 0 < probability < 1:
        return "" if math.isnan(probability) else f"{probability:.0%}"
    nines = min(math.floor(-math.log10(1 - probability)), _MOST_DECIMALS)
    return readable(100 * probability, max(digits, nines + 2), down=down) + "%"


def p_value(value: float) -> str:
    if value > _LARGEST_P_VALUE:
        return f"> {_LARGEST_P_VALUE}"
    return f"< {_SMALLEST_P_VALUE}" if value < _SMALLEST_P_VALUE else readable(value, 2)


def two_decimals(value: float) -> str:
    """For log-likelihoods and test statistics, of which only differences matter."""
    return f"{value:,.2f}" if math.isfinite(value) else readable(value)


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def as_given(value: float) -> str:
    return f"{value:,.12g}"
