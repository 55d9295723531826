"""``as_series``: one variable of a Dataset, with dates and positions where they are needed."""

from collections.abc import Hashable, Iterable
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import xarray as xr

from xspfcp.core.space.geometry import unwrap_longitude
from xspfcp.errors import InputError
from xspfcp.io.cf.dates import centre_stamps, date_the_years, decode_dates, holds_dates
from xspfcp.io.cf.ragged import find_owners, unpack
from xspfcp.labelled.inputs.bounds import bounds_name
from xspfcp.labelled.inputs.positions import NAMES, Positions, find_variable, listing

_LABELS = ("name", "id", "station_name", "station_id", "site_name", "site_id")


def _some(names: Iterable[Hashable], most: int = 10) -> str:
    names = list(names)
    return listing(names) if len(names) <= most else f"{listing(names[:most])}, of {len(names)}"


def _times_of(dataset: xr.Dataset, name: Hashable) -> list[Hashable]:
    """List the variables that could date a variable, the likeliest first."""
    dims = set(dataset.variables[name].dims)
    dated = [
        key
        for key, variable in dataset.variables.items()
        if variable.dtype.kind in "MO" and variable.ndim and set(variable.dims) <= dims
        if holds_dates(variable)
    ]
    return sorted(dated, key=lambda key: (key not in dims, "time" not in str(key).lower()))


def choose_variables(dataset: xr.Dataset, name: str | None) -> list[Hashable]:
    """Find the variable of that name, those that match a pattern, or the only candidate."""
    if name in dataset.data_vars:
        return [name]
    bounds = {bounds_name(dataset[key]) for key in dataset.coords}
    numeric = [k for k, v in dataset.data_vars.items() if v.dtype.kind in "fiu" and k not in bounds]
    series = [key for key in numeric if _times_of(dataset, key)] or numeric
    chosen = series if name is None else [key for key in series if fnmatchcase(str(key), name)]
    if not chosen or (name is None and len(chosen) > 1):
        found = "name the variable to analyse" if name is None else f"there is no variable {name!r}"
        single = sum(dataset.variables[key].ndim == 1 for key in series) > 10
        hint = " If each variable is one station, give a pattern such as 'pr_*'." if single else ""
        raise InputError(f"{found}. Choose from {_some(series)}.{hint}")
    return chosen


def _position_in_attributes(variables: list[xr.DataArray]) -> dict[str, Any]:
    """Read ``lat`` and ``lon`` attributes. An outline gives the mean of its corners."""
    coords = {}
    for role, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
        means = []
        for variable in variables:
            given = next((v for k, v in variable.attrs.items() if k.lower() in NAMES[role]), "")
            if np.asarray(given).dtype.kind not in "fiu":
                return {}
            corners = np.atleast_1d(given).astype(float)
            means.append((unwrap_longitude(corners) if role == "longitude" else corners).mean())
        coords[role[:3]] = ("station", means, {"standard_name": role, "units": units})
    return coords


def _as_stations(dataset: xr.Dataset, names: list[Hashable]) -> xr.DataArray:
    """Join variables that hold one station each."""
    variables = [dataset[name] for name in names]
    first = variables[0]
    forms = {(variable.dims, str(variable.attrs.get("units"))) for variable in variables}
    if len(forms) > 1 or first.ndim != 1:
        raise InputError(
            f"the pattern matches {_some(names)}, which are not single stations in the same units. "
            "Give one name, or a narrower pattern."
        )
    shared = {
        key: value
        for key, value in first.attrs.items()
        if all(np.array_equal(value, variable.attrs.get(key, ())) for variable in variables)
    }
    values = np.column_stack([variable.values for variable in variables])
    joined = xr.DataArray(values, first.coords, (*first.dims, "station"), first.name, shared)
    ids = {"station": [str(name) for name in names]}
    return joined.assign_coords(ids | _position_in_attributes(variables))


def _attach(series: xr.DataArray, dataset: xr.Dataset, time: Hashable) -> xr.DataArray:
    """Attach positions, areas and station names, without a time axis that they repeat on."""
    fitting = {
        key: variable
        for key, variable in dataset.variables.items()
        if key != series.name and set(variable.dims) <= set(series.dims)
    }
    placed = bool(Positions.find(series).spherical)
    roles = ("area",) if placed else ("latitude", "longitude", "x", "y", "area")
    wanted = {find_variable(fitting, role) for role in roles}
    coords = {}
    for key, variable in fitting.items():
        label = "cf_role" in variable.attrs or str(key).lower() in _LABELS
        if key in series.indexes or not (key in wanted or label or key in dataset.coords):
            continue
        if time in variable.dims and (key in wanted or key in Positions.find(series).names):
            first = variable.isel({time: 0})
            variable = first if variable.broadcast_equals(first) else variable
        coords[key] = variable
    return series.assign_coords(coords)


def as_series(dataset: xr.Dataset, name: str | None = None) -> xr.DataArray:
    """Take one variable out of a Dataset, ready for ``to_curves``.

    This decodes "months since" and "years since", moves each stamp to the middle of its time
    bounds, attaches positions that are data variables, and unpacks CF ragged and incomplete arrays.

    Parameters
    ----------
    dataset
        It is not changed. Open a file in "months since" with ``decode_times=False``.
    name
        The variable; None if there is only one. A pattern such as ``"PRECT_*"`` joins variables
        that hold one station each, placed by their ``lat`` and ``lon`` attributes.

    Returns
    -------
    xarray.DataArray
        A time series at stations or on a grid.
    """
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            f"as_series takes a Dataset, not a {type(dataset).__name__}. Try open_series."
        )
    dataset = date_the_years(decode_dates(dataset))
    names = choose_variables(dataset, name)
    times = _times_of(dataset, names[0])
    if not times and {"year", "time"} <= set(dataset[names[0]].dims):
        raise InputError(
            f"{str(names[0])!r} holds annual curves already. Analyse it in Python, with "
            "ds[NAME].spfcp.analyze()."
        )
    if not times:
        raise InputError(
            f"{str(names[0])!r} has no time axis: none of its dimensions "
            f"({listing(dataset[names[0]].dims)}) has dates. Choose another variable, or give the "
            "axis units such as 'days since 1950-01-01'."
        )
    time, series = times[0], dataset[names[0]]
    if len(names) == 1 and (ragged := find_owners(dataset, names[0], time)):
        dim, owners = ragged
        series = unpack(series, dataset[time], dim, dataset.sizes[dim], owners)
        return _attach(series, dataset.drop_vars({time, "time"}, errors="ignore"), "time")
    if dataset[time].ndim > 1:
        raise InputError(
            f"the dates in {str(time)!r} vary along {listing(dataset[time].dims)}. Select one "
            "entry of all but the time dimension."
        )
    (dim,) = dataset[time].dims
    scalar = {key: value for key, value in dataset.variables.items() if not value.ndim}
    if len(names) > 1 or (series.ndim == 1 and find_variable(scalar, "latitude") is None):
        series = _as_stations(dataset, names)
    series = centre_stamps(series.assign_coords({time: dataset[time].variable}), dataset, time)
    series = _attach(series, dataset, dim)
    if series.ndim == 1:
        own = {
            key: c.variable.set_dims("station") for key, c in series.coords.items() if not c.ndim
        }
        series = series.expand_dims("station", axis=1).assign_coords(own)
    return series if time == dim else series.swap_dims({dim: time})
