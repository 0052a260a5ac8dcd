"""Reading priors from the command line, without evaluating them."""

from __future__ import annotations

import re

from .. import priors
from ..calls import read_call
from ..errors import DataError
from .modelling import named_values

_EXAMPLE = '"shape=Gamma(2, 1)"'
_OWN = {"Gamma": priors.Gamma, "Beta": priors.Beta}
_B_LIFE = re.compile(r"B(\d+(?:\.\d+)?)")


def priors_of(pairs: list[str] | None) -> dict[object, object]:
    """NAME=PRIOR pairs, where a name such as B10 stands for a quantile."""
    return {
        _key(name): _prior(str(text))
        for name, text in named_values(pairs, "--prior", _EXAMPLE).items()
    }


def _key(name: str) -> object:
    if name == "median":
        return "quantile", 0.5
    return ("quantile", float(life[1]) / 100) if (life := _B_LIFE.fullmatch(name)) else name


def _prior(text: str) -> object:
    from scipy import stats

    unreadable = DataError(
        f"Cannot read the prior {text[:80]!r}. Write Gamma(shape, rate), Beta(a, b) or a "
        "continuous SciPy distribution with its numbers, such as lognorm(0.3, scale=900)."
    )
    try:
        name, written, keywords = read_call(text)
        args = [float(str(each)) for each in written]
        named = {key: float(str(each)) for key, each in keywords.items()}
        if name in _OWN:
            return _OWN[name](*args, **named)
        if name.title() in _OWN and "scale" not in named:
            # SciPy's gamma(2, 1) is shifted by 1, which nobody who writes that means.
            return _OWN[name.title()](*args, **named)
        family = getattr(stats, name, None)
        if not isinstance(family, stats.rv_continuous):
            raise unreadable
        frozen = family(*args, **named)
    except DataError:
        raise
    except (ValueError, TypeError):
        raise unreadable from None
    if not frozen.support()[0] < frozen.support()[1]:
        raise DataError(f"The numbers in the prior {text!r} are not valid for that distribution.")
    return frozen
