"""Printed summaries, in statsmodels' format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from textwrap import fill

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_2cols, fmt_params

from ... import remedies
from ...analysis.checks.ranking import criteria
from ...analysis.core.fitted import Fitted
from ...analysis.intervals.confidence import methods_note
from ...conversion import as_number
from ...errors import DataError
from ...inference.intervals.methods import is_wald
from ...parameters.layout import Layout
from ..findings.answers import findings_of, table_of_answers
from ..findings.asked import Asked
from ..findings.inference import Inference

_WIDTH = 78
_LARGEST_WRITTEN_OUT = 1e10
# Below this many failures, Wald intervals cover clearly less often than stated.
FEW_FAILURES = 30
# So they do below this many lots.
_FEW_LOTS = 30


class _Summary(Summary):
    """statsmodels' own HTML does not escape the names of columns and levels."""

    def as_html(self) -> str:
        tables = []
        for table in self.tables:
            caption = f"<caption>{escape(table.title)}</caption>" if table.title else ""
            rows = (
                "".join(f"<td>{escape(str(cell).strip())}</td>" for cell in row)
                for row in table.data
            )
            body = "".join(f"<tr>{row}</tr>" for row in rows)
            tables.append(f'<table class="simpletable">{caption}{body}</table>')
        notes = "<br/>".join(map(escape, self.extra_txt.splitlines()))
        return "\n".join([*tables, f"<p>{notes}</p>"])


def number(value: float) -> str:
    """Five significant digits. A long life is written out, and not as a power of ten."""
    text = "" if np.isnan(value) else f"{value:.5g}"
    return f"{float(text):.0f}" if 1e4 < abs(value) < _LARGEST_WRITTEN_OUT else text


def _thousandths(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.3f}"


def limit_labels(alpha: float, side: str | None = None) -> list[str]:
    alpha = as_number(alpha)
    if side in ("lower", "upper"):
        return [f"[{alpha:g}", "1]"] if side == "lower" else ["[0", f"{1 - alpha:g}]"]
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def known_values(layout: Layout) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in layout.fixed.items())


def figures_of_merit(fitted: Fitted) -> tuple[float, float, float]:
    """The log-likelihood, AIC and BIC."""
    llf = float(fitted.joint.loglik[0])
    size = fitted.joint.layout.size
    return llf, 2 * size - 2 * llf, float(criteria(llf, size, fitted.problem.facts.units)[1])


@dataclass(frozen=True)
class Overview:
    """What a summary says unasked: the counts beside `figures`, the parameters, and notes.

    `method` is that of the intervals in the `table`, if it has any.
    """

    fitted: Fitted
    figures: Sequence[tuple[str, str]]
    table: pd.DataFrame
    notes: Sequence[str]
    method: str | None = None
    title: str | None = None

    def with_answers(self, inference: Inference, asked: Asked) -> Summary:
        """With a table of answers under that of the parameters, if any were asked for."""
        if not asked.questions and asked.exog is None:
            return self.written()
        findings = findings_of(inference, asked if asked.questions else asked.with_usual_lives())
        if not (findings.answers or findings.scope.names):
            raise DataError("Life depends on the covariates. Give their values as exog.")
        notes = [*self.notes, *findings.notes, *findings.on_chi_squared]
        abouts = [each.about for each in findings.answers]
        if unlike := [each for each in abouts if each.get("method") != self.method]:
            notes.append(f"For life and reliability: {methods_note(unlike)}")
        summary = replace(self, notes=notes).written()
        answers = table_of_answers(findings.answers)
        answers.columns = pd.Index(["estimate", *limit_labels(inference.alpha, inference.side)])
        summary.tables += _text_table(answers)
        return summary

    def written(self) -> Summary:
        fitted = self.fitted
        facts = fitted.problem.facts
        known = known_values(fitted.joint.layout)
        lines = [
            *(f"Scheme: {scheme}" for scheme in facts.schemes),
            *facts.notes,
            *facts.using(fitted.clusters).statement,
            fitted.definition,
            *[f"Fixed: {known}."] * bool(known),
            *self.notes,
        ]
        summary = summary_of(None, [self.table], lines)
        summary.tables.insert(0, self._counts())
        return summary

    def _counts(self) -> SimpleTable:
        facts = self.fitted.problem.facts
        response = facts.response if len(facts.response) <= 24 else facts.response[:21] + "..."
        left = [
            ("Response:", response),
            ("Units:", f"{facts.units:,}"),
            ("Failures:", f"{facts.failures:,}"),
            ("Right-censored:", f"{facts.units - facts.failures:,}"),
        ]
        right = [*self.figures, *[("", "")] * (len(left) - len(self.figures))]
        cells = [[a[1], f"   {b[0]}".ljust(20), b[1]] for a, b in zip(left, right, strict=True)]
        layout = {
            **fmt_2cols,
            "data_fmts": ["%s"] * 3,
            "data_aligns": "rlr",
            "colwidths": [15, 24, 20, 16],
        }
        title = self.title or f"{self.fitted.layout.family.name} results"
        return SimpleTable(cells, None, [row[0] for row in left], title, txt_fmt=layout)


