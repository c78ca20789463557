"""Errors and warnings that name the file and the cause."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tfsp_sklearn.core import exceptions
from tfsp_sklearn.core.memory import available_bytes

PathLike = str | os.PathLike[str]

_MOST_LISTED = 30
_TOO_LARGE = "Keep fewer channels (--channels), split the file, or allow more memory."
PASS_AN_ARRAY = (
    "Or load the trials yourself, and pass them as an array (trial, channel, time): "
    "make_decoder(name, sfreq=..., ch_names=...).fit(X, y). For the command, save them with "
    "numpy.savez('trials.npz', X=X, y=y, sfreq=sfreq, ch_names=ch_names)."
)


class ReadError(ValueError):
    """An error whose message already names the file, the cause and the cure."""


class NoTrialsError(ReadError):
    """A file is sound, but none of the trials that were asked for is whole in it."""


def expanded(path: PathLike) -> list[Path]:
    """The files that ``path`` names. Windows' shells leave its wildcards to the program."""
    text = os.path.expanduser(path)
    if os.path.exists(text) or not re.search(r"[*?[]", text):
        return [existing(text)]
    if not (found := sorted(map(Path, glob.glob(text, recursive=True)))):
        raise FileNotFoundError(f"{text} does not exist, and matches no file. Check the path.")
    return found


def existing(path: PathLike) -> Path:
    """``path`` with ``~`` expanded, or an error if nothing is there."""
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    return path


def warn(message: str) -> None:
    exceptions.warn(message, exceptions.ReadingWarning)


def listed(items: list[str]) -> str:
    """``items`` for a message, cut short if they are many."""
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more


def quoted(names: list[str]) -> str:
    return listed([repr(name) for name in names])


def counted(names: list[str]) -> str:
    """The names with their counts, the commonest if they are many."""
    counts = Counter(names).most_common()
    shown = sorted(counts[:_MOST_LISTED]) + counts[_MOST_LISTED:]
    return listed([f"{name[:80]!r} ({count})" for name, count in shown])


def require_memory(path: Path, n_bytes: float) -> None:
    """Refuse a file that would take ``n_bytes`` of memory, if there are fewer."""
    if n_bytes > (available := available_bytes()):
        raise ReadError(
            f"{path} is too large for memory: it needs about {n_bytes / 1e6:,.0f} MB, and "
            f"{available / 1e6:,.0f} MB are available. {_TOO_LARGE}"
        )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a reader raises into an error that names ``path``."""
    try:
        yield
    except (ReadError, Warning):
        raise
    except EOFError as error:
        raise ReadError(
            f"{path} is truncated or damaged: {error}. Copy or export it again."
        ) from error
    except Exception as error:  # a parser that meets a damaged file can raise anything
        hint = re.search(r"pip install (\S+)", str(error))
        if hint or isinstance(error, ModuleNotFoundError):
            package = hint[1] if hint else getattr(error, "name", "")
            raise ImportError(
                f"Reading {path} needs the package {package}: pip install {package}"
            ) from error
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        if isinstance(error, MemoryError) or "out of memory" in cause:  # as pandas says it
            raise ReadError(f"{path} is too large for memory. {_TOO_LARGE}") from error
        raise ReadError(
            f"{path} cannot be read ({cause}). Check that it is complete, and of the format "
            "that its extension says."
        ) from error
