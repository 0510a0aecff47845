"""Paragraphs on how a score was obtained, written to go into a paper."""

import platform
from collections.abc import Iterator
from importlib.metadata import version
from itertools import groupby
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator

from emgml.dsp.filters import MAINS, emg_band
from emgml.errors import counted
from emgml.evaluation.result import Evaluation, Headline
from emgml.evaluation.search.nested import SearchResult
from emgml.evaluation.splits import WITHIN, session_names
from emgml.models.introspection import parts_of
from emgml.models.recipe import calibrates
from emgml.report.pipeline_words import pipeline_sentences
from emgml.report.scores import given_segments
from emgml.report.wording import bracketed, listed, value_text
from emgml.segments.heartbeat import HEARTBEAT_IN_WORDS
from emgml.segments.windows import Windowing
from emgml.study.targets import PERCENT
from emgml.tasks.task import task_type
from emgml.version import __version__

_LIBRARIES = {
    "scikit-learn": ("scikit-learn", "Pedregosa et al., 2011"),
    "numpy": ("NumPy", "Harris et al., 2020"),
    "scipy": ("SciPy", "Virtanen et al., 2020"),
    "PyWavelets": ("PyWavelets", "Lee et al., 2019"),
}
# A search lists the values that it tried, up to this many for each setting.
_MOST_VALUES = 12


def versions() -> dict[str, str]:
    """Return the versions that a result depends on."""
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"emgml": __version__, **libraries, "Python": platform.python_version()}


def methods_paragraph(result: Evaluation, search: SearchResult | None = None) -> str:
    """Describe how a score was obtained, in short paragraphs with a blank line between them."""
    estimator, origin = search.best_pipeline if search else result.estimator, result.origin
    n_times, _ = origin.windowing.samples(origin.montage.fs)
    paragraphs = [
        [
            _data(result),
            *(_from_files(result) if origin.recordings else _from_arrays(result)),
            *_references(result),
            *_target(result),
        ],
        [*(_search(search) if search else ())],
        pipeline_sentences(estimator, origin.montage, n_times, classifies=bool(result.classes)),
        [_folds(result, estimator, nested=bool(search))],
        [*_adaptation(result)],
        [*_scores(result)],
        [*_noise(result, searched=bool(search))],
        [_software(result.seed)],
    ]
    return "\n\n".join(" ".join(sentences) for sentences in paragraphs if sentences)


def _data(result: Evaluation) -> str:
    montage = result.origin.montage
    return (
        f"{'Simulated surface' if result.origin.simulated else 'Surface'} EMG from "
        f"{counted(len(result.subjects), 'subject')} was analysed "
        f"({counted(len(montage.channels), 'channel')} at {montage.fs:g} Hz)."
    )


def _filters(windowing: Windowing, fs: float) -> str:
    steps = []
    if edges := windowing.edges(fs):
        steps.append(
            "band-pass filtered from {:.4g} to {:.4g} Hz (fourth-order Butterworth)".format(*edges)
        )
    if isinstance(windowing.mains, str):
        if fs > 2 * max(MAINS):
            steps.append(
                "notch filtered at 50 or 60 Hz, whichever stood out more in its spectrum, and at "
                "the harmonics of that up to 500 Hz"
            )
    elif windowing.mains is not None and (
        bases := [base for base in np.ravel(windowing.mains) if base < fs / 2]
    ):
        whose = "its" if len(bases) == 1 else "their"
        steps.append(f"notch filtered at {listed(bases)} Hz and {whose} harmonics up to 500 Hz")
    direction = "forwards only (causal)" if windowing.causal else "forwards and backwards"
    parts = [f"{' and '.join(steps)}, {direction}"] if steps else []
    if windowing.corner:
        parts.append(
            f"cleared below {windowing.corner:g} Hz by a stationary wavelet transform "
            "(Jamaluddin et al., n.d.)"
        )
    return ", and then ".join(parts)


def _from_files(result: Evaluation) -> Iterator[str]:
    windowing = result.origin.windowing
    if windowing.heartbeat:
        yield HEARTBEAT_IN_WORDS
    if filters := _filters(windowing, result.origin.montage.fs):
        yield f"Each recording was {filters}."
    step = windowing.step or windowing.window
    spacing = "without overlap" if step == windowing.window else f"one every {step:g} s"
    yield (
        f"The {'active parts of the ' * windowing.active}segments were cut into windows of "
        f"{windowing.window:g} s, {spacing}. Windows with missing samples, or flat in every "
        "channel, were left out."
    )


def _references(result: Evaluation) -> Iterator[str]:
    target = result.origin.target
    if result.calibrated or (target and target.unit == PERCENT):
        yield (
            "Rest was left out of each reference contraction, as the windows whose root mean "
            "square was below a quarter of the second largest there, or of a "
            "single sustained window if that alone was strong."
        )


