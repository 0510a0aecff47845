"""How many of the segments in a study's own manifest `emgml manifest` finds without it.

    python experiments/holds.py STUDIES/myo "{subject}/grips.npz" force:force \\
        low,medium,high --fs 200

A listed hold is found if one drafted segment shares over half of the time that the two cover.
Labels are compared where neither manifest makes the hold its reference.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import emgml


def compare(listed: pd.DataFrame, drafted: pd.DataFrame) -> dict[str, float]:
    """Count the holds of two manifests that agree. Their paths must be spelt alike."""
    pairs = listed.merge(drafted, on="path", suffixes=("", "_drafted"))
    starts, stops = pairs[["start", "start_drafted"]], pairs[["stop", "stop_drafted"]]
    shared = (stops.min(axis=1) - starts.max(axis=1)) / (stops.max(axis=1) - starts.min(axis=1))
    found = pairs[shared > 0.5]
    labelled = found[(found["role"] != "reference") & (found["role_drafted"] != "reference")]
    return {
        "listed": len(listed),
        "found": len(found),
        "extra": len(drafted) - len(found),
        "median overlap": round(shared[found.index].median(), 2),
        "labels compared": len(labelled),
        "labels equal": int((labelled["label"] == labelled["label_drafted"]).sum()),
    }


def measure(
    study: Path, pattern: str, labels: str, levels: str | None, fs: float | None
) -> dict[str, float]:
    """Draft a study's manifest anew, and compare it with the one that the study has."""
    with tempfile.TemporaryDirectory() as out:
        options = {"labels": labels, "levels": levels, "fs": fs, "out": out}
        drafted = emgml.draft_manifest(study, pattern, **options).table
        drafted["path"] = [Path(out, path).resolve() for path in drafted["path"]]
    listed = pd.read_csv(study / "manifest.csv")
    listed["path"] = [(study / path).resolve() for path in listed["path"]]
    return compare(listed, drafted)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", type=Path)
    parser.add_argument("pattern")
    parser.add_argument("labels")
    parser.add_argument("levels", nargs="?")
    parser.add_argument("--fs", type=float)
    for name, value in measure(**vars(parser.parse_args())).items():
        print(f"{name}: {value:g}")
