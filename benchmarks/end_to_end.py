"""The main jobs, against the first release and a plain LibEMG script, each in a new process.

Times are CPU seconds after the imports: of the first call, which loads numba, and of a second.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from denoising import against_release
from features import libemg_python
from studies import forearm
from timing import report

import emgml

HERE = Path(__file__).resolve().parent
RELEASE = "6b655a0"
ROUNDS = 3
_TIMING = """
import json, time, warnings, emgml
warnings.simplefilter("ignore")
function, times = emgml.{name}, []
for _ in range({calls}):
    start = time.{clock}()
    result = function({study!r}, jobs={jobs})
    times.append(time.{clock}() - start)
print(json.dumps([times, getattr(result, "nested", result).balanced_accuracy]))
"""


def unpack_release(scratch: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", RELEASE, "emgml"], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / RELEASE, filter="data")
    return scratch / RELEASE


def timed(
    package: Path, name: str, study: Path, *, calls: int = 2, jobs: int = 1, wall: bool = False
) -> tuple[list[float], float]:
    """Return the seconds of each call of the `package`'s function `name`, and the score."""
    clock = "perf_counter" if wall else "process_time"
    script = _TIMING.format(name=name, study=str(study), calls=calls, jobs=jobs, clock=clock)
    environment = {**os.environ, "PYTHONPATH": str(package)}
    times, score = json.loads(
        subprocess.check_output([sys.executable, "-c", script], cwd=package, env=environment)
    )
    return times, score


def against(release: Path, name: str, study: Path, calls: int, rounds: int) -> np.ndarray:
    """Return our shortest times and the release's, after checking that the scores agree."""
    runs = [
        [timed(p, name, study, calls=calls) for p in (HERE.parent, release)] for _ in range(rounds)
    ]
    np.testing.assert_allclose(runs[0][0][1], runs[0][1][1])
    return np.min([[times for times, _ in pair] for pair in runs], axis=0)


def two_jobs(study: Path) -> None:
    runs = [
        [timed(HERE.parent, "evaluate", study, jobs=jobs, wall=True)[0] for jobs in (2, 1)]
        for _ in range(ROUNDS)
    ]
    for call, (two, one) in zip(("first", "second"), np.min(runs, axis=0).T, strict=True):
        report(f"`evaluate`, `jobs=2`, wall time, {call} call", "`jobs=1`", two, one, 1.6)


def stream(scratch: Path) -> None:
    study = emgml.simulate_study(scratch / "live", n_subjects=2, n_channels=8)
    live = emgml.train(study, causal=True).stream(
        study / "S01/maximal.csv", reference_span=(1.5, 4.5), step=0.05
    )
    signal, times = emgml.read_recording(study / "S01/trial1.csv").data, []
    for _ in range(5):
        start = time.process_time()
        for chunk in np.split(signal, signal.shape[1] // 50, axis=1):
            live.push(chunk)
        times.append(time.process_time() - start)
    work = "A stream of 8 channels at 1 kHz, 50 ms step"
    report(work, "real time", min(times), signal.shape[1] / 1000, 20)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        release, study = unpack_release(scratch), forearm(scratch).resolve()
        stream(scratch)
        ours, theirs = against(release, "evaluate", study, 2, ROUNDS)
        for call, own, old in zip(("first", "second"), ours, theirs, strict=True):
            report(f"`evaluate` on `forearm`, {call} call", RELEASE, own, old, 3)
        if study.name == "forearm":
            command = [libemg_python(), HERE / "libemg_script.py", study]
            seconds = min(float(subprocess.check_output(command).split()[-2]) for _ in range(2))
            report("The same, first call", "a plain LibEMG script", ours[0], seconds)
            (own,), (old,) = against(release, "search", study.with_name("grip"), 1, 2)
            report("The default `search` on `grip`", RELEASE, own, old, 2)
        two_jobs(study)
        against_release(release)


if __name__ == "__main__":
    main()
