"""What a score comes to, in words: the direction and the size first, and then the evidence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emgml.dsp.types import Floats
from emgml.errors import counted, listing
from emgml.evaluation.result import Headline
from emgml.tasks.statistics import SamplingError, is_clearly_above
from emgml.tasks.task import Task

# Fewer subjects than the first get no test, and fewer than the second a caution.
_FEWEST_TESTED, _FEWEST_TRUSTED = 3, 5
_MOST_NAMED = 5
_UNSURE = ", though not significantly"


class Rival(NamedTuple):
    """Each subject's score by another method, and the least standard error of the difference."""

    scores: Floats
    least_error: SamplingError | None = None


class Verdict(NamedTuple):
    """Compares the `scores` of the subjects with those of other methods, in sentences."""

    task: Task
    headline: Headline
    names: Sequence[str]
    scores: Floats

    def on_the_method(self, constant: Rival, baseline: Rival) -> str:
        """Say how the score stands to the best constant answer and to the baseline."""
        noun, *_, chance = self.task.words
        count = len(self.scores)
        first = f"The {noun} is {self._standing(constant, chance)}"
        if count >= _FEWEST_TESTED and not (self._lead(constant) > 0 and self._is_clear(constant)):
            first += ": this study does not show that the method works on new data"
        text = f"{first}. It is {self._standing(baseline, 'the baseline of RMS alone')}."
        if count < _FEWEST_TESTED:
            return (
                f"{text} With {'one subject' if count == 1 else counted(count, 'subject')}, the "
                "evidence is too thin to tell these differences from luck."
            )
        return text + f" With {count} subjects, the evidence is thin." * (count < _FEWEST_TRUSTED)

    def on_adapting(self, unadapted: Rival) -> str:
        """Say what adapting did, and name the subjects who lose much by it."""
        noun, text, lead = self.task.words[0], self.headline.text, self._lead(unadapted)
        before, after = text(unadapted.scores.mean()), text(self.scores.mean())
        if not lead:
            change = f"leaves the {noun} at {after}"
        else:
            verb = "raises" if lead * self.task.sign > 0 else "lowers"
            change = f"{verb} the {noun} from {before} to {after}"
            if self._is_clear(unadapted):
                change += f", so it clearly {'helps' if lead > 0 else 'harms'}"
            else:
                change += ", so it harms here" * (lead < 0) + self._doubt()
        return f"Adapting {change}.{self._losers(unadapted, 'It harms')}"

    def on_own_models(self, across: Rival) -> str:
        """Say how each session's own model stands to a model of the other people."""
        other = "that of a model of the other people"
        return (
            f"With a person's own model, the {self.task.words[0]} is "
            f"{self._standing(across, other)}.{self._losers(across, 'Their own is much worse for')}"
        )

    def _lead(self, rival: Rival) -> float:
        """Return how much better the mean score is; zero if the two print alike."""
        own, other = float(self.scores.mean()), float(rival.scores.mean())
        is_level = self.headline.text(own) == self.headline.text(other)
        return 0.0 if is_level else self.task.sign * (own - other)

    def _is_clear(self, rival: Rival) -> bool:
        return len(self.scores) >= _FEWEST_TESTED and (
            is_clearly_above(self.scores, rival.scores, rival.least_error)
            or is_clearly_above(rival.scores, self.scores, rival.least_error)
        )

    def _doubt(self) -> str:
        return _UNSURE * (len(self.scores) >= _FEWEST_TESTED)

    def _standing(self, rival: Rival, name: str) -> str:
        own, other = (self.headline.text(one.mean()) for one in (self.scores, rival.scores))
        if not (lead := self._lead(rival)):
            return f"equal to {name} ({own})"
        standing = f"{self.task.words[1 if lead > 0 else 2]} {name} ({own} against {other})"
        return f"clearly {standing}" if self._is_clear(rival) else standing + self._doubt()

    def _losers(self, rival: Rival, start: str) -> str:
        text, much = self.headline.text, self.task.is_much_worse(self.scores, rival.scores)
        named = [
            f"{self.names[i]} ({text(self.scores[i])} against {text(rival.scores[i])})"
            for i in np.argsort(self.task.sign * (self.scores - rival.scores), kind="stable")
            if much[i]
        ]
        return f" {start} {listing(named, _MOST_NAMED)}." if named else ""
