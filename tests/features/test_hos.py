from collections import defaultdict

import numpy as np
import pytest
from scipy import signal, stats

from emgml.dsp.filters import bandpass
from emgml.dsp.hinich import hinich_test
from emgml.dsp.hos import bicoherence, bispectrum
from emgml.dsp.temporal import whiten
from emgml.errors import EmgmlError, EmgmlWarning
from emgml.features.hos import HOSFeatures


@pytest.mark.parametrize(("taper", "n_fft"), [("hamming", 32), ("hann", 32), ("hann", 27)])
def test_bispectrum_and_features_equal_the_papers_equations(taper, n_fft, rng):
    x = rng.exponential(size=5 * n_fft + 3)
    segments = signal.detrend(x[:-3].reshape(5, n_fft), type="constant")
    X = np.fft.fft(segments * signal.get_window(taper, n_fft)) / n_fft
    P, size = np.mean(abs(X) ** 2, axis=0), n_fft // 2 + 1
    B, b = np.zeros((size, size), complex), np.zeros((size, size))
    for p in range(1, size):
        for q in range(1, size - p):
            B[p, q] = np.mean(X[:, p] * X[:, q] * X[:, p + q].conj())
            b[p, q] = abs(B[p, q]) / np.sqrt(P[p] * P[q] * P[p + q])
    np.testing.assert_allclose(bispectrum(x, n_fft=n_fft, taper=taper).values, B, atol=1e-15)
    np.testing.assert_allclose(bicoherence(x, n_fft=n_fft, taper=taper).values, b)
    domain = np.tril(b) > 0
    expected = {
        "skewness": stats.skew(x),
        "kurtosis": stats.kurtosis(x, fisher=False),
        "sg": b[domain].sum(),
        "mean_bicoherence": b[domain].mean(),
        "peak_bicoherence": b.max(),
        "bispectral_entropy": stats.entropy(abs(B[domain]), base=domain.sum()),
    }
    found = HOSFeatures(features=list(expected), n_fft=n_fft, taper=taper).fit_transform(x[None])
    np.testing.assert_allclose(found[0], list(expected.values()))


def test_bicoherence_tells_coupled_from_free_phases(rng):
    a, b, free = rng.uniform(0, 2 * np.pi, (3, 64, 1))
    t = 2 * np.pi * np.arange(100) / 1000
    x = np.cos(100 * t + a) + np.cos(170 * t + b) + np.cos(270 * t + np.stack([a + b, free]))
    frequencies, values = bicoherence(x.reshape(2, -1), fs=1000, n_fft=100)
    assert frequencies[17] == pytest.approx(170)
    assert values[0, 10, 17] == pytest.approx(1) and values[1, 10, 17] < 0.3
    assert values[0, 3, 35] == 0


def test_bicoherence_of_band_passed_noise_is_as_documented(rng):
    X = bandpass(rng.normal(size=(20, 4096)), 2000)
    found = HOSFeatures(features="mean_bicoherence").fit_transform(X).mean()
    assert found == pytest.approx(0.9 / np.sqrt(16), rel=0.05)


@pytest.mark.parametrize(("n", "n_fft"), [(20, 8), (256, 32), (500, 32), (2048, 256), (9999, 256)])
def test_default_segment_suits_the_window(n, n_fft, rng):
    assert len(bicoherence(rng.normal(size=n)).frequencies) == n_fft // 2 + 1


def test_whitening_keeps_every_sample_and_gives_each_the_same_variance(rng):
    x = signal.lfilter([1], [1, -1.5, 0.8], rng.normal(size=(600, 700)))[:, 200:]
    white = whiten(x, 40)
    assert white.shape == x.shape
    np.testing.assert_allclose(white.var(axis=0), white.var(), rtol=0.25)
    assert abs(np.mean(white[:, 1:] * white[:, :-1])) < 0.01


