"""Measure how well the heartbeat is removed from EMG to which an ECG was added.

Usage: python experiments/heartbeat.py [STUDY ECG.npy [--leads COLUMN ...]]

The first 20 s of each subject's first segment, at 1 kHz, get each lead of the ECG, which has a
column for each lead and is sampled at 1 kHz. Each cell is the SNR of the result in dB, and the mean
error of its 250 ms RMS, after a 20-450 Hz band-pass. Without a study everything is simulated, which
shows only that the code works.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import emgml
from emgml.dsp.filters import bandpass, resample
from emgml.dsp.types import Floats
from emgml.simulation.heartbeat import simulate_heartbeat

FS, N_TIMES = 1000, 20_000
LEVELS = (-10, 0, 10)


def holds(study: Path) -> list[Floats]:
    """Return the start of each subject's first labelled segment."""
    rows = pd.read_csv(study / "manifest.csv").dropna(subset="label").drop_duplicates("subject")
    found = []
    for row in rows.to_dict("records"):
        raw = emgml.read_recording(study / row["path"], row.get("fs"), row.get("channels"))
        x = resample(raw.data[0] - raw.data[0].mean(), raw.fs, FS)
        found.append(x[round(row.get("start", 0) * FS) :][:N_TIMES])
    return found


def without_mean_beat(x: Floats, ecg: Floats) -> Floats:
    """Subtract the mean beat, at times that are found by correlation in the ECG alone."""
    lags, qrs = np.arange(-120, 121), bandpass(ecg, FS, 8, 40)
    at = signal.find_peaks(np.abs(qrs), 0.4 * np.quantile(np.abs(qrs), 0.999), distance=300)[0]
    shape = np.median(qrs.take(at[:, None] + lags, mode="clip"), axis=0)
    match = signal.correlate(qrs, shape, "same")
    at = signal.find_peaks(match, 0.4 * shape @ shape, distance=300)[0]
    index = at[(at >= 120) & (at < len(x) - 120), None] + lags
    result = x.copy()
    result[index] -= (x[index] - x[index].mean()).mean(axis=0) * signal.get_window(
        ("tukey", 0.33), len(lags)
    )
    return result


METHODS = {
    "Nothing done": lambda x, _: x,
    "A 30 Hz high-pass": lambda x, _: bandpass(x, FS, 30, 490),
    "Subtracting the mean beat": without_mean_beat,
    "`remove_heartbeat`": lambda x, _: emgml.remove_heartbeat(x, FS).data[0],
    "`remove_heartbeat`, with the ECG as a lead": lambda x, ecg: emgml.remove_heartbeat(
        emgml.Recording([x, ecg], FS, ["EMG", "ECG"])
    ).data[0],
}


def score(method: str, emg: Floats, ecg: Floats, level: float) -> tuple[float, float]:
    """Return the SNR in dB and the RMS error in %, with the EMG `level` dB above the ECG."""
    clean, ecg = bandpass(emg, FS), ecg[: len(emg)]
    ecg = ecg * clean.std() / bandpass(ecg, FS).std() / 10 ** (level / 20)
    result = bandpass(METHODS[method](emg + ecg, ecg), FS)
    ours, true = (x[: len(x) // 250 * 250].reshape(-1, 250).std(axis=1) for x in (result, clean))
    return 20 * np.log10(clean.std() / (result - clean).std()), 100 * np.abs(ours / true - 1).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("ecg", nargs="?", type=Path)
    parser.add_argument("--leads", nargs="+", type=int, help="columns from 0; default: all")
    args = parser.parse_args()
    if args.study and not args.ecg:
        parser.error("give an ECG with the study")
    if args.study:
        emgs, table = holds(args.study), np.load(args.ecg).astype(np.float64)
        leads = table.reshape(len(table), -1).T[args.leads or slice(None)]
    else:
        print("Simulated data\n")
        emgs = [emgml.simulate_emg(force=0.4, duration=20, seed=i).signal.ravel() for i in range(3)]
        leads = np.array([simulate_heartbeat(N_TIMES, FS, np.random.default_rng(0))])
    print("| EMG over ECG |", " | ".join(f"{level} dB" for level in LEVELS), "|")
    print("|---" * (1 + len(LEVELS)) + "|")
    for method in METHODS:
        cells = [
            np.mean([score(method, emg, lead, level) for emg in emgs for lead in leads], axis=0)
            for level in LEVELS
        ]
        print(f"| {method} |", " | ".join(f"{db:.1f}; {error:.1f}%" for db, error in cells), "|")


if __name__ == "__main__":
    main()
