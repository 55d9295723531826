"""What one file holds of one variable, and how that goes into an array."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from xspfcp.core.arrays import Floats, Ints
from xspfcp.errors import InputError
from xspfcp.io.tables.archives import Archive
from xspfcp.io.tables.dates import Times
from xspfcp.labelled.inputs.positions import some


@dataclass
class Readings:
    """Values (rows, columns), against which ``times`` and ``owners`` broadcast."""

    source: str
    ids: list[str]
    first_lines: list[int]  #: where each station first appears; 0 for a header or a file's name
    values: Floats
    times: Times
    owners: Ints  #: places in ``ids``
    lines: Ints  #: (rows,)
    row_word: str = "line"
    name: str | None = None
    choices: list[str] = field(default_factory=list)  #: an archive's elements
    attrs: dict[str, str] = field(default_factory=dict)
    step: str | None = None  #: that of an archive
    places: pd.DataFrame | None = None  #: the positions and names that the file gives, by id
    doubts: list[str] = field(default_factory=list)
    hint: str = ""  #: what else may make a date occur twice

    def __post_init__(self) -> None:
        impossible = np.isnat(self.times) & ~np.isnan(self.values)
        if impossible.any():
            raise InputError(
                f"{self.place(int(impossible.any(axis=1).argmax()))}: there is a value for a day "
                "that the calendar does not have. Correct the date, or make the value a gap."
            )

    def place(self, row: int) -> str:
        """Name the file and the line of a row."""
        return f"{self.source}, {self.row_word} {self.lines[row]}"

    def axis(self) -> Times:
        """Give the sorted dates."""
        times = pd.unique(self.times.view(np.int64).ravel()).view("datetime64[s]")
        return np.sort(times[~np.isnat(times)])

    def in_units_of(self, archive: Archive) -> "Readings":
        """Scale an archive's whole numbers, and describe them."""
        self.step = archive.step
        if self.values.size:
            element = archive.element(str(self.name))
            if element is None:
                raise InputError(
                    f"{self.source}: the units of {archive.title}'s {self.name!r} are not known "
                    f"here. Choose from {some(x for x in self.choices if archive.element(x))}."
                )
            self.values = self.values / element.divisor
            if archive.trace is not None:
                self.values[self.values == archive.trace / element.divisor] = 0
            self.attrs = {"long_name": element.long_name, "units": element.units}
        return self


def choose_element(source: str, name: str | None, choices: list[str]) -> str:
    """Give an archive's code for a name. A file may lack it, as long as another has it."""
    if name is None and len(choices) != 1:
        raise InputError(f"{source}: name the variable to analyse. Choose from {some(choices)}.")
    return choices[0] if name is None else name.strip().upper()


def _cells(part: Readings, times: Times, ids: pd.Index) -> tuple[Any, Ints]:
    """Mark the values that belong in an array (times, ids), and give their flat places there."""
    rows = np.minimum(
        np.searchsorted(times.view(np.int64), part.times.view(np.int64)), times.size - 1
    )
    columns = ids.get_indexer(part.ids)[part.owners]
    inside = ~np.isnan(part.values) & (times[rows] == part.times) & (columns >= 0)
    return inside, np.broadcast_to(rows * ids.size + columns, inside.shape)[inside]


def enter(part: Readings, array: Floats, times: Times, ids: pd.Index) -> None:
    """Write readings into an array (times, ids). A date may recur, but not with another value."""
    inside, places = _cells(part, times, ids)
    flat, values = array.reshape(-1), part.values[inside]
    before = flat[places]
    flat[places[::-1]] = values[::-1]
    earlier = np.where(np.isnan(before), flat[places], before)
    if (earlier != values).any():
        k = int(np.argmax(earlier != values))
        rows, (time, station) = np.nonzero(inside)[0], divmod(int(places[k]), ids.size)
        other = "in another file"
        if np.isnan(before[k]):
            first = rows[np.argmax((places == places[k]) & (values == earlier[k]))]
            other = f"in {part.row_word} {part.lines[first]}"
        date = str(times[time]).removesuffix("T00:00:00")
        raise InputError(
            f"{part.place(rows[k])}: station {ids[station]!r} has {date} twice, with "
            f"{values[k]:.10g} here and {earlier[k]:.10g} {other}. Remove one of them.{part.hint}"
        )
