"""The published tables follow from the results file, and that from the code."""

import importlib
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.fixture
def tables(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module("accuracy_tables")


def test_the_pages_are_up_to_date(tables):
    found = []
    for page in tables.PAGES:
        text = page.read_text(encoding="utf-8")
        assert tables.with_tables(text) == text, "Run python benchmarks/accuracy_tables.py"
        found += re.findall(r"<!-- table: (.+) -->", text)
    assert set(found) == set(tables.TABLES)


def test_a_changed_figure_is_put_right(tables):
    page = tables.PAGES[0].read_text(encoding="utf-8")
    score = json.loads(tables.RESULTS.read_text())["athletes"]["default"]["balanced_accuracy"]
    changed = page.replace(f"{score:.3f} (", "0.999 (")
    assert changed != page and tables.with_tables(changed) == page


@pytest.mark.parametrize(
    ("others", "is_bold"), [([0.5, 0.62, 0.69], True), ([0.5, 0.9, 0.6], False)]
)
def test_a_difference_is_paired_and_bold_only_if_clear(tables, others, is_bold):
    own = np.array([0.6, 0.7, 0.8])
    low, high = stats.ttest_rel(100 * own, 100 * np.array(others)).confidence_interval()
    text = tables.difference({"subjects": own}, others)
    assert f"({low:.1f} to {high:.1f})" in text
    assert text.startswith("**") == is_bold


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
@pytest.mark.parametrize(
    ("study", "part"), [("myo", "adapt"), ("myo", "force"), ("handgrip", "default")]
)
def test_the_code_still_gives_the_results(tables, shared, study, part):
    # experiments/ has a script of the same name, so this one is not imported by name.
    measure = runpy.run_path(str(BENCHMARKS / "accuracy.py"))["measure"]
    found = measure(shared / "studies" / study, part)
    published = json.loads(tables.RESULTS.read_text())[study][part]
    for key in ("subjects", "baseline_subjects"):
        assert found[key] == pytest.approx(published[key], abs=1e-4)


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
def test_the_code_still_gives_the_curve_under_noise(tables, shared):
    measure = runpy.run_path(str(BENCHMARKS / "accuracy.py"))["measure"]
    published = json.loads(tables.RESULTS.read_text())["elderly"]["noise robust"]
    found = measure(shared / "studies" / "elderly", "noise robust")
    assert found["curve"] == pytest.approx(published["curve"], abs=1e-4)
