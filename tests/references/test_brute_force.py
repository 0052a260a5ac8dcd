"""A new fit of each case in `brute_force.py` gives the answers that SciPy found."""

import pytest

from ..support import cautions_allowed
from .brute_force import CASES


@pytest.mark.parametrize("name", CASES)
def test_a_new_fit_gives_the_reference_answers(name):
    with cautions_allowed():
        CASES[name]()
