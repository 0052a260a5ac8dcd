"""Unused columns whose values alone could overturn a default, under any header in any language.

Each function here asks one question of one column, and none looks at its header. A suspect is only
ever named in a warning, and never used unasked. `benchmarks/columns.py` measures how often these
rules miss a column, and how often they name an innocent one.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ...numerics import Array
from ..core import status_words
from ..core.observations import Observations
from .headers import Role
from .known import LARGEST_CODE, MOST_WORDS, Finding, are_row_numbers
from .spare import SpareColumn, summarised

# A pattern counts as evidence if an unrelated column would show it less often than this.
_RARELY = 0.02
# A status, with any failure modes, has no more values than this.
_MOST_STATES = 8
# Two numbers that code a status, apart from 0 and 1. Two others are levels of a stress.
_STATUS_CODES = ({1, 2}, {-1, 1}, {-1, 0}, {0, 2})
# Labels of lots and designs, such as "L2" and "supplier B".
_LABEL = re.compile(r".*\d.*|(.* )?[ab]")
# The counts of a grouped table differ by this factor at least; years and serial numbers do not.
_LEAST_SPREAD = 1.25
# Survivors are pooled in few rows, whose counts are this many times those of the failures.
_POOLING = 4
# Where most counts are one, at least this proportion is.
_MOSTLY = 0.5
# Rows count as merged if at least this proportion differ. Several groups may share a time.
_DISTINCT = 0.75
# Rows of single units would be expected to tie this often, before a lack of ties means anything.
_EXPECTED_TIES = 1
# Past this many, rows without a tie are grouped even if their counts look like numbers of lots.
_MANY_TIES = 3
# Inspections at times of one digit, such as 100, 200, 500 and 1,000, are chosen from about so many.
_ROUND_TIMES_IN_A_DECADE = 3
# How round the times are shows in this many rows.
_SAMPLE = 200
_DIGITS_OF_A_SERIAL = 4
# An excess of this many standard errors arises by chance about once in a hundred.
_STANDARD_ERRORS = 2.5
# A column that is more than half of the time in this proportion of failures is close to it.
_USUALLY = 0.6
# This proportion of a column's words is spelt right.
_NEARLY_ALL = 0.8
# Temperatures and voltages are set in steps of this; counts all fall on them only by chance.
_STEP_OF_SETTINGS = 5
# Slips, such as "?" or 9 in a column of 0 and 1, fill at most this proportion of the rows.
_SLIPS = 0.05
# Survivors have seldom run more than this many times as long as the last failure.
_LONGER = 3
# A column is empty by design, and not by oversight, in this proportion of the rows.
_OFTEN_EMPTY = 0.2
# Groups that are drawn at random are used this unevenly with less than this probability.
_VERY_RARELY = 0.001
# A table of inspections has no more rows than this, and its counts differ by this factor.
_MOST_INSPECTIONS = 30
_SPREAD_OF_TALLIES = 3
# Fewer rows than this may share the last time by rounding.
_FEWEST_AT_THE_END = 3
# Units are used at rates that differ by this factor at most, and it takes so many rows to see that.
_SPREAD_OF_USAGE = 5
_FEWEST_READINGS = 10


class Rows:
    """What the rules need to know of the rows that a call has read. Each is found at most once."""

    def __init__(self, rows: Observations) -> None:
        self.read = rows
        self.size = len(rows)
        self.shortest = float(rows.time[rows.time.argmin()])  # quicker than min() on few rows
        self.longest = float(rows.time[rows.time.argmax()])

    @cached_property
    def at_end(self) -> Array:
        return self.read.time == self.longest

    @cached_property
    def survivors(self) -> Array:
        return self.read.event == 0

    @cached_property
    def schedule(self) -> Array:
        """The distinct times, in order."""
        return np.unique(self.read.time)

    @cached_property
    def are_in_order(self) -> bool:
        return bool((self.read.time[1:] >= self.read.time[:-1]).all())

    @cached_property
    def distinct(self) -> int:
        """How many rows differ in their time, their status or the start of their interval."""
        start = 0 if self.read.lower is None else self.read.lower
        return len(pd.unique(np.where(self.survivors, -1, 1) * self.read.time + 1j * start))

    @cached_property
    def expected_ties(self) -> float:
        """How many pairs of rows would tie, if each were one unit with a time as round as these."""
        possible = _possible_times(self.read.time[:: 1 + self.size // _SAMPLE].tolist())
        if possible == math.inf:
            return 0.0
        survivors = np.count_nonzero(self.survivors)
        return (math.comb(survivors, 2) + math.comb(self.size - survivors, 2)) / possible

    @cached_property
    def look_grouped(self) -> bool:
        """Whether the times are so coarse that single units would tie, and yet no rows do."""
        if self.size < 3:
            return False
        coarse = self.expected_ties >= _EXPECTED_TIES or (
            self.read.lower is not None and _are_on(self.read.lower, self.schedule)
        )
        return coarse and self.distinct == self.size


def _are_on(times: Array, schedule: Array) -> bool:
    """Whether the times after 0 are all times of the schedule."""
    later = times[times > 0]
    return bool(later.size and np.isin(later, schedule).all())


def _possible_times(times: list[float]) -> float:
    """How many times as round as these lie in their range: on a grid, or with as few digits."""
    hundredths = []
    for time in times:
        if abs(100 * time - round(100 * time)) > 1e-6:
            return math.inf
        hundredths.append(round(100 * time))
    first = min(hundredths)
    last = max(hundredths)
    if first == last:
        return math.inf
    on_grid = (last - first) / math.gcd(*(each - first for each in hundredths)) + 1
    if first and all(len(str(each).rstrip("0")) == 1 for each in hundredths):
        return min(on_grid, _ROUND_TIMES_IN_A_DECADE * math.log10(last / first) + 1)
    return on_grid


# ---- "Every unit failed"


def as_status(column: SpareColumn, rows: Rows) -> Finding | None:
    """A column that may mark survivors, where no status was given."""
    spoken = [] if column.is_numeric else _spoken_of_as_survivors(column)
    if not spoken:
        if not _could_be_states(column):
            return None
        if column.levels > 2 and not _is_flag(column) and np.count_nonzero(rows.at_end) < 2:
            return None
    codes, levels = column.coded()
    survivor = _at_the_end(codes, rows)
    if spoken:
        survivor = np.array([each in spoken for each in levels])[codes]
    elif survivor is None and (_is_flag(column) or _is_unplanned_pair(column, codes, rows)):
        survivor = _likelier_survivors(codes, levels, rows)
    if survivor is None or survivor.all():
        return None
    return Finding(column.name, Role.STATUS, False, survivor)


def as_status_of_many_values(column: SpareColumn, rows: Rows) -> Finding | None:
    """A status with a few slips in it, or failure modes that are empty or 0 for the survivors."""
    if not 3 <= column.levels <= min(_MOST_STATES, rows.size / 2):
        return None
    if column.is_numeric and column.least > 1:
        return None
    codes, levels = column.coded()
    if (cleaned := _without_slips(column, codes, levels)) is not None:
        return as_status(cleaned, rows)
    if not _could_be_states(column):
        return None
    if column.is_numeric:
        survivor = column.numbers() == 0
        # Lots that are numbered from 0 are used about evenly.
        is_modes = column.least == 0 and 1 in column.values and not _are_lots(column, rows)
    else:
        survivor = codes == len(levels) - 1
        is_modes = survivor.mean() >= _OFTEN_EMPTY and not _are_labels(column)
    if is_modes:
        return Finding(column.name, Role.CAUSE, False, survivor)
    if not column.is_numeric:
        if _are_labels(column):
            return None
        dashes = np.array([not any(map(str.isalnum, str(each))) for each in levels])[codes]
        if dashes.mean() >= _OFTEN_EMPTY:
            return Finding(column.name, Role.STATUS, False, dashes)
    return Finding(column.name, Role.STATUS, False) if _are_used_unevenly(codes) else None


def _are_used_unevenly(codes: Array) -> bool:
    """Whether the values are far from equally common, as outcomes are and planned groups not."""
    seen = np.unique(codes, return_counts=True)[1]
    pearson = ((seen - seen.mean()) ** 2).sum() / seen.mean()
    return bool(chdtrc(len(seen) - 1, pearson) < _VERY_RARELY)


def as_failure_details(column: SpareColumn) -> Finding | None:
    """Dates, costs or findings that are empty in many rows, as if only failures had them."""
    if not column.has_gaps:
        return None
    empty = np.asarray(pd.isna(column.cells))
    # A few values that repeat have been judged as codes.
    are_codes = 0 < len(column.values) <= min(_MOST_STATES, np.count_nonzero(~empty) / 2)
    by_design = empty.mean() >= _OFTEN_EMPTY and not (empty.all() or are_codes)
    return Finding(column.name, Role.DETAIL, False, empty) if by_design else None


def piled_at_the_end(rows: Rows) -> int:
    """How many rows share the last time, if far more do than any other, as runouts do; else 0."""
    last = int(np.count_nonzero(rows.at_end))
    if not _FEWEST_AT_THE_END <= last < rows.size:
        return 0
    earlier = np.unique(rows.read.time[~rows.at_end], return_counts=True)[1]
    return last if last > 2 * earlier.max() else 0


def _without_slips(column: SpareColumn, codes: Array, levels: list[object]) -> SpareColumn | None:
    """The column with its two usual values alone, if nearly all its rows spell one of them."""
    words = ["" if each is None else status_words.word_of(each) for each in levels]
    frequency: Counter[str] = Counter()
    for word, count in zip(words, np.bincount(codes).tolist(), strict=False):
        frequency[word] += count
    usual = dict(frequency.most_common(2))
    if sum(usual.values()) < (1 - _SLIPS) * len(codes):
        return None
    spelt = [word if word in usual else next(iter(usual)) for word in words]
    values = [int(word) if re.fullmatch("-?[0-9]", word) else word for word in spelt]
    return summarised(column.name, np.array(values, object)[codes])


def as_censoring_times(column: SpareColumn, rows: Rows) -> Finding | None:
    """A shorter list of similar times, as when failures and survivors have a column each."""
    if not (column.is_numeric and column.has_gaps and rows.read.lower is None):
        return None
    numbers = column.numbers()
    listed = numbers[: np.count_nonzero(~np.isnan(numbers))]
    if np.isnan(listed).any() or not 0 < len(listed) < rows.size - 1:
        return None
    similar = rows.shortest <= np.median(listed) <= _LONGER * rows.longest
    return Finding(column.name, Role.CENSORING_TIME, False) if similar else None


def _could_be_states(column: SpareColumn) -> bool:
    """A few words, or a few codes of one digit."""
    if not 2 <= column.levels <= _MOST_STATES:
        return False
    if not column.is_numeric:
        return all(isinstance(each, str | bool) for each in column.values)
    return max(-column.least, column.most) <= LARGEST_CODE and _are_whole(column)


def _are_whole(column: SpareColumn) -> bool:
    return not any(each % 1 for each in column.values)


def _spoken_of_as_survivors(column: SpareColumn) -> list[str]:
    """Words such as "removed from test", or "Pass" beside "Fail". They add to what values show."""
    words = [each for each in column.values if isinstance(each, str)]
    if len(words) > MOST_WORDS or not any(map(status_words.could_tell, words)):
        return []
    plain = [status_words.word_of(word) for word in words]
    known = status_words.survivor_phrases(plain)
    if status_words.failures(plain):
        known += status_words.doubtful(plain)
    return [word for word, spelt in zip(words, plain, strict=True) if spelt in known]


def _is_flag(column: SpareColumn) -> bool:
    """0 and 1, True and False, or yes and no, with or without empty cells."""
    if column.is_numeric or len(column.values) != 2:
        return column.values <= {0, 1} and 1 in column.values
    return status_words.answers([status_words.word_of(each) for each in column.values]) is not None


def _is_unplanned_pair(column: SpareColumn, codes: Array, rows: Rows) -> bool:
    """Two codes or words, or a mark and a blank, that did not come from a plan of the test."""
    if column.levels != 2:
        return False
    if column.is_numeric and column.values not in _STATUS_CODES:
        return False
    if not column.is_numeric and _are_labels(column):
        return False
    if column.has_gaps:
        return True
    # A plan gives two groups one size, and lists them one after the other or by turns.
    changes = np.count_nonzero(codes[1:] != codes[:-1])
    equal = 2 * np.count_nonzero(codes == codes[0]) == rows.size
    return not (changes == rows.size - 1 or (equal and changes == 1 and not rows.are_in_order))


def _are_labels(column: SpareColumn) -> bool:
    return all(_LABEL.fullmatch(status_words.word_of(each)) for each in column.values)


def _at_the_end(codes: Array, rows: Rows) -> Array | None:
    """The rows of a value that all have the last time, as a stopped test's survivors do."""
    total = np.bincount(codes)
    last = np.bincount(codes[rows.at_end], minlength=len(total))
    level = int(np.argmax(last * (last == total)))
    piled = last[level] == total[level] > 1 and 2 * last[level] > last.sum()
    return codes == level if piled else None


