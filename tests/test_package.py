import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import emgml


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


def test_no_two_types_share_a_name():
    definition = re.compile(r"^(?:class _?(\w+)|_?([A-Z][a-z]\w*) = )", re.MULTILINE)
    names = Counter(
        of_class or of_alias
        for file in Path(emgml.__file__).parent.rglob("*.py")
        for of_class, of_alias in definition.findall(file.read_text(encoding="utf-8"))
    )
    assert names["Recording"] == 1
    assert [name for name, count in names.items() if count > 1] == []
