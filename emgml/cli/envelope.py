"""emgml envelope."""

from typing import Annotated, Any

import typer

from emgml.cli import common
from emgml.cli.batch import Item, run_each
from emgml.display import number_text
from emgml.files import frame_rows


def envelope(
    files: common.Files,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="rms|lowpass",
            help="A moving RMS (the default), or the rectified signal low-passed.",
        ),
    ] = None,
    window: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Length of the moving RMS; 0.1.")
    ] = None,
    cutoff: Annotated[
        float | None, typer.Option(metavar="HERTZ", help="Cutoff of the low-pass; 6.")
    ] = None,
    step: Annotated[
        float, typer.Option(metavar="SECONDS", help="Time between rows; 0 for every sample.")
    ] = 0.01,
    reference: common.References = None,
    reference_span: common.ReferenceSpan = None,
    reference_level: common.ReferenceLevel = "plateau",
    mains: common.MainsText = "auto",
    heartbeat: common.Heartbeat = False,
    fs: common.Fs = None,
    channels: common.Channels = None,
    sheet: common.Sheet = None,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Write each channel's amplitude over time as CSV, in its unit or as % of a reference."""
    from emgml.analysis import envelopes

    seconds = common.parse_spans(reference_span)
    notched = common.parse_mains(mains)
    source = [common.open_recording(path, fs, channels, sheet) for path in reference or ()]

    def work(item: Item) -> dict[str, Any] | None:
        recording = common.open_recording(item.path, fs, channels, sheet)
        result = envelopes.envelope(
            recording,
            method=method,
            window=window,
            cutoff=cutoff,
            step=step,
            reference=source,
            reference_span=seconds,
            reference_level=reference_level,
            mains=notched,
            heartbeat=heartbeat,
        )
        if result.reference:
            levels = [
                f"{number_text(level)} {unit or 'units'} in {name}"
                for (name, level), unit in zip(
                    result.reference.items(), recording.units, strict=True
                )
            ]
            common.say_once(
                "Note",
                f"{result.description} In {', '.join(map(str, reference or [item.path]))}, "
                f"100% is {', '.join(levels)}.",
            )
        headers = [f"{name} ({unit})" if unit else name for name, unit in result.units.items()]
        table = result.table.set_axis(headers, axis=1).reset_index(allow_duplicates=True)

        def draw() -> Any:
            from emgml.report.trend_figures import plot_envelope

            return plot_envelope(result)

        item.save(table, draw, out, "envelope")
        if json:
            settings = {"method": result.method, "mains": result.mains, "units": result.units}
            values = {
                "reference": result.reference,
                "description": result.description,
                "columns": list(table),
                "rows": table.to_numpy(),
            }
            return {"file": item.path, "fs": recording.fs, **settings, **values}
        if out is None:
            item.print_csv(list(table), frame_rows(table))
        return None

    run_each(files, work, out=out, json=json, other_inputs=reference or [])
