"""A large CSV through `read_recording` and through `pandas.read_csv`: time and peak memory.

Also the cost of a small file, and the peak memory for an hour of 16 channels in .npy and EDF.

Usage: python benchmarks/reading.py [MEGABYTES]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
from timing import best_time, report

from emgml.io.read import read_recording

FS = 2000
N_CHANNELS = 8
READERS = {
    "emgml": lambda path: read_recording(path, fs=FS).data,
    "pandas": lambda path: pd.read_csv(path),
}


def write_csv(path: Path, megabytes: float) -> None:
    """Write a time column and eight channels of noise."""
    noise = np.random.default_rng(0).normal(0, 0.2, size=(10 * FS, N_CHANNELS))
    tails = [",".join(f"{value:.6f}" for value in row) for row in noise]
    with path.open("w") as stream:
        stream.write(",".join(["time_s", *(f"emg{i}_mV" for i in range(N_CHANNELS))]) + "\n")
        row = 0
        while stream.tell() < megabytes * 1e6:
            stream.writelines(f"{i / FS:.4f},{tail}\n" for i, tail in enumerate(tails, row))
            row += len(tails)


def write_hour(path: Path) -> None:
    """Write an hour of 16 channels of noise, as .npy or EDF."""
    noise = np.tile(np.random.default_rng(0).normal(0, 0.2, size=(10 * FS, 16)), (360, 1))
    if path.suffix == ".npy":
        np.save(path, noise)
    else:
        edfio.Edf([edfio.EdfSignal(x, FS, label=f"EMG{i}") for i, x in enumerate(noise.T)]).write(
            path
        )


def peak_bytes() -> int:
    """Return the largest resident size of this process so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def measure(reader: str, path: Path) -> tuple[float, float, int, int]:
    """Return the wall time, CPU time, growth of peak memory and result's bytes of one read."""
    before, wall, cpu = peak_bytes(), time.perf_counter(), time.process_time()
    result = READERS[reader](path)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return wall, cpu, peak_bytes() - before, 8 * int(result.size)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("megabytes", nargs="?", type=float, default=500)
    megabytes = parser.parse_args().megabytes
    runs: dict[str, list[tuple[float, float, int, int]]] = {reader: [] for reader in READERS}
    hours = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.csv")
        write_csv(path, megabytes)
        # Each read has a new process, since a peak cannot be reset.
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
            for reader in [*READERS] * 3:
                runs[reader].append(pool.submit(measure, reader, path).result())
            for name in ("hour.npy", "hour.edf"):
                pool.submit(write_hour, hour := Path(folder, name)).result()
                hours[name] = pool.submit(measure, "emgml", hour).result()
                hour.unlink()
        small = Path(folder, "small.npy")
        np.save(small, np.random.default_rng(0).integers(-999, 999, (3000, N_CHANNELS), np.int16))
        brief = [
            best_time(partial(read, small), repeats=200) for read in (READERS["emgml"], np.load)
        ]
    best = {reader: min(results) for reader, results in runs.items()}
    wall, cpu, _, _ = zip(best["emgml"], best["pandas"], strict=True)
    report(f"Read a {megabytes:g} MB CSV", "`pandas.read_csv`", *wall, target=1 / 1.5)
    report("The same, in CPU time", "`pandas.read_csv`", *cpu)
    report("Read 3,000 samples of 8 channels from .npy", "`numpy.load`", brief[0], brief[1])
    for reader, (_, _, peak, size) in (best | hours).items():
        memory = f"peak {peak / 1e6:,.0f} MB for a result of {size / 1e6:,.0f} MB"
        print(f"| Memory of {reader} | | {memory} | | | |")


if __name__ == "__main__":
    main()
