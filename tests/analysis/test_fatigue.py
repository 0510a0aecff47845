import re

import numpy as np
import pytest

from emgml.analysis.fatigue import fatigue_trend
from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.recording import Recording
from emgml.simulation.signals import simulate_emg

T = np.arange(20_000) / 1000


def sweep(hertz_per_s, gain_per_s):
    return (1 + gain_per_s * T) * np.sin(2 * np.pi * (120 * T + hertz_per_s * T**2 / 2))


@pytest.fixture(scope="module")
def hold():
    force = lambda t: 0.4 * ((t > 3) & (t < 27.5))  # noqa: E731
    return simulate_emg(force=force, fatigue=(0, 1), duration=30).signal[0]


def test_slopes_of_a_sweep_match_the_closed_form():
    recording = Recording(sweep(-2, 0.05), 1000, units=["mV"])
    trend = fatigue_trend(recording, mains=None, active_only=False)
    slopes = trend.slopes.set_index("measure")
    np.testing.assert_allclose(trend.windows["time"], np.arange(20) + 0.5)
    np.testing.assert_allclose(slopes["slope"][:3], [-2, -2, 0.05 / np.sqrt(2)], rtol=0.01)
    assert slopes["initial"]["mdf"] == pytest.approx(119, abs=0.2)
    assert slopes["percent_per_s"]["mdf"] == pytest.approx(-200 / 119, rel=0.01)
    assert list(slopes["unit"]) == ["Hz", "Hz", "mV", "Hz^-6"]
    expected = (120 - 2 * trend.windows["time"]) ** -6
    np.testing.assert_allclose(trend.windows["dimitrov"], expected, rtol=0.03)


