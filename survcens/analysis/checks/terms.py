"""Wald tests of whole terms, such as all the coefficients of one categorical covariate.

See docs/methods/tests.md.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from ...errors import MethodError
from ...formulas.right_side import RightSide
from ...numerics import Array
from ...parameters.layout import Layout
from ...parameters.predictor import Block
from ..core.fitted import Fitted


def term_contrasts(fitted: Fitted) -> dict[str, Array]:
    """For each term, the combinations of the parameters on their links that it sets to 0."""
    fitted.require_mle("A Wald test needs")
    layout = fitted.layout
    contrasts = {}
    for block in layout.free:
        for side, place in fitted.problem.arrangement.placed.items():
            if place.columns and place.columns == block.predictor.columns:
                entries = np.eye(fitted.joint.layout.size)[block.place]
                for term, rows in _terms(side, entries):
                    contrasts[_name(layout, block, term)] = rows
    if not contrasts:
        raise MethodError(
            "This model has no covariates, and so no terms to test. For a value of a parameter, "
            "use wald_test."
        )
    return contrasts


def _terms(side: RightSide, entries: Array) -> Iterator[tuple[str, Array]]:
    if side.coding is None:
        if side.groups is None:
            yield from zip(side.terms, entries[:, None], strict=True)
        elif len(entries) > 1:
            yield "groups", entries[1:] - entries[0]
        return
    info = side.coding.info
    has_intercept = "Intercept" in info.term_names
    estimated = np.isin(info.column_names, side.terms)
    coefficient = np.cumsum(estimated) - 1
    for term, place in info.term_slices.items():
        rows = entries[coefficient[place][estimated[place]]]
        categorical = all(info.factor_infos[each].type == "categorical" for each in term.factors)
        if len(rows) and categorical and not has_intercept:
            # Each group has an intercept of its own, and the hypothesis is that all are equal.
            has_intercept = True
            rows = rows[1:] - rows[0]
        if len(rows):
            yield term.name(), rows


def _name(layout: Layout, block: Block, term: str) -> str:
    """As the coefficients are named: bare for the only scale, and else after their parameter."""
    only_scale = block.parameter.main and sum(each.parameter.main for each in layout.blocks) == 1
    name = block.predictor.name
    is_bare = block.parameter.is_term or (only_scale and "." not in name)
    return term if is_bare else f"{name}({term})"


def wald_tests(fitted: Fitted, contrasts: dict[str, Array]) -> pd.DataFrame:
    linked = fitted.joint.layout.link(fitted.joint.theta)[:, 0]
    covariance = fitted.joint.link_covariance[..., 0]
    tests = []
    for term, rows in contrasts.items():
        variance = rows @ covariance @ rows.T
        errors = np.sqrt(np.diag(variance))
        correlation = variance / np.outer(errors, errors)
        if np.linalg.matrix_rank(correlation, hermitian=True) < len(rows):
            raise MethodError(
                f"The coefficients of {term!r} have a singular covariance, as happens with fewer "
                "clusters than coefficients. Use lr_test against the fit without that term."
            )
        z = rows @ linked / errors
        statistic = float(z @ np.linalg.solve(correlation, z))
        tests.append((statistic, special.chdtrc(len(rows), statistic), len(rows)))
    return pd.DataFrame(tests, list(contrasts), ["statistic", "pvalue", "df_constraint"])
