import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from emgml import errors

matplotlib.use("Agg")
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _forget_warnings():
    errors._already_said.clear()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def shared():
    """The folder of real studies, device exports and reference values."""
    if not os.environ.get("EMGML_DATA"):
        pytest.skip("EMGML_DATA is unset, so the real recordings are not available")
    return Path(os.environ["EMGML_DATA"]).resolve()
