"""Calls on simulated data, against answers that were found by brute force in SciPy."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc

from .support import DATA, cautions_allowed, reference

CASES = reference("models/expected")


@pytest.mark.parametrize("name", CASES)
def test_answer(name):
    case, names = CASES[name], {"sc": sc, "np": np, "pd": pd}
    if case["file"]:
        names["data"] = pd.read_csv(DATA / "models" / case["file"])
    with cautions_allowed():
        names["res"] = eval(case["res"], names)
        found = {call: np.ravel(eval(call, names)).item() for call in case["expect"]}
    assert found == approx(case["expect"], rel=case["rtol"])
