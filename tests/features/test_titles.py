import numpy as np
import pytest

import emgml
from emgml.features.titles import feature_title, is_amplitude, parse_column

FAMILIES = [
    emgml.TimeFeatures(features="all", mavs_segments=3),
    emgml.FrequencyFeatures(fs=1000, features="all"),
    emgml.CWTFeatures(fs=1000, frequencies=[37.5, 200], features="all"),
    emgml.WaveletFeatures(fs=1000, level=1, features="all"),
    emgml.HOSFeatures(features="all"),
]


@pytest.mark.parametrize("transformer", FAMILIES, ids=lambda t: type(t).__name__)
def test_every_column_has_its_own_title_and_amplitudes_follow_the_signal(transformer, rng):
    X = rng.normal(size=(1, 1, 1024))
    single, triple = (transformer.fit_transform(gain * X)[0] for gain in (1, 3))
    names = transformer.get_feature_names_out(["left_rms"])
    assert {parse_column(name).channel for name in names} == {"left_rms"}
    titles = [feature_title(name, channel=False) for name in names]
    assert len(set(titles)) == len(titles)
    assert not any("_" in title for title in titles)
    follows = (
        np.isclose(triple, 3 * single, atol=0) & (single > 0) & ["mavs" not in n for n in names]
    )
    assert [is_amplitude(name) for name in names] == follows.tolist()


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("rms", "RMS"),
        ("cwt__200Hz_rms_uncalibrated", "RMS at 200 Hz (uncalibrated)"),
        ("union__cwt__ch0_scale8_relative_energy", "Share of the energy at scale 8 (ch0)"),
        ("relative_band_power_20-50Hz", "Relative band power at 20-50 Hz"),
        ("ch0_ar2", "Autoregressive coefficient 2 (ch0)"),
        ("sm2", "Second spectral moment"),
        ("d2_mdf", "Median frequency in band d2"),
        ("time__d2_rms", "RMS (d2)"),
        ("time__ch0_my_function", "ch0_my_function"),
        ("ch0_rms2", "ch0_rms2"),
    ],
)
def test_titles(name, title):
    assert feature_title(name) == title
