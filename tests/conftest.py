import os
import shutil
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from emgml import errors, load_recipe, simulate_study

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


@pytest.fixture(scope="session")
def level_study(tmp_path_factory):
    """A simulated study of four people and two channels. Copy it before changing it."""
    return simulate_study(tmp_path_factory.mktemp("level") / "study", n_subjects=4)


@pytest.fixture(scope="session")
def force_study(tmp_path_factory):
    """The same people as in `level_study`, with a column Force in each recording."""
    return simulate_study(tmp_path_factory.mktemp("force") / "study", task="force", n_subjects=4)


@pytest.fixture(scope="session")
def fatigue_study(tmp_path_factory):
    return simulate_study(
        tmp_path_factory.mktemp("fatigue") / "study", task="fatigue", n_subjects=3, n_channels=1
    )


@pytest.fixture(scope="session")
def loaded(level_study):
    return load_recipe("level").load_study(level_study)


@pytest.fixture
def edit_study(level_study, tmp_path):
    """Copy the simulated study, and pass its manifest through a function of a DataFrame."""

    def edit(change, name="edited"):
        folder = shutil.copytree(level_study, tmp_path / name)
        rows = pd.read_csv(folder / "manifest.csv", dtype=str, keep_default_na=False)
        change(rows).to_csv(folder / "manifest.csv", index=False)
        return folder

    return edit
