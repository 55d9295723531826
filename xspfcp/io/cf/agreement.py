"""Decide whether two files describe the same stations or cells, at the same level."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xspfcp.io.cf.coordinates import is_mapping
from xspfcp.io.cf.dates import holds_dates
from xspfcp.labelled.inputs.layout import Space

#: Scalars that tell how or when a file was made, and change within one record.
_INCIDENTAL = ("expver", "step", "forecast_period", "leadtime")
#: What an archive may revise about a station that stays the same.
_REVISED = ("elevation", "elev", "alt", "altitude", "name", "station_name", "site_name")


def _numeric(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Tell whether rounding could separate two arrays. It cannot separate whole ids."""
    kinds = {first.dtype.kind, second.dtype.kind}
    return first.shape == second.shape and "f" in kinds and kinds <= set("fiu")


def same_entry(first: Any, second: Any) -> bool:
    """Compare labels such as levels, which may be stored in single or double precision."""
    first, second = np.asarray(first), np.asarray(second)
    if not _numeric(first, second):
        return np.array_equal(first, second)
    return np.allclose(first, second, rtol=1e-6, atol=0, equal_nan=True)


def same_places(first: NDArray[Any], second: NDArray[Any], *, grid: bool) -> bool:
    """Compare positions, of which one set may be the other with fewer digits."""
    if not _numeric(first, second):
        return np.array_equal(first, second)
    first, second = first.astype(float), second.astype(float)
    if not np.array_equal(np.isnan(first), np.isnan(second)):
        return False
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    gap, noise = np.abs(first - second).max(), 1e-6 * np.abs(first).max()
    steps = (np.diff(first, axis=k) for k in range(first.ndim) if grid and first.shape[k] > 1)
    spacing = max((np.median(np.abs(step)) for step in steps), default=0)
    if gap <= max(noise, 1e-3 * spacing):
        return True
    if spacing and gap > 0.1 * spacing:
        return False
    # Without a spacing to judge by, two decimals of a degree could hide another station.
    return any(
        gap <= 0.5 * 10.0**-digits + noise
        and np.all((np.abs(each - each.round(digits)) <= noise / 8) | (first == second))
        for digits in range(0 if spacing else 3, 7)
        for each in (first, second)
    )


def differing_labels(
    first: xr.DataArray, part: xr.DataArray, labels: set[Hashable], time: Hashable, space: Space
) -> set[Hashable]:
    """Name the dimensions and ``labels`` in which two series differ."""
    grid = len(space.dims) > 1
    places = {*space.positions.names, *(space.dims if grid else ())}
    differing = {dim for dim in first.dims if dim != time and first.sizes[dim] != part.sizes[dim]}
    differing |= labels - set(part.coords)
    for key in labels - differing:
        ours = first.coords.variables[key]
        theirs = part.coords.variables[key].transpose(*ours.dims, ..., missing_dims="ignore")
        pair = ours.values, theirs.values
        if not (same_places(*pair, grid=grid) if key in places else same_entry(*pair)):
            differing.add(key)
    return differing


def _incidental(key: Hashable, coord: xr.Variable) -> bool:
    return str(key).lower() in _INCIDENTAL or coord.dtype.kind == "m" or holds_dates(coord)


def incidental(part: xr.DataArray) -> list[Hashable]:
    """Name the scalar coordinates that would be false of a joined record."""
    return [k for k, c in part.coords.variables.items() if not c.ndim and _incidental(k, c)]


def entry_of(
    part: xr.DataArray, time: Hashable, labels: set[Hashable], *, one_station: bool
) -> dict[Hashable, Any]:
    """Give the level, member and projection of a series, as its scalar coordinates have them.

    Those of a single station lie along its dimension, and count if it is the ``one_station``.
    """
    entry: dict[Hashable, Any] = {}
    for key, coord in part.coords.variables.items():
        if coord.size != 1 or time in coord.dims or key in labels or _incidental(key, coord):
            continue
        if is_mapping(coord):
            numbers = {k: v for k, v in coord.attrs.items() if np.asarray(v).dtype.kind in "fiu"}
            entry |= {f"{key}:{name}": value for name, value in numbers.items()}
        elif not coord.ndim or (one_station and str(key).lower() not in _REVISED):
            entry[key] = coord.values.item()
    return entry
