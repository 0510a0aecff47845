"""The default recipes on real recordings, leaving one subject out."""

import pytest

from emgml import evaluate


@pytest.mark.filterwarnings("ignore:.*Clipped:emgml.EmgmlWarning")
@pytest.mark.parametrize(
    ("study", "task", "target"),
    [("grip", "level", 0.80), ("forearm", "level", 0.69), ("biceps", "fatigue", 0.86)],
)
def test_accuracy_on_unseen_people(shared, study, task, target):
    assert evaluate(shared / "studies" / study, task=task).balanced_accuracy >= target
