import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis as LDA
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

import emgml
from emgml import EmgmlError, PickChannels

NAMES = ["biceps", "triceps", "deltoid"]


def rms():
    return emgml.TimeFeatures(features="rms")


@pytest.fixture
def X(rng):
    return rng.normal(size=(6, 3, 200))


@pytest.fixture
def study(rng):
    """Only the deltoid tells the classes apart."""
    y, groups = np.tile(np.repeat(["low", "high"], 6), 4), np.repeat(list("ABCD"), 12)
    X = rng.normal(size=(48, 3, 200))
    X[y == "high", 2] *= 3
    references = {person: 4 * rng.normal(size=(3, 3, 200)) for person in "ABCD"}
    return emgml.Study.from_arrays(X, y, groups, 1000, references, channels=NAMES)


@pytest.mark.parametrize(
    "channels", [[2, 0], (-1, 0), np.array([2, 0]), ["Deltoid", "biceps"], ["deltoid", 0]]
)
def test_channels_come_in_the_order_given(channels, X):
    X[:, 1] = np.nan
    pick = PickChannels(channels, channel_names=NAMES)
    np.testing.assert_array_equal(pick.fit_transform(X), X[:, [2, 0]])
    assert pick.get_feature_names_out().tolist() == ["deltoid", "biceps"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"channels": [3]}, "no channel 3"),
        ({"channels": []}, "at least one"),
        ({"channels": [0, -3]}, "each once"),
        ({"channels": [True, False, True]}, "whole numbers or names"),
        ({"channels": "biceps"}, "channel_names=study.channels"),
        ({"channels": "bicep", "channel_names": NAMES}, "Did you mean 'biceps'"),
        ({"channels": 0, "channel_names": NAMES[:2]}, "X has 3 channels"),
    ],
)
def test_a_wrong_choice_is_refused(settings, message, X):
    with pytest.raises(EmgmlError, match=message):
        PickChannels(**settings).fit(X)


@pytest.mark.parametrize(("names", "expected"), [(None, "ch2 ch0"), (NAMES, "deltoid biceps")])
def test_later_features_are_named_after_the_picked_channels(names, expected, X):
    pick = PickChannels([2, 0], channel_names=names)
    pipeline = make_pipeline(pick, emgml.BandpassFilter(fs=1000), rms())
    table = pipeline.set_output(transform="pandas").fit_transform(X)
    expected = [f"{name}_rms" for name in expected.split()]
    assert list(table) == pipeline.get_feature_names_out().tolist() == expected


def test_names_do_not_outlive_a_change_of_the_windows(X):
    picked = PickChannels(channel_names=NAMES).fit_transform(X)
    assert PickChannels("triceps").fit_transform(picked).shape == (6, 1, 200)
    assert isinstance(picked.mean(), float)
    with pytest.raises(EmgmlError, match="does not name"):
        PickChannels("triceps").fit(picked[:, ::-1])


def test_epochs_bring_their_names_through_a_filter(X):
    mne = pytest.importorskip("mne")
    epochs = mne.EpochsArray(X, mne.create_info(NAMES, 1000, "emg"), verbose=False)
    pipeline = make_pipeline(emgml.BandpassFilter(fs=1000), PickChannels("triceps"), rms())
    assert pipeline.fit(epochs).get_feature_names_out().tolist() == ["triceps_rms"]


def test_branches_with_their_own_channels_are_pooled(X):
    branches = (make_pipeline(PickChannels(own), rms()) for own in ([0, 1], [2]))
    calibrator = emgml.ReferenceCalibrator(make_union(*branches), pool="mean")
    ratios = np.array([2, 8, 3])[:, None]
    found = calibrator.fit_transform(emgml.ReferencedWindows(ratios * X[:1], X[:1]))
    np.testing.assert_allclose(np.exp(found), [[4, 3]])


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
def test_evaluate_and_search_pick_by_the_names_of_the_study(study):
    features = make_pipeline(PickChannels(["deltoid"]), rms())
    pipeline = make_pipeline(emgml.ReferenceCalibrator(features), LDA())
    result = emgml.evaluate(study, pipeline, importance=True)
    assert result.balanced_accuracy == 1
    assert result.importance["feature"].tolist() == ["deltoid_rms"]
    assert features[0].channel_names is None
    key = "referencecalibrator__features__pickchannels__channels"
    found = emgml.search(study, pipeline, {key: [["biceps"], ["deltoid"], [0, 1]]})
    assert found.best_params == {key: ["deltoid"]}
    assert found.subject_scores.mean(axis=1).iloc[1] < 0.8
    found.best_pipeline.fit(study.referenced, study.y)


def test_names_are_not_assumed_after_a_step_that_may_move_channels(study):
    flip = FunctionTransformer(np.fliplr)
    with pytest.raises(EmgmlError, match="does not name"):
        emgml.evaluate(study, make_pipeline(flip, PickChannels("deltoid"), rms(), LDA()))
