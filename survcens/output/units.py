"""What the data call their times, and the unit that those are in."""

import re

from ..analysis.core.problem import Problem
from ..formulas.facts import Facts

_NO_UNITS = ("time", "times", "t", "age", "life", "lifetime", "y")
_HOURS = {"hours", "hour", "hrs", "hr", "h"}
_MULTIPLES = {"k", "kilo", "thousand", "thousands", "million", "millions", "log"}


def time_name(facts: Facts) -> str:
    response = facts.response
    if response.startswith("Interval("):
        return "time"
    if response.startswith("Surv("):
        return response.removeprefix("Surv(").split(",")[0].rstrip(")")
    return response


def unit_name(facts: Facts) -> str | None:
    """That of ages made from dates; else the name of the times, unless it plainly is no unit."""
    name = time_name(facts)
    if name == "age" and (dated := _unit_of_dates(facts)):
        return dated
    return None if name.lower() in _NO_UNITS else name


def _unit_of_dates(facts: Facts) -> str | None:
    matches = (re.match(r"Ages are in (\w+)", each) for each in facts.reading)
    return next((found[1] for found in matches if found), None)


def unit_of_forecasts(problem: Problem) -> str | None:
    """A forecast is in the unit of the ages, even if life is in usage."""
    if problem.data.rows.usage is None:
        return unit_name(problem.facts)
    return _unit_of_dates(problem.facts) or "units of age"


def in_brackets(facts: Facts) -> str:
    """The unit, to follow a number."""
    return f" ({unit})" if (unit := unit_name(facts)) else ""


def is_in_hours(facts: Facts) -> bool:
    """Not if the name may be that of a multiple, as "hours / 1000" and "k_hours" are."""
    name = (unit_name(facts) or "").lower()
    words = set(re.findall(r"[a-z]+", name))
    return bool(words & _HOURS) and not (words & _MULTIPLES or re.search(r"[\d*/]", name))


def is_in_cycles(facts: Facts) -> bool:
    return "cycle" in (unit_name(facts) or "").lower()
