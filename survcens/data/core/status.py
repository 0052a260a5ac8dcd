"""Reading a column that says which units failed, and of what."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ... import remedies
from ...errors import warn
from ...numerics import Array
from . import columns, status_words
from .cause_sets import with_sets_as_text
from .columns import Attrs, Labels
from .names import label_text

# Where the reader notes, for each column that it made from words, whether its 1 is an "event"
# or is "censored"; and for the second kind, a fingerprint by which to know the column again.
DECODED = "survcens_decoded"
FINGERPRINTS = "survcens_fingerprints"
# The column that held the words which the user gave for a failure.
CHOSEN = "survcens_status"
_CODES_OF_R = np.array(["right", "exact", "left", "interval"])
_TWO_IS_A_FAILURE = remedies.Remedy("status == 2", "--failed 2")


class Status(NamedTuple):
    """`event` is 1 for a failure and 0 for a survivor. `kind` holds any types of censoring.

    They are `coded` if they were given in R's codes.
    """

    event: Array
    kind: Array | None = None
    coded: bool = False


def coded_words(values: ArrayLike) -> tuple[Array, list[str]]:
    """Each row's place in a list of plain words. An empty cell is the word ""."""
    codes, distinct = pd.factorize(np.asarray(values, dtype=object), use_na_sentinel=False)
    return codes, ["" if pd.isna(value) else status_words.word_of(value) for value in distinct]


def read_status(values: ArrayLike | None, labels: Labels, *, censored: bool = False) -> Status:
    """With `censored`, a yes or a 1 marks a survivor. Words such as "failed" mean what they say."""
    if values is None:
        return Status(np.ones(len(labels)))
    array = columns.flat(values, "status", labels)
    if array.dtype.kind in "mM":
        remedy = "Give 1 for a failure and 0 for a survivor, and not a date or a duration."
        columns.refuse("status", np.ones(len(array), bool), array, labels, remedy)
    if array.dtype.kind not in "fiub":
        codes, words = coded_words(array)
        if censored and _is_one_mark(words):
            return Status((np.array(words) == "")[codes].astype(float))
        if "" in words:
            remedy = "Say whether the unit failed; or, if empty means survived, name the words "
            remedy += f"for a failure with {remedies.FAILED_WORDS}."
            columns.refuse("status", (np.array(words) == "")[codes], array, labels, remedy)
        if kinds := status_words.kinds(words):
            kind = np.array([kinds[word] for word in words])[codes]
            return Status((kind != "right").astype(float), kind)
        if meaning := status_words.outcomes(words) or status_words.modes(words):
            return Status(np.array([meaning[word] for word in words], dtype=float)[codes])
        if not (meaning := status_words.answers(words)):
            remedy = (
                "That could mean failed or not. Code it as 1 for a failure and 0 for a survivor, "
                f"or name the words for a failure with {remedies.FAILED_WORDS}."
            )
            blamed = np.array(words) == status_words.least_plain(words)
            columns.refuse("status", blamed[codes], array, labels, remedy)
        array = np.array([meaning[word] for word in words])[codes]
    result = array.astype(float)
    if not (good := (result == 0) | (result == 1)).all():
        remedy = f"Use 1 for {'a survivor' if censored else 'a failure'} and 0 otherwise"
        if np.isin(result, (1, 2)).all():
            remedy += f"; for a status coded 1/2 with 2 for a failure, use {_TWO_IS_A_FAILURE}"
        elif np.isfinite(result).all():
            remedy += f", or name the codes for a failure with {remedies.FAILED_WORDS}"
            if result.min() >= 0 and not (result % 1).any():
                remedy += f"; if the column counts failures, give it as {remedies.COUNT}"
        columns.refuse("status", ~good, result, labels, remedy + ".")
    return Status(1 - result if censored else result)


def read_kinds(values: ArrayLike, labels: Labels, *, censored: bool = False) -> Status:
    """As `read_status`, where R's codes for the type of censoring are known too."""
    codes = columns.flat(values, "status", labels)
    if censored or codes.dtype.kind not in "fiu" or not np.isin(codes, (0, 1, 2, 3)).all():
        return read_status(values, labels, censored=censored)
    if codes.max() <= 1:
        return Status(codes.astype(float))
    if np.isin(codes, (1, 2)).all():
        remedy = (
            "In R's codes for intervals that is left-censored, but 1 and 2 alone may also be a "
            f"status. Write the words 'exact' and 'left' for them, or use {_TWO_IS_A_FAILURE}."
        )
        columns.refuse("status", codes == 2, codes, labels, remedy)
    return Status((codes > 0).astype(float), _CODES_OF_R[codes.astype(np.intp)], coded=True)


