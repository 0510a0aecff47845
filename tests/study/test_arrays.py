import numpy as np
import pandas as pd
import pytest

import emgml
from emgml import EmgmlError, EmgmlWarning, Study, cut_windows, evaluate


def test_windows_are_plain_slices_of_any_kind_of_signal(rng):
    x = rng.normal(size=(2, 1100))
    expected = [x[:, i : i + 500] for i in (0, 250, 500)]
    for signal in (x, pd.DataFrame(x.T), emgml.Recording(x, 1000)):
        np.testing.assert_array_equal(cut_windows(signal, fs=1000, window=0.5, step=0.25), expected)


def test_no_window_crosses_a_gap(rng):
    x = rng.normal(size=2000)
    x[600:700] = np.nan
    with pytest.warns(EmgmlWarning, match="1 window was left out"):
        _, starts = cut_windows(x, 1000, return_starts=True)
    assert starts.tolist() == [0, 0.7, 1.2]


def test_wrong_signals_get_advice(rng):
    with pytest.raises(EmgmlError, match="transpose"):
        cut_windows(rng.normal(size=(2000, 2)), 1000)
    with pytest.raises(EmgmlError, match=r"For 250 samples at 1000 Hz, give 0\.25"):
        cut_windows(rng.normal(size=2000), 1000, window=250)


def references(study):
    windows = study.referenced
    return {who: windows[study.groups == who].references for who in np.unique(study.groups)}


@pytest.mark.filterwarnings("ignore:The denoiser changed next to nothing")
def test_arrays_score_as_their_files_do(loaded):
    study = Study.from_arrays(
        loaded.X, loaded.y, loaded.groups, fs=1000, references=references(loaded)
    )
    found, expected = evaluate(study), evaluate(loaded)
    assert found.predictions["predicted"].tolist() == expected.predictions["predicted"].tolist()
    assert (found.baseline, found.notes) == (expected.baseline, [])
    winner = emgml.search(study, wavelets=["db2"], levels=[2], nested=False).best_recipe
    with pytest.warns(EmgmlWarning, match="won a search"):
        evaluate(study, winner)


def test_raw_windows_are_filtered_and_their_model_suits_raw_files(level_study, loaded):
    raw = emgml.load_study(level_study, band=None)
    shifted = {who: windows + 5 for who, windows in references(raw).items()}
    model = emgml.train(Study.from_arrays(raw.X + 5, raw.y, raw.groups, 1000, shifted))
    assert "were raw" in model.score["notes"][0]
    options = {"reference": level_study / "S01/maximal.csv", "reference_span": (1.5, 4.5)}
    ours, usual = (
        m.predict(level_study / "S01/trial1.csv", **options) for m in (model, emgml.train(loaded))
    )
    assert (ours["label"] == usual["label"]).mean() > 0.85


def test_whole_numbers_are_classes_unless_the_task_is_force(loaded):
    y = pd.Series(loaded.y).map({"low": 5.0, "medium": 10.0, "high": 20.0})
    study = Study.from_arrays(loaded.X, y, loaded.groups, 1000, references(loaded))
    assert evaluate(study).classes == ["5", "10", "20"]
    force = evaluate(study, task="force")
    assert force.mae < force.constant
    assert evaluate(
        Study.from_arrays(loaded.X, y + 0.5, loaded.groups, 1000, references(loaded))
    ).mae


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": np.ones((4, 100, 2))}, "time last"),
        ({"X": np.full((4, 1, 100), np.nan)}, "Window 0"),
        ({"y": ["a", "b"]}, "y has shape"),
        ({"groups": ["P", None, "Q", "Q"]}, "missing for window 1"),
        ({"references": {"P": np.ones((1, 1, 100))}}, "nothing for group 'Q'"),
        ({"references": {"am": np.ones((1, 1, 100))}, "sessions": ["am"] * 4}, "their own"),
    ],
)
def test_mistakes_say_what_to_do(change, message):
    parts = {"X": np.ones((4, 1, 100)), "y": list("abab"), "groups": list("PPQQ"), "fs": 1000}
    with pytest.raises(EmgmlError, match=message):
        Study.from_arrays(**parts | change)
