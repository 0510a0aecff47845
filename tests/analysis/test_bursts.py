import numpy as np
import pytest
from scipy import signal

from emgml import EmgmlWarning, Recording, describe_bursts, find_activity, simulate_emg


def noise(seconds, fs=1000, seed=0, band=(40, 160)):
    """Return noise with an RMS of 1 in a band, whose median frequency is its middle."""
    sos = signal.butter(8, band, "bandpass", fs=fs, output="sos")
    x = signal.sosfilt(sos, np.random.default_rng(seed).normal(size=round(seconds * fs)))
    return x / x.std()


def cycles(period, duty, low, n=12):
    t = np.arange(round(1000 * n * period)) / 1000
    return noise(n * period) * np.where(abs(t / period % 1 - 0.5) < duty / 2, 1, low)


def test_each_channel_has_its_own_bursts_and_measures():
    t = np.arange(10_000) / 1000
    left = noise(10) * np.where((t % 5 > 1) & (t % 5 < 3), 2, 0.05) + 7 + np.sin(100 * np.pi * t)
    right = noise(10, band=(150, 250)) * np.where(t > 7, 300, 10)
    table = describe_bursts(Recording([left, right], 1000, ["left", "right"], ["mV", "uV"]))
    assert table[["channel", "burst", "unit", "complete"]].to_numpy().tolist() == [
        ["left", 1, "mV", True],
        ["left", 2, "mV", True],
        ["right", 1, "uV", False],
    ]
    expected = [[1, 3, 2], [6, 8, 2], [7, 10, 3]]
    np.testing.assert_allclose(table[["onset", "offset", "duration"]], expected, atol=0.04)
    np.testing.assert_allclose(table["rms"], [2, 2, 300], rtol=0.1)
    np.testing.assert_allclose(table["mdf"], [100, 100, 200], atol=8)


@pytest.mark.parametrize(
    ("period", "duty", "low"), [(0.6, 0.65, 0.05), (1.1, 0.3, 0.05), (1, 0.5, 0.3), (3, 0.5, 0.45)]
)
def test_repetitions_are_found_with_or_without_rest_between(period, duty, low):
    table = describe_bursts(cycles(period, duty, low), fs=1000)
    onsets = period * (np.arange(12) + 0.5 - duty / 2)
    assert len(table) == 12
    assert np.median(abs(table["onset"] - onsets)) < 0.03
    assert np.median(abs(table["offset"] - onsets - duty * period)) < 0.03


def test_splitting_can_be_turned_off_and_a_hold_is_never_split():
    x = np.r_[0.01 * noise(2), cycles(1, 0.5, 0.3), 0.01 * noise(2)]
    assert len(describe_bursts(x, fs=1000)) == 12
    assert len(describe_bursts(x, fs=1000, split=False)) == 1
    hold = simulate_emg(force=lambda t: 0.3 * ((t > 2) & (t < 18)), duration=20).signal
    assert len(describe_bursts(hold, fs=1000)) == 1


@pytest.mark.filterwarnings("ignore:.*(Flat|missing)")
def test_channels_in_which_nothing_stands_out_have_no_bursts():
    data = [cycles(1, 0.3, 0.05), noise(12), np.zeros(12_000), np.full(12_000, np.nan)]
    with pytest.warns(EmgmlWarning, match="No burst stands out in ch1, ch2, ch3"):
        table = describe_bursts(data, fs=1000)
    assert set(table["channel"]) == {"ch0"}
    assert table["onset"].dtype == float and table["complete"].dtype == bool


def test_gaps_cut_bursts_and_a_span_keeps_whole_ones():
    recording = Recording(cycles(2, 0.5, 0.05, n=4), 1000, breaks={3000: 10.0})
    with pytest.warns(EmgmlWarning, match="10 s lost"):
        table = describe_bursts(recording)
    np.testing.assert_allclose(table["onset"], [0.5, 2.5, 13, 14.5, 16.5], atol=0.03)
    assert table["complete"].tolist() == [True, False, False, True, True]
    [onset] = describe_bursts(recording, span=(14, 17))["onset"]
    assert onset == table["onset"][3]


@pytest.mark.filterwarnings("ignore:.*Wraps around")
def test_real_curls_are_split_into_repetitions(shared):
    """A plot of each set shows ten curls (model-labelled), and one ends with short twitches."""
    for name in ("S01/first", "S76/first"):
        x = np.load(shared / "studies" / "athletes" / f"{name}.npy").T
        assert len(describe_bursts(x, fs=2000, min_duration=0.5)) == 10


def test_peak_time_to_peak_and_area_of_a_triangle():
    t = np.arange(6000) / 1000
    height = np.interp(t, [2, 2.001, 2.5, 4, 4.001], [0, 1, 5, 1, 0])
    x = height * np.sin(2 * np.pi * 130 * t) + 0.02 * noise(6)
    [burst] = describe_bursts(x, fs=1000, mains=None, split=False).itertuples()
    assert burst.peak == pytest.approx(5 / np.sqrt(2), rel=0.03)
    assert burst.time_to_peak == pytest.approx(0.52, abs=0.03)
    assert burst.area == pytest.approx(2 * 3 * 2 / np.pi, rel=0.01)


def test_weak_bursts_are_found_beside_a_maximal_effort():
    t = np.arange(20_000) / 1000
    level = 1.0 * ((t > 1) & (t < 4)) + 0.02 * ((t % 2 < 0.6) & (t > 6))
    x = level * noise(20) + 0.002 * noise(20, seed=1)
    expected = [(1, 4), *((start, start + 0.6) for start in range(6, 20, 2))]
    np.testing.assert_allclose(
        describe_bursts(x, fs=1000)[["onset", "offset"]], expected, atol=0.05
    )
    assert len(describe_bursts(x, fs=1000, span=(5, 20), threshold=1.5)) == 7


@pytest.mark.parametrize("seconds", [0.03, 0.05, 0.08])
def test_a_short_min_duration_finds_a_lone_twitch(seconds):
    x = noise(5)
    x[2000 : 2000 + round(1000 * seconds)] *= 20
    found = find_activity(x, fs=1000, min_duration=0.02)
    np.testing.assert_allclose(found, [(2, 2 + seconds)], atol=0.025)