def _from_arrays(result: Evaluation) -> Iterator[str]:
    """Claim a filter only if it was run: emgml cannot know what arrays have been through."""
    windowing = result.origin.windowing
    given = f"The data were given to the software as windows of {windowing.window:g} s"
    filters = _filters(windowing, result.origin.montage.fs)
    if filters and result.origin.was_raw:
        yield f"{given}. Each window on its own was {filters}."
    else:
        yield f"{given}, and entered the following steps as they were."


def _target(result: Evaluation) -> Iterator[str]:
    target = result.origin.target
    if target is None:
        classes = counted(len(result.classes), "class", "classes")
        yield f"Each window belonged to one of {classes}: {listed(map(repr, result.classes))}."
    elif target.is_signal:
        unit = (
            "as a percentage of its mean during the session's reference contraction"
            if target.unit == PERCENT
            else f"in {target.unit or 'the unit of the files'}"
        )
        yield (
            f"The target was the mean of the signal {target.name!r} in each window, less the "
            f"sensor's reading at rest where that was recorded, {unit}."
        )
    elif result.origin.recordings:
        yield f"The target was the value of {target.name!r} that was noted for each segment."
    else:
        yield "The target was a number given for each window."


def _search(search: SearchResult) -> Iterator[str]:
    ranking = search.ranking
    tried: dict[str, dict[str, None]] = {}
    for settings in ranking["settings"]:
        for name, value in settings.items():
            if value is not None:
                tried.setdefault(name, {})[value_text(value)] = None
    varied = [
        f"{name.replace('.', ' ')}: "
        + (
            listed(sorted(values, key=lambda text: (len(text), text)))
            if len(values) <= _MOST_VALUES
            else counted(len(values), "value")
        )
        for name, values in tried.items()
    ]
    bare = ["no denoising"] * int((ranking["candidate"] == "no denoising").any())
    yield f"A search compared {counted(len(ranking), 'pipeline')}{bracketed(*varied, *bare)}."
    if search.failures:
        yield f"Another {len(search.failures)} could not be run."
    if len(ranking) > 1 and search.subject_scores.shape[1] > 1:
        worse = len(ranking) - int(ranking["tied"].sum())
        yield (
            "Each was compared with the best by a two-sided paired t-test over subjects, with "
            "Bonferroni's correction for all pairs of pipelines whose scores differed; "
            f"{worse} of {len(ranking) - 1} scored significantly worse (p < 0.05)."
        )
    yield "The best pipeline over all folds was as follows."


def _folds(result: Evaluation, estimator: Any, *, nested: bool) -> str:
    n_folds = result.predictions["fold"].nunique()
    folds = f"Whole {result.cv}s were held out in {n_folds}-fold cross-validation"
    choice = "an inner cross-validation of the training data, grouped like the outer one"
    if result.cv == WITHIN:
        folds = _within(result)
        choice = (
            "the same cross-validation, of any other sessions and of that session's training "
            "data where enough repetitions remained"
        )
    elif result.cv != "subject":
        folds += ", so a subject could occur in both the training and the test data"
    elif n_folds == len(result.subjects):
        folds = "Performance was estimated by leave-one-subject-out cross-validation"
    nesting = (
        " The search was nested (Varma and Simon, 2006): in each fold, the pipeline was chosen by "
        f"{choice}. So the scores below are those of the whole selection, and not of the best "
        "pipeline."
    )
    frozen = any(isinstance(part, FrozenEstimator) for part in parts_of(estimator))
    but = ", apart from its frozen steps, which were fitted beforehand" * frozen
    return f"{folds}. The pipeline was fitted to the training data alone{but}.{nesting * nested}"


def _within(result: Evaluation) -> str:
    n_sessions = len(session_names(result.predictions))
    traces = (
        " A segment was a run of one value; a continuous trace was cut into five."
        if not result.classes
        else " A segment was a run of windows of one class."
    ) * (not result.origin.recordings)
    unscored = f" {result.unscored}".rstrip()
    return (
        f"A separate model was trained for each session ({n_sessions} in all), holding out one "
        f"repetition at a time: {task_type(result.origin).repetition}.{traces} Windows of one "
        f"segment were never on both sides.{unscored} The score holds for these sessions only, and "
        "says nothing about new subjects or a new placement of the electrodes"
    )


