import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from emgml import (
    EmgmlError,
    EmgmlWarning,
    Recording,
    check_quality,
    denoise_recording,
    describe_bursts,
    envelope,
    evaluate,
    fatigue_trend,
    feature_table,
    load_model,
    load_study,
    remove_heartbeat,
    simulate_emg,
    train,
)
from emgml.io.recording import Signal

USUAL = [(-0.17, 0.1, 0.025), (-0.028, -0.15, 0.008), (0, 1, 0.009), (0.028, -0.3, 0.009)]
USUAL += [(0.25, 0.22, 0.045)]
ECTOPIC = [(0, -1.3, 0.022), (0.05, 0.6, 0.025), (0.28, 0.4, 0.06)]


def emg(seconds=12, fs=1000, seed=0):
    sos = signal.butter(2, [30, min(180, 0.45 * fs)], "bandpass", fs=fs, output="sos")
    x = signal.sosfilt(sos, np.random.default_rng(seed).normal(size=round(seconds * fs)))
    return x / x.std()


def ecg(seconds=12, fs=1000, interval=lambda _: 0.8, odd=1000):
    """Return beats with an R wave of 1, of which one in `odd` is ectopic."""
    t = np.arange(round(seconds * fs)) / fs
    x, beat, n = np.zeros(len(t)), 0.4, 1
    while beat < seconds:
        for delay, height, width in USUAL if n % odd else ECTOPIC:
            x += height * np.exp(-0.5 * ((t - beat - delay) / width) ** 2)
        beat, n = beat + interval(beat) + 0.02 * np.sin(n), n + 1
    return x


def error(x, clean, fs=1000):
    """Return the RMS of the difference above 20 Hz."""
    sos = signal.butter(4, 20, "highpass", fs=fs, output="sos")
    return signal.sosfiltfilt(sos, np.nan_to_num(x - clean)).std()


def kinds(x, fs=1000):
    return [finding.kind for finding in check_quality(x, fs=fs)]


@pytest.mark.parametrize(
    ("fs", "options"),
    [
        (1000, {"interval": lambda _: 1.4}),
        (1000, {"interval": lambda t: 60 / (60 + 9 * t)}),
        (1000, {"interval": lambda t: 0.4 + 0.8 * (97 * t % 1)}),
        (1000, {"odd": 3}),
        (200, {}),
        (1925.926, {}),
    ],
    ids=["slow", "rising", "irregular", "ectopic", "low rate", "odd rate"],
)
def test_a_heartbeat_is_reported_and_removed(fs, options):
    clean = emg(fs=fs)
    x = clean + 40 * ecg(fs=fs, **options)
    assert kinds(x, fs) == ["heartbeat"]
    result = remove_heartbeat(x, fs).data[0]
    assert error(x, clean, fs) > 1
    assert error(result, clean, fs) < 0.3
    assert "heartbeat" not in kinds(result, fs)


def test_three_contractions_give_three_bursts():
    phase = np.arange(15_000) / 1000 % 5
    x = 10 * emg(15) * ((phase > 2) & (phase < 4)) + emg(15, seed=1) + 100 * ecg(15)
    with pytest.warns(EmgmlWarning, match=r"Heartbeat.* 7[456] beats.*--heartbeat"):
        assert len(describe_bursts(x, fs=1000)) > 8
    table = describe_bursts(x, fs=1000, heartbeat=True)
    np.testing.assert_allclose(table[["onset", "offset"]], [(2, 4), (7, 9), (12, 14)], atol=0.05)
    np.testing.assert_allclose(table["rms"], 10, rtol=0.08)


def test_a_rising_pulse_is_not_fatigue():
    x = emg(30) + 20 * ecg(30, interval=lambda t: 60 / (60 + 3 * t))
    with pytest.warns(EmgmlWarning, match="Heartbeat"):
        assert fatigue_trend(x, fs=1000).verdicts == {"ch0": "fatigue"}
    assert fatigue_trend(x, fs=1000, heartbeat=True).verdicts == {"ch0": "no clear change"}


def test_denoising_says_how_much_was_heartbeat():
    x = emg() + 20 * ecg()
    result = denoise_recording(x, fs=1000, band="auto", heartbeat=True)
    assert result.removed.loc["ch0", "power_kept"] == pytest.approx(1 / x.var(), rel=0.2)
    assert result.removed.loc["ch0", "heartbeat"] > 0.8
    assert result.removed.drop(columns="offset").sum(axis=1).item() == pytest.approx(1)


def test_signals_without_a_heartbeat_are_unchanged():
    t = np.arange(8000) / 1000
    strides = emg(8) * np.where(t % 0.9 < 0.3, 1, 0.03)
    tremor = emg(8) * (1.1 + np.sin(2 * np.pi * 5 * t))
    motor_units = simulate_emg(force=0.02, duration=8).signal.ravel()
    x = np.array([strides, tremor, motor_units, np.sin(100 * np.pi * t), 0 * t, np.nan * t])
    np.testing.assert_array_equal(remove_heartbeat(x, 1000).data, x)
    assert not {"heartbeat", "stimulation"} & set(kinds(x))
    with pytest.warns(EmgmlWarning, match="too few beats"):
        assert remove_heartbeat([1.0, 2.0], 1000).data.tolist() == [[1, 2]]


