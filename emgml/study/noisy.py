"""Noisy copies of a study's windows, with the noise set by each session's reference."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from emgml.dsp.filters import bandpass, emg_band
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.segments.windows import Cutter, Windowing, take_windows
from emgml.simulation.noise import Noise
from emgml.study.arrays import Session
from emgml.study.study import Study


class SegmentPower(NamedTuple):
    """The mean square in the EMG band of a segment's windows: (n_windows, n_channels)."""

    session: Session
    is_reference: bool
    squares: Floats


@dataclass(frozen=True)
class AddedNoise:
    """The noise for one study. A condition is one of the `noises` at one of its levels.

    `sizes` holds each session's 0 dB, for each channel: the RMS of its reference, or for the
    sessions in `unreferenced`, of their strongest segment. `note` says if that could not be
    measured in the whole EMG band.
    """

    noises: Sequence[Noise]
    seed: int
    sizes: Mapping[Session, Floats]
    unreferenced: Sequence[Session]
    note: str = ""

    @classmethod
    def of(cls, noises: Sequence[Noise], seed: int, found: Iterable[SegmentPower]) -> "AddedNoise":
        """Take each session's 0 dB from the power of its segments."""
        references: dict[Session, list[Floats]] = defaultdict(list)
        others: dict[Session, list[Floats]] = defaultdict(list)
        for session, is_reference, squares in found:
            (references if is_reference else others)[session].append(squares)
        powers = {
            session: max((squares.mean(axis=0) for squares in segments), key=np.sum)
            for session, segments in others.items()
        } | {session: np.concatenate(parts).mean(axis=0) for session, parts in references.items()}
        sizes = {session: np.sqrt(power)[:, None] for session, power in powers.items()}
        return cls(noises, seed, sizes, [key for key in others if key not in references])

    @property
    def conditions(self) -> list[tuple[Noise, float]]:
        """Each noise with each of its levels in dB."""
        return [(noise, db) for noise in self.noises for db in noise.levels]

    def draws(self, name: object, shape: tuple[int, int]) -> Iterator[tuple[Floats, list[float]]]:
        """Yield each kind of noise for the signal of this `name`, and the gains of its levels.

        The samples depend on the seed and the name alone, not on the order or place of the work.
        """
        for noise in self.noises:
            key = hashlib.sha256(repr([self.seed, name, noise.title]).encode())
            samples = noise.samples(shape, np.random.default_rng(list(key.digest())))
            yield samples, [10 ** (-db / 20) for db in noise.levels]

    def filtered(self, raw: Recording, clean: Cutter, name: str, session: Session) -> list[Floats]:
        """Return the samples of a recording in each condition, after the filters of `clean`."""

        def run(data: Floats) -> Floats:
            return clean.windowing.filter(replace(raw, data=data), overwrite=True).data

        copies = []
        for samples, gains in self.draws([name, raw.channels], raw.data.shape):
            noise = np.where(np.isfinite(raw.data), self.sizes[session] * samples, np.nan)
            if clean.windowing.is_linear:  # One pass through the filters then serves every level.
                noise = run(noise)
                copies += [clean.recording.data + gain * noise for gain in gains]
            else:
                copies += [run(raw.data + gain * noise) for gain in gains]
        return copies


def power_of(windows: np.ndarray) -> Floats:
    """Return the mean square of each window and channel."""
    return np.square(windows).mean(axis=-1)


def _kept_by_notches(windowing: Windowing, fs: float) -> float:
    """Return the share of a broad spectrum's power that the notches leave of the band."""
    pulses = np.zeros((2, round(8 * fs)))
    pulses[:, round(4 * fs)] = 1
    windowing.filter_in_place(pulses[:1], fs)
    replace(windowing, mains=None).filter_in_place(pulses[1:], fs)
    notched, whole = power_of(pulses)
    return float(notched / whole)


def with_noise(study: Study, noises: Sequence[Noise], seed: int) -> tuple[AddedNoise, list[Study]]:
    """Return the noise for a study that is already cut, and the study in each condition.

    The noise goes through the filters that the windows have had, and is then added. With linear
    filters, that is the same as adding it before them.
    """
    windowing, fs, table = study.origin.windowing, study.fs, study.metadata
    if not windowing.is_linear:
        raise EmgmlError(
            "This study has had filters that adapt to the signal, so noise cannot be added after "
            "them. Pass the study's path, and a recipe with those filters."
        )
    segments = table.groupby(["subject", "session", "stretch"]).indices

    # Arrays that were not filtered here are only taken to have had the recipe's filters.
    had = windowing if study.origin.files or study.origin.was_raw else Windowing(band=None)
    (low, high), (start, stop) = emg_band(fs), had.edges(fs) or (0, fs)
    kept = _kept_by_notches(had, fs)

    def power(windows: np.ndarray) -> Floats:
        return power_of(bandpass(windows, fs) if start < low or stop > high else windows) / kept

    found = [SegmentPower(key[:2], False, power(study.X[rows])) for key, rows in segments.items()]
    found += [SegmentPower(key, True, power(one)) for key, one in study._references.items()]
    added = AddedNoise.of(noises, seed, found)
    if start > low or stop < high:
        note = (
            f"This study was loaded with a band of {start:g} to {stop:g} Hz, so the level of noise "
            "is measured from that part of the EMG alone. From the study's path it is stronger."
        )
        added = replace(added, note=note)

    def noisy(windows: np.ndarray, session: Session, name: object, starts: np.ndarray) -> Floats:
        """Return (n_conditions, *windows.shape). The filters have a second to settle in."""
        _, n_channels, length = windows.shape
        starts, copies = starts - starts.min() + round(fs), []
        for samples, gains in added.draws(name, (n_channels, starts.max() + length + round(fs))):
            samples = samples * added.sizes[session]
            windowing.filter_in_place(samples, fs)
            copies += [windows + gain * take_windows(samples, starts, length) for gain in gains]
        return np.array(copies)

    X = np.empty((len(added.conditions), *study.X.shape))
    starts = (table["start"].to_numpy() * fs).round().astype(np.intp)
    for (subject, session, number), rows in segments.items():
        X[:, rows] = noisy(study.X[rows], (subject, session), int(number), starts[rows])
    references = {
        key: noisy(windows, key, " ".join(key), np.arange(len(windows)) * windows.shape[-1])
        for key, windows in study._references.items()
    }
    return added, [
        replace(study, X=values, _references={key: each[i] for key, each in references.items()})
        for i, values in enumerate(X)
    ]
