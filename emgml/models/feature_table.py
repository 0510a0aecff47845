"""The features of one recording, window by window."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from emgml.datasets import windowing as cutting
from emgml.errors import EmgmlError, warn
from emgml.features import frequency, hos, time
from emgml.features.table import Family
from emgml.io.recording import Recording
from emgml.models.recipe import Recipe
from emgml.options import choose

_DEFAULT = ("rms", "mav", "zc", "ssc", "wl", "mnf", "mdf")
_FAMILIES: dict[str, Family] = {
    "time": time.FAMILY,
    "frequency": frequency.FAMILY,
    "hos": hos.FAMILY,
}
_BATCH = 256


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
    windowing = recipe._windowing()
    if window is not None:
        windowing = replace(windowing, window=window, step=None)
    if step is not None:
        windowing = replace(windowing, step=step)
    length, stride = windowing.samples(recording.fs)
    n_times = recording.data.shape[1]
    starts = cutting.window_starts(recording.runs(), 0, n_times, length, stride)
    if not len(starts):
        raise EmgmlError(
            f"{recording.name} has no gap-free {windowing.window:g} s. Choose a shorter --window."
        )
    if (lost := len(range(0, n_times - length + 1, stride)) - len(starts)) > 0:
        warn(f"{lost} window(s) were left out for missing samples or jumps in time.")
    data = windowing.filter(recording).data
    steps = recipe.build(recording.fs)[0].features
    learns = getattr(steps[0], "_learns", bool)()
    steps.fit(cutting.cut(data, starts if learns else starts[:1], length))
    batches = np.split(starts, range(_BATCH, len(starts), _BATCH))
    values = np.concatenate([steps.transform(cutting.cut(data, part, length)) for part in batches])
    names = [
        name
        for _, family in steps[-1].transformer_list
        for name in family.get_feature_names_out(recording.channels)
    ]
    if len(set(names)) < len(names):
        names = list(steps.get_feature_names_out(recording.channels))
    times = recording.time_of(starts)
    spans = pd.DataFrame({"start": times, "stop": times + length / recording.fs}).round(6)
    return pd.concat([spans, pd.DataFrame(values, columns=names)], axis=1)