def _likelier_survivors(codes: Array, levels: list[object], rows: Rows) -> Array:
    """A guess, which only decides which of two readings a warning gives first."""
    last = codes[rows.at_end]
    if len(last) == 1 or (last != last[0]).any():
        for usual in ((0, 1), (1, 2)):  # a survivor's code and a failure's
            if all(code in levels for code in usual):
                return codes != levels.index(usual[1])
    return codes == last[-1]


def as_status_beside_dates(column: SpareColumn, ended: Array, rows: Rows) -> Finding | None:
    """A column that may say which of the units with an end date did not fail.

    Such a column has one value for all the units that still run, and several for the others.
    """
    if ended.all():
        return as_status(column, rows)
    spoken = [] if column.is_numeric else _spoken_of_as_survivors(column)
    if not (spoken or _could_be_states(column)):
        return None
    codes, levels = column.coded()
    said_to_survive = np.array([each in spoken for each in levels])[codes[ended]].any()
    if said_to_survive or _splits(codes[ended], codes[~ended], _is_flag(column)):
        return Finding(column.name, Role.STATUS, False)
    return None


def _splits(ended: Array, running: Array, is_flag: bool) -> bool:
    """Whether the running units share a value, by more than chance, and the others differ."""
    if (ended == ended[:1]).all():
        return False
    usual = np.bincount(running).argmax()
    sharing = np.count_nonzero(running == usual)
    if usual not in ended and sharing > 1:  # a word of their own, which a few may have misspelt
        return bool(sharing >= _NEARLY_ALL * len(running))
    overall = (sharing + np.count_nonzero(ended == usual)) / (len(running) + len(ended))
    return bool(sharing == len(running) and (is_flag or overall**sharing < _RARELY))


