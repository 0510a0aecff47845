"""Predicting while the muscle works."""

from typing import Any

import numpy as np
import pandas as pd

from emgml.dsp.runs import equal_runs, true_runs
from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError, counted, warn
from emgml.prediction.rows import RowMaker
from emgml.segments.montage import ChannelMap
from emgml.segments.windows import BATCH_SAMPLES, flat_channels, place_windows, take_windows

_GAPS_WITH_TIME = 100


class Stream:
    """A model that is given samples as they arrive. `Model.stream` makes one.

    However the samples are cut into chunks, the rows are those of `Model.predict` on the whole
    recording. Only the samples of the next window are kept, so memory stays flat.

    See Also
    --------
    Model.stream : Make one; with an example.
    """

    def __init__(self, predictor: RowMaker, layout: ChannelMap) -> None:
        maker = predictor
        self._maker, self._layout, self._model = maker, layout, maker.model
        self._count = self._n_gaps = 0
        self._flat_channels: set[int] = set()
        self._in_gap = False
        # A long chunk is taken in parts, whose windows fill a few megabytes.
        self._batch = 1 + BATCH_SAMPLES * maker.step // (maker.length * len(layout.rows))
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
        chunk : array of shape (n_channels, n_times)
            Raw samples at the model's rate, with the channels and units of the reference. Give
            NaN for missing samples: that is reported, and no window crosses them.

        Returns
        -------
        DataFrame
            As from `Model.predict`, with times from the stream's first sample. Often empty.

        Raises
        ------
        EmgmlError
            If the chunk has another shape. It is then not taken, and the stream goes on.
        """
        samples = self._layout.apply(self._checked(chunk))
        present, first = np.asarray(np.isfinite(samples).all(axis=0)), self._count
        tables = []
        for start, stop in true_runs(present):
            if start or self._in_gap:
                self._count = first + start
                self._start_run()
            for at in range(start, stop, self._batch):
                tables += self._extend(samples[:, at : min(stop, at + self._batch)])
        self._count = first + len(present)
        gaps = np.flatnonzero(np.diff(present, prepend=not self._in_gap) & ~present)
        self._in_gap = not present[-1] if len(present) else self._in_gap
        if len(gaps):
            self._report_gap(first + gaps[0])
        self._maker.checks.warn(after=10)
        if not tables:
            return self._no_rows.copy()
        return tables[0] if len(tables) == 1 else pd.concat(tables, ignore_index=True)

    def _report_gap(self, sample: int) -> None:
        # Python remembers the text of every warning, so the texts must not be endless.
        self._n_gaps += 1
        at_time = f"at {sample / self._model.montage.fs:.3f} s"
        when = at_time if self._n_gaps <= _GAPS_WITH_TIME else "again and again"
        warn(f"Samples are missing {when}. Windows start anew after each gap.")

    def _checked(self, chunk: Any) -> Floats:
        try:
            samples = np.asarray(chunk, dtype=np.float64)
        except (TypeError, ValueError):
            raise EmgmlError("Give push an array of numbers, of (n_channels, n_times).") from None
        if isinstance(chunk, pd.DataFrame):
            samples = samples.T
        count = len(self._layout.channels)
        if samples.ndim == 1 and count == 1:
            return samples[None]
        if samples.ndim != 2 or len(samples) not in (count, len(self._layout.rows)):
            raise EmgmlError(
                f"The chunk has shape {samples.shape}, and the stream takes "
                f"{counted(count, 'channel')} as ({count}, n_times). The chunk "
                "was not used: push it again in that shape, or push NaN in its place."
            )
        return samples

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
            names = ", ".join(self._model.montage.channels[i] for i in sorted(fresh))
            warn(f"Channel {names} has gone flat, so the predictions are wrong. Check its lead.")
