"""From held-out predictions to an `Evaluation`."""

from dataclasses import replace

import numpy as np

from emgml.dsp.types import Floats
from emgml.evaluation.describing import Described
from emgml.evaluation.folds import Targets, fit_folds, joined
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.result import Evaluation
from emgml.tasks.statistics import interval, is_clearly_above
from emgml.tasks.task import Task


def score(
    described: Described,
    targets: Targets,
    predicted: np.ndarray,
    notes: list[str],
    options: StudyOptions,
) -> Evaluation:
    """Score a prediction of every window, beside the best constant answer and the baseline."""
    study, method, task, folds = described.study, described.method, targets.task, targets.folds
    truth, subjects = targets.truth, targets.subjects
    scores = targets.scores(predicted)
    constant = task.constant_scores(truth, subjects)
    baseline = targets.scores(joined(fit_folds(described.baseline, targets), targets))
    if folds.protocol != "subject":
        notes = [
            *notes,
            f"Whole {folds.protocol}s were held out, so training may have seen each subject. This "
            "score says nothing about new people.",
        ]
    names = np.unique(study.groups).tolist()
    recipe_file = [method.recipe.path] if method.recipe and method.recipe.path else []
    own = task.details(truth, predicted, subjects, study.metadata["stretch"].to_numpy())
    own |= {task.metric: float(scores.mean()), task.constant_name: float(constant.mean())}
    return Evaluation(
        **own,
        interval=interval(scores, task.bounds),
        baseline=float(baseline.mean()),
        subjects=dict(zip(names, scores.tolist(), strict=True)),
        baseline_subjects=dict(zip(names, baseline.tolist(), strict=True)),
        verdict=verdict(task, scores, constant, baseline),
        predictions=study.metadata.assign(
            label=study.y, fold=folds.of_window, predicted=task.decode(predicted)
        ),
        quality=study.quality,
        notes=notes,
        recipe=method.recipe,
        estimator=method.estimator,
        cv=folds.protocol,
        calibrated=method.uses_reference,
        seed=options.seed,
        origin=replace(study.origin, files=[*study.origin.files, *recipe_file]),
    )


def verdict(task: Task, scores: Floats, constant: Floats, baseline: Floats) -> str:
    """Say in words whether the subjects' scores are clearly better than the two beside them."""
    if len(scores) < 2:
        return "With one subject, there is no test against chance or the baseline."
    if not is_clearly_above(task.sign * scores, task.sign * constant):
        return (
            "The score is not clearly above chance: this study does not show that the method "
            "works on new data."
        )
    if is_clearly_above(task.sign * scores, task.sign * baseline):
        return "The score is clearly above chance, and above the baseline of RMS alone."
    if is_clearly_above(task.sign * baseline, task.sign * scores):
        return "The score is clearly above chance, but clearly below the baseline of RMS alone."
    return "The score is clearly above chance, but not clearly above the baseline of RMS alone."
