from dataclasses import replace

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from emgml import (
    BandpassFilter,
    EmgmlError,
    EmgmlWarning,
    TimeFeatures,
    WaveletDenoiser,
    evaluate,
    load_recipe,
    search,
)
from emgml.evaluation.splits import Folds


def plain_pipeline():
    return Pipeline(
        [
            ("band", BandpassFilter(fs=1000)),
            ("denoise", WaveletDenoiser(rule="universal")),
            ("features", TimeFeatures()),
            ("scale", StandardScaler()),
            ("lda", LinearDiscriminantAnalysis()),
        ]
    )


@pytest.mark.parametrize("case", ["plain", "calibrated", "learnt noise"])
def test_scores_equal_scikit_learns_on_the_same_folds(case, loaded):
    pipeline, step, X = plain_pipeline(), "denoise", loaded.X
    if case == "calibrated":
        pipeline = load_recipe("level").updated({"denoise.rule": "universal"}).build(1000)
        step, X = "calibrate__features__denoise", loaded.referenced
    if case == "learnt noise":
        pipeline.set_params(denoise__noise="quietest")
    grid = {f"{step}__wavelet": ["db2", "sym5"], f"{step}__mode": ["hard"]}
    found = search(loaded, pipeline, grid)

    def theirs(rows):
        cells = [{step: ["passthrough"]}, grid]
        peer = GridSearchCV(pipeline, cells, cv=LeaveOneGroupOut(), scoring="balanced_accuracy")
        # An exact tie goes to the first candidate, and not to the luckier rounding error.
        peer.set_params(refit=lambda results: int(results["mean_test_score"].round(12).argmax()))
        return peer.fit(X[rows], loaded.y[rows], groups=loaded.groups[rows])

    flat = theirs(np.arange(len(loaded.y))).cv_results_
    ours = {str(sorted(row.settings.items())): row.score for row in found.ranking.itertuples()}
    for settings, score in zip(flat["params"], flat["mean_test_score"], strict=True):
        assert ours.pop(str(sorted(settings.items()))) == pytest.approx(score)
    assert not ours
    for subject, score in found.nested.subjects.items():
        held = loaded.groups == subject
        predicted = theirs(~held).predict(X[held])
        assert score == pytest.approx(balanced_accuracy_score(loaded.y[held], predicted))


def test_the_nested_score_does_not_flatter_noise(loaded, rng):
    class_blind = replace(loaded, X=rng.normal(size=(len(loaded.y), 1, 128)))
    pipeline = plain_pipeline().set_params(band="passthrough", denoise__level=2)
    gaps = []
    for _ in range(4):
        class_blind.X = rng.normal(size=class_blind.X.shape)
        found = search(class_blind, pipeline, wavelets="db1-db12")
        gaps.append((found.ranking["score"][0], found.nested.balanced_accuracy))
    best, nested = np.mean(gaps, axis=0)
    assert nested == pytest.approx(1 / 3, abs=0.035)
    assert best > nested + 0.02


def test_steps_that_learn_nothing_run_once_and_are_shared(loaded, monkeypatch):
    runs = []
    for kind in (BandpassFilter, WaveletDenoiser, TimeFeatures):

        def counting(self, windows, original=kind._transform):
            runs.extend([type(self).__name__] * (len(windows) == len(loaded.y)))
            return original(self, windows)

        monkeypatch.setattr(kind, "_transform", counting)
    grid = {"features__features": ["rms", "wl"], "lda__solver": ["svd", "lsqr"]}
    found = search(loaded, plain_pipeline(), grid, wavelets=["db2", "db4"])
    assert len(found.ranking) == 12
    counts = [runs.count(name) for name in ("BandpassFilter", "WaveletDenoiser", "TimeFeatures")]
    # The filter is also run for the baseline of the given Pipeline, and for that of the winner.
    assert counts == [1 + 2, 2, 6]


def test_a_grid_over_a_recipe_and_its_winner(level_study, tmp_path):
    (tmp_path / "grid.toml").write_text(
        "[denoise]\nwavelet = ['db1-db2']\nrule = 'bayes'\n"
        "[features.time]\nfeatures = [['rms'], ['hudgins']]\n"
        "[classifier]\nname = ['lda', 'logistic']\n"
    )
    found = search(level_study, grid=tmp_path / "grid.toml")
    assert len(found.ranking) == 12
    assert found.ranking["candidate"].str.startswith("no denoising").sum() == 4
    assert found.ranking["folds_chosen"].sum() == 4
    found.best_recipe.save(tmp_path / "best.toml")
    with pytest.warns(EmgmlWarning, match="optimistic"):
        again = evaluate(level_study, tmp_path / "best.toml")
    assert again.balanced_accuracy == pytest.approx(found.ranking["score"][0])


