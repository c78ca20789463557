"""The ``tfsp`` command.

Each subcommand is a module with ``add_arguments(parser)``, ``run(options)`` and, if some options
exclude others, ``check(options, parser)``. Only the chosen one is imported. A ``run`` that yields
its results keeps standard output for them alone.
"""

import atexit
import gc
import os
import re
import sys
import warnings
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from tfsp_sklearn import __version__
from tfsp_sklearn.cli.terminal import say, show

__all__ = ["main"]

COMMANDS = {
    "inspect": "say what recordings hold, and how to read them",
    "compare": "cross-validate decoders on the same trials",
    "audit": "check whether a score comes from imagery or from a confound",
    "train": "fit a decoder and save it",
    "predict": "apply a saved decoder to recordings",
    "run": "decode a live LSL stream",
    "session": "run an experiment with feedback in a browser, and record it",
}
#: Scripts may hold these abbreviations, though newer options begin alike.
_ABBREVIATIONS = {
    "compare": {
        "--c": "--cv",
        "--e": "--events",
        "--r": "--runs",
        "--s": "--seed",
        "--se": "--seed",
    },
    "audit": {"--e": "--events"},
    "train": {"--er": "--error", "--f": "--force"},
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        say("error", f"{message.rstrip('.')}. See '{self.prog} --help'.")
        self.exit(2)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on ``argv``, by default the process's arguments; return the exit status."""
    if argv is None:  # in a process of our own, collecting what imports leave costs a second
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        command, options = parse(sys.argv[1:] if argv is None else list(argv))
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _warn(message, options)
            results, out = command.run(options), sys.stdout
            with redirect_stdout(sys.stderr):  # what a dependency prints must not spoil JSON or CSV
                for result in results or ():
                    show(result, out)
    except SystemExit as stop:  # after help, the version or a usage error
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone, and Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError) as error:
        say("error", error)
        return 1
    except Exception as error:
        say("error", f"{type(error).__name__}: {error}")
        return 1
    return 0


def parse(argv: list[str]) -> tuple[ModuleType, Namespace]:
    parser = _Parser(prog="tfsp", description="Decoders for motor-imagery EEG.")
    listing = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    parsers = {
        name: listing.add_parser(name, help=summary, formatter_class=RawDescriptionHelpFormatter)
        for name, summary in COMMANDS.items()
    }
    for each in (parser, *parsers.values()):
        each.add_argument("--version", action="version", version=f"tfsp {__version__}")
    if not argv or argv[0] not in COMMANDS:
        parser.parse_args(argv)
        parser.print_help()
        parser.exit()
    command, parser = import_module(f"{__name__}.{argv[0]}"), parsers[argv[0]]
    command.add_arguments(parser)
    arguments = [_unmistakable(argument, argv[0]) for argument in argv[1:]]
    options = parser.parse_args(arguments, Namespace(argv=argv, warnings=[]))  # for a report
    if hasattr(command, "check"):
        command.check(options, parser)
    return command, options


def _unmistakable(argument: str, command: str) -> str:
    flag, equals, value = argument.partition("=")
    if equals and re.fullmatch(r"-[\d.]+", flag):
        return f" {argument}"  # or argparse would take the event -1=right for an option
    return {"--a": "--axes", **_ABBREVIATIONS.get(command, {})}.get(flag, flag) + equals + value


def _warn(message: object, options: Namespace) -> None:
    if str(message) not in options.warnings:  # the report's fits would repeat those of the table
        say("warning", message)
        options.warnings.append(str(message))
