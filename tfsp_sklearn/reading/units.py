"""Units of voltage in their many spellings."""

import re
import unicodedata

# After "micro" come the micro sign as Latin-1, DOS, Shift-JIS and failed conversions leave it.
_PREFIXES = {
    r"u|mu|mc|mi[ck]ro|[âã]?μ|î1⁄4|æ|[\x83ƒ]ê|\?{1,2}|\ufffd{1,2}": 1e-6,  # noqa: RUF001
    r"m|mill?i": 1e-3,
    r"n|nano": 1e-9,
    r"": 1.0,
}
_POWER_OF_TEN = re.compile(r"0|-[369]")  # as mne-lsl writes it
_OTHER_QUANTITY = re.compile(
    r"m?g|m/s.*|deg.*|rad.*|°.*|celsius|%|percent|[km]?ohms?|k?ω|bpm|[cm]m|px|pixels?|n|[μum]?s|hz"
)


def _plain(unit: str) -> str:
    return re.sub(r"[\s_\0()\[\]]", "", unicodedata.normalize("NFKC", unit).lower())


def volts_per(unit: str) -> float | None:
    """The volts in one ``unit``; ``None`` if it is blank, unknown or no voltage.

    >>> [volts_per(unit) for unit in ("uv", "Microvolts", "mV", "-6", "counts")]
    [1e-06, 1e-06, 0.001, 1e-06, None]
    """
    unit = _plain(unit)
    if _POWER_OF_TEN.fullmatch(unit):
        return 10.0 ** int(unit)
    for prefix, volts in _PREFIXES.items():
        if re.fullmatch(rf"({prefix})-?v(olts?)?\.?", unit):
            return volts
    return None


def is_other_quantity(unit: str) -> bool:
    """Whether ``unit`` is known to measure something other than a voltage."""
    return bool(_OTHER_QUANTITY.fullmatch(_plain(unit)))
