"""Where the table of samples starts in a text, and how its lines are built."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import chain, filterfalse, zip_longest

from emgml.errors import EmgmlError
from emgml.io.limits import MAX_COLUMNS, MAX_HEADER_LINES, check_columns
from emgml.io.text.cells import GROUPED, WRAPPED, Dialect, Kind, are_plain, kind_of, labelled

COMMENT = ("#", "%", "//", "```")

_SEPARATORS = ("\t", ";", "|", ",", " ")
_VALUES = (Kind.NUMBER, Kind.CLOCK)
_RUN = 6
_DIRTY_NUMBER = re.compile(r"[^\W\d]\w{0,12} +[+-]?[\d.,]+")


@dataclass
class Layout:
    """The build of a table's rows.

    Attributes
    ----------
    kinds : list of Kind
        What each column holds.
    affixes : list of (str, str)
        The label before and the unit after each column's numbers, as in ``EMG: 512 mV``.
    width : int
        The cells in a usual row, up to the last that is filled.
    fractional : bool
        Whether every number in the last column has decimals.
    start : int
        The index of the first line of samples.
    worded : frozenset of int
        The columns whose cells are kept as text.
    """

    dialect: Dialect
    kinds: list[Kind]
    affixes: list[tuple[str, str]]
    width: int
    fractional: bool = False
    start: int = 0
    doubts: list[str] = field(default_factory=list)
    worded: frozenset[int] = frozenset()

    def widen(self, count: int) -> None:
        """Add columns that the sampled rows did not reach."""
        check_columns(count)
        self.affixes += [("", "")] * (count - len(self.kinds))
        self.kinds += [Kind.EMPTY] * (count - len(self.kinds))

    def is_row(self, cells: list[str]) -> bool:
        """Return whether cells are samples, perhaps damaged ones, and not a line of text."""
        if self.kinds[0] is Kind.NUMBER and not any(map(any, self.affixes)) and are_plain(cells):
            return True
        if self.kinds[0] in _VALUES and cells[0]:
            worded = kind_of(cells[0]) is Kind.TEXT and not cells[0][0].isdigit()
            if worded and not _DIRTY_NUMBER.fullmatch(cells[0]):
                return False
            if (parts := labelled(cells[0])) and parts[0] != self.affixes[0][0]:
                return False
        elif cells[0].startswith(COMMENT):
            return False
        good = bad = clocks = 0
        for cell, kind, (label, unit) in zip(cells, self.kinds, self.affixes, strict=False):
            found = kind_of(cell) if kind is not Kind.TEXT else Kind.EMPTY
            if (parts := labelled(cell)) and (parts[0] != label or parts[2] not in ("", unit)):
                found = Kind.TEXT  # Such as "2000 Hz" above the samples.
            good += found is Kind.NUMBER or (found is Kind.MANGLED and kind is not Kind.CLOCK)
            bad += found is Kind.TEXT and kind in _VALUES
            clocks += found is Kind.CLOCK
        if len(self.kinds) == 1 and bad:
            return len(cells) == 1 and bool(re.fullmatch(r"[+-]?\d\S*", cells[0]))
        return good >= max(bad, 1) or (clocks > 0 and not bad)


def filled(cells: list[str]) -> int:
    """Return the number of cells up to the last that is not empty."""
    if cells and cells[-1]:
        return len(cells)
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell), 0)


def _sample(lines: list[str]) -> list[str]:
    """Return some lines from all over the text that may hold samples."""
    step = 1 + len(lines) // 36
    picked = lines[len(lines) // 20 : -8 : step] + lines[-8:]
    picked = [line for line in picked if re.search(r"\d", line) and not line.startswith(COMMENT)]
    if not picked and step > 1:
        picked = [line for line in lines if line[:1] in "+-0123456789" and line][:40]
    if picked:
        counts = sorted(max(map(line.count, "\t;|,")) for line in picked)
        check_columns(counts[len(counts) // 2] // 2)
    return [line for line in picked if len(line) < 100 * MAX_COLUMNS]


def _score(dialect: Dialect, sample: list[str]) -> float:
    """Count the numbers that a dialect finds, less the cells that it mangles or tears."""
    score = 0.0
    for line in sample:
        cells = dialect.split(line)[:200]
        if are_plain(cells):
            score += len(cells)
            continue
        kinds = Counter(map(kind_of, cells))
        values = float(kinds[Kind.NUMBER] + kinds[Kind.CLOCK])
        if dialect.separator == " ":  # Prose has numbers between spaces too.
            values -= kinds[Kind.TEXT] * 0.6
        score += max(values - 2 * kinds[Kind.MANGLED], -1 if kinds[Kind.MANGLED] else 0)
    return score


def _one_column_of_decimal_commas(sample: list[str], lines: list[str]) -> bool | None:
    """Return whether lines like ``12,5`` are one number each; None if nothing tells."""
    numeric = []
    for line in filter(re.compile(r"\s*[+-]?\d").match, sample):
        numeric.append(line.strip())
        if not re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", numeric[-1]):
            return False
    pairs = [line.partition(",") for line in numeric if "," in line]
    if not pairs:
        return False
    if any(a == "-0" or (len(b) > 1 and b[0] == "0") for a, _, b in pairs):
        return True
    first = next(
        i for i, line in enumerate(lines) if re.fullmatch(r"\s*[+-]?\d[\d,eE+-]*\s*", line)
    )
    above = [line for line in lines[:first] if line.strip()]
    if above and not above[-1].startswith(COMMENT):
        return "," not in above[-1]
    if len(pairs) < 0.9 * len(numeric):
        return True
    wholes = [int(a[:18]) for a, _, _ in pairs]
    return None if wholes != sorted(wholes) and {len(b) for _, _, b in pairs} == {1} else False


def _dialect(sample: list[str], lines: list[str], doubts: list[str]) -> Dialect:
    arrow = sum(" -> " in line[:40] for line in sample) > len(sample) / 2
    text = "\n".join(sample)
    present = [mark for mark in _SEPARATORS if mark in text] or ["\t"]
    wrapped = sum(bool(WRAPPED.fullmatch(line)) for line in sample) > 0.8 * len(sample)
    options = [Dialect(mark, ".", arrow, wrapped) for mark in dict.fromkeys([*present, "\t"])]
    best = options[0]
    if len(present) > 1 or not are_plain([*chain(*map(best.split, sample))]):
        best = max(options, key=lambda dialect: _score(dialect, sample))
    if best.separator == "," and not wrapped:
        # Decimal commas, where a comma and a space part the cells.
        spaced = Dialect(", ", arrow=arrow)
        cells = [cell for line in sample[-8:] for cell in spaced.split(line)]
        if (
            sum(", " in line for line in sample) > len(sample) / 2
            and any(re.fullmatch(r"-?\d+,\d+", cell) for cell in cells)
            and not any(kind_of(c) is Kind.MANGLED or re.fullmatch(r"-?\d+\.\d+", c) for c in cells)
        ):
            best = spaced
        elif single := _one_column_of_decimal_commas(sample, lines):
            best = Dialect(";")
        elif single is None:
            doubts.append(
                "Lines such as 12,5 were read as two columns. If the comma is a decimal mark, "
                "put one name on a line above the numbers."
            )
    return best


def _decimal_mark(numbers: list[list[str]], dialect: Dialect, doubts: list[str]) -> str:
    """Return the decimal mark of some columns' numbers, unless the marks seem to part thousands."""
    marked = [text for texts in numbers for text in texts if "," in text or "." in text]
    plain = list(filterfalse(GROUPED.fullmatch, marked))
    for texts in numbers:
        if len(plain) == len(marked) or not (unsure := list(filter(GROUPED.fullmatch, texts))):
            continue
        others = [text.lstrip("+-") for text in texts if not GROUPED.fullmatch(text)]
        if len(others) > 2 and all(text.isdigit() and len(text) == 3 for text in others):
            raise EmgmlError(
                f"A column holds both {others[0]} and {unsure[0]}, whose mark may part thousands "
                "or decimals. Save the numbers without a thousands separator."
            )
    foreign = "." if dialect.separator == ";" else ","
    if len(marked) >= 20 and not plain and foreign in marked[0]:
        doubts.append(
            f"The mark in numbers such as {marked[0]} was read as a decimal mark. If it parts "
            "thousands, save the numbers without it."
        )
    if not marked:
        return "," if dialect.separator == ";" else "."
    return "," if "".join(plain or marked).count(",") > len(plain or marked) / 2 else "."


