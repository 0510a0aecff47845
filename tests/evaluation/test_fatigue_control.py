from dataclasses import replace

import numpy as np
import pytest

import emgml
from emgml import EmgmlWarning, evaluate
from emgml.tasks.classification import fresh_class


@pytest.fixture(scope="module")
def study(fatigue_study):
    return emgml.load_recipe("fatigue").load_study(fatigue_study)


@pytest.fixture(scope="module")
def by_amplitude():
    changes = {"features.time.features": ["rms"], "classifier": {"name": "lda"}}
    return emgml.load_recipe("fatigue").updated(changes)


def test_the_control_resizes_the_windows_and_not_their_reference(study, by_amplitude):
    found, shares = evaluate(study, by_amplitude).amplitude_control, []
    for subject in np.unique(study.groups):
        own = study.groups == subject
        fitted = by_amplitude.build(1000).fit(study.referenced[~own], study.y[~own])
        louder = replace(study, X=2 * study.X).referenced[own & (study.y == "fresh")]
        shares.append(np.mean(fitted.predict(louder) == "fatigued"))
    assert found["twice"] == pytest.approx(np.mean(shares))
    assert found["half"] < found["same"] < found["twice"]


def test_amplitude_cannot_move_the_spectral_recipe(study):
    found = evaluate(study, "fatigue-spectral")
    assert len(set(found.amplitude_control.values())) == 1
    assert found.balanced_accuracy > 0.7


def test_a_search_reports_the_control_of_what_each_fold_chose(study, by_amplitude):
    found = emgml.search(study, by_amplitude, {"features.time.features": [["rms"], ["std"]]})
    assert found.nested.amplitude_control == pytest.approx(
        evaluate(study, by_amplitude).amplitude_control
    )


def test_predict_warns_where_amplitude_decided(study, by_amplitude, fatigue_study):
    model, hold = (
        emgml.train(study, by_amplitude),
        emgml.read_recording(fatigue_study / "S01/hold1.csv"),
    )
    options = {"reference": hold, "reference_span": (1.5, 4.5)}
    with pytest.warns(EmgmlWarning, match="force has probably changed"):
        model.predict(replace(hold, data=1.7 * hold.data), span=(1.5, 5.5), **options)
    with pytest.warns(EmgmlWarning, match="amplitude decided"):
        # The frequency has fallen here, but this model cannot see that.
        model.predict(replace(hold, data=1.7 * hold.data), span=(20, 26), **options)
    assert "fatigued" in set(emgml.train(study, "fatigue").predict(hold, **options)["label"])


def test_the_warning_needs_no_reference_and_no_fresh_window(study, by_amplitude, fatigue_study):
    model = emgml.train(study, by_amplitude, calibrate=False)
    hold = emgml.read_recording(fatigue_study / "S01/hold1.csv")
    louder = replace(hold, data=3 * hold.data)
    with pytest.warns(EmgmlWarning) as said:
        assert set(model.predict(louder, span=(2, 6))["label"]) == {"fatigued"}
    assert any("force has probably changed" in str(one.message) for one in said)


@pytest.mark.parametrize(
    ("classes", "task", "fresh"),
    [
        (["Fatigue", "Non-Fatigue"], "level", "Non-Fatigue"),
        (["fatigued", "normal"], "level", "normal"),
        (["post", "pre"], "fatigue", "pre"),
        (["0", "1"], "fatigue", "0"),
        (["high", "low"], "level", None),
        (["a", "b"], "fatigue", None),
    ],
)
def test_which_class_is_fresh(classes, task, fresh):
    assert fresh_class(classes, task) == fresh
