"""The plan of an accelerated test as a page that can be sent to those who will run it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..numbers import level, percent, readable
from .document import Items, Paragraph, Section, Table, notes, picture, table_of, write_document

_HEADINGS = {
    "units": "Units",
    "probability_of_failure": "Probability of failure",
    "expected_failures": "Expected failures",
    "risk_of_no_failure": "Risk of no failure",
}
_KINDS = {
    "optimum": "This is the optimum plan. It has two levels of stress, so its data cannot test "
    "the life-stress relation. A compromise plan can.",
    "compromise": "This is a compromise plan. Its middle level costs some precision, and lets the "
    "data test the life-stress relation.",
    "4:2:1": "This plan divides the units 4:2:1 between three levels. The middle level lets the "
    "data test the life-stress relation.",
}
# A smaller risk is only said to be smaller.
_LEAST_RISK = 1e-4
# The simulation disagrees beyond this ratio of spreads, or this proportion of failed fits.
_WIDER = 1.15
_OFTEN = 0.01


@dataclass(frozen=True)
class PlanFacts:
    """`table` and `check` are those of the plan. `life_name` is such as "B10 life at temp=50"."""

    kind: str
    table: pd.DataFrame
    time_limit: float
    life_name: str
    planned_life: float
    precision: float
    alpha: float
    family: str
    params: Mapping[str, float]
    check: pd.Series
    nrep: int
    few_failures: float


def write_plan(
    path: Path,
    facts: PlanFacts,
    draw: Callable[..., object],
    title: str | None,
    call: str,
    seed: int,
) -> None:
    write_document(
        path,
        title=title or f"Plan of an accelerated test for {facts.life_name}",
        answer=_answer(facts),
        sections=[
            Section("The groups", [_groups(facts), *notes([_KINDS[facts.kind]])]),
            _simulation(facts),
            Section("Precision against the lowest stress", [picture(draw)]),
            _assumptions(facts),
        ],
        warnings=_warnings(facts),
        call=call,
        seed=seed,
    )


def _answer(facts: PlanFacts) -> list[str]:
    table = facts.table
    life = facts.planned_life
    failures = table["expected_failures"].sum()
    return [
        f"Test {table['units'].sum():,} units in {len(table)} groups, and stop at time "
        f"{facts.time_limit:g}. About {failures:,.0f} are expected to fail.",
        f"The {level(facts.alpha)} confidence interval for {facts.life_name} should then be within "
        f"a factor of {readable(facts.precision, 3)} of the estimate. At the planning value of "
        f"{readable(life)}, it would run from {readable(life / facts.precision)} to "
        f"{readable(life * facts.precision)}.",
    ]


def _risk(probability: float) -> str:
    return f"< {_LEAST_RISK:.2%}" if probability < _LEAST_RISK else percent(probability, 2)


def _groups(facts: PlanFacts) -> Table:
    table = facts.table.rename(columns=_HEADINGS).set_axis(range(1, len(facts.table) + 1))
    formats = {
        _HEADINGS["probability_of_failure"]: percent,
        _HEADINGS["expected_failures"]: "{:,.1f}".format,
        _HEADINGS["risk_of_no_failure"]: _risk,
    }
    return table_of(table, "Group", formats)


def _simulation(facts: PlanFacts) -> Section:
    check = facts.check
    rows = [
        (
            "Standard error of the log of the estimate",
            readable(check["standard_error"], 3),
            f"{readable(check['simulated_standard_error'], 3)} ± {readable(check['mc_se'], 1)}",
        ),
        ("Bias of the log of the estimate", "0", readable(check["bias"], 2)),
        ("Coverage of the Wald interval", level(facts.alpha), percent(check["coverage"])),
        ("Tests without an estimate", "0%", percent(check["without_estimate"], 2)),
    ]
    introduction = (
        f"The test was simulated {facts.nrep:,} times under the planning values, and each outcome "
        "was fitted by maximum likelihood."
    )
    note = "The first three figures are over the tests that had an estimate."
    table = Table(["", "Large-sample theory", "Simulated"], rows)
    return Section("Check by simulation", [Paragraph(introduction), table, *notes([note])])


def _assumptions(facts: PlanFacts) -> Section:
    values = pd.Series(facts.params).to_frame("Planning value")
    assumed = [
        f"Lifetimes follow the {facts.family} model with these values. They are a guess, and the "
        "plan is the best of its kind only if they are right.",
        "The same model holds from the conditions of use up to the highest stress.",
        "Units are assigned to the groups at random, and their failure times are recorded exactly.",
    ]
    return Section("What the plan assumes", [table_of(values, "Parameter"), Items(assumed)])


def _warnings(facts: PlanFacts) -> list[str]:
    check = facts.check
    expected = facts.table["expected_failures"].to_numpy()
    found = [
        f"Group {i + 1} expects only {expected[i]:.1f} failures, which is too few for large-sample "
        "theory. Rely on the check by simulation."
        for i in np.flatnonzero(expected.round(6) < facts.few_failures)
    ]
    ratio = check["simulated_standard_error"] / check["standard_error"]
    if ratio > _WIDER:
        found.append(
            f"In simulation the estimate varied {ratio:.2f} times as much as the theory says, so "
            "the test will be less precise than stated."
        )
    if check["without_estimate"] > _OFTEN:
        found.append(
            f"{percent(check['without_estimate'], 2)} of the simulated samples had no estimate."
        )
    return found
