"""The main jobs, each in a new process. Times are seconds of the first call, after the imports.

Usage: python benchmarks/end_to_end.py [libemg | noise | jobs | stream | COMMIT]...

A commit times `evaluate` and `emgml manifest` against that version of emgml, and checks that the
scores and the numbers of rows agree. The command's time includes its imports.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from libemg_environment import libemg_python
from studies import enlarge, forearm, many_files
from timing import report

import emgml

HERE = Path(__file__).resolve().parent
ROUNDS = 3
_TIMING = """
import time, warnings, emgml
warnings.simplefilter("ignore")
evaluate, start = emgml.evaluate, time.{clock}()
score = evaluate({study!r}, **{options!r}).balanced_accuracy
print(time.{clock}() - start, score)
"""
_DRAFTING = """
import contextlib, io, pathlib, time
from emgml.cli.app import app
pattern = "{{subject}}_{{label}}_{{session}}_{{rep}}.csv"
options = "--reference MVC --fs 1000 --overwrite".split()
with contextlib.redirect_stderr(io.StringIO()):
    assert not app(["manifest", {folder!r}, "--pattern", pattern, *options], standalone_mode=False)
print(time.process_time(), pathlib.Path({folder!r}, "manifest.csv").read_text().count("\\n"))
"""
# A command that prints its seconds and its score, and the folder whose emgml it uses.
Run = tuple[list[object], Path]


def evaluating(
    study: Path, package: Path = HERE.parent, clock: str = "process_time", **options: object
) -> Run:
    script = _TIMING.format(study=str(study), options=options, clock=clock)
    return [sys.executable, "-c", script], package


def in_turn(*runs: Run, rounds: int = ROUNDS) -> tuple[np.ndarray, np.ndarray]:
    """Return the shortest time of each run, and its score. They take turns."""

    def once(command: list[object], folder: Path) -> list[float]:
        environment = {**os.environ, "PYTHONPATH": str(folder), "MPLBACKEND": "Agg"}
        printed = subprocess.check_output([*map(str, command)], cwd=folder, env=environment)
        return [float(word) for word in printed.split()[-2:]]

    found = np.array([[once(*run) for run in runs] for _ in range(rounds)])
    return found[..., 0].min(axis=0), found[0, :, 1]


def libemg(study: Path, _: Path) -> None:
    if study.name != "forearm":
        return
    script = [libemg_python(), HERE / "libemg_script.py", study]
    peers = (([*script, kind], HERE.parent) for kind in ("filtered", "bare"))
    (own, filtered, bare), _ = in_turn(evaluating(study), *peers)
    report("`evaluate` on `forearm`", "a LibEMG script with the same filters", own, filtered, 1)
    report("The same", "a bare LibEMG script", own, bare)


def noise(study: Path, _: Path) -> None:
    (noisy, plain), _ = in_turn(evaluating(study, noise="white:30,20,10"), evaluating(study))
    report("`evaluate` with three levels of noise", "a plain `evaluate`", noisy, plain, 1 / 3)


def jobs(study: Path, scratch: Path) -> None:
    large = enlarge(study, scratch / "large", 10)
    runs = (evaluating(large, clock="perf_counter", jobs=count) for count in (2, 1))
    (two, one), scores = in_turn(*runs)
    np.testing.assert_equal(*scores)
    report("`evaluate`, `jobs=2`, ten copies of `forearm`, wall time", "`jobs=1`", two, one, 1.7)


def against_commit(commit: str, study: Path, scratch: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit, "emgml"], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / commit, filter="data")
    # One round more, since the first may compile that version's loops.
    runs = evaluating(study), evaluating(study, scratch / commit)
    (own, other), scores = in_turn(*runs, rounds=ROUNDS + 1)
    np.testing.assert_allclose(*scores)
    report("`evaluate` on `forearm`", commit, own, other)
    drafting = [sys.executable, "-c", _DRAFTING.format(folder=str(many_files(scratch / "flat")))]
    (own, other), rows = in_turn((drafting, HERE.parent), (drafting, scratch / commit))
    np.testing.assert_equal(*rows)
    report("`emgml manifest` on 3,220 short files", commit, own, other)


def stream(_: Path, scratch: Path) -> None:
    study = emgml.simulate_study(scratch / "live", n_subjects=2, n_channels=8)
    live = emgml.train(study, causal=True).stream(
        study / "S01/maximal.csv", reference_span=(1.5, 4.5), step=0.05
    )
    signal, times = emgml.read_recording(study / "S01/trial1.csv").data, []
    for _round in range(5):
        start = time.process_time()
        for chunk in np.split(signal, signal.shape[1] // 50, axis=1):
            live.push(chunk)
        times.append(time.process_time() - start)
    work = "A stream of 8 channels at 1 kHz, 50 ms step"
    report(work, "real time", min(times), signal.shape[1] / 1000, 20)


def main() -> None:
    parts = {part.__name__: part for part in (libemg, noise, jobs, stream)}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        study = forearm(scratch).resolve()
        for name in sys.argv[1:] or parts:
            if name in parts:
                parts[name](study, scratch)
            else:
                against_commit(name, study, scratch)


if __name__ == "__main__":
    main()
