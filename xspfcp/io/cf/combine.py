"""Join the series of several files, along time or along the stations."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xspfcp.errors import InputError
from xspfcp.labelled.inputs.layout import Space, date_dims

_WAY_OUT = "Give only files of one record, or join them yourself and use xspfcp.as_series."


def _form(part: xr.DataArray) -> dict[str, Any]:
    calendar = part[date_dims(part)[0]].dt.calendar
    return {
        "variables": part.name,
        "dimensions": sorted(map(str, part.dims)),
        "units": part.attrs.get("units"),
        "calendars": "standard" if "gregorian" in calendar else calendar,
    }


def _same(first: Any, second: Any) -> bool:
    if first.shape != second.shape or not {first.dtype.kind, second.dtype.kind} <= set("fiu"):
        return np.array_equal(first, second)
    return np.allclose(first, second, rtol=1e-6, atol=0, equal_nan=True)


def _concat(parts: list[xr.DataArray], dim: Hashable, join: Any) -> xr.DataArray:
    shared = set.intersection(*(set(part.coords) for part in parts))
    parts = [part.drop_vars(set(part.coords) - shared) for part in parts]
    return xr.concat(parts, dim, coords="minimal", compat="override", join=join)


def _union(parts: list[xr.DataArray], time: Hashable, space: Space) -> xr.DataArray:
    """Join files that hold different stations, known by their ids or else by their positions."""
    (dim,) = space.dims
    parts = [
        part.drop_vars([c for c in part.coords if time in part[c].dims and c != time])
        for part in parts
    ]
    table = _concat([part.isel({time: 0}, drop=True) for part in parts], dim, "exact")
    ids = (
        [dim] if dim in table.indexes else [c for c in table.coords if "cf_role" in table[c].attrs]
    )
    keys = [table[name].values for name in ids or space.positions.names]
    codes = pd.MultiIndex.from_arrays(keys).factorize()[0]
    first = np.unique(codes, return_index=True)[1]
    rows = np.split(codes, np.cumsum([part.sizes[dim] for part in parts])[:-1])
    moved = any(
        not _same(table[c].values, table[c].values[first][codes]) for c in space.positions.names
    )
    if moved or any(np.unique(row).size < row.size for row in rows):
        raise InputError(f"the files give one id or position to different stations. {_WAY_OUT}")
    along = [name for name in table.coords if dim in table[name].dims]
    parts = [
        part.drop_vars(along).assign_coords({dim: row})
        for part, row in zip(parts, rows, strict=True)
    ]
    if first.size == codes.size:
        joined = _concat(parts, dim, "outer")
    else:
        joined = _concat(
            [part.reindex({dim: np.arange(first.size)}) for part in parts], time, "exact"
        )
        if not joined.indexes[time].is_unique:
            raise InputError(f"the files overlap in time, and share only some stations. {_WAY_OUT}")
    return joined.drop_vars([dim]).assign_coords(
        {name: table[name].variable[first] for name in along}
    )


def combine(parts: dict[str, xr.DataArray]) -> xr.DataArray:
    """Join series, given by the names of their files."""
    (name, first), *others = parts.items()
    if not others:
        return first
    time = date_dims(first)[0]
    space = Space.find(first, (time,), None)
    labels = {*space.positions.names, *first.indexes} - {time}
    labels |= {c for c in first.coords if "cf_role" in first[c].attrs}
    alike, form = True, _form(first)
    for other, part in others:
        for what, value in _form(part).items():
            if value != form[what]:
                raise InputError(
                    f"{name} and {other} have different {what}: {form[what]} and {value}. "
                    + _WAY_OUT
                )
        differing = {
            c for c in labels if c not in part.coords or not _same(first[c].values, part[c].values)
        }
        differing |= {
            dim for dim in first.dims if dim != time and first.sizes[dim] != part.sizes[dim]
        }
        joinable = len(space.dims) == 1 and labels and labels <= set(part.coords)
        if differing and (not joinable or differing & set(space.extra)):
            raise InputError(
                f"{name} and {other} differ in {min(map(str, differing))!r}. {_WAY_OUT}"
            )
        alike &= not differing
    series = list(parts.values())
    if len({type(part.indexes[time]) for part in series}) > 1:  # some dates lie beyond NumPy's
        calendar = "proleptic_gregorian"
        series = [
            part.convert_calendar(calendar, dim=str(time), use_cftime=True) for part in series
        ]
    series.sort(key=lambda part: part.indexes[time].min())
    if not alike:
        return _union(series, time, space)
    fixed = {c: first[c].variable for c in labels}
    return _concat([part.assign_coords(fixed) for part in series], time, "exact")
