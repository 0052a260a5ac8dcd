"""`survcens plan`."""

from argparse import Namespace
from typing import Any

from ..errors import DataError
from ..parameters.distribution import Distribution
from ..planning.designs.optimal_plan import optimal_plan
from ..planning.designs.plan import Plan
from ..planning.designs.sample_size import smallest_test
from ..schemes.base import Scheme
from ..schemes.text import parse_scheme
from . import accelerated, acceptance
from .output import as_json, labelled_lines, save_plot
from .plan_flags import given, planned_life

_SHOWN_PLANS = 10


def _plan(arguments: Namespace, life: Distribution) -> Plan:
    if arguments.precision is not None:
        options = {
            name: getattr(arguments, name)
            for name in ("quantile", "alpha", "fraction_failed", "time_limit")
        }
        return smallest_test(life, arguments.precision, **options)
    costs = arguments.costs and dict(zip(("unit", "failure", "time"), arguments.costs, strict=True))
    options = {
        "max_duration": arguments.max_duration,
        "quantile": arguments.quantile,
        "costs": costs,
    }
    return optimal_plan(
        life, arguments.n, arguments.failures, arguments.criterion, rng=arguments.seed, **options
    )


def _check_one_question(arguments: Namespace) -> None:
    choosing = [arguments.n, arguments.failures, arguments.max_duration, arguments.costs]
    sizing = [arguments.precision, arguments.time_limit, arguments.fraction_failed != 1 or None]
    asked = [any(v is not None for v in group) for group in (choosing, sizing, [arguments.scheme])]
    complete = [None not in choosing[:2], sizing[0] is not None, arguments.scheme is not None]
    if sum(asked) != 1 or asked != complete:
        raise DataError(
            "Ask one question: --n with --failures, or --precision, or --scheme; each with its "
            "own options."
        )
    if arguments.scheme is not None and arguments.plot:
        raise DataError("--plot draws the plans that were tried, so it does not go with --scheme.")


def run(arguments: Namespace, notes: list[str]) -> str:
    if given(arguments, acceptance.OF_MTBF):
        return acceptance.run_mtbf_test(arguments)
    if given(arguments, acceptance.OF_DEMONSTRATION):
        return acceptance.run_demonstration(arguments, notes)
    if given(arguments, accelerated.OWN):
        return accelerated.run(arguments)
    life = planned_life(arguments)
    _check_one_question(arguments)
    plan = None if arguments.scheme is not None else _plan(arguments, life)
    scheme = parse_scheme(arguments.scheme) if plan is None else plan.scheme
    assert isinstance(scheme, Scheme)
    duration = scheme.expected_duration(life, rng=arguments.seed)
    found: dict[str, Any] = {
        "lifetimes": repr(life),
        "scheme": repr(scheme),
        "expected_duration": float(duration),
        **({"duration_mc_se": duration.mc_se} if duration.mc_se else {}),
        "expected_failures": float(scheme.expected_failures(life, rng=arguments.seed)),
    }
    if plan is not None:
        found |= {
            "criterion": plan.criterion,
            "value": plan.value,
            "method": plan.method,
            "plans_tried": len(plan.table),
        }
        if arguments.plot:
            save_plot(arguments.plot, plan.plot)
    if arguments.json:
        return as_json(found)
    lines = labelled_lines(found)
    if plan is not None and "removals" in plan.table:
        front = plan.table[plan.table["efficient"]].sort_values("duration")
        shown = front.iloc[:: -max(1, len(front) // _SHOWN_PLANS)].iloc[::-1][
            ["removals", "value", "duration", "feasible"]
        ]
        lines += [
            "",
            "Plans that are best for their duration:",
            shown.to_string(index=False, float_format="{:.5g}".format),
        ]
    return "\n".join(lines)
