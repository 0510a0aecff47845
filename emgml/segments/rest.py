"""What rest is: a window whose level is below a floor, set by the efforts that it is not."""

from collections.abc import Callable

import numpy as np

from emgml.dsp.runs import frames, true_runs
from emgml.dsp.safe import squares_about_mean
from emgml.dsp.types import Flags, Floats

REST_SHARE = 0.25


def level_of(windows: Floats) -> Floats:
    """Return each window's RMS over all channels, about their means."""
    return np.sqrt(squares_about_mean(windows).sum(axis=-1) / windows.shape[-1])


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


def channel_levels(windows: Floats) -> Floats:
    """Return the RMS of each window and channel, about its mean."""
    return level_of(windows[:, :, None])


def rest_among(levels: Floats, window_at: Callable[[int], Floats]) -> Flags:
    """Flag the rest around one effort: the windows under a quarter of its second strongest.

    The strongest may be a knock on the electrode. It counts only if it stands alone, and is strong
    for most of its length: then it is the whole effort. `window_at` gives a window's samples.
    """
    if len(levels) < 2:
        return np.zeros(len(levels), dtype=bool)
    level = np.sort(levels)[-2]
    if level < REST_SHARE * levels.max():
        held = _usual_level(window_at(int(levels.argmax())))
        level = held if level < REST_SHARE * held and held > 0.5 * levels.max() else level
    return is_rest(levels, REST_SHARE * level)


def is_brief(window: Floats) -> bool:
    """Whether a window is weak for most of its length."""
    return bool(_usual_level(window) < 0.5 * level_of(window))


def _usual_level(window: Floats) -> float:
    return float(np.median([level_of(part) for part in np.array_split(window, 8, axis=-1)]))


def held_count(every: float) -> int:
    """Return how many windows, `every` seconds apart, make an effort that is held."""
    return max(2, round(1 / every))


def held_level(levels: Floats, every: float) -> Floats:
    """Return the highest level that is held for a second, along the first axis.

    `every` is the time between windows. A knock on the electrode is too short to count.
    """
    count = min(len(levels), held_count(every))
    if not count:
        return np.zeros(levels.shape[1:])
    return frames(levels.T, count).min(axis=-1).max(axis=-1)


def floor_below(levels: Floats, labels: np.ndarray) -> float:
    """Return the floor for labelled efforts: half the 5th percentile of the weakest kind."""
    weakest = min((levels[labels == label] for label in np.unique(labels)), key=np.median)
    return 0.5 * float(np.quantile(weakest, 0.05))


def strongest_effort(levels: Floats, seconds: float) -> tuple[int, int] | None:
    """Return the windows (first, past the last) of the strongest effort, if there are weaker ones.

    `seconds` is the time between windows, none of which is rest. The rise and fall of one effort
    are not another, so the weaker windows must last, and pull the mean far down.
    """
    count = held_count(seconds)
    if len(levels) < 2 * count:
        return None
    held = frames(levels, count).min(axis=1)
    weaker = levels < 0.6 * held.max()
    if weaker.sum() * seconds < 2.5 or np.exp(np.log(levels).mean()) > 0.75 * held.max():
        return None
    return next(run for run in true_runs(levels >= 0.8 * held.max()) if run[1] > held.argmax())
