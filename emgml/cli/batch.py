"""Running a command on one file after another, with outputs that carry each input's name."""

import csv
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import typer

from emgml.cli.common import emit_table, print_json, say
from emgml.errors import EmgmlError
from emgml.files import atomic_path, check_file, check_folder, csv_cells, is_simulated


@dataclass
class Item:
    """One of a command's files.

    `stem` starts the names of its outputs, and no other file of the command has the same.
    `inputs` are all the files that no output may replace.
    """

    path: Path
    stem: str
    alone: bool
    inputs: list[Path]
    _headers: list[list[str]] = field(default_factory=list)

    def print_heading(self) -> None:
        """Say whose text follows, if there are several files."""
        if not self.alone:
            typer.echo(f"\n{self.path}")

    def save(self, table: Any, draw: Callable[[], Any], out: Path | None, kind: str) -> None:
        """Write a DataFrame, and the figure that `draw` makes; only one if `out` names its file."""
        if out is None:
            return
        suffix = out.suffix.lower()
        if suffix != ".png":
            emit_table(table, out, f"{self.stem}_{kind}.csv", inputs=self.inputs)
        if suffix != ".csv":
            path = out if suffix == ".png" else out / f"{self.stem}_{kind}.png"
            self.save_figure(draw(), path)

    def save_figure(self, axes: Any, path: Path) -> None:
        """Save and close the figure that holds `axes` (one, or an array of them)."""
        import matplotlib.pyplot as plt
        import numpy as np

        from emgml.report.drawing import one_font_warning

        figure = np.ravel(axes)[0].figure
        if is_simulated(self.path):
            figure.supxlabel("Simulated data", x=0.99, ha="right", size="small")
        with one_font_warning(), atomic_path(path, inputs=self.inputs) as temporary:
            figure.savefig(temporary, dpi=130)
        plt.close(figure)
        say(f"Wrote {path}")

    def print_csv(self, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
        """Print a table. Those of several files are joined, with a first column `file`."""
        first = [] if self.alone else [self.path.as_posix()]
        header = [*([] if self.alone else ["file"]), *header]
        if self._headers and header != self._headers[0]:
            raise EmgmlError(
                f"{self.path} gives other columns than the first file, so they cannot share a "
                "table. Give --out FOLDER to get a table for each file."
            )
        writer = csv.writer(sys.stdout, lineterminator="\n")
        if not self._headers:
            self._headers.append(header)
            writer.writerow(csv_cells(header))
        writer.writerows(csv_cells([*first, *row]) for row in rows)


def run_each(
    files: Sequence[Path],
    work: Callable[[Item], dict[str, Any] | None],
    *,
    out: Path | None,
    json: bool,
    other_inputs: Iterable[Path] = (),
) -> None:
    """Call `work` for each file. What it returns is printed with `json`.

    One file gives its object, and several give `{"files": [...]}`. A file that fails is
    reported, the others are still done, and the command then ends with an error.
    """
    files = list({path.resolve(): path for path in files}.values())
    inputs, alone = [*files, *other_inputs], len(files) == 1
    if out is not None and out.suffix.lower() in (".csv", ".png"):
        if not alone:
            raise EmgmlError(f"{out} can hold the result of one file. Give a folder as --out.")
        check_file(out, inputs=inputs)
    else:
        check_folder(out)
    results, failed = [], 0
    headers: list[list[str]] = []
    for path, stem in zip(files, distinct_stems(files), strict=True):
        try:
            result = work(Item(path, stem, alone, inputs, headers)) or {}
        except EmgmlError as error:
            if alone:
                raise
            say(f"Error: {error}" if str(path) in str(error) else f"Error: {path}: {error}")
            result, failed = {"error": str(error)}, failed + 1
        results.append(result if alone else {"file": path, **result})
    if json:
        print_json(results[0] if alone else {"files": results})
    if failed:
        raise EmgmlError(f"{failed} of {len(files)} files failed. See the errors above.")


def distinct_stems(files: Sequence[Path]) -> list[str]:
    """Name each file by its stem, with as much of its path as tells it from the others.

    Examples
    --------
    >>> distinct_stems([Path("S1/trial.csv"), Path("S2/trial.csv"), Path("S2/mvc.csv")])
    ['S1_trial', 'S2_trial', 'mvc']
    """
    paths = [path.absolute() for path in files]
    stems = [path.stem for path in paths]

    def shared() -> list[bool]:
        counts = Counter(stem.casefold() for stem in stems)
        return [counts[stem.casefold()] > 1 for stem in stems]

    twins = Counter(str(path.with_suffix("")).casefold() for path in paths)
    for i, path in enumerate(paths):
        if twins[str(path.with_suffix("")).casefold()] > 1:
            stems[i] += path.suffix.replace(".", "_")
    for depth in range(max(len(path.parents) for path in paths)):
        for i, is_shared in enumerate(shared()):
            if is_shared and depth < len(paths[i].parents) - 1:
                stems[i] = f"{paths[i].parents[depth].name}_{stems[i]}"
    flags = shared()
    return [f"{stem}_{i + 1}" if flags[i] else stem for i, stem in enumerate(stems)]
