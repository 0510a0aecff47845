"""Measure how much the default denoiser helps and harms, against scikit-image's BayesShrink.

Usage: python experiments/denoiser_quality.py [STUDY ...] [--resample HZ] [--signals N] [--seed N]

Strong contractions serve as the clean signal, and get white noise at 0, 5 and 10 dB. Without a
study they are simulated, which shows only that the code works. A second table adds artefact,
drift, hum or an offset instead, and gives the share of the EMG that is kept.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from skimage.restoration import denoise_wavelet

from emgml import WaveletDenoiser, load_study, simulate_emg
from emgml.dsp.filters import bandpass, resample
from emgml.dsp.types import Floats

SNRS = (0, 5, 10)
WINDOWS = (0.5, 1.0, 2.5)
LEAST_MARGIN, LEAST_KEPT = 0.4, 0.9

# Each fault at times t, given a random number u from 0 to 1 for each signal.
FAULTS = {
    "offset": lambda t, u: 1 + 0 * t * u,
    "drift": lambda t, u: t - u * t.max(),
    "sway, 0.5-4 Hz": lambda t, u: np.sin(2 * np.pi * ((0.5 + 3.5 * u) * t + 7 * u)),
    "movement, 4-15 Hz": lambda t, u: np.sin(2 * np.pi * ((4 + 11 * u) * t + 7 * u)),
    "knock": lambda t, u: np.exp(-(((t - u * t.max()) / 0.03) ** 2)),
    "jump": lambda t, u: 1.0 * (t > (0.2 + 0.6 * u) * t.max()),
    "hum": lambda t, u: sum(np.sin(2 * np.pi * k * (50 * t + u)) / k**2 for k in (1, 3, 5)),
    "hum and sway": lambda t, u: np.sin(2 * np.pi * 60 * t) + np.sin(2 * np.pi * (2 * t + u)),
}
FAULT_SIZES = (1, 3, 10, 30, 100)


def strong_contractions(path: str | None) -> tuple[Floats, float]:
    """Return single channels from the classes within 3 dB of the strongest, and their rate."""
    if path is None:
        people = [simulate_emg(force=0.8, duration=max(WINDOWS), subject=i) for i in range(30)]
        return np.vstack([person.clean for person in people]), 1000.0
    study = load_study(path, window=max(WINDOWS), band=None, calibrate=False)
    size = {label: np.median(study.X[study.y == label].std(axis=-1)) for label in study.classes}
    strong = [label for label in size if size[label] >= max(size.values()) / np.sqrt(2)]
    signals = study.X[np.isin(study.y, strong)].reshape(-1, study.X.shape[-1]).astype(np.float64)
    return signals[signals.std(axis=-1) > 0], study.fs


def gain(clean: Floats, noisy: Floats, denoised: Floats) -> float:
    """Return the mean over signals of the gain in SNR, in decibels."""
    before, after = (np.sum((x - clean) ** 2, axis=-1) for x in (noisy, denoised))
    return float(np.mean(10 * np.log10(before / after)))


def bayes_gain(clean: Floats, noisy: Floats) -> float:
    """Return the gain of BayesShrink with db4, at the better of four levels and its own choice."""
    results = (
        np.array([denoise_wavelet(x, wavelet="db4", wavelet_levels=level) for x in noisy])
        for level in (4, None)
    )
    return max(gain(clean, noisy, result) for result in results)


def rows(signals: Floats, fs: float, rng: np.random.Generator) -> Iterator[list[str]]:
    white = rng.standard_normal(signals.shape)
    passed = bandpass(signals, fs)
    cases = {
        "none": (signals, white),
        "before the noise": (passed, white),
        "after the noise": (passed, bandpass(white, fs)),
    }
    denoise = WaveletDenoiser().fit_transform
    for case, (whole, noise) in cases.items():
        for seconds in WINDOWS:
            first = max(whole.shape[-1] - round(seconds * fs), 0) // 2
            part = slice(first, first + round(seconds * fs))
            clean = whole[:, part] - whole[:, part].mean(axis=-1, keepdims=True)
            scaled = noise[:, part] * clean.std(axis=-1, keepdims=True)
            cells = [case, f"{seconds:g} s"]
            for snr in SNRS:
                noisy = clean + scaled * 10 ** (-snr / 20)
                ours = gain(clean, noisy, denoise(noisy))
                margin = ours - bayes_gain(clean, noisy)
                cells.append(f"{ours:.1f} ({margin:+.2f}){' MISSED' * (margin < LEAST_MARGIN)}")
            kept = denoise(clean).var(axis=-1) / clean.var(axis=-1)
            missed = " MISSED" * int(kept.mean() < LEAST_KEPT)
            yield [*cells, f"{kept.mean():.1%} ({np.quantile(kept, 0.1):.0%}){missed}"]


def kept_under(emg: Floats, fs: float, fault: str, size: float, rng: np.random.Generator) -> Floats:
    """Return the share of each signal's power that is kept, under a fault of `size` times its RMS.

    Only the part of the result that is in phase with the EMG counts.
    """
    emg = emg / emg.std(axis=-1, keepdims=True)
    added = FAULTS[fault](np.arange(emg.shape[-1]) / fs, rng.random((len(emg), 1)))
    added = size * added / np.sqrt(np.mean(added**2, axis=-1, keepdims=True))
    left = WaveletDenoiser().fit_transform(emg + added) - added
    return np.asarray((np.vecdot(left, emg) / np.vecdot(emg, emg)) ** 2)


def fault_rows(signals: Floats, fs: float, rng: np.random.Generator) -> Iterator[list[str]]:
    emg = bandpass(signals, fs)[:, round(fs) : round(1.5 * fs)]
    for fault in FAULTS:
        shares = (kept_under(emg, fs, fault, size, rng) for size in FAULT_SIZES)
        yield [fault, *(f"{kept.mean():.0%} ({np.quantile(kept, 0.1):.0%})" for kept in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY")
    parser.add_argument("--resample", type=float, metavar="HZ", help="change the rate first")
    parser.add_argument("--signals", type=int, default=200, help="most signals from a study")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for path in args.studies or [None]:
        rng = np.random.default_rng(args.seed)
        signals, fs = strong_contractions(path)
        signals = rng.permutation(signals)[: args.signals]
        if args.resample:
            signals, fs = resample(signals, fs, args.resample), args.resample
        print(f"\n{path or 'Simulated'}: {len(signals)} signals at {fs:g} Hz. Gain in dB (margin")
        print("over BayesShrink), and mean power kept of the clean signal (10th percentile).\n")
        print("| Band-pass | Window |", *(f"{snr} dB |" for snr in SNRS), "Kept |")
        print("|---" * (len(SNRS) + 3) + "|")
        for cells in rows(signals, fs, rng):
            print("|", " | ".join(cells), "|", flush=True)
        print("\nPower kept of band-passed 0.5 s windows, by the RMS of a fault over theirs.\n")
        print("| Fault |", *(f"{size} |" for size in FAULT_SIZES))
        print("|---" * (len(FAULT_SIZES) + 1) + "|")
        for cells in fault_rows(signals, fs, rng):
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
