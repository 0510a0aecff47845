"""Fitting a recipe to a whole study, with its cross-validated score."""

from typing import Any

from sklearn.base import BaseEstimator

from emgml.errors import EmgmlError, warn
from emgml.evaluation.cautions import warn_of_study
from emgml.evaluation.describing import describe_study
from emgml.evaluation.folds import Targets, fit_folds, joined
from emgml.evaluation.opening import open_study
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.scoring import amplitude_control, score
from emgml.files import PathLike
from emgml.models.fitted import Fitted
from emgml.models.gate import RestGate
from emgml.models.model import Model
from emgml.models.recipe import Recipe, spelt_out
from emgml.options import with_options
from emgml.segments.rest import is_rest
from emgml.study.study import Study

# Above this share of labelled windows called rest, `predict` falls short of the model's score.
_MUCH_REST = 0.02


@with_options(StudyOptions)
def train(
    study: Study | PathLike, recipe: str | PathLike | Recipe | None = None, **options: Any
) -> Model:
    """Cross-validate a recipe as `evaluate` does; then fit it to the whole study.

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
    opened = open_study(study, recipe, settings)
    described = describe_study(opened, settings)
    notes = warn_of_study(opened, described)
    targets = Targets.of(described, settings.cv)
    fits = fit_folds(described.own, targets, settings)
    predicted = joined(fits, targets)
    result = score(described, targets, predicted, notes, settings)
    result.amplitude_control = amplitude_control([(described, fits)], targets)

    (stage, steps, _), task, origin = described.own, targets.task, result.origin
    steps = [*stage.done, *stage.fit(steps, targets.y, targets.groups, adaptable=True)]
    task = task.knowing_errors(targets.truth, predicted)
    gate = RestGate.learn(
        described.efforts, task.kinds(targets.truth), knows_rest=bool(origin.rest)
    )
    called_rest = int(is_rest(described.efforts, gate.floor).sum())
    if called_rest > _MUCH_REST * result.n_windows:
        result.notes.append(
            f"predict would call {called_rest} of the {result.n_windows} labelled windows rest, "
            "which the score does not count. Check them for rest, or predict with --no-rest."
        )
        warn(result.notes[-1])
    assert result.recipe is not None
    fitted = Fitted(spelt_out(result.recipe), origin.montage, task, steps, gate)
    return Model(result.to_dict() | {"called_rest": called_rest}, fitted, origin.files)
