"""emgml denoise and emgml wavelets."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emgml.cli import common
from emgml.errors import EmgmlError

if TYPE_CHECKING:
    from emgml.io.recording import Recording
    from emgml.preprocessing.denoise import WaveletDenoiser

Paper = Annotated[
    str | None, typer.Option(help="Start from a paper's denoiser: hussain2009 or sharma2016.")
]
Level = Annotated[int | None, typer.Option(help="Depth of the transform.")]
Method = Annotated[str | None, typer.Option(help="dwt (decimated) or swt (stationary).")]
Rule = Annotated[
    str | None,
    typer.Option(
        help="wiener (the default), universal, sqrt_log, minimax, sure, heursure, bayes or fixed."
    ),
]
Mode = Annotated[str | None, typer.Option(help="soft (the default), hard or garrote.")]
Noise = Annotated[
    str | None,
    typer.Option(help="floor, finest, level, rest, quietest, or a deviation in the file's units."),
]
Thresholds = Annotated[
    str | None, typer.Option(help="For the fixed rule: one number, or one a level from the finest.")
]

_MOST_FIGURES = 8
_ROWS_AT_ONCE = 10_000


def _numbers(text: str) -> float | list[float] | str:
    """Read one number or a list of them. Anything else stays text, for the denoiser to judge."""
    try:
        values = [float(part) for part in common.split_list(text) or []]
    except ValueError:
        return text
    return values[0] if len(values) == 1 else values


def _denoiser(paper: str | None, **options: Any) -> "WaveletDenoiser":
    from emgml.preprocessing.denoise import WaveletDenoiser

    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() & {"noise", "thresholds"}:
        given[name] = _numbers(given[name])
    if "thresholds" in given:
        given.setdefault("rule", "fixed")
    if paper is None:
        return WaveletDenoiser(**given)
    return WaveletDenoiser.from_paper(paper, **given)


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
    denoiser = _denoiser(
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


def wavelets(
    file: common.File,
    fs: common.Fs = None,
    channels: common.Channels = None,
    wavelets: Annotated[
        str | None,
        typer.Option(help="Names, families or ranges, as in db2-db8,sym. By default the papers'."),
    ] = None,
    rank_by: Annotated[
        str,
        typer.Option(
            help="snr_gain, rms_difference, snr, rms, power, std, mse or contraction_over_baseline."
        ),
    ] = "snr_gain",
    added_snr: Annotated[
        float, typer.Option(help="Decibels of signal over the noise that snr_gain adds.")
    ] = 5.0,
    paper: Paper = None,
    level: Level = None,
    method: Method = None,
    rule: Rule = None,
    mode: Mode = None,
    noise: Noise = None,
    thresholds: Thresholds = None,
    seed: common.Seed = 0,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Rank wavelets by how well they denoise a recording."""
    from emgml.analysis.wavelet_ranking import PAPER_WAVELETS, rank_wavelets
    from emgml.files import write_csv

    denoiser = _denoiser(
        paper, level=level, method=method, rule=rule, mode=mode, noise=noise, thresholds=thresholds
    )
    recording = common.open_recording(file, fs, channels)
    with common.progress_bar() as progress:
        table = rank_wavelets(
            recording,
            wavelets=common.split_list(wavelets) or PAPER_WAVELETS,
            denoiser=denoiser,
            rank_by=rank_by,
            added_snr=added_snr,
            seed=seed,
            progress=progress,
        )
    if out is not None:
        from emgml.report.denoising_figures import plot_wavelet_ranking

        path = out / f"{file.stem}_wavelets.csv"
        write_csv(path, list(table), table.itertuples(index=False), inputs=[file])
        common.say(f"Wrote {path}")
        common.save_figure(plot_wavelet_ranking(table), path.with_suffix(".png"), inputs=[file])
    if json:
        about = {"file": file, "fs": recording.fs, "added_snr": added_snr, **table.attrs}
        common.print_json(
            {**about, "best": table["wavelet"][0], "ranking": table.to_dict("records")}
        )
        return
    shown = table.dropna(axis="columns", how="all")
    common.print_table(list(shown), shown.itertuples(index=False))
    typer.echo(f"\nBest by {table.attrs['rank_by']}: {table['wavelet'][0]}")
    if table.attrs["rank_by"] != "snr_gain":
        common.say("Note: only snr_gain tells removed noise from removed signal.")
