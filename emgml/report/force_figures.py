"""The figure of a force evaluation: predicted against true, and both over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError
from emgml.evaluation.result import Evaluation, Headline
from emgml.evaluation.search.nested import SearchResult
from emgml.report.drawing import shortened, some_axes, with_unit, wrapped
from emgml.report.scores import mark_simulated, scores_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORCE_LAYOUT: dict[str, Any] = {"nrows": 1, "ncols": 2, "width_ratios": (1, 1.9)}
FORCE_SIZE = (11, 4)
# More windows than this are counted in cells, not drawn one by one.
_MOST_DOTS = 20_000
_MOST_MARKED = 150
# The characters that fit along an axis.
_LABEL = 40


def plot_force(
    result: Evaluation | SearchResult, axes: Any = None, *, subject: str | None = None
) -> np.ndarray:
    """Plot predicted against true force, and both over time for one subject.

    The first panel has every held-out window. In the second, the subject's segments follow one
    another with the pauses left out, and a grey line marks each new recording.

    Parameters
    ----------
    result : Evaluation or SearchResult
        From `evaluate` or `search` with ``task="force"``.
    axes : two matplotlib Axes, optional
        For the two panels. By default a new figure.
    subject : str, optional
        Whose trace to draw. By default a typical one: the subject with the median error.

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    plot_subjects : Each subject's error.
    plot_predictions : A trained model's estimates for a new recording.

    Examples
    --------
    >>> from emgml import Study, evaluate
    >>> from matplotlib.figure import Figure
    >>> force = np.tile(np.linspace(10, 80, 20), 3)
    >>> X = np.random.default_rng(0).normal(size=(60, 1, 500)) * force[:, None, None]
    >>> study = Study.from_arrays(X, force, np.repeat(["A", "B", "C"], 20), fs=1000)
    >>> result = evaluate(study, task="force", calibrate=False)
    >>> [ax.get_xlabel() for ax in plot_force(result, Figure().subplots(1, 2))]
    ['True y', 'Time in the scored segments (s)']
    """
    result = scores_of(result)
    if result.classes:
        raise EmgmlError(
            'This result has classes. Use plot_confusion, or evaluate with task="force".'
        )
    by_error = sorted(result.subjects, key=result.subjects.__getitem__)
    name = by_error[len(by_error) // 2] if subject is None else str(subject)
    if name not in result.subjects:
        raise EmgmlError(f"There is no subject {name!r}. Choose from {', '.join(result.subjects)}.")
    axes = some_axes(axes, 2, figsize=FORCE_SIZE, **FORCE_LAYOUT)
    quantity, table = with_unit(result.target or "value", result.unit), result.predictions
    _draw_agreement(axes.flat[0], table, quantity)
    _draw_trace(axes.flat[1], table[table["subject"] == name], quantity)
    typical = ", a typical one" if subject is None and len(by_error) > 2 else ""
    error = Headline.of(result).text(result.subjects[name])
    title = f"Subject {shortened(name, 16)}: error {error}{typical}"
    axes.flat[1].set_title(title, loc="left", size="medium", parse_math=False)
    mark_simulated(axes.flat[1], result)
    return axes


def _draw_agreement(ax: "Axes", table: pd.DataFrame, quantity: str) -> None:
    true, predicted = table["value"].to_numpy(), table["predicted"].to_numpy()
    if len(table) > _MOST_DOTS:
        cells = ax.hexbin(true, predicted, gridsize=60, bins="log", linewidths=0)
        ax.figure.colorbar(cells, ax=ax, label="Windows")
    else:
        opacity = np.clip(15 / np.sqrt(len(table)), 0.1, 0.7)
        ax.plot(true, predicted, "o", markersize=3.5, markeredgewidth=0, alpha=opacity)
    low, high = min(ax.get_xlim()[0], ax.get_ylim()[0]), max(ax.get_xlim()[1], ax.get_ylim()[1])
    ax.plot([low, high], [low, high], color="0.2", linewidth=1, linestyle="--")
    ax.set(xlim=(low, high), ylim=(low, high))
    ax.set_xlabel(wrapped(f"True {quantity}", _LABEL), parse_math=False)
    ax.set_ylabel(wrapped(f"Predicted {quantity}", _LABEL), parse_math=False)
    ax.set_title("All held-out windows", loc="left", size="medium")


def _draw_trace(ax: "Axes", table: pd.DataFrame, quantity: str) -> None:
    recordings = pd.factorize(table["path"])[0]
    order = np.lexsort((table["start"], recordings))
    table, recordings = table.iloc[order], recordings[order]
    starts, stops = table["start"].to_numpy(), table["stop"].to_numpy()
    is_new = np.diff(recordings) != 0
    is_break = is_new | (np.diff(table["stretch"]) != 0) | (starts[1:] > stops[:-1] + 1e-6)
    lengths = stops - starts
    steps = np.where(is_break, lengths[:-1], np.diff(starts))
    begins = np.append(0, np.cumsum(steps))
    # A NaN at each break lifts the pen.
    lifts = np.flatnonzero(is_break) + 1
    times = np.insert(begins + lengths / 2, lifts, np.nan)
    size = 3.5 if len(table) <= _MOST_MARKED else 1.5
    for column, label, colour in (("value", "true", "0.15"), ("predicted", "predicted", "C0")):
        values = np.insert(table[column].to_numpy(), lifts, np.nan)
        ax.plot(times, values, "o-", color=colour, label=label, linewidth=1, markersize=size)
    across = ax.get_xaxis_transform()
    ax.vlines(begins[1:][is_new], 0, 1, transform=across, color="0.85", linewidth=0.8, zorder=0)
    ax.set(xlim=(0, begins[-1] + lengths[-1]), xlabel="Time in the scored segments (s)")
    ax.set_ylabel(wrapped(quantity, _LABEL), parse_math=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
