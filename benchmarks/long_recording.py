"""Peak memory of the commands on one simulated hour of 16 channels at 2 kHz (922 MB as float64).

Usage: python benchmarks/long_recording.py [COMMAND...]

`heartbeat` stands for `remove_heartbeat` with beats in every channel, on six minutes and the hour.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import emgml
from emgml.simulation.heartbeat import simulate_heartbeat

FS, CHANNELS = 2000, 16
LIMITS = {"features": 1.6, "fatigue": 1.6, "predict": 1.6, "denoise": 2.5, "heartbeat": 2.5}
REMOVE = f"import sys, emgml; emgml.remove_heartbeat(sys.argv[1], {FS})"


def write_hour(path: Path, study: Path, minutes: int = 60, heartbeat: bool = False) -> None:
    """Repeat a simulated trial, without ever holding the hour."""
    trial = emgml.read_recording(study / "S01/trial1.csv").data.T
    if heartbeat:
        ecg = simulate_heartbeat(len(trial), FS, np.random.default_rng(0))
        trial = trial + 10 * trial.std(axis=0) * ecg[:, None]
    hour = np.lib.format.open_memmap(path, "w+", np.float32, (60 * minutes * FS, CHANNELS))
    for start in range(0, len(hour), len(trial)):
        hour[start : start + len(trial)] = trial[: len(hour) - start]
    hour.flush()


def peak_and_time(arguments: list[object]) -> tuple[float, float]:
    """Return the gigabytes and CPU seconds that Python takes with these arguments."""
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {' '.join(command)}")
    return usage.ru_maxrss * 1024 / 1e9, usage.ru_utime + usage.ru_stime


def report(name: str, length: str, arguments: list[object]) -> None:
    peak, seconds = peak_and_time(arguments)
    verdict = f"{LIMITS[name]} GB: {'met' if peak <= LIMITS[name] else 'MISSED'}"
    print(f"| `{name}`, {length} | | {peak:.2f} GB, {seconds:.0f} s | | | {verdict} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        study = emgml.simulate_study(scratch / "study", n_subjects=2, n_channels=CHANNELS, fs=FS)
        emgml.train(study).save(scratch / "model")
        hour = scratch / "hour.npy"
        for name in sys.argv[1:] or LIMITS:
            if name == "heartbeat":
                write_hour(hour, study, 6, heartbeat=True)
                report(name, "six minutes", ["-c", REMOVE, hour])
                arguments = ["-c", REMOVE, hour]
            else:
                model = [scratch / "model", "--reference-span", "1.5:4.5"] * (name == "predict")
                arguments = [
                    "-m",
                    "emgml",
                    name,
                    *model,
                    hour,
                    "--fs",
                    FS,
                    "--out",
                    scratch / "out",
                ]
            write_hour(hour, study, heartbeat=name == "heartbeat")
            report(name, "one hour", arguments)


if __name__ == "__main__":
    main()
