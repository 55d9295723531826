"""Find the table among titles, notes and empty rows."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from xspfcp.errors import InputError
from xspfcp.io.tables.names import SUMMARIES, find_roles, month_number, plain
from xspfcp.io.tables.numbers import is_gap
from xspfcp.io.tables.sheet import Sheet, as_text

#: The header is looked for within so many lines.
HEAD = 300
_VALUE = re.compile(
    r"[-+\u2212]?[.,]?\d[-+\d.,:/eET°'\"\u2032″ ]{0,40}[NSEWZ]?"
    r"|(\d\d?[-. ]{1,2})?\w{3,9}[-., ]{1,2}(\d\d?,? )?(1[6-9]|20)\d\d"
)
DATE = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T].*)?|\d{4}[-/]\d\d?|[12]\d{3}[01]\d([0-3]\d)?"
)
_YEAR = re.compile(r"[12]\d{3}")


def count_values(row: list[str]) -> int:
    """Count the numbers, dates and gaps of a row of data. Any other row gives 0."""
    row = row[:60]
    values = sum(_VALUE.fullmatch(cell) is not None for cell in row)
    count = values + sum(is_gap(cell) for cell in row if cell)
    return count if values and len(row) > 1 and not is_comment(row[0]) else 0


def is_comment(cell: str) -> bool:
    """Tell whether a row's first cell starts a comment, or is the fence of a pasted table."""
    return cell.startswith(("#", "```")) and not re.fullmatch(r"#([A-Z/0]+[!?]|N/A|\d{1,3})", cell)


@dataclass(frozen=True)
class Head:
    """Where the table starts, counted in rows from 0."""

    labels: list[str] | None
    units: list[str]
    start: int  #: the first row of data
    width: int
    prose: str


def _width(row: list[str]) -> int:
    return next((k + 1 for k in reversed(range(len(row))) if row[k]), 0)


def _uncommented(row: list[str], blanks: bool) -> list[str]:
    first = row[0].lstrip("# ")
    return [first, *row[1:]] if first or not blanks else row[1:]


def date_columns(labels: list[str]) -> list[int]:
    """Find the labels that are dates or years."""
    return [k for k, label in enumerate(labels) if DATE.fullmatch(label) or _YEAR.fullmatch(label)]


def _names_roles(row: list[str], chosen: dict[str, str]) -> bool:
    roles = find_roles(row, {role: name for role, name in chosen.items() if not name.isdigit()})
    placed = {"lat", "lon"} <= set(roles) or {"x", "y"} <= set(roles)
    dated = {"time", "year"} & set(roles) or sum(map(bool, map(month_number, row[:20]))) >= 12
    # "Date, 2024-01-31" is a note, whereas "date, 198001" may head a station's column.
    noted = any(DATE.fullmatch(cell) and not cell.isdigit() for cell in row[:4])
    across = {"station", "name"} & set(roles) and len(date_columns(row[:20])) >= 3
    return bool(across or ((placed or dated) and not noted))


