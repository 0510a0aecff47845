import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path, rng):
    """Write a 500 Hz recording into `tmp_path`: noise with a `gain` for each second, and columns.

    Each further column also has one value for each second.
    """

    def write(name, gain=(1, 1), *, time=True, header=True, n_channels=1, **columns):
        gain = np.repeat(gain, 500)
        table = {"time": np.arange(len(gain)) / 500} if time else {}
        table |= {f"emg{i}": gain * rng.normal(size=len(gain)) for i in range(n_channels)}
        table |= {key: np.repeat(values, 500) for key, values in columns.items()}
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(table).round(3).to_csv(tmp_path / name, index=False, header=header)

    return write
