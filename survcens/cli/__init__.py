"""The `survcens` command: running it, and reporting its notes and errors."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ..errors import SurvcensError, SurvcensWarning
from ..remedies import on_command_line
from .flags import build_parser
from .released import spelled_out


def say(message: object) -> None:
    """One line on standard error."""
    print("survcens:", " ".join(str(message).split()), file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = build_parser()
    words = sys.argv[1:] if argv is None else list(argv)
    arguments = parser.parse_args(spelled_out(words))
    arguments.words = words
    if arguments.command is None:
        parser.print_help()
        return 2
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # names may not fit the console's code page
    command = import_module(f"survcens.cli.{arguments.command}")
    notes: list[str] = []
    try:
        with on_command_line(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SurvcensWarning)
            output = command.run(arguments, notes)
        told = [f"warning: {each.message}" for each in caught]
        for message in dict.fromkeys([*notes, *told]):
            say(message)
        print(output, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (SurvcensError, OSError) as error:
        say(error)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