def summary_of(title: str | None, tables: Sequence[pd.DataFrame], notes: Sequence[str]) -> Summary:
    summary = _Summary()
    summary.tables += [each for table in tables for each in _text_table(table)]
    if title:
        summary.tables[0].title = title
    summary.add_extra_txt(
        [fill(note, _WIDTH, subsequent_indent="  ", break_on_hyphens=False) for note in notes]
    )
    return summary


def _text_table(table: pd.DataFrame) -> list[SimpleTable]:
    """None for a table without rows."""
    formats = [_thousandths if name in ("z", "P>|z|") else number for name in table.columns]
    body = [
        [show(x) for show, x in zip(formats, row, strict=True)] for row in table.to_numpy(float)
    ]
    if not body:
        return []
    return [SimpleTable(body, list(table.columns), list(table.index), txt_fmt=fmt_params)]


def of_fit(
    fitted: Fitted, limits: pd.DataFrame | None, labels: list[str], title: str | None = None
) -> Overview:
    """`limits` may have come from a bootstrap, or be None."""
    table = fitted.params.to_frame("estimate")
    layout = fitted.joint.layout
    notes = ["For confidence intervals on this estimate, use bootstrap()."]
    method = None
    if fitted.is_mle:
        table["std err"] = fitted.errors
    if fitted.is_mle and layout.is_coefficient.any():
        table["z"] = (table["estimate"] / table["std err"]).where(layout.is_coefficient)
        table["P>|z|"] = 2 * special.ndtr(-table["z"].abs())
    if limits is not None:
        table = table.reindex([*table.index, *limits.index.difference(table.index)])
        table[labels] = limits
        method = limits.attrs["method"]
        notes = [limits.attrs["description"], *wald_cautions(fitted, method)]
    if fitted.sandwich:
        notes.insert(0, f"Standard errors: sandwich ({fitted.sandwich.cov_type}).")
    merits = zip(("Log-likelihood:", "AIC:", "BIC:"), figures_of_merit(fitted), strict=True)
    figures = [
        ("Method:", fitted.fit.estimator.title),
        *((name, f"{value:.3f}") for name, value in merits),
    ]
    return Overview(fitted, figures, table, notes, method, title)


def wald_cautions(fitted: Fitted, method: str) -> list[str]:
    remedy = f"Use {remedies.BEST_IN_TABLES}."
    lots = fitted.problem.design.lots
    if lots and len(lots.labels) < _FEW_LOTS and (is_wald(method) or method == "profile"):
        return [f"With so few lots these intervals cover less often than stated. {remedy}"]
    if not is_wald(method):
        return []
    if fitted.sandwich and fitted.sandwich.cautions:
        return fitted.sandwich.cautions
    if not fitted.layout.family.regularity.fixed_support:
        return [f"The Wald interval for a threshold fails for shapes below 2. {remedy}"]
    if fitted.problem.facts.failures < FEW_FAILURES:
        return [f"With so few failures these intervals cover less often than stated. {remedy}"]
    return []