def _column_kind(cells: list[str]) -> Kind:
    counts = Counter(map(kind_of, cells))
    total = len(cells) - counts[Kind.EMPTY]
    if not total:
        return Kind.EMPTY
    if counts[Kind.CLOCK] > total / 2:
        return Kind.CLOCK
    if counts[Kind.TEXT] > 0.8 * total:
        return Kind.TEXT
    odd = counts[Kind.TEXT] + counts[Kind.MANGLED]
    return Kind.MANGLED if odd >= 3 and odd > 0.3 * total else Kind.NUMBER


def _usual_affixes(cells: list[str]) -> tuple[str, str]:
    """Return the commonest label before a column's numbers, with the unit after them."""
    found = Counter((parts[0], parts[2]) for parts in map(labelled, cells) if parts)
    return found.most_common(1)[0][0] if found else ("", "")


def _first_row(lines: list[str], layout: Layout, anchored: bool) -> int:
    """Return the first line of the first run of rows, or of rows just before that run."""
    dialect, width = layout.dialect, layout.width
    seen: list[tuple[int, list[str], bool]] = []
    run = 0
    for index, line in enumerate(lines):
        cells = dialect.split(line)
        if any(cells):
            row = layout.is_row(cells) and (anchored or len(cells) >= width or run > 0)
            row = row and (run > 0 or not set(cells) <= {"", "-", "--"})  # Dashes for no unit.
            if row and anchored:
                return index
            seen.append((index, cells, row))
            run = run + 1 if row else 0
            if run == _RUN:
                break
    rows = [i for i, (_, _, row) in enumerate(seen) if row]
    if not rows:
        raise _no_table()
    first = rows[-1]
    used = sum(kind is not Kind.EMPTY for kind in layout.kinds)
    for at in range(first - 1, -1, -1):
        _, cells, row = seen[at]
        if row:
            first = at
            continue
        words = sum(kind_of(cell) is Kind.TEXT for cell in cells)
        if first - at > 2 or (len(cells) >= width and words > used / 2):
            break
    if stray := [seen[i][0] + 1 for i in rows if i < first and filled(seen[i][1]) >= width][1:]:
        layout.doubts.append(
            f"{len(stray) + 1} rows of numbers above line {seen[first][0] + 1} were taken for "
            "part of the header."
        )
    return seen[first][0]


