"""The script that counts the holds which `--labels force` finds."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "holds.py"))


def test_a_hold_is_found_by_a_segment_that_mostly_covers_it():
    def manifest(*rows):
        return pd.DataFrame(rows, columns=["start", "stop", "label"]).assign(path="a", role="")

    listed = manifest((0, 4, "low"), (5, 9, "high"), (10, 14, "max"))
    drafted = manifest((1, 4, "low"), (5, 8, "max"), (10, 11, "max"), (20, 24, "low"))
    assert list(SCRIPT["compare"](listed, drafted).values()) == [3, 2, 2, 0.75, 2, 1]


@pytest.mark.parametrize(
    ("study", "pattern", "labels", "levels", "fs"),
    [
        ("grip", "{subject}/{session}_{rep}.csv", "force:force_N", "max,high,medium,low", None),
        ("myo", "{subject}/grips.npz", "force:force", "low,medium,high", 200),
    ],
)
def test_real_holds(shared, study, pattern, labels, levels, fs):
    counts = SCRIPT["measure"](shared / "studies" / study, pattern, labels, levels, fs)
    assert counts["found"] >= 0.95 * counts["listed"]
    assert counts["extra"] <= 0.05 * counts["listed"]
