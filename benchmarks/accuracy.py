"""Score emgml and LibEMG on the real studies, into accuracy.json.

Usage: python benchmarks/accuracy.py FOLDER [--studies NAME...] [--parts NAME...]

FOLDER holds one folder for each study. Each part is saved when it is done, and those not asked
for stay as they are. The tables of the README and of docs/accuracy.md are then written again.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from accuracy_tables import FATIGUE, FORCE, RESULTS, STUDIES, Scores, write_pages
from libemg_environment import libemg_python
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import emgml
from emgml.errors import recorded_warnings
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.prepare import prepare
from emgml.files import atomic_path

# All of LibEMG's sets but TSTD, whose sample entropy is too slow for whole studies.
SETS = ("HTD", "DFTR", "ITD", "HJORTH", "LS4", "LS9", "TDPSD", "TDAR", "COMB", "MSWT")
# What each part passes to `evaluate`, besides the study's task or target.
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "adapt": {"adapt": 1},
    "causal": {"causal": True},
    "no reference": {"calibrate": False},
    "fatigue-spectral": {"recipe": "fatigue-spectral"},
    "force": {},
    "force adapt": {"adapt": 1},
    "force causal": {"causal": True},
    "within": {"cv": "within"},
    "force within": {"cv": "within"},
}
NOISY = ("noise", "noise default denoiser", "noise textbook", "noise robust", "noise libemg")
NOISE = "white:30,20,10"
TEXTBOOK = {"wavelet": "db2", "rule": "universal", "mode": "hard"}
# The usual set, and each one that was LibEMG's best on some study.
NOISY_SETS = ("HTD", "LS9", "DFTR", "MSWT")
PARTS = (*VARIANTS, "force intervals", "wavelet search", "libemg", *NOISY)
PARTS += ("libemg within", "shuffled within", "effort warning")
# The studies whose sessions repeat their classes.
REPEATED = ("myo", "grip", "forearm")
WAVELETS = ["db1-db14", "db45", "sym4", "sym5", "dmey"]
KEPT = "balanced_accuracy chance vote_accuracy classes amplitude_control mae rmse r2 constant"
KEPT += " coverage interval baseline unadapted across n_windows"
BY_SUBJECT = ("subjects", "baseline_subjects", "unadapted_subjects", "across_subjects")


def scores(result: emgml.Evaluation) -> Scores:
    """Return an evaluation's scores. Those of the subjects are in the order of their names."""
    full = result.to_dict()
    kept = {key: full[key] for key in KEPT.split() if key in full}
    return kept | {
        key: [v for _, v in sorted(full[key].items())] for key in BY_SUBJECT if key in full
    }


def _libemg_features(study: emgml.Study, sets: Sequence[str]) -> dict[str, np.ndarray]:
    """Return each of LibEMG's sets, with and without dividing by the reference's RMS."""
    rms = emgml.TimeFeatures(features="rms")
    relative = np.exp(emgml.ReferenceCalibrator(rms).fit_transform(study.referenced))
    reference_rms = rms.fit_transform(study.X) / relative
    inputs = {"as recorded": study.X, "over reference RMS": study.X / reference_rms[..., None]}
    found = _libemg_sets(np.concatenate(list(inputs.values())), study.fs, sets)
    return {
        f"{name}, {scaling}": np.nan_to_num(X, posinf=0, neginf=0)
        for name, values in found.items()
        for scaling, X in zip(inputs, np.split(values, 2), strict=True)
    }


def _lda(study: emgml.Study) -> Pipeline:
    priors = np.full(len(study.classes), 1 / len(study.classes))
    lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=priors)
    return make_pipeline(StandardScaler(), lda)


def libemg(path: Path, task: str) -> Scores:
    """Score each of LibEMG's sets with shrinkage LDA, on the default recipe's filtered windows."""
    study = emgml.load_recipe(task).load_study(path)
    folds = {"groups": study.groups, "cv": LeaveOneGroupOut(), "scoring": "balanced_accuracy"}
    tried = {
        name: cross_val_score(_lda(study), X, study.y, **folds)
        for name, X in _libemg_features(study, SETS).items()
    }
    return _best_of(tried)


