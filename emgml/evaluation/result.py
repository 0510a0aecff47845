"""The outcome of a cross-validation."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from emgml.errors import counted
from emgml.files import plain
from emgml.models.recipe import Recipe
from emgml.study.study import Origin

_OF_CLASSES = "balanced_accuracy chance vote_accuracy level_error classes"
_OF_NUMBERS = "mae rmse r2 constant coverage target unit"


@dataclass(eq=False, repr=False, kw_only=True)
class Evaluation:
    """Cross-validated scores. Each is taken within a subject, then averaged over subjects.

    The attributes that a task does not have are None.

    Attributes
    ----------
    balanced_accuracy : float
        The headline for classes: per window, with every class of a subject weighing the same.
    mae : float
        The headline for force: the mean absolute error per window, in `unit`.
    interval : (float, float) or None
        The headline's 95% interval over subjects; None with one subject.
    chance, constant : float
        The headline of the best constant answer: for classes, and for force.
    baseline : float
        The headline of RMS alone (LDA, or for force a line), with the same filters, folds,
        calibration and given segments.
    verdict : str
        In words: whether the headline is clearly better than those two.
    subjects, baseline_subjects : dict of str to float
        Each subject's headline, and each one's baseline.
    vote_accuracy : float
        The balanced accuracy when the windows of each segment vote.
    level_error : float or None
        The mean error in levels, if there are three or more and their names give an order.
    confusion : DataFrame
        Windows by true class (rows) and predicted class (columns).
    amplitude_control : dict or None
        For fatigue: the share of fresh windows that are called fatigued at `half` their size, at
        the `same` size and at `twice` their size, without adapting.
    rmse, r2 : float
        For force: the root mean square error, and the share of the variance over all subjects
        that is explained, with every subject weighing the same.
    coverage : float or None
        For force: how often a 90% interval, made from the other subjects' errors, holds the value.
    target, unit : str
        For force: what was estimated, and in what.
    adapt, unadapted, unadapted_subjects
        How many segments of each class were given; and the headline on the same windows without
        adapting, in all and for each subject.
    predictions : DataFrame
        `Study.metadata` of the scored windows, with `fold` and `predicted`; for force, also the
        true `value`.
    importance : DataFrame or None
        If asked for: each feature's headline `alone`, and the `drop` (for force, the rise in the
        error) when it is shuffled.
    quality : DataFrame
        `Study.quality`.
    notes : list of str
        What a reader of the score should know.
    recipe : Recipe or None
        The recipe as it was run; None for a scikit-learn estimator.
    estimator
        The method as a scikit-learn estimator, unfitted.
    classes, cv, calibrated, seed
        The labels in order, what was held out, whether references were used, and the seed.
    origin
        For emgml's own use. What it holds may change.

    See Also
    --------
    evaluate : Make one; with an example.
    write_report : Write it as a page and tables.
    """

    interval: tuple[float, float] | None
    baseline: float
    verdict: str
    subjects: dict[str, float]
    baseline_subjects: dict[str, float]
    predictions: pd.DataFrame
    quality: pd.DataFrame
    notes: list[str]
    recipe: Recipe | None
    estimator: Any
    cv: str
    calibrated: bool
    seed: int
    origin: Origin
    importance: pd.DataFrame | None = None
    # Each task fills in its own of these.
    balanced_accuracy: Any = None
    chance: Any = None
    vote_accuracy: Any = None
    level_error: float | None = None
    classes: list[str] = field(default_factory=list)
    confusion: Any = None
    amplitude_control: dict[str, float] | None = None
    mae: Any = None
    constant: Any = None
    rmse: Any = None
    r2: Any = None
    coverage: float | None = None
    target: str | None = None
    unit: str | None = None
    adapt: int = 0
    unadapted: float | None = None
    unadapted_subjects: dict[str, float] | None = None

    @property
    def n_windows(self) -> int:
        """How many windows were scored."""
        return len(self.predictions)

    def to_dict(self) -> dict[str, Any]:
        """Return the scores and settings in the types that JSON holds."""
        names = _OF_CLASSES if self.classes else _OF_NUMBERS
        names += " interval baseline verdict subjects baseline_subjects n_windows"
        names += " adapt unadapted unadapted_subjects" * bool(self.adapt)
        names += " amplitude_control" * bool(self.amplitude_control)
        summary = {
            name: getattr(self, name) for name in f"{names} cv calibrated seed notes".split()
        }
        montage, windowing = self.origin.montage, self.origin.windowing
        summary |= {"confusion": self.confusion.to_numpy()} if self.classes else {}
        summary |= {
            "fs": montage.fs,
            "channels": montage.channels,
            "window": windowing.window,
            "step": windowing.step or windowing.window,
            "causal": windowing.causal,
            "recipe": self.recipe and self.recipe.to_dict(),
        }
        return plain(summary)

    def __repr__(self) -> str:
        scores = "; ".join(f"{name} {text}" for name, text in headlines(self.to_dict()).items())
        return (
            f"{scores}. {self.n_windows} windows of {counted(len(self.subjects), 'subject')}, "
            f"holding out whole {self.cv}s. {self.verdict}"
        )


def headlines(score: dict[str, Any]) -> dict[str, str]:
    """Return the main figures of `Evaluation.to_dict` as text, by their names in words."""
    is_force = "mae" in score
    number = ("{:.3g}" if is_force else "{:.3f}").format
    ends = score["interval"]
    span = f" (95% interval {number(ends[0])} to {number(ends[1])})" if ends else ""
    if is_force:
        headline = f"{number(score['mae'])} {score['unit']}".strip().replace(" %", "%")
        lines = {"Mean absolute error": headline + span}
    else:
        lines = {"Balanced accuracy": number(score["balanced_accuracy"]) + span}
    others = {
        "unadapted": "Without adapting",
        "chance": "Chance",
        "constant": "Best constant",
        "baseline": "RMS-only baseline",
    }
    return lines | {title: number(score[key]) for key, title in others.items() if key in score}
