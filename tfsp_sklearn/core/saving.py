"""What keeps saved files readable: public paths, a format version, and migrations."""

import copyreg
import pkgutil
import sys
from abc import ABCMeta
from typing import Any

from sklearn.base import BaseEstimator

#: Layout of fitted state in saved files. Raise it, and extend ``_migrate``, on a change.
FORMAT_VERSION = 3

PACKAGE = "tfsp_sklearn"


class SavedByPublicPath(ABCMeta):
    """Saved files name such a class as ``tfsp_sklearn:Name``, so that its module can move."""


def _reduce_class(cls: type) -> Any:
    if getattr(sys.modules[PACKAGE], cls.__name__, None) is cls:
        return pkgutil.resolve_name, (f"{PACKAGE}:{cls.__name__}",)
    return cls.__qualname__  # a user's subclass is saved as any class is


copyreg.pickle(SavedByPublicPath, _reduce_class)


class Estimator(BaseEstimator, metaclass=SavedByPublicPath):
    """An estimator whose saved form states its format version."""

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        """Bring ``state``, saved in an older format ``version``, up to date, in place."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_format_version")) > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version}, and this release "
                f"reads up to format {FORMAT_VERSION}. Upgrade tfsp-sklearn."
            )
        if version < FORMAT_VERSION:
            self._migrate(state, version)
        super().__setstate__(state)
