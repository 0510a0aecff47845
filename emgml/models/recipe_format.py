"""What a recipe may hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from emgml.errors import EmgmlError
from emgml.features.cwt import CWTFeatures
from emgml.features.frequency import FrequencyFeatures
from emgml.features.hos import HOSFeatures
from emgml.features.time import TimeFeatures
from emgml.features.wavelet import WaveletFeatures
from emgml.models.relative import POOLS
from emgml.options import choose

FORMAT = 1
FAMILIES: dict[str, type] = {
    "time": TimeFeatures,
    "frequency": FrequencyFeatures,
    "cwt": CWTFeatures,
    "wavelet": WaveletFeatures,
    "hos": HOSFeatures,
}
_KEYS = {
    "filter": ("band", "adapt", "mains", "corner", "causal"),
    "window": ("length", "step", "active"),
    "calibration": ("reference", "pool", "keep"),
}
_TABLES = (*_KEYS, "denoise", "features", "classifier", "regressor")


def _check_format(given: Any) -> None:
    try:
        number = float(given)
    except (TypeError, ValueError):
        number = 0
    if number > FORMAT:
        raise EmgmlError(
            f"The recipe has format {given}, and this emgml reads format {FORMAT}. Upgrade emgml."
        )
    if number != FORMAT:
        raise EmgmlError(f"{given!r} is no recipe format. Write format = {FORMAT}.")


def _storable(value: Any) -> Any:
    """Return a value as TOML holds it. A setting that is None is left out."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if not isinstance(value, str | int | float):
        raise EmgmlError(
            f"A recipe holds only text, numbers and lists, not {value!r}. For anything else, "
            "build a Pipeline in Python."
        )
    return value


def checked_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a recipe's tables with their names in one spelling, or refuse them."""
    settings = {"format": FORMAT, **_storable(given)}
    _check_format(settings["format"])
    settings["format"] = FORMAT
    top = ("format", "name", "description", "chosen_on", *_TABLES)
    settings = {choose("part of a recipe", key, top): value for key, value in settings.items()}
    for table in _TABLES:
        if not isinstance(settings.get(table, {}), dict):
            raise EmgmlError(f"{table} must be a table. Write its settings under [{table}].")
    for table, keys in (*_KEYS.items(), ("features", FAMILIES)):
        if table in settings:
            entries = settings[table].items()
            settings[table] = {choose(f"setting in [{table}]", k, keys): v for k, v in entries}
    if "classifier" in settings and "regressor" in settings:
        raise EmgmlError("A recipe has a [classifier] or a [regressor], not both. Remove one.")
    families = settings.get("features", {})
    if not families or not all(isinstance(family, dict) for family in families.values()):
        raise EmgmlError(
            "A recipe needs a table for at least one family of features, such as [features.time]."
        )
    for table, key in (
        ("filter", "adapt"),
        ("filter", "causal"),
        ("window", "active"),
        ("calibration", "reference"),
    ):
        if not isinstance(settings.get(table, {}).get(key, False), bool):
            raise EmgmlError(f"{key} in [{table}] must be true or false, without quotes.")
    if settings.get("calibration", {}).get("pool", False) is not False:
        choose("pool (besides false)", settings["calibration"]["pool"], POOLS)
    return settings
