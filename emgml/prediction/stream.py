"""Predicting while the muscle works."""

from typing import Any

import numpy as np
import pandas as pd

from emgml.analysis.quality import fault_warnings
from emgml.dsp.runs import equal_runs, true_runs
from emgml.dsp.types import Flags, Floats
from emgml.errors import warn
from emgml.io.recording import Recording
from emgml.options import warn_of_samples
from emgml.prediction.chunks import RECENT, ChunkReader, Recent
from emgml.prediction.rows import RowMaker
from emgml.segments.montage import ChannelMap
from emgml.segments.windows import BATCH_SAMPLES, flat_channels, place_windows, take_windows

_GAPS_WITH_TIME = 100
_SECONDS_BETWEEN_CHECKS = 2
# At rest there is little but interference, so these faults count only while the muscle works.
_RELATIVE_FAULTS = ("motion", "low_signal")


class Stream:
    """A model that is given samples as they arrive. `Model.stream` makes one.

    However the samples are cut into chunks, the rows are those of `Model.predict` on the whole
    recording. The signal is checked as a recording is, on its last ten seconds. No more than
    those is kept, so memory stays flat.

    See Also
    --------
    Model.stream : Make one; with an example.
    """

    def __init__(self, predictor: RowMaker, layout: ChannelMap) -> None:
        maker, montage = predictor, predictor.model.montage
        self._maker, self._layout, self._model = maker, layout, maker.model
        self._reader, self._recent = (
            ChunkReader(montage, layout),
            Recent(round(RECENT * montage.fs)),
        )
        warn_of_samples(min(maker.length / montage.fs, 4), maker.options.step, montage.fs, np.inf)
        self._count = self._n_gaps = 0
        self._next_check, self._last_effort = montage.fs, -np.inf
        self._faults: set[str] = set()
        self._flat_channels: set[int] = set()
        self._in_gap = False
        # A long chunk is taken in parts, whose windows fill a few megabytes.
        fitting = 1 + BATCH_SAMPLES * maker.step // (maker.length * len(layout.rows))
        self._batch = min(fitting, round(0.8 * RECENT * montage.fs))
        self._start_run()
        windows = take_windows(self._raw, np.empty(0, np.intp), maker.length)
        self._no_rows = maker.rows(windows, np.empty(0), np.empty(0, bool))

    @property
    def channels(self) -> list[str]:
        """The channels that `push` takes: those of the reference, or else of the model."""
        return list(self._layout.channels)

    @property
    def units(self) -> list[str | None]:
        """The unit in which `push` takes each channel."""
        return list(self._layout.units)

    def _start_run(self) -> None:
        """Start the filter and the windows anew at the next sample, as after a gap."""
        self._filter = self._model.windowing.forward_filter(self._model.montage.fs)
        self._raw = self._filtered = np.empty((len(self._model.montage.channels), 0))
        self._next_start = self._count

    def push(self, chunk: Any) -> pd.DataFrame:
        """Take the next samples, and return the rows of the windows that they complete.

        Parameters
        ----------
        chunk : array of shape (n_channels, n_times), DataFrame, Recording or MNE object
            Raw samples at the model's rate; or none. An array has the channels and units of the
            reference. Named channels are matched by name, and a time column shows what was lost.
            Give NaN for missing samples. A gap of up to 5 ms is bridged, and no window crosses a
            longer one.

        Returns
        -------
        DataFrame
            As from `Model.predict`, with times from the stream's first sample. Often empty.

        Raises
        ------
        EmgmlError
            If the chunk has another shape. It is then not taken, and the stream goes on.
        """
        tables = []
        for lost, samples in self._reader.read(chunk):
            self._count += lost
            for at in range(0, samples.shape[1], self._batch):
                tables += self._take(samples[:, at : at + self._batch])
        if not tables:
            return self._no_rows.copy()
        return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)

    def _take(self, samples: Floats) -> list[pd.DataFrame]:
        """Add samples, and return the rows that they complete."""
        present, first = np.asarray(np.isfinite(samples).all(axis=0)), self._count
        tables, seen = [], self._maker.checks.n_efforts
        is_whole = present.all()
        for start, stop in [(0, len(present))] if is_whole else true_runs(present):
            if start or self._in_gap:
                self._count = first + start
                self._start_run()
            tables += self._extend(samples[:, start:stop])
        self._count = first + len(present)
        if not is_whole and (begins := np.diff(present, prepend=not self._in_gap) & ~present).any():
            self._report_gap(first + int(begins.argmax()))
        self._in_gap = not present[-1]
        self._recent.append(samples)
        if self._maker.checks.n_efforts > seen:
            self._last_effort = first
            self._maker.checks.warn(after=10)
            self._maker.checks.forget()
        if self._count >= self._next_check:
            self._check_signal()
        return tables

    def _check_signal(self) -> None:
        """Warn once of each kind of serious fault, when the last seconds first show it."""
        montage = self._model.montage
        self._next_check = self._count + _SECONDS_BETWEEN_CHECKS * montage.fs
        recent = Recording(self._recent.last(), montage.fs, montage.channels, montage.units)
        works = self._count - self._last_effort <= recent.data.shape[1]
        name = f"The stream at {self._count / montage.fs:.0f} s"
        for kind, text in fault_warnings(recent, name=name).items():
            # In the first second, the drift of a muscle at rest passes for an envelope.
            if kind == "envelope" and recent.duration < _SECONDS_BETWEEN_CHECKS:
                continue
            if kind not in self._faults and (works or kind not in _RELATIVE_FAULTS):
                self._faults.add(kind)
                warn(text)

    def _report_gap(self, sample: int) -> None:
        # Python remembers the text of every warning, so the texts must not be endless.
        self._n_gaps += 1
        at_time = f"at {sample / self._model.montage.fs:.3f} s"
        when = at_time if self._n_gaps <= _GAPS_WITH_TIME else "again and again"
        warn(f"Samples are missing {when}. Windows start anew after each gap.")

    def _extend(self, samples: Floats) -> list[pd.DataFrame]:
        """Add samples that have no gap, and return the rows that they complete."""
        length, step = self._maker.length, self._maker.step
        raw = np.hstack([self._raw, samples])
        filtered = np.hstack([self._filtered, self._filter(samples)])
        self._count += samples.shape[1]
        first = self._count - raw.shape[1]
        starts = place_windows([(self._next_start, self._count)], length, step)
        self._next_start += step * len(starts)
        self._raw, self._filtered = (
            x[:, self._next_start - first :].copy() for x in (raw, filtered)
        )
        if not len(starts):
            return []
        flat = flat_channels([equal_runs(row, length) for row in raw], starts - first, length)
        self._check_channels(flat)
        windows = take_windows(filtered, starts - first, length)
        return [
            self._maker.rows(windows, starts / self._model.montage.fs, np.asarray(flat.all(axis=1)))
        ]

    def _check_channels(self, flat: Flags) -> None:
        """Warn when some channels go flat. With all of them flat, the rows say rest."""
        dead = set(np.flatnonzero(flat[~flat.all(axis=1)].any(axis=0)).tolist())
        fresh, self._flat_channels = dead - self._flat_channels, dead
        if fresh:
            self._faults.add("flat")
            names = ", ".join(self._model.montage.channels[i] for i in sorted(fresh))
            warn(f"Channel {names} has gone flat, so the predictions are wrong. Check its lead.")
