import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import emgml
from emgml.analysis.quality import check_quality, check_together
from emgml.dsp import faults
from emgml.io.recording import Recording
from emgml.segments.stacks import stacks_of
from emgml.segments.windows import Windowing
from emgml.simulation.signals import simulate_emg


def kinds(x, fs=1000):
    return {finding.kind: finding.serious for finding in check_quality(x, fs=fs)}


def wave(x, hertz, fs):
    return np.sqrt(2) * x.std() * np.sin(2 * np.pi * hertz * np.arange(len(x)) / fs)


def clip(x, share):
    limit = np.quantile(np.abs(x), 1 - share)
    return x.clip(-limit, limit)


def wrap(x, share):
    limit = np.quantile(np.abs(x), 1 - share)
    return (x + limit) % (2 * limit) - limit


def replace(x, part, value):
    x = x.copy()
    x[part] = value
    return x


def hiss(x):
    return x.std() * np.random.default_rng(0).normal(size=len(x))


def smooth(x, fs):
    return signal.sosfiltfilt(signal.butter(2, 6, fs=fs, output="sos"), x)


FAULTS = {
    "constant": (lambda x, fs: 0 * x + 1, "flat", True),
    "dropout": (lambda x, fs: replace(x, slice(len(x) // 3, len(x) // 2), 0), "flat", True),
    "light clipping": (lambda x, fs: clip(x, 0.004), "clipped", False),
    "heavy clipping": (lambda x, fs: clip(x, 0.3), "clipped", True),
    "one rail": (lambda x, fs: np.minimum(x, np.quantile(x, 0.97)), "clipped", True),
    "overflow": (lambda x, fs: wrap(x, 0.02), "wrapped", True),
    "wrong sign": (lambda x, fs: np.round(200 * x / x.std()) % 2**16, "wrapped", True),
    "hum": (lambda x, fs: x + wave(x, 50.1, fs), "hum", False),
    "only hum": (lambda x, fs: x + 20 * wave(x, 60, fs), "hum", True),
    "slow motion": (lambda x, fs: x + 2 * wave(x, 4, fs), "motion", False),
    "fast motion": (lambda x, fs: x + 10 * wave(x, 15, fs), "motion", True),
    "few gaps": (lambda x, fs: replace(x, slice(3000, 3010), np.nan), "gaps", False),
    "many gaps": (lambda x, fs: replace(x, slice(None, None, 300), np.nan), "gaps", True),
    "noisy": (lambda x, fs: x + hiss(x), "low_signal", True),
    "full wave": (lambda x, fs: np.abs(x), "rectified", True),
    "half wave": (lambda x, fs: np.maximum(x, 0), "rectified", True),
    "linear envelope": (lambda x, fs: smooth(np.abs(x), fs), "envelope", True),
    "moving RMS": (lambda x, fs: np.convolve(x**2, np.ones(100), "valid") ** 0.5, "envelope", True),
}


@pytest.fixture(scope="module")
def emg():
    return simulate_emg(force=lambda t: 0.5 * ((t > 1.5) & (t < 4.5)), duration=6).signal[0]


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_each_fault_is_found_alone_in_any_unit(emg, name, scale):
    spoil, kind, serious = FAULTS[name]
    assert kinds(scale * spoil(emg, 1000)) == {kind: serious}


@pytest.mark.parametrize("fs", [200, 1000, 4000])
@pytest.mark.parametrize("force", [0.03, 0.8, (0, 0, 0.5, 0.5, 0, 0), (0.2, 0.6)])
def test_sound_signals_pass_with_or_without_rest(fs, force):
    assert kinds(simulate_emg(force=force, fs=fs, n_channels=3, duration=4).signal, fs) == {}


@pytest.mark.parametrize("gain", [30, 400])
def test_unsigned_counts_with_an_offset_are_raw_even_if_rest_is_under_one_count(gain):
    emg = simulate_emg(force=(0, 0, 0.5, 0.5, 0, 0)).signal
    assert kinds(np.round(gain * emg + 2048).astype(np.uint16)) == {}


def test_padding_is_neither_clipping_nor_rectifying(emg):
    found = kinds(np.pad(emg + 10, 300))
    assert found["flat"] is False
    assert not any(found.values())


def test_messages_give_the_amount(emg):
    def message(x):
        [finding] = check_quality(x, fs=1000)
        return finding.message

    assert "5% of the samples" in message(clip(emg, 0.05))
    assert "60 Hz" in (text := message(emg + 3 * wave(emg, 60, 1000)))
    assert int(text.split("%")[0][-2:]) == pytest.approx(90, abs=2)
    assert "10 samples missing in 1 gap" in message(replace(emg, slice(3000, 3010), np.inf))


def test_a_jump_in_time_is_a_gap_and_its_step_is_not_motion(emg):
    stepped = emg + 50 * (np.arange(len(emg)) >= 3000)
    [finding] = check_quality(Recording(stepped, 1000, breaks={3000: 2.5}))
    assert (finding.kind, finding.serious) == ("gaps", False)
    assert "2.5 s lost" in finding.message


def test_channels_are_judged_apart_and_one_idle_muscle_is_not_serious(emg):
    data = [emg, np.nan * emg, emg + hiss(emg), hiss(emg), 0 * emg]
    found = check_quality(Recording(data, 1000, list("abcde")))
    assert [(f.channel, f.kind, f.serious) for f in found] == [
        ("b", "gaps", True),
        ("c", "low_signal", False),
        ("d", "low_signal", False),
        ("e", "flat", True),
    ]


@given(
    st.integers(1, 1500),
    st.sampled_from([1, 10, 100, 250, 993, 2048.5]),
    st.sampled_from([0.2, 1, 100]),
    st.sampled_from([0, 0.01, 0.9]),
)
def test_odd_inputs_give_findings_and_no_error(n_times, fs, gain, missing):
    rng = np.random.default_rng(n_times)
    x = np.round(gain * rng.normal(size=n_times))
    x[rng.random(n_times) < missing] = np.nan
    found = check_quality(x, fs=fs)
    assert any(f.kind == "gaps" for f in found) == np.isnan(x).any()
    assert not any("nan" in f.message or "inf" in f.message for f in found)


@pytest.fixture(scope="module")
def real(shared):
    studies = shared / "studies"
    grip = sorted((studies / "grip").glob("*/*.csv"))[::3]
    biceps = sorted((studies / "biceps").glob("*/*.npy"))[::6]
    return [(np.loadtxt(path, delimiter=",", skiprows=1, usecols=1), 993) for path in grip] + [
        (np.load(path)[:40_000, 0].astype(float), 2000) for path in biceps
    ]


def test_real_recordings_raise_no_false_alarm(shared, real):
    assert not any(any(kinds(x, fs).values()) for x, fs in real)
    for path in sorted((shared / "studies" / "forearm").glob("*/*.npy"))[::5]:
        x = np.load(path).T
        for finding in check_quality(x, fs=1000):
            assert finding.kind in ("hum", "clipped", "low_signal")
            assert not (finding.serious and finding.kind == "low_signal")


@pytest.mark.parametrize("name", FAULTS)
def test_faults_are_found_in_real_recordings(real, name):
    spoil, kind, _ = FAULTS[name]
    found = []
    for x, fs in real:
        steady = signal.sosfiltfilt(signal.butter(2, 10, "high", fs=fs, output="sos"), x)
        found.append(kind in kinds(spoil(steady, fs), fs))
    assert np.mean(found) >= 0.9


def test_hum_at_half_the_sampling_rate_is_not_an_envelope(emg):
    x = 5 + 3 * (-1) ** np.arange(len(emg)) + emg + 3 * wave(emg, 3, 100)
    assert "envelope" not in kinds(x, 100)


@pytest.mark.parametrize(
    "name", ["dropout", "heavy clipping", "overflow", "fast motion", "many gaps"]
)
def test_only_faults_inside_the_spans_are_found(emg, name):
    spoil, kind, _ = FAULTS[name]
    x = np.r_[emg, spoil(emg, 1000)]
    assert check_quality(x, fs=1000, spans=[(None, 3), (2, 6)]) == []
    assert [f.kind for f in check_quality(x, fs=1000, spans=[(6, None)])] == [kind]


def test_spans_of_steady_holds_are_not_low_signal_but_spans_of_rest_are(emg):
    assert check_quality(emg, fs=1000, spans=[(2, 3), (3.2, 4.2)]) == []
    two_holds = simulate_emg(force=lambda t: 0.1 + 0.6 * (t > 3), duration=6).signal
    assert check_quality(two_holds, fs=1000, spans=[(0, 2.5)]) == []
    [finding] = check_quality(emg + 0.1 * hiss(emg), fs=1000, spans=[(0, 1.2)])
    assert finding.kind == "low_signal"


def test_a_jump_in_time_between_spans_is_no_finding(emg):
    recording = Recording(emg + 50 * (np.arange(len(emg)) >= 3000), 1000, breaks={3000: 2.0})
    assert check_quality(recording, spans=[(1, 2.9), (5, 7)]) == []


def test_long_steps_of_a_slow_converter_are_no_wrap_but_real_wraps_are(shared):
    folder = shared / "studies" / "myo"
    for path, rows in pd.read_csv(folder / "manifest.csv").groupby("path"):
        x, holds = np.load(folder / path)["emg"].T, rows[["start", "stop"]].to_numpy().tolist()
        for spans in (None, holds, *([hold] for hold in holds)):
            assert "wrapped" not in [f.kind for f in check_quality(x, fs=200, spans=spans)]
    for name in ("S01/first", "S17/first", "S47/first", "S77/last"):
        assert kinds(np.load(shared / "studies" / "athletes" / f"{name}.npy").T, 2000)["wrapped"]


@pytest.mark.parametrize("share", [0.05, 0.1])
def test_heavy_wrapping_of_a_steady_hold_is_found_but_clipping_is_not_wrapping(share):
    x = simulate_emg(force=0.5, duration=6).signal[0]
    assert kinds(wrap(x, share))["wrapped"]
    assert "wrapped" not in kinds(clip(x[::5], share / 10), 200)


@pytest.fixture
def mixed(rng):
    """Recordings of two lengths, with faults from slight to gross in one channel."""
    changes = [
        lambda x, size: x.clip(-5, 4 - 3 * size),
        lambda x, size: x.clip(3 * size - 4, 5),
        lambda x, size: (x + 3.5 - 2 * size) % (7 - 4 * size),
        lambda x, size: np.maximum(x, -size * x),
        lambda x, size: np.where(np.arange(len(x)) < 300 * size, 9, x),
        lambda x, size: np.where(np.arange(len(x)) < 300 * size, np.nan, x),
        lambda x, size: x + 2 * size * np.sin(0.1 * np.pi * np.arange(len(x))),
        lambda x, size: np.round(x * (1 - size)),
    ]
    recordings = []
    for change in changes:
        for size in (0, 0.2, 0.5, 1):
            x = rng.normal(size=(2, rng.choice([1500, 2000])))
            x = sum(np.roll(x, lag, axis=1) for lag in range(4)) / 2
            breaks = {700: 0.1} if size == 0.5 and rng.random() < 0.3 else {}
            recordings.append(emgml.Recording([x[0], change(x[1], size)], 1000, breaks=breaks))
    return recordings


@pytest.mark.parametrize("band", ["auto", None])
def test_recordings_checked_together_have_the_findings_of_each_alone(mixed, band):
    spans = {one: None if i % 3 else [(0.1, 1.4)] for i, one in enumerate(mixed)}
    stacks = [Windowing(band=band).band_passed(stack) for stack in stacks_of(mixed)]
    assert any(len(stack.members) > 3 and (stack.passed is None) != bool(band) for stack in stacks)
    together = {}
    for stack in stacks:
        together |= check_together(stack, spans)
    assert together == {one: emgml.check_quality(one, spans=spans[one]) for one in mixed}


def test_the_quick_screen_hides_no_finding(mixed, monkeypatch):
    screened = [emgml.check_quality(one) for one in mixed]
    assert np.mean([faults.plainly_sound(one.data, 100)[0] for one in mixed]) > 0.5
    monkeypatch.setattr(faults, "plainly_sound", lambda x, _: np.zeros(len(x), dtype=bool))
    assert screened == [emgml.check_quality(one) for one in mixed]
    kinds = {finding.kind for found in screened for finding in found}
    assert kinds >= {"clipped", "wrapped", "rectified", "flat", "gaps", "hum"}


def test_each_row_has_its_own_train_of_pulses(rng):
    x, rates = rng.normal(size=(5, 6000)), {0: 20, 2: 33, 3: 100}
    for row, rate in rates.items():
        x[row, np.arange(100, 5900, 2000 / rate).astype(int)] += 200
    x[4, np.cumsum(rng.integers(70, 130, 40))] += 200  # As uneven as a motor unit.
    found = faults.spike_trains(x, 2000)
    assert {row: rate for row, (rate, _) in found.items()} == pytest.approx(rates, rel=1e-3)
    assert [seconds for _, seconds in found.values()] == pytest.approx([2.85] * 3, abs=0.06)
