"""The outcome of a cross-validation."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from emgml.errors import counted
from emgml.files import plain
from emgml.models.recipe import Recipe
from emgml.study.study import Origin


@dataclass(eq=False, repr=False, kw_only=True)
class Evaluation:
    """Cross-validated scores. Each is taken within a subject, then averaged over subjects.

    Attributes
    ----------
    balanced_accuracy : float
        The headline: per window, with every class of a subject weighing the same.
    interval : (float, float) or None
        Its 95% interval over subjects; None with one subject.
    chance, baseline : float
        The score of the best constant answer, and of LDA on RMS alone with the same filters,
        folds and calibration.
    subjects, baseline_subjects : dict of str to float
        Each subject's score, and each one's baseline.
    vote_accuracy : float
        The balanced accuracy when the windows of each segment vote.
    level_error : float or None
        The mean error in levels, if there are three or more and their names give an order.
    confusion : DataFrame
        Windows by true class (rows) and predicted class (columns).
    predictions : DataFrame
        `Study.metadata` with each window's `fold` and `predicted` label.
    importance : DataFrame or None
        If asked for: each feature's score `alone`, and the `drop` in score when it is shuffled.
    quality : DataFrame
        `Study.quality`.
    notes : list of str
        What a reader of the score should know.
    recipe : Recipe or None
        The recipe as it was run; None for a scikit-learn estimator.
    classes, cv, calibrated, seed
        The labels in order, what was held out, whether references were used, and the seed.
    verdict : str
        In words: whether the score is clearly above chance, and above the baseline.
    estimator
        The method as a scikit-learn estimator, unfitted.
    origin
        For emgml's own use. What it holds may change.
    """

    balanced_accuracy: float
    interval: tuple[float, float] | None
    chance: float
    baseline: float
    subjects: dict[str, float]
    baseline_subjects: dict[str, float]
    vote_accuracy: float
    level_error: float | None
    confusion: pd.DataFrame
    predictions: pd.DataFrame
    importance: pd.DataFrame | None = None
    quality: pd.DataFrame
    notes: list[str]
    recipe: Recipe | None
    classes: list[str]
    cv: str
    calibrated: bool
    seed: int
    verdict: str
    estimator: Any
    origin: Origin

    @property
    def n_windows(self) -> int:
        """How many windows were scored."""
        return len(self.predictions)

    def to_dict(self) -> dict[str, Any]:
        """Return the scores and settings in the types that JSON holds."""
        names = (
            "balanced_accuracy interval chance baseline subjects baseline_subjects n_windows "
            "vote_accuracy level_error classes cv calibrated seed notes verdict"
        )
        summary = {name: getattr(self, name) for name in names.split()}
        summary |= {
            "confusion": self.confusion.to_numpy(),
            "fs": self.origin.montage.fs,
            "channels": self.origin.montage.channels,
            "window": self.origin.windowing.window,
            "step": self.origin.windowing.step or self.origin.windowing.window,
            "recipe": self.recipe and self.recipe.to_dict(),
        }
        return plain(summary)

    def __repr__(self) -> str:
        span = " (95% interval {:.3f} to {:.3f})".format(*self.interval) if self.interval else ""
        return (
            f"Balanced accuracy {self.balanced_accuracy:.3f}{span}; chance {self.chance:.3f}; "
            f"RMS alone {self.baseline:.3f}. {self.n_windows} windows of "
            f"{counted(len(self.subjects), 'subject')}, holding out whole {self.cv}s. "
            f"{self.verdict}"
        )
