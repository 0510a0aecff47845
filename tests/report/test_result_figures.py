import warnings
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import emgml
from emgml.cli.batch import Item
from emgml.report import result_figures
from emgml.report.drawing import one_font_warning


@pytest.fixture(scope="module")
def result(loaded):
    return emgml.evaluate(loaded)


def named(result, names):
    scores = dict(zip(names, np.linspace(0.4, 1, len(names)), strict=True))
    return replace(result, subjects=scores, baseline_subjects=scores)


def test_long_names_leave_room_for_the_plot_and_stay_distinct(result):
    names = [f"{'long ' * 20}{i}{' name' * 20}" for i in range(3)]
    result = replace(named(result, names), classes=names)
    for plot, size in (
        (emgml.plot_subjects, result_figures.subjects_size),
        (emgml.plot_confusion, result_figures.confusion_size),
    ):
        ax = plot(result, Figure(size(result), layout="constrained").subplots())
        ax.figure.draw_without_rendering()
        assert ax.get_position().width > 0.45
        assert len({label.get_text() for label in ax.get_yticklabels()}) == 3


def test_many_subjects_are_sorted_and_all_drawn(result):
    result = named(result, [f"S{i}" for i in range(85)])
    ax = emgml.plot_subjects(result, Figure().subplots())
    (dots,) = (line for line in ax.lines if line.get_label() == "subject")
    np.testing.assert_allclose(dots.get_xdata(), np.linspace(1, 0.4, 85))
    assert result_figures.subjects_size(result)[1] < 8


@pytest.mark.parametrize("nested", [True, False])
def test_a_search_for_force_is_darkest_at_the_least_error(rng, nested):
    force = np.tile(np.linspace(10, 80, 8), 3)
    X = rng.normal(size=(24, 1, 256)) * force[:, None, None]
    study = emgml.Study.from_arrays(X, force, np.repeat(["A", "B", "C"], 8), fs=1000)
    recipe = emgml.Recipe({"features": {"time": {"features": ["rms"]}}})
    found = emgml.search(
        study, recipe, task="force", wavelets=["db2"], calibrate=False, nested=nested
    )
    image = emgml.plot_search(found, Figure().subplots()).images[0]
    best, worst = found.ranking["score"].iloc[[0, -1]]
    assert best < worst
    assert sum(image.to_rgba(best)[:3]) < sum(image.to_rgba(worst)[:3])
    assert "error" in image.colorbar.ax.get_ylabel()


def test_a_missing_font_gives_one_warning(result, tmp_path):
    names = ["张伟", "王芳", "अमित"]
    with pytest.warns(emgml.EmgmlWarning, match="font lacks") as caught:
        page = emgml.write_report(named(result, names), tmp_path)
    assert len(caught) == 1
    assert "张伟" in page.read_text(encoding="utf-8")
    ax = Figure().subplots()
    ax.set_title(" ".join(names))
    with pytest.warns(emgml.EmgmlWarning, match="font lacks") as caught:
        Item(tmp_path / "in.csv", "in", True, []).save_figure(ax, tmp_path / "figure.png")
    assert len(caught) == 1


def test_other_warnings_of_a_figure_pass():
    with pytest.warns(RuntimeWarning, match="other"), one_font_warning():
        warnings.warn("other", RuntimeWarning, stacklevel=1)
