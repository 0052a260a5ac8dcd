"""Asking the C allocator to keep freed memory, which long runs reuse at once."""

import ctypes
import platform
from functools import cache

_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3


@cache
def keep_freed_memory() -> None:
    """Let the process keep up to 64 MB that it has freed.

    glibc otherwise hands it back, and each temporary array then pays for fresh pages: two thirds
    of a study's time. Dask's workers start with a setting that makes this worse, and that only
    an explicit call overrides.
    """
    if platform.libc_ver()[0] == "glibc":
        allocator = ctypes.CDLL(None)
        allocator.mallopt(_MMAP_THRESHOLD, 32 * 2**20)
        allocator.mallopt(_TRIM_THRESHOLD, 64 * 2**20)
