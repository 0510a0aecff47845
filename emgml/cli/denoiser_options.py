"""The options with which `denoise` and `wavelets` set up a denoiser."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from emgml.cli import common

if TYPE_CHECKING:
    from emgml.preprocessing.denoise import WaveletDenoiser

Paper = Annotated[
    str | None, typer.Option(help="Start from a paper's denoiser: hussain2009 or sharma2016.")
]
Level = Annotated[int | None, typer.Option(help="Depth of the transform.")]
TransformName = Annotated[str | None, typer.Option(help="dwt (decimated) or swt (stationary).")]
Rule = Annotated[
    str | None,
    typer.Option(
        help="wiener (the default), universal, sqrt_log, minimax, sure, heursure, bayes or fixed."
    ),
]
Mode = Annotated[str | None, typer.Option(help="soft (the default), hard or garrote.")]
NoiseEstimate = Annotated[
    str | None,
    typer.Option(
        help="floor, high, finest, level, rest, quietest, or a deviation in the file's units."
    ),
]
Thresholds = Annotated[
    str | None, typer.Option(help="For the fixed rule: one number, or one a level from the finest.")
]


def numbers(text: str) -> float | list[float] | str:
    """Read one number or a list of them. Anything else stays text, for the denoiser to judge."""
    try:
        values = [float(part) for part in common.split_list(text) or []]
    except ValueError:
        return text
    return values[0] if len(values) == 1 else values


def make_denoiser(paper: str | None, **options: Any) -> "WaveletDenoiser":
    """Return the denoiser that the options describe. Those left out are None."""
    from emgml.preprocessing.denoise import WaveletDenoiser

    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() & {"noise", "thresholds"}:
        given[name] = numbers(given[name])
    if "thresholds" in given:
        given.setdefault("rule", "fixed")
    if paper is None:
        return WaveletDenoiser(**given)
    return WaveletDenoiser.from_paper(paper, **given)
