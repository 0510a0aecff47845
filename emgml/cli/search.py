"""emgml search."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import emgml
from emgml.cli import common
from emgml.cli.common import Channels, Fs, Json, RecipeName, Seed, Step, Window, say, split_list
from emgml.cli.study_options import (
    Active,
    Calibrate,
    Cv,
    Jobs,
    StudyPath,
    Task,
    print_evaluation,
    say_notes,
)
from emgml.errors import EmgmlError
from emgml.files import check_folder

if TYPE_CHECKING:
    from emgml.evaluation.selection import SearchResult

_SHOWN = 15


def search(
    study: StudyPath,
    wavelets: Annotated[
        str | None, typer.Option(help="Names, families or ranges, such as db2,sym,db6-db10.")
    ] = None,
    levels: Annotated[str | None, typer.Option(help="Such as 3,4,5.")] = None,
    grid: Annotated[
        Path | None, typer.Option(help="TOML file that lists values for any recipe setting.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    task: Task = "level",
    recipe: RecipeName = None,
    window: Window = None,
    step: Step = None,
    cv: Cv = "subject",
    calibrate: Calibrate = True,
    active: Active = False,
    fs: Fs = None,
    channels: Channels = None,
    out: Annotated[
        Path, typer.Option(help="Folder for the report, the winning recipe and the checkpoint.")
    ] = Path("emgml-search"),
    jobs: Jobs = 1,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Search wavelets and other settings, with a nested score. Run it again to resume."""
    from emgml.files import check_not_an_input
    from emgml.report.page import WINNER

    check_folder(out)
    check_not_an_input(out / WINNER, filter(None, [recipe, grid]))
    try:
        depths = None if levels is None else [int(level) for level in split_list(levels) or ()]
    except ValueError:
        raise EmgmlError(f"--levels takes whole numbers, such as 3,4,5, not {levels!r}.") from None
    with common.progress_bar() as progress:
        result = emgml.search(
            study,
            recipe,
            grid,
            wavelets=split_list(wavelets),
            levels=depths,
            checkpoint=out / "checkpoint",
            scheduler=scheduler,
            task=task,
            window=window,
            step=step,
            cv=cv,
            calibrate=calibrate,
            active=active,
            fs=fs,
            channels=split_list(channels),
            importance=True,
            jobs=jobs,
            seed=seed,
            progress=progress,
        )
    assert result.nested is not None
    if result._resumed:
        say(f"Resumed: {result._resumed} candidate(s) were taken from {out / 'checkpoint'}.")
    say_notes(result.nested.notes)
    if json:
        common.print_json(result.to_dict())
    else:
        _print_ranking(result)
        print_evaluation(result.nested, "Nested balanced accuracy")
    say(f"Wrote {emgml.write_report(result, out)}, and the winner as {out / WINNER}")


def _print_ranking(result: "SearchResult") -> None:
    ranking = result.ranking
    rows = [
        (row.candidate, f"{row.score:.3f}", f"{row.p:.3f}", "yes" if row.tied else "no")
        for row in ranking.head(_SHOWN).itertuples()
    ]
    common.print_table(["candidate", "score", "p against the best", "tied"], rows)
    if len(ranking) > _SHOWN:
        typer.echo(f"... and {len(ranking) - _SHOWN} more in ranking.csv.")
    for name, reason in result.failures.items():
        typer.echo(f"Failed: {name}: {reason}")
    typer.echo(
        f"\n{ranking['tied'].sum() - 1} of the {len(ranking) - 1} others cannot be told from the "
        "best. The top score flatters; report the nested one.\n"
    )
