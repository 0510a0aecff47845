"""Adapting a trained model to one session, from a small study of its contractions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emgml.errors import EmgmlError, warn, warnings_once
from emgml.files import PathLike
from emgml.io.recording import Recording
from emgml.prediction.fitted import Fitted
from emgml.segments.montage import ChannelMap, for_model
from emgml.study.loading import StudyFiles
from emgml.study.manifest import ManifestRow
from emgml.study.notes import quality_summary
from emgml.study.study import Study, Target, with_features, with_filters
from emgml.tasks.task import for_task


def adapt_model(
    model: Fitted, given: Study | PathLike, fs: float | None, channels: Sequence[str] | None
) -> tuple[Fitted, Study]:
    """Return the adapted model, and the study that it was adapted to."""
    if model.predictor.offsets_ is None:
        raise EmgmlError(f"This model cannot be adapted. {model.predictor.why_not_}")
    study, layout = (
        _as_given(model, given) if isinstance(given, Study) else _read(model, given, fs, channels)
    )
    study = for_task(study, "level" if model.task.classes else "force")
    sessions = study.metadata.groupby(["subject", "session"]).groups
    if len(sessions) > 1:
        first, second, *_ = (" ".join(map(str, np.ravel(key))).strip() for key in sessions)
        raise EmgmlError(
            f"{study.origin.name} has {len(sessions)} sessions, such as {first} and {second}. "
            "A model is adapted to one person and session: give a manifest with their rows alone."
        )
    for text, serious in quality_summary(study.quality):
        if serious:
            warn(text)
    reference = None
    if model.calibration.reference:
        if not study.has_reference:
            raise EmgmlError(
                f"{study.origin.name} has no reference, and this model needs one. Add a row with "
                "the role 'reference'."
            )
        reference = model.summarised(study.referenced.references, layout)
    # Labels are matched in any letter case, as they are within a study.
    spelt = {name.casefold(): name for name in model.task.classes}
    y = np.array([spelt.get(label.casefold(), label) for label in study.y]) if spelt else study.y
    inputs, segments = model.inputs(study.X, reference), study.metadata["stretch"]
    predictor = model.predictor.adapt(inputs, y, segments=segments)
    return replace(model, predictor=predictor, reference=reference), study


def _as_given(model: Fitted, study: Study) -> tuple[Study, ChannelMap]:
    montage = model.montage
    shape = len(montage.channels), model.windowing.samples(montage.fs)[0]
    if study.X.shape[2] != shape[1] or not montage.has_rate(study.fs):
        raise EmgmlError(
            f"The model takes windows of shape {shape} at {montage.fs:g} Hz, and this study has "
            f"{study.X.shape[1:]} at {study.fs:g} Hz. Give the study's path, or cut it alike."
        )
    own = replace(study.origin.windowing, step=model.windowing.step, active=model.windowing.active)
    if study.origin.files and not own.cuts_like(model.windowing, montage.fs):
        raise EmgmlError("The study was loaded with other filters than the model's. Give its path.")
    seen = Recording(np.zeros(study.X.shape[1:]), study.fs, study.channels, study.units)
    layout = montage.match(seen, "the model")
    if text := montage.by_position(montage.conform(seen, "the model"), "the model"):
        warn(text)
    _check_target(model, study)
    conformed = with_features(study, lambda X: layout.apply(X.swapaxes(0, 1)).swapaxes(0, 1))
    return with_filters(conformed, model.windowing), layout


def _read(
    model: Fitted, path: PathLike, fs: float | None, channels: Sequence[str] | None
) -> tuple[Study, ChannelMap]:
    layouts = []

    def conform(raw: Recording, row: ManifestRow) -> Recording:
        chosen = bool(row.channels) and not model.montage.has_names(raw)
        layouts.append(model.montage.match(raw, "the model", chosen=chosen))
        return for_model(raw, model.montage, model.windowing, chosen=chosen)

    target = getattr(model.task, "target", None)
    with warnings_once():
        study = StudyFiles(
            path,
            model.windowing,
            target=target and target.name,
            calibrate=model.calibration.reference,
            fs=fs,
            channels=channels,
            conform=conform,
        ).load()
    _check_target(model, study)
    return study, layouts[0]


def _check_target(model: Fitted, study: Study) -> None:
    """Refuse a study of another target than the model's. Arrays do not say what theirs is."""
    ours, theirs = getattr(model.task, "target", None), study.origin.target
    if not study.origin.files or ours == Target("y") or not (ours or theirs):
        return
    if ours is None:
        raise EmgmlError("The model gives classes. Load the study without a target.")
    if theirs is None or (ours.name.casefold(), *ours[1:]) != (theirs.name.casefold(), *theirs[1:]):
        raise EmgmlError(
            f"The model estimates {ours.name} as {'a signal' if ours.is_signal else 'a column'} "
            f"in {ours.unit or 'its own unit'}, and {study.origin.name} gives it otherwise. Load "
            f"it with target={ours.name!r}, laid out as in training, with a reference if that had "
            "them."
        )
