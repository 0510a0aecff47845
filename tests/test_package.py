import subprocess
import sys

import pytest

from emgml import EmgmlError, files


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    return set(output.decode().split())


def test_the_library_loads_no_plotting_command_line_or_numba_code():
    found = modules_after("from emgml import TimeFeatures, WaveletDenoiser, load_study, evaluate")
    assert "sklearn" in found
    assert not found & {"matplotlib", "typer", "numba", "jinja2"}


def test_help_loads_nothing_heavy():
    found = modules_after("from emgml.cli.app import app\napp(['--help'], standalone_mode=False)")
    assert "evaluate" in found
    assert not found & {"numpy", "pandas", "sklearn", "scipy"}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")

    def rows():
        yield [1]
        raise RuntimeError

    with pytest.raises(RuntimeError):
        files.write_csv(tmp_path / "a.csv", ["x"], rows())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_input_is_not_overwritten_through_a_link(tmp_path):
    (tmp_path / "in.csv").write_text("data")
    (tmp_path / "link").symlink_to(tmp_path)
    with pytest.raises(EmgmlError, match="is an input"):
        files.write_text(tmp_path / "link" / "in.csv", "x", inputs=[tmp_path / "in.csv"])
    assert (tmp_path / "in.csv").read_text() == "data"


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    files.write_csv(tmp_path / "a.csv", ["=a"], [["@x", "-cmd", "-1.5", -2, " +x"]])
    assert (tmp_path / "a.csv").read_text() == "'=a\n'@x,'-cmd,-1.5,-2,' +x\n"
