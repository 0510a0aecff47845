import csv
import json
import os
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

import emgml
from emgml import EmgmlError, evaluate, search, write_report

MARKUP = "<script>document.title='ran'</script>"
FORMULA = "=1+$x_$"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def hostile(edit_study, tmp_path):
    def rename(rows):
        rows.loc[rows.path == "S01/trial1.csv", "path"] = "=<b>.csv"
        return rows.replace({"label": {"low": MARKUP, "high": FORMULA}, "subject": {"S02": "@<i>"}})

    folder = edit_study(rename, name="<u>study")
    (folder / "S01" / "trial1.csv").rename(folder / "=<b>.csv")
    return write_report(evaluate(folder, importance=True), tmp_path / "out")


def test_users_text_stays_text(hostile):
    page = Page(hostile.read_text())
    assert not {"script", "u"} & set(page.tags)
    assert all(text in page.text for text in (MARKUP, FORMULA, "@<i>", "<u>study"))
    cells = {
        cell
        for path in hostile.parent.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    }
    assert {"'" + FORMULA, "'=<b>.csv", "'@<i>"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_in_a_real_browser(hostile, tmp_path):
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    run = subprocess.run([*command, hostile.as_uri()], capture_output=True, text=True, timeout=90)
    page = Page(run.stdout)
    assert "<u>study (simulated): evaluation of the recipe level" in page.text
    assert "script" not in page.tags
    assert MARKUP in page.text


def test_the_page_is_whole_and_agrees_with_the_result(loaded, tmp_path):
    result = search(loaded, wavelets=["db2", "sym4"], levels=[3, 4], importance=True, seed=7)
    page = Page(write_report(result, tmp_path).read_text())
    assert [source[:15] for source in page.sources] == ["data:image/png;"] * 3
    nested = result.nested
    numbers = [
        nested.balanced_accuracy,
        *nested.interval,
        nested.baseline,
        *nested.subjects.values(),
    ]
    for text in (
        *(f"{number:.3f}" for number in numbers),
        "Waveform length",
        "seed 7",
        emgml.__version__,
    ):
        assert text in page.text
    stored = json.loads((tmp_path / "results.json").read_text())
    assert stored["balanced_accuracy"] == nested.balanced_accuracy
    assert emgml.load_recipe(tmp_path / "best.toml") == result.best_recipe

    ax = emgml.plot_search(result, Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["no denoising", "db2", "sym4"]
    scores = result.ranking.set_index("candidate")["score"]
    expected = [
        scores["no denoising"],
        scores["wavelet=db2, level=4"],
        scores["wavelet=sym4, level=4"],
    ]
    np.testing.assert_array_equal(ax.images[0].get_array()[:, 1], expected)


def test_nothing_is_written_if_an_output_is_an_input(edit_study):
    folder = edit_study(lambda rows: rows.replace("S01/trial1.csv", "quality.csv"))
    (folder / "S01" / "trial1.csv").rename(folder / "quality.csv")
    with pytest.raises(EmgmlError, match="is an input"):
        write_report(evaluate(folder), folder)
    assert not (folder / "subjects.csv").exists()


def test_a_searchs_report_is_not_replaced_by_a_plain_score(loaded, tmp_path):
    write_report(search(loaded, wavelets=["db2"]), tmp_path)
    with pytest.warns(emgml.EmgmlWarning, match="optimistic"):
        result = evaluate(loaded, tmp_path / "best.toml")
    with pytest.raises(EmgmlError, match="holds a search's report"):
        write_report(result, tmp_path)
    assert "the score is optimistic" in write_report(result, tmp_path / "other").read_text()
