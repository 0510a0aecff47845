"""Studies on which a score, or what is said beside it, could mislead."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import RFECV
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

import emgml
from emgml import EmgmlWarning, NotchFilter, ReferenceCalibrator, TimeFeatures, evaluate

LDA = LinearDiscriminantAnalysis
SIZES = {"low": 0.1, "medium": 0.3, "high": 0.8}


def noise(rng, *sizes, seconds=4):
    return np.repeat(sizes, 1000 * seconds) * rng.normal(size=1000 * seconds * len(sizes))


def write(folder, recordings):
    """Each recording is (subject, samples, labels), with equal time for each label."""
    rows = []
    for number, (subject, x, labels) in enumerate(recordings):
        np.save(folder / f"take{number}.npy", x)
        edges = np.linspace(0, len(x) / 1000, len(labels) + 1)
        for label, start, stop in zip(labels, edges, edges[1:], strict=False):
            role = "" if label else "reference"
            rows.append((f"take{number}.npy", f"P{subject}", label, role, start, stop, 1000))
    columns = ["path", "subject", "label", "role", "start", "stop", "fs"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "manifest.csv", index=False)
    return folder


def staircase(folder, rng, hum=0):
    """Five people, whose holds follow each other with no pause."""
    recordings = []
    for who in range(5):
        sizes = [size * rng.lognormal(0, 0.1) for size in SIZES.values()]
        for x, labels in ((noise(rng, 1), [""]), (noise(rng, *sizes), list(SIZES))):
            mains = rng.uniform(0, hum) * np.sin(np.pi * np.arange(len(x)) / 10)
            recordings.append((who, x + mains, labels))
    return write(folder, recordings)


@pytest.fixture(scope="module")
def stairs(tmp_path_factory):
    return staircase(tmp_path_factory.mktemp("stairs"), np.random.default_rng(1))


@pytest.fixture(scope="module")
def model(stairs):
    return emgml.train(stairs)


@pytest.mark.parametrize("name", ["none", "rest", "Relaxed"])
def test_no_spelling_chooses_windows(tmp_path, rng, name):
    recordings = [(0, noise(rng, 0.01, 1, 0.01, seconds=2), [label]) for label in (name, "sore")]
    y = emgml.load_study(write(tmp_path, recordings), active=True).y
    assert abs((y == name).sum() - (y == "sore").sum()) <= 1
    assert (emgml.load_study(tmp_path, active=True, rest=name).y == name).sum() == 12


def test_the_rest_gate_keeps_the_weakest_hold(model, stairs):
    found = model.predict(stairs / "take1.npy", reference=stairs / "take0.npy", fs=1000)
    assert found["label"].tolist() == np.repeat(list(SIZES), 8).tolist()
    assert model.score["called_rest"] == 0


def test_train_counts_the_labelled_windows_that_it_would_call_rest(tmp_path, rng):
    recordings = []
    for who in range(3):
        x = noise(rng, 0.2, 0.6, seconds=10)
        x[10_000:11_000] *= 0.02
        recordings += [(who, noise(rng, 1), [""]), (who, x, ["low", "high"])]
    with pytest.warns(EmgmlWarning, match="would call 6 of the 120 labelled windows rest"):
        trained = emgml.train(write(tmp_path, recordings))
    found = trained.predict(tmp_path / "take1.npy", reference=tmp_path / "take0.npy", fs=1000)
    assert (found["label"] == "rest").sum() == 2


def test_a_declared_rest_class_turns_the_gate_off(stairs, rng):
    trained = emgml.train(stairs, rest="low")
    quiet = emgml.Recording(noise(rng, 0.01), 1000)
    assert set(trained.predict(quiet, reference=stairs / "take0.npy", fs=1000)["label"]) == {"low"}


def test_chance_is_the_best_constant_answer(tmp_path, rng):
    recordings = [(who, noise(rng, 1, 1), ["a", "b" if who < 2 else "a"]) for who in range(5)]
    with pytest.warns(EmgmlWarning, match="raises chance"):
        found = evaluate(
            write(tmp_path, recordings), make_pipeline(TimeFeatures(), DummyClassifier())
        )
    assert found.chance == pytest.approx((2 * 0.5 + 3) / 5) == found.balanced_accuracy
    assert "equal to chance (0.800): this study does not show" in found.verdict


def test_the_verdict_compares_with_the_baseline(model):
    assert "clearly above chance (1.000 against 0.333)" in model.score["verdict"]
    assert "equal to the baseline" in model.score["verdict"]


def own_notch(X):
    return signal.filtfilt(*signal.iirnotch(50, 2, fs=1000), X)


NOTCH, RMS = NotchFilter(fs=1000, mains=50), TimeFeatures(features="std")


@pytest.mark.parametrize(
    "features",
    [
        make_pipeline(NOTCH, RMS),
        make_pipeline(NotchFilter(fs=1000), RMS),
        make_pipeline(FunctionTransformer(own_notch), RMS),
        make_union(make_pipeline(NOTCH, RMS)),
    ],
)
def test_the_baseline_gets_the_pipelines_filters(tmp_path, rng, features):
    study = emgml.load_study(staircase(tmp_path, rng, hum=1))
    found = evaluate(study, make_pipeline(ReferenceCalibrator(features), LDA()))
    unfiltered = evaluate(study, make_pipeline(ReferenceCalibrator(RMS), LDA()))
    assert found.baseline == pytest.approx(found.balanced_accuracy, abs=0.01)
    assert found.baseline > unfiltered.baseline + 0.15


def test_a_step_that_removes_amplitude_does_not_weaken_the_baseline(stairs):
    normalise = FunctionTransformer(lambda X: X / X.std(axis=-1, keepdims=True))
    assert evaluate(stairs, make_pipeline(normalise, TimeFeatures(), LDA())).baseline > 0.95


def test_someone_elses_step_sees_one_side_of_a_fold_at_a_time(stairs):
    sizes = set()

    def watch(features):
        sizes.add(len(features))
        return features

    evaluate(
        stairs, make_pipeline(TimeFeatures(), FunctionTransformer(watch), LDA()), importance=True
    )
    # One person, three shuffled copies of one person, and the four others.
    assert sizes == {24, 72, 96}


@pytest.mark.parametrize("last", [RFECV(LDA(), cv=3), CalibratedClassifierCV(LDA())])
def test_inner_folds_that_split_recordings_are_pointed_out(stairs, last):
    with pytest.warns(EmgmlWarning, match=f"{type(last).__name__} makes inner folds"):
        evaluate(stairs, make_pipeline(TimeFeatures(), last))


def test_grouped_inner_folds_work_in_any_step(stairs):
    pipeline = make_pipeline(TimeFeatures(), RFECV(LDA(), cv=GroupKFold(2)), LDA())
    assert evaluate(stairs, pipeline).balanced_accuracy > 0.9


def test_a_winner_is_known_on_any_part_of_its_study(stairs, tmp_path, rng):
    winner = emgml.search(stairs, wavelets=["db2"], levels=[2], nested=False).best_recipe
    rows = pd.read_csv(stairs / "manifest.csv").query("subject > 'P2'")
    for name in rows["path"].unique():
        (tmp_path / f"new_{name}").write_bytes((stairs / name).read_bytes())
    renamed = rows.assign(path="new_" + rows["path"], subject=rows["subject"] + "x")
    renamed.to_csv(tmp_path / "manifest.csv", index=False)
    with pytest.warns(EmgmlWarning, match="won a search"):
        evaluate(tmp_path, winner)
    assert not [note for note in evaluate(staircase(tmp_path, rng), winner).notes if "won" in note]


def test_a_reference_of_several_efforts_names_its_strongest(model, rng, tmp_path):
    mixed, trial = noise(rng, 0.5, 1, 0.35, 0.7), emgml.Recording(noise(rng, 0.3), 1000)
    with pytest.warns(EmgmlWarning, match="very different strength") as caught:
        model.predict(trial, reference=emgml.Recording(mixed, 1000))
    span = tuple(map(float, re.search(r"at (\S+):(\S+) s", str(caught[0].message)).groups()))
    assert span == (4, 8)
    found = model.predict(trial, reference=emgml.Recording(mixed, 1000), reference_span=span)
    assert set(found["label"]) == {"medium"}
    with pytest.warns(EmgmlWarning, match="strongest is at 4.00:8.00 s"):
        emgml.load_study(write(tmp_path, [(0, mixed, [""]), (0, trial.data[0], ["low"])]))


def test_a_saved_model_names_no_file(tmp_path, rng):
    folder = staircase(tmp_path, rng)
    np.save(folder / "take3.npy", np.load(folder / "take3.npy").clip(-0.5, 0.5))
    (folder / "take2.npy").write_bytes((folder / "take0.npy").read_bytes())
    with pytest.warns(EmgmlWarning) as caught:
        emgml.train(folder).save(tmp_path / "model")
    assert len(caught) == 2
    with zipfile.ZipFile(tmp_path / "model") as archive:
        assert not re.search(
            rf"{tmp_path.name}|take\d|manifest", archive.read("model.json").decode()
        )
