"""`survcens plan`, for a test that demonstrates a reliability or an MTBF."""

from argparse import Namespace

from ..errors import DataError
from ..models.text import model_named
from ..planning.acceptance.demonstration import Demonstration, demonstration
from ..planning.acceptance.mtbf import MtbfTest, mtbf_test
from .output import as_json, labelled_lines, save_plot
from .plan_flags import check_flags, given, planned_life, planning_values

# The options that say which question is asked.
OF_MTBF = ("required_mtbf", "design_mtbf")
OF_DEMONSTRATION = ("reliability", "at", "duration", "good_reliability", "producer_risk")
# Earlier releases ignored these in a demonstration, so they get a note and not an error.
_OF_OTHER_QUESTIONS = ("criterion", "quantile", "fraction_failed")
_IGNORED = ("mu", "sigma", "power", *_OF_OTHER_QUESTIONS)


def run_demonstration(arguments: Namespace, notes: list[str]) -> str:
    options = (*OF_DEMONSTRATION, "alpha", "shape", "n", "failures")
    optional = (*options, "scale", "rate", "param", "family", *_IGNORED)
    check_flags(arguments, "A demonstration", ("reliability", "at"), optional)
    asked = {name: getattr(arguments, name) for name in options}
    if given(arguments, ["family"]):
        model = model_named(arguments.family)
        known = planning_values(arguments)
        # The parameter that the test is about is given only to describe a product.
        unknown = {model.family.in_form(form).parameters[0].name for form in model.family.forms}
        has_product = bool(unknown & set(known))
        fixed = {name: value for name, value in known.items() if name not in unknown}
        asked |= {"shape": None, "family": model, "fixed": fixed}
        idle: tuple[str, ...] = _OF_OTHER_QUESTIONS
    else:
        has_product = bool(arguments.scale or arguments.rate)
        idle = _IGNORED if has_product else (*_IGNORED, "param")
    if ignored := given(arguments, idle):
        notes.append(f"A demonstration makes no use of {' or '.join(ignored)}.")
    plan = demonstration(**asked)
    names = ("n", "duration", "failures", "reliability", "at", "alpha", "shape")
    found = {name: getattr(plan, name) for name in names} | {"scheme": repr(plan.scheme)}
    if plan.borderline is not None:
        del found["shape"]
        found["borderline"] = repr(plan.borderline)
    if plan.good_reliability is not None:
        found["good_reliability"] = plan.good_reliability
    if has_product:
        life = planned_life(arguments)
        if life.lines:
            raise DataError(
                "Give one --scale, that of the product whose probability of passing is wanted."
            )
        found |= {"lifetimes": repr(life), "pass_probability": float(plan.pass_probability(life))}
    return _answer(arguments, plan, found)


def run_mtbf_test(arguments: Namespace) -> str:
    optional = (*OF_MTBF, "producer_risk", "failures")
    check_flags(arguments, "An MTBF test", ("required_mtbf",), optional)
    test = mtbf_test(
        required=arguments.required_mtbf,
        design=arguments.design_mtbf,
        alpha=arguments.alpha,
        producer_risk=arguments.producer_risk,
        failures=arguments.failures,
    )
    found: dict[str, object] = {
        "total_time": test.total_time,
        "failures": test.failures,
        "required_mtbf": test.required,
        "alpha": test.alpha,
    }
    if test.design is not None:
        found["design_mtbf"] = test.design
    return _answer(arguments, test, found)


def _answer(arguments: Namespace, test: Demonstration | MtbfTest, found: dict[str, object]) -> str:
    if test.producer_risk is not None:
        found |= {"consumer_risk": test.consumer_risk, "producer_risk": test.producer_risk}
    if arguments.plot:
        save_plot(arguments.plot, test.plot)
    if arguments.json:
        return as_json(found)
    return "\n".join([repr(test)[1:-1] + ".", "", *labelled_lines(found)])
