"""One HTML page with every recording of a draft and its segments, to be checked by eye.

A folder may hold thousands of recordings, so each is a small bitmap that is made straight from
its outline. The segments, scales and time axis are HTML over it.
"""

import base64
import math
from functools import lru_cache
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from emgml.display import SIMULATED, number_text
from emgml.drafting.trial import WIDE, Lanes, Row, Trial, by_session
from emgml.errors import counted
from emgml.files import any_simulated
from emgml.report.colours import class_colours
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
        simulated=SIMULATED * any_simulated(trial.path for trial in trials),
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
        # A knock or the amplifier's start must not flatten the rest, so it is cut off.
        peaks = np.sort(np.fmax(np.fmax(-emg.lows, emg.highs), 0))
        usual = np.minimum(peaks[:, -1], 1.5 * peaks[:, -peaks.shape[1] // 50])
        for name, peak in zip(
            emg.names, np.where(usual, usual, peaks[:, -1]).tolist(), strict=True
        ):
            peak = max(float(f"{peak:.2g}"), scales.get(name, (0, 0))[1])
            scales[name] = -peak, peak
        if guide:
            low, high = scales.get(guide.names[0], (math.nan, math.nan))
            scales[guide.names[0]] = (
                float(np.fmin.reduce(guide.lows[0], initial=low)),
                float(np.fmax.reduce(guide.highs[0], initial=high)),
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
    pixels = max(16, 72 // len(emg.names))
    ink = _draw(emg, scales, pixels)
    lanes = [
        (name, f"±{number_text(scales[name][1])} {unit or ''}", pixels)
        for name, unit in zip(emg.names, emg.units, strict=True)
    ]
    if guide:
        ink = np.vstack([_draw(guide, scales, _GUIDE_PIXELS), ink])
        scale = " to ".join(map(number_text, scales[guide.names[0]]))
        lanes.insert(0, (guide.names[0], f"{scale} {guide.units[0] or ''}", _GUIDE_PIXELS))
    if len(emg.names) < (n_channels := len(trial.channels or ())):
        card["caption"] += f" {len(emg.names)} of its {n_channels} channels are drawn."
    wide = ink.shape[1] == WIDE
    rows = [*trial.rows, *(Row("", "unused", *span) for span in trial.unlabelled)]
    rows.sort(key=lambda row: row.start or 0.0)
    return card | {
        "wide": wide,
        "picture": _png(ink),
        "height": len(ink),
        "lanes": lanes,
        "segments": [
            _segment(row, until, trial.duration, colours)
            for row, until in zip(rows, [*(r.start for r in rows[1:]), None], strict=False)
        ],
        "ticks": _ticks(trial.duration, 12 if wide else 5),
    }


def _draw(lanes: Lanes, scales: Scales, height: int) -> np.ndarray:
    """Return which pixels have ink. Each column reaches to the one before, so lines are whole."""
    ranges = [(high, high - low or 1) for low, high in map(scales.__getitem__, lanes.names)]
    high, span = np.array(ranges, dtype=np.float32).T[..., None]
    top, bottom = np.round((high - np.array([lanes.highs, lanes.lows])) / span * (height - 3)) + 1
    top[:, 1:], bottom[:, 1:] = (
        np.minimum(top[:, 1:], bottom[:, :-1]),
        np.maximum(bottom[:, 1:], top[:, :-1]),
    )
    rows = np.arange(height, dtype=np.float32)[:, None]
    return ((rows >= top[:, None]) & (rows <= bottom[:, None])).reshape(-1, top.shape[1])


def _png(ink: np.ndarray) -> str:
    from PIL import Image

    content = BytesIO()
    picture = Image.frombytes("1", ink.shape[::-1], np.packbits(~ink, axis=1).tobytes())
    picture.save(content, format="png", compress_level=1)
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


@lru_cache(maxsize=64)
def _ticks(duration: float, most: int) -> list[tuple[float, str]]:
    """Return the place, in percent, and the text of each mark of the time axis."""
    unit = 10 ** math.floor(math.log10(duration / most))
    step = next(unit * n for n in (1, 2, 5, 10) if duration / (unit * n) <= most * 1.001)
    return [(round(100 * t / duration, 2), f"{t:g} s") for t in np.arange(0, 0.95 * duration, step)]
