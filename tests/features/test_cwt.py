import numpy as np
import pandas as pd
import pytest
import pywt
from scipy import signal

from emgml.dsp.cwt import cwt, pseudo_frequencies, scalogram
from emgml.dsp.filters import bandpass
from emgml.errors import EmgmlError
from emgml.features.cwt import CWTFeatures

KILBY = (8, 16, 32, 64, 128)
MOTHERS = {
    "morl": lambda t: np.exp(-(t**2) / 2) * np.cos(5 * t),
    "mexh": lambda t: 2 / 3**0.5 / np.pi**0.25 * (1 - t**2) * np.exp(-(t**2) / 2),
    "cmor2-0.8": lambda t: np.exp(-(t**2) / 2 + 1.6j * np.pi * t) / np.sqrt(2 * np.pi),
}


@pytest.mark.parametrize("wavelet", MOTHERS)
@pytest.mark.parametrize("scales", [[2], [2.5, 7, 300]])
def test_equals_the_defining_sum_without_wrapping_round(wavelet, scales, rng):
    x, n = rng.normal(size=(2, 101)), np.arange(101)
    sums = [x @ np.conj(MOTHERS[wavelet]((n[:, None] - n) / a)) / np.sqrt(a) for a in scales]
    np.testing.assert_allclose(cwt(x, scales, wavelet=wavelet), np.stack(sums, 1), atol=1e-11)


@pytest.mark.parametrize(("wavelet", "energy"), [("morl", 0.886), ("mexh", 1), ("DB4", 1)])
def test_an_impulse_has_the_same_energy_at_every_scale_and_stays_in_place(wavelet, energy):
    impulse = np.zeros(8001)
    impulse[4000] = 1
    power = scalogram(impulse, [16 if wavelet == "DB4" else 4, 25, 100, 400], wavelet=wavelet)
    np.testing.assert_allclose(power.sum(axis=-1), energy, rtol=0.02 if wavelet == "DB4" else 1e-3)
    np.testing.assert_allclose(power @ np.arange(8001) / power.sum(axis=-1), 4000, atol=0.05)


@pytest.mark.parametrize("wavelet", ["haar", "db4", "bior2.2", "db45", pywt.Wavelet("sym5")])
def test_discrete_wavelets_ignore_a_constant_and_find_a_tone(wavelet):
    assert abs(cwt(np.ones(2000), [3.3, 9], wavelet=wavelet)[:, 1000]).max() < 1e-9
    tone = np.sin(2 * np.pi * 60 * np.arange(2000) / 1000)
    power = scalogram(tone, frequencies=[15, 60, 240], fs=1000, wavelet=wavelet)
    assert power.mean(axis=-1).argmax() == 1


def test_db4_at_a_dyadic_scale_gives_the_dwt_details():
    x = np.sin(2 * np.pi * np.arange(4096) / 45)
    details = pywt.wavedec(x, "db4", level=5)[1][10:-10]
    assert cwt(x, 32, wavelet="db4")[0, 400:-400].std() == pytest.approx(details.std(), rel=0.02)


def test_pseudo_frequencies_are_kilbys_and_pywavelets():
    assert pseudo_frequencies(KILBY, fs=2048).tolist() == [208, 104, 52, 26, 13]
    for name in ("mexh", "cmor1.5-1.0", "db4"):
        expected = 1000 * pywt.scale2frequency(name, 10)
        assert pseudo_frequencies(10, fs=1000, wavelet=name) == pytest.approx(expected)


def test_kilbys_features_from_seven_half_overlapping_spectra(rng):
    x = rng.normal(size=4096)
    features = CWTFeatures(fs=2048, scales=list(KILBY), features=["kilby", "relative_energy"])
    rms, mnf, mdf, share = features.fit_transform(x[None] + 50).reshape(5, 4).T
    w = cwt(x - x.mean(), KILBY)
    f, p = signal.welch(w, 2048, "hann", 1024, 512)
    np.testing.assert_allclose(rms, np.sqrt((w**2).mean(axis=-1)))
    np.testing.assert_allclose(mnf, p @ f / p.sum(axis=-1))
    np.testing.assert_allclose(mdf, [np.interp(q.sum() / 2, q.cumsum(), f + 1) for q in p])
    np.testing.assert_allclose(share, rms**2 / (rms**2).sum())


