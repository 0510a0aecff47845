"""Rates and breaks from time columns and counters."""

import numpy as np
import pytest

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.read import read_recording


@pytest.fixture
def timed(write, rng):
    def read(times, name="time_s", form="{:.6f}", above=(), **options):
        values = rng.normal(size=len(times))
        lines = [f"{form.format(t)},{x:.3f}" for t, x in zip(times, values, strict=True)]
        return read_recording(write([*above, f"{name},emg", *lines]), **options)

    return read


@pytest.mark.parametrize("decimals", [2, 3, 4, 6])
@pytest.mark.parametrize("fs", [200, 512, 900, 993, 1000, 1024, 1259.259, 2000.4, 4000])
def test_rounded_stamps_give_the_rate_and_no_break(fs, decimals, timed):
    recording = timed(np.arange(8000) / fs, form=f"{{:.{decimals}f}}")
    assert recording.fs == pytest.approx(fs, rel=1e-6 if decimals == 6 else 3e-4)
    assert recording.breaks == {}


@pytest.mark.parametrize("kind", ["small", "large", "late", "packets", "stall"])
def test_jittery_stamps_give_the_rate_and_only_the_true_break(kind, timed, rng):
    times = np.arange(8000) / 1000
    if kind in ("small", "large"):
        times += rng.normal(0, 1e-4 if kind == "small" else 6e-4, 8000)
    elif kind == "late":
        times = np.maximum.accumulate(times + rng.exponential(2e-3, 8000))
    elif kind == "packets":
        times = np.repeat(times[19::20] + rng.uniform(0, 8e-3, 400), 20)
    else:
        times[2000:2300] = times[2300]
    assert timed(times).breaks == {}
    times[5000:] += 0.5
    recording = timed(times)
    assert recording.fs == pytest.approx(1000, rel=1e-3)
    assert recording.breaks == {5000: pytest.approx(0.5, abs=0.03)}


@pytest.mark.parametrize("form", ["{:.3f}", "{:.6f}"])
def test_single_lost_samples_and_a_restart_are_breaks(form, timed):
    times = np.delete(np.arange(3000), [100, 750, 900, 2000, 2001]) / 1000
    recording = timed([*times, *times[:50]], form=form)
    assert recording.fs == 1000
    assert recording.breaks == pytest.approx({100: 1e-3, 749: 1e-3, 898: 1e-3, 1997: 2e-3, 2995: 0})


@pytest.mark.parametrize(
    ("name", "start", "step"),
    [
        ("Time (ms)", 0, 2),
        ("t_us", 0, 2000),
        ("millis", 531, 2),
        ("Zeit [min]", 0, 0.002 / 60),
        ("time", -1, 0.002),
        ("timestamp", 1.7e9, 0.002),
        ("timestamp", 1.7e12, 2),
        ("timestamp", 1.7e18, 2e6),
        ("", 0, 0.002),
    ],
)
def test_units_of_time(name, start, step, timed):
    recording = timed(start + step * np.arange(500), name, "{:.9f}")
    assert (recording.fs, recording.channels) == (500, ["emg"])


def test_clock_times_past_midnight(write):
    stamps = np.datetime64("2024-05-06T23:59:59.5") + np.arange(900) * np.timedelta64(2, "ms")
    recording = read_recording(write(["when,emg", *(f"{s},{i % 7}" for i, s in enumerate(stamps))]))
    assert (recording.fs, recording.breaks) == (500, {})


def test_a_time_column_without_a_unit_is_never_guessed_in_silence(timed):
    with pytest.raises(EmgmlError, match=r"rises by 1 a row.*Give fs"):
        timed(np.arange(100), "time")
    with pytest.warns(EmgmlWarning, match="milliseconds"):
        assert timed(np.arange(100) / 2, "time").fs == 2000
    assert timed(np.arange(100) / 2, "time", fs=2000).notes == []


def test_contradictions_are_warned_of(timed):
    times = np.arange(100) / 1000
    assert timed(times, fs=1001).fs == 1001
    with pytest.warns(EmgmlWarning, match="fs=2000 contradicts the file, which gives 1000 Hz"):
        assert timed(times, fs=2000).fs == 2000
    with pytest.warns(EmgmlWarning, match="header says 500 Hz"):
        assert timed(times, above=["Sampling rate: 500 Hz"]).fs == 500


def test_a_rate_that_changes_is_warned_of(timed):
    with pytest.warns(EmgmlWarning, match="does not keep one rate"):
        timed(np.cumsum([1e-3] * 2000 + [1.5e-3] * 2000))


