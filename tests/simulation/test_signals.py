import numpy as np
import pytest
from scipy import signal, stats

from emgml.dsp import motor_units
from emgml.errors import EmgmlError
from emgml.simulation.signals import simulate_emg


def mean_frequency(x, fs):
    freqs, power = signal.welch(x, fs, nperseg=round(fs / 2))
    return power @ freqs / power.sum(axis=-1)


def test_seeds_fix_the_trial_and_the_person():
    first = simulate_emg(duration=1).signal
    assert np.array_equal(first, simulate_emg(duration=1).signal)
    assert not np.allclose(first, simulate_emg(duration=1, seed=1).signal)
    trials = [simulate_emg(duration=2, seed=seed).clean.std() for seed in range(8)]
    people = [simulate_emg(duration=2, subject=subject).clean.std() for subject in range(8)]
    assert np.std(np.log(people)) > 4 * np.std(np.log(trials))


def test_units_are_recruited_in_order_and_fire_at_the_stated_rate(rng):
    times = np.linspace(0, 40, 20_001)
    firings = motor_units.firing_times(np.full_like(times, 0.3), times, rng)
    expected = np.where(motor_units.THRESHOLDS <= 0.3, 8 + 27 * (0.3 - motor_units.THRESHOLDS), 0)
    np.testing.assert_allclose([len(at) / 40 for at in firings], expected, rtol=0.04)
    assert stats.variation(np.diff(firings[0])) == pytest.approx(0.2, abs=0.03)


def test_force_raises_amplitude_and_fills_in_the_pattern():
    signals = [simulate_emg(force=force).clean[0] for force in (0, 0.04, 0.2, 0.5, 1)]
    assert not signals[0].any()
    assert np.all(np.diff([x.std() for x in signals]) > 0)
    assert stats.kurtosis(signals[1]) > stats.kurtosis(signals[-1]) + 0.5


def test_fatigue_compresses_the_spectrum_with_conduction_and_raises_amplitude():
    fresh, tired = (simulate_emg(force=1, fatigue=f, fs=2000).clean[0] for f in (0, 1))
    assert mean_frequency(tired, 2000) / mean_frequency(fresh, 2000) == pytest.approx(0.7, abs=0.03)
    assert simulate_emg(fatigue=1).clean.std() > 1.2 * simulate_emg().clean.std()


@pytest.mark.parametrize("fs", [993, 2048, 4000])
def test_the_rate_does_not_change_the_muscle(fs):
    ours, usual = simulate_emg(fs=fs).clean, simulate_emg(fs=1000).clean
    assert ours.shape == (1, 5 * fs)
    assert ours.std() == pytest.approx(usual.std(), rel=0.01)
    assert mean_frequency(ours, fs) == pytest.approx(mean_frequency(usual, 1000), rel=0.01)


def test_a_sequence_and_a_function_give_the_same_course():
    ramp = simulate_emg(force=(0, 1), duration=2).clean
    np.testing.assert_allclose(
        ramp, simulate_emg(force=lambda t: t / 2, duration=2).clean, atol=1e-9
    )


@pytest.mark.parametrize(
    ("kind", "band"), [("noise", (150, 350)), ("mains", (59, 61)), ("artefact", (0, 10))]
)
def test_disturbances_have_the_given_size_and_leave_the_clean_signal(kind, band):
    options = {"noise": 0, "mains_frequency": 60, "n_channels": 2, kind: 0.1}
    noisy, clean, fs = simulate_emg(**options)
    assert np.array_equal(clean, simulate_emg(n_channels=2).clean)
    np.testing.assert_allclose(np.sqrt(np.mean((noisy - clean) ** 2, axis=1)), 0.1, rtol=0.03)
    freqs, power = signal.periodogram((noisy - clean)[0], fs)
    assert band[0] <= freqs[np.searchsorted(power.cumsum(), power.sum() / 2)] <= band[1]


@pytest.mark.parametrize(
    "options",
    [
        {"force": 50},
        {"force": "high"},
        {"force": [[0.1]]},
        {"fatigue": np.nan},
        {"duration": 1e-4},
        {"seed": -1},
        {"noise": -1},
        {"mains": 1, "fs": 90},
    ],
)
def test_mistakes_are_refused(options):
    with pytest.raises(EmgmlError):
        simulate_emg(**options)
