"""Join the readings of tables into one series (time, station), lazily if there are many."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.base import tokenize

from xspfcp.core.arrays import Floats
from xspfcp.errors import InputError, InputWarning
from xspfcp.io.cf.dates import holds_dates
from xspfcp.io.tables.dates import Times
from xspfcp.io.tables.options import Options, check_size
from xspfcp.io.tables.positions import Stations
from xspfcp.io.tables.readings import Readings, enter
from xspfcp.io.tables.recognise import read_file, read_sheet
from xspfcp.io.tables.sheet import as_text, frame_sheet
from xspfcp.labelled.inputs.positions import find_variable, some

_CHUNK_VALUES = 4_000_000
_CHECK_COLUMNS = (
    "Check that the dates and the ids are in the columns that are named so, or split it"
)
_ATTRS = {
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"long_name": "elevation of the station"},
    "station_name": {"long_name": "name of the station"},
}


@dataclass(frozen=True)
class _File:
    """A file as it was when it was opened, and the part of the network that it holds."""

    path: Path
    state: tuple[int, int]
    ids: list[str]
    first: np.datetime64
    last: np.datetime64


def _state(path: Path) -> tuple[int, int]:
    try:
        stat = path.stat()
    except OSError:
        return -1, -1
    return stat.st_size, stat.st_mtime_ns


def _coords(places: pd.DataFrame, dim: Hashable) -> dict[str, Any]:
    coords = {}
    for key, column in places.items():
        cells = column.fillna("").to_numpy(str) if key == "station_name" else column.to_numpy(float)
        coords[key] = (dim, cells, _ATTRS.get(key, {}))
    return coords


@dataclass
class _Survey:
    """All that is kept of the files once they have been read: no values."""

    origins: dict[str, str] = field(default_factory=dict)  #: where each id first stands
    times: Times = field(default_factory=lambda: np.empty(0, "datetime64[s]"))
    places: list[pd.DataFrame] = field(default_factory=list)
    choices: dict[str, None] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    forms: dict[str, tuple[Any, str]] = field(default_factory=dict)
    steps: set[str | None] = field(default_factory=set)
    attrs: dict[str, str] = field(default_factory=dict)

    def add(self, part: Readings) -> Times:
        """Note a file, and give its dates."""
        for station, line in zip(part.ids, part.first_lines, strict=True):
            where = f"{part.source}, {part.row_word} {line}" if line else part.source
            self.origins.setdefault(station, where)
        if part.places is not None and part.places.shape[1]:
            self.places.append(part.places)
        self.choices |= dict.fromkeys(part.choices)
        self.doubts += part.doubts
        axis = part.axis()
        if not axis.size:
            return axis
        form = {"variables": part.name, "units": part.attrs.get("units"), "time steps": part.step}
        for what, value in form.items():
            if value is not None:
                usual, source = self.forms.setdefault(what, (value, part.source))
                if value.casefold() != usual.casefold():
                    raise InputError(
                        f"{source} and {part.source} have different {what}: {usual!r} and "
                        f"{value!r}. Give only files of one record, and name its variable."
                    )
        self.steps.add(part.step)
        self.attrs = part.attrs | self.attrs
        at = np.searchsorted(self.times, axis)
        new = at == np.searchsorted(self.times, axis, "right")
        self.times = np.insert(self.times, at[new], axis[new])
        return axis

    def axis(self, source: str, name: str | None) -> Times:
        """Give the dates of all files; for an archive, every day or month of their span."""
        if not self.times.size:
            found = f"there is no variable {name!r}. Choose from {some(self.choices)}"
            raise InputError(f"{source}: {found if self.choices else 'no date is a real day'}.")
        if None in self.steps:
            return self.times
        first, last = self.times[[0, -1]].astype(f"datetime64[{next(iter(self.steps))}]")
        whole = np.arange(first, last + 1).astype("datetime64[s]")
        return whole if np.isin(self.times, whole).all() else self.times

    def positions(self, stations: Stations | None) -> pd.DataFrame:
        """Give what is known of each station. A table of stations overrules the files."""
        ids = pd.Index(list(self.origins), dtype=object)
        own = pd.concat(self.places) if self.places else pd.DataFrame(index=ids)
        own = own.groupby(level=0).last().reindex(ids)
        if stations is not None:
            given = stations.places(self.origins)
            return given.join(
                own[[c for c in ("station_name", "elevation") if c in own and c not in given]]
            )
        for axis in {"lat", "x"} & set(own):
            for station in ids[own[axis].isna()][:1]:
                raise InputError(
                    f"{self.origins[station]}: station {station!r} has no position, as others do. "
                    "Give a table of all positions in stations=."
                )
        return own

    def series(self, values: Any, times: Times, places: pd.DataFrame) -> xr.DataArray:
        """Label the values, and pass on the first doubt."""
        for doubt in self.doubts[:1]:
            warnings.warn(doubt, InputWarning, stacklevel=5)
        if times[0] > np.datetime64("1678") and times[-1] < np.datetime64("2262"):
            times = times.astype("datetime64[ns]")
        coords: dict[str, Any] = {"time": times, "station": np.array(list(self.origins), dtype=str)}
        coords |= _coords(places, "station")
        name = self.forms.get("variables", (None,))[0]
        series = xr.DataArray(values, coords, ("time", "station"), attrs=self.attrs)
        series.name = None if name in coords else name  # which dask's own name must not replace
        return series


def in_memory(part: Readings, name: str | None, stations: Stations | None) -> xr.DataArray:
    """Make a series of one table."""
    survey = _Survey(doubts=list(stations.doubts) if stations else [])
    survey.add(part)
    times, ids = survey.axis(part.source, name), pd.Index(part.ids, dtype=object)
    size = f"{part.source}, with {times.size:,} dates and {ids.size:,} stations,"
    check_size(size, times.size * ids.size, "values", _CHECK_COLUMNS)
    values = np.full((times.size, ids.size), np.nan)
    enter(part, values, times, ids)
    return survey.series(values, times, survey.positions(stations))


def _read_chunk(
    read: Callable[[Path], Readings], files: list[_File], times: Times, ids: pd.Index
) -> Floats:
    values = np.full((times.size, ids.size), np.nan)
    for file in files:
        part = read(file.path) if _state(file.path) == file.state else None
        if part is None or _state(file.path) != file.state:
            raise InputError(f"{file.path} has changed or gone since it was opened. Open it again.")
        enter(part, values, times, ids)
    return values


def _check_first_overlap(
    read: Callable[[Path], Readings], files: list[_File], times: Times
) -> None:
    """Files that were never meant to share stations should fail now, and not in a later compute."""
    holders: dict[str, _File] = {}
    for file in files:
        for station in file.ids:
            other = holders.setdefault(station, file)
            if other is not file and other.first <= file.last and file.first <= other.last:
                _read_chunk(read, [other, file], times, pd.Index([station], dtype=object))
                return


def _lazily(
    read: Callable[[Path], Readings], files: list[_File], times: Times, ids: pd.Index, token: str
) -> da.Array:
    """Cut the array along the stations or along time, whichever reads each file less often."""
    width = max(_CHUNK_VALUES // times.size, 1)
    length = max(_CHUNK_VALUES // ids.size, 1)
    by_station = [np.unique(ids.get_indexer(file.ids) // width) for file in files]
    ends = np.searchsorted(times, [(file.first, file.last) for file in files]) // length
    by_time = [np.arange(first, last + 1) for first, last in ends]
    axis = int(sum(map(len, by_station)) <= sum(map(len, by_time)))
    size, total = (width, ids.size) if axis else (length, times.size)
    needs: list[list[_File]] = [[] for _ in range(0, total, size)]
    for file, numbers in zip(files, by_station if axis else by_time, strict=True):
        for number in numbers:
            needs[number].append(file)
    chunks = []
    for number, needed in enumerate(needs):
        cut = slice(number * size, (number + 1) * size)
        dates, stations = (times, ids[cut]) if axis else (times[cut], ids)
        job = partial(_read_chunk, read, needed, dates, stations)
        key = f"spfcp-tables-{token}-{number}"
        task = dask.delayed(job, name=f"job-{key}", traverse=False)(dask_key_name=key)
        chunks.append(da.from_delayed(task, (dates.size, stations.size), float))
    return da.concatenate(chunks, axis=axis)


def open_tables(
    paths: list[Path], name: str | None, table: Path | pd.DataFrame | None, options: Options
) -> xr.DataArray:
    """Read one file into memory. Check several in turn, and leave their values to dask."""
    check_size("the list of files", len(paths), "files", "Open fewer at a time")
    stations = None if table is None else Stations.read(table, options)
    known = stations.known if stations else frozenset()
    if len(paths) == 1:
        return in_memory(read_file(paths[0], name, options, known), name, stations)
    survey, files = _Survey(doubts=list(stations.doubts) if stations else []), []
    for path in paths:
        state, part = _state(path), read_file(path, name, options, known)
        if (axis := survey.add(part)).size:
            files.append(_File(path.absolute(), state, part.ids, axis[0], axis[-1]))
    times = survey.axis(f"{paths[0]} and the other files", name)
    ids = pd.Index(list(survey.origins), dtype=object)
    read = partial(read_file, name=name, options=options, known=_needed(known, ids))
    _check_first_overlap(read, files, times)
    # The time of the last change of any kind betrays a file that was copied over with its date.
    states = [(str(file.path), file.state, file.path.stat().st_ctime_ns) for file in files]
    token = tokenize(states, name, repr(options), list(ids), times)
    places = survey.positions(stations)
    return survey.series(_lazily(read, files, times, ids, token), times, places)


def _needed(known: frozenset[str], ids: pd.Index) -> frozenset[str]:
    """Keep a list of all the world's stations out of the graph."""
    return known.intersection(ids) or frozenset(sorted(known)[:1])


