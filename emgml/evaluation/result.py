"""The outcome of a cross-validation."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgml.dsp.types import Indices
from emgml.evaluation import metrics
from emgml.evaluation.fitting import Targets
from emgml.files import plain
from emgml.models.recipe import Recipe
from emgml.segments.windowing import Windowing
from emgml.study.labels import order_labels
from emgml.study.montage import Montage
from emgml.study.study import Study


@dataclass(eq=False, repr=False)
class Evaluation:
    """Cross-validated scores. Each is taken within a subject, then averaged over subjects.

    Attributes
    ----------
    balanced_accuracy : float
        The headline: per window, with every class of a subject weighing the same.
    interval : (float, float) or None
        Its 95% interval over subjects; None with one subject.
    chance, baseline : float
        The score of guessing, and of LDA on RMS alone with the same folds and calibration.
    subjects, baseline_subjects : dict of str to float
        Each subject's score, and each one's baseline.
    vote_accuracy : float
        The balanced accuracy when the windows of each stretch vote.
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
    importance: pd.DataFrame | None
    quality: pd.DataFrame
    notes: list[str]
    recipe: Recipe | None
    classes: list[str]
    cv: str
    calibrated: bool
    seed: int
    _estimator: Any
    _montage: Montage
    _windowing: Windowing
    _files: list[Path]

    @property
    def n_windows(self) -> int:
        """How many windows were scored."""
        return len(self.predictions)

    def to_dict(self) -> dict[str, Any]:
        """Return the scores and settings in the types that JSON holds."""
        names = (
            "balanced_accuracy interval chance baseline subjects baseline_subjects n_windows "
            "vote_accuracy level_error classes cv calibrated seed notes"
        )
        summary = {name: getattr(self, name) for name in names.split()}
        summary |= {
            "confusion": self.confusion.to_numpy(),
            "fs": self._montage.fs,
            "channels": self._montage.channels,
            "window": self._windowing.window,
            "step": self._windowing.step or self._windowing.window,
            "recipe": self.recipe and self.recipe.to_dict(),
        }
        return plain(summary)

    def __repr__(self) -> str:
        span = " (95% interval {:.3f} to {:.3f})".format(*self.interval) if self.interval else ""
        return (
            f"Balanced accuracy {self.balanced_accuracy:.3f}{span}; chance {self.chance:.3f}; "
            f"RMS alone {self.baseline:.3f}. {self.n_windows} windows of {len(self.subjects)} "
            f"subject(s), holding out whole {self.cv}s."
        )


def score(study: Study, targets: Targets, predicted: Indices, baseline: Indices) -> dict[str, Any]:
    """Return the fields of `Evaluation` that follow from a study and the held-out predictions."""
    names = np.unique(study.groups).tolist()
    scores, baselines = targets.scores(predicted), targets.scores(baseline)
    truth, subjects, classes = targets.truth, targets.subjects, targets.classes
    stretches = study.metadata["stretch"].to_numpy()
    distance = metrics.subject_means(np.abs(predicted - truth), truth, subjects)
    has_levels = len(classes) > 2 and order_labels(classes)[1]
    return {
        "balanced_accuracy": float(scores.mean()),
        "interval": metrics.interval(scores),
        "chance": 1 / len(classes),
        "baseline": float(baselines.mean()),
        "subjects": dict(zip(names, scores.tolist(), strict=True)),
        "baseline_subjects": dict(zip(names, baselines.tolist(), strict=True)),
        "vote_accuracy": float(metrics.vote_scores(truth, predicted, subjects, stretches).mean()),
        "level_error": float(distance.mean()) if has_levels else None,
        "confusion": metrics.confusion(truth, predicted, classes),
        "predictions": study.metadata.assign(
            label=study.y, fold=targets.folds.of_window, predicted=np.array(classes)[predicted]
        ),
        "quality": study.quality,
        "classes": classes,
        "cv": targets.folds.protocol,
        "_montage": study._montage,
        "_windowing": study._windowing,
    }
