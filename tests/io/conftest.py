import numpy as np
import pytest


@pytest.fixture
def write(tmp_path):
    """Return a function that saves text, lines or bytes, and gives the path."""

    def save(content, name="trial.csv", encoding="utf-8"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def emg(rng):
    """Two channels of 300 samples, which four decimals hold exactly."""
    return np.round(rng.normal(size=(2, 300)), 4)


@pytest.fixture
def rows(emg):
    """Return a function that fills a template with a, b (the channels), i and t (at 1 kHz)."""

    def fill(template, start=0, stop=None):
        return [
            template.format(a=a, b=b, i=i, t=i / 1000, wrap=i % 256)
            for i, (a, b) in enumerate(emg.T.tolist())
        ][start:stop]

    return fill
