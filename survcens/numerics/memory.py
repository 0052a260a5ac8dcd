"""Sparing long runs the cost of fresh pages for each temporary array.

glibc hands freed memory back to the system, and a study then spends two thirds of its time on
getting it again.
"""

import ctypes
import multiprocessing
import platform
from functools import cache

import numpy as np

_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3
_LARGE_BLOCK = 30 * 2**20  # bytes; glibc learns from blocks of up to 32 MB


@cache
def expect_large_arrays() -> None:
    """Free one large block that was never touched, as any program may. No setting is changed.

    glibc keeps twice the largest block that it has seen freed, unless it was told otherwise.
    """
    np.empty(_LARGE_BLOCK, np.uint8)


@cache
def keep_memory_in_worker() -> None:
    """Set the allocator of a study's worker process, since Dask starts one with it set to trim."""
    if multiprocessing.parent_process() is not None and platform.libc_ver()[0] == "glibc":
        allocator = ctypes.CDLL(None)
        allocator.mallopt(_MMAP_THRESHOLD, _LARGE_BLOCK)
        allocator.mallopt(_TRIM_THRESHOLD, 2 * _LARGE_BLOCK)
