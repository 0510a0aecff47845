"""Band-pass and mains filters as transformers."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from sklearn.utils.validation import check_is_fitted

from emgml.dsp import filters
from emgml.errors import EmgmlError
from emgml.options import choose, positive_number, sampling_rate, whole_number
from emgml.preprocessing.base import Kernel, SignalTransformer, iter_blocks

_HIGHEST_ORDER = 32
_MOST_LINES = 500
_SHARPEST = 500_000


class BandpassFilter(SignalTransformer):
    """Zero-phase Butterworth band-pass.

    Filtering a whole recording before cutting it, as `load_study` does, avoids edge effects in
    every window.

    Parameters
    ----------
    fs : float
        Sampling rate in hertz.
    low, high : float, optional
        Edges in hertz, each 6 dB down. By default 20 and 450 Hz, lowered to 0.1 and 0.45 of `fs`
        where the rate is too low for them.
    order : int
        Order of each edge, in each of the two passes. At most 32.

    See Also
    --------
    NotchFilter : Removes mains hum.
    CornerFilter : Removes drift with wavelets.

    Examples
    --------
    >>> BandpassFilter(fs=1000).fit_transform(np.ones((3, 2, 500))).shape
    (3, 2, 500)
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        low: float | None = None,
        high: float | None = None,
        order: int = 4,
    ) -> None:
        self.fs = fs
        self.low = low
        self.high = high
        self.order = order

    def _kernel(self, n_times: int) -> Kernel:
        fs = sampling_rate(self.fs)
        low, high = filters.emg_band(fs, self.low, self.high)
        order = whole_number("order", self.order, maximum=_HIGHEST_ORDER)
        return partial(filters.bandpass, fs=fs, low=low, high=high, order=order)


class NotchFilter(SignalTransformer):
    """Zero-phase notches at the mains frequency and its harmonics.

    Parameters
    ----------
    fs : float
        Sampling rate in hertz.
    mains : "auto", float or sequence of float
        The mains frequency in hertz. "auto" learns in `fit` whether 50 or 60 Hz stands out more.
        (50, 60) removes both, and learns nothing.
    harmonics : int, optional
        How many multiples to remove, counting the fundamental. By default all up to 500 Hz.
        Those above half the sampling rate are left out, and at most 500 may remain.
    width : float
        Width of each notch in hertz, between the points that are 6 dB down.

    Attributes
    ----------
    mains_ : float
        The frequency that "auto" found.

    See Also
    --------
    BandpassFilter, check_quality

    Examples
    --------
    >>> hum = np.sin(2 * np.pi * 60 * np.arange(1000) / 1000)
    >>> NotchFilter(fs=1000).fit(hum[None]).mains_
    60.0
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        mains: str | float | Sequence[float] = "auto",
        harmonics: int | None = None,
        width: float = 2.0,
    ) -> None:
        self.fs = fs
        self.mains = mains
        self.harmonics = harmonics
        self.width = width

    def _width(self, fs: float) -> float:
        width = positive_number("width", self.width)
        if fs / max(width, 0.1) > _SHARPEST:
            raise EmgmlError(f"fs can be at most {_SHARPEST:,} times width. Check fs, in hertz.")
        return width

    def _learns(self) -> bool:
        return isinstance(self.mains, str)

    def _fit(self, windows: np.ndarray) -> None:
        if self._learns():
            fs = sampling_rate(self.fs)
            self._width(fs)
            choose("mains (besides a number)", self.mains, ["auto"])
            blocks = iter_blocks(windows, min(self._block_samples, 256 * windows.shape[2]))
            found = filters.likely_mains((block for _, block in blocks), fs)
            if found is None:
                raise EmgmlError(
                    f"50 and 60 Hz mains cannot be told apart at {fs:g} Hz sampling. Give the "
                    "mains frequency as a number."
                )
            self.mains_ = found
        super()._fit(windows)

    def _kernel(self, n_times: int) -> Kernel:
        fs = sampling_rate(self.fs)
        if self._learns():
            check_is_fitted(self, "mains_")
        given = self.mains_ if self._learns() else self.mains
        mains = [positive_number("mains", base) for base in np.ravel(given).tolist()]
        if not mains or min(mains) >= fs / 2:
            raise EmgmlError(
                f"mains={given!r} has no line below {fs / 2:g} Hz, half the sampling rate. Check "
                "fs, or leave the notch out."
            )
        harmonics = None if self.harmonics is None else whole_number("harmonics", self.harmonics)
        width = self._width(fs)
        if not 0.1 <= width < min(mains):
            raise EmgmlError(
                f"width must be from 0.1 Hz to below the mains frequency, not {width}."
            )
        # More multiples than this lie above half the sampling rate.
        harmonics = harmonics and min(harmonics, int(fs / 2 / min(mains)))
        too_many = len(mains) > _MOST_LINES or (harmonics or 0) > _MOST_LINES
        if too_many or len(lines := filters.mains_lines(fs, mains, harmonics)) > _MOST_LINES:
            raise EmgmlError(f"There can be at most {_MOST_LINES} notches. Lower harmonics.")
        return partial(filters.notch, fs=fs, lines=lines, width=width)
