import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import emgml
from emgml import EmgmlError, EmgmlWarning, Study, evaluate
from emgml.evaluation.splits import make_folds
from emgml.report.methods import methods_paragraph
from emgml.tasks.task import task_of

FS, WINDOWS = 1000, 4
SIZES = {"low": 1.0, "mid": 1.5, "high": 2.2}
ROUND = ["low", "high"]


def holds(people, *, gains=(1, 1, 1), sizes=SIZES, causal=False):
    """Return arrays' study: for each person, a hold of each label in a list."""
    rng, y = np.random.default_rng(0), np.repeat(np.concatenate(people), WINDOWS)
    groups = np.repeat(range(len(people)), [WINDOWS * len(labels) for labels in people])
    noise = rng.normal(size=len(y) * FS // 2)
    X = emgml.cut_windows(noise, fs=FS, band="auto", mains=(50, 60), causal=causal)
    size = np.array([sizes[label] for label in y]) * np.take(gains, groups)
    return Study.from_arrays(X * size[:, None, None], y, [f"P{g}" for g in groups], FS)


def test_the_score_is_that_of_a_loop_over_sessions_and_repetitions():
    study = holds([ROUND * 3] * 2, gains=(1, 5), sizes={"low": 1, "high": 1.04})
    rms = emgml.TimeFeatures(features="rms")
    found = evaluate(study, make_pipeline(rms, LinearDiscriminantAnalysis()), cv="within")
    X, repetition = rms.fit_transform(study.X), np.tile(np.repeat(range(3), 2 * WINDOWS), 2)
    predicted = study.y.copy()
    for person in ("P0", "P1"):
        own = study.groups == person
        for held in (own & (repetition == n) for n in range(3)):
            model = LinearDiscriminantAnalysis().fit(X[own & ~held], study.y[own & ~held])
            predicted[held] = model.predict(X[held])
        assert found.subjects[person] == balanced_accuracy_score(study.y[own], predicted[own]) < 1
    assert found.predictions["predicted"].tolist() == predicted.tolist()
    assert "these sessions only" in found.notes[0]


def test_across_is_the_default_recipe_on_the_windows_that_are_scored():
    study = holds([[*ROUND, "mid", *ROUND]] * 3, gains=(1, 1.3, 2))
    with pytest.warns(EmgmlWarning, match="'mid'.*trained on but not scored"):
        found = evaluate(study, cv="within")
    table = evaluate(study, calibrate=False).predictions.query("label != 'mid'")
    recalls = (table.label == table.predicted).groupby([table.subject, table.label]).mean()
    assert found.to_dict()["across"] == pytest.approx(recalls.mean())
    assert found.across < found.balanced_accuracy == 1
    assert (found.n_windows, found.chance, found.recipe.name) == (len(table), 0.5, "personal")
    for text in (found.verdict, methods_paragraph(found)):
        assert "The score leaves out 'mid' in 3 of 3 sessions" in text


def test_a_session_without_repetitions_is_left_out_and_named():
    with pytest.warns(EmgmlWarning, match="Not scored.*: P1"):
        found = evaluate(holds([ROUND * 2, [*ROUND, "low"]]), cv="within")
    assert list(found.subjects) == list(found.across_subjects) == ["P0"]
    assert "leaves out 1 session" in found.verdict
    with pytest.raises(EmgmlError, match="at least 2 segments of each of two classes"):
        evaluate(holds([ROUND]), cv="within")


def test_chance_is_a_guess_among_the_classes_of_the_session():
    study = holds([ROUND * 2, ["a", "b"] * 2], sizes=dict.fromkeys([*ROUND, "a", "b"], 1))
    with pytest.warns(EmgmlWarning, match="Not every subject"):
        assert evaluate(study, cv="within").chance == 0.5


def test_labels_unrelated_to_the_holds_score_chance():
    """Each hold has its own size, so one window of it in training would give its label away."""
    rng, plain = np.random.default_rng(0), holds([ROUND * 3], sizes={"low": 1, "high": 1})
    X, y = np.tile(plain.X, (30, 1, 1)), np.tile(plain.y, 30)
    X *= np.repeat(np.exp(rng.normal(size=180)), WINDOWS)[:, None, None]
    study = Study.from_arrays(X, y, ["me"] * len(y), FS, sessions=np.arange(len(y)) // len(plain.y))
    nearest = make_pipeline(emgml.TimeFeatures(features="rms"), KNeighborsClassifier(1))
    assert evaluate(study, nearest, cv="within").balanced_accuracy == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("rounds", [(2, 2), (3, 2), (3,), (12,)])
def test_no_inner_split_trains_on_the_outer_fold_or_another_session(rounds):
    study = holds([ROUND * n for n in rounds])
    folds = make_folds(study, task_of(study, "level"), "within", at_least=3)
    assert folds.count == sum(rounds)
    for outer in range(folds.count):
        assert folds.inner(outer)
        for split in (folds.split(sorted(key)) for key in folds.inner(outer)):
            assert outer not in folds.of_window[split.train]
            assert set(study.y[split.train]) == set(ROUND)
            assert len(set(study.groups[np.concatenate(split)])) == 1


def test_a_search_on_one_person_is_nested():
    blind = FunctionTransformer(lambda X: np.sin(1e6 * X))
    pipeline = make_pipeline(
        emgml.TimeFeatures(features="rms"), blind, LinearDiscriminantAnalysis()
    )
    grid = {"functiontransformer": [blind, "passthrough"]}
    found = emgml.search(holds([ROUND * 3]), pipeline, grid, cv="within")
    assert found.nested.balanced_accuracy == 1
    assert found.ranking["folds_chosen"].tolist() == [3, 0]
    with pytest.raises(EmgmlError, match="at least 3 segments"):
        emgml.search(holds([ROUND * 2]), pipeline, grid, cv="within")


@pytest.mark.parametrize("jitter", [0, 0.01])
def test_force_in_arrays_is_held_out_by_whole_holds(jitter):
    study = holds([["low", "high", "mid", "low", "high"]])
    force = np.array([SIZES[label] for label in study.y]) + jitter * np.sin(range(len(study.y)))
    found = evaluate(Study.from_arrays(study.X, force, study.groups, FS), cv="within")
    folds = found.predictions["fold"].to_numpy().reshape(-1, WINDOWS)
    assert (folds == folds[:, :1]).all()
    assert found.mae < 0.2 * found.constant
    assert found.across is None


def test_the_constant_for_force_is_each_sessions_own():
    study = holds([ROUND * 2] * 2, gains=(1, 10))
    force = np.where(study.y == "low", 0.5, 2.5) + 100 * (study.groups == "P1")
    found = evaluate(Study.from_arrays(study.X, force, study.groups, FS), cv="within")
    assert found.constant == 1
    errors = found.predictions["value"] - found.predictions["predicted"]
    assert found.r2 == pytest.approx(1 - (errors**2).mean())  # Each session's variance is 1.


def test_chance_is_what_each_sessions_commonest_class_scores():
    X = holds([ROUND * 4]).X
    y = np.r_[np.tile(np.repeat(ROUND, [6, 2]), 2), np.tile(np.repeat(ROUND, [2, 6]), 2)]
    study = Study.from_arrays(X, y, ["me"] * 32, FS, sessions=np.repeat([1, 2], 16))
    blind = make_pipeline(emgml.TimeFeatures(features="rms"), DummyClassifier())
    found = evaluate(study, blind, cv="within")
    assert found.chance == found.balanced_accuracy == 0.75


def test_one_hold_that_is_cut_into_rows_gets_a_warning(tmp_path, rng):
    np.save(tmp_path / "hold.npy", rng.normal(size=10 * FS))
    rows = [f"hold.npy,me,{ROUND[at > 4]},{at},{at + 2},{FS}" for at in (0, 2, 5, 8)]
    (tmp_path / "manifest.csv").write_text("\n".join(["path,subject,label,start,stop,fs", *rows]))
    with pytest.warns(EmgmlWarning, match="hold.npy, segments of one label follow each other"):
        evaluate(tmp_path, cv="within")


def test_one_person_gets_a_model_that_needs_no_reference(tmp_path):
    study = holds([ROUND * 2], causal=True)
    with pytest.raises(EmgmlError, match=r"with --cv within \(cv=\"within\"\)\. If"):
        emgml.train(study, calibrate=False)
    emgml.train(study, cv="within", causal=True).save(tmp_path / "own.emgml")
    model = emgml.load_model(tmp_path / "own.emgml")
    new = np.random.default_rng(1).normal(size=(1, 2 * FS)) * np.repeat([1, 2.2], FS)
    expected = ["low", "low", "high", "high"]
    assert model.predict(emgml.Recording(new, FS))["label"].tolist() == expected
    assert model.stream().push(new)["label"].tolist() == expected


def test_training_on_several_sessions_says_how_to_choose_one():
    with pytest.raises(EmgmlError, match=r"has 2: P0, P1\. To choose one"):
        emgml.train(holds([ROUND * 2] * 2), cv="within")
    with pytest.raises(EmgmlError, match="Adapting is to a session that is new"):
        evaluate(holds([ROUND * 2]), cv="within", adapt=1)


def test_the_report_says_whom_the_score_holds_for(tmp_path):
    found = evaluate(holds([ROUND * 2] * 2, gains=(1, 3)), cv="within")
    page = emgml.write_report(found, tmp_path).read_text(encoding="utf-8")
    assert page.count("holds for these sessions only") == 2  # A note, and the methods.
    assert f'id="across">{found.across:.3f}' in page
    assert f"without calibration to a reference, gave {found.across:.3f}" in page


def test_arrays_that_look_shuffled_get_a_warning(rng):
    study = holds([ROUND * 3])
    order = rng.permutation(len(study.y))
    with pytest.warns(EmgmlWarning, match="order of time"):
        evaluate(Study.from_arrays(study.X[order], study.y[order], study.groups, FS), cv="within")
