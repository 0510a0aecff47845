import numpy as np
import pandas as pd
import pytest
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import Normalizer, StandardScaler

from emgml import (
    EmgmlError,
    EmgmlWarning,
    FrequencyFeatures,
    ReferenceCalibrator,
    ReferencedWindows,
    TimeFeatures,
    WaveletDenoiser,
)


def rms(x):
    return np.sqrt((x**2).mean(axis=-1))


@pytest.fixture
def parts(rng):
    sessions = np.array(["a", "b", "a", "b"])
    gains = {"a": [[1.0], [4.0]], "b": [[90.0], [10.0]]}
    references = {name: gain * rng.normal(size=(3, 2, 200)) for name, gain in gains.items()}
    return rng.normal(size=(4, 2, 200)), references, sessions


def test_ratios_for_positive_features_and_differences_for_others(parts):
    X, references, sessions = parts
    windows = ReferencedWindows(X, references, sessions=sessions)
    found = ReferenceCalibrator(TimeFeatures(features=["rms", "zc"])).fit_transform(windows)

    def crossings(x):
        return (x[..., 1:] * x[..., :-1] < 0).sum(axis=-1)

    for row, x, session in zip(found, X, sessions, strict=True):
        reference = references[session]
        np.testing.assert_allclose(row[::2], np.log(rms(x)) - np.log(rms(reference)).mean(axis=0))
        np.testing.assert_allclose(row[1::2], crossings(x) - crossings(reference).mean(axis=0))


@pytest.mark.parametrize("pool", ["mean", "weighted"])
def test_pooling(parts, pool):
    X, references, _ = parts
    calibrator = ReferenceCalibrator(TimeFeatures(features="rms"), pool=pool)
    found = calibrator.fit_transform(ReferencedWindows(X, references["b"]))
    level = np.exp(np.log(rms(references["b"])).mean(axis=0))
    weights = level if pool == "weighted" else None
    np.testing.assert_allclose(found[:, 0], np.average(np.log(rms(X) / level), 1, weights))
    assert list(calibrator.get_feature_names_out()) == ["rms"]


def test_a_sessions_gain_changes_nothing(parts):
    X, references, _ = parts
    union = make_union(TimeFeatures(features=["hudgins", rms]), FrequencyFeatures(fs=1000))
    calibrator = ReferenceCalibrator(union).fit(ReferencedWindows(X, references["a"]))
    small, large = (
        calibrator.transform(ReferencedWindows(gain * X, gain * references["a"]))
        for gain in (1e-6, 1e3)
    )
    np.testing.assert_allclose(small, large, atol=1e-9)


def test_a_flat_window_stays_finite(parts):
    windows = ReferencedWindows(np.zeros((1, 2, 200)), parts[1]["a"])
    assert np.isfinite(ReferenceCalibrator(TimeFeatures()).fit_transform(windows)).all()


def test_features_computed_elsewhere():
    windows = ReferencedWindows([[2.0, -1.0], [8.0, 3.0]], [[4.0, 1.0]])
    expected = [[np.log(0.5), -2], [np.log(2), 2]]
    np.testing.assert_allclose(ReferenceCalibrator().fit_transform(windows), expected)


def test_mistakes_say_what_to_do(parts):
    X, references, sessions = parts
    with pytest.raises(EmgmlError, match=r"study\.referenced"):
        ReferenceCalibrator(TimeFeatures()).fit(X)
    with pytest.raises(EmgmlError, match="Session b has no reference"):
        ReferencedWindows(X, {"a": references["a"]}, sessions=sessions)
    with pytest.raises(EmgmlError, match="same shape"):
        ReferencedWindows(X, references["a"][..., :100])


