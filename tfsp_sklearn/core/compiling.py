"""Numba compilation: on first use, without the GIL, cached on disk."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a sequential loop, as ``@kernel`` or ``@kernel(**njit_options)``."""
    if function is None:
        return partial(kernel, **options)
    uncached = numba.njit(function, nogil=True, **options)
    try:
        compiled: Any = numba.njit(function, nogil=True, cache=True, **options)
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return uncached
    if compiled is not function:  # NUMBA_DISABLE_JIT hands it back
        files = f"{Path(function.__code__.co_filename).stem}.{function.__name__}-*.nb[ic]"
        folder = Path(compiled.stats.cache_path)
        apart = partial(_compile_apart, compiled, uncached)
        compiled.compile = partial(
            _compile_from_sound_files, compiled.compile, apart, folder, files
        )
    return compiled


def _compile_apart(compiled: Any, uncached: Any, signature: Any) -> Any:
    """Give ``compiled`` its loop without touching the cache."""
    loop = uncached.compile(signature)
    for types, result in uncached.overloads.items():
        if types not in compiled.overloads:
            compiled.add_overload(result)
    return loop


def _compile_from_sound_files(
    compile_or_load: Callable[[Any], Any],
    apart: Callable[[Any], Any],
    folder: Path,
    files: str,
    signature: Any,
) -> Any:
    """Numba trusts its cache, and would run damaged machine code. So each file has a checksum."""
    for file in folder.glob(files):
        if not _is_sound(file):
            try:
                file.unlink(missing_ok=True)
            except OSError as error:
                if file.is_file():  # on Windows, another worker has it open, perhaps to write it
                    return apart(signature)
                raise OSError(
                    f"{file} in Numba's cache is damaged and cannot be removed ({error}). Delete "
                    "it, or set NUMBA_CACHE_DIR to another folder."
                ) from error
    try:
        loop = compile_or_load(signature)
    except PermissionError:  # another worker has opened it since
        return apart(signature)
    except OSError:  # a full disk: the loop is compiled, and only not saved
        loop = compile_or_load(signature)
    for file in folder.glob(files):
        if not _is_sound(file):  # just written
            with suppress(OSError):
                _checksum_file(file).write_bytes(_checksum(file))
    return loop


def _checksum(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()


def _checksum_file(file: Path) -> Path:
    return file.with_name(f"{file.name}.sha256")


def _is_sound(file: Path) -> bool:
    try:
        return _checksum(file) == _checksum_file(file).read_bytes()
    except OSError:
        return False
