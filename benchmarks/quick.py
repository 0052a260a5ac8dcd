"""The quick mode, which only shows that a script still runs: set `BENCHMARKS_QUICK=1`.

A script takes its sizes from `size`, its cases from `some`, and the files that it writes from
`output`. The setting is in the environment so that it reaches the workers too.
"""

import os
import tempfile
from functools import cache
from itertools import islice
from pathlib import Path

VARIABLE = "BENCHMARKS_QUICK"
QUICK = os.environ.get(VARIABLE) == "1"


def size(full, quick):
    return quick if QUICK else full


def some(cases, quick=1):
    """All the cases, or in the quick mode the first few."""
    return list(islice(cases, size(None, quick)))


@cache
def _scratch():
    return tempfile.TemporaryDirectory()


def output(path):
    """Where to write `path`. The figures of a quick run mean nothing, and are thrown away."""
    return Path(_scratch().name, path.name) if QUICK else path
