"""emgml fatigue."""

from typing import Annotated

import typer

from emgml.cli import common


def fatigue(
    file: common.File,
    fs: common.Fs = None,
    channels: common.Channels = None,
    window: Annotated[float, typer.Option(help="Length of a window in seconds.")] = 1.0,
    span: Annotated[
        str | None, typer.Option(metavar="START:STOP", help="The seconds to analyse.")
    ] = None,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Follow frequency and amplitude over a contraction, and say whether they point to fatigue."""
    from emgml.analysis.fatigue import fatigue_trend
    from emgml.analysis.quality import check_quality
    from emgml.files import write_csv

    seconds = common.parse_span(span, "--span")
    recording = common.open_recording(file, fs, channels)
    for finding in check_quality(recording):
        if finding.serious or finding.kind == "gaps":
            common.say_once("Warning", f"{finding.channel}: {finding.message}")
    trend = fatigue_trend(recording, window=window, span=seconds)
    counts = trend.windows["channel"].value_counts()
    slopes = trend.slopes.assign(verdict=trend.slopes["channel"].map(trend.verdicts))

    if out is not None:
        from emgml.report.recording_figures import plot_fatigue

        for name, table in (("windows", trend.windows), ("slopes", slopes)):
            path = out / f"{file.stem}_fatigue_{name}.csv"
            write_csv(path, list(table), table.itertuples(index=False), inputs=[file])
            common.say(f"Wrote {path}")
        common.save_figure(plot_fatigue(trend), out / f"{file.stem}_fatigue.png", inputs=[file])

    if json:
        by_channel = {
            channel: {
                "verdict": trend.verdicts[channel],
                "reason": trend.reasons[channel],
                "n_windows": counts.get(channel, 0),
                **rows.drop(columns="channel").set_index("measure").to_dict("index"),
            }
            for channel, rows in trend.slopes.groupby("channel", sort=False)
        }
        settings = {"file": file, "fs": recording.fs, "window": window, "mains": trend.mains}
        common.print_json({**settings, "channels": by_channel})
        return
    common.print_table(
        ["channel", "measure", "unit", "initial", "slope per s", "95% low", "95% high", "% per s"],
        trend.slopes.dropna(subset="slope").itertuples(index=False),
        digits=3,
    )
    typer.echo()
    for channel, verdict in trend.verdicts.items():
        used = f"{counts.get(channel, 0)} windows of {window:g} s"
        typer.echo(f"{channel}: {verdict} ({used}). {trend.reasons[channel]}")
