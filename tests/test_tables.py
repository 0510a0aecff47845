import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import gmean

import emgml
from emgml import EmgmlError, EmgmlWarning, Recipe, Recording, feature_table

FACTS = ["subject", "session", "label", "file", "segment"]


def tones(*amplitudes, seconds=2, scales=(1, 3)):
    """A tone at each amplitude in turn, in the channels a and b, with a little noise."""
    size = np.repeat(amplitudes, seconds * 1000)
    x = size * np.sin(2 * np.pi * 0.086 * np.arange(len(size)))
    noise = np.random.default_rng(0).normal(scale=1e-3, size=(2, len(x)))
    return Recording(np.outer(scales, x) + noise, 1000, ["a", "b"], ["mV", "mV"])


def learning(noise):
    return Recipe({"denoise": {"noise": noise}, "features": {"time": {"features": ["rms"]}}})


@pytest.fixture(scope="module")
def table(level_study):
    return feature_table(level_study, features=["rms", "mdf"])


def test_a_study_gives_its_windows_and_calibrated_amplitudes(table, level_study):
    study = emgml.load_study(level_study)
    assert list(table)[:5] == FACTS
    assert [name for name in table if "pct" in name] == ["EMG1_rms_pct", "EMG2_rms_pct"]
    assert list(table.label) == list(study.y)
    assert list(table.file) == list(study.metadata.path)
    np.testing.assert_allclose(table.start, study.metadata.start)
    np.testing.assert_allclose(table[["EMG1_rms", "EMG2_rms"]], np.sqrt((study.X**2).mean(axis=2)))
    logs = emgml.ReferenceCalibrator(emgml.TimeFeatures(features="rms")).fit_transform(
        study.referenced
    )
    np.testing.assert_allclose(table.filter(like="pct"), 100 * np.exp(logs))


def test_a_segment_is_the_mean_of_its_windows(table, level_study):
    found = feature_table(level_study, features=["rms", "mdf"], by="segment")
    assert list(found.segment) == list(range(1, 37))
    for row in found.itertuples():
        windows = table[(table.file == row.file) & table.start.between(row.start, row.stop - 0.5)]
        assert (len(windows), {*windows.label}) == (row.n_windows, {row.label})
        assert row.EMG2_rms_pct == pytest.approx(windows.EMG2_rms_pct.mean())


def test_a_session_without_a_reference_has_no_percentages(table, edit_study):
    study = edit_study(lambda rows: rows[(rows.subject != "S02") | (rows.role != "reference")])
    with pytest.warns(EmgmlWarning, match="no reference in 1 session of 4.*S02") as caught:
        found = feature_table(study, features=["rms", "mdf"])
    assert len(caught) == 1
    np.testing.assert_allclose(found.EMG1_rms_pct, table.EMG1_rms_pct.mask(table.subject == "S02"))


def test_a_manifest_needs_no_label_or_reference_and_keeps_its_columns(table, edit_study):
    def change(rows):
        rows = rows[rows.role != "reference"].drop(columns="label")
        return rows.assign(sex="f", file="mine", segment="thigh")

    found = feature_table(edit_study(change), features="rms")
    own = ["sex", "manifest_file", "manifest_segment"]
    assert list(found)[-7:] == [*own, "start", "stop", "EMG1_rms", "EMG2_rms"]
    assert found.loc[0, ["label", *own]].tolist() == ["", "f", "mine", "thigh"]
    np.testing.assert_allclose(found.EMG1_rms, table.EMG1_rms)
    assert sum("no reference" in note for note in found.attrs["notes"]) == 1


def test_full_level_is_the_geometric_mean_without_rest_as_in_an_envelope():
    trial, reference = tones(1), tones(0, 4, 5, 0)
    raw = trial.data.copy()
    given = {"reference": reference, "reference_level": "mean"}
    found = feature_table(trial, **given)
    level = emgml.envelope(trial, **given, mains=None).reference["b"]
    np.testing.assert_allclose(found.b_rms_pct, 100 * found.b_rms / level)
    np.testing.assert_allclose(found.filter(like="pct"), 100 / gmean([4, 5]), rtol=0.01)
    assert [name[2:-4] for name in found.filter(regex="a_.*pct")] == ["rms", "mav", "wl"]
    np.testing.assert_array_equal(trial.data, raw)


