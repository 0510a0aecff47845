import itertools
import runpy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import pywt
from scipy import ndimage, signal
from skimage.restoration import denoise_wavelet
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

from emgml.dsp.filters import bandpass
from emgml.dsp.noise import high_band_sigma
from emgml.errors import EmgmlError, EmgmlWarning
from emgml.preprocessing.denoise import WaveletDenoiser

RULES = ("wiener", "universal", "sqrt_log", "minimax", "sure", "heursure", "bayes")
QUALITY = runpy.run_path(str(Path(__file__).parents[2] / "experiments/denoiser_quality.py"))
deep = pytest.mark.filterwarnings("ignore:A wavelet level is deeper")


@pytest.fixture
def X(rng):
    bursts = 1 + 8 * (np.arange(999) % 400 < 100)
    return bursts * bandpass(rng.normal(size=(3, 2, 999)), 1000, 30, 150) + rng.normal(
        scale=0.3, size=(3, 2, 999)
    )


def mad(band):
    return np.median(np.abs(band)) / 0.6744897501960817


@pytest.mark.parametrize("mode", ["soft", "hard"])
@pytest.mark.parametrize(
    ("rule", "method"), [("universal", "VisuShrink"), ("bayes", "BayesShrink")]
)
def test_named_rules_are_those_of_scikit_image(X, rule, method, mode):
    expected = denoise_wavelet(X[1, 1], wavelet="db4", wavelet_levels=4, method=method, mode=mode)
    ours = WaveletDenoiser(rule=rule, mode=mode).fit_transform(X)
    np.testing.assert_allclose(ours[1, 1], expected, atol=1e-12)


def test_hussain2009(X):
    bands = pywt.wavedec(X[0, 0], "db2", level=4)
    threshold = mad(bands[-1]) * np.sqrt(np.log(999))
    expected = pywt.waverec([b * (abs(b) > threshold) for b in bands], "db2")[:999]
    ours = WaveletDenoiser.from_paper("hussain2009").fit_transform(X)
    np.testing.assert_allclose(ours[0, 0], expected, atol=1e-12)


def test_sharma2016(X):
    first, *details = pywt.wavedec(X[0, 0], "db4", level=4)
    details = [pywt.threshold(d, mad(d) * np.sqrt(2 * np.log(len(d))), "soft") for d in details]
    ours = WaveletDenoiser.from_paper("Sharma2016").fit_transform(X)
    np.testing.assert_allclose(ours[0, 0], pywt.waverec([first, *details], "db4")[:999], atol=1e-12)


@pytest.mark.parametrize("wavelet", ["db4", "bior2.2"])
def test_stationary_is_pywavelets_on_the_mirrored_signal(rng, wavelet):
    x = rng.normal(size=1000)
    first, *details = pywt.swt(np.r_[x, x[::-1]], wavelet, level=4, trim_approx=True)
    details = [pywt.threshold(d, t) for d, t in zip(details, (0.4, 0.3, 0.2, 1.0), strict=True)]
    denoiser = WaveletDenoiser(
        wavelet=wavelet, method="swt", rule="fixed", thresholds=(1.0, 0.2, 0.3, 0.4)
    )
    expected = pywt.iswt([first, *details], wavelet)[:1000]
    np.testing.assert_allclose(denoiser.fit_transform(x[None])[0], expected, atol=1e-10)


def test_one_end_does_not_wrap_into_the_other():
    x = np.r_[np.zeros(900), np.resize([50.0, -50.0], 100)]
    denoiser = WaveletDenoiser(method="swt", rule="universal", noise=5.0)
    assert np.abs(denoiser.fit_transform(x[None])[0, :500]).max() < 1e-10


@deep
@pytest.mark.parametrize(("rule", "method"), list(itertools.product(RULES, ["dwt", "swt"])))
def test_every_combination_is_finite_and_free_of_batch_and_units(X, rule, method):
    for mode, noise in itertools.product(["soft", "hard", "garrote"], ["floor", "finest", "level"]):
        denoiser = WaveletDenoiser(rule=rule, method=method, mode=mode, noise=noise)
        whole = denoiser.transform(X)
        np.testing.assert_allclose(denoiser.transform(X[1:2, 1]), whole[1:2, 1], atol=1e-9)
        # A power of two, because SURE's threshold is exactly the size of a coefficient.
        np.testing.assert_allclose(denoiser.transform(X / 2**30) * 2**30, whole, atol=1e-9)
        for n_times in (1, 3, 200):
            assert not denoiser.transform(np.zeros((1, n_times))).any()
        np.testing.assert_allclose(denoiser.transform(np.full((1, 200), 300, np.int16)), 300)


