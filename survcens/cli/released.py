"""Abbreviations of flags that earlier releases took, and that later flags have made ambiguous."""

from collections.abc import Sequence

_OF_DATA = {"--re": "--removed", "--fi": "--fix", "--la": "--layout", "--t": "--time"}
_OF_FITS = _OF_DATA | {
    "--sh": "--sheet",
    "--i": "--interval",
    "--in": "--interval",
    "--co": "--count",
}
_ABBREVIATIONS = {
    "fit": _OF_FITS | {"--n": "--nevada", "--ne": "--nevada", "--j": "--json"},
    "report": _OF_FITS | {"--p": "--periods"},
    "compare": _OF_DATA | {"--w": "--weights", "--r": "--removed"},
    "bayes": {"--t": "--time", "--re": "--removed", "--co": "--count"},
    "survival": {"--t": "--time"},
    "plan": {
        "--h": "--help",
        "--re": "--reliability",
        "--d": "--duration",
        "--pr": "--precision",
        "--t": "--time-limit",
        "--ti": "--time-limit",
    },
}


def spelled_out(words: Sequence[str]) -> list[str]:
    flags = _ABBREVIATIONS.get(words[0], {}) if words else {}
    parts = (word.partition("=") for word in words)
    return [flags.get(flag, flag) + mark + value for flag, mark, value in parts]
