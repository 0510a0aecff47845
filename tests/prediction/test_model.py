import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import signal

from emgml import EmgmlError, EmgmlWarning, evaluate, load_model, load_recipe, read_recording, train
from emgml.models.classifiers import CLASSIFIERS
from emgml.prediction.model_file import read_archive, write_archive
from emgml.prediction.new_recording import RecordingLoader
from emgml.segments.spans import ReadOptions

STORED = Path(__file__).parent / "format1"
SPAN = (1.5, 4.5)


@pytest.fixture(scope="module")
def model(level_study):
    return train(level_study)


@pytest.fixture(scope="module")
def trial(level_study):
    return read_recording(level_study / "S01" / "trial1.csv")


@pytest.fixture(scope="module")
def reference(level_study):
    return {"reference": level_study / "S01" / "maximal.csv", "reference_span": SPAN}


@pytest.mark.parametrize("recipe", ["level", "fatigue", "cwt-ann"])
def test_predict_gives_what_evaluate_scored(recipe, level_study, edit_study, tmp_path):
    scored = evaluate(level_study, recipe).predictions.query("subject == 'S04'")
    train(edit_study(lambda rows: rows[rows.subject != "S04"]), recipe).save(tmp_path / "m")
    model = load_model(tmp_path / "m")
    rows = pd.read_csv(level_study / "manifest.csv").query("subject == 'S04'")
    (maximal,) = rows[rows.role == "reference"].itertuples()
    compared = 0
    for row in rows[rows.role != "reference"].itertuples():
        found = model.predict(
            level_study / row.path,
            span=(row.start, row.stop),
            reference=level_study / maximal.path,
            reference_span=(maximal.start, maximal.stop),
            mark_rest=False,
        )
        expected = scored[(scored.path == row.path) & (scored.label == row.label)]
        assert found["start"].tolist() == expected["start"].tolist()
        assert found["label"].tolist() == expected["predicted"].tolist()
        compared += len(found)
    assert compared == len(scored) > 20


def test_rest_is_rest_and_holds_are_not(model, trial, reference, level_study):
    found = model.predict(trial, **reference)
    holds = pd.read_csv(level_study / "manifest.csv").query("path == 'S01/trial1.csv'")
    in_hold = [
        ((holds.start <= w.start) & (w.stop <= holds.stop)).any() for w in found.itertuples()
    ]
    assert found["label"].iloc[[0, -1]].tolist() == ["rest", "rest"]
    assert "rest" not in set(found["label"][in_hold])
    shares = found[["p_low", "p_medium", "p_high"]]
    np.testing.assert_allclose(shares[in_hold].sum(axis=1), 1)
    assert shares[found["label"] == "rest"].isna().all().all()


def test_a_recording_of_nothing_but_rest(model, trial, reference):
    found = model.predict(replace(trial, data=trial.data[:, :900]), **reference)
    assert set(found["label"]) == {"rest"}


def test_another_rate_is_resampled_with_a_notice(model, trial, reference):
    faster = replace(
        trial, data=signal.resample(trial.data, 2 * trial.data.shape[1], axis=1), fs=2000
    )
    with pytest.warns(EmgmlWarning, match="resampled from 2000 Hz to the model's 1000 Hz"):
        found = model.predict(faster, **reference)
    assert (found["label"] == model.predict(trial, **reference)["label"]).mean() > 0.9


def test_channel_order_and_units_change_nothing(model, trial, reference):
    other = replace(
        trial, data=trial.data[::-1] * 1000, channels=trial.channels[::-1], units=["uV"] * 2
    )
    pd.testing.assert_frame_equal(
        model.predict(other, **reference), model.predict(trial, **reference)
    )


def test_wrong_channels_or_no_reference(model, trial, reference):
    with pytest.warns(EmgmlWarning, match="leg, foot .* by position"):
        model.predict(replace(trial, channels=["leg", "foot"]), **reference)
    with pytest.raises(EmgmlError, match="Name the same muscles"):
        model.predict(replace(trial, channels=["EMG2", "foot"]), **reference)
    with pytest.raises(EmgmlError, match="has 1 channel"):
        model.predict(replace(trial, data=trial.data[:1], channels=[], units=[]), **reference)
    with pytest.raises(EmgmlError, match="needs the person's reference"):
        model.predict(trial)


