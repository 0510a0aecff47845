"""The feature families that the comparisons try, as the [features] table of a recipe."""

from typing import Any

FAMILIES: dict[str, dict[str, Any]] = {
    "time (Hudgins)": {"time": {"features": ["hudgins"]}},
    "frequency": {"frequency": {"features": ["ttp", "mnf", "mdf", "dimitrov"]}},
    "CWT": {"cwt": {"features": ["rms"]}},
    "wavelet bands": {"wavelet": {"features": ["rms"]}},
    "higher-order": {"hos": {}},
}
