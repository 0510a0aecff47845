"""What a message proposes works as it is printed, in a command and in Python."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from typer.main import get_command
from typer.testing import CliRunner

import emgml.io
from emgml.cli.app import app
from emgml.errors import EmgmlError, recorded_warnings
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.segments.spans import ReadOptions

TEXT = r"""(?:"[^"]*"|'(?:[^'\\]|\\.)*'|[\d.]+)"""
REMEDY = re.compile(rf"(--\w+ .+?) \(in Python, (\w+)=({TEXT})")
RATE = "Sampling rate: 1000 Hz"


def complaints(path, **options):
    with recorded_warnings() as caught:
        try:
            read_recording(path, **options)
        except EmgmlError as error:
            return [str(error)]
    return list(map(str, caught))


def check(path):
    """Follow the first remedy, which must end every complaint both ways."""
    typed, name, literal = REMEDY.search(complaints(path)[0]).groups()
    options = {name: ast.literal_eval(literal)}
    assert complaints(path, **options) == []
    result = CliRunner().invoke(app, ["info", str(path), *shlex.split(typed)])
    assert result.exit_code == 0, result.output
    assert "in Python" not in result.output
    return read_recording(path, **options)


@pytest.fixture
def table(write, rng):
    def save(above, count, times=None):
        columns = rng.normal(size=(300, count)).round(3)
        columns = columns if times is None else np.column_stack([times, columns])
        return write([*above, *("\t".join(map(str, row)) for row in columns.tolist())])

    return save


@pytest.mark.parametrize(
    "names",
    [
        ["EMG"],
        ["EMG, left"],
        ["EMG a,1", "EMG b"],
        ["EMG a;1", "EMG b,2"],
        ['EMG 5" up', "EMG $HOME", "EMG a\\b"],
        ["EMG", "EMG"],
        [f"EMG {i}" for i in range(20)],
    ],
)
@pytest.mark.parametrize("other", ["Wade", "3"])
def test_a_choice_of_channels_can_be_confirmed(names, other, table):
    path = table([RATE, "\t".join([*names, other])], len(names) + 1)
    with recorded_warnings():
        taken = read_recording(path).channels
    assert len(taken) == len(names)
    assert check(path).channels == taken


def test_a_file_with_no_emg_can_be_read_anyway(table):
    assert len(check(table([RATE, "ECG, lead 1\tEOG"], 2)).channels) == 1


@pytest.mark.parametrize(
    ("above", "step", "fs"), [(["time\tEMG"], 0.5, 2000), ([RATE, "time_s\tEMG"], 0.002, 500)]
)
def test_a_doubtful_rate_can_be_given(above, step, fs, table):
    assert check(table(above, 1, step * np.arange(300))).fs == fs


def test_a_missing_rate_can_be_given(table):
    assert check(table(["EMG"], 1)).fs == 1000


def test_another_unit_of_time_is_no_contradiction(table):
    assert complaints(table(["time\tEMG"], 1, 20 * np.arange(300)), fs=50_000) == []


@pytest.mark.parametrize(
    "shapes",
    [
        {"emg_a": (2, 300), "emg_b": (2, 400)},
        {"one": (3, 300), "two": (3, 300), "six": (3, 300)},
        {"emg_a": (2, 300), "emg_b": (2, 300)},
        {"emg": (30, 300)},
    ],
)
def test_variables_can_be_named(shapes, tmp_path, rng):
    variables = {name: rng.normal(size=shape) for name, shape in shapes.items()}
    savemat(tmp_path / "a.mat", {"fs": 1000, "s": variables})
    assert check(tmp_path / "a.mat").data.shape[1] == 300


def test_the_faster_of_two_rates_can_be_named(tmp_path, rng):
    slow, fast = ({"fs": fs, "emg": rng.normal(size=fs)} for fs in (40, 1000))
    savemat(tmp_path / "a.mat", {"fast": fast, "slow": slow | {"fs": 5, "emg": slow["emg"]}})
    assert check(tmp_path / "a.mat").fs == 1000


def test_another_sheet_can_be_named(tmp_path, emg):
    book = openpyxl.Workbook()
    for sheet, values in zip([book.active, book.create_sheet("Bob's 2nd")], emg, strict=True):
        for cell in [RATE, "biceps", *values.tolist()]:
            sheet.append([cell])
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_array_equal(check(tmp_path / "a.xlsx").data[0], emg[1])


def test_what_matlab_writes_for_a_timetable_is_read(write, rows, emg):
    recording = read_recording(write(["Time,emg", *rows("{t:g} sec,{a}")]))
    assert (recording.fs, recording.data.tolist()) == (1000, [emg[0].tolist()])


def test_a_list_of_channels_narrows_samples_in_memory_too(rng):
    x = rng.normal(size=(3, 300))
    named = Recording(x, 1000, ["a", "b", "c"])
    for source, channels in ((x, "2,0"), (named, "c,a")):
        np.testing.assert_array_equal(ReadOptions(1000, channels).read(source).data, x[[2, 0]])
    with pytest.raises(EmgmlError, match="no channel 3"):
        ReadOptions(1000, [0, 3]).read(x)


def flags_named_in(package):
    sources = [path.read_text("utf-8") for path in Path(package.__file__).parent.rglob("*.py")]
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
    return set(re.findall(r"(?<= )--([a-z][a-z-]+)(?![a-z:-])", " ".join(texts)))


def test_every_option_that_any_message_names_exists():
    parameters = [p for command in get_command(app).commands.values() for p in command.params]
    known = {option.lstrip("-") for p in parameters for option in p.opts + p.secondary_opts}
    assert flags_named_in(emgml) - known <= {"help", "version", "nthreads"}  # The last is dask's.


def test_every_option_that_a_reader_names_exists():
    flags = flags_named_in(emgml.io)
    assert flags == {"channels", "fs", "sheet"}
    assert flags <= set(inspect.signature(read_recording).parameters)
    for name, command in get_command(app).commands.items():
        own = {option.lstrip("-") for parameter in command.params for option in parameter.opts}
        assert not flags & own or {"channels", "fs"} <= own, name
