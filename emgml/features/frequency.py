"""Features of the power spectrum."""

import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emgml.dsp import spectral
from emgml.dsp.safe import entropy, ratio
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.features.base import FeatureTransformer, Plan
from emgml.features.table import Family, Feature, FeatureChoice, as_list, columns_of, evaluate
from emgml.options import choose, positive_number, sampling_rate

FrequencyRange = tuple[float, float]

_DEFAULT_BANDS = ((20.0, 50.0), (50.0, 100.0), (100.0, 200.0), (200.0, 450.0))


class _Spectra(NamedTuple):
    """The spectra of a block of rows, with the bands and the split in hertz."""

    spectrum: spectral.Spectrum
    bands: list[FrequencyRange]
    split: float


def _band_powers(s: _Spectra) -> Floats:
    return np.column_stack([spectral.band_power(s.spectrum, *band) for band in s.bands])


def _band_names(bands: list[FrequencyRange]) -> list[str]:
    if not bands:
        raise EmgmlError("No default band fits this rate and range. Give bands in hertz.")
    return [f"_{low:g}-{high:g}Hz" for low, high in bands]


# fmt: off
FAMILY: Family[_Spectra] = Family(
    features=(
        Feature("mnf", "Mean frequency", "Hz", "sum(f P) / sum(P)",
                lambda s: spectral.mean_frequency(s.spectrum), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("mdf", "Median frequency", "Hz",
                "the f that halves sum(P), interpolated within its bin",
                lambda s: spectral.median_frequency(s.spectrum), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("pkf", "Peak frequency", "Hz", "the f of the greatest P",
                lambda s: spectral.peak_frequency(s.spectrum), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("ttp", "Total power", "U^2", "sum(P)",
                lambda s: spectral.moment(s.spectrum, 0), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("mnp", "Mean power", "U^2", "mean(P)",
                lambda s: s.spectrum.power.mean(axis=-1), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("band_power", "Power in each of bands", "U^2", "sum(P) over the band",
                _band_powers, positive=True, suffixes=_band_names, words="band power"),
        Feature("relative_band_power", "Share of each of bands", "1", "band_power / ttp",
                lambda s: ratio(_band_powers(s), spectral.moment(s.spectrum, 0)[:, None]),
                positive=True, suffixes=_band_names, words="relative band power"),
        Feature("fr", "Frequency ratio", "1", "sum(P) below split / sum(P) above split",
                lambda s: ratio(spectral.band_power(s.spectrum, 0, s.split),
                                spectral.band_power(s.spectrum, s.split, np.inf)), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("sm1", "First spectral moment", "U^2 Hz", "sum(f P)",
                lambda s: spectral.moment(s.spectrum, 1), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("sm2", "Second spectral moment", "U^2 Hz^2", "sum(f^2 P)",
                lambda s: spectral.moment(s.spectrum, 2), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("sm3", "Third spectral moment", "U^2 Hz^3", "sum(f^3 P)",
                lambda s: spectral.moment(s.spectrum, 3), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("bandwidth", "Spread about the mean frequency", "Hz",
                "sqrt(sum((f - mnf)^2 P) / sum(P))",
                lambda s: spectral.bandwidth(s.spectrum), positive=True, words="bandwidth"),
        Feature("spectral_entropy", "Spectral entropy, from 0 to 1", "1",
                "-sum(p ln(p)) / ln(bins), p = P / sum(P)",
                lambda s: entropy(s.spectrum.power), positive=False, words="spectral entropy"),
        Feature("dimitrov", "Dimitrov's fatigue index", "Hz^-6",
                "sum(P / f) / sum(f^5 P), from 8 to 500 Hz",
                lambda s: spectral.dimitrov_index(s.spectrum), positive=True,
                words="Dimitrov's fatigue index", source="Dimitrov et al., 2006"),
    ),
    sets={"fatigue": ("mnf", "mdf", "dimitrov"), "moments": ("ttp", "sm1", "sm2", "sm3")},
    arguments=lambda s: ((s.spectrum.frequencies, power) for power in s.spectrum.power),
)
# fmt: on


class FrequencyFeatures(FeatureTransformer):
    """Characteristic frequencies, powers and shape of each window's power spectrum.

    Takes (n_windows, n_channels, n_times), or (n_windows, n_times) for one channel, and returns
    (n_windows, n_channels * n_columns). The mean is removed first, and the bins of the spectrum
    add up to the variance. docs/features.md has each formula.

    Parameters
    ----------
    fs : float
        Sampling rate in hertz.
    features : str, callable or a sequence of them
        Names in any letter case, such as "mnf", "mdf", "band_power" or "dimitrov"; the sets
        "fatigue", "moments" and "all"; or functions from (frequencies, power), both of shape
        (n_bins,), to a number.
    bands : sequence of (low, high), optional
        In hertz, for "band_power" and "relative_band_power". If neither is among `features`,
        giving `bands` adds "band_power" at the end. A bin on an edge is shared out, so no band is
        empty. By default 20-50, 50-100, 100-200 and 200-450 Hz, as far as `fs` allows.
    split : float, optional
        The frequency in hertz between the two sides of "fr". By default 100 Hz or, if that is
        not in the lower half of the spectrum, its middle.
    frequency_range : (low, high), optional
        The part of the spectrum, in hertz, that every feature sees. By default all of it.
    taper : {"tukey", "hann", "hamming", "boxcar"}
        "tukey" fades only the outer eighths, so it stops leakage and still uses most samples.
    segment : float, optional
        Average the spectra of half-overlapping segments this many seconds long (Welch's
        method). By default the window is one segment.
    channel_names : sequence of str, optional
        For the column names.

    See Also
    --------
    TimeFeatures, CWTFeatures, fatigue_trend

    Examples
    --------
    >>> X = 1 + np.sin(2 * np.pi * 100 * np.arange(500) / 1000)[None]
    >>> features = FrequencyFeatures(fs=1000, bands=[(50, 150)])
    >>> features.fit_transform(X).round(1).tolist()
    [[100.0, 100.0, 0.5]]
    >>> features.get_feature_names_out().tolist()
    ['ch0_mnf', 'ch0_mdf', 'ch0_band_power_50-150Hz']
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        features: FeatureChoice = ("mnf", "mdf"),
        bands: Sequence[Sequence[float]] | None = None,
        split: float | None = None,
        frequency_range: Sequence[float] | None = None,
        taper: str = "tukey",
        segment: float | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.fs = fs
        self.features = features
        self.bands = bands
        self.split = split
        self.frequency_range = frequency_range
        self.taper = taper
        self.segment = segment
        self.channel_names = channel_names

    def _plan(self, n_times: int) -> Plan:
        fs = sampling_rate(self.fs)
        features = FAMILY.select(self.features)
        if self.bands is not None and not any(f.suffixes is _band_names for f in features):
            features += FAMILY.select("band_power")
        whole = limits = (0.0, fs / 2)
        if self.frequency_range is not None:
            limits = _band("frequency_range", self.frequency_range, whole)
        bands, split = self._bands(limits), self._split(limits)
        taper = choose("taper", self.taper, spectral.TAPERS)
        segment = None if self.segment is None else segment_samples(self.segment, fs)

        def compute(x: Floats) -> Floats:
            spectrum = spectral.power_spectrum(x, fs, taper=taper, segment=segment)
            seen = spectrum if limits == whole else spectrum.within(*limits)
            return evaluate(features, _Spectra(seen, bands, split))

        return Plan(columns_of(features, bands), compute)

    def _bands(self, limits: FrequencyRange) -> list[FrequencyRange]:
        if self.bands is not None:
            return [_band("Each of bands", band, limits) for band in as_list("bands", self.bands)]
        clipped = [(max(low, limits[0]), min(high, limits[1])) for low, high in _DEFAULT_BANDS]
        return [(low, high) for low, high in clipped if low < high]

    def _split(self, limits: FrequencyRange) -> float:
        low, high = limits
        if self.split is None:
            return 100.0 if low < 100 < (low + high) / 2 else (low + high) / 2
        if not low < positive_number("split", self.split) < high:
            raise EmgmlError(f"split must lie between {low:g} and {high:g} Hz, not {self.split}.")
        return float(self.split)


def segment_samples(seconds: Any, fs: float) -> int:
    """Return the `segment` argument in samples."""
    samples = round(min(positive_number("segment", seconds) * fs, sys.maxsize))
    if samples < 4:
        raise EmgmlError(
            f"A segment of {seconds} s has under 4 samples at {fs:g} Hz. Give a longer one."
        )
    return samples


def _band(what: str, band: Any, limits: FrequencyRange) -> FrequencyRange:
    edges = as_list(what, band)
    if len(edges) == 2:
        low, high = (positive_number("A band's edge", edge, allow_zero=True) for edge in edges)
        if limits[0] <= low < high <= limits[1]:
            return low, high
    raise EmgmlError(
        f"{what} must be a pair (low, high) with {limits[0]:g} <= low < high <= {limits[1]:g} Hz, "
        f"not {band!r}. No band can pass half the sampling rate."
    )
