"""Every law on a quick sample of the combinations; with `-m slow`, on any two choices."""

import pytest

from .cases import CHANGES, COMMON_MODELS, OPTIONS, Case
from .checking import answer, check
from .observing import COMMON_DATA
from .questions import QUESTIONS
from .refusals import NO_FIT
from .sampling import in_another_unit, quick_sample, settings, slow_sample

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


def check_all(share):
    """Hold each row to each of its laws, and report every one that is broken."""
    broken = []
    for row, law in [(row, law) for row, laws in share.items() for law in laws]:
        try:
            check(law, row.case, row.change)
        except Exception as error:
            error.add_note(f"check({law!r}, Case{tuple(row[:4])}, {row.change!r})")
            broken.append(error)
    if broken:
        raise ExceptionGroup(f"{len(broken)} laws are broken", broken)


@pytest.mark.parametrize("row", quick_sample(), ids=str)
def test_the_sample(row):
    check_all({row: quick_sample()[row]})


@pytest.mark.parametrize("law", SERVED)
def test_a_narrow_method_on_the_case_that_it_serves(law):
    for change in sorted(set(CHANGES) - {"whole weights", "zero offset"}):
        assert check(law, SERVED[law], change), change


def test_no_law_passes_by_refusals_alone():
    cases = [Case("plain", "regression"), Case("modes"), Case("steps")]
    # The exact ratio is for balanced lines, which `test_inference.py` has.
    for law in set(QUESTIONS) - set(SERVED) - {"rate_ratio"}:
        assert any(answer(QUESTIONS[law], case) is not None for case in cases), law


@pytest.mark.parametrize("words", NO_FIT)
def test_a_fit_that_is_left_out_of_the_sample_is_refused(words):
    cases = [Case(m, "one", d, o) for m in COMMON_MODELS for d in COMMON_DATA for o in OPTIONS]
    for case in list(filter(NO_FIT[words], cases))[::7]:
        assert answer(QUESTIONS["estimates"], case) is None


@pytest.mark.slow
@pytest.mark.parametrize(("model", "data"), settings())
def test_any_two_choices(model, data):
    share = {row: laws for row, laws in slow_sample().items() if row.setting == (model, data)}
    assert share
    check_all(share)


@pytest.mark.slow
@pytest.mark.parametrize("row", in_another_unit(), ids=str)
def test_best_limits_follow_the_unit_of_time_under_one_seed(row):
    assert check("best_limits", row.case, "unit")
