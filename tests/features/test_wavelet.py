import numpy as np
import pytest
import pywt
from scipy import stats

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.features.hos import HOSFeatures
from emgml.features.wavelet import WaveletFeatures


def values(x, **options):
    return WaveletFeatures(**options).fit_transform(x[None])[0]


@pytest.mark.parametrize("extension", ["periodization", "symmetric"])
@pytest.mark.parametrize("method", ["dwt", "packet"])
def test_features_of_pywavelets_coefficients_in_frequency_order(method, extension, rng):
    x = rng.normal(size=256)
    x -= x.mean()
    if method == "dwt":
        bands = pywt.wavedec(x, "db4", extension, 3)
    else:
        bands = [node.data for node in pywt.WaveletPacket(x, "db4", extension).get_level(3, "freq")]
    total = sum(c @ c for c in bands)
    expected = [
        (
            c @ c,
            c @ c / total,
            np.mean(c**2) ** 0.5,
            abs(c).mean(),
            stats.entropy(c**2, base=len(c)),
        )
        for c in bands
    ]
    names = ["energy", "relative_energy", "rms", "mav", "entropy"]
    found = values(x + 7, level=3, method=method, extension=extension, features=names)
    np.testing.assert_allclose(found, np.ravel(expected))


@pytest.mark.parametrize("n", [256, 497, 999])
@pytest.mark.parametrize("method", ["dwt", "packet"])
def test_energies_add_up_for_any_length(method, n, rng):
    x = rng.normal(size=n)
    assert values(x, method=method, features="energy").sum() == pytest.approx(n * x.var())


@pytest.mark.parametrize(
    ("method", "band", "hertz"),
    [("dwt", "a3", 20), ("dwt", "d3", 80), ("dwt", "d2", 150), ("dwt", "d1", 440)]
    + [("packet", f"p{k}", 62.5 * k + 20) for k in range(8)],
)
def test_frequencies_are_in_true_hertz(method, band, hertz):
    x = np.sin(2 * np.pi * hertz * np.arange(4096) / 1000)
    options = {"fs": 1000, "wavelet": "db45", "level": 3, "method": method, "bands": band}
    mnf, mdf, share = values(x, features=["mnf", "mdf", "relative_energy"], **options)
    assert mnf == pytest.approx(hertz, abs=0.5) and mdf == pytest.approx(hertz, abs=0.5)
    assert share > 0.6


def test_higher_order_tests_run_on_the_coefficients(rng):
    x = rng.exponential(size=2048)
    d2 = pywt.wavedec(x - x.mean(), "db4", "periodization", 4)[-2]
    expected = HOSFeatures(features="all", n_fft=256).fit_transform(d2[None])[0]
    names = "skewness kurtosis sg mean_bicoherence peak_bicoherence bispectral_entropy"
    found = values(x, bands="d2", n_fft=256, features=f"{names} hinich hinich_pvalue dr".split())
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("options", "n", "bands"),
    [
        ({}, 500, "a4 d4 d3 d2 d1"),
        ({"fs": 2000}, 1000, "a5 d5 d4 d3 d2 d1"),
        ({"fs": 200}, 20, "a1 d1"),
        ({"wavelet": "db45"}, 500, "a2 d2 d1"),
        ({"bands": ["D1", "approximation", "d1"]}, 500, "d1 a4"),
        ({"bands": "details", "level": 2}, 500, "d2 d1"),
    ],
)
def test_default_level_and_choice_of_bands(options, n, bands):
    names = WaveletFeatures(features="rms", **options).fit(np.ones((1, n))).get_feature_names_out()
    assert names.tolist() == [f"ch0_{band}_rms" for band in bands.split()]


def test_a_level_too_deep_works_with_one_warning(rng):
    x = rng.normal(size=500)
    with pytest.warns(EmgmlWarning, match="deeper") as caught:
        totals = [values(x, wavelet="db45", level=n, features="energy").sum() for n in (4, 5, 12)]
    assert len(caught) == 1
    np.testing.assert_allclose(totals, 500 * x.var())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": "mdf"}, "Give fs"),
        ({"bands": "d5"}, "a4, d4, d3, d2, d1"),
        ({"features": "dr"}, "Band a4 has 32 coefficients.*too short.*leave that band out"),
        ({"method": "packet", "level": 20}, "at most 8"),
        ({"wavelet": "morl"}, "Unknown discrete wavelet"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(EmgmlError, match=message):
        WaveletFeatures(**options).fit(np.ones((1, 500)))
