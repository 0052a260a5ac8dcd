"""Printed summaries, in statsmodels' format."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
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
from ...conversion import as_number

_WIDTH = 78
_LARGEST_WRITTEN_OUT = 1e10
# Below this many failures, Wald intervals cover clearly less often than stated.
_FEW_FAILURES = 30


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


def build(
    fitted: Fitted,
    figures: Sequence[tuple[str, str]],
    table: pd.DataFrame,
    notes: Iterable[str],
    title: str | None = None,
) -> Summary:
    """The counts beside `figures`, then `table`, then the scheme and the notes."""
    facts = fitted.problem.facts
    title = title or f"{fitted.layout.family.name} results"
    known = ", ".join(f"{name} = {value:g}" for name, value in fitted.joint.layout.fixed.items())
    notes = [fitted.definition, *[f"Fixed: {known}."] * bool(known), *notes]
    left = [
        ("Response:", facts.response if len(facts.response) <= 24 else facts.response[:21] + "..."),
        ("Units:", f"{facts.units:,}"),
        ("Failures:", f"{facts.failures:,}"),
        ("Right-censored:", f"{facts.units - facts.failures:,}"),
    ]
    right = [*figures, *[("", "")] * (len(left) - len(figures))]
    cells = [[a[1], f"   {b[0]}".ljust(20), b[1]] for a, b in zip(left, right, strict=True)]
    layout = {
        **fmt_2cols,
        "data_fmts": ["%s"] * 3,
        "data_aligns": "rlr",
        "colwidths": [15, 24, 20, 16],
    }
    summary = _Summary()
    summary.tables.append(SimpleTable(cells, None, [row[0] for row in left], title, txt_fmt=layout))
    formats = [_thousandths if name in ("z", "P>|z|") else number for name in table.columns]
    body = [
        [show(x) for show, x in zip(formats, row, strict=True)] for row in table.to_numpy(float)
    ]
    if body:
        summary.tables.append(
            SimpleTable(body, list(table.columns), list(table.index), txt_fmt=fmt_params)
        )
    lines = [*(f"Scheme: {scheme}" for scheme in facts.schemes), *facts.notes]
    lines += [*facts.using(fitted.clusters).statement, *notes]
    summary.add_extra_txt(
        [fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in lines]
    )
    return summary


def of_fit(
    fitted: Fitted,
    limits: pd.DataFrame | None,
    labels: list[str],
    title: str | None = None,
    remarks: Sequence[str] = (),
) -> Summary:
    """`limits` may have come from a bootstrap, or be None."""
    table = fitted.params.to_frame("estimate")
    layout = fitted.joint.layout
    facts = fitted.problem.facts
    notes = ["For confidence intervals on this estimate, use bootstrap()."]
    if fitted.is_mle:
        table["std err"] = fitted.errors
    if fitted.is_mle and layout.is_coefficient.any():
        table["z"] = (table["estimate"] / table["std err"]).where(layout.is_coefficient)
        table["P>|z|"] = 2 * special.ndtr(-table["z"].abs())
    if limits is not None:
        table = table.reindex([*table.index, *limits.index.difference(table.index)])
        table[labels] = limits
        notes = [limits.attrs["description"], *wald_cautions(fitted, limits.attrs["method"])]
    if fitted.sandwich:
        notes.insert(0, f"Standard errors: sandwich ({fitted.sandwich.cov_type}).")
    llf = float(fitted.joint.loglik[0])
    figures = {
        "Log-likelihood:": llf,
        "AIC:": 2 * layout.size - 2 * llf,
        "BIC:": criteria(llf, layout.size, facts.units)[1],
    }
    shown = [
        ("Method:", fitted.fit.estimator.title),
        *((name, f"{value:.3f}") for name, value in figures.items()),
    ]
    return build(fitted, shown, table, [*notes, *remarks], title)


def add_answers(summary: Summary, answers: pd.DataFrame, labels: list[str]) -> None:
    """Put a table of lives and reliabilities under that of the parameters."""
    if len(answers):
        body = answers.map(number).to_numpy().tolist()
        headings = ["estimate", *labels]
        summary.tables.append(SimpleTable(body, headings, list(answers.index), txt_fmt=fmt_params))


def wald_cautions(fitted: Fitted, method: str) -> list[str]:
    if method not in ("log", "wald"):
        return []
    if fitted.sandwich and fitted.sandwich.cautions:
        return fitted.sandwich.cautions
    remedy = f"Use {remedies.BEST_IN_TABLES}."
    if not fitted.layout.family.regularity.fixed_support:
        return [f"The Wald interval for a threshold fails for shapes below 2. {remedy}"]
    if fitted.problem.facts.failures < _FEW_FAILURES:
        return [f"With so few failures these intervals cover less often than stated. {remedy}"]
    return []
