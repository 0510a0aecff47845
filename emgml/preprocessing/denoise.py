"""Wavelet denoising as a transformer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pywt
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from emgml.dsp.safe import centred
from emgml.dsp.shrinkage import ESTIMATES, METHODS, RULES, Shrinkage
from emgml.dsp.thresholds import MODES
from emgml.dsp.types import Floats
from emgml.dsp.wavelets import get_wavelet
from emgml.errors import EmgmlError, counted, warn, warn_once
from emgml.options import choose, positive_number, sampling_rate, whole_number
from emgml.preprocessing.base import Kernel, SignalTransformer, iter_blocks

_LEARNT = ("rest", "quietest")
_QUIET_SHARE = 0.1
# Where the rate is known, the approximation, which keeps its noise, ends near this many hertz.
_UNSHRUNK = 62.5
_DEEPEST = 16
_SHORTEST_RECORDING = 100
_MATLAB_RULES = {"sqtwolog": "universal", "rigrsure": "sure", "minimaxi": "minimax"}
_PAPERS: dict[str, dict[str, Any]] = {
    "hussain2009": {
        "wavelet": "db2",
        "rule": "sqrt_log",
        "mode": "hard",
        "noise": "finest",
        "approximation": True,
    },
    "sharma2016": {"wavelet": "db4", "rule": "universal", "mode": "soft", "noise": "level"},
}


class WaveletDenoiser(SignalTransformer):
    """Remove noise by shrinking wavelet coefficients, in each window and channel on its own.

    The default is made for EMG: a local Wiener gain on the stationary transform, with the noise
    read from the floor of the spectrum. Naming any other `rule` gives that rule in its textbook
    form (decimated, four levels, noise from the finest level) unless you say otherwise. A steady
    contraction looks like noise to most of those, and they can remove most of its power.
    Drift, movement artefact and mains hum are not noise to it, and pass through with the EMG.

    Parameters
    ----------
    wavelet : str or pywt.Wavelet
        Any wavelet of `get_wavelet`.
    level : int, optional
        Depth of the transform. By default 4; for "wiener", up to 7 as the window's length allows.
        With `noise="high"`, 4 and one more for each doubling of the rate from 2 kHz. At most 16.
    method : {"auto", "dwt", "swt"}
        Decimated or stationary. "auto" is "swt" for "wiener", else "dwt".
    rule : str
        "wiener" scales each coefficient by the share of signal in the power around it. The
        others set a threshold from the noise's deviation s and the number of samples N:
        "universal", s sqrt(2 ln N); "sqrt_log", s sqrt(ln N); "minimax"; and for each band
        "sure", "heursure" and "bayes". "fixed" takes `thresholds`.
    mode : {"soft", "hard", "garrote"}
        How a threshold is applied. For "wiener", with r the share of noise, the gain is 1 - r,
        1 where r < 1/2 and else 0, or 1 - r^2.
    noise : str, float or sequence of float
        "floor": the white floor of the window's spectrum. "finest": median(abs(d1)) / 0.6745.
        "level": the same for each band, whose length is then N. "high": the same for 250 to
        450 Hz, whatever the rate. "auto" is "floor" for "wiener", else "finest". A number, or one
        for each channel: the deviation of white noise in the signal's units. Two are learnt in
        `fit`, for each channel and band: "rest", from every window given to `fit`, and
        "quietest", from the tenth of them with the least variance.
    thresholds : float or sequence of float, optional
        For "fixed", in the signal's units: one for all, or one for each of d1 to dL, and then
        for the approximation if it is shrunk. Infinity removes a band.
    approximation : bool
        Whether the approximation is shrunk too.
    fs : float, optional
        Sampling rate in hertz. Only `noise="high"` needs it.

    Attributes
    ----------
    noise_ : ndarray of shape (n_channels, level + 1)
        The learnt deviation of the noise in [a_L, d_L, ..., d_1].

    See Also
    --------
    denoise_recording : Denoises a whole recording, with filters and warnings.
    rank_wavelets : Compares wavelets on a recording.
    BandpassFilter, NotchFilter : Remove drift, artefact and hum.

    Examples
    --------
    >>> clean = np.sin(0.5 * np.arange(1000))
    >>> noisy = clean + np.random.default_rng(0).normal(scale=0.5, size=(3, 2, 1000))
    >>> bool(np.std(WaveletDenoiser().fit_transform(noisy) - clean) < 0.3)
    True
    """

    # Pickles from before this argument existed lack it.
    fs: float | None = None

    def __init__(
        self,
        *,
        wavelet: str | pywt.Wavelet = "db4",
        level: int | None = None,
        method: str = "auto",
        rule: str = "wiener",
        mode: str = "soft",
        noise: str | float | Sequence[float] = "auto",
        thresholds: float | Sequence[float] | None = None,
        approximation: bool = False,
        fs: float | None = None,
    ) -> None:
        self.wavelet = wavelet
        self.level = level
        self.method = method
        self.rule = rule
        self.mode = mode
        self.noise = noise
        self.thresholds = thresholds
        self.approximation = approximation
        self.fs = fs

    @classmethod
    def from_paper(cls, name: str, **changes: Any) -> Self:
        """Return the denoiser of "hussain2009" or "sharma2016", with any arguments changed.

        Both take four decimated levels. Hussain et al. (doi 10.1111/j.1468-0394.2008.00483.x)
        use db2 and a hard threshold of s sqrt(ln N), on the approximation too. Sharma and Veer
        (doi 10.3109/03091902.2016.1139200) use db4 and a soft universal one, level by level.

        Parameters
        ----------
        name : {"hussain2009", "sharma2016"}
        **changes
            Any arguments of `WaveletDenoiser`.

        Returns
        -------
        WaveletDenoiser

        Examples
        --------
        >>> WaveletDenoiser.from_paper("sharma2016", wavelet="db6").noise
        'level'
        """
        paper = _PAPERS[choose("paper", name, _PAPERS)]
        return cls(**{"level": 4, "method": "dwt", **paper, **changes})

    def _learnt_from(self) -> str | None:
        source = self.noise.strip().lower() if isinstance(self.noise, str) else None
        return source if source in _LEARNT else None

    def _learns(self) -> bool:
        return self._learnt_from() is not None

    def _run(self, X: Any, *, fit: bool) -> np.ndarray:
        if fit and self._learnt_from() == "rest":
            warn_once(
                "noise='rest' takes every window given to fit as rest, and here those are the "
                "windows being denoised. Fit on rest alone, then transform (in a Pipeline, inside "
                "sklearn.frozen.FrozenEstimator), or use noise='quietest'."
            )
        return super()._run(X, fit=fit)

    def _fit(self, windows: np.ndarray) -> None:
        plan = self._unfitted_plan(windows.shape[-1])
        if not self._learns():
            self._plan(*windows.shape[1:])
            return
        sigmas, spreads = [], []
        for _, block in iter_blocks(windows, self._block_samples):
            sigmas.append(plan.band_sigmas(block))
            spreads.append(centred(block).std(axis=-1))
        quietest, spread = self._learnt_from() == "quietest", np.concatenate(spreads)
        _warn_if_not_windows(spread, windows.shape[-1], quietest, flat=self._fitted_ndim == 2)
        share = _QUIET_SHARE if quietest else 1.0
        self.noise_ = _typical_of_quietest(np.concatenate(sigmas), spread, share)

    def _unfitted_plan(self, n_times: int, level: int | None = None) -> Shrinkage:
        """Check the arguments, and settle those left to be chosen."""
        rule = choose("rule", self.rule, [*RULES, *_MATLAB_RULES])
        rule = _MATLAB_RULES.get(rule, rule)
        method, noise, depth = "dwt", "finest", 4
        if rule == "wiener":
            method, noise, depth = "swt", "floor", min(max((n_times // 7).bit_length() - 1, 1), 7)
        if (chosen := choose("method", self.method, ["auto", *METHODS])) != "auto":
            method = chosen
        if isinstance(self.noise, str):
            chosen = choose("noise (besides a number)", self.noise, ["auto", *ESTIMATES, *_LEARNT])
            noise = chosen if chosen in ESTIMATES else noise
        fs = sampling_rate(self.fs) if noise == "high" else 0.0
        if fs:
            depth = max(4, round(np.log2(fs / 2 / _UNSHRUNK)))
        if self.level is not None:
            depth = whole_number("level", self.level, maximum=_DEEPEST)
        level = level or depth
        if not isinstance(self.approximation, bool | np.bool_):
            raise EmgmlError(f"approximation must be True or False, not {self.approximation!r}.")
        mode, wavelet = choose("mode", self.mode, MODES), get_wavelet(self.wavelet)
        fixed = self._fixed(rule, level)
        return Shrinkage(wavelet, level, method, rule, mode, noise, self.approximation, fixed, fs)

    def _fixed(self, rule: str, level: int) -> tuple[float, ...]:
        """Return the given thresholds for [a_L, d_L, ..., d_1]."""
        if (rule == "fixed") != (self.thresholds is not None):
            raise EmgmlError("rule='fixed' and thresholds go together. Give both, or neither.")
        if self.thresholds is None:
            return ()
        values = [
            value if value == np.inf else positive_number("thresholds", value, allow_zero=True)
            for value in np.ravel(self.thresholds).tolist()
        ]
        count = level + int(self.approximation)
        if np.ndim(self.thresholds) == 0:
            values *= count
        if len(values) != count:
            raise EmgmlError(
                f"thresholds has {len(values)} values, but {count} bands are shrunk at level "
                f"{level}. Give one number, or one for each band from the finest."
            )
        return (0.0,) * (level + 1 - count) + tuple(reversed(values))

    def _plan(self, n_channels: int, n_times: int) -> Shrinkage:
        """Return the mathematics for windows of this shape, with any given or learnt noise."""
        if self._learns():
            check_is_fitted(self, "noise_")
            plan = self._unfitted_plan(n_times, self.noise_.shape[1] - 1)
            return replace(plan, noise=self.noise_)
        plan = self._unfitted_plan(n_times)
        if isinstance(self.noise, str):
            return plan
        given = np.ravel(self.noise).tolist()
        sigmas = [positive_number("noise", value, allow_zero=True) for value in given]
        if len(sigmas) not in (1, n_channels):
            raise EmgmlError(
                f"noise has {len(sigmas)} values for {counted(n_channels, 'channel')}. Give one "
                "number, or one for each channel."
            )
        return replace(plan, noise=np.outer(np.resize(sigmas, n_channels), plan.white_gains))

    def _kernel(self, n_times: int) -> Kernel:
        def denoise(block: Floats) -> Floats:
            plan = self._plan(*block.shape[1:])
            if block.size <= self._block_samples:
                return plan(block)
            # The bands of a long recording are large, so its channels take turns.
            out = np.empty_like(block)
            for channel in range(block.shape[1]):
                out[:, channel] = plan.of_channel(channel)(block[:, channel])
            return out

        return denoise


def reads_high_band(denoiser: WaveletDenoiser) -> bool:
    """Return whether a denoiser has `noise="high"`."""
    return isinstance(denoiser.noise, str) and denoiser.noise.strip().lower() == "high"


def at_rate(denoiser: WaveletDenoiser, fs: float) -> WaveletDenoiser:
    """Return a denoiser for a signal at `fs` hertz: a copy with that rate, if it needs one."""
    return clone(denoiser).set_params(fs=fs) if reads_high_band(denoiser) else denoiser


def learnt_from(denoiser: WaveletDenoiser) -> str | None:
    """Return "rest" or "quietest" for a denoiser that learns its noise, else None."""
    return denoiser._learnt_from()


def check_arguments(denoiser: WaveletDenoiser, n_channels: int) -> None:
    """Raise if the arguments are wrong for so many channels, with no need of a signal."""
    if denoiser._learns():
        denoiser._unfitted_plan(1)
    else:
        # The default depth follows the length, but does not bear on any check.
        denoiser._plan(n_channels, 1)


def shrinkage_of(denoiser: WaveletDenoiser, n_times: int) -> Shrinkage:
    """Return the mathematics that a denoiser applies to windows of this length."""
    return denoiser._plan(np.size(denoiser.noise), n_times)


def _warn_if_not_windows(spreads: Floats, n_times: int, quietest: bool, *, flat: bool) -> None:
    """Point out a whole recording that was given, to learn from, in place of its windows."""
    n_windows, alive = len(spreads), spreads[spreads > 0]
    if n_times < _SHORTEST_RECORDING or not alive.size:
        return
    if quietest and n_times > _SHORTEST_RECORDING * n_windows and (flat or n_windows == 1):
        warn(
            f"noise='quietest' takes the quietest of the windows as noise, and X has only "
            f"{n_windows}, of {n_times} samples. If X is (n_channels, n_times), reshape it to "
            "(n_windows, n_channels, n_times) with cut_windows."
        )
    elif flat and not quietest and n_windows < n_times and alive.max() > 2 * alive.min():
        warn(
            f"The {n_windows} rows of X are read as windows of one channel and get one noise "
            f"level, but their sizes differ {alive.max() / alive.min():.0f}-fold. If they are "
            "channels, reshape X to (1, n_channels, n_times) with X[None], in transform too."
        )


def _typical_of_quietest(sigmas: Floats, spreads: Floats, share: float) -> Floats:
    """Return each channel's median sigmas over its quietest windows. Flat ones are dropouts."""
    typical = np.zeros(sigmas.shape[1:])
    for channel, spread in enumerate(spreads.T):
        alive = np.argsort(spread, kind="stable")[np.count_nonzero(spread == 0) :]
        if len(alive):
            quietest = alive[: max(1, round(share * len(alive)))]
            typical[channel] = np.median(sigmas[quietest, channel], axis=0)
    return typical
