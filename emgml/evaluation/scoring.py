"""From held-out predictions to an `Evaluation`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from emgml.errors import counted, listing, warn
from emgml.evaluation.cautions import was_chosen_here
from emgml.evaluation.fitting import Fit, Protocol, fit_folds, joined, joined_noisy
from emgml.evaluation.noise import about_noise, noise_scores
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.prepare import PreparedStudy
from emgml.evaluation.result import Evaluation, Headline
from emgml.evaluation.splits import about_repetitions, constant_sessions, session_names
from emgml.evaluation.verdict import Rival, Verdict
from emgml.models.steps import predict
from emgml.study.study import Study
from emgml.tasks.statistics import HeldOut, interval

_OWN_SESSIONS = (
    "Each session trained its own model, so the score holds for these sessions only. It says "
    "nothing about new people, or about electrodes that are put on again."
)


def score(
    prepared: PreparedStudy,
    protocol: Protocol,
    predicted: np.ndarray,
    notes: list[str],
    options: StudyOptions,
    noisy: np.ndarray,
) -> Evaluation:
    """Score a prediction of every window, beside the best constant answer and the baseline.

    `noisy` holds the predictions in each condition of added noise.
    """
    study, method, task, folds = prepared.study, prepared.method, protocol.task, protocol.folds
    rows = folds.scored
    truth, subjects, table = protocol.truth[rows], protocol.subjects[rows], study.metadata[rows]
    scores, names = protocol.scores(predicted), protocol.names(study)
    least_error = protocol.sampling_error(predicted)
    constant = protocol.constant_scores()
    by_rms, added = fit_folds(prepared.baseline, protocol), prepared.source.noise
    baseline = rival_of(protocol, predicted, joined(by_rms, protocol, adapted=True))
    unscored, about_folds = _about_folds(prepared, protocol)
    notes = [*notes, *about_folds, *about_noise(added)]
    noise_files = [noise.path for noise in added.noises if noise.path] if added else []
    recipe_file = [method.recipe.path] if method.recipe and method.recipe.path else []
    held = HeldOut(subjects, table["stretch"].to_numpy(), folds.pools[rows], folds.of_window[rows])
    own, about_details = task.details(truth, predicted[rows], held, is_within=folds.is_within)
    own |= {task.metric: float(scores.mean()), task.constant_name: float(constant.mean())}
    verdict = Verdict(task, Headline.of(own), names, scores)
    standing = verdict.on_the_method(Rival(constant, least_error), baseline)
    return Evaluation(
        **own,
        interval=interval(scores, task.bounds, least_error),
        baseline=float(baseline.scores.mean()),
        subjects=dict(zip(names, scores.tolist(), strict=True)),
        baseline_subjects=dict(zip(names, baseline.scores.tolist(), strict=True)),
        verdict=f"{standing} {unscored}".strip(),
        unscored=unscored,
        predictions=table.assign(
            fold=folds.of_window[rows], **task.table(study.y[rows], predicted[rows])
        ).reset_index(drop=True),
        quality=study.quality,
        notes=notes + about_details,
        recipe=method.recipe,
        estimator=method.estimator,
        cv=folds.protocol,
        calibrated=method.uses_reference,
        seed=options.seed,
        n_given=int(folds.given.sum()),
        chosen_here=was_chosen_here(prepared),
        origin=replace(study.origin, files=[*study.origin.files, *recipe_file, *noise_files]),
        under_noise=noise_scores(prepared, protocol, held, noisy, joined_noisy(by_rms, protocol)),
    )


def _about_folds(prepared: PreparedStudy, protocol: Protocol) -> tuple[str, list[str]]:
    """Say what the score leaves out, with a warning; and return notes on whom it holds for."""
    study, folds = prepared.study, protocol.folds
    if folds.protocol == "subject":
        return "", []
    if not folds.is_within:
        return "", [
            f"Whole {folds.protocol}s were held out, so training may have seen each subject. This "
            "score says nothing about new people."
        ]
    unscored, cautions = about_repetitions(study, protocol.task, folds)
    for text in cautions:
        warn(text)
    return unscored, [_OWN_SESSIONS, *cautions]


def rival_of(protocol: Protocol, predicted: np.ndarray, other: np.ndarray) -> Rival:
    """Score an `other` prediction of every window, to compare `predicted` with."""
    return Rival(protocol.scores(other), protocol.sampling_error(predicted, other))


def verdict_of(result: Evaluation, protocol: Protocol) -> Verdict:
    """Return what words the comparisons of a result."""
    names, scores = zip(*result.subjects.items(), strict=True)
    return Verdict(protocol.task, Headline.of(result), names, np.array(scores))


def add_unadapted(
    result: Evaluation, study: Study, protocol: Protocol, fits: Sequence[Fit], count: int
) -> None:
    """Put the score without adapting, on the same windows, beside an adapted one."""
    rival = rival_of(protocol, joined(fits, protocol, adapted=True), joined(fits, protocol))
    result.adapt, result.unadapted = count, float(rival.scores.mean())
    result.unadapted_subjects = dict(zip(result.subjects, rival.scores.tolist(), strict=True))
    constant, cautions = constant_sessions(study), []
    if constant.any():
        cautions.append(
            "A session with only one class or value is not adapted, since a given segment would "
            f"give its answer away: {listing(session_names(study.metadata[constant]), 5)}. If the "
            "electrodes stayed on, give those rows one session."
        )
    if result.n_given:
        result.verdict += f" {verdict_of(result, protocol).on_adapting(rival)}"
    elif not constant.all():
        cautions.append(
            f"No class has more than {counted(count, 'segment')} in any {'other ' * bool(cautions)}"
            "session, so none could be given and nothing was adapted. Record more contractions of "
            "each class."
        )
    for text in cautions:
        warn(text)
    result.notes += cautions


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
    rows = (protocol.truth == fresh) & protocol.folds.scored
    called = {name: np.zeros(len(rows)) for name in ("half", "same", "twice")}
    for prepared, fits in fitted:
        for fit in fits:
            scored = fit.split.scored
            called["same"][scored] = fit.predicted != fresh
            for name, stage in prepared.resized.items():
                predicted = predict(fit.steps, stage.rows(scored).values)
                called[name][scored] = task.encode(predicted) != fresh
    return pd.DataFrame(called)[rows].groupby(protocol.subjects[rows]).mean().mean().to_dict()
