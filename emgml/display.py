"""How things are shown to people: numbers, a notebook's view of a result, and progress."""

import sys
from collections.abc import Callable, Iterable, Sequence
from html import escape
from itertools import islice
from typing import Any

from emgml.errors import EmgmlError, counted

SIMULATED = "The data are simulated, so the figures say nothing about real EMG."
_MOST_ROWS = 20
_MOST_NOTES = 20
_LEFT = 'style="text-align: left; overflow-wrap: normal"'
# Notebooks typeset whatever stands between dollar signs, unless it has one of these classes.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"
_BAR = 20


def number_text(value: float, digits: int = 4) -> str:
    """Write a number with so many digits, or with all those before the point if they are more.

    Examples
    --------
    >>> number_text(0.123456), number_text(1234.5678, 2), number_text(99999.9)
    ('0.1235', '1235', '100000')
    """
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 1e15 else text


def html_view(
    title: str, *parts: str | Sequence[Sequence[Any]] | None, notes: Sequence[str] = ()
) -> str:
    """Return what a notebook shows of an object. All text is escaped, so that it stays text.

    Each part is a paragraph, or the rows of a table with its header first. Empty parts are left
    out, and long tables are cut short. Notes are folded away if they are many.
    """
    blocks = [f"<p><b>{escape(title)}</b></p>"]
    blocks += [f"<p>{escape(p)}</p>" if isinstance(p, str) else _table(p) for p in parts if p]
    if notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in _cut(notes, _MOST_NOTES))
        summary = f"<summary>{counted(len(notes), 'note')}</summary>"
        blocks.append(f"<details{' open' * (len(notes) <= 3)}>{summary}<ul>{items}</ul></details>")
    return f'<div class="{_NO_MATHS}" style="max-width: 48em">{"".join(blocks)}</div>'


def _cut(notes: Sequence[str], limit: int) -> list[str]:
    return [*notes[:limit], *[f"and {len(notes) - limit} more"] * (len(notes) > limit)]


def _table(table: Sequence[Sequence[Any]]) -> str:
    def row(cells: Iterable[Any], tag: str = "td") -> str:
        texts = (number_text(cell) if isinstance(cell, float) else str(cell) for cell in cells)
        return f"<tr>{''.join(f'<{tag} {_LEFT}>{escape(text)}</{tag}>' for text in texts)}</tr>"

    rows = list(map(row, islice(table, 1, 1 + _MOST_ROWS)))
    if more := len(table) - 1 - len(rows):
        rows.append(row([f"and {more} more"]))
    content = f"<thead>{row(table[0], 'th')}</thead><tbody>{''.join(rows)}</tbody>"
    return f'<table style="margin: 0 0 1em">{content}</table>'


def progress_of(given: Any) -> Callable[[str, int, int], None] | None:
    """Return the function that a `progress` argument stands for; None if it asks for none."""
    if given is None or given is False:
        return None
    if given is True:
        return _print_progress
    if not callable(given):
        raise EmgmlError(
            f"progress takes True, or a function of (stage, done, total), not {given!r}."
        )
    return given


def _print_progress(stage: str, done: int, total: int) -> None:
    """Redraw a line for each stage. Plain text needs no widget in a notebook, and no thread."""
    is_over = done >= total
    if is_over or done % (1 + total // 100) == 0:
        bar = "#" * (_BAR * done // max(total, 1))
        line = f"\r{stage} [{bar:<{_BAR}}] {done}/{total}"
        print(line, end="\n" if is_over else "", file=sys.stderr, flush=True)
