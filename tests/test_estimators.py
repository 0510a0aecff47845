"""One sweep over every estimator that a user can get hold of."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.utils import estimator_checks

import emgml
from emgml import EmgmlError
from emgml.models.classifiers import CLASSIFIERS, make_classifier
from emgml.models.ordinal import OrdinalClassifier
from emgml.models.regressors import RootRidge

SIGNAL = [
    emgml.BandpassFilter(fs=1000),
    emgml.NotchFilter(fs=1000),
    emgml.CornerFilter(fs=1000),
    emgml.WaveletDenoiser(),
    emgml.WaveletDenoiser(rule="universal", noise="quietest"),
]
PICK = emgml.PickChannels(channels=[0])
FEATURES = [
    emgml.TimeFeatures(),
    emgml.FrequencyFeatures(fs=1000),
    emgml.CWTFeatures(fs=1000),
    emgml.WaveletFeatures(fs=1000),
    emgml.HOSFeatures(),
]
# The checks pass plain arrays, which hold no reference; tests/models covers the other mode.
CALIBRATORS = [
    emgml.ReferenceCalibrator(features, reference=False) for features in (None, FEATURES[0])
]
ADAPTERS = [
    emgml.SessionAdapter(LinearDiscriminantAnalysis()),
    emgml.SessionAdapter(LinearRegression()),
]
QUICK = {
    "extra-trees": {"n_estimators": 3, "min_samples_leaf": 1},
    "mlp": {"tol": 0.05, "n_iter_no_change": 2, "learning_rate_init": 0.1},
}
# What the Pipeline of a recipe ends in.
LAST_STEPS = [
    *(make_classifier(name, whiten=name == "svm", **QUICK.get(name, {})) for name in CLASSIFIERS),
    OrdinalClassifier(),
    RootRidge(),
]
ALL = [*SIGNAL, PICK, *FEATURES, *CALIBRATORS, *ADAPTERS, *LAST_STEPS]
every = pytest.mark.parametrize("transformer", SIGNAL + FEATURES, ids=repr)
every_family = pytest.mark.parametrize("transformer", FEATURES, ids=repr)
short_windows = pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")


@pytest.fixture
def X(rng):
    return rng.normal(size=(12, 2, 300)) * np.tile([1, 3], 6)[:, None, None]


def test_the_sweep_covers_every_public_estimator():
    public = [getattr(emgml, name) for name in emgml.__all__]
    estimators = {c for c in public if isinstance(c, type) and issubclass(c, BaseEstimator)}
    for name in ("level", "force"):
        parts = emgml.load_recipe(name).build(1000).get_params().values()
        estimators |= {type(part) for part in parts if isinstance(part, BaseEstimator)}
    assert {c for c in estimators if c.__module__.startswith("emgml")} == set(map(type, ALL))


def fails_in_scikit_learn_too(estimator):
    if type(getattr(estimator, "estimator", None)).__name__ in (
        "SVC",
        "ExtraTreesClassifier",
        "MLPClassifier",
    ):
        return {"check_sample_weight_equivalence_on_dense_data": "The wrapped classifier fails it."}
    return {}


@short_windows
@estimator_checks.parametrize_with_checks(ALL, expected_failed_checks=fails_in_scikit_learn_too)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@short_windows
@pytest.mark.filterwarnings("ignore:X .* feature names:UserWarning")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
    ],
)
@every
def test_checks_of_names_and_output(transformer, check):
    check(type(transformer).__name__, transformer)


@every
def test_clone_and_pickle_keep_the_result(transformer, X):
    fitted = clone(transformer).fit(X)
    expected = clone(transformer).fit_transform(X)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fitted)).transform(X), expected)


@every
def test_a_window_alone_equals_itself_in_a_batch(transformer, X):
    fitted = clone(transformer).fit(X)
    np.testing.assert_allclose(fitted.transform(X[3:4]), fitted.transform(X)[3:4], atol=1e-10)


@every
def test_a_2d_array_is_one_channel(transformer, X):
    flat, deep = (clone(transformer).fit_transform(x) for x in (X[:, 0], X[:, :1]))
    np.testing.assert_array_equal(flat, deep.reshape(len(X), -1))


@every
def test_integers_are_converted_and_never_rescaled(transformer, X):
    counts = (X * 2000).astype(np.int16)
    found, expected = (clone(transformer).fit_transform(x) for x in (counts, counts.astype(float)))
    np.testing.assert_array_equal(found, expected)


@every
def test_zeros_give_finite_values(transformer):
    assert np.isfinite(clone(transformer).fit_transform(np.zeros((2, 2, 200)))).all()


@every
def test_nan_names_its_window_and_channel(transformer, X):
    X[7, 1, 20] = np.nan
    with pytest.raises(EmgmlError, match="NaN in window 7, channel 1"):
        clone(transformer).fit_transform(X)


@every
def test_other_channels_than_in_fit_are_refused(transformer, X):
    with pytest.raises(EmgmlError, match="1 channel"):
        clone(transformer).fit(X).transform(X[:, :1])


@every
def test_read_only_float32_files_are_not_copied(transformer, rng, tmp_path):
    np.save(tmp_path / "x.npy", rng.normal(size=(6000, 2, 256)).astype(np.float32))
    X = np.load(tmp_path / "x.npy", mmap_mode="r")
    fitted = clone(transformer).fit(X[:20])
    fitted.transform(X[:20])

    def working_memory(windows):
        tracemalloc.start()
        out = fitted.transform(windows)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - out.nbytes

    assert working_memory(X) - working_memory(X[:2000]) < X.nbytes / 4


@every_family
def test_pandas_output_carries_channel_names(transformer, X):
    named = clone(transformer).set_params(channel_names=["biceps", "triceps"])
    pipeline = make_pipeline(emgml.BandpassFilter(fs=1000), emgml.WaveletDenoiser(), named)
    table = pipeline.set_output(transform="pandas").fit_transform(X)
    assert isinstance(table, pd.DataFrame)
    assert table.columns.is_unique
    half = table.shape[1] // 2
    assert [name.split("_")[0] for name in table] == ["biceps"] * half + ["triceps"] * half


def test_union_names_in_parallel(X):
    union = FeatureUnion([(type(t).__name__, clone(t)) for t in FEATURES], n_jobs=2)
    pipeline = make_pipeline(emgml.WaveletDenoiser(), union)
    width = pipeline.fit_transform(X).shape[1]
    names = pipeline.get_feature_names_out(["left", "right"])
    assert len(set(names)) == len(names) == width
    assert names[0] == "TimeFeatures__left_mav"


def test_set_params_changes_the_output(X):
    pipeline = make_pipeline(emgml.FrequencyFeatures(fs=1000))
    before = pipeline.fit_transform(X)
    after = pipeline.set_params(frequencyfeatures__fs=2000).fit_transform(X)
    np.testing.assert_allclose(after, 2 * before)


def test_grid_search(X):
    steps = emgml.WaveletDenoiser(), emgml.TimeFeatures(features="zc"), LinearDiscriminantAnalysis()
    grid = {"timefeatures__features": ["zc", "rms"], "waveletdenoiser__wavelet": ["db2", "sym4"]}
    found = GridSearchCV(make_pipeline(*steps), grid, cv=3).fit(X, np.tile([0, 1], 6))
    assert found.best_params_["timefeatures__features"] == "rms"


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [
        ("evaluate", "n_jobs", "jobs"),
        ("train", "random_state", "seed"),
        ("search", "wavelet", "wavelets"),
    ],
)
def test_a_wrong_keyword_gets_a_suggestion(name, wrong, right):
    with pytest.raises(TypeError, match=rf"{name}\(\) .* '{wrong}'. Did you mean '{right}'"):
        getattr(emgml, name)("study", **{wrong: 2})
