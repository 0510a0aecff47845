"""The default recipes on real recordings, leaving one subject out."""

import pytest

from emgml import evaluate


@pytest.mark.filterwarnings("ignore:.*Clipped:emgml.EmgmlWarning")
@pytest.mark.parametrize(
    ("study", "task", "published"),
    [("grip", "level", 0.800), ("forearm", "level", 0.695), ("biceps", "fatigue", 0.880)],
)
def test_accuracy_on_unseen_people(shared, study, task, published):
    """A guard in both directions: a higher score would as likely be a leak as a gain."""
    found = evaluate(shared / "studies" / study, task=task).balanced_accuracy
    assert found == pytest.approx(published, abs=0.01)