def _no_table() -> EmgmlError:
    return EmgmlError(
        f"No table of numbers was found in it (a header may have {MAX_HEADER_LINES:,} lines). "
        "Export it with one row for each sample and one column for each channel."
    )


def find_layout(lines: list[str], *, anchored: bool = False, keyed: bool = False) -> Layout:
    """Return the layout of the table in the first lines of a text.

    `anchored` says that the table starts at the first row of numbers, and `keyed` that a line
    which starts with a word is never a row of samples.
    """
    doubts: list[str] = []
    sample = _sample(lines)
    if not sample:
        raise _no_table()
    dialect = _dialect(sample, lines, doubts)
    rows = [dialect.split(line) for line in sample]
    if not (plain := are_plain([*chain(*rows)])):
        numeric_kinds = {Kind.NUMBER, Kind.MANGLED}
        rows = [row for row in rows if are_plain(row) or numeric_kinds & set(map(kind_of, row))]
    if not rows:
        raise _no_table()
    # Among equally common widths, that of the later lines wins: a header comes first.
    width = Counter(map(filled, reversed(rows))).most_common(1)[0][0]
    check_columns(width)
    rows = [row[:MAX_COLUMNS] for row in rows if filled(row) >= width]
    if len(lines) < 200:  # In a short text, the sample may reach into the header.
        shape = [kind_of(cell) is Kind.TEXT for cell in rows[-1][:1]]
        alike = [row for row in rows if [kind_of(row[0]) is Kind.TEXT] == shape]
        rows = alike if shape == [False] else rows
    columns = [list(cells) for cells in zip_longest(*rows, fillvalue="")]
    bare = [(plain and all(cells)) or are_plain(cells) for cells in columns]
    kinds = [Kind.NUMBER if b else _column_kind(c) for b, c in zip(bare, columns, strict=True)]
    if keyed and kinds[0] is Kind.EMPTY:
        kinds[0] = Kind.NUMBER
    affixes = [("", "") if b else _usual_affixes(c) for b, c in zip(bare, columns, strict=True)]
    numbers = [
        cells if is_bare else [parts[1] for parts in map(labelled, cells) if parts]
        for cells, kind, is_bare in zip(columns, kinds, bare, strict=True)
        if kind is Kind.NUMBER
    ]
    dialect = replace(dialect, decimal=_decimal_mark(numbers, dialect, doubts))
    layout = Layout(dialect, kinds[:width], affixes[:width], width, doubts=doubts)
    layout.fractional = all(dialect.decimal in cell for cell in columns[width - 1][1:])
    layout.start = _first_row(lines, layout, anchored)
    # The first rows may be wider, where slower channels have not ended yet.
    early = [dialect.split(line) for line in lines[layout.start : layout.start + 5]]
    widest = sorted(map(filled, early))[(len(early) - 1) // 2]
    layout.kinds, layout.affixes = kinds[: max(width, widest)], affixes[: max(width, widest)]
    layout.widen(widest)
    return layout
