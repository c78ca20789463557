"""``tfsp inspect``."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from tfsp_sklearn.cli import sources
from tfsp_sklearn.workflow.inspection import inspect_recordings

check = sources.check_reading


def add_arguments(parser: ArgumentParser) -> None:
    parser.description = "Say what recordings hold, and suggest a command that reads them."
    parser.epilog = "examples:\n  tfsp inspect a.edf b.edf\n  tfsp inspect ds003810 --subject 2"
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="or BIDS folders")
    sources.add_reading_arguments(parser)


def run(options: Namespace) -> Iterator[object]:
    yield (found := inspect_recordings(options.files, **sources.reading_keywords(options)))
    if found.errors:
        raise ValueError(" ".join(found.errors.values()))
