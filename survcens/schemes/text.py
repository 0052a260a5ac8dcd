"""Reading a scheme from text, without evaluating it."""

import re
from inspect import signature

from ..arguments import quoted
from ..calls import Call, UnreadableError, Written, read_call
from ..errors import SchemeError
from .base import Scheme
from .registry import known_schemes

_EXAMPLE = 'Write it as in Python, such as "HybridI(n=20, failures=18, time_limit=0.5)".'


def parse_scheme(text: str) -> Scheme:
    """Read a call such as `TypeII(20, failures=5)`, whose arguments are plain values."""
    text = re.sub(r"^\s*[A-Za-z][\w-]*", lambda name: name[0].strip().replace("-", ""), text)
    try:
        call = read_call(text)
    except UnreadableError as error:
        raise SchemeError(f"Cannot read the scheme {text[:80]!r}: {error}. {_EXAMPLE}") from None
    schemes = known_schemes()
    wanted = call.name.replace("_", "").lower()
    cls = next((cls for name, cls in schemes.items() if name.lower() == wanted), None)
    if cls is None:
        raise SchemeError(f"There is no scheme {call.name!r}. Use one of {quoted(schemes, 40)}.")
    if not _is_plain([*call.args, *call.named.values()]):
        raise SchemeError(f"A scheme's arguments must be numbers, quoted text or lists. {_EXAMPLE}")
    try:
        signature(cls).bind(*call.args, **call.named)
    except TypeError as error:
        takes = ", ".join(signature(cls).parameters)
        raise SchemeError(f"{cls.__name__} takes ({takes}): {error}.") from None
    return cls(*call.args, **call.named)


def _is_plain(value: Written) -> bool:
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return not isinstance(value, Call | dict)
