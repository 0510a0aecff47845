"""Features of the samples themselves."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from emgml.dsp import temporal
from emgml.dsp.safe import log_or_zero, ratio, sum_of_squares
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, counted
from emgml.features.base import FeatureTransformer, Plan
from emgml.features.table import MOST_ITEMS, Family, Feature, FeatureChoice, columns_of, evaluate
from emgml.options import positive_number, whole_number


class _TimeSettings(NamedTuple):
    n_times: int
    threshold: float
    wamp_threshold: float | None
    order: int
    mavs_segments: int
    entropy_length: int
    entropy_tolerance: float


@dataclass
class _Rows:
    """A block of rows, and what several features share."""

    x: Floats
    settings: _TimeSettings
    counts: bool

    @cached_property
    def hudgins(self) -> temporal.Hudgins:
        return temporal.hudgins(self.x, self.settings.threshold)

    # The compiled pass gives these two for free, but is not worth loading for them alone.
    @cached_property
    def area(self) -> Floats:
        return self.hudgins.area if self.counts else np.abs(self.x).sum(axis=-1)

    @cached_property
    def length(self) -> Floats:
        return self.hudgins.waveform_length if self.counts else temporal.waveform_length(self.x)

    @cached_property
    def dx(self) -> Floats:
        return np.diff(self.x)

    @cached_property
    def variance(self) -> Floats:
        return temporal.variance(self.x, ddof=1)

    @cached_property
    def ar(self) -> Floats:
        return temporal.autoregression(self.x, self.settings.order)

    @cached_property
    def m(self) -> dict[int, Floats]:
        return dict(zip((0, 2, 4), temporal.tdpsd_moments(self.x), strict=True))


def _willison(w: _Rows) -> Floats:
    given = w.settings.wamp_threshold
    threshold = 0.1 * np.sqrt(w.variance)[:, None] if given is None else given
    return (np.abs(w.dx) > threshold).sum(axis=-1)


def _orders(settings: _TimeSettings) -> range:
    return range(1, settings.order + 1)


def _slopes(settings: _TimeSettings) -> Sequence[object]:
    return range(1, settings.mavs_segments) if settings.mavs_segments > 2 else [""]


def _check_segments(settings: _TimeSettings) -> None:
    if settings.mavs_segments > settings.n_times:
        raise EmgmlError(
            f"mavs cannot cut {counted(settings.n_times, 'sample')} into {settings.mavs_segments} "
            "segments. Lower mavs_segments, or use longer windows."
        )


# fmt: off
FAMILY: Family[_Rows] = Family(
    features=(
        Feature("rms", "Root mean square", "U", "sqrt(mean(x^2))",
                lambda w: temporal.rms(w.x), positive=True, title="RMS",
                source="Phinyomark et al., 2012"),
        Feature("mav", "Mean absolute value", "U", "mean(abs(x))",
                lambda w: w.area / w.settings.n_times, positive=True,
                source="Phinyomark et al., 2012"),
        Feature("iemg", "Integrated EMG", "U", "sum(abs(x))",
                lambda w: w.area, positive=True, words="integrated EMG",
                source="Phinyomark et al., 2012"),
        Feature("energy", "Energy, or simple square integral", "U^2", "sum(x^2)",
                lambda w: sum_of_squares(w.x), positive=True, words="energy"),
        Feature("var", "Variance", "U^2", "sum((x - mean(x))^2) / (N - 1)",
                lambda w: w.variance, positive=True, source="Phinyomark et al., 2012"),
        Feature("std", "Standard deviation", "U", "sqrt(var)",
                lambda w: np.sqrt(w.variance), positive=True),
        Feature("wl", "Waveform length", "U", "sum(abs(dx))",
                lambda w: w.length, positive=True, source="Phinyomark et al., 2012"),
        Feature("zc", "Zero crossings", "count",
                "changes of sign of x, by a step of at least threshold",
                lambda w: w.hudgins.zero_crossings, positive=False, source="Hudgins et al., 1993"),
        Feature("ssc", "Slope sign changes", "count",
                "changes of sign of dx, with either slope at least threshold",
                lambda w: w.hudgins.slope_changes, positive=False, source="Hudgins et al., 1993"),
        Feature("wamp", "Willison amplitude", "count", "sum(abs(dx) > wamp_threshold)",
                _willison, positive=False, words="Willison amplitude",
                source="Phinyomark et al., 2012"),
        Feature("dasdv", "Difference absolute standard deviation", "U", "sqrt(mean(dx^2))",
                lambda w: temporal.rms(w.dx), positive=True, source="Phinyomark et al., 2012"),
        Feature("ld", "Log detector", "U", "exp(mean(ln(max(abs(x), mav / 1000))))",
                lambda w: temporal.log_detector(w.x), positive=True,
                source="Phinyomark et al., 2012"),
        Feature("mfl", "Maximum fractal length", "log U", "log10(sqrt(sum(dx^2)))",
                lambda w: log_or_zero(sum_of_squares(w.dx)) / np.log(100), positive=False),
        Feature("ls", "L-scale", "U", "mean(abs(x[i] - x[j])) / 2 over i < j",
                lambda w: temporal.l_scale(w.x), positive=True, words="L-scale"),
        Feature("msr", "Mean square root", "U^0.5", "mean(sqrt(abs(x)))",
                lambda w: np.sqrt(np.abs(w.x)).mean(axis=-1), positive=True),
        Feature("mavs", "MAV slope", "U", "mav of each segment - mav of the one before",
                lambda w: temporal.mav_slopes(w.x, w.settings.mavs_segments),
                positive=False, suffixes=_slopes, check=_check_segments, words="MAV slope",
                source="Hudgins et al., 1993"),
        Feature("activity", "Hjorth activity", "U^2", "mean((x - mean(x))^2)",
                lambda w: temporal.variance(w.x), positive=True, words="Hjorth activity",
                source="Hjorth, 1970"),
        Feature("mobility", "Hjorth mobility", "rad/sample", "sqrt(activity(dx) / activity(x))",
                lambda w: temporal.mobility(w.x), positive=True, words="Hjorth mobility",
                source="Hjorth, 1970"),
        Feature("complexity", "Hjorth complexity", "1", "mobility(dx) / mobility(x)",
                lambda w: ratio(temporal.mobility(w.dx), temporal.mobility(w.x)), positive=True,
                words="Hjorth complexity", source="Hjorth, 1970"),
        Feature("ar", "Autoregressive coefficients (Burg, mean removed)", "1",
                "a[k] in x[n] = sum(a[k] x[n - k]) + error, k = 1..order",
                lambda w: w.ar, positive=False, suffixes=_orders,
                words="autoregressive coefficients", source="Phinyomark et al., 2012"),
        Feature("cc", "Cepstral coefficients", "1",
                "c[n] = a[n] + sum(k c[k] a[n - k]) / n, k = 1..n-1",
                lambda w: temporal.cepstrum(w.ar), positive=False, suffixes=_orders,
                source="Phinyomark et al., 2012"),
        Feature("m0", "TD-PSD: amplitude", "log U", "ln(M0), M0 = 10 sum(x^2)^0.05",
                lambda w: log_or_zero(w.m[0]), positive=False, words="TD-PSD amplitude",
                source="Al-Timemy et al., 2016"),
        Feature("m2", "TD-PSD: second moment", "log U",
                "ln(abs(M0 - M2)), M2 = 10 (sum(dx^2) / (N - 1))^0.05",
                lambda w: log_or_zero(w.m[0] - w.m[2]), positive=False,
                words="TD-PSD second moment", source="Al-Timemy et al., 2016"),
        Feature("m4", "TD-PSD: fourth moment", "log U",
                "ln(abs(M0 - M4)), M4 = 10 (sum(ddx^2) / (N - 1))^0.05",
                lambda w: log_or_zero(w.m[0] - w.m[4]), positive=False,
                words="TD-PSD fourth moment", source="Al-Timemy et al., 2016"),
        Feature("sparseness", "TD-PSD: sparseness", "1", "ln(M0 / sqrt(abs((M0 - M2) (M0 - M4))))",
                lambda w: log_or_zero(ratio(w.m[0] ** 2, (w.m[0] - w.m[2]) * (w.m[0] - w.m[4])))
                / 2, positive=False, words="TD-PSD sparseness", source="Al-Timemy et al., 2016"),
        Feature("irf", "TD-PSD: irregularity factor", "1", "ln(M2 / sqrt(M0 M4))",
                lambda w: log_or_zero(ratio(w.m[2], np.sqrt(w.m[0] * w.m[4]))), positive=False,
                words="TD-PSD irregularity factor", source="Al-Timemy et al., 2016"),
        Feature("wlr", "TD-PSD: waveform length ratio", "1", "ln(sum(abs(dx)) / sum(abs(ddx)))",
                lambda w: log_or_zero(ratio(np.abs(w.dx).sum(-1), np.abs(np.diff(w.dx)).sum(-1))),
                positive=False, words="TD-PSD waveform length ratio",
                source="Al-Timemy et al., 2016"),
        Feature("sampen", "Sample entropy", "nat",
                "ln(B / A); B and A count the pairs among N - m templates that lie within r at "
                "lengths m and m + 1",
                lambda w: temporal.sample_entropy(
                    w.x, w.settings.entropy_length, w.settings.entropy_tolerance), positive=False,
                source="Richman and Moorman, 2000"),
        Feature("fuzzyen", "Fuzzy entropy", "nat",
                "as sampen, but each template loses its mean and a pair counts exp(-(d / r)^2)",
                lambda w: temporal.fuzzy_entropy(
                    w.x, w.settings.entropy_length, w.settings.entropy_tolerance), positive=False,
                source="Chen et al., 2007"),
    ),
    sets={
        "hudgins": ("mav", "zc", "ssc", "wl"),
        "du": ("iemg", "var", "wl", "zc", "ssc", "wamp"),
        "ls4": ("ls", "mfl", "msr", "wamp"),
        "tdar": ("mav", "zc", "ssc", "wl", "ar"),
        "hjorth": ("activity", "mobility", "complexity"),
        "tdpsd": ("m0", "m2", "m4", "sparseness", "irf", "wlr"),
    },
    arguments=lambda w: zip(w.x),
)
# fmt: on


class TimeFeatures(FeatureTransformer):
    """Amplitude, counts, models and entropies of the samples.

    Takes (n_windows, n_channels, n_times), or (n_windows, n_times) for one channel, and returns
    (n_windows, n_channels * n_columns). The samples are used as they are: an offset counts as
    amplitude and hides zero crossings, so band-pass first. docs/features.md has each formula.

    Parameters
    ----------
    features : str, callable or a sequence of them
        Names in any letter case, such as "rms", "wl", "ar" or "sampen"; the sets "hudgins", "du",
        "ls4", "tdar", "hjorth", "tdpsd" and "all"; or functions from one channel's window, of
        shape (n_times,), to a number.
    threshold : float
        The least step that counts in "zc" and "ssc", in the signal's unit.
    wamp_threshold : float, optional
        The step that "wamp" must exceed, in the signal's unit. By default a tenth of the
        window's standard deviation, which makes the count independent of amplitude.
    order : int
        The number of "ar" and "cc" coefficients. This and the next two can be at most 1,000.
    mavs_segments : int
        The number of segments that "mavs" compares.
    entropy_length : int
        The template length m of "sampen" and "fuzzyen".
    entropy_tolerance : float
        Their tolerance r, in standard deviations of the window.
    channel_names : sequence of str, optional
        For the column names.

    See Also
    --------
    FrequencyFeatures, CWTFeatures, WaveletFeatures, HOSFeatures, ReferenceCalibrator

    Examples
    --------
    >>> features = TimeFeatures(features=["hudgins", np.ptp], channel_names=["biceps"])
    >>> features.fit_transform([[1, 0, -1, 2]]).tolist()
    [[1.0, 2.0, 1.0, 5.0, 3.0]]
    >>> features.get_feature_names_out().tolist()
    ['biceps_mav', 'biceps_zc', 'biceps_ssc', 'biceps_wl', 'biceps_ptp']
    """

    # The default set is so quick that the Python work for each block would show.
    _block_samples = 2**17

    def __init__(
        self,
        *,
        features: FeatureChoice = "hudgins",
        threshold: float = 0.0,
        wamp_threshold: float | None = None,
        order: int = 4,
        mavs_segments: int = 2,
        entropy_length: int = 2,
        entropy_tolerance: float = 0.2,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.features = features
        self.threshold = threshold
        self.wamp_threshold = wamp_threshold
        self.order = order
        self.mavs_segments = mavs_segments
        self.entropy_length = entropy_length
        self.entropy_tolerance = entropy_tolerance
        self.channel_names = channel_names

    def _plan(self, n_times: int) -> Plan:
        features = FAMILY.select(self.features)
        wamp = self.wamp_threshold
        settings = _TimeSettings(
            n_times,
            positive_number("threshold", self.threshold, allow_zero=True),
            None if wamp is None else positive_number("wamp_threshold", wamp, allow_zero=True),
            whole_number("order", self.order, maximum=MOST_ITEMS),
            whole_number("mavs_segments", self.mavs_segments, minimum=2, maximum=MOST_ITEMS),
            whole_number("entropy_length", self.entropy_length, maximum=MOST_ITEMS),
            positive_number("entropy_tolerance", self.entropy_tolerance),
        )
        counts = any(feature.name in ("zc", "ssc") for feature in features)
        return Plan(
            columns_of(features, settings), lambda x: evaluate(features, _Rows(x, settings, counts))
        )