def test_real_contractions_give_mean_frequencies_near_kilbys_table(shared):
    folder, windows = shared / "studies" / "biceps", []
    for row in pd.read_csv(folder / "manifest.csv").query("label == 'fresh'").itertuples():
        x = np.load(folder / row.path).ravel()[round(row.start * row.fs) :][:8000].astype(float)
        windows.append(bandpass(signal.resample_poly(x, 128, 125), 2048, 5, 500)[2048:6144])
    mnf = CWTFeatures(fs=2048, scales=KILBY, features="mnf").fit_transform(windows).mean(axis=0)
    np.testing.assert_allclose(mnf, [168.83, 95.47, 51.70, 26.77, 14.93], rtol=0.12)


def test_complex_morlet_reports_a_tones_frequency_and_envelope():
    tone = np.sin(2 * np.pi * 100 * np.arange(4000) / 1000)
    features = CWTFeatures(fs=1000, wavelet="cmor", frequencies=[100])
    np.testing.assert_allclose(features.fit_transform(tone[None]), [[10**0.5 / 2, 100, 100]], 0.01)


@pytest.mark.parametrize(("fs", "top"), [(200, 70), (800, 280), (993, 400), (10_000, 400)])
def test_default_frequencies_adapt_to_the_rate(fs, top):
    names = CWTFeatures(fs=fs).fit(np.ones((1, 100))).get_feature_names_out()
    assert (names[0], names[-1]) == ("ch0_25Hz_rms", f"ch0_{top}Hz_mdf")


def test_fs_is_needed_only_for_hertz():
    assert CWTFeatures(scales=[4, 8], features="rms").fit_transform(np.eye(9)).shape == (9, 2)
    for options in ({"scales": [4, 8]}, {"features": "rms"}):
        with pytest.raises(EmgmlError, match="Give fs"):
            CWTFeatures(**options).fit(np.eye(9))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scales": [1, 8]}, "usable range .* 1.625 and up"),
        ({"frequencies": [600]}, "usable range .* 500 Hz"),
        ({"scales": [8], "frequencies": [50]}, "not both"),
        ({"scales": []}, "empty"),
        ({"scales": [8, "x"]}, "must be a number"),
        ({"scales": [8, 8]}, "Two columns"),
        ({"wavelet": "morlet"}, "morl, mexh"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(EmgmlError, match=message):
        CWTFeatures(fs=1000, **options).fit(np.ones((1, 100)))


@pytest.mark.parametrize(
    "x", [[1, np.nan], [], [1j], "text", [[1], [1, 2]], np.ma.masked_equal([1, 2], 2)]
)
def test_a_bad_signal_is_refused(x):
    with pytest.raises(EmgmlError, match="The signal"):
        cwt(x, 4)


@pytest.mark.parametrize("wavelet", ["morl", "mexh", "db4"])
@pytest.mark.parametrize("n_times", [20, 137, 500])
def test_energies_alone_are_those_of_the_coefficients(rng, wavelet, n_times):
    X = rng.normal(size=(3, n_times)) * np.linspace(5, 0.1, n_times)
    options = {"wavelet": wavelet, "scales": [2.1, 9, 32.5]}
    expected = (cwt(X - X.mean(axis=1, keepdims=True), **options) ** 2).sum(axis=-1)
    found = CWTFeatures(features="energy", **options).fit_transform(X)
    np.testing.assert_allclose(found, expected, rtol=1e-10)


@pytest.mark.parametrize("name", ["morl", "mexh", "cmor1.3-0.7", "gaus2", "cgau1", "shan1.5-1.0"])
def test_continuous_wavelets_of_pywavelets(name):
    wavelet, lags = pywt.ContinuousWavelet(name), np.arange(-40, 41)
    psi, grid = wavelet.wavefun(level=14)
    expected = np.conj(np.interp(-lags / 10, grid, psi)) / np.sqrt(10)
    np.testing.assert_allclose(cwt(1.0 * (lags == 0), 10, wavelet=wavelet)[0], expected, atol=1e-4)
