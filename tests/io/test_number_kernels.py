import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emgml import read_recording
from emgml.io.text import regular
from emgml.io.text.number_kernels import parse_numbers


def parse(text, n_cells, separator=",", mark="."):
    out = np.empty((n_cells, text.count("\n")))
    codes = np.frombuffer(text.encode(), np.uint8)
    return out if parse_numbers(codes, ord(separator), ord(mark), np.arange(n_cells), out) else None


@given(st.floats(1e-4, 1e6), st.sampled_from(["-", "+", " ", ""]))
def test_numbers_equal_pythons(value, sign):
    short = [sign + format(value, form) for form in (".6f", ".0f", ".9e", ".3E", ".15g")]
    expected = [float(cell) for cell in short]
    assert parse(",".join(short) + "\r\n", 5)[:, 0].tolist() == expected
    assert parse(";".join(short).replace(".", ",") + "\n", 5, ";", ",")[:, 0].tolist() == expected
    assert parse(f"{value:.22f}\n", 1)[0, 0] == pytest.approx(value, rel=1e-15)


@settings(max_examples=1500)
@given(st.text('0123456789.,,-+eE \r\n"x', max_size=12))
def test_whatever_it_accepts_python_reads_alike(text):
    found = parse(text + "\n", 2)
    if found is not None:
        lines = [line.split(",") for line in text.split("\n")]
        expected = [[float(cell.strip() or "nan") for cell in line] for line in lines]
        np.testing.assert_allclose(found.T, expected, rtol=1e-15)


@pytest.mark.parametrize("line", ["1", "1,2,3", ",", "1,-", "1,1e", "1,1.2.3", "1,nan", "1,1e99"])
def test_what_is_not_plain_is_handed_back(line):
    assert parse(f"1,2\n{line}\n3,4\n", 2) is None


def read_both_ways(path, monkeypatch, **options):
    results = []
    for size in (regular.LARGE_BYTES, 0):
        with monkeypatch.context() as patch, warnings.catch_warnings(action="ignore"):
            patch.setattr(regular, "LARGE_BYTES", size)
            results.append(read_recording(path, **options))
    np.testing.assert_allclose(results[0].data, results[1].data, rtol=1e-14)
    assert (results[0].breaks, results[0].notes) == (results[1].breaks, results[1].notes)
    return results[1]


def test_a_large_file_reads_as_a_small_one(tmp_path, rng, monkeypatch):
    values = rng.normal(size=500).round(5)
    rows = [f"{i / 1000:.3f},{'' if i == 7 else v},walk,{-v}" for i, v in enumerate(values)]
    (tmp_path / "a.csv").write_text("\n".join(["time,emg1,marker,emg2", *rows, ""]))
    found = read_both_ways(tmp_path / "a.csv", monkeypatch)
    np.testing.assert_array_equal(found.data[1], -values)
    assert found.runs() == [(0, 7), (8, 500)]


def test_real_exports_read_alike(shared, monkeypatch):
    expected = json.loads((shared / "exports" / "expected.json").read_text())
    names = [name for name in expected if name.endswith((".csv", ".txt", ".lvm"))]
    assert names
    for name in names:
        fs = None if expected[name]["expected"]["fs"] else 1000
        read_both_ways(shared / "exports" / name, monkeypatch, fs=fs)
