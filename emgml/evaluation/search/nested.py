"""A grid search whose reported score comes from nested folds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_regressor

from emgml.display import SIMULATED, html_view
from emgml.dsp.types import Indices
from emgml.errors import EmgmlError, counted, recorded_warnings, warn, warnings_once
from emgml.evaluation.across import add_across
from emgml.evaluation.cautions import study_marks, warn_of_study
from emgml.evaluation.fitting import Protocol, fit_folds, fit_split
from emgml.evaluation.importance import feature_importance
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.prepare import (
    PreparedStudy,
    StudyInMemory,
    extract_features,
    prepare,
)
from emgml.evaluation.result import Evaluation, condition_name, error_text, headlines, remarks
from emgml.evaluation.scoring import amplitude_control, score
from emgml.evaluation.search.checkpoint import Checkpoint
from emgml.evaluation.search.effect import about_idle_denoisers
from emgml.evaluation.search.grid import Candidate, make_candidates, make_grids
from emgml.evaluation.search.runner import Outcome, SearchJob, run_candidates
from emgml.files import PathLike, plain
from emgml.models.recipe import Recipe
from emgml.options import with_options
from emgml.study.study import Study
from emgml.tasks.statistics import ALPHA, pvalues_against_best

# A notebook shows this many candidates.
_SHOWN = 5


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
        `p_uncorrected`; `tied` where `p` is 0.05 or more; how many folds chose it; its `wavelet`,
        `level` and `rule`; and its `settings`. Under noise, `score` is the mean of `clean` and of
        a column for each condition, such as "white at 20 dB".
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
    simulated : bool
        Whether the study comes from `simulate_study`.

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
    simulated: bool = False

    @property
    def is_error(self) -> bool:
        """Whether the scores are mean absolute errors, of which the lowest is the best."""
        return not self.nested.classes if self.nested else is_regressor(self.best_pipeline)

    def to_dict(self) -> dict[str, Any]:
        """Return the nested scores and the ranking in the types that JSON holds."""
        summary = self.nested.to_dict() if self.nested else {}
        summary |= {
            "best": self.best_params,
            "recipe": self.best_recipe and self.best_recipe.to_dict(),
            "ranking": self.ranking.to_dict("records"),
            "failures": self.failures,
            "resumed": self.resumed,
            "simulated": self.simulated,
        }
        return plain(summary)

    def __repr__(self) -> str:
        best, tied = self.ranking["candidate"].iloc[0], int(self.ranking["tied"].sum()) - 1
        nested = f"Nested: {self.nested!r}" if self.nested else self._not_nested()
        return f"Best of {len(self.ranking)}: {best}; {tied} not significantly different. {nested}"

    def _not_nested(self) -> str:
        mark = f" {SIMULATED}" * self.simulated
        return f"No nested score was computed, so none can be reported.{mark}"

    def _repr_html_(self) -> str:
        top, score = self.ranking.head(_SHOWN), self.nested and self.nested.to_dict()
        text = error_text(top["score"].min()) if self.is_error else "{:.3f}".format
        title = "Mean absolute error" if self.is_error else "Balanced accuracy"
        title += ", mean of clean and noisy" * ("clean" in top)
        tied = top["tied"].map({True: "yes", False: "no"})
        rows = zip(top["candidate"], top["score"].map(text), tied, strict=True)
        failures = [f"{name}: {reason}" for name, reason in self.failures.items()]
        return html_view(
            f"Search of {counted(len(self.ranking), 'candidate')}",
            [("Nested, to be reported", "Score"), *headlines(score).items()] if score else None,
            *(remarks(score) if score else [self._not_nested()]),
            "These candidates were picked for their high rank, so their scores are optimistic.",
            [("Candidate", title, "Tied with the best"), *rows],
            notes=self.nested.notes if self.nested else failures,
        )


def _first_best(scores: np.ndarray) -> np.ndarray:
    """Return the first row with the best score in each column, rounding errors aside."""
    return scores.round(12).argmax(axis=0)


def choose_in_folds(outcomes: list[Outcome], protocol: Protocol) -> tuple[Indices, Indices]:
    """Return the candidate that each fold's training part chooses, and the predictions made so."""
    chosen = _first_best(protocol.task.sign * np.array([outcome.inner for outcome in outcomes]))
    predicted = np.zeros_like(np.asarray(outcomes[0].predicted))
    for fold, index in enumerate(chosen):
        rows = protocol.folds.of_window == fold
        predicted[:, rows] = np.asarray(outcomes[index].predicted)[:, rows]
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
            "rule": [candidate.rule for candidate in candidates],
            "settings": [candidate.settings for candidate in candidates],
        }
    )
    return table.iloc[np.argsort(-sign * means.round(12), kind="stable")]


