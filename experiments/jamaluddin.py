"""Jamaluddin et al.: does the stationary transform remove a 20 Hz corner better than the decimated?

Each transform drops the sixth detail alone, as the paper says, or the approximation too, as it
means. The control is a Butterworth high-pass. Recordings first pass the paper's 10 Hz high-pass.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
import pandas as pd
from common import arguments, figure, table
from comparisons import accuracy, long_windows, recordings, summary
from matplotlib import pyplot as plt
from scipy import signal

import emgml

BANDS = {"0-10 Hz (dB)": (0, 10), "10-20 Hz (dB)": (10, 20), "30-200 Hz (dB)": (30, 200)}
TONES = (5, 10, 15, 20, 30, 80)
Filter = Callable[[np.ndarray], np.ndarray]


def high_pass(x: np.ndarray, fs: float, corner: float) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(4, corner, "highpass", fs=fs, output="sos"), x)


def spectrum(x: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    # Taking off each segment's mean would put power back into the lowest bins.
    return signal.welch(x, fs, nperseg=min(round(2 * fs), x.shape[-1]), detrend=False)


def dropping_d6(method: str) -> emgml.WaveletDenoiser:
    """Return the paper's denoiser: a threshold that nothing in the sixth detail passes."""
    return emgml.WaveletDenoiser(
        wavelet="db4", level=6, method=method, rule="fixed", thresholds=[0] * 5 + [np.inf]
    )


def resampling(fs: float) -> tuple[int, int]:
    return Fraction(1400 / fs).limit_denominator(100).as_integer_ratio()


def without_d6(x: np.ndarray, fs: float, method: str) -> np.ndarray:
    """Subtract the sixth detail at 1,400 Hz. Only it is resampled back."""
    up, down = resampling(fs)
    fast = signal.resample_poly(x, up, down, axis=-1)
    detail = signal.resample_poly(fast - dropping_d6(method).fit_transform(fast), down, up, axis=-1)
    return x - detail[:, : x.shape[-1]]


def filters(fs: float) -> dict[str, Filter]:
    made: dict[str, Filter] = {"none": lambda x: x}
    for method in ("swt", "dwt"):
        made[f"{method} db4, d6 only"] = partial(without_d6, fs=fs, method=method)
    for wavelet in ("db4", "sym12"):
        for method in ("swt", "dwt"):
            corner = emgml.CornerFilter(fs=fs, wavelet=wavelet, method=method)
            made[f"{method} {wavelet}"] = corner.transform
    return made | {"Butterworth": partial(high_pass, fs=fs, corner=20)}


def response(apply: Filter, fs: float) -> dict[str, float]:
    """Return the decibels that come out for each tone, aliases included, away from the ends."""
    tones = np.sin(2 * np.pi * np.outer(TONES, np.arange(round(8 * fs))) / fs)
    middle = slice(round(2 * fs), round(6 * fs))
    gains = 20 * np.log10(apply(tones)[:, middle].std(axis=-1) / tones[:, middle].std(axis=-1))
    return {f"{tone} Hz (dB)": gain for tone, gain in zip(TONES, gains, strict=True)}


def effects(recording: emgml.Recording, methods: dict[str, Filter]) -> pd.DataFrame:
    """Return what each filter does to a recording. Without rest there is no baseline or SNR."""
    fs, x = recording.fs, high_pass(recording.data, recording.fs, 10)
    times = np.arange(x.shape[-1]) / fs
    active, rest = np.zeros(len(times), bool), np.ones(len(times), bool)
    for on, off in emgml.find_activity(recording):
        active |= (times >= on) & (times < off)
        rest &= (times < on - 0.25) | (times > off + 0.25)
    (hertz, before), rows = spectrum(x, fs), {}
    for name, apply in methods.items():
        y = apply(x)
        after, row = spectrum(y, fs)[1], {}
        for band, (low, high) in BANDS.items():
            inside = (hertz > low) & (hertz <= high)
            row[band] = np.mean(10 * np.log10(after[:, inside].sum(1) / before[:, inside].sum(1)))
        row["baseline"] = row["SNR (dB)"] = np.nan
        if active.any() and rest.sum() >= fs / 2:
            baseline = y[:, rest].std(axis=-1)
            row["baseline"] = baseline.mean()
            row["SNR (dB)"] = np.mean(20 * np.log10(y[:, active].std(axis=-1) / baseline))
        rows[name] = row
    return pd.DataFrame(rows).T


def main() -> None:
    args = arguments(__doc__)
    study = long_windows(args.study)
    accuracy(args, study, "swt-corner", {"no corner filter": {"filter.corner": None}})
    fs, methods = study.fs, filters(study.fs)
    rows = [{"filter": name, **response(apply, fs)} for name, apply in methods.items()]
    table(pd.DataFrame(rows), args.out, "response")

    parts, example = {}, None
    for number, (subject, recording) in enumerate(recordings(args.study, study)):
        parts[subject, number], example = effects(recording, methods), example or recording
    if example is None:
        raise emgml.EmgmlError("No recording could be read whole. Name the channels alike in all.")
    people = pd.concat(parts, names=["subject", "file", "filter"])
    people = people.groupby(["filter", "subject"], sort=False).mean()
    table(people.groupby("filter", sort=False).mean(), args.out, "effects")
    pairs = [(name.replace("swt", "dwt"), name) for name in methods if "swt" in name]
    rows = [
        {"measure": column, "filter": a, "minus": b, **summary(values, "difference")}
        for a, b in [*pairs, ("Butterworth", "swt sym12"), ("swt sym12", "none")]
        for column, values in (people.loc[a] - people.loc[b]).drop(columns="baseline").items()
    ]
    table(pd.DataFrame(rows).sort_values("measure", kind="stable"), args.out, "differences")

    x, unit = high_pass(example.data[:1], fs, 10), example.units[0]
    axes = emgml.plot_denoising(x, methods["swt sym12"](x), fs=fs, unit=unit)
    figure(axes, args.out, "filtered")
    fast = signal.resample_poly(x[0], *resampling(fs))
    axes = emgml.plot_decomposition(fast, dropping_d6("swt"), fs=1400, unit=unit)
    figure(axes, args.out, "decomposition")
    ax = plt.subplots(figsize=(8, 5), layout="constrained")[1]
    for name, apply in methods.items():
        hertz, power = spectrum(apply(x)[0], fs)
        shown = (hertz > 0) & (hertz <= 45)
        style = "--" if "dwt" in name else "-"
        ax.plot(hertz[shown], 10 * np.log10(power[shown]), style, label=name)
    ax.set(xlabel="Frequency (Hz)", ylabel=f"Power density (dB re 1 {unit or 'unit'}²/Hz)")
    ax.legend()
    figure(ax, args.out, "corner_spectra")


if __name__ == "__main__":
    main()
