"""The scripts that compare wavelets, feature families and classifiers."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import emgml

FOLDER = Path(__file__).parents[2] / "experiments"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return emgml.simulate_study(tmp_path_factory.mktemp("s") / "s", n_subjects=3, n_channels=1)


def run(script, study, out, table):
    subprocess.run([sys.executable, FOLDER / script, study, "--out", out], check=True)
    return pd.read_csv(out / table, index_col=0)


def test_accuracy(study, tmp_path):
    table, result = run("accuracy.py", study, tmp_path, "accuracy.csv"), emgml.evaluate(study)
    assert table.loc["default", "calibrated"] == round(result.balanced_accuracy, 3)
    assert table.loc["RMS alone", "calibrated"] == round(result.baseline, 3)


def test_classifiers(study, tmp_path):
    table = run("classifiers.py", study, tmp_path, "classifiers.csv")
    assert table.notna().all().all()
    assert table.loc["default's", "ordinal"] == pytest.approx(
        emgml.evaluate(study).balanced_accuracy
    )


def test_wavelet_search(study, tmp_path):
    table = run("wavelet_search.py", study, tmp_path, "denoisers.csv")
    assert table["candidates"].tolist() == [18, 18, 1, 18]
    assert table.loc["none", "best"] == pytest.approx(emgml.evaluate(study).balanced_accuracy)