@pytest.mark.parametrize("delay", [0.1, 0.45])
def test_the_impacts_of_walking_are_not_beats(delay):
    phase = (np.arange(12_000) / 1000 + 0.5) % 1.1
    impacts = 3 * np.sin(2 * np.pi * 20 * phase) * np.exp(-phase / 0.04)
    x = impacts + emg() * (0.03 + np.exp(-0.5 * ((phase - delay) / 0.07) ** 2))
    np.testing.assert_array_equal(remove_heartbeat(x, 1000).data[0], x)
    assert "heartbeat" not in kinds(x)


def test_a_real_chest_recording_is_not_blamed_on_the_cables(shared):
    found = check_quality(shared / "exports/comments_no_names.txt")
    assert [finding.kind for finding in found] == ["heartbeat"] * 2


def test_beats_that_show_only_in_a_short_rest_are_removed(shared):
    lead = np.load(shared / "noise/ecg.npy")[:, 1].astype(float)
    clean = emg(38.4) * error(lead, 0) * np.where(np.arange(len(lead)) < 3000, 0.1, 30)
    assert "heartbeat" in kinds(clean + lead)
    result = remove_heartbeat(clean + lead, 1000).data[0]
    assert error(result[:2700], clean[:2700]) < 0.5 * error(lead, 0)


def test_channels_share_their_beats_and_the_input_is_kept():
    clean = np.array([emg(seed=seed) for seed in range(3)])
    x = clean + np.outer([0, -30, 3], ecg())
    raw = Recording(x.copy(), 1000)
    result = remove_heartbeat(raw).data
    np.testing.assert_array_equal(raw.data, x)
    np.testing.assert_array_equal(result[0], x[0])
    assert error(result[1], clean[1]) < 0.25
    assert error(result[2], clean[2]) < 0.6 * error(x[2], clean[2])


def test_a_lead_shows_beats_that_are_too_weak_to_find():
    clean = np.random.default_rng(0).normal(size=30_000)
    x = clean + 0.6 * ecg(30)
    np.testing.assert_array_equal(remove_heartbeat(x, 1000).data[0], x)
    beside = Recording(x, 1000, signals={"ECG II": Signal(-ecg(30, 250), 250)})
    among = Recording([x, ecg(30)], 1000, ["Pectoralis", "EKG"])
    for recording in (beside, among):
        result = remove_heartbeat(recording).data
        assert (result[0] - clean).std() < 0.6 * (x - clean).std()
    np.testing.assert_array_equal(result[1], ecg(30))


@pytest.mark.parametrize("fault", ["hum", "drops out", "out of step"])
def test_a_bad_lead_does_not_keep_the_heartbeat_in(fault):
    lead = {
        "hum": np.sin(np.arange(12_000) * np.pi / 10),
        "drops out": ecg() * (np.arange(12_000) < 5000),
        "out of step": ecg(interval=lambda _: 0.67),
    }[fault]
    recording = Recording(emg() + 40 * ecg(), 1000, signals={"ECG": Signal(lead, 1000)})
    assert error(remove_heartbeat(recording).data[0], emg()) < 0.3


def test_a_fast_heart_with_narrow_waves_is_removed(shared):
    lead = signal.decimate(np.load(shared / "noise/ecg.npy")[:24_000, 1].astype(float), 2)
    x = emg() + 3 * lead / error(lead, 0)
    assert "heartbeat" in kinds(x)
    assert error(remove_heartbeat(x, 1000).data[0], emg()) < 1


def test_gaps_dropouts_and_jumps_in_time_stay_as_they_are():
    clean = emg(16) + 500
    x = clean + 40 * ecg(16)
    x[3000:4100], x[7000:7500] = np.nan, 0
    clean[7000:7500] = 0
    x, clean = (np.delete(each, slice(11_000, 11_330)) for each in (x, clean))
    result = remove_heartbeat(Recording(x, 1000, breaks={11_000: 0.33}))
    np.testing.assert_array_equal(result.data[0, 7000:7500], 0)
    np.testing.assert_array_equal(np.isnan(result.data[0]), np.isnan(x))
    assert result.breaks == {11_000: 0.33}
    assert error(result.data[0], clean) < 0.35


def test_blocks_join_without_a_seam_and_follow_a_change_of_shape():
    clean = emg(80, 250)
    x = clean + 40 * ecg(80, 250) * np.linspace(0.6, 1.4, len(clean))
    result = remove_heartbeat(x, 250).data[0]
    assert error(result, clean, 250) < 0.35
    assert error(result[9500:10_500], clean[9500:10_500], 250) < 0.35


