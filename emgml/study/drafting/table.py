"""The rows of a draft as the manifest's table, and as counts of its classes."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from emgml.study.drafting.settings import Settings
from emgml.study.drafting.trial import Trial
from emgml.study.labels import order_labels

_ALWAYS = ["path", "subject", "session", "label", "role", "start", "stop"]


def manifest_table(trials: list[Trial], settings: Settings, manifest: Path) -> pd.DataFrame:
    """Return a row for each segment, with paths from the manifest's folder."""
    rows: list[dict[str, Any]] = []
    for trial in trials:
        path = _path_from(manifest.parent, trial.path)
        # A name with a semicolon cannot be listed. The reader will then choose as it did here.
        channels = trial.channels or []
        channels = settings.channels or [] if any(";" in c for c in channels) else channels
        named = trial.label not in {"", trial.fields.get("task"), *(r.label for r in trial.rows)}
        for row in trial.rows:
            rows.append(
                {
                    "path": path,
                    "subject": trial.subject,
                    "session": trial.session,
                    "label": "" if row.role == "reference" else row.label,
                    "role": row.role,
                    "start": None if row.start is None else round(row.start, 4),
                    "stop": None if row.stop is None else round(row.stop, 4),
                    "fs": int(settings.fs)
                    if settings.fs and settings.fs.is_integer()
                    else settings.fs,
                    "channels": ";".join(channels),
                    "sheet": settings.sheet,
                    "force_percent": row.force_percent,
                    "file_label": trial.label if named else None,
                    **trial.fields,
                }
            )
    table = pd.DataFrame(rows).astype({"start": float, "stop": float})
    return table[[name for name in table if name in _ALWAYS or table[name].notna().any()]]


def _path_from(folder: Path, file: Path) -> str:
    """Return a relative path, unless the two have no folder in common."""
    folder, file = folder.resolve(), file.parent.resolve() / file.name
    if folder.parts[:2] != file.parts[:2] and not file.is_relative_to(folder):
        return file.as_posix()
    path = Path(os.path.relpath(file, folder)).as_posix()
    # A spreadsheet would run such a path as a formula, and a leading space would be lost.
    return f"./{path}" if path[0] in "=+-@# " else path


def class_counts(trials: Iterable[Trial]) -> pd.DataFrame:
    """Return the segments, seconds and subjects of each class, and of the references."""
    rows = pd.DataFrame(
        [
            (
                "reference" if row.role == "reference" else row.label or "no label",
                (row.stop or trial.duration) - (row.start or 0),
                trial.subject.casefold(),
            )
            for trial in trials
            for row in trial.rows
        ],
        columns=["label", "seconds", "subject"],
    )
    counts = rows.groupby("label").agg(
        segments=("seconds", "size"), seconds=("seconds", "sum"), subjects=("subject", "nunique")
    )
    labels = set(counts.index) - {"reference"}
    order = order_labels(labels)[0] if labels else []
    return counts.loc[order + ["reference"] * ("reference" in counts.index)].round(1)
