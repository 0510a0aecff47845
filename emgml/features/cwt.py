"""Features of each scale of the continuous wavelet transform."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from emgml.dsp import spectral
from emgml.dsp.cwt import FilterBank, default_frequencies
from emgml.dsp.mothers import WaveletLike
from emgml.dsp.safe import centred, ratio, sum_of_squares
from emgml.dsp.types import Floats
from emgml.features.base import FeatureTransformer, Plan
from emgml.features.frequency import segment_samples
from emgml.features.table import Family, Feature, FeatureChoice, as_list, columns_of, evaluate
from emgml.options import sampling_rate

_FROM_ENERGY = ("rms", "energy", "relative_energy")


@dataclass
class _Scale:
    """A block of rows at one scale. The coefficients `w` are left out if no feature needs them."""

    energy: Floats
    n_times: int
    w: Any = None
    fs: float = 1.0
    segment: int | None = None

    @cached_property
    def spectrum(self) -> spectral.Spectrum:
        return spectral.power_spectrum(self.w.real, self.fs, taper="hann", segment=self.segment)


# fmt: off
FAMILY: Family[_Scale] = Family(
    features=(
        Feature("rms", "Root mean square", "U", "sqrt(mean(abs(W)^2))",
                lambda s: np.sqrt(s.energy / s.n_times), positive=True),
        Feature("mnf", "Mean frequency", "Hz", "sum(f P) / sum(P)",
                lambda s: spectral.mean_frequency(s.spectrum), positive=True),
        Feature("mdf", "Median frequency", "Hz",
                "the f that halves sum(P), interpolated within its bin",
                lambda s: spectral.median_frequency(s.spectrum), positive=True),
        Feature("energy", "Energy", "U^2", "sum(abs(W)^2)",
                lambda s: s.energy, positive=True),
        Feature("relative_energy", "Share of the energy", "1", "energy / its sum over the scales",
                lambda s: s.energy, positive=True, shared_out=True),
    ),
    sets={"kilby": ("rms", "mnf", "mdf")},
    arguments=lambda s: zip(s.w),
)
# fmt: on


class CWTFeatures(FeatureTransformer):
    """Amplitude and frequency at each scale of the continuous wavelet transform.

    Takes (n_windows, n_channels, n_times), or (n_windows, n_times) for one channel, and returns
    (n_windows, n_channels * n_scales * n_features). Each window loses its mean and goes through
    `cwt`. docs/features.md has each formula.

    Parameters
    ----------
    fs : float
        Sampling rate in hertz. Not needed with `scales` and no feature in hertz.
    wavelet : str, pywt.Wavelet or pywt.ContinuousWavelet
        "morl", "mexh", a complex Morlet such as "cmor1.5-1.0", or a discrete wavelet.
    scales : sequence of float, optional
        In samples, so their bands move with `fs`. At most 1,000 scales or frequencies.
    frequencies : sequence of float, optional
        Pseudo-frequencies in hertz, instead of `scales`. With neither: 25, 35, 50, 70, 100, 140,
        200, 280 and 400 Hz, up to 0.45 of `fs`.
    features : str, callable or a sequence of them
        "rms", "mnf", "mdf", "energy" and "relative_energy", in any letter case; the sets "kilby"
        and "all"; or functions from one scale's coefficients, of shape (n_times,), to a number.
    segment : float
        "mnf" and "mdf" come from the mean spectrum of half-overlapping Hann segments this many
        seconds long. A shorter window is one segment.
    channel_names : sequence of str, optional
        For the column names.

    See Also
    --------
    cwt, pseudo_frequencies, WaveletFeatures, plot_scalogram

    References
    ----------
    Kilby and Gholam Hosseini, "Extracting effective features of SEMG using continuous wavelet
    transform", use scales 8, 16, 32, 64 and 128 on 2 s at 2,048 Hz.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(3, 4096))
    >>> features = CWTFeatures(fs=2048, scales=(8, 16, 32, 64, 128))
    >>> features.fit_transform(X).shape
    (3, 15)
    >>> features.get_feature_names_out()[2:4].tolist()
    ['ch0_scale8_mdf', 'ch0_scale16_rms']
    """

    # A padded spectrum is twice the size of its window, so smaller blocks stay in the cache.
    _block_samples = 2**15

    def __init__(
        self,
        *,
        fs: float | None = None,
        wavelet: WaveletLike = "morl",
        scales: Sequence[float] | None = None,
        frequencies: Sequence[float] | None = None,
        features: FeatureChoice = ("rms", "mnf", "mdf"),
        segment: float = 0.5,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.fs = fs
        self.wavelet = wavelet
        self.scales = scales
        self.frequencies = frequencies
        self.features = features
        self.segment = segment
        self.channel_names = channel_names

    def _plan(self, n_times: int) -> Plan:
        features = FAMILY.select(self.features)
        in_hertz = any(feature.unit == "Hz" for feature in features)
        needs_fs = in_hertz or self.scales is None or self.fs is not None
        fs = sampling_rate(self.fs) if needs_fs else 1.0
        segment = segment_samples(self.segment, fs) if in_hertz else None
        frequencies = self.frequencies
        for what, given in (("scales", self.scales), ("frequencies", frequencies)):
            if given is not None:
                as_list(what, given)
        if self.scales is None and frequencies is None:
            frequencies = default_frequencies(fs)
        bank = FilterBank(n_times, self.wavelet, self.scales, frequencies, fs)
        if self.scales is None:
            prefixes = [f"{hertz:g}Hz_" for hertz in as_list("frequencies", frequencies)]
        else:
            prefixes = [f"scale{scale:g}_" for scale in bank.scales]
        shares = [feature.shared_out for feature in features]
        from_energy = all(feature.name in _FROM_ENERGY for feature in features)

        def compute(x: Floats) -> Floats:
            x = centred(x)
            if from_energy:
                values = evaluate(features, _Scale(bank.energies(x).ravel(), n_times))
                values = values.reshape(len(x), -1, len(features))
            else:
                scales = (
                    _Scale(sum_of_squares(w).real, n_times, w, fs, segment) for w in bank.apply(x)
                )
                values = np.stack([evaluate(features, scale) for scale in scales], axis=1)
            if any(shares):
                values[..., shares] = ratio(values, values.sum(axis=1, keepdims=True))[..., shares]
            return values.reshape(len(x), -1)

        return Plan(columns_of(features, prefixes=prefixes), compute)
