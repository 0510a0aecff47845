import numpy as np
import pytest
from scipy import signal, stats
from sklearn.pipeline import make_pipeline

from emgml.dsp import spectral
from emgml.errors import EmgmlError
from emgml.features.frequency import FrequencyFeatures


def sine(hertz, n=1000):
    return np.sin(2 * np.pi * hertz * np.arange(n) / 1000)


def values(x, features, fs=1000, **options):
    return FrequencyFeatures(fs=fs, features=features, **options).fit_transform(x[None])[0]


@pytest.mark.parametrize(("n", "segment"), [(500, None), (501, None), (4096, 1024), (300, 999)])
def test_spectrum_equals_scipys(n, segment, rng):
    x = rng.normal(size=(2, n)) + 5
    f, density = signal.welch(x, 2048, "hann", min(segment or n, n))
    spectrum = spectral.power_spectrum(x, 2048, taper="hann", segment=segment)
    np.testing.assert_allclose(spectrum.frequencies, f)
    np.testing.assert_allclose(spectrum.power, density * f[1], atol=1e-15)


def test_segments_reach_the_last_samples():
    x = np.zeros(1240)
    x[1100:] = sine(100, 140)
    assert values(x, "mdf", segment=0.5) == pytest.approx(100, abs=2)


def test_formulas(rng):
    x = rng.normal(size=500)
    f, density = signal.periodogram(x, 1000, ("tukey", 0.25))
    p = density * f[1]
    mnf = f @ p / p.sum()
    expected = {
        "mnf": mnf,
        "mdf": np.interp(p.sum() / 2, np.cumsum(p), f + 1),
        "pkf": f[p.argmax()],
        "ttp": p.sum(),
        "mnp": p.mean(),
        "sm1": f @ p,
        "sm2": f**2 @ p,
        "sm3": f**3 @ p,
        "bandwidth": np.sqrt((f - mnf) ** 2 @ p / p.sum()),
        "spectral_entropy": stats.entropy(p, base=len(p)),
        "fr": p[f < 101].sum() / p[f > 101].sum(),
    }
    np.testing.assert_allclose(values(x, list(expected), split=101), list(expected.values()))


@pytest.mark.parametrize("n", [200, 256, 1000])
def test_an_offset_does_not_pull_the_frequencies_down(n):
    np.testing.assert_allclose(values(1 + sine(100, n), ["mnf", "mdf", "pkf"]), 100, atol=2)


def test_median_moves_within_a_bin():
    medians = [values(sine(hertz, 100), "mdf", taper="hann")[0] for hertz in range(100, 111)]
    assert np.all(np.diff(medians) > 0)
    np.testing.assert_allclose(medians, range(100, 111), atol=1)


def test_dimitrov_of_two_tones_ignores_what_is_outside_its_band():
    x = sine(50) + sine(200)
    expected = (1 / 50 + 1 / 200) / (50**5 + 200**5)
    np.testing.assert_allclose(values(x + 9 * sine(2), "dimitrov", taper="boxcar"), expected)
    fast = values(x + sine(400), "dimitrov", fs=2000, taper="boxcar")
    np.testing.assert_allclose(fast, expected / 2**6)


def test_bands_share_out_bins_and_add_up(rng):
    x = rng.normal(size=100)
    bands = [[0, 101], [101, 102], [102, 104], [104, 500]]
    total, *powers = values(x, "ttp", bands=bands)
    assert sum(powers) == pytest.approx(total)
    assert powers[2] == pytest.approx(2 * powers[1]) and powers[1] > 0
    shares = values(x, "relative_band_power", bands=bands)
    np.testing.assert_allclose(shares, np.divide(powers, total))


def test_frequency_range_hides_the_rest():
    x = 5 * sine(10) + sine(150)
    found = values(x, ["mnf", "mdf", "ttp"], frequency_range=[20, 450], taper="hann")
    np.testing.assert_allclose(found, [150, 150, 0.5])


def test_default_bands_adapt_to_the_rate(rng):
    features = FrequencyFeatures(fs=160, features="band_power").fit(rng.normal(size=(1, 80)))
    assert features.get_feature_names_out()[-1] == "ch0_band_power_50-80Hz"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": None}, "Give fs"),
        ({"fs": 800, "bands": [(20, 450)]}, "<= 400 Hz"),
        ({"bands": (20, 450)}, "must be a pair"),
        ({"bands": [(90, 20)]}, "must be a pair"),
        ({"bands": [(20, 90), (20, 90)]}, "Two columns"),
        ({"split": 600}, "between 0 and 500"),
        ({"segment": 0.001}, "longer"),
        ({"taper": "hanning"}, "Did you mean 'hann'"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(EmgmlError, match=message):
        FrequencyFeatures(**{"fs": 1000, **options}).fit(np.ones((1, 100)))


def test_set_params_in_a_pipeline_changes_the_output():
    pipeline, X = make_pipeline(FrequencyFeatures(fs=1000)), sine(100)[None]
    before = pipeline.fit_transform(X)
    after = pipeline.set_params(frequencyfeatures__fs=2000).transform(X)
    np.testing.assert_allclose(after, 2 * before)
