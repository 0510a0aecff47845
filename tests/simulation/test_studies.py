import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score

from emgml.errors import EmgmlError
from emgml.simulation.studies import simulate_study

SMALL = {"n_subjects": 1, "n_channels": 1, "fs": 200}


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize(
    ("task", "labels"), [("level", {"low", "medium", "high"}), ("fatigue", {"fresh", "fatigued"})]
)
def test_the_classes_overlap_on_unseen_people(tmp_path, task, labels):
    manifest = pd.read_csv(simulate_study(tmp_path, task=task) / "manifest.csv")
    assert set(manifest.label.dropna()) == labels
    assert manifest.groupby("subject").path.nunique().min() >= 2
    tables = {path: pd.read_csv(tmp_path / path) for path in manifest.path.unique()}
    references, rows = {}, []
    for row in manifest.itertuples():
        assert list(tables[row.path]) == ["time (s)", "EMG1 (mV)", "EMG2 (mV)"]
        data = tables[row.path].to_numpy().T[1:]
        windows = data[:, round(row.start * 1000) : round(row.stop * 1000)].reshape(2, -1, 1000)
        assert max(np.diff(data[0, :900]).std(), np.diff(data[0, -900:]).std()) < 0.012
        features = np.log(np.vstack([windows.std(axis=-1), np.diff(windows).std(axis=-1)])).T
        if row.role == "reference":
            references[row.subject, row.session] = features.mean(axis=0)
        else:
            relative = features - references[row.subject, row.session]
            rows += [(x, row.label, row.subject) for x in relative]
    X, y, groups = map(np.array, zip(*rows, strict=True))
    model = LinearDiscriminantAnalysis()
    assert 0.65 < cross_val_score(model, X, y, groups=groups, cv=LeaveOneGroupOut()).mean() < 0.9


def test_its_own_study_is_replaced_and_other_files_stay(tmp_path):
    fresh = contents(simulate_study(tmp_path / "a" / "new", **SMALL))
    folder = simulate_study(tmp_path / "b", task="fatigue", **SMALL | {"n_subjects": 2})
    (folder / "report.html").write_text("mine")
    simulate_study(folder, **SMALL)
    assert (folder / "report.html").read_text() == "mine"
    (folder / "report.html").unlink()
    assert contents(folder) == fresh
    assert not (folder / "S02").exists()
    assert contents(simulate_study(folder, seed=1, **SMALL)) != fresh


@pytest.mark.parametrize(
    ("simulated", "name"),
    [
        (False, "notes.txt"),
        (False, "manifest.csv"),
        (False, ".emgml-simulated.json"),
        (True, "manifest.csv"),
        (True, "S01/trial1.csv"),
        (True, "S01/hold1.csv"),
    ],
)
def test_a_users_file_is_never_overwritten(tmp_path, simulated, name):
    if simulated:
        simulate_study(tmp_path, **SMALL)
    (tmp_path / name).write_text("[1]")
    before = contents(tmp_path)
    with pytest.raises(EmgmlError, match="new or empty folder"):
        simulate_study(tmp_path, task="fatigue", **SMALL)
    assert contents(tmp_path) == before


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(EmgmlError, match="not a simulated study"):
        simulate_study(tmp_path / "file", **SMALL)
