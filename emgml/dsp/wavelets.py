"""Discrete wavelets by name: those of PyWavelets, and higher Daubechies orders."""

import json
import re
from collections.abc import Iterable
from functools import cache
from importlib import resources

import pywt

from emgml.errors import EmgmlError


@cache
def _high_orders() -> dict[str, list[float]]:
    """Return the scaling filters that tools/make_daubechies.py generates."""
    return json.loads((resources.files("emgml.dsp") / "daubechies.json").read_text("utf-8"))


@cache
def _families() -> dict[str, list[str]]:
    families: dict[str, list[str]] = {name: [] for name in ("haar", "db", "sym", "coif")}
    for name in dict.fromkeys([*pywt.wavelist(kind="discrete"), *_high_orders()]):
        families.setdefault(name.rstrip("0123456789."), []).append(name)
    return families


@cache
def _names() -> frozenset[str]:
    return frozenset(name for members in _families().values() for name in members)


def _known(name: object) -> str:
    """Return the usual spelling of a wavelet's name."""
    key = name.strip().lower() if isinstance(name, str) else ""
    if key in _names():
        return key
    choices = ", ".join(
        members[0] if len(members) == 1 else f"{members[0]} to {members[-1]}"
        for members in _families().values()
    )
    raise EmgmlError(f"Unknown discrete wavelet {name!r}. Choose from: {choices}.")


def get_wavelet(name_or_wavelet: str | pywt.Wavelet) -> pywt.Wavelet:
    """Return a discrete wavelet.

    Parameters
    ----------
    name_or_wavelet : str or pywt.Wavelet
        Any discrete wavelet of PyWavelets, or "db39" to "db45", in any letter case. A
        `pywt.Wavelet` is returned as it is.

    Returns
    -------
    pywt.Wavelet

    See Also
    --------
    WaveletDenoiser, WaveletFeatures, rank_wavelets

    Examples
    --------
    >>> get_wavelet("db45").dec_len
    90
    """
    if isinstance(name_or_wavelet, pywt.Wavelet):
        return name_or_wavelet
    name = _known(name_or_wavelet)
    if name not in _high_orders():
        return pywt.Wavelet(name)
    rec_lo = _high_orders()[name]
    rec_hi = [tap * (-1) ** k for k, tap in enumerate(reversed(rec_lo))]
    wavelet = pywt.Wavelet(name, filter_bank=(rec_lo[::-1], rec_hi[::-1], rec_lo, rec_hi))
    wavelet.orthogonal = wavelet.biorthogonal = True
    return wavelet


def _expand(name: str) -> list[str]:
    key = name.strip().lower() if isinstance(name, str) else ""
    if key in _families():
        return _families()[key]
    ends = re.fullmatch(r"([a-z]+)([\d.]+) *- *([a-z]*)([\d.]+)", key)
    if not ends:
        return [_known(name)]
    family = ends[1]
    first, last = _known(family + ends[2]), _known((ends[3] or family) + ends[4])
    members = _families()[family]
    if last not in members[members.index(first) :]:
        raise EmgmlError(
            f"The range {name!r} must rise within one family of wavelets, such as 'db1-db14'."
        )
    return members[members.index(first) : members.index(last) + 1]


def expand_wavelets(names: Iterable[str]) -> list[str]:
    """Spell out families ("sym") and ranges ("db1-db14"), in order and without repeats.

    Examples
    --------
    >>> expand_wavelets(["haar", "db44-db45", "DB44"])
    ['haar', 'db44', 'db45']
    """
    given = [names] if isinstance(names, str) else names
    return list(dict.fromkeys(member for name in given for member in _expand(name)))
