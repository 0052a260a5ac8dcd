"""The Python that repeats a fit and its report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..analysis.core.fitted import Fitted
from ..families.registry import families

_MOST_VALUES_SHOWN = 100


def python_call(
    model: object, fitted: Fitted, cov_kwds: Mapping[str, object], options: Mapping[str, Any]
) -> str:
    """`options` are those of `report`."""
    problem = fitted.problem
    data = problem.data
    name = type(model).__name__
    recipe = getattr(model, "recipe", None)
    cls = recipe.code if recipe else f"{'sc.' * (name in families())}{name}"
    form = getattr(model, "form", None)
    given = [f"{data.formula!r}, data" if data.formula else "...", f"form={form!r}"]
    if problem.fixed:
        given.append(f"fixed={dict(problem.fixed)!r}")
    given += data.arguments
    estimator = fitted.fit.estimator
    fitting = [f"estimator={estimator.name!r}"] * (not fitted.is_mle)
    fitting += [f"cov_type={fitted.sandwich.cov_type!r}"] if fitted.sandwich else []
    if clusters := {key: value for key, value in cov_kwds.items() if key != "n_groups"}:
        spelt = repr(clusters).replace("'groups': None", "'groups': ...")
        fitting.append(f"cov_kwds={spelt}")
    if options.get("exog") is not None:
        options = {**options, "exog": problem.design.as_table(options["exog"]).to_dict("list")}
    listed = "".join(
        f", {key}={_as_typed(value)}" for key, value in options.items() if value is not None
    )
    maker = f"{cls}.from_formula" if data.formula else cls
    return f"res = {maker}({', '.join(given)}).fit({', '.join(fitting)})\nres.report(path{listed})"


def _as_typed(value: object) -> str:
    """A value for each of many rows is not spelled out."""
    array = np.asarray(value)
    return repr(array.tolist()) if array.size <= _MOST_VALUES_SHOWN else "..."
