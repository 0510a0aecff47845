"""What a unit says about the quantity that it measures."""

import re
import unicodedata

_VOLTS = re.compile(r"(|m|milli|u|μ|mu|micro|mc|n|nano|k|kilo)[ -]?(?:v|volts?)")
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9, "k": 1e3, "kilo": 1e3}


def _key(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).strip().strip("[]()").strip().lower()


def volts_per_unit(unit: str | None) -> float | None:
    """Return the volts in one `unit`, or None if it is unknown or no voltage.

    Letter case is ignored: in a recording of muscle, "MV" is millivolts.

    Examples
    --------
    >>> volts_per_unit("mV"), volts_per_unit("Volts"), volts_per_unit("µV"), volts_per_unit("N")
    (0.001, 1.0, 1e-06, None)
    """
    match = _VOLTS.fullmatch(_key(unit or ""))
    return _PREFIXES.get(match[1], 1e-6) if match else None
