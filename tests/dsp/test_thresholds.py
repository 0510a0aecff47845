import json

import numpy as np
import pytest
import pywt

from emgml.dsp import thresholds
from emgml.dsp.filters import bandpass
from emgml.dsp.noise import floor_sigma, mad_sigma
from emgml.dsp.wiener import wiener

ONE = np.ones(1)


def test_matlab_printed_thresholds(shared):
    reference = json.loads((shared / "reference" / "thselect.json").read_text())
    x = np.array(reference["x"])
    ours = {
        "rigrsure": thresholds.sure(x, ONE).item(),
        "heursure": thresholds.heursure(x, ONE).item(),
        "sqtwolog": thresholds.COUNT_RULES["universal"](len(x)),
        "minimaxi": thresholds.COUNT_RULES["minimax"](len(x)),
    }
    assert ours == pytest.approx(reference["printed"], abs=5e-5)


def test_sure_has_the_least_stein_risk(rng):
    x = rng.normal(size=200) + 4 * (rng.random(200) < 0.2)
    risks = {t: -2 * np.sum(abs(x) <= t) + np.minimum(x**2, t**2).sum() for t in abs(x)}
    for rule in (thresholds.sure, thresholds.heursure):
        assert rule(3 * x, 3 * ONE).item() == pytest.approx(3 * min(risks, key=risks.get))


def test_heursure_is_universal_on_noise(rng):
    assert thresholds.heursure(rng.normal(size=500), ONE) == pytest.approx(np.sqrt(2 * np.log(500)))


def test_minimax_is_zero_up_to_32():
    assert [thresholds.COUNT_RULES["minimax"](n) for n in (32, 64)] == pytest.approx([0, 1.491])


@pytest.mark.parametrize("mode", thresholds.MODES)
def test_shrinking(rng, mode):
    x = rng.normal(size=100)
    np.testing.assert_allclose(thresholds.shrink(x, 0.7, mode), pywt.threshold(x, 0.7, mode))
    few = np.array([0.0, 1.0, -2.0])
    assert thresholds.shrink(few, 0.0, mode).tolist() == [0, 1, -2]
    assert not thresholds.shrink(few, 2.0, mode).any()
    assert not thresholds.shrink(few, np.inf, mode).any()


@pytest.mark.parametrize(("mode", "gain"), [("soft", 2.8 / 3.8), ("garrote", 1 - 3.8**-2)])
def test_wiener_gain_at_steady_power(mode, gain):
    band = np.resize([2.0, -2.0], 100)
    result = wiener(band, ONE, mode, step=1, circular=True)
    np.testing.assert_allclose(result, gain * band)


@pytest.mark.parametrize("n", [9, 10])
def test_mad(rng, n):
    x = rng.normal(size=(3, n))
    np.testing.assert_allclose(mad_sigma(x)[:, 0], np.median(abs(x), axis=1) / 0.6745, rtol=1e-4)


@pytest.mark.parametrize("filtered", [False, True])
def test_floor_finds_noise_under_a_hump_and_none_without_it(rng, filtered):
    hump = 6 * bandpass(rng.normal(size=(20, 4000)), 1000, 30, 120, order=2)
    noisy = hump + rng.normal(size=hump.shape)
    if filtered:
        hump, noisy = bandpass(hump, 1000), bandpass(noisy, 1000)
    assert floor_sigma(noisy).mean() == pytest.approx(1, abs=0.08)
    assert floor_sigma(hump).max() < 0.05
