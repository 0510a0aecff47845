"""Which wavelet denoises a recording best."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from emgml.analysis.denoising import (
    active_and_rest,
    apply_denoisers,
    channel_denoisers,
    own_denoiser,
    variances,
)
from emgml.analysis.quality import warn_of_faults
from emgml.display import progress_of
from emgml.dsp.safe import ratio
from emgml.dsp.types import Floats
from emgml.dsp.wavelets import expand_wavelets
from emgml.errors import EmgmlError, warn
from emgml.io.recording import Recording
from emgml.options import choose, whole_number
from emgml.preprocessing.denoise import WaveletDenoiser, check_arguments
from emgml.segments.spans import Samples, as_recording
from emgml.workers import Progress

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
# The decibels in a tenfold value of each measure that is not itself in decibels.
_DECIBELS = {"rms_difference": 20, "rms": 20, "std": 20, "power": 10, "mse": 10}
# A lead of fewer decibels than this is of no use, however certain.
_LEAST_LEAD = 0.1
_PARTS = 20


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
        denoiser.set_params(noise=np.ravel(denoiser.noise)[live].tolist())
    return replace(
        recording,
        data=np.where(np.isfinite(recording.data[live]), recording.data[live], np.nan),
        channels=[recording.channels[i] for i in live],
        units=[recording.units[i] for i in live],
    )


def rank_wavelets(
    recording: Samples,
    *,
    fs: float | None = None,
    wavelets: Iterable[str] = PAPER_WAVELETS,
    denoiser: WaveletDenoiser | None = None,
    rank_by: str = "snr_gain",
    added_snr: float = 5.0,
    seed: int = 0,
    progress: Progress | bool | None = None,
) -> pd.DataFrame:
    """Denoise a recording with each wavelet, and rank them.

    Only "snr_gain" compares the result with a known signal. The papers' measures can be won by
    doing harm or nothing: returning zeros wins "rms_difference" and "snr" (Hussain et al. 2009),
    and returning the input wins "rms", "power", "std" and "mse" (Sharma and Veer 2016).

    There is a warning if the best wavelet ties with others: its lead is under 0.1 dB or, for
    "snr_gain", under two standard errors. Serious faults, such as a rectified signal, give one too.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        No transform crosses a gap.
    fs : float, optional
        Sampling rate in hertz, if `recording` does not state it.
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
    progress : bool or callable, optional
        True shows a bar. A function is called with (stage, done, total).

    Returns
    -------
    DataFrame
        One row for each wavelet, best first: rank, wavelet, and these means over channels, with
        x raw and y denoised. ``attrs`` holds "rank_by", "unit" and "tied", the wavelets that
        tie with the first.

        - snr_gain: added noise's power over the error that remains after denoising, in dB.
        - rms_difference, mse: root mean square and mean square of x - y.
        - snr: 10 log10(var x / var y).
        - rms, power, std: root mean square, mean square and standard deviation of y.
        - contraction_over_baseline: y's variance in bursts over that at rest, in dB
          (Jamaluddin et al.). NaN if the recording has no rest; infinite if y is zero there.

    See Also
    --------
    denoise_recording, plot_wavelet_ranking
    search : Ranks wavelets by the accuracy that they give on a study.

    Examples
    --------
    >>> x = np.sin(0.4 * np.arange(4000)) * np.hanning(4000)
    >>> rank_wavelets(x, fs=1000, wavelets=["haar", "db8"])["wavelet"].tolist()
    ['db8', 'haar']
    """
    progress = progress_of(progress)
    names, rank_by = expand_wavelets(wavelets), choose("measure", rank_by, MEASURES)
    if not names:
        raise EmgmlError("There is no wavelet to rank. Give at least one, such as 'db4'.")
    if not (isinstance(added_snr, Real) and abs(float(added_snr)) <= 100):
        raise EmgmlError(f"added_snr must be from -100 to 100 decibels, not {added_snr!r}.")
    recording = as_recording(recording, fs)
    template = own_denoiser(denoiser, recording.fs)
    check_arguments(template, len(recording.data))
    raw = _live_channels(recording, template)
    warn_of_faults(raw)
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

    rows, errors = [], {}
    for done, name in enumerate(names, 1):
        template.set_params(wavelet=name)
        denoised, recovered = (
            apply_denoisers(source, channel_denoisers(source, template, rest))
            for source in (raw, noisy)
        )
        error, power = _mean_square(raw.data - denoised.data), _mean_square(denoised.data)
        after = variances(denoised)
        remaining = recovered.data - raw.data
        errors[name] = _error_shares(remaining)
        measures = {
            "snr_gain": _decibels(error_before, _mean_square(remaining)),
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
    tied = table.attrs["tied"] = _tied_with_best(table, rank_by, errors)
    if tied:
        warn(
            f"The best wavelet for {raw.name} is a tie: by {rank_by}, {table['wavelet'][0]} is "
            f"not clearly ahead of {', '.join(tied)}. Any of them will do."
        )
    return table


def _error_shares(error: Floats) -> Floats:
    """Return the share of the squared error in each of some parts in time, over channels."""
    parts = np.array_split(error**2, _PARTS, axis=-1)
    sums = np.column_stack([np.nansum(part, axis=-1) for part in parts])
    return ratio(sums, sums.sum(axis=-1, keepdims=True)).mean(axis=0)


def _tied_with_best(table: pd.DataFrame, rank_by: str, errors: dict[str, Floats]) -> list[str]:
    """Return the wavelets that the first leads by too little, or by what chance could give."""
    (best, *others), values = table["wavelet"], table[rank_by].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = _DECIBELS[rank_by] * np.log10(values) if rank_by in _DECIBELS else values
        leads = np.where(values == values[0], 0, np.abs(decibels - decibels[0]))

    def needed(name: str) -> float:
        if rank_by != "snr_gain":
            return _LEAST_LEAD
        # The standard error of a log ratio of sums, from parts that both wavelets share.
        error = np.std(errors[name] - errors[best], ddof=1) * math.sqrt(_PARTS)
        return max(_LEAST_LEAD, 2 * 10 / math.log(10) * float(error))

    return [name for name, lead in zip(others, leads[1:], strict=True) if lead < needed(name)]


def _mean(values: Floats) -> float:
    """Return the mean over the channels that have a value."""
    known = values[~np.isnan(values)].tolist()
    return sum(known) / len(known) if known else math.nan