def test_rest_in_a_reference_without_a_span_is_left_out(model, trial, reference):
    found = model.predict(trial, reference=reference["reference"])
    assert (found["label"] == model.predict(trial, **reference)["label"]).mean() > 0.85


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_every_classifier_and_learnt_noise_survive_saving(name, loaded, trial, reference, tmp_path):
    changes = {"classifier": {"name": name}, "denoise": {"noise": "quietest", "level": 3}}
    changes |= {"classifier.n_estimators": 10} if name == "extra-trees" else {}
    model = train(loaded, load_recipe("level").updated(changes))
    model.save(tmp_path / "m")
    again = load_model(tmp_path / "m")
    pd.testing.assert_frame_equal(
        again.predict(trial, **reference), model.predict(trial, **reference)
    )
    assert (again.score, again.recipe, again.units) == (model.score, model.recipe, ["mV", "mV"])


@pytest.mark.parametrize("name", ["level", "fatigue", "everything"])
def test_format_1_models_give_their_stored_predictions(name):
    """These files stand for what users have saved. They must never be made anew."""
    model = load_model(STORED / f"{name}.emgml")
    found = model.predict(STORED / "recording.npy", reference_span=(0.5, 2.5), fs=1000)
    expected = pd.read_csv(STORED / f"{name}.csv")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-6)


@pytest.mark.parametrize("name", ["force", "adapted"])
def test_format_2_models_give_their_stored_predictions(name):
    """These files stand for what users have saved. They must never be made anew."""
    model = load_model(STORED.with_name("format2") / f"{name}.emgml")
    reference = {"reference_span": (0.5, 2.5)} if name == "force" else {}
    found = model.predict(STORED / "recording.npy", fs=1000, **reference)
    expected = pd.read_csv(STORED.with_name("format2") / f"{name}.csv")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-6)


@pytest.fixture
def rewrite(model, tmp_path):
    """Save the model, with its header or its fitted objects changed."""

    def write(header=None, fitted=None, model=model):
        model.save(tmp_path / "m")
        old, arrays = read_archive(tmp_path / "m")
        write_archive(tmp_path / "m", old | (header or {}), fitted(arrays) if fitted else arrays)
        return tmp_path / "m"

    return write


def test_a_newer_format(rewrite):
    with pytest.raises(EmgmlError, match=r"format 3.*Upgrade emgml"):
        load_model(rewrite({"format": 3}))


def test_another_scikit_learn_makes_no_difference(rewrite, model):
    assert load_model(rewrite({"versions": {"scikit-learn": "1.0.2"}})).score == model.score


def test_a_model_that_no_longer_gives_its_check_values(rewrite):
    with pytest.raises(EmgmlError, match="damaged"):
        load_model(rewrite(fitted=lambda fitted: fitted | {"mean": fitted["mean"] + 1}))


def test_an_object_in_a_format_1_file_is_not_loaded(tmp_path):
    node = {"__loader__": "FunctionNode", "__module__": "json", "__class__": "dumps"}
    with zipfile.ZipFile(tmp_path / "inner", "w") as inner:
        inner.writestr("schema.json", json.dumps(node))
    with zipfile.ZipFile(tmp_path / "m", "w") as archive:
        archive.writestr("model.json", '{"format": 1}')
        archive.write(tmp_path / "inner", "fitted.skops")
    with pytest.raises(EmgmlError, match=r"never saves.*json\.dumps"):
        load_model(tmp_path / "m")


