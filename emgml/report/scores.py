"""What the page, the figures and the methods paragraph all ask of a result."""

from typing import TYPE_CHECKING

from emgml.errors import EmgmlError
from emgml.evaluation.result import Evaluation
from emgml.evaluation.search.nested import SearchResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def scores_of(result: Evaluation | SearchResult) -> Evaluation:
    """Return an evaluation as it is, and a search's nested one."""
    if isinstance(result, Evaluation):
        return result
    if not isinstance(result, SearchResult):
        raise EmgmlError(f"Give the result of evaluate or search, not a {type(result).__name__}.")
    if result.nested is None:
        raise EmgmlError("This needs the nested score. Search again without nested=False.")
    return result.nested


def mark_simulated(ax: "Axes", result: Evaluation | SearchResult) -> None:
    """Say under a figure that its data are simulated, since it may be shown without its page."""
    if result.simulated if isinstance(result, SearchResult) else result.origin.simulated:
        below = ("axes fraction", ax.xaxis.label)
        ax.annotate("Simulated data", (1, 0), xycoords=below, ha="right", va="top", size="small")


def given_segments(result: Evaluation) -> str:
    """Say which segments of a session it was adapted from; nothing if none could be given."""
    if not result.n_given:
        return ""
    first = "first segment" if result.adapt == 1 else f"first {result.adapt} segments"
    if result.classes:
        return f"{first} of each class"
    return f"{first} of each label" if (result.predictions["label"] != "").any() else first
