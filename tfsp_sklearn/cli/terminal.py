"""What the commands print. This module loads at start-up, so it imports nothing heavy."""

import sys
from typing import TextIO

from tfsp_sklearn.workflow.document import safe


def show(result: object, file: TextIO | None = None) -> None:
    """Print a result. Only line feeds pass, so put names through `safe` before the layout."""
    encoding = (file or sys.stdout).encoding or "utf-8"
    text = "\n".join(map(safe, str(result).split("\n")))
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=file, flush=True)


def say(kind: str, message: object) -> None:
    """Print a warning or an error as one line."""
    lines = filter(None, map(str.strip, str(message).split("\n")))
    print(f"tfsp: {kind}:", *map(safe, lines), file=sys.stderr)
