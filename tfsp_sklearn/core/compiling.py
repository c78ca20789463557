"""Numba compilation: on first use, without the GIL, cached on disk."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate a sequential loop, as ``@kernel`` or ``@kernel(**njit_options)``."""
    if function is None:
        return partial(kernel, **options)
    try:
        return numba.njit(function, nogil=True, cache=True, **options)
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return numba.njit(function, nogil=True, **options)