def test_default_follows_units_and_offset(X):
    expected = WaveletDenoiser().transform(X)
    np.testing.assert_allclose(WaveletDenoiser().transform(X * 1e3 + 512), expected * 1e3 + 512)


@pytest.mark.parametrize("rule", RULES)
def test_no_noise_changes_nothing(X, rule):
    np.testing.assert_allclose(WaveletDenoiser(rule=rule, noise=0).transform(X), X, atol=1e-10)


def test_noise_for_each_channel_also_in_a_long_recording(rng):
    x = rng.normal(size=(1, 2, 40_000))
    result = WaveletDenoiser(noise=(0.0, 1.0)).fit_transform(x)
    np.testing.assert_allclose(result[0, 0], x[0, 0], atol=1e-10)
    assert result[0, 1].std() < 0.2


@pytest.mark.parametrize("source", ["rest", "quietest"])
def test_learnt_noise(rng, source):
    rest = 100 + rng.normal(size=(20, 2, 1000)) * [[0.1], [2.0]]
    active = 30 * rng.normal(size=(60, 2, 1000))
    denoiser = WaveletDenoiser(noise=source, level=3)
    with pytest.raises(NotFittedError):
        denoiser.transform(rest)
    denoiser.fit(rest if source == "rest" else np.concatenate([active, 0 * rest, rest]))
    np.testing.assert_allclose(denoiser.noise_, np.repeat([[0.1], [2.0]], 4, axis=1), rtol=0.1)
    assert (denoiser.transform(rest).std(axis=(0, 2)) < [0.04, 0.8]).all()
    assert denoiser.transform(active[..., :700]).var() > 0.98 * active[..., :700].var()


def test_taking_the_signal_for_rest_warns(X):
    with pytest.warns(EmgmlWarning, match="FrozenEstimator"):
        WaveletDenoiser(noise="rest").fit_transform(X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rule": "universl"}, "Did you mean 'universal'"),
        ({"mode": "firm"}, "soft, hard, garrote"),
        ({"method": "cwt"}, "dwt, swt"),
        ({"wavelet": "morl"}, "db1 to db45"),
        ({"level": 0}, "at least 1"),
        ({"level": 1000}, "at most"),
        ({"noise": -1}, "zero or more"),
        ({"noise": None}, "zero or more"),
        ({"noise": (1, 2, 3)}, "3 values for 2 channel"),
        ({"rule": "fixed"}, "go together"),
        ({"thresholds": 1.0}, "go together"),
        ({"rule": "fixed", "thresholds": (1, 2)}, "2 values, but 4 bands"),
        ({"rule": "fixed", "thresholds": np.nan}, "zero or more"),
        ({"approximation": "no"}, "True or False"),
    ],
)
def test_bad_arguments(X, arguments, message):
    with pytest.raises(EmgmlError, match=message):
        WaveletDenoiser(**arguments).fit(X)


@deep
@pytest.mark.parametrize("arguments", [{}, {"rule": "universal"}, {"noise": "quietest"}])
def test_estimator_checks(arguments):
    check_estimator(WaveletDenoiser(**arguments), on_skip=None)


