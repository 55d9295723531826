"""Read text whose columns are parted by commas, semicolons, tabs, bars or blanks."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from xspfcp.errors import InputError
from xspfcp.io.tables.header import HEAD, below, count_values, find_head
from xspfcp.io.tables.options import Options, check_size
from xspfcp.io.tables.sheet import Sheet
from xspfcp.io.tables.text import SPLIT_IT

_BLANKS = " "
_TWO_NUMBERS = re.compile(r"(^|\t) *-?[\d.]+ +-?[\d.]+( +-?[\d.]+)* *(\t|$)")
#: Blanks part the cells, and each comma stands within a number.
_DECIMAL_COMMAS = re.compile(r"(?=.*\d,\d) *([^\s,;|]+|-?\d+,\d+)( +([^\s,;|]+|-?\d+,\d+))+ *")


def file_stem(path: Path) -> str:
    """Give a file's name without its ending, and without that of gzip."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def _split(line: str, separator: str) -> list[str]:
    line = " ".join(line.split()) if separator == _BLANKS else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell of over 128 kB
        return []
    return [cell.strip() for cell in cells]


def _find_separator(lines: list[str]) -> str:
    """Choose what cuts the lines into numbers and dates. Commas and blanks may do other jobs."""
    lines = [line[:2000] for line in lines if line.strip()][-40:]
    counts = {}
    for separator in ("\t", ";", "|", ",", _BLANKS):
        rows = [_split(line, separator) for line in lines if separator in line]
        found = [(count_values(row), min(len(row), 60)) for row in rows]
        wordy = 3 if separator == _BLANKS else 60
        counts[separator] = [count for count, cells in found if count and wordy * count >= cells]
    most = max(map(len, counts.values()))
    for matches in (_TWO_NUMBERS.search, _DECIMAL_COMMAS.fullmatch):
        if 2 * sum(matches(line) is not None for line in lines) > len(lines):
            return _BLANKS
    for separator in ("\t", ";", "|"):
        if 2 * len(counts[separator]) > most:
            return separator
    return "," if 2 * sum(counts[","]) > sum(counts[_BLANKS]) else _BLANKS


def _has_row_names(lines: list[str]) -> bool:
    """Recognise R's ``write.table``, whose header has no cell for the first column."""
    quoted = len(lines) > 1 and lines[0][:1] == lines[1][:1] == '"'
    return quoted and len(_split(lines[0], _BLANKS)) + 1 == len(_split(lines[1], _BLANKS))


def read_delimited(path: Path, text: str, options: Options) -> Sheet:
    """Cut a text into cells, all of which stay text."""
    check_size(path, text.count("\n"), "cells", SPLIT_IT)
    lines = text.rstrip("\n").split("\n")
    separator = _find_separator(lines[:HEAD])
    blanks = separator == _BLANKS
    if blanks and "\xa0" in text:
        lines = [line.replace("\xa0", " ") for line in lines]
    if blanks and _has_row_names(lines):
        lines[0] = f"unnamed0 {lines[0]}"
    sizes = np.array([len(line.split()) if blanks else line.count(separator) + 1 for line in lines])
    check_size(f"{path}, line {sizes.argmax() + 1},", int(sizes.max()), "columns", SPLIT_IT)
    rows = [_split(line, separator) for line in lines[:HEAD]]
    head = find_head(str(path), rows, options.columns, blanks)
    lines, sizes = lines[head.start :], sizes[head.start :]
    width = int(sizes.max())
    check_size(path, width * len(lines), "cells", SPLIT_IT)
    try:
        cells = pd.read_csv(
            # A first line as wide as any makes pandas pad the others.
            io.BytesIO("\n".join([separator.join("0" * width), *lines, ""]).encode()),
            sep=r"\s+" if blanks else separator,
            header=None,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]
    except pd.errors.ParserError:
        odd = next((k for k, line in enumerate(lines) if line.count('"') % 2), 0)
        raise InputError(
            f"{path}, line {head.start + odd + 1}: a quotation mark is never closed, or the lines "
            "from here on are no table. Correct the file."
        ) from None
    starts = np.arange(len(cells))
    # Editors trim tabs from the ends of lines, so only there is a short row harmless.
    short = (sizes < head.width) & (separator != "\t")
    if len(cells) != len(lines):  # quoted cells hold line ends
        spans = cells.map(lambda cell: cell.count("\n")).sum(axis=1).to_numpy()
        starts = np.minimum(starts + np.cumsum(spans) - spans, len(lines) - 1)
        for start, span in zip(starts[spans > 0], spans[spans > 0], strict=True):
            if lines[min(start + 1, len(lines) - 1)].count(separator) >= head.width - 1 and span:
                raise InputError(
                    f"{path}, line {head.start + start + 1}: a quotation mark opens here and "
                    "swallows the next row. Remove or close it."
                )
        short = short[starts] & (spans == 0)
    body = Sheet(
        str(path),
        [],
        cells,
        head.start + 1 + starts,
        short,
        stem=file_stem(path),
        separator=separator,
    )
    return below(head, body)
