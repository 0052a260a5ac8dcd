"""The words that people write for a unit's outcome. All are in lower case."""

import re
import unicodedata
from collections.abc import Collection
from difflib import get_close_matches
from functools import lru_cache

_FAILED = {
    *("f", "fail", "failed", "failure", "dead", "died", "death", "broken", "event"),
    *("uncensored", "not censored", "exact"),
}
# These mark a survivor whatever stands beside them.
_SURELY_SURVIVED = {
    *("susp", "suspended", "suspension", "censored", "right censored", "survived", "survivor"),
    *("unfailed", "not failed", "no failure", "did not fail", "still running", "runout", "run out"),
}
# These do so beside a word for a failure. Elsewhere "running" may be a kind of duty.
_SURVIVED = _SURELY_SURVIVED | {
    *("s", "alive", "running", "withdrawn", "working", "in service", "operating", "censor"),
}
# These may well mark a survivor, so they are never taken for the name of a failure mode.
_PERHAPS_SURVIVED = _SURVIVED | {
    *("ok", "good", "pass", "passed", "none", "removed", "active", "pending", "cens", "intact"),
}
MASKED = {"", "unknown", "masked", "?", "not known", "undetermined"}
_YES = {"yes", "y", "true", "t", "1"}
_NO = {"no", "n", "false", "f", "0"}
_KINDS = {"l": "left", "r": "right", "i": "interval"}
_KIND = re.compile(r"(left|right|interval)( ?cens(or(ed|ing)?)?)?|[lri] ?cens(or(ed|ing)?)?")
_OPEN_ENDS = {"", "open", "never", "infinite", "\u221e", "n/a", "na", "nan", "null"}
_SURVIVOR_PHRASE = re.compile(
    r"suspen|(?<!un)censor|surviv|(no|not|un) ?fail|still (run|work|in)|(removed|taken) (from|off)"
)


def word_of(value: object) -> str:
    """A cell as the word that it stands for."""
    text = unicodedata.normalize("NFKC", str(value)).strip().lower()  # full-width letters, too
    text = re.sub(r"(?<=[a-z])\.$", "", text)
    return re.sub(r"[\s_-]+", " ", text).removesuffix(".0")


@lru_cache(maxsize=4096)
def could_tell(cell: str) -> bool:
    """Whether a cell is any of the words here, so that its column needs a closer look."""
    word = word_of(cell)
    known = any(word in each for each in (_FAILED, _SURVIVED, _YES, _NO))
    return known or bool(_KIND.fullmatch(word) or survivor_phrases([word]))


def survivor_phrases(words: Collection[str]) -> list[str]:
    """The words and notes that speak of a survivor, such as "removed from test"."""
    return [word for word in words if _SURVIVOR_PHRASE.search(word)]


def outcomes(words: Collection[str]) -> dict[str, int] | None:
    """1 for each word that means failed and 0 for the rest, if all are plain."""
    # C is "censored" beside a word for a failure, and could be "complete" anywhere else.
    survived = _SURVIVED | {"c"} if _FAILED & set(words) else _SURVIVED
    if not all(word in _FAILED or word in survived for word in words):
        return None
    return {word: int(word in _FAILED) for word in words}


def answers(words: Collection[str]) -> dict[str, int] | None:
    """1 for each word that means yes and 0 for no, if all are one or the other."""
    if not all(word in _YES or word in _NO for word in words):
        return None
    return {word: int(word in _YES) for word in words}


def modes(words: Collection[str]) -> dict[str, int] | None:
    """As `outcomes`, for the names of failure modes beside a sure word for a survivor."""
    others = set(words) - _SURELY_SURVIVED
    # Beside "failed", a stray word is a slip and not a mode.
    if len(others) == len(set(words)) or others & (_FAILED | _YES | _NO) or doubtful(others):
        return None
    return {word: int(word in others) for word in words}


def kinds(words: Collection[str]) -> dict[str, str] | None:
    """ "left", "right", "interval" or "exact" for each word, if they name types of censoring."""
    named = {word: _KINDS[word[0]] if _KIND.fullmatch(word) else None for word in words}
    if not any(kind and word != "right censored" for word, kind in named.items()):
        return None
    rest = outcomes([word for word, kind in named.items() if kind is None])
    if rest is None:
        return None
    return {word: kind or ("exact" if rest[word] else "right") for word, kind in named.items()}


def failures(words: Collection[str]) -> set[str]:
    """The words that say in full that a unit failed."""
    return {word for word in _FAILED - {"event", "exact"} if len(word) > 1} & set(words)


def survivors(words: Collection[str]) -> set[str]:
    """The words that surely mark a survivor."""
    return _SURELY_SURVIVED & set(words)


def marks_survivor(word: str) -> bool:
    """Whether a word in a column of causes says that there was no failure."""
    return word in _SURVIVED - {"s"} or word in ("0", "none", "ok")


def is_open_end(cell: str) -> bool:
    """Whether a word in the place of an upper end says that no failure was seen."""
    word = word_of(cell).strip()
    return word in _OPEN_ENDS or word in _SURVIVED or word in ("none", "ok")


def doubtful(words: Collection[str]) -> list[str]:
    """The words that could mark a survivor, misspelt ones included."""
    return sorted(
        word
        for word in words
        if word in _PERHAPS_SURVIVED
        or "censor" in word.replace("uncensor", "")
        or (
            len(word) > 4 and get_close_matches(word, ("suspended", "censored", "survived"), 1, 0.8)
        )
    )


def least_plain(words: Collection[str]) -> str:
    """The word to blame when a column cannot be read."""
    known = _FAILED | _SURVIVED | _YES | _NO
    unknown = [word for word in words if word not in known]
    unclear = doubtful(unknown) or unknown or [word for word in words if not outcomes([word])]
    return (unclear or list(words))[0]