@pytest.mark.parametrize(
    ("hertz", "gain", "verdict"),
    [
        (-1, 0.03, "fatigue"),
        (-1, 0, "fatigue"),
        (1, 0.03, "force increase"),
        (0, 0.03, "force increase"),
        (-1, -0.02, "force decrease"),
        (0, -0.02, "force decrease"),
        (1, -0.02, "recovery"),
        (1, 0, "recovery"),
        (-0.02, 0.0005, "no clear change"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Mains hum")
def test_verdicts(hertz, gain, verdict):
    assert fatigue_trend(sweep(hertz, gain), fs=1000, mains=None).verdicts == {"ch0": verdict}


def test_an_unclear_fall_of_frequency_is_not_called_a_change_of_force():
    hertz = 120 - 1.2 * T + 25 * np.cos(2 * np.pi * T / 20)
    x = (1 + 0.03 * T) * np.sin(2 * np.pi * np.cumsum(hertz) / 1000)
    trend = fatigue_trend(x, fs=1000, mains=None)
    assert trend.verdicts["ch0"] == "no clear change"
    assert "may be fatigue" in trend.reasons["ch0"]


@pytest.mark.parametrize(
    ("force", "verdict"),
    [(0.4, "no clear change"), ((0.3, 0.7), "force increase"), ((0.7, 0.3), "force decrease")],
)
def test_a_fresh_simulated_muscle_is_not_fatigued(force, verdict):
    x = simulate_emg(force=force, duration=20).signal
    assert fatigue_trend(x, fs=1000).verdicts["ch0"] == verdict


def test_only_active_windows_in_the_span_are_used(hold):
    trend = fatigue_trend(hold, fs=1000)
    assert trend.verdicts["ch0"] == "fatigue"
    assert len(trend.windows) == 24
    assert trend.windows["time"].between(3.5, 27).all()
    part = fatigue_trend(hold, fs=1000, window=0.5, span=(10, None)).windows["time"]
    assert (part.min(), part.max()) == pytest.approx((10.25, 27.25), abs=0.3)
    assert len(fatigue_trend(hold, fs=1000, active_only=False).windows) == 30


@pytest.mark.parametrize("mains", [50, 60])
def test_units_offset_and_hum_change_no_frequency(hold, mains):
    hum = np.sin(2 * np.pi * mains * np.arange(len(hold)) / 1000)
    noisy = fatigue_trend(1e-3 * (hold + hum + 5), fs=1000, span=(4, 27))
    clean = fatigue_trend(hold, fs=1000, mains=mains, span=(4, 27))
    assert noisy.mains == mains
    np.testing.assert_allclose(noisy.windows["mdf"], clean.windows["mdf"], rtol=0.01)


def test_no_window_crosses_a_gap_and_lost_time_counts():
    x = sweep(-2, 0)
    x[5500] = np.nan
    with pytest.warns(EmgmlWarning, match="1 sample missing"):
        times = fatigue_trend(Recording(x, 1000, breaks={12_300: 100.0})).windows["time"]
    assert not (times.between(5, 6) | times.between(11.81, 112.79)).any()
    assert times.max() > 119


@pytest.mark.parametrize(
    ("gain", "low", "high"),
    [
        (1 - 0.75 * T / 20, -75, -71),
        (1 + T / 20, 90, 96),
        (np.exp(-T / 5), -99, -95),
        (0.05 + (T / 20) ** 3, 1500, 1900),
    ],
)
@pytest.mark.filterwarnings("ignore:.*Mains hum")
def test_changes_are_relative_to_the_initial_value(gain, low, high):
    trend = fatigue_trend(gain * sweep(0, 0), fs=1000, mains=None, active_only=False)
    assert low <= int(re.search(r"RMS \w+ \(([-+]\d+)%", trend.reasons["ch0"])[1]) <= high


def test_a_fault_gives_one_warning_unless_it_lies_outside_the_span(hold):
    with pytest.warns(EmgmlWarning, match="rectified") as caught:
        fatigue_trend(np.abs([hold, hold]), fs=1000)
    assert len(caught) == 1
    fatigue_trend(np.r_[hold, np.full(100, np.nan)], fs=1000, span=(0, 29))


def test_a_moving_exercise_is_followed_burst_by_burst(rng):
    """Each second holds a 0.4 s burst. The muscle rests between the first ten, and not later."""
    between = np.where(T < 10, 0.01, 0.25)
    x = sweep(-2, 0) * np.where(abs(T % 1 - 0.5) < 0.2, 1, between) + 0.01 * rng.normal(size=len(T))
    steps = []
    trend = fatigue_trend(x, fs=1000, bursts=True, mains=None, progress=lambda *a: steps.append(a))
    np.testing.assert_allclose(trend.windows["time"], np.arange(20) + 0.5, atol=0.03)
    np.testing.assert_allclose(trend.windows["rms"], np.sqrt(0.5), rtol=0.03)
    assert trend.slopes.set_index("measure")["slope"]["mdf"] == pytest.approx(-2, rel=0.02)
    assert trend.verdicts == {"ch0": "fatigue"}
    assert [done for _, done, _ in steps] == list(range(steps[0][2] + 1))


def test_a_dead_channel_has_no_verdict_and_spoils_no_other(hold):
    with pytest.warns(EmgmlWarning, match="Flat|Every sample is missing"):
        trend = fatigue_trend(np.array([0 * hold + 3, hold, np.nan * hold]), fs=1000)
    assert list(trend.verdicts.values()) == ["no signal", "fatigue", "no signal"]
    assert trend.slopes["slope"].isna().tolist() == [True] * 4 + [False] * 4 + [True] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 6}, "shorter window"),
        ({"window": 0.001}, "longer one"),
        ({"span": (5, 40)}, "within 0 to 30 s"),
        ({"span": (9, 5)}, "start before"),
        ({"span": 5}, "start, stop"),
        ({"span": (0, 2)}, "0 s of activity in the span"),
        ({"bursts": True}, "steady hold"),
        ({"mains": "eu"}, "auto"),
    ],
)
def test_mistakes_are_named(hold, options, message):
    with pytest.raises(EmgmlError, match=message):
        fatigue_trend(hold, fs=1000, **options)


def test_median_frequency_falls_in_real_holds_to_exhaustion(shared):
    paths = sorted((shared / "studies" / "biceps").glob("*/*.npy"))
    trends = [fatigue_trend(np.load(path).T, fs=2000) for path in paths]
    assert np.mean([t.slopes.set_index("measure")["slope"]["mdf"] < 0 for t in trends]) > 0.95
    assert np.mean([t.verdicts["ch0"] == "fatigue" for t in trends]) > 0.75
