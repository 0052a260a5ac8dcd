"""Arithmetic on arrays whose last axis runs over replicates."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg import cho_solve

from . import Array, quiet

# From this many unknowns, a call of LAPACK for each system is quicker than one loop over all.
_LARGE_SYSTEM = 100


def eliminate(matrix: Array, right: Array) -> tuple[Array, Array]:
    """Solve symmetric systems of shape (p, p, B) for `right` of shape (p, r, B).

    Also returns the pivots, which are all positive just where a matrix is positive definite.
    LAPACK's cost for each call would dominate at the usual sizes.
    """
    size = len(matrix)
    if size == 1:
        return right / matrix, matrix[0]
    if size >= _LARGE_SYSTEM:
        with suppress(np.linalg.LinAlgError):  # the loop also solves what is not positive definite
            return _by_cholesky(matrix, right)
    work = np.concatenate([matrix, right], axis=1)
    pivots = np.empty((size, work.shape[2]))
    for j in range(size):
        pivots[j] = work[j, j]
        row = work[j, j + 1 :] / pivots[j]
        work[:, j + 1 :] -= work[:, j, None] * row
        work[j, j + 1 :] = row
    return work[:, size:], pivots


def _by_cholesky(matrix: Array, right: Array) -> tuple[Array, Array]:
    factors = np.linalg.cholesky(np.moveaxis(matrix, -1, 0))
    solution = np.empty(right.shape)
    for b, factor in enumerate(factors):
        solution[..., b] = cho_solve((factor, True), right[..., b], check_finite=False)
    return solution, np.diagonal(factors, axis1=1, axis2=2).T ** 2


@quiet
def inverse(matrix: Array) -> Array:
    """Invert symmetric matrices; NaN where one is not positive definite."""
    identity = np.zeros(matrix.shape)
    diagonal(identity)[:] = 1
    solution, pivots = eliminate(matrix, identity)
    return np.where((pivots > 0).all(axis=0), solution, np.nan)


def cholesky(matrix: Array) -> Array:
    """Lower factors of symmetric matrices; NaN where one is not positive definite."""
    lower = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        column = matrix[j:, j] - np.einsum("ikb,kb->ib", lower[j:, :j], lower[j, :j])
        lower[j:, j] = column / np.sqrt(column[0])
    return lower


def sandwich(outer: Array, inner: Array) -> Array:
    """outer @ inner @ outer.T, for each replicate."""
    return np.einsum("ik...,jk...->ij...", np.einsum("il...,lk...->ik...", outer, inner), outer)


def diagonal(matrix: Array) -> Array:
    return np.einsum("ii...->i...", matrix)


def running_sum(terms: Array) -> Array:
    """Cumulative sums down the rows, in place."""
    if terms.shape[1] < 256:
        return np.cumsum(terms, axis=0, out=terms)
    for i in range(1, len(terms)):  # ten times as fast as cumsum on wide arrays
        terms[i] += terms[i - 1]
    return terms


def product_limit(leaving: Array | int, at_risk: Array) -> Array:
    """The proportion that remains after each row, of which `leaving` out of `at_risk` leave.

    With one more at risk than there are, it is the mean survival at each failure.
    """
    return np.cumprod(1 - leaving / np.maximum(at_risk, np.finfo(float).tiny), axis=0)


def weighted_sum(weight: Array, terms: Any) -> Array:
    """Sum `weight * terms` over the rows, without forming the product."""
    if getattr(terms, "ndim", 0) < 2:
        return weight.sum(axis=0) * terms
    if len(terms) < len(weight):
        return weight.sum(axis=0) * terms[0]
    if weight.shape[1] == 1:
        return weight[:, 0].dot(terms)
    if terms.shape[1] == 1:
        return terms[:, 0] @ weight
    return np.einsum("ij,ij->j", weight, terms)


def weighted_gram(left: Array, weight: Array, right: Array) -> Array:
    """left.T @ diag(weight) @ right for each column of `weight`."""
    if weight.shape[1] == 1:
        return ((left * weight).T @ right)[:, :, None]
    return np.array([(right * column[:, None]).T @ weight for column in left.T])


def columns(array: Array, index: Array) -> Array:
    """Pick replicates; an array that all replicates share stays as it is."""
    return array if array.shape[-1] == 1 else np.take(array, index, axis=-1)
