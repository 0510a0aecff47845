"""A small simulated study on disk, which shows the study format."""

import io
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.files import RECEIPT, PathLike, atomic_path, checksum, print_csv
from emgml.options import choose, sampling_rate, whole_number
from emgml.simulation.signals import simulate_emg

_OWN_NAME = re.compile(r"manifest\.csv|S\d+/\w+\.csv")
_HEADER = ("path", "subject", "session", "label", "role", "start", "stop")
_LEVELS = {"low": 0.27, "medium": 0.42, "high": 0.65}
_COURSE_RATE = 50
_REST = 1.0
_RAMP = 0.3


class _RecordingPlan(NamedTuple):
    """One recording's plan. A span is (label, start, stop); a reference has no label."""

    name: str
    times: Floats
    force: Floats
    fatigue: Floats | float
    spans: list[tuple[str, float, float]]


def simulate_study(
    folder: PathLike,
    *,
    task: str = "level",
    n_subjects: int = 6,
    n_channels: int = 2,
    fs: float = 1000,
    seed: int = 0,
) -> Path:
    """Write a simulated study: `manifest.csv`, and CSV recordings in a folder for each subject.

    People differ in gain and tissue, miss their target forces and tire at their own pace, so the
    classes overlap. Recordings have rest at both ends, an offset, noise, hum and motion artefact.

    Parameters
    ----------
    folder : path
        A new or empty folder, or a study that this function wrote, which is replaced. No other
        file, and none that has been edited since, is ever overwritten.
    task : {"level", "fatigue", "force"}
        "level": for each subject a maximal contraction as the reference, and three trials of a
        low, a medium and a high hold in random order. "fatigue": two long holds, each a session
        whose first seconds are the reference, with a fresh and a fatigued segment. "force": as
        "level", with a column `Force` in each recording.
    n_subjects, n_channels : int
        How many people, and channels for each.
    fs : float
        Sampling rate in hertz.
    seed : int
        The same seed gives the same files; another gives other people.

    Returns
    -------
    Path
        The folder.

    See Also
    --------
    simulate_emg : One simulated signal.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = simulate_study(folder, n_subjects=1)
    ...     print(*(study / "manifest.csv").read_text().splitlines()[:2], sep="\\n")
    path,subject,session,label,role,start,stop
    S01/maximal.csv,S01,day1,,reference,1.5,4.5
    """
    folder = Path(folder)
    task = choose("task", task, _PLANS)
    n_subjects = whole_number("n_subjects", n_subjects)
    seed = whole_number("seed", seed, minimum=0)
    fs = sampling_rate(fs)
    earlier = _earlier_files(folder)

    files: dict[str, bytes] = {}
    rows = []
    for number, rng in enumerate(np.random.default_rng(seed).spawn(n_subjects), start=1):
        subject, person = f"S{number:02d}", int(rng.integers(2**31))
        for trial_seed, (session, trial) in enumerate(_PLANS[task](rng)):
            force = np.clip(trial.force * _unsteadiness(trial.times, rng), 0, 1)
            signal = simulate_emg(
                force=force,
                fatigue=trial.fatigue,
                duration=trial.times[-1],
                fs=fs,
                n_channels=n_channels,
                subject=person,
                seed=trial_seed,
                noise=rng.uniform(0.003, 0.007),
                mains=rng.uniform(0.001, 0.004) if fs > 100 else 0,
                artefact=rng.uniform(0.002, 0.008),
            ).signal
            path = f"{subject}/{trial.name}.csv"
            signal = signal + rng.normal(0, 0.05, (len(signal), 1))
            columns = {f"EMG{i + 1} (mV)": channel for i, channel in enumerate(signal)}
            if task == "force":
                # Each person has their own strength, and their sensor its own zero.
                zero, strength = np.random.default_rng(person).uniform([-10, 200], [10, 500])
                times = np.arange(signal.shape[1]) / fs
                columns["Force (N)"] = zero + strength * np.interp(times, trial.times, force)
            files[path] = _as_csv(columns, fs)
            rows += [
                (path, subject, session, label, "" if label else "reference", start, stop)
                for label, start, stop in trial.spans
            ]
    manifest = io.StringIO()
    print_csv(manifest, _HEADER, rows)
    files["manifest.csv"] = manifest.getvalue().encode()
    _replace(folder, earlier, files)
    return folder


