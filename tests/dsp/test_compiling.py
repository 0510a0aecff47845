from pathlib import Path

import emgml
from emgml.dsp.compiling import kernel


def test_a_kernel_runs_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])

    @kernel()
    def double(x):
        return 2 * x

    assert double(21) == 42


def test_no_module_asks_numba_for_a_cache_itself():
    files = Path(emgml.__file__).parent.rglob("*.py")
    assert [f.name for f in files if "cache=True" in f.read_text("utf-8")] == ["compiling.py"]
