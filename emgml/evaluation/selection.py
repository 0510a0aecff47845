"""What a search found: the ranking, and the honest score of choosing from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emgml.dsp.types import Indices
from emgml.evaluation.candidates import Candidate
from emgml.evaluation.folds import Targets
from emgml.evaluation.result import Evaluation
from emgml.evaluation.runner import Outcome
from emgml.files import plain
from emgml.models.recipe import Recipe
from emgml.tasks.statistics import ALPHA, pvalues_against_best


@dataclass(eq=False, repr=False)
class SearchResult:
    """The outcome of `search`.

    Attributes
    ----------
    nested : Evaluation or None
        The score of the whole selection: each fold is predicted by the candidate that won on the
        other folds alone. This is the one to report. None if `nested=False`.
    ranking : DataFrame
        A row for each candidate that ran, best first: `candidate`; `score`, which is optimistic
        in the top rows; `p` against the best, by a paired t-test over subjects, corrected for
        every pair of candidates because the best was picked from them all;
        `p_uncorrected`; `tied` where `p` is 0.05 or more; how many folds chose it; its `wavelet`
        and `level`; and its `settings`.
    subject_scores : DataFrame
        Each candidate's score for each subject, in the same order.
    failures : dict of str to str
        The candidates that failed, with the reason.
    best_params : dict
        The winner's settings.
    best_pipeline : estimator
        The winner, unfitted.
    best_recipe : Recipe or None
        The winner, if a recipe was searched.
    resumed : int
        How many candidates were taken from the checkpoint.

    See Also
    --------
    search : Make one; with an example.
    plot_search : Draw the ranking.
    """

    nested: Evaluation | None
    ranking: pd.DataFrame
    subject_scores: pd.DataFrame
    failures: dict[str, str]
    best_params: dict[str, Any]
    best_pipeline: Any
    best_recipe: Recipe | None
    resumed: int

    def to_dict(self) -> dict[str, Any]:
        """Return the nested scores and the ranking in the types that JSON holds."""
        summary = self.nested.to_dict() if self.nested else {}
        summary |= {
            "best": self.best_params,
            "recipe": self.best_recipe and self.best_recipe.to_dict(),
            "ranking": self.ranking.to_dict("records"),
            "failures": self.failures,
            "resumed": self.resumed,
        }
        return plain(summary)

    def __repr__(self) -> str:
        best, tied = self.ranking["candidate"].iloc[0], int(self.ranking["tied"].sum()) - 1
        nested = f"Nested: {self.nested!r}" if self.nested else "No nested score was computed."
        return f"Best of {len(self.ranking)}: {best}; {tied} not significantly different. {nested}"


def _first_best(scores: np.ndarray) -> np.ndarray:
    """Return the first row with the best score in each column, rounding errors aside."""
    return scores.round(12).argmax(axis=0)


def choose_in_folds(outcomes: list[Outcome], targets: Targets) -> tuple[Indices, Indices]:
    """Return the candidate that each fold's training part chooses, and the predictions made so."""
    chosen = _first_best(targets.task.sign * np.array([outcome.inner for outcome in outcomes]))
    predicted = np.zeros_like(targets.truth)
    for fold, index in enumerate(chosen):
        rows = targets.folds.of_window == fold
        predicted[rows] = np.asarray(outcomes[index].predicted)[rows]
    return chosen, predicted


def rank(
    candidates: list[Candidate], scores: np.ndarray, chosen: Indices | None, sign: int
) -> pd.DataFrame:
    """Return the ranking, indexed by position in `candidates`, from each one's subject scores."""
    means = scores.mean(axis=1)
    pvalues, uncorrected = pvalues_against_best(scores, int(_first_best(sign * means)))
    wavelets, levels = zip(*(candidate.place for candidate in candidates), strict=True)
    table = pd.DataFrame(
        {
            "candidate": [candidate.name for candidate in candidates],
            "score": means,
            "p": pvalues,
            "p_uncorrected": uncorrected,
            "tied": pvalues >= ALPHA,
            "folds_chosen": 0 if chosen is None else np.bincount(chosen, minlength=len(means)),
            "wavelet": wavelets,
            "level": pd.Series(levels, dtype=object),
            "settings": [candidate.settings for candidate in candidates],
        }
    )
    return table.iloc[np.argsort(-sign * means.round(12), kind="stable")]