def _holds(forces: list[float], length: float) -> tuple[Floats, Floats, list[tuple[float, float]]]:
    """Return times, the force of holds with rest around each, and the steady part of each."""
    duration = _REST + len(forces) * (length + _REST)
    times = np.linspace(0, duration, round(duration * _COURSE_RATE) + 1)
    course = np.zeros_like(times)
    steady = []
    for i, force in enumerate(forces):
        start = _REST + i * (length + _REST)
        course += force * np.clip(np.minimum(times - start, start + length - times) / _RAMP, 0, 1)
        steady.append((start + 0.5, start + length - 0.5))
    return times, course, steady


def _unsteadiness(times: Floats, rng: np.random.Generator) -> Floats:
    """Return a factor near 1 that wanders from second to second."""
    knots = np.arange(0, times[-1] + 1)
    return np.interp(times, knots, rng.lognormal(0, 0.1, len(knots)))


def _level_trials(rng: np.random.Generator) -> Iterator[tuple[str, _RecordingPlan]]:
    times, force, steady = _holds([rng.uniform(0.85, 1.0)], 4.0)
    yield "day1", _RecordingPlan("maximal", times, force, 0.0, [("", *steady[0])])
    habit = rng.lognormal(0, 0.08)
    for number in (1, 2, 3):
        labels = rng.permutation(list(_LEVELS)).tolist()
        forces = [_LEVELS[label] * habit * rng.lognormal(0, 0.17) for label in labels]
        times, force, steady = _holds(forces, 4.0)
        spans = [(label, *span) for label, span in zip(labels, steady, strict=True)]
        yield "day1", _RecordingPlan(f"trial{number}", times, force, 0.0, spans)


def _fatigue_trials(rng: np.random.Generator) -> Iterator[tuple[str, _RecordingPlan]]:
    pace = rng.uniform(0.15, 0.5)
    for number in (1, 2):
        times, force, [(start, stop)] = _holds([rng.uniform(0.35, 0.55)], 28.0)
        progress = np.clip((times - start) / (stop - start), 0, 1)
        fatigue = np.minimum(progress * pace * rng.lognormal(0, 0.15), 1)
        spans = [("", start, start + 3), ("fresh", start + 3, start + 11)]
        spans.append(("fatigued", stop - 8, stop))
        yield f"day{number}", _RecordingPlan(f"hold{number}", times, force, fatigue, spans)


_PLANS = {"level": _level_trials, "fatigue": _fatigue_trials, "force": _level_trials}


def _as_csv(columns: dict[str, Floats], fs: float) -> bytes:
    signal = np.array(list(columns.values()))
    n_channels, n_times = signal.shape
    header = ",".join(["time (s)", *columns])
    table = np.vstack([np.arange(n_times) / fs, signal]).T
    line = "%.6f" + ",%.4f" * n_channels + "\n"
    return (header + "\n" + line * n_times % tuple(table.ravel().tolist())).encode()


def _earlier_files(folder: Path) -> set[str]:
    """Return the files that an earlier call left in `folder`; refuse a folder of anything else."""
    remedy = "Choose a new or empty folder for the simulated study."
    try:
        if not folder.exists() or not any(folder.iterdir()):
            return set()
        receipt = json.loads((folder / RECEIPT).read_bytes())
        found = {
            name: checksum((folder / name).read_bytes())
            for name in receipt.keys()  # noqa: SIM118 (anything but a dict must fail here)
            if _OWN_NAME.fullmatch(name) and (folder / name).exists()
        }
    except (OSError, ValueError, AttributeError):
        raise EmgmlError(f"{folder} exists and is not a simulated study. {remedy}") from None
    for name, actual in found.items():
        if actual != receipt[name]:
            raise EmgmlError(f"{folder / name} has been changed since it was simulated. {remedy}")
    return set(found)


def _replace(folder: Path, earlier: set[str], files: dict[str, bytes]) -> None:
    for name in files.keys() - earlier:
        if (folder / name).exists():
            raise EmgmlError(
                f"{folder / name} is not part of the simulated study and would be overwritten. "
                "Move it, or choose a new or empty folder."
            )
    receipt = json.dumps({name: checksum(content) for name, content in files.items()}, indent=1)
    # Old files go first and the receipt comes next, so an interrupted call can be repeated.
    with atomic_path(folder / RECEIPT) as temporary:
        temporary.write_text(receipt, encoding="utf-8")
        for name in earlier:
            (folder / name).unlink()
        for parent in {(folder / name).parent for name in earlier} - {folder}:
            if not any(parent.iterdir()):
                parent.rmdir()
    for name, content in files.items():
        with atomic_path(folder / name) as temporary:
            temporary.write_bytes(content)
