import gc
import time
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emgml
from emgml import EmgmlError, EmgmlWarning
from emgml.prediction.chunks import Clock

SPAN = {"reference_span": (1.5, 4.5)}


@pytest.fixture(scope="module")
def trial(force_study):
    return emgml.read_recording(force_study / "S01/trial1.csv")


@pytest.fixture(scope="module")
def maximal(force_study):
    return emgml.read_recording(force_study / "S01/maximal.csv")


@pytest.fixture(scope="module")
def models(force_study, tmp_path_factory):
    level = emgml.train(force_study, causal=True)
    new = emgml.simulate_study(tmp_path_factory.mktemp("new") / "study", n_subjects=1)
    return {
        "level": level,
        "adapted": level.adapt(new),
        "fatigue": emgml.train(force_study, "fatigue", causal=True),
        "force": emgml.train(force_study, target="Force", causal=True),
    }


def pushed(stream, data, cuts):
    tables = [stream.push(chunk) for chunk in np.split(data, sorted(cuts), axis=1)]
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
@pytest.mark.parametrize("kind", ["level", "adapted", "fatigue", "force"])
@settings(max_examples=12)
@given(
    cuts=st.lists(st.integers(0, 7000), max_size=12),
    gap=st.tuples(st.integers(0, 7000), st.integers(0, 7) | st.integers(0, 900)),
    step=st.sampled_from([None, 0.13, 1.3]),
    smooth=st.sampled_from([1, 3]),
)
def test_any_chunks_give_the_rows_of_predict(models, trial, maximal, kind, cuts, gap, step, smooth):
    data = trial.data[:, :7000].copy()
    data[1, gap[0] : sum(gap)] = np.nan
    data[:, 5200:6300] = 0
    options = {"step": step, "smooth": smooth, "min_probability": None if kind == "force" else 0.7}
    options |= {} if kind == "adapted" else {"reference": maximal, **SPAN}
    expected = models[kind].predict(replace(trial, data=data), **options)
    pd.testing.assert_frame_equal(pushed(models[kind].stream(**options), data, cuts), expected)


def test_a_causal_prediction_does_not_see_the_future(models, trial, maximal):
    whole, start = (
        models["level"].predict(replace(trial, data=trial.data[:, :n]), reference=maximal, **SPAN)
        for n in (None, 3000)
    )
    pd.testing.assert_frame_equal(start, whole[:6])


def test_a_stream_gets_what_the_causal_evaluation_scored(force_study, trial, maximal, tmp_path):
    rows = pd.read_csv(force_study / "manifest.csv").query("subject != 'S01'")
    rows.assign(path=f"{force_study}/" + rows["path"]).to_csv(tmp_path / "m.csv", index=False)
    emgml.train(tmp_path / "m.csv", causal=True).save(tmp_path / "model")
    found = emgml.load_model(tmp_path / "model").stream(maximal, **SPAN).push(trial.data)
    scored = emgml.evaluate(force_study, causal=True).predictions.query("path == 'S01/trial1.csv'")
    assert (
        found.set_index("start")["label"][scored["start"]].tolist() == scored["predicted"].tolist()
    )


def test_samples_come_in_the_order_and_unit_of_the_reference(models, trial, maximal):
    other = replace(
        maximal, data=1000 * maximal.data[::-1], channels=["EMG2", "EMG1"], units=["uV"] * 2
    )
    stream = models["level"].stream(other, **SPAN)
    assert (stream.channels, stream.units) == (["EMG2", "EMG1"], ["uV", "uV"])
    expected = models["level"].predict(trial, reference=maximal, **SPAN)
    pd.testing.assert_frame_equal(stream.push(1000 * trial.data[::-1]), expected)


