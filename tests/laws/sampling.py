"""Seeded samples of the combinations, in which any two choices meet."""

from functools import cache
from itertools import combinations, islice, product
from random import Random
from typing import NamedTuple

from ..support import WITH_LIMITS
from .cases import CHANGES, COMMON_MODELS, KINDS, MODELS, OPTIONS, TERMS, WITHOUT_A_UNIT, Case
from .checking import LAWS
from .observing import COMMON_DATA, DATA, SCHEMES
from .questions import COSTLY
from .refusals import NO_FIT

AXES = [list(table) for table in (MODELS, TERMS, DATA, OPTIONS, CHANGES)]
# Most methods refuse any estimator but the MLE.
_BY_LIKELIHOOD = [name for name, option in OPTIONS.items() if "estimator" not in option]
_COMMON_OPTIONS = [name for name in _BY_LIKELIHOOD if name != "lots"]
COMMON = [COMMON_MODELS, list(TERMS), COMMON_DATA, _COMMON_OPTIONS, list(CHANGES)]
# Each row is the best of this many.
_CANDIDATES = 25
# In the quick sample, a row that is there for an uncommon choice is held to this many laws.
_FEW_LAWS = 4
# There a costly law meets only these models. In the slow sample it meets every one.
_QUICK_TO_FIT = ("plain", "real line", "modes", "cure")
_UNDER_PROFILES = ("profile", "tampered", "many cycles")
_VAST = ("vast count",)


class Row(NamedTuple):
    """A choice from each table in `cases.py` and `observing.py`."""

    model: str
    terms: str
    data: str
    option: str
    change: str

    @property
    def case(self):
        return Case(*self[:4])

    @property
    def setting(self):
        return self.model, self.data

    @property
    def is_same_problem(self):
        """Whether the change leaves the problem as it was."""
        if self.option == "bias-corrected" and self.change not in ("unit", "saved"):
            return False  # it simulates, and the other changes give it other draws
        if "counts_as" in CHANGES[self.change] and self.data not in COMMON_DATA:
            return False  # the number of units is part of such data
        if (self.change, self.option, self.model) == ("form", "lots", "listed modes"):
            return False  # a rate and a log scale cannot share the effect of a lot
        if self.change == "form":
            # Where shapes differ, a line in the log rate is not a line in the log scale.
            return not (self.terms == "shapes" and self.case.kind.stress)
        if self.change == "zero offset":
            return not self.option.startswith("rank-regression")  # which takes no offset
        if self.change == "unit":
            return self.model not in WITHOUT_A_UNIT
        if self.change == "whole weights":
            # A weight adds no units to a sandwich, or to a declared test.
            return "cov_type" not in OPTIONS[self.option] and self.data != "declared"
        return True

    @property
    def has_a_fit(self):
        return not any(
            when(each) for each in self.case.pair(self.change) for when in NO_FIT.values()
        )

    @property
    def can_be_run(self):
        """Whether there are such data, and the fit takes less than minutes."""
        case, scheme = self.case, DATA[self.data].scheme
        if scheme and case.has_cures and scheme.fewest_at_risk() is not None:
            return False  # the test would wait on units that cannot fail
        if case.kind.signed and (self.data == "dates" or not case.observed.exact):
            return False  # values below 0 must be exact or right-censored
        if self.model == "many cycles" and case.observed.inspected:
            return False  # an interval holds whole cycles, which hides the effect of the stress
        if self.option == "bias-corrected" and self.model in WITH_LIMITS:
            return False  # a double bootstrap of such a family takes many minutes
        if case.in_lots and (self.model in {*WITH_LIMITS, "mixture"} or self.data in _VAST):
            return False  # each of their many fits, or each of their many rows, is integrated
        # Failures that were not seen have no covariates. Their spacings have a test of their own.
        return not case.observed.has_unseen_failures or (
            self.terms == "one" and self.option not in ("clusters", "spacings", "lots")
        )

    @property
    def has_nested_integrals(self):
        """Whether each node of a lot needs its own integral, so that a forecast takes minutes."""
        in_intervals = self.case.observed.inspected or self.data == "intervals"
        by_quadrature = self.case.causes or self.model == "printed family"
        return self.case.in_lots and (
            self.model in _UNDER_PROFILES or (in_intervals and by_quadrature)
        )

    @property
    def is_usable(self):
        return self.is_same_problem and self.can_be_run and self.has_a_fit

    def __str__(self):
        return "-".join(self).replace(" ", "_")


# This estimator is a bootstrap, so a costly law meets it only on the cheapest row.
_NESTED = "bias-corrected"
_ONE_POPULATION = Row("plain", "one", "declared", _NESTED, "unit")


