"""A table as it stands in a file or a DataFrame: labels, cells, and the line of each row."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xspfcp.core.arrays import Ints
from xspfcp.errors import InputError
from xspfcp.io.tables.names import plain
from xspfcp.labelled.inputs.positions import some


def as_text(cell: Any) -> str:
    """Spell a cell as a text file would."""
    if isinstance(cell, str):
        return (cell if cell.isascii() else unicodedata.normalize("NFC", cell)).strip()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    if cell is None or pd.isna(cell) is True:
        return ""
    if isinstance(cell, datetime):
        return cell.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(cell).removesuffix(".0")


@dataclass(frozen=True)
class Sheet:
    """The rows below a header."""

    source: str  #: the file, as messages name it
    labels: list[str]  #: "1", "2" and so on, if there is no header
    cells: pd.DataFrame  #: with columns numbered from 0
    lines: Ints
    #: Whether each row has more or fewer cells than the header, so that columns may have shifted.
    ragged: NDArray[np.bool_]
    headed: bool = True
    stem: str = ""  #: the file's name without endings, which may be the station's id
    prose: str = ""  #: what stands above the header
    units: list[str] = field(default_factory=list)  #: a row of them below the header
    separator: str = ""
    row_word: str = "line"

    def place(self, row: int) -> str:
        """Name the file and the line of a row."""
        return f"{self.source}, {self.row_word} {self.lines[row]}"

    def take(self, rows: Any) -> "Sheet":
        """Keep some rows."""
        return replace(
            self, cells=self.cells.iloc[rows], lines=self.lines[rows], ragged=self.ragged[rows]
        )

    def row(self, row: int) -> list[str]:
        """Give a row as text."""
        return [as_text(cell) for cell in self.cells.iloc[row]]

    def distinct(self, column: int) -> tuple[Ints, list[str]]:
        """Give the distinct texts of a column, and which of them each row holds."""
        codes, cells = pd.factorize(self.cells[column], use_na_sentinel=False)
        merged, texts = pd.factorize(np.array([as_text(c) for c in cells.tolist()], dtype=object))
        return merged[codes], texts.tolist()

    def texts(self, column: int) -> NDArray[Any]:
        """Give a column as text."""
        codes, texts = self.distinct(column)
        return np.array(texts, dtype=object)[codes]

    def require(self, names: Iterable[str]) -> None:
        """Refuse a name that the user gave to a column, if there is no such column."""
        for name in names:
            if name not in self.labels and plain(name) not in map(plain, self.labels):
                raise InputError(
                    f"{self.source} has no column {name!r}. Choose from {some(self.labels)}."
                )

    def refuse_ragged(self) -> None:
        """Refuse rows whose cells may stand in the wrong columns."""
        if self.ragged.any():
            raise InputError(
                f"{self.place(int(self.ragged.argmax()))}: the cells do not fit the table's "
                f"{len(self.labels)} columns. Look for a decimal comma, a separator within a name, "
                "or a gap that is left out, and correct the line."
            )


def frame_sheet(frame: pd.DataFrame, source: str, name: str | None = None) -> Sheet:
    """Take a DataFrame, whose index counts as columns unless it merely numbers the rows."""
    if frame.columns.nlevels > 1 and name in frame.columns.get_level_values(0):
        frame = frame[name]
    index, labels, parts = frame.index, [], []
    columns = [as_text(c[-1] if isinstance(c, tuple) else c) for c in frame.columns]
    for level, label in enumerate(index.names):
        values = index.get_level_values(level)
        if label is None and level and values.dtype.kind == "O":  # as after stack()
            label = "station"
        counts = label is None and values.dtype.kind in "iu"
        years = counts and len(values) and values.min() >= 1000 and values.max() < 3000
        if (not counts or years) and as_text(label) not in filter(None, columns):
            labels.append(as_text(label))
            parts.append(pd.Series(values))
    if frame.empty:
        raise InputError(f"{source} is empty. Give a table with rows and columns.")
    cells = pd.concat([*parts, frame.reset_index(drop=True)], axis=1, ignore_index=True)
    rows = np.arange(len(cells))
    return Sheet(source, labels + columns, cells, rows, rows < 0, row_word="row")
