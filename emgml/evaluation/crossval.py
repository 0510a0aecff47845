"""Cross-validating one method on a study, and training a model on all of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from emgml.errors import EmgmlError, listing, warn
from emgml.evaluation.across import add_across
from emgml.evaluation.cautions import warn_of_study
from emgml.evaluation.fitting import Fit, Protocol, fit_folds, joined, joined_noisy
from emgml.evaluation.importance import feature_importance
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.prepare import PreparedStudy, prepare
from emgml.evaluation.result import Evaluation
from emgml.evaluation.scoring import add_unadapted, amplitude_control, score
from emgml.evaluation.splits import ONE_PLACEMENT, WITHIN, session_names
from emgml.files import PathLike
from emgml.models.recipe import Recipe, with_defaults
from emgml.options import whole_number, with_options
from emgml.prediction.fitted import Fitted, RestGate
from emgml.prediction.model import Model
from emgml.segments.rest import is_rest
from emgml.study.study import Study

# Above this share of labelled windows called rest, `predict` falls short of the model's score.
_MUCH_REST = 0.02


@with_options(StudyOptions)
def evaluate(
    study: Study | PathLike,
    recipe: Any = None,
    *,
    adapt: int = 0,
    noise: str | PathLike | Sequence[str | PathLike] | None = None,
    importance: bool = False,
    **options: Any,
) -> Evaluation:
    """Cross-validate a recipe, or any scikit-learn estimator of windows, on a study.

    Parameters
    ----------
    study : path or Study
        From a path, the recipe's filters and windows are used, and the raw windows are never all
        in memory. A `Study` is used as it was loaded.
    recipe : str, path, Recipe or estimator, optional
        A built-in recipe's name, a TOML file, or a Pipeline. By default the task's recipe.
    adapt : int
        Give the first `adapt` segments of each class in each held-out session, with their labels,
        to adapt to that session. They are not scored. The result also has the `unadapted` score.
    noise : str, path or a list of them, optional
        Also score with noise added to the held-out recordings and their references, as in
        "white:30,20,10": a kind ("white", "hum", "motion", "heartbeat", or a file of recorded
        noise), and levels in dB below the session's reference. See the result's `noise`.
    importance : bool
        Also find which features matter.
    {options}

    Returns
    -------
    Evaluation

    See Also
    --------
    search : Compare variants of a method, with a nested score.
    train : Also fit the recipe to the whole study.
    write_report : Write the result as a page and tables.

    Examples
    --------
    >>> import tempfile, emgml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result = emgml.evaluate(emgml.simulate_study(folder, n_subjects=3))
    >>> result.balanced_accuracy > result.chance
    True
    """
    settings = StudyOptions(**options)
    adapt = whole_number("adapt", adapt, minimum=0)
    prepared = prepare(study, recipe, settings, noise=noise)
    result, protocol, fits = _cross_validate(prepared, settings, adapt)
    add_across(result, study, prepared, protocol, settings)
    if importance:
        result.importance = feature_importance(prepared, protocol, fits, settings.seed)
    return result


def _cross_validate(
    prepared: PreparedStudy, options: StudyOptions, adapt: int = 0
) -> tuple[Evaluation, Protocol, list[Fit]]:
    notes = warn_of_study(prepared)
    protocol = Protocol.of(prepared, options.cv, adapt=adapt)
    fits = fit_folds(prepared.own, protocol, options)
    predicted, noisy = joined(fits, protocol, adapted=True), joined_noisy(fits, protocol)
    result = score(prepared, protocol, predicted, notes, options, noisy)
    result.amplitude_control = amplitude_control([(prepared, fits)], protocol)
    if adapt:
        add_unadapted(result, prepared.study, protocol, fits, adapt)
    return result, protocol, fits


def _require_one_session(study: Study) -> None:
    if len(names := session_names(study.metadata)) > 1:
        how = (
            "copy the manifest, keep only the rows of that subject and session, and give the copy "
            "as the study. `emgml manifest` drafts one for a folder that has none"
            if study.origin.recordings
            else "give Study.from_arrays the windows of that subject and session alone"
        )
        raise EmgmlError(
            f"{study.origin.name}: --cv within trains a model of one session, and this has "
            f"{len(names)}: {listing(names, 5)}. To choose one, {how}. {ONE_PLACEMENT}"
        )


@with_options(StudyOptions)
def train(
    study: Study | PathLike, recipe: str | PathLike | Recipe | None = None, **options: Any
) -> Model:
    """Cross-validate a recipe as `evaluate` does; then fit it to the whole study.

    With `cv="within"` the study must be one session, whose own model needs no reference.

    Parameters
    ----------
    study : path or Study
        As in `evaluate`.
    recipe : str, path or Recipe, optional
        A built-in recipe's name, or a TOML file. By default the task's recipe.
    {options}

    Returns
    -------
    Model
        Ready for `predict` and `save`. Its `score` is the cross-validated one, with `called_rest`:
        the number of labelled windows that `predict` would call rest.

    See Also
    --------
    evaluate : The score alone, also of your own Pipeline.
    load_model : Read a saved model.

    Examples
    --------
    >>> import tempfile, emgml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model = emgml.train(emgml.simulate_study(folder, n_subjects=3))
    >>> model.classes
    ['low', 'medium', 'high']
    """
    if isinstance(recipe, BaseEstimator):
        raise EmgmlError(
            "train takes a recipe, since a saved model may hold no code. Fit your own Pipeline "
            "with its fit method."
        )
    settings = StudyOptions(**options)
    prepared = prepare(study, recipe, settings)
    if settings.cv == WITHIN:
        _require_one_session(prepared.study)
    result, protocol, fits = _cross_validate(prepared, settings)
    (stage, steps, _), task, origin = prepared.own, protocol.task, result.origin
    steps = [*stage.done, *stage.fit(steps, protocol.y, protocol.groups, adaptable=True)]
    scored = protocol.folds.scored
    task = task.knowing_errors(protocol.truth[scored], joined(fits, protocol)[scored])
    usual = protocol.y == task.fresh if task.fresh else np.ones_like(scored)
    gate = RestGate.learn(
        prepared.efforts, task.kinds(protocol.truth), usual, knows_rest=bool(origin.rest)
    )
    called_rest = int(is_rest(prepared.efforts, gate.floor).sum())
    if called_rest > _MUCH_REST * len(scored):
        result.notes.append(
            f"predict would call {called_rest} of the {len(scored)} labelled windows rest, "
            "which the score does not count. Check them for rest, or predict with --no-rest."
        )
        warn(result.notes[-1])
    assert result.recipe is not None
    fitted = Fitted.of(with_defaults(result.recipe), origin.montage, task, steps, gate)
    return Model(result.to_dict() | {"called_rest": called_rest}, fitted, origin.files)
