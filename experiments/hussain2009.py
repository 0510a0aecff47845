"""Hussain et al. 2009: does db2 denoise best, and is EMG less Gaussian and more linear with force?

Higher sg, hinich and rejected (a share, at 5%) mean less Gaussian; lower abs_dr means more linear.
The controls are Gaussian by construction: white noise, and surrogates that have each window's
spectrum with random phases. What they show too is no evidence about muscle.
"""

import numpy as np
import pandas as pd
from common import arguments, figure, table
from comparisons import accuracy, changes, examples, long_windows, measure, without_hum
from matplotlib import pyplot as plt
from rankings import draw_denoising, rank

import emgml

WAVELETS = ["db2", "db4", "db5", "db6", "db8", "sym4", "sym5", "dmey", "db45"]


def higher_order(windows: np.ndarray, taper: str = "hamming") -> pd.DataFrame:
    """Return the paper's sg and |dr|, Hinich's statistic over its null mean, and rejections."""
    n_fft = 256 if windows.shape[-1] >= 512 else None
    test = emgml.hinich_test(windows, n_fft=n_fft)
    return measure(emgml.HOSFeatures(features="sg", n_fft=n_fft, taper=taper), windows).assign(
        abs_dr=np.abs(test.dr).mean(axis=1),
        hinich=test.statistic.mean(axis=1) / test.df,
        rejected=(test.pvalue < 0.05).mean(axis=1),
    )


def surrogates(windows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    spectra = np.fft.rfft(windows)
    return np.fft.irfft(spectra * np.exp(2j * np.pi * rng.random(spectra.shape)), windows.shape[-1])


def main() -> None:
    args = arguments(__doc__)
    study, rng = long_windows(args.study), np.random.default_rng(0)
    variants = {name: {"denoise.wavelet": name} for name in WAVELETS[1:]}
    scores = accuracy(args, study, "db2-hos", {**variants, "no denoising": {"denoise": None}})
    scores = scores.rename(columns={"db2-hos": "db2"})[WAVELETS]
    rank(args, study, "hussain2009", WAVELETS, {"rms_difference": "most", "snr": "most"}, scores)
    draw_denoising(args, study, "hussain2009")

    denoise = emgml.WaveletDenoiser.from_paper("hussain2009").fit_transform
    raw = study.X - study.X.mean(axis=-1, keepdims=True)
    gaussian, denoised = surrogates(raw, rng), denoise(raw)
    signals = {
        "raw": higher_order(raw),
        "denoised": higher_order(denoised),
        "without hum": higher_order(without_hum(args.study, study), taper="hann"),
        "surrogate": higher_order(gaussian),
        "surrogate, denoised": higher_order(denoise(gaussian)),
    }
    table(changes(signals, study), args.out, "higher_order")
    noise = rng.standard_normal((200, 1, raw.shape[-1]))
    control = {"white noise": noise, "white noise, denoised": denoise(noise)}
    rows = [{"signal": name, **higher_order(x).mean()} for name, x in control.items()]
    table(pd.DataFrame(rows), args.out, "gaussian_control")

    for name, label in (("sg", "Non-Gaussianity, sg"), ("abs_dr", "Non-linearity, |dr|")):
        axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")[1]
        for ax, signal in zip(axes, ("raw", "denoised", "surrogate, denoised"), strict=True):
            emgml.plot_feature_by_level(
                signals[signal][name], study.y, groups=study.groups, order=study.classes, ax=ax
            ).set(title=signal, ylabel=label)
        figure(axes, args.out, name)
    count = len(study.classes)
    axes = plt.subplots(1, count, figsize=(4.5 * count, 3.8), layout="constrained")[1]
    for ax, (label, row) in zip(axes, examples(study).items(), strict=True):
        unit = study.units[0] or "signal unit"
        emgml.plot_bispectrum(denoised[row, 0], fs=study.fs, taper="hamming", unit=unit, ax=ax)
        ax.set_title(f"{study.groups[row]}, {label}, denoised", parse_math=False)
    figure(axes, args.out, "bispectra")


if __name__ == "__main__":
    main()
