"""The `emgml` command: its subcommands, and how their mistakes and warnings are shown."""

import functools
import io
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from emgml.cli.adapt import adapt
from emgml.cli.bursts import bursts
from emgml.cli.common import forget_said, say, say_once
from emgml.cli.demo import demo
from emgml.cli.denoise import denoise
from emgml.cli.envelope import envelope
from emgml.cli.evaluate import evaluate
from emgml.cli.fatigue import fatigue
from emgml.cli.features import features
from emgml.cli.info import info
from emgml.cli.manifest import manifest
from emgml.cli.predict import predict
from emgml.cli.search import search
from emgml.cli.train import train
from emgml.cli.wavelets import wavelets
from emgml.errors import OUT_OF_MEMORY, EmgmlError, EmgmlWarning
from emgml.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _for_people(command: Callable[..., None]) -> Callable[..., None]:
    """Show each warning once, as a sentence; end a mistake with its message and status 2."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        forget_said()
        with warnings.catch_warnings():
            warnings.simplefilter("always", EmgmlWarning)
            warnings.showwarning = lambda message, *_, **__: say_once("Warning", str(message))
            try:
                command(**arguments)
            except BrokenPipeError:
                raise
            except (EmgmlError, OSError) as error:
                say(f"Error: {error}")
                raise typer.Exit(2) from None
            except MemoryError:
                say(f"Error: {OUT_OF_MEMORY}")
                raise typer.Exit(2) from None

    return run


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"emgml {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Contraction level and muscle fatigue from surface EMG. Start with: emgml demo"""


for _command in (
    demo,
    manifest,
    evaluate,
    search,
    train,
    adapt,
    predict,
    info,
    features,
    denoise,
    wavelets,
    envelope,
    bursts,
    fatigue,
):
    app.command()(_for_people(_command))


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives redirected output a code page that lacks most of the world's letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    app(prog_name="emgml")