def test_hinich_equals_a_plain_loop_over_cells(rng):
    x, L, M = rng.gamma(4, size=512), 256, 17
    taper = signal.windows.tukey(L, 32 / L, sym=False)
    X = np.fft.fft(whiten(x[None], 40).reshape(2, L) * taper)
    V = np.mean(abs(X[:, 1 : L // 2]) ** 2)
    cells = defaultdict(list)
    for q in range(2, L // 2):
        for p in range(1, q):
            if 2 * q + p < L and p + q != L // 2:
                cells[(p - 1) // M, (q - 1) // M].append(X[:, p] * X[:, q] @ X[:, p + q].conj())
    n, T = np.array([(len(cell), abs(sum(cell))) for cell in cells.values()]).T
    Z = 2 * T**2 / (2 * n * V**3) * np.mean(taper**2) ** 3 / np.mean(taper**6)
    full = Z[n == M**2]
    theory = np.ptp(stats.ncx2.ppf([0.25, 0.75], 2, full.mean() - 2))
    expected = [Z.sum(), stats.chi2.sf(Z.sum(), 2 * len(Z)), stats.iqr(full) - theory]
    result = hinich_test(x, n_fft=256, smoothing=0.51)
    np.testing.assert_allclose([result.statistic, result.pvalue, result.dr], expected)
    assert (result.df, result.n_segments) == (2 * len(Z), 2)
    found = HOSFeatures(features=["hinich", "hinich_pvalue", "dr"]).fit_transform(x[None])
    np.testing.assert_allclose(found[0], expected)


def butterworth(fs):
    return signal.butter(4, (20, 450), "bandpass", fs=fs, output="sos")


GAUSSIAN = {
    "white": lambda w: w,
    "band-passed": lambda w: bandpass(w, 1000),
    "one way": lambda w: signal.sosfilt(butterworth(2000), w),
    "with SciPy's edge transients": lambda w: signal.sosfiltfilt(butterworth(2000), w),
}


@pytest.mark.parametrize("n", [256, 1024])
@pytest.mark.parametrize("spectrum", GAUSSIAN)
def test_false_alarms_at_the_five_percent_level(spectrum, n, rng):
    pvalues = hinich_test(GAUSSIAN[spectrum](rng.normal(size=(1200, n)))).pvalue
    assert 0.02 <= np.mean(pvalues < 0.05) <= 0.08


def test_skewed_noise_and_sparse_action_potentials_are_found(rng):
    t = np.arange(-10, 11) / 2.5
    train = signal.lfilter((1 - t**2) * np.exp(-(t**2) / 2), 1, rng.random((30, 1024)) < 0.02)
    for x in (rng.exponential(size=train.shape), train + 0.1 * rng.normal(size=train.shape)):
        assert hinich_test(x).pvalue.max() < 0.05


def test_dr_is_larger_for_a_non_linear_process_than_for_a_linear_one(rng):
    linear = signal.lfilter([1], [1, -0.5], rng.gamma(16, size=(20, 8192)))
    noise = rng.normal(size=(20, 8193))
    non_linear = noise[:, 1:] + 0.5 * noise[:, :-1] ** 2
    flat, uneven = hinich_test(linear), hinich_test(non_linear)
    assert np.median(abs(flat.dr) / flat.theoretical_iqr) < 0.5
    assert np.median(uneven.dr / uneven.theoretical_iqr) > 1


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda x: hinich_test(x[0, :100]), "too short"),
        (lambda x: hinich_test(x[0], n_fft=512), "too short"),
        (lambda x: hinich_test(x[0], smoothing=1), "smoothing must be"),
        (lambda x: bicoherence(x[0], n_fft=256), "too short"),
        (lambda x: bispectrum(x[0], n_fft=10**6), "at most"),
        (lambda x: HOSFeatures(n_fft=256).fit(x), "too short"),
        (lambda x: HOSFeatures(features="dr").fit(x[:, :100]), "too short"),
        (lambda x: HOSFeatures(features="dr", n_fft=64).fit(x), "Raise n_fft"),
    ],
)
def test_a_record_that_is_too_short_says_so(attempt, message, rng):
    with pytest.raises(EmgmlError, match=message):
        attempt(rng.normal(size=(1, 300)))


def test_what_cannot_be_estimated_comes_with_a_warning(rng):
    with pytest.warns(EmgmlWarning, match="linearity"):
        result = hinich_test(rng.normal(size=1024), n_fft=64)
    assert np.isnan(result.dr) and 0 < result.pvalue < 1
    with pytest.warns(EmgmlWarning, match="too short"):
        assert HOSFeatures(features="sg").fit_transform(rng.normal(size=(1, 15))) == 0
