"""Telling rest from the weakest effort that a model was trained on."""

from dataclasses import dataclass

import numpy as np

from emgml.dsp.types import Flags, Floats
from emgml.errors import warn
from emgml.study.referenced import ReferencedWindows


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
    `loudest` is about the greatest effort in training.
    """

    floor: float
    ceiling: float
    loudest: float

    @classmethod
    def learn(cls, efforts: Floats, labels: np.ndarray) -> "RestGate":
        """Set the floor and the ceiling from the weakest class in training."""
        weakest = min((efforts[labels == label] for label in np.unique(labels)), key=np.median)
        low, high = np.quantile(weakest, [0.05, 0.9]).tolist()
        return cls(0.5 * low, high, float(np.quantile(efforts, 0.99)))

    def check_scale(self, efforts: Floats, *, calibrated: bool) -> None:
        """Warn of a recording far stronger than anything in training."""
        excess = np.quantile(efforts, 0.9) / self.loudest
        if excess > 2:
            suspect = "that the reference is the right contraction" if calibrated else "the gain"
            warn(
                f"The signal is {excess:.1f} times as strong as the strongest in training"
                f"{', relative to its reference' if calibrated else ''}, so the labels are "
                f"doubtful. Check {suspect}, and the units."
            )

    def is_rest(self, efforts: Floats, active: Flags) -> Flags:
        """Flag the windows at rest."""
        return (efforts < self.floor) | (~active & (efforts < self.ceiling))
