"""Read the sheets of an ``.xlsx`` workbook."""

import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xspfcp.errors import InputError, missing_extra
from xspfcp.io.tables.header import HEAD, below, find_head
from xspfcp.io.tables.options import Options, check_size
from xspfcp.io.tables.sheet import Sheet, as_text
from xspfcp.io.tables.text import SPLIT_IT
from xspfcp.labelled.inputs.positions import some


def _rows(path: Path, page: Any) -> list[tuple[Any, ...]]:
    page.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, width = [], 0
    for row in page.iter_rows(values_only=True):
        rows.append(tuple(row))
        width = max(width, len(row))
        check_size(path, width * len(rows), "cells", SPLIT_IT)
    return [row + (None,) * (width - len(row)) for row in rows]


def _pages(path: Path, wanted: list[str | None]) -> dict[str, list[tuple[Any, ...]]]:
    """Read the first of the wanted sheets that is there, or else all."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra(f"The workbook {path}", "openpyxl", "excel") from None
    try:
        with zipfile.ZipFile(path) as packed:
            size = sum(member.file_size for member in packed.infolist())
        check_size(f"{path}, unpacked,", size, "bytes", SPLIT_IT)
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            pages = {page.title: page for page in book.worksheets}
            titles = [title for title in wanted if title in pages][:1] or list(pages)
            return {str(title): _rows(path, pages[title]) for title in titles}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(
            f"{path} cannot be read: it is damaged, or no .xlsx workbook. If it is an archive of "
            "files, unpack it; otherwise save it again as .xlsx or CSV."
        ) from error


def _sheet(path: Path, title: str, rows: list[tuple[Any, ...]], options: Options) -> Sheet:
    source = f"{path}, sheet {title!r}"
    cells = pd.DataFrame(rows, dtype=object).dropna(axis=1, how="all")
    cells.columns = range(cells.shape[1])
    top = [[as_text(cell) for cell in row] for row in cells.iloc[:HEAD].to_numpy()]
    head = find_head(source, top, options.columns, blanks=False)
    lines = np.arange(head.start, len(rows)) + 1
    body = Sheet(
        source, [], cells.iloc[head.start :], lines, lines < 0, stem=path.stem, row_word="row"
    )
    return below(head, body)


def read_workbook(
    path: Path, options: Options, name: str | None, suits: Callable[[Sheet], bool], strict: bool
) -> Sheet:
    """Read the sheet that the user chose, the one called ``name``, or the only one that suits.

    Unless ``strict``, the user's choice may be meant for another workbook or another table.
    """
    pages = _pages(path, [options.sheet or name] if strict else [])
    if strict and options.sheet is not None and options.sheet not in pages:
        raise InputError(f"{path} has no sheet {options.sheet!r}. Choose from {some(pages)}.")
    sheets, errors = {}, []
    for title, rows in pages.items():
        try:
            sheets[title] = _sheet(path, title, rows, options)
        except InputError as error:
            errors.append(error)
    if not sheets:
        raise errors[0] if errors else InputError(f"{path} has no sheets. Export it again.")
    titles = [title for title in sheets if suits(sheets[title])] or list(sheets)[:1]
    if len(titles) > 1 and options.sheet not in titles:
        raise InputError(
            f"{path} has tables on the sheets {some(titles)}. Choose one, as in "
            f"sheet={titles[0]!r}."
        )
    return sheets[options.sheet if options.sheet in titles else titles[0]]
