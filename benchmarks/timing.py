"""Timing, and the tables in which the benchmarks report it."""

import time
import timeit
import tracemalloc

import numpy as np

from . import quick


def seconds(work, number=1, repeat=5, timer=time.perf_counter):
    """The quickest of several runs, for us and for each peer alike."""
    number, repeat = quick.size((number, repeat), (1, 1))
    return min(timeit.repeat(work, timer=timer, number=number, repeat=repeat)) / number


def processor_seconds(work, number=1, repeat=5):
    """The same in processor time, which other work on the machine disturbs less."""
    return seconds(work, number, repeat, time.process_time)


def megabytes(work):
    """The most memory that the work holds at once."""
    tracemalloc.start()
    work()
    maximum = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return maximum / 1e6


def agree(ours, theirs, tolerance=2e-3):
    np.testing.assert_allclose(np.asarray(theirs, float), np.asarray(ours, float), rtol=tolerance)


def duration(value):
    units = (("s", 1), ("ms", 1e-3), ("µs", 1e-6))
    unit, size = next((unit, size) for unit, size in units if value >= size or unit == "µs")
    return f"{value / size:.3g} {unit}"


def _print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_table(header, rows):
    print()
    _print_row(*header)
    print("|---" * len(header) + "|")
    for row in rows:
        _print_row(*row)


def print_gains(rows):
    """Rows of (work, our seconds, peer, its seconds, the least ratio that we aim for)."""
    print("\n| Work | survcens | Peer | Its time | Ratio | Aim |\n" + "|---" * 6 + "|")
    for label, ours, peer, theirs, aim in rows:
        ratio = float(f"{theirs / ours:.2g}")
        verdict = f"{aim:,}" + (", missed" if theirs / ours < aim else "")
        _print_row(label, duration(ours), peer, duration(theirs), f"{ratio:,g}", verdict)


def print_costs(rows):
    """Rows of (work, its seconds, a yardstick, its seconds, the greatest ratio that we aim for)."""
    print("\n| Work | Time | Beside | Its time | Ratio | At most |\n" + "|---" * 6 + "|")
    for label, ours, other, theirs, aim in rows:
        verdict = f"{aim:g}" + (", missed" if ours / theirs > aim else "")
        _print_row(label, duration(ours), other, duration(theirs), f"{ours / theirs:.2g}", verdict)