@with_options(StudyOptions)
def search(
    study: Study | PathLike,
    recipe: Any = None,
    grid: Any = None,
    *,
    wavelets: Sequence[Any] | None = None,
    levels: Sequence[int] | None = None,
    rules: Sequence[str] | None = None,
    modes: Sequence[str] | None = None,
    noise: str | PathLike | Sequence[str | PathLike] | None = None,
    nested: bool = True,
    checkpoint: PathLike | None = None,
    importance: bool = False,
    **options: Any,
) -> SearchResult:
    """Rank the variants of a recipe or Pipeline, and score the act of choosing among them.

    emgml's own leading steps that learn nothing run once, and are shared by the candidates that
    start with them. The others are refitted in each fold. Every candidate with a denoiser is also
    tried without it.

    Parameters
    ----------
    study, recipe
        As in `evaluate`.
    grid : dict, list of dict, or path of a TOML file
        Lists of values: by dotted name for a recipe ("denoise.rule", "classifier.name"), and as
        in `GridSearchCV` for a Pipeline. A wavelet may be a family ("sym") or range ("db1-db14").
    wavelets, levels, rules, modes : sequence, optional
        For the denoiser. With no grid, wavelets, rules or modes: six common wavelets at levels 3
        to 5, or under noise three wavelets with three rules, soft and hard.
    noise : optional
        As in `evaluate`. Candidates are then ranked, and chosen in each fold, by their mean score
        over the clean windows and every condition of noise.
    nested : bool
        False gives the ranking alone, sooner, and no score fit to report.
    checkpoint : path, optional
        A folder in which finished candidates are kept, so that a search can resume.
        Candidates that hold your own code or a frozen step are not kept.
    importance : bool
        Also find which features matter to the winner.
    {options}

    Returns
    -------
    SearchResult

    See Also
    --------
    evaluate : Score one method.
    rank_wavelets : Rank wavelets by how well they denoise one recording.

    Examples
    --------
    >>> import tempfile, emgml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = emgml.simulate_study(folder, n_subjects=3)
    ...     found = emgml.search(study, wavelets=["db2"], levels=[3])
    >>> sorted(found.ranking["candidate"])
    ['no denoising', 'wavelet=db2, level=3']
    """
    settings = StudyOptions(**options)
    # Workers need not see the files: they are sent the windows.
    prepared = prepare(
        study, recipe, replace(settings, scheduler=None), features=False, noise=noise
    )
    denoising = {"wavelet": wavelets, "level": levels, "rule": rules, "mode": modes}
    grids = make_grids(prepared.method, grid, denoising, noisy=bool(prepared.noisy))
    loaded, notes = prepared.study, warn_of_study(prepared)
    protocol = Protocol.of(prepared, settings.cv, at_least=3 if nested else 2)

    with warnings_once():
        candidates = make_candidates(prepared.method, grids, loaded.fs, settings.seed)
        job = SearchJob(prepared.own.stage, protocol, nested)
        outcomes, resumed = _run(candidates, job, checkpoint, settings)
    failures = {c.name: o.error for c, o in zip(candidates, outcomes, strict=True) if o.error}
    notes += _warn_of_failures(failures, len(candidates))
    candidates = [c for c, outcome in zip(candidates, outcomes, strict=True) if not outcome.error]
    outcomes = [outcome for outcome in outcomes if not outcome.error]

    each = np.array([[*map(protocol.scores, np.asarray(o.predicted))] for o in outcomes])
    scores = each.mean(axis=1)
    with recorded_warnings():  # The search has given these warnings.
        methods = [candidate.method.steps for candidate in candidates if candidate.method]
        idle = about_idle_denoisers(methods, scores.mean(axis=1), [loaded, *prepared.noisy])
    notes += idle

    chosen, predicted = choose_in_folds(outcomes, protocol) if nested else (None, None)
    ranking = rank(candidates, scores, chosen, protocol.task.sign)
    if added := prepared.source.noise:
        names = ["clean", *(condition_name(noise.kind, db) for noise, db in added.conditions)]
        ranking[names] = each.mean(axis=2)[ranking.index]
    winner = candidates[ranking.index[0]]
    assert winner.method is not None
    evaluation = None
    if idle and not nested:  # There is no evaluation to hold the note.
        warn(idle[0])
    if chosen is not None and predicted is not None:
        again = partial(_prepare_again, prepared, settings)
        with recorded_warnings():  # The search has given these warnings.
            # The baseline follows the winner, in case the grid varies calibration or pooling.
            as_won = again(winner, features=importance, noisy=True)
            fits = fit_folds(as_won.own, protocol) if importance else []
            control = _control(again, candidates, chosen, protocol)
        evaluation = score(as_won, protocol, predicted[0], notes, settings, predicted[1:])
        evaluation.recipe, evaluation.amplitude_control = prepared.method.recipe, control
        add_across(evaluation, study, prepared, protocol, replace(settings, scheduler=None))
        if fits:
            evaluation.importance = feature_importance(as_won, protocol, fits, settings.seed)
        if isinstance(grid, str | Path):
            files = [*evaluation.origin.files, Path(grid)]
            evaluation.origin = replace(evaluation.origin, files=files)
    about = {
        "name": "search winner",
        "description": f"Best of {len(candidates)} candidates: {winner.name}",
        "chosen_on": study_marks(loaded),
    }
    return SearchResult(
        nested=evaluation,
        ranking=ranking.reset_index(drop=True),
        subject_scores=pd.DataFrame(
            scores[ranking.index], ranking["candidate"], protocol.names(loaded)
        ),
        failures=failures,
        best_params=winner.settings,
        best_pipeline=winner.estimator,
        best_recipe=winner.method.recipe and winner.method.recipe.updated(about),
        resumed=resumed,
        simulated=loaded.origin.simulated,
    )


