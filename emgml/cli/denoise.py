"""emgml denoise."""

import math
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from emgml.cli import common
from emgml.cli.batch import Item, run_each
from emgml.cli.denoiser_options import (
    Level,
    Mode,
    NoiseEstimate,
    Paper,
    Rule,
    Thresholds,
    TransformName,
    make_denoiser,
    numbers,
)
from emgml.errors import EmgmlError

if TYPE_CHECKING:
    from emgml.analysis.denoising import Denoised
    from emgml.dsp.types import Floats
    from emgml.io.recording import Recording

_MOST_FIGURES, _MOST_DRAWN = 8, 2**18
_ROWS_AT_ONCE = 10_000


class _Excerpt(NamedTuple):
    """The raw samples that a channel's figures show, kept before they are overwritten."""

    channel: int
    samples: slice
    raw: "Floats"
    title: str


def _header(recording: "Recording") -> list[str]:
    names = zip(recording.channels, recording.units, strict=True)
    return ["time (s)", *(f"{name} ({unit})" if unit else name for name, unit in names)]


def _rows(recording: "Recording", progress: Callable[[str, int, int], None]) -> Iterator[list[Any]]:
    """Yield the rows of a recording. A missing sample is an empty cell."""
    import numpy as np

    n_times = recording.data.shape[1]
    for at in range(0, n_times, _ROWS_AT_ONCE):
        stop = min(at + _ROWS_AT_ONCE, n_times)
        times = recording.time_of(np.arange(at, stop)).round(9)
        block = np.vstack([times, recording.data[:, at:stop]]).T
        rows = block.tolist()
        for i in np.flatnonzero(np.isnan(block).any(axis=1)):
            rows[i] = ["" if math.isnan(value) else value for value in rows[i]]
        yield from rows
        if n_times > _MOST_DRAWN:
            progress("Writing", stop, n_times)


def _excerpts(raw: "Recording") -> list[_Excerpt]:
    """Take the start of the longest unbroken run of each of the first channels."""
    from emgml.analysis.denoising import longest_run
    from emgml.analysis.measuring import each_channel

    if len(raw.channels) > _MOST_FIGURES:
        common.say(f"Note: drawing the first {_MOST_FIGURES} channels. --channels picks others.")
    excerpts = []
    for i, channel in zip(range(_MOST_FIGURES), each_channel(raw), strict=False):
        run, title = longest_run(channel), raw.channels[i]
        if len(channel.runs()) > 1:
            title += ", longest part without a gap"
        if run.stop - run.start > _MOST_DRAWN:
            run = slice(run.start, run.start + _MOST_DRAWN)
            title += f", first {_MOST_DRAWN / raw.fs:.0f} s"
        if run.stop:
            excerpts.append(_Excerpt(i, run, raw.data[i, run].copy(), title))
    return excerpts


def _save_figures(excerpt: _Excerpt, result: "Denoised", stem: Path, item: Item) -> None:
    import numpy as np

    from emgml.analysis.measuring import filter_steps
    from emgml.report.denoising_figures import plot_decomposition, plot_denoising
    from emgml.report.drawing import wrapped
    from emgml.segments.heartbeat import remove_heartbeat

    i, denoised, filtered = excerpt.channel, result.recording, excerpt.raw
    if "heartbeat" in result.removed:
        filtered = remove_heartbeat(filtered, denoised.fs).data[0]
    for step in filter_steps(denoised.fs, result.band, result.mains).values():
        filtered = step(filtered)
    start = float(denoised.time_of(np.array(excerpt.samples.start)))
    shared: dict[str, Any] = {"fs": denoised.fs, "unit": denoised.units[i], "start": start}
    after = denoised.data[i, excerpt.samples]
    for name, axes in (
        ("comparison", plot_denoising(excerpt.raw, after, show_removed=True, **shared)),
        ("bands", plot_decomposition(filtered, result.denoisers[i], **shared)),
    ):
        axes[0].figure.suptitle(wrapped(excerpt.title, 80), parse_math=False)
        item.save_figure(axes, Path(f"{stem}_ch{i}_{name}.png"))


