"""The wavelet high-pass for movement artefact and drift."""

from functools import partial

import numpy as np
import pywt

from emgml.dsp.corner import BAND_EDGE, remove_decimated, remove_stationary, stationary_gain
from emgml.dsp.shrinkage import METHODS
from emgml.dsp.wavelets import get_wavelet
from emgml.errors import EmgmlError
from emgml.options import choose, positive_number, sampling_rate
from emgml.preprocessing.base import Kernel, SignalTransformer


class CornerFilter(SignalTransformer):
    """Remove what lies below a corner frequency, by dropping the lowest wavelet bands.

    This is the method of Jamaluddin et al., "Filtering corner frequency using undecimated wavelet
    transform for surface EMG": six levels at 70 times the corner (1,400 Hz for 20 Hz), without
    the sixth detail. The approximation goes too; the paper expects it to vanish with the detail,
    and it does not. The dropped bands end at 1.09 times the corner. The stationary form is a
    zero-phase filter, and is applied as one, exactly and with no resampling.

    Parameters
    ----------
    fs : float
        Sampling rate in hertz.
    corner : float
        Corner frequency in hertz.
    wavelet : str or pywt.Wavelet
        A longer wavelet cuts more sharply. The default is long enough for both methods to be
        18 dB down at three quarters of the corner.
    method : {"swt", "dwt"}
        Stationary or decimated. The decimated transform leaves more, and aliases near the corner.

    See Also
    --------
    BandpassFilter, WaveletDenoiser

    Examples
    --------
    >>> sway = np.cos(2 * np.pi * 5 * (np.arange(1000) + 0.5) / 1000)
    >>> bool(CornerFilter(fs=1000, corner=20).fit_transform(sway[None]).std() < 1e-3)
    True
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        corner: float = 20.0,
        wavelet: str | pywt.Wavelet = "sym12",
        method: str = "swt",
    ) -> None:
        self.fs = fs
        self.corner = corner
        self.wavelet = wavelet
        self.method = method

    def _kernel(self, n_times: int) -> Kernel:
        fs, corner = sampling_rate(self.fs), positive_number("corner", self.corner)
        if BAND_EDGE * corner >= fs / 2:
            raise EmgmlError(
                f"A corner of {corner:g} Hz leaves nothing at {fs:g} Hz sampling. Give a corner "
                f"below {fs / 2 / BAND_EDGE:.4g} Hz, or check fs."
            )
        wavelet = get_wavelet(self.wavelet)
        if choose("method", self.method, METHODS) == "dwt":
            return partial(remove_decimated, fs=fs, corner=corner, wavelet=wavelet)
        frequencies = np.arange(n_times) * fs / (2 * n_times)
        return partial(remove_stationary, gain=stationary_gain(frequencies / corner, wavelet))
