"""Time the denoiser against scikit-image and PyWavelets, after checking that they agree.

Usage: python benchmarks/denoising.py [FOLDER]

FOLDER holds another version of the package, against which the transformers are timed too.
"""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pywt
from skimage.restoration import denoise_wavelet
from timing import best_time, report

from emgml.dsp.types import Floats
from emgml.preprocessing.denoise import WaveletDenoiser


def scikit_image(X: Floats) -> Floats:
    options = {"wavelet": "db4", "wavelet_levels": 4, "method": "VisuShrink", "mode": "soft"}
    return np.array([[denoise_wavelet(x, **options) for x in window] for window in X])


def pywavelets_stationary(X: Floats) -> Floats:
    """The same threshold on a batch. PyWavelets wraps each window round, so it does less."""
    approximation, *details = pywt.swt(X, "db4", level=4, trim_approx=True)
    sigma = np.median(np.abs(details[-1]), axis=-1, keepdims=True) / 0.6745
    threshold = sigma * np.sqrt(2 * np.log(X.shape[-1]))
    shrunk = [pywt.threshold(detail, threshold, "soft") for detail in details]
    return pywt.iswt([approximation, *shrunk], "db4")


# Each transformer, the shape of its input, and how many times faster it should have become.
AGAINST_RELEASE = [
    ("WaveletDenoiser()", (500, 8, 256), 3),
    ("WaveletDenoiser()", (1, 1, 500_000), 3),
    ("WaveletDenoiser()", (1, 8, 500), None),
    ("WaveletDenoiser(wavelet='db8', level=3)", (800, 1, 500), None),
    ("CWTFeatures(fs=1000, features='rms')", (200, 8, 500), None),
    ("CWTFeatures(fs=1000, features='rms')", (1, 8, 500), None),
    ("TimeFeatures(features=['mav', 'wl'])", (1, 8, 500), None),
]
_TIMING = """
import time, timeit, numpy, emgml
X = numpy.random.default_rng(0).standard_normal({shape})
step, calls = emgml.{call}.fit(X), 1 + 200_000 // X.size
runs = timeit.repeat(lambda: step.transform(X), timer=time.process_time, number=calls, repeat=4)
print(min(runs) / calls)
"""


def cpu_time(folder: Path, call: str, shape: tuple[int, ...]) -> float:
    """Return the CPU seconds of one `transform`, with the package that is in `folder`."""
    command = [sys.executable, "-c", _TIMING.format(call=call, shape=shape)]
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    return float(subprocess.check_output(command, cwd=folder, env=environment))


def against_release(folder: Path) -> None:
    both = Path(__file__).resolve().parents[1], folder
    for call, shape, target in AGAINST_RELEASE:
        ours, theirs = np.min([[cpu_time(f, call, shape) for f in both] for _ in range(3)], axis=0)
        report(f"{call}, {shape}", folder.name, ours, theirs, target)


def main() -> None:
    X = np.random.default_rng(0).standard_normal((2000, 8, 256))
    decimated = WaveletDenoiser(wavelet="db4", level=4, rule="universal", mode="soft")
    np.testing.assert_allclose(decimated.fit_transform(X[:5]), scikit_image(X[:5]), atol=1e-9)
    report(
        "db4, 4 levels, soft universal, 2000 x 8 x 256",
        "scikit-image, window by window",
        best_time(lambda: decimated.fit_transform(X)),
        best_time(lambda: scikit_image(X), repeats=2),
        target=30,
    )
    peer = best_time(lambda: pywavelets_stationary(X), repeats=2)
    for work, denoiser in [
        ("The same, stationary", WaveletDenoiser(rule="universal", method="swt")),
        ("The default denoiser, same data", WaveletDenoiser()),
    ]:
        ours = best_time(partial(denoiser.fit_transform, X), repeats=3)
        report(work, "PyWavelets, batched stationary universal", ours, peer)


if __name__ == "__main__":
    main()
    for other in sys.argv[1:]:
        against_release(Path(other).resolve())
