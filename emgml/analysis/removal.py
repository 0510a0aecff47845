"""How much each step of cleaning removed from a recording, and what the user should hear of it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from emgml.dsp import filters, spectral
from emgml.dsp.temporal import variance
from emgml.dsp.types import Floats
from emgml.errors import listing, warn
from emgml.io.recording import Recording

STEPS = ("band_pass", "notch", "wavelets")

_SAMPLES_AT_ONCE = 2**16
_QUIET_SECONDS, _QUIET_SHARE = 0.25, 0.1
# Shares of power: removed from the whole and from the quiet parts, and left as interference.
_NEXT_TO_NOTHING, _NEXT_TO_NOTHING_WHEN_QUIET, _MUCH_LEFT = 0.02, 0.1, 0.2
_MOST_NAMED = 8


class Sizes(NamedTuple):
    """One channel's mean, and its power in several senses. All are NaN if it has no sample."""

    mean: float
    variance: float
    quiet: float
    slow: float
    hum: float
    emg_band: float


# Each channel's sizes when "raw", and after each step that was taken, in order.
History = Mapping[str, Mapping[str, Sizes]]


def measure(channel: Recording) -> Sizes:
    """Return the sizes of a recording of one channel, with the mean of each run left out."""
    block = max(round(_QUIET_SECONDS * channel.fs), 2)
    rows, lengths, blocks = [], [], []
    for start, stop in channel.runs():
        run = channel.data[0, start:stop]
        parts = np.array_split(run, -(-len(run) // _SAMPLES_AT_ONCE))
        # Measured from the first sample, a constant has a variance of exactly 0.
        shift = sum((part - run[0]).sum() for part in parts) / len(run)
        for part in parts:
            spread = np.mean(np.square(part - run[0] - shift))
            rows.append([run[0] + shift, spread, *_slow_hum_and_emg(part, channel.fs)])
            lengths.append(len(part))
            blocks += variance(part[: len(part) // block * block].reshape(-1, block)).tolist()
    if not rows:
        return Sizes(*[math.nan] * len(Sizes._fields))
    mean, whole, slow, hum, emg_band = np.average(rows, axis=0, weights=lengths).tolist()
    alive = [value for value in blocks if value]
    quiet = float(np.quantile(alive, _QUIET_SHARE)) if alive else whole
    return Sizes(mean, whole, quiet, slow, hum, emg_band)


def _slow_hum_and_emg(x: Floats, fs: float) -> tuple[float, float, float]:
    """Return the power well below the EMG band, in mains lines, and in the rest of that band."""
    low = filters.emg_band(fs)[0]
    spectrum = spectral.power_spectrum(x, fs, taper="hann", segment=max(round(fs), 16))

    def power(start: float, stop: float) -> float:
        return float(spectral.band_power(spectrum, start, stop))

    def in_lines(base: float) -> float:
        lines = [line for line in filters.mains_lines(fs, [base], 5) if line + 8 < fs / 2]
        # A line is what stands above the 6 Hz on either side of it.
        return sum(max(4 * power(f - 2, f + 2) - power(f - 8, f + 8), 0) / 3 for f in lines)

    hum = max(map(in_lines, filters.MAINS))
    # A segment loses its mean, and the slowest drift with it, so that is added from the means.
    second = max(round(fs), 1)
    means = x[: len(x) // second * second].reshape(-1, second).mean(axis=-1)
    return power(0, low / 2) + float(variance(means)), hum, power(low, fs / 2) - hum


def table(history: History) -> pd.DataFrame:
    """Return the table that `Denoised.removed` describes."""
    rows = []
    for sizes in history.values():
        raw, last = sizes["raw"], sizes["wavelets"]
        shares = np.array([size.variance for size in sizes.values()]) / (raw.variance or math.nan)
        removed = dict(zip(list(sizes)[1:], shares[:-1] - shares[1:], strict=True))
        steps = {step: removed.get(step, 0 * shares[0]) for step in STEPS} | removed
        rows.append({"offset": raw.mean - last.mean, **steps, "power_kept": shares[-1]})
    return pd.DataFrame(rows, index=pd.Index(list(history), name="channel"))


def warn_of_outcome(name: str, history: History) -> None:
    """Warn of channels that lost much of their EMG, lost next to nothing, or are still unclean."""
    found: dict[str, list[str]] = {}
    for channel, sizes in history.items():
        if sizes["raw"].variance > 0:
            for message in _outcomes(sizes):
                found.setdefault(message, []).append(channel)
    for message, channels in found.items():
        warn(f"{name}: " + message.format(listing(channels, _MOST_NAMED)))


def _outcomes(sizes: Mapping[str, Sizes]) -> list[str]:
    """Return what to say of one channel, with {} for its name."""
    raw, (filtered, last) = sizes["raw"], list(sizes.values())[-2:]
    much, messages = _MUCH_LEFT * last.variance, []
    if last.emg_band < 0.5 * filtered.emg_band:
        messages.append(
            "more than half of the power of {} in the EMG band was removed. Unless that is mostly "
            "noise, signal went with it: try --rest START:STOP (rest=), or another --rule."
        )
    elif (
        raw.variance - last.variance + (raw.mean - last.mean) ** 2 < _NEXT_TO_NOTHING * raw.variance
        and last.quiet > (1 - _NEXT_TO_NOTHING_WHEN_QUIET) * raw.quiet
    ):
        messages.append(
            f"next to nothing was removed from {{}} (under {_NEXT_TO_NOTHING:.0%} of the power), "
            "as little broadband noise was found."
        )
    if "band_pass" not in sizes and last.mean**2 + last.slow > much:
        messages.append(
            "an offset or drift remains in {}, since wavelet denoising does not remove those. "
            "Add --band auto (band='auto')."
        )
    if "notch" not in sizes and last.hum > _MUCH_LEFT * (last.hum + last.emg_band):
        messages.append(
            "mains hum remains in {}, since wavelet denoising does not remove it. Add --mains "
            "auto (mains='auto')."
        )
    return messages
