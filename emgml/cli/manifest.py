"""emgml manifest."""

from pathlib import Path
from typing import Annotated

import typer

import emgml
from emgml.cli import common
from emgml.errors import counted


def manifest(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="The recordings.", show_default=False)
    ],
    pattern: Annotated[
        list[str] | None,
        typer.Option(
            help='Matches the end of each path, such as "{subject}_{label}_{session}_{rep}.csv". '
            "{channel} joins files that hold one muscle each. Repeat it for names of another form."
        ),
    ] = None,
    labels: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE",
            help="Where the labels are, if not in the paths: column:NAME, events, force:NAME, "
            "bursts or thirds.",
        ),
    ] = None,
    levels: Annotated[
        str | None,
        typer.Option(
            help="For force, percentages of the strongest hold; by default "
            "low=25,medium=45,high=70,max=100. For force or bursts, names in order of time: "
            "low,medium,high. Otherwise, names for labels: rest=0,fist=1."
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="LABEL",
            help="The label that is the reference. Or seconds to cut from the labelled segments: "
            "first:2 of each file's contraction, each session's strongest:2, or strongest:2:LABEL.",
        ),
    ] = None,
    rest: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The label that is rest.")
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=A,B", help="Keep only these values of a field. Repeat it for others."
        ),
    ] = None,
    trim: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Taken off each end of a segment; by default 0.25 for a column or bursts, "
            "0.5 for thirds, and else 0.",
        ),
    ] = None,
    fs: common.Fs = None,
    channels: common.Channels = None,
    sheet: common.Sheet = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The manifest; by default FOLDER/manifest.csv."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a manifest that exists.")
    ] = False,
    json: common.Json = False,
) -> None:
    """Draft a study's manifest from a folder, with a page on which to check it."""
    with common.progress_bar() as progress:
        draft = emgml.draft_manifest(
            folder,
            pattern,
            labels=labels,
            levels=levels,
            reference=reference,
            rest=rest,
            keep=keep,
            trim=trim,
            fs=fs,
            channels=channels,
            sheet=sheet,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    files = draft.table.drop_duplicates("path")
    subjects, montages = files["subject"].str.casefold().nunique(), files["channels"].value_counts()
    if json:
        common.print_json(
            {
                "manifest": draft.path,
                "page": draft.page,
                "n_recordings": len(files),
                "n_subjects": subjects,
                "classes": draft.classes.to_dict("index"),
                "channels": [names.split(";") for names in montages.index],
                "left_out": draft.left_out,
                "advice": draft.advice,
            }
        )
        return
    common.print_table(["class", *draft.classes], draft.classes.itertuples(), digits=7)
    typer.echo(f"\n{counted(len(files), 'recording')} of {counted(subjects, 'subject')}.")
    for names, count in montages.head(5).items():
        typer.echo(f"Channels in {counted(count, 'recording')}: {names.replace(';', ', ')}")
    if draft.advice:
        typer.echo(draft.advice)
    common.say(f"Wrote {draft.path}")
    common.say(f"Wrote {draft.page}. Open it, and check the segments by eye.")
