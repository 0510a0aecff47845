"""What rest is: a window whose level is below a floor, set by the efforts that it is not."""

import numpy as np

from emgml.dsp.runs import true_runs
from emgml.dsp.types import Flags, Floats


def level_of(windows: Floats) -> Floats:
    """Return each window's RMS over all channels, about their means."""
    centred = windows - windows.mean(axis=-1, keepdims=True)
    return np.sqrt(np.einsum("...ct,...ct->...", centred, centred) / windows.shape[-1])


def prevailing_level(windows: Floats) -> Floats:
    """Return the median level of each window's thirds, so that mostly rest counts as rest."""
    third = windows.shape[-1] // 3
    if not third:
        return level_of(windows)
    thirds = windows[..., : 3 * third].reshape(*windows.shape[:2], 3, third)
    return np.sort(level_of(thirds.swapaxes(1, 2)), axis=1)[:, 1]


def is_rest(levels: Floats, floor: float) -> Flags:
    """Flag the windows at rest."""
    return levels < floor


def floor_within(levels: Floats) -> float:
    """Return the floor for one steady effort: a quarter of its second strongest window.

    The strongest may be a knock on the electrode.
    """
    return 0.25 * float(np.sort(levels)[-2]) if len(levels) > 2 else 0.0


def floor_below(levels: Floats, labels: np.ndarray) -> float:
    """Return the floor for labelled efforts: half the 5th percentile of the weakest kind."""
    weakest = min((levels[labels == label] for label in np.unique(labels)), key=np.median)
    return 0.5 * float(np.quantile(weakest, 0.05))


def strongest_effort(levels: Floats, seconds: float) -> tuple[int, int] | None:
    """Return the windows (first, past the last) of the strongest effort, if there are weaker ones.

    `seconds` is the time between windows, none of which is rest. The rise and fall of one effort
    are not another, so the weaker windows must last, and pull the mean far down.
    """
    count = max(2, round(1 / seconds))
    if len(levels) < 2 * count:
        return None
    held = np.lib.stride_tricks.sliding_window_view(levels, count).min(axis=1)
    weaker = levels < 0.6 * held.max()
    if weaker.sum() * seconds < 2.5 or np.exp(np.log(levels).mean()) > 0.75 * held.max():
        return None
    return next(run for run in true_runs(levels >= 0.8 * held.max()) if run[1] > held.argmax())
