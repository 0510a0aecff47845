from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from emgml.errors import EmgmlError
from emgml.features.time import TimeFeatures


def values(x, features, **options):
    return TimeFeatures(features=features, **options).fit_transform(np.asarray(x)[None])[0]


def tdpsd(x):
    n, d, dd = len(x), np.diff(x), np.diff(x, 2)
    m0, m2, m4 = np.sqrt([x @ x, d @ d / (n - 1), dd @ dd / (n - 1)]) ** 0.1 / 0.1
    sparseness = m0 / np.sqrt((m0 - m2) * (m0 - m4))
    wlr = abs(d).sum() / abs(dd).sum()
    return np.log([m0, m0 - m2, m0 - m4, sparseness, m2 / np.sqrt(m0 * m4), wlr])


def hjorth(x):
    s0, s1, s2 = (np.diff(x, n).std() for n in range(3))
    return s0**2, s1 / s0, s2 * s0 / s1**2


FORMULAS = {
    "rms": lambda x: np.sqrt(np.mean(x**2)),
    "mav": lambda x: np.mean(abs(x)),
    "iemg": lambda x: np.sum(abs(x)),
    "energy": lambda x: np.sum(x**2),
    "var": lambda x: np.var(x, ddof=1),
    "std": lambda x: np.std(x, ddof=1),
    "wl": lambda x: np.sum(abs(np.diff(x))),
    "wamp": lambda x: np.sum(abs(np.diff(x)) > np.std(x, ddof=1) / 10),
    "dasdv": lambda x: np.sqrt(np.mean(np.diff(x) ** 2)),
    "ld": lambda x: stats.gmean(abs(x)),
    "mfl": lambda x: np.log10(np.linalg.norm(np.diff(x))),
    "ls": lambda x: np.mean([abs(a - b) for a, b in combinations(x, 2)]) / 2,
    "msr": lambda x: np.mean(abs(x) ** 0.5),
    "mavs": lambda x: np.mean(abs(x[50:])) - np.mean(abs(x[:50])),
    "hjorth": hjorth,
    "tdpsd": tdpsd,
}


@pytest.mark.parametrize("name", FORMULAS)
def test_formula(name, rng):
    x = 3 * rng.normal(size=100) + 1
    np.testing.assert_allclose(values(x, name), FORMULAS[name](x), rtol=1e-10)


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=70), st.integers(0, 4))
def test_hudgins_equals_a_plain_count_with_zeros_and_plateaus(x, threshold):
    samples, slopes = [v for v in x if v], [v for v in np.diff(x) if v]
    zc = sum(a * b < 0 and abs(a - b) >= threshold for a, b in pairwise(samples))
    ssc = sum(a * b < 0 and max(abs(a), abs(b)) >= threshold for a, b in pairwise(slopes))
    expected = [np.abs(x).mean(), zc, ssc, np.abs(np.diff(x)).sum()]
    np.testing.assert_allclose(values(x, "hudgins", threshold=threshold), expected)


@pytest.mark.parametrize(
    ("x", "zc", "ssc"),
    [([1, 0, -1], 1, 0), ([1, 0, 1], 0, 1), ([0, 2, 2, 2, 1], 0, 1), ([0] * 200, 0, 0)],
)
def test_counts_at_exact_zeros(x, zc, ssc):
    assert values(x, ["zc", "ssc"]).tolist() == [zc, ssc]


def test_integers_neither_overflow_nor_are_rescaled():
    assert values(np.full(200, 300, np.int16), "rms") == 300
    assert values(np.array([-32768, 32767], np.int16), "wl") == 65535
    assert values(np.array([5, 3], np.uint8), "wl") == 2


def test_log_detector_of_small_noise_and_of_a_zero(rng):
    x = rng.normal(scale=1e-4, size=20_000)
    x[7] = 0
    assert values(x, "ld") == pytest.approx(5.3e-5, rel=0.02)


def test_willison_threshold_in_the_signals_unit():
    assert values([0, 1, 4, 2], "wamp", wamp_threshold=1.5) == 2


def test_mav_slopes_of_three_segments():
    features = TimeFeatures(features="mavs", mavs_segments=3)
    assert features.fit_transform([[1, -1, 4, 4, -2, 2]]).tolist() == [[3, -2]]
    assert features.get_feature_names_out().tolist() == ["ch0_mavs1", "ch0_mavs2"]
    with pytest.raises(EmgmlError, match="Lower mavs_segments"):
        features.fit([[1, 2]])


def test_ar_recovers_a_known_process_and_cc_is_its_cepstrum(rng):
    a = np.array([0.9, -0.6, 0.3, -0.2])
    x = signal.lfilter([1], [1, *-a], rng.normal(size=50_000)) + 10
    ar, cc = values(x, ["ar", "cc"]).reshape(2, 4)
    np.testing.assert_allclose(ar, a, atol=0.015)
    log_gain = -np.log(abs(np.fft.rfft([1, *-ar], 4096)))
    np.testing.assert_allclose(cc, 2 * np.fft.irfft(log_gain)[1:5], atol=1e-10)


@pytest.mark.parametrize("m", [1, 2, 3])
def test_entropies_equal_brute_force_with_n_minus_m_templates(m, rng):
    x = rng.normal(size=70)
    r = 0.5 * x.std()

    def distances(length, centre):
        templates = [x[i : i + length] for i in range(len(x) - m)]
        templates = [t - centre * t.mean() for t in templates]
        return np.array([abs(a - b).max() for a, b in combinations(templates, 2)])

    b, a = ((distances(n, False) <= r).sum() for n in (m, m + 1))
    fuzzy_b, fuzzy_a = (np.exp(-((distances(n, True) / r) ** 2)).sum() for n in (m, m + 1))
    np.testing.assert_allclose(
        values(x, ["sampen", "fuzzyen"], entropy_length=m, entropy_tolerance=0.5),
        np.log([b / a, fuzzy_b / fuzzy_a]),
    )


def test_sample_entropy_without_a_match_is_its_ceiling():
    assert values(np.arange(10), "sampen") == pytest.approx(np.log(28))
