import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import emgml
from emgml import EmgmlError, Recording, plot_force, plot_predictions


@pytest.fixture(scope="module")
def result(force_study):
    return emgml.evaluate(force_study, task="force", target="Force", adapt=1, causal=True)


def test_the_report_of_force(result, tmp_path):
    page = emgml.write_report(result, tmp_path).read_text()
    numbers = [result.mae, *result.interval, result.unadapted, result.baseline, result.constant]
    assert 1 < result.mae < 10
    for number in (*numbers, result.rmse, *result.unadapted_subjects.values()):
        assert f"{number:.2f}" in page.partition("<h2>Methods")[0]
    for text in (f"{result.r2:.3f}", f"{result.coverage:.0%}", result.verdict, "was causal"):
        assert text in page
    assert "accuracy" not in page
    assert not (tmp_path / "confusion.csv").exists()
    subjects = pd.read_csv(tmp_path / "subjects.csv")
    assert list(subjects) == ["subject", "mae", "baseline", "unadapted"]
    assert subjects["mae"].mean() == pytest.approx(result.mae)
    methods = json.loads((tmp_path / "results.json").read_text())["methods"]
    for text in ("forwards only", "square root", "first segment of each label", "percentage"):
        assert text in methods
    assert "backwards" not in methods


def test_force_is_drawn_against_the_truth_and_over_time(result):
    agreement, trace = plot_force(result, Figure().subplots(2), subject="S02")
    table = result.predictions
    np.testing.assert_array_equal(agreement.lines[0].get_xydata(), table[["value", "predicted"]])
    assert agreement.get_xlabel() == "True Force (% of the reference)"
    own = table[table["subject"] == "S02"].sort_values(["path", "start"])
    for line, column in zip(trace.lines, ("value", "predicted"), strict=True):
        points = line.get_xydata()
        drawn = ~np.isnan(points[:, 0])
        assert (~drawn).sum() == own["stretch"].nunique() - 1
        np.testing.assert_array_equal(points[drawn, 1], own[column])
        np.testing.assert_allclose(points[drawn, 0], 0.25 + 0.5 * np.arange(len(own)))


def test_the_wrong_figure_names_the_right_one(result, loaded):
    with pytest.raises(EmgmlError, match="Use plot_force"):
        emgml.plot_confusion(result)
    with pytest.raises(EmgmlError, match="Use plot_confusion"):
        plot_force(emgml.evaluate(loaded))
    with pytest.raises(EmgmlError, match="Choose from S01"):
        plot_force(result, subject="nobody")


def test_a_force_models_estimates_lie_at_their_windows_centres(rng):
    starts = np.array([0, 0.5, 1, 4])
    table = pd.DataFrame({"start": starts, "stop": starts + 1, "value": [0, 20, 30, 40]})
    table = table.assign(low=table.value - 5, high=table.value + 5, rest=table.value == 0)
    ax = plot_predictions(Recording(rng.normal(size=5000), fs=1000), table, Figure().subplots())
    times, values = ax.child_axes[0].lines[0].get_data()
    np.testing.assert_array_equal(times, [0, 0.75, 0.75, 1.25, 1.25, 2, np.nan, 4, 5])
    np.testing.assert_array_equal(values, [0, 0, 20, 20, 30, 30, np.nan, 40, 40])


def test_many_estimates_are_averaged_but_not_with_rest(rng):
    starts = np.arange(10_000) / 100
    rest = starts < 33.335
    value = np.where(rest, 0, 50.0)
    table = pd.DataFrame({"start": starts, "stop": starts + 0.01, "value": value, "rest": rest})
    recording = Recording(rng.normal(size=10_000), fs=100)
    ax = plot_predictions(recording, table.assign(low=value, high=value), Figure().subplots())
    times, values = ax.child_axes[0].lines[0].get_data()
    assert len(times) < 2100
    assert set(values) == {0, 50}
    assert times[values == 50][0] == pytest.approx(33.34)


def test_labels_are_drawn_as_runs_with_uncertain_among_them(rng):
    labels = ["rest", "_low", "_low", "uncertain", "_low"]
    table = pd.DataFrame({"start": range(5), "stop": range(1, 6), "label": labels, "p__low": 0.5})
    recording = Recording(rng.normal(size=2500), fs=500)
    ax = plot_predictions(recording, table, Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_low", "uncertain"]
    spans = [
        [path.get_extents().intervalx.tolist() for path in bars.get_paths()]
        for bars in ax.collections[-2:]
    ]
    assert spans == [[[1, 3], [4, 5]], [[3, 4]]]
    with pytest.raises(EmgmlError, match=r"Model\.predict returns"):
        plot_predictions(recording, table.drop(columns="label"))


def test_very_many_windows_are_counted_in_cells(result):
    many = pd.concat([result.predictions] * 200, ignore_index=True)
    agreement, _ = plot_force(replace(result, predictions=many), Figure().subplots(2))
    assert agreement.collections[0].get_array().sum() == len(many) > 20_000
