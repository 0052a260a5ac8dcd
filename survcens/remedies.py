"""The options that messages advise, each with its spelling in Python and on the command line.

A message names one as in f"Use {remedies.BEST}.". It is spelled for whichever interface is running
when the message is made, so no message has to be rewritten afterwards.
"""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_ON_COMMAND_LINE: ContextVar[bool] = ContextVar("on_command_line", default=False)
_LATELY_SPELLED: ContextVar[tuple["Remedy", ...]] = ContextVar("lately_spelled", default=())
# No message names more options than this.
_MOST_IN_A_MESSAGE = 8


@dataclass(frozen=True)
class Remedy:
    """Something that a user can write: as an argument in `python`, and as a `flag`."""

    python: str
    flag: str

    @property
    def spelling(self) -> str:
        return self.flag if _ON_COMMAND_LINE.get() else self.python

    def __call__(self, value: object) -> "Remedy":
        """The option with a value, such as the name of a column."""
        written = f'"{value}"' if isinstance(value, str) and '"' not in value else repr(value)
        return Remedy(self.python + written, f"{self.flag} {shlex.quote(str(value))}")

    def __str__(self) -> str:
        _LATELY_SPELLED.set((*_LATELY_SPELLED.get(), self)[-_MOST_IN_A_MESSAGE:])
        return self.spelling


def option(name: str, *, flag: str | None = None) -> Remedy:
    """A keyword argument. Its flag has the same name, unless given."""
    return Remedy(f"{name}=", flag or "--" + name.replace("_", "-"))


def named_in(message: str) -> tuple[Remedy, ...]:
    """The remedies that were spelled into a message that has just been made."""
    return tuple(dict.fromkeys(each for each in _LATELY_SPELLED.get() if each.spelling in message))


@contextmanager
def on_command_line() -> Iterator[None]:
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


# Methods.
METHOD = option("method", flag="--interval")
BEST = METHOD("best")
EXACT = METHOD("exact")
LOG_WALD = METHOD("log")
PROFILE = METHOD("profile")
SAMPLING = option("method")("auto")
LINEX = option("loss")("linex")
POSTERIOR_MEDIAN = Remedy('estimate(loss="absolute")', "--loss absolute")
BEST_IN_TABLES = Remedy('method="best" in summary or conf_int', "--interval best")
SPACINGS = Remedy('fit(estimator="spacings")', "--estimator spacings")
LOTS = Remedy("+ (1 | lot) in the formula", "--lot")
KNOWN_SHAPE = Remedy('fixed={"shape": 2}', "--fix shape=2")
KNOWN_COEFFICIENT = Remedy('fixed={"arrhenius(temp)": 0.7}', '--fix "arrhenius(temp)=0.7"')
PROFILE_BOUND = Remedy(
    'use model.lower_bound(method="profile")', "fit the levels as groups, with --group"
)
BOUND_WITHOUT_FAILURES = Remedy(
    "model.lower_bound gives a bound; under a proper prior, model.bayes gives a posterior",
    "there are lower bounds",
)
MONTE_CARLO_ERRORS = Remedy(
    'Each limit\'s own error is in attrs["mc_se"]. Give a larger nrep for more precision',
    "For each limit's own error, use fit with --json",
)
WARNINGS_BY_PART = Remedy('All are in attrs["warnings"]', "All are listed with the table")
DECLARE = Remedy("cens.declare", "--scheme")

# The roles of columns.
EVENT = option("event")
CENSORED = option("censored")
COUNT = option("count")
REMOVED = option("removed")
AT_RISK = option("at_risk")
TESTED = option("tested")
GROUP = option("group")
CAUSE = option("cause")
ENTRY = option("entry")
IGNORE = option("ignore")

# Reading files and dates.
DECIMAL = option("decimal")
DELIMITER = option("delimiter")
ENCODING = option("encoding")
SHEET = option("sheet")
HEADER = option("header")
LAYOUT = option("layout")
WIDE = Remedy('sc.read(path, layout="wide") or DataFrame.melt', "--layout wide")
AS_OF = option("as_of")
LATE = option("late")
FIRST_PERIOD = option("first_period")
CUMULATIVE = Remedy("cumulative=True", "--cumulative")
NOT_CUMULATIVE = Remedy("cumulative=False", "--no-cumulative")
DAY_ORDER = Remedy("dayfirst=True or dayfirst=False", "--dayfirst or --monthfirst")
FAILED_WORDS = Remedy("sc.read(path, failed=[...])", "--failed WORD")

# Predictions and plans.
QUANTILES = option("quantiles", flag="--quantile")
AGES = option("ages", flag="--age")
CONDITIONS = Remedy("exog=", "--at NAME=VALUE")
AGAINST = option("against")
FAILURE_RATE = option("failure_rate")
LIFE = option("life")
PLANNED = option("planned")
UNPLANNED = option("unplanned")
WITHIN = option("within")
PERIODS = option("periods")
GIVEN = option("given")
WARRANTY = option("warranty")
USAGE = option("usage")
USAGE_RATE = option("usage_rate")
USAGE_LIMIT = option("usage_limit")
IN_SERVICE = option("in_service")
SHIPMENTS = option("shipments")
DURATION = option("duration")
SIDE = option("side")
AT = option("at")
SHAPE = option("shape")
FIXED = option("fixed", flag="--fix")
PARAMS = Remedy("params", "--param")
THROUGH = option("through")
UNITS = option("n")
FAILURES = option("failures")
PRECISION = option("precision")
TIME_LIMIT = option("time_limit")
USE = option("use")
HIGHEST = option("highest")
MIDDLE_SHARE = option("middle_share")
MIN_FAILURES = option("min_failures")
CHECK = Remedy("check()", "--check")
PRODUCER_RISK = option("producer_risk")
GOOD_RELIABILITY = option("good_reliability")
DESIGN_MTBF = option("design", flag="--design-mtbf")
