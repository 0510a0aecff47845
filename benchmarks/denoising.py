"""Time the denoiser against scikit-image and PyWavelets, after checking that they agree."""

from functools import partial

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
