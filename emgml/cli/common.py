"""Options and output that the commands share. Nothing heavy is imported until it is used."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emgml.display import number_text
from emgml.errors import EmgmlError

if TYPE_CHECKING:
    import pandas as pd

    from emgml.io.recording import Recording

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Recordings.", show_default=False)
]
Fs = Annotated[
    float | None, typer.Option(help="Sampling rate in hertz, where the file does not say.")
]
Channels = Annotated[
    str | None,
    typer.Option(help="Channels by name or 0-based index, with commas or semicolons between."),
]
Sheet = Annotated[
    str | None, typer.Option(help="The sheet of a workbook, by name or 0-based index.")
]
SpanText = Annotated[str | None, typer.Option(metavar="START:STOP", help="The seconds to analyse.")]
References = Annotated[
    list[Path] | None,
    typer.Option("--reference", metavar="FILE", help="A trial of the reference; may be repeated."),
]
ReferenceSpan = Annotated[
    list[str] | None,
    typer.Option(
        metavar="START:STOP",
        help="The reference's seconds: in --reference, or else in each file. May be repeated.",
    ),
]
ReferenceLevel = Annotated[
    str,
    typer.Option(
        metavar="plateau|peak|mean",
        help="Each channel's 100%: its strongest effort's plateau, its highest 0.5 s, or its mean.",
    ),
]
MainsText = Annotated[
    str, typer.Option(metavar="HERTZ|auto|none", help="Notch this frequency and its harmonics.")
]
Heartbeat = Annotated[
    bool, typer.Option("--heartbeat", help="Remove the heartbeat (ECG) before any filter.")
]
Out = Annotated[Path | None, typer.Option(help="Folder for the tables and figures.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of everything random.")]
Window = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Window length; by default the recipe's.")
]
Step = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Time between windows; by default a window.")
]
RecipeName = Annotated[
    str | None,
    typer.Option(
        "--recipe",
        metavar="NAME|FILE",
        help="level, level-robust, personal, force, fatigue, fatigue-spectral, db2-hos, "
        "db4-spectral, db45-fatigue, cwt-ann, swt-corner, or a TOML file.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def split_list(text: str | None) -> list[str] | None:
    """Split at semicolons if there are any, else at commas."""
    if text is None:
        return None
    from emgml.io.selection import channel_list

    return channel_list(text)


def parse_span(text: str | None, option: str) -> tuple[float | None, float | None] | None:
    """Read START:STOP in seconds. Either may be left out."""
    if text is None:
        return None
    try:
        start, stop = (float(part) if part.strip() else None for part in text.split(":"))
    except ValueError:
        raise EmgmlError(
            f"{option} takes START:STOP in seconds, such as 2:5.5, not {text!r}."
        ) from None
    return start, stop


def parse_spans(texts: list[str] | None) -> Any:
    """Read each --reference-span."""
    return [parse_span(text, "--reference-span") for text in texts] if texts else None


def parse_mains(text: str) -> str | float | None:
    """Read a mains frequency in hertz, "auto" or "none"."""
    word = text.strip().lower()
    try:
        return {"auto": "auto", "none": None}[word] if word in ("auto", "none") else float(word)
    except ValueError:
        raise EmgmlError(f"--mains takes 50, 60, auto or none, not {text!r}.") from None


def say(message: str) -> None:
    """Tell the user something on standard error."""
    typer.echo(message, err=True)


def open_recording(
    path: Path, fs: float | None, channels: str | None, sheet: str | None = None
) -> "Recording":
    """Read a file, and pass on what the reader decided."""
    from emgml.io.read import read_recording

    recording = read_recording(path, fs=fs, channels=split_list(channels), sheet=sheet)
    for note in recording.notes:
        say_once("Note", note)
    return recording


_said: set[str] = set()


def forget_said() -> None:
    """Start a new command."""
    _said.clear()


def say_once(kind: str, message: str) -> None:
    """Print a note or a warning, unless this command has already printed its text."""
    if not any(message in earlier for earlier in _said):
        _said.add(message)
        say(f"{kind}: {message}")


def print_json(value: dict[str, Any]) -> None:
    """Print one object. NumPy values become plain ones, and NaN becomes null."""
    from emgml.files import plain

    typer.echo(json.dumps(plain(value), indent=2, allow_nan=False))


def emit_table(
    table: "pd.DataFrame", out: Path | None, name: str, *, inputs: Iterable[Path]
) -> None:
    """Write a table as `name` in the folder `out`, or to `out` itself if that is a CSV file."""
    from emgml.files import write_frame

    if out is not None:
        path = out if out.suffix.lower() == ".csv" else out / name
        write_frame(path, table, inputs=inputs)
        say(f"Wrote {path}")


def print_table(header: Sequence[str], rows: Iterable[Iterable[Any]], *, digits: int = 4) -> None:
    """Print a table for people. No cell is cut short or read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(
            *(Text(number_text(v, digits) if isinstance(v, float) else str(v)) for v in row)
        )
    console = Console()
    if not console.is_terminal:
        console.width = 200
    with console.capture() as captured:
        console.print(table)
    typer.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function of (stage, done, total) that shows progress on standard error."""
    from rich.console import Console
    from rich.progress import Progress, TaskID

    console = Console(stderr=True)
    tasks: dict[str, TaskID] = {}
    quarters: dict[str, int] = {}
    # With no thread of its own to redraw it, the bar leaves worker processes free to fork.
    hidden = not console.is_terminal
    with Progress(console=console, transient=True, auto_refresh=False, disable=hidden) as bar:

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bar.add_task(stage)
            bar.update(
                tasks[stage], completed=done, total=total, refresh=done % (1 + total // 200) == 0
            )
            # A log cannot redraw a bar, so it gets a line at each quarter.
            quarter = 4 * done // max(total, 1)
            if not console.is_terminal and quarter > quarters.get(stage, 0):
                quarters[stage] = quarter
                say(f"{stage}: {done}/{total}")

        yield update
