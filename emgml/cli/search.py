"""emgml search."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import emgml
from emgml.cli import common
from emgml.cli.common import Json, say, split_list
from emgml.cli.study_options import (
    NoiseLevels,
    StudyFlags,
    StudyPath,
    print_evaluation,
    run_on_study,
    say_notes,
)
from emgml.errors import EmgmlError, counted
from emgml.files import check_folder
from emgml.options import with_options

if TYPE_CHECKING:
    from emgml.evaluation.search.nested import SearchResult

_SHOWN = 15


@with_options(StudyFlags)
def search(
    study: StudyPath,
    wavelets: Annotated[
        str | None, typer.Option(help="Names, families or ranges, such as db2,sym,db6-db10.")
    ] = None,
    levels: Annotated[str | None, typer.Option(help="Such as 3,4,5.")] = None,
    rules: Annotated[
        str | None, typer.Option(help="The denoiser's rules, such as wiener,universal,bayes.")
    ] = None,
    modes: Annotated[str | None, typer.Option(help="Any of soft, hard and garrote.")] = None,
    noise: NoiseLevels = None,
    grid: Annotated[
        Path | None, typer.Option(help="TOML file that lists values for any recipe setting.")
    ] = None,
    out: Annotated[
        Path, typer.Option(help="Folder for the report, the winning recipe and the checkpoint.")
    ] = Path("emgml-search"),
    json: Json = False,
    **flags: Any,
) -> None:
    """Search wavelets and other settings, with a nested score. Run it again to resume."""
    from emgml.files import check_not_an_input
    from emgml.report.page import WINNER

    check_folder(out)
    check_not_an_input(out / WINNER, filter(None, [flags["recipe"], grid]))
    try:
        depths = None if levels is None else [int(level) for level in split_list(levels) or ()]
    except ValueError:
        raise EmgmlError(f"--levels takes whole numbers, such as 3,4,5, not {levels!r}.") from None
    result = run_on_study(
        emgml.search,
        study,
        grid=grid,
        wavelets=split_list(wavelets),
        levels=depths,
        rules=split_list(rules),
        modes=split_list(modes),
        noise=noise,
        checkpoint=out / "checkpoint",
        importance=True,
        **flags,
    )
    assert result.nested is not None
    if result.resumed:
        say(f"Resumed: {counted(result.resumed, 'candidate')} taken from {out / 'checkpoint'}.")
    say_notes(result.nested.notes)
    if json:
        common.print_json(result.to_dict())
    else:
        _print_ranking(result)
        print_evaluation(result.nested, "Nested ")
    say(f"Wrote {emgml.write_report(result, out)}, and the winner as {out / WINNER}")


def _print_ranking(result: "SearchResult") -> None:
    ranking = result.ranking
    titles = {"score": "score"}
    if "clean" in ranking:
        titles = {"score": "mean, clean and noisy", "clean": "clean"}
    titles["p"] = "p against the best"
    rows = [
        (row["candidate"], *(f"{row[key]:.3f}" for key in titles), "yes" if row["tied"] else "no")
        for row in ranking.head(_SHOWN).to_dict("records")
    ]
    common.print_table(["candidate", *titles.values(), "tied"], rows)
    if len(ranking) > _SHOWN:
        typer.echo(f"... and {len(ranking) - _SHOWN} more in ranking.csv.")
    for name, reason in result.failures.items():
        typer.echo(f"Failed: {name}: {reason}")
    typer.echo(
        f"\n{ranking['tied'].sum() - 1} of the {len(ranking) - 1} others are not significantly "
        "different from the best. The top score is optimistic; report the nested one.\n"
    )