def test_smoothing_and_uncertainty(models, trial, maximal):
    options = {"reference": maximal, **SPAN, "span": (1.5, 4.5)}
    plain = models["level"].predict(trial, **options).filter(like="p_")
    least = np.median(plain.rolling(3, min_periods=1).mean().max(axis=1))
    found = models["level"].predict(trial, smooth=3, min_probability=least, **options)
    np.testing.assert_allclose(found.filter(like="p_"), plain.rolling(3, min_periods=1).mean())
    assert (found["label"] == "uncertain").sum() == 3
    with pytest.raises(EmgmlError, match="no probability"):
        models["force"].stream(maximal, min_probability=0.5, **SPAN)


def test_faults_are_reported_and_the_stream_goes_on(models, trial, maximal):
    stream = models["level"].stream(maximal, **SPAN)
    with pytest.raises(EmgmlError, match="takes 2 channels"):
        stream.push(trial.data[:, :50].T)
    with pytest.warns(EmgmlWarning, match=r"missing at 0\.000 s"):
        stream.push(np.full((2, 100), np.nan))
    assert stream.push(trial.data[:, 1500:2000])["start"].tolist() == [0.1]
    with pytest.warns(EmgmlWarning, match="EMG2 has gone flat"):
        stream.push(trial.data[:, 2000:2500] * [[1], [0]])


