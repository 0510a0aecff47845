"""The figure of what a trained model says about one recording."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError
from emgml.report.colours import class_colours
from emgml.report.drawing import distinctly_shortened, one_axes, shortened
from emgml.report.recording_figures import draw_signals
from emgml.segments.spans import Samples, as_recording
from emgml.tasks.classification import REST, UNCERTAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_FORCE = {"value", "low", "high", "rest"}
_GREY = "0.6"
_MOST_STEPS = 1000


def plot_predictions(
    recording: Samples,
    predictions: pd.DataFrame,
    ax: "Axes | None" = None,
    *,
    quantity: str = "Estimate",
    fs: float | None = None,
) -> "Axes":
    """Plot a recording with what a model predicted for it.

    Labels are colours behind the signal: rest stays white, and "uncertain" is grey. A force model's
    estimate is a line above the signal, within its 90% interval. Where there are too many windows
    to see, neighbours are averaged, and the legend says how many.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        The recording that was predicted.
    predictions : DataFrame
        From `Model.predict`.
    ax : matplotlib Axes, optional
        By default a new figure.
    quantity : str
        The label of a force model's axis, such as "Force (% MVC)".
    fs : float, optional
        Sampling rate in hertz, if `recording` does not state it.

    Returns
    -------
    Axes

    See Also
    --------
    Model.predict : Makes the table.
    plot_force : Predicted against true force, in an evaluation.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> x = np.random.default_rng(0).normal(size=2000) * np.repeat([1, 4], 1000)
    >>> table = pd.DataFrame({"start": [0, 1], "stop": [1, 2], "label": ["low", "high"]})
    >>> ax = plot_predictions(x, table, Figure().subplots(), fs=1000)
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['low', 'high']
    """
    recording, columns = as_recording(recording, fs), set(predictions.columns)
    is_force = columns >= _OF_FORCE
    if not (columns >= {"start", "stop"} and (is_force or "label" in columns)):
        raise EmgmlError(
            "The table needs the columns start and stop, with label or with value, low, high and "
            "rest. Give what Model.predict returns."
        )
    height = min(2.4 + 0.45 * len(recording.channels), 30) + 2 * is_force
    ax = one_axes(ax, figsize=(12, height))
    draw_signals(ax, recording, colour="0.15")
    table = predictions.sort_values("start", kind="stable")
    starts, ends = (table[name].to_numpy(dtype=float, copy=True) for name in ("start", "stop"))
    # Windows that overlap meet in the middle, so that each is drawn around its centre.
    halves = (ends[:-1] - starts[1:]).clip(0) / 2
    starts[1:] += halves
    ends[:-1] -= halves
    if is_force:
        _draw_estimates(ax, table, starts, ends, quantity)
    else:
        _draw_labels(ax, table, starts, ends)
    return ax


def _follows(starts: Floats, ends: Floats) -> Flags:
    """Flag each window, after the first, that begins where the one before it ends."""
    return starts[1:] <= ends[:-1] + 1e-5


def _runs(starts: Floats, ends: Floats) -> list[tuple[float, float]]:
    """Join windows that touch. Return the start and the length of each run."""
    if not len(starts):
        return []
    breaks = ~_follows(starts, ends)
    firsts, lasts = starts[np.append(True, breaks)], ends[np.append(breaks, True)]
    return list(zip(firsts.tolist(), (lasts - firsts).tolist(), strict=True))


def _draw_labels(ax: "Axes", table: pd.DataFrame, starts: Floats, ends: Floats) -> None:
    labels = table["label"].to_numpy(dtype=str)
    classes = [name.removeprefix("p_") for name in map(str, table) if name.startswith("p_")]
    classes = classes or [name for name in pd.unique(labels) if name not in (REST, UNCERTAIN)]
    colours = class_colours(classes)
    if UNCERTAIN in labels:
        colours.setdefault(UNCERTAIN, _GREY)
    handles = [
        ax.broken_barh(
            _runs(starts[labels == name], ends[labels == name]),
            (0, 1),
            transform=ax.get_xaxis_transform(),
            facecolor=colour,
            alpha=0.45,
            antialiased=False,
            zorder=0,
        )
        for name, colour in colours.items()
    ]
    _legend_beside(ax, handles, distinctly_shortened(colours))


def _draw_estimates(
    ax: "Axes", table: pd.DataFrame, starts: Floats, ends: Floats, quantity: str
) -> None:
    """Draw the estimates in a panel of their own, in room that is made above the signal."""
    bottom, top = ax.get_ylim()
    share = max(0.22, 0.55 - 0.04 * (top - bottom))
    ax.set_ylim(bottom, bottom + (top - bottom) / (1 - share - 0.03))
    ax.yaxis.label.set_y((1 - share) / 2)
    panel = ax.inset_axes((0, 1 - share, 1, share), sharex=ax)
    values = table[["value", "low", "high"]].to_numpy(dtype=float)
    size = 1 + len(table) // _MOST_STEPS
    if size > 1:
        # Steps narrower than a pixel would hide the interval. No mean spans a gap or an onset.
        is_new = ~_follows(starts, ends) | np.diff(table["rest"].to_numpy(dtype=bool))
        firsts = np.union1d(np.arange(0, len(table), size), np.flatnonzero(is_new) + 1)
        counts = np.diff(firsts, append=len(table))
        values = np.add.reduceat(values, firsts) / counts[:, None]
        starts, ends = starts[firsts], ends[firsts + counts - 1]
    # Each window is a step, and a NaN lifts the pen where the next one does not follow.
    lifts = 2 * np.flatnonzero(~_follows(starts, ends)) + 2
    times = np.insert(np.column_stack([starts, ends]).ravel(), lifts, np.nan)
    value, low, high = np.insert(values.repeat(2, axis=0), lifts, np.nan, axis=0).T
    band = panel.fill_between(times, low, high, color="C0", alpha=0.25, linewidth=0)
    (line,) = panel.plot(times, value, color="C0", linewidth=1.2)
    panel.tick_params(bottom=False, labelbottom=False)
    panel.grid(axis="y", color="0.9")
    panel.set_ylabel(shortened(quantity, 50), parse_math=False)
    _legend_beside(
        ax, [line, band], ["estimate" + f"\n(mean of {size} windows)" * (size > 1), "90% interval"]
    )


def _legend_beside(ax: "Axes", handles: list[Any], labels: list[str]) -> None:
    # Labels are set afterwards, since matplotlib drops those that start with an underscore.
    legend = ax.legend(
        handles,
        ["label"] * len(handles),
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        ncols=1 + len(handles) // 11,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