def _adaptation(result: Evaluation) -> Iterator[str]:
    if not (given := given_segments(result)):
        return
    terms = (
        "a mean for the class, offsets for the session, the class within it and the segment"
        if result.classes
        else "a mean for the target value, offsets for the session and the segment"
    )
    yield (
        f"The model was then adapted to each held-out session from its {given}, provided that "
        "more remained to be scored and that the session had more than one "
        f"{'class' if result.classes else 'label and value'}; the segments used for this were not "
        "scored. Features were "
        f"modelled as the sum of {terms}, and noise. "
        "The covariances of these were estimated from the training sessions by the method of "
        "moments. The posterior means of the new session's offsets were subtracted from its "
        "features, which were passed to a model trained on sessions with their offsets removed."
    )
    if result.classes:
        yield "Where the model gave probabilities, each class was judged with its own offset."


def _scores(result: Evaluation) -> Iterator[str]:
    score, n_subjects = Headline.of(result), len(result.subjects)
    meaning = " (the mean of the classes' recalls)" * (not score.is_error)
    over = "for each subject and averaged over subjects" if n_subjects > 1 else "for the subject"
    ends = " to ".join(map(score.text, result.interval or ()))
    yield (
        f"From {counted(result.n_windows, 'held-out window')}, the {score.title}{meaning} was "
        f"computed {over}. It was {score.with_unit(score.value)}"
        + bracketed(
            ends
            and f"95% confidence interval {ends}, from Student's t over subjects, or from the "
            "variation within subjects where that of single windows exceeded it"
        )
        + "."
    )
    adapted = bool(given_segments(result))
    if adapted and result.unadapted is not None:
        yield f"Without adaptation it was {score.text(result.unadapted)} on the same windows."
    if result.across is not None and (recipe := result.across_recipe):
        yield (
            f"On the same windows, the software's default recipe {recipe.name!r}, trained on the "
            f"other subjects {'with' if calibrates(recipe) else 'without'} calibration to a "
            f"reference, gave {score.text(result.across)}."
        )
    same = listed(
        ["filters", "folds", *["calibration"] * result.calibrated, *["adaptation"] * adapted]
    )
    baseline = (
        "A linear regression on"
        if score.is_error
        else "Linear discriminant analysis of the logarithm of"
    )
    yield (
        f"{baseline} the root mean square amplitude alone, with the same {same} and no "
        f"denoising, gave {score.text(result.baseline)}, and the best constant answer"
        f"{' for each session' * (result.cv == WITHIN)}"
        f"{' (chance)' * (not score.is_error)} gave {score.text(score.constant)}."
    )
    if score.is_error:
        yield (
            f"The root mean square error was {score.text(result.rmse)} and R² was "
            f"{result.r2:.3f}{' of the variance within sessions' * (result.cv == WITHIN)}, with "
            "all subjects weighted equally."
        )
    if result.coverage is not None:
        unit = "repetition" if result.cv == WITHIN else "subject"
        yield (
            f"Prediction intervals of 90%, taken from the other {unit}s' held-out errors at "
            f"similar predicted values, less the bias that the scored {unit} caused in them, "
            f"contained {result.coverage:.0%} of the true values."
        )
    if control := result.amplitude_control:
        yield (
            f"As a control for effort, the fresh windows were also scored after scaling"
            f"{', without adaptation' * adapted}: {control['same']:.0%} were classified as "
            f"fatigued at their own amplitude, {control['half']:.0%} at half of it and "
            f"{control['twice']:.0%} at twice it."
        )
    if result.chosen_here:
        yield "The pipeline was chosen on these same data, so the score is optimistic."


def _noise(result: Evaluation, *, searched: bool) -> Iterator[str]:
    if not result.under_noise:
        return
    score, rows = Headline.of(result), result.under_noise
    where = (
        "recordings, including any reference, before filtering"
        if result.origin.recordings
        else "windows, including any reference, after the filters that the recipe names, if any"
    )
    low, high = emg_band(result.origin.montage.fs)
    yield (
        f"The models, trained without added noise, were also scored on the same windows with noise "
        f"added to the held-out {where}. Its level is given in dB below the root mean square of "
        f"{rows[0]['below']}, in each channel and from {low:.4g} to {high:.4g} Hz."
    )
    if searched:
        yield "The search compared pipelines by their mean score without noise and at each level."
    for description, group in groupby(rows, lambda row: row["description"]):
        alike = list(group)
        own, by_rms = (
            listed([score.text(row[key]) for row in alike]) for key in (score.key, "baseline")
        )
        yield (
            f"With {description} at {listed([row['db'] for row in alike])} dB, the {score.title} "
            f"was {own} (root mean square alone: {by_rms})."
        )


def _software(seed: int) -> str:
    found = versions()
    libraries = (f"{name} {found[key]} ({source})" for key, (name, source) in _LIBRARIES.items())
    return (
        f"The analysis used emgml {found['emgml']} with random seed {seed}, on Python "
        f"{found['Python']} with {listed(libraries)}."
    )
