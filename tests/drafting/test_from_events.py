"""Drafts whose labels are events, and EMG-BIDS folders."""

import warnings

import edfio
import numpy as np
import pytest

from emgml import EmgmlWarning, Recording, draft_manifest, load_study
from emgml.io.recording import Event
from emgml.segments.marked import event_segments


@pytest.mark.parametrize(
    ("events", "segments"),
    [
        (
            [(0, 0, "New Segment"), (1, 0.01, "Stimulus/a"), (4, 0.01, "b")],
            [(1, 4, "a"), (4, 10, "b")],
        ),
        ([(0, 0, "go on now"), (1, 2, "a"), (2, 0, "cough")], [(1, 3, "a")]),
        ([(1, 0, "A start"), (2, 0, "cough"), (3, 0, "a_end")], [(1, 3, "A")]),
        ([(1, 0, "start of a"), (3, 0, "stop"), (5, 0, "b")], [(1, 3, "a"), (5, 10, "b")]),
        ([(1, 0, "on"), (3, 0, "off"), (5, 0, "on")], [(1, 3, "on"), (5, 10, "on")]),
        ([(1, 0, "a"), (3, 0, "n/a"), (5, 0, "b"), (7, 0, "")], [(1, 3, "a"), (5, 7, "b")]),
        ([(1, 0, "a"), (3, 0, "n/a"), (5, 0, "b")], [(1, 3, "a"), (5, 10, "b")]),
        ([(1, 0, "a"), *((t, 0, "n/a") for t in range(10))], [(1, 10, "a")]),
        ([(1, 6, "a"), (2, 1, "BAD_move"), (6, 3, "bad")], [(1, 2, "a"), (3, 6, "a")]),
    ],
)
def test_how_long_an_event_lasts(events, segments):
    recording = Recording(np.zeros(1000), fs=100)
    closed, open_ended = event_segments([Event(*event) for event in events], recording)
    assert (closed or open_ended) == segments


def test_annotations_of_an_edf_file(tmp_path, rng):
    marks = [(0, 8, "trial"), (1, 2, "low"), (4, 2, "high"), (7, 5, "low")]
    signal = edfio.EdfSignal(rng.normal(size=4000), 500, label="EMG")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*m) for m in marks]).write(
        tmp_path / "a.edf"
    )
    with pytest.warns(EmgmlWarning, match="will not load.*overlaps"):
        draft_manifest(tmp_path, labels="events")
    draft = draft_manifest(tmp_path, labels="events", keep="label=low,high", overwrite=True)
    table = draft.table[["label", "start", "stop"]]
    assert table.to_numpy().tolist() == [["low", 1, 3], ["high", 4, 6], ["low", 7, 8]]


def test_a_recording_takes_its_own_table_of_events_before_the_folders(write, tmp_path):
    for name in ("S1", "S10"):
        write(f"{name}.csv")
    (tmp_path / "S1_events.tsv").write_text("onset\tduration\ttrial_type\n0.5\t1\town\n1\t1\tn/a\n")
    (tmp_path / "events.tsv").write_text("onset\tduration\tvalue\n1\tn/a\t7\n")
    with pytest.warns(EmgmlWarning, match="S10.csv: Its marks have no duration"):
        table = draft_manifest(tmp_path, "{subject}", labels="events").table
    assert table[["label", "start", "stop"]].to_numpy().tolist() == [["own", 0.5, 1.5], ["7", 1, 2]]


def write_bids(root, subject, task, annotated, bads=()):
    mne, mne_bids = pytest.importorskip("mne"), pytest.importorskip("mne_bids")
    info = mne.create_info(["FCR", "spare", "pad"], 500, ["emg", "emg", "misc"])
    data = np.random.default_rng(list(f"{subject}{task}".encode())).normal(0, 1e-4, (3, 4000))
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.info.update(line_freq=50, bads=list(bads), subject_info={"sex": int(subject)})
    if annotated:
        raw.set_annotations(mne.Annotations([0.5, 3, 6], 2, ["MVC", "low", "high"]))
    place = mne_bids.BIDSPath(subject=subject, session="a", task=task, datatype="emg", root=root)
    options = {"allow_preload": True, "format": "BDF", "emg_placement": "Other", "verbose": "error"}
    with warnings.catch_warnings(action="ignore"):
        mne_bids.write_raw_bids(raw, place, **options)


def test_a_folder_that_mne_bids_wrote(tmp_path):
    for subject in ("01", "02"):
        write_bids(tmp_path, subject, "grip", annotated=True)
    write_bids(tmp_path / "derivatives" / "clean", "01", "grip", annotated=True)
    table = draft_manifest(tmp_path, reference="MVC").table
    assert table[["subject", "session", "task", "sex"]].drop_duplicates().to_numpy().tolist() == [
        ["01", "a", "grip", "M"],
        ["02", "a", "grip", "F"],
    ]
    assert table["start"].tolist() == [0.5, 3, 6] * 2
    study = load_study(tmp_path)
    assert (study.X.shape, set(study.y)) == ((16, 2, 250), {"low", "high"})


def test_without_events_the_task_is_the_label_and_bad_channels_go(tmp_path):
    for task in ("mvc", "low", "high"):
        write_bids(tmp_path, "01", task, annotated=False, bads=["spare"] * (task == "low"))
    with pytest.warns(EmgmlWarning, match="left out of every recording: spare"):
        draft = draft_manifest(tmp_path, reference="mvc")
    assert draft.classes.index.tolist() == ["low", "high", "reference"]
    assert set(draft.table["channels"]) == {"FCR"}


@pytest.mark.parametrize(
    "names", [["left_tibialis_anterior", "x"], ["tibialis_anterior_L", "tibialis_anterior_R"]]
)
def test_devices_are_sessions_and_names_may_be_longer_than_in_edf(tmp_path, rng, names):
    place = tmp_path / "sub-01/emg"
    place.mkdir(parents=True)
    for stem in (f"sub-01_task-{t}_recording-{d}" for t in ("low", "high") for d in ("arm", "leg")):
        rows = rng.normal(size=(2, 1000)) * [[1], [10]]
        signals = [edfio.EdfSignal(x, 500, label=n[:16]) for x, n in zip(rows, names, strict=True)]
        edfio.Edf(signals).write(place / f"{stem}_emg.edf")
        listed = "".join(f"{name}\tEMG\n" for name in names)
        (place / f"{stem}_channels.tsv").write_text(f"name\ttype\n{listed}")
    table = draft_manifest(tmp_path).table
    assert table["session"].tolist() == table["recording"].tolist()
    assert load_study(tmp_path, band=None).X.std(axis=(0, 2)) == pytest.approx([1, 10], rel=0.1)
