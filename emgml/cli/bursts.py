"""emgml bursts."""

from typing import Annotated, Any

import typer

from emgml.cli import common
from emgml.cli.batch import Item, run_each
from emgml.files import frame_rows


def bursts(
    files: common.Files,
    span: common.SpanText = None,
    threshold: Annotated[
        float, typer.Option(help="Amplitude of a burst over that of rest; at least 1.5.")
    ] = 2.5,
    min_duration: Annotated[
        float, typer.Option(metavar="SECONDS", help="Drop shorter bursts.")
    ] = 0.1,
    min_pause: Annotated[
        float, typer.Option(metavar="SECONDS", help="Join bursts that are closer than this.")
    ] = 0.2,
    split: Annotated[
        bool, typer.Option(help="Split a set into repetitions where the amplitude only dips.")
    ] = True,
    mains: common.MainsText = "auto",
    heartbeat: common.Heartbeat = False,
    fs: common.Fs = None,
    channels: common.Channels = None,
    sheet: common.Sheet = None,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """List each channel's bursts as CSV: onset, offset, RMS, peak, area and frequency."""
    from emgml.analysis.bursts import describe_bursts
    from emgml.segments.heartbeat import without_heartbeat

    seconds, notched = common.parse_span(span, "--span"), common.parse_mains(mains)

    def work(item: Item) -> dict[str, Any]:
        recording = common.open_recording(item.path, fs, channels, sheet)
        table = describe_bursts(
            recording,
            span=seconds,
            threshold=threshold,
            min_duration=min_duration,
            min_pause=min_pause,
            split=split,
            mains=notched,
            heartbeat=heartbeat,
        )

        def draw() -> Any:
            from emgml.report.recording_figures import plot_bursts

            return plot_bursts(without_heartbeat(recording) if heartbeat else recording, table)

        item.save(table, draw, out, "bursts")
        if out is None and not json:
            item.print_csv(list(table), frame_rows(table))
        return {"file": item.path, "fs": recording.fs, "bursts": table.to_dict("records")}

    run_each(files, work, out=out, json=json)
