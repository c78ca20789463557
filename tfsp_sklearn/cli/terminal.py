"""What the commands print. This module loads at start-up, so it imports nothing heavy."""

import sys


def show(text: str) -> None:
    """Print a result, whatever the terminal can encode."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def say(kind: str, message: object) -> None:
    """Print a warning or an error as one line."""
    print(
        f"tfsp: {kind}:", *filter(None, map(str.strip, str(message).splitlines())), file=sys.stderr
    )
