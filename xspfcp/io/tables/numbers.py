"""Read cells as numbers, with a decimal point or comma, and with the usual signs for a gap."""

import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xspfcp.core.arrays import Floats
from xspfcp.errors import InputError
from xspfcp.io.tables.options import Options
from xspfcp.io.tables.sheet import Sheet, as_text

_GAPS = frozenset(("", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "missing"))
#: The archives' code for a gap, which no measurement reaches.
GAP_CODE = -9999
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d?\d?([{group} '\u2019]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_FLOAT = re.compile(r"\d{1,14}[.,]0*|\d([.,]\d+)?[eE]\+?[01]?\d", re.ASCII)
_GROUPS = {".": str.maketrans("", "", ", '\u2019"), ",": str.maketrans(",", ".", ". '\u2019")}


def is_gap(text: str) -> bool:
    """Tell whether a text is a usual sign for a missing value."""
    return text.lower() in _GAPS or not text.strip("*")


def tidy(text: str) -> str:
    """Replace typographic minus signs and blanks, and full-width digits."""
    if text.isascii() or any(unicodedata.category(letter) == "No" for letter in text):
        return text  # a raised digit marks a footnote
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-")


def as_whole(text: str) -> str:
    """Spell 1961.0 and 1.961e+03, as programs write whole numbers, as 1961. Keep any other text."""
    if not _FLOAT.fullmatch(text):
        return text
    number = float(text.replace(",", "."))
    return str(int(number)) if number.is_integer() else text


def to_number(text: str, mark: str) -> float:
    """Read a number with that decimal mark. Any other text gives NaN."""
    number = float(text.translate(_GROUPS[mark])) if _NUMBER[mark].fullmatch(text) else np.nan
    return number if abs(number) < np.inf else np.nan


def _decimal_mark(texts: dict[int, str], sheet: Sheet, options: Options) -> str | int:
    """Find the mark that most numbers demand. If it takes a guess, give the text in doubt."""
    marked = {k: text for k, text in texts.items() if "," in text or "." in text}
    if options.decimal or not marked:
        return options.decimal or "."
    commas = any("," in text for text in marked.values())
    if not commas and (sheet.separator != ";" or len(marked) == len(texts)):
        return "."
    fits = {k: [m for m in ".," if _NUMBER[m].fullmatch(text)] for k, text in marked.items()}
    votes = [marks[0] for marks in fits.values() if len(marks) == 1]
    if votes:
        return max(".,", key=votes.count)
    return next((k for k, marks in fits.items() if marks), ".")


def read_numbers(
    sheet: Sheet, columns: list[int], options: Options, codes: tuple[float, ...] = (GAP_CODE,)
) -> Floats:
    """Give the values (rows, columns), with NaN for gaps and for the ``codes`` of gaps."""
    block = sheet.cells[columns]
    if all(dtype.kind in "fiu" for dtype in block.dtypes):
        values = block.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = _from_text(sheet, block, options)
    declared = [to_number(code.replace(",", "."), ".") for code in options.missing_values]
    values[np.isin(values, [*codes, *declared])] = np.nan
    return values


def _plain_numbers(cells: NDArray[Any]) -> Floats | None:
    """Read all cells at once, if they are nothing but numbers with a decimal point, and gaps."""
    given = ~pd.Series(cells, dtype=object).isin(["", "NA", "NaN", "nan"]).to_numpy()
    numbers = np.full(len(cells), np.nan)
    try:
        if re.search(r"[^-+.0-9eE ]", " ".join(cells[given])):
            return None
        numbers[given] = cells[given].astype(float)
    except (TypeError, ValueError):
        return None
    return None if np.isinf(numbers).any() else numbers


def _from_text(sheet: Sheet, block: pd.DataFrame, options: Options) -> Floats:
    """Read each distinct cell once."""
    flat = block.to_numpy(dtype=object).ravel()
    try:
        which, cells = pd.factorize(flat, use_na_sentinel=False)
    except TypeError:  # a DataFrame may hold lists
        which, cells = pd.factorize(np.array([as_text(cell) for cell in flat], dtype=object))
    pointed = options.decimal == "." or (options.decimal is None and sheet.separator != ";")
    if pointed and (plain := _plain_numbers(cells)) is not None:
        return plain[which].reshape(block.shape)
    numbers, texts = np.full(len(cells), np.nan), {}
    for k, cell in enumerate(cells):
        if not isinstance(cell, str | bool) and isinstance(cell, Real | Decimal):
            numbers[k] = cell
        elif not is_gap(text := as_text(cell)) and text not in options.missing_values:
            texts[k] = tidy(text)

    def cell_at(k: int) -> str:
        row, column = divmod(int(np.argmax(which == k)), block.shape[1])
        label = sheet.labels[block.columns[column]]
        return f"{sheet.place(row)}: {as_text(cells[k])[:60]!r} in column {label!r}"

    mark = _decimal_mark(texts, sheet, options)
    if isinstance(mark, int):
        raise InputError(
            f"{cell_at(mark)} may have decimals or thousands. Name the decimal mark: decimal=',' "
            "or decimal='.'."
        )
    numbers[list(texts)] = [to_number(text, mark) for text in texts.values()]
    bad = next((k for k in texts if numbers[k] != numbers[k]), None)
    if bad is not None:
        raise InputError(
            f"{cell_at(bad)} is no number with the decimal mark {mark!r}. Correct it, or if it "
            f"marks a gap, pass missing_values={as_text(cells[bad])[:60]!r}."
        )
    return numbers[which].reshape(block.shape)
