"""Cross-validating one method on a study."""

from typing import Any

from emgml.evaluation.cautions import warn_of_study
from emgml.evaluation.describing import describe_study
from emgml.evaluation.folds import Targets, fit_folds, joined
from emgml.evaluation.importance import feature_importance
from emgml.evaluation.opening import open_study
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.result import Evaluation
from emgml.evaluation.scoring import add_unadapted, amplitude_control, score
from emgml.files import PathLike
from emgml.options import whole_number, with_options
from emgml.study.study import Study


@with_options(StudyOptions)
def evaluate(
    study: Study | PathLike,
    recipe: Any = None,
    *,
    adapt: int = 0,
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
    opened = open_study(study, recipe, settings)
    described = describe_study(opened, settings)
    notes = warn_of_study(opened, described)
    targets = Targets.of(described, settings.cv, adapt=adapt)
    fits = fit_folds(described.own, targets, settings)
    result = score(described, targets, joined(fits, targets, adapted=True), notes, settings)
    result.amplitude_control = amplitude_control([(described, fits)], targets)
    if adapt:
        add_unadapted(result, targets, joined(fits, targets), adapt)
    if importance:
        result.importance = feature_importance(described, targets, fits, settings.seed)
    return result
