"""The feature columns of a table: which they are, their names, and their % of a reference."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from emgml.dsp.types import Floats
from emgml.errors import warn
from emgml.features import frequency, hos, time
from emgml.features.table import Family
from emgml.features.titles import is_amplitude
from emgml.models.recipe import Recipe
from emgml.options import choose

_DEFAULT = ("rms", "mav", "zc", "ssc", "wl", "mnf", "mdf")
# Under this share of its largest value, an amplitude is only what filters leave of a flat signal.
_ABSENT = 1e-4
_FAMILIES: dict[str, Family] = {
    "time": time.FAMILY,
    "frequency": frequency.FAMILY,
    "hos": hos.FAMILY,
}


def recipe_for(names: Sequence[str] | None) -> Recipe:
    """Return a recipe that band-passes, then computes these time, frequency or HOS features."""
    home = {
        name: title
        for title, family in reversed(_FAMILIES.items())
        for name in (*(feature.name for feature in family.features), *family.sets)
    }
    tables: dict[str, dict[str, list[str]]] = {}
    for given in names or _DEFAULT:
        name = choose("feature", given, home)
        tables.setdefault(home[name], {"features": []})["features"].append(name)
    return Recipe({"features": tables})


def column_names(steps: Pipeline, channels: list[str]) -> list[str]:
    """Name the columns of a recipe's fitted steps; with their family only if two would be alike."""
    names = [
        name
        for _, family in steps[-1].transformer_list
        for name in family.get_feature_names_out(channels)
    ]
    return names if len(set(names)) == len(names) else list(steps.get_feature_names_out(channels))


def full_level(reference: Floats) -> Floats:
    """Return each column's 100%, the geometric mean; 0 if the signal is absent from a window."""
    present = (reference > _ABSENT * np.abs(reference).max(axis=0)).all(axis=0)
    return present * np.exp(np.log(np.where(present, reference, 1)).mean(axis=0))


def with_percentages(values: pd.DataFrame, levels: Floats) -> pd.DataFrame:
    """Add each amplitude as % of `levels`, which has one row for all windows or one for each."""
    amplitudes = np.array([is_amplitude(name) for name in values.columns])
    if not amplitudes.any():
        warn(
            "None of the features is an amplitude, so none is given as % of the reference. Add "
            "one, such as rms or mav."
        )
    absent = amplitudes & np.atleast_2d(levels == 0).any(axis=0)
    if absent.any():
        warn(
            f"{values.columns[absent][0]} is next to zero in part of a reference, as in a dropout, "
            "so it has no percentage of that one. Give a span of the reference without that part."
            + f" (And {absent.sum() - 1} more like it.)"
            * bool(absent.sum() > 1)
        )
    percent = 100 * values.loc[:, amplitudes] / np.where(levels, levels, np.nan)[..., amplitudes]
    return pd.concat([values, percent.add_suffix("_pct")], axis=1)
