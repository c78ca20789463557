"""The ``tfsp`` command."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stdout

from tfsp_sklearn.cli.arguments import parse
from tfsp_sklearn.cli.report import as_json, as_text, check_plot_file, save_plot
from tfsp_sklearn.cli.sources import load_trials, splitter
from tfsp_sklearn.evaluation.comparison import compare

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on ``argv``, by default the process's arguments; return the exit status."""
    try:
        options = parse(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _compare(options)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has gone, and Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError) as error:
        _say("error", error)
        return 1
    except Exception as error:
        _say("error", f"{type(error).__name__}: {error}")
        return 1
    return 0


def _compare(options: Namespace) -> None:
    if options.plot:
        check_plot_file(options.plot)
    with redirect_stdout(sys.stderr):  # whatever a dependency prints must not spoil the JSON
        source, X, y = load_trials(options)
        table = compare(
            options.decoders,
            X,
            y,
            cv=splitter(options.cv, len(y)),
            n_jobs=options.jobs,
            progress=sys.stderr.isatty(),
            random_state=options.seed,
        )
    if table["accuracy"].isna().all():
        reasons = table["note"].drop_duplicates()
        listed = " ".join(f"{name}: {reason}" for name, reason in reasons.iloc[:3].items())
        raise ValueError(f"No decoder applies to these trials. {listed}")
    report = (as_json if options.json else as_text)(table, source, X, y, options)
    encoding = sys.stdout.encoding or "utf-8"
    print(report.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    if options.plot:
        save_plot(table, y, options.plot)


def _say(kind: str, message: object) -> None:
    print(
        f"tfsp: {kind}:", *filter(None, map(str.strip, str(message).splitlines())), file=sys.stderr
    )
