"""Kilby and Gholam Hosseini: can Morlet CWT features train a neural network?

The paper's scales at 2,048 Hz are taken in hertz, so that they hold at any rate. White noise shows
how much of its table of frequencies comes from the wavelet alone.
"""

import argparse

import numpy as np
import pandas as pd
from common import arguments, figure, table
from comparisons import accuracy, by_subject, changes, long_windows, measure, recordings
from matplotlib import pyplot as plt
from scipy.signal import welch

import emgml

SCALES = [8, 16, 32, 64, 128]
HERTZ = emgml.pseudo_frequencies(SCALES, fs=2048, wavelet="morl").round().tolist()
PAPER_MNF = [168.83, 95.47, 51.70, 26.77, 14.93]
VARIANTS: dict[str, dict[str, object]] = {
    "LDA for the network": {"classifier.name": "lda"},
    "each scale's RMS alone": {"features.cwt.features": ["rms"]},
    "no reference": {"calibration.reference": False},
}


def draw_region(args: argparse.Namespace, study: emgml.Study) -> None:
    """Draw the first file's region, its mean spectrum and its scalogram."""
    for subject, recording in recordings(args.study, study):
        fs, unit = recording.fs, recording.units[0] or "signal unit"
        longest = max((off - on for on, off in emgml.find_activity(recording)), default=0)
        # A contraction too short for the paper's 2 s wait and 2 s region gets less of each.
        seconds = min(2, longest / 3)
        try:
            start, stop = emgml.kilby_region(recording, skip=seconds, length=seconds)
        except emgml.EmgmlError:
            continue
        bandpass = emgml.BandpassFilter(fs=fs, low=5, high=min(500, 0.45 * fs))
        x = bandpass.fit_transform(recording.data[:1])[0]
        region = x[round(start * fs) : round(stop * fs)]
        axes = plt.subplots(3, figsize=(9, 9), layout="constrained")[1]
        axes[0].plot(np.arange(len(x)) / fs, x, linewidth=0.5)
        axes[0].axvspan(start, stop, color="C1", alpha=0.3)
        axes[0].set_title(f"{subject}: the region, and below its spectrum", parse_math=False)
        axes[0].set(xlabel="Time (s)", ylabel=f"Amplitude ({unit})")
        axes[1].plot(*welch(region, fs, nperseg=min(round(fs / 2), len(region))))
        axes[1].set(xlabel="Frequency (Hz)", ylabel=f"Power ({unit}²/Hz)", xlim=(0, 500))
        emgml.plot_scalogram(region, fs=fs, unit=unit, ax=axes[2])
        figure(axes, args.out, "region")
        return
    print("No recording holds a steady contraction, so no region is drawn.")


def main() -> None:
    args = arguments(__doc__)
    study = long_windows(args.study, band=(5, 500))
    accuracy(args, study, "cwt-ann", VARIANTS)

    features = emgml.CWTFeatures(fs=study.fs, frequencies=HERTZ, features="kilby")
    values = measure(features, study.X)
    noise = np.random.default_rng(0).standard_normal((100, 1, study.X.shape[-1]))
    means, control = by_subject(values, study).mean(), measure(features, noise).mean()
    rows = [
        {
            "scale at 2,048 Hz": scale,
            "pseudo-frequency": hertz,
            **{name: means[f"{hertz:g}Hz_{name}"] for name in ("rms", "mdf", "mnf")},
            "mnf in the paper": printed,
            "mnf of white noise": control[f"{hertz:g}Hz_mnf"],
        }
        for scale, hertz, printed in zip(SCALES, HERTZ, PAPER_MNF, strict=True)
    ]
    table(pd.DataFrame(rows), args.out, "scales")
    table(changes({"band-passed": values}, study), args.out, "features")
    draw_region(args, study)


if __name__ == "__main__":
    main()
