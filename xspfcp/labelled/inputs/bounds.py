"""Time stamps that may mark the end of their period, and the bounds that decide."""

import mmap
import warnings
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from xspfcp.errors import InputError, InputWarning
from xspfcp.labelled.inputs.time_axis import Stamps

#: The coordinates along time that hold the two ends of each step.
TIME_START, TIME_END = "time_start", "time_end"


def bounds_name(time: xr.DataArray) -> str | None:
    """Name the variable that a time axis declares as its bounds."""
    name = time.attrs.get("bounds", time.encoding.get("bounds"))
    return None if name is None else str(name)


@contextmanager
def _look_into(path: Path) -> Iterator[xr.Dataset]:
    """Open a file that the user holds open. netCDF-C may crash over a second ordinary handle."""
    with ExitStack() as stack:
        source: Any = path
        if path.is_file():
            number = stack.enter_context(path.open("rb")).fileno()
            memory: Any = stack.enter_context(mmap.mmap(number, 0, access=mmap.ACCESS_READ))
            source = xr.backends.NetCDF4DataStore(netCDF4.Dataset("bounds", memory=memory))
        yield stack.enter_context(xr.open_dataset(source))


def _stamped_at_end(data: xr.DataArray, time: Hashable, step: float) -> bool | None:
    """Ask the file that the array came from, or give None if there is none to ask."""
    source = data[time].encoding.get("source", data.encoding.get("source"))
    if not isinstance(source, str) or not Path(source).exists():
        return None
    try:
        with warnings.catch_warnings(action="ignore"), _look_into(Path(source)) as file:
            stamps, ends = (
                file[time].values,
                file[bounds_name(data[time])].transpose(time, ...).values,
            )
            if not 0.8 < Stamps.read(file.indexes[time]).step / step < 1.2:
                return False  # resampled since, and so stamped by xarray
    except (OSError, KeyError, ValueError, BufferError):
        return None
    if not np.all(stamps == ends[:, -1]):
        return False
    # Other stamps than the file's own may have been corrected by the user already.
    own = data[time].values
    return True if np.isin(stamps[-1:], own)[0] and own.min() >= stamps[0] else None


def settle_stamps(data: xr.DataArray, time: Hashable) -> Any:
    """Give the dates by which an array is folded.

    A DataArray cannot carry its time bounds. Where it names some, and its stamps lie on the edge
    between two periods, the bounds are looked up in its file.
    """
    index = data.indexes[time]
    if index.hasnans:
        raise InputError(
            f"the {str(time)!r} axis has missing dates. Drop those steps with "
            f"da.isel({time}=da.{time}.notnull())."
        )
    if bounds_name(data[time]) is None:
        return index
    step = Stamps.read(index.sort_values()).step
    on_edge = step >= 1 and not np.any(index.hour) and (step < 28 or np.all(index.day == 1))
    at_end = _stamped_at_end(data, time, step) if on_edge else False
    if at_end is None and step >= 28:
        warnings.warn(
            f"the {str(time)!r} axis names the bounds {bounds_name(data[time])!r}, which a "
            "DataArray cannot carry, so each stamp is taken as the start of its period. If the "
            "stamps mark the end, use xspfcp.as_series(ds, NAME), which follows the bounds.",
            InputWarning,
            stacklevel=4,
        )
    return index.shift(-1, "h") if at_end else index
