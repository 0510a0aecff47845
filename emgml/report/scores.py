"""A result's headline score, as the page, the figures and the methods paragraph show it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from emgml.errors import EmgmlError
from emgml.evaluation.result import Evaluation
from emgml.evaluation.search.nested import SearchResult


@dataclass(frozen=True)
class Headline:
    """The main score of a task. `key` names it in tables, and `title` in running text."""

    key: str
    title: str
    value: float
    constant: float
    constant_title: str
    unit: str = ""

    @property
    def is_error(self) -> bool:
        """Whether lower is better."""
        return self.key == "mae"

    def text(self, number: float) -> str:
        """Write an accuracy with three decimals, and an error with three digits or more."""
        return error_text(self.value)(number) if self.is_error else f"{number:.3f}"

    def with_unit(self, number: float) -> str:
        """Write a score for running text."""
        return f"{self.text(number)} {self.unit}".strip().replace(" %", "%")


def error_text(typical: float) -> Callable[[float], str]:
    """Return a format that gives a typical error three digits, and the others its decimals."""
    decimals = int(np.clip(2 - np.floor(np.log10(typical or 1)), 0, 12))
    return lambda number: f"{number:z.{decimals}f}"


def headline(result: Evaluation) -> Headline:
    """Return the balanced accuracy; or, for force, the mean absolute error."""
    if result.classes:
        score, chance = result.balanced_accuracy, result.chance
        return Headline("balanced_accuracy", "balanced accuracy", score, chance, "chance")
    return Headline(
        "mae",
        "mean absolute error",
        result.mae,
        result.constant,
        "best constant",
        result.unit or "",
    )


def scores_of(result: Evaluation | SearchResult) -> Evaluation:
    """Return an evaluation as it is, and a search's nested one."""
    if isinstance(result, Evaluation):
        return result
    if not isinstance(result, SearchResult):
        raise EmgmlError(f"Give the result of evaluate or search, not a {type(result).__name__}.")
    if result.nested is None:
        raise EmgmlError("This needs the nested score. Search again without nested=False.")
    return result.nested


def given_segments(result: Evaluation) -> str:
    """Say which segments of a session it was adapted from; nothing if none could be given."""
    if not result.adapt or any("nothing was adapted" in note for note in result.notes):
        return ""
    first = "first segment" if result.adapt == 1 else f"first {result.adapt} segments"
    if result.classes:
        return f"{first} of each class"
    return f"{first} of each label" if (result.predictions["label"] != "").any() else first