def told(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return action(), [str(warning.message) for warning in caught]


@pytest.mark.parametrize("size", [1, 37, 4000])
def test_lost_samples_are_bridged_alike_from_nan_and_from_a_clock(models, trial, maximal, size):
    model, data = models["level"], trial.data[:, 1500 : 2050 if size == 1 else 5500].copy()
    whole = model.stream(maximal, **SPAN).push(data)
    data[:, 10::200] = np.nan
    cuts = range(size, data.shape[1], size)
    rows, said = told(lambda: pushed(model.stream(maximal, **SPAN), data, cuts))
    assert ["bridged" in text for text in said] == [True]
    assert rows["label"].tolist() == whole["label"].tolist()
    np.testing.assert_allclose(rows["p_low"], whole["p_low"], atol=0.05)
    table = pd.DataFrame(data.T, columns=trial.channels).rename_axis("time (ms)").dropna()
    stream = model.stream(maximal, **SPAN)
    parts, _ = told(lambda: [stream.push(table[i : i + size]) for i in range(0, len(table), size)])
    pd.testing.assert_frame_equal(pd.concat(filter(len, parts), ignore_index=True), rows)
    at_once, _ = told(lambda: model.predict(replace(trial, data=data), reference=maximal, **SPAN))
    pd.testing.assert_frame_equal(at_once, rows)


def test_a_pause_in_the_clock_is_a_gap_and_another_rate_is_noticed(models, trial, maximal):
    table = pd.DataFrame(trial.data[:, :2000].T, columns=trial.channels)
    times = np.arange(2000) / 1000

    def rows_at(times):
        return models["level"].stream(maximal, **SPAN).push(table.assign(time=times))

    rows, said = told(lambda: rows_at(times + 60 * (times >= 1)))
    assert (rows["start"].tolist(), len(said)) == ([0, 0.5, 61, 61.5], 1)
    with pytest.warns(EmgmlWarning, match="times show 500 Hz"):
        rows_at(2 * times)
    assert len(rows_at(np.ceil(times * 50) / 50)) == 4  # The times at which packets arrived.


@pytest.mark.parametrize("fs", [800, 960, 993, 1024, 1500])
@pytest.mark.parametrize("unit", ["ms", None])
def test_whole_milliseconds_show_neither_lost_samples_nor_another_rate(fs, unit):
    clock = Clock(fs)
    assert not clock.lost_before(np.arange(60 * fs) * 1000 // fs, unit).any()
    assert clock.other_rate() is None


def test_overlapping_and_empty_pulls_give_the_rows_of_the_signal(models, trial, maximal):
    data, stream = trial.data[:, :3000], models["level"].stream(maximal, **SPAN)
    assert stream.push([]).empty
    assert stream.push(pd.DataFrame()).empty
    ends = sorted([*range(50, 3001, 50), 1000])
    parts, said = told(lambda: [stream.push(data[:, max(0, end - 250) : end]) for end in ends])
    assert ["pushed again" in text for text in said] == [True]
    expected = models["level"].stream(maximal, **SPAN).push(data)
    pd.testing.assert_frame_equal(pd.concat(filter(len, parts), ignore_index=True), expected)


@pytest.mark.parametrize("kind", ["one with its time", "a few", "one that is lost"])
def test_short_or_holed_overlaps_are_left_out(models, trial, maximal, kind):
    data = trial.data[:, :2000].copy()
    data[:, 199::200] += np.nan if kind == "one that is lost" else 0
    table = pd.DataFrame(data.T, columns=trial.channels).assign(time=np.arange(2000) / 1000)
    more = {"a few": 4, "one that is lost": 100}.get(kind)
    chunks = [
        data[:, at : at + 100 + more] if more else table.loc[at : at + 100]
        for at in range(0, 1900 if more == 100 else 2000, 100)
    ]
    stream = models["level"].stream(maximal, **SPAN)
    parts, said = told(lambda: [stream.push(chunk) for chunk in chunks])
    assert any("pushed again" in text for text in said)
    expected, _ = told(lambda: models["level"].stream(maximal, **SPAN).push(data))
    pd.testing.assert_frame_equal(pd.concat(filter(len, parts), ignore_index=True), expected)


def test_a_late_fault_is_noticed(models, trial, maximal):
    stream = models["level"].stream(maximal, **SPAN)
    stream.push(np.tile(trial.data, 30))
    _, said = told(lambda: stream.push(np.abs(trial.data)))
    assert any("rectified" in text for text in said)
    _, said = told(lambda: stream.push(10 * np.tile(trial.data, 2)))
    assert any("times as strong" in text for text in said)


def test_what_cannot_be_streamed_says_why(loaded, models, maximal):
    with pytest.raises(EmgmlError, match="train it again with --causal"):
        emgml.train(loaded).stream(maximal)
    with pytest.raises(EmgmlError, match="not resampled"):
        models["level"].stream(maximal, fs=2000, **SPAN)
    with pytest.raises(EmgmlError, match="cannot be causal"):
        emgml.load_recipe("swt-corner").updated({"filter.causal": True})


@pytest.mark.filterwarnings("ignore:.*pushed again")
def test_memory_stays_flat(models, trial, maximal):
    stream = models["level"].stream(maximal, smooth=3, **SPAN)
    stream.push(trial.data)
    tracemalloc.start()
    used = []
    for _ in range(12):
        stream.push(trial.data)
        if len(used) in (1, 11):
            gc.collect()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[11] - used[1] < trial.data.nbytes / 10


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning", "ignore::DeprecationWarning")
def test_with_brainflows_synthetic_board(tmp_path):
    shim = pytest.importorskip("brainflow.board_shim")
    shim.BoardShim.disable_board_logger()
    board_id = shim.BoardIds.SYNTHETIC_BOARD
    board, fs = (
        shim.BoardShim(board_id, shim.BrainFlowInputParams()),
        shim.BoardShim.get_sampling_rate(board_id),
    )
    rows = shim.BoardShim.get_emg_channels(board_id)[4:6]
    study = emgml.simulate_study(tmp_path / "study", n_subjects=2, fs=fs)
    model, chunks, tables = emgml.train(study, causal=True), [], []
    board.prepare_session()
    try:
        board.start_stream()

        def take(count):
            deadline = time.monotonic() + 30
            while board.get_board_data_count() < count and time.monotonic() < deadline:
                time.sleep(0.01)
            return board.get_board_data()[rows]

        reference = emgml.Recording(take(fs // 2), fs)
        stream = model.stream(reference, step=0.1)
        for _ in range(10):
            chunks.append(take(fs // 10))
            tables.append(stream.push(chunks[-1]))
    finally:
        board.release_session()
    expected = model.predict(emgml.Recording(np.hstack(chunks), fs), reference=reference, step=0.1)
    assert len(expected) >= 6
    pd.testing.assert_frame_equal(
        pd.concat([t for t in tables if len(t)], ignore_index=True), expected
    )