def choices_in(axes):
    """A choice is the number of an axis, with a value."""
    return [(i, value) for i, axis in enumerate(axes) for value in axis]


def pairs_in(axes):
    return [(one, other) for one, other in combinations(choices_in(axes), 2) if one[0] != other[0]]


def held_by(row):
    """A row's choices, singly and in pairs."""
    return {*combinations(enumerate(row), 1), *combinations(enumerate(row), 2)}


def completions(choices, axes, rng):
    """Usable rows that hold these choices, drawn at random."""
    axes = [[dict(choices)[i]] if i in dict(choices) else axis for i, axis in enumerate(axes)]
    for _ in range(20 * _CANDIDATES):
        if (row := Row._make(map(rng.choice, axes))).is_usable:
            yield row


def covering(wanted, axes, rng, among=None):
    """A few rows that hold each tuple of choices that is `wanted`, and can have a fit.

    Their model and data are `among` those given.
    """
    missing, rows = set(wanted), []
    for choices in wanted:
        if choices not in missing:
            continue
        found = (
            row for row in completions(choices, axes, rng) if not among or row.setting in among
        )
        if candidates := list(islice(found, _CANDIDATES)):
            rows.append(max(candidates, key=lambda row: len(held_by(row) & missing)))
            missing -= held_by(rows[-1])
    return rows


def meeting(choices, rows, rng):
    """A few of the rows, which hold all these choices between them."""
    # Where the estimator is refused, the row's other choices have not been tried.
    holds = {
        row: set(enumerate(row)) if row.option in _BY_LIKELIHOOD else {(3, row.option)}
        for row in rng.sample(rows, len(rows))
    }
    missing = set(choices) & set().union(*holds.values())
    while missing:
        best = max(holds, key=lambda row: len(missing & holds[row]))
        missing -= holds[best]
        yield best


@cache
def quick_sample():
    """From rows to their laws.

    Any two common choices meet, and each cheap law meets every one. A costly law has one row.
    Every other choice but the built-in families has a row too, with a few laws.
    """
    rng = Random(0)
    cheap = [law for law in LAWS if law not in COSTLY]
    rows = covering(pairs_in(COMMON), COMMON, rng)
    share = {row: ["estimates"] for row in rows}
    for law in cheap[1:]:
        for row in meeting(choices_in(COMMON), rows, Random(law)):
            share[row].append(law)
    for law in COSTLY:
        share[Random(law).choice([row for row in rows if row.model in _QUICK_TO_FIT])].append(law)
    others = [each for each in choices_in([KINDS, *AXES[1:]]) if each not in choices_in(COMMON)]
    simple = [["plain", "modes", "steps"], *COMMON[1:]]
    for row in covering([(each,) for each in others], simple, rng):
        share[row] = ["estimates", *Random(str(row)).sample(cheap[1:], _FEW_LAWS)]
    return share


def settings():
    """Each model with each kind of data. `test_grid.py` has the families under the schemes."""
    every = [each for each in product(MODELS, DATA) if each[0] in KINDS or each[1] not in SCHEMES]
    rows = (Row(model, "one", data, "mle", "saved") for model, data in every)
    return [row.setting for row in rows if row.is_usable]


@cache
def slow_sample():
    """From rows to their laws. Any two choices meet, and each law meets every choice."""
    rng = Random(1)
    wanted = [((0, model), (2, data)) for model, data in settings()]
    wanted += [(one, other) for one, other in pairs_in(AXES) if (one[0], other[0]) != (0, 2)]
    rows = covering(wanted, AXES, rng, among=set(settings()))
    share = {row: ["estimates"] for row in [*rows, _ONE_POPULATION]}
    rows = [row for row in rows if not row.has_nested_integrals]
    # Under another estimator, a costly law bootstraps a structure for minutes.
    affordable = [row for row in rows if row.option in _BY_LIKELIHOOD or row.model not in KINDS]
    for law in LAWS[1:]:
        # A seed for each law keeps the others on their rows when one is added.
        for row in meeting(choices_in(AXES), affordable if law in COSTLY else rows, Random(law)):
            share[_ONE_POPULATION if law in COSTLY and row.option == _NESTED else row].append(law)
    return share


def in_another_unit():
    """Rows that can be simulated, with each model and each kind of data once."""
    data = [name for name in DATA if name not in ("weights", "vast count")]
    axes = [list(MODELS), list(TERMS), data, ["mle", "fixed", "other form"], ["unit"]]
    return covering([(each,) for each in choices_in(axes)], axes, Random(2))
