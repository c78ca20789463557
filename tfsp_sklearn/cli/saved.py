"""The decoder files of ``tfsp train``, and writing any file whole or not at all.

Such a file is the fitted estimator itself, with one more attribute of built-in types: ``recipe_``.
"""

import hashlib
import os
import uuid
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO, Any

import joblib
import numpy as np

from tfsp_sklearn.cli.table import check_writable
from tfsp_sklearn.core.exceptions import AssumptionWarning, warn
from tfsp_sklearn.online.chain import check_classifies, fitted_steps

RECIPE_FORMAT = 1


@dataclass(frozen=True)
class Recipe:
    """How a decoder was trained. The default stands for one that was saved from Python."""

    name: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)  # keywords of read_trials
    band: tuple[float, float] | None = None  # be it filtered in reading or by the decoder
    positions: dict[str, Any] | None = None  # in place of a montage's file, which may move
    cursor_gain: float | None = None
    digests: list[str] = field(default_factory=list)  # of the training trials
    adapts: bool = False  # it must be centred on whomever it is to decode


def digests_of(X: np.ndarray) -> list[str]:
    """A short text for each trial, by which it is known again."""
    return [hashlib.blake2b(trial.tobytes(), digest_size=8).hexdigest() for trial in np.asarray(X)]


def save_decoder(decoder: Any, recipe: Recipe, path: Path, *, force: bool) -> None:
    decoder.recipe_ = {"format": RECIPE_FORMAT, **asdict(recipe)}
    write_whole(path, lambda file: joblib.dump(decoder, file), force=force)


def load_decoder(path: Path) -> tuple[Any, Recipe]:
    """A fitted decoder, whether ``tfsp train`` saved it or ``joblib.dump``."""
    if not path.is_file():
        raise ValueError(f"There is no decoder file {path}. Make one with 'tfsp train'.")
    try:
        decoder = joblib.load(path)
        if not hasattr(decoder, "predict"):
            raise TypeError(f"it holds a {type(decoder).__name__}")
        check_classifies(fitted_steps(decoder))
    except Exception as error:
        raise ValueError(
            f"{path} cannot be opened as a fitted decoder ({type(error).__name__}: {error}). Name "
            "a file from 'tfsp train' or joblib.dump first, and any recordings after it."
        ) from error
    if not hasattr(decoder, "recipe_"):
        warn(
            f"{path} was not saved by 'tfsp train', so it knows only the channels, rate and length "
            "of its trials. Say which --events are cues, and prepare the signal as in training.",
            AssumptionWarning,
        )
        return decoder, Recipe()
    recipe = dict(decoder.recipe_)
    if (version := recipe.pop("format")) > RECIPE_FORMAT:
        raise ValueError(
            f"{path} was saved in format {version}, and this release reads up to format "
            f"{RECIPE_FORMAT}. Upgrade tfsp-sklearn."
        )
    return decoder, Recipe(**recipe)


def check_output(path: Path, inputs: Iterable[Path], *, force: bool) -> None:
    """Refuse, before any work is done, a file that could not or should not be written."""
    check_writable("--output", path)
    if path.exists() and any(file.exists() and path.samefile(file) for file in inputs):
        raise ValueError(f"--output {path} is one of the inputs. Choose another name.")
    if path.exists() and not path.is_file():
        raise ValueError(f"--output {path} is no ordinary file. Choose another name.")
    if os.path.lexists(path) and not force:
        raise _exists(path)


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
    return ValueError(f"{path} exists. Choose another name, or pass --force to replace it.")
