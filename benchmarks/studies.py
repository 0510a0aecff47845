"""The studies and folders that the benchmarks run on."""

import os
import sys
from itertools import product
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


def many_files(folder: Path) -> Path:
    """Make 3,220 CSV files of three seconds and eight channels, named as LibEMG's are.

    They are links to 35 files of simulated noise, which spares the disk.
    """
    folder.mkdir()
    rng = np.random.default_rng(0)
    sizes = {"Light": 0.1, "Medium": 0.2, "Ramp": 0.3, "Hard": 0.4, "MVC": 0.6}
    for (label, size), motion in product(sizes.items(), range(1, 8)):
        first, *others = (
            folder / f"S{subject}_{label}_C{motion}_R{repeat}.csv"
            for subject, repeat in product(range(1, 24), range(1, 5))
        )
        np.savetxt(first, rng.normal(0, size, (3000, 8)), fmt="%.5g", delimiter=",")
        for other in others:
            other.hardlink_to(first)
    return folder