def test_working_memory_is_bounded(rng):
    X = rng.normal(size=(300, 8, 500)).astype(np.float32)
    tracemalloc.start()
    result = WaveletDenoiser().fit_transform(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - result.nbytes < 40e6


@pytest.mark.filterwarnings("ignore::emgml.errors.EmgmlWarning")
@pytest.mark.parametrize("study", [None, "grip", "forearm", "biceps"])
def test_default_helps_and_does_not_harm(request, rng, study):
    path = study and request.getfixturevalue("shared") / "studies" / study
    signals, fs = QUALITY["strong_contractions"](path)
    signals = rng.permutation(signals)[:60]
    denoise = WaveletDenoiser().transform
    for whole in (signals, bandpass(signals, fs)):
        clean = whole[:, round(fs) : round(1.5 * fs)]
        assert np.mean(denoise(clean).var(axis=1) / clean.var(axis=1)) >= 0.9
        for snr in (0, 5, 10):
            scale = clean.std(axis=1, keepdims=True) * 10 ** (-snr / 20)
            noisy = clean + scale * rng.normal(size=clean.shape)
            ours = QUALITY["gain"](clean, noisy, denoise(noisy))
            assert ours >= QUALITY["bayes_gain"](clean, noisy) + 0.4


@pytest.mark.parametrize("fault", QUALITY["FAULTS"])
@pytest.mark.parametrize(("fs", "seconds"), [(1000, 0.5), (1000, 3), (2000, 1)])
def test_emg_that_rides_on_a_fault_is_kept(rng, fault, fs, seconds):
    sos = signal.butter(2, (30, 200), "bandpass", fs=fs, output="sos")
    emg = signal.sosfilt(sos, rng.normal(size=(12, round(seconds * fs) + 500)))[:, 500:]
    for size in (1, 3, 10, 30, 300):
        kept = QUALITY["kept_under"](emg, fs, fault, size, rng)
        assert kept.mean() > 0.93 and kept.min() > 0.7, size


def test_white_noise_is_still_removed_under_faults(rng):
    t = np.arange(4000) / 1000
    clean = 9 + 20 * np.sin(4 * np.pi * t) + 5 * np.sin(100 * np.pi * t)
    noisy = clean + rng.normal(size=(3, 4000))
    assert np.std(WaveletDenoiser().transform(noisy) - clean) < 0.6


@deep
@pytest.mark.parametrize(("n_times", "wavelet"), [(48, "db4"), (504, "bior2.2"), (8000, "db3")])
def test_wiener_is_its_formula_on_pywavelets_stationary_transform(rng, n_times, wavelet):
    """The longest is denoised in pieces."""
    x = rng.normal(size=n_times) * (1 + 4 * (np.arange(n_times) % 300 < 100))
    denoiser = WaveletDenoiser(wavelet=wavelet, level=3, noise="rest").fit(
        rng.normal(size=(1, 999))
    )
    first, *details = pywt.swt(np.r_[x, x[::-1]], wavelet, level=3, trim_approx=True)
    for band, variance in zip(details, denoiser.noise_[0, 1:] ** 2, strict=True):
        wide, narrow = (ndimage.uniform_filter1d(band**2, n, mode="wrap") for n in (513, 33))
        power = narrow * np.maximum(1 - 1.2 * variance / wide, 0)
        band *= power / (power + variance)
    expected = pywt.iswt([first, *details], wavelet)[:n_times]
    np.testing.assert_allclose(denoiser.transform(x[None, None])[0, 0], expected, atol=1e-10)


@pytest.mark.parametrize("fs", [800, 1000, 2048, 4000])
def test_the_high_band_gives_the_noise_at_any_rate_and_after_a_band_pass(rng, fs):
    tone = 20 * np.sin(2 * np.pi * 80 * np.arange(4 * fs) / fs)
    x = bandpass(tone + rng.normal(scale=0.5, size=(3, 4 * fs)), fs)
    found = WaveletDenoiser(noise="high", fs=fs).fit_transform(x)
    # The band-pass has begun to fall within the band, so a little less than all is found.
    high = min(450, 0.45 * fs)
    sections = signal.butter(4, (20, high), "bandpass", fs=fs, output="sos")
    gains = np.abs(signal.sosfreqz(sections, np.arange(250, high), fs=fs)[1]) ** 2
    assert high_band_sigma(x, fs).mean() == pytest.approx(0.5 * np.mean(gains**2) ** 0.5, rel=0.05)
    level = 5 if fs == 4000 else 4
    told = WaveletDenoiser(level=level, noise=high_band_sigma(x[0], fs)[0]).fit_transform(x[:1])
    np.testing.assert_allclose(found[:1], told, atol=1e-9)


def test_the_high_band_needs_a_rate_and_gives_way_to_the_floor_at_a_low_one(X):
    with pytest.raises(EmgmlError, match="fs"):
        WaveletDenoiser(noise="high").fit(X)
    low = WaveletDenoiser(noise="high", fs=200).fit_transform(X)
    np.testing.assert_array_equal(low, WaveletDenoiser(level=4).fit_transform(X))
