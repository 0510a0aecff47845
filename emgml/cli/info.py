"""emgml info."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import emgml
from emgml.cli import common
from emgml.cli.batch import Item, run_each
from emgml.cli.common import Channels, Fs, Json, Sheet, split_list
from emgml.cli.study_options import say_notes
from emgml.display import SIMULATED
from emgml.errors import EmgmlError, counted, refuse
from emgml.files import any_simulated, is_simulated

if TYPE_CHECKING:
    from emgml.analysis.quality import Finding
    from emgml.io.recording import Recording

_KINDS_OF_EVENT = 20


def info(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...|STUDY", help="Recordings, a study, or its manifest."),
    ],
    fs: Fs = None,
    channels: Channels = None,
    sheet: Sheet = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for a picture of a file, or a study's tables.")
    ] = None,
    json: Json = False,
) -> None:
    """Show every column with its role, the rate, the events and the signal's quality."""
    from emgml.study.manifest import is_study

    if len(paths) == 1 and is_study(paths[0]):
        if sheet is not None:
            raise EmgmlError("--sheet is for a file. In a study, name the sheet in the manifest.")
        _study_info(paths[0], fs, channels, out, json)
        return

    def work(item: Item) -> dict[str, Any]:
        recording = common.open_recording(item.path, fs, channels, sheet)
        findings = emgml.check_quality(recording)
        if not json:
            _print_columns(recording, findings, alone=item.alone)
            _print_events(recording)
            _print_findings(findings)
        if out is not None:
            picture = out if out.suffix.lower() == ".png" else out / f"{item.stem}_info.png"
            item.save_figure(emgml.plot_recording(recording), picture)
        return {
            "file": item.path,
            **{name: getattr(recording, name) for name in ["fs", "duration", "channels", "units"]},
            "n_samples": recording.data.shape[1],
            "columns": [column._asdict() for column in recording.columns],
            "signals": list(recording.signals),
            "events": [event._asdict() for event in recording.events],
            "notes": recording.notes,
            "quality": [asdict(finding) for finding in findings],
        }

    run_each(paths, work, out=out, json=json)


def _print_columns(recording: "Recording", findings: list["Finding"], *, alone: bool) -> None:
    typer.echo(
        ("" if alone else "\n")
        + f"{recording.path}: {counted(len(recording.channels), 'channel')} at {recording.fs:g} "
        f"Hz, {recording.duration:g} s ({recording.data.shape[1]} samples)"
        + f"{', simulated' * is_simulated(recording.path)}\n"
    )
    rows = []
    for name, index, unit, role, reason in recording.columns:
        checks = ""
        if role == "emg":
            checks = ", ".join(f.kind for f in findings if f.channel == name) or "ok"
            role, unit = "EMG", unit or "unknown"
        rows.append(("" if index is None else index, name, unit or "", role, checks, reason))
    common.print_table(["index", "column", "unit", "role", "checks", "reason"], rows)
    if recording.signals:
        typer.echo(f"\nOther signals: {', '.join(recording.signals)}")


def _print_events(recording: "Recording") -> None:
    counts = Counter(event.label for event in recording.events)
    if not counts:
        return
    firsts = {event.label: f"{event.start:g}" for event in reversed(recording.events)}
    typer.echo(f"\n{counted(len(recording.events), 'event')}:\n")
    rows = [(label, count, firsts[label]) for label, count in counts.items()]
    common.print_table(["label", "count", "first at (s)"], rows[:_KINDS_OF_EVENT])
    if rest := rows[_KINDS_OF_EVENT:]:
        typer.echo(f"and {counted(len(rest), 'more label')}; --json lists every event.")


def _print_findings(findings: list["Finding"]) -> None:
    alike: dict[str, list[str]] = {}
    for finding in findings:
        text = f"{'SERIOUS. ' if finding.serious else ''}{finding.message}"
        alike.setdefault(text, []).append(finding.channel)
    for text, names in alike.items():
        typer.echo(f"\n{', '.join(names)}: {text}")


def _study_info(
    path: Path, fs: float | None, channels: str | None, out: Path | None, json: bool
) -> None:
    from emgml.study.notes import quality_summary
    from emgml.study.overview import survey

    with common.progress_bar() as progress:
        study = survey(path, fs, split_list(channels), progress)
    say_notes(study.notes)
    if not json and any_simulated(study.files):
        typer.echo(f"{SIMULATED}\n")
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
        typer.echo("\nSegments (and seconds) of each class:\n")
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
