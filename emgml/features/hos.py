"""Higher-order statistics as features."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from emgml.dsp import hinich, hos
from emgml.dsp.safe import entropy
from emgml.dsp.spectral import TAPERS
from emgml.dsp.temporal import standardised_moment
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, warn_once
from emgml.features.base import FeatureTransformer, Plan
from emgml.features.table import Family, Feature, FeatureChoice, columns_of, evaluate
from emgml.options import choose


class HigherOrderSettings(NamedTuple):
    """How to estimate higher-order statistics from records of one length."""

    n_times: int
    n_fft: int | None
    taper: str
    smoothing: float

    @classmethod
    def checked(cls, n_times: int, n_fft: Any, taper: Any, smoothing: Any) -> Self:
        """Check a user's arguments."""
        length = None if n_fft is None else hos.checked_n_fft(n_fft)
        taper = choose("taper", taper, TAPERS)
        return cls(n_times, length, taper, hinich.checked_smoothing(smoothing))

    def segment(self) -> int | None:
        """Return the bispectrum's segment length, or None if no default fits."""
        if self.n_fft is None and self.n_times < 2 * hos.SHORTEST_SEGMENT:
            warn_once(
                f"Records of under {2 * hos.SHORTEST_SEGMENT} samples are too short for a "
                "bispectrum, so its features are 0. Use longer windows."
            )
            return None
        return hos.segment_length(self.n_times, self.n_fft)

    def tiling(self) -> hinich.Tiling:
        """Return the cells of Hinich's tests."""
        return hinich.tiling(self.n_times, self.n_fft, self.smoothing)

    def check_linearity(self) -> None:
        """Raise if the linearity test cannot be made."""
        if problem := self.tiling().linearity_problem():
            raise EmgmlError(problem)

    def in_parts(self, x: Floats) -> list[Floats]:
        """Split a block of rows so that its bispectra take little memory."""
        return hos.in_parts(x, min(self.n_fft or 256, self.n_times))


@dataclass
class HigherOrder:
    """A block of records, and what several features share."""

    x: Floats
    settings: HigherOrderSettings

    def _points(self, estimate: Any) -> np.ndarray:
        n_fft = self.settings.segment()
        return estimate(self.x, n_fft, self.settings.taper) if n_fft else np.zeros((len(self.x), 1))

    @cached_property
    def bispectrum(self) -> Floats:
        return np.abs(self._points(hos.principal_bispectrum))

    @cached_property
    def bicoherence(self) -> Floats:
        return self._points(hos.principal_bicoherence)

    @cached_property
    def z(self) -> Floats:
        return hinich.cell_statistics(self.x, self.settings.tiling())


def _dr(h: HigherOrder) -> Floats:
    estimated, theoretical, _ = hinich.linearity(h.z.compress(h.settings.tiling().full, axis=-1))
    return estimated - theoretical


_segment, _tiling = HigherOrderSettings.segment, HigherOrderSettings.tiling

