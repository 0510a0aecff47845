"""The filters and the window length with which recordings become windows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emgml.dsp import filters
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import choose, positive_number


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
            (w.samples(fs), w.edges(fs), np.ravel(w.mains).tolist(), w.corner, w.active)
            for w in (self, other)
        )
        return a == b

    def filter(self, recording: Recording) -> Recording:
        """Filter each gap-free run of a recording. Runs too short for a window are left."""
        fs = recording.fs
        edges, (length, _) = self.edges(fs), self.samples(fs)

        def apply(x: Floats) -> Floats:
            if x.shape[-1] < length // 2:
                return x
            if edges:
                x = filters.bandpass(x, fs, *edges)
            if self.mains is not None:
                x = filters.notch(x, fs, filters.mains_lines(fs, self._mains(x, fs), None))
            if self.corner:
                from emgml.preprocessing.corner import CornerFilter

                x = CornerFilter(fs=fs, corner=self.corner).transform(x)
            return x

        return recording.map_runs(apply)

    def _mains(self, x: Floats, fs: float) -> list[float]:
        if isinstance(self.mains, str):
            found = filters.likely_mains([x], fs)
            return [found] if found else []
        return np.ravel(self.mains).astype(float).tolist()
