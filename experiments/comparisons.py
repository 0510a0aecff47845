"""How the papers' claims are tested. Every interval and count is over subjects, never windows."""

import argparse
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import figure, table
from scipy import stats

import emgml

WINDOWS = (2.0, 1.0, 0.5)


def long_windows(path: Path, band: tuple[float, float] | None = None) -> emgml.Study:
    """Load a study in the longest of `WINDOWS` that nine in ten of its segments hold."""
    short = emgml.load_study(path, WINDOWS[-1], band=None, calibrate=False)
    held = short.metadata.groupby("stretch").size().quantile(0.1) * WINDOWS[-1]
    window = next(seconds for seconds in WINDOWS if seconds <= held)
    edges = band and (band[0], min(band[1], 0.45 * short.fs))
    study = emgml.load_study(path, window, band=edges, calibrate=False)
    if len(study.classes) < 2:
        raise emgml.EmgmlError(f"{path} has one class, and the papers compare two. Add another.")
    print(f"\n{study}, in windows of {window:g} s. Intervals are 95%, over subjects.")
    return study


def without_hum(path: Path, study: emgml.Study) -> np.ndarray:
    """Return the study's windows after the usual band-pass, and notches at 50 and 60 Hz."""
    window = study.X.shape[-1] / study.fs
    return emgml.load_study(path, window, mains=(50, 60), calibrate=False).X


def recordings(path: Path, study: emgml.Study) -> Iterator[tuple[str, emgml.Recording]]:
    """Yield the subject and the longest unbroken part of each of the study's files."""
    folder = path if path.is_dir() else path.parent
    for subject, name in study.metadata[["subject", "path"]].drop_duplicates().to_numpy():
        try:
            whole = emgml.read_recording(folder / name, fs=study.fs, channels=study.channels)
        except emgml.EmgmlError as error:
            print(f"Left out of the analysis of whole recordings: {error}")
            continue
        start, stop = max(whole.runs(), key=lambda run: run[1] - run[0], default=(0, 0))
        if stop - start >= study.X.shape[-1]:
            data = whole.data[:, start:stop]
            yield subject, emgml.Recording(data, whole.fs, whole.channels, whole.units)


def examples(study: emgml.Study) -> dict[str, int]:
    """Return, for each class, its first subject's window of median amplitude in channel 0."""
    size, chosen = study.X[:, 0].std(axis=-1), {}
    for label in study.classes:
        rows = np.flatnonzero(study.y == label)
        rows = rows[study.groups[rows] == study.groups[rows[0]]]
        chosen[label] = rows[np.argsort(size[rows])[len(rows) // 2]]
    return chosen


def measure(transformer: Any, windows: np.ndarray) -> pd.DataFrame:
    """Return a transformer's features for each window, as means over the channels."""
    values = transformer.fit_transform(windows.reshape(-1, 1, windows.shape[-1]))
    names = [name.removeprefix("ch0_") for name in transformer.get_feature_names_out()]
    return pd.DataFrame(values.reshape(*windows.shape[:2], -1).mean(axis=1), columns=names)


def by_subject(values: pd.DataFrame, study: emgml.Study) -> pd.DataFrame:
    """Average windows within sessions, and sessions within each (subject, label)."""
    sessions = values.groupby([study.groups, study.metadata["session"].to_numpy(), study.y]).mean()
    return sessions.groupby(level=[0, 2]).mean().rename_axis(["subject", "label"])


def summary(values: pd.Series, name: str) -> dict[str, Any]:
    """Return the mean of one value a subject, Student's interval, and how many are above 0."""
    values = values.dropna()
    half = stats.t.ppf(0.975, len(values) - 1) * values.sem() if len(values) > 1 else np.nan
    return {
        name: values.mean(),
        "from": values.mean() - half,
        "to": values.mean() + half,
        "above 0": f"{(values > 0).sum()} of {len(values)}",
    }


def changes(signals: Mapping[str, pd.DataFrame], study: emgml.Study) -> pd.DataFrame:
    """Tabulate each measure of each signal by class, with the last class minus the first."""
    first, last, rows = study.classes[0], study.classes[-1], []
    for signal, values in signals.items():
        for name, column in by_subject(values, study).items():
            people = column.unstack()[study.classes]
            change = summary(people[last] - people[first], f"{last} minus {first}")
            rows.append({"measure": name, "signal": signal, **people.mean().to_dict(), **change})
    return pd.DataFrame(rows).sort_values("measure", kind="stable")


def standing(scores: pd.DataFrame, favourite: str) -> dict[str, Any]:
    """Say how a paper's favourite fares, from scores (higher is better) of subjects by wavelets."""
    means = scores.mean()
    if means.isna().all():
        return {}
    rival = means.drop(favourite).idxmax()
    wins = scores[favourite] > scores.drop(columns=favourite).max(axis=1)
    return {
        "best": means.idxmax(),
        f"rank of {favourite}": f"{(means > means[favourite]).sum() + 1} of {len(means)}",
        "first in": f"{wins.sum()} of {len(wins)}",
        "rival": rival,
        **summary(scores[favourite] - scores[rival], "lead"),
    }


def accuracy(
    args: argparse.Namespace,
    study: emgml.Study,
    name: str,
    variants: Mapping[str, Mapping[str, Any]],
) -> pd.DataFrame:
    """Cross-validate a recipe and changed copies of it. Return the scores, subjects by methods."""
    if len(set(study.groups)) < 2:
        print("With one subject there is no interval, and no accuracy on held-out people.")
        return pd.DataFrame(columns=[name, *variants], dtype=float)
    recipe = emgml.load_recipe(name)
    results = {
        label: emgml.evaluate(args.study, recipe.updated(settings), task=args.task)
        for label, settings in {name: {}, **variants}.items()
    }
    rows = [
        {
            "method": label,
            "balanced accuracy": result.balanced_accuracy,
            **dict(zip(("from", "to"), result.interval or (np.nan, np.nan), strict=True)),
            "chance": result.chance,
            "RMS alone": result.baseline,
        }
        for label, result in results.items()
    ]
    table(pd.DataFrame(rows), args.out, "accuracy")
    scores = pd.DataFrame({label: result.subjects for label, result in results.items()})
    others = {"RMS alone": pd.Series(results[name].baseline_subjects), **scores[list(variants)]}
    rows = [
        {"against": label, **summary(scores[name] - other, f"lead of {name}")}
        for label, other in others.items()
    ]
    table(pd.DataFrame(rows), args.out, "accuracy_differences")
    figure(emgml.plot_confusion(results[name]), args.out, "confusion")
    return scores
