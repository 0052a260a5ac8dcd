"""The sections of a fit's report that give its data, its estimates and its forecast."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from ...analysis.checks.ranking import USUAL, infinite_criteria, ranking
from ...analysis.checks.terms import term_contrasts, wald_tests
from ...analysis.core.fitted import Fitted
from ...analysis.core.problem import Problem
from ...analysis.forecasts.tables import with_total
from ...analysis.intervals.confidence import methods_note
from ...data.core.assumptions import statement
from ...data.core.columns import Attrs
from ...errors import MethodError
from ...families.registry import families
from ...formulas.facts import NO_SCHEME, Facts
from ...likelihood.lots import within_lots
from ...structures.base import innermost, with_family
from ...structures.lots import with_lots
from ..findings.answers import Answer, Findings
from ..findings.inference import Inference
from ..numbers import NOT_BOUNDED, level, p_value, readable, two_decimals
from ..plots.forecast import draw_forecast
from ..text import conclusions
from ..text.summary import known_values
from ..units import in_brackets, unit_of_forecasts
from .document import Block, Items, Paragraph, Section, Table, notes, picture, table_of
from .opening import capitalised, reason_in

_STRUCTURED = ("Weibull", "LogNormal", "LogLogistic")
TEST_HEADINGS = {"statistic": "Chi-squared", "df": "Degrees of freedom", "pvalue": "p-value"}
TEST_FORMATS: dict[str, Callable[[float], str]] = {
    "Chi-squared": two_decimals,
    "Degrees of freedom": "{:.0f}".format,
    "p-value": p_value,
}


def heading(answer: Answer) -> str:
    return capitalised(answer.question.subject) + f", {answer.whose}" * bool(answer.whose)


def answers(findings: Findings, said: list[str]) -> Section:
    """The notes that were `said` at the top are not repeated."""
    rows = [
        [
            heading(each),
            each.question.figure(each.estimate),
            *map(each.question.limit, (each.lower, each.upper)),
        ]
        for each in findings.answers
    ]
    kinds = set(findings.by_kind)
    what = "Life and reliability" if "reliability" in kinds else "Life"
    remarks = [each for each in findings.notes if each not in said]
    if rows:
        remarks.insert(
            0,
            f"Lives are in the data's own unit{in_brackets(findings.problem.facts)}. The intervals "
            "are two-sided, and so reach further than a one-sided bound at the top.",
        )
    if any(each.cause for each in findings.answers):
        remarks.append('A mode "alone" gives what the units would do if no other mode acted.')
    return Section(
        f"{what if kinds <= {'life', 'reliability'} else 'The answers'}, with "
        f"{level(findings.alpha)} confidence intervals",
        [Table(["", "Estimate", "Lower", "Upper"], rows), *notes(remarks)],
    )


def bounds(findings: Findings) -> Iterator[Section]:
    for side in ("lower", "upper"):
        rows = [
            [
                heading(each),
                each.question.limit(getattr(each, side), down=side == "lower"),
                str(each.about["method"]),
            ]
            for each in findings.bounds_on(side)
        ]
        title = f"{side.capitalize()} bounds, with {level(findings.alpha)} confidence"
        yield Section(title, [Table(["", f"{side.capitalize()} bound", "Method"], rows)])


def methods(limits: pd.DataFrame, answers: list[Answer]) -> Section:
    """It comes last, since few readers need it. `limits` are those of the parameters."""
    abouts: list[Attrs] = [limits.attrs, *(each.about for each in answers)]
    return Section("How the intervals were found", notes([methods_note(abouts)]))


def data(facts: Facts, reading: Sequence[str]) -> Section:
    counts = (
        f"Units: {facts.units:,}. Failures: {facts.failures:,}. Right-censored: "
        f"{facts.units - facts.failures:,}. Response: {facts.response}."
    )
    schemes = [f"Scheme: {scheme}." for scheme in facts.schemes if scheme != NO_SCHEME]
    items = [*reading, *facts.reading, *schemes, *facts.notes, *facts.statement]
    return Section(
        "The data, and how they were read", [Paragraph(counts), Items(list(dict.fromkeys(items)))]
    )


def estimates(inference: Inference) -> Section:
    fitted = inference.fitted
    table = fitted.params.to_frame("Estimate")
    if fitted.is_mle:
        table["Standard error"] = fitted.errors
    limits = inference.parameter_limits.set_axis(["Lower", "Upper"], axis=1)
    table = pd.concat([table, limits], axis=1)
    known = known_values(fitted.joint.layout)
    how = (
        f"Fixed: {known}. " * bool(known)
        + f"Estimator: {fitted.fit.estimator.title}. "
        + f"Log-likelihood: {two_decimals(float(fitted.joint.loglik[0]))}."
        + (f" Standard errors: sandwich ({fitted.sandwich.cov_type})." if fitted.sandwich else "")
    )
    return Section(
        f"The model, with {level(inference.alpha)} confidence intervals",
        [
            Paragraph(f"{fitted.definition}."),
            Paragraph(how),
            table_of(table, "Parameter", dict.fromkeys(limits.columns, _limit)),
            *_terms(fitted),
        ],
    )


def _limit(value: float) -> str:
    return NOT_BOUNDED if np.isinf(value) else readable(value)


def _terms(fitted: Fitted) -> list[Block]:
    try:
        contrasts = term_contrasts(fitted)
        tests = wald_tests(
            fitted, {name: c for name, c in contrasts.items() if "Intercept" not in name}
        )
    except MethodError:
        return []
    if tests.empty:
        return []
    tests = tests.rename(columns={"df_constraint": "df"})[list(TEST_HEADINGS)]
    return [
        table_of(tests.rename(columns=TEST_HEADINGS), "Term", TEST_FORMATS),
        *notes(["These are Wald tests. A small p-value shows that the term affects life."]),
    ]


def forecast(findings: Findings) -> Section:
    title = f"{findings.forecast_title}, with {level(findings.alpha)} prediction intervals"
    if (table := findings.forecast) is None:
        return Section(title, [])
    label = "Further time"
    if table.index.name == "period":
        label = f"Period of {np.ravel(np.asarray(findings.asked.forecast['within']))[0]:g}"
    if unit := unit_of_forecasts(findings.problem):
        label += f" ({unit})"
    shown = with_total(table).iloc[:, :3].set_axis(["Expected", "Lower", "Upper"], axis=1)
    shown.index = pd.Index([*(f"{each:,.12g}" for each in table.index), "Total"][: len(shown)])
    blocks = [
        table_of(shown, label, {"Expected": partial(readable, digits=3)}),
        *notes(statement(table.attrs["assumptions"], [])),
    ]
    if len(table) > 1:
        blocks.append(picture(partial(draw_forecast, table, xlabel=label, alpha=findings.alpha)))
    return Section(title, blocks)


def other_families(problem: Problem) -> Section:
    """The same model around other families, and why any could not be fitted."""
    own = problem.family
    if not own.independent_units:  # a problem adds the lots to whatever family it is given
        own = within_lots(problem.layout).family
    plain = innermost(own, own.parameters)[0]
    others = [
        with_family(own, families()[name]) for name in (USUAL if plain is own else _STRUCTURED)
    ]
    if plain is not own and not own.failure_modes.required and problem.design.steps is None:
        others.append(plain)
    lot = problem.design.lot_name
    makers: dict[str, Callable[[], Problem]] = {
        with_lots(each, lot).name: partial(Problem, each, problem.data, problem.fixed)
        for each in others
    }
    table = ranking(makers | {problem.family.name: lambda: problem})
    fitted = table[table["reason"] == ""]
    shown = fitted[["n_params", "llf", "aicc", "delta_aicc"]].astype({"n_params": int})
    headings = ["Parameters", "Log-likelihood", "AICc", "Above the best"]
    unfitted: dict[str, list[str]] = {}
    for name, reason in table["reason"].drop(fitted.index).items():
        unfitted.setdefault(reason_in(reason), []).append(str(name))
    remarks = [
        "Each is fitted by maximum likelihood. A lower AICc is better, and a difference under 2 "
        "says little.",
        *infinite_criteria(table),
        *(f"Not fitted: {', '.join(names)}. {reason}" for reason, names in unfitted.items()),
    ]
    if len(fitted) < 2:
        return Section("Other families", notes(remarks[1:]))
    return Section(
        "Other families",
        [
            Paragraph(conclusions.on_ranking(fitted, problem.family.name)),
            table_of(
                shown.set_axis(headings, axis=1),
                "Family",
                dict.fromkeys(headings[1:], two_decimals),
            ),
            *notes(remarks),
        ],
    )
