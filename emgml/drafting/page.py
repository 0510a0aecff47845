"""One HTML page with every recording of a draft and its segments, to be checked by eye.

A folder may hold thousands of recordings, so each is a small bitmap that is made straight from
its outline. The segments, scales and time axis are HTML over it.
"""

import base64
import math
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from emgml.display import number_text
from emgml.drafting.trial import WIDE, Lane, Row, Trial, by_session
from emgml.errors import counted
from emgml.report.drawing import class_colours
from emgml.report.templating import render

# Every page has this, so that an earlier page can be told from a file of the user's.
MARK = '<meta name="generator" content="emgml manifest">'
_REFERENCE_COLOUR = "#555555"
_GUIDE_PIXELS = 72

Scales = dict[str, tuple[float, float]]


def segments_page(
    title: str, trials: list[Trial], classes: pd.DataFrame, notes: list[str], unmatched: list[str]
) -> str:
    """Return the page, which needs no other file."""
    colours = class_colours(label for label in classes.index if label != "reference")
    colours["reference"] = _REFERENCE_COLOUR
    subjects: dict[str, str] = {}
    sessions, flagged = [], []
    for number, session in enumerate(by_session(trials)):
        scales = _scales(session)
        cards = [_card(f"r{number}-{i}", t, scales, colours) for i, t in enumerate(session)]
        sessions.append({"id": f"s{number}", "title": session[0].session_title, "cards": cards})
        subjects.setdefault(session[0].subject, f"s{number}")
        flagged += [card for card in cards if card["trouble"]]
    return render(
        "segments.html",
        mark=MARK,
        title=title,
        size=f"{counted(len(trials), 'recording')} of {counted(len(subjects), 'subject')}",
        classes=classes,
        colours=colours,
        notes=notes,
        unmatched=unmatched,
        flagged=flagged,
        subjects=subjects,
        sessions=sessions,
    )


def _scales(session: list[Trial]) -> Scales:
    """Return each signal's range in a whole session, so that its recordings can be compared."""
    scales: Scales = {}
    for emg, guide in (trial.sketch for trial in session if trial.sketch):
        for lane in emg:
            # A knock or the amplifier's start must not flatten the rest, so it is cut off.
            peaks = np.sort(np.nan_to_num(np.maximum(-lane.lows, lane.highs)))
            peak = min(peaks[-1], 1.5 * peaks[-len(peaks) // 50]) or peaks[-1]
            peak = max(float(f"{peak:.2g}"), scales.get(lane.name, (0, 0))[1])
            scales[lane.name] = -peak, peak
        if guide:
            low, high = scales.get(guide.name, (math.nan, math.nan))
            scales[guide.name] = (
                float(np.fmin.reduce(guide.lows, initial=low)),
                float(np.fmax.reduce(guide.highs, initial=high)),
            )
    return scales


def _card(anchor: str, trial: Trial, scales: Scales, colours: dict[str, str]) -> dict[str, Any]:
    card: dict[str, Any] = {
        "id": anchor,
        "name": trial.name,
        "trouble": f"Left out. {trial.problem}" if trial.problem else " ".join(trial.warnings),
        "caption": trial.caption,
        "picture": None,
        "wide": False,
    }
    if trial.sketch is None:
        return card
    emg, guide = trial.sketch
    pixels = max(16, 72 // len(emg))
    lanes = [(lane, pixels, f"±{number_text(scales[lane.name][1])}") for lane in emg]
    if guide:
        lanes.insert(0, (guide, _GUIDE_PIXELS, " to ".join(map(number_text, scales[guide.name]))))
    if len(emg) < len(trial.channels or ()):
        card["caption"] += f" {len(emg)} of its {len(trial.channels or ())} channels are drawn."
    wide = len(emg[0].lows) == WIDE
    rows = [*trial.rows, *(Row("", "unused", *span) for span in trial.unlabelled)]
    rows.sort(key=lambda row: row.start or 0.0)
    return card | {
        "wide": wide,
        "picture": _png([_draw(lane, scales[lane.name], height) for lane, height, _ in lanes]),
        "height": sum(height for _, height, _ in lanes),
        "lanes": [(lane.name, f"{scale} {lane.unit or ''}", h) for lane, h, scale in lanes],
        "segments": [
            _segment(row, until, trial.duration, colours)
            for row, until in zip(rows, [*(r.start for r in rows[1:]), None], strict=False)
        ],
        "ticks": _ticks(trial.duration, 12 if wide else 5),
    }


def _draw(lane: Lane, scale: tuple[float, float], height: int) -> np.ndarray:
    """Return which pixels have ink. Each column reaches to the one before, so lines are whole."""
    low, high = scale
    top, bottom = (
        np.round((high - edge) / (high - low or 1) * (height - 3)) + 1
        for edge in (lane.highs, lane.lows)
    )
    top[1:], bottom[1:] = np.minimum(top[1:], bottom[:-1]), np.maximum(bottom[1:], top[:-1])
    rows = np.arange(height)[:, None]
    return (rows >= top) & (rows <= bottom)


def _png(lanes: list[np.ndarray]) -> str:
    from PIL import Image

    content = BytesIO()
    Image.fromarray(~np.vstack(lanes)).save(content, format="png")
    return base64.b64encode(content.getvalue()).decode()


def _segment(
    row: Row, until: float | None, duration: float, colours: dict[str, str]
) -> dict[str, Any]:
    """Place a segment in percent of the recording. Its text may run on `until` the next one."""
    start, stop = row.start or 0.0, row.stop or duration
    name = {"reference": "reference", "unused": "not used"}.get(row.role, row.label or "no label")
    text = name if row.force_percent is None else f"{name} {row.force_percent:.0f}%"
    return {
        "text": text,
        "hint": f"{text}: {start:.2f} to {stop:.2f} s",
        "left": round(100 * start / duration, 2),
        "width": round(100 * (stop - start) / duration, 2),
        "room": round(100 * max(1, ((until or duration) - start) / (stop - start))),
        "colour": None if row.role == "unused" else colours[name],
    }


def _ticks(duration: float, most: int) -> list[tuple[float, str]]:
    """Return the place, in percent, and the text of each mark of the time axis."""
    unit = 10 ** math.floor(math.log10(duration / most))
    step = next(unit * n for n in (1, 2, 5, 10) if duration / (unit * n) <= most * 1.001)
    return [(round(100 * t / duration, 2), f"{t:g} s") for t in np.arange(0, 0.95 * duration, step)]