# ---- "Each row is one unit"


def as_counts(column: SpareColumn, rows: Rows, *, counted: bool, status: bool) -> Finding | None:
    """Whole numbers that behave like the units in each row, or like those withdrawn beside it.

    `counted` and `status` say whether the call gave counts and a status.
    """
    if not column.is_numeric or (counted and status):
        return None
    if column.has_gaps and not counted and _count_the_survivors_alone(column, rows):
        return Finding(column.name, Role.COUNT, False)
    if counted:  # the rows are known to be grouped, and none of them holds a survivor
        is_beside = _stand_beside_failures(column, rows)
        return Finding(column.name, Role.REMOVED, False) if is_beside else None
    if not 0 <= column.least < column.most:
        return None
    if (
        not 2 <= column.most < math.inf
        or column.most < _LEAST_SPREAD * column.least
        or _are_serials(column, rows)
    ):
        return None
    if _are_settings(column, rows) or not _are_whole(column):
        return None
    if rows.look_grouped and (rows.expected_ties > _MANY_TIES or not _are_lots(column, rows)):
        return None if _is_in_runs(column) else Finding(column.name, Role.COUNT, False)
    if column.least == 0 and not status and _are_mostly(0, column.numbers()) and rows.are_in_order:
        role = Role.REMOVED  # as papers print a progressive test
    elif (
        _are_ones_and_ties(column, rows)
        or _survivors_are_pooled(column, rows)
        or (not status and _are_tallies(column, rows))
    ):
        role = Role.COUNT
    else:
        return None
    return None if _are_lots(column, rows) else Finding(column.name, role, False)


