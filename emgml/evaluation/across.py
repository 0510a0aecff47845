"""A model of the other people, scored beside each session's own on the same windows."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from emgml.errors import EmgmlError, recorded_warnings
from emgml.evaluation.fitting import Protocol, fit_folds, joined
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.prepare import PreparedStudy, prepare
from emgml.evaluation.result import Evaluation
from emgml.evaluation.scoring import rival_of, verdict_of
from emgml.files import PathLike
from emgml.models.recipe import load_recipe, with_windowing
from emgml.study.study import Study

_PLACE = ["subject", "session", "path", "start"]
_NOT_CALIBRATED = (
    "The model of the other people used no reference. With one for each session, it usually "
    "scores much better."
)


def add_across(
    result: Evaluation,
    study: Study | PathLike,
    prepared: PreparedStudy,
    protocol: Protocol,
    options: StudyOptions,
) -> None:
    """Put the default recipe, trained on the other people, beside a score within sessions."""
    if not protocol.folds.is_within or len(np.unique(prepared.study.groups)) < 2:
        return
    try:
        with recorded_warnings():  # The study's warnings have been given.
            default = _by_default(study, prepared, replace(options, cv="subject"))
            by_subject = Protocol.of(default, "subject")
            across = joined(fit_folds(default.own, by_subject, options), by_subject)
    except EmgmlError as error:
        result.notes.append(f"A model of the other people could not be scored. {error}")
        return
    own = np.zeros_like(protocol.truth)
    own[protocol.folds.scored] = protocol.task.encode(result.predictions["predicted"].to_numpy())
    rival = rival_of(protocol, own, across)
    result.across = float(rival.scores.mean())
    result.across_subjects = dict(zip(result.subjects, rival.scores.tolist(), strict=True))
    result.across_recipe = default.method.recipe
    result.verdict += f" {verdict_of(result, protocol).on_own_models(rival)}"
    result.notes += [_NOT_CALIBRATED] * (not default.method.uses_reference)


def _by_default(
    study: Study | PathLike, prepared: PreparedStudy, options: StudyOptions
) -> PreparedStudy:
    """Read the same windows for the task's default recipe, with references if all have one."""
    origin, options = prepared.study.origin, replace(options, task=prepared.task_name)
    recipe = load_recipe(prepared.task_name)
    with_own_filters = with_windowing(recipe, origin.windowing, origin.montage.fs)
    cut = with_own_filters.to_dict()["window"]
    causal, heartbeat = origin.windowing.causal, origin.windowing.heartbeat or None
    recipe = recipe.updated({"window": cut, "filter.causal": causal, "filter.heartbeat": heartbeat})

    def read(recipe: object) -> PreparedStudy:
        with suppress(EmgmlError):
            return prepare(study, recipe, options)
        return prepare(study, recipe, replace(options, calibrate=False))

    # Filters can decide which windows are active, and then the method's own are needed.
    for one in (recipe, with_own_filters):
        default = read(one)
        if default.study.metadata[_PLACE].equals(prepared.study.metadata[_PLACE]):
            return default
    raise EmgmlError("With its references, the study gives other windows.")
