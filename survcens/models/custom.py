"""Models of families that users define."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from inspect import signature
from typing import Any

import numpy as np

from ..arguments import is_number, quoted
from ..errors import DataError, warn
from ..families.base import Family
from ..families.checker import check
from ..families.custom import CustomLocationScale, HazardFamily, SciPyFamily
from ..families.support import POSITIVE, REAL_LINE, Support, checked_support
from ..parameters.distribution import law_of
from ..saving.code import ForeignFunction
from .model import LifetimeModel, Recipe


def custom_model(
    name: str,
    *,
    cumulative_hazard: Callable[..., Any] | None = None,
    scipy: Any = None,
    log_standard: Any = None,
    parameters: Sequence[str] | None = None,
    real: Collection[str] = (),
    start: Mapping[str, float] | None = None,
    support: tuple[float, float] = POSITIVE,
) -> type[LifetimeModel]:
    """Make a model of your own family, from one of three definitions, and check it.

    Parameters
    ----------
    name : str
    cumulative_hazard : callable, optional
        ``f(t, **parameters)``, which is -log S(t), written with NumPy.
    scipy : scipy.stats.rv_continuous, optional
        Its parameters are ``scale`` and its shapes. On the real line ``loc`` comes first, and on a
        bounded support there are only the shapes.
    log_standard : frozen SciPy distribution, optional
        That of ``shape * log(T / scale)``. This kind also gets the AMLE and exact intervals.
    parameters : sequence of str, optional
        By default, the arguments of `cumulative_hazard` after the time. Covariates act on the
        first.
    real : collection of str
        The parameters that may be negative.
    start : dict, optional
        Valid values of all parameters, to check the family at and to start fits from.
    support : pair of float
        The range of the times: from 0 to infinity or to a known end, such as ``(0, 1)``; or
        ``(-np.inf, np.inf)``.

    Returns
    -------
    type
        A subclass of `LifetimeModel`.

    Examples
    --------
    >>> Rayleigh = sc.custom_model("Rayleigh", cumulative_hazard=lambda t, scale: (t / scale) ** 2)
    >>> Rayleigh([3, 4, 5, 0.1], event=[1, 1, 0, 0]).fit().params.round(3).to_dict()
    {'scale': 5.0}
    """
    recipe = dict(locals())
    support = checked_support(support)
    if not isinstance(name, str):
        raise DataError(f'name must be text such as "Lomax", not {name!r}.')
    if sum(each is not None for each in (cumulative_hazard, scipy, log_standard)) != 1:
        raise DataError("Give exactly one of cumulative_hazard=, scipy= and log_standard=.")
    idle: dict[str, object] = {"parameters": parameters if cumulative_hazard is None else None}
    if log_standard is not None:
        idle |= {
            "real": real or None,
            "start": start,
            "support": None if support == POSITIVE else support,
        }
    for argument in (argument for argument, value in idle.items() if value is not None):
        warn(
            f"{argument}= has no effect on this kind of family, whose parameters are set. Leave it "
            "out."
        )
    family: Family
    if log_standard is not None:
        if not hasattr(log_standard, "dist") or np.isfinite(log_standard.support()).any():
            raise DataError(
                "log_standard must be a frozen SciPy distribution on the whole real line, such as "
                "scipy.stats.hypsecant()."
            )
        family, values = CustomLocationScale(name, log_standard), [0.0, 0.0]
    else:
        listed = (
            _scipy_parameters(scipy, support)
            if scipy is not None
            else _arguments(cumulative_hazard, parameters)
        )
        if scipy is not None and support == REAL_LINE and not isinstance(real, str):
            real = {"loc", *real}
        _check_names(listed, real, start)
        if cumulative_hazard is not None:
            family = HazardFamily(
                cumulative_hazard,
                name,
                listed,
                real,
                start,
                "S(t) = exp(-H(t)), with H as given",
                support,
            )
        else:
            family = SciPyFamily(
                scipy, name, listed, real, start, f"scipy.stats.{scipy.name}", support
            )
        values = family.given_start() or [float(parameter in real) for parameter in listed]
    if not isinstance(cumulative_hazard, ForeignFunction):  # that was checked before it was saved
        check(family, values)
    return type(
        name, (LifetimeModel,), {"family": family, "recipe": Recipe(custom_model, recipe, name)}
    )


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


def _arguments(function: Any, parameters: Sequence[str] | None) -> list[str]:
    if not callable(function):
        raise DataError("cumulative_hazard must be a function of the time and the parameters.")
    return list(signature(function).parameters)[1:] if parameters is None else list(parameters)


def _check_names(
    listed: list[str], real: Collection[str], start: Mapping[str, float] | None
) -> None:
    if not listed or len(set(listed)) < len(listed):
        raise DataError(
            "A family needs one or more parameters, with distinct names, after the time."
        )
    if isinstance(real, str) or not set(real) <= set(listed):
        raise DataError(f"real must be a list of names among {quoted(listed)}, not {real!r}.")
    if start is not None and (
        set(start) != set(listed)
        or not all(is_number(v) and (v > 0 or k in real) for k, v in start.items())
    ):
        raise DataError(f"start must give a valid number for each of {quoted(listed)}.")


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
