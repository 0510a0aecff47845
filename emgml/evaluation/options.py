"""The options that `evaluate`, `search` and `train` share."""

from collections.abc import Sequence
from dataclasses import dataclass

from emgml.display import progress_of
from emgml.evaluation.splits import PROTOCOLS
from emgml.options import choose, job_count, whole_number
from emgml.tasks.task import TASK_NAMES
from emgml.workers import Progress, Workers


@dataclass
class StudyOptions:
    """How a study is read and cross-validated.

    Parameters
    ----------
    task : {"level", "fatigue", "force"}, optional
        Picks the default recipe and window (1 s for fatigue, else 0.5 s). "force" estimates a
        number. By default "level", or "force" if there is a `target`.
    window, step : float, optional
        Seconds. The step defaults to the window.
    cv : {"subject", "session", "recording", "within"}
        What is held out whole: each subject in turn, or sessions or recordings in up to ten folds.
        With "within", each session trains its own model and holds out one repetition at a time.
        A recipe then uses no reference, and the default for level and force is "personal".
    calibrate : bool
        Use the reference rows, if the study has any.
    target, causal, heartbeat, active, rest, fs, channels
        As in `load_study`.
    jobs : int
        Processes to use; -1 for every core.
    scheduler : str, optional
        The address of a Dask scheduler. Its workers must have emgml, and see the same files.
    seed : int
        Seed of everything random.
    progress : bool or callable, optional
        True shows a bar. A function is called with (stage, done, total).
    """

    task: str | None = None
    target: str | None = None
    window: float | None = None
    step: float | None = None
    cv: str = "subject"
    calibrate: bool = True
    causal: bool = False
    heartbeat: bool = False
    active: bool = False
    rest: str | None = None
    fs: float | None = None
    channels: Sequence[str] | None = None
    jobs: int = 1
    scheduler: str | None = None
    seed: int = 0
    progress: Progress | bool | None = None

    def __post_init__(self) -> None:
        self.task = self.task and choose("task", self.task, TASK_NAMES)
        self.cv = choose("cv", self.cv, PROTOCOLS)
        self.jobs = job_count(self.jobs)
        self.seed = whole_number("seed", self.seed, minimum=0)

    def workers(self, *, own_code: bool = False) -> Workers:
        """Return where the work runs."""
        return Workers(self.jobs, self.scheduler, own_code)

    def report(self, stage: str, done: int, total: int) -> None:
        """Pass on the progress, if it was asked for."""
        if progress := progress_of(self.progress):
            progress(stage, done, total)
