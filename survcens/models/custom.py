"""Models of families that users define."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np

from ..arguments import quoted
from ..conversion import as_number, as_plain
from ..errors import DataError, warn
from ..families.base import Family
from ..families.checker import check
from ..families.custom import CustomLocationScale, HazardFamily, SciPyFamily
from ..families.examination import find_origin, named_scales, with_capabilities
from ..families.parameter import IDENTITY, LOG, Link, between
from ..families.probability import ProbabilityFamily
from ..families.support import POSITIVE, REAL_LINE, Support, checked_support
from ..parameters.distribution import law_of
from ..saving.code import ForeignFunction
from .model import LifetimeModel, Recipe

# A function of the time and of the parameters by name, which come as arrays or as jets.
Formula = Callable[..., Any]

_KINDS = ("cdf", "survival", "cumulative_hazard", "scipy", "log_standard")


def custom_model(
    name: str,
    *,
    cdf: Formula | None = None,
    survival: Formula | None = None,
    cumulative_hazard: Formula | None = None,
    scipy: Any = None,
    log_standard: Any = None,
    parameters: Sequence[str] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    real: Collection[str] = (),
    start: Mapping[str, float] | None = None,
    support: tuple[float, float] = POSITIVE,
) -> type[LifetimeModel]:
    """Make a model of your own family, from one of five definitions, and check it.

    Parameters
    ----------
    name : str
    cdf, survival, cumulative_hazard : callable, optional
        ``f(t, **parameters)``, which is F(t), S(t) or -log S(t), written with NumPy.
    scipy : scipy.stats.rv_continuous, optional
        Its parameters are ``scale`` and its shapes. On the real line ``loc`` comes first, and on a
        bounded support there are only the shapes.
    log_standard : frozen SciPy distribution, optional
        That of ``shape * log(T / scale)``. This kind also gets the AMLE and exact intervals.
    parameters : sequence of str, optional
        By default, the function's arguments after the time. Covariates act on the first. Of `cdf`
        and `survival`, one that is named ``scale`` or ``rate`` comes first.
    bounds : dict, optional
        The range of a parameter, such as ``{"tilt": (-1, 1)}``. An end may be None or infinite.
        Any other parameter is positive.
    real : collection of str
        The parameters that may be any real number.
    start : dict, optional
        Valid values of all parameters, to check the family at and to start fits from.
    support : pair of float
        The range of the times: from 0 to infinity or to a known end, such as ``(0, 1)``; or
        ``(-np.inf, np.inf)``.

    Returns
    -------
    type
        A subclass of `LifetimeModel`.

    Notes
    -----
    A parameter named ``scale`` or ``rate`` is tested for being one. If the time enters only as
    ``t / scale`` or ``rate * t``, the family works under `varying_stress`. If the first parameter
    is the rate in S(t) = exp(-rate G(t)), it has a closed form, Gibbs sampling and the F pivot.

    Examples
    --------
    >>> Rayleigh = sc.custom_model("Rayleigh", cdf=lambda t, scale: 1 - np.exp(-((t / scale) ** 2)))
    >>> Rayleigh([3, 4, 5, 0.1], event=[1, 1, 0, 0]).fit().params.round(3).to_dict()
    {'scale': 5.0}
    """
    recipe = dict(locals())
    support = checked_support(support)
    if not isinstance(name, str):
        raise DataError(f'name must be text such as "Lomax", not {name!r}.')
    kinds = [kind for kind in _KINDS if recipe[kind] is not None]
    if len(kinds) != 1:
        raise DataError(f"Give exactly one of {', '.join(f'{kind}=' for kind in _KINDS)}.")
    kind, given = kinds[0], recipe[kinds[0]]
    _warn_of_idle(kind, recipe | {"real": real or None, "support": support != POSITIVE or None})
    family: Family
    if kind == "log_standard":
        family = _location_scale(name, given)
    elif kind == "scipy":
        listed = _scipy_parameters(given, support)
        if support == REAL_LINE and not isinstance(real, str):
            real = {"loc", *real} - set(bounds or ())
        links = _links(listed, real, bounds)
        family = SciPyFamily(given, name, links, f"scipy.stats.{given.name}", support)
        find_origin(family, _coordinates(start, links))
    else:
        links = _links(_arguments(kind, given, parameters), real, bounds)
        written = _written(kind, given, name, links, support)
        if isinstance(given, ForeignFunction):  # it cannot run, and was checked before it was saved
            written.scale_at = next(iter(named_scales(written)), None)
            family = written
        else:
            find_origin(written, _coordinates(start, links))
            family = with_capabilities(written)
    return type(
        name, (LifetimeModel,), {"family": family, "recipe": Recipe(custom_model, recipe, name)}
    )


def _warn_of_idle(kind: str, given: Mapping[str, object]) -> None:
    idle = {
        "scipy": ["parameters"],
        "log_standard": ["parameters", "bounds", "real", "start", "support"],
    }
    for argument in idle.get(kind, ()):
        if given[argument] is not None:
            warn(
                f"{argument}= has no effect on this kind of family, whose parameters are set. "
                "Leave it out."
            )


def _location_scale(name: str, standard: Any) -> Family:
    if not hasattr(standard, "dist") or np.isfinite(standard.support()).any():
        raise DataError(
            "log_standard must be a frozen SciPy distribution on the whole real line, such as "
            "scipy.stats.hypsecant()."
        )
    family = CustomLocationScale(name, standard)
    check(family, [0.0, 0.0])
    return family


def _written(
    kind: str, function: Formula, name: str, links: Mapping[str, Link], support: Support
) -> HazardFamily:
    if kind == "cumulative_hazard":
        return HazardFamily(function, name, links, "S(t) = exp(-H(t)), with H as given", support)
    definition = f"{'F' if kind == 'cdf' else 'S'}(t) as given"
    return ProbabilityFamily(function, kind == "cdf", name, links, definition, support)


def _scipy_parameters(distribution: Any, support: Support) -> list[str]:
    if not hasattr(distribution, "freeze") or not hasattr(distribution, "logpdf"):
        raise DataError(
            "scipy must be a continuous SciPy distribution, not frozen, such as "
            "scipy.stats.nakagami."
        )
    shapes = (distribution.shapes or "").replace(",", " ").split()
    if support == POSITIVE and distribution.a >= 0:
        return ["scale", *shapes]
    if support != (own := (float(distribution.a), float(distribution.b))):
        raise DataError(
            f"scipy.stats.{distribution.name} is on {own}, and the support here is {support}. Give "
            "its own as support=; or, to use it for log lifetimes, freeze it and give it as "
            "log_standard=."
        )
    return ["loc", "scale", *shapes] if support == REAL_LINE else shapes


def _arguments(kind: str, function: Formula, parameters: Sequence[str] | None) -> list[str]:
    if not callable(function):
        raise DataError(f"{kind} must be a function of the time and the parameters.")
    if parameters is not None:
        return list(parameters)
    names = list(signature(function).parameters)[1:]
    leading = [name for name in names if name in ("scale", "rate") and kind != "cumulative_hazard"]
    return list(dict.fromkeys([*leading[:1], *names]))


def _links(
    listed: list[str], real: Collection[str], bounds: Mapping[str, Any] | None
) -> dict[str, Link]:
    if not listed or len(set(listed)) < len(listed):
        raise DataError(
            "A family needs one or more parameters, with distinct names, after the time."
        )
    if isinstance(real, str) or not set(real) <= set(listed):
        raise DataError(f"real must be a list of names among {quoted(listed)}, not {real!r}.")
    links = {name: IDENTITY if name in real else LOG for name in listed}
    if bounds is not None and not isinstance(bounds, Mapping):
        raise DataError(f'bounds must be a dict, such as {{"tilt": (-1, 1)}}, not {bounds!r}.')
    for name, given in (bounds or {}).items():
        if name not in links:
            raise DataError(f"bounds names {name!r}, but the parameters are {quoted(listed)}.")
        ends = as_plain(given)
        low, high = ends if isinstance(ends, tuple | list) and len(ends) == 2 else (0, 0)
        low, high = (
            open_end if end is None else as_number(end)
            for end, open_end in ((low, -np.inf), (high, np.inf))
        )
        if not low < high:
            raise DataError(
                f"The bounds of {name!r} must be a lower and a higher number, such as (-1, 1) or "
                f"(1, None), not {given!r}."
            )
        links[name] = between(low, high)
    return links


def _coordinates(start: Mapping[str, float] | None, links: dict[str, Link]) -> list[float] | None:
    if start is None:
        return None
    if set(start.keys() if hasattr(start, "keys") else ()) != set(links):
        raise DataError(f"start must give a valid number for each of {quoted(links)}.")
    for name, link in links.items():
        if not link.low < as_number(start[name]) < link.high:
            raise DataError(
                f"start must give a valid number for each parameter, and {name}={start[name]} is "
                f"not inside its bounds ({link.low:g}, {link.high:g}). Change start= or bounds=."
            )
    return [float(link.apply(as_number(start[name]))) for name, link in links.items()]


def check_family(model: type[LifetimeModel], **params: float) -> None:
    """Check a family's definition at given parameters, as `custom_model` does at its start.

    Parameters
    ----------
    model : type
        A subclass of `LifetimeModel`.
    **params
        A value for each parameter.

    Raises
    ------
    DataError
        Explaining the first mistake found.

    Examples
    --------
    >>> sc.check_family(sc.Gompertz, rate=0.1, shape=2)
    """
    law = law_of(model.distribution(**params))
    check(law.family, [float(value[0]) for value in law.values()])
