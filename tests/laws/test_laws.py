"""Every law on a quick sample of the combinations; with `-m slow`, on any two choices."""

from random import Random

import pytest

from ..support import few_then_many, slow
from .cases import CHANGES, COMMON_MODELS, KINDS, MODELS, OPTIONS, Case
from .checking import LAWS, answer, check
from .observing import DATA
from .questions import COSTLY, QUESTIONS
from .refusals import NO_FIT
from .sampling import Row, in_another_unit, quick_sample, slow_sample

# The proportion of a model's questions that may meet one of the refusals in `refusals.py`.
MOST_REFUSED = 0.3
# Exact methods refuse nearly every row of the sample, and each gets the case that it serves.
SERVED = {
    "conf_int pivot": Case("plain", data="declared"),
    "conf_int exact": Case("plain", data="declared"),
    "limits_on_b10 exact": Case("plain", data="declared"),
    "region": Case("plain", data="declared"),
    "plot region": Case("plain", data="declared"),
    "amle": Case("plain", data="declared"),
    "posterior gibbs": Case("plain", "groups"),
    "common_shape": Case("plain", "groups"),
    "lower_bound": Case("plain", option="fixed"),
}


def check_all(sample, model, share=slice(None)):
    """Hold a model's rows to a `share` of their laws, and report every one that is broken."""
    broken, refused = [], []
    trials = [(row, law) for row in sample if row.model == model for law in sample[row][share]]
    for row, law in trials:
        try:
            answered = check(law, row.case, row.change)
        except Exception as error:
            error.add_note(f"check({law!r}, Case{tuple(row[:4])}, {row.change!r})")
            broken.append(error)
        else:
            refused.append(not answered)
    if broken:
        raise ExceptionGroup(f"{len(broken)} laws are broken", broken)
    assert sum(refused) <= MOST_REFUSED * len(refused) + 1


@pytest.mark.parametrize("model", KINDS)
def test_the_sample(model):
    check_all(quick_sample(), model, slice(0, None, 2 if model in COMMON_MODELS else 1))


@pytest.mark.parametrize("model", [pytest.param(m, marks=slow("laws")) for m in COMMON_MODELS])
def test_the_other_half_of_the_sample(model):
    check_all(quick_sample(), model, slice(1, None, 2))


@pytest.mark.parametrize("law", SERVED)
def test_a_narrow_method_on_the_case_that_it_serves(law):
    for change in sorted(set(CHANGES) - {"whole weights", "zero offset"}):
        assert check(law, SERVED[law], change), change


@pytest.mark.parametrize("data", [name for name in DATA if DATA[name].has_unseen_failures])
def test_spacings_begin_after_the_failures_that_were_not_seen(data):
    for change in ("unit", "form", "order", "saved"):
        assert check("estimates", Case("plain", "one", data, "spacings"), change)


def test_no_law_passes_by_refusals_alone():
    cases = [
        Case("plain", "regression"),
        Case("modes"),
        Case("steps"),
        Case("plain", option="lots"),
    ]
    # The exact ratio is for balanced lines, which `test_intervals.py` has.
    for law in set(QUESTIONS) - set(SERVED) - {"rate_ratio"}:
        assert any(answer(QUESTIONS[law], case) is not None for case in cases), law


@few_then_many(3, 10)
@pytest.mark.parametrize("words", NO_FIT)
def test_a_fit_that_is_left_out_of_the_sample_is_refused(words, examples):
    rows = [Row(m, "one", d, o, "saved") for m in COMMON_MODELS for d in DATA for o in OPTIONS]
    cases = [row.case for row in rows if row.can_be_run and NO_FIT[words](row.case)]
    for case in Random(0).sample(cases, examples):
        assert answer(QUESTIONS["estimates"], case) is None


@pytest.mark.parametrize("model", [pytest.param(each, marks=slow("laws")) for each in MODELS])
def test_any_two_choices(model):
    check_all(slow_sample(), model)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=str(row), marks=slow("laws") if turn else ())
        for turn, row in enumerate(in_another_unit())
    ],
)
def test_best_limits_follow_the_unit_of_time_under_one_seed(row):
    assert check("best_limits", row.case, "unit")


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=str(row), marks=slow("laws"))
        for row in [
            Row("sets of modes", "regression", "survivors", "mle", "names"),
            Row("negative values", "one", "Progressive", "mle", "unit"),
        ]
    ],
)
def test_the_laws_on_a_shared_coefficient_and_on_survivors_below_zero(row):
    check_all({row: [law for law in LAWS if row.case.kind.signed or law not in COSTLY]}, row.model)