def test_a_reference_is_matched_by_name_and_unit():
    reference = Recording(1000 * tones(2).data[::-1], 1000, ["B", "A"], ["uV", "uV"])
    found = feature_table(tones(1), features="rms", reference=reference, by="segment")
    np.testing.assert_allclose(found[["a_rms_pct", "b_rms_pct"]], [[50, 50]], rtol=0.01)


def test_a_dropout_in_the_reference_is_left_out():
    reference = tones(2, 2, 2)
    reference.data[1, 2000:4000] = 0
    with pytest.warns(EmgmlWarning) as caught:
        found = feature_table(tones(1), features="rms", reference=reference)
    assert any("left out for a flat channel" in str(warning.message) for warning in caught)
    np.testing.assert_allclose(found[["a_rms_pct", "b_rms_pct"]], [[50, 50]] * 4, rtol=0.01)


def test_a_reference_can_be_a_span_of_the_recording():
    found = feature_table(tones(4, 1), features="rms", reference_span=(0, 2))
    np.testing.assert_allclose(found.a_rms_pct, np.repeat([100, 25], 4), rtol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference": replace(tones(2), channels=["c", "d"])}, "by position"),
        ({"reference": replace(tones(2), units=[None, None])}, "one scale"),
        ({"reference_span": (0, 1), "features": "mdf"}, "None of the features is an amplitude"),
        ({"recipe": learning("rest")}, "taken as rest"),
    ],
)
def test_doubts_are_told(arguments, message):
    with pytest.warns(EmgmlWarning, match=message):
        feature_table(tones(1), **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"reference": replace(tones(2), fs=2000)}, "cannot be compared"),
        ({"reference": np.ones((2, 1000))}, "is flat"),
        (
            {"reference": replace(tones(2), data=tones(2).data[:1], channels=["a"], units=["mV"])},
            "has 1 channel",
        ),
        ({"reference_level": "max"}, "plateau, peak, mean"),
        ({"reference_span": (0, 0.2)}, "no usable 0.5 s"),
        ({"by": "subject"}, "window, segment"),
        ({"active": True}, "for a study"),
        ({"features": "rms", "recipe": "level"}, "not both"),
    ],
)
def test_mistakes_are_refused(arguments, message):
    with pytest.raises(EmgmlError, match=message):
        feature_table(tones(1), **arguments)


def test_a_denoiser_learns_from_the_whole_recording_and_never_from_a_study(
    level_study, rng, monkeypatch
):
    monkeypatch.setattr("emgml.segments.windows.BATCH_SAMPLES", 1000)
    recording = Recording(rng.normal(size=10_000) * np.repeat([5, 1], 5000), 1000)
    windows = emgml.cut_windows(recording, window=0.5, band="auto")
    clean = emgml.WaveletDenoiser(noise="quietest").fit_transform(windows)
    found = feature_table(recording, recipe=learning("quietest"))
    np.testing.assert_allclose(found.ch0_rms, np.sqrt((clean[:, 0] ** 2).mean(axis=1)))
    with pytest.raises(EmgmlError, match="learns the noise"):
        feature_table(level_study, recipe=learning("quietest"))


def test_the_work_can_be_sent_to_other_processes(table, level_study, monkeypatch):
    sent = []

    def elsewhere(jobs, work, shared, tasks):
        sent.append(jobs)
        work, shared, tasks = pickle.loads(pickle.dumps((work, shared, tasks)))
        return reversed([(i, work(shared, task), []) for i, task in enumerate(tasks)])

    monkeypatch.setattr("emgml.study.loading._PART_BYTES", 2**19)
    for way in ("_on_cores", "_on_forks"):
        monkeypatch.setattr(f"emgml.workers.{way}", elsewhere)
    pd.testing.assert_frame_equal(
        feature_table(level_study, features=["rms", "mdf"], jobs=2), table
    )
    assert sent == [2, 2]
