"""Whether the denoisers of a search did anything, since otherwise their ranking means nothing."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from emgml.dsp.safe import ratio
from emgml.dsp.types import Floats
from emgml.evaluation.search.keys import Key, key_of
from emgml.models.introspection import unfrozen
from emgml.models.steps import Stage
from emgml.preprocessing.denoise import WaveletDenoiser
from emgml.study.study import Study

# A change of under this share of a window's power is next to nothing.
_NEXT_TO_NOTHING = 0.001
# Scores that differ by under this share, about one point of accuracy, are the same.
_SAME_SCORE = 0.015
_TRIED = 60
# Below this rate, in hertz, EMG reaches the top of the spectrum.
_LOW_RATE = 500


def about_idle_denoisers(
    methods: Sequence[Sequence[Any]], scores: Floats, studies: Sequence[Study]
) -> list[str]:
    """Return a note if no denoiser changes its method's score much, nor any study's windows."""
    fronts: dict[Key, Sequence[Any]] = {}
    twins: dict[Key, list[float]] = defaultdict(list)
    for steps, score in zip(methods, scores, strict=True):
        ends = [i + 1 for i, step in enumerate(steps) if type(unfrozen(step)) is WaveletDenoiser]
        fronts |= {key_of(steps[:end]): steps[:end] for end in ends[:1]}
        twins[key_of([step for i, step in enumerate(steps, 1) if i not in ends])].append(score)
    # A weak band can lose much, and move the score, while the power as a whole hardly changes.
    if any(np.ptp(own) > _SAME_SCORE * max(own) for own in twins.values()):
        return []
    changes = (_change(front, study) for study in reversed(studies) for front in fronts.values())
    if not fronts or any(change >= _NEXT_TO_NOTHING for change in changes):
        return []
    if (fs := studies[0].fs) < _LOW_RATE:
        why = (
            f"At {fs:g} Hz the EMG fills the whole spectrum, which leaves no band in which the "
            "noise could be measured. Record at 1,000 Hz or more, or do without a denoiser."
        )
    elif len(studies) > 1:
        why = (
            "A denoiser removes white noise, and these windows hold little of it, even with the "
            "noise that was added. Try --noise white:20,10."
        )
    else:
        why = (
            "These recordings hold little white noise for it to remove. To compare denoisers on "
            "noisier ones, add --noise white:30,20,10 (noise=)."
        )
    return [
        f"The denoiser changed next to nothing in every candidate: under {_NEXT_TO_NOTHING:.1%} of "
        f"a window's power, on average. So the ranking says nothing about wavelets. {why}"
    ]


def _change(front: Sequence[Any], study: Study) -> float:
    """Return the mean share of the power that the last step changes, in some of the windows."""
    rows = np.random.default_rng(0).permutation(len(study.X))[:_TRIED]
    stage = Stage(study.X[rows])
    try:
        for step in front[:-1]:
            stage = stage.after(step, study.y[rows])
    except Exception:  # A user's step may need all the windows. Then nothing is claimed.
        return np.inf
    before, after = np.asarray(stage.values), np.asarray(stage.after(front[-1]).values)
    return float(ratio((before - after).var(axis=-1), before.var(axis=-1)).mean())
