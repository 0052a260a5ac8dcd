"""Which Windows code page a file is in, when it is not UTF-8.

A file of lifetimes holds only a few distinct words, too few for a general detector. Under the right
code page they consist of that script's common characters, and under a wrong one they seldom do.
"""

from __future__ import annotations

import re

from charset_normalizer import from_bytes

_LATIN = ["cp1252", "cp1250", "cp1254"]
# The two bytes of kana, Hangul and the frequent Han characters. Korean bytes are also frequent
# Chinese ones, but not the other way round, so Korean comes first and wins a tie.
_COMMON_PAIRS = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
# The most frequent letters of Russian and of Greek.
_COMMON_LETTERS = {
    "cp1251": "\u043e\u0435\u0430\u0438\u043d\u0442\u0441\u0440\u0432\u043b\u043a\u043c\u0434\u043f"
    "\u0443\u044f\u044b\u044c\u0437\u0447",
    "cp1253": "\u03b1\u03bf\u03b9\u03b5\u03c4\u03c3\u03bd\u03b7\u03c5\u03c1\u03c0\u03ba\u03bc\u03bb"
    "\u03c2\u03ac\u03ad\u03ae\u03af\u03cc\u03c9",
}
# A code page is accepted if it reads this proportion of the text as common characters.
_LEAST_COMMON = 0.6
# It is judged from the start of the file, and from this many words at most.
_BYTES_READ = 1_000_000
_MOST_WORDS = 2000


def code_page(raw: bytes) -> str:
    """The likeliest code page."""
    head = raw[:_BYTES_READ].rpartition(b"\n")[0] or raw[:_BYTES_READ]
    # Scattered accents cannot tell code pages apart, and are most often Western.
    if not re.search(rb"[\x80-\xff]{3}", head):
        return _LATIN[0]
    words = dict.fromkeys(word for word in re.split(rb"[\x00-\x2f;]+", head) if not word.isascii())
    sample = b" ".join(list(words)[:_MOST_WORDS])
    common = {name: _proportion_common(sample, name) for name in (*_COMMON_PAIRS, *_COMMON_LETTERS)}
    best = max(common, key=common.__getitem__)
    if common[best] >= _LEAST_COMMON:
        return best
    lines = b"\n".join(line for line in head.splitlines() if not line.isascii())
    found = from_bytes(lines, cp_isolation=[*_LATIN, *common]).best()
    return found.encoding if found else _LATIN[0]


def _proportion_common(sample: bytes, name: str) -> float:
    try:
        text = sample.decode(name)
    except UnicodeError:
        return 0
    characters = [each for each in text if not each.isascii()]
    if name in _COMMON_PAIRS:
        pair = re.compile(_COMMON_PAIRS[name], re.DOTALL)
        common = sum(
            pair.fullmatch(each.encode(name, "replace")) is not None for each in characters
        )
    else:
        # A word that also has Latin letters is a Latin word with accents.
        whole = "".join(word for word in text.lower().split() if not re.search("[a-z]", word))
        common = sum(each in _COMMON_LETTERS[name] for each in whole)
    return common / len(characters)
