"""`survcens plan`, for an accelerated test."""

import shlex
from argparse import Namespace

from ..analysis.core.regression import Regression
from ..errors import DataError
from ..models.planning_values import Through
from ..models.text import model_named
from ..planning.accelerated.planner import accelerated_plan
from ..planning.accelerated.result import SIMULATED_TESTS
from .modelling import fixed_of, formulas_of, named_values
from .output import as_json, labelled_lines, save_plot
from .plan_flags import OF_LIFE, check_flags, planning_values

# The options that no other question takes.
OWN = (
    *("formula", "formulas", "through", "use", "highest", "fix", "kind", "middle_share"),
    *("min_failures", "check", "output", "title"),
)


def run(arguments: Namespace) -> str:
    needed = ("formula", "use", "highest", "time_limit")
    optional = (*OWN, *OF_LIFE, "family", "n", "precision", "quantile")
    check_flags(arguments, "The plan of an accelerated test", needed, optional)
    if arguments.title and not arguments.output:
        raise DataError("--title is that of a report. Name its file with --output.")
    life = _regression(arguments)
    plan = accelerated_plan(
        life,
        arguments.n,
        time_limit=arguments.time_limit,
        use=named_values(arguments.use, "--use", "temp=50"),
        highest=named_values(arguments.highest, "--highest", "temp=120"),
        precision=arguments.precision,
        quantile=arguments.quantile,
        kind=arguments.kind or "compromise",
        middle_share=arguments.middle_share,
        min_failures=arguments.min_failures or 0,
        alpha=arguments.alpha,
    )
    nrep = SIMULATED_TESTS if arguments.check is None else arguments.check
    check = None if arguments.check is None else plan.check(nrep, rng=arguments.seed).to_dict()
    if arguments.plot:
        save_plot(arguments.plot, plan.plot)
    if arguments.output:
        command = shlex.join(["survcens", *arguments.words])
        plan.report(
            arguments.output, title=arguments.title, nrep=nrep, rng=arguments.seed, command=command
        )
    if arguments.json:
        names = ("kind", "n", "time_limit", "use", "quantile", "alpha", "standard_error")
        found = {name: getattr(plan, name) for name in (*names, "precision")}
        found |= {"params": life.params, "table": plan.table.to_dict("records")}
        return as_json(found if check is None else found | {"check": check})
    lines = [repr(plan)]
    if check is not None:
        lines += ["", f"In {nrep:,} simulated samples:", *labelled_lines(check)]
    if arguments.output:
        lines += ["", f"Wrote {arguments.output}."]
    return "\n".join(lines)


def _regression(arguments: Namespace) -> Regression:
    return model_named(arguments.family).regression(
        arguments.formula,
        planning_values(arguments),
        arguments.through and _through(arguments.through),
        formulas=formulas_of(arguments),
        fixed=fixed_of(arguments),
        eval_env=-1,
    )


def _through(words: list[str]) -> Through:
    try:
        time, fraction = map(float, words[-2:])
    except ValueError:
        raise DataError(
            "--through takes the conditions, a time and the fraction failed by then, such as "
            "--through temp=50 183 0.001."
        ) from None
    return named_values(words[:-2], "--through", "temp=50 183 0.001"), time, fraction
