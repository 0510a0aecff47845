"""emgml denoise."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emgml.cli import common
from emgml.cli.denoiser_options import (
    Level,
    Method,
    Mode,
    Noise,
    Paper,
    Rule,
    Thresholds,
    make_denoiser,
)
from emgml.errors import EmgmlError

if TYPE_CHECKING:
    from emgml.io.recording import Recording
    from emgml.preprocessing.denoise import WaveletDenoiser

_MOST_FIGURES = 8
_ROWS_AT_ONCE = 10_000


def _table(recording: "Recording") -> tuple[list[str], Iterator[list[Any]]]:
    """Return the header and rows of a recording. A missing sample is an empty cell."""
    import numpy as np

    def rows() -> Iterator[list[Any]]:
        times = recording.time_of(np.arange(recording.data.shape[1])).round(9)
        for at in range(0, len(times), _ROWS_AT_ONCE):
            part = slice(at, at + _ROWS_AT_ONCE)
            for row in np.vstack([times[part], recording.data[:, part]]).T.tolist():
                yield ["" if math.isnan(value) else value for value in row]

    names = zip(recording.channels, recording.units, strict=True)
    return ["time (s)", *(f"{name} ({unit})" if unit else name for name, unit in names)], rows()


def _save_figures(
    raw: "Recording",
    denoised: "Recording",
    denoisers: list["WaveletDenoiser"],
    stem: Path,
    file: Path,
) -> None:
    """Draw the longest unbroken run of each of the first channels."""
    import numpy as np

    from emgml.analysis.denoising import each_channel
    from emgml.report.denoising_figures import plot_decomposition, plot_denoising

    if len(raw.channels) > _MOST_FIGURES:
        common.say(f"Note: drawing the first {_MOST_FIGURES} channels. --channels picks others.")
    for i, channel in zip(range(_MOST_FIGURES), each_channel(raw), strict=False):
        if not (runs := channel.runs()):
            continue
        first, last = max(runs, key=lambda run: run[1] - run[0])
        x, start = raw.data[i, first:last], float(raw.time_of(np.array(first)))
        shared: dict[str, Any] = {"fs": raw.fs, "unit": raw.units[i], "start": start}
        title = raw.channels[i] + (", longest part without a gap" if len(runs) > 1 else "")
        for name, axes in (
            ("comparison", plot_denoising(x, denoised.data[i, first:last], **shared)),
            ("bands", plot_decomposition(x, denoisers[i], **shared)),
        ):
            axes[0].figure.suptitle(title, parse_math=False)
            common.save_figure(axes, Path(f"{stem}_ch{i}_{name}.png"), inputs=[file])


def denoise(
    file: common.File,
    fs: common.Fs = None,
    channels: common.Channels = None,
    paper: Paper = None,
    wavelet: Annotated[str | None, typer.Option(help="A discrete wavelet; db4 by default.")] = None,
    level: Level = None,
    method: Method = None,
    rule: Rule = None,
    mode: Mode = None,
    noise: Noise = None,
    thresholds: Thresholds = None,
    rest: Annotated[
        str | None,
        typer.Option(metavar="START:STOP", help="Seconds of rest to learn the noise from."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="Folder for the CSV and figures, or the .csv file itself."),
    ] = None,
    json: common.Json = False,
) -> None:
    """Denoise a recording. Without --out or --json, the CSV goes to standard output."""
    from emgml.analysis import denoising
    from emgml.files import print_csv, write_csv

    span = common.parse_span(rest, "--rest")
    if span and (noise or "rest").lower() != "rest":
        raise EmgmlError(f"--rest and --noise {noise} both say what the noise is. Give one.")
    denoiser = make_denoiser(
        paper,
        wavelet=wavelet,
        level=level,
        method=method,
        rule=rule,
        mode=mode,
        noise="rest" if span else noise,
        thresholds=thresholds,
    )
    raw = common.open_recording(file, fs, channels)
    flags = denoising.rest_in_span(raw, span) if span else None
    denoisers = denoising.channel_denoisers(raw, denoiser, flags)
    denoised = denoising.apply_denoisers(raw, denoisers)
    kept = dict(zip(raw.channels, denoising.power_kept(raw, denoised).tolist(), strict=True))

    path = None
    if out is not None:
        path = out if out.suffix.lower() == ".csv" else out / f"{file.stem}_denoised.csv"
        write_csv(path, *_table(denoised), inputs=[file])
        common.say(f"Wrote {path}")
        _save_figures(raw, denoised, denoisers, path.with_suffix(""), file)
    elif not json:
        print_csv(sys.stdout, *_table(denoised))
    if (out or not json) and 0 in raw.breaks.values():
        common.say("Note: blocks were denoised one by one, but the CSV does not mark their joins.")
    if lost := [name for name, share in kept.items() if share < 0.5]:
        common.say(
            f"Warning: more than half of the power of {', '.join(lost)} was removed. Unless that "
            "is mostly noise, signal went with it: try --rest START:STOP, or another --rule."
        )
    if json:
        about = {"file": file, "fs": raw.fs, "channels": raw.channels, "output": path}
        settings = denoiser.get_params()
        n_times = raw.data.shape[1]
        common.print_json({**about, "n_times": n_times, "denoiser": settings, "power_kept": kept})
    elif out is not None:
        common.print_table(["channel", "share of power kept"], kept.items(), digits=3)