def test_a_movement_is_still_reported_beside_a_heartbeat():
    t = np.arange(20_000) / 1000
    swing = 60 * np.sin(2 * np.pi * 5 * t) * np.exp(-(((t - 9) / 0.3) ** 2))
    assert kinds(emg(20) + 30 * ecg(20) + swing) == ["heartbeat", "motion"]


@pytest.mark.parametrize("hertz", [2, 30, 50])
@pytest.mark.parametrize("response", [0, 1])
def test_stimulation_is_reported_with_its_rate(hertz, response):
    shape = np.r_[1, -0.6, np.zeros(6), response * np.sin(np.arange(12) * np.pi / 6)]
    pulses = np.zeros(12_000)
    pulses[np.arange(2000, 9000, 1000 / hertz).round().astype(int)] = 40
    found = check_quality(emg() + np.convolve(pulses, shape, "same"), fs=1000)
    [finding] = [finding for finding in found if finding.serious]
    assert finding.kind == "stimulation"
    assert f" {hertz} Hz" in finding.message


@pytest.mark.parametrize(("fs", "hertz"), [(1000, 33), (1000, 50), (1926, 10), (2000, 33)])
def test_stimulation_is_found_wherever_its_pulses_fall_between_samples(fs, hertz):
    ms = np.arange(6 * fs) * hertz % fs * 1000 / (fs * hertz)
    x = emg(6, fs) + 60 * np.sin(2.5 * ms + 0.3) * np.exp(-ms / 0.8)
    [finding] = check_quality(x, fs=fs)
    assert finding.kind == "stimulation"
    assert f" {hertz} Hz" in finding.message


def test_hum_with_sharp_edges_is_not_stimulation():
    assert kinds(emg() + np.arange(12_000) % 20) == ["hum"]


@pytest.mark.parametrize("level", [-10, 0, 10])
def test_a_real_heartbeat_is_removed_better_than_by_the_mean_beat(shared, level):
    script = runpy.run_path(str(Path(__file__).parents[2] / "experiments/heartbeat.py"))
    hold = np.load(shared / "studies/biceps/S01/set1.npy").ravel()[30_000:70_000]
    hold = signal.decimate(hold.astype(float), 2)
    lead = np.load(shared / "noise/ecg.npy")[:, 4].astype(float)
    ours, theirs = (
        script["score"](method, hold, lead, level)[0]
        for method in ("`remove_heartbeat`", "Subtracting the mean beat")
    )
    assert ours > theirs > level + 5


def test_an_envelope_and_a_table_clean_their_references_too():
    trial, reference = emg(6) + 30 * ecg(6), 2 * emg(6, seed=1) + 30 * ecg(6)
    result = envelope(trial, fs=1000, reference=reference, heartbeat=True)
    assert result.table["ch0"].mean() == pytest.approx(50, abs=3)
    assert "heartbeat" in result.description
    table = feature_table(trial, fs=1000, reference=reference, heartbeat=True)
    assert table["ch0_rms_pct"].mean() == pytest.approx(50, abs=3)
    with pytest.warns(EmgmlWarning, match="Heartbeat"):
        assert feature_table(trial, fs=1000, reference=reference)["ch0_rms_pct"].mean() > 65


@pytest.fixture(scope="module")
def chest_study(tmp_path_factory):
    """Two people, whose heart is far stronger than their weak efforts."""
    folder, rows = tmp_path_factory.mktemp("chest"), ["path,subject,label,role,start,stop,fs"]
    for seed in range(2):
        x = emg(12, seed=seed) * np.repeat([4, 1, 2], 4000) + 80 * ecg()
        np.save(folder / f"{seed}.npy", x)
        for start, words in ((0, ",reference"), (4, "low,"), (8, "high,")):
            rows.append(f"{seed}.npy,{seed},{words},{start},{start + 4},1000")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder


def test_a_study_is_cleaned_as_it_is_read(chest_study):
    raw, study = load_study(chest_study), load_study(chest_study, heartbeat=True)
    assert raw.quality["kind"].tolist() == ["heartbeat"] * 2
    assert study.quality.empty
    np.testing.assert_allclose(study.X.std(axis=(1, 2)), 1 + (study.y == "high"), rtol=0.2)
    with pytest.raises(EmgmlError, match="Give heartbeat to load_study"):
        evaluate(raw, heartbeat=True)
    with pytest.raises(EmgmlError, match="either --heartbeat or --causal"):
        evaluate(chest_study, heartbeat=True, causal=True)


def test_a_saved_model_removes_the_heartbeat(chest_study, tmp_path):
    train(chest_study, heartbeat=True).save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert model.recipe.to_dict()["filter"]["heartbeat"] is True
    trial, reference = (gain * emg(5, seed=7) + 80 * ecg(5) for gain in (1, 4))
    assert set(model.predict(trial, reference=reference, fs=1000)["label"]) == {"low"}
    with pytest.raises(EmgmlError, match="in place of --heartbeat"):
        model.stream()