def _run(
    candidates: list[Candidate], job: SearchJob, folder: PathLike | None, options: StudyOptions
) -> tuple[list[Outcome], int]:
    """Return every candidate's outcome, and how many came from the checkpoint."""
    store = None if folder is None else Checkpoint(folder, job, [c.estimator for c in candidates])
    outcomes = store.load() if store else {}
    resumed = len(outcomes)
    outcomes |= {i: Outcome(error=c.error) for i, c in enumerate(candidates) if c.error}
    pending = {
        i: c.method.steps for i, c in enumerate(candidates) if c.method and i not in outcomes
    }
    are_recipes = all(c.method.recipe for c in candidates if c.method)
    options.report("Searching", len(outcomes), len(candidates))
    for index, outcome in run_candidates(job, pending, options.workers(own_code=are_recipes)):
        outcomes[index] = outcome
        if store:
            store.save(index, outcome)
        options.report("Searching", len(outcomes), len(candidates))
    return [outcomes[index] for index in range(len(candidates))], resumed


def _prepare_again(
    prepared: PreparedStudy,
    options: StudyOptions,
    candidate: Candidate,
    *,
    features: bool = True,
    noisy: bool = False,
) -> PreparedStudy:
    assert candidate.method is not None
    source = StudyInMemory(prepared.study, calibrate=candidate.method.uses_reference)
    if noisy:
        source.noise, source.noisy = prepared.source.noise, prepared.noisy
    return extract_features(
        source, prepared.task_name, candidate.method, options, features=features
    )


def _control(
    again: Callable[[Candidate], PreparedStudy],
    candidates: list[Candidate],
    chosen: np.ndarray,
    protocol: Protocol,
) -> dict[str, float] | None:
    """Return the amplitude control of a search on fatigue, with each fold's own choice."""
    fitted = []
    for index in np.unique(chosen) if protocol.task.fresh else ():
        one, folds = again(candidates[index]), np.flatnonzero(chosen == index).tolist()
        fitted.append((one, [fit_split((one.own, protocol), [fold]) for fold in folds]))
    return amplitude_control(fitted, protocol)


def _warn_of_failures(failures: dict[str, str], n_candidates: int) -> list[str]:
    if not failures:
        return []
    name, reason = next(iter(failures.items()))
    if n_candidates - len(failures) < 2:
        raise EmgmlError(f"Too many candidates failed to compare any. The first, {name}: {reason}")
    text = f"{len(failures)} of {n_candidates} candidates failed. The first, {name}: {reason}"
    warn(text)
    return [text]
