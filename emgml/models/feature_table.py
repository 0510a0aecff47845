"""The features of one recording, window by window."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from emgml.analysis.quality import warn_of_faults
from emgml.errors import warn
from emgml.features import frequency, hos, time
from emgml.features.table import Family
from emgml.io.recording import Recording
from emgml.models.recipe import Recipe, windowing_of
from emgml.models.steps import is_fixed
from emgml.options import choose
from emgml.segments.windows import GAPS, Cutter, left_out_for

_DEFAULT = ("rms", "mav", "zc", "ssc", "wl", "mnf", "mdf")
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


def feature_table(
    recording: Recording, recipe: Recipe, window: float | None, step: float | None
) -> pd.DataFrame:
    """Return `start`, `stop` and the recipe's features, uncalibrated, for each gap-free window."""
    windowing = windowing_of(recipe).overridden(window, step)
    warn_of_faults(recording, also="hum" if windowing.mains is None else "")
    cutter = Cutter(recording, windowing)
    starts, lost = cutter.starts(None)
    cutter.require(starts)
    if lost:
        warn(f"{left_out_for(GAPS, lost)}.")
    steps = recipe.build(recording.fs)[0].features
    steps.fit(cutter.windows(starts[:1] if is_fixed(steps) else starts))
    values = np.concatenate([steps.transform(batch) for batch in cutter.batches(starts)])
    names = [
        name
        for _, family in steps[-1].transformer_list
        for name in family.get_feature_names_out(recording.channels)
    ]
    if len(set(names)) < len(names):
        names = list(steps.get_feature_names_out(recording.channels))
    times = recording.time_of(starts)
    spans = pd.DataFrame({"start": times, "stop": times + cutter.length / recording.fs}).round(6)
    return pd.concat([spans, pd.DataFrame(values, columns=names)], axis=1)