def _print_removed(result: "Denoised", item: Item, *, beside_csv: bool) -> None:
    """Show what each step removed; on standard error if the signal has standard output."""
    names = {"wavelets": "removed by wavelets", "power_kept": "share of power kept"}
    if result.mains:
        hertz = " and ".join(f"{base:g}" for base in result.mains)
        names = {"notch": f"removed by {hertz} Hz notch", **names}
    if result.band:
        edges = "{:g}-{:g}".format(*result.band)
        names = {"offset": "offset removed", "band_pass": f"removed by {edges} Hz band", **names}
    if "heartbeat" in result.removed:
        names = {"heartbeat": "removed as heartbeat", **names}
    table = result.removed[list(names)].round(dict.fromkeys(names.keys() - {"offset"}, 3)) + 0.0
    with redirect_stdout(sys.stderr if beside_csv else sys.stdout):
        item.print_heading()
        common.print_table(["channel", *names.values()], table.itertuples(), digits=3)


def _band(text: str | None) -> Any:
    """Read auto, or two edges of which one may be left out."""
    if text is None or text.strip().lower() == "auto":
        return text
    try:
        low, high = (float(part) if part.strip() else None for part in re.split("[-:,]", text))
    except ValueError:
        raise EmgmlError(
            f"--band takes auto, or LOW:HIGH in hertz such as 20:450, not {text!r}."
        ) from None
    return low, high


def denoise(
    files: common.Files,
    fs: common.Fs = None,
    channels: common.Channels = None,
    sheet: common.Sheet = None,
    band: Annotated[
        str | None,
        typer.Option(
            metavar="auto|LOW:HIGH",
            help="Band-pass first, to remove offset, drift and artefact. auto is 20 to 450 Hz.",
        ),
    ] = None,
    mains: Annotated[
        str | None,
        typer.Option(metavar="auto|50|60", help="Notch out mains hum and its harmonics first."),
    ] = None,
    heartbeat: common.Heartbeat = False,
    paper: Paper = None,
    wavelet: Annotated[str | None, typer.Option(help="A discrete wavelet; db4 by default.")] = None,
    level: Level = None,
    method: TransformName = None,
    rule: Rule = None,
    mode: Mode = None,
    noise: NoiseEstimate = None,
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
    """Denoise recordings. Without --out or --json, the CSV goes to standard output."""
    from emgml.analysis.denoising import denoise_recording
    from emgml.files import write_csv

    span, edges = common.parse_span(rest, "--rest"), _band(band)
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

    def work(item: Item) -> dict[str, Any]:
        raw = common.open_recording(item.path, fs, channels, sheet)
        excerpts, path = [] if out is None else _excerpts(raw), None
        with common.progress_bar() as progress:
            result = denoise_recording(
                raw,
                denoiser=denoiser,
                band=edges,
                mains=None if mains is None else numbers(mains),
                heartbeat=heartbeat,
                rest=span,
                copy=False,
                progress=progress if raw.data.size > _MOST_DRAWN else None,
            )
            header, rows = _header(raw), _rows(result.recording, progress)
            if out is not None:
                path = out if out.suffix.lower() == ".csv" else out / f"{item.stem}_denoised.csv"
                write_csv(path, header, rows, inputs=item.inputs)
        if path is not None:
            common.say(f"Wrote {path}")
            for excerpt in excerpts:
                _save_figures(excerpt, result, path.with_suffix(""), item)
        elif not json:
            # A progress bar would take over standard output.
            item.print_csv(header, _rows(result.recording, lambda *_: None))
        if (out or not json) and 0 in raw.breaks.values():
            common.say("Note: blocks were denoised one by one, but the CSV does not mark joins.")
        if not json:
            _print_removed(result, item, beside_csv=out is None)
        about = {"file": item.path, "fs": raw.fs, "channels": raw.channels, "output": path}
        return {
            **about,
            "n_times": raw.data.shape[1],
            "denoiser": denoiser.get_params(),
            "band": result.band,
            "mains": result.mains,
            "power_kept": result.removed["power_kept"].to_dict(),
            "removed": result.removed.drop(columns="power_kept").to_dict("index"),
        }

    run_each(files, work, out=out, json=json)
