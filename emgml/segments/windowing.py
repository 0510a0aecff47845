"""The filters and the window length with which recordings become windows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgml.dsp import filters
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import choose, positive_number
from emgml.preprocessing.corner import CornerFilter

_BLOCK_SAMPLES = 2**20


@dataclass(frozen=True)
class Windowing:
    """How recordings become windows. The fields are the arguments of `load_study`.

    With `adapt_band`, an upper edge that the sampling rate does not allow is lowered.
    """

    window: float = 0.5
    step: float | None = None
    band: Any = "auto"
    mains: Any = None
    corner: float | None = None
    active: bool = False
    adapt_band: bool = False
    causal: bool = False

    def __post_init__(self) -> None:
        positive_number("window", self.window)
        for name in ("step", "corner"):
            if getattr(self, name) is not None:
                positive_number(name, getattr(self, name))
        if isinstance(self.band, str):
            choose("band (besides two edges in hertz)", self.band, ["auto"])
        elif self.band is not None and np.shape(self.band) != (2,):
            raise EmgmlError(f"band must be 'auto' or two edges in hertz, not {self.band!r}.")
        if isinstance(self.mains, str):
            choose("mains (besides 50, 60 or both)", self.mains, ["auto"])
        elif self.mains is not None:
            for base in np.ravel(self.mains).tolist():
                if positive_number("mains", base) < 10:
                    raise EmgmlError(f"mains is in hertz, such as 50 or 60, not {base}.")
        if self.causal and (self.corner or isinstance(self.mains, str)):
            raise EmgmlError(
                "The corner filter and mains='auto' need the whole recording, so they cannot be "
                "causal. Leave corner out, and give mains as 50, 60 or both."
            )

    def overridden(self, window: float | None, step: float | None) -> "Windowing":
        """Return a copy with those that are given. A new window alone also resets the step."""
        if window is not None:
            return replace(self, window=window, step=step)
        return self if step is None else replace(self, step=step)

    def edges(self, fs: float) -> tuple[float, float] | None:
        """Return the band-pass edges in hertz at this rate."""
        if self.band is None:
            return None
        low, high = (None, None) if isinstance(self.band, str) else self.band
        if self.adapt_band and high is not None:
            high = min(positive_number("high", high), 0.45 * fs)
        return filters.emg_band(fs, low, high)

    def samples(self, fs: float) -> tuple[int, int]:
        """Return the window and the step in samples."""
        length, step = round(self.window * fs), round((self.step or self.window) * fs)
        if length < 8 or step < 1:
            raise EmgmlError(
                f"At {fs:g} Hz the window is {length} samples and the step {step}. Both are given "
                "in seconds; a window needs 8 samples or more, and a step one."
            )
        return length, step

    def cuts_like(self, other: "Windowing", fs: float) -> bool:
        """Whether both make the same windows of a recording at this rate."""
        a, b = (
            (w.samples(fs), w.edges(fs), np.ravel(w.mains).tolist(), w.corner, w.active, w.causal)
            for w in (self, other)
        )
        return a == b

    def filter(self, recording: Recording, *, overwrite: bool = False) -> Recording:
        """Filter each gap-free run of a recording. Runs too short for a window are left."""
        data = recording.data if overwrite else recording.data.copy()
        length, _ = self.samples(recording.fs)
        for start, stop in recording.runs():
            if stop - start >= length // 2:
                self.filter_in_place(data[:, start:stop], recording.fs)
        return replace(recording, data=data)

    def forward_filter(self, fs: float) -> filters.ForwardFilter:
        """Return a new causal filter, for one run without a gap."""
        lines = () if self.mains is None else _lines(self.mains, fs)
        return filters.ForwardFilter(fs, self.edges(fs), lines)

    def filter_in_place(self, run: Floats, fs: float) -> None:
        """Filter the rows of an array a few at a time, so that a long run needs little memory."""
        size = max(1, _BLOCK_SAMPLES // run.shape[1])
        blocks = [run[first : first + size] for first in range(0, len(run), size)]
        if self.causal:
            for block in blocks:
                block[:] = self.forward_filter(fs)(block)
            return
        if edges := self.edges(fs):
            for block in blocks:
                block[:] = filters.bandpass(block, fs, *edges)
        mains = filters.likely_mains(blocks, fs) if isinstance(self.mains, str) else self.mains
        for block in blocks:
            if mains is not None:
                block[:] = filters.notch(block, fs, _lines(mains, fs))
            if self.corner:
                block[:] = CornerFilter(fs=fs, corner=self.corner).transform(block[None])[0]


def _lines(mains: Any, fs: float) -> tuple[float, ...]:
    return filters.mains_lines(fs, np.ravel(mains).astype(float).tolist(), None)
