"""Users pickle their Pipelines, so those that version 0.2.0 pickled must go on working.

Never write the files in pickles/ again. `expected.npz` has what each gave for `windows()`.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest

from emgml import ReferencedWindows

FOLDER = Path(__file__).parent / "pickles"


def windows():
    """Three people with three levels each. RandomState's numbers never change."""
    rng = np.random.RandomState(0)
    y, people = np.tile(np.repeat([0, 1, 2], 4), 3), np.repeat([0, 1, 2], 12)
    X = rng.normal(size=(36, 2, 500)) * ((1 + people) * (0.2 + 0.25 * y))[:, None, None]
    references = {person: (1 + person) * rng.normal(size=(3, 2, 500)) for person in range(3)}
    return ReferencedWindows(X, references, sessions=people), y, people


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["level", "force", "db2-hos", "adapted", "saved", "transformers"])
def test_a_released_pickle_predicts_as_it_did(name):
    pipeline, (X, _, _) = pickle.loads((FOLDER / f"{name}.pickle").read_bytes()), windows()
    if name == "transformers":
        found = pipeline.transform(X.X)
    else:
        found = pipeline.predict(X) if name == "force" else pipeline.predict_proba(X)
    with np.load(FOLDER / "expected.npz") as expected:
        np.testing.assert_allclose(found, expected[name], rtol=1e-6, atol=1e-9)
