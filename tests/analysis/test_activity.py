import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from emgml.analysis.bursts import find_activity, kilby_region
from emgml.dsp import onsets
from emgml.dsp.filters import MAINS, bandpass, mains_lines, notch
from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.recording import Recording
from emgml.segments.contractions import active_samples
from emgml.simulation.signals import simulate_emg


def bursts(spans, duration=8, fs=1000, seed=0):
    """Unit noise, louder by a gain in each (start, stop, gain)."""
    x = np.random.default_rng(seed).normal(size=round(duration * fs))
    for start, stop, gain in spans:
        x[round(start * fs) : round(stop * fs)] *= gain
    return x


def assert_spans(found, expected, atol=0.03):
    assert len(found) == len(expected), found
    np.testing.assert_allclose(found, [span[:2] for span in expected], atol=atol)


@pytest.mark.parametrize("fs", [200, 993, 2048])
@pytest.mark.parametrize(
    "spans",
    [
        [(1, 3, 60), (4, 6, 5)],
        [(0, 2, 10), (6, 8, 10)],
        [(3, 3.25, 20)],
        [(0.5, 7.6, 10)],
        [(t, t + 0.4, 6) for t in range(1, 7)],
    ],
)
def test_known_edges_are_found(spans, fs):
    assert_spans(find_activity(bursts(spans, fs=fs), fs=fs), spans, atol=max(0.04, 15 / fs))


def test_a_burst_to_the_final_sample_has_an_offset():
    [(_, offset)] = find_activity(bursts([(5, 9, 10)], duration=7.013), fs=1000)
    assert offset == 7.013


@given(st.floats(-9, 6), st.floats(-1e3, 1e3))
def test_units_and_offset_do_not_matter(exponent, offset):
    x = bursts([(1, 2, 8)], duration=3)
    assert find_activity((x + offset) * 10**exponent, fs=1000) == find_activity(x, fs=1000)


def test_integers_do_not_overflow():
    counts = (bursts([(2, 4, 20)]) * 300).astype(np.int16)
    assert_spans(find_activity(counts, fs=1000), [(2, 4)])


@pytest.mark.parametrize("mains", MAINS)
def test_hum_and_drift_do_not_hide_a_burst(mains):
    t = np.arange(8000) / 1000
    x = bursts([(2, 4, 6)]) + 15 * np.sin(2 * np.pi * mains * t) + 100 * np.sin(2 * np.pi * t)
    assert_spans(find_activity(x, fs=1000), [(2, 4)], atol=0.1)


def test_the_ringing_of_a_notch_is_not_activity():
    x = simulate_emg(force=lambda t: 0.9 * ((t > 2) & (t < 4)), duration=6).signal
    filtered = notch(bandpass(x, 1000), 1000, mains_lines(1000, [50], None))
    assert_spans(find_activity(filtered, fs=1000), [(2, 4)], atol=0.08)


@pytest.mark.parametrize("options", [{"force": 0.05}, {"force": (0.25, 0.7), "fatigue": (0, 1)}])
def test_a_contraction_without_rest_is_active_throughout(options):
    x = simulate_emg(duration=20, n_channels=2, **options).signal
    assert find_activity(x, fs=1000) == [(0, 20)]


def test_silence_padding_and_short_records():
    assert find_activity(np.full(3000, 7), fs=1000) == []
    assert find_activity(np.full(3000, np.nan), fs=1000) == []
    assert find_activity(bursts([], duration=0.02), fs=1000) == []
    assert find_activity(bursts([], duration=0.12), fs=1000) == [(0, 0.12)]
    assert_spans(find_activity(bursts([(0, 0.5, 0), (3, 5, 8)]), fs=1000), [(3, 5)])
    noiseless = bursts([(0, 1, 0), (3, 4, 0), (4, 6, 5), (6, 8, 0)])
    assert_spans(find_activity(noiseless, fs=1000), [(1, 3), (4, 6)])


@pytest.mark.parametrize("fs", [200, 2000])
@pytest.mark.parametrize(("length", "gain"), [(0.15, 8), (0.25, 4), (0.45, 5)])
def test_one_short_burst_is_found_in_a_long_rest(fs, length, gain):
    spans = [(3, 3 + length, gain)]
    data = [bursts(spans, fs=fs), bursts([], fs=fs, seed=1)]
    assert_spans(find_activity(data, fs=fs), spans, atol=0.04)


def test_neither_a_spike_nor_an_idle_muscles_twitch_turns_a_hold_into_rest():
    hold = bursts([(4, 4.002, 30)])
    assert find_activity(hold, fs=1000) == [(0, 8)]
    assert find_activity([20 * hold, bursts([(2, 2.3, 5)], seed=1)], fs=1000) == [(0, 8)]


@pytest.mark.parametrize("offset", [0, 512])
@pytest.mark.parametrize("lost", [(0, 1.2), (3.5, 3.55), (3.3, 4.7), (8, 20)])
def test_padding_and_dropouts_are_neither_rest_nor_activity(lost, offset):
    spans = [(2, 3, 10), (5, 7, 4)]
    x = offset + bursts(spans, duration=max(10, lost[1]))
    x[round(1000 * lost[0]) : round(1000 * lost[1])] = 0
    assert_spans(find_activity(x, fs=1000), spans)


