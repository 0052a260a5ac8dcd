"""The sections of a fit's report that ask whether its model is right."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...analysis.checks import diagnostics as checks
from ...analysis.checks.levels import MOST_LISTED, distinct_rows, lack_of_fit, level_table, names_of
from ...analysis.core.fitted import Fitted
from ...data.core.aliases import Exog
from ...data.core.names import label_text
from ...data.nonparametric.logrank import logrank
from ...data.nonparametric.tables import Groups
from ...errors import MethodError, SurvcensError, held_in
from ..numbers import p_value, readable
from ..text import conclusions
from .document import Block, Paragraph, Section, Table, notes, table_of
from .opening import reason_in
from .sections import TEST_FORMATS, TEST_HEADINGS

_DISTANCES = {
    "ks": "Kolmogorov-Smirnov",
    "ad": "Anderson-Darling",
    "cvm": "Cram\u00e9r-von Mises",
    "pearson": "Pearson's chi-squared",
    "deviance": "Deviance",
}
_TESTED = {"common shape": "Common shape", "relation": "Relation"}


def levels(fitted: Fitted, use: Exog) -> Section:
    """Each level of the covariates that was tested, if there are few enough to list."""
    title = "The levels that were tested"
    data = fitted.problem.data
    conditions, level = distinct_rows(data)
    if not 2 <= len(conditions) <= MOST_LISTED:
        return Section(title, [])
    table = level_table(fitted, use)
    remarks = table.attrs["notes"]
    headings = {"units": "Units", "failures": "Failures", "acceleration": "Acceleration factor"}
    figures = table_of(
        table.rename(columns=headings), formats={"Acceleration factor": partial(readable, digits=3)}
    )
    rows = [
        [*map(label_text, own.values()), *cells[1:]]
        for own, cells in zip(conditions.to_dict("records"), figures.rows, strict=True)
    ]
    blocks: list[Block] = [Table([*map(str, conditions.columns), *figures.head[1:]], rows)]
    groups: Groups = {
        name: data.rows.take(level == i) for i, name in enumerate(names_of(conditions))
    }
    try:
        independent = data.rows.weight is None and fitted.has_independent_units
        independent &= data.rows.usage is None
        pvalue = logrank(groups, data.rows)["pvalue"] if independent else np.nan
    except SurvcensError:
        pvalue = np.nan
    if not np.isnan(pvalue):
        shown = p_value(pvalue)
        size = f"p {shown}" if shown[0] in "<>" else f"p = {shown}"
        size = size.replace(" ", "\N{NO-BREAK SPACE}")
        finds = "finds that" if pvalue < conclusions.SIGNIFICANCE else "does not show that"
        blocks.append(
            Paragraph(
                f"The log-rank test, which assumes no family, {finds} life differs between the "
                f"levels ({size})."
            )
        )
    return Section(title, [*blocks, *notes(remarks)])


def of_model(fitted: Fitted, seed: int) -> tuple[Section, list[str]]:
    """The section, and a sentence for the top of the report if any test rejects the model."""
    by_level, levels_reject = _lack_of_fit(fitted)
    by_distance, distances_reject = _goodness_of_fit(fitted, seed)
    title = "Is the model right?"
    doubts = [
        f'A test of fit rejects this model, so these figures are in doubt. See "{title}" below.'
    ]
    blocks = [*by_level, *by_distance, *_influence(fitted)]
    return Section(title, blocks), doubts * (levels_reject or distances_reject)


def _lack_of_fit(fitted: Fitted) -> tuple[list[Block], bool]:
    if not fitted.problem.design.sides:
        return [], False
    try:
        tests = lack_of_fit(fitted)
    except MethodError as error:
        return notes(
            [f"The common shape and the relation were not tested. {reason_in(error)}"]
        ), False
    made = tests[tests["df"] > 0].rename(index=_TESTED, columns=TEST_HEADINGS)
    blocks = [
        *map(Paragraph, conclusions.on_lack_of_fit(tests)),
        table_of(made, "Likelihood-ratio test", TEST_FORMATS),
        *notes(tests.attrs["notes"]),
    ]
    return blocks, conclusions.rejects(tests)


def _goodness_of_fit(fitted: Fitted, seed: int) -> tuple[list[Block], bool]:
    if fitted.is_clustered:
        return notes(["The distribution was not tested, since the units come in clusters."]), False
    try:
        nrep = checks.affordable_replicates(fitted)
        with held_in([]):  # the note below counts the tests without an estimate
            tests = checks.goodness(fitted, nrep, seed, None)
    except SurvcensError as error:
        return notes([f"The distribution was not tested. {reason_in(error)}"]), False
    how = f"The p-values come from a bootstrap of {nrep:,} samples ({tests.attrs['kind']})"
    if failed := tests.attrs["n_failed"]:
        how += f", of which {failed:,} had no estimate and were left out"
    shown = tests.rename(_DISTANCES).set_axis(["Distance", "p-value"], axis=1)
    formats = TEST_FORMATS | {"Distance": partial(readable, digits=3)}
    blocks = [
        Paragraph(conclusions.on_goodness_of_fit(tests)),
        table_of(shown, "Goodness-of-fit test", formats),
        *notes([f"{how}."]),
    ]
    return blocks, conclusions.rejects(tests)


def _influence(fitted: Fitted) -> list[Block]:
    # Near a threshold, one step of Newton's method says little of a row's influence.
    regular = fitted.layout.family.regularity.fixed_support
    if not (fitted.is_mle and fitted.layout.size and regular and fitted.layout.independent_rows):
        return []
    units = np.maximum(fitted.problem.data.rows.count, 1)
    return [
        Paragraph(conclusions.on_influence(checks.standardised_dfbeta(fitted).div(units, axis=0)))
    ]
