"""Read the lines of fixed width of GHCN-Daily and GHCN-Monthly, as arrays of bytes."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xspfcp.core.arrays import Ints
from xspfcp.errors import InputError
from xspfcp.io.tables.archives import FIXED, Fixed
from xspfcp.io.tables.dates import Dates
from xspfcp.io.tables.readings import Readings, choose_element

Bytes = NDArray[np.uint8]
_DIGITS, _QUALITY, _GROUP = 5, 6, 8


def find_fixed(text: str) -> Fixed | None:
    """Recognise a format by one of the first lines."""
    top = text[:2000]
    return next((form for form in FIXED if re.search(f"^ *{form.start}", top, re.M)), None)


def _damaged(source: str, line: int, form: Fixed, what: str) -> InputError:
    return InputError(
        f"{source}, line {line}: this is no line of {form.archive.title}, as {what}. Download the "
        "file again, or correct the line."
    )


def _grid(source: str, text: str, form: Fixed) -> tuple[Bytes, Ints]:
    """Give the characters (lines, width) of the lines that are not empty, and their numbers."""
    data, width = text.replace("\xa0", " ").encode("ascii", "replace"), form.width
    if len(data) % (width + 1) == 0:
        grid = np.frombuffer(data, np.uint8).reshape(-1, width + 1)
        if (grid[:, -1] == ord("\n")).all() and (grid[:, 0] > ord(" ")).all():
            return grid[:, :-1], np.arange(len(grid)) + 1
    lines = {k: kept for k, line in enumerate(data.split(b"\n"), 1) if (kept := line.rstrip())}
    for number, line in lines.items():
        if not width - 3 <= len(line) <= width:  # the last flags may be blank
            raise _damaged(source, number, form, f"it has {len(line)} characters and not {width}")
    data = b"".join(line.ljust(width) for line in lines.values())
    return np.frombuffer(data, np.uint8).reshape(-1, width), np.array(list(lines))


def _integers(fields: Bytes) -> tuple[NDArray[np.int32], Any]:
    """Read right-aligned integers along the last axis, and say which of them are well formed."""
    number = np.zeros(fields.shape[:-1], np.int32)
    begun, negative, sound = (np.full(number.shape, start) for start in (False, False, True))
    for letter in np.ascontiguousarray(np.moveaxis(fields, -1, 0)):
        digit = letter - np.uint8(ord("0"))
        is_digit, minus, blank = digit < 10, letter == ord("-"), letter == ord(" ")
        sound &= is_digit | (~begun & (minus | blank))
        number = 10 * number + digit * is_digit
        begun |= ~blank
        negative |= minus
    return np.where(negative, -number, number), sound & is_digit


def _words(fields: Bytes) -> tuple[Ints, list[str], Ints]:
    """Give which of the distinct words each line holds, those words, and their first lines."""
    words = np.ascontiguousarray(fields).view(f"S{fields.shape[1]}").ravel()
    starts = np.flatnonzero(np.append(True, words[1:] != words[:-1]))
    codes, distinct = pd.factorize(words[starts].astype(object))
    which = np.repeat(codes, np.diff(starts, append=words.size))
    first = starts[np.unique(codes, return_index=True)[1]]
    return which, [word.decode().strip() for word in distinct], first


def read_fixed(source: str, text: str, form: Fixed, name: str | None) -> Readings:
    """Read one element. Values that failed a quality check are gaps."""
    grid, lines = _grid(source, text, form)
    owners, ids, first = _words(grid[:, form.station])
    first_lines = lines[first].tolist()
    elements, choices, _ = _words(grid[:, form.element])
    code = choose_element(source, name, choices)
    rows = np.flatnonzero(elements == (choices.index(code) if code in choices else -1))
    grid, lines = grid[rows], lines[rows]
    groups = grid[:, form.element.stop :].reshape(rows.size, form.groups, _GROUP)
    numbers, sound = _integers(groups[..., :_DIGITS])
    year, dated = _integers(grid[:, None, form.year])
    across = np.arange(form.groups)[None, :] + 1
    dates = Dates(year.astype(np.int64), across)
    if form.month:
        month, whole = _integers(grid[:, None, form.month])
        dates, dated = Dates(dates.year, month, across), dated & whole & (month > 0) & (month < 13)
    for good, what in ((dated & (year > 0), "its date"), (sound, "a value")):
        if not good.all():
            raise _damaged(source, lines[good.all(axis=1).argmin()], form, f"{what} is no number")
    kept = np.isin(groups[..., _QUALITY], [ord(flag or " ") for flag in form.archive.passed])
    values = np.where(kept & ~np.isin(numbers, form.archive.missing), numbers, np.nan)
    return Readings(
        source,
        ids,
        first_lines,
        values,
        dates.times(),
        owners[rows, None],
        lines,
        name=code,
        choices=choices,
    ).in_units_of(form.archive)