def test_a_pickled_array_is_not_loaded(rewrite, tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    path = rewrite(fitted=lambda fitted: fitted | {"mean": {"npy": "objects.npy"}})
    with zipfile.ZipFile(path, "a") as archive:
        archive.write(tmp_path / "objects.npy", "objects.npy")
    with pytest.raises(EmgmlError, match=r"damaged.*ValueError"):
        load_model(path)


@pytest.mark.parametrize("name", ["level", "everything"])
def test_a_format_1_model_saved_again_is_the_same(name, tmp_path):
    old = load_model(STORED / f"{name}.emgml")
    old.save(tmp_path / "m")
    first, second = (
        model.predict(STORED / "recording.npy", reference_span=(0.5, 2.5), fs=1000)
        for model in (old, load_model(tmp_path / "m"))
    )
    pd.testing.assert_frame_equal(first, second)


def test_the_pipeline_predicts_as_scikit_learn_fits_it(model, loaded, tmp_path):
    expected = load_recipe("level").build(1000).fit(loaded.referenced, loaded.y)
    model.save(tmp_path / "m")
    for pipeline in (model.pipeline, load_model(tmp_path / "m").pipeline):
        found = pipeline.predict_proba(loaded.referenced)
        np.testing.assert_allclose(found, expected.predict_proba(loaded.referenced), atol=1e-7)
        assert list(pipeline[:-1].get_feature_names_out()) == list(
            expected[:-1].get_feature_names_out()
        )


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
@pytest.mark.parametrize("fs", [2, 1e9])
def test_a_rate_far_from_the_models_is_refused(model, trial, reference, fs):
    with pytest.raises(EmgmlError, match="Hz"):
        model.predict(replace(trial, fs=fs), **reference)


@pytest.mark.parametrize("child", [10**6, 0])
def test_a_tree_that_points_outside_or_backwards(rewrite, loaded, child):
    recipe = load_recipe("level").updated(
        {"classifier": {"name": "extra-trees", "n_estimators": 2}}
    )

    def corrupt(fitted):
        fitted["classifier"]["children"][1:] = child
        return fitted

    with pytest.raises(EmgmlError, match="damaged"):
        load_model(rewrite(fitted=corrupt, model=train(loaded, recipe)))


def test_damaged_files(rewrite):
    path = rewrite()
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        largest = max(archive.infolist(), key=lambda member: member.compress_size)
    # A byte of a member's content: one in a zip header, such as of a date, may mean nothing.
    middle = largest.header_offset + largest.compress_size // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for content in (b"", b"path,subject\n", whole[:middle], flipped):
        path.write_bytes(content)
        with pytest.raises(EmgmlError, match="damaged, or is not an emgml model"):
            load_model(path)


def test_a_model_is_not_saved_over_its_study(model, level_study):
    with pytest.raises(EmgmlError, match="is an input"):
        model.save(level_study / "manifest.csv")


def test_whole_file_references_are_trimmed_alike_in_training_and_predicting(edit_study, trial):
    def whole(rows):
        rows.loc[rows.role == "reference", ["start", "stop"]] = ""
        return rows

    study = edit_study(whole)
    scored = evaluate(study).predictions.query("path == 'S01/trial1.csv'")
    model = train(edit_study(lambda rows: whole(rows).query("subject != 'S01'"), name="others"))
    found = model.predict(trial, reference=study / "S01" / "maximal.csv").set_index("start")
    assert found["label"][scored["start"]].tolist() == scored["predicted"].tolist()


def test_a_dead_channel_in_part_of_the_reference_does_not_move_it(model, trial, reference):
    maximal = read_recording(reference["reference"])
    expected = model.predict(trial, reference=maximal, reference_span=(2.5, 4.5))
    maximal.data[0, 1400:2500] = maximal.data[0, 1400]
    with pytest.warns(EmgmlWarning) as caught:
        found = model.predict(trial, reference=maximal, reference_span=SPAN)
    assert any("2 windows were left out for a flat channel" in str(w.message) for w in caught)
    assert (found["label"] == expected["label"]).mean() > 0.9


def test_rest_given_as_the_reference_is_pointed_out(model, trial):
    with pytest.warns(EmgmlWarning, match="times as strong as the strongest"):
        model.predict(trial, reference_span=(0, 1))


def test_listed_channels_go_by_position(model, trial, reference):
    with pytest.warns(EmgmlWarning, match="EMG2, EMG1 stand for the model's EMG1, EMG2"):
        loader = RecordingLoader(model.fitted, ReadOptions(channels=["EMG2", "EMG1"]))
        seen = loader.reference(reference["reference"], reference["reference_span"]).layout
    assert (seen.channels, seen.rows.tolist()) == (["EMG2", "EMG1"], [0, 1])


def test_a_serious_fault_is_pointed_out(model, trial, reference):
    limits = np.quantile(trial.data, [0.1, 0.9], axis=1)[..., None]
    with pytest.warns(EmgmlWarning, match="Clipped.*1 more channel"):
        model.predict(replace(trial, data=trial.data.clip(*limits)), **reference)


def test_scikit_learns_table_output_changes_nothing(model, loaded, trial, reference):
    with sklearn.config_context(transform_output="pandas"):
        found = train(loaded).predict(trial, **reference)
    pd.testing.assert_frame_equal(found, model.predict(trial, **reference))