def _first_data(rows: list[list[str]], data: list[int]) -> int:
    """Find the first row that has a date where the later ones do, or else is as full as they."""
    later = [rows[k] for k in data[len(data) // 2 :]]
    for shape in (DATE, _YEAR):
        for column in range(min(len(later[0]), 8)):
            fitting = [k for k in data if shape.fullmatch("".join(rows[k][column : column + 1]))]
            if len(fitting) > 0.6 * len(data) or len(fitting) == len(data) - 1 > 0:
                return next((k for k in fitting if len(rows[k]) >= len(later[0])), fitting[0])
    least = min(map(count_values, later))
    return next(k for k in data if count_values(rows[k]) >= least)


def find_head(source: str, rows: list[list[str]], chosen: dict[str, str], blanks: bool) -> Head:
    """Find the header by its names, or else as the row above the data."""
    data = [k for k, row in enumerate(rows) if count_values(row)]
    if not data:
        raise InputError(
            f"{source} cannot be read: its first {HEAD} lines hold no rows of dates and numbers, "
            "and it is neither NetCDF nor Zarr. Check that it is the right file, and complete."
        )
    widths = Counter(_width(rows[k]) for k in data[-100:])
    usual = max(2, max(widths, key=lambda width: (widths[width], width)))
    named = {}
    for k, row in enumerate(rows[: data[-1]]):
        if any(row) and not (k > data[0] + 20 and k in data):
            labels = _uncommented(row, blanks)
            filled = sum(map(bool, labels[:usual]))
            if len(labels) == usual if blanks else filled > 1 or usual == 2 == _width(labels):
                named[k] = (filled, labels)
    known = [k for k, (_, labels) in named.items() if _names_roles(labels, chosen)]
    if known:
        # A comment loses against a true header, and a row of units against the one above it.
        at = max(known, key=lambda k: (named[k][0], not is_comment(rows[k][0]), -k))
    else:
        start = _first_data(rows, data)
        at = max((k for k in range(start) if any(rows[k])), default=-1)
        if at not in named or 2 * named[at][0] < usual:
            prose = "\n".join(" ".join(row) for row in rows[:start])
            return Head(None, [], start, usual, prose)
    labels, start = named[at][1], next(k for k in data if k > at)
    between = [k for k in range(at + 1, start) if any(rows[k]) and not is_comment(rows[k][0])]
    # One row of words may give units, and rules may underline the header. All else is data.
    between = [k for k in between if not re.fullmatch(r"[-=_:+ ]+", "".join(rows[k]))]
    has_units = bool(between) and not re.search(r"\d\d", "".join(rows[between[0]]))
    units = [cell.strip("()[]") for cell in rows[between.pop(0)]] if has_units else []
    prose = "\n".join(" ".join(row) for row in rows[:at])
    return Head(labels[: _width(labels)], units, min([start, *between]), _width(labels), prose)


def _is_footer(row: list[str]) -> bool:
    words = [cell for cell in row if cell and not is_gap(cell)]
    if any(map(DATE.fullmatch, words[:2])) or _YEAR.fullmatch(row[0]):
        return False
    worded = not words or not words[0][0].isdigit()
    summed = any(SUMMARIES.fullmatch(plain(cell)) for cell in words[:1])
    return summed or (worded and count_values(row) < 2)


def below(head: Head, body: Sheet) -> Sheet:
    """Label the rows from ``head.start`` on, and drop those that are no data."""
    cells = body.cells.to_numpy()
    codes, firsts = body.distinct(0)
    drop = np.array([is_comment(text) for text in firsts])[codes]
    label = head.labels[0] if head.labels else ""
    doubtful = np.array([text in ("", label) for text in firsts])[codes]
    drop[doubtful] = (cells[doubtful] == "").all(axis=1)  # spreadsheets leave a million of them
    for k in np.flatnonzero(doubtful & ~drop):  # empty, or the header again where files were joined
        row = [as_text(cell) for cell in cells[k]]
        drop[k] = not any(row) or row[: head.width] == head.labels
    kept = np.flatnonzero(~drop)
    end = kept.size
    while end > max(kept.size - 30, 1) and _is_footer(body.row(kept[end - 1])):
        end -= 1
    if not end:
        raise InputError(f"{body.source} has no rows below its header. Export it again.")
    ragged = body.ragged.copy()
    if head.width > 12 and _YEAR.fullmatch(body.row(kept[end - 1])[0]):
        ragged[kept[end - 1]] = False  # the last year may lack months; other rows were cut off
    for column in range(head.width, cells.shape[1]):
        codes, texts = body.distinct(column)
        ragged |= np.array([bool(text) for text in texts])[codes]
    return replace(
        body,
        labels=head.labels or [str(k + 1) for k in range(head.width)],
        cells=body.cells.reindex(columns=range(head.width), fill_value=""),
        ragged=ragged,
        headed=head.labels is not None,
        prose=head.prose,
        units=head.units,
    ).take(kept[:end])
