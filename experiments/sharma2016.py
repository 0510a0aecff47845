"""Sharma and Veer 2016: does db4 denoise best, and do mean and median frequency rise with force?

Mains hum pulls the frequencies of a weak contraction towards its own, so they are also measured
without it. White noise shows what the threshold does to a signal that has no structure.
"""

import numpy as np
import pandas as pd
from common import arguments, figure, table
from comparisons import accuracy, by_subject, changes, long_windows, measure, without_hum
from matplotlib import pyplot as plt
from rankings import draw_denoising, rank

import emgml

WAVELETS = [f"db{order}" for order in range(1, 15)]
OWN_MEASURES = {"rms": "most", "power": "most", "std": "most", "mse": "least"}


def main() -> None:
    args = arguments(__doc__)
    study = long_windows(args.study, band=(10, 500))
    variants = {name: {"denoise.wavelet": name} for name in WAVELETS if name != "db4"}
    scores = accuracy(args, study, "db4-spectral", {**variants, "no denoising": {"denoise": None}})
    scores = scores.rename(columns={"db4-spectral": "db4"})[WAVELETS]
    rank(args, study, "sharma2016", WAVELETS, OWN_MEASURES, scores)
    draw_denoising(args, study, "sharma2016")

    amplitude = emgml.TimeFeatures(features=["rms", "mav", "var", "std", "energy", "iemg"])
    features = measure(amplitude, study.X).join(
        measure(emgml.FrequencyFeatures(fs=study.fs, features="ttp"), study.X)
    )
    table(by_subject(features, study).reindex(study.classes, level=1), args.out, "features")

    denoise = emgml.WaveletDenoiser.from_paper("sharma2016").fit_transform
    denoised = denoise(study.X)
    frequency = emgml.FrequencyFeatures(fs=study.fs, features=["mnf", "mdf"])
    signals = {
        "band-passed": measure(frequency, study.X),
        "denoised": measure(frequency, denoised),
        "without hum": measure(frequency, without_hum(args.study, study)),
    }
    table(changes(signals, study), args.out, "frequencies")
    noise = np.random.default_rng(0).standard_normal(study.X.shape)
    kept = {
        name: pd.DataFrame({"power kept": (after.var(axis=-1) / before.var(axis=-1)).mean(axis=1)})
        for name, before, after in (("EMG", study.X, denoised), ("noise", noise, denoise(noise)))
    }
    table(changes(kept, study), args.out, "power_kept")

    axes = plt.subplots(2, 3, figsize=(14, 7.5), layout="constrained")[1]
    for column, (signal, values) in zip(axes.T, signals.items(), strict=True):
        for ax, name, label in zip(column, values, ("Mean", "Median"), strict=True):
            emgml.plot_feature_by_level(
                values[name], study.y, groups=study.groups, order=study.classes, ax=ax
            ).set(title=signal, ylabel=f"{label} frequency (Hz)")
    figure(axes, args.out, "frequencies")


if __name__ == "__main__":
    main()
