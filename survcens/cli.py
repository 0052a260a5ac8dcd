"""The `survcens` command: its arguments, its help and its errors."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from . import __version__
from .errors import SurvcensError, SurvcensWarning

_EXAMPLES = {
    "fit": [
        "survcens fit flood --family inverse-weibull",
        "survcens fit test.xlsx --time hours --event status --plot fit.png",
        'survcens fit times.txt --scheme "HybridI(n=20, failures=18, time_limit=0.5)"',
        "survcens fit paper.csv --time minutes --removed removed --json",
        'survcens fit motor_insulation --formula "arrhenius(temp)" --at temp=130',
    ],
    "compare": [
        "survcens compare generator_fans",
        "survcens compare test.csv --time hours --censored suspended",
    ],
    "plan": [
        "survcens plan --shape 2 --scale 1000 --n 20 --failures 8 --max-duration 900",
        'survcens plan --shape 2 --scale 1000 --scheme "HybridI(20, 10, 800)"',
        "survcens plan --shape 2 --scale 1000 --precision 1.5 --time-limit 800",
    ],
    "datasets": ["survcens datasets", "survcens datasets flood > flood.csv"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"survcens: {message}. See '{self.prog} --help'.\n")


def _epilog(examples: Sequence[str]) -> dict[str, Any]:
    text = "examples:\n" + "\n".join(f"  {example}" for example in examples)
    return {"epilog": text, "formatter_class": argparse.RawDescriptionHelpFormatter}


def _add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="FILE_OR_DATASET",
        help="CSV, TSV, xlsx, xls, ods, Parquet, a list of numbers, or a bundled data set",
    )
    test = parser.add_argument_group("the test")
    for flag, text in {
        "--time": "the times",
        "--event": "the status, where 1 or yes marks a failure",
        "--censored": "the status, where 1 or yes marks a survivor",
        "--count": "the units in each row",
        "--lower": "for intervals: when a unit was last seen working",
        "--upper": "for intervals: when it was found failed; empty for a survivor",
        "--entry": "the age at which a unit came under observation",
        "--group": "the line or test of each row; each gets its own scale",
    }.items():
        test.add_argument(flag, metavar="COLUMN", help=text)
    test.add_argument(
        "--removed",
        metavar="COLUMN",
        action="append",
        help="the units withdrawn at each failure (twice for JointProgressive)",
    )
    test.add_argument("--scheme", help='the plan that was run, such as "TypeII(20, 8)"')
    test.add_argument(
        "--formula", help='a formula, or its right side alone, such as "arrhenius(temp)"'
    )
    file = parser.add_argument_group("the file, where it is ambiguous")
    file.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
    )
    file.add_argument("--delimiter", help="the mark between cells")
    file.add_argument("--encoding", help="such as cp1252")
    file.add_argument("--sheet", help="the name of the sheet")
    file.add_argument(
        "--header", type=int, metavar="LINE", help="the line that holds the column names"
    )
    file.add_argument("--layout", choices=("table", "list"))
    file.add_argument(
        "--failed", action="append", metavar="WORD", help="a status word that means failed"
    )


def _add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    _add_data_arguments(parser)
    parser.add_argument("--form", choices=("scale", "rate"), help="the parameter to report")
    parser.add_argument(
        "--interval",
        default="best",
        choices=("best", "exact", "pivot", "profile", "log", "wald"),
        help="the method for limits (default: best)",
    )
    parser.add_argument(
        "--at",
        action="append",
        metavar="NAME=VALUE",
        help="a condition to give B10 and median life at",
    )


def _add_plan_arguments(parser: argparse.ArgumentParser) -> None:
    life = parser.add_argument_group(
        "a guess at the lifetimes (two scales or rates plan two lines)"
    )
    for name in ("scale", "rate", "mu"):
        life.add_argument(f"--{name}", type=float, nargs="+")
    for name in ("shape", "sigma", "power"):
        life.add_argument(f"--{name}", type=float)
    best = parser.add_argument_group("to choose the removals")
    best.add_argument("--n", "-n", type=int, help="units on each line")
    best.add_argument("--failures", type=int, help="failures to wait for")
    best.add_argument(
        "--criterion",
        default="D",
        choices=("D", "A", "quantile", "volume", "cost"),
        help="what to make small (default: D)",
    )
    best.add_argument("--max-duration", type=float, help="the longest expected duration")
    best.add_argument(
        "--costs",
        type=float,
        nargs=3,
        metavar=("UNIT", "FAILURE", "TIME"),
        help="prices, for --criterion cost",
    )
    size = parser.add_argument_group("to find the smallest test")
    size.add_argument(
        "--precision", type=float, help="the factor within which to know the quantile"
    )
    size.add_argument("--time-limit", type=float, help="stop at this time")
    size.add_argument(
        "--fraction-failed", type=float, default=1.0, help="stop when this share has failed"
    )
    parser.add_argument("--scheme", help="instead, a plan to give the duration and failures of")
    parser.add_argument(
        "--quantile",
        type=float,
        default=0.1,
        help="the fraction failed that matters (default: 0.1)",
    )


def build_parser() -> argparse.ArgumentParser:
    description = "Fit and plan life tests that were stopped early or had units withdrawn."
    parser = _Parser(
        "survcens", description=description, **_epilog([each[0] for each in _EXAMPLES.values()])
    )
    parser.add_argument("--version", action="version", version=f"survcens {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    made = {
        name: commands.add_parser(
            name,
            help=text,
            description=text[0].upper() + text[1:] + ".",
            **_epilog(_EXAMPLES[name]),
        )
        for name, text in {
            "fit": "fit a family, with limits, B10 and median life",
            "compare": "rank the families on one test",
            "plan": "choose the removals or the size of a test, or see how long one takes",
            "datasets": "list the bundled data, or print one as CSV",
        }.items()
    }
    _add_fit_arguments(made["fit"])
    _add_data_arguments(made["compare"])
    _add_plan_arguments(made["plan"])
    made["compare"].add_argument(
        "--family", action="append", help="a family to include (default: all)"
    )
    made["datasets"].add_argument("name", nargs="?")
    for each in (made["fit"], made["plan"]):
        each.add_argument(
            "--family",
            default="weibull",
            help="weibull (default), inverse-weibull, chen, exponential, lognormal, "
            "loglogistic, gamma, generalized-exponential, gompertz or burr-xii",
        )
        each.add_argument(
            "--alpha", type=float, default=0.05, help="the significance level (default: 0.05)"
        )
        each.add_argument(
            "--seed", type=int, default=0, help="for whatever is simulated (default: 0)"
        )
        each.add_argument("--plot", metavar="FILE", help="save a picture, as PNG, SVG or PDF")
    for name in ("fit", "compare", "plan"):
        made[name].add_argument("--json", action="store_true", help="print JSON instead of text")
    return parser


def say(message: object) -> None:
    """One line on standard error."""
    print("survcens:", " ".join(str(message).split()), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 2
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # names may not fit the console's code page
    command = import_module(f"survcens.commands.{arguments.command}")
    notes: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SurvcensWarning)
            output = command.run(arguments, notes)
        for message in dict.fromkeys([*notes, *(f"warning: {each.message}" for each in caught)]):
            say(message)
        print(output, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (SurvcensError, OSError) as error:
        say(import_module("survcens.commands.output").in_flags(str(error)))
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
