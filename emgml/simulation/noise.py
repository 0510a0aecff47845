"""The kinds of noise that a method is scored under, and how a user asks for them."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from emgml.dsp.filters import bandpass, resample
from emgml.dsp.safe import centred
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, warn
from emgml.io.read import read_recording
from emgml.simulation.heartbeat import simulate_heartbeat
from emgml.simulation.signals import simulate_hum

KINDS = ("white", "hum", "motion", "heartbeat")
_USUAL_LEVELS = (30.0, 20.0, 10.0)
_FURTHEST_DB = 200
# Noise is drawn for this many seconds at least, so that it holds a beat or a jolt to measure.
_SHORTEST = 2.0
_FORM = f"Give KIND:DB,DB such as white:30,20,10. The kinds are {', '.join(KINDS)}, or a file."

# From (n_channels, n_times), the rate and a generator to samples. One row may serve all channels.
Draw = Callable[[tuple[int, int], float, np.random.Generator], Floats]


class Noise(NamedTuple):
    """One kind of noise at the rate `fs`, and its `levels` in dB.

    `title` is for running text, and `note` says what was assumed of a file.
    """

    kind: str
    title: str
    levels: Sequence[float]
    fs: float
    draw: Draw
    path: Path | None = None
    note: str = ""

    def samples(self, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        """Return (n_channels, n_times), with an RMS of 1 in the EMG band of each channel."""
        n_channels, n_times = shape
        x = self.draw((n_channels, max(n_times, round(_SHORTEST * self.fs))), self.fs, rng)
        # A file is scaled as a whole, so that its quiet parts stay quiet.
        x = x if self.path else x / _band_rms(x, self.fs)
        return np.broadcast_to(x[:, :n_times], shape)


def _band_rms(x: Floats, fs: float) -> Floats:
    return bandpass(x, fs).std(axis=-1, keepdims=True)


def parse_noise(given: Any) -> dict[str, list[float]]:
    """Return the levels of each kind or file, the weakest noise first.

    Examples
    --------
    >>> parse_noise(["white:10,20", "hum"])
    {'white': [20.0, 10.0], 'hum': [30.0, 20.0, 10.0]}
    """
    found: dict[str, list[float]] = {}
    for text in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if not isinstance(text, str | os.PathLike):
            raise EmgmlError(f"noise cannot be {text!r}. {_FORM}")
        kind, levels = _kind_and_levels(os.fspath(text))
        found[kind] = sorted({*found.get(kind, ()), *levels}, reverse=True)
    return found


def _kind_and_levels(text: str) -> tuple[str, Sequence[float]]:
    # The path of a file may hold a colon too.
    name, _, numbers = text.rpartition(":")
    for kind, levels in ((text, None), (name, numbers)):
        is_built_in = kind.strip().lower() in KINDS
        if is_built_in or os.path.isfile(kind):  # noqa: PTH113 (Path raises for an odd name)
            kind = kind.strip().lower() if is_built_in else kind
            return kind, _USUAL_LEVELS if levels is None else _levels(levels)
    raise EmgmlError(f"{name or text!r} is no kind of noise, and no file. {_FORM}")


def _levels(text: str) -> list[float]:
    try:
        levels = [float(part.strip().lower().removesuffix("db")) for part in text.split(",")]
    except ValueError:
        levels = [math.nan]
    if not all(abs(level) <= _FURTHEST_DB for level in levels):
        raise EmgmlError(
            f"{text!r} are no levels of noise. Give decibels below the reference, from "
            f"-{_FURTHEST_DB} to {_FURTHEST_DB} and with commas between them, such as 30,20,10."
        )
    return levels


def make_noise(kind: str, levels: Sequence[float], fs: float, mains: float) -> Noise:
    """Return a built-in kind of noise, or that of a file, for a study at `fs` hertz."""
    if kind not in KINDS:
        return _from_file(kind, levels, fs)
    if kind == "hum" and mains >= 0.45 * fs:
        raise EmgmlError(
            f"Hum at {mains:g} Hz lies above the EMG band of a study at {fs:g} Hz. Choose another "
            "kind of noise."
        )
    built_in: dict[str, tuple[str, Draw]] = {
        "white": ("white Gaussian noise", _white),
        "hum": (f"simulated {mains:g} Hz mains hum", partial(_mains, mains)),
        "motion": ("simulated movement artefact", _motion),
        "heartbeat": ("a simulated heartbeat", _heartbeat),
    }
    title, draw = built_in[kind]
    return Noise(kind, title, levels, fs, draw)


def _white(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> Floats:
    return rng.standard_normal(shape)


def _mains(mains: float, shape: tuple[int, int], fs: float, rng: np.random.Generator) -> Floats:
    # A grid is seldom exactly at its frequency, where a notch would remove the hum perfectly.
    frequency = mains + rng.uniform(-0.05, 0.05)
    return simulate_hum(np.arange(shape[1]) / fs, frequency, fs, rng)[None]


def _heartbeat(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> Floats:
    return simulate_heartbeat(shape[1], fs, rng)[None]


def _motion(shape: tuple[int, int], fs: float, rng: np.random.Generator) -> Floats:
    """Return jolts of each electrode's potential: one a second, up in 10 ms and down in 0.2 s.

    Most of their power lies below the EMG band, and their fronts reach into it.
    """
    jolts, count = np.zeros(shape), round(shape[1] / fs)
    for row in jolts:
        sizes = rng.choice([-1, 1], count) * rng.lognormal(0, 0.4, count)
        row[rng.integers(0, shape[1] - round(0.05 * fs), count)] = sizes
    poles = np.exp(-1 / (fs * np.array([0.005, 0.005, 0.2])))
    return signal.sosfilt([[1, 0, 0, 1, -pole, 0] for pole in poles], jolts)


def _from_file(name: str, levels: Sequence[float], fs: float) -> Noise:
    path, note = Path(name), ""
    try:
        recording = read_recording(path)
    except EmgmlError:  # If more than its rate is missing, this raises again.
        recording = read_recording(path, fs=fs)
        note = (
            f"{path.name} states no sampling rate, so it was given the study's, {fs:g} Hz. If it "
            "has another, save it with a column of times."
        )
    runs = [recording.data[:, start:stop] for start, stop in recording.runs()]
    x = max(runs, key=np.size, default=np.empty((1, 0)))
    if x.shape[1] < recording.fs or not np.ptp(x, axis=1).all():
        raise EmgmlError(
            f"{path} cannot serve as noise. Give a recording of a second or more without a gap, "
            "and with no flat channel."
        )
    if note:
        warn(note)
    x = centred(x) if recording.fs == fs else resample(centred(x), recording.fs, fs)
    title = f"the noise recorded in {path.name}"
    return Noise(name, title, levels, fs, partial(_pieces, x / _band_rms(x, fs)), path, note)


def _pieces(x: Floats, shape: tuple[int, int], fs: float, rng: np.random.Generator) -> Floats:
    """Return a random piece of `x`, which runs backwards after its end so that it has no step.

    The channels of `x` are dealt out in turn, and each round starts at a new place.
    """
    rounds, rows = np.divmod(np.arange(shape[0]), len(x))
    period = 2 * x.shape[1]
    last = x.shape[1] - shape[1] if x.shape[1] >= 2 * shape[1] else period
    at = (rng.integers(0, last, rounds[-1] + 1)[rounds, None] + np.arange(shape[1])) % period
    return x[rows[:, None], np.minimum(at, period - 1 - at)]
