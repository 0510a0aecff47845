"""Time and memory as the data grow, and the time that a command takes to start."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from reading import peak_bytes
from studies import enlarge, forearm
from timing import best_time, report

import emgml

TIMES = 10


def evaluate(study: Path, warm_up: Path) -> tuple[float, int, int]:
    """Return the seconds, the process's peak memory and the number of windows."""
    warnings.simplefilter("ignore", emgml.EmgmlWarning)
    emgml.evaluate(warm_up)
    start = time.perf_counter()
    n_windows = emgml.evaluate(study).n_windows
    return time.perf_counter() - start, peak_bytes(), n_windows


def larger_study(scratch: Path) -> None:
    source, warm_up = forearm(scratch), emgml.simulate_study(scratch / "small", n_subjects=3)
    studies = [enlarge(source, scratch / f"times{times}", times) for times in (1, TIMES)]
    # Each has a new process, since a peak cannot be reset.
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        small, large = (pool.submit(evaluate, study, warm_up).result() for study in studies)
    report("`evaluate`, ten times `forearm`", "`forearm` itself", large[0], small[0], 1 / 12)
    for _, peak, n_windows in (small, large):
        print(f"| `evaluate`, {n_windows:,} windows | | peak {peak / 1e6:,.0f} MB | | | |")


def working_memory(scratch: Path) -> None:
    """Allocations beyond the output, on a read-only float32 file of 262 MB."""
    shape = (32_000, 8, 256)
    np.save(scratch / "X.npy", np.random.default_rng(0).standard_normal(shape, np.float32))
    X = np.load(scratch / "X.npy", mmap_mode="r")
    for transformer in (
        emgml.BandpassFilter(fs=1000),
        emgml.NotchFilter(fs=1000),
        emgml.CornerFilter(fs=1000),
        emgml.WaveletDenoiser(),
        emgml.TimeFeatures(),
        emgml.FrequencyFeatures(fs=1000),
        emgml.CWTFeatures(fs=1000),
        emgml.WaveletFeatures(),
        emgml.HOSFeatures(),
    ):
        transformer.fit_transform(X[:2])
        tracemalloc.start()
        size = transformer.fit_transform(X).nbytes
        extra = (tracemalloc.get_traced_memory()[1] - size) / 1e6
        tracemalloc.stop()
        verdict = "met" if extra < 200 else "MISSED"
        print(f"| Working memory of `{transformer}` | | {extra:.0f} MB | | | 200 MB: {verdict} |")


def cold_start() -> None:
    def seconds(*arguments: str) -> float:
        run = partial(subprocess.run, [sys.executable, *arguments], capture_output=True, check=True)
        return best_time(run, repeats=5)

    peer = seconds("-c", "import sklearn.pipeline")
    first_use = "import numpy, emgml; emgml.TimeFeatures().fit_transform(numpy.ones((1, 256)))"
    for work, arguments in {
        "`emgml --help`": ("-m", "emgml", "--help"),
        "`import emgml`": ("-c", "import emgml"),
        "A new process, to its first `TimeFeatures`": ("-c", first_use),
    }.items():
        report(work, "`import sklearn.pipeline`", seconds(*arguments), peer)


def main() -> None:
    cold_start()
    with tempfile.TemporaryDirectory() as scratch:
        larger_study(Path(scratch))
        working_memory(Path(scratch))


if __name__ == "__main__":
    main()