def _is_one_mark(words: list[str]) -> bool:
    """Whether a column is empty but for one mark, such as "x", that has no meaning of its own."""
    marks = list(set(words) - {""})
    if "" not in words or len(marks) != 1 or not marks[0][0].isalpha():
        return False
    return not (status_words.could_tell(marks[0]) or status_words.answers(marks))


def fingerprint(flags: ArrayLike) -> list[int]:
    """The length, the sum and a checksum of a column of 1 and 0."""
    ones = np.asarray(flags) == 1
    return [len(ones), int(ones.sum()), zlib.crc32(ones.tobytes())]


def is_as_read(column: pd.Series, attrs: Attrs) -> bool | None:
    """Whether a decoded column still has 1 for a survivor, or was turned round; None if unclear."""
    as_read = attrs.get(FINGERPRINTS, {}).get(column.name)
    if as_read is None or len(column) != as_read[0] or column.dtype.kind not in "fiub":
        return None
    own = fingerprint(column)
    opposite = fingerprint(column == 0)
    for known in (3, 2):  # the checksum, or else the sum, which survives sorting
        if (own[:known] == as_read[:known]) != (opposite[:known] == as_read[:known]):
            return own[:known] == as_read[:known]
    return None


def one_is_survivor(event: object) -> bool:
    """Whether a column that is given as the event is the reader's, with 1 for a survivor."""
    if (
        not isinstance(event, pd.Series)
        or event.attrs.get(DECODED, {}).get(event.name) != "censored"
    ):
        return False
    as_read = is_as_read(event, event.attrs)
    if as_read is None:
        warn(
            f"The column {event.name!r} was read from words with 1 for a survivor, and here its 1 "
            f"is taken for a failure. Unless you have turned it round, give "
            f"data[{event.name!r}].to_numpy() == 0."
        )
    return bool(as_read)


def read_causes(values: ArrayLike, labels: Labels, event: Array | None) -> tuple[Array, Array]:
    """Each row's cause as text ("" where there is none), and its event."""
    array = columns.flat(with_sets_as_text(values), "cause", labels)
    codes, words = coded_words(array)
    first_rows = np.unique(codes, return_index=True)[1]
    spelt = np.array([label_text(array[row]).strip() for row in first_rows], dtype=object)
    survivor = np.array([status_words.marks_survivor(word) for word in words])
    masked = np.array([word in status_words.MASKED for word in words])
    if event is None:
        survivor |= np.array(words) == ""
        # A lone C or S may be the name of a mode, or may be short for censored or suspended.
        unclear = np.isin(words, [*status_words.doubtful(words), "c"]) & ~survivor
        if unclear.any() and not (survivor.any() and set(np.array(words)[unclear]) <= {"c", "s"}):
            remedy = "That could be a mode or a survivor. Give the event too, or leave it empty."
            columns.refuse("cause", unclear[codes], array, labels, remedy)
        if "" in words and (marks := status_words.survivors(words)):
            warn(
                f"The causes mark survivors as {min(marks)!r}, and yet some are empty. Those count "
                "as survivors too, and any other word as a failure mode. If that is wrong, say "
                f"which units failed with {remedies.EVENT}."
            )
        event = 1.0 - survivor[codes]
    else:
        survivor &= ~_zero_is_a_mode(words, codes, event)
        # Under an event, "none" says only that no cause was found.
        said = np.isin(words, list(status_words.survivors(words)))
        if (clash := said[codes] & (event > 0)).any():
            remedy = "But the row's event says that it failed. Correct one of the two."
            columns.refuse("cause", clash, array, labels, remedy)
    return np.where((survivor | masked)[codes] | (event == 0), "", spelt[codes]), event


def _zero_is_a_mode(words: list[str], codes: Array, event: Array) -> Array:
    """Marks the word "0" if it names a mode, as it does unless it is what every survivor has."""
    zero = np.array(words) == "0"
    of_survivors = zero[codes][event == 0]
    if not (of_survivors.size and of_survivors.all()):
        return zero
    if zero[codes][event > 0].any():
        warn(
            "Every survivor has the cause 0, so the failures with the cause 0 are taken as masked. "
            "If 0 is a failure mode, leave the survivors' cause empty."
        )
    return np.zeros(len(words), bool)
