"""The variables of MATLAB's and NumPy's files, and the ways to find one by its name."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tfsp_sklearn.reading.files import listed, require_memory, warn
from tfsp_sklearn.reading.guesses.names import (
    NAMES_VARIABLE,
    NO_NAMES_VARIABLE,
    RATE_VARIABLE,
    is_variable,
)
from tfsp_sklearn.reading.text import cell_text

Variables = dict[str, np.ndarray]
_PICKLED = np.empty(0, dtype=object)


def is_npy(path: Path) -> bool:
    if path.suffix.lower() != ".npy" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(6) == b"\x93NUMPY"


def load_content(path: Path) -> dict[str, Any]:
    """The variables, with structs as dicts and cells as lists. Nothing is unpickled."""
    if path.suffix.lower() == ".npy":
        require_memory(path, path.stat().st_size)
        return {"X": _squeezed(np.load(path, allow_pickle=False))}
    return _read_npz(path) if path.suffix.lower() == ".npz" else _read_mat(path)


def _squeezed(value: np.ndarray) -> np.ndarray:
    return value if value.ndim == 3 and value.size > max(value.shape) else value.squeeze()


def _read_npz(path: Path) -> Variables:
    with zipfile.ZipFile(path) as archive:
        require_memory(path, sum(entry.file_size for entry in archive.infolist()))
    variables = {}
    with np.load(path, allow_pickle=False) as archive:
        for name in archive.files:
            try:
                variables[name] = _squeezed(np.asarray(archive[name]))
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                variables[name] = _PICKLED
    for name, value in variables.items():
        if value is _PICKLED and is_variable(name, f"{NAMES_VARIABLE}|{RATE_VARIABLE}"):
            warn(f"{path}: {name!r} is pickled, and so not read. Save it as strings or numbers.")
    return variables


def _read_mat(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat, whosmat

    stated = sum(8 * math.prod(shape) for _, shape, _ in whosmat(path))
    require_memory(path, 2 * max(stated, path.stat().st_size))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of MATLAB's objects, which are listed if they matter
        content = read_mat(path)
    return {name: value for name, value in content.items() if not name.startswith("__")}


def flatten(value: Any, name: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Each array under its dotted name. A cell of like arrays is one array."""
    if isinstance(value, dict):
        for key, field in value.items():
            yield from flatten(field, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from flatten(item, f"{name}{{{index + 1}}}")
    else:
        try:
            yield name, np.asarray(value)
        except ValueError:
            yield name, np.empty(len(value), dtype=object)


def holding(variables: Variables) -> str:
    """The names and shapes, for a message."""

    def shape(value: np.ndarray) -> str:
        if value is _PICKLED:
            return "pickled, so not read"
        return " x ".join(map(str, value.shape)) or "one value"

    return listed([f"{name!r} ({shape(value)})" for name, value in variables.items()]) or "nothing"


def texts(value: Any) -> list[str]:
    """A vector, a cell or one value as strings; blank where a number is missing."""
    return [] if value is None else [cell_text(each) for each in np.ravel(value)]


def numbers(value: Any, name: str) -> np.ndarray:
    """A field that must hold times, samples or a rate, as a vector."""
    vector = np.ravel(value)
    if vector.dtype.kind not in "fiu" or not (np.abs(vector) < 1e12).all():
        raise ValueError(f"its field {name!r} is not all numbers")
    return vector.astype(float)


def single(variables: Variables, pattern: str, kinds: str = "fiu") -> Any:
    """The one value that the variables of these names have, if there is one."""
    found = {
        value.item()
        for name, value in variables.items()
        if value.size == 1 and value.dtype.kind in kinds and is_variable(name, pattern)
    }
    return found.pop() if len(found) == 1 else None


def stated_rate(variables: Variables) -> float | None:
    return None if (rate := single(variables, RATE_VARIABLE)) is None else float(rate)


def channel_names(variables: Variables, lengths: set[int]) -> list[str] | None:
    """The channels' names: different strings, as many as one of ``lengths``."""
    found = {
        name: names
        for name, value in variables.items()
        if value.dtype.kind in "US" and value.ndim == 1 and len(value) in lengths
        if not is_variable(name, NO_NAMES_VARIABLE)
        if len(set(names := texts(value))) == len(value)
    }
    named = [names for name, names in found.items() if is_variable(name, NAMES_VARIABLE)]
    return next(iter(named or (found.values() if len(found) == 1 else ())), None)
