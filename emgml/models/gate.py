"""How strong a window is against what a model was trained on: rest, or too strong to trust."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emgml.dsp.types import Floats
from emgml.segments.rest import floor_below
from emgml.study.referenced import ReferencedWindows


def efforts_of(levels: Any) -> Floats:
    """Return each window's prevailing level; as a share of its reference's, if it has one."""
    if not isinstance(levels, ReferencedWindows):
        return levels
    sums = np.bincount(levels.reference_sessions, levels.references)
    return levels.X * (np.bincount(levels.reference_sessions) / sums)[levels.sessions]


@dataclass(frozen=True)
class RestGate:
    """A window is rest if its effort is below `floor`. `loudest` is about the greatest in training.

    The gate sees one window at a time. Judged against its neighbours, a weak hold that leads
    straight into a stronger one would pass for rest.
    """

    floor: float
    loudest: float

    @classmethod
    def learn(cls, efforts: Floats, kinds: np.ndarray, *, knows_rest: bool) -> "RestGate":
        """Set the floor below the weakest kind of effort. A model that knows rest needs none."""
        floor = 0.0 if knows_rest else floor_below(efforts, kinds)
        return cls(floor, float(np.quantile(efforts, 0.99)))
