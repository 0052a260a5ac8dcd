"""Sharing a long run among several workers, through joblib."""

import joblib

from ..conversion import as_number
from ..errors import DataError


def worker_count(n_jobs: int | None) -> int | None:
    if n_jobs is None:
        return None
    if not (number := as_number(n_jobs)) or not number.is_integer():
        raise DataError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    return int(number)


def workers(n_jobs: int | None) -> joblib.Parallel:
    """They give their results in the order of the calls, and each as soon as they can."""
    try:
        return joblib.Parallel(n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # the multiprocessing back end returns all results at once
        return joblib.Parallel(n_jobs, batch_size=1)
