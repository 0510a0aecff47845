"""Features of each band of the discrete wavelet or wavelet-packet transform."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pywt

from emgml.dsp import spectral, subbands
from emgml.dsp.dwt import warn_if_too_deep
from emgml.dsp.safe import centred, entropy, ratio, sum_of_squares
from emgml.dsp.temporal import rms
from emgml.dsp.types import Floats
from emgml.dsp.wavelets import get_wavelet
from emgml.errors import EmgmlError, counted
from emgml.features import hos
from emgml.features.base import FeatureColumn, FeatureTransformer, Plan
from emgml.features.table import Family, Feature, FeatureChoice, as_list, columns_of, evaluate
from emgml.options import choose, sampling_rate, whole_number


@dataclass
class _Band(hos.HigherOrder):
    """One band's coefficients `x` for a block of rows, with the energy of all the bands."""

    band: subbands.Subband
    total_energy: Floats
    fs: float
    spectrum_length: int

    @cached_property
    def spectrum(self) -> spectral.Spectrum:
        return self.band.spectrum(self.x, self.fs, self.spectrum_length)


# fmt: off
FAMILY: Family[Any] = Family(
    features=(
        Feature("energy", "Energy", "U^2", "sum(x^2)",
                lambda b: sum_of_squares(b.x), positive=True),
        Feature("relative_energy", "Share of the energy", "1",
                "energy / its sum over all bands, selected or not",
                lambda b: ratio(sum_of_squares(b.x), b.total_energy), positive=True),
        Feature("rms", "Root mean square", "U", "sqrt(mean(x^2))",
                lambda b: rms(b.x), positive=True, source="Phinyomark et al., 2012"),
        Feature("mav", "Mean absolute value", "U", "mean(abs(x))",
                lambda b: np.abs(b.x).mean(axis=-1), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("entropy", "Entropy of the energy within the band, from 0 to 1", "1",
                "-sum(p ln(p)) / ln(coefficients), p = x^2 / sum(x^2)",
                lambda b: entropy(b.x**2), positive=False, words="entropy"),
        Feature("mnf", "Mean frequency", "Hz", "sum(f P) / sum(P)",
                lambda b: spectral.mean_frequency(b.spectrum), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("mdf", "Median frequency", "Hz",
                "the f that halves sum(P), interpolated within its bin",
                lambda b: spectral.median_frequency(b.spectrum), positive=True,
                source="Phinyomark et al., 2012"),
        *hos.FAMILY.features,
    ),
    sets={"hussain": ("mdf", "sg", "dr")},
    arguments=lambda b: zip(b.x),
)
# fmt: on


class WaveletFeatures(FeatureTransformer):
    """Energy, frequency and higher-order statistics of the coefficients in each wavelet band.

    Takes (n_windows, n_channels, n_times), or (n_windows, n_times) for one channel, and returns
    (n_windows, n_channels * n_bands * n_features). Each window loses its mean first. Detail dj
    covers fs / 2^(j + 1) to fs / 2^j, and packet pk the k-th of 2^level equal bands. "mnf" and
    "mdf" are mapped into those limits, so what leaks in from a neighbouring band counts at its
    mirror image. docs/features.md has each formula.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in hertz, needed for "mnf" and "mdf".
    wavelet : str or pywt.Wavelet
        Any that `get_wavelet` knows.
    level : int, optional
        By default the level whose lowest band ends near 30 Hz, or 4 without `fs`, but no deeper
        than the window supports. At most 32, or 12 for packets.
    method : {"dwt", "packet"}
        Octave bands, or packets of equal width.
    bands : str or sequence of str, optional
        Such as ("d2", "d3"), "a4" or "p3"; "approximation" is the lowest band and "details" the
        rest, at any level. By default all, from low to high.
    features : str, callable or a sequence of them
        "energy", "relative_energy", "rms", "mav", "entropy", "mnf", "mdf" and those of
        `HOSFeatures`, in any letter case; the sets "hussain" and "all"; or functions from one
        band's coefficients, of shape (n_coefficients,), to a number.
    extension : {"periodization", "symmetric"}
        With "periodization" and an orthogonal wavelet, the bands' energies add up to the window's.
        "symmetric", the default of MATLAB and PyWavelets, mirrors the edges and counts them again.
    spectrum_length : int
        Coefficients in each half-overlapping Hann segment of the spectra.
    n_fft, taper, smoothing
        As in `HOSFeatures`, counted in coefficients. Each level halves their number.
    channel_names : sequence of str, optional
        For the column names.

    See Also
    --------
    CWTFeatures, HOSFeatures, WaveletDenoiser, get_wavelet

    References
    ----------
    Hussain and Mamun (2012), "Effectiveness of the wavelet transform on the surface EMG to
    understand the muscle fatigue during walk".

    Examples
    --------
    >>> X = np.sin(2 * np.pi * 150 * np.arange(2000) / 1000)[None]
    >>> features = WaveletFeatures(fs=1000, wavelet="db45", bands="d2", features="mdf")
    >>> features.fit_transform(X).round().tolist(), features.get_feature_names_out().tolist()
    ([[150.0]], ['ch0_d2_mdf'])
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        wavelet: str | pywt.Wavelet = "db4",
        level: int | None = None,
        method: str = "dwt",
        bands: str | Sequence[str] | None = None,
        features: FeatureChoice = ("rms", "relative_energy"),
        extension: str = "periodization",
        spectrum_length: int = 128,
        n_fft: int | None = None,
        taper: str = "hann",
        smoothing: float = 0.51,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.fs = fs
        self.wavelet = wavelet
        self.level = level
        self.method = method
        self.bands = bands
        self.features = features
        self.extension = extension
        self.spectrum_length = spectrum_length
        self.n_fft = n_fft
        self.taper = taper
        self.smoothing = smoothing
        self.channel_names = channel_names

    def _plan(self, n_times: int) -> Plan:
        features = FAMILY.select(self.features)
        needs_fs = self.fs is not None or any(feature.unit == "Hz" for feature in features)
        fs = sampling_rate(self.fs) if needs_fs else 1.0
        wavelet = get_wavelet(self.wavelet)
        packets = choose("method", self.method, ["dwt", "packet"]) == "packet"
        extension = choose("extension", self.extension, subbands.EXTENSIONS)
        length = whole_number("spectrum_length", self.spectrum_length, minimum=4)
        level = self._level(n_times, wavelet, packets)
        layout = subbands.layout(level, packets=packets)
        whole = hos.HigherOrderSettings.checked(n_times, self.n_fft, self.taper, self.smoothing)
        chosen = {
            index: whole._replace(n_times=layout[index].n_coefficients(n_times, wavelet, extension))
            for index in self._selection([band.name for band in layout])
        }

        def compute_part(x: Floats) -> Floats:
            bands = subbands.decompose(centred(x), wavelet, level, extension, packets=packets)
            total = sum(map(sum_of_squares, bands), np.zeros(len(x)))
            sources = (_Band(bands[i], chosen[i], layout[i], total, fs, length) for i in chosen)
            return np.hstack([evaluate(features, source) for source in sources])

        def compute(x: Floats) -> Floats:
            parts = whole.in_parts(x) if any(feature.check for feature in features) else [x]
            return np.vstack([compute_part(part) for part in parts])

        columns = [_band_columns(features, layout[i].name, chosen[i]) for i in chosen]
        return Plan([column for band in columns for column in band], compute)

    def _level(self, n_times: int, wavelet: pywt.Wavelet, packets: bool) -> int:
        if self.level is None:
            wanted = 4 if self.fs is None else round(math.log2(self.fs / 62.5))
            return max(1, min(wanted, pywt.dwt_max_level(n_times, wavelet.dec_len)))
        level = whole_number("level", self.level, maximum=32)
        deepest = min(max(n_times.bit_length() - 1, 1), 12)
        if packets and level > deepest:
            raise EmgmlError(
                f"level={level} gives too many packets for {counted(n_times, 'sample')}. Use "
                f"at most {deepest}."
            )
        warn_if_too_deep(n_times, wavelet, level)
        return level

    def _selection(self, names: list[str]) -> list[int]:
        groups = {name: [index] for index, name in enumerate(names)}
        groups |= {"approximation": [0], "details": list(range(1, len(names)))}
        if self.bands is None:
            return list(range(len(names)))
        given = as_list("bands", self.bands)
        return [index for name in given for index in groups[choose("band", name, groups)]]


def _band_columns(
    features: Sequence[Feature[Any]], name: str, settings: hos.HigherOrderSettings
) -> list[FeatureColumn]:
    try:
        return columns_of(features, settings, [f"{name}_"])
    except EmgmlError as error:
        raise EmgmlError(
            f"Band {name} has {settings.n_times} coefficients. {error} Or leave that band out "
            "with `bands`."
        ) from None
