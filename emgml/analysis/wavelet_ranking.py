"""Which wavelet denoises a recording best."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from emgml.analysis.denoising import active_and_rest, apply_denoisers, channel_denoisers, variances
from emgml.dsp.types import Floats
from emgml.dsp.wavelets import expand_wavelets
from emgml.errors import EmgmlError, warn
from emgml.io.recording import Recording
from emgml.options import choose, whole_number
from emgml.preprocessing.denoise import WaveletDenoiser
from emgml.segments.inputs import as_recording

PAPER_WAVELETS = ("db1-db14", "db45", "sym4", "sym5", "dmey")

# Each measure's label, with {unit} for the recording's. Only for "mse" is smaller better.
MEASURES = {
    "snr_gain": "Gain in SNR under added noise (dB)",
    "rms_difference": "RMS of raw minus denoised ({unit})",
    "snr": "Variance of raw over denoised (dB)",
    "rms": "RMS of denoised ({unit})",
    "power": "Power of denoised ({unit}²)",
    "std": "Standard deviation of denoised ({unit})",
    "mse": "Mean square of raw minus denoised ({unit}²)",
    "contraction_over_baseline": "Contraction over baseline (dB)",
}


def _decibels(top: Floats, bottom: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(top / bottom)


def _mean_square(data: Floats) -> Floats:
    return np.nanmean(data**2, axis=-1)


def _live_channels(recording: Recording, denoiser: WaveletDenoiser) -> Recording:
    """Leave out flat and empty channels, for which no ratio exists."""
    live = np.flatnonzero(variances(recording) > 0)
    if not len(live):
        raise EmgmlError(f"Every channel of {recording.name} is flat or empty. Check its channels.")
    dead = [name for i, name in enumerate(recording.channels) if i not in live]
    if dead:
        warn(f"Flat or empty channels are left out of the ranking: {', '.join(dead)}.")
    if np.size(denoiser.noise) > 1:
        denoiser._plan(*recording.data.shape)
        denoiser.set_params(noise=np.ravel(denoiser.noise)[live].tolist())
    return replace(
        recording,
        data=np.where(np.isfinite(recording.data[live]), recording.data[live], np.nan),
        channels=[recording.channels[i] for i in live],
        units=[recording.units[i] for i in live],
    )


def rank_wavelets(
    recording: Recording | ArrayLike,
    *,
    fs: float | None = None,
    wavelets: Iterable[str] = PAPER_WAVELETS,
    denoiser: WaveletDenoiser | None = None,
    rank_by: str = "snr_gain",
    added_snr: float = 5.0,
    seed: int = 0,
    progress: Callable[[str, int, int], None] | None = None,
) -> pd.DataFrame:
    """Denoise a recording with each wavelet, and rank them.

    Only "snr_gain" compares the result with a known signal. The papers' measures can be won by
    doing harm or nothing: returning zeros wins "rms_difference" and "snr" (Hussain et al. 2009),
    and returning the input wins "rms", "power", "std" and "mse" (Sharma and Veer 2016).

    Parameters
    ----------
    recording : Recording or array of shape (n_channels, n_times) or (n_times,)
        No transform crosses a gap.
    fs : float, optional
        Sampling rate in hertz, needed for an array.
    wavelets : iterable of str
        Names, families ("sym") or ranges ("db1-db14"). By default those of the papers.
    denoiser : WaveletDenoiser, optional
        Everything but the wavelet. Noise that it learns is learnt afresh, from this recording.
    rank_by : str
        The column that orders the rows: least first for "mse", else greatest first.
    added_snr : float
        Decibels of each channel's variance over that of the white noise added for "snr_gain".
    seed : int
        Seed of that noise, which is the same for every wavelet.
    progress : callable, optional
        Called with (stage, done, total).

    Returns
    -------
    DataFrame
        One row for each wavelet, best first: rank, wavelet, and these means over channels, with
        x raw and y denoised. ``attrs`` holds "rank_by" and "unit".

        - snr_gain: added noise's power over the error that remains after denoising, in dB.
        - rms_difference, mse: root mean square and mean square of x - y.
        - snr: 10 log10(var x / var y).
        - rms, power, std: root mean square, mean square and standard deviation of y.
        - contraction_over_baseline: y's variance in bursts over that at rest, in dB
          (Jamaluddin et al.). NaN if the recording has no rest; infinite if y is zero there.

    Examples
    --------
    >>> x = np.sin(0.4 * np.arange(4000))
    >>> rank_wavelets(x, fs=1000, wavelets=["haar", "db8"])["wavelet"].tolist()
    ['db8', 'haar']
    """
    names, rank_by = expand_wavelets(wavelets), choose("measure", rank_by, MEASURES)
    if not names:
        raise EmgmlError("There is no wavelet to rank. Give at least one, such as 'db4'.")
    if not (isinstance(added_snr, Real) and abs(float(added_snr)) <= 100):
        raise EmgmlError(f"added_snr must be from -100 to 100 decibels, not {added_snr!r}.")
    if not isinstance(denoiser, WaveletDenoiser | None):
        raise EmgmlError(f"denoiser must be a WaveletDenoiser or None, not {denoiser!r}.")
    template = WaveletDenoiser() if denoiser is None else clone(denoiser)
    raw = _live_channels(as_recording(recording, fs), template)
    active, rest = active_and_rest(raw)
    if rank_by == "contraction_over_baseline" and not (active.any() and rest.any()):
        raise EmgmlError(
            f"No rest beside a contraction was found in {raw.name}, so it has no baseline. Rank "
            "by another measure, such as snr_gain."
        )
    before = variances(raw)
    added = np.random.default_rng(whole_number("seed", seed, minimum=0)).normal(size=raw.data.shape)
    added *= np.sqrt(before[:, None]) * 10 ** (-added_snr / 20)
    noisy = replace(raw, data=raw.data + added)
    error_before = _mean_square(noisy.data - raw.data)

    rows = []
    for done, name in enumerate(names, 1):
        template.set_params(wavelet=name)
        denoised, recovered = (
            apply_denoisers(source, channel_denoisers(source, template, rest))
            for source in (raw, noisy)
        )
        error, power = _mean_square(raw.data - denoised.data), _mean_square(denoised.data)
        after = variances(denoised)
        measures = {
            "snr_gain": _decibels(error_before, _mean_square(recovered.data - raw.data)),
            "rms_difference": np.sqrt(error),
            "snr": _decibels(before, after),
            "rms": np.sqrt(power),
            "power": power,
            "std": np.sqrt(after),
            "mse": error,
            "contraction_over_baseline": _decibels(
                variances(denoised, active), variances(denoised, rest)
            ),
        }
        rows.append({"wavelet": name, **{key: _mean(value) for key, value in measures.items()}})
        if progress:
            progress("Ranking wavelets", done, len(names))
    table = pd.DataFrame(rows).sort_values(
        rank_by, ascending=rank_by == "mse", kind="stable", ignore_index=True
    )
    table.insert(0, "rank", table.index + 1)
    units = set(raw.units)
    table.attrs.update(rank_by=rank_by, unit=units.pop() if len(units) == 1 else "mixed units")
    return table


def _mean(values: Floats) -> float:
    """Return the mean over the channels that have a value."""
    known = values[~np.isnan(values)].tolist()
    return sum(known) / len(known) if known else math.nan
