"""emgml wavelets."""

from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    pass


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

    denoiser = make_denoiser(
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
