"""Checks of parameter values, with errors that name the value."""

from collections.abc import Collection
from math import inf
from numbers import Integral, Real
from typing import Any

#: Of an IIR filter. Beyond it, rounding in the cascade of sections grows to the size of the signal.
HIGHEST_ORDER = 64
_LARGEST = 1e100  # the products and quotients of a few such parameters are still finite


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
) -> float:
    """``value`` as a finite float within the bounds."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not is_real or not abs(value) < inf:
        raise ValueError(f"{name} must be a finite number, got {value!r}.")
    size = abs(int(value) if isinstance(value, Integral) else float(value))
    if size > _LARGEST or (above == 0 and 0 < size < 1 / _LARGEST):
        raise ValueError(f"{name} is too {'large' if size > 1 else 'small'} to use, got {value!r}.")
    if above is not None and float(value) <= above:
        raise ValueError(f"{name} must be above {above:g}, got {value!r}.")
    if at_least is not None and float(value) < at_least:
        raise ValueError(f"{name} must be at least {at_least:g}, got {value!r}.")
    if below is not None and float(value) >= below:
        raise ValueError(f"{name} must be below {below:g}, got {value!r}.")
    return float(value)


def check_integer(name: str, value: Any, *, at_least: int, at_most: int | None = None) -> int:
    """``value`` as an integer within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < at_least:
        raise ValueError(f"{name} must be an integer of at least {at_least}, got {value!r}.")
    if at_most is not None and int(value) > at_most:
        raise ValueError(f"{name} must be at most {at_most}, got {value!r}.")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    """Refuse a value that is not one of ``choices``."""
    if value not in list(choices):
        raise ValueError(f"{name} must be one of {list(choices)}, got {value!r}.")


def check_band(name: str, band: Any) -> tuple[float, float]:
    """``band`` as its lower and upper edge in hertz."""
    if isinstance(band, str) or not isinstance(band, Collection) or len(band) != 2:
        raise ValueError(f"{name} must be a pair (low, high) in hertz, got {band!r}.")
    low, high = (check_number(name, edge, at_least=0) for edge in band)
    if low >= high:
        raise ValueError(f"{name} must rise from low to high, got {band!r}.")
    return low, high


def check_below_nyquist(name: str, frequency: float, sfreq: float) -> None:
    """Refuse a frequency that the rate cannot hold."""
    if frequency >= sfreq / 2:
        raise ValueError(
            f"{name} reaches {frequency:.4g} Hz, but the Nyquist frequency at sfreq={sfreq:g} Hz "
            f"is {sfreq / 2:g} Hz. Lower {name}, or use data of a higher rate."
        )
