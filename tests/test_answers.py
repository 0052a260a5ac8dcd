"""Calls on simulated data, against answers that were found by brute force in SciPy."""

import pytest
from pytest import approx

from .support import answers, reference

CASES = reference("models/expected")


@pytest.mark.parametrize("name", CASES)
def test_answer(name):
    case = CASES[name]
    assert answers(case) == approx(case["expect"], rel=case["rtol"])
