"""Peak memory of the commands on one simulated hour of 16 channels at 2 kHz (922 MB as float64).

Usage: python benchmarks/long_recording.py [COMMAND...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import emgml

FS, CHANNELS = 2000, 16
LIMITS = {"features": 1.6, "fatigue": 1.6, "predict": 1.6, "denoise": 2.5}


def write_hour(path: Path, study: Path) -> None:
    """Repeat a simulated trial, without ever holding the hour."""
    trial = emgml.read_recording(study / "S01/trial1.csv").data.T
    hour = np.lib.format.open_memmap(path, "w+", np.float32, (3600 * FS, CHANNELS))
    for start in range(0, len(hour), len(trial)):
        hour[start : start + len(trial)] = trial[: len(hour) - start]
    hour.flush()


def peak_and_time(arguments: list[object]) -> tuple[float, float]:
    """Return the gigabytes and CPU seconds that a command takes."""
    command = [sys.executable, "-m", "emgml", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {' '.join(command)}")
    return usage.ru_maxrss * 1024 / 1e9, usage.ru_utime + usage.ru_stime


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        study = emgml.simulate_study(scratch / "study", n_subjects=2, n_channels=CHANNELS, fs=FS)
        emgml.train(study).save(scratch / "model")
        write_hour(scratch / "hour.npy", study)
        for name in sys.argv[1:] or LIMITS:
            model = [scratch / "model", "--reference-span", "1.5:4.5"] * (name == "predict")
            arguments = [name, *model, scratch / "hour.npy", "--fs", FS, "--out", scratch / "out"]
            peak, seconds = peak_and_time(arguments)
            verdict = f"{LIMITS[name]} GB: {'met' if peak <= LIMITS[name] else 'MISSED'}"
            print(
                f"| `{name}`, one hour | | {peak:.2f} GB, {seconds:.0f} s | | | {verdict} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