def test_a_clearly_worse_candidate_is_told_from_the_best(loaded):
    recipe = load_recipe("level").updated({"features.cwt": None, "classifier": {}})
    ranking = search(loaded, recipe, {"features.time.features": ["rms", "std", "mavs"]}).ranking
    assert ranking["tied"].tolist() == [True, True, False]


def test_a_failing_candidate_is_reported_and_the_rest_run(loaded):
    with pytest.warns(EmgmlWarning, match="1 of 3 candidates failed"):
        found = search(loaded, wavelets=["db2", "nonesuch"], levels=[3])
    assert "Unknown discrete wavelet" in found.failures["wavelet=nonesuch, level=3"]
    assert len(found.ranking) == 2
    with pytest.raises(EmgmlError, match=r"Too many candidates failed.*Did you mean 'wavelet'"):
        search(loaded, grid={"features.cwt.wavlet": ["morl"]})


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_warning_for_a_whole_search(loaded, jobs):
    with pytest.warns(EmgmlWarning) as caught:
        search(loaded, plain_pipeline(), wavelets=["db44", "db45"], levels=[4, 5], jobs=jobs)
    assert len(caught) == 1


def test_two_processes_give_the_same(loaded):
    one, two = (search(loaded, wavelets=["db2", "db4"], levels=[3], jobs=n) for n in (1, 2))
    assert one.to_dict() == two.to_dict()


def test_it_resumes_and_notices_changes(loaded, tmp_path):
    options = {"wavelets": ["db2", "db3", "db4"], "levels": [3], "checkpoint": tmp_path}

    def interrupt(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        search(loaded, progress=interrupt, **options)
    resumed = search(loaded, **options).to_dict()
    assert resumed == search(loaded, **options | {"checkpoint": None}).to_dict() | {"resumed": 2}
    next(tmp_path.iterdir()).write_bytes(b"PK damaged")
    assert search(loaded, **options).to_dict() == resumed | {"resumed": 3}

    changed = replace(loaded, X=loaded.X.copy())
    changed.X[5, 0, 5] += 0.01
    with pytest.warns(EmgmlWarning, match="data or the folds have changed"):
        assert search(changed, **options).to_dict()["resumed"] == 0
    other = load_recipe("level").updated({"classifier.alpha": 1})
    with pytest.warns(EmgmlWarning, match="recipe or the candidates have changed"):
        assert search(loaded, other, **options).to_dict()["resumed"] == 0


def test_different_functions_are_different_candidates(loaded):
    grid = {"features__features": [lambda x: x.max(), lambda x: x.min()]}
    found = search(loaded, plain_pipeline().set_params(denoise="passthrough"), grid, nested=False)
    assert found.ranking["score"].nunique() == 2
    assert found.nested is None


@pytest.mark.parametrize("count", [3, 10, 23])
def test_inner_folds_cover_the_training_part_and_nothing_else(count):
    folds = Folds(
        "subject", np.arange(count), np.zeros(count, bool), np.zeros(count), np.ones(count, bool)
    )
    for outer in range(count):
        held = sorted(fold for split in folds.inner(outer) for fold in split - {outer})
        assert all(outer in split for split in folds.inner(outer))
        assert held == [fold for fold in range(count) if fold != outer]


def test_frozen_steps_count_by_what_they_learnt(loaded):
    frozen = [
        FrozenEstimator(WaveletDenoiser(noise="rest").fit(gain * loaded.X[:20]))
        for gain in (0.1, 3)
    ]
    ranking = search(loaded, plain_pipeline(), {"denoise": frozen}, nested=False).ranking
    assert len(ranking) == ranking["candidate"].nunique() == ranking["score"].nunique() == 3


def test_the_users_own_code_is_never_resumed(loaded, tmp_path):
    helpers = {"size": np.std}

    def feature(x):
        return helpers["size"](x)

    def run():
        pipeline = plain_pipeline().set_params(denoise="passthrough")
        grid = {"features__features": [feature, "wl"]}
        found = search(loaded, pipeline, grid, nested=False, checkpoint=tmp_path)
        scores = found.ranking.set_index(found.ranking["candidate"].str.contains("wl"))["score"]
        return scores[False], found.resumed

    before, _ = run()
    helpers["size"] = lambda x: x[3]
    after, resumed = run()
    assert resumed == 1
    assert after != before


def test_the_baseline_and_the_heat_map_follow_the_grid(loaded):
    grid = {"calibration.reference": [False], "features.cwt.wavelet": ["morl", "mexh"]}
    found = search(loaded, grid=grid)
    assert not found.nested.calibrated
    assert found.nested.baseline == evaluate(loaded, calibrate=False).baseline
    assert set(found.ranking["wavelet"]) == {"morl", "mexh"}
