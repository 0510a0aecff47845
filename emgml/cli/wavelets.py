"""emgml wavelets."""

from typing import Annotated, Any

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
)


def wavelets(
    files: common.Files,
    fs: common.Fs = None,
    channels: common.Channels = None,
    sheet: common.Sheet = None,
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
    method: TransformName = None,
    rule: Rule = None,
    mode: Mode = None,
    noise: NoiseEstimate = None,
    thresholds: Thresholds = None,
    seed: common.Seed = 0,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Rank wavelets by how well they denoise each recording."""
    from emgml.analysis.wavelet_ranking import PAPER_WAVELETS, rank_wavelets
    from emgml.files import write_csv

    denoiser = make_denoiser(
        paper, level=level, method=method, rule=rule, mode=mode, noise=noise, thresholds=thresholds
    )

    def work(item: Item) -> dict[str, Any]:
        recording = common.open_recording(item.path, fs, channels, sheet)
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

            suffix = out.suffix.lower()
            path = out if suffix in (".csv", ".png") else out / f"{item.stem}_wavelets.csv"
            if suffix != ".png":
                write_csv(path, list(table), table.itertuples(index=False), inputs=item.inputs)
                common.say(f"Wrote {path}")
            figure = path if suffix == ".png" else path.with_suffix(".png")
            item.save_figure(plot_wavelet_ranking(table), figure)
        best, measure, tied = table["wavelet"][0], table.attrs["rank_by"], table.attrs["tied"]
        if not json:
            item.print_heading()
            shown = table.dropna(axis="columns", how="all")
            common.print_table(list(shown), shown.itertuples(index=False))
            tie = f", in a tie with {', '.join(tied)}" if tied else ""
            typer.echo(f"\nBest by {measure}: {best}{tie}")
            if measure != "snr_gain":
                common.say_once("Note", "only snr_gain tells removed noise from removed signal.")
        about = {"file": item.path, "fs": recording.fs, "added_snr": added_snr, **table.attrs}
        return {**about, "best": best, "ranking": table.to_dict("records")}

    run_each(files, work, out=out, json=json)