def libemg_within(path: Path) -> Scores:
    """Score each of LibEMG's sets with shrinkage LDA, on the windows and folds of `cv="within"`."""
    study = emgml.load_recipe("personal").load_study(path)
    held = emgml.evaluate(study, cv="within").predictions[["path", "start", "fold"]]
    table, tried = study.metadata.merge(held, how="left"), {}
    for name, values in _libemg_sets(study.X, study.fs, SETS).items():
        X, right = np.nan_to_num(values, posinf=0, neginf=0), np.full(len(table), np.nan)
        for _, session in table.groupby(["subject", "session"]):
            for test in session.groupby("fold").groups.values():
                train = session.index.difference(test)
                model = _lda(study).fit(X[train], study.y[train])
                right[test] = model.predict(X[test]) == study.y[test]
        recalls = pd.Series(right).groupby([study.groups, study.y]).mean().dropna()
        tried[name] = recalls.groupby(level=0).mean().to_numpy()
    return _best_of(tried)


def shuffled_within(path: Path) -> Scores:
    """Score `cv="within"` ten times, with the labels shuffled among each session's segments."""
    study, rng = emgml.load_recipe("personal").load_study(path), np.random.default_rng(0)
    segments, each = study.metadata.groupby("stretch").first(), []
    for _ in range(10):
        labels = segments.groupby(["subject", "session"])["label"].transform(rng.permutation)
        study.metadata["label"] = study.metadata["stretch"].map(labels)
        study.y = study.metadata["label"].to_numpy(dtype=str)
        each.append(emgml.evaluate(study, cv="within").balanced_accuracy)
    return {"balanced_accuracy": float(np.mean(each))}


def _best_of(tried: dict[str, np.ndarray]) -> Scores:
    means = {name: float(each.mean()) for name, each in tried.items()}
    best = max(means, key=means.__getitem__)
    summary = {"best": best, "balanced_accuracy": means[best], "subjects": tried[best].tolist()}
    return summary | {"tried": means}


def libemg_under_noise(path: Path, task: str) -> Scores:
    """Score LibEMG on the very windows that `--noise` makes, and keep its best set on average."""
    prepared = prepare(path, None, StudyOptions(task=task), features=False, noise=NOISE)
    study = prepared.study
    conditions = [_libemg_features(one, NOISY_SETS) for one in (study, *prepared.noisy)]
    tried = {}
    for name, X in conditions[0].items():
        scores = []
        for train, test in LeaveOneGroupOut().split(X, groups=study.groups):
            model = _lda(study).fit(X[train], study.y[train])
            predictions = (model.predict(features[name][test]) for features in conditions)
            scores.append([balanced_accuracy_score(study.y[test], one) for one in predictions])
        tried[name] = np.transpose(scores)
    best = max(tried, key=lambda name: tried[name].mean())
    return {
        "best": best,
        "curve": tried[best].mean(1).tolist(),
        "subjects": tried[best][-1].tolist(),
    }


def under_noise(path: Path, task: str, part: str) -> Scores:
    """Return the `curve` from no noise to the most, and the subjects' scores at its end."""
    if part == "noise libemg":
        return libemg_under_noise(path, task)
    robust = emgml.load_recipe("level-robust").to_dict()["denoise"]
    denoiser = dict(zip(NOISY, (None, {}, TEXTBOOK, robust), strict=False))[part]
    recipe = emgml.load_recipe(task).updated({"denoise": denoiser})
    result = emgml.evaluate(path, recipe, task=task, noise=NOISE).to_dict()
    conditions = [result, *result["noise"]]
    return {
        "curve": [one["balanced_accuracy"] for one in conditions],
        "baseline": [one["baseline"] for one in conditions],
        "clean_subjects": list(result["subjects"].values()),
        "subjects": list(conditions[-1]["subjects"].values()),
    }


def _libemg_sets(
    windows: np.ndarray, fs: float, sets: Sequence[str] = SETS
) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "windows.npy"), Path(folder, "out.npz")
        np.save(source, windows)
        script = Path(__file__).with_name("libemg_sets.py")
        command = [libemg_python(), script, source, out, str(fs), *sets]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        with np.load(out) as found:
            return dict(found)


def force_intervals(path: Path, target: str) -> Scores:
    """Train without each person in turn, and count how often `predict`'s intervals hold them."""
    rows = pd.read_csv(path / "manifest.csv", dtype={"subject": str, "session": str})
    rows["path"] = [str(path.resolve() / name) for name in rows["path"]]
    references = rows[rows["role"] == "reference"].set_index(["subject", "session"])
    study = emgml.load_recipe("force").load_study(path, target=target)
    read = cache(lambda file: emgml.read_recording(file, fs=study.fs, channels=study.channels))
    people = []
    for subject, windows in study.metadata.assign(true=study.y).groupby("subject"):
        with tempfile.TemporaryDirectory() as folder:
            rows[rows["subject"] != subject].to_csv(Path(folder, "manifest.csv"), index=False)
            model = emgml.train(folder, target=target)
        parts = []
        for _, segment in windows.groupby("stretch"):
            reference = references.loc[subject, segment["session"].iloc[0]]
            predicted = model.predict(
                read(path / segment["path"].iloc[0]),
                span=(segment["start"].min(), segment["stop"].max()),
                reference=read(reference["path"]),
                reference_span=(reference["start"], reference["stop"]),
                mark_rest=False,
            )
            parts.append(pd.merge_asof(segment, predicted, on="start", direction="nearest"))
        table = pd.concat(parts)
        people.append(
            {
                "coverage": table["true"].between(table["low"], table["high"]).mean(),
                "width": (table["high"] - table["low"]).mean(),
                "mae": (table["true"] - table["value"]).abs().mean(),
            }
        )
    each = pd.DataFrame(people)
    return each.mean().to_dict() | {"subjects": each["coverage"].tolist()}