def test_it_works_inside_scikit_learns_own_folds(loaded):
    def pipeline(**options):
        features = make_pipeline(WaveletDenoiser(), TimeFeatures(features="rms"))
        calibrator = ReferenceCalibrator(features, pool="mean", **options)
        return make_pipeline(calibrator, LinearDiscriminantAnalysis())

    folds = {"groups": loaded.groups, "cv": LeaveOneGroupOut()}
    calibrated = cross_val_score(pipeline(), loaded.referenced, loaded.y, n_jobs=2, **folds)
    plain = cross_val_score(pipeline(reference=False), loaded.X, loaded.y, **folds)
    assert calibrated.mean() > plain.mean() + 0.1

    grid = {"referencecalibrator__features__waveletdenoiser__wavelet": ["db4", "db2"]}
    found = GridSearchCV(pipeline().set_output(transform="pandas"), grid, cv=LeaveOneGroupOut())
    found.fit(loaded.referenced, loaded.y, groups=loaded.groups)
    assert found.cv_results_["mean_test_score"][0] == pytest.approx(calibrated.mean())


@pytest.mark.parametrize("pool", [None, "mean"])
def test_a_kept_feature_also_passes_uncalibrated(parts, pool):
    X, references, _ = parts
    calibrator = ReferenceCalibrator(TimeFeatures(features=["rms", "zc"]), pool=pool, keep=["ZC"])
    found = calibrator.fit_transform(ReferencedWindows(X, references["a"]))
    crossings = (X[..., 1:] * X[..., :-1] < 0).sum(axis=-1)
    expected = crossings.mean(axis=1, keepdims=True) if pool else crossings
    np.testing.assert_allclose(found[:, 2 * expected.shape[1] :], expected)
    assert calibrator.get_feature_names_out()[-1].endswith("zc_uncalibrated")


def test_a_tables_columns_are_matched_by_name_and_keep_their_names():
    X = pd.DataFrame({"rms": [1.0, 4.0], "mdf": [50.0, 100.0]})
    reference = pd.DataFrame({"mdf": [100.0], "rms": [2.0]})
    calibrator = ReferenceCalibrator().set_output(transform="pandas")
    found = calibrator.fit_transform(ReferencedWindows(X, reference))
    pd.testing.assert_frame_equal(np.exp(found), X / reference.iloc[0][X.columns])
    swapped = ReferencedWindows(X[["mdf", "rms"]], reference)
    pd.testing.assert_frame_equal(calibrator.transform(swapped), found)
    with pytest.raises(EmgmlError, match="lacks 'rms'"):
        ReferencedWindows(X, reference.rename(columns={"rms": "mav"}))


def test_a_frozen_transformer_is_calibrated_like_any_other(parts):
    windows, features = ReferencedWindows(parts[0], parts[1]["a"]), TimeFeatures()
    frozen = FrozenEstimator(TimeFeatures().fit(parts[0]))
    first, second = (ReferenceCalibrator(f, pool="mean") for f in (features, frozen))
    np.testing.assert_array_equal(first.fit_transform(windows), second.fit_transform(windows))


@pytest.mark.parametrize("step", [StandardScaler(), Normalizer(), PCA(2)])
def test_a_step_that_undoes_calibration_is_pointed_out(parts, step):
    with pytest.warns(EmgmlWarning, match=f"{type(step).__name__} inside"):
        ReferenceCalibrator(make_pipeline(TimeFeatures(), step)).fit(
            ReferencedWindows(parts[0], parts[1]["a"])
        )


def test_the_first_releases_fitted_state_is_understood():
    state = {"features": None, "log": "auto", "pool": None, "keep": None, "reference": True}
    state |= {"features_": None, "n_features_in_": 2, "log_": np.array([True, False])}
    calibrator = ReferenceCalibrator.__new__(ReferenceCalibrator)
    calibrator.__setstate__(state | {"_kept": np.zeros(2, bool), "_groups": {}})
    found = calibrator.transform(ReferencedWindows([[2.0, 3.0]], [[4.0, 1.0]]))
    np.testing.assert_allclose(found, [[np.log(0.5), 2]])
