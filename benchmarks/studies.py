"""The study that the search and scaling benchmarks run on."""

import os
import sys
from pathlib import Path

import emgml


def forearm(scratch: Path) -> Path:
    """Return the real `forearm` study; without EMGML_DATA, a smaller simulated stand-in."""
    if os.environ.get("EMGML_DATA"):
        return Path(os.environ["EMGML_DATA"], "studies", "forearm")
    print("EMGML_DATA is unset: a simulated study stands in for forearm.", file=sys.stderr)
    return emgml.simulate_study(scratch / "simulated", n_subjects=7, n_channels=8)
