"""The feature transformers against LibEMG, PyWavelets and PyBispectra, one thread each.

Each comparison also checks that both sides compute the same thing, and stops if they do not.
"""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pywt
from libemg_environment import libemg_python
from pybispectra import Bispectrum
from scipy import fft, signal
from threadpoolctl import threadpool_limits
from timing import best_time, in_turn, report

from emgml.dsp.filters import bandpass
from emgml.dsp.types import Floats
from emgml.features.base import FeatureTransformer
from emgml.features.cwt import CWTFeatures
from emgml.features.frequency import FrequencyFeatures
from emgml.features.hos import HOSFeatures
from emgml.features.time import TimeFeatures
from emgml.features.wavelet import WaveletFeatures

HERE = Path(__file__).resolve().parent
FS = 1000


def noise(*shape: int) -> Floats:
    return np.ascontiguousarray(bandpass(np.random.default_rng(0).normal(size=shape), FS))


def run_libemg(
    python: Path, windows: Floats, names: list[str], repeats: int
) -> tuple[float, Floats]:
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "windows.npy"), Path(folder, "out.npz")
        np.save(source, windows)
        subprocess.run(
            [python, HERE / "libemg_peer.py", source, out, str(repeats), *names],
            check=True,
            stdout=subprocess.DEVNULL,
            env={**os.environ, **threads, "MPLBACKEND": "Agg"},
        )
        with np.load(out) as result:
            return float(result["seconds"]), result["values"]


def timed(transformer: FeatureTransformer, windows: Floats) -> float:
    return best_time(partial(transformer.fit_transform, windows), repeats=15)


def against_libemg() -> None:
    python, windows = libemg_python(), noise(2000, 8, 256)

    hudgins = TimeFeatures(features=("mav", "zc", "ssc", "wl"))
    seconds, theirs = run_libemg(python, windows, ["MAV", "ZC", "SSC", "WL"], 7)
    np.testing.assert_allclose(hudgins.fit_transform(windows), theirs, rtol=1e-12)
    report("MAV, ZC, SSC, WL on 2000 x 8 x 256", "LibEMG", timed(hudgins, windows), seconds, 6)

    # LibEMG has no taper, keeps the mean, drops the Nyquist bin and does not interpolate.
    centred = windows - windows.mean(axis=-1, keepdims=True)
    seconds, theirs = run_libemg(python, centred, ["MNF", "MDF"], 5)
    plain = FrequencyFeatures(fs=FS, taper="boxcar", frequency_range=(0, FS / 2 - FS / 512))
    ours = plain.fit_transform(centred)
    np.testing.assert_allclose(ours[:, ::2], theirs[:, ::2], rtol=1e-9)
    np.testing.assert_allclose(ours[:, 1::2], theirs[:, 1::2], atol=FS / 512)
    own = timed(FrequencyFeatures(fs=FS), centred)
    report("Mean and median frequency, same data", "LibEMG", own, seconds, 7)

    # LibEMG's tolerance is 0.3, and it counts templates differently, so this is approximate.
    sampen = TimeFeatures(features="sampen", entropy_tolerance=0.3)
    seconds, theirs = run_libemg(python, windows[:50], ["SAMPEN"], 2)
    np.testing.assert_array_less(np.abs(sampen.fit_transform(windows[:50]) - theirs).mean(), 0.01)
    report("`sampen` on 50 x 8 x 256", "LibEMG", timed(sampen, windows[:50]), seconds, 100)


def against_pywavelets() -> None:
    windows, scales = noise(200, 4096), (8, 16, 32, 64, 128)
    features = CWTFeatures(scales=scales, features="rms")
    peer = partial(pywt.cwt, windows, scales, "morl", method="fft")
    # PyWavelets averages a tabulated wavelet over each sample, which lowers its gain a little.
    theirs = np.sqrt((peer()[0] ** 2).mean(axis=-1)).T
    np.testing.assert_allclose(features.fit_transform(windows), theirs, rtol=0.03)
    own, seconds = in_turn(partial(features.fit_transform, windows), peer)
    report("Morlet RMS at five scales, 200 x 4096", '`pywt.cwt(method="fft")`', own, seconds, 4)


def against_pybispectra() -> None:
    windows, n_fft = noise(40, 4096), 256
    features = HOSFeatures(features="sg", n_fft=n_fft)
    # The peer is handed its DFTs and is not timed on them, nor on the normalisation.
    segments = signal.detrend(windows.reshape(40, -1, n_fft).swapaxes(0, 1), type="constant")
    dfts = fft.rfft(segments * signal.get_window("hann", n_fft))

    def peer() -> np.ndarray:
        estimate = Bispectrum(dfts, fft.rfftfreq(n_fft, 1 / FS), FS, verbose=False)
        estimate.compute(indices=(tuple(range(40)),) * 3)
        return estimate.results.get_results()

    power, bins = (np.abs(dfts) ** 2).mean(axis=0), np.arange(n_fft // 2 + 1)
    total = np.minimum(bins[:, None] + bins, n_fft // 2)
    theirs = np.abs(peer()) / np.sqrt(power[:, :, None] * power[:, None] * power[:, total])
    sg = np.nansum(theirs[:, 1:, 1:], axis=(1, 2))
    np.testing.assert_allclose(features.fit_transform(windows)[:, 0], sg, rtol=1e-9)
    own, seconds = in_turn(partial(features.fit_transform, windows), peer)
    report("`sg`, 256-point segments, 40 x 4096", "PyBispectra's bispectrum", own, seconds, 40)


def single_window() -> None:
    window = noise(1, 8, 256)
    for transformer in (
        TimeFeatures(),
        FrequencyFeatures(fs=FS),
        CWTFeatures(fs=FS),
        WaveletFeatures(),
        HOSFeatures(),
    ):
        seconds = best_time(partial(transformer.fit(window).transform, window), repeats=200)
        print(f"| One window, 8 x 256: `{transformer}` | | {seconds * 1e3:.2f} ms | | | |")


def main() -> None:
    with threadpool_limits(1):
        against_libemg()
        against_pywavelets()
        against_pybispectra()
        single_window()


if __name__ == "__main__":
    main()
