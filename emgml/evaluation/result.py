"""The outcome of a cross-validation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from emgml.display import SIMULATED, html_view
from emgml.errors import counted
from emgml.evaluation.splits import WITHIN
from emgml.files import plain
from emgml.models.recipe import Recipe
from emgml.study.study import Origin
from emgml.tasks.classification import control_remarks

_OF_CLASSES = "balanced_accuracy chance vote_accuracy level_error classes"
_OF_NUMBERS = "mae rmse r2 constant coverage target unit"


@dataclass(eq=False, repr=False, kw_only=True)
class Evaluation:
    """Cross-validated scores. Each is taken within a subject, then averaged over subjects.

    The attributes that a task does not have are None.

    Attributes
    ----------
    balanced_accuracy : float
        The headline for classes: per window, with every class of a subject weighing the same.
    mae : float
        The headline for force: the mean absolute error per window, in `unit`.
    interval : (float, float) or None
        The headline's 95% interval over subjects; None with one subject.
    chance, constant : float
        The headline of the best constant answer: for classes, and for force.
    baseline : float
        The headline of RMS alone (LDA, or for force a line), with the same filters, folds,
        calibration and given segments.
    verdict : str
        In words: how the headline stands to those two, and how strong the evidence is.
    subjects, baseline_subjects : dict of str to float
        Each subject's headline, and each one's baseline.
    vote_accuracy : float
        The balanced accuracy when the windows of each segment vote.
    level_error : float or None
        The mean error in levels, if there are three or more and their names give an order.
    confusion : DataFrame
        Windows by true class (rows) and predicted class (columns).
    amplitude_control : dict or None
        For fatigue: the share of fresh windows that are called fatigued at `half` their size, at
        the `same` size and at `twice` their size, without adapting.
    rmse, r2 : float
        For force: the root mean square error, and the share of the variance over all subjects
        that is explained, with every subject weighing the same. With `cv="within"`, that is the
        variance within sessions.
    coverage : float or None
        For force: how often a 90% interval, made from the other subjects' errors, holds the value.
    target, unit : str
        For force: what was estimated, and in what.
    adapt, unadapted, unadapted_subjects
        How many segments of each class were given; and the headline on the same windows without
        adapting, in all and for each subject.
    across, across_subjects, across_recipe
        With `cv="within"` and several subjects: the headline of the task's default recipe on the
        same windows, trained on the other people, in all and for each subject; and that recipe.
    noise : DataFrame or None
        If asked for, a row for each kind and level of noise: `kind`, `db`, the headline under its
        own name (`balanced_accuracy` or `mae`), and `baseline`.
    under_noise : list of dict
        The same rows with the other scores too, as `to_dict` gives them under "noise".
    n_given : int
        How many windows were given for adapting, and not scored.
    unscored : str
        With `cv="within"`: a sentence on any classes and sessions that could not be held out.
    chosen_here : bool
        Whether a search chose the recipe on this same study, which makes the score optimistic.
    predictions : DataFrame
        `Study.metadata` of the scored windows, with `fold` and `predicted`; for force, also the
        true `value`.
    importance : DataFrame or None
        If asked for: each feature's headline `alone`, and the `drop` (for force, the rise in the
        error) when it is shuffled.
    quality : DataFrame
        `Study.quality`.
    notes : list of str
        What a reader of the score should know.
    recipe : Recipe or None
        The recipe as it was run; None for a scikit-learn estimator.
    estimator
        The method as a scikit-learn estimator, unfitted.
    classes, cv, calibrated, seed
        The labels in order, what was held out, whether references were used, and the seed.
    origin
        For emgml's own use. What it holds may change.

    See Also
    --------
    evaluate : Make one; with an example.
    write_report : Write it as a page and tables.
    """

    interval: tuple[float, float] | None
    baseline: float
    verdict: str
    subjects: dict[str, float]
    baseline_subjects: dict[str, float]
    predictions: pd.DataFrame
    quality: pd.DataFrame
    notes: list[str]
    recipe: Recipe | None
    estimator: Any
    cv: str
    calibrated: bool
    seed: int
    origin: Origin
    importance: pd.DataFrame | None = None
    # Each task fills in its own of these.
    balanced_accuracy: Any = None
    chance: Any = None
    vote_accuracy: Any = None
    level_error: float | None = None
    classes: list[str] = field(default_factory=list)
    confusion: Any = None
    amplitude_control: dict[str, float] | None = None
    mae: Any = None
    constant: Any = None
    rmse: Any = None
    r2: Any = None
    coverage: float | None = None
    target: str | None = None
    unit: str | None = None
    adapt: int = 0
    unadapted: float | None = None
    unadapted_subjects: dict[str, float] | None = None
    across: float | None = None
    across_subjects: dict[str, float] | None = None
    across_recipe: Recipe | None = None
    under_noise: list[dict[str, Any]] = field(default_factory=list)
    n_given: int = 0
    unscored: str = ""
    chosen_here: bool = False

    @property
    def n_windows(self) -> int:
        """How many windows were scored."""
        return len(self.predictions)

    @property
    def noise(self) -> pd.DataFrame | None:
        """The scores under added noise."""
        columns = ["kind", "db", Headline.of(self).key, "baseline"]
        return pd.DataFrame(self.under_noise)[columns] if self.under_noise else None

    def to_dict(self) -> dict[str, Any]:
        """Return the scores and settings in the types that JSON holds."""
        names = _OF_CLASSES if self.classes else _OF_NUMBERS
        names += " interval baseline verdict subjects baseline_subjects n_windows"
        names += " adapt unadapted unadapted_subjects" * bool(self.adapt)
        names += " across across_subjects" * (self.cv == WITHIN)
        names += " amplitude_control" * bool(self.amplitude_control)
        summary = {
            name: getattr(self, name) for name in f"{names} cv calibrated seed notes".split()
        }
        montage, windowing = self.origin.montage, self.origin.windowing
        summary |= {"confusion": self.confusion.to_numpy()} if self.classes else {}
        summary |= {"noise": self.under_noise} if self.under_noise else {}
        summary |= {
            "fs": montage.fs,
            "channels": montage.channels,
            "window": windowing.window,
            "step": windowing.step or windowing.window,
            "causal": windowing.causal,
            "heartbeat": windowing.heartbeat,
            "simulated": self.origin.simulated,
            "recipe": self.recipe and self.recipe.to_dict(),
        }
        return plain(summary)

    def __repr__(self) -> str:
        scores = "; ".join(f"{name} {text}" for name, text in headlines(self.to_dict()).items())
        return (
            f"{scores}. {self.n_windows} windows of {counted(len(self.subjects), 'subject')}, "
            f"holding out {held_out(self.cv)}. {self.verdict}"
        ) + f" {SIMULATED}" * self.origin.simulated

    def _repr_html_(self) -> str:
        method = f"the recipe {self.recipe.name}" if self.recipe else "a Pipeline"
        score = self.to_dict()
        table = [("Held out", "Score"), *headlines(score).items()]
        return html_view(f"Evaluation of {method}", table, *remarks(score), notes=self.notes)


@dataclass(frozen=True)
class Headline:
    """The main score of a task. `key` names it in tables, and `title` in running text."""

    key: str
    title: str
    value: float
    constant: float
    constant_title: str
    unit: str = ""

    @classmethod
    def of(cls, result: Evaluation | Mapping[str, Any]) -> "Headline":
        """Return the balanced accuracy, or the mean absolute error, of a result or its dict."""
        score = vars(result) if isinstance(result, Evaluation) else result
        if score.get("classes"):
            key = "balanced_accuracy"
            return cls(key, "balanced accuracy", score[key], score["chance"], "chance")
        error, constant, unit = score["mae"], score["constant"], score["unit"] or ""
        return cls("mae", "mean absolute error", error, constant, "best constant", unit)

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


def held_out(cv: str) -> str:
    """Say what a protocol holds out."""
    return "repetitions within each session" if cv == WITHIN else f"whole {cv}s"


def condition_name(kind: str, db: float) -> str:
    """Name one kind of noise at one level."""
    return f"{kind} at {db:g} dB"


def error_text(typical: float) -> Callable[[float], str]:
    """Return a format that gives a typical error three digits, and the others its decimals."""
    decimals = int(np.clip(2 - np.floor(np.log10(typical or 1)), 0, 12))
    return lambda number: f"{number:z.{decimals}f}"


def headlines(score: Mapping[str, Any]) -> dict[str, str]:
    """Return the main figures of `Evaluation.to_dict` as text, by their names in words."""
    main, ends = Headline.of(score), score["interval"]
    span = f" (95% interval {main.text(ends[0])} to {main.text(ends[1])})" if ends else ""
    others = {
        "Without adapting": score.get("unadapted"),
        "Model of the other people": score.get("across"),
        main.constant_title.capitalize(): main.constant,
        "RMS-only baseline": score["baseline"],
    }
    lines = {title: main.text(value) for title, value in others.items() if value is not None}
    for row in score.get("noise", ()):
        own, by_rms = main.text(row[main.key]), main.text(row["baseline"])
        lines[f"With noise: {condition_name(row['kind'], row['db'])}"] = (
            f"{own} (RMS only {by_rms})"
        )
    return {main.title.capitalize(): main.with_unit(main.value) + span, **lines}


def remarks(score: Mapping[str, Any]) -> Iterator[str]:
    """Say what the figures of `Evaluation.to_dict` come to, and how they were obtained."""
    yield score["verdict"]
    yield from control_remarks(score.get("amplitude_control"))
    if noise := score.get("noise"):
        below = noise[0]["below"]
        yield f"Noise was added to held-out recordings only. Levels are dB below {below}."
    calibration = "calibrated to references" if score["calibrated"] else "not calibrated"
    yield (
        f"{score['n_windows']} windows of {counted(len(score['subjects']), 'subject')}; "
        f"{held_out(score['cv'])} held out; {calibration}."
    )
    if score.get("simulated"):
        yield SIMULATED