def _stand_beside_failures(column: SpareColumn, rows: Rows) -> bool:
    """Whether these may be the units that were withdrawn, at risk or tested."""
    failures = rows.read.count
    if column.least < 0 or column.most == math.inf or not _are_whole(column):
        return False
    # The units at risk may fall one by one, and those tested are often round or all the same.
    numbers = column.numbers()
    if (numbers >= failures).all() and (np.diff(numbers) != 1).any():
        return bool((failures != 1).any())
    if column.most < max(2, _LEAST_SPREAD * column.least) or failures.max() <= 1:
        return False
    return not any(rule(column, rows) for rule in (_are_serials, _are_settings, _are_lots))


def _are_serials(column: SpareColumn, rows: Rows) -> bool:
    """Row numbers, or long numbers that all differ and have one length."""
    if len(column.values) < min(rows.size, _SAMPLE // 2):
        return False
    one_length = len(str(int(column.least))) == len(str(int(column.most))) >= _DIGITS_OF_A_SERIAL
    if one_length or not are_row_numbers(column.values):
        return one_length
    # The few small counts of a grouped table often all differ, but they leave gaps, in no order.
    has_all = column.most - column.least < len(column.values)
    return has_all or not rows.look_grouped or bool((np.diff(column.numbers()) > 0).all())


def _are_lots(column: SpareColumn, rows: Rows) -> bool:
    """Numbers that run from 0 or 1 with hardly a gap, and are used about evenly."""
    distinct = len(column.values)
    if column.least > 1 or column.most >= distinct + 2 or distinct >= rows.size:
        return False
    # Counts pile up at their least value, by more standard errors than even use would give.
    even = rows.size / distinct
    at_least = np.count_nonzero(column.numbers() == column.least)
    return bool(at_least < even + _STANDARD_ERRORS * math.sqrt(even * (1 - 1 / distinct)))


def _are_settings(column: SpareColumn, rows: Rows) -> bool:
    """A few levels of a stress, each used for several rows, or all in round steps."""
    distinct = len(column.values)
    if column.least == 1 or distinct == rows.size:
        return False
    if column.least > 0 and 2 * distinct <= min(rows.size, _MOST_STATES):
        return True
    return distinct > 2 and not any(each % _STEP_OF_SETTINGS for each in column.values)


def _is_in_runs(column: SpareColumn) -> bool:
    """Whether each value fills one stretch of several rows, or they take turns, as groups do."""
    numbers = column.numbers()
    distinct = len(column.values)
    if 2 * distinct > len(numbers):
        return False
    stretches = 1 + np.count_nonzero(numbers[1:] != numbers[:-1])
    even = len(set(np.unique(numbers, return_counts=True)[1])) == 1
    return bool(
        (even and stretches == distinct) or (numbers[distinct:] == numbers[:-distinct]).all()
    )


def _are_mostly(value: int, numbers: Array) -> bool:
    return bool(np.count_nonzero(numbers == value) >= _MOSTLY * len(numbers))


def _are_ones_and_ties(column: SpareColumn, rows: Rows) -> bool:
    """Whether most rows hold one unit, and the others could be units that were merged."""
    if column.least != 1:
        return False
    numbers = column.numbers()
    if not _are_mostly(1, numbers) or rows.distinct < _DISTINCT * rows.size:
        return False
    has_long_tail = column.most > len(column.values) + 1
    single_failures = rows.survivors.any() and (numbers[~rows.survivors] == 1).all()
    return has_long_tail or bool(single_failures) or rows.expected_ties >= _EXPECTED_TIES


def _are_tallies(column: SpareColumn, rows: Rows) -> bool:
    """Whether small numbers, too varied for settings, stand beside a short timetable."""
    if not (rows.size <= _MOST_INSPECTIONS and rows.are_in_order and rows.distinct == rows.size):
        return False
    varied = column.least <= LARGEST_CODE < column.most >= _SPREAD_OF_TALLIES * column.least
    # Numbers that all differ may name the units.
    return varied and not column.has_gaps and rows.size / 2 < len(column.values) < rows.size


def _count_the_survivors_alone(column: SpareColumn, rows: Rows) -> bool:
    """Whether whole numbers fill just the survivors' rows, which are few and share no time."""
    if not (column.least >= 1 and 2 <= column.most < math.inf and _are_whole(column)):
        return False
    times = rows.read.time[rows.survivors]
    are_merged = len(set(times)) == len(times) < rows.size / 2
    return are_merged and bool((np.isnan(column.numbers()) != rows.survivors).all())


def _survivors_are_pooled(column: SpareColumn, rows: Rows) -> bool:
    """Whether the rows of survivors hold far more than the rows of failures."""
    if column.most < _POOLING * max(column.least, 1):
        return False
    numbers = column.numbers()
    if column.has_gaps:  # a count of one may be left empty, but not that of every failure
        if np.isnan(numbers[~rows.survivors]).all():
            return False
        numbers = np.nan_to_num(numbers, nan=1)
    of_survivors = numbers[rows.survivors]
    of_failures = numbers[~rows.survivors]
    if not (of_survivors.size and of_failures.size):
        return False
    typical = of_survivors.sum() / of_survivors.size
    return bool(typical > of_failures.max() and typical >= _POOLING * max(of_failures.mean(), 1))


# ---- "Failure times are exact", and "every unit was observed from age zero"


def as_other_time(column: SpareColumn, rows: Rows) -> Finding | None:
    """Times that behave like the previous inspection, the next one, or the age at entry."""
    if not column.is_numeric or len(column.values) < 2:
        return None
    # Unless the two ranges overlap, one column lies below the other whatever it is.
    if column.most < rows.shortest or not 0 <= column.least <= rows.longest:
        return None
    # Nor can it lie on one side of the times if its range is within theirs, or around it.
    if (column.least - rows.shortest) * (column.most - rows.longest) < 0 and not column.has_gaps:
        return None
    numbers = column.numbers()
    below = not (numbers > rows.read.time).any()
    if not below and (numbers < rows.read.time).any():
        return None
    known = np.isfinite(numbers)
    other = numbers[known]
    time = rows.read.time[known]
    in_use = [each[known] for each in (rows.read.time, rows.read.entry) if each is not None]
    if len(other) < 2 or any(_is_in_another_unit(other, each) for each in in_use):
        return None
    if _is_another_meter(other, time) and np.isin(other, rows.schedule).mean() < _MOSTLY:
        return None
    exact = rows.read.lower is None
    if not below:
        # Only a failure has an inspection that found it, or a limit of right truncation.
        of_failures = (known != rows.survivors).all()
        is_next = exact and (
            _are_on(other[other <= rows.longest], rows.schedule)
            or (of_failures and _probability_of_lying_below(time, other) < _RARELY)
        )
        return Finding(column.name, Role.UPPER, False) if is_next else None
    previous = np.append(0, rows.schedule)[np.searchsorted(rows.schedule, time)]
    if exact and ((other == previous) | (other == time)).all():
        return Finding(column.name, Role.LOWER, False)
    failed = ~rows.survivors[known]
    if _are_watched_equally_long(other, time, failed):
        return Finding(column.name, Role.ENTRY, False)
    if _probability_of_lying_below(other, time) >= _RARELY or are_row_numbers(other.tolist()):
        return None
    # At inspections a failure is found soon after the last; entry may be at any earlier age.
    close = np.mean(other[failed] >= time[failed] / 2) > _USUALLY if failed.any() else False
    inspected = exact and (close or _are_on(other, rows.schedule))
    return Finding(column.name, Role.LOWER if inspected else Role.ENTRY, False)


def _are_watched_equally_long(entry: Array, time: Array, failed: Array) -> bool:
    """Whether survivors of different ages all ran equally long from entry, and no unit longer.

    That is so when a study watches every unit between the same two dates.
    """
    watched = time - entry
    if len(set(time[~failed])) < 2:
        return False
    return bool(watched.max() > 0 and np.allclose(watched[~failed], watched.max(), 1e-9, 0))


def _is_in_another_unit(other: Array, time: Array) -> bool:
    """Whether the column is the time multiplied by a constant, and perhaps rounded."""
    if not time.any():
        return True
    factor = other.sum() / time.sum()
    rounding = 1 if factor != 1 and not 0.5 < factor < 2 and (other % 1 == 0).all() else 0
    return bool(np.abs(other - factor * time).max() <= max(rounding, 0.005 * other.max()))


def _is_another_meter(other: Array, time: Array) -> bool:
    """Whether the column grows with the time and never comes near it, as starts or miles do."""
    if len(other) < _FEWEST_READINGS or not (other.all() and time.all()):
        return False
    ratio = other / time
    apart = ratio.max() <= 1 / 2 or ratio.min() >= 2
    return bool(apart and ratio.max() <= _SPREAD_OF_USAGE * ratio.min())


def _probability_of_lying_below(other: Array, time: Array) -> float:
    """The probability that a shuffled column would still be at or below the time in every row.

    Place its values from the largest down. The jth (from 0) may go to any row whose time is no
    less, but for the j of those rows that are taken, out of the n - j rows that are left.
    """
    side: Literal["left", "right"] = "right" if (other < time).all() else "left"
    taken = np.arange(len(time))
    allowed = len(time) - np.searchsorted(np.sort(time), np.sort(other)[::-1], side)
    return float(np.prod((allowed - taken) / (len(time) - taken)))
