"""emgml info."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import emgml
from emgml.cli import common
from emgml.cli.common import Channels, Fs, Json, split_list
from emgml.cli.study_options import say_notes
from emgml.errors import refuse


def info(
    path: Annotated[
        Path, typer.Argument(metavar="FILE|STUDY", help="A recording, a study, or its manifest.")
    ],
    fs: Fs = None,
    channels: Channels = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for a picture of a file, or a study's tables.")
    ] = None,
    json: Json = False,
) -> None:
    """Show channels, units, rate and duration, and check the signal's quality."""
    from emgml.study.manifest import is_study

    if is_study(path):
        _study_info(path, fs, channels, out, json)
        return
    recording = common.open_recording(path, fs, channels)
    findings = emgml.check_quality(recording)
    n_times = recording.data.shape[1]
    if json:
        facts = {name: getattr(recording, name) for name in ["fs", "duration", "channels", "units"]}
        quality = [asdict(finding) for finding in findings]
        common.print_json(
            {
                "file": path,
                **facts,
                "n_samples": n_times,
                "notes": recording.notes,
                "quality": quality,
            }
        )
    else:
        typer.echo(
            f"{path}: {len(recording.channels)} channel(s) at {recording.fs:g} Hz, "
            f"{recording.duration:g} s ({n_times} samples)\n"
        )
        rows = [
            (
                name,
                unit or "unknown",
                ", ".join(f.kind for f in findings if f.channel == name) or "ok",
            )
            for name, unit in zip(recording.channels, recording.units, strict=True)
        ]
        common.print_table(["channel", "unit", "checks"], rows)
        alike: dict[str, list[str]] = {}
        for finding in findings:
            text = f"{'SERIOUS. ' if finding.serious else ''}{finding.message}"
            alike.setdefault(text, []).append(finding.channel)
        for text, names in alike.items():
            typer.echo(f"\n{', '.join(names)}: {text}")
    if out is not None:
        picture = out if out.suffix.lower() == ".png" else out / f"{path.stem}_info.png"
        common.save_figure(emgml.plot_recording(recording), picture, inputs=[path])


def _study_info(
    path: Path, fs: float | None, channels: str | None, out: Path | None, json: bool
) -> None:
    from emgml.study.overview import survey
    from emgml.study.remarks import quality_summary

    with common.progress_bar() as progress:
        study = survey(path, fs, split_list(channels), progress)
    say_notes(study.notes)
    if json:
        common.print_json(
            {
                "recordings": study.recordings.to_dict("records"),
                "counts": study.counts.to_dict("index"),
                "seconds": study.seconds.to_dict("index"),
                "quality": study.quality.to_dict("records"),
                "problems": study.problems,
            }
        )
    else:
        rounded = study.recordings.round({"fs": 1})
        kinds = rounded.groupby(["channels", "units", "fs"])["duration"].agg(["size", "sum"])
        rows = [(count, *kind, f"{total:.0f}") for kind, count, total in kinds.itertuples()]
        common.print_table(["recordings", "channels", "units", "Hz", "seconds"], rows, digits=6)
        typer.echo("\nStretches (and seconds) of each class:\n")
        cells = study.counts.astype(str) + study.seconds.map(" ({:.0f} s)".format)
        common.print_table(["subject", *cells.columns], cells.itertuples())
        summary = quality_summary(study.quality)
        for text, serious in summary or [("The quality checks found nothing.", False)]:
            typer.echo(f"\n{'SERIOUS. ' if serious else ''}{text}")
    if out is not None:
        counts = study.counts.reset_index(allow_duplicates=True)
        tables = {"recordings": study.recordings, "counts": counts, "quality": study.quality}
        for name, table in tables.items():
            common.emit_table(table, out / f"{name}.csv", "", inputs=study.files)
    refuse(study.problems)
