"""A grid search whose reported score comes from nested folds."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sklearn

from emgml.errors import EmgmlError
from emgml.evaluation.candidates import Candidate, make_candidates, make_grids
from emgml.evaluation.checkpoint import Checkpoint
from emgml.evaluation.fingerprint import fingerprint
from emgml.evaluation.fitting import Targets
from emgml.evaluation.folds import PROTOCOLS, make_folds
from emgml.evaluation.importance import feature_importance
from emgml.evaluation.runner import Job, Outcome, run_candidates
from emgml.evaluation.selection import SearchResult, choose_in_folds, rank
from emgml.evaluation.setup import Setup
from emgml.evaluation.stages import flatten, run_fixed, uses_reference
from emgml.files import PathLike
from emgml.options import choose, job_count
from emgml.study.loading import Progress
from emgml.study.referenced import ReferencedWindows
from emgml.study.study import Study
from emgml.version import __version__


def search(
    study: Study | PathLike,
    recipe: Any = None,
    grid: Any = None,
    *,
    wavelets: Sequence[Any] | None = None,
    levels: Sequence[int] | None = None,
    nested: bool = True,
    checkpoint: PathLike | None = None,
    scheduler: str | None = None,
    task: str = "level",
    window: float | None = None,
    step: float | None = None,
    cv: str = "subject",
    calibrate: bool = True,
    active: bool = False,
    fs: float | None = None,
    channels: Sequence[str] | None = None,
    importance: bool = False,
    jobs: int = 1,
    seed: int = 0,
    progress: Progress | None = None,
) -> SearchResult:
    """Rank the variants of a recipe or Pipeline, and score the act of choosing among them.

    Leading steps that learn nothing run once, and are shared by the candidates that start with
    them. The others are refitted in each fold. Every candidate with a denoiser is also tried
    without it. Arguments not described here are those of `evaluate`.

    Parameters
    ----------
    grid : dict, list of dict, or path of a TOML file
        Lists of values: by dotted name for a recipe ("denoise.rule", "classifier.name"), and as
        in `GridSearchCV` for a Pipeline. A wavelet may be a family ("sym") or range ("db1-db14").
    wavelets, levels : sequence, optional
        For the denoiser. With no grid and no wavelets: six common ones, at levels 3 to 5.
    nested : bool
        False gives the ranking alone, sooner, and no score fit to report.
    checkpoint : path, optional
        A folder in which finished candidates are kept, so that a search can resume.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers have emgml installed.

    Returns
    -------
    SearchResult
    """
    choose("cv", cv, PROTOCOLS)
    jobs = job_count(jobs)
    setup = Setup.of(study, recipe, task, window, step, active, calibrate, seed)
    grids = make_grids(setup, grid, wavelets, levels)
    loaded = setup.load(study, fs=fs, channels=channels, progress=progress)
    targets = Targets.of(loaded, make_folds(loaded, cv, at_least=3 if nested else 2))
    candidates = make_candidates(setup, grids, loaded.fs)
    job = Job(setup.data(loaded), targets, {}, nested)
    outcomes, resumed = _run(candidates, job, checkpoint, jobs, scheduler, progress)
    failures = {c.name: o.error for c, o in zip(candidates, outcomes, strict=True) if o.error}
    _report_failures(setup, failures, len(candidates))
    candidates = [c for c, outcome in zip(candidates, outcomes, strict=True) if not outcome.error]
    outcomes = [outcome for outcome in outcomes if not outcome.error]

    scores = np.array([targets.scores(np.asarray(outcome.predicted)) for outcome in outcomes])
    chosen, predicted = choose_in_folds(outcomes, targets) if nested else (None, None)
    ranking = rank(candidates, scores, chosen)
    winner = candidates[ranking.index[0]]
    best_recipe = winner.recipe and winner.recipe.updated(
        {
            "name": "search winner",
            "description": f"Best of {len(candidates)} candidates: {winner.name}",
            "chosen_on": loaded._signature,
        }
    )
    evaluation = None
    if predicted is not None:
        table = None
        if importance:
            steps, data = run_fixed(flatten(winner.estimator), job.data)
            table = feature_importance(steps, data, targets, setup.seed)
        # The baseline follows the winner, in case the grid varies calibration or pooling.
        as_won = replace(setup, calibrate=setup.calibrate and uses_reference(winner.estimator))
        evaluation = as_won.result(loaded, targets, predicted, winner.estimator, table)
        evaluation._files += [Path(grid)] if isinstance(grid, str | Path) else []
    return SearchResult(
        nested=evaluation,
        ranking=ranking.reset_index(drop=True),
        subject_scores=pd.DataFrame(
            scores[ranking.index], ranking["candidate"], np.unique(loaded.groups)
        ),
        failures=failures,
        best_params=winner.settings,
        best_pipeline=winner.estimator,
        best_recipe=best_recipe,
        _resumed=resumed,
    )


def _run(
    candidates: list[Candidate],
    job: Job,
    folder: PathLike | None,
    jobs: int,
    scheduler: str | None,
    progress: Progress | None,
) -> tuple[list[Outcome], int]:
    """Return every candidate's outcome, and how many came from the checkpoint."""
    store = None if folder is None else Checkpoint(folder, _data_key(job))
    keys = [fingerprint(candidate.estimator) for candidate in candidates] if store else []
    outcomes = store.load(keys) if store else {}
    resumed = len(outcomes)
    outcomes |= {i: Outcome(None, None, c.error) for i, c in enumerate(candidates) if c.error}
    pending = {i: flatten(c.estimator) for i, c in enumerate(candidates) if i not in outcomes}
    warned: dict[tuple[str, type[Warning]], None] = {}
    if progress:
        progress("Searching", len(outcomes), len(candidates))
    for index, outcome in run_candidates(
        replace(job, pending=pending), jobs=jobs, scheduler=scheduler
    ):
        outcomes[index] = outcome
        warned |= dict.fromkeys(outcome.warned)
        if store:
            store.save(keys[index], outcome)
        if progress:
            progress("Searching", len(outcomes), len(candidates))
    for message, category in warned:
        warnings.warn(message, category, stacklevel=3)
    return [outcomes[index] for index in range(len(candidates))], resumed


def _data_key(job: Job) -> str:
    values, targets = job.data.values, job.targets
    arrays = vars(values) if isinstance(values, ReferencedWindows) else values
    labels = [targets.labels, targets.subjects, targets.folds.of_window]
    return fingerprint([arrays, labels, job.nested, __version__, sklearn.__version__])


def _report_failures(setup: Setup, failures: dict[str, str], n_candidates: int) -> None:
    if not failures:
        return
    name, reason = next(iter(failures.items()))
    if n_candidates - len(failures) < 2:
        raise EmgmlError(f"Too many candidates failed to compare any. The first, {name}: {reason}")
    text = f"{len(failures)} of {n_candidates} candidates failed. The first, {name}: {reason}"
    setup.caution(text)