# fmt: off
FAMILY: Family[HigherOrder] = Family(
    features=(
        Feature("skewness", "Skewness", "1", "mean(z^3), z = x scaled to mean 0 and variance 1",
                lambda h: standardised_moment(h.x, 3), positive=False),
        Feature("kurtosis", "Kurtosis, 3 for Gaussian noise", "1", "mean(z^4)",
                lambda h: standardised_moment(h.x, 4), positive=True, words="kurtosis"),
        Feature("sg", "Hussain's measure of non-Gaussianity", "1", "sum(b)",
                lambda h: h.bicoherence.sum(axis=-1), positive=True, check=_segment,
                words="Hussain's measure of non-Gaussianity", source="Hussain et al., 2009"),
        Feature("mean_bicoherence", "Mean bicoherence", "1", "mean(b)",
                lambda h: h.bicoherence.mean(axis=-1), positive=True, check=_segment),
        Feature("peak_bicoherence", "Peak bicoherence", "1", "max(b)",
                lambda h: h.bicoherence.max(axis=-1), positive=True, check=_segment),
        Feature("bispectral_entropy", "Bispectral entropy, from 0 to 1", "1",
                "-sum(p ln(p)) / ln(points), p = abs(B) / sum(abs(B))",
                lambda h: entropy(h.bispectrum), positive=False, check=_segment,
                words="bispectral entropy"),
        Feature("hinich", "Hinich's Gaussianity statistic", "1", "sum(Z)",
                lambda h: h.z.sum(axis=-1), positive=True, check=_tiling,
                words="Hinich's Gaussianity statistic", source="Hinich, 1982"),
        Feature("hinich_pvalue", "Its p-value", "1", "P(chi-square(2 cells) > sum(Z))",
                lambda h: hinich.gaussianity_pvalue(h.z), positive=False, check=_tiling,
                words="Hinich's Gaussianity p-value", source="Hinich, 1982"),
        Feature("dr", "Hinich's linearity measure", "1",
                "IQR(Z) - IQR(non-central chi-square(2, max(mean(Z) - 2, 0))), over full cells",
                _dr, positive=False, check=HigherOrderSettings.check_linearity,
                words="Hinich's linearity measure", source="Hinich, 1982"),
    ),
    sets={"hussain": ("sg", "dr"), "moments": ("skewness", "kurtosis")},
    arguments=lambda h: zip(h.x),
)
# fmt: on


class HOSFeatures(FeatureTransformer):
    """Moments, bicoherence and Hinich's tests: how far a window is from Gaussian noise.

    Takes (n_windows, n_channels, n_times), or (n_windows, n_times) for one channel, and returns
    (n_windows, n_channels * n_features). No feature depends on amplitude or offset. All but the
    moments depend on the number of segments, so compare only windows of one length.
    docs/features.md has each formula.

    Parameters
    ----------
    features : str, callable or a sequence of them
        "skewness", "kurtosis", "sg", "mean_bicoherence", "peak_bicoherence",
        "bispectral_entropy", "hinich", "hinich_pvalue" and "dr", in any letter case; the sets
        "hussain", "moments" and "all"; or functions from one channel's window, of shape
        (n_times,), to a number. The bicoherence needs two segments, and Hinich's tests 128 samples.
    n_fft : int, optional
        Samples in a segment. By default it suits the window, as in `bicoherence` and `hinich_test`.
    taper : {"hann", "hamming", "tukey", "boxcar"}
        For the bispectrum and bicoherence. Hussain et al. use Hamming in 2009 and Hann in 2012.
        Hamming leaks into the stop band of a filtered signal, where it shows as false coupling.
    smoothing : float
        As in `hinich_test`.
    channel_names : sequence of str, optional
        For the column names.

    See Also
    --------
    bispectrum, bicoherence, hinich_test, WaveletFeatures

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(3, 2, 1024))
    >>> HOSFeatures(n_fft=256, features=("sg", "dr")).fit_transform(X).shape
    (3, 4)
    """

    # A bispectrum is larger than its window, so smaller blocks stay in the cache.
    _block_samples = 2**15

    def __init__(
        self,
        *,
        features: FeatureChoice = (
            "skewness",
            "kurtosis",
            "sg",
            "peak_bicoherence",
            "bispectral_entropy",
        ),
        n_fft: int | None = None,
        taper: str = "hann",
        smoothing: float = 0.51,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.features = features
        self.n_fft = n_fft
        self.taper = taper
        self.smoothing = smoothing
        self.channel_names = channel_names

    def _plan(self, n_times: int) -> Plan:
        features = FAMILY.select(self.features)
        settings = HigherOrderSettings.checked(n_times, self.n_fft, self.taper, self.smoothing)

        def compute(x: Floats) -> Floats:
            parts = (HigherOrder(part, settings) for part in settings.in_parts(x))
            return np.vstack([evaluate(features, part) for part in parts])

        return Plan(columns_of(features, settings), compute)
