"""What the commands print. This module loads at start-up, so it imports nothing heavy."""

import re
import sys

# Control characters, line separators, and the marks that turn the direction of writing.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


def safe(text: object) -> str:
    r"""``text`` on one line, with control characters spelled out as ``\x1b`` is."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def show(text: str) -> None:
    """Print a result. Only line feeds pass, so put names through `safe` before the layout."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "\n".join(map(safe, text.split("\n")))
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def say(kind: str, message: object) -> None:
    """Print a warning or an error as one line."""
    lines = filter(None, map(str.strip, str(message).split("\n")))
    print(f"tfsp: {kind}:", *map(safe, lines), file=sys.stderr)
