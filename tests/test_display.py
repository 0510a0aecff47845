import re
import shutil
from html import unescape

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import emgml
from emgml.cli.batch import Item
from emgml.display import SIMULATED, html_view, number_text
from emgml.files import any_simulated, is_simulated
from emgml.report.colours import class_colours
from emgml.report.methods import methods_paragraph

MARKUP = "<img src=x onerror=alert(1)>$_$"


def text_of(thing):
    page = thing._repr_html_()
    assert "<img" not in page
    return unescape(re.sub(r"(<[^>]*>)+", "|", page))


@pytest.fixture(scope="module")
def arrays():
    X = np.random.default_rng(0).normal(size=(24, 1, 256)) * np.tile([1, 3], 12)[:, None, None]
    groups = np.repeat([MARKUP, "B", "C"], 8)
    return emgml.Study.from_arrays(X, [MARKUP, "b"] * 12, groups, fs=1000, channels=[MARKUP])


@pytest.mark.parametrize(
    ("value", "text"), [(999.96, "1000"), (-12345.6, "-12346"), (0.5, "0.5"), (np.nan, "nan")]
)
def test_large_numbers_are_plain(value, text):
    assert number_text(value, 3) == text


def test_long_tables_are_cut_and_say_so():
    page = html_view("t", [("n",), *((i,) for i in range(100))])
    assert page.count("<tr>") == 22
    assert "and 80 more" in page


def test_a_recording_shows_each_channel():
    data = [[3, -3, 3, -3, np.nan], [np.nan] * 5]
    recording = emgml.Recording(data, 1000, [MARKUP, "dead"], ["mV", None], notes=[MARKUP])
    assert f"|{MARKUP}|mV|-3|3|3|1|dead|unknown|5|" in text_of(recording)
    assert repr(recording).startswith("Recording(2 channels at 1000 Hz, 0.005 s")


def test_a_study_and_its_model_show_their_counts_and_scores(arrays):
    assert f"|{MARKUP}|12|12|3|b|12|12|3|" in text_of(arrays)
    model = emgml.train(arrays, calibrate=False)
    assert f"|This model|{model.score['balanced_accuracy']:.3f}|" in text_of(model)
    assert SIMULATED not in text_of(arrays) + text_of(model)


def test_an_evaluation_and_a_search_show_the_score_to_report(arrays):
    found = emgml.search(arrays, wavelets=["db2"], levels=[3], calibrate=False)
    found.nested.notes.append(MARKUP)
    for shown in (text_of(found), text_of(found.nested)):
        assert f"|Balanced accuracy|{found.nested.balanced_accuracy:.3f}" in shown
        assert found.nested.verdict in shown
        assert MARKUP in shown
    assert "|no denoising|" in text_of(found)
    found.nested = None
    assert "No nested score" in text_of(found)


def test_a_simulated_study_is_marked_in_all_that_comes_of_it(loaded):
    result = emgml.evaluate(loaded)
    for shown in (text_of(loaded), text_of(result), repr(result), text_of(emgml.train(loaded))):
        assert SIMULATED in shown
    assert methods_paragraph(result).startswith("Simulated")
    ax = emgml.plot_subjects(result, Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["Simulated data"]


def test_a_simulated_file_is_marked_in_its_view_its_figures_and_a_draft(level_study, tmp_path):
    recording = emgml.read_recording(level_study / "S01/trial1.csv")
    ax = emgml.plot_recording(recording, Figure().subplots(2))[0]
    assert ax.get_title() == "trial1.csv (simulated), 1000 Hz"
    figure = Figure()
    Item(recording.path, "", True, []).save_figure(figure.subplots(), tmp_path / "any.png")
    assert figure.get_supxlabel() == "Simulated data"
    draft = emgml.draft_manifest(
        level_study, "{subject}/{label}.csv", reference="maximal", out=tmp_path
    )
    for shown in (text_of(recording), text_of(draft), draft.page.read_text()):
        assert SIMULATED in shown


def test_a_search_with_no_nested_score_is_marked_and_names_its_measure(tmp_path):
    study = emgml.simulate_study(tmp_path, task="force", n_subjects=2, n_channels=1)
    found = emgml.search(
        study, task="force", target="Force", grid={"regressor.alpha": [0.01, 1]}, nested=False
    )
    assert "|Candidate|Mean absolute error|" in text_of(found)
    assert SIMULATED in text_of(found)
    assert found.to_dict()["simulated"] is True
    assert emgml.plot_search(found, Figure().subplots()).texts[-1].get_text() == "Simulated data"


def test_a_model_shows_what_limits_its_score(arrays):
    model = emgml.train(arrays, calibrate=False)
    model.score["amplitude_control"] = {"half": 0.1, "same": 0.2, "twice": 0.9}
    model.score["adapted_to"] = {"segments": 2}
    shown = text_of(model)
    assert "at twice their size 90%.|So a change of force can pass for fatigue" in shown
    assert "|Before adapting|" in shown


def test_a_draft_shows_its_classes(level_study, tmp_path):
    shutil.copy(level_study / "S01/maximal.csv", tmp_path / "A_a&b.csv")
    with pytest.warns(emgml.EmgmlWarning, match="one class"):
        draft = emgml.draft_manifest(tmp_path, "{subject}_{label}.csv")
    assert "|a&b|1|6|1|" in text_of(draft)
    assert "a&amp;b" in draft._repr_html_()
    assert SIMULATED not in text_of(draft) + draft.page.read_text()


def test_progress_is_shown_only_if_asked_for(arrays, capsys):
    emgml.evaluate(arrays, calibrate=False, progress=False)
    assert capsys.readouterr().err == ""
    emgml.evaluate(arrays, calibrate=False, progress=True)
    assert capsys.readouterr().err.endswith(f"Cross-validating [{'#' * 20}] 3/3\n")
    with pytest.raises(emgml.EmgmlError, match="progress takes True"):
        emgml.evaluate(arrays, calibrate=False, progress="yes")


def test_a_file_is_simulated_until_it_is_replaced(level_study, tmp_path):
    file = shutil.copytree(level_study, tmp_path / "copy") / "S01/trial1.csv"
    assert is_simulated(file)
    file.write_text("EMG\n1\n2\n")
    assert not is_simulated(file)
    (link := tmp_path / "link.csv").symlink_to(file.with_name("maximal.csv"))
    assert not any_simulated([file, tmp_path / "missing.csv"])
    assert any_simulated([file, tmp_path / "missing.csv", link])


def test_a_class_keeps_its_colour_in_any_order(rng):
    table = pd.DataFrame({"start": [0, 1], "stop": [1, 2], "label": ["high", "low"]})
    recording = emgml.Recording(rng.normal(size=2000), 1000)
    legend = emgml.plot_predictions(recording, table, Figure().subplots()).get_legend()
    drawn = {
        text.get_text(): to_hex(patch.get_facecolor())
        for text, patch in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }
    assert drawn == class_colours(["low", "high"])
    assert len(set(class_colours(map(chr, range(97, 117))).values())) == 20
