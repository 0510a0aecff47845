"""From held-out predictions to an `Evaluation`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from emgml.dsp.types import Floats
from emgml.errors import counted, warn
from emgml.evaluation.cautions import was_chosen_here
from emgml.evaluation.fitting import Fit, Protocol, fit_folds, joined
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.prepare import PreparedStudy
from emgml.evaluation.result import Evaluation
from emgml.models.steps import predict
from emgml.tasks.statistics import interval, is_clearly_above
from emgml.tasks.task import Task


def score(
    prepared: PreparedStudy,
    protocol: Protocol,
    predicted: np.ndarray,
    notes: list[str],
    options: StudyOptions,
) -> Evaluation:
    """Score a prediction of every window, beside the best constant answer and the baseline."""
    study, method, task, folds = prepared.study, prepared.method, protocol.task, protocol.folds
    rows = ~folds.given
    truth, subjects, table = protocol.truth[rows], protocol.subjects[rows], study.metadata[rows]
    scores = protocol.scores(predicted)
    constant = task.constant_scores(truth, subjects)
    baseline = protocol.scores(
        joined(fit_folds(prepared.baseline, protocol), protocol, adapted=True)
    )
    if folds.protocol != "subject":
        notes = [
            *notes,
            f"Whole {folds.protocol}s were held out, so training may have seen each subject. This "
            "score says nothing about new people.",
        ]
    names = np.unique(study.groups).tolist()
    recipe_file = [method.recipe.path] if method.recipe and method.recipe.path else []
    own = task.details(truth, predicted[rows], subjects, table["stretch"].to_numpy())
    own |= {task.metric: float(scores.mean()), task.constant_name: float(constant.mean())}
    return Evaluation(
        **own,
        interval=interval(scores, task.bounds),
        baseline=float(baseline.mean()),
        subjects=dict(zip(names, scores.tolist(), strict=True)),
        baseline_subjects=dict(zip(names, baseline.tolist(), strict=True)),
        verdict=verdict(task, scores, constant, baseline),
        predictions=table.assign(
            fold=folds.of_window[rows], **task.table(study.y[rows], predicted[rows])
        ).reset_index(drop=True),
        quality=study.quality,
        notes=notes,
        recipe=method.recipe,
        estimator=method.estimator,
        cv=folds.protocol,
        calibrated=method.uses_reference,
        seed=options.seed,
        n_given=int(folds.given.sum()),
        chosen_here=was_chosen_here(prepared),
        origin=replace(study.origin, files=[*study.origin.files, *recipe_file]),
    )


def verdict(task: Task, scores: Floats, constant: Floats, baseline: Floats) -> str:
    """Say in words whether the subjects' scores are clearly better than the two beside them."""
    noun, better, worse, chance = task.words
    rms = "the baseline of RMS alone"
    if len(scores) < 2:
        return f"With one subject, the {noun} cannot be tested against {chance} or {rms}."
    scores, constant, baseline = (task.sign * values for values in (scores, constant, baseline))
    if not is_clearly_above(scores, constant):
        return (
            f"The {noun} is not clearly {better} {chance}: this study does not show that the "
            "method works on new data."
        )
    start = f"The {noun} is clearly {better} {chance}"
    if is_clearly_above(scores, baseline):
        return f"{start}, and {better} {rms}."
    if is_clearly_above(baseline, scores):
        return f"{start}, but clearly {worse} {rms}."
    return f"{start}, but not clearly {better} {rms}."


def add_unadapted(
    result: Evaluation, protocol: Protocol, predicted: np.ndarray, count: int
) -> None:
    """Put the score without adapting, on the same windows, beside an adapted one."""
    scores, sign = protocol.scores(predicted), protocol.task.sign
    result.adapt, result.unadapted = count, float(scores.mean())
    result.unadapted_subjects = dict(zip(result.subjects, scores.tolist(), strict=True))
    adapted, before = sign * np.array(list(result.subjects.values())), sign * scores
    if not result.n_given:
        result.notes.append(
            f"No class has more than {counted(count, 'segment')} in any session, so none could be "
            "given and nothing was adapted. Record more contractions of each class."
        )
        warn(result.notes[-1])
    elif is_clearly_above(adapted, before):
        result.verdict += " Adapting clearly helps."
    else:
        harms = is_clearly_above(before, adapted)
        result.verdict += (
            " Adapting clearly harms." if harms else " Adapting does not clearly help."
        )


def amplitude_control(
    fitted: Sequence[tuple[PreparedStudy, Sequence[Fit]]], protocol: Protocol
) -> dict[str, float] | None:
    """Return the share of fresh windows called fatigued: at half, the same and twice their size.

    A method that tells fatigue from effort gives the same share at each. None if not of fatigue.
    """
    task = protocol.task
    if task.fresh is None or not fitted or not fitted[0][0].resized:
        return None
    fresh = task.encode([task.fresh])[0]
    rows = (protocol.truth == fresh) & ~protocol.folds.given
    called = {name: np.zeros(len(rows)) for name in ("half", "same", "twice")}
    for prepared, fits in fitted:
        for fit in fits:
            scored = fit.split.scored
            called["same"][scored] = fit.predicted != fresh
            for name, stage in prepared.resized.items():
                predicted = predict(fit.steps, stage.rows(scored).values)
                called[name][scored] = task.encode(predicted) != fresh
    return pd.DataFrame(called)[rows].groupby(protocol.subjects[rows]).mean().mean().to_dict()
