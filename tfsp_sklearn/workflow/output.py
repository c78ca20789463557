"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import IO

from tfsp_sklearn.reading.files import PathLike


def check_output(
    path: PathLike,
    *,
    overwrite: bool = True,
    suffixes: Collection[str] = (),
    inputs: Iterable[PathLike] = (),
) -> Path:
    """Refuse, before any work is done, a file that could not or should not be written."""
    path = Path(path).expanduser()
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"{path} must end in {' or '.join(suffixes)}. Change its extension.")
    if not path.parent.is_dir():
        raise ValueError(f"{path} cannot be written: there is no folder {path.parent}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"{path} cannot be written. Choose another name or folder.")
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is no ordinary file. Choose another name.")
    if path.exists() and any(os.path.exists(file) and path.samefile(file) for file in inputs):
        raise ValueError(f"{path} is one of the inputs. Choose another name.")
    if os.path.lexists(path) and not overwrite:
        raise _exists(path)
    return path


def write_whole(path: Path, write: Callable[[IO[bytes]], object], *, force: bool) -> None:
    """Let ``write`` fill a file beside ``path``, which takes that name once it is complete."""
    target = path.resolve() if force else path
    draft = target.with_name(f".tfsp-{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        if force or not _link(draft, target):
            os.replace(draft, target)
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise OSError(f"{path} was not written: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def _link(draft: Path, target: Path) -> bool:
    """Unlike renaming, this fails if the name has been taken meanwhile. FAT has no links."""
    try:
        os.link(draft, target)
    except OSError:
        if os.path.lexists(target):
            raise FileExistsError from None
        return False
    return True


def _exists(path: Path) -> ValueError:
    return ValueError(f"{path} exists. Choose another name, or pass overwrite=True (--force).")
