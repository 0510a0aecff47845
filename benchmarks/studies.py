"""The study that the search and scaling benchmarks run on."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import emgml


def forearm(scratch: Path) -> Path:
    """Return the real `forearm` study; without EMGML_DATA, a smaller simulated stand-in."""
    if os.environ.get("EMGML_DATA"):
        return Path(os.environ["EMGML_DATA"], "studies", "forearm")
    print("EMGML_DATA is unset: a simulated study stands in for forearm.", file=sys.stderr)
    return emgml.simulate_study(scratch / "simulated", n_subjects=7, n_channels=8)


def enlarge(study: Path, folder: Path, times: int) -> Path:
    """Copy each session `times` times, at another gain each time, keeping the subjects."""
    rows = pd.read_csv(study / "manifest.csv")
    folder.mkdir()
    copies = []
    for number, (path, uses) in enumerate(rows.groupby("path")):
        recording = emgml.read_recording(study / str(path), fs=uses.iloc[0].get("fs"))
        for copy in range(times):
            name = f"{number}-{copy}.npy"
            np.save(folder / name, (recording.data.T * (1 + copy / 100)).astype(np.float32))
            copies.append(
                uses.assign(path=name, session=uses.session + f"-{copy}", fs=recording.fs)
            )
    pd.concat(copies).to_csv(folder / "manifest.csv", index=False)
    return folder
