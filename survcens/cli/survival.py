"""`survcens survival`."""

from __future__ import annotations

from argparse import Namespace
from functools import partial

import pandas as pd

from ..analysis.checks.levels import distinct_rows, names_of
from ..data.nonparametric.kaplan_meier import has_risk_sets
from ..data.nonparametric.logrank import MOST_GROUPS, logrank
from ..data.nonparametric.tables import Groups, for_each_group, kaplan_meier_table, turnbull_table
from ..errors import DataError, MethodError
from ..formulas.data import ModelData, Needs
from ..formulas.facts import facts_of
from ..output.text.summary import number
from .modelling import reader_of
from .output import as_json, save_plot
from .profiles import ProfileFlags


def run(arguments: Namespace, notes: list[str]) -> str:
    if arguments.weights or arguments.fix or arguments.formulas or arguments.profiles:
        raise DataError(
            "Without a family, --weights, --fix, --formulas and --profiles do not apply."
        )
    read, response, by_cause = reader_of(arguments, notes, ProfileFlags(arguments, notes))
    data = read(Needs(causes=by_cause))
    data.rows.require_known_times(
        "The Kaplan-Meier estimate", "Fit a family: its --plot has a nonparametric estimate."
    )
    if (lot := data.design.lot_name) is not None:
        raise MethodError(
            "The Kaplan-Meier limits and the log-rank test take the units for independent, and "
            f"those of one {lot} are not. Give --group {lot} for a curve each, or fit a family."
        )
    if by_cause:
        notes.append("The failures of all causes are counted together.")
    groups = _groups(data)
    if all(map(has_risk_sets, groups.values())):
        name = "Kaplan-Meier"
        heading = (
            f"Kaplan-Meier estimate, with {100 * (1 - arguments.alpha):g}% confidence intervals"
        )
        table = for_each_group(partial(kaplan_meier_table, alpha=arguments.alpha), groups)
    else:
        name = "Turnbull"
        heading = "Turnbull's estimate, since the intervals overlap"
        table = for_each_group(turnbull_table, groups)
    test = None
    if len(groups) > 1:
        try:
            test = logrank(groups, data.rows)
        except MethodError as error:
            notes.append(str(error))
    if arguments.plot:
        from ..output.plots.data import plot_data

        save_plot(
            arguments.plot, lambda ax: plot_data(groups, "survival", response, ax, arguments.alpha)
        )
    facts = facts_of(data, None)
    if arguments.json:
        return as_json(
            {
                "estimator": name,
                "alpha": arguments.alpha,
                "table": table.reset_index().to_dict("records"),
                "logrank": None if test is None else test.to_dict() | test.attrs,
                "assumptions": facts.assumptions,
                "unused_columns": facts.unused_columns,
                "possible_roles": facts.possible_roles,
            }
        )
    shown = "No unit failed." if table.empty else table.to_string(float_format=number)
    parts = [f"{heading}:\n{shown}", *([] if test is None else [_logrank_text(test)])]
    return "\n\n".join([*parts, *facts.statement])


def _groups(data: ModelData) -> Groups:
    conditions, level = distinct_rows(data)
    if conditions.empty:
        return {None: data.rows}
    if len(conditions) > MOST_GROUPS:
        raise DataError(
            f"There are {len(conditions):,} groups, and at most {MOST_GROUPS} can be compared. "
            "Give --group a column that sorts the units into groups."
        )
    return {name: data.rows.take(level == i) for i, name in enumerate(names_of(conditions))}


def _logrank_text(test: pd.Series) -> str:
    failures = pd.DataFrame(test.attrs).to_string(float_format=number)
    return (
        f"Log-rank test that the groups have the same lifetimes: chi-squared "
        f"{test['statistic']:.2f} on {test['df']:.0f} df, p = {test['pvalue']:.2g}.\n{failures}"
    )
