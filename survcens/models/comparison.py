"""Ranking families on the same data."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

import pandas as pd
import patsy

from ..analysis.checks.ranking import USUAL, infinite_criteria, ranking
from ..analysis.core.problem import Problem
from ..data.core.aliases import Column
from ..errors import DataError, MethodError, warn
from ..formulas.data import ModelData, Needs, from_formula
from ..formulas.language import split_formula
from ..formulas.response import arguments_of
from .builtin import MODELS
from .model import LifetimeModel, namespace_of, needs_of
from .structures import Model, competing
from .text import model_named


def compare(
    formula: str,
    data: pd.DataFrame,
    families: Sequence[type[LifetimeModel] | str] | str | None = None,
    *,
    formulas: Mapping[str, str] | None = None,
    fixed: Mapping[str, float] | None = None,
    weights: Column | None = None,
    eval_env: int | patsy.EvalEnvironment = 0,
) -> pd.DataFrame:
    r"""Fit several families, and rank them by AICc.

    Parameters
    ----------
    formula, data, formulas, fixed, weights, eval_env
        As for `LifetimeModel.from_formula`.
    families : sequence of model classes or names, or "all", optional
        By default the ten that are most used; as competing risks, if the formula gives a cause.

    Returns
    -------
    DataFrame
        Indexed by family, best first: ``n_params``, ``llf``, ``aicc``, ``delta_aicc``, ``bic`` and
        ``reason``. A family that cannot be fitted comes last, with the reason. Distinct models
        with one name are numbered in the order given.

    Notes
    -----
    For :math:`d` parameters and :math:`n` units, the corrected Akaike information criterion (AICc)
    is :math:`-2\ell + 2d + 2d(d + 1) / (n - d - 1)`.

    References
    ----------
    Hurvich, C. M. and Tsai, C.-L. (1989). Regression and time series model selection in small
    samples. Biometrika 76, 297-307.

    Examples
    --------
    >>> sc.compare("level ~ 1", sc.datasets.load("flood"), ["weibull", "lognormal"]).index[0]
    'LogNormal'
    """
    extras = {"weights": weights}
    read = partial(
        from_formula, formula, data, namespace_of(eval_env), extras, formulas, None, None
    )
    return compared(read, families, fixed or {}, by_cause=gives_cause(formula))


def gives_cause(formula: str) -> bool:
    return "cause" in (arguments_of(split_formula(formula)[0]) or {})


def compared(
    read: Callable[[Needs], ModelData],
    families: Any,
    fixed: Mapping[str, float],
    *,
    by_cause: bool,
    around: Callable[[Model], Model] = lambda model: model,
) -> pd.DataFrame:
    """`around` puts each model inside a structure. One that it refuses gets the reason."""
    listed = [families] if isinstance(families, str | type) else list(families or [])
    everything = any(isinstance(each, str) and each.lower() == "all" for each in listed)
    usual = [MODELS[name] for name in (MODELS if everything else () if listed else USUAL)]
    models = [competing(each) if by_cause else each for each in usual]
    models += [
        model_named(each)
        for each in listed
        if not (isinstance(each, str) and each.lower() == "all")
    ]
    data: dict[tuple[bool, int, int], ModelData] = {}
    problems: dict[str, Callable[[], Problem]] = {}
    for name, inner in _labelled(models).items():
        try:
            cls = around(inner)
        except MethodError as error:
            problems[name] = partial(_refuse, error)
            continue
        needs = needs_of(cls)
        key = (needs.causes, id(needs.steps), id(needs.profiles))
        if key not in data:
            data[key] = read(needs)
        problems[name] = partial(_problem, cls, data[key], fixed)
    table = ranking(problems)
    for remark in infinite_criteria(table):
        warn(remark)
    return table


def _refuse(error: MethodError) -> NoReturn:
    raise DataError(str(error))


def _labelled(models: Sequence[type[LifetimeModel]]) -> dict[str, type[LifetimeModel]]:
    """Each distinct model by its name, which is numbered where an earlier model has it too."""
    labelled: dict[str, type[LifetimeModel]] = {}
    times_named: Counter[str] = Counter()
    for cls in {_identity(each): each for each in models}.values():
        name = cls.family.name
        times_named[name] += 1
        labelled[name if times_named[name] == 1 else f"{name} ({times_named[name]})"] = cls
    return labelled


def _identity(value: Any) -> Any:
    """A key that is the same for two models that the same calls made."""
    if isinstance(value, type) and (recipe := getattr(value, "recipe", None)):
        return recipe.function, _identity(recipe.arguments)
    if isinstance(value, Mapping | pd.DataFrame):
        return tuple((key, _identity(each)) for key, each in value.items())
    if isinstance(value, list | pd.Series):
        return tuple(map(_identity, value))
    return value if isinstance(value, Hashable) else id(value)


def _problem(cls: type[LifetimeModel], data: ModelData, fixed: Mapping[str, float]) -> Problem:
    return (cls(data, fixed=fixed) if fixed else cls(data)).problem
