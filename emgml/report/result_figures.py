"""Figures of scores, searches and predictions."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from emgml.evaluation.result import Evaluation
from emgml.evaluation.selection import SearchResult
from emgml.io.recording import Recording
from emgml.report.drawing import one_axes
from emgml.report.recording_figures import draw_signals

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_DENOISING = "no denoising"


def _write_cells(ax: "Axes", shades: np.ndarray, texts: list[list[str]]) -> None:
    for (row, column), shade in np.ndenumerate(shades):
        colour = "white" if shade > 0.6 else "black"
        ax.text(column, row, texts[row][column], ha="center", va="center", color=colour, size=9)


def plot_confusion(result: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """Draw the confusion matrix: each true class's windows, shared out by predicted class."""
    ax = one_axes(ax)
    counts = result.confusion.to_numpy()
    shares = counts / counts.sum(axis=1, keepdims=True)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    texts = [
        [f"{share:.0%}\n({count})" for share, count in zip(*rows, strict=True)]
        for rows in zip(shares, counts, strict=True)
    ]
    _write_cells(ax, shares, texts)
    ticks = range(len(result.classes))
    slant: dict = {"rotation": 30, "ha": "right"} if len("".join(result.classes)) > 28 else {}
    ax.set_xticks(ticks, result.classes, parse_math=False, **slant)
    ax.set_yticks(ticks, result.classes, parse_math=False)
    ax.set(xlabel="Predicted", ylabel="True")
    return ax


def plot_subjects(result: Evaluation, ax: "Axes | None" = None) -> "Axes":
    """Draw each subject's score beside their baseline, with the mean, its interval and chance."""
    ax = one_axes(ax)
    rows = np.arange(len(result.subjects))
    if result.interval:
        ax.axvspan(*result.interval, color="C0", alpha=0.12, linewidth=0)
    ax.axvline(result.balanced_accuracy, color="C0", label="mean")
    ax.axvline(result.chance, color="0.3", linestyle=":", label="chance")
    ax.plot(list(result.subjects.values()), rows, "o", color="C0", label="subject", clip_on=False)
    baselines = list(result.baseline_subjects.values())
    ax.plot(baselines, rows, "x", color="C1", label="RMS alone", clip_on=False)
    ax.set_yticks(rows, list(result.subjects), parse_math=False)
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), xlabel="Balanced accuracy")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False, fontsize=9)
    return ax


def search_cells(result: SearchResult) -> pd.DataFrame:
    """Return the best candidate of each wavelet and level; no denoising is a row of its own."""
    ranking = result.ranking.assign(wavelet=result.ranking["wavelet"].fillna(_NO_DENOISING))
    return ranking.assign(level=ranking["level"].map(str)).drop_duplicates(["wavelet", "level"])


def plot_search(result: SearchResult, ax: "Axes | None" = None) -> "Axes":
    """Draw the best score of each wavelet and level. A star marks those worse than the winner."""
    cells = search_cells(result)
    bare = cells[cells["wavelet"] == _NO_DENOISING]
    cells = cells.drop(bare.index)
    levels = sorted(set(cells["level"]), key=lambda level: (len(level), level)) or [""]
    cells = pd.concat([cells, *(bare.assign(level=level) for level in levels)])

    def natural(name: str) -> tuple[bool, str, int, str]:
        return name != _NO_DENOISING, name.rstrip("0123456789."), len(name), name

    wavelets = sorted(set(cells["wavelet"]), key=natural)
    scores, tied = (
        cells.pivot(index="wavelet", columns="level", values=name)
        .reindex(index=wavelets, columns=levels)
        .to_numpy(dtype=float)
        for name in ("score", "tied")
    )
    ax = one_axes(ax, figsize=(6, 1.6 + 0.32 * len(wavelets)))
    # At least five points of range, so that differences within the noise look as small as they are.
    high = np.nanmax(scores)
    low = min(np.nanmin(scores), high - 0.05)
    image = ax.imshow(scores, cmap="Blues", vmin=low, vmax=high, aspect="auto")
    texts = [
        ["" if np.isnan(s) else f"{s:.3f}{'' if t else ' *'}" for s, t in zip(*rows, strict=True)]
        for rows in zip(scores, tied, strict=True)
    ]
    _write_cells(ax, (scores - low) / (high - low), texts)
    ax.set_xticks(range(len(levels)), levels)
    ax.set_yticks(range(len(wavelets)), wavelets, parse_math=False)
    ax.set_xlabel("Level" + ("   (* worse than the best, p < 0.05)" if (tied == 0).any() else ""))
    ax.figure.colorbar(image, ax=ax, label="Balanced accuracy, not nested")
    return ax


def plot_predictions(
    recording: Recording, predictions: pd.DataFrame, ax: "Axes | None" = None
) -> "Axes":
    """Draw the labels that `Model.predict` gave as colours behind the signal. Rest stays white."""
    from matplotlib import colormaps

    ax = one_axes(ax, figsize=(12, 2.4 + 0.45 * len(recording.channels)))
    draw_signals(ax, recording, colour="0.15")
    classes = [name.removeprefix("p_") for name in predictions.columns if name.startswith("p_")]
    colours = colormaps["plasma_r"](np.linspace(0.05, 0.8, len(classes)))
    starts = predictions["start"].to_numpy()
    # Where windows overlap, each is drawn up to the start of the next.
    widths = np.minimum(predictions["stop"].to_numpy(), np.append(starts[1:], np.inf)) - starts
    handles = [
        ax.broken_barh(
            np.column_stack([starts, widths])[predictions["label"] == name].tolist(),
            (0, 1),
            transform=ax.get_xaxis_transform(),
            facecolor=colour,
            alpha=0.45,
            antialiased=False,
            zorder=0,
        )
        for name, colour in zip(classes, colours, strict=True)
    ]
    legend = ax.legend(handles, classes, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax
