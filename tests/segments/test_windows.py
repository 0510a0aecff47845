"""Filtering and cutting one recording."""

import numpy as np
import pytest
from scipy import signal

from emgml import EmgmlError, Recording
from emgml.dsp.runs import equal_runs, equal_runs_of_rows
from emgml.segments.contractions import find_contractions
from emgml.segments.montage import Montage
from emgml.segments.reference import REST, ReferenceTrial
from emgml.segments.windows import GAPS, INACTIVE, Cutter, Windowing


def steps(rng, *levels):
    """One second of noise at each level."""
    return Recording(np.repeat(levels, 1000) * rng.normal(size=1000 * len(levels)), 1000)


def test_the_band_pass_is_scipys_and_leaves_its_input(rng):
    raw = steps(rng, 1, 1, 1)
    before, sos = raw.data.copy(), signal.butter(4, [20, 450], "band", fs=1000, output="sos")
    found, expected = Windowing().filter(raw).data, signal.sosfiltfilt(sos, before)
    np.testing.assert_allclose(found[:, 900:-900], expected[:, 900:-900], atol=1e-6)
    np.testing.assert_array_equal(raw.data, before)


def test_a_new_window_resets_the_step_and_the_band_follows_the_rate():
    windowing = Windowing(0.5, 0.1, band=(20, 450), adapt_band=True)
    assert windowing.samples(200) == (100, 20)
    assert windowing.overridden(0.25, None).samples(200) == (50, 50)
    assert windowing.edges(200) == (20, 90)
    with pytest.raises(EmgmlError, match="8 samples"):
        Windowing(0.01).samples(200)


def test_windows_start_anew_after_a_gap_and_keep_out_of_references(rng):
    raw = steps(rng, 1, 1, 1, 1)
    raw.data[0, 700:800] = np.nan
    cutter = Cutter(raw, Windowing(band=None))
    starts, left_out = cutter.usable(None, references=[(2.0, 2.5)])
    assert starts.tolist() == [0, 800, 1300, 2800, 3300]
    assert left_out == {GAPS: 1, "overlap with a reference": 2}
    np.testing.assert_array_equal(cutter.windows(starts)[1], raw.data[:, 800:1300])
    np.testing.assert_allclose(cutter.levels(starts)[1], raw.data[:, 800:1300].std())


def test_active_keeps_the_contraction_unless_the_class_is_rest(rng):
    cutter = Cutter(steps(rng, 0.02, 0.02, 1, 1, 1, 0.02), Windowing(active=True))
    starts, left_out = cutter.usable(None)
    assert 1900 <= starts.min() < starts.max() <= 4600
    assert len(starts) + left_out[INACTIVE] == len(cutter.usable(None, "rest")[0]) == 12


def test_a_reference_keeps_its_effort_even_if_that_is_one_window(rng):
    trial = ReferenceTrial.of(Cutter(steps(rng, 0.01, 1, 0.01), Windowing(1, band=None)), None)
    assert (trial.times.tolist(), trial.left_out) == ([1], {REST: 2})
    knocked = steps(rng, 1, 1, 1)
    knocked.data[0, 1200:1250] *= 50
    assert len(ReferenceTrial.of(Cutter(knocked, Windowing(band=None)), None).starts) == 6


def test_contractions_are_found_where_they_were_made(rng):
    found = find_contractions(steps(rng, 0.02, 1, 1, 1, 0.02, 0.02, 0.02, 0.4, 0.4, 0.4, 0.02))
    np.testing.assert_allclose(found, [[1, 4], [7, 10]], atol=0.35)


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        (["B", "c", "a_uV"], [2, 0]),
        (["left", "right"], [0, 1]),
        (["ch0", "ch1"], [0, 1]),
        (["b", "c"], None),
        (["ch0", "ch1", "ch2"], None),
    ],
)
def test_channels_go_by_name_or_else_by_position(names, rows):
    montage = Montage(1000, ["a_mV", "b"], [None] * 2)
    other = Recording(np.ones((len(names), 9)), 1000, names)
    if rows:
        assert montage.match(other, "it").rows.tolist() == rows
    else:
        with pytest.raises(EmgmlError, match="Name the same muscles"):
            montage.match(other, "it")


@pytest.mark.parametrize("length", [2, 3, 4, 7, 9, 22])
def test_runs_of_many_rows_are_those_of_each(rng, length):
    x = rng.normal(size=(60, 70))
    for start, row in enumerate(x):
        row[start : start + length - start % 2] = 0
    assert equal_runs_of_rows(x, length) == [equal_runs(row, length) for row in x]
