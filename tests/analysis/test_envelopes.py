import numpy as np
import pandas as pd
import pytest
from scipy import signal

from emgml import (
    BandpassFilter,
    EmgmlError,
    EmgmlWarning,
    Recording,
    envelope,
    load_study,
    read_recording,
)


def tone(*amplitudes, seconds=2):
    """Return a 130 Hz sine that keeps each amplitude for some seconds, at 1 kHz."""
    gain = np.repeat(amplitudes, round(1000 * seconds))
    return gain * np.sin(2 * np.pi * 130 * np.arange(len(gain)) / 1000)


@pytest.mark.parametrize(("method", "level"), [("rms", np.sqrt(0.5)), ("lowpass", 2 / np.pi)])
def test_a_sine_gives_the_closed_form_whatever_the_offset_and_hum(method, level):
    x = tone(3, 3) + 100 + 5 * np.sin(2 * np.pi * 50 * np.arange(4000) / 1000)
    result = envelope(Recording(x, 1000, ["a"], ["mV"]), method=method)
    np.testing.assert_allclose(result.table.loc[0.5:3.5, "a"], 3 * level, rtol=0.02)
    np.testing.assert_allclose(result.table.index, np.arange(400) / 100)
    assert (result.units, result.reference, result.mains) == ({"a": "mV"}, None, 50)


def test_both_methods_equal_plain_formulas_and_have_no_delay(rng):
    x = rng.normal(size=3000) * np.repeat([1, 8, 1], 1000)
    band = BandpassFilter(fs=1000).fit_transform(x[None])[0]
    rms = envelope(x, fs=1000, window=0.051, step=0, mains=None).table["ch0"]
    squares = pd.Series(band**2).rolling(51, center=True, min_periods=1)
    np.testing.assert_allclose(rms, np.sqrt(squares.mean()))
    linear = envelope(x, fs=1000, cutoff=10, step=0, mains=None).table["ch0"]
    sos = signal.butter(2, 10, fs=1000, output="sos")
    np.testing.assert_allclose(
        linear, signal.sosfiltfilt(sos, abs(band), padtype="even", padlen=300)
    )


@pytest.mark.parametrize("method", ["rms", "lowpass"])
def test_rest_inside_a_reference_is_left_out(method):
    result = envelope(tone(1, 3), fs=1000, method=method, reference=tone(0.1, 4, 0.1), mains=None)
    np.testing.assert_allclose(result.table.loc[[1.0, 3.0], "ch0"], [25, 75], rtol=0.01)
    assert result.units == {"ch0": "% of reference"}


def test_the_level_is_the_geometric_mean_of_the_span():
    result = envelope(
        tone(9, 2, 3), fs=1000, reference_span=(2, None), reference_level="mean", mains=None
    )
    assert result.reference["ch0"] == pytest.approx(np.sqrt(2 * 3 / 2), rel=0.005)


def test_the_level_is_that_of_a_studys_reference_windows(level_study):
    rows = pd.read_csv(level_study / "manifest.csv")
    row = rows[rows["role"] == "reference"].iloc[0]
    span = [None if pd.isna(edge) else edge for edge in (row.get("start"), row.get("stop"))]
    found = envelope(read_recording(level_study / row["path"]), reference_span=span, mains=50)
    referenced = load_study(level_study, mains=50).referenced
    windows = referenced.references[referenced.reference_sessions == referenced.sessions[0]]
    expected = np.exp(np.log(np.mean(windows**2, axis=-1)).mean(axis=0) / 2)
    np.testing.assert_allclose(list(found.reference.values()), expected)


def test_a_reference_is_matched_by_name_and_converted_to_the_unit():
    recording = Recording([tone(1), tone(2)], 1000, ["a", "b"], ["mV", "mV"])
    reference = Recording([tone(8000), tone(5), tone(2)], 1000, ["B", "c", "A"], ["uV", "V", "mV"])
    result = envelope(recording, reference=reference, mains=None)
    np.testing.assert_allclose(result.table.loc[1.0], [50, 25], rtol=0.01)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (Recording(tone(0.1), 1000, ["a"], ["mV"]), "only rest"),
        (Recording(tone(1), 1000, ["b"], ["mV"]), "by position"),
        (Recording(tone(1), 1000, ["a"]), "one scale"),
        (Recording(tone(1), 500, ["a"], ["mV"]), "bands differ"),
        (tone(1).clip(-0.5, 0.5), "the reference, channel a: Clipped"),
    ],
)
def test_a_doubtful_reference_gives_a_warning(reference, message):
    with pytest.warns(EmgmlWarning, match=message):
        envelope(Recording(tone(1), 1000, ["a"], ["mV"]), reference=reference, mains=None)


def test_each_channel_keeps_its_own_gaps_and_none_is_smoothed_over():
    data = np.array([tone(1, 50), tone(1, 1)])
    data[1, 500:600] = np.nan
    with pytest.warns(EmgmlWarning, match="lost"):
        table = envelope(Recording(data, 1000, breaks={2000: 5.0}), mains=None).table
    assert table.isna().sum().tolist() == [0, 10]
    assert table.index[200] == 7
    np.testing.assert_allclose(table["ch0"].iloc[199:201], np.sqrt(0.5) * np.r_[1, 50], rtol=0.05)


@pytest.mark.filterwarnings("ignore:.*Flat")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "hilbert"}, "rms, lowpass"),
        ({"window": 0.1, "cutoff": 5}, "only one"),
        ({"window": 1e-4}, "longer"),
        ({"cutoff": 500}, "below 500"),
        ({"reference_span": (0, 0.3)}, "no usable 0.5 s"),
        ({"reference_span": (1, 9)}, "past the end"),
        ({"reference": np.ones(2000)}, "is flat"),
        ({"reference": Recording([tone(1), tone(1)], 1000, ["a", "b"])}, "--channels"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(EmgmlError, match=message):
        envelope(tone(1), fs=1000, **options)
