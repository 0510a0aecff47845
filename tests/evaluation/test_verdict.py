import numpy as np
import pytest
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import emgml
from emgml import EmgmlWarning, Study, evaluate
from emgml.evaluation.baseline import baseline_steps
from emgml.evaluation.result import Headline
from emgml.evaluation.verdict import Rival, Verdict
from emgml.models.steps import Method
from emgml.study.study import Target
from emgml.tasks.classification import Classification
from emgml.tasks.regression import Regression
from emgml.tasks.statistics import HeldOut, sampling_error

RMS_LDA = make_pipeline(emgml.TimeFeatures(features="rms"), LinearDiscriminantAnalysis())
SLOW, BAND = signal.butter(2, 3, fs=1000), signal.butter(2, [30, 120], "band", fs=1000)


def sized(rng, sizes):
    return rng.normal(size=(len(sizes), 1, 200)) * np.asarray(sizes)[:, None, None]


@pytest.mark.parametrize(
    ("function", "is_filter"),
    [
        (lambda x: signal.filtfilt(*SLOW, abs(x)), False),
        (lambda x: signal.filtfilt(*SLOW, x), False),
        (lambda x: abs(signal.hilbert(x)), False),
        (lambda x: abs(np.fft.fft(x)), False),
        (lambda x: x.clip(0), False),
        (abs, False),
        (np.sort, False),
        (lambda x: 1e-9 * signal.lfilter(*BAND, x), True),
        (lambda x: signal.medfilt(x, [1, 1, 3]), True),
        (signal.detrend, True),
    ],
)
def test_only_a_step_that_keeps_the_waveform_enters_the_baseline(function, is_filter):
    method = Method.of(make_pipeline(FunctionTransformer(function), *RMS_LDA), 1000, 0)
    assert isinstance(baseline_steps(method, (1, 500), "lda")[0], FunctionTransformer) == is_filter


@pytest.mark.parametrize("count", [2, 3, 4])
def test_people_who_agree_by_luck_are_no_evidence(rng, count):
    """Each has 5 of 8 low and 4 of 8 high windows right."""
    y, sizes = np.repeat(["low", "high"], 8), np.repeat([1, 3, 1], [5, 7, 4])
    study = Study.from_arrays(
        sized(rng, np.tile(sizes, count)), np.tile(y, count), np.repeat(range(count), 16), 1000
    )
    found = evaluate(study, RMS_LDA)
    error = np.sqrt((5 / 8 * 3 / 8 + 1 / 4) / 8 / 4 / count)
    assert found.interval == pytest.approx(9 / 16 + np.array([-1.96, 1.96]) * error, abs=1e-4)
    assert "clearly" not in found.verdict
    assert ("too thin" if count == 2 else "is thin") in found.verdict


def test_perfect_scores_have_an_interval_of_some_width():
    subjects = np.repeat([0, 2], 10)
    error = sampling_error(np.ones(20), subjects, subjects, subjects, step=1)
    assert error.windows == pytest.approx(0.1 / 2**0.5)


def test_windows_of_a_segment_that_agree_count_as_one():
    right, same = np.repeat([1.0, 1, 1, 0], 5), np.zeros(20, int)
    error = sampling_error(right, same, same, np.repeat(range(4), 5), step=1)
    assert error.segments == pytest.approx(np.sqrt(0.75 * 0.25 / 4))


def test_a_session_with_one_class_gives_no_segment(rng):
    """Nothing can be learnt, and each session's offset would give its label away."""
    y, people = np.tile(np.repeat(["before", "after"], 6), 5), np.repeat(range(5), 12)
    gains = np.repeat(np.exp(rng.normal(size=10)), 6)
    study = Study.from_arrays(sized(rng, gains), y, people, 1000, sessions=y)
    study.metadata["stretch"] = np.arange(60) // 2
    with pytest.warns(EmgmlWarning, match="only one class"):
        found = evaluate(study, RMS_LDA, adapt=1)
    assert (found.n_given, found.balanced_accuracy) == (0, found.unadapted)


def test_harm_is_worded_as_harm_and_the_losers_are_named():
    headline = Headline("balanced_accuracy", "", 0.25, 0.5, "")
    verdict = Verdict(Classification([]), headline, "ABC", np.array([0.1, 0.6, 0.05]))
    assert verdict.on_adapting(Rival(np.array([0.3, 0.5, 0.67]))) == (
        "Adapting lowers the score from 0.490 to 0.250, so it harms here, though not "
        "significantly. It harms C (0.050 against 0.670), A (0.100 against 0.300)."
    )


def test_a_greater_error_is_the_worse_one():
    errors = np.array([3.0, 4, 5, 4, 4])
    verdict = Verdict(Regression(Target("y")), Headline("mae", "", 4, 9, ""), "ABCDE", errors)
    assert verdict.on_the_method(Rival(errors + 5), Rival(np.full(5, 3.3))) == (
        "The error is clearly below that of a constant answer (4.00 against 9.00). It is above "
        "the baseline of RMS alone (4.00 against 3.30), though not significantly."
    )
    assert verdict.on_adapting(Rival(errors - 0.7)) == (
        "Adapting raises the error from 3.30 to 4.00, so it clearly harms. It harms A (3.00 "
        "against 2.30)."
    )


@pytest.mark.parametrize("count", [2, 3, 5])
def test_coverage_is_what_new_people_get(rng, count):
    """Each person has an offset, and the model is the mean of those that it trained on."""
    task, people = Regression(Target("y")), np.repeat(range(count), 20)
    reported, true = [], []
    for _ in range(60):
        y = rng.normal(size=count)[people] + rng.normal(size=len(people))
        predicted = np.array([y[people != one].mean() for one in range(count)])[people]
        held = HeldOut(people, people, 0 * people, people)
        fields, notes = task.details(y, predicted, held, is_within=False)
        reported.append(fields["coverage"])
        low, high = task.knowing_errors(y, predicted).interval(np.array([y.mean()]))
        new = rng.normal(0, 2**0.5, 500)
        true.append(np.mean((low <= new) & (new <= high)))
    if count == 2:
        assert reported[-1] is None
        assert "too thin" in notes[0]
    else:
        assert np.mean(reported) == pytest.approx(np.mean(true), abs=0.1)


def test_a_step_that_scales_each_batch_is_no_filter():
    step = FunctionTransformer(lambda X: X / abs(X).max())
    method = Method.of(make_pipeline(step, *RMS_LDA), 1000, 0, ["ch0"])
    assert not any(
        isinstance(s, FunctionTransformer) for s in baseline_steps(method, (1, 200), "lda")
    )


def test_chance_counts_what_the_given_classes_give_away(rng):
    """Each session gives only its commoner class. Answering that is right in 3 of 4 windows."""
    y = np.tile(np.repeat([*"ababab"], [3, 1, 3] * 2), 3)
    people, sessions = np.repeat(range(3), 14), np.tile(np.repeat([1, 2], 7), 3)
    study = Study.from_arrays(sized(rng, np.ones(42)), y, people, 1000, sessions=sessions)
    assert evaluate(study, RMS_LDA, adapt=1).chance == 0.75
