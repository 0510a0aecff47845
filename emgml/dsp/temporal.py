"""Time-domain measures of (n_rows, n_times) that need more than a line. Undefined gives 0."""

from typing import NamedTuple

import numpy as np

from emgml.dsp.safe import as_rows, centred, log_or_zero, ratio, sum_of_squares
from emgml.dsp.types import Floats


class Hudgins(NamedTuple):
    """The four sums that one pass over the samples gives."""

    area: Floats
    zero_crossings: Floats
    slope_changes: Floats
    waveform_length: Floats


def hudgins(x: Floats, threshold: float = 0.0) -> Hudgins:
    """Return the sums. Exact zeros are stepped over: [1, 0, -1] crosses once, [1, 0, 1] never."""
    from emgml.dsp import temporal_kernels

    return Hudgins(*temporal_kernels.hudgins(as_rows(x), float(threshold)))


def waveform_length(x: Floats) -> Floats:
    """Return the sum of the magnitudes of the steps."""
    steps = x[..., 1:] - x[..., :-1]
    return np.abs(steps, out=steps).sum(axis=-1)


def variance(x: Floats, ddof: int = 0) -> Floats:
    """Return the variance, which is exactly 0 for a constant or an empty row."""
    if not x.shape[-1]:
        return np.zeros(x.shape[:-1])
    return sum_of_squares(centred(x)) / max(x.shape[-1] - ddof, 1)


def rms(x: Floats) -> Floats:
    """Return the root mean square, of real or complex values."""
    return np.sqrt(sum_of_squares(x).real / max(x.shape[-1], 1))


def standardised_moment(x: Floats, order: int) -> Floats:
    """Return the skewness (order 3) or the kurtosis (order 4), without bias correction."""
    deviations = centred(x)
    z = ratio(deviations, rms(deviations)[..., None])
    return np.vecdot(z ** (order - 2), z * z) / x.shape[-1]


def log_detector(x: Floats) -> Floats:
    """Return the geometric mean magnitude, with a floor so that one exact zero cannot void it."""
    magnitudes = np.abs(x)
    mean = magnitudes.mean(axis=-1)
    return mean * np.exp(np.log(np.maximum(ratio(magnitudes, mean[:, None]), 1e-3)).mean(axis=-1))


def l_scale(x: Floats) -> Floats:
    """Return the second L-moment: half the mean distance between two samples."""
    n = x.shape[-1]
    below = np.arange(1.0, n)
    return np.vecdot(np.diff(np.sort(x)), below * (n - below)) / max(n * (n - 1), 1)


def mav_slopes(x: Floats, n_segments: int) -> Floats:
    """Return (n_rows, n_segments - 1): each segment's mean magnitude less the one before."""
    parts = np.array_split(np.abs(x), n_segments, axis=-1)
    return np.diff(np.stack([part.mean(axis=-1) for part in parts], axis=-1))


def mobility(x: Floats) -> Floats:
    """Return Hjorth's mobility, in radians per sample."""
    return np.sqrt(ratio(variance(np.diff(x)), variance(x)))


def tdpsd_moments(x: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the power-transformed moments m0, m2 and m4 of the TD-PSD descriptors."""
    steps = max(x.shape[-1] - 1, 1)
    m0, m2, m4 = (
        np.sqrt(sum_of_squares(np.diff(x, n=n)) / (steps if n else 1)) ** 0.1 / 0.1
        for n in range(3)
    )
    return m0, m2, m4


def whiten(x: Floats, order: int) -> Floats:
    """Return the prediction error of each row's own Burg model, for every sample."""
    from emgml.dsp.temporal_kernels import burg

    return burg(as_rows(centred(x)), order)[1]


def autoregression(x: Floats, order: int) -> Floats:
    """Return Burg's a_1..a_order, with x[n] = sum of a_k x[n - k] + error, the mean removed."""
    from emgml.dsp.temporal_kernels import burg

    a = burg(as_rows(centred(x)), order)[0]
    for m in range(1, order):
        a[:, :m] -= a[:, m, None] * a[:, m - 1 :: -1]
    return a


def cepstrum(a: Floats) -> Floats:
    """Return the first cepstral coefficients of the model that `autoregression` gave."""
    c = a.copy()
    for n in range(1, a.shape[-1]):
        c[:, n] += (c[:, :n] * a[:, n - 1 :: -1] * np.arange(1, n + 1)).sum(axis=-1) / (n + 1)
    return c


def sample_entropy(x: Floats, m: int, r: float) -> Floats:
    """Return the sample entropy, with a tolerance of `r` standard deviations.

    Without a match it is the log of the number of pairs, the greatest value that can be seen.
    """
    from emgml.dsp.temporal_kernels import template_matches

    short, long = template_matches(as_rows(x), m, r * np.sqrt(variance(x)))
    return _entropy_of_matches(short, long, x.shape[-1] - m)


def fuzzy_entropy(x: Floats, m: int, r: float) -> Floats:
    """Return the fuzzy entropy, with similarity exp(-(distance / (r standard deviations))^2)."""
    from emgml.dsp.temporal_kernels import fuzzy_matches

    scaled = as_rows(ratio(centred(x), r * np.sqrt(variance(x))[:, None]))
    n_templates = max(x.shape[-1] - m, 0)
    short, long = (fuzzy_matches(scaled, length, n_templates) for length in (m, m + 1))
    return _entropy_of_matches(short, long, n_templates)


def _entropy_of_matches(short: Floats, long: Floats, n_templates: int) -> Floats:
    ceiling = np.log(n_templates * (n_templates - 1) / 2) if n_templates > 1 else 0.0
    entropy = np.minimum(log_or_zero(short) - log_or_zero(long), ceiling)
    return np.where((short > 0) & (long > 0), entropy, ceiling)
