"""Ranking families on the same data, by the corrected Akaike information criterion (AICc).

See docs/methods/tests.md.

References
----------
Hurvich, C. M. and Tsai, C.-L. (1989). Regression and time series model selection in small samples.
Biometrika 76, 297-307.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...arguments import quoted
from ...errors import DataError, NoEstimateError
from ...numerics.chunks import Progress
from ..core.estimation import check_reportable
from ..core.problem import Problem

# What `compare` tries unless it is told otherwise.
USUAL = (
    *("BurrXII", "Chen", "Exponential", "Gamma", "GeneralizedExponential", "Gompertz"),
    *("InverseWeibull", "LogLogistic", "LogNormal", "Weibull"),
)


def criteria(llf: float, parameters: int, units: int) -> tuple[float, float]:
    """AICc and BIC."""
    spare = units - parameters - 1
    correction = 2 * parameters * (parameters + 1) / spare if spare > 0 else np.inf
    return 2 * parameters - 2 * llf + correction, parameters * np.log(units) - 2 * llf


def ranking(problems: Mapping[str, Callable[[], Problem]]) -> pd.DataFrame:
    """Each problem is made when its turn comes, since a family may refuse the data."""
    rows: dict[str, tuple[Any, ...]] = {}
    with_causes = {}
    with Progress(len(problems), "comparing", None, "family") as bar:
        for name, make in problems.items():
            size: float = np.nan
            try:
                problem = make()
                size = problem.unconditioned.size
                with_causes[name] = bool(problem.family.causes)
                fit = problem.solve()
                check_reportable(fit, quietly=True)
                llf = float(problem.scheme_model.join(fit).loglik[0])
                if not np.isfinite(llf):
                    raise NoEstimateError(f"No estimate exists: the log-likelihood is {llf}.")
                rows[name] = (size, llf, *criteria(llf, int(size), problem.facts.units), "")
            except (NoEstimateError, DataError) as error:
                rows[name] = (size, np.nan, np.nan, np.nan, str(error))
            bar.advance(1)
    for name in (
        name for name, own in with_causes.items() if not own and any(with_causes.values())
    ):
        reason = (
            f"It leaves out the causes, so its likelihood is of other data. Use competing({name})."
        )
        rows[name] = (rows[name][0], np.nan, np.nan, np.nan, reason)
    table = pd.DataFrame(
        rows.values(), pd.Index(rows, name="family"), ["n_params", "llf", "aicc", "bic", "reason"]
    )
    best = table["aicc"].min()
    table.insert(3, "delta_aicc", table["aicc"] - best if np.isfinite(best) else table["aicc"])
    return table.sort_values(["aicc", "bic"], kind="stable")


def infinite_criteria(table: pd.DataFrame) -> list[str]:
    """The remark that a ranking needs if some of its AICc are infinite."""
    unranked = list(table.index[table["aicc"] == np.inf])
    remark = (
        f"The AICc of {quoted(unranked)} is infinite, as it needs two more units than "
        "parameters. Such families are listed last, in the order of their BIC."
    )
    return [remark] if unranked else []