def effort_warning(path: Path) -> Scores:
    """Predict unseen people's segments, and count the warnings that amplitude made them fatigued.

    People are held out in seven folds. For each case: the share of segments with a warning, and
    the share of windows that are called fatigued without one.
    """
    rows = pd.read_csv(path / "manifest.csv", dtype={"subject": str, "session": str})
    rows["path"] = [str(path.resolve() / name) for name in rows["path"]]
    references = rows[rows["role"] == "reference"].set_index(["subject", "session"])
    read = cache(lambda file: emgml.read_recording(file, fs=rows["fs"].iloc[0]))
    gains, found = {"fresh": {"half": 0.5, "same": 1, "twice": 2}, "fatigued": {"fatigued": 1}}, []
    for _, held in rows.groupby(pd.factorize(rows["subject"], sort=True)[0] % 7):
        with tempfile.TemporaryDirectory() as folder:
            rows.drop(held.index).to_csv(Path(folder, "manifest.csv"), index=False)
            model = emgml.train(folder, task="fatigue", cv="session")
        for row in held.dropna(subset="label").itertuples():
            reference, whole = references.loc[row.subject, row.session], read(row.path)
            for case, gain in gains[row.label].items():
                with recorded_warnings() as said:
                    labels = model.predict(
                        replace(whole, data=gain * whole.data),
                        span=(row.start, row.stop),
                        reference=read(reference["path"]),
                        reference_span=(reference["start"], reference["stop"]),
                    )["label"]
                warned = any("force has probably changed" in str(one) for one in said)
                found.append((case, warned, (labels == "fatigued").mean() * (not warned)))
    table = pd.DataFrame(found, columns=["case", "warned", "unwarned"])
    return table.groupby("case").mean().to_dict()


def wavelet_search(path: Path, task: str) -> Scores:
    """Put the default denoiser, with each of the papers' wavelets, before the default recipe."""
    result = emgml.search(path, wavelets=WAVELETS, task=task)
    each = result.ranking["score"]
    return scores(result.nested) | {"worst": each.min(), "best": each.max()}


def measure(path: Path, part: str) -> Scores | None:
    """Return the scores of one part, or None if it does not apply to the study."""
    task, target = "fatigue" if path.name in FATIGUE else "level", FORCE.get(path.name)
    is_force = part.startswith("force")
    if (is_force and not target) or (
        part in ("fatigue-spectral", "effort warning") and task != "fatigue"
    ):
        return None
    if part.endswith("within") and path.name not in REPEATED:
        return None
    if part == "effort warning":
        return effort_warning(path)
    if part == "libemg within":
        return libemg_within(path)
    if part == "shuffled within":
        return shuffled_within(path)
    if part == "libemg":
        return libemg(path, task)
    if part in NOISY:
        return under_noise(path, task, part)
    if part == "force intervals":
        return force_intervals(path, target)
    if part == "wavelet search":
        return wavelet_search(path, task)
    asked = {"target": target} if is_force else {"task": task}
    result = emgml.evaluate(path, **asked, **VARIANTS[part])
    if result.adapt and not result.n_given:
        return None
    return scores(result)


def save(study: str, part: str, found: Scores) -> None:
    """Put one part into the results file, with six decimals and each list on one line."""
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    rounded = json.loads(json.dumps(found), parse_float=lambda text: round(float(text), 6))
    results.setdefault(study, {})[part] = rounded
    text = json.dumps(results, indent=1, sort_keys=True)
    with atomic_path(RESULTS) as path:
        path.write_text(re.sub(r"\[[^]]*\]", lambda m: json.dumps(json.loads(m[0])), text) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    args = parser.parse_args()
    for part in args.parts:
        for study in args.studies:
            if found := measure(args.folder / study, part):
                save(study, part, found)
                print(f"Saved {study}: {part}", file=sys.stderr)
    write_pages()


if __name__ == "__main__":
    main()