def test_padding_that_was_filtered_is_still_padding():
    x = bandpass(np.pad(bursts([(2, 4, 10)]), (0, 3000)), 1000)
    assert_spans(find_activity(x, fs=1000), [(2, 4)])


@pytest.mark.parametrize(("kind", "step"), [("rectified", 1), ("envelope", 1), ("envelope", 10)])
def test_a_processed_signal_gives_its_bursts_and_one_warning(kind, step):
    spans, fs = [(1, 2, 10), (3, 7, 10)], 1000 / step
    x = np.abs(bursts(spans, duration=9))
    if kind == "envelope":
        x = signal.sosfiltfilt(signal.butter(2, 6, fs=1000, output="sos"), x)[::step]
    with pytest.warns(EmgmlWarning, match=kind) as caught:
        assert_spans(find_activity([x, x], fs=fs), spans, atol=0.1)
    assert len(caught) == 1
    with pytest.warns(EmgmlWarning, match=kind):
        assert kilby_region(x, fs=fs, skip=1) == pytest.approx((4, 6), abs=0.1)
    with warnings.catch_warnings(action="error"):
        active_samples(Recording(x, fs))


def test_blocks_do_not_change_the_result(monkeypatch):
    x = bursts([(t, t + 1.3, 6) for t in range(1, 28, 2)], duration=30)
    whole = find_activity(x, fs=1000)
    monkeypatch.setattr(onsets, "_BLOCK_SAMPLES", 1)
    assert find_activity(x, fs=1000) == whole


def test_any_channel_counts_and_dead_ones_do_not():
    data = [bursts([(1, 2, 10)]), 1e-3 * bursts([(4, 5, 6)], seed=1), 1e3 * bursts([], seed=2)]
    data += [np.zeros(8000), np.full(8000, np.nan)]
    assert_spans(find_activity(Recording(data, 1000)), [(1, 2), (4, 5)])


def test_no_burst_crosses_a_gap_and_lost_time_is_counted():
    x = bursts([(1, 7, 10)])
    x[3000:3010] = np.nan
    found = find_activity(Recording(x, 1000, breaks={5000: 10.0}))
    assert_spans(found, [(1, 3), (3.01, 5), (15, 17)])
    assert (found[0][1], found[1][0], found[1][1], found[2][0]) == (3, 3.01, 5, 15)


def test_options():
    x = bursts([(1, 2, 30), (2.5, 2.8, 30), (5, 6, 5)])
    assert_spans(find_activity(x, fs=1000, min_pause=1), [(1, 2.8), (5, 6)])
    assert_spans(find_activity(x, fs=1000, min_duration=0.5), [(1, 2), (5, 6)])
    assert_spans(find_activity(x, fs=1000, threshold=10), [(1, 2), (2.5, 2.8)])


def test_kilby_region_passes_over_a_twitch():
    x = bursts([(0.5, 0.9, 10), (2, 7, 10)])
    assert kilby_region(x, fs=1000) == pytest.approx((4, 6), abs=0.03)
    assert kilby_region(Recording(x, 1000), skip=1, length=3) == pytest.approx((3, 6), abs=0.03)
    with pytest.raises(EmgmlError, match="needs 6 s"):
        kilby_region(x, fs=1000, length=4)


def test_kilby_region_waits_for_the_contraction_proper():
    x = bursts([(1, 5, 5), (5, 13, 40)], duration=14)
    assert_spans(find_activity(x, fs=1000), [(1, 13)])
    assert kilby_region(x, fs=1000) == pytest.approx((7, 9), abs=0.1)


@pytest.mark.parametrize(
    ("source", "fs", "message"),
    [
        (np.ones(500), None, "fs"),
        (np.ones((500, 2)), 1000, "transpose"),
        (Recording(np.ones((500, 2)), 1000), None, "500 channels of 2 samples.*transpose"),
        ("file.csv", 1000, "does not exist"),
        ([], 1000, "no samples"),
        (Recording(np.ones(500), 1000), 2000, "Leave it out"),
    ],
)
def test_mistakes_are_named(source, fs, message):
    with pytest.raises(EmgmlError, match=message):
        find_activity(source, fs=fs)


def test_real_holds_agree_with_the_force(shared):
    folder = shared / "studies" / "grip"
    covered, at_rest, leads = [], [], []
    for path, rows in pd.read_csv(folder / "manifest.csv").groupby("path"):
        t, emg, force = pd.read_csv(folder / path).to_numpy().T
        found = np.array(find_activity(emg, fs=(len(t) - 1) / t[-1]))
        active = np.searchsorted(found.ravel(), t) % 2 == 1
        covered += [active[(t > row.start) & (t < row.stop)].mean() for row in rows.itertuples()]
        gripping = force > force.min() + 0.05 * np.ptp(force)
        at_rest.append(active[np.convolve(gripping, np.ones(1000), "same") == 0].mean())
        leads += [np.abs(rise - found[:, 0]).min() for rise in t[1:][gripping[1:] > gripping[:-1]]]
    assert min(covered) > 0.85
    assert np.mean(at_rest) < 0.15
    assert np.median(leads) < 0.15
