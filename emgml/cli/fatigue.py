"""emgml fatigue."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emgml.cli import common
from emgml.cli.batch import Item, run_each
from emgml.errors import EmgmlError, counted
from emgml.files import write_csv

if TYPE_CHECKING:
    from emgml.analysis.fatigue import FatigueTrend

# Samples, over all channels, that take long enough to be worth a progress bar.
_LONG = 2**23


def fatigue(
    files: common.Files,
    fs: common.Fs = None,
    channels: common.Channels = None,
    sheet: common.Sheet = None,
    window: Annotated[
        float | None, typer.Option(help="Length of a window in seconds; 1 by default.")
    ] = None,
    bursts: Annotated[
        bool,
        typer.Option("--bursts", help="Follow a moving exercise burst by burst, not by windows."),
    ] = False,
    span: common.SpanText = None,
    mains: common.MainsText = "auto",
    heartbeat: common.Heartbeat = False,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Follow frequency and amplitude over a contraction, and say whether they point to fatigue."""
    from emgml.analysis.fatigue import fatigue_trend

    if bursts and window is not None:
        raise EmgmlError("Give --window or --bursts, not both.")
    length = 1.0 if window is None else window
    seconds, notched = common.parse_span(span, "--span"), common.parse_mains(mains)

    def work(item: Item) -> dict[str, Any]:
        recording = common.open_recording(item.path, fs, channels, sheet)
        with common.progress_bar() as bar:
            trend = fatigue_trend(
                recording,
                window=length,
                bursts=bursts,
                span=seconds,
                mains=notched,
                heartbeat=heartbeat,
                progress=bar if recording.data.size >= _LONG else None,
            )
        counts = trend.windows["channel"].value_counts()
        if out is not None:
            _save(trend, item, out)
        if not json:
            item.print_heading()
            common.print_table(
                [
                    "channel",
                    "measure",
                    "unit",
                    "initial",
                    "slope per s",
                    "95% low",
                    "95% high",
                    "% per s",
                ],
                trend.slopes.dropna(subset="slope").itertuples(index=False),
                digits=3,
            )
            typer.echo()
            for channel, verdict in trend.verdicts.items():
                n = counts.get(channel, 0)
                used = counted(n, "burst") if bursts else f"{counted(n, 'window')} of {length:g} s"
                typer.echo(f"{channel}: {verdict} ({used}). {trend.reasons[channel]}")
        by_channel = {
            channel: {
                "verdict": trend.verdicts[channel],
                "reason": trend.reasons[channel],
                "n_windows": counts.get(channel, 0),
                **rows.drop(columns="channel").set_index("measure").to_dict("index"),
            }
            for channel, rows in trend.slopes.groupby("channel", sort=False)
        }
        settings = {"file": item.path, "fs": recording.fs, "window": None if bursts else length}
        return {**settings, "mains": trend.mains, "channels": by_channel}

    run_each(files, work, out=out, json=json)


def _save(trend: "FatigueTrend", item: Item, out: Path) -> None:
    from emgml.report.trend_figures import plot_fatigue

    if out.suffix.lower() == ".png":
        item.save_figure(plot_fatigue(trend), out)
        return
    slopes = trend.slopes.assign(verdict=trend.slopes["channel"].map(trend.verdicts))
    for name, table in (("windows", trend.windows), ("slopes", slopes)):
        path = out / f"{item.stem}_fatigue_{name}.csv"
        write_csv(path, list(table), table.itertuples(index=False), inputs=item.inputs)
        common.say(f"Wrote {path}")
    item.save_figure(plot_fatigue(trend), out / f"{item.stem}_fatigue.png")
