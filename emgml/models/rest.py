"""Telling rest from the weakest effort that a model was trained on."""

from dataclasses import dataclass

import numpy as np

from emgml.datasets.referenced import ReferencedWindows
from emgml.dsp.types import Flags, Floats


def effort(rms: "np.ndarray | ReferencedWindows") -> Floats:
    """Return each window's RMS over all channels; as a share of its reference's, if it has one."""
    level = np.linalg.norm(np.asarray(rms), axis=1)
    if isinstance(rms, ReferencedWindows):
        reference = np.linalg.norm(rms._references, axis=1)
        for session in np.unique(rms._session):
            level[rms._session == session] /= reference[rms._reference_session == session].mean()
    return level


@dataclass(frozen=True)
class RestGate:
    """A window is rest below `floor`, and below `ceiling` if no contraction was detected there.

    The floor catches a recording that is all rest, in which no onset can be found. The ceiling
    keeps a clear effort from being called rest because a stronger one came beside it.
    """

    floor: float
    ceiling: float

    @classmethod
    def learn(cls, efforts: Floats, labels: np.ndarray) -> "RestGate":
        """Set both from the weakest class in training."""
        weakest = min((efforts[labels == label] for label in np.unique(labels)), key=np.median)
        return cls(0.5 * float(np.quantile(weakest, 0.05)), float(np.quantile(weakest, 0.9)))

    def is_rest(self, efforts: Floats, active: Flags) -> Flags:
        """Flag the windows at rest."""
        return (efforts < self.floor) | (~active & (efforts < self.ceiling))
