"""A factor with many levels gets its answer, by the routes that large designs take."""

import numpy as np
import pandas as pd
from pytest import approx

import survcens as sc
from survcens.numerics.stacked import eliminate


def test_a_factor_with_over_a_thousand_levels_has_the_closed_form():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"t": rng.exponential(50, 2002), "g": rng.permutation(2002) % 1001})
    res = sc.Exponential.from_formula("t ~ 0 + C(g)", table, form="scale").fit()
    assert res.params.to_numpy() == approx(table.groupby("g")["t"].mean().to_numpy())


def test_large_systems_are_solved_whether_or_not_they_are_positive_definite():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(2, 120, 200))
    right = rng.normal(size=(2, 120, 3))
    for sign in (1, -1):
        matrix = sign * root @ root.transpose(0, 2, 1)
        solution, pivots = eliminate(np.moveaxis(matrix, 0, -1), np.moveaxis(right, 0, -1))
        assert np.moveaxis(solution, -1, 0) == approx(np.linalg.solve(matrix, right))
        assert np.log(sign * pivots).sum(axis=0) == approx(np.linalg.slogdet(matrix)[1])