def frame_series(
    frame: pd.DataFrame, name: str | None, table: Path | pd.DataFrame | None, options: Options
) -> xr.DataArray:
    """Read a DataFrame as a table."""
    stations = None if table is None else Stations.read(table, options)
    known = stations.known if stations else frozenset()
    part = read_sheet(frame_sheet(frame, "the DataFrame", name), name, options, known)
    return in_memory(part, name, stations)


def with_positions(series: xr.DataArray, table: Path | pd.DataFrame, source: str) -> xr.DataArray:
    """Give a series from NetCDF or a Dataset the positions in a table, in place of its own."""
    stations, labels = Stations.read(table, Options()), {}
    for key, coord in series.coords.items():
        if coord.ndim == 1 and coord.dtype.kind in "iuSUO" and not holds_dates(coord.variable):
            labels[key] = [as_text(cell) for cell in coord.values.tolist()]
    if not labels:
        raise InputError(f"{source} has no station ids to match with stations=. Leave that out.")
    known = stations.known
    key = max(labels, key=lambda key: len(known.intersection(labels[key])))
    places = stations.places(dict.fromkeys(labels[key], source)).loc[labels[key]]
    own = {find_variable(series.coords, role) for role in ("latitude", "longitude", "x", "y")}
    series = series.drop_vars(own - {None, key})
    return series.assign_coords(_coords(places, series[key].dims[0]))