def test_a_counter_that_wraps_shows_lost_samples_but_no_rate(timed):
    counts = np.delete(np.arange(2000), range(510, 515)) % 256
    assert timed(counts, "Sample Index", "{}", fs=250).breaks == {510: 5 / 250}
    with pytest.raises(EmgmlError, match="Give fs"):
        timed(counts, "Sample Index", "{}")


@pytest.mark.parametrize("burst", [10, 120])
@pytest.mark.parametrize("jitter", [0, 1])
@pytest.mark.parametrize("above", [[], ["Sample rate: 250 Hz"]])
def test_rows_stamped_on_arrival_in_bursts(burst, jitter, above, timed, rng):
    rows = np.arange(6000)
    waits = jitter * rng.uniform(0, 0.005, 600)[rows // burst]
    times = 1.7e9 + (rows // burst) * burst / 250 + waits + rows % burst * 3e-6
    times += jitter * rng.uniform(0, 2e-6, 6000)
    recording = timed(times, "Timestamp", above=above)
    assert (recording.fs, recording.breaks) == (pytest.approx(250, rel=1e-3), {})
    times[3600:] += 40
    assert timed(times, "Timestamp", above=above).breaks == {3600: pytest.approx(40, abs=0.02)}


def test_short_trials_with_exact_stamps_are_no_bursts(timed):
    recording = timed(np.arange(2000) / 1000 + np.arange(2000) // 200 * 0.7)
    assert recording.fs == 1000
    assert recording.breaks == pytest.approx(dict.fromkeys(range(200, 2000, 200), 0.7))


@pytest.mark.parametrize("step", [1, 2])
def test_a_counter_outranks_uneven_stamps_but_not_a_long_pause(step, write, rng):
    kept = np.delete(np.arange(6000), [*range(1000, 1004), *range(4000, 4512)])
    times = (kept // 8 + 1) * 0.032 + 0.3 * (kept > 2000)
    lines = [
        f"{step * i % 256},{rng.normal():.3f},{t:.4f}" for i, t in zip(kept, times, strict=True)
    ]
    recording = read_recording(write(["fs = 250", "Sample Index,EMG,Time (s)", *lines]))
    assert recording.breaks == {1000: 4 / 250, 3996: pytest.approx(512 / 250, abs=0.04)}


def test_a_rate_that_cannot_be_that_of_emg_is_questioned(timed):
    with pytest.raises(EmgmlError, match=r"no rate of EMG.*Give fs"):
        timed(np.arange(100))
    assert timed(np.arange(100), fs=1000).notes == []
    for source in [{"fs": 1}, {"above": ["Sampling rate: 1 Hz"]}]:
        with pytest.warns(EmgmlWarning, match="1 Hz is too low"):
            timed(np.arange(100), **source)
    with pytest.warns(EmgmlWarning, match="2 Hz is too low"):
        timed(np.arange(100) / 2)
    with pytest.raises(EmgmlError, match="beyond any recording"):
        timed(np.arange(100), fs=1e12)


def test_the_stalls_of_a_polled_converter_are_no_breaks(timed, rng):
    steps = 2e-4 + rng.uniform(0, 1e-5, 5000)
    steps[rng.choice(5000, 80)] += rng.uniform(2e-4, 3e-3, 80)
    times = np.cumsum(steps) + 2.0 * (np.arange(5000) >= 3000)
    with pytest.warns(EmgmlWarning, match="does not keep one rate"):
        recording = timed(times, form="{:.9f}")
    assert recording.fs == pytest.approx(1 / steps.mean(), rel=1e-3)
    assert recording.breaks == {3000: pytest.approx(2, abs=0.01)}


def test_many_lost_samples_stay_breaks(timed):
    lost = [at + i for n, at in enumerate(range(100, 3000, 271)) for i in range(1 + n % 5)]
    recording = timed(np.delete(np.arange(3000), lost) / 1024)
    assert (recording.fs, len(recording.breaks)) == (1024, 11)


@pytest.mark.parametrize("first", [0, 100])
@pytest.mark.parametrize("start", [0, 1, 2])
def test_a_counter_of_packets_with_two_samples(first, start, timed):
    rows = np.arange(start, 700)
    counts = np.where(rows % 201, (rows % 201 + 1) // 2 + first, 0)
    assert timed(counts, "Sample Index", "{}", fs=200).breaks == {}
    kept = counts[(rows < 304) | (rows >= 308)]
    assert timed(kept, "Sample Index", "{}", fs=200).breaks == {304 - start: 4 / 200}
