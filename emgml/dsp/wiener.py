"""The local Wiener gain on wavelet coefficients: the default denoiser's rule."""

import numpy as np
import pywt

from emgml.dsp.dwt import warn_if_too_deep
from emgml.dsp.safe import as_rows
from emgml.dsp.thresholds import MODES
from emgml.dsp.types import Floats

WIDE, _NARROW = 513, 33
# A long signal is denoised in pieces of about this many margins, whose bands stay in the cache.
_MARGINS_IN_A_PIECE = 6


def wiener(band: Floats, sigma: Floats, mode: str, *, step: int, circular: bool) -> Floats:
    """Scale each coefficient by the share of signal in the power around it.

    With P and p the mean squares over 513 and 33 samples, and `step` samples to a coefficient,
    the signal's power is s = p max(1 - 1.2 sigma^2 / P, 0): the wide mean says steadily how much
    is signal, and the narrow one follows bursts. With r = sigma^2 / (s + sigma^2), the gain is
    1 - r (soft: the Wiener gain), 1 - r^2 (garrote), or 1 where r < 1/2 (hard).
    """
    from emgml.dsp.wiener_kernels import scale_rows

    circles = np.concatenate([band] if circular else [band, band[..., ::-1]], axis=-1)
    circles = np.ascontiguousarray(circles.reshape(-1, circles.shape[-1]))
    variances = np.broadcast_to(sigma**2, (*band.shape[:-1], 1)).flatten()
    wide, narrow = (max(width // step, 5) | 1 for width in (WIDE, _NARROW))
    scale_rows(circles, variances, MODES.index(mode), wide, narrow)
    return circles[:, : band.shape[-1]].reshape(band.shape)


def stationary_wiener(
    x: Floats, sigmas: Floats, wavelet: pywt.Wavelet, mode: str, approximation: bool
) -> Floats:
    """Return `x` after `swtdec`, `wiener` and `swtrec`, in one pass and with little memory.

    `sigmas` has the deviation of the noise in [a_L, d_L, ..., d_1] along its last axis.
    """
    from emgml.dsp.wiener_kernels import denoise_rows

    n_times, level, n_taps = x.shape[-1], sigmas.shape[-1] - 1, wavelet.dec_len
    warn_if_too_deep(n_times, wavelet, level)
    bank = np.zeros((4, n_taps + -n_taps % 4))
    bank[:, :n_taps] = wavelet.filter_bank
    variances = as_rows(np.broadcast_to(sigmas**2, (*x.shape[:-1], level + 1)))
    # No sample further away than this has a bearing on the result, so the pieces join exactly.
    margin = (n_taps - 1) * (2**level - 1) + WIDE // 2
    n_pieces = max(n_times // (_MARGINS_IN_A_PIECE * margin), 1)
    piece, margin = -(-n_times // n_pieces), margin if 2 * margin < n_times else 0
    gain = MODES.index(mode), WIDE, _NARROW
    rows = denoise_rows(
        as_rows(x), variances, bank, n_taps, bool(approximation), gain, piece, margin
    )
    return rows.reshape(x.shape)
