"""Abbreviations of flags that earlier releases took, and that later flags have made ambiguous."""

from collections.abc import Sequence

_OF_ROWS = {"--t": "--time", "--lo": "--lower"}
_OF_DATA = _OF_ROWS | {"--re": "--removed", "--fi": "--fix", "--la": "--layout"}
_OF_QUESTIONS = {
    "--al": "--alpha",
    "--co": "--count",
    "--fai": "--failed",
    "--fail": "--failed",
    "--re": "--removed",
    "--rep": "--repeat",
    "--t": "--time",
    "--un": "--unit",
}
_OF_FITS = _OF_DATA | _OF_QUESTIONS | {"--sh": "--sheet", "--i": "--interval", "--in": "--interval"}
_ABBREVIATIONS = {
    "fit": _OF_FITS | {"--n": "--nevada", "--ne": "--nevada", "--j": "--json", "--pl": "--plot"},
    "report": _OF_FITS | {"--p": "--periods"},
    "compare": _OF_DATA | {"--w": "--weights", "--r": "--removed", "--a": "--as-of"},
    "bayes": _OF_QUESTIONS | {"--pl": "--plot"},
    "survival": _OF_ROWS,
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
